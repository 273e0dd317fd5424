"""Choose the k points that best represent a larger set, by IGD and by hypervolume.

This is solved as a facility location problem with two kinds of "demand". Each point of the set is served by
the nearest chosen point, and costs the squared distance to it, much as in IGD. Each of some random rays from
the reference point is served by the chosen point that dominates the longest part of it, and costs the
hypervolume that is lost along it.
"""

from functools import cache

import numpy as np

from ..._jit import compiled
from ..._typing import Array

RAYS = 600  # the number of random rays that estimate the hypervolume
REFERENCE = 1.1  # each coordinate of the hypervolume's reference point
PASSES = 2  # how often each point is tried as a replacement for a chosen one


def summarise(unit: Array, start: Array, fixed: int, volume_weight: float) -> Array:
    """Improve a choice of points by swaps, and return the indices of the chosen ones.

    `unit` has the points, in the unit cube, and `start` the indices of the first choice. Its first `fixed`
    entries stay. The costs in distance and in hypervolume are measured as shares of those of `start`, and the
    second has the weight `volume_weight`.
    """
    (n, m) = unit.shape
    columns = np.ascontiguousarray(unit.T, np.float32)
    costs = _squares_and_lengths(columns, _inverse_rays(m))
    distances = costs[:, :n]
    volumes = costs[:, n:]
    volumes /= max(volumes.max(), 1e-30)
    logs = np.log(np.maximum(volumes, 1e-30 ** (1 / m)))  # the floor prevents underflow
    np.exp(m * logs, out=volumes)  # the volume along a ray
    np.subtract(volumes.max(axis=0), volumes, out=volumes)
    lost = volumes[start].min(axis=0).sum()
    if lost:
        volumes *= volume_weight * distances[start].min(axis=0).sum() / lost
    return _swap(costs, start.copy(), fixed)


@cache
def _inverse_rays(m: int) -> Array:
    """Return one over the components of `RAYS` fixed random unit vectors, with one ray in each column."""
    rays = np.abs(np.random.default_rng(0).normal(size=(m, RAYS)))
    return (np.linalg.norm(rays, axis=0) / rays).astype(np.float32)


@compiled
def _squares_and_lengths(columns: Array, inverse_rays: Array) -> Array:
    """Return a table of each point's squared distances to all points, and its lengths along all rays.

    `columns` has one point u in each column. Row i of the table holds ‖u_i − u_j‖² for each point j, and then
    min_k (reference − u_ik) / r_k for each ray r.
    """
    m, n = columns.shape
    table = np.zeros((n, n + inverse_rays.shape[1]), np.float32)
    for i in range(n):
        squares = table[i, :n]
        lengths = table[i, n:]
        lengths[:] = np.inf
        for k in range(m):
            own = columns[k, i]
            column = columns[k]
            inverse = inverse_rays[k]
            room = np.float32(REFERENCE) - own
            for j in range(n):
                squares[j] += (column[j] - own) * (column[j] - own)
            for j in range(len(lengths)):
                lengths[j] = room * inverse[j] if room * inverse[j] < lengths[j] else lengths[j]
    return table


@compiled
def _swap(costs: Array, chosen: Array, fixed: int) -> Array:
    """Lower Σ_j min_i costs_ij over the `chosen` rows i by swaps, and return `chosen`, changed in place.

    Each other row in turn replaces the chosen one for which that saves most, if it saves anything. The first
    `fixed` entries of `chosen` stay.

    The trick, from Schubert and Rousseeuw's FasterPAM: with each demand's best and second-best cost at hand,
    one pass over the demands prices a row in all k places.
    """
    n, demands = costs.shape
    served = np.ascontiguousarray(costs[chosen].T)  # a demand's costs, by place
    first = np.empty(demands, np.float32)
    second = np.empty(demands, np.float32)
    place = np.empty(demands, np.int64)
    for j in range(demands):
        first[j], second[j], place[j] = _two_least(served[j])
    is_chosen = np.zeros(n, np.bool_)
    removal = _removal_costs(first, second, place, len(chosen), fixed)
    is_chosen[chosen] = True
    for step in range(PASSES * n):
        if is_chosen[step % n]:
            continue
        offer = costs[step % n]
        change = removal.copy()
        gain = 0.0
        for j in range(demands):
            if offer[j] < second[j]:
                gain += max(first[j] - offer[j], 0.0)
                change[place[j]] -= second[j] - max(offer[j], first[j])
        best = change.argmin()
        if change[best] < gain * (1 - 1e-6):
            leaving = costs[chosen[best]]
            is_chosen[chosen[best]] = False
            is_chosen[step % n] = True
            chosen[best] = step % n
            for j in range(demands):
                served[j, best] = offer[j]
                if offer[j] < second[j] or leaving[j] <= second[j]:
                    first[j], second[j], place[j] = _two_least(served[j])
            removal = _removal_costs(first, second, place, len(chosen), fixed)
    return chosen


@compiled
def _two_least(values: Array) -> tuple[float, float, int]:
    """Return the smallest value, the second smallest, and the index of the smallest."""
    first = np.float32(np.inf)
    second = np.float32(np.inf)
    place = 0
    for i in range(len(values)):
        if values[i] < second:
            second = max(first, values[i])
            if values[i] < first:
                first = values[i]
                place = i
    return first, second, place  # type: ignore[return-value]


@compiled
def _removal_costs(first: Array, second: Array, place: Array, count: int, fixed: int) -> Array:
    """Return by how much the total cost would rise without each chosen row; infinity for the fixed ones.

    `first` and `second` are each demand's two lowest costs, and `place` says which chosen row serves it.
    """
    removal = np.zeros(count)
    removal[:fixed] = np.inf
    for j in range(len(place)):
        removal[place[j]] += second[j] - first[j]
    return removal
