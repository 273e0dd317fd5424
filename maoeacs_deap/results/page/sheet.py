"""What one design's sheet says. sheet.html lays it out.

The page must make the same sheet for any design without Python, so sheet.js repeats `sections`, function by
function. The sentences that hold for a whole run reach it through `run_texts`, and a test compares the two.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._version import __version__
from ...domain.scatter import Size, in_words
from .. import summary
from ..scales import written
from ..verdict import percent, verdict
from .drawing import drawings
from .listing import SHARES, Column, Listing

MOST_ALTERNATIVES = 4
NOTICEABLE = 0.02  # of a quantity's range: an alternative gains at least so much in one
ACCEPTABLE = ("front", "thinned", "dominated")
Table = list[list[str]]  # the header, and then the rows


class Section(NamedTuple):
    title: str
    table: Table = []
    paragraphs: Sequence[str] = ()  # of which empty ones are left out
    pictures: Sequence[str] = ()  # as SVG


def run_texts(listing: Listing) -> dict[str, Any]:
    """Return the sentences of a sheet that do not depend on its design."""
    result = listing.result
    production = listing.result.production
    basis = [f"Each value is the worst of {production.n_conditions} operating conditions."]
    basis *= bool(production.conditions)
    for name in result.outputs.curves:
        basis.append(f"The value of {name} is its root mean square distance from the measured curve.")
    if production.noisy:
        basis.append("≈ marks a model's estimate from noisy readings, and ± its standard deviation.")
    all_of_it = f"meet all requirements{(' under all conditions' if production.conditions else '')}"
    asked = "" if not production.min_yield else f" A yield of {100 * production.min_yield:g}% is asked for."
    files = [f"{name} ({digest})" for name, digest in (result.input_files or {}).items()]
    balanced = (
        "shortfall from the spec"
        if result.front.shortfalls.any()
        else "objective, scaled to the front's range,"
    )
    return {
        "compromise": f"It is the best compromise: no other's worst {balanced} is better."
        * (len(result.weights) > 1 and len(result.X) > 1),
        "basis": basis,
        "readings": "What was measured" + ", averaged over repeats" * production.noisy,
        SHARES["expected_yield"]: f"That is the share of built copies that would {all_of_it}. It comes "
        "from models of the evaluations around this design. The parts' errors are independent: even within "
        f"a tolerance ±, or normal with a standard deviation σ.{asked}",
        SHARES["chance"]: f"That is the chance that its true values {all_of_it}. It is not measured, but "
        "comes from models of all the noisy readings.",
        "unknownYield": (
            "No yield is known for this design: the values above are for exact parts."
            if not result.species.genomes and (result.spec or result.species.constrained)
            else ""
        ),
        "verdict": verdict(result),
        "run": [
            f"{summary.counts(result)} Seed {result.seed}; written by maoeacs-deap {__version__}.",
            *([f"Input files, with their digests: {', '.join(files)}."] if files else []),
        ],
    }


def sections(listing: Listing, row: int, measured: Any) -> list[Section]:
    """Return the sheet of a row, without its empty sections. `measured` is its `YieldCheck`, or None."""
    texts = run_texts(listing)
    name = f"Design {listing.ids[row]}"
    variables, outputs, shares, extras = (
        [column for column in listing.columns if column.role in roles]
        for roles in (("variable", "genome"), ("output",), ("share",), ("extra",))
    )
    is_compromise = row == listing.result.compromise().row
    standing = listing.words[listing.kinds[row]][1], texts["compromise"] * is_compromise
    is_estimate = listing.kinds[row] != "partial" and listing.result.production.noisy
    yields = [
        f"Its {one.name} is {percent(one.values[row])}. {texts[one.name]}"
        for one in shares
        if one.values[row] is not None
    ]
    warning = ""
    # The verdict is on the front, and rests on estimates, which a measured yield replaces.
    has_verdict = listing.kinds[row] == "front" and measured is None
    run = [texts["run"][0], *(texts["verdict"] if has_verdict else ()), *texts["run"][1:]]
    if measured is not None:
        found = " ".join(str(measured).split())
        scatter = _scatter(measured.production.scatter)
        yields.insert(0, f"Measured by Monte Carlo, with the scatter {scatter}: {found}")
        least = listing.result.production.min_yield or 0.0
        if measured.rate < least:
            how = "below" if measured.interval[1] < least else "below, but within sampling error of,"
            warning = (
                f"Its measured yield of {measured.rate:.1%} is {how} the {100 * least:g}% that is asked for."
            )
    elif not any(one.name == SHARES["expected_yield"] and one.values[row] is not None for one in shares):
        yields.append(texts["unknownYield"])
    conditions = listing.conditions
    opening = " ".join(filter(None, [*standing, _spec_line(outputs, row, is_estimate)]))
    parts = [_part(column, variables, row) for column in variables]
    achieved = [_achieved(column, row, is_estimate, conditions) for column in outputs]
    others = [[one.name, _text(one.values[row])] for one in extras if one.values[row] is not None]
    sheet = [
        Section(name, paragraphs=[opening, warning, listing.notes[row]]),
        Section(
            "What to build", _table(["Variable", "Value", "Exactly", "Tolerance", "Yield lost to it"], parts)
        ),
        Section(
            "What it achieves",
            _table(
                ["Output", "Aim", "Value", "Limit", "Margin", "Limiting condition", "Worst point"], achieved
            ),
            texts["basis"] if listing.kinds[row] != "partial" else [],
        ),
        Section("Its curves", pictures=_pictures(listing, row)),
        Section("How sure that is", paragraphs=yields),
        Section(texts["readings"], _readings(outputs, row, conditions)),
        Section("Other outputs", _table(["Output", "Value"], others)),
        Section("Nearest alternatives", _alternatives(listing, [*outputs, *shares], row)),
        Section("The run", paragraphs=run),
    ]
    return [section for section in sheet if section.table or section.pictures or any(section.paragraphs)]


def _pictures(listing: Listing, row: int) -> list[str]:
    number = listing.ids[row]
    return [
        frame.replace("<!--designs-->", f'<path d="{path}"/>')
        for frame, (path,) in drawings(listing.result, [number], [number])
    ]


def _spec_line(outputs: list[Column], row: int, is_estimate: bool) -> str:
    margins = [column.margins[row] for column in outputs if column.margins]
    start = "By the estimates it" if is_estimate else "It"
    missed = _missed(outputs, row)
    if missed:
        return f"{start} misses the limit on {missed}."
    return f"{start} meets every limit of the spec." if margins and None not in margins else ""


def _missed(columns: list[Column], row: int) -> str:
    return ", ".join(column.name for column in columns if column.margins and (column.margins[row] or 0) < 0)


def _part(column: Column, parts: list[Column], row: int) -> list[str]:
    value = column.values[row]
    short, exact = ("inactive", "inactive") if value is None else (_text(value), _text(value, None))
    lost = column.lost[row] if column.lost else None
    is_most = bool(lost) and lost == max(other.lost[row] for other in parts if other.lost)
    cost = (
        ""
        if lost is None
        else f"{written(math.floor(1000 * lost + 0.5) / 10, None)} points{', the most' if is_most else ''}"
    )
    return [column.name, short, "" if exact == short else exact, column.tolerance or "", cost]


def _achieved(column: Column, row: int, is_estimate: bool, conditions: list[str]) -> list[str]:
    value = column.values[row]
    margin = column.margins[row] if column.margins else None
    deviation, worst = (one[row] if one else None for one in (column.deviations, column.worst))
    about = "≈ " if is_estimate else ""
    return [
        column.name,
        column.sense or "",
        "unknown"
        if value is None
        else about + _text(value) + (f" ± {written(deviation, 2)}" if deviation else ""),
        column.limit or "",
        "" if margin is None else ("missed by " if margin < 0 else "") + about + written(abs(margin), 3),
        "" if worst is None else conditions[worst],
        (column.points[row] if column.points else None) or "",
    ]


def _readings(outputs: list[Column], row: int, conditions: list[str]) -> Table:
    readings = [column.readings[row] for column in outputs if column.readings]
    rows = [[name, *map(_text, cells)] for name, cells in zip(conditions or [""], zip(*readings))]
    return _table(["Condition", *(column.name for column in outputs)], rows)


def _alternatives(listing: Listing, columns: list[Column], row: int) -> Table:
    """Return a table that has, for each quantity, the nearest design that is noticeably better in it.

    They are from the front; or if that is one design, from all that are acceptable.
    """
    kinds = ACCEPTABLE[: 1 if listing.kinds.count("front") > 1 else None]
    rows = [row, *(other for other, kind in enumerate(listing.kinds) if kind in kinds and other != row)]
    costs = np.array([[_cost(column, one) for column in columns] for one in rows], float)
    is_known = np.isfinite(costs).all(axis=0)
    columns = [column for column, known in zip(columns, is_known) if known]
    costs = costs[:, is_known] / 2
    changes = (costs - costs[0]) / np.where(np.ptp(costs, axis=0) > 0, np.ptp(costs, axis=0), 1.0)
    nearest = np.argsort(np.square(changes).sum(axis=1), kind="stable")
    chosen = {int(nearest[gains.argmax()]) for gains in (changes[nearest] <= -NOTICEABLE).T if gains.any()}

    def traded(k: int, sign: int) -> str:
        return "\n".join(_change(c, row, rows[k]) for c, by in zip(columns, changes[k]) if sign * by > 0)

    picks = [k for k in nearest.tolist() if k in chosen][:MOST_ALTERNATIVES]
    lines = [
        [str(listing.ids[rows[k]]), traded(k, -1), traded(k, 1), _missed(columns, rows[k])] for k in picks
    ]
    return _table(["Design", "Better in", "Worse in", "Misses"], lines)


def _cost(column: Column, row: int) -> float | None:
    """Return a number that is less if the design is better: in its objective, margin, yield or chance."""
    value = column.margins[row] if column.margins and not column.sense else column.values[row]
    if value is None:
        return None
    return value if column.sense == "min" else -value if column.target is None else abs(value - column.target)


def _change(column: Column, row: int, other: int) -> str:
    value = column.values[other]
    if column.role == "share":
        return f"{column.name} {percent(value)}"
    change = value - column.values[row]
    about = "≈ " if column.deviations else ""
    return f"{column.name} {about}{written(value, 4)} ({('+' if change > 0 else '')}{written(change, 3)})"


def _scatter(scatter: Mapping[str, Size]) -> str:
    return ", ".join(f"{name} {in_words(size)}" for name, size in scatter.items())


def _text(value: Any, digits: int | None = 6) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return written(value, digits) if isinstance(value, int | float) else "" if value is None else str(value)


def _table(header: list[str], rows: list[list[str]]) -> Table:
    """Return a table without its empty columns, or nothing if it has no others."""
    kept = [j for j in range(len(header)) if any(row[j] for row in rows)]
    return [[row[j] for j in kept] for row in (header, *rows)] if kept else []
