"""The record's calls, grouped by design and by operating condition, with the mean of replicates.

Nothing here is an estimate.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array
from ..domain.cells import as_numbers, has_arrays
from ..domain.domain import Domain
from ..domain.evaluations import ABANDONED, CONSTRAINT, EQUALITY, FAILED, OK, PENDING, Evaluations
from ..domain.identity import are_replicates, fingerprints
from ..domain.outputs import Output, Outputs
from .record import ALWAYS, Record


class Readings:
    """A table with the axes (design, condition). The successful calls of one cell are its readings.

    Calls of one design count as one only below the id `replicates_below`.

    Attributes
    ----------
    calls, design, condition
        The calls under a listed condition, and each one's indices in the table.
    X, first_ids
        Each design under the first condition, and the id of its first call.
    outputs
        Those that decide a design's worth: the objectives, the spec's other outputs, and the constraints.
    is_reading
        For each call, whether it succeeded and has all those.
    counts, pending
        For each cell, the numbers of its readings and of its pending calls.
    averaged, first_reading
        The calls with each cell's means in the place of its readings; and each cell's first row in them, or
        −1.
    failed, complete
        For each design, whether some cell has only failures; and whether each cell has a reading.
    """

    def __init__(self, calls: Evaluations, domain: Domain, replicates_below: int = ALWAYS) -> None:
        self.domain = domain
        production = domain.production
        condition = (
            production.conditions.index(calls.X) if production.conditions else np.zeros(len(calls), int)
        )
        self.calls = calls = calls.take(condition >= 0)
        self.condition = condition[condition >= 0]

        X = production.under(calls.X, 0)
        _, first, group = np.unique(fingerprints(X), return_index=True, return_inverse=True)
        leader = np.where(calls.ids < replicates_below, first[group], np.arange(len(calls)))
        leaders, self.design = np.unique(leader, return_inverse=True)
        self.X = X[leaders]
        self.first_ids = calls.ids[leaders]

        self.outputs, self.is_reading = _judged(calls, domain)
        self.counts = self._count(self.is_reading)
        self.pending = self._count(calls.status == PENDING)
        self.averaged = averaged(calls, domain.outputs, replicates_below)
        self.first_reading = np.full(self.counts.shape, -1)
        latest_first = np.flatnonzero(self.is_reading)[::-1]
        self.first_reading[self.design[latest_first], self.condition[latest_first]] = latest_first
        has_only_failures = (self._count(calls.status == FAILED) > 0) & (self.counts == 0)
        self.failed: Array = has_only_failures.sum(axis=1) > 0
        self.complete: Array = self.counts.min(axis=1) > 0

    def __len__(self) -> int:
        return len(self.X)

    @cached_property
    def means(self) -> Array:
        """The mean of each of `outputs`, with the axes (design, condition, output). NaN without a reading."""
        return self.by_cell(self.domain.outputs.numbers(self.averaged, self.outputs))

    @cached_property
    def finite_values(self) -> Array:
        """Each call's `outputs`, for models. A half-measured call has NaN for those that it lacks."""
        values = self.domain.outputs.numbers(self.calls, self.outputs)
        values[~(self.is_reading | self.calls.half_measured)] = np.nan
        return self.finite(values)

    def finite(self, values: Array) -> Array:
        """Return values of `outputs`, on the last axis, as models can learn them.

        An infinite one lies just beyond the others. And those that are `two_sided` are mirrored into the
        upper half of their limit.
        """
        finite = np.stack([output.finite(values[..., k]) for k, output in enumerate(self.outputs)], axis=-1)
        return self.mirrored(finite)

    def mirrored(self, values: Array, where: Array | None = None) -> Array:
        """Mirror the `two_sided` outputs about their limit's middle: by default those that lie below it."""
        values = values.copy()
        for k in self.two_sided:
            y = values[..., k]
            middle = (self.outputs[k].low + self.outputs[k].up) / 2
            is_below = (y if where is None else where[..., k]) < middle
            y[is_below] = 2 * middle - y[is_below]
        return values

    @cached_property
    def two_sided(self) -> list[int]:
        """The `outputs` that are arrays between two numbers. Their worst point jumps between those."""
        return [
            k
            for k, output in enumerate(self.outputs)
            if np.isfinite(output.up - output.low)
            and has_arrays(self.calls.values.get(output.name, np.empty(0)))
        ]

    @cached_property
    def violation(self) -> Array:
        """Each design's largest violation of the constraints, among the cells that were read."""
        return np.fmax.reduce(self.by_cell(self.averaged.violation), axis=1, initial=0.0)

    @property
    def untried(self) -> Array:
        """The cells that have no reading, and await none."""
        return self.counts + self.pending == 0

    @property
    def is_given_up(self) -> Array:
        """The designs of which a call was abandoned that is still lacking."""
        return (self._count(self.calls.status == ABANDONED) * self.untried).sum(axis=1) > 0

    def by_cell(self, column: Array) -> Array:
        """Return a column of `averaged` with the axes (design, condition); missing without a reading."""
        cells = (
            column[self.first_reading]
            if len(column)
            else column.reshape(*self.counts.shape, *column.shape[1:])
        )
        cells[self.first_reading < 0] = None if column.dtype == object else np.nan
        return cells

    def worst_condition(self, design: int, output: Output, for_its_limit: bool) -> int | None:
        """Return the condition under which a design's output is worst, or None if none stands out.

        Worst is nearest to missing the output's limit, or else furthest from its goal.
        """
        y = self.means[design, :, self.outputs.index(output)]
        if np.isnan(y).any() or (y == y[0]).all():
            return None
        return int(output.margins(y).argmin() if for_its_limit else output.costs(y).argmax())

    def index_of(self, number: int) -> int:
        """Return the design that has a call with this id."""
        return int(self.design[self.calls.ids.searchsorted(number)])

    def indices_of(self, X: Array) -> Array:
        """Return the index of each of these designs, which are under the first condition; or −1 for a new
        one.
        """
        return np.array([self._places.get(key, -1) for key in fingerprints(X).tolist()], int)

    @cached_property
    def _places(self) -> dict[int, int]:
        return {key: place for place, key in enumerate(fingerprints(self.X).tolist())}

    def by_condition(self, design: int) -> list[dict[str, Any]]:
        """Return a dict for each condition, with it and with the means of all that a design has under it."""
        conditions = self.domain.production.conditions
        found = []
        for condition, row in zip(
            conditions.listed if conditions else [{}], self.first_reading[design].tolist()
        ):
            values = {name: column[row] for name, column in self._by_label.items()} if row >= 0 else {}
            known = {name: y for name, y in values.items() if y is not None and name not in condition}
            found.append(condition | known)
        return found

    @cached_property
    def _by_label(self) -> dict[str, list[Any]]:
        """All columns of `averaged`, under the names that the user gave them."""
        outputs = self.domain.outputs
        columns = dict(zip(outputs.objective_names, outputs.measured(self.averaged).T))
        for others in (
            self.averaged.others,
            self.averaged.of_kind(CONSTRAINT),
            self.averaged.of_kind(EQUALITY),
        ):
            columns |= {name: column for name, column in others.items() if name not in columns}
        return {name: column.tolist() for name, column in columns.items()}

    def _count(self, chosen: Array) -> Array:
        counts = np.zeros((len(self.X), self.domain.production.n_conditions), int)
        np.add.at(counts, (self.design[chosen], self.condition[chosen]), 1)
        return counts


