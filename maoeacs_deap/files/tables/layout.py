"""Find a table's separator, its header and the wanted columns, from its first rows."""

import contextlib
import csv
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from . import names as naming
from .choices import Labels
from .export import as_text, from_text
from .numbers import DECIMAL_HELP, is_number
from .summaries import SUMMARY
from .text import COMMENT, Row, as_read, opened, records, spellings, tidy, used

SEPARATORS = "\t;,| "
# How much of a file is searched for the header.
FIRST_ROWS = 500
FIRST_CELLS = 20_000
INDEX_NAME = re.compile(r"|index|level_\d+|unnamed: \d+(\.\d+)?")  # as pandas calls a row index
ID_NAME = re.compile(r"_*id")  # of the last column of a front's table
NO_ROWS = "it has no row of numbers; a table must be text, such as CSV, or an .xlsx workbook"


class Request(NamedTuple):
    """What a caller wants from a table."""

    names: tuple[str, ...]  # of the wanted columns; empty if they are not known
    width: int | None  # their number, if it is known
    choices: Mapping[str, Labels]
    decimal: str | None
    results: Sequence[str] | None = None  # for a `Sheet`: the names whose cells may be empty
    conditional: Sequence[str] = ()  # the variables that a design need not have
    optional: str | None = None  # the name of one more column, which is read if the header has it
    key: str | None = None  # the name of the ids. With it, one result is enough, and any cell may be empty
    exact: bool = False

    def is_value(self, cell: str) -> bool:
        """Return whether a cell is data: a number, or the label of a choice."""
        is_label = (labels.index(cell) is not None for labels in self.choices.values())
        return is_number(tidy(cell)) or (cell != "" and any(is_label))


class Layout(NamedTuple):
    """Where a table's data are."""

    separator: str
    above: list[Row]  # the titles
    header: list[str] | None
    rows: list[Row]  # the first ones below the header
    width: int
    picked: list[int]  # the columns to read
    names: Sequence[str] = ()  # what the caller calls them
    names_found: int = 0  # how many of those the header has
    empty: Sequence[int] = ()  # the columns that were left out because they are empty
    remarks: Sequence[str] = ()

    def labels(self) -> tuple[str, ...] | None:
        """Return the header's label of each picked column, or None if there is no header."""
        return tuple(self.header[i] for i in self.picked) if self.header else None

    def place(self, line: int, column: int) -> str:
        """Return what error messages call a cell, such as "line 7, value 2 (mass)"."""
        label = f" ({self.header[column]})" if self.header and self.header[column] else ""
        return f"line {line}, value {column + 1}{label}"


class Header(NamedTuple):
    """A row that has some of the wanted names."""

    found: dict[str, list[int]]
    separator: str
    row: Row


def find_layout(content: bytes, request: Request, separators: str = SEPARATORS) -> Layout:
    """Find the table by its names, or else by its numbers. Raise ValueError if its header lacks a name."""
    samples = {separator: _first_rows(content, separator) for separator in separators}
    names = request.names
    are_places = request.exact and all(map(str.isdecimal, names))
    best = None
    for separator, rows in samples.items():
        most = len(best.found) if best else 0
        header = _header_by_names(rows, separator, request) if most < len(names) else None
        if header and len(header.found) > most:
            best = header
    if best and not are_places:
        has_result = best.found.keys() & (request.results or ())
        if has_result if request.key else len(best.found) == len(names):
            return _by_name(best, samples[best.separator], request)
    separator = max(samples, key=lambda separator: _fitness(samples[separator], request))
    if separator == "," and _is_one_column(samples[","], request):
        separator = "\t"
    layout = _by_numbers(content, samples[separator], separator, request)
    labels = layout.header or []
    if request.key:
        theirs = f"its header has {', '.join(filter(None, labels)):.300}" if labels else "it has no header"
        raise ValueError(
            f"it needs a column for one of {', '.join(request.results or ()):.200}, but {theirs}"
        )
    if are_places:
        picked = [labels.index(name) if {*names} <= {*labels} else int(name) - 1 for name in names]
        if not all(0 <= i < layout.width for i in picked):
            raise ValueError(f"its columns are 1 to {layout.width}, not {', '.join(names)}")
        return layout._replace(picked=picked)
    if best and (len(best.found) > 1 or best.row.cells == labels[: len(best.row.cells)]):
        raise ValueError(f"line {best.row.line} {naming.mismatch(best.row.cells, names, best.found)}")
    named = [label for label in labels if not INDEX_NAME.fullmatch(naming.folded(label))]
    if request.exact or (names and not naming.go_by_position(named, names)):
        raise ValueError(f"its header {naming.mismatch(labels, names)}" if labels else "it has no header")
    return _by_position(layout, request)


