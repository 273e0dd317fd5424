"""The feasible designs that `plus` keeps beside its population, and from which it picks its result."""

from typing import NamedTuple

import numpy as np

from ..._jit import compiled
from ..._typing import Array
from ...core.dominance import nondominated, weighted_sums
from ...core.magnitudes import bounded, shrinking_factors
from . import crowding, scaling
from .summary import summarise
from .variant import Plus

# The "pool" is what remains of the archive after thinning by crowding. The result is chosen from it.
# The archive's capacity as a multiple of the pool's size, and its limit.
ARCHIVED = 3
MOST_ARCHIVED = 3000
MOST_SUMMARISED = 1200  # limits the pool's size, because `summarise` keeps a table of all pairs
MOST_GENES = 20_000_000  # limits the archive's rows times the number of variables, to bound its memory
POOL_DISCOUNT = 0.2  # in thinning, the weight of an objective in which the neighbour is better


class Archive(NamedTuple):
    """An immutable store of feasible designs: the best in each objective, and the latest good offspring.

    Each row holds a design's objectives, then its variables, and then its id.
    """

    batches: tuple[Array, ...] = ()  # the latest offspring that contended for survival, oldest first
    bests: Array | None = None  # row j is the best of all evaluated designs in objective j
    size: int = 0  # the number of rows in `batches`

    def with_offspring(
        self, X: Array, F: Array, violation: Array, ids: Array, contenders: Array, capacity: int
    ) -> "Archive":
        """Return the archive after a generation with these offspring. Infeasible ones are ignored.

        Any of them may become an objective's best. Those with the row indices `contenders` are added as a new
        batch, and the oldest batches are dropped as long as `capacity` rows remain.
        """
        if np.count_nonzero(violation):
            feasible = violation == 0
            if not feasible.any():
                return self
            F = np.where(feasible[:, None], F, np.inf)
            contenders = contenders[feasible[contenders]]
        bests = (
            np.full((F.shape[1], F.shape[1] + X.shape[1] + 1), np.inf) if self.bests is None else self.bests
        )
        bests = _updated_bests(bests, X, F, ids)
        batch = _joined(X, F, ids, contenders)
        batches = (*self.batches, batch)[: len(self.batches) + bool(len(batch))]
        size = self.size + len(batch)
        while batches and size - len(batches[0]) >= capacity:
            batches, size = batches[1:], size - len(batches[0])
        return Archive(batches, bests, size)

    def rows(self, capacity: int) -> Array:
        """Return one matrix with the best design in each objective, and then the latest `capacity` rows."""
        assert self.bests is not None
        return np.vstack([self.bests, np.vstack([self.bests[:0], *self.batches])[-capacity:]])

    @classmethod
    def from_rows(cls, rows: Array, n_obj: int) -> "Archive":
        """Rebuild an archive from the matrix that `rows` returned."""
        return cls((rows[n_obj:],), rows[:n_obj], len(rows) - n_obj)


def capacity(variant: Plus, front_size: int, n_var: int) -> int:
    """Return how many offspring the archive keeps, for a result of `front_size` designs.

    It is several times the pool's size, so that thinning can even out the spread and drop the less converged.
    """
    wanted = max(min(round(ARCHIVED * variant.pool * front_size), MOST_ARCHIVED), 2 * front_size)
    return max(min(wanted, MOST_GENES // n_var), 1)


def pick(F: Array, k: int, variant: Plus, scale: Array | None) -> Array:
    """Return the indices of up to k non-dominated rows of F, to be the result of a run.

    They are the best row in each objective, the corners, and rows that represent the rest of the front.
    `scale` is the run's scale of each objective, or None to derive one from F.
    """
    factors = shrinking_factors(F)
    F = bounded(F, factors)
    scale = None if scale is None else scale * factors
    front = np.flatnonzero(nondominated(F))
    if len(front) <= k:
        return front
    F = F[front]
    order = np.arange(len(front))
    points = scaling.scaled(F, scale)[0]
    corners = variant.select_feasible(F, 0, scale, 1.0)[1]
    lengths = np.einsum("ij,ij->i", points, points)
    inside = corners.contenders
    assert inside is not None
    bests = np.unique(np.where(F.min(axis=0) == F, lengths[:, None], np.inf).argmin(axis=0))
    keys = weighted_sums(points)  # equal rows have equal keys, which identifies repeats
    fixed = np.concatenate([bests, corners.rows[~np.isin(keys[corners.rows], keys[bests])]])[:k]
    distinct = np.isin(order, np.unique(keys, return_index=True)[1]) & ~np.isin(keys, keys[fixed])
    pool = np.concatenate([np.intersect1d(fixed, inside), inside[distinct[inside]]])
    outside = np.setdiff1d(fixed, inside)
    if len(pool) + len(outside) <= k:  # as in Algorithm 5, the nearest to the ideal point fill up
        spare = np.setdiff1d(order, np.concatenate([pool, outside]))
        return front[
            np.concatenate([pool, outside, spare[np.lexsort((lengths[spare], ~distinct[spare]))]])[:k]
        ]
    chosen = _summary(points[pool], len(fixed) - len(outside), k - len(outside), variant)
    return front[np.sort(np.concatenate([pool[chosen], outside]))]


def _summary(points: Array, fixed: int, k: int, variant: Plus) -> Array:
    """Return the indices of k rows that represent `points`, with the first `fixed` rows among them.

    Crowding thins the points to a pool, and then to k. If the variant asks for it, swaps with the rest of the
    pool then improve that choice.
    """
    if k <= fixed:
        return np.arange(k)
    span = points.max(axis=0)
    protected = np.arange(fixed)
    pool = np.flatnonzero(crowding.thin(points, span, protected, _pool_size(variant, k), POOL_DISCOUNT))
    start = np.flatnonzero(crowding.thin(points[pool], span, protected, k, POOL_DISCOUNT))
    if len(pool) == k or k < 2 or not variant.summary:
        return pool[start]
    return pool[summarise(points[pool] / np.where(span > 0, span, 1.0), start, fixed, variant.volume_weight)]


def _pool_size(variant: Plus, k: int) -> int:
    return max(k, min(round(variant.pool * k), MOST_SUMMARISED))


@compiled
def _updated_bests(bests: Array, X: Array, F: Array, ids: Array) -> Array:
    """Return a copy of `bests`, with row j replaced if one of these designs is better in objective j."""
    m = len(bests)
    improved = bests.copy()
    for j in range(m):
        row = -1
        least = bests[j, j]
        for i in range(len(F)):
            if F[i, j] < least:
                row = i
                least = F[i, j]
        if row >= 0:
            joined = _joined(X, F, ids, np.full(1, row))
            for column in range(bests.shape[1]):
                improved[j, column] = joined[0, column]
    return improved


@compiled
def _joined(X: Array, F: Array, ids: Array, rows: Array) -> Array:
    """Return `np.column_stack([F, X, ids])[rows]`, computed in one pass."""
    m = F.shape[1]
    joined = np.empty((len(rows), F.shape[1] + X.shape[1] + 1))
    for i, row in enumerate(rows):
        joined[i, -1] = ids[row]
        for j in range(m):
            joined[i, j] = F[row, j]
        for j in range(X.shape[1]):
            joined[i, m + j] = X[row, j]
    return joined
