"""Find where a table's data begin, and which of the rows above them is the header."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .names import folded
from .numbers import is_number
from .text import Block, Row, Text, header_of, places_of

SAMPLE_CELLS = 100_000  # the layout is inferred from about this many cells of the first data rows
MOST_TITLES = 10_000  # the most rows that may stand above the data
# What people and spreadsheets write for a missing value: nothing, N/A, null, #DIV/0! and so on.
MISSING = re.compile(r"|#?n/?a|null|none|\?|failed|lost|error|#[a-z/0]+[!?]", re.I)
IsValue = Callable[[str], bool]  # whether a cell is data: a number, or the label of a choice


class Head(NamedTuple):
    """The top of a table: its header, if it has one, and a sample of its first data rows."""

    header: Row | None
    rows: list[Row]
    width: int  # the header and each of the rows are padded or cut to this many cells
    skipped: Sequence[Row] = ()  # the rows between the header and the data, such as one of units


def is_counter(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    """Return whether the cells are consecutive integers that begin at one of `starts`."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in starts)


def find_head(
    text: Text,
    blocks: Iterator[Block],
    wanted: Sequence[str],
    count: int | None,
    is_value: IsValue,
    extras: Sequence[str],
) -> tuple[Head, Block]:
    """Return the table's `Head`, and the block in which the data begin, without the rows above the data.

    `blocks` is consumed up to and including that block, which keeps its comments below the header. `wanted`
    and `count` are the names and the number of the expected columns, as far as they are known, and `extras`
    the names of further ones.
    """
    above: list[Row] = []
    tail = [pattern for row in text.tail() if any(pattern := tuple(map(is_value, row.cells)))]
    patterns = {*tail[-1:], *(pattern for pattern in tail if 2 * tail.count(pattern) > len(tail))}
    sought = set() if all(map(is_number, wanted)) else set(map(folded, wanted))
    header: Row | None = None  # a row that is known to be one, by its names or its quotes
    places: list[int] = []  # where it has the wanted names
    for block in blocks:
        rows = _rows(text, block, wanted, (*wanted, *extras), is_value)
        for row, whole in rows:
            found = places_of(wanted, row.cells)
            is_quoted = not above and text.has_quoted_header()
            if whole and _is_design(whole, row.is_comment, header or _last_title(above), places, is_value):
                row = Row.of(whole.line, whole.cells)
            elif (
                found
                or is_quoted
                or row.is_comment
                or not _starts_data(row, above, patterns, sought, is_value)
            ):
                header, places = (row, found) if found or is_quoted else (header, places)
                above.append(row)
                if len(above) > MOST_TITLES:
                    raise ValueError(f"it has no row of numbers in its first {row.line:,} lines")
                continue
            more = (other for other, _ in rows if not other.is_comment)
            data = [row, *(other for _, other in zip(range(SAMPLE_CELLS // len(row.cells) + 3), more))]
            if not header and len(data) > 1 and _is_numbered_header(data[0], data[1], count):
                above.append(header := data.pop(0))
            return _split(_head(above, header, data, sought, count), above, block)
    raise ValueError("it has no row of numbers")


def _rows(
    text: Text, block: Block, wanted: Sequence[str], names: Sequence[str], is_value: IsValue
) -> Iterator[tuple[Row, Row | None]]:
    """Yield a block's rows and comments in the file's order, each as labels and as its unchanged cells.

    A comment may hold the header, after its mark or with it, as in "% fat". A line that looks like a comment
    but starts with a value, such as the choice #ff0000, is yielded as an ordinary row. `names` are the
    `wanted` ones and any others that the header may have.
    """
    rows = dict(zip(block.lines, block.rows))
    for line in sorted([*rows, *block.comments]):
        comment = block.comments.get(line)
        cells = rows[line] if comment is None else text.comment_cells(comment)
        labels, whole = header_of(cells or [], names), Row(line, cells) if cells else None
        if comment is None or (labels and is_value(labels[0])):
            yield Row(line, labels), whole
            continue
        if not places_of(wanted, labels):
            labels = header_of(text.cells(comment.lstrip("#% ") or "#"), names)
        yield Row(line, labels, is_comment=True), whole


def _last_title(above: list[Row]) -> Row | None:
    return above[-1] if above and not above[-1].is_comment else None


def _is_design(row: Row, is_marked: bool, header: Row | None, places: list[int], is_value: IsValue) -> bool:
    """Return whether a row has values under the `header`, which has the wanted names at these `places`.

    If it `is_marked` as a comment, its first cell must be a label, such as #2, in a column that is not read.
    """
    has_value = any(is_value(row.cells[i]) for i in places if i < len(row.cells))
    if not is_marked:
        return has_value
    if header is None or 0 in places or len(row.cells) != len(header.cells):
        return False
    return has_value if places else not header.cells[0] and all(map(is_value, row.cells[1:] or [""]))


def _split(head: Head, above: list[Row], block: Block) -> tuple[Head, Block]:
    """Return the head with the rows that it skips, and the block from the first row of data on.

    The table begins below its header, or else at the first row with a number. What is above that is a title.
    """
    start = head.rows[0].line
    numbered = (row.line for row in above if any(map(is_number, row.cells)))
    top = head.header.line + 1 if head.header else next(numbered, start)
    comments = {line: comment for line, comment in block.comments.items() if line >= top}
    skipped = [row for row in above if row.line >= top and row.line not in comments]
    first = sum(line < start for line in block.lines)
    return head._replace(skipped=skipped), Block(
        block.lines[first:], block.rows[first:], comments, block.source
    )


def _starts_data(
    row: Row, above: list[Row], patterns: set[tuple[bool, ...]], sought: set[str], is_value: IsValue
) -> bool:
    """Return whether `row` is the first row of data, and not a title or the header.

    `above` holds the rows before it, and `sought` the wanted column names, case-folded. Each of the
    `patterns` marks which cells are values in a typical row at the end of the file.
    """
    if sought and sought <= set(map(folded, row.cells)):
        return False
    pattern = tuple(map(is_value, row.cells))
    if sum(pattern) > 1 and sought and any(sought <= set(map(folded, title.cells)) for title in above[-3:]):
        return True
    if any(pattern) and (2 * sum(pattern) > row.filled or is_number(row.cells[0]) or pattern in patterns):
        return True
    # Below a header, a row whose values are missing is data too, and is refused as such.
    is_below_header = any(len(title.cells) == len(pattern) and title.filled > 1 for title in above[-3:])
    fits = (
        all(found or MISSING.fullmatch(cell) for cell, found, due in zip(row.cells, pattern, usual) if due)
        for usual in patterns
        if len(usual) == len(pattern)
    )
    return is_below_header and (any(pattern) or row.filled > 1) and any(fits)


def _is_numbered_header(row: Row, below: Row, count: int | None) -> bool:
    """Return whether `row` is the header that pandas gives to columns without names: 0, 1, 2, ..."""
    cells = row.cells
    start = next((i for i, cell in enumerate(cells) if is_number(cell)), 0)
    if len(cells) - start < 2 or not is_counter(cells[start:], [0]):
        return False
    if start:
        is_index = all(re.fullmatch(r"|index|level_\d+|Unnamed: [\d.]+", cell) for cell in cells[:start])
        return is_index and all(below.cells[:start])
    return len(below.cells) == len(cells) + 1 == below.used and count != len(below.cells)


def _head(above: list[Row], known: Row | None, rows: list[Row], sought: set[str], count: int | None) -> Head:
    """Choose the header among the rows `above` the data, and return it with the data `rows` at one width.

    Of the rows that fit the data's width, the header is the `known` one, or else the lowest of those with the
    most `sought` names. Raise ValueError if a row could be either a header or data.
    """
    first = rows[0]
    width = max(row.used for row in rows if len(row.cells) == len(first.cells) or row.used == first.used)

    def fits(row: Row) -> bool:
        """Return whether the row has the right width to be the header.

        A header may be wider than the data if it names empty columns at the end, and narrower if it leaves a
        last column of notes unnamed.
        """
        if row is known and len(row.cells) >= width:
            return True
        if row.is_comment and 2 * sum(map(is_number, row.cells)) > row.filled:  # data that are commented out
            return False
        is_named = bool(sought & set(map(folded, row.cells)))
        if row.used > width:
            return not any(map(is_number, row.cells)) and (is_named or len(row.cells) == len(first.cells))
        return row.used == width or (is_named and len(row.cells) >= width)

    candidates = list(filter(fits, above))
    candidates = [known] if known and known in candidates else candidates
    for row in candidates:
        is_named = sought and sought <= set(map(folded, row.cells))
        if any(map(is_number, row.cells)) and not (row.is_comment or is_named or row is known):
            raise ValueError(f"line {row.line} mixes numbers and text, so it is neither a header nor data")
    if not candidates and above and _lacks_index_name(above[-1], rows, width, sought, count):
        candidates = [above[-1]._replace(cells=["", *above[-1].cells])]
    fractions = len(rows) > 1 and all(re.search(r"[.,]|[eE]-", cell) for cell in rows[1].cells[:width])
    if not candidates and width > 2 and is_counter(first.cells[:width], [0]) and fractions:
        raise ValueError(f"line {first.line} could be column numbers or data; name the columns in a header")
    header = max(
        reversed(candidates), key=lambda row: len(sought & set(map(folded, row.cells))), default=None
    )
    width = max(width, header.used if header else 0)
    rows = [row._replace(cells=(row.cells + [""] * width)[:width]) for row in rows]
    return Head(header and header._replace(cells=(header.cells + [""] * width)[:width]), rows, width)


def _lacks_index_name(row: Row, rows: list[Row], width: int, sought: set[str], count: int | None) -> bool:
    """Return whether `row` is a header that is one cell short because it has none for the row index.

    R's write.table writes such a header, and so does pandas when it separates by spaces.
    """
    if row.used != width - 1 or len(row.cells) >= width or count == width:
        return False
    index = [one.cells[0] for one in rows]
    if len(set(index)) < len(index) or any(is_number(cell) and not cell.isdigit() for cell in index):
        return False
    is_named = bool(sought) and sought <= set(map(folded, row.cells))
    has_fractions = not any(cell.isdigit() for cell in rows[0].cells[1:])
    return is_named or count == width - 1 or (has_fractions and (len(rows) > 2 or is_counter(index)))
