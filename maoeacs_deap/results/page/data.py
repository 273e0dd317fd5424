"""All that the page shows, as plain data for JSON."""

import base64
import gzip
import json
import sys
from typing import Any

import numpy as np

from ..._typing import Columns
from ...domain.cells import without
from ...domain.evaluations import FAILED, Evaluations
from ...files.tables.export import csv_lines
from .. import failures, showing, summary, tabular
from ..front import Front
from ..verdict import verdict
from . import causes, drawing, sheet
from .listing import MOST_VALUES, Listing

MOST_DESIGNS = 20_000
MOST_IMPORTANCES = 600  # outputs times variables
MOST_GROUPS = 20  # of failures
MOST_OTHER_SHEETS = 1000  # beside the front's: those of the latest evaluations
SHEETS_IN_A_BLOCK = 200  # the browser unpacks a block to show one of them
NO_HISTORY = "The run kept no history. Run it with history=True to see this."


def page_data(result: Front, importance: bool) -> dict[str, Any]:
    """Return the page's data. `importance`, `progress` and `failures` may be a text that says why not."""
    count = len(result.X)
    width = len(result.variable_names) + len(showing.outputs(result))
    if count > MOST_DESIGNS or count * width > MOST_VALUES:
        raise ValueError(
            f"the page holds up to {MOST_DESIGNS:,} designs and {MOST_VALUES:,} values, but there are "
            f"{count:,} designs with {width:,} values each"
        )
    listing = Listing(result)
    drawings = drawing.drawings(result, listing.ids, listing.ids[:count])
    return {
        "columns": [{key: _finite(one) for key, one in vars(column).items()} for column in listing.columns],
        "ids": listing.ids,
        "kinds": listing.kinds,
        "words": listing.words,
        "notes": listing.notes,
        "conditions": listing.conditions,
        "leftOut": listing.left_out,
        "isCorner": (result.is_corner & (len(result.weights) > 1)).tolist(),
        "compromise": result.compromise().row,
        "warning": [] if result.feasible else verdict(result),
        "remarks": [
            summary.counts(result),
            *verdict(result) * result.feasible,
            *([f"{result.pending} pending."] if result.pending else []),
            *summary.still_missing(result.missing),
            *summary.better_outside(result),
            *summary.outlook(result),
            *summary.estimate_lines(result),
            *summary.at_bounds(result),
        ],
        "basis": sheet.basis(result),
        "sheets": _sheets(listing, drawings),
        "curves": [one._asdict() for one in drawings],
        "file": _file(listing),
        "failures": _failures(result),
        "progress": _progress(result),
        "importance": _importance(result)
        if importance
        else "It was not computed. maoeacs explore does that.",
    }


def _sheets(listing: Listing, drawings: list[drawing.Drawing]) -> dict[str, Any]:
    """Return the rows' sheets, in blocks of compressed JSON; and the file into which one is saved."""
    sheets = sheet.Sheets(listing)
    count = len(listing.ids)
    blocks = []
    for first in range(0, count, SHEETS_IN_A_BLOCK):
        articles = [
            sheets.article(row, [one.picture(row) for one in drawings])
            if listing.kinds[row] == "front" or row >= count - MOST_OTHER_SHEETS
            else None
            for row in range(first, min(first + SHEETS_IN_A_BLOCK, count))
        ]
        blocks.append(base64.b64encode(gzip.compress(json.dumps(articles).encode(), 6, mtime=0)).decode())
    return {"blocks": blocks, "size": SHEETS_IN_A_BLOCK, "empty": sheet.document("")}


