"""Match a table's cells to the labels of a choice."""

import re
import unicodedata
from collections.abc import Sequence

from .export import from_text
from .numbers import FLAGS, PLAIN
from .text import as_read, spellings

FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # to ASCII


class Labels:
    """The labels of one choice, as they may stand in a file."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = labels
        self._exact = spellings(labels)
        self._loose: list[dict[float | str, list[int]]] = [{} for _ in LOOSE_FORMS]
        for form, places in zip(LOOSE_FORMS, self._loose):
            for place, label in enumerate(labels):
                places.setdefault(form(as_read(label)), []).append(place)

    def index(self, cell: str) -> int | None:
        """Return the index of the one label that a cell stands for, or None if there is no single match.

        An exact match comes first. After that, differences in spacing, letter case, letter width and the form
        of a number are ignored, because a spreadsheet may have changed the case, 1.0 into 1, or 5% into 0.05.
        An empty cell matches "None".
        """
        place = self._exact.get(cell, self._exact.get(cell.strip()))
        if place is not None:
            return place
        text = from_text(cell.strip())
        for form, places in zip(LOOSE_FORMS, self._loose):
            matches = places.get(form(text), [])
            if len(matches) == 1:
                return matches[0]
        return None if text else self._exact.get("None")


def _plain(text: str) -> str:
    """Return the text with single spaces, and with ASCII for its full-width letters."""
    return " ".join(unicodedata.normalize("NFC", text.translate(FULL_WIDTH)).split())


def _caseless(text: str) -> str:
    return _plain(text).casefold()


def _as_number(text: str) -> float | str:
    """Return a number or a percentage as a float of 15 digits, as spreadsheets keep. Other text stays."""
    text = _plain(text)
    digits = text.removesuffix("%").rstrip().lower().replace(",", ".")
    if not re.fullmatch(PLAIN["."], digits, FLAGS):
        return text
    value = float(digits.replace("d", "e")) / (100 if text.endswith("%") else 1)
    return float(f"{value:.15g}")


LOOSE_FORMS = (_plain, _caseless, _as_number)
