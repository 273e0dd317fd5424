"""Protect the models from values that diverge, by compressing them.

A value's "size" is its distance from the best value of its objective, in units of a typical such distance,
which is about the median. Only bad values count as extreme: one that is too good cannot be told from a narrow
optimum.
"""

import numpy as np

from .._typing import Array
from ..core.magnitudes import HUGE

DIVERGED = 200.0  # once a size exceeds this, all sizes above `FENCE` are compressed
FENCE = 5.0
SUSPECT = 5.0  # an evaluation with a larger size may be an outlier
FEWEST_VALUES = 8  # by which a size can be judged
CLEAR_GAIN = 0.1  # of an objective's range: a design that gains so much may be however bad in the others
USUAL_SPREAD = 30.0  # the ratio of the upper to the lower quartile from which a long tail is to be expected


def units(F: Array) -> Array:
    """Return, for each objective, a typical distance from its best value. Repeated values count once.

    The distance is raised, if need be, so that a design is not suspected of being an outlier when it makes up
    for its bad values with a clear gain in another objective.
    """
    offsets = np.clip(F, -HUGE, HUGE) - np.clip(F, -HUGE, HUGE).min(axis=0)
    typical = np.array(list(map(_typical, offsets.T)))
    usual = offsets[(offsets <= SUSPECT * typical).all(axis=1)]
    if not len(usual):
        return np.maximum(typical, offsets.max(axis=0) / SUSPECT)
    gains = (usual.min(axis=0) - offsets > CLEAR_GAIN * np.ptp(usual, axis=0)).any(axis=1)
    return np.maximum(typical, offsets[gains].max(axis=0, initial=0) / SUSPECT * 1.001)


def capped(Y: Array, limits: Array | float) -> Array:
    """Return Y with the high values of each diverging column compressed into a bounded range, in their order.

    A column diverges if its range exceeds `DIVERGED` typical distances. Values up to `FENCE` such distances
    from the best, or up to the column's entry in `limits`, stay as they are.
    """
    Y = np.clip(Y, -HUGE, HUGE)
    known = Y[np.isfinite(Y).all(axis=1)]
    if len(known) < FEWEST_VALUES:
        return Y
    least = known.min(axis=0)
    unit = units(known)
    fence = np.maximum(least + FENCE * unit, limits)
    beyond = np.maximum(Y - fence, 0.0)
    room = np.maximum(fence - least, unit)
    squeezed = np.minimum(Y, fence) + room * (beyond / (room + beyond))
    return np.where(np.ptp(known, axis=0) > DIVERGED * unit, squeezed, Y)


def capped_around(y: Array, low: float, up: float) -> Array:
    """Return y with diverging values compressed on both sides, for an output that should lie in [low, up].

    No value crosses `low` or `up`. At least one of the two must be finite.
    """
    ends = [end for end in (low, up) if np.isfinite(end)]
    return -capped(-capped(y[:, None], max(ends)), -min(ends))[:, 0]


def _typical(offsets: Array) -> float:
    """Return the typical value among the distinct positive `offsets`.

    That is their median, but at least 0.6 times their upper quartile. It is larger still where the bulk of
    the values spans orders of magnitude, so that a long tail is to be expected.
    """
    distinct = np.unique(offsets[offsets > 1 / HUGE])
    if not distinct.size:
        return HUGE
    lower, middle, upper = np.quantile(distinct, [0.25, 0.5, 0.75], method="lower")
    return float(max(middle, upper * np.clip(upper / lower / USUAL_SPREAD, 0.6, 1e100)))