def _first_rows(content: bytes, separator: str) -> list[Row]:
    """Return the first rows that are not blank."""
    rows: list[Row] = []
    line = 1
    size = 0
    with contextlib.suppress(csv.Error):  # under the wrong separator, a long line is too long for a cell
        for cells, end in records(opened(content, separator), separator):
            if used(cells):
                rows.append(Row(line, [cell.replace("\n", " ") for cell in cells]))
            line = end + 1
            size += len(cells)
            if len(rows) > FIRST_ROWS or (len(rows) > 10 and size > FIRST_CELLS):
                break
    return rows


def _unmarked(cells: list[str], separator: str) -> list[str]:
    """Return a row without the mark of a comment, behind which NumPy writes its header."""
    first = cells[0].lstrip("#% ")
    return cells[1:] if separator == " " and not first else [first, *cells[1:]]


def _with_index(labels: list[str], rows: list[Row], separator: str) -> list[str]:
    """Return the header, with an empty label in front if it has none for a row index, as R writes it."""
    index = [row.cells[0] for row in rows]
    is_short = all(used(row.cells) == len(labels) + 1 and is_number(row.cells[-1]) for row in rows)
    is_index = len({*index}) == len(index) and all(cell.isdigit() or not is_number(cell) for cell in index)
    may_be_decimals = separator == "," and not any("." in cell for row in rows for cell in row.cells)
    return ["", *labels] if is_short and is_index and not may_be_decimals else labels


# A table with the wanted names


def _header_by_names(rows: list[Row], separator: str, request: Request) -> Header | None:
    """Return the row above the data that has most of the names. Of equals, it is the lowest."""
    spelled = {cell: request.names[place] for cell, place in spellings(request.names).items()}

    def header_in(line: int, cells: list[str]) -> Header:
        labels = _labels(cells, spelled)
        found = naming.matches(labels, request.names, None if request.exact else request.results or ())
        return Header(found, separator, Row(line, labels))

    best = None
    for line, cells in rows:
        if best and len(cells) >= min(len(best.row.cells), 2):
            places = (i for places in best.found.values() for i in places if i < len(cells))
            if any(request.is_value(cells[i]) for i in places):
                break
        header = header_in(line, cells)
        if COMMENT.match(cells[0]):
            unmarked = header_in(line, _unmarked(cells, separator))
            if len(unmarked.found) > len(header.found) or len(unmarked.row.cells) < len(cells):
                header = unmarked
        if len(header.found) >= (len(best.found) if best else 1):
            best = header
    return best


def _labels(cells: list[str], spelled: Mapping[str, str]) -> list[str]:
    """Return a row's cells as labels. One that is `spelled` as a name becomes that name.

    Beside a name as we write it, another cell that reads the same, such as "x " beside "x", stays apart.
    """
    labels = [spelled.get(cell, tidy(cell)) for cell in cells]
    ours = {
        label: cell
        for label, cell in zip(labels, cells)
        if cell in spelled and cell == as_read(as_text(label))
    }
    return [label if ours.get(label, cell) == cell else from_text(cell) for label, cell in zip(labels, cells)]


