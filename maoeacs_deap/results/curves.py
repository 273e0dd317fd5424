"""Outputs that are arrays: where they are worst, and what a picture of them holds."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..domain.axes import place_of
from ..domain.outputs import Output
from . import scales
from .front import Front

MOST_PANELS = 8
MOST_ROWS = 12  # of an array with several axes
NARROW = 0.15  # a band of a mask gets a panel of its own if it takes less than this share of the height
Responses = Sequence[Mapping[str, Any]]  # one design's outputs, under each condition


class Line(NamedTuple):
    x: Array
    y: Array


class Panel(NamedTuple):
    """The picture of one output, but for the designs.

    Attributes
    ----------
    name, title, label
        Of the output, of the panel, and of the axis along which the points lie.
    parts
        The points' names, if they are separate parts and no curve.
    limits, measured
        The ends of its limit, and its measured curves. NaN is a gap.
    across, up
        The ranges to show.
    """

    name: str
    title: str
    label: str
    parts: list[str]
    is_log: bool
    limits: list[Line]
    measured: list[Line]
    across: tuple[float, float]
    up: tuple[float, float]


def responses_of(result: Front, number: int) -> Responses:
    """Return the outputs of the design with this id: a dict for each operating condition."""
    if result.production.conditions and result.readings:
        return result.readings.by_condition(result.readings.index_of(number))
    for rows in (result.front.rows, result.designs.rows):
        for row in np.flatnonzero(rows.ids == number):
            return [{name: column[row] for name, column in rows.others.items()}]
    return []


def worst_point(result: Front, output: Output, responses: Responses) -> str | None:
    """Say where an array comes nearest to missing its limit, as in "frequency (Hz) = 1200: -3.1"."""
    limit = output.limit
    if limit is None or not limit.holds_at_each_point:
        return None
    suitable = [one for one in responses if limit.suits(one.get(output.name))]
    if not suitable:
        return None
    outputs = max(suitable, key=lambda one: limit.excess(one[output.name]).max())
    y = outputs[output.name]
    index = tuple(map(int, np.unravel_index(limit.excess(y).argmax(), y.shape)))
    place = place_of(index, result.outputs.axes.get(output.name), outputs, y.shape[-1])
    return f"{place}, where it is {y[index]:.6g}"


def lines_of(result: Front, name: str, responses: Responses) -> list[Line]:
    """Return a line for each condition and each row of an array. Complex numbers give their magnitude."""
    return [line for outputs in responses for line in _lines(result, name, outputs.get(name), outputs)]


def panels(result: Front, designs: Sequence[Responses], names: Sequence[str] | None = None) -> list[Panel]:
    """Return the panels that have room for these designs. Arrays with a mask or with data come first."""
    every = [outputs for responses in designs for outputs in responses]
    examples = {
        name: outputs
        for outputs in reversed(every)
        for name, cell in outputs.items()
        if isinstance(cell, np.ndarray) and cell.size > 1
    }
    if names is None:
        axes = {axis.points for axis in result.outputs.axes.values() if isinstance(axis.points, str)}
        judged = [output.name for output in result.outputs.judged]
        names = [name for name in dict.fromkeys([*judged, *examples]) if name in examples.keys() - axes]
        names = names[:MOST_PANELS]
    found = []
    for name in names:
        if name not in examples:
            arrays = ", ".join(examples) or "none"
            raise ValueError(f"{name!r} is no array among these designs' outputs. The arrays are: {arrays}")
        panel = _panel(result, name, examples[name], lines_of(result, name, every))
        found += [panel, *_magnified(panel)]
    return found


def _panel(result: Front, name: str, example: Mapping[str, Any], lines: list[Line]) -> Panel:
    y = example[name]
    axis = result.outputs.axes.get(name)
    points = axis.at(example, y.shape[-1]) if axis else None
    limit = result.outputs.spec.get(name)
    ends = (limit.low, limit.up) if limit and limit.holds_at_each_point and limit.suits(y) else ()
    limits = [
        line
        for end in ends
        for line in _lines(result, name, np.broadcast_to(end, np.shape(end) or y.shape[-1:]), example)
        if not np.isnan(line.y).all()
    ]
    measured = _lines(result, name, result.outputs.curves.get(name), example)
    x = np.concatenate([line.x for line in lines])
    return Panel(
        name,
        f"magnitude of {name}" if np.iscomplexobj(y) else name,
        axis.label if axis and points is not None else "index",
        points.tolist() if points is not None and points.dtype.kind == "U" else [],
        scales.wants_log(x),
        limits,
        measured,
        _range(x, room=0.0),
        _range(np.concatenate([line.y for line in (*lines, *limits, *measured)])),
    )


def _magnified(panel: Panel) -> list[Panel]:
    """Return a closer view of the points at which a mask leaves only a narrow band, if there are any."""
    if len(panel.limits) != 2:
        return []
    low, up = panel.limits
    is_narrow = up.y - low.y < NARROW * (panel.up[1] - panel.up[0])
    if is_narrow.sum() < 2:
        return []
    across = _range(low.x[is_narrow], room=0.0)
    heights = _range(np.append(low.y[is_narrow], up.y[is_narrow]), room=0.3)
    is_log = scales.wants_log(low.x[is_narrow])
    return [panel._replace(title=f"{panel.title}, magnified", across=across, up=heights, is_log=is_log)]


def _lines(result: Front, name: str, y: Any, outputs: Mapping[str, Any]) -> list[Line]:
    if not (isinstance(y, np.ndarray) and y.ndim and y.size):
        return []
    axis = result.outputs.axes.get(name)
    x = axis.at(outputs, y.shape[-1]) if axis else None
    if x is None or x.dtype.kind not in "iuf" or not np.isfinite(x).all():
        x = np.arange(y.shape[-1])
    rows = (np.abs(y) if np.iscomplexobj(y) else y.astype(float)).reshape(-1, y.shape[-1])[:MOST_ROWS]
    return [Line(x.astype(float), np.where(np.abs(row) < 1e300, row, np.nan)) for row in rows]


def _range(values: Array, room: float = 0.05) -> tuple[float, float]:
    """Return a range that holds the known values, with this share of its width to spare on each side."""
    values = values[~np.isnan(values)]
    low, up = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    spare = room * (up - low) if up > low else 0.5 * abs(up) or 1.0
    return float(low - spare), float(up + spare)
