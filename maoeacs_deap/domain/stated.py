"""Turn the arguments that state a problem, in any of their forms, into a `Problem` and a `Domain`."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Bound
from .adapters import RowByRow, no_evaluator
from .domain import Domain
from .options import Options
from .problem import Model, Problem, domain_of
from .production import MIN_YIELD, Production
from .pymoo_model import converted
from .scatter import check_scattering
from .variables import senses, targets_in

Constraints = Callable[..., Any] | bool | None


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
    problem = as_problem(evaluate, **given)
    equalities = options.equalities
    further = equalities, options.repair, options.allowed, options.objectives, options.formulas, options.axes
    if all(one is None for one in further):
        return problem
    problem = copy.copy(problem) if problem is evaluate else problem  # the caller's stays as it is
    if options.objectives is not None:
        problem._objectives_are_labels = False
        problem._targets = targets_in(options.objectives)
    if isinstance(equalities, bool) and not told:
        raise TypeError("equalities must be a function of a design, whose values are 0 where they hold")
    if not (equalities is None or isinstance(equalities, bool)):
        check.function("equalities", equalities)
        if not options.vectorized and getattr(problem, "vectorized", True):
            equalities = RowByRow(equalities, problem.variables)
    problem._extend(
        equalities or None, options.tolerance, options.repair, options.allowed, options.vectorized
    )
    is_vectorized = options.vectorized or (isinstance(problem, Model) and problem.vectorized)
    problem._describe_outputs(options.formulas, options.axes, is_vectorized)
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


def domain_for(problem: Problem, options: Options) -> Domain:
    """Return the domain of a search, with its spec, scatter and noise. Refuse what cannot work with those."""
    domain = domain_of(problem, options.spec)
    scatter = options.scatter or {}
    if options.min_yield is not None and not scatter:
        raise ValueError("min_yield needs scatter, which says how the parts differ from their design")
    min_yield = MIN_YIELD if scatter and options.min_yield is None else options.min_yield
    production = Production(domain.production.conditions, scatter, min_yield, bool(options.noisy))
    if scatter:
        n_var = production.designs_in(np.empty((0, domain.n_var))).shape[1]
        check_scattering(scatter, domain.variable_names[:n_var], domain.integer, domain.variables)
        domain = replace(domain, variables=domain.variables and domain.variables.with_any_number(scatter))
        if domain.equalities:
            raise ValueError(
                "no built design would meet equalities under scatter: state them as a spec with Between"
            )
        if not (domain.outputs.limited or domain.constraints):
            raise ValueError(
                "scatter needs a spec or constraints: a yield is the share of designs that meet them"
            )
    return replace(domain, production=production)


def told_problem(problem: Any, options: Options) -> Problem:
    """Return the problem of a search that is told its results. `problem` is a `Problem`, or None."""
    problem = converted(problem, options.tolerance)
    if not (problem is None or isinstance(problem, Problem)):
        raise TypeError(f"problem must be a Problem, not {problem!r:.200}")
    return problem_of(problem or no_evaluator, options, told=True)
