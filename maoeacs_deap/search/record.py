"""The record: the one truth about a run's calls of the evaluator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Array
from ..domain.cells import as_numbers
from ..domain.evaluations import CONSTRAINT, EQUALITY, Evaluations
from ..domain.identity import fingerprints
from .population import Population

Retired = dict[str, list[Any]]
ALWAYS = 2**62  # as `Record.first_proposed_id`: all calls of one design are replicates
SPARE_ROWS = 1000  # that a record without a history may hold beyond twice those that it needs


def planned(designs: Population) -> Evaluations:
    """Return pending calls of new designs, which have their ids."""
    return Evaluations.pending(designs.ids, designs.X, designs.F, designs.violation)


class Record:
    """All calls of a search, by id. `plan` appends rows, `tell` stores results, and `forget` drops rows.

    Its arrays have spare rows and grow in leaps, so a call costs no object of its own.

    Attributes
    ----------
    first_paid_id
        The first id that this search paid for. Those below it were `known`.
    first_proposed_id
        The first id that the strategy chose. Below it, the calls of one design are replicates.
    retired
        For each choice, the options that known designs have and that it lacks today.
    forgotten
        The fingerprints of the designs that `forget` has dropped.
    """

    def __init__(
        self,
        calls: Evaluations,
        first_paid_id: int = 0,
        first_proposed_id: int = 0,
        retired: Retired | None = None,
    ) -> None:
        self.first_paid_id = first_paid_id
        self.first_proposed_id = first_proposed_id
        self.retired = retired or {}
        self.forgotten: list[Array] = []
        self._table = calls
        self._size = len(calls)
        self._seen: set[int] = set()
        self._hashed = 0  # so many rows are in `_seen`
        self._forget_above = 0

    def __len__(self) -> int:
        return self._size

    # Writing

    def plan(self, new: Evaluations, to_come: int = 0) -> None:
        """Append calls with new ids, and make room for some of those that are still `to_come`.

        Any rows from their first id on, which an interrupted step may have left, make way.
        """
        size = self._size
        count = len(new.ids)
        if size and count and self._table.ids.item(size - 1) >= new.ids.item(0):
            size = int(self.rows(new.ids[0]))
        if not size and not self._table.values:
            self._table = new
            self._size = count
            return
        if size + count > len(self._table):
            length = size + count + (min(to_come, 30 * size) or size)
            self._table = self._table.mapped(lambda column: _grown(column[:size], length))
        self._table.put(slice(size, size + count), new)
        self._size = size + count

    def tell(self, calls: Evaluations) -> None:
        """Overwrite the rows with these ids. If `calls.X` has no columns, the stored designs are kept."""
        table = self._table
        rows = self._span(calls.ids)
        if calls.X.shape[1] and not np.array_equal(calls.X, table.X[rows]):
            self._seen = set()
            self._hashed = 0
        for name in calls.values:
            label = name.removesuffix(CONSTRAINT).removesuffix(EQUALITY)
            is_unmarked = name not in table.values and label in table.values and label not in calls.values
            if is_unmarked:  # it came from a table that did not say which kind it is
                table.values[name] = as_numbers(table.values.pop(label))
        table.put(rows, calls)

    def forget(self, needed: Callable[[], Array] | None, keep_fingerprints: bool) -> None:
        """Drop all rows but those of the `needed` ids, once enough have gathered.

        With `keep_fingerprints`, the dropped designs still count as `seen`.
        """
        if self._size <= self._forget_above:
            return
        kept = np.arange(0)
        if needed:
            ids = self._table.ids[: self._size]
            kept = np.flatnonzero(np.isin(ids, needed()) | (ids < self.first_proposed_id))
        if keep_fingerprints and self.seen:
            self.forgotten.append(np.delete(fingerprints(self._table.X[: self._size]), kept))
        if needed:
            self._table = self._table.take(kept)
        self._size = self._hashed = len(kept)
        self._forget_above = 2 * len(kept) + SPARE_ROWS if len(kept) else 0

    # Reading

    def before(self, end: int) -> Evaluations:
        """Return a view of the calls whose ids are below `end`."""
        return self._table.take(slice(int(self._table.ids[: self._size].searchsorted(end))))

    def take(self, ids: Array) -> Evaluations:
        """Return a copy of the calls with these ids."""
        return self._table.take(self.rows(ids))

    def has(self, ids: Array) -> bool:
        """Say whether none of these ids has been forgotten."""
        rows = self.rows(ids)
        return bool((rows < self._size).all() and (self._table.ids[rows] == ids).all())

    def rows(self, ids: Array) -> Array:
        """Return the places of these ids."""
        return self._table.ids[: self._size].searchsorted(ids)

    def status(self, ids: Array) -> Array:
        """Return the status of these rising ids."""
        return self._table.status[self._span(ids)]

    def count(self, ids: Array, status: int) -> int:
        """Return how many of these rising ids have this status."""
        return self._table.status[self._span(ids)].tobytes().count(status)

    def columns(self, ids: Array) -> tuple[Array, Array, Array]:
        """Return X, F and the violation of rising ids."""
        rows = self._span(ids)
        return self._table.X[rows], self._table.F[rows], self._table.violation[rows]

    @property
    def has_values(self) -> bool:
        """Whether any call has had an output beside its objectives."""
        return bool(self._table.values)

    @property
    def seen(self) -> set[int]:
        """The fingerprints of all designs so far."""
        if not self._seen:
            self._seen = {key for keys in self.forgotten for key in keys.tolist()}
        if self._hashed < self._size:
            self._seen.update(fingerprints(self._table.X[self._hashed : self._size]).tolist())
            self._hashed = self._size
        return self._seen

    def copy(self) -> "Record":
        calls = self._table.take(np.arange(self._size))
        twin = Record(calls, self.first_paid_id, self.first_proposed_id, self.retired)
        twin.forgotten = list(self.forgotten)
        return twin

    def rebuilt_from(self, designs: Population, first_kept_id: int) -> "Record":
        """Return a record of these forgotten designs, and of this record's calls from an id on."""
        designs = designs.take(np.unique(designs.ids, return_index=True)[1])
        record = Record(
            Evaluations.measured(designs.ids, designs.X, designs.F, designs.violation), self.first_paid_id
        )
        record.plan(self._table.take(slice(int(self.rows(np.array(first_kept_id))), self._size)))
        record.forgotten = [*self.forgotten, fingerprints(self.before(first_kept_id).X)]
        return record

    def _span(self, ids: Array) -> Array | slice:
        """Return the rows of rising ids: as a slice, which costs no copy, if they stand together."""
        count = len(ids)
        if not count:
            return self.rows(ids)
        first_id = ids.item(0)
        if ids.item(-1) - first_id != count - 1:
            return self.rows(ids)
        first = self._size - count  # they are usually the last
        if self._table.ids.item(first) != first_id:
            first = int(self.rows(ids[0]))
        return slice(first, first + count)


def _grown(column: Array, length: int) -> Array:
    longer = np.empty((length, *column.shape[1:]), column.dtype)
    longer[: len(column)] = column
    return longer
