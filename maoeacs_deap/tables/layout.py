"""Locate the designs in a table: below the titles and the header, beside an index, above the totals."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from . import names as naming
from .choices import Labels
from .export import from_text
from .header import Head, find_head, is_counter
from .names import folded
from .numbers import is_number
from .summaries import SUMMARY, TOTAL, refuse_unlabelled_total, summary_rows
from .text import SEPARATORS, Block, Row, Text, header_of

INDEX_NAME = re.compile(r"|index|level_\d+|unnamed: \d+(\.\d+)?")  # as pandas calls a row index
ID_NAME = re.compile(r"_*id")  # of the last column of a front's table
A_SUMMARY = "a total or a summary of the others"
EARLY_ROWS = 200  # among which a header with only some of the names is sought
MOST_REMARKS = 10  # further rows that are left out share one remark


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
    # If true, the header need have only some of the `names`, with one of the `results` among them, and any
    # cell may be empty. The first name is a key: a row has either that or the variables.
    some: bool = False
    conditional: tuple[str, ...] = ()  # the variables that a design need not have


class Layout:
    """The structure of a table: its header, the columns to read, and the summary rows to leave out.

    It is inferred from the first block of data and the last lines of the text. `designs` then applies it to
    each block, and `without_summaries` to the numbers of all. `first` is that first block, `picked` holds the
    indices of the columns to read, and `footer` the numbers of the last lines that have a summary's label.
    """

    def __init__(self, text: Text, blocks: Iterator[Block], request: Request) -> None:
        self.text, self.is_sheet, self._remarks = text, request.results is not None, list[str]()
        self._labels = {name: Labels(labels) for name, labels in request.choices.items()}
        are_places = request.exact and all(map(str.isdecimal, request.names))
        wanted = () if are_places else (*request.names,)
        if request.some:
            wanted, blocks = _names_in_header(text, blocks, request)
        head, self.first = find_head(text, blocks, wanted, request.count, self._may_be_value, request.names)
        self._left_out = {
            row.line: "it has no design's values" for row in head.skipped
        }  # the reasons, by line
        self._doubtful: dict[int, tuple[str, bool]] = {}  # by line: a summary's label, and whether it leads
        self.header, self.width, self.first_row = head.header, head.width, head.rows[0]
        self.footer = self._footer()
        self.blank: list[int] = []  # columns that were left out because they are empty
        names = request.names
        if self.header and wanted and all(map(is_number, self.header.cells)) and not text.has_quoted_header():
            self._remarks.append(f"line {self.header.line} has only numbers, and was taken for the header")
        unclaimed = [cell for cell in self.header.cells if cell not in names] if self.header else []
        if request.optional and folded(request.optional) in map(folded, unclaimed):
            names = (*names, request.optional)
        if request.some:
            names = wanted
        self.picked = self._pick(head, request._replace(names=names, count=len(names) or request.count))
        if self.is_sheet and (remark := naming.pairing(self.names() or (), names)):
            self._remarks.append(remark)
        self.choices = {j: self._labels[name] for j, name in enumerate(names) if name in self._labels}
        self.choice_columns = {self.picked[j]: labels for j, labels in self.choices.items()}
        have_failed = request.failures and any("inf" in row.cells for row in head.rows)
        key = request.names[0] if request.some else None
        not_variables = {key, *(request.results or ()), *request.conditional, *names[len(request.names) :]}
        self._key = self.picked[0] if names[:1] == (key,) else None
        self._variables = {i for i, name in zip(self.picked, names) if name not in not_variables}
        self._variables = self._variables if self.is_sheet else set(self.picked)
        filled = set() if request.some else self._variables
        self.may_be_empty = [j for j, i in enumerate(self.picked) if i not in filled]
        for i in sorted(filled - {*self.choice_columns}) if self.header and not have_failed else ():
            if not any(row.cells[i] for row in head.rows):
                raise ValueError(f"the column {self._name(i)} is empty, from line {self.first_row.line} on")

    @property
    def remarks(self) -> list[str]:
        """The texts of warnings for the user. They name each row that was left out so far."""
        lines = sorted(self._left_out)
        remarks = [f"line {line} was left out, as {self._left_out[line]}" for line in lines[:MOST_REMARKS]]
        if more := lines[MOST_REMARKS:]:
            listed = ", ".join(map(str, more[:200])) + ", ..." * (len(more) > 200)
            remarks.append(f"{len(more)} more lines were left out, as comments or summaries: {listed}")
        return self._remarks + remarks

    def names(self) -> tuple[str, ...] | None:
        """Return the header's name for each picked column, or None if there is no header."""
        return tuple(map(self._name, self.picked)) if self.header else None

    def place(self, column: int) -> str:
        """Return what error messages call a column, such as "value 2 (mass)"."""
        return f"value {column + 1}" + f" ({self._name(column)})" * bool(self._name(column))

    def places(self) -> list[str]:
        """Return what error messages call each picked column."""
        return list(map(self.place, self.picked))

    def designs(self, block: Block) -> tuple[Sequence[int], list[list[str]]]:
        """Return the line numbers and the cells of those rows of a block that have a design's values.

        Comments and summaries without them are left out, and each row is padded to at least `width` cells.
        Raise ValueError if a row has the wrong number of values, or a value in a column that was left out as
        empty.
        """
        lines, rows = block.lines, block.rows
        if more := self._rows_mistaken_for_comments(block):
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

    def without_summaries(self, values: Array, lines: Array) -> Array | slice:
        """Return the rows of `values` that are designs, given the line of each.

        A row with a design's values and a summary's label is a summary only if its numbers bear that out.
        Raise ValueError if the last row is a total without a label.
        """
        rows: Array | slice = slice(None)
        if self._doubtful:
            places = np.searchsorted(lines, list(self._doubtful)).tolist()
            labels = {row: label for row, (label, _) in zip(places, self._doubtful.values())}
            summaries = summary_rows(np.delete(values, list(self.choices), axis=1), labels)
            self._left_out |= dict.fromkeys(lines[summaries].tolist(), A_SUMMARY)
            rows, counts = np.delete(np.arange(len(values)), summaries), Counter(labels.values())
            self._remarks += [
                f"line {line} is labelled {label!r}, but its numbers are not that of the rows above, so it "
                "was read as a design"
                for line, (label, leads) in self._doubtful.items()
                if leads and counts[label] == 1 and line not in self._left_out
            ][:MOST_REMARKS]
        refuse_unlabelled_total(values[rows], int(lines[rows][-1]))
        return rows

    def _name(self, column: int) -> str:
        return self.header.cells[column] if self.header else ""

    def _is_value(self, cell: str) -> bool:
        """Return whether a cell is a number or the label of a choice."""
        return is_number(from_text(cell.strip())) or bool(
            cell and any(one.index(cell) is not None for one in self._labels.values())
        )

    def _may_be_value(self, cell: str) -> bool:
        return self._is_value(cell) or (self.text.has_formulas and cell.startswith("="))

    def _has_design(self, cells: list[str]) -> bool:
        """Return whether a row has a value for each variable, or else the key that stands for them.

        Beside other values, a word that its choice lacks counts too: it may be misspelt, or a former option.
        """
        cells = cells + [""] * (self.width - len(cells))
        texts, choices = Row.of(0, cells).cells, self.choice_columns
        if self._key is not None and (texts[self._key] or not self._variables):
            return is_number(texts[self._key])
        lacking = [
            i
            for i in self._variables
            if (choices[i].index(cells[i]) is None if i in choices else not is_number(texts[i]))
        ]
        are_words = (
            i in choices and texts[i][:1].isalnum() and not SUMMARY.fullmatch(folded(texts[i]))
            for i in lacking
        )
        return len(lacking) < len(self._variables) and all(are_words)

    def _rows_mistaken_for_comments(self, block: Block) -> list[tuple[int, list[str]]]:
        """Return the number and the cells of each line that starts like a comment, but is data.

        It has a design's values or starts with a choice, such as #ff0000. The other comments are noted.
        """
        rows, first = [], self.choice_columns.get(0)
        for line, comment in block.comments.items():
            cells = self.text.comment_cells(comment)
            if cells and (self._has_design(cells) or (first and first.index(cells[0]) is not None)):
                rows.append((line, cells))
            elif comment.strip(SEPARATORS + "#%"):
                self._left_out[line] = "a comment"
        return rows

    def _padded(self, line: int, cells: list[str]) -> list[str]:
        """Return the cells padded to `width`, or raise ValueError if the row has too many or too few."""
        used, usual = Row.of(line, cells).used, self.first_row.used
        if used > self.width or (len(cells) < self.width and used != usual and not self.is_sheet):
            raise ValueError(f"line {line} has {used} values, but line {self.first_row.line} has {usual}")
        return cells + [""] * (self.width - len(cells))

    def _footer(self) -> set[int]:
        """Return the numbers of the lines at the end that have a label such as "Mean" or "Total"."""
        tail, footer = [row for row in self.text.tail() if row.line > self.first_row.line], set()
        while tail and any(SUMMARY.fullmatch(folded(cell)) for cell in tail[-1].cells):
            footer.add(tail.pop().line)
        return footer

    def _is_summary(self, line: int, cells: list[str]) -> bool:
        """Return whether a row has a summary's label and lacks a design's values. Note it if it has both.

        A total may stand anywhere, and a statistic at the end. A row with one of a choice's labels and a
        design's values, or with the status "ok" or "failed", is always a design.
        """
        chosen = [
            i for i, one in self.choice_columns.items() if i < len(cells) and one.index(cells[i]) is not None
        ]
        texts = {i: folded(cell) for i, cell in enumerate(cells) if i not in chosen}
        pattern = SUMMARY if line in self.footer else TOTAL
        place = next((i for i, text in texts.items() if pattern.fullmatch(text)), None)
        if place is None or {"ok", "failed"} & {*texts.values()}:
            return False
        if not self._has_design(cells):
            self._left_out[line] = A_SUMMARY
            return True
        if not any(cells[i].strip() for i in chosen):
            self._doubtful[line] = texts[place], place < min(self.picked)
        return False

    def _pick(self, head: Head, request: Request) -> list[int]:
        """Return the indices of the columns to read.

        They are found by name where possible, and otherwise are all but the row index, the empty columns
        and a last one of ids that is one too many. With `request.exact`, they must be given by name or
        number.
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
        titled = [i for i in columns if not INDEX_NAME.fullmatch(folded(self._name(i)))]
        if count and len(titled) > count and ID_NAME.fullmatch(self._name(columns[-1])):
            columns.pop()
        index = self._index(columns, rows, count)
        columns = columns[len(index) :]
        if len(columns) != count:
            left_out = [self._name(i) for i in columns if i in empty]
            self._remarks += [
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
        self._remarks.append("its first column counts 0, 1, 2, ..., and was left out as a row index")
        return columns[:1]


def _names_in_header(
    text: Text, blocks: Iterator[Block], request: Request
) -> tuple[tuple[str, ...], Iterator[Block]]:
    """Return those of the request's names that the header has, and the blocks again.

    The header is the early row that has most of them. Raise ValueError if none of them is a result's.
    """
    first, best, labels = list(itertools.islice(blocks, 1)), dict[str, int](), list[str]()
    for block in first:
        comments = (text.comment_cells(comment) or [] for comment in block.comments.values())
        bare = (text.cells(comment.lstrip("#% ") or "#") for comment in block.comments.values())
        for cells in itertools.chain(
            *(itertools.islice(rows, EARLY_ROWS) for rows in (block.rows, comments, bare))
        ):
            cells = header_of(cells, request.names)
            if len(found := naming.find(list(dict.fromkeys(cells)), request.names, ())) > len(best):
                best, labels = found, cells
    if not best.keys() & (request.results or ()):
        theirs = (
            f"its header has {', '.join(filter(None, labels)):.300}"
            if best
            else "it has no header with those"
        )
        raise ValueError(
            f"it needs a column for one of {', '.join(request.results or ()):.200}, but {theirs}"
        )
    return tuple(name for name in request.names if name in best), itertools.chain(first, blocks)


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
