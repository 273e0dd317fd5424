"""Corner solution search (Algorithm 1)."""

from typing import NamedTuple

import numpy as np

from .._jit import compiled
from .._typing import Array
from .rules import Rules


class Corners(NamedTuple):
    """The corner solutions among some candidates, with the ideal and nadir points that go with them."""

    rows: Array
    ideal: Array
    nadir: Array
    memory: Array | None = None  # what a variant carries to its next selection
    contenders: Array | None = None  # for a variant's archive: the non-dominated rows inside the nadir


def find_corners(front: Array, ideal: Array, rules: Rules) -> Array:
    """Return the row indices of the corner solutions of a non-dominated set. Equal corners count once."""
    p1_rows = nearest_to_axes(front, ideal, rules)
    return _with_extremes(front, p1_rows, ideal, bool(rules.separate_extremes), float(rules.sum_limit))


def nearest_to_axes(front: Array, ideal: Array, rules: Rules) -> Array:
    """Return P1 (Eq. 7): for each axis, the index of the row with the least perpendicular distance to it."""
    return _nearest_to_axes(front, ideal if rules.axes_from_ideal else 0.0 * ideal, float(rules.axis_tilt))


@compiled
def within(points: Array, limit: Array) -> Array:
    """Return a mask of the rows that exceed `limit` in no column."""
    inside = np.ones(len(points), np.bool_)
    for j in range(len(limit)):
        for i in range(len(points)):
            inside[i] &= points[i, j] <= limit[j]
    return inside


@compiled
def extent(points: Array) -> tuple[Array, Array]:
    """Return the minimum and the maximum of each column."""
    low = points[0].copy()
    high = points[0].copy()
    for i in range(len(points)):
        for j in range(points.shape[1]):
            low[j] = min(low[j], points[i, j])
            high[j] = max(high[j], points[i, j])
    return low, high


@compiled
def _nearest_to_axes(front: Array, origin: Array, tilt: float) -> Array:
    """Return, for each axis j, the row that minimises ‖p‖² − (p·e_j)² / ‖e_j‖², where p = f − origin.

    The axis e_j has 1 in place j and `tilt` elsewhere. The trick: p·e_j = (1 − tilt)·p_j + tilt·Σp, so one
    sum per row serves all m axes.
    """
    n, m = front.shape
    rows = np.zeros(m, np.int64)
    least = np.zeros(m)
    shrink = 1 / (1 + (m - 1) * tilt * tilt)
    for i in range(n):
        total = squares = 0.0
        for j in range(m):
            total += front[i, j] - origin[j]
            squares += (front[i, j] - origin[j]) ** 2
        for j in range(m):
            along = (1 - tilt) * (front[i, j] - origin[j]) + tilt * total
            if i == 0 or squares - along * along * shrink < least[j]:
                rows[j] = i
                least[j] = squares - along * along * shrink
    return rows


@compiled
def _with_extremes(front: Array, p1_rows: Array, ideal: Array, separate: bool, sum_limit: float) -> Array:
    """Return the rows of P1 ∪ {p in P2: p_j > nadir_j for some j, and Σp < sum_limit·Σnadir}, each once.

    P2 holds the best row in each objective (Eq. 8); with `separate`, it is sought outside P1. The nadir here
    is a provisional one: P1's maximum. A `sum_limit` of 0 is no limit. This is compiled only because one call
    then replaces a dozen NumPy calls on tiny arrays.
    """
    n, m = front.shape
    rows = np.empty(2 * m, np.int64)
    nadir = np.empty(m)
    least = np.empty(m)
    skipped = np.zeros(n, np.bool_)
    for j in range(m):
        rows[j] = rows[m + j] = p1_rows[j]
        skipped[p1_rows[j]] = separate
        nadir[j] = -np.inf
        least[j] = np.inf
        for i in p1_rows:
            nadir[j] = max(nadir[j], front[i, j])
    for i in range(n):
        for j in range(m):
            if front[i, j] < least[j] and not skipped[i]:
                rows[m + j] = i
                least[j] = front[i, j]

    count = 0
    for place in range(2 * m):
        i = rows[place]
        beyond = False
        total = 0.0
        nadir_total = 0.0
        for j in range(m):
            beyond |= front[i, j] > nadir[j]
            floor = min(ideal[j], 0.0)  # sums of negative objectives would turn the rule around
            total = total + (front[i, j] - floor)
            nadir_total = nadir_total + (nadir[j] - floor)
        wanted = place < m or (beyond and (sum_limit == 0 or total < sum_limit * nadir_total))
        for earlier in range(count):
            j = 0
            while j < m and front[rows[earlier], j] == front[i, j]:
                j += 1
            wanted &= j < m
        if wanted:
            rows[count] = i
            count += 1
    return rows[:count]
