"""The sheet of `maoeacs ask` and `maoeacs tell`: trials go out in it, and come back with their results."""

import re
from collections import Counter
from typing import Any

import numpy as np

from .._typing import Array, FilePath
from ..domain.domain import Domain
from ..domain.identity import rounded_from
from ..domain.outputs import plain, without
from ..domain.variables import label_of
from ..results import tabular
from ..search.record import ABANDONED, OK, PENDING, Evaluations
from ..search.search import Search
from ..tables import names as naming
from ..tables import read_labelled
from ..tables.export import csv_text
from ..tables.layout import INDEX_NAME
from ..tables.sheet import FAILED, LOST, Sheet
from . import sheets, trials
from .partial import joined

SHOWN_DIGITS = 5.1e-6  # a variable that differs by less was only rounded, to the 6 digits that cells show
NARROW = 1e-3  # unless that is more than this share of its range


def blank_sheet(search: Search, rows: Evaluations) -> str:
    """Return CSV text with the trials' ids, their variables, and their results as far as those are known."""
    domain = trials.domain_of_record(search)
    key, results = _headers(domain)
    headers = list(results)
    columns = tabular.Designs(rows.X, domain.variable_names, domain.integer, domain.variables).columns(True)
    known = dict(zip(domain.objective_names, domain.as_measured(rows.F, rows.outputs).T))
    for kind, named in (("constraints", rows.G), ("equalities", rows.H)):
        known |= {kind: next(iter(named.values()))} if len(named) == 1 else {}
    known, nothing = rows.outputs | known, np.full(len(rows), None)
    values = [known.get(results.get(header, header), nothing) for header in headers]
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
        self.search, self.domain, self.replace = search, trials.domain_of_record(search), replace
        self.remarks: list[str] = []
        key, self.results = _headers(self.domain)
        variables = self.domain.variable_names
        choices = self.domain.variables.choices if self.domain.variables else {}
        sheet = read_labelled(
            path, key, [*self.results], variables, choices, decimal, self.domain.conditional
        )
        self.sheet, self.places = sheet, naming.find(sheet.names or (), [key, *self.results, *variables], ())
        self._absent_key, count = None if key in self.places else key, len(sheet.columns[0])
        self.ids = np.full(count, np.nan) if self._absent_key else sheets.numbers_in(sheet, 0)
        self._counts = Counter[str]()
        self._told: dict[int, Evaluations] = {}  # by id
        self._new: list[Evaluations] = []
        self._matched = set[int]()  # the ids that a row without one was found to have
        has_id = np.zeros(count, bool) if self._absent_key else ~sheet.is_empty(0)
        columns = {
            name: self._results_in(self.places[h]) for h, name in self.results.items() if h in self.places
        }
        for row in range(count):
            try:
                was = trials.stored(search, float(self.ids[row])) if has_id[row] else None
                if cells := {
                    name: column[row] for name, column in columns.items() if column[row] is not None
                }:
                    self._take(row, was, cells)
                elif has_id[row]:
                    self._counts["still without results"] += 1
                else:
                    self._leave_out(row)
            except (ValueError, TypeError) as error:
                message = re.sub(r" in row 0( of variables)?", "", f"{error}. Nothing was stored")
                raise sheet.error(row, message) from None
        if absent := [name for name in variables if name not in self.places]:
            self.remarks.append(f"The sheet has no column {', '.join(absent):.200}: taken as asked for.")
        if absent := [header for header in self.results if header not in self.places]:
            notes = f" Kept as notes: {', '.join(sheet.others):.200}." * bool(sheet.others)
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
        return [*self._told.values(), *self._new]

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
        if was is None:
            if (was := self._find_without_id(now := self._joined(row, None, x, cells), row, cells)) is None:
                if not (now.finished or now.half_measured):  # all that it says is "lost"
                    return self._leave_out(row)
                self._counts[_news(now)] += 1
                return self._new.append(now)
            x = was.X[0]
        number = was.ids.item()
        if (twin := self._told.get(number)) is not None:
            self._told[number] = now = self._joined(row, twin, x, cells)
            if self._conflicts(twin, now):
                raise ValueError(
                    f"id {number} stands twice, with other values. For a replicate, leave the id empty"
                )
            return None
        now, was_told = self._joined(row, was, x, cells, self.replace), was.finished or was.half_measured
        if (changed := self._conflicts(was, now) if was_told else []) and not self.replace:
            raise ValueError(
                f"id {number} was told before, with other values of {', '.join(changed)}. "
                "To correct it, use replace=True"
            )
        is_same = was_told and was.status == now.status and not self._conflicts(was, now, may_add=False)
        self._counts["corrected" if changed else "told before" if is_same else _news(now)] += 1
        if is_same:  # only its notes may be new
            was.outputs |= {name: c for name, c in now.outputs.items() if name not in self.results.values()}
        elif (x != was.X[0]).any():
            self._note_built_otherwise(was, now)
        self._told[number] = was if is_same else now
        return None

    def _joined(
        self, row: int, was: Evaluations | None, x: Array, cells: dict[str, Any], replace: bool = False
    ) -> Evaluations:
        """Return the stored row, if there is one, with this row's results and notes."""
        outputs = _notes(self.sheet, row) | {name: cell for name, cell in cells.items() if cell != LOST}
        told = {kind: [outputs.pop(kind)] for kind in self.domain.measured if kind in outputs}
        now = joined(self.search, was, x, outputs, told, replace=replace)
        if LOST in cells.values() and not now.finished:
            now.status[:] = ABANDONED
        return now

    def _find_without_id(self, now: Evaluations, row: int, cells: dict[str, Any]) -> Evaluations | None:
        """Return the stored row that a row without an id repeats or adds to: that of its design and results.

        Where the sheet has ids, it must share a value with that row, or it is a replicate.
        """
        history, same = self.search.history, self._same_design(now)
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
        if self._absent_key and len(waiting := history.ids[same[is_waiting[same]]]):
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
        choices = self.domain.variables.choices if self.domain.variables else {}
        given = {n: cell for n, cell in cells.items() if cell not in (None, "") or cell in choices.get(n, ())}
        if bad := [n for n, cell in given.items() if isinstance(cell, float) and not np.isfinite(cell)]:
            raise ValueError(f"{bad[0]} is not a finite number")
        if was is None:
            needed = [name for name in self.domain.variable_names if name not in self.domain.conditional]
            if missing := [name for name in needed if name not in given]:
                raise ValueError(f"it has no id, and no {', '.join(missing):.200}")
            return trials.read_design(self.search, given)
        x, asked, space = trials.read_design(self.search, given, was.X[0]), was.X[0], self.domain.space
        assert space is not None
        rounding = np.minimum(SHOWN_DIGITS * np.abs(asked), NARROW * (space.up - space.low))
        return np.where(~space.discrete & (np.abs(x - asked) <= rounding), asked, x)

    def _note_built_otherwise(self, was: Evaluations, now: Evaluations) -> None:
        """Remark on a design that differs from the one asked for. Refuse it if it is another row's."""
        history, number = self.search.history, was.ids.item()
        same = self._same_design(now)
        others = history.ids[same[~history.finished[same]]]
        if (mixed := np.intersect1d(others[others != number], self.ids)).size and not self.replace:
            raise ValueError(
                f"id {number} has the variables of id {mixed[0]:.0f}, as if only some columns were sorted. "
                "If that is what was built, use replace=True"
            )
        asked, built = trials.by_name(self.search, was.X[0]), trials.by_name(self.search, now.X[0])
        shown = [(n, label_of(built[n], 0), label_of(asked.get(n, "unused"), 0)) for n in built]
        changes = ", ".join(f"{name} = {new}, not {old}" for name, new, old in shown if new != old)
        self.remarks.append(f"id {number} was built with {changes}.")

    def _same_design(self, now: Evaluations) -> Array:
        """Return the history's rows that have this row's design, to the digits that cells show."""
        return np.sort(dict(rounded_from(now.X, self.search.history.X, SHOWN_DIGITS)).get(0, np.arange(0)))

    def _conflicts(self, was: Evaluations, now: Evaluations, may_add: bool = True) -> list[str]:
        """Return the variables and results that differ between two versions of a row. Notes may differ."""
        limited = self.domain.spec.names if self.domain.spec else ()
        counted = {*self.domain.variable_names, *self.results.values(), *limited, *now.H, *now.G}
        return [name for name in trials.differences(was, now, self.domain, may_add) if name in counted]


def _headers(domain: Domain) -> tuple[str, dict[str, str]]:
    """Return the header of the ids' column, and a dict from each result's header to its name."""
    variables, objectives = domain.variable_names, domain.objective_names
    results = dict(zip(tabular.objective_headers(variables, objectives), objectives))
    others = dict.fromkeys([*(domain.spec.others if domain.spec else ()), *domain.measured])
    results |= zip(tabular.labels_apart(others, [*variables, *results], "output"), others)
    return tabular.our_label("id", [naming.folded(name) for name in (*variables, *results)]), results


def _news(row: Evaluations) -> str:
    """Return the words under which a row with new results is counted."""
    return "new" if row.finished else "half measured" if row.status == PENDING else "with a result lost"


def _notes(sheet: Sheet, row: int) -> dict[str, Any]:
    """Return a row's cells in the columns that were not asked for. They are kept as outputs."""
    cells = {label: column[row] for label, column in sheet.others.items()}
    return {
        k: c for k, c in cells.items() if plain(c) is not None and not INDEX_NAME.fullmatch(naming.folded(k))
    }
