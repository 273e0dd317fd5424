"""Scouts: infeasible members that `plus` keeps, so that its small population finds each piece of a front."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..._typing import Array
from ...core.corners import Corners
from ...core.feasibility import least_violating_first
from ...core.variant import Variant
from .variant import Plus


def select_with_scouts(
    variant: Variant, F: Array, violation: Array, k: int, share: float, memory: Array | None, progress: float
) -> tuple[Array, Corners]:
    """Select k rows as `variant.select` does, but give up to `share` of the places to infeasible scouts.

    Return the selected rows and the corners. The corners are never scouts.
    """
    if not share or k >= len(F) or not np.count_nonzero(violation[violation < np.inf]):
        return variant.select(F, violation, k, memory, progress)
    variant = _evenly_spreading(variant)
    scouts = _scouts(variant, F, violation, min(int(share * k), k - 1), progress)
    rows, corners = variant.select(F, violation, k - len(scouts), memory, progress)
    wanted = np.concatenate([rows, corners.rows, scouts, least_violating_first(violation)])
    return wanted[np.sort(np.unique(wanted, return_index=True)[1])[:k]], corners


@cache
def _evenly_spreading(variant: Variant) -> Variant:
    """Return the variant with crowding's late discount turned off, so that it spreads its members evenly.

    Late in the run, the discount would empty the small pieces of the front that constraints cut off.
    """
    return replace(variant, late_discount=1.0) if isinstance(variant, Plus) else variant


def _scouts(variant: Variant, F: Array, violation: Array, places: int, progress: float) -> Array:
    """Return the indices of up to `places` infeasible rows to keep as scouts. Failed designs are never kept.

    Up to half are corners of the problem without its constraints. The others are survivors of a selection in
    which the violation is one more objective.
    """
    rows = np.flatnonzero(violation < np.inf)
    F = F[rows]
    violation = violation[rows]
    waived = np.zeros(len(rows))
    corners = variant.select(F, waived, 0, None, progress)[1].rows
    corners = corners[violation[corners] > 0][: places // 2]
    others = variant.select(np.column_stack([F, violation]), waived, places - len(corners), None, progress)[0]
    return rows[np.union1d(corners, others[violation[others] > 0])]
