"""What a design's sheet says. This is its one description: the page holds the sheets that it writes."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from markupsafe import Markup, escape

from ..._version import __version__
from ...domain.scatter import in_words
from ...files import markup
from ...search.assess import CHANCE, YIELD
from .. import summary
from ..front import Front
from ..scales import written
from ..verdict import percent, verdict
from .alternatives import Alternatives
from .listing import SHARES, Column, Listing

MOST_READINGS = 6  # columns of one table, which then fits on paper
LONG_WORD = 24  # characters. A longer one may be broken anywhere but in a number
NUMBER = re.compile(r"([-+]?\d[\d.]*(?:e[-+]?\d+)?)")
Table = list[list[str]]  # the header, and then the rows


class Section(NamedTuple):
    title: str
    tables: Sequence[Table] = ()
    paragraphs: Sequence[str] = ()  # of which empty ones are left out
    pictures: Sequence[str] = ()  # as SVG


def document(article: str) -> str:
    """Return the file that holds one sheet."""
    return markup.render("results/page/sheet.html", article=article)


def basis(result: Front) -> list[str]:
    """Say what the values of a result's outputs are, unless they are plain readings."""
    production = result.production
    lines = []
    if production.conditions:
        lines.append(f"Each value is the worst of {production.n_conditions} operating conditions.")
    for name in result.outputs.curves:
        lines.append(f"The value of {name} is its root mean square distance from the measured curve.")
    if production.noisy:
        lines.append("≈ marks a model's estimate from noisy readings, and ± its standard deviation.")
    return lines


