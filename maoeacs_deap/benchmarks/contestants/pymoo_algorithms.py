"""NSGA-III, RVEA and NSGA-II from pymoo."""

from functools import cache
from typing import Any

import numpy as np

from ..._extras import require_pymoo
from ..._typing import Array
from ...domain.problem import Problem
from ...problems.geometry import simplex
from .anonymous import FailuresLast

NAMES = ("nsga3", "rvea", "nsga2")


@cache
def directions(m: int, count: int) -> Array:
    """Return `count` reference directions, so that pymoo's algorithms may keep as many points as ours."""
    from pymoo.util.ref_dirs import get_reference_directions

    lattice = simplex(m, max(count, m))
    return lattice if len(lattice) >= count else get_reference_directions("energy", m, count, seed=1)


def run(
    name: str,
    problem: Problem,
    pop_size: int,
    max_evals: int,
    seed: int,
    watch: Any = None,
    own_operators: bool = False,
) -> Array:
    """Run one of pymoo's algorithms, and return the variables of its final population.

    `watch(evaluations, get_F)` is called after each generation.

    Failures reach pymoo as the most infeasible designs of all.
    The variation operators are the paper's (SBX and mutation, eta 20). With `own_operators` they are
    pymoo's defaults, which also replace any child that repeats a member of the population.
    """
    require_pymoo(name)
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.algorithms.moo.rvea import RVEA
    from pymoo.core.problem import Problem as Base
    from pymoo.core.repair import Repair
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.selection.tournament import TournamentSelection

    problem = FailuresLast(problem)
    signs = -np.sign(problem.weights)
    rng = np.random.default_rng(seed)

    class Wrapped(Base):
        def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            F, violation = problem.assess(X)
            out["F"] = F * signs
            out["G"] = violation[:, None]

    class Repaired(Repair):
        def _do(self, _: Any, X: Array, **kwargs: Any) -> Array:
            X[:, problem.integer] = np.rint(X[:, problem.integer])
            problem.repair_rows(X, rng)
            return X

    options: dict[str, Any] = {"pop_size": pop_size}
    if not own_operators:
        mutation = PM(eta=20, prob=1.0, prob_var=1 / problem.n_var)
        options |= {"crossover": SBX(eta=20, prob=1.0), "mutation": mutation, "eliminate_duplicates": False}
    if name == "nsga3":
        options["selection"] = TournamentSelection(_less_violation if own_operators else _tournament)
    if problem.integer or problem.needs_repair:
        options["repair"] = Repaired()
    if name != "nsga2":
        options["ref_dirs"] = directions(problem.n_obj, pop_size)
    algorithm = {"nsga2": NSGA2, "nsga3": NSGA3, "rvea": RVEA}[name](**options)
    sizes = {"n_var": problem.n_var, "n_obj": problem.n_obj, "n_ieq_constr": 1}
    wrapped = Wrapped(xl=problem.low, xu=problem.up, **sizes)
    algorithm.setup(wrapped, termination=("n_gen", -(-max_evals // pop_size)), seed=seed)
    while (left := max_evals - algorithm.evaluator.n_eval) > 0:
        offspring = algorithm.ask()
        if offspring is None:  # every child would be a repeat
            break
        offspring = offspring[:left]  # the last generation is cut short, as ours is
        algorithm.evaluator.eval(wrapped, offspring)
        algorithm.tell(infills=offspring)
        if watch:
            watch(algorithm.evaluator.n_eval, lambda: _best_objectives(algorithm.pop) * signs)
    return algorithm.pop.get("X")


def _best_objectives(population: Any) -> Array:
    """Return the objectives of the members with the least violation: the feasible ones, if there are any."""
    violation = population.get("CV")[:, 0]
    return population.get("F")[violation == violation.min()]


def _tournament(population: Any, pairs: Array, **kwargs: Any) -> Array:
    """Pick the winners by pymoo's NSGA-III tournament if all members are feasible.

    Otherwise that tournament would ignore the seed, so `_less_violation` picks them.
    """
    from pymoo.algorithms.moo.nsga3 import comp_by_cv_then_random

    return (_less_violation if population.get("CV").any() else comp_by_cv_then_random)(
        population, pairs, **kwargs
    )


def _less_violation(population: Any, pairs: Array, **kwargs: Any) -> Array:
    """Return the member of each pair that has less violation, as NSGA-III's tournament does.

    pymoo 0.6.2 breaks ties in violation without the seed, so runs would vary. Here a tie goes to the first,
    which is fair because the pairs come in random order.
    """
    winners = population.get("CV")[pairs, 0].argmin(axis=1)
    return np.take_along_axis(pairs, winners[:, None], axis=1)
