"""A DEAP selection `select(individuals, k)` as a study's algorithm."""

import copy
import inspect
import random
from collections.abc import Callable
from typing import Any

import numpy as np
from deap.algorithms import varAnd

from ..._typing import Array
from ...domain.problem import Problem
from ...problems.geometry import simplex
from ...toolbox.make import make_toolbox
from .anonymous import FailuresLast, Watch

Selection = Callable[..., Any]


def is_selection(function: Callable[..., Any]) -> bool:
    """Tell a selection from a `search(problem, pop_size, max_evals, seed)`.

    A selection's first argument is called `individuals`, as in DEAP, or it cannot take four arguments.
    """
    try:
        signature = inspect.signature(function)
        signature.bind("problem", "pop_size", "max_evals", "seed")
    except ValueError:  # a compiled function may have no signature
        return False
    except TypeError:
        return True
    return next(iter(signature.parameters)) == "individuals"


def checked(name: str, select: Selection) -> Selection:
    """Return the selection, or raise if a study could not call it."""
    if isinstance(select, type):
        raise TypeError(f"{name} is a class: make an instance of it in a file, and name that")
    try:
        inspect.signature(select).bind("individuals", "k", **_reference_points(select, 2, 2))
    except TypeError as error:
        raise TypeError(
            f"{name} must be a select(individuals, k) or a search(problem, pop_size, max_evals, seed): "
            f"{error}. functools.partial can fix further arguments"
        ) from None
    return select


def run(select: Selection, problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Watch) -> Array:
    """Run a (μ + λ) loop in which `select` picks the survivors, and return the last ones' variables.

    Parents are paired at random, and varied by the paper's SBX and polynomial mutation. DEAP's operators draw
    from `random` and `numpy.random`, which the study has seeded.
    """
    select = copy.deepcopy(select)  # so that one with a memory starts each run afresh
    arguments = _reference_points(select, problem.n_obj, pop_size)
    problem = FailuresLast(problem)
    toolbox = make_toolbox(problem, variant="cec2017")
    population: list[Any] = []
    while (left := max_evals - problem.evaluations) > 0:
        if population:
            offspring = varAnd(random.sample(population, pop_size), toolbox, cxpb=1.0, mutpb=1.0)
        else:
            offspring = toolbox.population(n=pop_size)
        offspring = offspring[:left]  # the last generation is cut short, as ours is
        _evaluate(offspring, problem)

        candidates = population + offspring
        feasible = [individual for individual in candidates if not individual.violation]
        if len(feasible) > pop_size:
            population = list(select(feasible, pop_size, **arguments))
            if len(population) != pop_size:
                raise ValueError(f"the selection returned {len(population)} individuals for k = {pop_size}")
        else:
            population = sorted(candidates, key=lambda individual: individual.violation)[:pop_size]
        watch(problem.evaluations, _best_objectives(population).copy)
    return np.array(population)


def _reference_points(select: Selection, m: int, pop_size: int) -> dict[str, Array]:
    """Return the argument `ref_points` for a selection that lacks it, as `selNSGA3` does."""
    parameter = inspect.signature(select).parameters.get("ref_points")
    if parameter is None or parameter.default is not parameter.empty:
        return {}
    return {"ref_points": simplex(m, max(pop_size, m))}


def _evaluate(individuals: list[Any], problem: Problem) -> None:
    """Repair the individuals, and set each one's fitness and violation."""
    if problem.needs_repair:
        for individual in individuals:
            problem.repair(individual)
    F, violations = problem.assess(np.array(individuals))
    for individual, values, violation in zip(individuals, F.tolist(), violations.tolist()):
        individual.fitness.values = values
        individual.violation = violation


def _best_objectives(population: list[Any]) -> Array:
    """Return the objectives of the members with the least violation: the feasible ones, if there are any."""
    least = min(individual.violation for individual in population)
    return np.array([individual.fitness.values for individual in population if individual.violation == least])
