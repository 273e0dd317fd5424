"""Fill the archive of `plus` from a run's generations, and pick the result from it."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..core.corners import Corners
from ..definition.options import Options
from ..plus import archive
from ..plus.variant import Plus
from .population import Population
from .repeats import fingerprints
from .state import State


@dataclass
class Archiver:
    variant: Plus
    options: Options  # a checkpoint may still change the sizes
    n_var: int

    @property
    def capacity(self) -> int:
        return archive.capacity(self.variant, self.options.front_size, self.n_var)

    def updated(self, state: State, offspring: Population, corners: Corners) -> archive.Archive:
        """The state's archive, with those of the offspring that contended in the selection."""
        if corners.contenders is None:
            return state.archive
        rows = corners.contenders - (0 if state.population is None else len(state.population))
        return state.archive.with_offspring(
            offspring.X, offspring.F, offspring.violation, rows[rows >= 0], self.capacity
        )

    def picked(self, population: Population, kept: archive.Archive, scale: Array | None) -> Population:
        """The front's designs. If they are fewer than the population, its other members fill up."""
        F, X = np.hsplit(kept.rows(self.capacity), [population.F.shape[1]])
        both = population + population.like(X)
        both.F[len(population) :], both.violation[len(population) :] = F, 0.0
        firsts = np.sort(np.unique(fingerprints(both.X), return_index=True)[1])
        feasible = firsts[both.violation[firsts] == 0]
        rows = feasible[archive.pick(both.F[feasible], self.options.front_size, self.variant, scale)]
        others = np.setdiff1d(np.arange(len(population)), rows)
        return both.take(np.concatenate([rows, others])[: max(len(rows), len(population))])
