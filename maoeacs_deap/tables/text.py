"""Turn a file's bytes into rows of cells, handling the encoding, the separator, quotes and comments."""

import codecs
import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

from .export import as_text, from_text
from .names import find
from .numbers import DECIMAL_HELP, is_number

MAX_BYTES, MAX_LINE = 50_000_000, 5_000_000  # the most bytes in a file, and characters in a line
BLOCK = 500_000  # characters that are split at a time, so that memory stays small
# How many of the last lines are sampled to detect the format, and how many lines a quoted cell may span.
TAIL_LINES, QUOTED_LINES = 20, 100
HEAD_LINES = 50  # how many of the first lines are searched for a header that shows the separator
SEPARATORS = "\t;,| "
# Invisible characters, which are removed, and a minus sign and narrow spaces, which get their usual forms.
LOOKALIKES = {"\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-", "\u202f": "\xa0", "\u2009": "\xa0"}
LOOSE_SPACE = re.compile(r"\xa0(?!(?<=\d\xa0)\d{3}(?!\d))")  # a no-break space that groups no digits
COMMENT = re.compile(r"\s*(#(?![A-Z/!0]{3,}[/!?]|N/A)|%|sep=.\s*$)")  # a spreadsheet's #N/A is no comment
BLANK = re.compile(r'^[\t;,| "]*$', re.M)
QUOTED = re.compile(r'"[^"]*"')
# The first and the last line of a quoted cell that spans several lines.
OPEN_QUOTE = re.compile(r'(?:^|[\t;,| ])"(?:[^"]|"")*$')
CLOSING_QUOTE = re.compile(r'(?:(?:[^"]|"")*(?<![\t;,|]))?"(?:[\t;,| ]|$)|(?:[^"]|"")*"[\t;,|]')
# The first bytes of formats that cannot be read, each with the words that complete the message "it is ...".
OTHER_FORMATS = {
    b"MATLAB ": "a MATLAB .mat file; save it as CSV, as writematrix does",
    b"\x89HDF": "an HDF5 or MATLAB .mat file; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as CSV or .xlsx",
    b"PK\x03\x04": "a zip archive, such as .ods or .npz, and no .xlsx workbook; save it as CSV",
    b"\x93NUMPY": "a NumPy .npy file; save it as CSV, as numpy.savetxt does",
    b"\x1f\x8b": "compressed with gzip; unpack it, or save it as CSV",
    b"PAR1\x15": "a Parquet file; save it as CSV",
    b"%PDF-": "a PDF file; save it as CSV",
    **{b"\x80" + bytes([protocol]): "a pickle; save it as CSV" for protocol in range(2, 6)},
}


