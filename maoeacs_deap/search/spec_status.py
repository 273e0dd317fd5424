"""How a search aims at a spec: what its shortfalls weigh, and which of its lines conflict."""

import itertools
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..core.dominance import nondominated
from ..domain.spec import Spec
from .record import OK, Evaluations

SAMPLE = 40  # the first evaluations, whose spread in each output is the unit of its shortfall
CHEAP = 0.25  # a line is in no conflict if meeting it adds less than this share to the least shortfall
MOST_COMBINED = 20_000  # sets of lines that are tried for the summary


class SpecStatus(NamedTuple):
    """A spec, and what the evaluations so far have shown of it."""

    spec: Spec
    sample: Array  # the lines' values in the first evaluations
    scale: Array
    met: Array  # each row marks lines that one feasible design met, and is not contained in another

    @classmethod
    def at(cls, spec: Spec, sample: Array | None = None, met: Array | None = None) -> "SpecStatus":
        nothing = np.zeros((0, len(spec.names)))
        sample = nothing if sample is None else sample
        return cls(spec, sample, _scale(sample, spec), nothing.astype(bool) if met is None else met)

    def after(self, evaluations: Evaluations) -> "SpecStatus":
        values = self.spec.values(evaluations.F, evaluations.outputs)
        known = (evaluations.status == OK) & ~np.isnan(values).any(axis=1)
        spec_status, met = self, self.spec.margins(values[known & (evaluations.violation == 0)]) >= 0
        if len(self.sample) < SAMPLE:
            spec_status = SpecStatus.at(self.spec, np.vstack([self.sample, values[known]])[:SAMPLE], self.met)
        if np.all(
            np.any(met[:, None] > self.met, axis=2), axis=1
        ).any():  # some design met a new set of lines
            met = np.unique(np.vstack([self.met, met]), axis=0)
            spec_status = spec_status._replace(met=met[nondominated(-met.astype(float))])
        return spec_status

    @property
    def is_met(self) -> bool:
        return bool(self.met.all(axis=1).any())

    def shortfalls(self, F: Array, outputs: dict[str, Array]) -> Array:
        """In units that can be compared and added."""
        with np.errstate(over="ignore"):
            return np.minimum(self.spec.shortfalls(self.spec.values(F, outputs)) / self.scale, 1e100)

    def violation(self, evaluations: Evaluations) -> Array:
        """What a strategy ranks by: 0 if all is met, below 1 if only the spec is missed, and from 1 on if a
        constraint is broken. It is infinite for a failure, and where an output of the spec is unknown.
        """
        total, broken = self.shortfalls(evaluations.F, evaluations.outputs).sum(axis=1), evaluations.violation
        missed = np.minimum(total / (1 + total), np.nextafter(1, 0))
        return np.where(np.isnan(total), np.inf, np.where(broken > 0, 1 + broken, missed))

    def never_met(self) -> tuple[list[str], list[list[str]]]:
        """The lines that no feasible design met; and the smallest sets of others that none met together."""
        alone, names, together = self.met.any(axis=0), self.spec.names, list[set[int]]()
        lines = np.flatnonzero(alone & ~self.met.all(axis=0)).tolist()
        sets = itertools.chain.from_iterable(
            itertools.combinations(lines, n) for n in range(2, len(lines) + 1)
        )
        for some in itertools.chain(itertools.islice(sets, MOST_COMBINED), [tuple(lines)]):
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
    """Mark the lines that conflict, and the rows that meet all others.

    A line is held, the cheapest first, if the designs that meet it come nearly as close as any.

    >>> lines, rows = conflict(np.array([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.4, 0.4, 0.1]]))
    >>> lines.tolist(), rows.tolist()
    ([True, True, False], [True, True, False])
    """
    total = shortfalls.sum(axis=1)
    lines, rows = np.ones(shortfalls.shape[1], bool), np.ones(len(total), bool)
    while lines.any():
        others, meets = (total[:, None] - shortfalls)[rows], shortfalls[rows] == 0
        with_it, without = np.where(meets, others, np.inf).min(axis=0), others.min(axis=0)
        price = np.where(lines, with_it - without, np.inf)
        if price.min() > CHEAP * total[rows].min():
            break
        lines[price.argmin()] = False
        rows &= shortfalls[:, price.argmin()] == 0
    return lines, rows


def closest(shortfalls: Array, F: Array) -> Array:
    """The rows of a result: the front among those that meet the spec; or else the trade-off between the lines
    that conflict, where the objectives only break ties.
    """
    rows = np.flatnonzero(conflict(shortfalls)[1])
    rows = rows[nondominated(shortfalls[rows])]
    ties = np.unique(shortfalls[rows], axis=0, return_inverse=True)[1].ravel()
    for tie in np.flatnonzero(np.bincount(ties) > 1):
        rows[ties == tie] = np.where(nondominated(F[rows[ties == tie]]), rows[ties == tie], -1)
    return rows[rows >= 0]


def _scale(sample: Array, spec: Spec) -> Array:
    """The interquartile range; or for an output that hardly varies, its range or its miss."""
    scale = np.ones(len(spec.names))
    if len(sample):
        spreads = np.subtract(*np.percentile(sample, [75, 25], axis=0)), np.ptp(sample, axis=0)
        for size in (np.abs(spec.margins(sample)).max(axis=0), *spreads[::-1]):
            scale = np.where(size > 0, size, scale)
    return scale
