"""The competition entries of `rivals/` as a study's algorithms."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..._typing import Array
from ...algorithms import evolve
from ...api import make_search
from ...core.corners import Corners
from ...core.phase import Phase
from ...definition.options import Options
from ...definition.space import Space
from ...problems import Problem
from ...rivals.base import Budget, Rival
from ...rivals.cvea3 import CVEA3
from ...rivals.gsra import GSRA
from ...rivals.knea import KnEA
from ...rivals.rsea import RSEA
from ...rivals.rvea import RVEA
from ...run.supervisor import Supervisor
from ...search.batch_toolbox import Rng
from ...search.paper import Reproduction
from ...search.population import Population
from ...search.search import Search
from ...search.state import State
from .anonymous import FailuresLast, Watch

GENERATIONAL: dict[str, Callable[[], Rival]] = {
    "gsra": GSRA,
    "knea": KnEA,
    "rsea": RSEA,
    "rvea2017": RVEA,
    "cvea3": CVEA3,
}
NAMES = ("bce-moead", *GENERATIONAL)


def run(name: str, problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Watch) -> Array:
    """The final variables."""
    if name not in GENERATIONAL:
        return _bce_moead(FailuresLast(problem), pop_size, max_evals, seed, watch)
    rival = GENERATIONAL[name]()
    options = Options(
        pop_size=rival.size(pop_size, problem.n_obj),
        max_evals=max_evals,
        seed=seed,
        map=map,
        history=False,
        progress=False,
        callback=lambda result: watch(result.evaluations, lambda: result.F),
    )
    ours = make_search(problem, options)
    search = _RivalSearch(ours.toolbox, ours.options, ours.start)
    search.reproduction = _Breeding(ours.toolbox, ours.options, rival=rival)
    return evolve(search, Supervisor(search, None)).members.X


@dataclass
class _Breeding(Reproduction):
    rival: Rival = field(kw_only=True)

    def offspring(self, state: State, progress: float, rng: Rng) -> tuple[Population, dict[str, Array]]:
        assert state.population is not None and self.toolbox.space is not None
        members, budget = state.population, Budget(state.spent, self.options.max_evals)
        X = self.rival.breed(
            members.X, members.F, members.violation, self.toolbox.space, self.options.pop_size, budget, rng
        )
        children = members.like(X[: budget.total - budget.spent])
        self.toolbox.repair(children, rng)
        return children, state.learned


class _RivalSearch(Search):
    """The package's loop with a rival's selection. It has no phases, and no corners but for the logbook."""

    reproduction: _Breeding

    def select(self, offspring: Population) -> tuple[Population, Corners]:
        state, size, rival = self.state, self.options.pop_size, self.reproduction.rival
        survivors, budget = offspring, Budget(state.spent, self.options.max_evals)
        if state.population is not None:
            both, rng = state.population + offspring, self._generator(-state.generation)
            survivors = both.take(
                rival.select(both.F, both.violation, len(state.population), size, budget, rng)
            )
        elif not offspring.violation.any():
            rival.start(offspring.F, size, budget)
        best = np.argsort(survivors.violation)[: int(survivors.violation.min() < np.inf)]
        return survivors, Corners(best, survivors.F.min(axis=0), survivors.F.max(axis=0))

    def switch(self, population: Population, corners: Corners) -> Phase:
        return Phase(2)

    def _check_spread(self, population: Population, generation: int) -> None:
        """No rival rounds its objectives."""


def _bce_moead(problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Watch) -> Array:
    from ...rivals.bce_moead import BCEMOEAD  # SciPy takes a while to load

    rng, signs = np.random.default_rng(seed), -np.sign(problem.weights)

    def evaluate(X: Array) -> tuple[Array, Array]:
        problem.repair_rows(X, rng)
        F, violation = problem.assess(X)
        return F * signs, violation

    space = Space.of(problem.low, problem.up, integer=problem.integer)
    search = BCEMOEAD(evaluate, space, problem.n_obj, pop_size, max_evals, rng)
    for archive in search.generations():
        watch(max_evals - search.left, (archive.F * signs).copy)
    return archive.X