def _by_name(header: Header, sample: list[Row], request: Request) -> Layout:
    """Return the layout of a table whose header has the wanted names."""
    line, labels = header.row
    rows = [row for row in sample if row.line > line]
    if not rows:
        raise ValueError(NO_ROWS)
    labels = _with_index(labels, rows, header.separator)
    try:
        found = naming.find(labels, request.names, None if request.exact else request.results or ())
        rest = ["" if i in found.values() else label for i, label in enumerate(labels)]
        found |= naming.find(rest, [request.optional] if request.optional else [])
    except ValueError as error:
        raise ValueError(f"line {line} {error}") from None
    stems = {naming.stem_and_unit(label)[0]: label for label in rest if label}
    for name in request.names:
        stem, unit = naming.stem_and_unit(name)
        if unit and name not in found and stem in stems:
            raise ValueError(f"line {line} has {stems[stem]}, but the column must be {name}, in that unit")
    names = [name for name in (*request.names, request.optional) if name is not None and name in found]
    above = [row for row in sample if row.line < line and used(row.cells) == used(labels)]
    layout = Layout(
        header.separator, above, labels, rows, len(labels), [found[n] for n in names], names, len(names)
    )
    remark = request.results is not None and naming.pairing(layout.labels() or (), names)
    return layout._replace(remarks=[remark] if remark else [])


# A table that goes by position


def _data(rows: list[Row]) -> list[Row]:
    """Return the rows that are neither comments nor labelled as summaries."""
    rows = [row for row in rows if not COMMENT.match(row.cells[0])] or rows
    return [row for row in rows if not SUMMARY.fullmatch(naming.folded(row.cells[0]))] or rows


def _fitness(rows: list[Row], request: Request) -> tuple[float, ...]:
    """Rate the separator that gave these rows, by the share of values among the cells of the last ones."""
    last = [list(filter(str.strip, row.cells)) for row in _data(rows)[-5:]]
    if not last:
        return (0,)
    shares = [sum(map(request.is_value, cells)) / len(cells) for cells in last]
    return shares[-1], len(last[-1]) == request.width, shares.count(1), max(map(len, last))


def _is_one_column(rows: list[Row], request: Request) -> bool:
    """Return whether each line such as 1,5 is one number. Raise ValueError if nothing settles that."""
    texts = {line: ",".join(cells) for line, cells in rows if any(map(is_number, cells))}
    pairs = [line for line, text in texts.items() if "," in text]
    has_header = any(used(cells) == 2 for line, cells in rows if line not in texts)
    if request.width or has_header or not pairs or not all(map(is_number, texts.values())):
        return False
    if request.decimal is None and not any("." in text for text in texts.values()):
        raise ValueError(f"line {pairs[0]}: {texts[pairs[0]]} could be one number or two; {DECIMAL_HELP}")
    return request.decimal == ","


def _quotes_its_header(content: bytes, sample: list[Row]) -> bool:
    """Return whether the first row has numbers only in quotes, while the second has bare fractions."""
    if len(sample) < 2:
        return False
    *lines, second = itertools.islice(opened(content, ","), sample[1].line)
    unquoted = re.split(r'"[^"]*"|[\s;,|]', "".join(lines))
    return '"' in lines[0] and not any(map(is_number, unquoted)) and "." in second and '"' not in second


def _counts(cells: Sequence[str], start: int) -> bool:
    return len(cells) > 1 and all(cell.strip() == str(i) for i, cell in enumerate(cells, start))


