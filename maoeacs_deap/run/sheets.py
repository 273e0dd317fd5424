"""Designs and results from a user's table, in a file or in memory."""

import contextlib
import os
import zipfile
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, FilePath
from ..domain import labels
from ..domain.cells import is_missing, plain, without
from ..domain.cells import numbers_in as numbers_in_cell
from ..domain.domain import Domain
from ..domain.variables import Choice, label_of
from ..errors import warn
from ..files.tables import names as naming
from ..files.tables import read_sheet
from ..files.tables.choices import Labels
from ..files.tables.layout import ID_NAME
from ..files.tables.sheet import Sheet
from ..results import tabular
from ..results.result import Result
from ..search.record import Retired


def from_file(path: FilePath, domain: Domain, decimal: str | None = None, results: bool = True) -> Any:
    """Read a result or a checkpoint as a `Result`; or a table as a `Sheet`, with or without `results`."""
    path = os.path.expanduser(path)
    if os.path.isfile(path) and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if "header.npy" in archive.namelist():  # and not a workbook
                return Result.load(path)
    variables = domain.variable_names
    choices = domain.variables.labels if domain.variables else {}

    def read(headers: list[str], optional: str | None) -> Sheet:
        return read_sheet(path, variables, headers, choices, decimal, optional, domain.conditional)

    return with_results(domain, read) if results else read([], None)


def with_results(domain: Domain, read: Callable[[list[str], str], Sheet]) -> Sheet:
    """Return a table's variables, its objectives and, if it has one, its violation.

    `read` is given the objectives' headers and the violation's. An objective that has a variable's name
    stands under "name (objective)"; or, if the table has no such column, it is that variable.
    """
    variables = domain.variable_names
    objectives = domain.outputs.returned.objective_names
    headers = tabular.objective_headers(variables, objectives)
    optional = tabular.violation_header([*variables, *headers])
    own = [name for name in objectives if name not in variables]
    if len(own) == len(objectives):
        return read(headers, optional)
    with contextlib.suppress(ValueError):
        sheet = read(headers, optional)
        if not own or naming.find(sheet.names or headers, headers).keys() >= {*headers} - {*own}:
            return sheet
    sheet = read(own, optional)
    n_var = len(variables)
    places = [variables.index(name) if name in variables else n_var + own.index(name) for name in objectives]
    is_planned = np.all([sheet.is_empty(j) for j in places if j >= n_var or not own], axis=0)
    results = [without(sheet.columns[j], is_planned & (j < n_var)) for j in places]
    rest = sheet.columns[n_var + len(own) :]
    names = (*variables, *headers, *[optional] * len(rest))
    return sheet._replace(columns=[*sheet.columns[:n_var], *results, *rest], names=names)


def from_table(
    what: str,
    table: Any,
    names: Sequence[str],
    results: Sequence[str],
    optional: str = "",
    conditional: Sequence[str] = (),
) -> Sheet:
    """Return the columns with these names, and the `optional` one. Under a label, NaN is an empty cell.

    The column of a `conditional` variable may be absent, as it is from dicts none of which has that variable.
    """
    theirs, columns = labels.columns_of(what, table) or ([], [])
    if all(label.isdecimal() and label not in names for label in theirs):
        columns = _unlabelled(what, table, len(names))
        if len(columns) not in (len(names), len(names) + bool(optional)):
            more = (
                f" and perhaps the {optional}. For designs without results, use initial" if optional else ""
            )
            raise ValueError(f"{what} has {len(columns)} columns, but it needs {', '.join(names):.200}{more}")
        return Sheet(columns, {}, what)
    gaps = (np.array([is_missing(cell) and type(cell) is not str for cell in c], bool) for c in columns)
    columns = list(map(without, columns, gaps))  # a blank text may be a choice
    found = naming.find(theirs, names, results) if conditional else {}
    for name in (name for name in conditional if found and name not in found):
        theirs = [name, *theirs]
        columns = [np.full(len(columns[0]), None), *columns]
    wanted = (
        (*names, optional)
        if optional and naming.find([n for n in theirs if n not in names], [optional])
        else (*names,)
    )
    has_ids = (
        len(theirs) == len(wanted) + 1
        and ID_NAME.fullmatch(theirs[-1])
        and not naming.find(theirs[-1:], wanted)
    )
    placed = theirs[:-1] if has_ids else theirs  # a front's ids have no place among the designs' values
    has_order = len(placed) == len(wanted) and not isinstance(
        table[0] if type(table) is list else table, dict
    )
    places = labels.places(what, placed, wanted, results, has_order) or range(len(wanted))
    others = {label: columns[j] for j, label in enumerate(theirs) if j not in places}
    return Sheet([columns[j] for j in places], others, what, names=wanted, last_label=theirs[-1])


