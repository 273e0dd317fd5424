"""Keep rough results from the models: cap values that diverge, and set aside those that stand alone.

A value's size is its distance from the best one, in units of the median's. Only bad values are doubted: one
that is too good cannot be told from a narrow optimum.
"""

from collections.abc import Mapping

import numpy as np

from .._typing import Array
from ..core.variant import HUGE
from .gaussian_process import GaussianProcess, fit_settings, prior

DIVERGED, FENCE = 200.0, 5.0  # once a size is beyond the first, those beyond the second are squeezed
SUSPECT, ABSURD = 5.0, 16.0  # a size beyond the first is doubted; beyond the second, all are alike
SURPRISE = 4.0  # a suspect is set aside if it is so many times what the other evaluations predict
ENOUGH, WINDOW = 8, 150  # evaluations that are judged together, at the least and at the most
CLEAR_GAIN = 0.1  # of an objective's range: a design that gains so much may be however bad in the others
USUAL_SPREAD = 30.0  # the ratio of the upper to the lower quartile
REFIT_GROWTH = 1.5


def units(F: Array) -> Array:
    """For each objective, a typical distance from its best value. A plateau counts once.

    It is large enough that no design is suspect which pays for its bad values with a clear gain elsewhere.
    """
    offsets = np.clip(F, -HUGE, HUGE) - np.clip(F, -HUGE, HUGE).min(axis=0)
    typical = np.array(list(map(_typical, offsets.T)))
    if not len(usual := offsets[(offsets <= SUSPECT * typical).all(axis=1)]):
        return np.maximum(typical, offsets.max(axis=0) / SUSPECT)
    gains = (usual.min(axis=0) - offsets > CLEAR_GAIN * np.ptp(usual, axis=0)).any(axis=1)
    return np.maximum(typical, offsets[gains].max(axis=0, initial=0) / SUSPECT * 1.001)


def capped(Y: Array, limits: Array | float) -> Array:
    """Each column that diverges, with a bound on its high values that keeps their order.

    Those up to its limit stay as they are.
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
    """The same on both sides, for an output that should lie in this range. No value crosses an end of it."""
    ends = [end for end in (low, up) if np.isfinite(end)]
    return -capped(-capped(y[:, None], max(ends)), -min(ends))[:, 0]


def verdicts(ids: Array, U: Array, F: Array, earlier: Mapping[str, Array]) -> dict[str, Array]:
    """The ids of the "suspects" among these successful evaluations, and of those that are "set_aside".

    U has the designs in the unit cube. The earlier verdicts stand, until a new suspect comes up.
    """
    if len(ids) < ENOUGH:
        return {}
    F = np.clip(F, -HUGE, HUGE)
    sizes = np.minimum(F - F.min(axis=0), ABSURD * (unit := units(F))) / unit
    suspects = (sizes > SUSPECT).any(axis=1)
    lone = suspects & np.isin(ids, earlier.get("set_aside", ()))
    new = suspects & ~np.isin(ids, earlier.get("suspects", ()))
    found = {name: one for name, one in earlier.items() if name.startswith("sizes")}
    while new.any():
        rows = np.arange(len(ids))[: max(np.flatnonzero(new)[-1] + WINDOW // 3, WINDOW)][-WINDOW:]
        lone[rows], new[rows] = False, False
        for j in np.flatnonzero((sizes[rows][suspects[rows]] > SUSPECT).any(axis=0)):
            size, (count, *settings) = sizes[rows, j], found.get(f"sizes{j}", [0])
            if len(ids) >= REFIT_GROWTH * count and np.ptp(size):
                settings = fit_settings(U[rows] - 0.5, np.log1p(size), prior(U.shape[1])[0]).tolist()
                found[f"sizes{j}"] = np.array([len(ids), *settings])
            if settings:  # in a region that diverges, the neighbours predict a large size too
                expected = GaussianProcess(U[rows] - 0.5, np.log1p(size), np.array(settings)).left_out()
                lone[rows] |= suspects[rows] & (size > SUSPECT) & (expected < np.log1p(size / SURPRISE))
    return found | {"suspects": ids[suspects], "set_aside": ids[lone]}


def _typical(offsets: Array) -> float:
    """The median; or more, where the bulk itself spans decades, so that a long tail is to be expected."""
    if not (distinct := np.unique(offsets[offsets > 1 / HUGE])).size:
        return HUGE
    lower, middle, upper = np.quantile(distinct, [0.25, 0.5, 0.75], method="lower")
    return float(max(middle, upper * np.clip(upper / lower / USUAL_SPREAD, 0.6, 1e100)))