class Row(NamedTuple):
    """One row of a table, with its line number in the file."""

    line: int
    cells: list[str]
    is_comment: bool = False

    @classmethod
    def of(cls, line: int, cells: list[str], is_comment: bool = False) -> "Row":
        """Make a row, stripping from each cell its outer spaces and any apostrophe that escapes a formula."""
        return cls(line, [from_text(cell.strip()) for cell in cells], is_comment)

    @property
    def filled(self) -> int:
        """Return the number of cells that are not empty."""
        return len(self.cells) - self.cells.count("")

    @property
    def used(self) -> int:
        """Return the number of cells up to and including the last that is not empty."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)


class Block(NamedTuple):
    """A run of consecutive rows of a file, split into cells but not yet cleaned."""

    lines: Sequence[int]  # each row's line number; blank lines and comments are not among the rows
    rows: list[list[str]]
    comments: dict[int, str]  # the comment lines, by their numbers
    source: str  # the block's whole text


def decode(content: bytes) -> str:
    """Return a file's text, with Unix line ends, and with invisible and lookalike characters replaced.

    Raise a ValueError that says what to do if the file is in another format, such as JSON or a binary one.
    """
    for start, what in OTHER_FORMATS.items():
        if content.startswith(start) and (start != b"MATLAB " or b"MAT-file" in content[:30]):
            raise ValueError(f"it is {what}")
    text = _characters(content)
    if text.count("\0") > 1 + len(text) // 100:
        raise ValueError("it is a binary file, and no table of text; save it as CSV")
    text = _cleaned(text)
    ends = text[:1000].lstrip()[:100], text[-1000:].rstrip()[-1:]
    if re.match(r'\{\s*["}]|\[\s*([\[{"\]]|-?\d)', ends[0]) and ends[1] in "]}":
        raise ValueError("it is JSON, and no table; save it as CSV")
    if re.match(r"<(\?xml|!doctype|html|table)", ends[0], re.I):
        raise ValueError("it is HTML or XML, and no table; save it as CSV")
    return text


def _cleaned(text: str) -> str:
    """Return a text with Unix line ends, and with invisible and lookalike characters replaced."""
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
    for lookalike, plain in LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return LOOSE_SPACE.sub(" ", text).replace("\0", "\ufffd")


def as_read(text: str) -> str:
    """Return what a cell holds once it is read, if the file has this text in it."""
    return _cleaned(text).replace("\n", " ")


def spellings(texts: Sequence[str]) -> dict[str, int]:
    """Return the cells that spell the names or labels exactly, each with the index of its text.

    Raise ValueError if two of them are read alike.
    """
    written: dict[str, int] = {}
    for place, text in enumerate(texts):
        if (twin := texts[written.setdefault(as_read(as_text(text)), place)]) != text:
            raise ValueError(f"{twin!a:.60} and {text!a:.60} cannot be told apart in a table: rename one")
    return {as_read(text): place for place, text in enumerate(texts)} | written


def _characters(content: bytes) -> str:
    """Decode the bytes as UTF-32, UTF-16, UTF-8 or Windows-1252.

    A byte-order mark, or a high share of zero bytes, selects one of the first two.
    """
    encodings = ["utf-8", "cp1252"]
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif content.count(0) > len(content) // 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    for encoding in encodings:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ValueError("it is not text in UTF-8, UTF-16 or Windows-1252; save it as CSV")


class Text:
    """A table's text and its separator, with methods that split it into rows and cells.

    If it `has_formulas`, a cell that starts with = is a formula that was never calculated, and no text.
    """

    def __init__(self, text: str, separator: str, has_formulas: bool = False) -> None:
        self.text, self.separator = text.rstrip(SEPARATORS + "\n") + _trailing_separators(text), separator
        self.has_formulas = has_formulas
        start = self.text.rfind("\n", 0, max(len(self.text) - BLOCK // 10, 0)) + 1
        self.last_lines = _filled(self.text[start:], self.text.count("\n", 0, start) + 1)[-TAIL_LINES:]

    @classmethod
    def detect(
        cls, content: str, decimal: str | None, count: int | None, names: Sequence[str], some: bool = False
    ) -> "Text":
        """Make a `Text` with the separator under which the most of the last lines consist of numbers.

        The decimal mark and the expected `count` of columns, where they are known, settle doubtful cases.
        A separator that splits a header into the wanted `names`, or `some` of them, comes first.
        """
        text = cls(content, "\t")
        sample = [line[:10_000] for _, line in text.last_lines]

        def score(separator: str) -> tuple[int, int]:
            rows = [Row.of(0, _cells(line, separator)) for line in sample]
            numbers = [(sum(map(is_number, row.cells)), row.filled) for row in rows if len(row.cells) > 1]
            return sum(0 < found == filled for found, filled in numbers), sum(n > 0 for n, _ in numbers)

        if named := [mark for mark in SEPARATORS if text._has_header(mark, names, 2 if some else len(names))]:
            text.separator = max(named, key=score)
            return text
        text.separator = max(SEPARATORS, key=score)
        if score(text.separator) == (0, 0):  # one column, or no number but only choices
            counts = {
                mark: min((len(_cells(line, mark)) for line in sample), default=0) for mark in SEPARATORS
            }
            text.separator = next((mark for mark, cells in counts.items() if cells == count), "\t")
        elif text.separator in ", " and text._is_one_column(decimal, count):
            text.separator = "\t"
        return text

    @cached_property
    def first_lines(self) -> list[str]:
        """The first lines that are not blank."""
        return [line for _, line in _filled(self.text[: self._end_of_block(0)], 1)[:HEAD_LINES]]

    def _has_header(self, separator: str, names: Sequence[str], least: int) -> bool:
        """Return whether under this separator an early line has so many names, and the last rows' width."""
        widths = [len(_cells(line, separator)) for _, line in self.last_lines] if names else []
        usual = {width for width in widths if width > 1 and 2 * widths.count(width) > len(widths)}
        rows = (_cells(line, separator) for line in (self.first_lines if usual else ()))
        return any(len(cells) in usual and places_of(names, header_of(cells, names), least) for cells in rows)

    def has_quoted_header(self) -> bool:
        """Return whether the first line has numbers only in quotes, as names, while the second has bare ones.

        A number such as 1,5 needs its quotes, so that shows nothing unless the second line has a point.
        """
        lines = self.first_lines[:2]
        if len(lines) < 2 or '"' not in lines[0]:
            return False
        names, below = (list(filter(is_number, self.cells(QUOTED.sub("", line)))) for line in lines)
        numbers = list(filter(is_number, Row.of(0, self.cells(lines[0])).cells))
        is_telling = any(self.separator not in name or "." in "".join(below) for name in numbers)
        return bool(below) and not names and is_telling

    def comment_cells(self, comment: str) -> list[str] | None:
        """Return the cells of a line that looks like a comment, or None if its mark is no part of a cell."""
        cells = self.cells(comment)
        return None if self.separator == " " and not cells[0].strip("#%") else cells

    def _is_one_column(self, decimal: str | None, count: int | None) -> bool:
        """Return whether lines such as 1,5 or 1 234 are one number each, and not two cells.

        Raise ValueError if neither the arguments nor a header decide what the comma means.
        """
        lines = _filled(self.text[: BLOCK // 10].rpartition("\n")[0], 1) + self.last_lines
        data = [line for line in lines if any(map(is_number, _cells(line[1][:10_000], self.separator)))]
        if not all(is_number(text.strip()) for _, text in data):
            return False
        if count == 1 or self.separator == " ":
            return count == 1
        if not all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", text) for _, text in data):
            return decimal == "," and count is None
        header = Row.of(0, _cells(lines[0][1], ",")).filled - 2 * (lines[0] in data)
        if count is None and decimal is None and header < 2:
            number, text = next(line for line in data if "," in line[1])
            raise ValueError(f"line {number}: {text.strip()} could be one number or two; {DECIMAL_HELP}")
        return decimal == ","

    def tail(self) -> list[Row]:
        """Return the last rows of the text, leaving out comments unless there is nothing else."""
        lines = [line for line in self.last_lines if not COMMENT.match(line[1])] or self.last_lines
        return [Row.of(number, self.cells(text)) for number, text in lines]

    def cells(self, line: str) -> list[str]:
        return _cells(line, self.separator)

    def pieces(self) -> Iterator[tuple[str, int]]:
        """Yield the text in pieces of whole rows, each with the number of its first line."""
        start, number = 0, 1
        while start < len(self.text):
            end = self._end_of_block(start)
            source = self.text[start:end]
            yield source, number
            start, number = end + 1, number + source.count("\n") + 1

    def plain_cells(self, source: str, width: int) -> str | None:
        """Return a piece's cells as one text with a cell on each line, or None if the piece is not plain.

        A plain piece has only rows of exactly `width` bare numbers. Replacing its separators is then enough,
        which is quicker than splitting it into cells.
        """
        rest = source.encode().translate(None, b"0123456789eE+-.,".replace(self.separator.encode(), b""))
        row, cells = self.separator * (width - 1) + "\n", source.replace(self.separator, "\n")
        is_plain = rest + b"\n" == row.encode() * (source.count("\n") + 1) and "\n\n" not in f"\n{cells}\n"
        return cells if is_plain else None

    def _end_of_block(self, start: int) -> int:
        """Return where the piece that begins at `start` ends.

        That is the first line end outside quotes after `BLOCK` characters, or else the end of the text. A
        quote that is still open after `QUOTED_LINES` lines is ignored.
        """
        end, quotes = start + BLOCK, self.text.count('"', start, start + BLOCK)
        for _ in range(QUOTED_LINES):
            if (following := self.text.find("\n", end + 1)) < 0:
                return len(self.text)
            quotes, end = quotes + self.text.count('"', end, following), following
            if quotes % 2 == 0:
                break
        return end

    def block(self, source: str, first: int) -> Block:
        """Split a piece of the text, which starts at line number `first`, into rows and comments."""
        texts = _lines(source, first)
        lines: Sequence[int] = range(first, first + len(texts))
        comments = {}
        if "#" in source or "%" in source or "sep=" in source:
            comments = {line: text for line, text in zip(lines, texts) if COMMENT.match(text)}
        if comments or '"' in source or BLANK.search(source):
            kept = [bool(text.strip(SEPARATORS + '"')) for text in texts]
            for line in comments:
                kept[line - first] = False
            lines, texts = list(itertools.compress(lines, kept)), list(itertools.compress(texts, kept))
        if self.separator == " ":
            texts = [text.strip().replace("\t", " ") for text in texts]
        try:
            rows = list(csv.reader(texts, delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            rows = []
        if len(rows) != len(texts):  # a quote that never closes
            rows = list(map(self.cells, texts))
        return Block(lines, rows, comments, source)


def header_of(cells: list[str], names: Sequence[str]) -> list[str]:
    """Return a row's cells as labels. One that spells a name exactly becomes it, with any outer blanks.

    Beside a name as we write it, another cell that reads the same, such as "x " beside "x", stays apart.
    """
    exact = _spelled_names(tuple(names))
    labels = [names[exact[cell]] if cell in exact else from_text(cell.strip()) for cell in cells]
    if len({*labels}) == len(labels):
        return labels
    ours = {
        label: cell for label, cell in zip(labels, cells) if cell in exact and cell == as_read(as_text(label))
    }
    return [label if ours.get(label, cell) == cell else from_text(cell) for label, cell in zip(labels, cells)]


_spelled_names = lru_cache(1)(spellings)


def places_of(names: Sequence[str], labels: list[str], least: int | None = None) -> list[int]:
    """Return the places of the names among the labels, or none unless all, or `least`, are there once."""
    try:
        found = find(labels, names, ())
    except ValueError:
        return []
    return [*found.values()] if len(found) >= (len(names) if least is None else least) else []


def _trailing_separators(text: str) -> str:
    """Return the separators that end the last non-blank line, which stand for its empty cells."""
    return text[len(text.rstrip(SEPARATORS + "\n")) :].partition("\n")[0]


def _filled(source: str, first: int) -> list[tuple[int, str]]:
    """Return the number and the text of each line that holds more than separators and quotes."""
    return [line for line in enumerate(_lines(source, first), first) if line[1].strip(SEPARATORS + '"')]


def _lines(source: str, first: int) -> list[str]:
    """Split a text, which starts at line number `first`, into lines.

    A row with line breaks inside quotes is joined onto its first line. Its other lines are left blank, so
    that the line numbers stay right.
    """
    lines = source.split("\n")
    if len(source) > MAX_LINE and len(longest := max(lines, key=len)) > MAX_LINE:
        raise ValueError(f"line {first + lines.index(longest)} is longer than {MAX_LINE:,} characters")
    odd = [i for i, line in enumerate(lines) if line.count('"') % 2] if '"' in source else []
    for start, end in itertools.pairwise(odd):
        if (
            end - start <= QUOTED_LINES
            and OPEN_QUOTE.search(lines[start])
            and CLOSING_QUOTE.match(lines[end])
        ):
            lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [""] * (end - start)
    return lines


def _cells(line: str, separator: str) -> list[str]:
    """Split one line into cells, respecting quotes. If the separator is a space, tabs separate too."""
    line = line.strip().replace("\t", " ") if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell beyond the module's limit, as a long line is under the wrong separator
        return line.split(separator)
