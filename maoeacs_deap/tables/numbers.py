"""From cells to numbers: the decimal mark, groups of thousands, and choices."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .export import from_text

DECIMAL_HELP = 'name the decimal mark with read_table(path, decimal=",") or ".", or with --decimal'
SPACES = " \xa0'’"  # they group thousands under either decimal mark
OTHER = {".": ",", ",": "."}
PLAIN = re.compile(r"[+-]?((\d+(\.\d*|,\d+)?|[.,]\d+)([eEdD][+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
LEADING = r"[+-]?[1-9]\d{0,2}"
# By decimal mark: a number with groups of thousands, such as 1.234,5 or 1 234,5.
GROUPED = {mark: rf"{LEADING}(?:[{OTHER[mark]}{SPACES}]\d{{3}})+(?:[{mark}]\d+)?" for mark in OTHER}
ANY_GROUPED = re.compile("|".join(GROUPED.values()), re.A)
NOT_IN_A_FLOAT = re.compile(r"[^0-9e+\-.\nnaifty]")


def is_number(cell: str) -> bool:
    return bool(PLAIN.fullmatch(cell) or ANY_GROUPED.fullmatch(cell))


class Cells(NamedTuple):
    """The wanted cells of some rows, as one text with a cell on each line. That is small and quick."""

    lines: Sequence[int] | Array  # of the rows, in the file
    text: str

    @classmethod
    def of(cls, lines: Sequence[int], cells: list[str]) -> "Cells":
        text = "\n".join(cells)
        text = "\n".join(map(from_text, cells)) if "'" in text else text
        return cls(lines if isinstance(lines, range) else np.array(lines), text)


def indices(cells: list[str], labels: Sequence[str], lines: Sequence[int], place: str) -> list[str]:
    """Each cell's index among the labels of a choice."""
    found = {cell: label_index(cell, labels) for cell in set(cells)}
    for line, cell in zip(lines, cells) if None in found.values() else ():
        if found[cell] is None:
            what = f"{cell!r:.60} is not one of {', '.join(labels):.200}" if cell else "a value is missing"
            raise ValueError(f"line {line}, {place}: {what}")
    return [str(found[cell]) for cell in cells]


def label_index(cell: str, labels: Sequence[str]) -> int | None:
    """The one label that a cell stands for. A spreadsheet may have changed its case, or 1.0 into 1."""
    cell = from_text(cell)
    if cell in labels:
        return labels.index(cell)
    for form in (_spaced, lambda text: _spaced(text).casefold(), _as_number):
        matches = [i for i, label in enumerate(labels) if form(label) == form(cell)]
        if len(matches) == 1:
            return matches[0]
    return labels.index("None") if not cell and "None" in labels else None


def _spaced(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).replace("\u2212", "-").split())


def _as_number(text: str) -> float | str:
    return float(text.lower().replace(",", ".").replace("d", "e")) if PLAIN.fullmatch(text) else text


def convert(
    parts: list[Cells], places: list[str], decimal: str | None, separator: str, failures: bool
) -> Array:
    """The matrix. `places` name its columns in messages."""
    width = len(places)
    mark = decimal or decimal_mark(parts, width, separator)
    may_group = bool(decimal or _find(parts, width, _proof(mark)))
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


def _proof(mark: str) -> tuple[str, str]:
    """A cell such as 1.234,5 or 1.234.567, which shows that the other mark groups thousands."""
    return OTHER[mark], rf"(?=.*[.,].*[.,]){GROUPED[mark]}"


def _find(parts: list[Cells], width: int, sought: tuple[str, str]) -> tuple[int, str] | None:
    """The line and the text of the first cell that holds a character and matches a pattern."""
    character, pattern = sought
    for part in parts:
        if character in part.text and (found := re.search(f"^{pattern}$", part.text, re.M | re.A)):
            return int(part.lines[part.text.count("\n", 0, found.start()) // width]), found[0]
    return None


def decimal_mark(parts: list[Cells], width: int, separator: str) -> str:
    def is_shown(mark: str) -> bool:
        clear = rf"(?!{GROUPED[OTHER[mark]]}$)[+-]?[\d{OTHER[mark]}{SPACES}]*[{mark}]\d*(?:[eEdD][+-]?\d+)?"
        return bool(_find(parts, width, (mark, clear)) or _find(parts, width, _proof(mark)))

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
    for character in OTHER[mark] + SPACES:
        text = text.replace(character, "")
    return text.lower().replace(",", ".").replace("d", "e")


def _at_once(text: str, mark: str) -> Array | None:
    """None if some cell needs a closer look."""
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
    cells, width, values = part.text.split("\n"), len(places), []
    number = re.compile(rf"(?!.*[{OTHER[mark]}]){PLAIN.pattern}|{GROUPED[mark]}", re.I | re.A)
    for k, cell in enumerate(cells):
        row, j = divmod(k, width)
        value = float(_for_python(cell, mark)) if number.fullmatch(cell) else None
        if failures and not cell and "inf" in cells[row * width : (row + 1) * width]:
            value = math.nan  # pandas writes a failure's NaN as nothing, beside a violation of inf
        if value is None or not (failures or math.isfinite(value)):
            what = f"{cell!r:.60} is not a finite number" if cell else "a value is missing"
            what += ", but a formula without a stored value" * cell.startswith("=")
            raise ValueError(f"line {part.lines[row]}, {places[j]}: {what}")
        values.append(value)
    return np.array(values)


def refuse_unlabelled_total(values: Array, line: int) -> None:
    above, last = values[:-1], values[-1]
    with np.errstate(all="ignore"):
        sums = np.isclose(above.sum(axis=0), last, rtol=1e-3, atol=0)
    if sums.all() and (np.count_nonzero(above, axis=0) > 2).sum() > 1:
        raise ValueError(f"line {line} is the total of the lines above, and no design: remove it")
