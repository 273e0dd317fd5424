"""A DEAP toolbox with the paper's operators and settings."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from deap import base, tools

from . import _checks as check
from ._typing import Bound
from .domain import constraints as values
from .domain.adapters import RowByRow
from .domain.domain import Domain
from .domain.options import Options, documented
from .domain.parser import Parser
from .domain.production import Production, check_scattering
from .domain.variables import senses, targets_in
from .individuals import Individual, withViolation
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
from .parallel.maps import scoop_map, scoop_workers
from .problems import Model, Problem
from .problems.base import domain_of, evaluator_of
from .problems.pymoo_model import converted
from .strategies import find_variant

Constraints = Callable[..., Any] | bool | None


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
    if (problem := problem_of(evaluate, options))._targets:
        raise ValueError(
            f"{min(problem._targets)} is a Target, but a DEAP fitness has only weights: let the evaluator "
            "return its distance from the target, and minimise that"
        )
    return toolbox_for(problem, options)


def toolbox_for(problem: Problem, options: Options) -> base.Toolbox:
    """Do what `make_toolbox` does, for a problem and options that are checked. `toolbox.domain` is its
    domain.
    """
    find_variant(options.variant)
    named = {} if options.variant is None else {"variant": options.variant}  # else any variant may use it
    box: dict[str, Any] = {"low": problem.low.tolist(), "up": problem.up.tolist(), "integer": problem.integer}
    indpb = 1 / problem.n_var if options.indpb is None else options.indpb
    exploit_indpb = indpb if options.exploit_indpb is None else options.exploit_indpb

    toolbox = base.Toolbox()
    toolbox.domain = domain = _with_production(domain_of(problem, options.spec), options)
    container = partial(Individual, weights=problem.weights, constrained=domain.constrained)
    toolbox.register("individual", initUniform, container, **box)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("mate", cxSBX, eta=options.eta_c, **box)
    toolbox.register("mutate", mutPolynomial, eta=options.eta_m, indpb=indpb, **box)
    toolbox.register("exploit", mutExploitative, indpb=exploit_indpb, **named, **box)
    toolbox.register("select", selDSA, **named)
    toolbox.register("corners", selCorners, **named)
    toolbox.register("nadir", nadirPoint, **named)
    toolbox.register("switch", DeltaSwitch, **named)
    toolbox.register("evaluate", RegisteredEvaluator(evaluator_of(problem), domain.without_variables()))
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


def _with_production(domain: Domain, options: Options) -> Domain:
    """Return the domain with the options' scatter and noise, and refuse what cannot work with them."""
    production = Production(
        domain.production.conditions, options.scatter or {}, options.min_yield, options.noisy
    )
    if production.min_yield is not None and not production.scatter:
        raise ValueError("min_yield needs scatter, which says how the parts differ from their design")
    if production.scatter:
        n_var = production.designs_in(np.empty((0, domain.n_var))).shape[1]
        check_scattering(production.scatter, domain.variable_names[:n_var], domain.integer)
        assert domain.space is not None
        for name, low, up in zip(domain.variable_names, domain.space.low, domain.space.up):
            if name in production.scatter and low == up:
                raise ValueError(
                    f"scatter names {name}, which is fixed, so no model can learn its effect: give it a range"
                )
        if domain.equalities:
            raise ValueError(
                "no built design would meet equalities under scatter: state them as a spec with Between"
            )
        if not (domain.outputs.limited or domain.constraints):
            raise ValueError(
                "scatter needs a spec or constraints: a yield is the share of designs that meet them"
            )
    return replace(domain, production=production)


class OnIndividuals:
    """A function of a row of floats, or of a matrix of them, in the form that DEAP calls."""

    def __init__(self, function: Callable[..., Any], vectorized: bool) -> None:
        self.function, self.vectorized = function, vectorized

    def __call__(self, individual: Any) -> Any:
        x = np.array(individual, dtype=float)
        return self.function(x[None] if self.vectorized else x)


