"""How the misses of different limits are compared and added, and which limits are in conflict."""

import itertools
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..core.dominance import nondominated
from ..domain.evaluations import OK, Evaluations
from ..domain.outputs import Output, Outputs

BROKEN = 1.0  # the least rank of a design that breaks a constraint
SAMPLE = 40  # the first evaluations, whose spread in each output is the unit of its shortfall
MOST_CONFLICTS = 6
RELAXED = 0.001  # the weight of a limit that may give way
CHEAP = 0.25  # a limit is in no conflict if meeting it adds less than this share to the least shortfall


class SpecScale(NamedTuple):
    """The unit of the shortfall from each limit of a spec: its output's spread in the first calls."""

    outputs: Outputs
    sample: Array  # the spec's values in those calls
    units: Array

    @classmethod
    def of(cls, outputs: Outputs, sample: Array | None = None) -> "SpecScale":
        """Return the scale before any evaluation, or the one with this `sample`."""
        if sample is None:
            sample = np.zeros((0, len(outputs.limited)))
        return cls(outputs, sample, np.array(list(map(_spread, outputs.limited, sample.T))))

    def after(self, calls: Evaluations) -> "SpecScale":
        """Return the scale once these calls are known too."""
        if len(self.sample) >= SAMPLE or not self.outputs.limited:
            return self
        values = self.outputs.spec_values(calls)
        is_known = (calls.status == OK) & ~np.isnan(values).any(axis=1)
        return SpecScale.of(self.outputs, np.vstack([self.sample, values[is_known]])[:SAMPLE])

    def shortfalls(self, spec_values: Array) -> Array:
        """Return by how much each design misses each limit, in units that can be compared and added."""
        with np.errstate(over="ignore"):
            return np.minimum(self.outputs.shortfalls(spec_values) / self.units, 1e100)

    def rank(self, calls: Evaluations, spec_values: Array | None = None) -> Array:
        """Return the one number by which designs are ordered for the constraints and the spec together.

        Without a spec it is the violation. With one, it is 0 if all is met, below `BROKEN` if only the spec
        is missed, and from there on if a constraint is broken. It is infinite for a failure, and where an
        output of the spec is unknown.
        """
        if not self.outputs.limited:
            return calls.violation
        if spec_values is None:
            spec_values = self.outputs.spec_values(calls)
        total = self.shortfalls(spec_values).sum(axis=1)
        missed = np.minimum(total / (1 + total), np.nextafter(1, 0))
        rank = np.where(calls.violation > 0, BROKEN + calls.violation, missed)
        return np.where(np.isnan(total), np.inf, rank)


def conflict(shortfalls: Array) -> tuple[Array, Array]:
    """Mark the limits that conflict, and the rows that meet all others.

    A limit is held, the cheapest first, if the designs that meet it come nearly as close as any.

    >>> limits, rows = conflict(np.array([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.4, 0.4, 0.1]]))
    >>> limits.tolist(), rows.tolist()
    ([True, True, False], [True, True, False])
    """
    total = shortfalls.sum(axis=1)
    limits = np.ones(shortfalls.shape[1], bool)
    rows = np.ones(len(total), bool)
    while limits.any():
        of_others = (total[:, None] - shortfalls)[rows]
        if_held = np.where(shortfalls[rows] == 0, of_others, np.inf).min(axis=0)
        price = np.where(limits, if_held - of_others.min(axis=0), np.inf)
        if price.min() > CHEAP * total[rows].min():
            break
        limits[price.argmin()] = False
        rows &= shortfalls[:, price.argmin()] == 0
    return limits, rows


def never_met_together(is_met: Array, most_tried: int = 300) -> list[tuple[int, ...]]:
    """Return a few of the smallest sets of limits that designs have met one by one, but none together.

    >>> never_met_together(np.array([[1, 1, 0, 1], [1, 0, 1, 1], [0, 1, 1, 1]], bool))
    [(0, 1, 2)]
    """
    met = np.unique(is_met, axis=0)
    met = met[nondominated(-met.astype(float))]
    limits = np.flatnonzero(met.any(axis=0) & ~met.all(axis=0)).tolist()
    sizes = range(2, len(limits) + 1)
    sets = itertools.chain.from_iterable(itertools.combinations(limits, size) for size in sizes)
    found: list[tuple[int, ...]] = []
    for some in itertools.chain(itertools.islice(sets, most_tried), [tuple(limits)]):
        is_smallest = not any({*smaller} <= {*some} for smaller in found)
        if some and is_smallest and not met[:, some].all(axis=1).any():
            found.append(some)
            if len(found) == MOST_CONFLICTS:
                break
    return found


def relaxation(shortfalls: Array, rng: np.random.Generator) -> Array | None:
    """Draw the weights on the limits by which to test a conflict among these designs, if there is one.

    A test is on a set of limits that no design has met together. It tries to meet that set alone, since the
    conflict may be none. Or it lets one of them give way, to find by how little that must.
    """
    conflicts = never_met_together(shortfalls == 0)
    if not conflicts:
        return None
    some = conflicts[rng.integers(len(conflicts))]
    weights = np.full(shortfalls.shape[1], RELAXED**2)
    weights[[*some]] = 1.0
    if rng.random() < 0.5:
        is_free = (shortfalls == 0).any(axis=0) & ~np.isin(np.arange(len(weights)), np.concatenate(conflicts))
        weights[is_free] = 1.0
        weights[rng.choice(some)] = RELAXED
    return weights


def _spread(output: Output, values: Array) -> float:
    """Return an output's interquartile range; or if it hardly varies, its range, or else its miss."""
    values = values[np.isfinite(values)]
    if not len(values):
        return 1.0
    upper, lower = np.percentile(values, [75, 25])
    return float(upper - lower or np.ptp(values) or np.abs(output.margins(values)).max() or 1.0)
