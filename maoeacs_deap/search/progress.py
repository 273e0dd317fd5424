"""How a run advances: the hypervolume of its front over the evaluations, and whether it still gains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..core.variant import HUGE
from .record import OK, Evaluations
from .spec_status import SpecStatus

REFERENCE = 1.1  # times the front's range, from its ideal point
RAYS, BLOCK = 2048, 256
LEAST_GROWTH = 0.002  # of the hypervolume: less is no real gain
LEAST_APPROACH = 0.01  # the same, of the violation or of the shortfall from the spec


class Gain(NamedTuple):
    """What the latest evaluations have brought, as a share of the whole."""

    measure: str  # "violation" or "shortfall", which fall; or "hypervolume", which grows
    share: float

    @property
    def is_real(self) -> bool:
        return self.share >= (LEAST_GROWTH if self.measure == "hypervolume" else LEAST_APPROACH)


class Progress:
    """Of finished evaluations, in their order. `front` has the minimised objectives that set the scale."""

    def __init__(
        self, rows: Evaluations, counts: Array, front: Array, spec_status: SpecStatus | None
    ) -> None:
        """Only the rows that `counts` marks may be a part of the front."""
        self.violation = np.where(counts & (rows.status == OK), rows.violation, np.inf)
        shortfall = (
            spec_status.shortfalls(rows.F, rows.outputs).sum(axis=1) if spec_status else np.zeros(len(rows))
        )
        self.shortfall = np.where((self.violation == 0) & ~np.isnan(shortfall), shortfall, np.inf)
        self.F, self.front = np.clip(rows.F, -HUGE, HUGE), np.clip(front, -HUGE, HUGE)

    def hypervolumes(self, ends: Sequence[int]) -> Array:
        """The part of the front's box that is dominated after so many evaluations, which must rise.

        The trick: seen from the reference point, a set dominates each ray up to a share r of its length, and
        the mean of r^m over rays through uniform points is its volume. One pass gives the whole curve.
        """
        m, usable = self.F.shape[1], self.shortfall == 0
        if not usable.any():
            return np.zeros(len(ends))
        ideal, span = self.front.min(axis=0), np.ptp(self.front, axis=0)
        if len(self.front) <= m or not span.all():  # too small a front has no range of its own
            first = np.abs(self.F[usable][: 10 * m + 10] - ideal).T
            span = np.maximum(span, [np.median(gaps[gaps > 0]) if gaps.any() else 0 for gaps in first])
        offsets = np.clip(self.F - ideal, 0, REFERENCE * span) / np.where(span > 0, REFERENCE * span, 1.0)
        leads, usable = (1 - offsets).astype(np.float32), usable & (offsets < 1).all(axis=1)
        points = 1 - np.random.default_rng(0).random((m, RAYS), np.float32)
        slowness, reached, volumes = points.max(axis=0) / points, np.zeros(RAYS, np.float32), []
        for start, end in zip([0, *ends], ends):
            rows = start + np.flatnonzero(usable[start:end])
            for block in np.split(leads[rows], range(BLOCK, len(rows), BLOCK)) if rows.size else ():
                lengths = block[:, :1] * slowness[0]
                for j in range(1, m):
                    np.minimum(lengths, block[:, j, None] * slowness[j], out=lengths)
                reached = np.maximum(reached, lengths.max(axis=0))
            volumes.append(np.mean(reached.astype(float) ** m))
        return np.array(volumes)

    def gain(self, latest: int) -> Gain:
        """That of so many evaluations: towards the constraints, then the spec, and then on the front."""
        before = max(len(self.F) - latest, 0)
        for measure, values in (("violation", self.violation), ("shortfall", self.shortfall)):
            if (then := values[:before].min(initial=np.inf)) > 0:
                return Gain(measure, 1.0 if then == np.inf else float(1 - values.min() / then))
        then, now = self.hypervolumes([before, len(self.F)])
        return Gain("hypervolume", float(1 - then / now) if now else 0.0)
