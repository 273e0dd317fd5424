"""The competition entries of `rivals/` as a study's algorithms."""

from ..._typing import Array
from ...api import solve
from ...domain.options import Options
from ...problems import Problem
from .anonymous import Watch

NAMES = ("bce-moead", "gsra", "knea", "rsea", "rvea2017", "cvea3")


def run(name: str, problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Watch) -> Array:
    """The final variables."""
    options = Options(
        rival=name,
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
