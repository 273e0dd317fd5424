"""Read the evaluated points that a gest-api generator is given, with what Xopt adds to them."""

import contextlib
import math
import numbers
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..domain.cells import numbers_in
from ..domain.limits import Limit
from ..errors import EvaluationError

FRAME = re.compile(r'^  File ".*\n(?:    .*\n)*', re.MULTILINE)  # of a traceback


class Point(NamedTuple):
    """One evaluation, in the form that an `Optimizer` is told."""

    id: Any
    variables: dict[str, Any]
    outputs: dict[str, Any]
    is_from_xopt: bool
    fault: str | None  # why it is a failure, though nobody marked it as one


def rows_of(table: Any) -> list[dict[str, Any]]:
    """Return the rows of a DataFrame. None has no rows."""
    if not (table is None or hasattr(table, "columns")):
        raise TypeError(f"data must be a DataFrame, not {table!r:.200}")
    return [] if table is None else table.to_dict(orient="records")


def read(result: Mapping[str, Any], vocs: Any, limits: Mapping[str, Limit]) -> list[Point]:
    """Return a result's evaluations: one, or the replicates of an Xopt evaluator that returned lists.

    Xopt does not say whether it is strict, so an output of its that is missing or no number makes a failure.
    """
    if not isinstance(result, Mapping):
        raise TypeError(f"results must be a list of dicts, but one is {result!r:.200}")
    row = {name: value.item() if isinstance(value, np.generic) else value for name, value in result.items()}
    number = None if _is_gap(row.get("_id")) else row["_id"]
    is_from_xopt = "xopt_error" in row
    needed = list(dict.fromkeys([*vocs.objectives, *vocs.constraints]))
    required = ([*vocs.variables] if number is None else []) + needed * (not is_from_xopt)
    missing = [name for name in required if name not in row]
    if missing:
        raise ValueError(f"a result lacks {', '.join(missing)}; for a failure, give NaN: {result!r:.300}")
    _check_constants(row, vocs)
    variables = {name: row[name] for name in vocs.variables if name in row}
    points = []
    for one in _replicates(row, needed, vocs.output_names) if is_from_xopt else [row]:
        outputs = {name: one[name] for name in vocs.observables if name in one}
        outputs |= {name: math.nan if one.get(name) is None else one[name] for name in needed}
        unusable = [name for name in needed if name not in one or _number(one[name]) is None]
        error = _xopt_error(one)
        fault = None
        if is_from_xopt and unusable:
            outputs |= dict.fromkeys(unusable, math.nan)
            name = unusable[0]
            fault = f"{name} is no number: {one[name]!r:.100}" if name in one else f"its result lacks {name}"
        fault = None if error else fault or _infinity(outputs, vocs, limits)
        if error or fault:
            outputs[needed[0]] = EvaluationError(error or fault)
        points.append(Point(number, variables, outputs, is_from_xopt, fault))
    return points


def _check_constants(row: Mapping[str, Any], vocs: Any) -> None:
    for name, constant in vocs.constants.items():
        ours = constant.value
        theirs = row.get(name)
        if isinstance(ours, numbers.Real) and isinstance(theirs, numbers.Real):
            differs = not (_is_gap(theirs) or math.isclose(ours, theirs, rel_tol=1e-6))
        else:
            differs = isinstance(ours, str) and isinstance(theirs, str) and ours != theirs
        if differs:
            raise ValueError(f"a result has {name} = {theirs!r}, but that constant is {ours!r}")


def _replicates(row: dict[str, Any], needed: list[str], outputs: list[str]) -> list[dict[str, Any]]:
    """Split lists of one length into rows. Xopt does that too, but not after a failure or asynchronously."""
    lists = {
        name: cells
        for name in outputs
        if isinstance(cells := row.get(name), list) or (isinstance(cells, np.ndarray) and cells.ndim)
    }
    count = max((len(lists[name]) for name in needed if name in lists), default=0)
    split = {name: cells for name, cells in lists.items() if len(cells) == count}
    return [row | {name: cells[k] for name, cells in split.items()} for k in range(count)] or [row]


def _xopt_error(row: Mapping[str, Any]) -> str | None:
    """Return the message of an evaluation that Xopt marks as failed, without its traceback."""
    if row.get("xopt_error") != 1:  # True, in a column of any type
        return None
    text = row.get("xopt_error_str")
    return (isinstance(text, str) and FRAME.split(text)[-1].strip()) or "Xopt reports an error"


def _infinity(outputs: Mapping[str, Any], vocs: Any, limits: Mapping[str, Limit]) -> str | None:
    """Name an infinite output that makes a failure: any but a constraint on the open side of its limit."""
    for name in (*vocs.objectives, *limits):
        value = _number(outputs[name])
        if value in (math.inf, -math.inf):
            if name in vocs.objectives:
                return f"the objective {name} is {value}"
            if value not in (limits[name].low, limits[name].up):
                return f"the constraint {name} is {value}"
    return None


def _number(value: Any) -> float | None:
    """Return a value as one number, which is NaN for a mark of failure; or None if it is not one."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        (number,) = numbers_in(value)
        return number
    return None


def _is_gap(value: Any) -> bool:
    """Say whether a value is what a table fills an empty cell with."""
    return value is None or (isinstance(value, float) and math.isnan(value))
