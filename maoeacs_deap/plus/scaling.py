"""The objectives' scale in the `plus` variant, which makes it independent of their units.

Only ratios of an objective's values enter, so a factor that is a power of two changes no bit of a run.
"""

import numpy as np

from .._jit import compiled
from .._typing import Array
from ..core import dominance
from ..core.corners import extent

FAR = 1e100  # scaled values are capped, so that their squares stay finite
OUT_OF_SIGHT, CLEAR_GAIN = 300.0, 0.1
FASTEST_SHRINKING = 0.8  # of the common size, in a generation


def scaled(F: Array, scale: Array | None, rescue: bool = False) -> tuple[Array, Array]:
    """(f - z*) / scale, and the scale: at first, the range of the non-dominated rows.

    An objective that has not varied yet has the scale 0, and gets one as soon as it does.
    """
    if scale is None:
        scale = extent(F[dominance.nondominated(F)])[1] - extent(F)[0]
    return _scaled(F, scale, bool(rescue))


@compiled
def _scaled(F: Array, scale: Array, rescue: bool) -> tuple[Array, Array]:
    ideal, worst = extent(F)
    scale, has_far = scale.copy(), False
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
    """The next scale. Its overall size follows the scaled front at once, and its ratios by at most `drift`.

    `good` marks the good trade-offs.

    Free ratios feed back on themselves: an objective that loses its extent weighs ever more, and one
    that stray points stretch weighs ever less. So an objective's scale shrinks only if no point reaches
    it, and grows only if trusted points pass it.
    """
    reach = extent(front)[1]
    trusted = _trusted_reach(front, highest(front, good))
    ordered, count = trusted.copy(), 0
    for value in trusted:  # the positive ones, by insertion
        if value > 0:
            place, count = count, count + 1
            while place and ordered[place - 1] > value:
                ordered[place], place = ordered[place - 1], place - 1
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
    """The maximum of each column, over the marked rows."""
    high = extent(points)[0]
    for i in range(len(points)):
        for j in range(points.shape[1] if marked[i] else 0):
            high[j] = max(high[j], points[i, j])
    return high


@compiled
def _rescuing_factors(points: Array) -> Array:
    """Factors on the scale that bring into sight each far point that no near one comes close to dominating.

    Such a point shows that a scale is off by orders of magnitude.
    """
    n, m = points.shape
    factors, far = np.ones(m), np.zeros(n, np.int64)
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
    """The extent of the points that pass `limit` in at most one objective, as an axis's end does."""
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
    points = np.zeros(F.shape)
    for i in range(len(F)):
        for j in range(len(scale)):
            points[i, j] = min((F[i, j] - ideal[j]) / scale[j], FAR) if scale[j] > 0 else 0.0
    return points
