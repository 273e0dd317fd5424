"""The record: the one truth about a run's evaluations. It is columns of arrays, with a row for each."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._typing import Array, Columns
from ..domain.cells import as_numbers, filled
from ..domain.identity import fingerprints
from ..domain.parser import Results
from .population import Population

STATUSES = ("pending", "ok", "failed", "abandoned")
PENDING, OK, FAILED, ABANDONED = range(4)
PLAIN_COLUMNS = ("ids", "X", "F", "violation", "status", "seconds", "error")
Retired = dict[str, list[Any]]
NOT_FINITE = "it gave NaN or infinity"
SPARE_ROWS = 1000  # that a record without a history may hold beyond twice those that it needs


@dataclass(slots=True)
class Evaluations:
    """Rows of the record. A number that is unknown is NaN; an output or an error that is absent is None."""

    ids: Array  # rising
    X: Array
    F: Array  # minimised; infinite for a failure
    violation: Array  # 0 if the constraints are met; infinite for a failure
    status: Array
    seconds: Array
    error: Array
    H: Columns = field(default_factory=dict)  # the equalities' values
    G: Columns = field(default_factory=dict)  # the other constraints' values
    outputs: Columns = field(default_factory=dict)  # what the evaluator returned beside the objectives

    @classmethod
    def planned(cls, designs: Population) -> "Evaluations":
        """Return pending evaluations of new designs, which have their ids. They share the designs' arrays."""
        n, columns = len(designs.ids), (designs.ids, designs.X, designs.F, designs.violation)
        return cls(*columns, np.zeros(n, np.int8), filled(n, np.nan), np.empty(n, object))

    @classmethod
    def measured(cls, ids: Array, X: Array, F: Array, violation: Array) -> "Evaluations":
        """Return finished evaluations. Those with a number that is not finite have failed."""
        evaluations = cls.planned(Population(X, F.copy(), violation.copy(), ids))
        evaluations.fill(slice(None), F, violation)
        return evaluations

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def finished(self) -> Array:
        return (self.status == OK) | (self.status == FAILED)

    @property
    def half_measured(self) -> Array:
        """Which rows are not finished, but have some numbers. The rest is pending, or else lost."""
        rows, found = np.flatnonzero(~self.finished), np.zeros(len(self), bool)
        others = [
            *(c[rows] for c in (self.H | self.G).values()),
            *(as_numbers(c[rows]) for c in self.outputs.values()),
        ]
        found[rows] = np.isfinite(self.F[rows]).any(axis=1) | np.any([~np.isnan(c) for c in others], axis=0)
        return found

    def results(self) -> Results:
        """Return what `Record.store` takes to make these rows again."""
        errors = {row: error for row, error in enumerate(self.error) if error is not None}
        return Results(self.F, self.violation, self.seconds, errors, self.H, self.G, self.outputs, self.X)

    def take(self, rows: Array | slice) -> "Evaluations":
        return self.mapped(lambda column: column[rows])

    def mapped(self, change: Callable[[Array], Array]) -> "Evaluations":
        """Return these evaluations with a function applied to each column."""
        plain = (getattr(self, name) for name in PLAIN_COLUMNS)
        named = ({name: change(c) for name, c in one.items()} for one in (self.H, self.G, self.outputs))
        return Evaluations(*map(change, plain), *named)  # type: ignore[arg-type]

    def put(self, rows: Array | slice, other: "Evaluations") -> None:
        """Write other evaluations over these rows."""
        for name in PLAIN_COLUMNS:
            getattr(self, name)[rows] = getattr(other, name)
        for column in (*self.H.values(), *self.G.values(), *self.outputs.values()):
            column[rows] = _blank(column)
        self.put_named(rows, other.H, other.G, other.outputs)

    def put_named(self, rows: Array | slice, H: Columns, G: Columns, outputs: Columns) -> None:
        """Write constraints and outputs into these rows, and add the columns that are new."""
        for own, columns in ((self.H, H), (self.G, G), (self.outputs, outputs)):
            for name, values in columns.items():
                if name not in own:
                    own[name] = np.full(len(self), _blank(values), values.dtype)
                own[name][rows] = values

    def fill(self, rows: Array | slice, F: Array, violation: Array) -> bool:
        """Finish these rows, and say whether any failed. The status comes last, in case of Ctrl-C."""
        self.F[rows], self.violation[rows] = F, violation
        finite = np.count_nonzero(np.isfinite(F)) + np.count_nonzero(np.isfinite(violation))
        if finite == F.size + violation.size:
            self.status[rows] = OK
            return False
        fails = ~(np.isfinite(F).all(axis=1) & np.isfinite(violation))
        failed = np.arange(*rows.indices(len(self)))[fails] if isinstance(rows, slice) else rows[fails]
        self.F[failed], self.violation[failed] = np.inf, np.inf
        self.status[rows] = np.where(fails, FAILED, OK)
        return True


