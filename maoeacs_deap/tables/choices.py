"""Match a table's cells to the labels of a choice."""

import unicodedata
from collections.abc import Sequence

from .export import from_text
from .numbers import PLAIN, not_calculated
from .text import as_read, spellings

FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # to ASCII


class Labels:
    """The labels of one choice, as they may stand in a file."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels, self._exact = labels, spellings(labels)
        self._loose: list[dict[float | str, list[int]]] = [{} for _ in LOOSE_FORMS]
        for form, places in zip(LOOSE_FORMS, self._loose):
            for place, label in enumerate(labels):
                places.setdefault(form(as_read(label)), []).append(place)

    def index(self, cell: str) -> int | None:
        """Return the index of the one label that a cell stands for, or None if there is no single match.

        An exact match comes first. After that, differences in spacing, letter case, letter width and the form
        of a number are ignored, because a spreadsheet may have changed the case, or 1.0 into 1. An empty cell
        matches "None".
        """
        if (place := self._exact.get(cell, self._exact.get(cell.strip()))) is not None:
            return place
        text = from_text(cell.strip())
        for form, places in zip(LOOSE_FORMS, self._loose):
            if len(matches := places.get(form(text), [])) == 1:
                return matches[0]
        return None if text else self._exact.get("None")

    def indices(self, cells: list[str], lines: Sequence[int], place: str) -> list[str]:
        """Return each cell's index, as text.

        Raise ValueError if a cell matches no label. `lines` and `place` name its row and column.
        """
        found = {cell: self.index(cell) for cell in set(cells)}
        for line, cell in zip(lines, cells) if None in found.values() else ():
            if found[cell] is None:
                what = f"{cell.strip()!r:.60} is not one of {', '.join(self.labels):.200}"
                what = not_calculated(cell) if cell.startswith("=") else what
                raise ValueError(f"line {line}, {place}: {what if cell.strip() else 'a value is missing'}")
        return [str(found[cell]) for cell in cells]


def _plain(text: str) -> str:
    """Return the text with single spaces, and with ASCII for its full-width letters."""
    return " ".join(unicodedata.normalize("NFC", text.translate(FULL_WIDTH)).split())


def _caseless(text: str) -> str:
    return _plain(text).casefold()


def _as_number(text: str) -> float | str:
    """Return the text as a float if it is a number, and otherwise as text."""
    text = _plain(text)
    return float(text.lower().replace(",", ".").replace("d", "e")) if PLAIN.fullmatch(text) else text


LOOSE_FORMS = (_plain, _caseless, _as_number)
