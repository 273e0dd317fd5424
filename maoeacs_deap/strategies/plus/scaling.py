"""The objectives' scale in the `plus` variant, which makes it independent of their units.

Only ratios of an objective's values enter, so a factor that is a power of two changes no bit of a run.
"""

import numpy as np

from ..._jit import compiled
from ..._typing import Array
from ...core import dominance
from ...core.corners import extent

FAR = 1e100  # scaled values are capped, so that their squares stay finite
OUT_OF_SIGHT = 300.0  # a point is far out if it lies more than this many scales from the ideal point
CLEAR_GAIN = 0.1  # a point is clearly better in an objective if it gains more than this share of the scale
FASTEST_SHRINKING = 0.8  # the smallest factor on the scales' common size in one generation


def scaled(F: Array, scale: Array | None, rescue: bool = False) -> tuple[Array, Array]:
    """Return the scaled objectives (f − z*) / scale, and the scale that was used.

    If `scale` is None, it is the range of the non-dominated rows. An objective that has not varied yet has
    the scale 0, and gets one as soon as it does. With `rescue`, the scale grows at once if a point lies far
    out and yet is clearly better than the near ones in another objective.
    """
    if scale is None:
        scale = extent(F[dominance.nondominated(F)])[1] - extent(F)[0]
    return _scaled(F, scale, bool(rescue))


@compiled
def _scaled(F: Array, scale: Array, rescue: bool) -> tuple[Array, Array]:
    ideal, worst = extent(F)
    scale = scale.copy()
    has_far = False
    for j in range(len(scale)):
        scale[j] = scale[j] if scale[j] > 0 else worst[j] - ideal[j]
        has_far |= worst[j] - ideal[j] > OUT_OF_SIGHT * scale[j]
    points = divided(F, ideal, scale)
    if rescue and has_far:
        factors = _rescuing_factors(points)
        for j in range(len(scale)):
            scale[j] *= factors[j]
        points = divided(F, ideal, scale)
    return points, scale


@compiled
def drifted(scale: Array, front: Array, good: Array, drift: float) -> Array:
    """Return the next generation's scale, given the non-dominated points `front` on the current one.

    The scales' common size follows the front at once, while their ratios move by at most `drift`. `good`
    marks the good trade-offs in the front.

    Free ratios feed back on themselves: an objective that loses its extent weighs ever more, and one that
    stray points stretch weighs ever less. So an objective's scale shrinks only if no point reaches it, and
    grows only if trusted points pass it. Trusted are the good trade-offs, and the points that exceed their
    extent in only one objective.
    """
    reach = extent(front)[1]
    trusted = _trusted_reach(front, highest(front, good))
    ordered = trusted.copy()
    count = 0
    for value in trusted:  # the positive ones, by insertion
        if value > 0:
            place = count
            count = count + 1
            while place and ordered[place - 1] > value:
                ordered[place] = ordered[place - 1]
                place = place - 1
            ordered[place] = value
    if not count:
        return scale
    median = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2
    # The size grows with most objectives, but shrinks only with nearly all: a group may be lost for a while.
    size = max(max(median, min(ordered[max(count - 2, 0)], 1.0)), FASTEST_SHRINKING)
    drifted = scale.copy()
    for j in range(len(scale)):
        wanted = min(max(size, trusted[j]), reach[j])
        drifted[j] *= min(max(wanted, size / (1 + drift)), max(size * (1 + drift), 1.0)) if reach[j] else size
    return drifted


@compiled
def highest(points: Array, marked: Array) -> Array:
    """Return the maximum of each column, over the marked rows."""
    high = extent(points)[0]
    for i in range(len(points)):
        for j in range(points.shape[1] if marked[i] else 0):
            high[j] = max(high[j], points[i, j])
    return high


@compiled
def _rescuing_factors(points: Array) -> Array:
    """Return a factor for each objective's scale that brings far but valuable points back into range.

    Such a point exceeds `OUT_OF_SIGHT` in some objectives but not in all, and no near point comes within
    `CLEAR_GAIN` of dominating it. It shows that a scale is off by orders of magnitude. After the factors, it
    lies within a tenth of `OUT_OF_SIGHT`.
    """
    n, m = points.shape
    factors = np.ones(m)
    far = np.zeros(n, np.int64)
    for i in range(n):
        for j in range(m):
            far[i] += points[i, j] > OUT_OF_SIGHT
    for i in range(n):
        hidden = 0 < far[i] < m
        for near in range(n if hidden else 0):
            j = 0
            while j < m and not far[near] and points[near, j] <= points[i, j] + CLEAR_GAIN:
                j += 1
            if j == m:
                hidden = False
                break
        for j in range(m if hidden else 0):
            factors[j] = max(factors[j], points[i, j] * 10 / OUT_OF_SIGHT)
    return factors


@compiled
def _trusted_reach(front: Array, limit: Array) -> Array:
    """Return `limit`, raised to cover the points that exceed it in one objective only, as axis ends do."""
    reach = limit.copy()
    for i in range(len(front)):
        passed = 0
        for j in range(len(limit)):
            passed += front[i, j] > limit[j]
        for j in range(len(limit) if passed == 1 else 0):
            reach[j] = max(reach[j], front[i, j])
    return reach


@compiled
def divided(F: Array, ideal: Array, scale: Array) -> Array:
    """Return (F − ideal) / scale, capped at `FAR`. An objective whose scale is 0 becomes 0."""
    points = np.zeros(F.shape)
    for i in range(len(F)):
        for j in range(len(scale)):
            points[i, j] = min((F[i, j] - ideal[j]) / scale[j], FAR) if scale[j] > 0 else 0.0
    return points
