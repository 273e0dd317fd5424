"""Read the rows below a table's header: keep the designs, and note each row that is left out."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ..._typing import Array
from .layout import NO_ROWS, Layout, Request
from .names import folded
from .numbers import PIECE, Notation, is_number
from .summaries import SUMMARY, refuse_unlabelled_total, summary_rows
from .text import COMMENT, opened, records, tidy, used

FAILED = "failed"  # in a result's cell, it marks a failure as NaN does
LOST = "lost"  # in a result's cell, it says that the value will never come
NO_RESULT = re.compile(f"^(|{FAILED}|{LOST})$", re.I | re.M)
A_SUMMARY = "a total or a summary of the others"
MOST_REMARKS = 10  # further rows that are left out share one remark


class Body:
    """The designs of a table. `read` gathers their cells, and `convert` then fills `values` and `lines`.

    `values` has the picked columns. Those of choices stay 0.
    """

    def __init__(self, layout: Layout, request: Request, has_formulas: bool) -> None:
        self.layout = layout
        self.request = request
        self.has_formulas = has_formulas
        self.is_sheet = request.results is not None
        named = dict(zip(layout.names, layout.picked))
        self.choices = {i: request.choices[name] for name, i in named.items() if name in request.choices}
        self._key = named.get(request.key) if request.key else None
        others = {request.key, request.optional, *(request.results or ()), *request.conditional}
        self._variables = {*layout.picked} - {
            i for name, i in named.items() if self.is_sheet and name in others
        }
        labelled = [i for i, label in enumerate(layout.header or ()) if label and self.is_sheet]
        self._pieces: dict[int, list[str]] = {i: [] for i in (*layout.picked, *labelled)}  # a cell a line
        self._line_runs: list[Array] = []
        self._usual_width = max(0 if COMMENT.match(cells[0]) else used(cells) for _, cells in layout.rows)
        self._is_below_header = layout.header is not None  # until the first design
        self._doubtful: dict[int, tuple[str, bool]] = {}  # by line: a summary's label, and whether it leads
        self._left_out: dict[int, str] = {}  # the reasons, by line
        for line, cells in layout.above:
            if any(is_number(tidy(cell)) for cell in cells):
                self._left_out[line] = "it stands above the table"

    def read(self, content: bytes) -> None:
        """Gather the cells of the designs, from the cleaned text of the whole file."""
        separator = self.layout.separator
        width = self.layout.width
        line = self.layout.rows[0].line
        file = opened(content, separator)
        for _ in range(line - 1):
            file.readline()
        without_numbers = str.maketrans("", "", "0123456789eE+-.,".replace(separator, ""))
        while piece := file.read(PIECE) + file.readline():
            count = piece.count("\n")
            cells = piece.replace(separator, "\n")
            is_bare = piece.translate(without_numbers) == (separator * (width - 1) + "\n") * count
            if is_bare and piece.endswith("\n") and "\n\n" not in "\n" + cells:
                # Full rows of bare numbers need no parser, which would double the time for a large file.
                self._keep(np.arange(line, line + count, dtype=np.int32), cells[:-1].split("\n"))
                self._is_below_header = False
                line += count
            else:
                line = self._read_piece(piece, file, line)

    def convert(self) -> None:
        """Convert the picked columns, and leave out the summaries. Raise ValueError at a bad cell."""
        layout = self.layout
        if not self._line_runs:
            raise ValueError(NO_ROWS)
        self.lines = np.concatenate(self._line_runs)
        self._line_runs.clear()
        self._columns = {i: "\n".join(self._pieces.pop(i)) for i in list(self._pieces)}
        self._kept: Array | None = None
        numeric = [i for i in layout.picked if i not in self.choices]
        notation = Notation([self._columns[i] for i in numeric], self.request.decimal, layout.separator)
        self.decimal = notation.mark if notation.is_known else None
        self.values = np.zeros((len(self.lines), len(layout.picked)))
        for j, i in enumerate(layout.picked):
            if i not in self.choices:
                self._convert_column(i, notation, self.values[:, j])
        is_numeric = np.isin(layout.picked, numeric)
        if self._doubtful:
            rows = np.searchsorted(self.lines, list(self._doubtful)).tolist()
            labels = {row: label for row, (label, _) in zip(rows, self._doubtful.values())}
            summaries = summary_rows(self.values[:, is_numeric], labels)
            self._left_out |= dict.fromkeys(self.lines[summaries].tolist(), A_SUMMARY)
            self._kept = np.delete(np.arange(len(self.lines)), summaries)
            self.values = self.values[self._kept]
            self.lines = self.lines[self._kept]
        refuse_unlabelled_total(
            self.values[:, is_numeric] if self.choices else self.values, int(self.lines[-1])
        )

    def cells(self, column: int) -> list[str]:
        """Return the designs' cells in one of the file's columns."""
        cells = self._columns[column].split("\n")
        return cells if self._kept is None else [cells[row] for row in self._kept]

    def remarks(self) -> list[str]:
        """Return the texts of warnings for the user. They name each row that was left out."""
        counts = Counter(label for label, _ in self._doubtful.values())
        doubts = [
            f"line {line} is labelled {label!r}, but its numbers are not that of the rows above, so it was "
            "read as a design"
            for line, (label, leads) in self._doubtful.items()
            if leads and counts[label] == 1 and line not in self._left_out
        ]
        lines = sorted(self._left_out)
        remarks = [f"line {line} was left out, as {self._left_out[line]}" for line in lines[:MOST_REMARKS]]
        more = lines[MOST_REMARKS:]
        if more:
            listed = ", ".join(map(str, more[:200])) + (", ..." if more[200:] else "")
            remarks.append(f"{len(more)} more lines were left out, as comments or summaries: {listed}")
        return [*self.layout.remarks, *doubts[:MOST_REMARKS], *remarks]

    # Rows

    def _read_piece(self, piece: str, rest: Iterable[str], first: int) -> int:
        """Read the rows that start in a piece of the text, whose first line is `first`. Return the next."""
        width = self.layout.width
        count = piece.count("\n")
        start = 0
        lines: list[int] = []
        kept: list[str] = []
        has_only_designs = not (self.has_formulas or self._may_have_remarks(piece))
        for cells, end in records(itertools.chain(io.StringIO(piece), rest), self.layout.separator):
            if end - start > 1:
                cells = self._on_one_line(first + start, cells)
            is_plain = has_only_designs and len(cells) == width and end <= count and any(cells)
            if (is_plain and not self._is_below_header) or self._is_design(first + start, cells):
                self._is_below_header = False
                lines.append(first + start)
                kept += cells if is_plain else (cells + [""] * width)[:width]
            start = end
            if end >= count and piece.endswith("\n"):
                break
        if lines:
            self._keep(np.array(lines, np.int32), kept)
        return first + start

    def _may_have_remarks(self, piece: str) -> bool:
        """Return False if a piece surely has no comment, no summary and no row of tabs. This is quick."""
        separator = self.layout.separator
        cells = set(piece.translate(str.maketrans(separator, "\n", '0123456789"')).split("\n"))
        return any(COMMENT.match(cell) or "\t" in cell or SUMMARY.search(folded(cell)) for cell in cells)

    def _on_one_line(self, line: int, cells: list[str]) -> list[str]:
        """Replace the line breaks in a row's cells. Raise ValueError if a stray quote has taken in a row."""
        separator = self.layout.separator
        width = self.layout.width
        rows = [text.split(separator) for text in separator.join(cells).split("\n")]
        whole = [row for row in rows if len(row) in (width, self._usual_width)]
        if len(whole) > 1 and sum(self._has_design(row + [""] * width) for row in whole) > 1:
            raise ValueError(f"line {line} opens a quote that takes in the row below it: remove it")
        return [cell.replace("\n", " ") for cell in cells]

    def _is_design(self, line: int, cells: list[str]) -> bool:
        """Return whether a row is to be read, and note why if not. Raise ValueError if it is misshapen."""
        layout = self.layout
        count = used(cells)
        if not count:
            return False
        padded = cells + [""] * (layout.width - len(cells))
        has_design = self._has_design(padded)
        chosen = [
            i for i, labels in self.choices.items() if padded[i] and labels.index(padded[i]) is not None
        ]
        is_bare_mark = layout.separator == " " and not cells[0].strip("#%")
        if COMMENT.match(cells[0]) and 0 not in chosen and (is_bare_mark or not has_design):
            if "".join(cells).strip("#% "):
                self._left_out[line] = "a comment"
            return False
        words = {i: folded(cell) for i, cell in enumerate(cells) if i not in chosen}
        label = next((i for i, word in words.items() if SUMMARY.fullmatch(word)), None)
        if label is not None and not {"ok", FAILED} & {*words.values()}:
            if not has_design:
                self._left_out[line] = A_SUMMARY
                return False
            if not chosen:
                self._doubtful[line] = words[label], label < min(layout.picked)
        if self.has_formulas:
            self._refuse_formulas(line, padded, chosen)
        if self._is_below_header and not (chosen or any(is_number(tidy(padded[i])) for i in layout.picked)):
            self._left_out[line] = "it has no design's values"
            return False
        expected = used(layout.header or layout.rows[0].cells)
        is_long = len(cells) > layout.width and count > expected
        is_short = len(cells) < min(self._usual_width, layout.width) and not self.is_sheet
        if is_long or is_short:
            raise ValueError(f"line {line} has {count} values, but the table has {expected} columns")
        return True

    def _has_design(self, cells: list[str]) -> bool:
        """Return whether a row has an id, or else a value for each variable.

        Beside other values, a word that its choice lacks counts too: it may be misspelt, or a former option.
        """
        if self._key is not None and (cells[self._key].strip() or not self._variables):
            return is_number(tidy(cells[self._key]))
        lacking = [
            i
            for i in self._variables
            if (
                self.choices[i].index(cells[i]) is None
                if i in self.choices
                else not is_number(tidy(cells[i]))
            )
        ]
        are_words = (
            i in self.choices and tidy(cells[i])[:1].isalnum() and not SUMMARY.fullmatch(folded(cells[i]))
            for i in lacking
        )
        return len(lacking) < len(self._variables) and all(are_words)

    def _refuse_formulas(self, line: int, cells: list[str], chosen: Sequence[int]) -> None:
        """Raise ValueError if a cell that is read or kept is a formula that was never calculated.

        One that spells a choice's label is that label: pandas writes any text that starts with = as a
        formula.
        """
        for i in self._pieces if self.request.results else self.layout.picked:
            if cells[i].startswith("=") and i not in chosen:
                raise ValueError(
                    f"{self.layout.place(line, i)}: {cells[i]!r:.60} is a formula without a stored value; "
                    "open the file in a spreadsheet program, let it calculate, and save it"
                )

    def _keep(self, lines: Array, cells: list[str]) -> None:
        """Store the cells of some designs, which are given row by row."""
        width = self.layout.width
        for i in self.layout.empty:
            for line in itertools.compress(lines, map(str.strip, cells[i::width])):
                raise ValueError(f"line {line} has a value in column {i + 1}, which is empty above")
        for i, pieces in self._pieces.items():
            text = "\n".join(cells[i::width])
            if i not in self.choices and any(character in text for character in " \t'"):
                text = "\n".join(map(tidy, cells[i::width]))
            pieces.append(text)
        self._line_runs.append(lines)

    # Columns

    def _convert_column(self, column: int, notation: Notation, values: Array) -> None:
        """Fill `values` with a column's numbers, or raise ValueError at a cell that is not allowed."""
        text = self._columns[column]
        if self.is_sheet and (self.request.key or column not in self._variables):
            text = NO_RESULT.sub("nan", text)
        if not notation.fill(values, text):
            row, what = notation.fault(text)
            raise ValueError(f"{self.layout.place(self.lines[row], column)}: {what}")
        if not (self.is_sheet or np.isfinite(values).all()):
            row = int(np.isfinite(values).argmin())
            what = f"{self.cells(column)[row]!r} is not a finite number"
            raise ValueError(f"{self.layout.place(self.lines[row], column)}: {what}")