class RegisteredEvaluator(OnIndividuals):
    """`toolbox.evaluate`, which gives a DEAP loop what it needs for `individual.fitness.values`.

    Under constraints the values carry the violation, so that it reaches the fitness through any map.
    """

    def __init__(self, function: Callable[..., Any], domain: Domain) -> None:
        super().__init__(function, domain.vectorized)
        self.domain = domain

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
        constraints, vectorized = self.domain.constraints, self.domain.vectorized
        G = OnIndividuals(constraints, vectorized)(individual) if callable(constraints) else ()
        if callable(self.domain.equalities):  # each becomes two inequalities
            H = OnIndividuals(self.domain.equalities, vectorized)(individual)
            rows = values.constraint_rows(H, 1, "equalities"), values.constraint_rows(G, 1)
            G = values.as_inequalities(*rows, self.domain.outputs.tolerance)
        return tuple(values.constraint_rows(G, 1)[0].tolist()) if vectorized else G


def problem_of(evaluate: Any, options: Options, told: bool = False) -> Problem:
    """Return the problem that an entry point's arguments state. If results are `told`, equalities may be."""
    evaluate = converted(evaluate, options.tolerance)
    described = "low", "up", "weights", "n_var", "vectorized", "constraints", "integer"
    given = {name: getattr(options, name) for name in (*described, "variable_names", "objective_names")}
    named = {name: getattr(options, name) for name in ("variables", "objectives", "conditions", "mixtures")}
    if not isinstance(evaluate, Problem):
        given |= named
    elif options.variables is not None:
        raise ValueError(f"{evaluate.name} has its own variables: leave variables out")
    elif options.conditions is not None or options.mixtures:
        raise ValueError(f"{evaluate.name} is a Problem already: give conditions and mixtures to its Model")
    elif options.objectives is not None:
        given |= senses(options.objectives)
    problem, equalities = as_problem(evaluate, **given), options.equalities
    if all(one is None for one in (equalities, options.repair, options.allowed, options.objectives)):
        return problem
    problem = copy.copy(problem) if problem is evaluate else problem  # the caller's stays as it is
    if options.objectives is not None:
        problem._objectives_are_labels, problem._targets = False, targets_in(options.objectives)
    if isinstance(equalities, bool) and not told:
        raise TypeError("equalities must be a function of a design, whose values are 0 where they hold")
    if not (equalities is None or isinstance(equalities, bool)):
        check.function("equalities", equalities)
        if not options.vectorized and getattr(problem, "vectorized", True):
            equalities = RowByRow(equalities, problem.variables)
    problem._extend(
        equalities or None, options.tolerance, options.repair, options.allowed, options.vectorized
    )
    return problem


def as_problem(
    evaluate: Any,
    low: Bound | None = None,
    up: Bound | None = None,
    weights: Sequence[float] | None = None,
    n_var: int | None = None,
    vectorized: bool = False,
    constraints: Constraints = None,
    integer: Iterable[int] = (),
    **names: Iterable[str] | None,
) -> Problem:
    """Return a function with its bounds, or a Problem with whatever the caller overrides, as a Problem."""
    check.function("evaluate", evaluate)
    if constraints is not None:
        check.constraints("constraints", constraints)
    given = {"low": low, "up": up, "weights": weights}
    if not isinstance(evaluate, Problem):
        options: dict[str, Any] = {**given, **names, "n_var": n_var, "integer": integer}
        return Model(evaluate, vectorized=vectorized, constraints=constraints, **options)
    changes: dict[str, Any] = {key: value for key, value in {**given, **names}.items() if value is not None}
    if np.size(integer):  # type: ignore[arg-type]
        changes["integer"] = integer
    if n_var not in (None, evaluate.n_var):
        raise ValueError(f"n_var is {n_var}, but {evaluate.name} has {evaluate.n_var} variables")
    if not changes and constraints is None:
        return evaluate
    if callable(constraints) and not vectorized and getattr(evaluate, "vectorized", True):
        constraints = RowByRow(constraints, evaluate.variables)
    return evaluate.replace(constraints=constraints, **changes)
