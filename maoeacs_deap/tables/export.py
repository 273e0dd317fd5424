"""Write CSV files in which a user's text stays text."""

import csv
from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._typing import Array, FilePath
from ..files.archive import write_atomically

# A spreadsheet may run a cell as a formula if it starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> as_text("=1+1"), as_text(-1.5), from_text(as_text("'=a"))
    ("'=1+1", -1.5, "'=a")
    """
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("' ").startswith(FORMULA_STARTS) else cell


def from_text(cell: str) -> str:
    """Remove the apostrophe that `as_text` puts before text that looks like a formula."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("' ").startswith(FORMULA_STARTS) else cell


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]] | Array) -> str:
    """Return the table as CSV with Unix line ends, escaping any text that looks like a formula."""
    lines: list[str] = []
    # The writer quotes a cell that holds a character of its line end, so it keeps its default of CR LF.
    writer = csv.writer(SimpleNamespace(write=lines.append))
    writer.writerow(map(as_text, header))
    writer.writerows(rows.tolist() if isinstance(rows, np.ndarray) else (map(as_text, row) for row in rows))
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[Any]] | Array) -> None:
    """Write the table atomically as a CSV file in UTF-8.

    A file with text beyond ASCII gets a byte-order mark, without which Excel garbles it.
    """
    text = csv_text(header, rows)
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))
