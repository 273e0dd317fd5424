"""The sheet of `maoeacs ask` and `maoeacs tell`: trials go out in it, and come back with their results."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array, Columns, FilePath
from ...domain import digits
from ...domain.cells import has_arrays, plain, without
from ...domain.domain import Domain
from ...domain.evaluations import ABANDONED, OK, PENDING, STATUSES, Evaluations
from ...domain.gaps import SUFFIXES
from ...domain.variables import Choice, label_of
from ...files.tables import names as naming
from ...files.tables import read_labelled
from ...files.tables.export import csv_text
from ...files.tables.layout import INDEX_NAME
from ...files.tables.sheet import FAILED, LOST, Sheet
from ...results import tabular
from ...results.history import HALF_MEASURED, LISTS
from ...results.page.listing import NAMES_OF_KINDS, SHARES
from ...search.assess import COPIES
from ...search.findings import all_designs
from ...search.search import Search
from .. import sheets
from . import trials
from .partial import joined

OUR_STATUSES = {*STATUSES, *HALF_MEASURED, *NAMES_OF_KINDS}  # in a history, or in a file from the page


def blank_sheet(search: Search, rows: Evaluations) -> str:
    """Return CSV text with the trials' ids, their variables, and their results as far as those are known."""
    domain = trials.domain_of_record(search)
    key, results = _headers(domain)
    headers = list(results)
    columns = tabular.Designs(rows.X, domain.variable_names, domain.integer, domain.variables).columns(True)
    known = _values(rows, domain)
    nothing = np.full(len(rows), None)
    values = [known.get(results.get(header, header), nothing) for header in headers]
    values = [nothing if has_arrays(column) else column for column in values]  # no cell can hold one
    values = [without(column, ~rows.half_measured | np.not_equal(column, column)) for column in values]
    cells = zip(*(column.tolist() for column in (rows.ids, *columns.values(), *values)))
    return csv_text([key, *columns, *headers], cells)


