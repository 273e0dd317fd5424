"""What a variant of the selection must offer, and what all share: feasible designs go first."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .corners import Corners
from .feasibility import least_violating_first
from .magnitudes import bounded, has_huge, shrinking_factors
from .rules import Rules
from .survivors import replace_clones


@dataclass(frozen=True)
class Variant:
    """A selection, with its test for the switch. `maoeacs.DSA` is the paper's, and `plus.variant.Plus` ours.

    Throughout, `progress` is the spent share of the budget, and `memory` is what the last selection left
    in `Corners.memory`. The paper's selection needs neither.
    """

    name: str
    rules: Rules
    has_memory = False  # whether the selection reads `memory` and `progress`

    def select_feasible(
        self, F: Array, k: int, memory: Array | None, progress: float
    ) -> tuple[Array, Corners]:
        """Return the rows of the k survivors, and the corners, among candidates of equal violation."""
        raise NotImplementedError

    def ends_phase_one(self, earlier: Array | None, now: Corners, threshold: float, progress: float) -> bool:
        """Say whether to switch. `earlier` is the nadir of one learning period ago, or None until then."""
        raise NotImplementedError

    def mutation_share(self, progress: float) -> float:
        """Return the factor on `mutpb`."""
        return 1.0

    def select(
        self, F: Array, violation: Array, k: int, memory: Array | None = None, progress: float = 1.0
    ) -> tuple[Array, Corners]:
        """Return the rows of the min(k, n) survivors, and the corners, feasibility first.

        A violation is 0 for a feasible row and infinite for a failed one. Only the least-violating rows
        compete on their objectives; the others fill what places remain, the smaller violation first.
        """
        F, k = np.ascontiguousarray(F, float), min(k, len(F))
        if has_huge(F):
            factors = shrinking_factors(F)
            scale = None if memory is None else memory * factors
            rows, corners = self.select(bounded(F, factors), violation, k, scale, progress)
            with np.errstate(over="ignore"):
                ideal, nadir, scale = (
                    None if one is None else np.clip(one / factors, -1.7e308, 1.7e308) for one in corners[1:4]
                )
            return rows, corners._replace(ideal=ideal, nadir=nadir, memory=scale)  # type: ignore[arg-type]
        if not np.count_nonzero(violation):
            return self._select_and_replace_clones(F, k, memory, progress)
        order = least_violating_first(violation)
        least = violation[order[0]]
        if least == np.inf:
            unknown = np.full(F.shape[1], np.nan)
            return order[:k], Corners(order[:0], unknown, unknown, memory)
        best = np.flatnonzero(violation == least)
        rows, corners = self._select_and_replace_clones(F[best], min(k, len(best)), memory, progress)
        corners = corners._replace(rows=best[corners.rows], memory=corners.memory if least == 0 else memory)
        if corners.contenders is not None:
            corners = corners._replace(contenders=best[corners.contenders])
        return np.concatenate([best[rows], order[len(best) : k]]), corners

    def _select_and_replace_clones(
        self, F: Array, k: int, memory: Array | None, progress: float
    ) -> tuple[Array, Corners]:
        rows, corners = self.select_feasible(F, k, memory, progress)
        return replace_clones(F, rows, corners) if self.rules.replace_clones else rows, corners
