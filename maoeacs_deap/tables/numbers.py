"""Convert cells to numbers, allowing for either decimal mark and for groups of thousands."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .export import from_text

DECIMAL_HELP = 'name the decimal mark with read_table(path, decimal=",") or ".", or with --decimal'
SPACES = " \xa0'’"  # they group thousands under either decimal mark
OTHER = {".": ",", ",": "."}  # for each decimal mark, the other one, which may then group thousands
# A number without groups of thousands. It may have either decimal mark, and Fortran's D as its exponent.
PLAIN = re.compile(r"[+-]?((\d+(\.\d*|,\d+)?|[.,]\d+)([eEdD][+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
LEADING = r"[+-]?[1-9]\d{0,2}"  # the sign and the digits before the first group of thousands
# By decimal mark: a number with groups of thousands, such as 1.234,5 or 1 234,5.
GROUPED = {mark: rf"{LEADING}(?:[{OTHER[mark]}{SPACES}]\d{{3}})+(?:[{mark}]\d+)?" for mark in OTHER}
ANY_GROUPED = re.compile("|".join(GROUPED.values()), re.A)
# A character that has no place in lines of lower-case floats, "nan" and "infinity" included.
NOT_IN_A_FLOAT = re.compile(r"[^0-9e+\-.\nnaifty]")


def is_number(cell: str) -> bool:
    """Return whether a cell is a number under either decimal mark, with or without groups of thousands."""
    return bool(PLAIN.fullmatch(cell) or ANY_GROUPED.fullmatch(cell))


class Cells(NamedTuple):
    """The wanted cells of some rows, joined row by row into one text with a cell on each line.

    One long string takes less memory than many short ones, and is quicker to search and to convert.
    """

    lines: Sequence[int] | Array  # each row's line number in the file
    text: str

    @classmethod
    def of(cls, lines: Sequence[int], cells: list[str]) -> "Cells":
        """Join the cells, which are given row by row, and remove apostrophes that escape formulas."""
        text = "\n".join(cells)
        text = "\n".join(map(from_text, cells)) if "'" in text else text
        return cls(lines if isinstance(lines, range) else np.array(lines), text)


def lines_of(parts: list[Cells]) -> Array:
    """Return the line number of each row of all `parts`."""
    runs = (part.lines for part in parts)
    return np.concatenate(
        [np.arange(r.start, r.stop) if isinstance(r, range) else r for r in runs], dtype=np.int32
    )


def not_calculated(formula: str) -> str:
    """Return what a message says of a cell that holds a formula and no value."""
    return (
        f"{formula!r:.60} is a formula without a stored value; open the file in a spreadsheet program, "
        "let it calculate, and save it"
    )


def convert(
    parts: list[Cells], places: list[str], decimal: str | None, separator: str, failures: bool
) -> Array:
    """Return the cells of all `parts` as one matrix of floats, or raise ValueError at a bad cell.

    `places` names the columns in messages. If `decimal` is None, the decimal mark is detected. With
    `failures`, NaN and infinity are accepted.
    """
    width = len(places)
    mark = decimal or decimal_mark(parts, width, separator)
    may_group = bool(decimal or _find(parts, width, _grouping_evidence(mark)))
    values, row = np.empty((sum(len(part.lines) for part in parts), width)), 0
    for part in parts:
        block = _at_once(part.text, mark)
        if block is None or not may_group:
            _check_marks([part], width, mark, may_group)
        if block is None or not (failures or np.isfinite(block).all()):
            block = _one_by_one(part, places, mark, failures)
        values[row : row + len(part.lines)] = block.reshape(-1, width)
        row += len(part.lines)
    return values


def _grouping_evidence(mark: str) -> tuple[str, str]:
    """Return what `_find` needs to find a cell which proves that the other mark groups thousands.

    If the decimal `mark` is a comma, 1.234,5 and 1.234.567 are such cells.
    """
    return OTHER[mark], rf"(?=.*[.,].*[.,]){GROUPED[mark]}"


def _find(parts: list[Cells], width: int, sought: tuple[str, str]) -> tuple[int, str] | None:
    """Return the line number and the text of the first cell that matches a pattern, or None.

    `sought` is a pair: a character that any match contains, which serves to skip parts quickly, and the
    pattern for the whole cell.
    """
    character, pattern = sought
    for part in parts:
        if character in part.text and (found := re.search(f"^{pattern}$", part.text, re.M | re.A)):
            return int(part.lines[part.text.count("\n", 0, found.start()) // width]), found[0]
    return None


def decimal_mark(parts: list[Cells], width: int, separator: str) -> str:
    """Return the decimal mark that the cells use, "." or ",".

    A mark counts if some cell can be read only with it, and the more frequent one wins if both count. If
    neither does, the mark is the usual one for the separator: a comma for semicolons, and otherwise a point.
    Raise ValueError if a cell such as 1,234 then leaves it open.
    """

    def is_shown(mark: str) -> bool:
        clear = rf"(?!{GROUPED[OTHER[mark]]}$)[+-]?[\d{OTHER[mark]}{SPACES}]*[{mark}]\d*(?:[eEdD][+-]?\d+)?"
        return bool(_find(parts, width, (mark, clear)) or _find(parts, width, _grouping_evidence(mark)))

    counts = {mark: sum(part.text.count(mark) for part in parts) for mark in OTHER}
    if not any(counts.values()):
        return "."
    if shown := list(filter(is_shown, OTHER)):
        return max(shown, key=counts.__getitem__)
    usual = "," if separator == ";" else "."
    if doubtful := _find(parts, width, (OTHER[usual], rf"{LEADING}[{OTHER[usual]}]\d{{3}}")):
        raise ValueError(
            f"line {doubtful[0]}: the {OTHER[usual]!r} in {doubtful[1]} could mark decimals or thousands; "
            + DECIMAL_HELP
        )
    return usual


def _check_marks(parts: list[Cells], width: int, mark: str, may_group: bool) -> None:
    """Raise ValueError if a cell uses the other decimal mark than `mark`.

    With `may_group`, the other mark is allowed where it groups thousands.
    """
    other = OTHER[mark]
    stray = rf"(?!{GROUPED[mark]}$)" * may_group + rf"[+-]?\d*[{other}]\d+(?:[eEdD][+-]?\d+)?"
    if found := _find(parts, width, (other, stray)):
        advice = f"; if the {other!r} groups thousands, {DECIMAL_HELP}" * bool(
            ANY_GROUPED.fullmatch(found[1])
        )
        raise ValueError(
            f"line {found[0]}: {found[1]} does not use the file's decimal mark, {mark!r}{advice}"
        )


def _for_python(text: str, mark: str) -> str:
    """Rewrite numbers as `float` reads them: without groups, with a decimal point, and with e for D."""
    for character in OTHER[mark] + SPACES:
        text = text.replace(character, "")
    return text.lower().replace(",", ".").replace("d", "e")


def _at_once(text: str, mark: str) -> Array | None:
    """Convert all cells in one NumPy call, or return None if some cell must be checked on its own."""
    groups = OTHER[mark] + SPACES
    misgrouped = rf"^(?!{GROUPED[mark]}$).*[{groups}]"
    if any(character in text for character in groups) and re.search(misgrouped, text, re.M | re.A):
        return None
    text = _for_python(text, mark)
    if not text or NOT_IN_A_FLOAT.search(text):
        return None
    try:
        return np.loadtxt([text.replace("\n", ",")], delimiter=",", ndmin=1)
    except ValueError:
        return None


def _one_by_one(part: Cells, places: list[str], mark: str, failures: bool) -> Array:
    """Convert the cells one at a time, and raise a ValueError that names the first bad one."""
    cells, width, values = part.text.split("\n"), len(places), []
    number = re.compile(rf"(?!.*[{OTHER[mark]}]){PLAIN.pattern}|{GROUPED[mark]}", re.I | re.A)
    for k, cell in enumerate(cells):
        row, j = divmod(k, width)
        value = float(_for_python(cell, mark)) if number.fullmatch(cell) else None
        if failures and not cell and "inf" in cells[row * width : (row + 1) * width]:
            value = math.nan  # pandas writes a failure's NaN as nothing, beside a violation of inf
        if value is None or not (failures or math.isfinite(value)):
            what = f"{cell!r:.60} is not a finite number" if cell else "a value is missing"
            what = not_calculated(cell) if cell.startswith("=") else what
            raise ValueError(f"line {part.lines[row]}, {places[j]}: {what}")
        values.append(value)
    return np.array(values)