class FilledSheet:
    """A sheet that has come back. It is read whole, and refused whole, and changes nothing itself.

    Attributes
    ----------
    remarks
        What to tell the user.
    """

    def __init__(self, search: Search, path: FilePath, replace: bool, decimal: str | None) -> None:
        self.search = search
        self.domain = trials.domain_of_record(search)
        self.replace = replace
        self.remarks: list[str] = []
        key, self.results = _headers(self.domain)
        variables = self.domain.variable_names
        choices = self.domain.variables.labels if self.domain.variables else {}
        sheet = read_labelled(
            path, key, [*self.results], variables, choices, decimal, self.domain.conditional
        )
        self.sheet = sheet
        self.places = naming.find(sheet.names or (), [key, *self.results, *variables], ())
        self._notes = _notes(sheet, search)
        self._absent_key = None if key in self.places else key
        count = len(sheet.columns[0])
        self.ids = np.full(count, np.nan) if self._absent_key else sheets.numbers_in(sheet, 0)
        self._counts = Counter[str]()
        self._told: dict[int, Evaluations] = {}  # by id
        self._new: list[Evaluations] = []
        self._unchanged = set[int]()  # the ids of which the sheet tells nothing new
        self._matched = set[int]()  # the ids that a row without one was found to have
        has_id = np.zeros(count, bool) if self._absent_key else ~sheet.is_empty(0)
        columns = {
            name: self._results_in(self.places[h]) for h, name in self.results.items() if h in self.places
        }
        for row in range(count):
            try:
                was = trials.stored(search, float(self.ids[row])) if has_id[row] else None
                cells = {name: column[row] for name, column in columns.items() if column[row] is not None}
                if cells:
                    self._take(row, was, cells)
                elif has_id[row]:
                    self._counts["still without results"] += 1
                else:
                    self._leave_out(row)
            except (ValueError, TypeError) as error:
                message = re.sub(r" in row 0( of variables)?", "", f"{error}. Nothing was stored")
                raise sheet.error(row, message) from None
        trials.share_digits([*self._told.values(), *self._new], self.domain)
        absent = [name for name in variables if name not in self.places]
        if absent:
            self.remarks.append(f"The sheet has no column {', '.join(absent):.200}: taken as asked for.")
        absent = [header for header in self.results if header not in self.places]
        if absent:
            notes = f" Kept as notes: {', '.join(self._notes):.200}." if self._notes else ""
            self.remarks.append(
                f"The sheet has no column {', '.join(absent):.200}: nothing is told of that.{notes}"
            )
        counts = [
            f"{self._counts.pop('new', 0)} new",
            *(f"{n} {what}" for what, n in self._counts.items() if n),
        ]
        self.remarks.append(f"Results: {', '.join(counts)}.")

    @property
    def rows(self) -> list[Evaluations]:
        """The rows to store. Those of designs that were never asked for have the id −1."""
        return [*(row for number, row in self._told.items() if number not in self._unchanged), *self._new]

    def _results_in(self, column: int) -> list[Any]:
        """Return a result's cells: each a number, `FAILED`, `LOST`, or None if it is empty."""
        cells = zip(self.sheet.columns[column], sheets.numbers_in(self.sheet, column).tolist())
        return [
            cell if cell in (None, LOST) else FAILED if np.isnan(value) else value for cell, value in cells
        ]

    def _leave_out(self, row: int) -> None:
        self.remarks.append(
            f"{self.sheet.place(row).capitalize()} was left out: it has no id and no results."
        )

    def _take(self, row: int, was: Evaluations | None, cells: dict[str, Any]) -> None:
        """Take in a row with these results. `was` is the stored row with its id, if it has one."""
        x = self._design(row, was)
        if was is not None and self._is_summary(was, cells):
            self._counts["left out as our own means, worst cases or estimates"] += 1
            return None
        if was is None:
            now = self._joined(row, None, x, cells)
            was = self._find_without_id(now, row, cells)
            if was is None:
                if not (now.finished or now.half_measured):  # all that it says is "lost"
                    return self._leave_out(row)
                self._counts[_news(now)] += 1
                return self._new.append(now)
            x = was.X[0]
        number = was.ids.item()
        twin = self._told.get(number)
        if twin is not None:
            self._told[number] = now = self._joined(row, twin, x, cells)
            self._unchanged.discard(number)
            if self._conflicts(twin, now):
                raise ValueError(
                    f"id {number} stands twice, with other values. For a replicate, leave the id empty"
                )
            return None
        now = self._joined(row, was, x, cells, self.replace)
        was_told = was.finished or was.half_measured
        if not self.replace:
            self._refuse_lost_points(was, self._notes_in(row) | cells)
            trials.refuse_erasing(was, now, self.domain)
        changed = self._conflicts(was, now) if was_told else []
        if changed and not self.replace:
            raise ValueError(
                f"id {number} was told before, with other values of {', '.join(changed)}. "
                "To correct it, use replace=True"
            )
        values = {name: cell for name, cell in cells.items() if cell not in (FAILED, LOST)}
        is_same = (
            was_told and was.status == now.status and not changed and _has_values(was, values, self.domain)
        )
        self._counts["corrected" if changed else "told before" if is_same else _news(now)] += 1
        if is_same:  # only its notes may be new
            notes = {name: now.values[name] for name in self._notes_in(row) if name in now.values}
            if all(name in was.values and was.values[name] == notes[name] for name in notes):
                self._unchanged.add(number)
            was.values |= notes
        elif (x != was.X[0]).any():
            self._note_built_otherwise(was, now)
        self._told[number] = was if is_same else now
        return None

    def _is_summary(self, was: Evaluations, cells: dict[str, Any]) -> bool:
        """Say whether a row is from a front or a page, and has no readings but what we made of them.

        Such a table has all of a design's variables and objectives, and no condition.
        """
        domain = self.domain
        of_design = {*domain.without_conditions().variable_names}
        if was.status != OK or self.places.keys() & domain.variable_names != of_design:
            return False
        if not cells.keys() >= {*domain.outputs.objective_names} or _has_values(was, cells, domain):
            return False
        if (
            domain.production.noisy
            and f"{domain.outputs.objective_names[0]} (deviation)" in self.sheet.others
        ):
            return True  # estimates change with each reading, so they cannot be compared
        summary = self._summaries.take(self._summaries.ids == was.ids)
        return len(summary) == 1 and _has_values(summary, cells, domain)

    @cached_property
    def _summaries(self) -> Evaluations:
        """The designs as a front shows them: by the mean of their replicates, and at their worst."""
        return all_designs(self.search).rows

    def _notes_in(self, row: int) -> dict[str, Any]:
        return {name: column[row] for name, column in self._notes.items() if plain(column[row]) is not None}

    def _joined(
        self, row: int, was: Evaluations | None, x: Array, cells: dict[str, Any], replace: bool = False
    ) -> Evaluations:
        """Return the stored row, if there is one, with this row's results and notes."""
        outputs = self._notes_in(row) | {name: cell for name, cell in cells.items() if cell != LOST}
        if was is not None:
            for name, column in _values(was, self.domain).items():
                if name in outputs and _reads_as(outputs[name], column.item()):
                    outputs[name] = column.item()
        told = {kind: [outputs.pop(kind)] for kind in self.domain.measured if kind in outputs}
        withdrawn = [name for name, cell in cells.items() if cell == LOST and replace]
        now = joined(self.search, was, x, outputs, told, replace=replace, withdrawn=withdrawn)
        if LOST in cells.values() and not now.finished:
            now.status[:] = ABANDONED
        return now

    def _find_without_id(self, now: Evaluations, row: int, cells: dict[str, Any]) -> Evaluations | None:
        """Return the stored row that a row without an id repeats or adds to: that of its design and results.

        Where the sheet has ids, it must share a value with that row, or it is a replicate.
        """
        history = self.search.history
        same = self._same_design(now)
        for place in same.tolist():
            was = history.take(np.array([place]))
            number = was.ids.item()
            if number in self._matched or number in self.ids or not (was.finished or was.half_measured):
                continue
            is_related = self._absent_key or was.finished or (np.isfinite(was.F) & np.isfinite(now.F)).any()
            is_as_failed = not was.finished or now.finished or was.status == OK
            if (
                is_related
                and is_as_failed
                and not self._conflicts(was, self._joined(row, was, was.X[0], cells))
            ):
                self._matched.add(number)
                return was
        if (
            self.replace
            and self._absent_key
            and (told := {*history.ids[same[history.finished[same]]]} - self._matched)
        ):
            raise ValueError(
                f"it has the design of id {min(told)}, with other results. To correct those, give the sheet "
                f"the column {self._absent_key}. Without replace=True, it is a replicate"
            )
        is_waiting = (history.status == PENDING) & ~history.half_measured
        if self._absent_key:
            waiting = history.ids[same[is_waiting[same]]]
            if len(waiting):
                raise ValueError(
                    f"it has the design of id {waiting[0]}, which awaits its result, so the sheet needs the "
                    f"column {self._absent_key}. Leave that empty for an experiment of your own"
                )
        return None

    def _design(self, row: int, was: Evaluations | None) -> Array:
        """Return a row's design. Cells that are empty or only rounded are as they were asked for."""
        cells = {
            n: self.sheet.columns[j][row] for n, j in self.places.items() if n in self.domain.variable_names
        }
        choices = self.domain.variables.labels if self.domain.variables else {}
        given = {n: cell for n, cell in cells.items() if cell not in (None, "") or cell in choices.get(n, ())}
        bad = [n for n, cell in given.items() if isinstance(cell, float) and not np.isfinite(cell)]
        if bad:
            raise ValueError(f"{bad[0]} is not a finite number")
        self._refuse_lost_points_in_design(given, was)
        if was is not None:
            return trials.read_design(self.search, given, was.X[0])
        needed = [name for name in self.domain.variable_names if name not in self.domain.conditional]
        missing = [name for name in needed if name not in given]
        if missing:
            raise ValueError(f"it has no id, and no {', '.join(missing):.200}")
        return trials.read_design(self.search, given)

    def _refuse_lost_points_in_design(self, given: dict[str, Any], was: Evaluations | None) -> None:
        """Refuse a variable that is the asked value without its point; or, out of range, a recorded one."""
        space = self.domain.space
        assert space is not None
        for name, cell in given.items():
            j = self.domain.variable_names.index(name)
            kind = self.domain.variables.kinds[name] if self.domain.variables else None
            if isinstance(kind, Choice):
                if kind.index(cell) is None and re.fullmatch(r"-?\d+", str(cell)):
                    _refuse_lost_point(name, float(cell), kind.options)
            elif was is not None:
                _refuse_lost_point(name, cell, [was.X[0, j].item()])
            elif not space.low[j] <= cell <= space.up[j]:
                _refuse_lost_point(name, cell, np.unique(self.search.history.X[:, j]).tolist())

    def _refuse_lost_points(self, was: Evaluations, cells: dict[str, Any]) -> None:
        """Refuse a result or a note that is the stored one without its point."""
        for name, column in _values(was, self.domain).items():
            _refuse_lost_point(name, cells.get(name), column.tolist())

    def _note_built_otherwise(self, was: Evaluations, now: Evaluations) -> None:
        """Remark on a design that differs from the one asked for. Refuse it if it is another row's."""
        history = self.search.history
        number = was.ids.item()
        same = self._same_design(now)
        others = history.ids[same[~history.finished[same]]]
        mixed = np.intersect1d(others[others != number], self.ids)
        if mixed.size and not self.replace:
            raise ValueError(
                f"id {number} has the variables of id {mixed[0]:.0f}, as if only some columns were sorted. "
                "If that is what was built, use replace=True"
            )
        asked = trials.by_name(self.search, was.X[0])
        built = trials.by_name(self.search, now.X[0])
        shown = [(n, label_of(built[n], 0), label_of(asked.get(n, "unused"), 0)) for n in built]
        changes = ", ".join(f"{name} = {new}, not {old}" for name, new, old in shown if new != old)
        self.remarks.append(f"id {number} was built with {changes}.")

    def _same_design(self, now: Evaluations) -> Array:
        """Return the history's rows that have this row's design."""
        return np.flatnonzero((self.search.history.X == now.X).all(axis=1))

    def _conflicts(self, was: Evaluations, now: Evaluations) -> list[str]:
        """Return the variables and results that differ between two versions of a row. Notes may differ."""
        constraints = [output.label for output in self.domain.outputs.constraints(now)]
        counted = {
            *self.domain.variable_names,
            *self.results.values(),
            *self.domain.outputs.spec,
            *constraints,
        }
        return [name for name in trials.differences(was, now, self.domain, may_add=True) if name in counted]