class Record:
    """All evaluations of a search, by id. Strategies, checkpoints and results only read it.

    Its arrays have spare rows and grow in leaps, so an evaluation costs no object of its own.

    Attributes
    ----------
    first_paid_id
        The first id that this search paid for. Those below it were `known`.
    first_proposed_id
        The first id that the strategy chose. Among the designs below it, equal ones are replicates.
    retired
        For each choice, the options that known designs have and that it lacks today.
    """

    def __init__(
        self,
        evaluations: Evaluations,
        first_paid_id: int = 0,
        first_proposed_id: int = 0,
        retired: Retired | None = None,
    ) -> None:
        self.first_paid_id, self.first_proposed_id, self.retired = (
            first_paid_id,
            first_proposed_id,
            retired or {},
        )
        self.forgotten: list[Array] = []  # the fingerprints of rows that were dropped
        self._table, self._size = evaluations, len(evaluations)
        self._seen, self._hashed, self._forget_above = set[int](), 0, 0

    def __len__(self) -> int:
        return self._size

    def before(self, end: int) -> Evaluations:
        """Return a view of the rows whose ids are below `end`."""
        return self._table.take(slice(int(self._table.ids[: self._size].searchsorted(end))))

    def take(self, ids: Array) -> Evaluations:
        """Return a copy of the rows with these ids."""
        return self._table.take(self.rows(ids))

    def rows(self, ids: Array) -> Array:
        """Return the places of these ids."""
        return self._table.ids[: self._size].searchsorted(ids)

    def status(self, ids: Array) -> Array:
        return self._table.status[self._span(ids)]

    def count(self, ids: Array, status: int) -> int:
        """Return how many of these rising ids have this status."""
        return self.status(ids).tobytes().count(status)

    def columns(self, ids: Array) -> tuple[Array, Array, Array]:
        """Return X, F and the violation of rising ids."""
        table, rows = self._table, self._span(ids)
        return table.X[rows], table.F[rows], table.violation[rows]

    @property
    def output_names(self) -> Collection[str]:
        """The names of all outputs so far, beside the objectives."""
        return self._table.outputs

    def add(self, new: Evaluations, to_come: int = 0) -> None:
        """Append rows. Any from their first id on, which an interrupted step may have left, make way.

        Room is made for some of the rows that are still `to_come`.
        """
        size = self._size
        if size and len(new) and self._table.ids.item(size - 1) >= new.ids.item(0):
            size = int(self.rows(new.ids[0]))
        if not size and not self._table.outputs:
            self._table, self._size = new, len(new)
            return
        if size + len(new) > len(self._table):
            length = size + len(new) + (min(to_come, 30 * size) or size)
            self._table = self._table.mapped(lambda column: _grown(column[:size], length))
        self._table.put(slice(size, size + len(new)), new)
        self._size = size + len(new)

    def store(self, ids: Array, results: Results) -> bool:
        """Finish the evaluations with these rising ids, and say whether any failed."""
        table, rows = self._table, self._span(ids)
        if results.X is not None:
            table.X[rows] = results.X
        table.seconds[rows] = results.seconds
        if results.errors:
            table.error[self.rows(ids[list(results.errors)])] = list(results.errors.values())
        for own, names in ((table.H, results.H), (table.G, results.G)) if table.outputs else ():
            for name in (
                (names.keys() & table.outputs.keys()) - own.keys() - results.outputs.keys() if names else ()
            ):
                own[name] = as_numbers(table.outputs.pop(name))  # a table did not say that it is a constraint
        if results.H or results.G or results.outputs:
            table.put_named(rows, results.H, results.G, results.outputs)
        return table.fill(rows, results.F, results.violation)

    def clear(self, ids: Array) -> None:
        """Erase the errors, constraints and outputs of these rising ids, whose designs may then change."""
        table, rows = self._table, self._span(ids)
        for column in (table.error, *table.H.values(), *table.G.values(), *table.outputs.values()):
            column[rows] = _blank(column)
        self._seen, self._hashed = set(), 0

    def put(self, rows: Evaluations) -> None:
        """Write evaluations over those that have their ids."""
        self._table.put(self.rows(rows.ids), rows)
        self._seen, self._hashed = set(), 0

    def abandon(self, ids: Array) -> None:
        self._table.status[self.rows(ids)] = ABANDONED

    def copy(self) -> "Record":
        twin = Record(
            self._table.take(np.arange(self._size)), self.first_paid_id, self.first_proposed_id, self.retired
        )
        twin.forgotten = list(self.forgotten)
        return twin

    @property
    def seen(self) -> set[int]:
        """The fingerprints of all designs so far."""
        if not self._seen:
            self._seen = {key for keys in self.forgotten for key in keys.tolist()}
        if self._hashed < self._size:
            self._seen.update(fingerprints(self._table.X[self._hashed : self._size]).tolist())
            self._hashed = self._size
        return self._seen

    def forget(self, needed: Callable[[], Array] | None, keep_fingerprints: bool) -> None:
        """Drop all rows but those of the `needed` ids, once enough have gathered. A run without a history
        does that.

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
        table = self._table.take(kept) if needed else self._table
        self._table, self._size, self._hashed = table, len(kept), len(kept)
        self._forget_above = 2 * len(kept) + SPARE_ROWS if len(kept) else 0

    def reaching_back(self, designs: Population, end: int) -> "Record":
        """Return a record with these forgotten designs in the place of the rows below the id `end`."""
        designs = designs.take(np.unique(designs.ids, return_index=True)[1])
        record = Record(
            Evaluations.measured(designs.ids, designs.X, designs.F, designs.violation), self.first_paid_id
        )
        record.add(self._table.take(slice(int(self.rows(np.array(end))), self._size)))
        record.forgotten = [*self.forgotten, fingerprints(self.before(end).X)]
        return record

    def _span(self, ids: Array) -> Array | slice:
        """Return the rows of rising ids: as a slice, which costs no copy, if they stand together."""
        count = len(ids)
        if not count or ids.item(-1) - ids.item(0) != count - 1:
            return self.rows(ids)
        if self._table.ids.item(first := self._size - count) != ids.item(0):  # they are usually the last
            first = int(self.rows(ids[0]))
        return slice(first, first + count)


def _blank(column: Array) -> Any:
    """Return the value that marks a cell of this column as empty."""
    return None if column.dtype == object else np.nan


def _grown(column: Array, length: int) -> Array:
    longer = np.empty((length, *column.shape[1:]), column.dtype)
    longer[: len(column)] = column
    return longer
