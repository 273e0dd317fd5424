"""Find isolated absurd results, which the models then leave out. `models.extremes` says what a size is."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Columns
from ...core.magnitudes import bounded
from ...models.extremes import FEWEST_VALUES, SUSPECT, units
from ...models.output_model import OutputModel, suits
from ...search.strategy import part_with, with_prefix

LARGEST_SIZE = 16.0  # larger sizes are clipped to this
OUTLIER_RATIO = 4.0  # a suspect is an outlier if its size is this many times what the others predict
WINDOW = 150  # the most evaluations that are tested together
REFIT_GROWTH = 1.5  # the test's hyperparameters are fitted again when the data have grown by this factor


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
    if len(ids) < FEWEST_VALUES:
        return earlier
    F = bounded(F)
    sizes = np.minimum(F - F.min(axis=0), LARGEST_SIZE * (unit := units(F))) / unit
    suspects = (sizes > SUSPECT).any(axis=1)
    is_outlier = suspects & np.isin(ids, earlier.set_aside)
    new = suspects & ~np.isin(ids, earlier.suspects)
    fits = dict(earlier.fits)
    while new.any():
        rows = np.arange(len(ids))[: max(np.flatnonzero(new)[-1] + WINDOW // 3, WINDOW)][-WINDOW:]
        is_outlier[rows] = False
        new[rows] = False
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