def _judged(calls: Evaluations, domain: Domain) -> tuple[list[Output], Array]:
    """Return the outputs that decide a design's worth, and mark the calls that are readings of them."""
    outputs = domain.outputs
    is_reading = (calls.status == OK) & ~np.isnan(outputs.spec_values(calls)).any(axis=1)
    gaps = {
        one: np.isnan(calls.values[one.name])
        for one in outputs.constraints(calls)
        if one.name.endswith(CONSTRAINT)
    }
    gaps = {one: lacks for one, lacks in gaps.items() if not lacks[is_reading].all()}
    if domain.production.scatter or domain.production.noisy:  # a total violation gives no yield and no chance
        is_reading &= bool(gaps) or domain.constraints is not True
        for lacks in gaps.values():
            is_reading &= ~lacks
    constraints = [
        one for one, lacks in gaps.items() if not lacks[is_reading].any()
    ]  # else the total must do
    return [*outputs.objectives, *outputs.only_limited, *constraints], is_reading


def mean_results(record: Record, ids: Array, outputs: Outputs) -> Evaluations:
    """Return the calls with these ids, in which each replicate has the means of its design."""
    found = record.take(ids)
    is_given = ids < record.first_proposed_id
    if is_given.any():
        given = averaged(record.before(record.first_proposed_id), outputs)
        found.put(is_given, given.take(record.rows(ids[is_given])))
    return found


def averaged(calls: Evaluations, outputs: Outputs, below: int = ALWAYS) -> Evaluations:
    """Return the same calls, in which each successful replicate with an id `below` this has its cell's means.

    Feasibility follows from the constraints' means. Values on which replicates agree keep every bit.
    """
    rows = np.flatnonzero((calls.status == OK) & (calls.ids < below))
    rows = rows[are_replicates(calls.X[rows])]
    if not rows.size:
        return calls
    means = calls.take(rows)
    _, first, group = np.unique(fingerprints(means.X), return_index=True, return_inverse=True)
    for column in (*means.F.T, means.violation):
        _average(column, first, group)
    has_other_constraints = np.zeros(len(means), bool)
    for name, column in means.values.items():
        differs = _average(column, first, group)
        if name.endswith((CONSTRAINT, EQUALITY)):
            has_other_constraints |= differs
        else:
            _average_arrays(column, group)
    means.F = outputs.minimised(outputs.measured(means))  # for a target, the distance of the mean
    total = outputs.violation(means)
    means.violation = np.where(has_other_constraints & np.isfinite(total), total, means.violation)
    calls = calls.mapped(np.copy)
    calls.put(rows, means)
    return calls


def _average(column: Array, first: Array, group: Array) -> Array:
    """Average each group's finite numbers in place, and mark the groups' rows where they differ."""
    values = as_numbers(column)
    is_known = np.isfinite(values)
    base = np.nan_to_num(values[first], posinf=0, neginf=0)[group]
    with np.errstate(all="ignore"):
        offsets = np.where(is_known, values - base, 0.0)
        differs = (np.bincount(group, offsets != 0) > 0)[group]
        mean_offsets = np.bincount(group, offsets) / np.bincount(group, is_known)
        column[differs] = (base + mean_offsets[group])[differs]
    return differs


def _average_arrays(column: Array, group: Array) -> None:
    """Average the arrays of each group in place, where they have one shape."""
    rows_by_group: dict[int, list[int]] = {}
    for row, cell in enumerate(column):
        if isinstance(cell, np.ndarray):
            rows_by_group.setdefault(group[row], []).append(row)
    for rows in rows_by_group.values():
        if len({column[row].shape for row in rows}) == 1:
            mean = np.mean([column[row] for row in rows], axis=0)
            for row in rows:
                column[row] = mean
