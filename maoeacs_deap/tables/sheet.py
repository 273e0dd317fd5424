"""Read a table of designs and results as people keep it, with planned rows and columns of notes."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from . import numbers
from .choices import Labels
from .export import from_text
from .layout import Layout, Request
from .text import Text

FAILED = "failed"  # in a result's cell, it marks a failure as NaN does
LOST = "lost"  # in a result's cell, it says that the value will never come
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


def sheet_in(text: Text, request: Request) -> tuple[Sheet, list[str]]:
    """Parse a text into a `Sheet`, and return it with the remarks on its doubtful parts."""
    blocks = itertools.starmap(text.block, text.pieces())
    layout = Layout(text, blocks, request)
    width = len(layout.picked)
    labels = {i: label for i, label in enumerate(layout.header.cells if layout.header else ()) if label}
    texts: dict[int, list[str]] = {
        i: [] for i in sorted({*labels} - {*layout.picked} | {*layout.choice_columns})
    }
    parts, empty, lost = [], [], []
    for lines, rows in map(layout.designs, itertools.chain([layout.first], blocks)):
        for i, column in texts.items():
            column += [row[i] for row in rows]
        cells = [row[i].strip() for row in rows for i in layout.picked]
        empty.append(np.fromiter((not cell for cell in cells), bool).reshape(-1, width))
        lost.append(np.zeros_like(empty[-1]))
        for j in layout.choices:
            cells[j::width] = ["0"] * len(rows)
        for j in layout.may_be_empty:
            words = list(map(str.lower, cells[j::width]))
            lost[-1][:, j] = [word == LOST for word in words] if LOST in words else False
            cells[j::width] = [
                "nan" if w in ("", FAILED, LOST) else c for w, c in zip(words, cells[j::width])
            ]
        parts += [numbers.Cells.of(lines, cells)] * bool(rows)
    if not parts:
        raise ValueError("it has no row of numbers")
    values = numbers.convert(parts, layout.places(), request.decimal, text.separator, True)
    every_line = numbers.lines_of(parts)
    kept = np.arange(len(values))[layout.without_summaries(values, every_line)]
    lines, texts = every_line[kept].tolist(), {i: [column[k] for k in kept] for i, column in texts.items()}
    if text.has_formulas:  # without results, the other columns are not kept
        _refuse_formulas(
            {i: c for i, c in texts.items() if request.results or i in layout.picked}, lines, layout
        )
    columns: list[Any] = [
        np.where(gaps, None, v) if gaps.any() else v
        for v, gaps in zip(values[kept].T, np.vstack(empty)[kept].T)
    ]
    for j, is_lost in enumerate(np.vstack(lost)[kept].T):
        if is_lost.any():
            columns[j] = np.where(is_lost, np.array(LOST, object), columns[j])
    for j, options in layout.choices.items():
        columns[j] = _choices(texts.pop(layout.picked[j]), options)
    shows_mark = any(mark in part.text for part in parts for mark in ".,")
    mark = request.decimal or (numbers.decimal_mark(parts, width, text.separator) if shows_mark else None)
    others = {labels[i]: _typed(column, mark, text.separator) for i, column in texts.items()}
    return Sheet(
        columns, others, "", lines, layout.names(), next(reversed(labels.values()), "")
    ), layout.remarks


def _refuse_formulas(texts: dict[int, list[str]], lines: Sequence[int], layout: Layout) -> None:
    """Raise ValueError if a cell of these columns is a formula that was never calculated.

    One that spells a choice's label is that label: pandas writes any text that starts with = as a formula.
    """
    for i, cells in texts.items():
        options = layout.choice_columns.get(i)
        for line, cell in zip(lines, cells):
            if cell.startswith("=") and not (options and options.index(cell) is not None):
                raise ValueError(f"line {line}, {layout.place(i)}: {numbers.not_calculated(cell)}")


def _choices(cells: list[str], options: Labels) -> Array:
    """Return, for each cell, the label that it stands for, or its own text if it matches none."""
    places = {cell: options.index(cell) for cell in set(cells)}
    found = {cell: from_text(cell.strip()) if i is None else options.labels[i] for cell, i in places.items()}
    return np.array([found[cell] for cell in cells], object)


def _typed(cells: list[str], mark: str | None, separator: str) -> Array:
    """Convert the cells of a column that was not asked for to numbers and bools where possible.

    An empty cell becomes None, and any other stays text. Nothing in such a column is an error.
    """
    cells = [from_text(cell.strip()) for cell in cells]
    values: dict[str, Any] = {cell: TRUTHS.get(cell.lower(), cell) if cell else None for cell in set(cells)}
    values |= {cell: int(cell) for cell in values if INTEGER.fullmatch(cell)}
    reals = [cell for cell in values if numbers.is_number(cell) and not cell.lstrip("-").isdecimal()]
    try:
        parts = [numbers.Cells.of(range(len(reals)), reals)] * bool(reals)
        values |= zip(reals, numbers.convert(parts, [""], mark, separator, True)[:, 0].tolist())
    except ValueError:  # they do not follow the file's decimal mark, and stay texts
        pass
    return np.array([values[cell] for cell in cells], object)