def _file(listing: Listing) -> dict[str, list[str]]:
    """Return the header and each row as lines of CSV, in two parts.

    The first has the columns of `Result.to_csv`. The second follows if a saved design is not on the front.
    """
    result = listing.result
    lines = list[str]()
    header = list[str]()
    for part in listing.parts:
        table = result.table(part, as_labels=True)
        header = list(table)
        cells = _awaited_as_empty(table, part.rows).values()
        lines += csv_lines(header, zip(*(column.tolist() for column in cells)))[bool(lines) :]
    words = listing.words
    more = {"status": [words[kind][0] for kind in listing.kinds]}
    if result.species.constrained and not result.violation:
        violation = np.concatenate([part.rows.violation for part in listing.parts])
        more["violation"] = without(violation, np.isnan(violation)).tolist()
    more["error"] = ["" if kind == "front" else note for kind, note in zip(listing.kinds, listing.notes)]
    labels = [tabular.our_label(name, header) for name in more]
    return {"lines": lines, "more": csv_lines(labels, zip(*more.values()))}


def _awaited_as_empty(table: Columns, rows: Evaluations) -> Columns:
    """Return the table with an empty cell for each unknown number, since NaN is read back as a failure."""
    return {
        name: without(column, (rows.status != FAILED) & (column != column)) for name, column in table.items()
    }


def _failures(result: Front) -> list[dict[str, Any]] | str:
    history = result.history
    if not history:
        return f"{result.failures} evaluations failed. {NO_HISTORY}" if result.failures else []
    rows = history.evaluations
    groups = failures.groups(rows)
    named = [(causes.cause(rows.error[group.rows[-1]]), group) for group in groups[:MOST_GROUPS]]
    rest = groups[MOST_GROUPS:]
    if rest:
        others = failures.Group("", np.concatenate([group.rows for group in rest]))
        named.append((f"{len(rest)} other messages", others))
    return [
        {
            "cause": cause,
            "region": failures.region(history, group) or "No range of a variable sets them apart.",
            "ids": rows.ids[group.rows].tolist(),
        }
        for cause, group in named
    ]


def _progress(result: Front) -> dict[str, Any] | str:
    """Return the curve of what the run has been working on: constraints, spec, objective or front."""
    progress = result.progress
    if progress is None:
        return NO_HISTORY
    ends, evaluations = showing.curve_points(result, len(progress.F))
    if result.violation:
        y = np.minimum.accumulate(progress.violation)[ends - 1]
        what = "The least violation of the constraints so far. At 0 they are met."
    elif result.front.shortfalls.any():
        y = np.minimum.accumulate(progress.shortfall)[ends - 1]
        what = "The least shortfall from the spec so far, in units of each output's spread. At 0 it is met."
    elif len(result.weights) == 1:
        name = result.objective_names[0]
        target = result.targets.get(result.objective_names[0])
        y = -np.sign(result.weights[0]) * progress.best_so_far()[ends - 1]
        what = (
            f"The best {name} so far." if target is None else f"The least distance of {name} from its target."
        )
    else:
        y = progress.hypervolumes(ends.tolist())
        what = "The hypervolume so far, as a share of the box around the last front."
    what += " It rests on estimates." * result.production.noisy
    what += " It takes no account of the yield." if result.production.min_yield else ""
    return {"what": what, "x": evaluations[np.isfinite(y)].tolist(), "y": y[np.isfinite(y)].tolist()}


def _importance(result: Front) -> dict[str, Any] | str:
    from ..insight import Insight  # SciPy takes a while to load

    names = [one.name for one in showing.outputs(result)]
    if result.species.genomes:
        return "These genomes are not vectors, so they have no variables to rank."
    if not result.history:
        return NO_HISTORY
    if len(names) * len(result.variable_names) > MOST_IMPORTANCES:
        return "There are too many variables and outputs to show it here. Result.importance() gives it."
    try:
        found = Insight.of(result).importance(names)
    except ValueError as error:
        return f"It cannot be told: {error}."
    if max(found.quality.values()) < Insight.POOR:
        return "It cannot be told: the evaluations do not give good models of the variables' whole ranges."
    rows = [[name, found.quality[name], list(shares.values())] for name, shares in found.items()]
    return {"rows": rows, "poor": Insight.POOR}


def _finite(value: Any) -> Any:
    """Return a value or nested lists with the largest float for infinity, which JSON lacks."""
    if isinstance(value, list):
        return list(map(_finite, value))
    return max(min(value, sys.float_info.max), -sys.float_info.max) if isinstance(value, float) else value
