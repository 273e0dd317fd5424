"""The competition entries of `rivals/` as a study's algorithms."""

from functools import partial

import numpy as np

from ... import _checks as check
from ..._typing import Array
from ...domain.options import Options
from ...domain.problem import Problem
from ...domain.space import Space
from ...run.optimize import solve
from ...search.settings import check_budget
from ..rivals.strategy import RIVALS, RivalStrategy
from .anonymous import FailuresLast, Watch

NAMES = ("bce-moead", "gsra", "knea", "rsea", "rvea2017", "cvea3")


def run(name: str, problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Watch) -> Array:
    """Run a rival, and return the variables of its last population."""
    if name == "bce-moead":
        return _run_bce_moead(FailuresLast(problem), pop_size, max_evals, seed, watch)
    options = Options(
        strategy=partial(RivalStrategy, rival=RIVALS[name]()),
        variant="paper",  # which only finds the corners for the logbook
        pop_size=pop_size,
        max_evals=max_evals,
        seed=seed,
        map=map,
        history=False,
        repeats=True,
        progress=False,
        callback=lambda result: watch(result.evaluations, lambda: result.F),
    )
    return solve(problem, options).members.X


def _run_bce_moead(problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Watch) -> Array:
    from ..rivals.bce_moead import BCEMOEAD  # SciPy takes a while to load

    check_budget(max_evals, pop_size)
    rng = np.random.default_rng(seed)
    signs = check.signs(problem.weights)

    def evaluate(X: Array) -> tuple[Array, Array]:
        problem.repair_rows(X, rng)
        F, violation = problem.assess(X)
        return F * signs, violation

    space = Space.of(problem.low, problem.up, integer=problem.integer)
    search = BCEMOEAD(evaluate, space, problem.n_obj, pop_size, max_evals, rng)
    for archive in search.generations():
        watch(max_evals - search.left, (archive.F * signs).copy)
    return archive.X
