"""What the page shows, as plain data. Its rows are the result's designs, and then other evaluations."""

import contextlib
import math
from typing import Any

import numpy as np

from ..._typing import Array
from ...search.record import FAILED, NOT_FINITE, Evaluations
from .. import showing, summary, tabular
from ..front import Front
from ..verdict import verdict

MOST_DESIGNS, MOST_VALUES = 20_000, 2_000_000
MOST_OTHERS, MOST_EXTRAS, MOST_TEXT = 5000, 100, 2000  # evaluations; other outputs; characters in a cell
MOST_IMPORTANCES = 600  # outputs times variables


def page_data(result: Front, importance: bool) -> dict[str, Any]:
    """Return all that the page shows, in a form that JSON can hold."""
    shown, front = showing.outputs(result), result.member_evaluations().take(result._rows)
    width = len(result.variable_names) + len(shown)
    if len(front) > MOST_DESIGNS or len(front) * width > MOST_VALUES:
        raise ValueError(
            f"the page holds up to {MOST_DESIGNS:,} designs and {MOST_VALUES:,} values, but there are "
            f"{len(front):,} designs with {width:,} values each"
        )
    others = front.take(slice(0))
    if rows := result._judged:
        others = rows.take(rows.finished & ~np.isin(rows.ids, front.ids))
        measured = rows.take(np.minimum(rows.ids.searchsorted(front.ids), len(rows) - 1))
        front.H, front.G = (measured.H, measured.G) if np.array_equal(measured.ids, front.ids) else ({}, {})
    left_out = max(len(others) - min(MOST_OTHERS, MOST_VALUES // width - len(front)), 0)
    others, curve = others.take(slice(left_out, None)), showing.hypervolume(result)
    is_broken = (result.spec_status.infeasibility(others) if result.spec_status else others.violation) > 0
    kinds = np.where(others.status == FAILED, "failed", np.where(is_broken, "infeasible", "dominated"))
    errors = [error or NOT_FINITE * (kind == "failed") for error, kind in zip(others.error, kinds.tolist())]
    return {
        "columns": _columns(result, shown, (front, others)),
        "ids": [*front.ids.tolist(), *others.ids.tolist()],
        "kinds": ["front"] * len(front) + kinds.tolist(),
        "errors": _cells([""] * len(front) + errors),
        "leftOut": left_out,
        "isCorner": result.is_corner.tolist(),
        "compromise": result.compromise().row,
        "note": "" if result.feasible else " ".join(verdict(result)),
        "remarks": [
            summary.counts(result),
            *verdict(result) * bool(result.feasible and result.production),
            *summary.outlook(result),
            *summary.estimate_lines(result),
            *summary.at_bounds(result),
        ],
        "hypervolume": None if curve is None else curve.T.tolist(),
        "importance": _importance(result, shown) if importance else None,
    }


def _columns(
    result: Front, shown: list[showing.Shown], parts: tuple[Evaluations, ...]
) -> list[dict[str, Any]]:
    """Return the columns. The `role` of each is "variable", "output", or "extra" if only a design's panel
    shows it.
    """
    names, variables = result.variable_names, (result.history or result.species).variables
    if variables and result.production.conditions:
        variables = result.production.conditions.apart(variables)
    X = np.vstack([part.X for part in parts])
    kinds, choices = (variables.kinds, variables.choices) if variables else ({}, {})
    table = tabular.Designs(X, names, result.species.integer, variables).columns(as_labels=True)
    columns = [
        {
            "name": name,
            "role": "genome" if result.species.genomes else "variable",
            "values": _cells(table[name]),
            "labels": choices.get(name),
        }
        | {"log": getattr(kinds.get(name), "log", False)}
        for name in names
    ]
    values = list(np.vstack([result.as_measured(part.F, part.outputs) for part in parts]).T)
    if spec_status := result.spec_status:
        of_spec = dict(
            zip(spec_status.spec.names, np.vstack([spec_status.spec.values(p.F, p.outputs) for p in parts]).T)
        )
        values += [of_spec[name] for name in spec_status.spec.others]
    for one, header, y in zip(shown, tabular.objective_headers(names, [one.name for one in shown]), values):
        column = {
            "name": header,
            "role": "output",
            "values": _cells(y),
            "sense": one.sense,
            "target": one.target,
            "log": one.is_log,
        }
        limit = one.limit and _cells([float(one.limit.low), float(one.limit.up)])
        columns.append(column | {"line": limit, "downward": one.less_is_better})
    for name, estimates in result._estimates.items():
        cells = _cells(estimates) + [None] * len(parts[1])
        columns.append({"name": name, "role": "extra", "values": cells})
    for suffix, kind in (("", "outputs"), (" (equality)", "H"), (" (constraint, met up to 0)", "G")):
        named = [getattr(part, kind) for part in parts]
        extras = [
            name for name in named[0] | named[1] if suffix or name not in (*result.spec, *result.targets)
        ]
        for name in extras[: min(MOST_EXTRAS, MOST_VALUES // len(X))]:
            cells = [
                cell for own, part in zip(named, parts) for cell in _cells(own.get(name, [None] * len(part)))
            ]
            columns.append({"name": name + suffix, "role": "extra", "values": cells})
    return columns


def _importance(result: Front, shown: list[showing.Shown]) -> dict[str, Any] | None:
    from ..insight import Insight  # SciPy takes a while to load

    if result.history and len(shown) * len(result.variable_names) <= MOST_IMPORTANCES:
        with contextlib.suppress(ValueError):  # there are too few evaluations
            found = Insight.of(result).importance([one.name for one in shown])
            rows = [[name, found.quality[name], list(shares.values())] for name, shares in found.items()]
            return {"rows": rows, "poor": Insight.POOR}
    return None


def _cells(values: Array | list[Any]) -> list[Any]:
    """Return values for JSON, with None for NaN. A long text keeps its end, where a program's output tells
    most.
    """
    return [
        (cell if math.isfinite(cell) else None)
        if isinstance(cell, float)
        else (
            f"{cell[:300]} … {cell[-MOST_TEXT:]}"
            if isinstance(cell, str) and cell[MOST_TEXT + 300 :]
            else cell
        )
        for cell in (values.tolist() if isinstance(values, np.ndarray) else values)
    ]
