"""A DEAP toolbox with the paper's operators and settings."""

import copy
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from deap import base, tools

from . import _checks as check
from ._typing import Bound
from .domain.adapters import Equalities, OnVectors, elsewhere
from .domain.domain import Domain
from .domain.mixed_space import MixedSpace
from .domain.options import Options, documented
from .domain.space import Space
from .domain.variables import senses
from .operators import cxSBX, initUniform, mutExploitative, mutPolynomial, selDSA
from .parallel.maps import scoop_map, scoop_workers
from .problems import Model, Problem
from .search.individuals import Individual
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
    variant: str = Options.variant,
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
        A function from a NumPy vector to one value per objective, or a `Problem`. To hand it, or
        `constraints`, the individuals themselves, register it again on the toolbox.
    {options}

    Returns
    -------
    deap.base.Toolbox
        With individual, population, evaluate, map, mate, mutate, exploit and select registered.

    Examples
    --------
    >>> toolbox = make_toolbox(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], (-1, -1))
    >>> [len(individual) for individual in toolbox.population(n=3)]
    [2, 2, 2]
    """
    options = Options.of(locals())
    return toolbox_for(problem_of(evaluate, options), options)


def toolbox_for(problem: Problem, options: Options) -> base.Toolbox:
    """`make_toolbox` for a problem and options that are checked already."""
    variant = "plus" if problem.variables and options.variant is Options.variant else options.variant
    find_variant(variant)
    box: dict[str, Any] = {"low": problem.low.tolist(), "up": problem.up.tolist(), "integer": problem.integer}
    indpb = 1 / problem.n_var if options.indpb is None else options.indpb
    exploit_indpb = indpb if options.exploit_indpb is None else options.exploit_indpb

    toolbox = base.Toolbox()
    toolbox.register("individual", initUniform, partial(Individual, weights=problem.weights), **box)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("mate", cxSBX, eta=options.eta_c, **box)
    toolbox.register("mutate", mutPolynomial, eta=options.eta_m, indpb=indpb, **box)
    toolbox.register("exploit", mutExploitative, indpb=exploit_indpb, variant=variant, **box)
    toolbox.register("select", selDSA, variant=variant)

    function, on_matrices = problem.assess if problem.constraints is True else problem.evaluate, True
    if isinstance(problem, Model):
        function, on_matrices = problem.function, problem.vectorized
    toolbox.register("evaluate", OnVectors(function, on_matrices, problem.objective_names))
    if callable(problem.constraints):
        toolbox.register("constraints", OnVectors(problem.constraints, on_matrices))
    elif problem.constraints:
        toolbox.constraints = True
    if problem.variables:
        toolbox.space = MixedSpace.over(Space.of(**box), problem.variables)
    if problem.tolerance is not None:
        toolbox.tolerance = problem.tolerance
    if (h := problem._equalities) and getattr(h, "function", h) is not elsewhere:
        toolbox.equalities = Equalities(h, on_matrices)
    if problem._allowed:
        toolbox.allowed = problem._allowed
    if problem.needs_repair:
        toolbox.register("repair", problem.repair)
    if options.map is not None:
        toolbox.register("map", options.map)
    elif scoop_workers() > 1:
        toolbox.register("map", scoop_map)
    return toolbox


def domain_of(problem: Problem, spec: Any = None) -> Domain:
    names = problem.variable_names, problem.objective_names
    limits = bool(problem.constraints), problem.tolerance
    return Domain(*names, problem.weights, problem.variables, *limits).aiming_at(spec)


def problem_of(evaluate: Any, options: Options) -> Problem:
    """`as_problem` with the arguments in `options`."""
    described = "low", "up", "weights", "n_var", "vectorized", "constraints", "integer"
    given = {name: getattr(options, name) for name in (*described, "variable_names", "objective_names")}
    named = {name: getattr(options, name) for name in ("variables", "objectives")}
    if not isinstance(evaluate, Problem):
        given |= named
    elif options.variables is not None:
        raise ValueError(f"{evaluate.name} has its own variables: leave variables out")
    elif options.objectives is not None:
        given |= senses(options.objectives)
    problem, equalities = as_problem(evaluate, **given), options.equalities
    if equalities is None and options.repair is None and options.allowed is None:
        return problem
    problem = copy.copy(problem)  # the caller's stays as it is
    if isinstance(equalities, bool):
        raise TypeError("equalities must be a function of a design, whose values are 0 where they hold")
    if equalities is not None and not options.vectorized and getattr(problem, "vectorized", True):
        equalities = partial(_by_row, check.function("equalities", equalities), problem.variables is not None)
    problem._extend(equalities, options.tolerance, options.repair, options.allowed, options.vectorized)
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
    """A function with its bounds, or a Problem with whatever the caller overrides, as a Problem."""
    check.function("evaluate", evaluate)
    if not (constraints is None or isinstance(constraints, bool) or callable(constraints)):
        raise TypeError(f"constraints must be one function that returns all values, or True: {constraints!r}")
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
        constraints = partial(_by_row, constraints, evaluate.variables is not None)
    return evaluate.replace(constraints=constraints, **changes)


def _by_row(function: Callable[..., Any], named: bool, X: Any) -> list[Any]:
    return [function(x) for x in ([dict(zip(X, row)) for row in zip(*X.values())] if named else X)]
