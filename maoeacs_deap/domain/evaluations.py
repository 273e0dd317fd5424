"""Calls of the evaluator and their results, as a table with one row for each call."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._typing import Array, Columns
from .cells import as_numbers, filled, has_arrays

STATUSES = ("pending", "ok", "failed", "abandoned")
PENDING, OK, FAILED, ABANDONED = range(4)
NOT_FINITE = "it gave NaN or infinity"
# A constraint or an equality may have the name of another output. So the name of its column has a suffix.
CONSTRAINT = " (constraint)"
EQUALITY = " (equality)"
FIXED_COLUMNS = ("ids", "X", "F", "violation", "status", "seconds", "error")


@dataclass(slots=True)
class Evaluations:
    """Calls with their results. Any value may be missing: a number is then NaN, and another cell None.

    `values` has the outputs by name, but for the objectives, which `F` has side by side for the selection. A
    `Target`'s quantity is in both: `F` has only its distance. The columns of constraints and equalities are
    floats, and the others hold numbers, texts or arrays.
    """

    ids: Array  # in a record, they rise
    X: Array
    F: Array  # minimised; infinite for a failure
    violation: Array  # the total of the constraints and equalities; infinite for a failure
    status: Array
    seconds: Array
    error: Array
    values: Columns = field(default_factory=dict)

    @classmethod
    def pending(cls, ids: Array, X: Array, F: Array, violation: Array) -> "Evaluations":
        """Return calls that are not finished. They share these arrays."""
        count = len(ids)
        return cls(
            ids, X, F, violation, np.zeros(count, np.int8), filled(count, np.nan), np.empty(count, object)
        )

    @classmethod
    def measured(cls, ids: Array, X: Array, F: Array, violation: Array) -> "Evaluations":
        """Return finished calls. Those with a number that is not finite have failed."""
        calls = cls.pending(ids, X, F.copy(), violation.copy())
        calls.finish()
        return calls

    def finish(self) -> None:
        """Mark every call as finished: as failed if an objective or its violation is not finite."""
        self.status.fill(OK)
        if not _are_finite(self.F, self.violation):
            self.fail(~(np.isfinite(self.F).all(axis=1) & np.isfinite(self.violation)))

    def fail(self, rows: Array) -> None:
        self.F[rows] = np.inf
        self.violation[rows] = np.inf
        self.status[rows] = FAILED

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def finished(self) -> Array:
        return (self.status == OK) | (self.status == FAILED)

    @property
    def half_measured(self) -> Array:
        """Which calls are not finished, but have some numbers. The rest is pending, or else lost."""
        rows = np.flatnonzero(~self.finished)
        found = np.zeros(len(self), bool)
        found[rows] = np.isfinite(self.F[rows]).any(axis=1)
        for column in self.values.values():
            found[rows] |= ~np.isnan(as_numbers(column[rows]))
            if has_arrays(column[rows]):
                found[rows] |= [isinstance(cell, np.ndarray) for cell in column[rows]]
        return found

    def of_kind(self, suffix: str) -> Columns:
        """Return the columns of the constraints, or of the equalities, under the user's names."""
        return {
            name.removesuffix(suffix): column for name, column in self.values.items() if name.endswith(suffix)
        }

    @property
    def others(self) -> Columns:
        """The columns that are neither constraints nor equalities."""
        return {
            name: column for name, column in self.values.items() if not name.endswith((CONSTRAINT, EQUALITY))
        }

    def take(self, rows: Array | slice) -> "Evaluations":
        return self.mapped(lambda column: column[rows])

    def mapped(self, change: Callable[[Array], Array]) -> "Evaluations":
        """Return these calls with a function applied to each column."""
        fixed = {name: change(getattr(self, name)) for name in FIXED_COLUMNS}
        return Evaluations(**fixed, values={name: change(column) for name, column in self.values.items()})

    def put(self, rows: Array | slice, other: "Evaluations") -> None:
        """Write other calls over these rows. If those have no variables, the designs stay."""
        self.ids[rows] = other.ids
        if other.X.shape[1]:
            self.X[rows] = other.X
        self.F[rows] = other.F
        self.violation[rows] = other.violation
        self.seconds[rows] = other.seconds
        self.error[rows] = other.error
        for name, column in self.values.items():
            if name not in other.values:
                column[rows] = _blank(column)
        if other.values:
            self.put_values(rows, other.values)
        self.status[rows] = other.status  # last, in case of Ctrl-C

    def put_values(self, rows: Array | slice, values: Columns) -> None:
        """Write outputs into these rows, and add the columns that are new."""
        for name, column in values.items():
            if name not in self.values:
                self.values[name] = np.full(len(self), _blank(column), column.dtype)
            self.values[name][rows] = column


def with_suffix(columns: Columns, suffix: str) -> Columns:
    """Undo `Evaluations.of_kind`."""
    return {name + suffix: column for name, column in columns.items()}


def _blank(column: Array) -> float | None:
    """Return the value that marks a cell of this column as missing."""
    return None if column.dtype == object else np.nan


def _are_finite(F: Array, violation: Array) -> bool:
    """Say whether all numbers are finite. Looking for a zero byte is the quickest way for small arrays."""
    return 0 not in np.isfinite(F).tobytes() and 0 not in np.isfinite(violation).tobytes()
