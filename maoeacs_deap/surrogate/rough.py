"""Keep rough results from the models: cap values that diverge, and set aside those that stand alone.

A value's size is its distance from the best one, in units of the median's. Only bad values are doubted: one
that is too good cannot be told from a narrow optimum.
"""

from collections.abc import Mapping

import numpy as np

from .._typing import Array
from ..core.variant import HUGE
from .gaussian_process import GaussianProcess, fit_settings, prior

FENCE = 30.0  # larger sizes are squeezed into as much room again. Real fronts reach about so far
DIVERGED, TIGHT_FENCE = 500.0, 5.0  # once a size is beyond the first, the fence is the second
SUSPECT, ABSURD = 5.0, 16.0  # a size beyond the first is doubted; beyond the second, all are alike
SURPRISE = 4.0  # a suspect is set aside if it is so many times what the other evaluations predict
ENOUGH, WINDOW = 8, 150  # evaluations that are judged together, at the least and at the most


def capped(y: Array, limit: float = -np.inf) -> Array:
    """y with a bound on its high values, which keeps their order. Those up to `limit` stay as they are."""
    y = np.clip(y, -HUGE, HUGE)
    if len(distinct := np.unique(y[np.isfinite(y)])) < ENOUGH:
        return y
    unit = _unit(distinct)
    diverges = distinct[-1] - distinct[0] > DIVERGED * unit
    fence = max(distinct[0] + (TIGHT_FENCE if diverges else FENCE) * unit, limit)
    beyond, room = np.maximum(y - fence, 0.0), fence - distinct[0]
    return np.minimum(y, fence) + room * (beyond / (room + beyond))


def capped_around(y: Array, low: float, up: float) -> Array:
    """The same on both sides, for an output that should lie in this range. No value crosses an end of it."""
    ends = [end for end in (low, up) if np.isfinite(end)]
    return -capped(-capped(y, max(ends)), -min(ends))


def verdicts(ids: Array, U: Array, F: Array, earlier: Mapping[str, Array]) -> dict[str, Array]:
    """The ids of the "suspects" among these successful evaluations, and of those that are "set_aside".

    U has the designs in the unit cube. The earlier verdicts stand, until a new suspect comes up.
    """
    if len(ids) < ENOUGH:
        return {}
    F = np.clip(F, -HUGE, HUGE)
    units, is_best = np.array([_unit(np.unique(y)) for y in F.T]), F.min(axis=0) == F
    sizes = np.minimum(F - F.min(axis=0), ABSURD * units) / units
    is_corner = is_best[:, is_best.sum(axis=0) == 1].any(axis=1)  # which may well be bad in all else
    suspects = (sizes > SUSPECT).any(axis=1) & ~is_corner
    lone = suspects & np.isin(ids, earlier.get("set_aside", ()))
    new = suspects & ~np.isin(ids, earlier.get("suspects", ()))
    while new.any():
        rows = np.arange(len(ids))[: max(np.flatnonzero(new)[-1] + WINDOW // 3, WINDOW)][-WINDOW:]
        lone[rows], new[rows] = suspects[rows] & _unforeseen(U[rows] - 0.5, sizes[rows]), False
    return {"suspects": ids[suspects], "set_aside": ids[lone]}


def _unforeseen(U: Array, sizes: Array) -> Array:
    """Mark the rows with a size that the other rows do not predict. In a region that diverges, they do."""
    unforeseen = np.zeros(len(U), bool)
    for size in sizes.T[(sizes > SUSPECT).any(axis=0) & (np.ptp(sizes, axis=0) > 0)]:
        y = np.log1p(size)
        expected = GaussianProcess(U, y, fit_settings(U, y, prior(U.shape[1])[0])).left_out()
        unforeseen |= (size > SUSPECT) & (expected < np.log1p(size / SURPRISE))
    return unforeseen


def _unit(distinct: Array) -> float:
    """Of sorted values without repeats, so that a plateau counts once."""
    return float(np.median(distinct) - distinct[0]) or 1.0
