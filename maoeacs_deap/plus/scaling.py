"""The objectives' scale in the `plus` variant, which makes it independent of their units.

Only ratios of an objective's values enter, so a factor that is a power of two changes no bit of a run.
"""

import numpy as np

from .._jit import compiled
from .._typing import Array
from ..core import dominance
from ..core.corners import extent

FAR = 1e100  # scaled values are capped, so that their squares stay finite


def scaled(F: Array, scale: Array | None) -> tuple[Array, Array]:
    """(f - z*) / scale, and the scale: at first, the range of the non-dominated rows.

    An objective that has not varied yet has the scale 0, and gets one as soon as it does.
    """
    ideal, worst = extent(F)
    if scale is None:
        scale = extent(F[dominance.nondominated(F)])[1] - ideal
    scale = np.where(scale > 0, scale, worst - ideal)
    return _divided(F, ideal, scale), scale


def drifted(scale: Array, front: Array, good: Array | None, drift: float) -> Array:
    """The next scale. Its overall size follows the scaled front at once, and its ratios by at most `drift`.

    `good` marks the good trade-offs.

    Free ratios feed back on themselves: an objective that loses its extent weighs ever more, and one
    that stray points stretch weighs ever less. So an objective's scale shrinks only if no point reaches
    it, and grows only if trusted points pass it.
    """
    reach = extent(front)[1]
    trusted = reach if good is None else _trusted_reach(front, extent(front[good])[1])
    ordered = sorted(value for value in trusted.tolist() if value > 0)
    if not ordered:
        return scale
    size = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
    wanted = np.minimum(np.maximum(size, trusted), reach)
    change = np.minimum(np.maximum(wanted, size / (1 + drift)), size * (1 + drift))
    return scale * np.where(reach > 0, change, size)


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
def _divided(F: Array, ideal: Array, scale: Array) -> Array:
    points = np.empty_like(F)
    for i in range(len(F)):
        for j in range(len(scale)):
            points[i, j] = min((F[i, j] - ideal[j]) / scale[j], FAR) if scale[j] > 0 else 0.0
    return points
