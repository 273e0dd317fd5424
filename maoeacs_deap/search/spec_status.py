"""How a search stands against its spec: how its shortfalls are weighed, and which of its limits conflict."""

import itertools
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..core.dominance import nondominated
from ..domain.limits import Spec
from .record import OK, Evaluations

BROKEN = 1.0  # the least `infeasibility` of a design that breaks a constraint
SAMPLE = 40  # the first evaluations, whose spread in each output is the unit of its shortfall
CHEAP = 0.25  # a limit is in no conflict if meeting it adds less than this share to the least shortfall
MOST_COMBINED = 20_000  # sets of limits that are tried for the summary


class SpecStatus(NamedTuple):
    """A spec, and what the evaluations so far have shown of it."""

    spec: Spec
    sample: Array  # the limits' values in the first evaluations
    scale: Array
    met: Array  # each row marks limits that one feasible design met, and is not contained in another

    @classmethod
    def at(cls, spec: Spec, sample: Array | None = None, met: Array | None = None) -> "SpecStatus":
        """Return the status before any evaluation, or the one with this saved `sample` and `met`."""
        nothing = np.zeros((0, len(spec.names)))
        sample = nothing if sample is None else sample
        return cls(spec, sample, _scale(sample, spec), nothing.astype(bool) if met is None else met)

    def after(self, evaluations: Evaluations) -> "SpecStatus":
        """Return the status once these evaluations are known too."""
        values = self.spec.values(evaluations.F, evaluations.outputs)
        known = (evaluations.status == OK) & ~np.isnan(values).any(axis=1)
        spec_status, met = self, self.spec.margins(values[known & (evaluations.violation == 0)]) >= 0
        if len(self.sample) < SAMPLE:
            spec_status = SpecStatus.at(self.spec, np.vstack([self.sample, values[known]])[:SAMPLE], self.met)
        if np.all(
            np.any(met[:, None] > self.met, axis=2), axis=1
        ).any():  # some design met a new set of limits
            met = np.unique(np.vstack([self.met, met]), axis=0)
            spec_status = spec_status._replace(met=met[nondominated(-met.astype(float))])
        return spec_status

    @property
    def is_met(self) -> bool:
        return bool(self.met.all(axis=1).any())

    def shortfalls(self, F: Array, outputs: dict[str, Array]) -> Array:
        """Return by how much each design misses each limit, in units that can be compared and added."""
        with np.errstate(over="ignore"):
            return np.minimum(self.spec.shortfalls(self.spec.values(F, outputs)) / self.scale, 1e100)

    def infeasibility(self, evaluations: Evaluations) -> Array:
        """Return the one number by which designs are ranked for constraints and spec together.

        It is 0 if all is met, below `BROKEN` if only the spec is missed, and from there on if a constraint is
        broken. It is infinite for a failure, and where an output of the spec is unknown.
        """
        total, broken = self.shortfalls(evaluations.F, evaluations.outputs).sum(axis=1), evaluations.violation
        missed = np.minimum(total / (1 + total), np.nextafter(1, 0))
        return np.where(np.isnan(total), np.inf, np.where(broken > 0, BROKEN + broken, missed))

    def never_met(self) -> tuple[list[str], list[list[str]]]:
        """Return the limits that no feasible design met, and the smallest sets of others that none met
        together.
        """
        alone, names, together = self.met.any(axis=0), self.spec.names, list[set[int]]()
        limits = np.flatnonzero(alone & ~self.met.all(axis=0)).tolist()
        sets = itertools.chain.from_iterable(
            itertools.combinations(limits, n) for n in range(2, len(limits) + 1)
        )
        for some in itertools.chain(itertools.islice(sets, MOST_COMBINED), [tuple(limits)]):
            if (
                some
                and not any(found <= {*some} for found in together)
                and not self.met[:, some].all(axis=1).any()
            ):
                together.append({*some})
        return [names[k] for k in np.flatnonzero(~alone)], [
            [names[k] for k in sorted(some)] for some in together
        ]


def conflict(shortfalls: Array) -> tuple[Array, Array]:
    """Mark the limits that conflict, and the rows that meet all others.

    A limit is held, the cheapest first, if the designs that meet it come nearly as close as any.

    >>> limits, rows = conflict(np.array([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.4, 0.4, 0.1]]))
    >>> limits.tolist(), rows.tolist()
    ([True, True, False], [True, True, False])
    """
    total = shortfalls.sum(axis=1)
    limits, rows = np.ones(shortfalls.shape[1], bool), np.ones(len(total), bool)
    while limits.any():
        others, meets = (total[:, None] - shortfalls)[rows], shortfalls[rows] == 0
        with_it, without = np.where(meets, others, np.inf).min(axis=0), others.min(axis=0)
        price = np.where(limits, with_it - without, np.inf)
        if price.min() > CHEAP * total[rows].min():
            break
        limits[price.argmin()] = False
        rows &= shortfalls[:, price.argmin()] == 0
    return limits, rows


def closest(shortfalls: Array, F: Array) -> Array:
    """Return the rows for a result: the front among those that meet the spec.

    If none does, they are the trade-off between the limits that conflict, and the objectives only break ties.
    """
    rows = np.flatnonzero(conflict(shortfalls)[1])
    rows = rows[nondominated(shortfalls[rows])]
    ties = np.unique(shortfalls[rows], axis=0, return_inverse=True)[1].ravel()
    for tie in np.flatnonzero(np.bincount(ties) > 1):
        rows[ties == tie] = np.where(nondominated(F[rows[ties == tie]]), rows[ties == tie], -1)
    return rows[rows >= 0]


def _scale(sample: Array, spec: Spec) -> Array:
    """Return each output's interquartile range; or if it hardly varies, its range, or else its miss."""
    scale = np.ones(len(spec.names))
    for k, column in enumerate(sample.T):
        if len(values := column[np.isfinite(column)]):
            margin = np.abs(np.minimum(values - spec.low[k], spec.up[k] - values)).max()
            scale[k] = np.subtract(*np.percentile(values, [75, 25])) or np.ptp(values) or margin or 1.0
    return scale
