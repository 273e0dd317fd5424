"""Render a table as terminal text, CSV, Markdown, LaTeX or HTML, escaping names that look like markup."""

import base64
import html
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...files import markup

LATEX = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{symbol: "{" + symbol + "}" for symbol in "[]*"},  # after a line break they would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "≈": r"$\approx$",
}


class Cell(NamedTuple):
    """A table's cell: its text, whether to highlight it as the best, and a test's mark (+, − or ≈)."""

    text: str
    best: bool = False
    mark: str = ""


@dataclass
class Table:
    """A table of a report, independent of the output format, with a title and an explanatory note."""

    name: str  # of its files
    title: str
    header: list[str]
    rows: list[list[Cell]] = field(default_factory=list)
    note: str = ""


def as_text(table: Table) -> str:
    rows = [list(map(_one_line, table.header)), *_cells(table, str, "{} *")]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    rule = "-" * max(map(len, lines))
    return "\n".join([table.title, rule, lines[0], rule, *lines[1:], rule, table.note]).rstrip() + "\n"


def as_rows(table: Table) -> list[list[str]]:
    """Return the table's body as rows of text for a CSV file. The best cells end in " *"."""
    return _cells(table, str, "{} *")


def as_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_|\[\]$~])", r"\\\1", html.escape(_one_line(text), quote=False))

    rows = [list(map(escape, table.header)), ["---"] * len(table.header), *_cells(table, escape, "**{}**")]
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    return "\n".join([f"### {escape(table.title)}", "", *lines, "", escape(table.note)]).rstrip() + "\n"


def as_latex(table: Table) -> str:
    """Return the table as a bare LaTeX tabular, which needs no package."""

    def escape(text: str) -> str:
        return "".join(LATEX.get(symbol, symbol) for symbol in _one_line(text))

    rows = [list(map(escape, table.header)), *_cells(table, escape, r"\textbf{{{}}}")]
    header, *body = [" & ".join(row) + r" \\" for row in rows]
    begin = r"\begin{tabular}{" + "l" * len(table.header) + "}"
    comment = f"% {_one_line(table.title)}. {_one_line(table.note)}"
    return "\n".join([comment, begin, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def as_html(facts: list[str], tables: list[Table], pictures: list[tuple[str, str, bytes]]) -> str:
    """Return a report's page. Each picture has a name, a title and the content of a PNG file."""
    return markup.render(
        "benchmarks/reporting/report.html",
        facts=facts,
        tables=tables,
        pictures=[(name, title, base64.b64encode(png).decode()) for name, title, png in pictures],
        unbroken_parts=_unbroken_parts,
    )


def _unbroken_parts(cell: Cell) -> tuple[str, ...]:
    """Return a cell's text; in two parts if it is a figure, which may wrap only before its deviation."""
    text = _marked(cell)
    figure = re.fullmatch(r"([\d.e+-]+) (\([\d.e+-]+\)(?: [+−≈])?)", text)
    return figure.groups() if figure else (text,)


def _marked(cell: Cell) -> str:
    return _one_line(f"{cell.text} {cell.mark}".strip())


def _cells(table: Table, escape: Callable[[str], str], best: str) -> list[list[str]]:
    """Return the body's cells as escaped text with their marks. `best` is the format of the best cells."""

    def show(cell: Cell) -> str:
        text = escape(_marked(cell))
        return best.format(text) if cell.best else text

    return [list(map(show, row)) for row in table.rows]


def _one_line(text: str) -> str:
    """Replace line breaks and other unprintable characters with spaces."""
    return "".join(symbol if symbol.isprintable() else " " for symbol in text)
