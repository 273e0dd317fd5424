"""Measure a run's progress: the hypervolume of its front over the evaluations, and whether it still gains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..core.magnitudes import bounded, shrinking_factors
from ..domain.evaluations import Evaluations
from .assess import Designs

REFERENCE = 1.1  # the reference point lies this many times the front's range from its ideal point
RAYS = 2048  # the number of random rays that estimate the hypervolume
BLOCK = 256  # designs are measured against the rays this many at a time, to bound the memory
LEAST_GROWTH = 0.002  # the smallest relative growth of the hypervolume that counts as a real gain
LEAST_APPROACH = 0.01  # the smallest relative fall of the violation, or of the spec's shortfall, that counts


class Gain(NamedTuple):
    """The relative improvement that the latest evaluations have brought, and what it is measured in."""

    measure: str  # "violation" or "shortfall", which fall; or "hypervolume", which grows
    share: float

    @property
    def is_real(self) -> bool:
        """Return whether the improvement is large enough to count as progress."""
        return self.share >= (LEAST_GROWTH if self.measure == "hypervolume" else LEAST_APPROACH)


class Progress:
    """The progress of a run over its finished calls. Each design counts from the call that completed it.

    `front` has the minimised objectives that set the hypervolume's scale and reference point.
    """

    def __init__(self, calls: Evaluations, designs: Designs, front: Array) -> None:
        ids = calls.ids[calls.finished]
        designs = designs.take(np.flatnonzero(designs.is_candidate))
        places = ids.searchsorted(designs.rows.ids)
        F = np.full((len(ids), front.shape[1]), np.inf)
        F[places] = designs.rows.F
        self.violation = np.full(len(ids), np.inf)
        self.violation[places] = designs.rows.violation
        self.shortfall = np.full(len(ids), np.inf)
        shortfall = designs.scale.shortfalls(designs.spec_values).sum(axis=1)
        self.shortfall[places] = np.where(designs.rows.violation == 0, shortfall, np.inf)
        factors = shrinking_factors(F)
        self.F = bounded(F, factors)
        self.front = bounded(front, factors)
        self._first_objective = F[:, 0]

    def best_so_far(self) -> Array:
        """Return the least first objective after each evaluation; infinite until one design has met all."""
        return np.minimum.accumulate(np.where(self.shortfall == 0, self._first_objective, np.inf))

    def hypervolumes(self, ends: Sequence[int]) -> Array:
        """Return the hypervolume of the first n evaluations for each n in `ends`, which must be ascending.

        It is a share of the box between the ideal and the reference point. Only feasible designs that meet
        the spec count.

        The trick: seen from the reference point, a set dominates each ray up to a share r of its length, and
        the mean of r^m over rays through uniform points is its volume. One pass gives the whole curve.
        """
        m = self.F.shape[1]
        usable = self.shortfall == 0
        if not usable.any():
            return np.zeros(len(ends))
        ideal = self.front.min(axis=0)
        span = np.ptp(self.front, axis=0)
        if len(self.front) <= m or not span.all():  # too small a front has no range of its own
            first = np.abs(self.F[usable][: 10 * m + 10] - ideal).T
            span = np.maximum(span, [np.median(gaps[gaps > 0]) if gaps.any() else 0 for gaps in first])
        offsets = np.clip(self.F - ideal, 0, REFERENCE * span) / np.where(span > 0, REFERENCE * span, 1.0)
        leads = (1 - offsets).astype(np.float32)
        usable = usable & (offsets < 1).all(axis=1)
        points = 1 - np.random.default_rng(0).random((m, RAYS), np.float32)
        inverse_rays = points.max(axis=0) / points
        reached = np.zeros(RAYS, np.float32)
        volumes = []
        for start, end in zip([0, *ends], ends):
            rows = start + np.flatnonzero(usable[start:end])
            if rows.size:
                for block in np.split(leads[rows], range(BLOCK, len(rows), BLOCK)):
                    lengths = block[:, :1] * inverse_rays[0]
                    for j in range(1, m):
                        np.minimum(lengths, block[:, j, None] * inverse_rays[j], out=lengths)
                    reached = np.maximum(reached, lengths.max(axis=0))
            volumes.append(np.mean(reached.astype(float) ** m))
        return np.array(volumes)

    def gain(self, latest: int) -> Gain:
        """Return the relative improvement that the last `latest` evaluations have brought.

        It is that of the least violation if no design before them was feasible, else that of the least
        shortfall if none met the spec, and else that of the hypervolume.
        """
        before = max(len(self.F) - latest, 0)
        for measure, values in (("violation", self.violation), ("shortfall", self.shortfall)):
            then = values[:before].min(initial=np.inf)
            if then > 0:
                return Gain(measure, 1.0 if then == np.inf else float(1 - values.min() / then))
        then, now = self.hypervolumes([before, len(self.F)])
        return Gain("hypervolume", float(1 - then / now) if now else 0.0)
