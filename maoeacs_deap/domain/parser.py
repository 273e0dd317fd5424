"""The one parser: from a result in any form that users give, to the numbers that the record keeps.

Evaluators, `AskTell.tell`, `Optimizer.tell`, lab sheets, `known=` and `Model.assess` all come through here.

One design's result is a sequence of objectives; or something labelled, such as a dict, which may hold other
outputs too; or a mark of failure: NaN, "failed" or an exception. If the constraints come with the results,
it is a pair of that and their values. Several results are a list of those, a matrix, or labelled columns.
"""

import traceback
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Columns
from ..files.tables.names import find
from ..individuals import violation_in
from .cells import PLAIN, Malformed, cell_of, filled, is_blank, marks_failure, numbers_in, plain_cells
from .constraints import KINDS, Names, named_rows, total_violation
from .domain import Domain
from .evaluations import CONSTRAINT, EQUALITY, Evaluations
from .labels import by_name, entries_of, is_column, labels_of, rows_of, text_labels
from .outputs import Outputs

MOST_ERROR = 4000  # characters of an error that the record keeps


class Measured(NamedTuple):
    """What an evaluator returns if the values of equalities come with the objectives."""

    objectives: Any
    constraints: Any  # None if there are none
    equalities: Any


class Source(NamedTuple):
    """Where results come from, in the words that a message about a mistake uses."""

    name: str
    demand: str
    found: str
    advice: str = ""
    is_table: bool = False  # a label may then carry a unit or a prefix of Optuna's, and a row may be blank


EVALUATOR = Source(
    "the result of evaluate",
    "evaluate must return",
    "it returned",
    ". Name the objectives with objectives= or objective_names=",
)


