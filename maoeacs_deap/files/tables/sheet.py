"""Read a table of designs and results as people keep it, with planned rows and columns of notes."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .body import FAILED, LOST, Body
from .choices import Labels
from .numbers import Notation, is_number
from .text import tidy

__all__ = ["FAILED", "LOST", "Sheet", "sheet_of"]

TRUTHS = {"true": True, "false": False}
# An integer that fits in 64 bits. One with leading zeros, such as the label 007, stays text.
INTEGER = re.compile(r"-?(0|[1-9]\d{0,17})", re.A)


class Sheet(NamedTuple):
    """A table of designs and results, held by column, in which cells may be empty.

    A column is an array of floats where possible, and otherwise of objects. An empty cell is None.
    """

    columns: list[Array]  # those that were asked for, in that order
    others: dict[str, Array]  # all other columns, by their labels
    source: str = ""  # what error messages call the table, such as its path
    lines: Sequence[int] | None = None  # each row's line number, if the table comes from a file
    names: tuple[str, ...] | None = None  # the header's labels of `columns`
    last_label: str = ""  # that of the table's last column

    def place(self, row: Any) -> str:
        """Return what messages call a row: its line in the file, or else its index."""
        return f"line {self.lines[row]}" if self.lines else f"row {row}"

    def name(self, column: int) -> str:
        """Return what messages call a column: its label in the header, or else its number."""
        return self.names[column] if self.names else f"value {column + 1}"

    def error(self, row: Any, text: str) -> ValueError:
        """Return a ValueError whose message names the table and the row before `text`."""
        return ValueError(f"{self.source}: {self.place(row)}: {text}")

    def is_empty(self, column: int) -> Array:
        """Return a mask of the rows whose cell in this column is None, blank text or "lost"."""
        cells = self.columns[column]
        if cells.dtype != object:
            return np.zeros(len(cells), bool)
        return np.array(
            [
                cell is None or (isinstance(cell, str) and cell.strip().lower() in ("", LOST))
                for cell in cells
            ],
            bool,
        )


def sheet_of(body: Body) -> Sheet:
    """Return the designs that were read, with every column in the type that it shows."""
    layout = body.layout
    columns = []
    for j, i in enumerate(layout.picked):
        column = body.values[:, j]
        if i in body.choices:
            column = _choices(body.cells(i), body.choices[i])
        elif np.isnan(column).any():
            words = np.array([cell.lower() for cell in body.cells(i)], object)
            if (words == "").any() or (words == LOST).any():
                column = column.astype(object)
                column[words == ""] = None
                column[words == LOST] = LOST
        columns.append(column)
    labels = {i: label for i, label in enumerate(layout.header or ()) if label}
    others = {label: _typed(body, i) for i, label in labels.items() if i not in layout.picked}
    return Sheet(
        columns, others, "", body.lines.tolist(), layout.labels(), next(reversed(labels.values()), "")
    )


def _choices(cells: list[str], options: Labels) -> Array:
    """Return, for each cell, the label that it stands for, or its own text if it matches none."""
    places = {cell: options.index(cell) for cell in set(cells)}
    found = {cell: tidy(cell) if i is None else options.labels[i] for cell, i in places.items()}
    return np.array([found[cell] for cell in cells], object)


def _typed(body: Body, column: int) -> Array:
    """Convert the cells of a column that was not asked for to numbers and bools where possible.

    An empty cell becomes None, and any other stays text. Nothing in such a column is an error.
    """
    cells = body.cells(column)
    values: dict[str, Any] = {cell: TRUTHS.get(cell.lower(), cell) if cell else None for cell in set(cells)}
    values |= {cell: int(cell) for cell in values if INTEGER.fullmatch(cell)}
    reals = [cell for cell in values if is_number(cell) and not cell.lstrip("-").isdecimal()]
    text = "\n".join(reals)
    floats = np.empty(len(reals))
    # Numbers that do not follow the file's decimal mark stay texts.
    if Notation([text], body.decimal, body.layout.separator).fill(floats, text):
        values |= zip(reals, floats.tolist())
    return np.array([values[cell] for cell in cells], object)
