"""A DEAP toolbox with the paper's operators and settings."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from deap import base, tools

from . import _checks as check
from ._typing import Bound
from .core.rules import rules_of
from .individuals import Individual
from .loop.evaluation import OnVectors
from .operators import cxSBX, initUniform, mutExploitative, mutPolynomial, selDSA
from .parallel import scoop_map, scoop_workers
from .problems import Model, Problem

Constraints = Callable[..., Any] | bool | None


def make_toolbox(
    evaluate: Callable[..., Any],
    low: Bound | None = None,
    up: Bound | None = None,
    weights: Sequence[float] | None = None,
    *,
    n_var: int | None = None,
    variant: str = "cec2017",
    vectorized: bool = False,
    map: Callable[..., Any] | None = None,
    constraints: Constraints = None,
    integer: Iterable[int] = (),
    eta_c: float = 20.0,
    eta_m: float = 20.0,
    indpb: float | None = None,
    exploit_indpb: float | None = None,
) -> base.Toolbox:
    """Register individual, population, evaluate, map, mate, mutate, exploit and select.

    The arguments are those of `optimize`. `evaluate` and `constraints` receive NumPy vectors, or
    matrices if `vectorized`; to give them the individuals themselves, register them again.
    """
    problem = as_problem(evaluate, low, up, weights, n_var, vectorized, constraints, integer)
    rules_of(variant)
    box = {"low": problem.low.tolist(), "up": problem.up.tolist(), "integer": problem.integer}
    indpb = check.probability("indpb", 1 / problem.n_var if indpb is None else indpb)
    exploit_indpb = check.probability("exploit_indpb", indpb if exploit_indpb is None else exploit_indpb)

    toolbox = base.Toolbox()
    toolbox.register("individual", initUniform, partial(Individual, weights=problem.weights), **box)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("mate", cxSBX, eta=check.real("eta_c", eta_c), **box)
    toolbox.register("mutate", mutPolynomial, eta=check.real("eta_m", eta_m), indpb=indpb, **box)
    toolbox.register("exploit", mutExploitative, indpb=exploit_indpb, variant=variant, **box)
    toolbox.register("select", selDSA, variant=variant)

    model = problem if isinstance(problem, Model) else None
    on_matrices = model.vectorized if model else True
    function = (
        model.function if model else problem.assess if problem.constraints is True else problem.evaluate
    )
    toolbox.register("evaluate", OnVectors(function, on_matrices))
    if callable(problem.constraints):
        toolbox.register("constraints", OnVectors(problem.constraints, on_matrices))
    elif problem.constraints:
        toolbox.constraints = True
    if problem.needs_repair:
        toolbox.register("repair", problem.repair)
    if map is not None:
        toolbox.register("map", check.function("map", map))
    elif scoop_workers() > 1:
        toolbox.register("map", scoop_map)
    return toolbox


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
        missing = [name for name, value in given.items() if value is None]
        if missing:
            raise TypeError(f"{' and '.join(missing)} must be given with a plain evaluate function")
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
        constraints = partial(_by_row, constraints)
    return evaluate.replace(constraints=constraints, **changes)


def _by_row(function: Callable[..., Any], X: Any) -> list[Any]:
    return [function(x) for x in X]