class Parser:
    """Collects the results of `count` designs, which are read one by one or all at once.

    It raises `Malformed` for a result of the wrong kind or shape.
    """

    def __init__(self, domain: Domain, count: int, source: Source = EVALUATOR) -> None:
        self.domain = domain
        self.returned = domain.outputs.returned  # `derive` adds the other objectives
        self.names = self.returned.objective_names
        self.source = source
        self.F = filled((count, len(self.names)), np.nan)  # in the user's signs
        self.violation = np.zeros(count)
        self.errors: dict[int, str] = {}
        self.cause: str | None = None  # the traceback of the first failure, for the run's warning
        self.outputs: Columns = {}
        self.labels: dict[
            str, None
        ] = {}  # of all entries beside the objectives, also those that are no output
        self.blank: list[int] = []  # a table's rows that have no result yet
        # For each pair of names of equalities and of constraints: the rows that have them, their H and G.
        self._constraints: dict[tuple[Names, Names], tuple[list[int], list[Array], list[Array]]] = {}
        self._only_objectives = not (domain.constrained or self.returned.limited) and bool(self.names)

    def read(self, row: int, design: Any, output: Any, told: Mapping[str, Any] | None = None) -> None:
        """Read one design's result.

        `told` may hold the values of "constraints" and "equalities". Where the domain has functions for
        them, those are called on `design`.
        """
        if (  # the usual case, in which a cheap evaluator would feel any further call
            type(output) in (tuple, list)
            and self._only_objectives
            and told is None
            and len(output) == len(self.names)
            and PLAIN.issuperset(map(type, output))
        ):
            self.F[row] = output
            return
        told = self._checked(told)
        if marks_failure(output):
            self.fail(row, output)
            return
        output, told = self._split(output, told)
        rows = slice(row, row + 1)
        labels = self._read_outputs(row, output)
        if self.returned.only_limited:
            self._require_spec_outputs(rows, labels)
        if self.domain.constrained:
            is_matrix_wanted = self.domain.vectorized and design is not None
            self._read_constraints(rows, design[None] if is_matrix_wanted else design, told)

    def read_many(self, rows: slice, X: Any, output: Any, told: Mapping[str, Any] | None = None) -> None:
        """Read the results of the designs X, from a vectorized evaluator or a table. See `read`."""
        output, told = self._split(output, self._checked(told))
        labels = self._read_table(rows, output)
        self.labels |= dict.fromkeys(labels)
        if self.returned.only_limited:
            self._require_spec_outputs(rows, labels)
        if self.domain.constrained:
            self._read_constraints(rows, X, told)

    def fail(self, row: int, error: Any) -> None:
        """Mark a row as failed. If `error` is an exception, its text is kept."""
        self.F[row] = np.nan
        self.violation[row] = np.nan
        if isinstance(error, BaseException):
            self.errors[row] = "".join(traceback.format_exception_only(error)).strip()[:MOST_ERROR]

    def results(self, ids: Array | None = None, seconds: Array | float = np.nan) -> Evaluations:
        """Return what was read as finished calls without variables; with `ids`, only so many.

        NaN in an output of the spec is a failure.
        """
        outputs = self.returned
        count = len(self.F)
        is_whole = ids is not None and len(ids) == count
        calls = Evaluations(
            ids if ids is not None and is_whole else np.arange(count),
            np.empty((count, 0)),
            outputs.minimised(self.F),
            self.violation,
            np.empty(count, np.int8),
            np.empty(count),
            np.empty(count, object),
        )
        if self._constraints:
            self._add_constraints(calls)
        if outputs.targets:
            calls.values |= outputs.quantities(self.F)
        calls.values |= self.outputs
        if outputs.only_limited:
            calls.violation[np.isnan(outputs.numbers(calls, outputs.only_limited)).any(axis=1)] = np.nan
        for row, error in self.errors.items():
            calls.error[row] = error
        calls.finish()
        if ids is not None and not is_whole:
            calls = calls.take(slice(len(ids)))
            calls.ids = ids
        calls.seconds[:] = seconds
        return calls

    def _add_constraints(self, calls: Evaluations) -> None:
        for (h_names, g_names), (rows, all_H, all_G) in self._constraints.items():
            H = np.concatenate(all_H)
            G = np.concatenate(all_G)
            calls.violation[rows] += total_violation(H, G, self.domain.outputs.tolerance)
            names = [name + EQUALITY for name in h_names] + [name + CONSTRAINT for name in g_names]
            calls.put_values(np.array(rows), dict(zip(names, [*H.T, *G.T])))

    # Objectives and other outputs

    def _read_outputs(self, row: int, output: Any) -> list[str]:
        """Read one design's objectives and other outputs, and return the labels of the latter."""
        if not self.names and labels_of(output) is None:
            if isinstance(output, float | np.floating) and not np.isfinite(output) or marks_failure(output):
                self.fail(row, output)
                return []
            output = self._as_only_output(output)
        self.F[row] = self._objectives(row, output)
        others = self._others(output)
        for name in self.domain.outputs.awaited if self.returned is not self.domain.outputs else ():
            if marks_failure(others.get(name)):
                self.fail(row, others.pop(name))
        for label, entry in others.items():
            cell = cell_of(entry)
            if cell is not None:
                self._column(label)[row] = cell
        return list(others)

    def _as_only_output(self, output: Any) -> dict[str, Any]:
        """Give a name to a result without labels, in a problem all of whose objectives are derived."""
        awaited = self.domain.outputs.awaited
        if len(awaited) != 1 or output is None:
            wanted = ", ".join(awaited) or "its outputs"
            raise Malformed(f"{self.source.demand} a dict with {wanted:.200}, not {output!r:.200}")
        return {awaited[0]: output}

    def _objectives(self, row: int, output: Any) -> Any:
        """Return one design's objectives. One mark of failure stands for them all."""
        names = self.names
        if not names:
            return ()
        if type(output) in (tuple, list) and len(output) == len(names):
            if PLAIN.issuperset(map(type, output)):
                return output
        elif type(output) is np.ndarray and output.shape == (len(names),) and output.dtype == float:
            return output
        elif type(output) is dict and PLAIN.issuperset(map(type, map(output.get, names))):
            return [output[name] for name in names]
        named = self._matched(by_name, output)
        cells = output if named is None else named
        for cell in cells if isinstance(cells, list | tuple) else [cells]:
            if marks_failure(cell):
                self.fail(row, cell)
                return np.nan
        if self.source.is_table and isinstance(cells, list | tuple) and all(map(is_blank, cells)):
            self.blank.append(row)
            return np.nan
        try:
            values = [] if output is None or isinstance(output, str) else numbers_in(cells)
        except (TypeError, ValueError, OverflowError):
            values = []
        if len(values) == len(names) or (len(values) == 1 and not np.isfinite(values[0])):
            return values
        raise Malformed(self._complaint(output, len(values)))

    def _read_table(self, rows: slice, output: Any) -> list[str]:
        """Read several designs' objectives and other outputs, and return the labels of the latter."""
        count = rows.stop - rows.start
        if (
            type(output) is np.ndarray
            and output.shape == (count, len(self.names)) != (count, 0)
            and output.dtype == float
        ):
            self.F[rows] = output
            return []
        if marks_failure(output):
            for row in range(rows.start, rows.stop):
                self.fail(row, output)
            return []
        if not self.names and isinstance(output, np.ndarray) and output.dtype.kind in "biufc":
            output = self._as_only_output(output)
        is_labelled = labels_of(output) is not None
        table = output
        if is_labelled:
            table = self._matched(rows_of, output) if self.names else np.empty((count, 0))
        if getattr(table, "ndim", 0) == 2 and np.asarray(table).dtype.kind in "OU":  # it may hold texts
            table = np.asarray(table).tolist()
        if isinstance(table, list | tuple) and len(table) == count:
            labels = [
                label for i, one in enumerate(table, rows.start) for label in self._read_outputs(i, one)
            ]
        else:
            self.F[rows] = self._matrix(table, count)
            labels = []
        others = self._others(output) if is_labelled else {}
        for label, entry in others.items():
            if not is_column(entry):
                entry = [entry] * count
            cells = plain_cells(entry if len(entry) == count else ())
            if any(cell is not None for cell in cells):
                self._column(label)[rows] = cells
        return [*labels, *others]

    def _matrix(self, table: Any, count: int) -> Array:
        """Return unlabelled numbers as `count` rows of objectives. Axes of length 1 do not matter."""
        shape = count, len(self.names)
        try:
            is_list = isinstance(table, list | tuple)
            found = (len(table), len(numbers_in(table[:1]))) if is_list else tuple(np.shape(table))
            values = np.array(numbers_in(table))
        except (TypeError, ValueError, OverflowError):
            raise Malformed(self._complaint(table, 0)) from None
        is_askew = count > 1 and [n for n in found if n != 1] != [n for n in shape if n != 1]
        if values.size == count * len(self.names) and not is_askew:
            return values.reshape(shape)
        if self.source.is_table:
            raise Malformed(f"{self.source.name} must have {shape[1]} columns, but its shape is {found}")
        raise Malformed(
            f"a vectorized evaluate must return one row of {shape[1]} objectives for each of its "
            f"{count} rows, but it returned shape {found}"
        )

    def _others(self, output: Any) -> dict[str, Any]:
        """Return a labelled result's entries beside the objectives. A table's get the spec's spelling."""
        names = self.names
        if type(output) is dict and all(map(output.__contains__, names)):  # the quick and usual case
            others = {str(label): entry for label, entry in output.items() if label not in names}
        elif len(labels := list(map(str, labels_of(output) or ()))) > len(names):
            taken = set(find(labels, names, names if self.source.is_table else None).values())
            entries = enumerate(zip(labels, entries_of(output))) if len(taken) == len(names) else ()
            others = {label: entry for place, (label, entry) in entries if place not in taken}
        else:
            return {}
        return self.domain.outputs.spelled(others) if self.source.is_table else others

    def _require_spec_outputs(self, rows: slice, labels: list[str]) -> None:
        """Refuse results that lack a number for a limit of the spec, unless they have all failed."""
        for output in self.returned.only_limited:
            name = output.name
            if name not in labels and self._has_success(rows):
                returned = ", ".join(dict.fromkeys([*self.names, *labels]))
                raise Malformed(
                    f"spec has a limit on {name}, but the evaluator returned only {returned:.500}"
                )
            for row, cell in enumerate(self.outputs[name][rows] if name in self.outputs else (), rows.start):
                if np.iscomplexobj(cell):
                    raise Malformed(
                        f"spec has a limit on {name}, which is complex: put it on a formula, such as abs"
                    )
                if isinstance(cell, str):  # as the cells of a CSV file are
                    try:
                        self.outputs[name][row] = None if is_blank(cell) else numbers_in(cell)[0]
                    except ValueError:
                        message = f"spec has a limit on {name}, which must be a number, not {cell!r:.100}"
                        raise Malformed(message) from None

    def _has_success(self, rows: slice) -> bool:
        return bool((np.isfinite(self.F[rows]).all(axis=1) & np.isfinite(self.violation[rows])).any())

    def _column(self, label: str) -> Array:
        if label.endswith((CONSTRAINT, EQUALITY)):  # which would pass for one
            label += " (output)"
        if label not in self.outputs:
            self.outputs[label] = np.empty(len(self.F), object)
        return self.outputs[label]

    def _matched(self, match: Any, output: Any) -> Any:
        """Pick the objectives out of a labelled result, with `labels.by_name` or `labels.rows_of`."""
        try:
            names = self.names
            return match(self.source.name, output, names, objectives=names if self.source.is_table else None)
        except ValueError as error:
            raise Malformed(f"{error}{self.source.advice}") from None

    def _complaint(self, output: Any, found: int) -> str:
        count = len(self.names)
        wanted = f"{self.source.demand} {count} numbers, one for each objective, but {self.source.found}"
        if found < 2:
            return f"{wanted} {('the scalar ' if np.isscalar(output) else '')}{output!r:.300}"
        has_constraints = is_pair(output) and len(numbers_in(output[0])) == count
        hint = " (if that is objectives and constraints, pass constraints=True)" if has_constraints else ""
        return f"{wanted} {found} values: {output!r:.300}{hint}"

    # Constraints and equalities

    def _checked(self, told: Mapping[str, Any] | None) -> dict[str, Any]:
        """Return those of the told values that are not None, and refuse a kind that is not measured."""
        given = {kind: values for kind, values in told.items() if values is not None} if told else {}
        for kind in given:
            if getattr(self.domain, kind) is not True:
                raise Malformed(f"{kind} were told, but this search was not made with {kind}=True")
        return given

    def _split(self, output: Any, told: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Return a result's objectives, and `told` with the constraints and equalities that it brings."""
        if isinstance(output, Measured):
            return output.objectives, self._checked({kind: getattr(output, kind) for kind in KINDS})
        if self.domain.constraints is True and "constraints" not in told:
            output, told["constraints"] = self._pair(output)
        return output, told

    def _pair(self, output: Any) -> tuple[Any, Any]:
        """Split a result into the objectives and the constraints. A failure needs no constraints."""
        violation = violation_in(output)
        if violation is not None:
            return output, [violation]
        if isinstance(output, tuple | list) and len(output) == 2:
            return output[0], output[1]
        if isinstance(output, float | np.floating) and not np.isfinite(output) or output is np.ma.masked:
            return output, ()
        raise Malformed(
            f"with constraints=True, {self.source.demand} (objectives, constraints): {output!r:.300}"
        )

    def _read_constraints(self, rows: slice, designs: Any, told: dict[str, Any]) -> None:
        count = rows.stop - rows.start
        try:
            (G, g_names), (H, h_names) = (self._values(kind, designs, told, count) for kind in KINDS)
        except Exception:
            if self._has_success(rows):
                raise
            return  # a design that has failed needs none
        places, all_H, all_G = self._constraints.setdefault((h_names, g_names), ([], [], []))
        places += range(rows.start, rows.stop)
        all_H.append(H)
        all_G.append(G)

    def _values(self, kind: str, designs: Any, told: dict[str, Any], count: int) -> tuple[Array, Names]:
        """Return the values of the "constraints" or "equalities", told or computed, with their names."""
        stated = getattr(self.domain, kind)
        if stated is False:
            return np.empty((count, 0)), ()
        if stated is not True:
            return named_rows(stated(designs.copy() if type(designs) is np.ndarray else designs), count, kind)
        if kind not in told:
            raise Malformed(f"{kind} is missing, and this search was made with {kind}=True")
        return named_rows(told[kind], count, kind)


def part_of_result(output: Any, outputs: Outputs, name: str) -> dict[str, Any]:
    """Return the entries of a result that need not be whole, by name. It is called `name` in a message.

    Without labels, it must have a place for each objective.
    """
    if isinstance(output, Mapping) or text_labels(output):
        labels = list(map(str, labels_of(output) or ()))
        for awaited, place in find(labels, outputs.awaited).items():
            labels[place] = awaited
        return dict(zip(labels, entries_of(output)))
    names = outputs.returned.objective_names
    if not names and len(outputs.awaited) == 1:
        return {outputs.awaited[0]: output}
    entries = list(output) if np.iterable(output) and not isinstance(output, str) else [output]
    if len(entries) != len(names):
        raise Malformed(
            f"{name} must be a dict, or a sequence of all {len(names)} objectives with None for those that "
            f"are missing, not {output!r:.200}"
        )
    return dict(zip(names, entries))


def is_pair(output: Any) -> bool:
    """Say whether a result looks like (objectives, constraints), and not like two objectives."""
    return isinstance(output, tuple | list) and len(output) == 2 and np.iterable(output[0])


def count_results(table: Any, n_obj: int) -> int:
    """Return the number of designs whose results a table holds. A lone row need not be wrapped in a list."""
    if labels_of(table) is not None and getattr(table, "ndim", 1) < 2:
        is_series = hasattr(table, "iloc")
        if is_series and n_obj == 1 and not all(isinstance(label, str) for label in table.index):
            return len(table)
        columns = [entry for entry in entries_of(table) if is_column(entry)]
        return len(columns[0]) if columns and len(columns) >= n_obj else 1
    if isinstance(table, str) or not hasattr(table, "__len__") or not getattr(table, "ndim", 1):
        return 1
    is_one_row = len(table) == n_obj and getattr(table, "ndim", 1) < 2
    return (
        1 if is_one_row and not any(np.iterable(one) or marks_failure(one) for one in table) else len(table)
    )
