"""The sheet of `maoeacs ask` and `maoeacs tell`: trials go out in it, and come back with their results."""

import re
from collections import Counter
from typing import Any

import numpy as np

from .._typing import Array, FilePath
from ..domain.outputs import plain
from ..domain.variables import label_of
from ..results import tabular
from ..search.record import Evaluations
from ..tables import names as naming
from ..tables import read_labelled
from ..tables.export import csv_text
from ..tables.layout import INDEX_NAME
from ..tables.sheet import Sheet
from . import sheets
from .telling import Teller, differences

SHOWN_DIGITS = 5.1e-6  # a variable that differs by less was only rounded, to the 6 digits that cells show
NARROW = 1e-3  # unless that is more than this share of its range


def blank_sheet(teller: Teller, trials: Evaluations) -> str:
    domain, (key, results) = teller.domain, _headers(teller)
    kind = teller.campaign.toolbox.individual_type
    columns = tabular.Designs(trials.X, domain.variable_names, kind.integer, kind.variables).columns(True)
    rows = zip(trials.ids.tolist(), *(column.tolist() for column in columns.values()))
    return csv_text([key, *columns, *results], ([*row, *[""] * len(results)] for row in rows))


class FilledSheet:
    """Reads a sheet whole, and refuses it whole. `rows` are then to be stored, and `remarks` to be said."""

    def __init__(self, teller: Teller, path: FilePath, replace: bool, decimal: str | None) -> None:
        self.teller, self.replace, domain = teller, replace, teller.domain
        self.rows: list[Evaluations] = []  # those of foreign results have the id -1
        self.remarks: list[str] = []
        key, self.results = _headers(teller)
        choices = domain.variables.choices if domain.variables else {}
        self.sheet = sheet = read_labelled(
            path, [key, *self.results], domain.variable_names, choices, decimal
        )
        self.places = naming.find(sheet.names or (), [key, *self.results, *domain.variable_names], ())
        self.ids, self._counts, self._seen = (
            sheets.numbers_in(sheet, 0),
            Counter[str](),
            dict[int, Evaluations](),
        )
        self._matched = set[int]()
        values, is_empty = sheets.results_in(sheet, range(1, 1 + len(self.results)))
        for row, has_id in enumerate(~sheet.is_empty(0)):
            try:
                was = teller.stored(float(self.ids[row])) if has_id else None
                if is_empty[row]:
                    self._counts["still without results"] += has_id
                else:
                    self._take(row, was, values[row])
            except (ValueError, TypeError) as error:
                raise sheet.error(
                    row, re.sub(r" in row 0( of variables)?", "", f"{error}. Nothing was stored")
                ) from None
        if absent := [name for name in domain.variable_names if name not in self.places]:
            self.remarks.append(f"The sheet has no column {', '.join(absent):.200}: taken as asked for.")
        counts = [
            f"{self._counts.pop('new', 0)} new",
            *(f"{n} {what}" for what, n in self._counts.items() if n),
        ]
        self.remarks.append(f"Results: {', '.join(counts)}.")

    def _take(self, row: int, was: Evaluations | None, values: Array) -> None:
        number, x = -1 if was is None else was.ids.item(), self._design(row, was)
        told = _notes(self.sheet, row) | dict(zip(self.results.values(), values.tolist()))
        limits = {kind: [told.pop(kind)] for kind in self.teller.measured}
        if not np.isfinite(values).all():
            told |= dict.fromkeys(self.teller.domain.objective_names, np.nan)
        now = self.teller.evaluation(number, x, told, **limits)
        if was is None:
            return self._take_foreign(now)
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
            self._note_built(was, now)
        return self.rows.append(now)

    def _take_foreign(self, now: Evaluations) -> None:
        """A row without an id is new, unless the record has its design with its results."""
        history = self.teller.campaign.history
        for place in np.flatnonzero(
            history.finished & np.isclose(history.X, now.X, SHOWN_DIGITS, 0).all(axis=1)
        ):
            was = history.take(np.array([place]))
            was.X = now.X
            if (
                place not in self._matched
                and was.ids.item() not in self.ids
                and not self._conflicts(was, now)
            ):
                self._matched.add(int(place))
                self._counts["told before"] += 1
                return
        self._counts["new"] += 1
        self.rows.append(now)

    def _design(self, row: int, was: Evaluations | None) -> Array:
        cells = {n: self.sheet.columns[j][row] for n, j in self.places.items() if j > len(self.results)}
        given = {name: cell for name, cell in cells.items() if cell is not None and str(cell).strip()}
        if was is None:
            if missing := [name for name in self.teller.domain.variable_names if name not in given]:
                raise ValueError(f"it has no id, and no {', '.join(missing):.200}")
            return self.teller.design(given)
        x, asked, space = self.teller.design(given, was.X[0]), was.X[0], self.teller.campaign.toolbox.space
        assert space is not None
        rounding = np.minimum(SHOWN_DIGITS * np.abs(asked), NARROW * (space.up - space.low))
        return np.where(~space.discrete & (np.abs(x - asked) <= rounding), asked, x)

    def _note_built(self, was: Evaluations, now: Evaluations) -> None:
        history, number = self.teller.campaign.history, was.ids.item()
        others = history.ids[np.isclose(history.X, now.X, SHOWN_DIGITS, 0).all(axis=1) & ~history.finished]
        if (mixed := np.intersect1d(others[others != number], self.ids)).size and not self.replace:
            raise ValueError(
                f"id {number} has the variables of id {mixed[0]:.0f}, as if only some columns were sorted. "
                "If that is what was built, use replace=True"
            )
        asked, built = self.teller.named(was.X[0]), self.teller.named(now.X[0])
        shown = [(name, label_of(built[name], 0), label_of(asked[name], 0)) for name in asked]
        changes = ", ".join(f"{name} = {new}, not {old}" for name, new, old in shown if new != old)
        self.remarks.append(f"id {number} was built with {changes}.")

    def _conflicts(self, was: Evaluations, now: Evaluations) -> list[str]:
        """A note that has changed is none."""
        names = self.teller.domain[:2]
        counted = {*names[0], *self.results.values(), *now.H, *now.G}
        return [name for name in differences(was, now, *names) if name in counted]


def _headers(teller: Teller) -> tuple[str, dict[str, str]]:
    """The label of the ids; and those of the results, with their names."""
    variables, objectives = teller.domain[:2]
    results = dict(zip(tabular.objective_headers(variables, objectives), objectives))
    for name in (*(teller.domain.spec.others if teller.domain.spec else ()), *teller.measured):
        results[f"{name} (output)" if name in variables else name] = name
    taken: Any = [naming.folded(name) for name in (*variables, *results)]
    return tabular.ours("id", taken), results


def _notes(sheet: Sheet, row: int) -> dict[str, Any]:
    """The cells of the other columns. They are kept as outputs."""
    cells = {label: column[row] for label, column in sheet.others.items()}
    return {
        k: c for k, c in cells.items() if plain(c) is not None and not INDEX_NAME.fullmatch(naming.folded(k))
    }
