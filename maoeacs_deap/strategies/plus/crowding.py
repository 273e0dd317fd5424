"""Thin a set by removing its most crowded point, again and again (the `plus` variant)."""

from typing import Any

import numpy as np

from ..._jit import compiled
from ..._typing import Array

CACHED = 2**21  # distances kept for reuse; beyond that they are computed again, so memory stays linear
# The bits of infinity in single precision, which mark a point as removed or as protected. Distances are
# compared by their bits: non-negative floats order as their bits do, and integers vectorise.
GONE = 0x7F800000


@compiled
def thin(points: Array, span: Array, protected: Array, k: int, discount: float) -> Array:
    """Thin the points to k, and return a mask of those that remain.

    The rows with the indices `protected` always remain. All points must lie between 0 and `span`.

    Until k remain, remove argmin_i min_r d²(i, r), where d²(i, r) = Σ_j w·((f_rj − f_ij) / span_j)², with
    w = 1 where i is better and `discount` where r is. Of two close points, the less converged thus goes.

    The trick: a point's distance to its nearest neighbour can only grow, so it is measured again only
    when it is the smallest and that neighbour has gone. Distances are in single precision, and vectorised.
    """
    n, m = points.shape
    lanes = -(-n // 32) * 32
    unit = np.zeros((-(-m // 5) * 5, lanes), np.float32)
    for j in range(m):
        for i in range(n if span[j] > 0 else 0):
            unit[j, i] = points[i, j] / span[j]
    slope = np.float32(-np.sqrt(discount))
    spare = min(n, CACHED // lanes)  # the row for points whose distances are not kept
    squares = np.empty((spare + 1, lanes), np.float32)
    keys = squares.view(np.int32)

    absent = np.zeros(lanes, np.int32)
    gaps = np.zeros((1, lanes), np.int32)
    gap = gaps[0]  # the distance to `nearest`: a lower bound on the crowding once that has gone
    for i in range(n, lanes):
        absent[i] = gap[i] = GONE
    nearest = np.zeros(n, np.int64)
    for i in protected:
        gap[i] = GONE
    for i in range(n):
        if gap[i] != GONE:
            _squared_distances(unit, i, slope, squares, min(i, spare))
            gap[i], nearest[i] = _least(keys, min(i, spare), absent)

    nobody = np.zeros(lanes, np.int32)
    remaining = n
    kept = np.ones(n, np.bool_)
    while remaining > k:
        i = _least(gaps, 0, nobody)[1]
        if absent[nearest[i]]:
            if i >= spare:
                _squared_distances(unit, i, slope, squares, spare)
            gap[i], nearest[i] = _least(keys, min(i, spare), absent)
        else:
            gap[i] = absent[i] = GONE
            remaining = remaining - 1
            kept[i] = False
    return kept


@compiled
def _squared_distances(unit: Array, i: int, slope: Any, squares: Array, row: int) -> None:
    """Write the squared distances from point i to all points into a row of `squares`."""
    for j in range(0, len(unit), 5):
        u0 = unit[j, i]
        u1 = unit[j + 1, i]
        u2 = unit[j + 2, i]
        u3 = unit[j + 3, i]
        u4 = unit[j + 4, i]
        for r in range(unit.shape[1]):
            a = _term(unit[j, r] - u0, slope)
            b = _term(unit[j + 1, r] - u1, slope)
            c = _term(unit[j + 2, r] - u2, slope)
            d = _term(unit[j + 3, r] - u3, slope)
            total = (a + b) + (c + d) + _term(unit[j + 4, r] - u4, slope)
            squares[row, r] = squares[row, r] + total if j else total
    squares[row, i] = np.inf


@compiled
def _term(lead: float, slope: float) -> float:
    """Return one objective's term of the squared distance from a point to another.

    `lead` is how much better the point is than the other, and `slope` is −√discount. The term is lead² if the
    point is better, and discount · lead² if the other is.
    """
    shrunk = slope * lead
    size = lead if lead > shrunk else shrunk
    return size * size


@compiled
def _least(keys: Array, row: int, absent: Array) -> tuple[int, int]:
    """Return the smallest entry of `keys[row]` among the points that are not absent, and its last index."""
    least = np.int32(GONE)
    place = np.int32(0)
    for r in range(len(absent)):
        least = min(least, max(keys[row, r], absent[r]))
    for r in range(len(absent)):
        place = max(place, np.int32(r) if max(keys[row, r], absent[r]) == least else np.int32(0))
    return least, place  # type: ignore[return-value]
