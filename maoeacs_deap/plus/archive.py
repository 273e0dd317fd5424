"""The feasible designs that `plus` keeps beside its population, and from which it picks its result."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..core.dominance import nondominated
from ..core.variant import HUGE
from . import crowding, scaling
from .summary import summarise
from .variant import Plus

MOST_SUMMARISED = 2400  # the summary has a table of all pairs
MOST_GENES = 20_000_000
POOL_DISCOUNT = 0.2


class Archive(NamedTuple):
    """Each row holds a design's objectives and then its variables."""

    batches: tuple[Array, ...] = ()  # the latest offspring that contended for survival, oldest first
    bests: Array | None = None  # row j is the best of all evaluated designs in objective j
    size: int = 0  # the rows in `batches`

    def with_offspring(
        self, X: Array, F: Array, violation: Array, contenders: Array, capacity: int
    ) -> "Archive":
        """`contenders` are rows of X and F."""
        if np.count_nonzero(violation):
            feasible = violation == 0
            if not feasible.any():
                return self
            F, contenders = np.where(feasible[:, None], F, np.inf), contenders[feasible[contenders]]
        bests = self.bests
        if bests is None or np.count_nonzero(bests.diagonal() > F):
            rivals = np.concatenate([F[(rows := F.argmin(axis=0))], X[rows]], axis=1)
            bests = (
                rivals
                if bests is None
                else np.where((rivals.diagonal() < bests.diagonal())[:, None], rivals, bests)
            )
        batch = np.concatenate([F.take(contenders, axis=0), X.take(contenders, axis=0)], axis=1)
        batches, size = (*self.batches, batch)[: len(self.batches) + bool(len(batch))], self.size + len(batch)
        while batches and size - len(batches[0]) >= capacity:
            batches, size = batches[1:], size - len(batches[0])
        return Archive(batches, bests, size)

    def rows(self, capacity: int) -> Array:
        """The bests, and then the latest `capacity` rows."""
        assert self.bests is not None
        return np.vstack([self.bests, np.vstack([self.bests[:0], *self.batches])[-capacity:]])

    @classmethod
    def from_rows(cls, rows: Array, n_obj: int) -> "Archive":
        return cls((rows[n_obj:],), rows[:n_obj], len(rows) - n_obj)


def capacity(variant: Plus, front_size: int, n_var: int) -> int:
    """Twice the pool, so that thinning can even it out and drop the less converged."""
    return max(min(2 * _pool_size(variant, front_size), MOST_GENES // n_var), 1)


def pick(F: Array, k: int, variant: Plus, scale: Array | None) -> Array:
    """Up to k non-dominated rows: the best in each objective, and a summary of the front."""
    F = np.clip(F, -HUGE, HUGE)
    front = np.flatnonzero(nondominated(F))
    if len(front) <= k:
        return front
    points = scaling.scaled(F[front], scale)[0]
    lengths, order = np.einsum("ij,ij->i", points, points), np.arange(len(front))
    bests = np.unique([np.lexsort((lengths, column))[0] for column in F[front].T])[:k]
    keys = (points * np.sqrt(np.arange(2, F.shape[1] + 2))).sum(axis=1)  # equal rows share one
    distinct = np.isin(order, np.unique(keys, return_index=True)[1]) & ~np.isin(keys, keys[bests])
    inside = variant.select_feasible(F[front], 0, scale, 1.0)[1].contenders
    assert inside is not None
    pool = np.concatenate([np.intersect1d(bests, inside), inside[distinct[inside]]])
    strays = np.setdiff1d(bests, inside)
    if len(pool) + len(strays) <= k:  # as in Algorithm 5, the nearest to the ideal point fill up
        spare = np.setdiff1d(order, np.concatenate([pool, strays]))
        return front[
            np.concatenate([pool, strays, spare[np.lexsort((lengths[spare], ~distinct[spare]))]])[:k]
        ]
    chosen = _summary(points[pool], len(bests) - len(strays), k - len(strays), variant)
    return front[np.sort(np.concatenate([pool[chosen], strays]))]


def _summary(points: Array, fixed: int, k: int, variant: Plus) -> Array:
    """k rows, the first `fixed` among them."""
    if k <= fixed:
        return np.arange(k)
    span, protected = points.max(axis=0), np.arange(fixed)
    pool = np.flatnonzero(crowding.thin(points, span, protected, _pool_size(variant, k), POOL_DISCOUNT))
    start = np.flatnonzero(crowding.thin(points[pool], span, protected, k, POOL_DISCOUNT))
    if len(pool) == k or k < 2 or not variant.summary:
        return pool[start]
    return pool[summarise(points[pool] / np.where(span > 0, span, 1.0), start, fixed, variant.volume_weight)]


def _pool_size(variant: Plus, k: int) -> int:
    return max(k, min(round(variant.pool * k), MOST_SUMMARISED))
