"""Infeasible members that `plus` keeps, so that its small population finds each piece of a front."""

from dataclasses import replace
from functools import cache

import numpy as np

from .._typing import Array
from ..core.corners import Corners
from ..core.feasibility import least_violating_first
from ..core.variant import Variant
from .variant import Plus


def select_with_scouts(
    variant: Variant, F: Array, violation: Array, k: int, share: float, memory: Array | None, progress: float
) -> tuple[Array, Corners]:
    """As `variant.select`, but up to `share` of the k places go to scouts. The corners are never scouts."""
    if not share or k >= len(F) or not np.count_nonzero(violation[violation < np.inf]):
        return variant.select(F, violation, k, memory, progress)
    variant = _evenly_spreading(variant)
    scouts = _scouts(variant, F, violation, min(int(share * k), k - 1), progress)
    rows, corners = variant.select(F, violation, k - len(scouts), memory, progress)
    wanted = np.concatenate([rows, corners.rows, scouts, least_violating_first(violation)])
    return wanted[np.sort(np.unique(wanted, return_index=True)[1])[:k]], corners


@cache
def _evenly_spreading(variant: Variant) -> Variant:
    """Late in the run, crowding's discount would starve the small pieces that constraints cut off."""
    return replace(variant, late_discount=1.0) if isinstance(variant, Plus) else variant


def _scouts(variant: Variant, F: Array, violation: Array, places: int, progress: float) -> Array:
    """The infeasible corners of the problem without its constraints, and then the infeasible survivors
    of a selection in which the violation is one more objective.
    """
    rows = np.flatnonzero(violation < np.inf)
    F, violation, waived = F[rows], violation[rows], np.zeros(len(rows))
    corners = variant.select(F, waived, 0, None, progress)[1].rows
    corners = corners[violation[corners] > 0][: places // 2]
    others = variant.select(np.column_stack([F, violation]), waived, places - len(corners), None, progress)[0]
    return rows[np.union1d(corners, others[violation[others] > 0])]
