"""The sheet of `maoeacs ask` and `maoeacs tell`: trials go out in it, and come back with their results."""

import re
from collections import Counter
from typing import Any

import numpy as np

from .._typing import Array, FilePath
from ..domain.domain import Domain
from ..domain.identity import rounded_from
from ..domain.outputs import plain
from ..domain.variables import label_of
from ..results import tabular
from ..search.record import OK, PENDING, Evaluations
from ..search.search import Search
from ..tables import names as naming
from ..tables import read_labelled
from ..tables.export import csv_text
from ..tables.layout import INDEX_NAME
from ..tables.sheet import Sheet
from . import sheets, trials

SHOWN_DIGITS = 5.1e-6  # a variable that differs by less was only rounded, to the 6 digits that cells show
NARROW = 1e-3  # unless that is more than this share of its range


def blank_sheet(search: Search, rows: Evaluations) -> str:
    """Return CSV text with the trials' ids and variables, and an empty column for each result."""
    domain = trials.domain_of_record(search)
    key, results = _headers(domain)
    # A limit's name may differ from an objective's only in case, and still be another output.
    respelled = domain.spec.respelled if domain.spec else ()
    has_results = bool((search.history.status == OK).any())
    headers = [
        *results,
        *(name for name in respelled if name in search.record.output_names or not has_results),
    ]
    columns = tabular.Designs(rows.X, domain.variable_names, domain.integer, domain.variables).columns(True)
    cells = zip(rows.ids.tolist(), *(column.tolist() for column in columns.values()))
    return csv_text([key, *columns, *headers], ([*row, *[""] * len(headers)] for row in cells))


