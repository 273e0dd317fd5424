"""Turn a file's bytes into text, and its text into rows of cells."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TextIO

from .export import as_text, from_text

MAX_BYTES = 50_000_000
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
# Invisible characters, which are removed, and a minus sign and narrow spaces, which get their usual forms.
LOOKALIKES = {"\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-", "\u202f": "\xa0", "\u2009": "\xa0"}
LOOSE_SPACE = re.compile(r"\xa0(?!(?<=\d\xa0)\d{3}(?!\d))")  # a no-break space that groups no digits
COMMENT = re.compile(r"\s*(#(?![A-Z/!0]{3,}[/!?]|N/A)|%|sep=)")  # a spreadsheet's #N/A is no comment


class Row(NamedTuple):
    """One row of a table, with the number of its first line in the file."""

    line: int
    cells: list[str]


def decode(content: bytes) -> str:
    """Return the text of a file in UTF-8, in UTF-16 or UTF-32 with a byte-order mark, or in Windows-1252."""
    import charset_normalizer

    readings = charset_normalizer.from_bytes(content, cp_isolation=ENCODINGS, threshold=math.inf)
    if not readings:
        raise ValueError("it is not text in UTF-8, UTF-16 or Windows-1252")
    # Windows-1252 fits nearly any bytes. The library's own ranking prefers it to UTF-8 with signs such as ℓ.
    return str(min(readings, key=lambda reading: reading.encoding == "cp1252"))


def cleaned(text: str) -> str:
    """Return a text with Unix line ends, and with invisible and lookalike characters replaced."""
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
    for lookalike, plain in LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return LOOSE_SPACE.sub(" ", text).replace("\0", "\ufffd")


def opened(content: bytes, separator: str) -> TextIO:
    """Open a cleaned text, which is kept in UTF-8 to save memory. If spaces separate, tabs do too."""
    return io.TextIOWrapper(
        io.BytesIO(content.replace(b"\t", b" ") if separator == " " else content), "utf-8"
    )


def records(lines: Iterable[str], separator: str) -> Iterator[tuple[list[str], int]]:
    """Yield each row's cells, and the number of lines that were read up to its end."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ((cells, reader.line_num) for cells in reader)


def tidy(cell: str) -> str:
    """Return a cell without its outer spaces, and without an apostrophe that escapes a formula."""
    return from_text(cell.strip())


def used(cells: Sequence[str]) -> int:
    """Return the number of cells up to and including the last that is not blank."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)


def as_read(text: str) -> str:
    """Return what a cell holds once it is read, if the file has this text in it."""
    return cleaned(text).replace("\n", " ")


def spellings(texts: Sequence[str]) -> dict[str, int]:
    """Return the cells that spell the names or labels exactly, each with the index of its text.

    Raise ValueError if two of them are read alike.
    """
    written: dict[str, int] = {}
    for place, text in enumerate(texts):
        twin = texts[written.setdefault(as_read(as_text(text)), place)]
        if twin != text:
            raise ValueError(f"{twin!a:.60} and {text!a:.60} cannot be told apart in a table: rename one")
    return {as_read(text): place for place, text in enumerate(texts)} | written
