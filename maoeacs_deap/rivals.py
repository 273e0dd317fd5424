"""The rivals' selections in DEAP's form. `random.seed` governs them.

Each has a memory, so register one instance per run. It is called as `select(individuals, k)`, with the
parents first.

>>> from deap import algorithms
>>> from maoeacs_deap import make_toolbox, problems
>>> toolbox = make_toolbox(problems.get("MaF1", n_obj=4))
>>> toolbox.register("select", selRSEA(ngen=5))
>>> population = toolbox.population(n=20)
>>> _ = algorithms.eaMuPlusLambda(population, toolbox, 20, 20, 0.6, 0.4, ngen=5, verbose=False)
>>> len(population)
20
"""

import random
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from . import _checks as check
from .benchmarks.rivals.base import Budget, Rival
from .benchmarks.rivals.cvea3 import CVEA3
from .benchmarks.rivals.gsra import GSRA
from .benchmarks.rivals.knea import KnEA
from .benchmarks.rivals.rsea import RSEA
from .benchmarks.rivals.rvea import RVEA
from .search.individuals import assign_crowding, read_fitness

__all__ = ["selCVEA3", "selGSRA", "selKnEA", "selRSEA", "selRVEA"]

T = TypeVar("T")
NGEN = 100  # the number of generations that a run is assumed to have, unless `ngen` is given
MOST_CANDIDATES = 10_000  # the most individuals that one call accepts


class _Selection:
    """A rival's survival step as a DEAP selection operator, which keeps the rival's state between calls.

    A call with n individuals returns min(k, n) of them, and no copies.
    """

    def __init__(self, rival: Rival, ngen: int = NGEN) -> None:
        self._rival = rival
        self._ngen = check.integer("ngen", ngen, 1)
        self._calls = self._n_obj = 0

    def __call__(self, individuals: Sequence[T], k: int) -> list[T]:
        """Select k survivors. Infeasible individuals rank behind the feasible ones, and failed ones last."""
        count = check.integer("the number of individuals", len(individuals), most=MOST_CANDIDATES)
        k = min(check.integer("k", k), count)
        if not k:
            return []
        F, violation = read_fitness(individuals)
        if self._n_obj not in (0, F.shape[1]):
            raise ValueError(
                f"the selection remembers {self._n_obj} objectives, but now there are {F.shape[1]}"
            )
        self._calls = self._calls + 1
        self._n_obj = F.shape[1]
        rng = np.random.default_rng(random.getrandbits(64))
        rows = self._rival.select(F, violation, k, k, self._budget(individuals[0], k), rng)
        survivors = [individuals[row] for row in rows.tolist()]
        assign_crowding(survivors, F[rows])
        return survivors

    def _budget(self, individual: Any, k: int) -> Budget:
        """Estimate the run's budget, as if the initial population and each generation cost k evaluations.

        The total follows from the progress that `eaMaOEACS` notes on the individual, or else from `ngen`.
        """
        spent = (self._calls + 1) * k
        progress = individual.loop_state.progress if hasattr(individual, "loop_state") else 0.0
        return Budget(spent, round(spent / progress) if progress else (self._ngen + 1) * k)


class selKnEA(_Selection):
    """KnEA's selection: by fronts, then knees. It remembers the size of each front's neighbourhoods."""

    def __init__(self) -> None:
        super().__init__(KnEA())


class selRSEA(_Selection):
    """RSEA's selection: by fronts, then a grid on a radial projection. It remembers the ideal point.

    Parameters
    ----------
    ngen
        The run's number of generations, over which the weight moves from convergence to diversity.
        Inside `eaMaOEACS` the loop's own progress counts instead.
    """

    def __init__(self, ngen: int = NGEN) -> None:
        super().__init__(RSEA(exact=True), ngen)


class selGSRA(_Selection):
    """GSRA's selection: a stochastic ranking by two indicators. It remembers their last values."""

    def __init__(self) -> None:
        super().__init__(GSRA())


class selRVEA(_Selection):
    """RVEA's selection: by reference vectors, which it adapts. Runners-up fill the places of empty ones.

    Parameters
    ----------
    ngen
        The run's number of generations, over which the penalty on angles grows.
        Inside `eaMaOEACS` the loop's own progress counts instead.
    """

    def __init__(self, ngen: int = NGEN) -> None:
        super().__init__(RVEA(fill=True), ngen)


class selCVEA3(_Selection):
    """CVEA3's selection: by angle and cost value. It remembers the ideal point.

    Parameters
    ----------
    ngen
        The run's number of generations, since above 3,000 it scales the objectives more narrowly.
        Inside `eaMaOEACS` the loop's own progress counts instead.
    """

    def __init__(self, ngen: int = NGEN) -> None:
        super().__init__(CVEA3(), ngen)
