"""Turn the sheets of an .xlsx workbook into tab-separated text, which is then read as any other table."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from .export import quoted
from .text import MAX_BYTES, as_read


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
            is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
            book = load(True)
            formulas = load(False) if has_formulas else None
            titles = [sheet.title for sheet in book.worksheets]
            visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
            chosen = visible if name is None else ([name] if name in titles else [])
            found = {title: _text(book[title], formulas and formulas[title], is_stale) for title in chosen}
    except OverflowError:
        raise ValueError(f"unpacked, it passes the limit of {MAX_BYTES // 10**6} MB for a table") from None
    except Exception as error:  # openpyxl has no exception of its own for a damaged file
        raise ValueError(
            f"it is no .xlsx workbook, or a damaged one ({error}); save it as .xlsx or CSV"
        ) from None
    if name is not None and not found:
        raise ValueError(f"it has no sheet {name!r}, but {', '.join(titles)}")
    return found


def _text(sheet: Any, formulas: Any, is_stale: bool) -> str:
    """Return a worksheet as tab-separated text, or raise OverflowError if it is too large.

    `formulas` is the same sheet loaded with formulas in place of values, or None. A formula that was never
    calculated gives its own text, and no other cell starts with =.
    """
    rows = [[_cell(cell.value) for cell in row] for row in _rows(sheet)]
    if formulas:
        for (i, j), formula in _uncalculated(sheet, formulas, is_stale).items():
            rows[i][j] = " ".join(formula.split())
    width = max(map(len, rows), default=0)
    if width * len(rows) > MAX_BYTES:
        raise OverflowError
    return "".join("\t".join([*map(quoted, row), *[""] * (width - len(row))]) + "\n" for row in rows)


def _uncalculated(sheet: Any, formulas: Any, is_stale: bool) -> dict[tuple[int, int], str]:
    """Return the text of each formula that has no stored value, by its row and column.

    One that gave "" has none either, but has the type of a text. XlsxWriter stores 0 for every formula, and
    asks for a calculation on opening, which `is_stale` tells.
    """
    found = {
        (i, j): (str(getattr(written.value, "text", written.value)), stored.value, stored.data_type)
        for i, rows in enumerate(zip(_rows(formulas), _rows(sheet)))
        for j, (written, stored) in enumerate(zip(*rows))
        if written.data_type == "f"
    }
    are_zeros = is_stale and all(value == 0 and kind == "n" for _, value, kind in found.values())
    return {
        place: "=" + formula.removeprefix("=")
        for place, (formula, value, kind) in found.items()
        if are_zeros or (value is None and kind not in ("str", "s"))
    }


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    """Yield a worksheet's rows of cells, or raise OverflowError if there are too many."""
    sheet.reset_dimensions()  # some programs store wrong ones
    cells = 0
    for row in sheet.iter_rows():
        cells = cells + len(row)
        if cells > MAX_BYTES:
            raise OverflowError
        yield row


def _cell(value: Any) -> str:
    """Return a cell's value as text. An empty cell gives an empty string."""
    if isinstance(value, float):  # with an exponent, 1.234 cannot be taken for a thousand
        return repr(value) + ("e0" if "e" not in repr(value) else "")
    text = "" if value is None else as_read(str(value))
    return f"'{text}" if text.startswith("=") else text
