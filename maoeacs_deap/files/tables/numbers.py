"""Convert cells to numbers, allowing for either decimal mark and for groups of thousands.

A column is one text with a cell on each line. That takes less memory than a list, and is quicker to search.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..._typing import Array

DECIMAL_HELP = 'name the decimal mark with read_table(path, decimal=",") or ".", or with --decimal'
SPACES = " \xa0'’"  # they group thousands under either decimal mark
OTHER = {".": ",", ",": "."}  # for each decimal mark, the other one, which may then group thousands
DIGITS = {".": r"\d+(?:\.\d*)?|\.\d+", ",": r"\d+(?:,\d+)?|,\d+"}
# By decimal mark: a number without groups of thousands, and one with them. Fortran's exponent is D.
PLAIN = {m: rf"[+-]?(?:(?:{DIGITS[m]})(?:[ed][+-]?\d+)?|nan|inf|infinity)" for m in OTHER}
GROUPED = {m: rf"[+-]?[1-9]\d{{0,2}}(?:[{OTHER[m]}{SPACES}]\d{{3}})+(?:[{m}]\d+)?" for m in OTHER}
FLAGS = re.I | re.A | re.M
NUMBER = re.compile("|".join([*PLAIN.values(), *GROUPED.values()]), FLAGS)
PIECE = 100_000  # characters that are handled at a time, so that memory stays small


def is_number(cell: str) -> bool:
    """Return whether a cell is a number under either decimal mark, with or without groups of thousands."""
    return bool(NUMBER.fullmatch(cell))


class Notation:
    """How the numbers of some columns are written. Without `decimal`, the cells must show the decimal mark.

    If they leave it open, it is a comma between semicolons, and otherwise a point. The other mark may group
    thousands only if `decimal` is given, or if a cell such as 1.234,5 proves that it does.
    """

    def __init__(self, columns: Sequence[str], decimal: str | None, separator: str) -> None:
        shown = [mark for mark in OTHER if not decimal and _shows(columns, mark)]
        shown.sort(key=lambda mark: -sum(column.count(mark) for column in columns))
        self.is_known = bool(decimal or shown)
        self.mark = mark = decimal or (shown[0] if shown else "," if separator == ";" else ".")
        may_group = decimal or _groups(columns, mark)
        grouped = GROUPED[mark] if may_group else rf"(?!.*[{OTHER[mark]}]){GROUPED[mark]}"
        self._no_number = re.compile(rf"^(?!(?:{grouped}|{PLAIN[mark]})$).*", FLAGS)
        self._without_digits = str.maketrans("", "", f"0123456789eE+-\n{mark}")

    def fill(self, values: Array, column: str) -> bool:
        """Put a column's numbers into `values`, and return whether every cell was a number."""
        row = 0
        for piece in _pieces(column):
            if (not piece or piece.translate(self._without_digits)) and self._no_number.search(piece):
                return False
            for character in OTHER[self.mark] + SPACES:
                piece = piece.replace(character, "")
            piece = piece.lower().replace(",", ".").replace("d", "e").replace("\n", ",")
            try:
                numbers = np.loadtxt([piece], delimiter=",", ndmin=1)
            except ValueError:
                return False
            values[row : row + len(numbers)] = numbers
            row += len(numbers)
        return True

    def fault(self, column: str) -> tuple[int, str]:
        """Return the row of the first cell that is no number, and what is wrong with it."""
        found = self._no_number.search(column)
        assert found
        cell = found[0]
        if not is_number(cell):
            what = f"{cell!r:.60} is not a finite number" if cell else "a value is missing"
        elif re.fullmatch(GROUPED[self.mark], cell):
            what = f"the {OTHER[self.mark]!r} in {cell} could mark decimals or thousands; {DECIMAL_HELP}"
        else:
            what = f"{cell} does not use the file's decimal mark, {self.mark!r}"
        return column.count("\n", 0, found.start()), what


def _shows(columns: Sequence[str], mark: str) -> bool:
    """Return whether some cell is a number only if this is the decimal mark."""
    clear = rf"(?!{GROUPED[OTHER[mark]]}$)[+-]?[\d{OTHER[mark]}{SPACES}]*[{mark}]\d*(?:[ed][+-]?\d+)?"
    return _has(columns, rf"[{mark}](?!\d{{3}}[.,])", clear) or _groups(columns, mark)


def _groups(columns: Sequence[str], mark: str) -> bool:
    """Return whether a cell proves that the other mark groups thousands, as 1.234,5 and 1.234.567 do."""
    return _has(columns, rf"[{OTHER[mark]}]\d{{3}}[.,]", rf"(?=.*[.,].*[.,]){GROUPED[mark]}")


def _has(columns: Sequence[str], part: str, cell: str) -> bool:
    """Return whether a cell matches a pattern. A `part` of it is sought first, which is much quicker."""
    return any(re.search(part, column) and re.search(f"^{cell}$", column, FLAGS) for column in columns)


def _pieces(column: str) -> Iterator[str]:
    start = 0
    while start <= len(column):
        end = column.find("\n", start + PIECE)
        end = len(column) if end < 0 else end
        yield column[start:end]
        start = end + 1
