"""The one reader of users' tables of numbers. docs/files.md lists what it accepts."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._typing import Array, FilePath
from .export import from_text

MAX_BYTES = 50_000_000
SEPARATORS = "\t;,| "
NUMBER = re.compile(r"[+-]?((\d+(\.\d*|,\d+)?|[.,]\d+)([eEdD][+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234: a decimal mark, or thousands?
LOOKALIKES = {0xFEFF: None, 0x200B: None, 0x1A: None, 0x2212: "-", 0xA0: " ", 0x202F: " "}
DECIMAL_HELP = 'name the decimal mark with read_table(path, decimal=",") or ".", or with --decimal'


class Table(NamedTuple):
    """The numbers that `read_table` found in a file, and the names of their columns.

    Attributes
    ----------
    values : numpy.ndarray
        A matrix of finite floats, with one row per line of data.
    names : tuple of str or None
        The header's name for each column of `values`, or None if the file has no header.
    """

    values: Array
    names: tuple[str, ...] | None  # None without a header


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def pattern(self) -> list[bool]:
        return [NUMBER.fullmatch(cell) is not None for cell in self.cells]

    @property
    def numbers(self) -> int:
        return sum(self.pattern)

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


def read_table(
    path: FilePath,
    columns: int | Sequence[str] | None = None,
    decimal: str | None = None,
    *,
    optional: str | None = None,
    failures: bool = False,
) -> Table:
    """Read a table of numbers from a text file, such as a warm start or a front saved by another tool.

    The separator, decimal mark, encoding and header are detected, and titles and comments are skipped.
    docs/files.md lists the accepted forms.

    Parameters
    ----------
    path
        The file, of at most 50 MB.
    columns
        The expected number of columns, or their names. If the header has all the names, in any letter case,
        those columns are returned in the order given. Otherwise columns are taken by position.
    decimal
        The decimal mark, "." or ",". It is needed only if the file leaves it open, as one whose values
        all look like 1,234 does.
    optional
        The name of one more column, which is read if the header has it.
    failures
        Whether NaN and infinity are accepted, as the marks of failed evaluations.

    Returns
    -------
    Table
        The named tuple (values, names).

    Raises
    ------
    ValueError
        If a value is missing or not finite, the columns do not match, or the file can be read in two
        ways. The message names the file and the line.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "front.csv")
    ...     _ = path.write_text("Mass;Cost\\n1,5;20\\n2,5;10")
    ...     table = read_table(path, columns=["cost", "mass"])
    >>> table.names, table.values.tolist()
    (('Cost', 'Mass'), [[20.0, 1.5], [10.0, 2.5]])
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')
    with Path(path).open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    wanted = [] if columns is None or isinstance(columns, int) else list(columns)
    count = columns if isinstance(columns, int) else len(wanted) or None
    try:
        lines = list(enumerate(re.split(r"\r\n|\r|\n", _decode(content)), 1))
        lines = [(number, text) for number, text in lines if text.strip(SEPARATORS + '"')]
        separator = _separator(lines, decimal, count)
        header, rows = _header_and_data(lines, separator, wanted)
        if optional and header and optional.casefold() in map(str.casefold, header.cells):
            wanted, count = [*wanted, optional], len(wanted) + 1
        picked = _pick(header, rows, wanted, count)
        rows = [_Row(row.line, [row.cells[i] for i in picked]) for row in rows]
        values = _values(rows, decimal, separator, failures)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    return Table(values, None if header is None else tuple(header.cells[i] for i in picked))


def _decode(content: bytes) -> str:
    if len(content) > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB for a table")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"\x1f\x8b")):
        raise ValueError("it is a workbook or another binary file; save it as CSV")
    encodings = ["utf-8", "cp1252"]
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif content.count(0) > len(content) // 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    for encoding in encodings:
        try:
            return unicodedata.normalize("NFC", content.decode(encoding)).translate(LOOKALIKES)
        except UnicodeDecodeError:
            continue
    raise ValueError("it is not text in UTF-8, UTF-16 or Windows-1252")


def _split(line: tuple[int, str], separator: str) -> _Row:
    number, text = line
    text = text.strip().replace("\t", " ") if separator == " " else text
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"line {number}: {error}") from None
    return _Row(number, [from_text(cell.strip()) for cell in cells])


def _separator(lines: list[tuple[int, str]], decimal: str | None, count: int | None) -> str:
    """The separator under which most cells of the last lines are numbers."""
    sample = lines[-20:]

    def score(separator: str) -> tuple[int, int]:
        rows = [row for line in sample if (row := _split(line, separator)).numbers and len(row.cells) > 1]
        return sum(row.numbers == row.filled for row in rows), len(rows)

    best = max(SEPARATORS, key=score)
    if score(best) == (0, 0):
        return "\t"  # one column
    data = [line for line in lines if _split(line, ",").numbers] if best == "," else []
    if data and all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", text) for _, text in data):
        if count == 1 or decimal == ",":
            return "\t"
        if count is None and decimal is None and _split(lines[0], ",").filled - (lines[0] in data) * 2 < 2:
            number, text = next(line for line in data if "," in line[1])
            raise ValueError(f"line {number}: {text.strip()} could be one number or two; {DECIMAL_HELP}")
    return best


