"""Read users' tables of numbers from text files and workbooks. docs/guides/files.md lists the forms."""

import csv
import io
import zipfile
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ... import _checks as check
from ..._typing import Array, FilePath
from ...errors import warn
from . import workbook
from .body import Body
from .choices import Labels
from .layout import NO_ROWS, Layout, Request, find_layout
from .sheet import Sheet, sheet_of
from .text import MAX_BYTES, cleaned, decode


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


def read_table(
    path: FilePath,
    columns: int | Sequence[str] | None = None,
    decimal: str | None = None,
    *,
    sheet: str | None = None,
    exact: bool = False,
) -> Table:
    """Read a table of numbers from a text file or a workbook, such as a warm start or another tool's front.

    The separator, decimal mark, encoding and header are detected. Titles and a row index are skipped, and so
    are comments and totals, each with a warning. docs/guides/files.md lists the accepted forms.

    Parameters
    ----------
    path
        The file, of at most 50 MB.
    columns
        The expected number of columns, or their names. Names are sought in the header, in any letter case,
        and a header that lacks one is refused. A file without a header goes by position.
    decimal
        The decimal mark, "." or ",". It is needed only if the file leaves it open, as one whose values
        all look like 1,234 does.
    sheet
        The sheet of an .xlsx workbook. It is needed only if several hold such a table.
    exact
        Whether `columns` are never taken in the file's order. Each must then be a name in the header, or
        all must be places in the file, as "2" is the second column.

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
    >>> from pathlib import Path
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "front.csv")
    ...     _ = path.write_text("Mass;Cost\\n1,5;20\\n2,5;10")
    ...     table = read_table(path, columns=["cost", "mass"])
    >>> table.names, table.values.tolist()
    (('Cost', 'Mass'), [[20.0, 1.5], [10.0, 2.5]])
    """
    names = () if columns is None or isinstance(columns, int) else tuple(columns)
    count = columns if isinstance(columns, int) else len(names) or None
    request = Request(names, count, {}, decimal, exact=exact)
    body = _read(path, request, sheet)
    return Table(body.values, body.layout.labels())


def read_sheet(
    path: FilePath,
    variables: Sequence[str],
    results: Sequence[str],
    choices: Mapping[str, Sequence[str]],
    decimal: str | None = None,
    optional: str | None = None,
    conditional: Sequence[str] = (),
) -> Sheet:
    """Read a table of designs whose results may still be empty, together with all its other columns.

    The sheet's `columns` are the `variables`, the `results`, and then the `optional` column if the header has
    it. The cells of `conditional` variables may be empty. `choices` has the labels of each variable that is a
    choice.
    """
    names = (*variables, *results)
    request = Request(names, len(names), _labels(choices), decimal, results, conditional, optional)
    return sheet_of(_read(path, request))._replace(source=str(path))


def read_labelled(
    path: FilePath,
    key: str,
    results: Sequence[str],
    variables: Sequence[str],
    choices: Mapping[str, Sequence[str]],
    decimal: str | None,
    conditional: Sequence[str],
) -> Sheet:
    """Read a table whose header has at least one of the `results`, and in which any cell may be empty.

    The sheet's `columns` are those that the header has of the `key`, the `results` and the `variables`, in
    that order. The other arguments are as for `read_sheet`.
    """
    names = (key, *results, *variables)
    request = Request(names, None, _labels(choices), decimal, results, conditional, key=key)
    return sheet_of(_read(path, request))._replace(source=str(path))


def _labels(choices: Mapping[str, Sequence[str]]) -> dict[str, Labels]:
    return {name: Labels(labels) for name, labels in choices.items()}


def _read(path: FilePath, request: Request, sheet: str | None = None) -> Body:
    """Read the table of a text file or a workbook. The path is put before every warning and error message."""
    if request.decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {request.decimal!r}')
    with check.path("path", path).open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        if len(content) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB for a table")
        is_workbook = zipfile.is_zipfile(io.BytesIO(content))
        if is_workbook:
            content, layout = _sheet_with_table(workbook.sheets(content, sheet), request)
        elif sheet is None:
            content = cleaned(decode(content)).encode()
            layout = find_layout(content, request)
        else:
            raise ValueError(f"it is no .xlsx workbook, so it has no sheet {sheet!r}")
        body = Body(layout, request, has_formulas=is_workbook)
        body.read(content)
        del content  # a large table needs the room
        body.convert()
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    for remark in body.remarks():
        warn(f"{path}: {remark}")
    return body


def _sheet_with_table(sheets: dict[str, str], request: Request) -> tuple[bytes, Layout]:
    """Return the text and the layout of the sheet that has most of the names, or else of the only table."""
    layouts = {}
    faults = []
    for title, text in sheets.items():
        try:
            layouts[title] = find_layout(text.encode(), request, separators="\t")
        except ValueError as error:
            if str(error) != NO_ROWS:
                faults.append(f"sheet {title!r}: {error}")
    if not layouts:
        raise ValueError("; ".join(faults) or NO_ROWS)
    most = max(layout.names_found for layout in layouts.values())
    titles = [title for title, layout in layouts.items() if layout.names_found == most]
    # A faulty table must not be passed over for the few numbers of a sheet of settings.
    if len(titles) > 1 or (faults and not most):
        choose = (
            f"it has the sheets {', '.join(sheets)}: choose one with read_table(path, sheet=...) or --sheet"
        )
        raise ValueError("; ".join([choose, *faults]))
    return sheets[titles[0]].encode(), layouts[titles[0]]
