"""Read users' tables of numbers from text files and workbooks. docs/tables.md lists the accepted forms."""

import csv
import itertools
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple, TypeVar

from .. import _checks as check
from .._typing import Array, FilePath
from ..errors import warn
from . import numbers, workbook
from .layout import Layout, Request
from .names import folded
from .sheet import Sheet, sheet_in
from .text import MAX_BYTES, Block, Text, decode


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


Found = TypeVar("Found", Table, Sheet)
# A function that parses a text. It returns what it found, and a warning's text for each doubtful part.
Reader = Callable[[Text, Request], tuple[Found, list[str]]]


def read_table(
    path: FilePath,
    columns: int | Sequence[str] | None = None,
    decimal: str | None = None,
    *,
    optional: str | None = None,
    failures: bool = False,
    choices: Mapping[str, Sequence[str]] | None = None,
    sheet: str | None = None,
    exact: bool = False,
) -> Table:
    """Read a table of numbers from a text file or a workbook, such as a warm start or another tool's front.

    The separator, decimal mark, encoding and header are detected. Titles and a row index are skipped, and so
    are comments and totals, each with a warning. docs/tables.md lists the accepted forms.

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
    choices
        For some of the named columns, the texts that they may hold. Each is read as its index among them.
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
    return _open(path, Request(names, count, decimal, optional, failures, choices or {}, exact), _read, sheet)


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
    it. The cells of `conditional` variables may be empty. `choices` and `decimal` are as for `read_table`.
    """
    names = (*variables, *results)
    request = Request(
        names, len(names), decimal, optional, True, choices, False, (*results,), False, (*conditional,)
    )
    return _open(path, request, sheet_in)._replace(source=str(path))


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
    request = Request(names, None, decimal, None, True, choices, False, (*results,), True, (*conditional,))
    return _open(path, request, sheet_in)._replace(source=str(path))


def _open(path: FilePath, request: Request, read: Reader[Found], sheet: str | None = None) -> Found:
    """Load a text file or a workbook, and return what `read` finds in it.

    Each remark of `read` becomes a warning. The path is put before every warning and error message.
    """
    if request.decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {request.decimal!r}')
    with check.path("path", path).open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        if len(content) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB for a table")
        if workbook.is_workbook(content):
            table, remarks = _from_workbook(workbook.sheets(content, sheet), request, read)
        elif sheet is not None:
            raise ValueError(f"it is no .xlsx workbook, so it has no sheet {sheet!r}")
        else:
            table, remarks = read(
                Text.detect(decode(content), request.decimal, request.count, request.names, request.some),
                request,
            )
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    for remark in remarks:
        warn(f"{path}: {remark}")
    return table


def _from_workbook(sheets: dict[str, str], request: Request, read: Reader[Found]) -> tuple[Found, list[str]]:
    """Return the table, and the remarks on it, from the one sheet of a workbook that holds such a table.

    `sheets` maps each sheet's name to its tab-separated text. A sheet whose header has the wanted names is
    preferred to one that only has the right shape. Raise ValueError if no sheet fits or several may.
    """
    found, faults = {}, {}
    for name, text in sheets.items():
        try:
            found[name] = read(Text(text, "\t", has_formulas=True), request)
        except ValueError as error:
            faults[name] = f"sheet {name!r}: {error}"
    wanted = set(map(folded, request.names))
    named = [name for name, (table, _) in found.items() if wanted <= set(map(folded, table.names or ()))]
    if request.some:
        counts = {name: len(table.names or ()) for name, (table, _) in found.items()}
        named = [name for name, count in counts.items() if count == max(counts.values())]
    if wanted and len(named) == 1:
        return found[named[0]]
    # A faulty table must not be passed over for the few numbers of a sheet of settings.
    others = [fault for fault in faults.values() if not fault.endswith("no row of numbers")]
    if not found:
        raise ValueError("; ".join(others or faults.values()) or "it has no row of numbers")
    if len(found) + len(others) > 1:
        raise ValueError(
            f"it has the sheets {', '.join(sheets)}: choose one with read_table(path, sheet=...) or --sheet"
        )
    return next(iter(found.values()))


def _read(text: Text, request: Request) -> tuple[Table, list[str]]:
    """Parse a text into a `Table`, and return it with the remarks on its doubtful parts."""
    pieces = text.pieces()
    layout = Layout(text, itertools.starmap(text.block, pieces), request)
    parts = [_picked_cells(layout.first, layout)]
    takes_all = layout.picked == list(range(layout.width)) and not layout.choices
    for source, line in pieces:
        if takes_all and (cells := text.plain_cells(source, layout.width)):
            parts.append(numbers.Cells(range(line, line + source.count("\n") + 1), cells))
        else:
            parts.append(_picked_cells(text.block(source, line), layout))
    parts = [part for part in parts if len(part.lines)]
    if not parts:
        raise ValueError("it has no row of numbers")
    values = numbers.convert(parts, layout.places(), request.decimal, text.separator, request.failures)
    rows = layout.without_summaries(values, numbers.lines_of(parts))
    return Table(values[rows], layout.names()), layout.remarks


def _picked_cells(block: Block, layout: Layout) -> numbers.Cells:
    """Return the cells of a block's wanted columns, with each choice replaced by its index."""
    width, (lines, rows) = len(layout.picked), layout.designs(block)
    picked = map(itemgetter(*layout.picked), rows)
    cells = list(map(str.strip, itertools.chain.from_iterable(picked) if width > 1 else picked))
    for j, labels in layout.choices.items():
        cells[j::width] = labels.indices([row[layout.picked[j]] for row in rows], lines, layout.places()[j])
    return numbers.Cells.of(lines, cells)