class FilledSheet:
    """A sheet that has come back. It is read whole, and refused whole, and changes nothing itself.

    Attributes
    ----------
    rows
        The rows to store. Those of designs that were never asked for have the id −1.
    remarks
        What to tell the user.
    """

    def __init__(self, search: Search, path: FilePath, replace: bool, decimal: str | None) -> None:
        self.search, self.domain, self.replace = search, trials.domain_of_record(search), replace
        self.rows: list[Evaluations] = []
        self.remarks: list[str] = []
        key, self.results = _headers(self.domain)
        variables = self.domain.variable_names
        choices = self.domain.variables.choices if self.domain.variables else {}
        sheet = read_labelled(path, [*self.results], [key, *variables], choices, decimal)
        place = naming.find(sheet.names or (), [key, *self.results, *variables], ()).get(key)
        self._absent_key = key if place is None else None
        self.sheet = sheet = _with_ids_first(sheet, key, place)
        self.places = naming.find(sheet.names or (), [key, *self.results, *variables], ())
        self.ids = sheets.numbers_in(sheet, 0)
        self._counts = Counter[str]()
        self._seen: dict[int, Evaluations] = {}  # by id
        self._matched = set[int]()  # the history's rows that a row without an id was found to repeat
        values, is_empty = sheets.results_in(sheet, range(1, 1 + len(self.results)))
        for row, has_id in enumerate(~sheet.is_empty(0)):
            try:
                was = trials.stored(search, float(self.ids[row])) if has_id else None
                if is_empty[row] and has_id:
                    self._counts["still without results"] += 1
                elif is_empty[row]:
                    self.remarks.append(
                        f"{sheet.place(row).capitalize()} was left out: it has no id and no results."
                    )
                else:
                    self._take(row, was, values[row])
            except (ValueError, TypeError) as error:
                message = re.sub(r" in row 0( of variables)?", "", f"{error}. Nothing was stored")
                raise sheet.error(row, message) from None
        if absent := [name for name in variables if name not in self.places]:
            self.remarks.append(f"The sheet has no column {', '.join(absent):.200}: taken as asked for.")
        counts = [
            f"{self._counts.pop('new', 0)} new",
            *(f"{n} {what}" for what, n in self._counts.items() if n),
        ]
        self.remarks.append(f"Results: {', '.join(counts)}.")

    def _take(self, row: int, was: Evaluations | None, values: Array) -> None:
        """Take in a row with results. `was` is the stored row with its id, if it has one."""
        number, x = -1 if was is None else was.ids.item(), self._design(row, was)
        outputs = _notes(self.sheet, row) | dict(zip(self.results.values(), values.tolist()))
        told = {kind: [outputs.pop(kind)] for kind in self.domain.measured}
        now = trials.read_result(self.search, number, x, outputs, told)
        if was is None:
            return self._take_without_id(now)
        if (twin := self._seen.setdefault(number, now)) is not now:
            if self._conflicts(twin, now):
                raise ValueError(
                    f"id {number} stands twice, with other values. For a replicate, leave the id empty"
                )
            return None
        if (changed := self._conflicts(was, now) if was.finished else []) and not self.replace:
            raise ValueError(
                f"id {number} was told before, with other values of {', '.join(changed)}. "
                "To correct it, use replace=True"
            )
        self._counts["corrected" if changed else "told before" if was.finished else "new"] += 1
        if was.finished and not changed:  # only its notes may be new
            was.outputs |= {name: c for name, c in now.outputs.items() if name not in self.results.values()}
            return self.rows.append(was)
        if (x != was.X[0]).any():
            self._note_built_otherwise(was, now)
        return self.rows.append(now)

    def _take_without_id(self, now: Evaluations) -> None:
        """Take in a row without an id. It is new, unless the record has its design with its results."""
        history, same = self.search.history, self._same_design(now)
        for place in same.tolist():
            was = history.take(np.array([place]))
            was.X = now.X
            is_free = place not in self._matched and was.ids.item() not in self.ids
            if was.finished and is_free and not self._conflicts(was, now):
                self._matched.add(place)
                self._counts["told before"] += 1
                return
        if self._absent_key and len(waiting := history.ids[same[history.status[same] == PENDING]]):
            raise ValueError(
                f"it has the design of id {waiting[0]}, which awaits its result, so the sheet needs the "
                f"column {self._absent_key}. Leave that empty for an experiment of your own"
            )
        self._counts["new"] += 1
        self.rows.append(now)

    def _design(self, row: int, was: Evaluations | None) -> Array:
        """Return a row's design. Cells that are empty or only rounded are as they were asked for."""
        cells = {n: self.sheet.columns[j][row] for n, j in self.places.items() if j > len(self.results)}
        choices = self.domain.variables.choices if self.domain.variables else {}
        given = {n: cell for n, cell in cells.items() if cell not in (None, "") or cell in choices.get(n, ())}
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

    def _conflicts(self, was: Evaluations, now: Evaluations) -> list[str]:
        """Return the variables and results that differ between two versions of a row. Notes may differ."""
        limited = self.domain.spec.names if self.domain.spec else ()
        counted = {*self.domain.variable_names, *self.results.values(), *limited, *now.H, *now.G}
        return [name for name in trials.differences(was, now, self.domain) if name in counted]


def _headers(domain: Domain) -> tuple[str, dict[str, str]]:
    """Return the header of the ids' column, and a dict from each result's header to its name."""
    variables, objectives = domain.variable_names, domain.objective_names
    results = dict(zip(tabular.objective_headers(variables, objectives), objectives))
    others = dict.fromkeys([*(domain.spec.others if domain.spec else ()), *domain.measured])
    results |= zip(tabular.labels_apart(others, [*variables, *results], "output"), others)
    return tabular.our_label("id", [naming.folded(name) for name in (*variables, *results)]), results


def _with_ids_first(sheet: Sheet, key: str, place: int | None) -> Sheet:
    """Return a sheet with the ids' column moved from this place to the front. If it has none, it is empty."""
    columns, names = list(sheet.columns), list(sheet.names or ())
    ids, key = (
        (np.full(len(columns[0]), None), key) if place is None else (columns.pop(place), names.pop(place))
    )
    return sheet._replace(columns=[ids, *columns], names=(key, *names))


def _notes(sheet: Sheet, row: int) -> dict[str, Any]:
    """Return a row's cells in the columns that were not asked for. They are kept as outputs."""
    cells = {label: column[row] for label, column in sheet.others.items()}
    return {
        k: c for k, c in cells.items() if plain(c) is not None and not INDEX_NAME.fullmatch(naming.folded(k))
    }
