"""Choose designs from a front of minimised objectives. Units do not matter: each is scaled to [0, 1]."""

import numpy as np

from .._typing import Array


def scaled(F: Array) -> Array:
    """Return F with each column scaled to [0, 1]. A constant column becomes 0."""
    F = F / 2
    span = np.ptp(F, axis=0)  # halved, so that the range cannot overflow
    return (F - F.min(axis=0)) / np.where(span > 0, span, 1.0)


def compromise(F: Array, importance: Array, is_preferred: Array | bool = True) -> int:
    """Return the index of the row whose largest scaled objective, weighted by `importance`, is smallest.

    Ties go to the smaller weighted sum, and then to the smaller unweighted one. Rows that are preferred come
    before all others.

    Unlike a weighted sum, this can reach the middle of a concave front.

    >>> compromise(np.array([[0, 1], [0.7, 0.7], [1, 0]]), np.ones(2))
    1
    """
    unit = scaled(F)
    shortfall = unit * importance
    is_last = ~np.broadcast_to(is_preferred, len(F))
    return int(np.lexsort((unit.sum(axis=1), shortfall.sum(axis=1), shortfall.max(axis=1), is_last))[0])


def representatives(F: Array, k: int) -> Array:
    """Return the sorted indices of min(k, n) rows that represent the front, found by k-medoids."""
    unit = scaled(F)
    k = min(k, len(F))
    chosen = np.zeros(k, dtype=int)
    gap = np.square(unit - unit.mean(axis=0)).sum(axis=1)
    for i in range(k):  # start from rows that lie far apart
        chosen[i] = gap.argmax()
        distance = np.square(unit - unit[chosen[i]]).sum(axis=1)
        gap = np.minimum(gap, distance) if i else distance
        gap[chosen[i]] = -1.0
    for _ in range(50):
        cluster = np.zeros(len(F), dtype=int)
        gap = np.full(len(F), np.inf)
        for i, row in enumerate(chosen):
            distance = np.square(unit - unit[row]).sum(axis=1)
            cluster[distance < gap] = i
            gap = np.minimum(gap, distance)
        cluster[chosen] = np.arange(k)
        centres = np.array([_centre(unit, np.flatnonzero(cluster == i)) for i in range(k)])
        if np.array_equal(centres, chosen):
            break
        chosen = centres
    return np.sort(chosen)


def _centre(unit: Array, members: Array) -> int:
    """Return the one of the row indices `members` whose point is nearest to their mean."""
    return int(members[np.square(unit[members] - unit[members].mean(axis=0)).sum(axis=1).argmin()])
