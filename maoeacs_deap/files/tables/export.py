"""Write CSV files in which a user's text stays text."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._typing import Array, FilePath
from ..archive import write_atomically

# A spreadsheet may run a cell as a formula if it starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Text that is read back only in quotes: it holds a separator, starts with a blank, or looks like a comment.
NEEDS_QUOTES = re.compile(r'[,\t"\r\n]|^[\s#%]')
# A name that no reader takes for a number, or for the start of another format.
PLAIN_NAME = re.compile(r"(?!(nan|inf|infinity)\s*$)[^\W\d]", re.I)


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> as_text("=1+1"), as_text(-1.5), from_text(as_text("'=a"))
    ("'=1+1", -1.5, "'=a")
    """
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("' ").startswith(FORMULA_STARTS) else cell


def from_text(cell: str) -> str:
    """Remove the apostrophe that `as_text` puts before text that looks like a formula."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("' ").startswith(FORMULA_STARTS) else cell


def quoted(text: str, always: bool = False) -> str:
    """Return a cell's text in quotes, if it needs them or `always`.

    >>> print(quoted("steel"), quoted("#2"), quoted('5" pipe'))
    steel "#2" "5"" pipe"
    """
    return '"' + text.replace('"', '""') + '"' if always or NEEDS_QUOTES.search(text) else text


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]] | Array) -> str:
    """Return the table as CSV with Unix line ends, escaping any text that looks like a formula."""
    return "".join((line or '""') + "\n" for line in csv_lines(header, rows))


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[Any]] | Array) -> list[str]:
    """Return the header and each row as a record of CSV, without its line end."""
    names = ",".join(quoted(as_text(name), not PLAIN_NAME.match(name)) for name in map(str, header))
    rows = rows.tolist() if isinstance(rows, np.ndarray) else rows
    return [names, *(",".join(map(_cell, row)) for row in rows)]


def _cell(value: Any) -> str:
    if type(value) in (float, int):
        return str(value)
    return "" if value is None else quoted(str(as_text(value)))


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[Any]] | Array) -> None:
    """Write the table atomically as a CSV file in UTF-8.

    A file with text beyond ASCII gets a byte-order mark, without which Excel garbles it.
    """
    text = csv_text(header, rows)
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))
