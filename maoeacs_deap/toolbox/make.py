"""A DEAP toolbox with the paper's operators and settings."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from deap import base, tools

from .._typing import Bound
from ..domain import constraints as values
from ..domain.domain import Domain
from ..domain.options import Options, documented
from ..domain.parser import Parser
from ..domain.problem import domain_of, evaluator_of, model_name
from ..domain.stated import Constraints, problem_of
from ..evaluation.engines.maps import scoop_map, scoop_workers
from ..individuals import Individual, withViolation
from ..search.operators import Parameters
from ..strategies.choice import find_variant
from .operators import (
    DeltaSwitch,
    cxSBX,
    initUniform,
    mutExploitative,
    mutPolynomial,
    nadirPoint,
    selCorners,
    selDSA,
)


@documented
def make_toolbox(
    evaluate: Callable[..., Any],
    low: Bound | None = Options.low,
    up: Bound | None = Options.up,
    weights: Sequence[float] | None = Options.weights,
    *,
    n_var: int | None = Options.n_var,
    variant: str | None = Options.variant,
    vectorized: bool = Options.vectorized,
    map: Callable[..., Any] | None = Options.map,
    constraints: Constraints = Options.constraints,
    integer: Iterable[int] = Options.integer,
    eta_c: float = Options.eta_c,
    eta_m: float = Options.eta_m,
    indpb: float | None = Options.indpb,
    exploit_indpb: float | None = Options.exploit_indpb,
    equalities: Callable[..., Any] | None = Options.equalities,
    tolerance: float = Options.tolerance,
    repair: Callable[..., Any] | None = Options.repair,
    allowed: Callable[..., Any] | None = Options.allowed,
) -> base.Toolbox:
    """Build a DEAP toolbox with the paper's operators and settings.

    Parameters
    ----------
    evaluate
        A function from a NumPy vector to one value per objective, or a `Problem`, ours or pymoo's. To hand
        it, or `constraints`, the individuals themselves, register it again on the toolbox.
    variant
        As in `optimize`. Without one the toolbox suits every variant, and its operators are those of
        "scaled".
    {options}

    Returns
    -------
    deap.base.Toolbox
        With individual, population, evaluate, map, mate, mutate, exploit, select, corners, nadir and switch
        registered. Under constraints, the values that `evaluate` returns carry the violation.

    Examples
    --------
    >>> toolbox = make_toolbox(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], (-1, -1))
    >>> [len(individual) for individual in toolbox.population(n=3)]
    [2, 2, 2]
    """
    options = Options.of(locals())
    problem = problem_of(evaluate, options)
    if problem._targets:
        raise ValueError(
            f"{min(problem._targets)} is a Target, but a DEAP fitness has only weights: let the evaluator "
            "return its distance from the target, and minimise that"
        )
    find_variant(options.variant)
    named = {} if options.variant is None else {"variant": options.variant}  # else any variant may use it
    box: dict[str, Any] = {"low": problem.low.tolist(), "up": problem.up.tolist(), "integer": problem.integer}
    parameters = Parameters.of(options, problem.n_var)

    toolbox = base.Toolbox()
    toolbox.domain = domain = domain_of(problem)
    container = partial(Individual, weights=problem.weights, constrained=domain.constrained)
    toolbox.register("individual", initUniform, container, **box)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("mate", cxSBX, eta=parameters.eta_c, **box)
    toolbox.register("mutate", mutPolynomial, eta=parameters.eta_m, indpb=parameters.indpb, **box)
    toolbox.register("exploit", mutExploitative, indpb=parameters.exploit_indpb, **named, **box)
    toolbox.register("select", selDSA, **named)
    toolbox.register("corners", selCorners, **named)
    toolbox.register("nadir", nadirPoint, **named)
    toolbox.register("switch", DeltaSwitch, **named)
    toolbox.register(
        "evaluate",
        RegisteredEvaluator(evaluator_of(problem), domain.without_variables(), model_name(problem)),
    )
    if domain.outputs.is_derived:
        toolbox.register("evaluate", problem)
    if domain.measured:
        toolbox.constraints = True
    elif domain.constrained:
        toolbox.register("constraints", RegisteredConstraints(domain.without_variables()))
    if problem.needs_repair:
        toolbox.register("repair", problem.repair)
    if options.map is not None:
        toolbox.register("map", options.map)
    elif scoop_workers() > 1:
        toolbox.register("map", scoop_map)
    return toolbox


class OnIndividuals:
    """A function of a row of floats, or of a matrix of them, in the form that DEAP calls."""

    def __init__(self, function: Callable[..., Any], vectorized: bool) -> None:
        self.function = function
        self.vectorized = vectorized

    def __call__(self, individual: Any) -> Any:
        x = np.array(individual, dtype=float)
        return self.function(x[None] if self.vectorized else x)


class RegisteredEvaluator(OnIndividuals):
    """`toolbox.evaluate`, which gives a DEAP loop what it needs for `individual.fitness.values`.

    Under constraints the values carry the violation, so that it reaches the fitness through any map.
    """

    def __init__(self, function: Callable[..., Any], domain: Domain, model: str | None) -> None:
        super().__init__(function, domain.vectorized)
        self.domain = domain
        self.model = model  # its name

    def __call__(self, individual: Any) -> tuple[float, ...]:
        x = np.array(individual, dtype=float)
        output = super().__call__(individual)
        parser = Parser(self.domain, 1)
        if self.vectorized:
            parser.read_many(slice(0, 1), x[None], output)
        else:
            parser.read(0, x, output)
        objectives = tuple(parser.F[0].tolist())
        if not self.domain.constrained:
            return objectives
        return withViolation(objectives, parser.results().violation[0])


class RegisteredConstraints:
    """`toolbox.constraints`, whose values are all <= 0 for a feasible individual, equalities included."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    def __call__(self, individual: Any) -> Any:
        constraints = self.domain.constraints
        vectorized = self.domain.vectorized
        G = OnIndividuals(constraints, vectorized)(individual) if callable(constraints) else ()
        if callable(self.domain.equalities):  # each becomes two inequalities
            H = OnIndividuals(self.domain.equalities, vectorized)(individual)
            rows = values.constraint_rows(H, 1, "equalities"), values.constraint_rows(G, 1)
            G = values.as_inequalities(*rows, self.domain.outputs.tolerance)
        return tuple(values.constraint_rows(G, 1)[0].tolist()) if vectorized else G
