"""Find where a table's data begin, and which of the rows above them is the header."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .names import folded
from .numbers import is_number
from .text import Block, Row, Text

SAMPLE_CELLS = 100_000  # the layout is inferred from about this many cells of the first data rows
MOST_TITLES = 10_000  # the most rows that may stand above the data
# What people and spreadsheets write for a missing value: nothing, N/A, null, #DIV/0! and so on.
MISSING = re.compile(r"|#?n/?a|null|none|\?|failed|error|#[a-z/0]+[!?]", re.I)
IsValue = Callable[[str], bool]  # whether a cell is data: a number, or the label of a choice


class Head(NamedTuple):
    """The top of a table: its header, if it has one, and a sample of its first data rows."""

    header: Row | None
    rows: list[Row]
    width: int  # the header and each of the rows are padded or cut to this many cells


def is_counter(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    """Return whether the cells are consecutive integers that begin at one of `starts`."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in starts)


def find_head(
    text: Text, blocks: Iterator[Block], wanted: Sequence[str], count: int | None, is_value: IsValue
) -> tuple[Head, Block]:
    """Return the table's `Head`, and the block in which the data begin, without the rows above the data.

    `blocks` is consumed up to and including that block. `wanted` and `count` are the names and the number of
    the expected columns, as far as they are known.
    """
    above: list[Row] = []
    tail = [pattern for row in text.tail() if any(pattern := tuple(map(is_value, row.cells)))]
    patterns = {*tail[-1:], *(pattern for pattern in tail if 2 * tail.count(pattern) > len(tail))}
    sought = set() if all(map(is_number, wanted)) else set(map(folded, wanted))
    for block in blocks:
        rows = _rows(text, block, is_value)
        for row in rows:
            if row.is_comment or not _starts_data(row, above, patterns, sought, is_value):
                above.append(row)
                if len(above) > MOST_TITLES:
                    raise ValueError(f"it has no row of numbers in its first {row.line:,} lines")
                continue
            more = (other for other in rows if not other.is_comment)
            data = [row, *(other for _, other in zip(range(SAMPLE_CELLS // len(row.cells) + 3), more))]
            if len(data) > 1 and _is_numbered_header(data[0], data[1], count):
                above.append(data.pop(0)._replace(is_comment=True))
            head, start = _head(above, data, sought, count), data[0].line
            skipped = sum(line < start for line in block.lines)
            comments = {line: comment for line, comment in block.comments.items() if line >= start}
            return head, Block(block.lines[skipped:], block.rows[skipped:], comments, block.source)
    raise ValueError("it has no row of numbers")


def _rows(text: Text, block: Block, is_value: IsValue) -> Iterator[Row]:
    """Yield a block's rows and comments in the file's order.

    Comments are split into cells too, because one may hold the header. A line that looks like a comment but
    starts with a value, such as the choice #ff0000, is yielded as an ordinary row.
    """
    cells = dict(zip(block.lines, block.rows))
    for line in sorted([*cells, *block.comments]):
        comment = block.comments.get(line)
        row = Row.of(line, cells[line] if comment is None else text.cells(comment))
        if comment is None or is_value(row.cells[0]):
            yield row
        else:
            yield Row.of(line, text.cells(comment.lstrip("#% ") or "#"), is_comment=True)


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


def _head(above: list[Row], rows: list[Row], sought: set[str], count: int | None) -> Head:
    """Choose the header among the rows `above` the data, and return it with the data `rows` at one width.

    Of the rows that fit the data's width, the header is the one with the most `sought` names, and the lowest
    of those. Raise ValueError if a row could be either a header or data.
    """
    first = rows[0]
    width = max(row.used for row in rows if len(row.cells) == len(first.cells) or row.used == first.used)

    def fits(row: Row) -> bool:
        """Return whether the row has the right width to be the header.

        A header may be wider than the data if it names empty columns at the end, and narrower if it leaves a
        last column of notes unnamed.
        """
        is_named = bool(sought & set(map(folded, row.cells)))
        if row.used > width:
            return not any(map(is_number, row.cells)) and (is_named or len(row.cells) == len(first.cells))
        return row.used == width or (is_named and len(row.cells) >= width)

    candidates = list(filter(fits, above))
    for row in candidates:
        is_named = sought and sought <= set(map(folded, row.cells))
        if any(map(is_number, row.cells)) and not (row.is_comment or is_named):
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
