"""The selections that need no particular units: that of `scaled`, and that of `plus`, which builds on it."""

from dataclasses import dataclass, replace

import numpy as np

from ... import _checks as check
from ..._jit import compiled
from ..._typing import Array
from ...core import angles
from ...core.corners import Corners, extent, find_corners, nearest_to_axes, within
from ...core.phase import nadir_change
from ...core.rules import COMPETITION
from ...core.survivors import fill
from ...core.variant import Variant
from . import crowding, scaling
from .cone import cone_nondominated

MARGIN = 1.5  # late in a run, a corner lies within this many times the extent of the good trade-offs


@dataclass(frozen=True)
class Plus(Variant):
    """The selection of `plus`. Each field turns on one change, and with the defaults it is the paper's.

    Its memory, from one selection to the next, is the scale of the objectives.
    """

    has_memory = True

    scaled: bool = False  # every step works on (f - z*) / scale, and Eq. 11 is measured from z*
    drift: float = 0.0  # how far the scale's ratios may move in a generation
    cone: float = 0.0  # dominance adds this share of a point's sum to each objective
    wide_cone: float = 0.0  # if not 0: a point that survives this cone is a good trade-off, and is inside
    far_corners_until: float = 1.0  # from this progress on, P2's corners must lie near the good trade-offs
    crowding: bool = False  # remove the most crowded point, in place of angle selection
    early_discount: float = 1.0  # in crowding, the weight of objectives where the neighbour is better
    late_discount: float = 1.0
    fade: float = 0.0  # mutpb falls by this times the progress, to a tenth at the least
    latest_switch: float = 1.0  # phase 1 ends at this share of the budget at the latest
    rescue: bool = False  # a scale jumps if it would hide a point that is clearly better elsewhere
    scouts: float = 0.0  # the share of the population that may be infeasible by choice, in plus/scouts.py

    # Reproduction, in plus/strategy.py
    sized: bool = False  # the default population follows the budget
    watches_front: bool = False  # phase 1 exploits only as far as the front has shrunk
    knee: float = 0.0  # in phase 1, the share of parents that the knee supplies
    neighbours: float = 0.0  # the share of explorative generations that cross neighbours, without mutation
    differences: float = 0.0  # that step along differences of neighbours
    one_gene: float = 0.0  # that change one gene of each parent
    to_bound: float = 0.0  # the share of those genes that jump to a bound, while the front has not shrunk

    # The result, in plus/archive.py
    pool: float = 0.0  # if not 0: it is picked from an archive, thinned to this many times its size
    summary: bool = False  # by IGD and hypervolume, and not by crowding alone
    volume_weight: float = 0.0

    def __post_init__(self) -> None:
        check.real_fields(self)

    @property
    def breeds(self) -> bool:
        """Whether its reproduction differs from the paper's."""
        return any(
            (self.sized, self.watches_front, self.knee, self.neighbours, self.differences, self.one_gene)
        )

    def select_feasible(
        self, F: Array, k: int, memory: Array | None, progress: float
    ) -> tuple[Array, Corners]:
        points, scale = scaling.scaled(F, memory, self.rescue) if self.scaled else (F, None)
        is_good = cone_nondominated(points, self.wide_cone) if self.wide_cone else np.zeros(len(F), bool)
        nondominated = cone_nondominated(points, self.cone, self.rules.decimals, known=is_good)
        rows = nondominated.nonzero()[0]
        front = points.take(rows, axis=0)
        good = is_good[rows]
        ideal = extent(points if self.rules.ideal_from_all else front)[0]
        corner_rows = rows[self._corners(front, ideal, good, progress)]
        nadir, is_inside = _inside(points, corner_rows, front, good)
        inside = rows[is_inside]
        corners = Corners(corner_rows, ideal, nadir, None, inside)
        if scale is not None:  # report in the objectives' own units
            scale = scaling.drifted(scale, front, good if self.wide_cone else ~good, float(self.drift))
            corners = Corners(corner_rows, *_own_units(F, corner_rows), scale, inside)

        if len(rows) <= k:
            return fill(rows, (~nondominated).nonzero()[0], points, ideal, k), corners
        if len(inside) <= k:
            return fill(inside, rows[~is_inside], points, ideal, k), corners
        crowd = points.take(inside, axis=0)
        kept = inside.searchsorted(corner_rows[:k])
        nadir = extent(crowd)[1] if self.wide_cone else nadir
        if self.crowding and k:
            chosen = crowding.thin(crowd - ideal, nadir - ideal, kept, k, self._discount(progress))
        else:
            chosen = angles.select_by_angle(angles.directions(crowd, ideal, nadir), kept, k)
        return inside[chosen], corners

    def ends_phase_one(self, earlier: Array | None, now: Corners, threshold: float, progress: float) -> bool:
        origin = now.ideal if self.scaled else 0.0
        settled = earlier is not None and nadir_change(earlier - origin, now.nadir - origin) < threshold
        return settled or progress > self.latest_switch

    def mutation_share(self, progress: float) -> float:
        return max(0.1, 1 - self.fade * progress)

    def _corners(self, front: Array, ideal: Array, good: Array, progress: float) -> Array:
        """Return the corners of Algorithm 1; late in the run, not those far beyond the good trade-offs."""
        corners = find_corners(front, ideal, self.rules)
        if not self.wide_cone or progress < self.far_corners_until:
            return corners
        return _near(front, ideal, good, nearest_to_axes(front, ideal, self.rules), corners)

    def _discount(self, progress: float) -> float:
        """Return the early discount up to half the budget, the late one from 90% on, and a mix between."""
        share = min(max((progress - 0.5) / 0.4, 0.0), 1.0)
        return self.early_discount + share * (self.late_discount - self.early_discount)


@compiled
def _near(front: Array, ideal: Array, good: Array, axial: Array, corners: Array) -> Array:
    """Return the corners that lie within the margin of P1 and the good trade-offs."""
    reach = np.maximum(extent(front[good])[1], extent(front[axial])[1])
    return corners[within(front[corners], ideal + MARGIN * (reach - ideal))]


@compiled
def _inside(points: Array, corner_rows: Array, front: Array, good: Array) -> tuple[Array, Array]:
    """Return the nadir (Eq. 9), and which points of the front are within it or are good trade-offs."""
    nadir = extent(points[corner_rows])[1]
    return nadir, within(front, nadir) | good


@compiled
def _own_units(F: Array, corner_rows: Array) -> tuple[Array, Array]:
    """Return the ideal and the nadir point in the objectives' own units."""
    return extent(F)[0], extent(F[corner_rows])[1]


# The paper's corners, space division and angles, on a scale that the run remembers. Two cones take the place
# of the rounding to four decimals, which needs units.
SCALED = Plus(
    "scaled",
    replace(COMPETITION, decimals=None, sum_limit=0.0),
    scaled=True,
    drift=0.01,
    rescue=True,
    cone=1e-5,
    wide_cone=0.03,
    far_corners_until=0.0,
    latest_switch=0.5,
)

PLUS = Plus(
    "plus",
    replace(COMPETITION, decimals=None, sum_limit=0.0),
    scaled=True,
    drift=0.01,
    cone=1e-5,
    wide_cone=0.03,
    far_corners_until=0.6,
    crowding=True,
    early_discount=0.02,
    late_discount=0.2,
    fade=1.5,
    latest_switch=0.5,
    rescue=True,
    scouts=0.67,
    sized=True,
    watches_front=True,
    knee=0.7,
    neighbours=0.3,
    differences=0.12,
    one_gene=0.05,
    to_bound=0.25,
    pool=6.0,
    summary=True,
    volume_weight=0.2,
)