def _by_numbers(content: bytes, sample: list[Row], separator: str, request: Request) -> Layout:
    """Return a layout without picked columns. The data start at the first row that has values as the last."""
    has_quoted_header = _quotes_its_header(content, sample)
    usual = [list(map(request.is_value, row.cells)) for row in _data(sample)[-1:]]

    def is_data(row: Row) -> bool:
        values = list(map(request.is_value, row.cells))
        is_mostly_values = 2 * sum(values) > sum(map(bool, row.cells))
        is_title = (COMMENT.match(row.cells[0]) and not values[0]) or (has_quoted_header and row.line == 1)
        return any(values) and not is_title and (is_mostly_values or values[0] or values in usual)

    start = next((i for i, row in enumerate(sample) if is_data(row)), None)
    if start is None:
        raise ValueError(NO_ROWS)
    # pandas numbers the columns that have no names.
    cells = sample[start].cells
    below = sample[start + 1 :]
    numbers = list(itertools.dropwhile(lambda cell: INDEX_NAME.fullmatch(cell.lower()), cells))
    is_numbered = bool(below) and _counts(numbers[: used(numbers)], 0)
    if is_numbered and len(numbers) < len(below[0].cells) and below[0].cells[0]:
        start += 1
    elif is_numbered and len(numbers) > 2 and all(re.search("[.,]", cell) for cell in below[0].cells):
        raise ValueError(f"line {sample[start].line} could be column numbers or data; name the columns")
    else:
        is_numbered = False
    above = sample[:start]
    rows = sample[start:]
    width = len(rows[0].cells)
    if request.results is not None:  # a planned row may stop short
        width = max(len(row.cells) for row in _data(rows))
    for row in reversed(above):
        is_comment = COMMENT.match(row.cells[0]) and not (has_quoted_header and row.line == 1)
        labels = list(map(tidy, _unmarked(row.cells, separator) if is_comment else row.cells))
        labels = _with_index(labels, _data(rows), separator) if labels else labels
        has_numbers = any(map(is_number, labels)) and not (is_numbered or has_quoted_header)
        # A wider row is a title, unless it may hold other names than those that are wanted.
        may_be_wider = request.names and separator != " " and not has_numbers
        fits = used(rows[0].cells) <= used(labels) and (used(labels) <= width or may_be_wider)
        if fits and not (has_numbers and is_comment):
            if has_numbers:
                raise ValueError(
                    f"line {row.line} mixes numbers and text, so it is neither a header nor data"
                )
            rows = [other for other in sample if other.line > row.line]
            return Layout(separator, [], (labels + [""] * width)[:width], rows, width, [])
    return Layout(separator, above, None, rows, width, [])


def _by_position(layout: Layout, request: Request) -> Layout:
    """Pick all columns but empty ones, a row index, and a front's ids if they are one too many."""
    labels = layout.header or [""] * layout.width
    count = request.width
    remarks = []
    rows = [
        cells + [""] * layout.width for _, cells in _data(layout.rows) if any(map(request.is_value, cells))
    ]
    columns = list(range(layout.width))
    named = (i for i in columns if not INDEX_NAME.fullmatch(naming.folded(labels[i])))
    if labels[0] != "index" or count != len(columns):
        columns = columns[next(named, 0) :]
    empty = [i for i in columns if count != len(columns) and not any(row[i].strip() for row in rows)]
    columns = [i for i in columns if i not in empty]
    remarks += [f"the column {labels[i]} is empty, and was left out" for i in empty if labels[i]]
    first = [row[columns[0]] for row in rows] if columns else []
    if count == len(columns) - 1:
        is_text = layout.header and not any(map(request.is_value, first))
        if ID_NAME.fullmatch(labels[columns[-1]]):
            columns.pop()
        elif (
            is_text or ID_NAME.fullmatch(labels[columns[0]].lower()) or _counts(first, 0) or _counts(first, 1)
        ):
            columns.pop(0)
    elif not (count or layout.header) and min(len(columns), len(rows)) > 2:
        has_fractions = not any(all(row[i].isdigit() for row in rows) for i in columns[1:])
        if has_fractions and _counts(first, 0):
            remarks.append("its first column counts 0, 1, 2, ..., and was left out as a row index")
            columns.pop(0)
    if count not in (None, len(columns)):
        listed = f" ({', '.join(request.names):.200})" if request.names else ""
        raise ValueError(
            f"line {layout.rows[0].line} has {len(columns)} values, but {count}{listed} are expected"
        )
    remark = naming.pairing([labels[i] for i in columns], request.names)
    return layout._replace(
        picked=columns, names=request.names, empty=empty, remarks=[*remarks, *filter(None, [remark])]
    )
