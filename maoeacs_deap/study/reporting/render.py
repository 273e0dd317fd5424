"""Render a table as terminal text, CSV, Markdown, LaTeX or HTML, escaping names that look like markup."""

import html
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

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


def as_html(table: Table) -> str:
    header = "".join(f"<th>{html.escape(text)}</th>" for text in table.header)
    body = "\n".join(
        "<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>"
        for row in _cells(table, _html_cell, "<b>{}</b>")
    )
    return (
        f'<h2 id="{table.name}">{html.escape(table.title)}</h2>\n<p>{html.escape(table.note)}</p>\n'
        f'<div class="wide"><table><thead><tr>{header}</tr></thead><tbody>\n{body}\n</tbody></table></div>'
    )


def _html_cell(text: str) -> str:
    """Return a cell's text as HTML, in which a figure can wrap only between its mean and its deviation."""
    if figure := re.fullmatch(r"([\d.e+-]+) (\([\d.e+-]+\)(?: [+−≈])?)", text):
        return "<span>{}</span> <span>{}</span>".format(*figure.groups())
    return html.escape(text)


def _cells(table: Table, escape: Callable[[str], str], best: str) -> list[list[str]]:
    """Return the body's cells as escaped text with their marks. `best` is the format of the best cells."""

    def show(cell: Cell) -> str:
        text = escape(_one_line(f"{cell.text} {cell.mark}".strip()))
        return best.format(text) if cell.best else text

    return [list(map(show, row)) for row in table.rows]


def _one_line(text: str) -> str:
    """Replace line breaks and other unprintable characters with spaces."""
    return "".join(symbol if symbol.isprintable() else " " for symbol in text)
