"""Turn the sheets of an .xlsx workbook into tab-separated text, which is then read as any other table."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from .text import MAX_BYTES, decode


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def sheets(content: bytes, name: str | None) -> dict[str, str]:
    """Return the sheet called `name`, or all visible sheets, as tab-separated texts by their titles."""
    try:
        import openpyxl
    except ImportError:
        raise ValueError(
            'a workbook needs openpyxl: run pip install ".[xlsx]" in the checkout, or save it as CSV'
        ) from None

    def load(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise OverflowError
            parts = (archive.read(part) for part in archive.namelist() if "worksheets/" in part)
            has_formulas = any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts)
            book, formulas = load(True), load(False) if has_formulas else None
            titles = [sheet.title for sheet in book.worksheets]
            visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
            chosen = visible if name is None else [name] * (name in titles)
            found = {title: _text(book[title], formulas and formulas[title]) for title in chosen}
    except OverflowError:
        raise ValueError(f"unpacked, it passes the limit of {MAX_BYTES // 10**6} MB for a table") from None
    except Exception as error:  # openpyxl has no exception of its own for a damaged file
        raise ValueError(f"it is a damaged workbook ({error}); save it again, or as CSV") from None
    if name is not None and not found:
        raise ValueError(f"it has no sheet {name!r}, but {', '.join(titles)}")
    return found


def _text(sheet: Any, formulas: Any) -> str:
    """Return a worksheet as tab-separated text, or raise OverflowError if it is too large.

    `formulas` is the same sheet loaded with formulas in place of values, or None. A cell with a formula but
    no stored value gets the formula's text.
    """
    rows = _rows(sheet)
    for row, written in zip(rows, _rows(formulas)) if formulas else ():
        for j, cell in enumerate(written):
            if not row[j] and cell.startswith("="):
                row[j] = cell  # it was never calculated, or pandas took a text for a formula
    width = max(map(len, rows), default=0)
    if width * len(rows) > MAX_BYTES:
        raise OverflowError
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(row + [""] * (width - len(row)) for row in rows)
    return decode(("\n" + text.getvalue()).encode())[1:]


def _rows(sheet: Any) -> list[list[str]]:
    """Return a worksheet's cells as rows of text, or raise OverflowError if there are too many."""
    sheet.reset_dimensions()  # some programs store wrong ones
    rows: Iterable[tuple[Any, ...]] = sheet.iter_rows(values_only=True)
    found, cells = [], 0
    for row in rows:
        found.append(list(map(_cell, row)))
        if (cells := cells + len(row)) > MAX_BYTES:
            raise OverflowError
    return found


def _cell(value: Any) -> str:
    """Return a cell's value as text on one line. An empty cell gives an empty string."""
    if isinstance(value, float):  # with an exponent, 1.234 cannot be taken for a thousand
        return repr(value) + "e0" * ("e" not in repr(value))
    return "" if value is None else " ".join(str(value).split())
