"""RSEA: He, Tian, Jin, Zhang and Pan, "A radial space division based evolutionary algorithm for
many-objective optimization", 2017."""

import math

import numpy as np

from ..._jit import compiled
from ..._typing import Array
from ...core.dominance import nondominated
from .base import Budget, Rival, Rng, fronts


class RSEA(Rival):
    """The radial space division algorithm RSEA, as its competition entry behaves.

    The objectives are projected onto a disc, and a grid on that keeps the members apart. With `exact`,
    keeping the extreme members never pushes the number of survivors above the population size.
    """

    def __init__(self, exact: bool = False) -> None:
        self.exact = exact
        self.ideal: Array | float = np.inf  # z, the ideal point of the run so far

    def pool(self, F: Array, size: int, budget: Budget, rng: Rng) -> Array:
        count = size + size % 2
        points = self._normalised(F, len(F))
        if points is None:
            return rng.integers(len(F), size=count)
        cell = _radial_grid(points, math.ceil(math.sqrt(len(F))))[1]
        load = np.bincount(cell)
        members = np.argsort(cell, kind="stable")
        first, second = np.sort(rng.integers(len(load), size=(2, count)), axis=0)
        cells = np.where(load[first] <= load[second], first, second)
        first, second = members[(load.cumsum() - load)[cells] + rng.integers(load[cells], size=(2, count))]
        length = np.linalg.norm(points, axis=1)
        return np.where(length[first] <= length[second], first, second)

    def survivors(self, F: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        points = self._normalised(F, parents)
        layers = fronts(F, size)
        rows = np.sort(np.concatenate(layers))
        points = (F if points is None else points)[rows]
        length = np.linalg.norm(points, axis=1)
        extremes = (length[:, None] ** 2 - points**2).argmin(axis=0)  # the nearest to each axis
        chosen = ~np.isin(rows, layers[-1])
        for extreme in extremes:
            chosen[extreme] |= not self.exact or np.count_nonzero(chosen) < size
        weight = F.shape[1] * (1 - min(budget.spent / budget.total, 1.0) ** 2)
        cost = np.nan_to_num(weight * length / length.max())
        _fill_cells(chosen, *_radial_grid(points, math.ceil(math.sqrt(size))), cost, min(size, len(rows)))
        return rows[chosen]

    def _normalised(self, F: Array, parents: int) -> Array | None:
        """Update the ideal point z, and return (F − z) / (nadir − z), or None if a divisor is 0.

        Both points come from the population alone, which is the first `parents` rows of F.
        """
        population = F[:parents]
        self.ideal = np.minimum(self.ideal, population.min(axis=0))
        span = population[nondominated(population)].max(axis=0) - self.ideal
        return (F - self.ideal) / span if span.all() else None


def _radial_grid(points: Array, divisions: int) -> tuple[Array, Array]:
    """Return each point's position on the disc, and the number of its grid cell among the occupied ones."""
    angles = 2 * np.pi * np.arange(points.shape[1]) / points.shape[1]
    with np.errstate(all="ignore"):
        places = points @ np.column_stack([np.cos(angles), np.sin(angles)]) / points.sum(axis=1)[:, None]
    places = (1 + np.where(np.isfinite(places), places, 0.0)) / 2
    span = np.ptp(places, axis=0)
    unit = (places - places.min(axis=0)) / span if span.all() else places
    across, up = np.minimum(np.floor(divisions * unit), divisions - 1).T
    return places, np.unique(across * (np.ptp(up) + 1) + up, return_inverse=True)[1]


@compiled
def _fill_cells(chosen: Array, places: Array, cell: Array, cost: Array, size: int) -> None:
    """Mark more points in `chosen`, in place, until it holds `size` of them.

    The next point is always that with the least cost − δ, within the cells that hold the fewest chosen
    points. δ is the distance on the disc to the nearest chosen point.
    """
    load = np.zeros(len(cell), np.int64)
    gap = np.full(len(cell), np.inf)
    first = np.flatnonzero(chosen)
    for step in range(max(size, len(first))):
        best = first[step] if step < len(first) else -1
        for i in range(len(cell) if best < 0 else 0):
            if not chosen[i] and (
                best < 0 or (load[cell[i]], cost[i] - gap[i]) < (load[cell[best]], cost[best] - gap[best])
            ):
                best = i
        chosen[best] = True
        load[cell[best]] += 1
        for i in range(len(cell)):
            squared = (places[i, 0] - places[best, 0]) ** 2 + (places[i, 1] - places[best, 1]) ** 2
            gap[i] = min(gap[i], np.sqrt(squared))