def _header_and_data(
    lines: list[tuple[int, str]], separator: str, wanted: list[str]
) -> tuple[_Row | None, list[_Row]]:
    """Titles, comments and a header may precede the data, and only comments may stand among them."""
    above: list[_Row] = []
    rows: list[_Row] = []
    for number, text in lines:
        if re.match(
            r"\s*(#(?![A-Z/!0]{3,}[/!?]|N/A)|%|sep=.\s*$)", text
        ):  # a spreadsheet's #N/A is no comment
            if not rows:
                above.append(_split((number, text.lstrip("#% ") or "#"), separator))
            continue
        row = _split((number, text), separator)
        (rows if rows or _starts_data(row, _split(lines[-1], separator)) else above).append(row)
    if not rows:
        raise ValueError("it has no row of numbers")

    width = max(_used(row) for row in rows)
    for row in rows:
        if _used(row) != _used(rows[0]) and len(row.cells) != len(rows[0].cells):
            raise ValueError(
                f"line {row.line} has {_used(row)} values, but line {rows[0].line} has {_used(rows[0])}"
            )
        row.cells[:] = (row.cells + [""] * width)[:width]
    text_of = dict(lines)
    candidates = [row for row in above if _used(row) == width]
    for row in candidates:
        if row.numbers and not text_of[row.line].lstrip().startswith(("#", "%")):
            raise ValueError(f"line {row.line} mixes numbers and text, so it is neither a header nor data")
    if not candidates and len(rows) > 1 and width > 2 and _counts_up(rows[0]) and _has_fractions(rows[1]):
        raise ValueError(f"line {rows[0].line} could be column numbers or data; name the columns in a header")
    named = [row for row in candidates if {*map(str.casefold, row.cells)} & {*map(str.casefold, wanted)}]
    return next(reversed(named or candidates), None), rows


def _starts_data(row: _Row, last: _Row) -> bool:
    return row.numbers > 0 and (2 * row.numbers > row.filled or row.pattern[0] or row.pattern == last.pattern)


def _used(row: _Row) -> int:
    return max((i + 1 for i, cell in enumerate(row.cells) if cell), default=0)


def _counts_up(row: _Row) -> bool:
    return row.cells == [str(i) for i in range(len(row.cells))]


def _has_fractions(row: _Row) -> bool:
    return all("." in cell or "," in cell for cell in row.cells)


def _pick(header: _Row | None, rows: list[_Row], wanted: list[str], count: int | None) -> list[int]:
    """The columns to read: without empty margins or an unnamed row index, and by name where possible."""
    names = header.cells if header else [""] * len(rows[0].cells)
    columns = [i for i in range(len(rows[0].cells)) if names[i] or any(row.cells[i] for row in rows)]
    if header and not names[0] and all(row.cells[0].isdigit() for row in rows) and len(columns) != count:
        columns = columns[1:]
    if header and wanted:
        fold = str.casefold if len({*map(str.casefold, wanted)}) == len(wanted) else str
        found, sought = list(map(fold, names)), list(map(fold, wanted))
        if twice := [name for name in wanted if found.count(fold(name)) > 1]:
            raise ValueError(f"line {header.line} names the column {twice[0]} twice")
        missing = [name for name in wanted if fold(name) not in found]
        if not missing:
            return [found.index(name) for name in sought]
        if any(found[i] in sought and found[i] != name for i, name in zip(columns, sought)):
            raise ValueError(f"line {header.line} names some of the columns, but not {', '.join(missing)}")
    if count not in (None, len(columns)):
        expected = f"{count} ({', '.join(wanted[:12])}{', ...' * (len(wanted) > 12)})" if wanted else count
        raise ValueError(f"line {rows[0].line} has {len(columns)} values, but {expected} are expected")
    return columns


def _values(rows: list[_Row], decimal: str | None, separator: str, failures: bool) -> Array:
    marked: dict[str, list[tuple[int, str]]] = {".": [], ",": []}
    values = np.empty((len(rows), len(rows[0].cells)))
    for i, row in enumerate(rows):
        for j, cell in enumerate(row.cells):
            number = (
                float(cell.lower().replace(",", ".").replace("d", "e")) if NUMBER.fullmatch(cell) else None
            )
            if failures and not cell and "inf" in row.cells:  # pandas writes a failure's NaN as nothing
                number = math.nan
            if number is None or not (failures or math.isfinite(number)):
                what = f"{cell!r:.60} is not a finite number" if cell else "a value is missing"
                raise ValueError(f"line {row.line}, value {j + 1}: {what}")
            values[i, j] = number
            if "." in cell or "," in cell:
                marked["." if "." in cell else ","].append((row.line, cell))

    mark = decimal or max(marked, key=lambda key: len(marked[key]))
    for line, cell in marked["," if mark == "." else "."]:
        raise ValueError(f"line {line}: {cell} does not use the file's decimal mark, {mark!r}")
    unusual = (mark == ".") == (separator == ";")
    if not decimal and unusual and marked[mark] and all(GROUPED.fullmatch(cell) for _, cell in marked[mark]):
        line, cell = marked[mark][0]
        raise ValueError(
            f"line {line}: the {mark!r} in {cell} could mark decimals or thousands; {DECIMAL_HELP}"
        )
    return values
