"""Protect the models from extreme results: cap values that diverge, and leave out isolated outliers.

A value's "size" is its distance from the best value of its objective, in units of a typical such distance,
which is about the median. Only bad values can be outliers: one that is too good cannot be told from a narrow
optimum.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Columns
from ...core.magnitudes import HUGE, bounded
from ...models.output_model import OutputModel, suits
from ...search.strategy import part_with, with_prefix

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


class Outliers(NamedTuple):
    """The ids of the evaluations with a size above `SUSPECT`, and of the outliers among them."""

    suspects: Array = np.arange(0)
    set_aside: Array = np.arange(0)
    # For each objective that was tested: the number of evaluations at the last fit, and its hyperparameters.
    fits: Mapping[int, Array] = {}

    def save(self) -> Columns:
        fits = {f"sizes{j}": fit for j, fit in self.fits.items()}
        return with_prefix("outliers_", {"suspects": self.suspects, "set_aside": self.set_aside, **fits})

    @classmethod
    def restored(cls, state: Mapping[str, Array]) -> "Outliers":
        saved = part_with("outliers_", state)
        fits = {int(j): fit for j, fit in part_with("sizes", saved).items()}
        return cls(saved.get("suspects", np.arange(0)), saved.get("set_aside", np.arange(0)), fits)


def find_outliers(ids: Array, U: Array, F: Array, earlier: Outliers) -> Outliers:
    """Find the successful evaluations whose size far exceeds what a model of the others predicts.

    U has the designs in the unit cube. An `earlier` decision stands until a new suspect comes up.
    """
    if len(ids) < ENOUGH:
        return earlier
    F = bounded(F)
    sizes = np.minimum(F - F.min(axis=0), LARGEST_SIZE * (unit := units(F))) / unit
    suspects = (sizes > SUSPECT).any(axis=1)
    is_outlier = suspects & np.isin(ids, earlier.set_aside)
    new = suspects & ~np.isin(ids, earlier.suspects)
    fits = dict(earlier.fits)
    while new.any():
        rows = np.arange(len(ids))[: max(np.flatnonzero(new)[-1] + WINDOW // 3, WINDOW)][-WINDOW:]
        is_outlier[rows], new[rows] = False, False
        for j in np.flatnonzero((sizes[rows][suspects[rows]] > SUSPECT).any(axis=0)):
            size = sizes[rows, j]
            stored = fits.get(int(j), np.zeros(1))
            settings = stored[1:] if suits(stored[1:], U.shape[1]) else None
            is_due = bool(np.ptp(size)) and (settings is None or len(ids) >= REFIT_GROWTH * stored[0])
            if is_due:
                model = OutputModel(U[rows] - 0.5, np.log1p(size), fit_on=slice(None), is_scaled=True)
                fits[int(j)] = np.array([len(ids), *model.settings])
            elif settings is not None:
                model = OutputModel(U[rows] - 0.5, np.log1p(size), settings, is_scaled=True)
            else:
                continue
            # In a region that diverges, the neighbours predict a large size too.
            is_unexpected = model.left_out() < np.log1p(size / OUTLIER_RATIO)
            is_outlier[rows] |= suspects[rows] & (size > SUSPECT) & is_unexpected
    return Outliers(ids[suspects], ids[is_outlier], fits)


def _typical(offsets: Array) -> float:
    """Return the typical value among the distinct positive `offsets`.

    That is their median, but at least 0.6 times their upper quartile. It is larger still where the bulk of
    the values spans orders of magnitude, so that a long tail is to be expected.
    """
    if not (distinct := np.unique(offsets[offsets > 1 / HUGE])).size:
        return HUGE
    lower, middle, upper = np.quantile(distinct, [0.25, 0.5, 0.75], method="lower")
    return float(max(middle, upper * np.clip(upper / lower / USUAL_SPREAD, 0.6, 1e100)))