def _headers(domain: Domain) -> tuple[str, dict[str, str]]:
    """Return the header of the ids' column, and a dict from each result's header to its name."""
    variables = domain.variable_names
    objectives = domain.outputs.returned.objective_names
    results = dict(zip(tabular.objective_headers(variables, objectives), objectives))
    others = dict.fromkeys(
        [*(name for name in domain.outputs.awaited if name not in objectives), *domain.measured]
    )
    results |= zip(tabular.labels_apart(others, [*variables, *results], "output"), others)
    return tabular.our_label("id", [naming.folded(name) for name in (*variables, *results)]), results


def _news(row: Evaluations) -> str:
    """Return the words under which a row with new results is counted."""
    return "new" if row.finished else "half measured" if row.status == PENDING else "with a result lost"


def _values(rows: Evaluations, domain: Domain) -> Columns:
    """Return the results and the notes of these rows, by name."""
    values = rows.others | dict(zip(domain.outputs.objective_names, domain.outputs.measured(rows).T))
    for kind, suffix in SUFFIXES.items():
        named = rows.of_kind(suffix)
        if len(named) == 1 and kind in domain.measured:
            (values[kind],) = named.values()
    return values


def _has_values(row: Evaluations, cells: dict[str, Any], domain: Domain) -> bool:
    """Say whether all these cells hold what the row has."""
    values = _values(row, domain)
    return all(name in values and _reads_as(cell, values[name].item()) for name, cell in cells.items())