class Sheets:
    """Writes the sheet of any row of a listing."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.result = listing.result
        self.parts = listing.with_role("variable", "genome")
        self.outputs = listing.with_role("output")
        self.shares = listing.with_role("share")
        self.extras = listing.with_role("extra")
        self.alternatives = Alternatives([*self.outputs, *self.shares], listing.kinds)
        self.conditions = listing.conditions
        self.words = listing.words
        self.compromise = self.result.compromise().row
        self.basis = basis(self.result)
        self.verdict = verdict(self.result)

    def article(self, row: int, pictures: Sequence[str], measured: Any = None) -> str:
        """Return a row's sheet as HTML, without its empty sections. `measured` is its `YieldCheck`."""
        kind = self.listing.kinds[row]
        readings = "What was measured" + ", averaged over repeats" * self.result.production.noisy
        others = [[one.name, _text(one.values[row])] for one in self.extras if one.values[row] is not None]
        # The verdict is on the front, and rests on estimates, which a measured yield replaces.
        run = [*self._run, *(self.verdict if kind == "front" and measured is None else ())]
        sections = [
            Section(f"Design {self.listing.ids[row]}", paragraphs=self._opening(row, measured)),
            Section("What to build", self._bill_of_materials(row)),
            Section("What it achieves", self._achieved(row), self.basis if kind != "partial" else []),
            Section("Its curves", pictures=pictures),
            Section("How sure that is", paragraphs=self._sureness(row, measured)),
            Section(readings, self._readings(row)),
            Section("Other outputs", _tables(["Output", "Value"], others)),
            Section("Nearest alternatives", self._nearest(row)),
            Section("The run", paragraphs=run),
        ]
        sections = [one for one in sections if one.tables or one.pictures or any(one.paragraphs)]
        return markup.render(
            "results/page/article.html", sections=sections, unbroken=unbroken, heading=heading
        )

    def _opening(self, row: int, measured: Any) -> list[str]:
        result = self.result
        standing = [self.words[self.listing.kinds[row]][1]]
        if row == self.compromise and len(result.weights) > 1 and len(result.X) > 1:
            misses = result.front.shortfalls.any()
            what = "shortfall from the spec" if misses else "objective, scaled to the front's range,"
            among = "checked design" if result.production.min_yield and result.feasible else "other"
            standing.append(f"It is the best compromise: no {among}'s worst {what} is better.")
        margins = [column.margins[row] for column in self.outputs if column.margins]
        start = "By the estimates it" if self._is_estimate(row) else "It"
        if self._missed(row):
            standing.append(f"{start} misses the limit on {self._missed(row)}.")
        elif margins and None not in margins:
            standing.append(f"{start} meets every limit of the spec.")
        warning = ""
        least = result.production.min_yield or 0.0
        if measured is not None and measured.rate < least:
            how = "below" if measured.interval[1] < least else "below, but within sampling error of,"
            warning = (
                f"Its measured yield of {measured.rate:.1%} is {how} the {100 * least:g}% that is asked for."
            )
        return [" ".join(standing), warning, self.listing.notes[row], self._problem]

    @cached_property
    def _problem(self) -> str:
        """The model, and what a design had to meet."""
        result = self.result
        limits = [
            f"{output.name} {'within its mask' if output.has_mask else output.limit}"
            for output in result.outputs.limited
        ]
        if result.species.constrained:
            limits.append("the model's constraints")
        if result.production.min_yield:
            limits.append(f"a yield of {100 * result.production.min_yield:g}%")
        model = f"Model: {result.model}. " if result.model else ""
        return model + (
            f"The search's limits: {'; '.join(limits)}." if limits else "The search had no limits."
        )

    @cached_property
    def _run(self) -> list[str]:
        result = self.result
        files = ", ".join(f"{name} ({digest})" for name, digest in (result.input_files or {}).items())
        return [
            f"{summary.counts(result)} Seed {result.seed}; written by maoeacs-deap {__version__}.",
            f"Input files, with their digests: {files}." if files else "",
        ]

    def _bill_of_materials(self, row: int) -> list[Table]:
        most = max((part.lost[row] or 0.0 for part in self.parts if part.lost), default=0.0)
        rows = []
        for part in self.parts:
            value = part.values[row]
            short, exact = ("inactive", "inactive") if value is None else (_text(value), _text(value, None))
            lost = part.lost[row] if part.lost else None
            cost = "" if lost is None else f"{math.floor(1000 * lost + 0.5) / 10:g} points"
            if lost and lost == most:
                cost += ", the most"
            rows.append([part.name, short, "" if exact == short else exact, part.tolerance or "", cost])
        return _tables(["Variable", "Value", "Exactly", "Tolerance", "Yield lost to it"], rows)

    def _achieved(self, row: int) -> list[Table]:
        about = "≈ " if self._is_estimate(row) else ""
        rows = []
        for column in self.outputs:
            margin = column.margins[row] if column.margins else None
            deviation = column.deviations[row] if column.deviations else None
            worst = column.worst[row] if column.worst else None
            point = column.points[row] if column.points else None
            value = "unknown" if column.values[row] is None else about + _text(column.values[row])
            if deviation:
                value += f" ± {written(deviation, 2)}"
            room = "" if margin is None else "missed by " * (margin < 0) + about + written(abs(margin), 3)
            condition = "" if worst is None else self.conditions[worst]
            rows.append(
                [column.name, column.sense or "", value, column.limit or "", room, condition, point or ""]
            )
        return _tables(
            ["Output", "Aim", "Value", "Limit", "Margin", "Limiting condition", "Worst point"], rows
        )

    def _sureness(self, row: int, measured: Any) -> list[str]:
        result = self.result
        production = result.production
        all_of_it = "meet all requirements" + " under all conditions" * bool(production.conditions)
        known = {one.name: one.values[row] for one in self.shares if one.values[row] is not None}
        lines = []
        if measured is not None:
            scatter = ", ".join(
                f"{name} {in_words(size)}" for name, size in measured.production.scatter.items()
            )
            lines.append(
                f"Measured by Monte Carlo, with the scatter {scatter}: {' '.join(str(measured).split())}"
            )
        name = SHARES[YIELD]
        if name in known:
            lines.append(
                f"Its {name} is {percent(known[name])}. That is the share of built copies that would "
                f"{all_of_it}. It comes from models of the evaluations around this design. The parts' errors "
                "are independent: even within a tolerance ±, or normal with a standard deviation σ."
            )
        elif measured is None and not result.species.genomes and (result.spec or result.species.constrained):
            lines.append("No yield is known for this design: the values above are for exact parts.")
        name = SHARES[CHANCE]
        if name in known:
            lines.append(
                f"Its {name} is {percent(known[name])}. That is the chance that its true values {all_of_it}. "
                "It is not measured, but comes from models of all the noisy readings."
            )
        return lines

    def _readings(self, row: int) -> list[Table]:
        read = [column for column in self.outputs if column.readings]
        count = math.ceil(len(read) / MOST_READINGS)
        tables = []
        for k in range(count):
            columns = read[k * len(read) // count : (k + 1) * len(read) // count]
            by_condition = zip(*(column.readings[row] for column in columns if column.readings))
            rows = [[name, *map(_text, cells)] for name, cells in zip(self.conditions or [""], by_condition)]
            tables += _tables(["Condition", *(column.name for column in columns)], rows)
        return tables

    def _nearest(self, row: int) -> list[Table]:
        rows = [
            [
                str(self.listing.ids[other.row]),
                "\n".join(_change(column, row, other.row) for column in other.better),
                "\n".join(_change(column, row, other.row) for column in other.worse),
                "\n".join(column.name for column in other.unknown),
                self._missed(other.row),
            ]
            for other in self.alternatives.of(row)
        ]
        return _tables(["Design", "Better in", "Worse in", "Not known for both", "Misses"], rows)

    def _is_estimate(self, row: int) -> bool:
        return self.listing.kinds[row] != "partial" and self.result.production.noisy

    def _missed(self, row: int) -> str:
        return ", ".join(one.name for one in self.outputs if one.margins and (one.margins[row] or 0) < 0)


def unbroken(text: str) -> str:
    """Return a text as HTML in which no line ends inside a number, not even after the minus of 1e-5."""
    if "e-" not in text and (len(text) <= LONG_WORD or max(map(len, text.split()), default=0) <= LONG_WORD):
        return text
    return Markup().join(map(_unbroken_word, re.split(r"(\s+)", text)))


def heading(name: str) -> str:
    """Return a column's name as HTML in which a line may end after an underscore."""
    return Markup("_<wbr>").join(map(unbroken, name.split("_")))


def _unbroken_word(word: str) -> Markup:
    if "e-" not in word and len(word) <= LONG_WORD:
        return escape(word)
    pieces = NUMBER.split(word)
    for k in range(1, len(pieces), 2):
        if 1 < len(pieces[k]) <= LONG_WORD:
            pieces[k] = Markup('<span class="number">{}</span>').format(pieces[k])
    joined = Markup().join(pieces)
    return Markup('<span class="long">{}</span>').format(joined) if len(word) > LONG_WORD else joined


def _change(column: Column, row: int, other: int) -> str:
    value = column.values[other]
    if column.role == "share":
        return f"{column.name} {percent(value)}"
    change = value - column.values[row]
    about = "≈ " if column.deviations else ""
    return f"{column.name} {about}{written(value, 4)} ({('+' if change > 0 else '')}{written(change, 3)})"


def _text(value: Any, digits: int | None = 6) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return written(value, digits) if isinstance(value, int | float) else "" if value is None else str(value)


def _tables(header: list[str], rows: list[list[str]]) -> list[Table]:
    """Return a table without its empty columns, or none if it has no others."""
    kept = [j for j, cells in enumerate(zip(*rows)) if any(cells)]
    return [[[row[j] for j in kept] for row in (header, *rows)]] if kept else []
