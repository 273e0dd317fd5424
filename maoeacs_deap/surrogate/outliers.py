"""Protect the models from extreme results: cap values that diverge, and leave out isolated outliers.

A value's "size" is its distance from the best value of its objective, in units of a typical such distance,
which is about the median. Only bad values can be outliers: one that is too good cannot be told from a narrow
optimum.
"""

from collections.abc import Mapping

import numpy as np

from .._typing import Array
from ..core.magnitudes import HUGE, bounded
from .output_model import OutputModel, suits

DIVERGED, FENCE = 200.0, 5.0  # once a size exceeds `DIVERGED`, all sizes above `FENCE` are compressed
SUSPECT = 5.0  # an evaluation with a larger size is a suspected outlier
LARGEST_SIZE = 16.0  # in the test for outliers, larger sizes are clipped to this
OUTLIER_RATIO = (
    4.0  # a suspect is an outlier if its size is this many times what the other evaluations predict
)
ENOUGH, WINDOW = 8, 150  # the fewest and the most evaluations that are tested together
CLEAR_GAIN = 0.1  # of an objective's range: a design that gains so much may be however bad in the others
USUAL_SPREAD = 30.0  # the ratio of the upper to the lower quartile from which a long tail is to be expected
REFIT_GROWTH = 1.5  # the test's hyperparameters are fitted again when the data have grown by this factor


def units(F: Array) -> Array:
    """Return, for each objective, a typical distance from its best value. Repeated values count once.

    The distance is raised, if need be, so that a design is not suspected of being an outlier when it makes up
    for its bad values with a clear gain in another objective.
    """
    offsets = np.clip(F, -HUGE, HUGE) - np.clip(F, -HUGE, HUGE).min(axis=0)
    typical = np.array(list(map(_typical, offsets.T)))
    if not len(usual := offsets[(offsets <= SUSPECT * typical).all(axis=1)]):
        return np.maximum(typical, offsets.max(axis=0) / SUSPECT)
    gains = (usual.min(axis=0) - offsets > CLEAR_GAIN * np.ptp(usual, axis=0)).any(axis=1)
    return np.maximum(typical, offsets[gains].max(axis=0, initial=0) / SUSPECT * 1.001)


def capped(Y: Array, limits: Array | float) -> Array:
    """Return Y with the high values of each diverging column compressed into a bounded range, in their order.

    A column diverges if its range exceeds `DIVERGED` typical distances. Values up to `FENCE` such distances
    from the best, or up to the column's entry in `limits`, stay as they are.
    """
    Y = np.clip(Y, -HUGE, HUGE)
    if len(known := Y[np.isfinite(Y).all(axis=1)]) < ENOUGH:
        return Y
    least, unit = known.min(axis=0), units(known)
    fence = np.maximum(least + FENCE * unit, limits)
    beyond, room = np.maximum(Y - fence, 0.0), np.maximum(fence - least, unit)
    squeezed = np.minimum(Y, fence) + room * (beyond / (room + beyond))
    return np.where(np.ptp(known, axis=0) > DIVERGED * unit, squeezed, Y)


def capped_around(y: Array, low: float, up: float) -> Array:
    """Return y with diverging values compressed on both sides, for an output that should lie in [low, up].

    No value crosses `low` or `up`. At least one of the two must be finite.
    """
    ends = [end for end in (low, up) if np.isfinite(end)]
    return -capped(-capped(y[:, None], max(ends)), -min(ends))[:, 0]


def find_outliers(ids: Array, U: Array, F: Array, earlier: Mapping[str, Array]) -> dict[str, Array]:
    """Find the outliers among successful evaluations, and return the entries for the `learned` state.

    "suspects" has the ids of the evaluations with a size above `SUSPECT`. "set_aside" has those of the
    outliers among them, whose size far exceeds a Gaussian process's leave-one-out prediction. "sizes0",
    "sizes1" and so on keep that process's hyperparameters for each objective, after the number of evaluations
    at the time of their fit. With too few evaluations the result is empty.

    U has the designs in the unit cube, and `earlier` is the state from the last batch. An earlier decision
    stands until a new suspect comes up.
    """
    if len(ids) < ENOUGH:
        return {}
    F = bounded(F)
    sizes = np.minimum(F - F.min(axis=0), LARGEST_SIZE * (unit := units(F))) / unit
    suspects = (sizes > SUSPECT).any(axis=1)
    is_outlier = suspects & np.isin(ids, earlier.get("set_aside", ()))
    new = suspects & ~np.isin(ids, earlier.get("suspects", ()))
    found = {name: one for name, one in earlier.items() if name.startswith("sizes")}
    while new.any():
        rows = np.arange(len(ids))[: max(np.flatnonzero(new)[-1] + WINDOW // 3, WINDOW)][-WINDOW:]
        is_outlier[rows], new[rows] = False, False
        for j in np.flatnonzero((sizes[rows][suspects[rows]] > SUSPECT).any(axis=0)):
            size = sizes[rows, j]
            stored = found.get(
                f"sizes{j}", np.zeros(1)
            )  # the number of results at the last fit, and its settings
            settings = stored[1:] if suits(stored[1:], U.shape[1]) else None
            is_due = bool(np.ptp(size)) and (settings is None or len(ids) >= REFIT_GROWTH * stored[0])
            if is_due:
                model = OutputModel(U[rows] - 0.5, np.log1p(size), fit_on=slice(None), is_scaled=True)
                found[f"sizes{j}"] = np.array([len(ids), *model.settings])
            elif settings is not None:
                model = OutputModel(U[rows] - 0.5, np.log1p(size), settings, is_scaled=True)
            else:
                continue
            # In a region that diverges, the neighbours predict a large size too.
            is_unexpected = model.left_out() < np.log1p(size / OUTLIER_RATIO)
            is_outlier[rows] |= suspects[rows] & (size > SUSPECT) & is_unexpected
    return found | {"suspects": ids[suspects], "set_aside": ids[is_outlier]}


def _typical(offsets: Array) -> float:
    """Return the typical value among the distinct positive `offsets`.

    That is their median, but at least 0.6 times their upper quartile. It is larger still where the bulk of
    the values spans orders of magnitude, so that a long tail is to be expected.
    """
    if not (distinct := np.unique(offsets[offsets > 1 / HUGE])).size:
        return HUGE
    lower, middle, upper = np.quantile(distinct, [0.25, 0.5, 0.75], method="lower")
    return float(max(middle, upper * np.clip(upper / lower / USUAL_SPREAD, 0.6, 1e100)))