def _reads_as(cell: Any, value: Any) -> bool:
    """Say whether a cell is a stored value, but for what a table does to numbers and to line breaks."""
    if type(cell) in (int, float) and isinstance(value, float) and digits.are_same(cell, value):
        return True
    return (
        value is not None
        and not isinstance(value, np.ndarray)
        and (cell == value or str(cell).split() == str(value).split())
    )


def _refuse_lost_point(name: str, cell: Any, ours: Iterable[Any]) -> None:
    """Raise ValueError if a cell is one of our numbers, whose point a spreadsheet took to group thousands."""
    if type(cell) not in (int, float, np.float64):
        return
    for value in ours:
        if isinstance(value, float) and digits.has_lost_its_point(cell, float(value)):
            raise ValueError(
                f"{name} is {cell:.15g}, where we wrote {value}: the spreadsheet took the decimal point for "
                "a mark of thousands. Import our file again with English as its language, and fill that in"
            )


def _notes(sheet: Sheet, search: Search) -> Columns:
    """Return the columns that were not asked for, which are kept as outputs.

    Those that our own tables add to the results are no notes. As there, ours makes way for an output of the
    same name, by an underscore or a suffix.
    """
    domain = search.domain
    history = search.history
    constraints = domain.outputs.constraints(history)
    ours = {"violation (total)", *(name for output in constraints for name in (output.name, output.label))}
    ours |= {f"{name} (output)" for name in history.others}
    if domain.constrained:
        ours.add("violation")
    if domain.outputs.limited:
        ours.add(tabular.our_label("misses", history.others))
    if domain.production:
        ours |= {*SHARES, COPIES, *(f"{name} (deviation)" for name in _values(history, domain))}
    for label, column in sheet.others.items():
        has_error = any(other.lstrip("_") == "error" for other in sheet.others)
        if label.lstrip("_") == "status" and has_error and {*column} <= {*OUR_STATUSES, None}:
            ours |= {label, "violation"}
            ours |= {
                tabular.our_label(name, history.others)
                for name in ("error", "seconds", "set_aside", *LISTS.values())
            }
    return {
        label: column
        for label, column in sheet.others.items()
        if (label in history.others or label not in ours)
        and label not in domain.outputs.formulas
        and not INDEX_NAME.fullmatch(naming.folded(label))
    }
