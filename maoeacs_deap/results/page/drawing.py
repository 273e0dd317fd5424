"""Curves as SVG, for the page and the sheet. Each panel is one frame, into which any design's path fits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...files import markup
from .. import curves
from ..curves import Line, Panel
from ..front import Front
from ..scales import format_for

# The plotting area, in the units of curves.html.
WIDTH = 1000
HEIGHT = 500
MOST_POINTS = 400  # of a line
MOST_IN_ALL = 1_000_000  # points of all designs' lines; later designs get none
MOST_PARTS = 30  # that are named on an axis


class Drawing(NamedTuple):
    """A panel's SVG, and for each design the path of its lines, which is empty if it has none."""

    frame: str
    paths: list[str]

    def picture(self, design: int) -> str:
        return self.frame.replace("<!--designs-->", f'<path d="{self.paths[design]}"/>')


def drawings(result: Front, ids: Sequence[int], in_view: Sequence[int]) -> list[Drawing]:
    """Return the drawings of the designs with these ids, on scales that have room for those `in_view`."""
    panels = curves.panels(result, [curves.responses_of(result, number) for number in in_view])
    found = [Drawing(_frame(panel), []) for panel in panels]
    room = MOST_IN_ALL
    for number in ids if panels else ():
        responses = curves.responses_of(result, number) if room > 0 else []
        for panel, drawing in zip(panels, found):
            lines = [_thinned(line) for line in curves.lines_of(result, panel.name, responses)]
            drawing.paths.append(_path(panel, lines, as_dots=bool(panel.parts)))
            room -= sum(len(line.x) for line in lines)
    return found


def _frame(panel: Panel) -> str:
    across = _ticks(panel.across, panel.is_log)
    labels = list(map(format_for(across, 2), across))
    if panel.parts:
        across = np.arange(0, len(panel.parts), 1 + (len(panel.parts) - 1) // MOST_PARTS)
        labels = [panel.parts[k] for k in across]
    up = _ticks(panel.up, is_log=False)
    return markup.render(
        "results/page/curves.html",
        panel=panel,
        across=zip(_x(panel, across), labels),
        up=zip(_y(panel, up), map(format_for(up, 2), up)),
        limits=_path(panel, list(map(_thinned, panel.limits))),
        measured=_path(panel, list(map(_thinned, panel.measured)), as_dots=True),
    )


def _ticks(ends: tuple[float, float], is_log: bool) -> Array:
    from matplotlib.ticker import LogLocator, MaxNLocator

    locator = LogLocator(numticks=8) if is_log else MaxNLocator(6, steps=[1, 2, 5, 10])
    ticks = np.asarray(locator.tick_values(*ends))
    ticks = ticks[(ticks >= ends[0]) & (ticks <= ends[1])]
    return ticks if len(ticks) else np.array(ends)


def _thinned(line: Line) -> Line:
    """Return a long line by the least and the greatest point of each stretch, so that no peak is lost."""
    if len(line.x) <= MOST_POINTS:
        return line
    kept = set()
    for stretch in np.array_split(np.arange(len(line.x)), MOST_POINTS // 2):
        y = line.y[stretch]
        kept.add(stretch[np.nan_to_num(y, nan=np.inf).argmin()])
        kept.add(stretch[np.nan_to_num(y, nan=-np.inf).argmax()])
    return Line(line.x[sorted(kept)], line.y[sorted(kept)])


def _path(panel: Panel, lines: list[Line], as_dots: bool = False) -> str:
    """Return lines as the data of an SVG path. A step of length 0 is a dot, which shows a lone point."""
    steps = []
    for line in lines:
        is_known = ~np.isnan(line.y)
        is_joined = np.append(False, is_known[:-1])[is_known] & (not as_dots)
        points = zip(_x(panel, line.x[is_known]), _y(panel, line.y[is_known]), is_joined)
        steps += [f"L{x} {y}" if joined else f"M{x} {y}h0" for x, y, joined in points]
    return "".join(steps)


def _x(panel: Panel, x: Array) -> list[int]:
    low, up = panel.across
    if panel.is_log:
        low, up, x = np.log(low), np.log(up), np.log(np.maximum(x, 1e-300))
    return _rounded(0.02 + 0.96 * (x - low) / (up - low), WIDTH)


def _y(panel: Panel, y: Array) -> list[int]:
    low, up = panel.up
    return _rounded((up - y) / (up - low), HEIGHT)


def _rounded(shares: Array, size: int) -> list[int]:
    return list(np.rint(size * np.clip(shares, -50, 50)).astype(int).tolist())