def numbers_in(sheet: Sheet, column: int) -> Array:
    """Return a column as floats, with NaN for an empty cell or a failure."""
    cells = sheet.columns[column]
    if cells.dtype != object:
        return cells.astype(float)
    numbers = np.full(len(cells), np.nan)
    is_empty = sheet.is_empty(column)
    for row, cell in enumerate(cells):
        try:
            if not is_empty[row]:
                (numbers[row],) = numbers_in_cell(cell)
        except (TypeError, ValueError, OverflowError):
            raise sheet.error(row, f"{sheet.name(column)} must be a number, not {cell!r:.100}") from None
    return numbers


def designs_in(sheet: Sheet, domain: Domain, rows: Array, retired: Retired | None = None) -> Array:
    """Return these rows' designs as floats. An option that a choice lacks is refused, or else `retired`.

    As it may be a slip of the pen, each retired option gives a warning that names it and its first row.
    """
    X = np.empty((len(rows), len(domain.variable_names)))
    for j, name in enumerate(domain.variable_names):
        kind = domain.variables and domain.variables.kinds[name]
        is_empty = sheet.is_empty(j)
        if not isinstance(kind, Choice):
            X[:, j] = numbers_in(sheet, j)[rows]
            continue
        labelled = ", ".join(kind.labels)
        for i, value in enumerate(sheet.columns[j][rows]):
            if kind.index(value) is None and isinstance(value, float) and np.isfinite(value):
                place = Labels(kind.labels).index(str(value))  # a spreadsheet stores the label 5% as 0.05
                value = value if place is None else kind.options[place]
            if kind.index(value) is None:
                if name in domain.conditional and is_missing(value):
                    X[i, j] = np.nan
                    continue
                if retired is None or is_empty[rows[i]]:
                    raise sheet.error(rows[i], f"{name} is {value!r}, but its choices are {labelled}")
                value = label_of(value, -1) if plain(value) is None else plain(value)
                if kind.index(value) is None:
                    warn(
                        f"{sheet.source}: {sheet.place(rows[i])}: {name} is {value!r:.100}, but its choices "
                        f"are {labelled:.300}. It is kept as a former option: correct it if it is misspelt"
                    )
                    kind = Choice([*kind.options, value])
                    retired[name] = [*retired.get(name, ()), value]
            X[i, j] = kind.index(value)
    X = domain.variables.at_rest(X) if domain.variables else X
    for j, i in np.argwhere(~np.isfinite(X.T)):
        raise sheet.error(rows[i], f"{domain.variable_names[j]} is missing or not finite")
    return X


def results_in(sheet: Sheet, columns: range, has_failed: Array) -> tuple[Array, Array]:
    """Return the numbers of these columns, and mark the empty cells of the rows that have not failed."""
    F = np.empty((len(has_failed), len(columns)))
    empty = np.empty(F.shape, bool)
    for k, j in enumerate(columns):
        F[:, k] = numbers_in(sheet, j)
        empty[:, k] = sheet.is_empty(j)
    return F, empty & ~(has_failed | (~np.isfinite(F) & ~empty).any(axis=1))[:, None]


def _unlabelled(what: str, table: Any, width: int) -> list[Array]:
    """Return the columns of a table without labels. A lone value, such as None or NaN, fills its row."""
    if isinstance(table, np.ndarray) and table.ndim == 2 and table.dtype.kind in "biuf":
        return list(check.numbers(what, table).T)
    rows = table.to_numpy(object) if hasattr(table, "to_numpy") else table
    if not np.iterable(rows):
        raise TypeError(f"{what} must be a table, not {table!r:.100}")
    rows = [row if np.iterable(row) and not isinstance(row, str) else [row] * width for row in rows]
    widths = {*map(len, rows)}
    if len(widths) > 1:
        raise ValueError(f"{what} must have rows of equal length, not of {min(widths)} and {max(widths)}")
    return [np.fromiter(column, object) for column in zip(*rows)] or [np.empty(0)] * width
