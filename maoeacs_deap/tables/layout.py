"""Locate the designs in a table: below the titles and the header, beside an index, above the totals."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from . import names as naming
from .header import Head, find_head, is_counter
from .names import folded
from .numbers import is_number, label_index
from .text import Block, Row, Text

INDEX_NAME = re.compile(r"|index|level_\d+|unnamed: \d+(\.\d+)?")  # as pandas calls a row index
# Labels of rows that summarise the others. A row with a TOTAL label is left out wherever it stands, and one
# with a STATISTIC label only at the end of the table.
TOTAL = re.compile(r"(\w+ )?(sub-?)?totals?( ?\(.*\))?:?")
STATISTIC = re.compile(
    r"(sum|summe|somme|suma|gesamt\w*|totale|totaal|all|count|mean|mittelwert|moyenne|average|avg|median|std"
    r"|std?\.? ?dev\w*|standard deviation|min|minimum|max|maximum|\d\d%|σ|∑)[.:]?"
)


class Request(NamedTuple):
    """What a caller wants from a table. The fields are mostly the arguments of `read_table`."""

    names: tuple[str, ...]  # of the wanted columns; empty if they are not known
    # The number of wanted columns, if it is known.
    count: int | None  # type: ignore[assignment]
    decimal: str | None
    optional: str | None
    failures: bool
    choices: Mapping[str, Sequence[str]]
    exact: bool
    results: tuple[str, ...] | None = None  # when a `Sheet` is read: the names whose cells may be empty
    # More columns to read if the header has them. Unless this is None, the header must have all `names`.
    extras: tuple[str, ...] | None = None


class Layout:
    """The structure of a table: its header, the columns to read, and the summary rows to leave out.

    It is inferred from the first block of data and the last lines of the text. `designs` then applies it to
    each block. `first` is that first block, `picked` holds the indices of the columns to read, `footer` the
    line numbers of the summary rows at the end, and `remarks` the texts of warnings for the user.
    """

    def __init__(self, text: Text, blocks: Iterator[Block], request: Request) -> None:
        self.text, self.remarks, self.is_sheet = text, list[str](), request.results is not None
        self.labels = [label for labels in request.choices.values() for label in labels]
        head, self.first = find_head(text, blocks, request.names, request.count, self._is_value)
        self.header, self.width, self.first_row = head.header, head.width, head.rows[0]
        self.footer = self._footer(head.rows)
        self.blank: list[int] = []  # columns that were left out because they are empty
        names = request.names
        if request.optional and self.header and folded(request.optional) in map(folded, self.header.cells):
            names = (*names, request.optional)
        if request.extras is not None:
            cells = self.header.cells if self.header else []
            found = naming.find(cells, (*names, *request.extras), ())
            if missing := [name for name in names if name not in found]:
                theirs = (
                    f"its header has {', '.join(filter(None, cells)):.300}" if cells else "it has no header"
                )
                raise ValueError(f"it needs the column {', '.join(missing):.200}, but {theirs}")
            names = (*names, *(name for name in request.extras if name in found))
            request = request._replace(results=names)
        self.picked = self._pick(head, request._replace(names=names, count=len(names) or request.count))
        if self.is_sheet and (remark := naming.pairing(self.names() or (), names)):
            self.remarks.append(remark)
        self.choices = {j: request.choices[name] for j, name in enumerate(names) if name in request.choices}
        self.choice_columns = {self.picked[j] for j in self.choices}
        have_failed = request.failures and any("inf" in row.cells for row in head.rows)
        filled = {i for i, name in zip(self.picked, names) if name not in (request.results or ())}
        filled = (
            set(self.picked) if request.results is None else filled - {*self.picked[len(request.names) :]}
        )
        for i in sorted(filled - self.choice_columns) if self.header and not have_failed else ():
            if not any(row.cells[i] for row in head.rows):
                raise ValueError(f"the column {self._name(i)} is empty, from line {self.first_row.line} on")

    def names(self) -> tuple[str, ...] | None:
        """Return the header's name for each picked column, or None if there is no header."""
        return tuple(map(self._name, self.picked)) if self.header else None

    def places(self) -> list[str]:
        """Return what error messages call each picked column, such as "value 2 (mass)"."""
        return [f"value {i + 1}" + f" ({self._name(i)})" * bool(self._name(i)) for i in self.picked]

    def designs(self, block: Block) -> tuple[Sequence[int], list[list[str]]]:
        """Return the line numbers and the cells of those rows of a block that are designs.

        Summary rows are left out, and each row is padded to at least `width` cells. Raise ValueError if a row
        has the wrong number of values, or a value in a column that was left out as empty.
        """
        lines, rows = block.lines, block.rows
        if self.labels and (more := self._rows_mistaken_for_comments(block)):
            lines, rows = map(list, zip(*sorted([*zip(lines, rows), *more])))  # type: ignore[assignment]
        if "total" in block.source.lower() or (self.footer and lines and lines[-1] >= min(self.footer)):
            kept = [i for i, line in enumerate(lines) if not self._is_summary(line, rows[i])]
            lines, rows = [lines[i] for i in kept], [rows[i] for i in kept]
        if set(map(len, rows)) != {self.width}:
            rows = [self._padded(line, cells) for line, cells in zip(lines, rows)]
        for i in self.blank:
            for line, cells in zip(lines, rows):
                if cells[i].strip():
                    raise ValueError(f"line {line} has a value in column {i + 1}, which is empty above")
        return lines, rows

    def _name(self, column: int) -> str:
        return self.header.cells[column] if self.header else ""

    def _is_value(self, cell: str) -> bool:
        """Return whether a cell is a number or the label of a choice."""
        return is_number(cell) or bool(cell and self.labels and label_index(cell, self.labels) is not None)

    def _rows_mistaken_for_comments(self, block: Block) -> list[tuple[int, list[str]]]:
        """Return the lines that were taken for comments but start with a choice, such as #ff0000.

        Each comes as its line number and its cells.
        """
        rows = [(line, self.text.cells(text)) for line, text in block.comments.items()]
        return [(line, cells) for line, cells in rows if cells[0].strip() in self.labels]

    def _padded(self, line: int, cells: list[str]) -> list[str]:
        """Return the cells padded to `width`, or raise ValueError if the row has too many or too few."""
        used, usual = Row.of(line, cells).used, self.first_row.used
        if used > self.width or (len(cells) < self.width and used != usual and not self.is_sheet):
            raise ValueError(f"line {line} has {used} values, but line {self.first_row.line} has {usual}")
        return cells + [""] * (self.width - len(cells))

    def _footer(self, first_rows: list[Row]) -> set[int]:
        """Return the numbers of the lines at the end that have a label such as "Mean" or "Total".

        Return none if other rows have such a label too, because it is then part of the data.
        """

        def is_labelled(row: Row) -> bool:
            texts = (folded(cell) for cell in row.cells if not self._is_value(cell))
            return any(STATISTIC.fullmatch(text) or TOTAL.fullmatch(text) for text in texts)

        tail, footer = [row for row in self.text.tail() if row.line > self.first_row.line], set()
        while tail and is_labelled(tail[-1]):
            footer.add(tail.pop().line)
        others = [row for row in first_rows[:1000] + tail if row.line not in footer]
        return set() if footer and any(map(is_labelled, others)) else footer

    def _is_summary(self, line: int, cells: list[str]) -> bool:
        """Return whether a row is a total or a statistic of the others, and if so add a remark on it.

        A row with the status "ok" or "failed" is always a design.
        """
        texts = [cell.strip().lower() for i, cell in enumerate(cells) if i not in self.choice_columns]
        if (line in self.footer or any(map(TOTAL.fullmatch, texts))) and not {"ok", "failed"} & {*texts}:
            if len(self.remarks) < 10:
                self.remarks.append(f"line {line} was left out, as a total or a summary of the others")
            return True
        return False

    def _pick(self, head: Head, request: Request) -> list[int]:
        """Return the indices of the columns to read.

        They are found by name where possible, and otherwise are all but the row index and the empty columns.
        With `request.exact`, they must be given by name or by number.
        """
        header, wanted, count = self.header, request.names, request.count
        if (
            request.exact
            and all(map(str.isdecimal, wanted))
            and not (header and {*wanted} <= {*header.cells})
        ):
            if not all(1 <= int(place) <= self.width for place in wanted):
                raise ValueError(f"its columns are 1 to {self.width}, not {', '.join(wanted)}")
            return [int(place) - 1 for place in wanted]
        if header and wanted and (found := _by_name(header, request)):
            return found
        if request.exact:
            raise ValueError(f"it has no header, so no column is called {', '.join(wanted)}")
        rows = [row for row in head.rows if row.line not in self.footer]
        rows = [row for row in rows if not TOTAL.fullmatch(row.cells[0].lower())] or rows
        empty = [i for i in range(self.width) if not any(row.cells[i] for row in rows)]
        columns = [i for i in range(self.width) if self._name(i) or i not in empty]
        index = self._index(columns, rows, count)
        columns = columns[len(index) :]
        if len(columns) != count:
            left_out = [self._name(i) for i in columns if i in empty]
            self.remarks += [
                f"the column {name} is empty, and was left out" for name in left_out if not count
            ]
            columns = [i for i in columns if i not in empty]
        self.blank = [i for i in empty if i not in columns]
        if header and wanted:
            theirs = list(map(self._name, columns))
            named = naming.find(theirs, wanted)
            if any(wanted[place : place + 1] != (name,) for name, place in named.items()):
                missing = ", ".join(name for name in wanted if name not in named)
                raise ValueError(f"line {header.line} names some of the columns, but not {missing}")
            if len(theirs) == count and (why := naming.contradiction(theirs, wanted, request.results or ())):
                raise ValueError(f"line {header.line} {why}")
        if count not in (None, len(columns)):
            listed = f" ({', '.join(wanted[:12])}{', ...' * (len(wanted) > 12)})" * bool(wanted)
            beside = " beside its row index" * bool(index)
            raise ValueError(
                f"line {rows[0].line} has {len(columns)} values{beside}, but {count}{listed} are expected"
            )
        return columns

    def _index(self, columns: list[int], rows: list[Row], count: int | None) -> list[int]:
        """Return the leading columns that are a row index and not data. The list may be empty."""
        if self.header:
            named = next(
                (k for k, i in enumerate(columns) if not INDEX_NAME.fullmatch(folded(self._name(i)))), 0
            )
            if named and (count != len(columns) or folded(self._name(columns[0])) != "index"):
                return columns[:named]
        if len(columns) < 2:
            return []
        first = [row.cells[columns[0]] for row in rows]
        if count == len(columns) - 1:
            is_label = bool(self.header) and not any(map(self._is_value, first))
            fractions = all(not row.cells[i].isdigit() for row in rows for i in columns[1:])
            is_shuffled = fractions and all(map(str.isdigit, first)) and len(set(first)) == len(first) > 2
            return columns[:1] * (is_label or is_shuffled or (is_counter(first) and len(first) > 1))
        if count or self.header or min(len(columns), len(rows)) < 3 or not is_counter(first, [0]):
            return []
        if any(all(row.cells[i].isdigit() for row in rows) for i in columns[1:]):
            return []
        self.remarks.append("its first column counts 0, 1, 2, ..., and was left out as a row index")
        return columns[:1]


def _by_name(header: Row, request: Request) -> list[int] | None:
    """Return the index of each wanted column in the header, or None if they must be taken by position.

    A missing name raises ValueError if the request is `exact`, or if the header has some of the names and at
    least two columns more than are wanted.
    """
    wanted = request.names
    try:
        found = naming.find(header.cells, wanted, None if request.exact else request.results or ())
    except ValueError as error:
        raise ValueError(f"line {header.line} {error}") from None
    if not (missing := [name for name in wanted if name not in found]):
        return [found[name] for name in wanted]
    if request.exact or (len(missing) < len(wanted) < header.filled - 1):
        raise ValueError(
            f"line {header.line} has no column {', '.join(missing):.200}, "
            f"but {', '.join(filter(None, header.cells)):.200}"
        )
    return None
