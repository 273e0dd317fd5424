"""Figures of fronts and runs.

Each plotting function returns a matplotlib Figure and touches no global state. pyplot does not know the
figure, so write it to a file with its `savefig`, or pass `axes` that pyplot made.
"""

import io
import itertools
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from .. import _checks as check
from .._typing import Array
from ..domain.labels import aligned, text_labels
from ..domain.limits import Limit
from .curves import Line, Panel
from .scales import format_for

SOLUTION, CORNER, REFERENCE = "#2166ac", "#d6452c", "#c9c9c9"  # colours: designs, corners, a reference front
SPEC, MISSING = "#1a9641", "#9467bd"  # colours: the spec's limits, and the designs that miss it
OF_DESIGNS = (SOLUTION, CORNER, "#e69f00", MISSING, "#56b4e9", "#8c564b")  # colours, in turn
MOST_LINES = 600  # about this many points of a reference front are drawn in parallel coordinates
MOST_PAIRED = 15  # the most columns in a matrix of scatter plots


class _NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


class _FullLabels(ScalarFormatter):
    """A tick formatter that writes values in full, since an offset or factor by the axis is overlooked."""

    def format_ticks(self, values: list[float]) -> list[str]:
        labels = super().format_ticks(values)
        return list(map(format_for(np.array(values), 2), values)) if super().get_offset() else labels

    def get_offset(self) -> str:
        return ""


def literal(text: str) -> str:
    """Escape a label, so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def parallel_coordinates(
    F: Any,
    front: Any = None,
    names: Sequence[str] | None = None,
    corners: Any = None,
    axes: Any = None,
    limits: tuple[Array, Array] | None = None,
    *,
    lines: Sequence[Limit | None] = (),
    misses: Any = None,
    log: Sequence[bool] | None = None,
    downward: Sequence[bool] | None = None,
) -> Figure:
    """Draw each objective vector as a line across one vertical axis per objective.

    Each axis has its own scale. With up to 20 objectives, its range is printed at its ends.

    Parameters
    ----------
    F
        The objective vectors, one per row.
    front
        A reference front to draw in grey behind them. Of a large one, about 600 points are drawn.
    names
        The objectives' names. The default is f1, f2, ...
    corners
        The rows of F to draw in red, as indices or as a boolean mask such as `result.is_corner`.
    axes
        The matplotlib Axes to draw on. By default a new figure is made.
    limits
        The pair (lowest, highest) of arrays with one value per objective, to give several plots the same
        scales. By default the axes span F and `front`.
    lines
        For each column, the spec's limits on it, or None. They are drawn in green.
    misses
        A boolean mask of the rows that miss the spec, which are drawn in purple.
    log
        For each column, whether its scale is logarithmic.
    downward
        For each column, whether its axis runs downward, so that better is up.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Examples
    --------
    >>> figure = parallel_coordinates([[1, 5, 2], [3, 4, 1]], names=["mass", "cost", "drag"], corners=[0])
    >>> [label.get_text() for label in figure.axes[0].get_xticklabels()]
    ['mass', 'cost', 'drag']
    """
    front = aligned("front", front, F)
    names = names or text_labels(F)
    F = check.matrix("F", F)
    m = F.shape[1]
    reference = F[:0] if front is None else check.matrix("front", front, m)
    both = np.vstack([F, reference])
    low, high = np.array(limits or (both.min(axis=0), both.max(axis=0)), float)
    for j, requirement in enumerate(lines):
        low[j] = min([low[j], *_finite_limits(requirement)])
        high[j] = max([high[j], *_finite_limits(requirement)])
    misses = np.zeros(len(F), bool) if misses is None else misses
    is_log, is_down = (np.zeros(m, bool) if flags is None else np.array(flags) for flags in (log, downward))

    def heights_of(rows: Array) -> Array:
        """Return each value's height on its axis, from 0 at the bottom to 1 at the top."""
        first, last, at = (np.where(is_log, np.log(np.maximum(v, 1e-320)), v) for v in (low, high, rows))
        shares = np.where(last > first, (at - first) / np.where(last > first, last - first, 1.0), 0.5)
        shares = np.where(np.isinf(rows), rows, shares)
        return np.where(is_down, 1 - shares, shares)

    axes = (
        axes or _NotebookFigure(figsize=(max(6.5, 0.75 * m), 4.2), dpi=120, layout="constrained").subplots()
    )
    layers = [
        (_sample(reference), REFERENCE, 0.8, 0.6, "reference front"),
        (F[~misses], SOLUTION, 0.7, float(np.clip(50 / len(F), 0.25, 0.9)), "designs"),
        (F[misses], MISSING, 0.7, float(np.clip(50 / len(F), 0.25, 0.9)), "designs that miss the spec"),
        (F[:0] if corners is None else F[corners], CORNER, 1.4, 0.95, "corners"),
    ]
    for rows, colour, width, alpha, label in layers:
        if len(rows):
            heights = heights_of(rows)
            paths = np.stack(np.broadcast_arrays(np.arange(m), heights), axis=-1)
            if m == 1:
                axes.plot(paths[..., 0], heights, "o", color=colour)
            axes.add_collection(
                LineCollection(list(paths), colors=colour, lw=width, alpha=alpha, label=label)
            )
    axes.vlines(range(m), 0, 1, colors="0.25", lw=0.6)
    for count, j in enumerate(j for j, requirement in enumerate(lines) if requirement):
        ends = np.array(lines[j].ends)  # type: ignore[union-attr]
        heights = heights_of(np.repeat(ends[:, None], m, axis=1))[:, j]
        axes.vlines(j, *np.clip(heights, 0, 1), colors=SPEC, lw=9, alpha=0.3, label=None if count else "spec")
        axes.hlines(heights[np.isfinite(ends)], j - 0.1, j + 0.1, colors=SPEC, lw=2)
    if m <= 20:
        for i in range(m):
            ends = np.array([low[i], high[i]])[:: -1 if is_down[i] else 1]
            bottom, top = map(format_for(ends, 2 if m > 10 else 4), ends)
            style = {"ha": "center", "fontsize": 6 if m > 8 else 8}
            axes.text(i, -0.015, bottom, va="top", **style)
            axes.text(i, 1.015, top, va="bottom", **style)
    labels = [literal(name) for name in names or check.names("names", None, m, "f")]
    crowded = m * max(map(len, labels)) > 55
    labels = [label + ("\nlog scale" if flag else "") for label, flag in zip(labels, is_log)]
    if downward is not None:
        axes.set_ylabel("worse  ←    →  better", fontsize=8)
    axes.set_xticks(range(m), labels, fontsize=8, **({"rotation": 35, "ha": "right"} if crowded else {}))
    axes.set(xlim=(-0.4, m - 0.6), ylim=(-0.08, 1.08), yticks=[])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if corners is not None:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3, frameon=False, fontsize=8)
    return axes.figure


def scatter(
    F: Any,
    front: Any = None,
    names: Sequence[str] | None = None,
    corners: Any = None,
    axes: Any = None,
    *,
    lines: Sequence[Limit | None] = (),
    misses: Any = None,
    log: Sequence[bool] = (),
) -> Figure:
    """Draw two objectives in the plane, or three in space.

    Parameters
    ----------
    F
        The objective vectors, one per row, with two or three columns.
    front
        A reference front to draw in grey behind them. Of a large one, about 3,000 points are drawn.
    names
        The objectives' names. The default is f1, f2 and f3.
    corners
        The rows of F to mark in red, as indices or as a boolean mask such as `result.is_corner`.
    axes
        The matplotlib Axes to draw on, with a 3D projection for three objectives. By default a new figure
        is made.
    lines, misses, log
        As in `parallel_coordinates`. With three objectives, all scales are linear.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Examples
    --------
    >>> scatter([[1, 5], [3, 4]], names=["mass", "cost"]).axes[0].get_ylabel()
    'cost'
    """
    front = aligned("front", front, F)
    names = names or text_labels(F)
    F = check.matrix("F", F)
    m = F.shape[1]
    if m not in (2, 3):
        raise ValueError(f"a scatter plot shows two or three objectives, not {m}")
    if axes is None:
        figure = _NotebookFigure(figsize=(6, 5), dpi=120, layout="constrained")
        axes = figure.add_subplot(projection="3d" if m == 3 else None)
    if front is not None:
        axes.plot(*_sample(check.matrix("front", front, m), 3000).T, ".", ms=2, color=REFERENCE)
    misses = np.zeros(len(F), bool) if misses is None else misses
    for rows, marker, size, colour, label in [
        (F[~misses], "o", 3, SOLUTION, "designs"),
        (F[misses], "x", 4, MISSING, "designs that miss the spec"),
        (F[:0] if corners is None else F[corners], "D", 6, CORNER, "corners"),
    ]:
        if len(rows):
            axes.plot(*rows.T, marker, ms=size, color=colour, label=label)
    box = [
        [min([*values, *_finite_limits(requirement)]), max([*values, *_finite_limits(requirement)])]
        for values, requirement in zip(F.T, lines)
    ]
    for count, (j, end) in enumerate(
        (j, end) for j, requirement in enumerate(lines) for end in _finite_limits(requirement)
    ):
        domain = np.array([*itertools.product(*box[:j], [end], *box[j + 1 :])])[
            [0, 1, 3, 2, 0] if m == 3 else ...
        ]
        axes.plot(*domain.T, "--", color=SPEC, lw=1.2, label=None if count else "spec")
    if corners is not None:
        axes.legend(frameon=False)
    axes.set(**{f"{axis}label": literal(name) for axis, name in zip("xyz", names or ("f1", "f2", "f3")[:m])})
    axes.tick_params(labelsize=7)
    axes.locator_params(nbins=4)
    for axis in "xyz"[:m]:
        getattr(axes, f"{axis}axis").set_major_formatter(_FullLabels())
    for axis, is_log in zip("xy", log if m == 2 else ()):
        axes.set(**{f"{axis}scale": "log"} if is_log else {})
    if m == 3:
        axes.set_box_aspect(None, zoom=0.85)
    return axes.figure


def pairs(
    F: Array,
    names: Sequence[str],
    corners: Array,
    *,
    lines: Sequence[Limit | None],
    misses: Array,
    log: Sequence[bool],
) -> Figure:
    """Draw a `scatter` of each pair of columns, in a matrix.

    Parameters
    ----------
    F, names, corners, lines, misses, log
        As in `parallel_coordinates`. There may be 2 to 15 columns.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.
    """
    size = check.integer("the number of outputs in a matrix of pairs", F.shape[1], 2, MOST_PAIRED) - 1
    side = 1.2 + max(4.0, 1.5 * size)
    edge = 0.9
    figure = _NotebookFigure(
        figsize=(side, side), dpi=120
    )  # a layout engine would take long with so many panels
    margins = {"left": edge / side, "bottom": edge / side, "right": 0.98, "top": 0.95}
    grid = figure.add_gridspec(size, size, wspace=0.08, hspace=0.08, **margins)
    for pair in itertools.combinations(range(size + 1), 2):
        axes = figure.add_subplot(grid[pair[1] - 1, pair[0]])
        of_pair: Any = ([column[j] for j in pair] for column in (names, lines, log))
        scatter(
            F[:, pair],
            None,
            next(of_pair),
            corners,
            axes,
            lines=next(of_pair),
            misses=misses,
            log=next(of_pair),
        )
        for line in axes.lines:
            line.set_markersize(0.7 * line.get_markersize())
        axes.set_xlabel(textwrap.fill(axes.get_xlabel(), 22), fontsize=8)
        axes.set_ylabel(textwrap.fill(axes.get_ylabel(), 22), fontsize=8)
        axes.tick_params(axis="x", labelrotation=30)  # long numbers would run into the next panel's
        axes.legend().remove()
        axes.label_outer()
    entries = {a: b for axes in figure.axes for b, a in zip(*axes.get_legend_handles_labels())}
    figure.legend(entries.values(), entries, loc="upper right", bbox_to_anchor=(0.98, 0.95), frameon=False)
    return figure


def convergence(
    evaluations: Sequence[int],
    ideal: Array,
    nadir: Array,
    phases: Sequence[int],
    names: Sequence[str],
    *,
    lines: Sequence[Limit | None] = (),
    hypervolume: Array | None = None,
) -> Figure:
    """Draw how the ideal and nadir estimates moved during a run, in one panel per objective.

    `result.plot("convergence")` calls this with the columns of the run's logbook.

    Parameters
    ----------
    evaluations
        The number of evaluations spent by the end of each generation.
    ideal, nadir
        The estimates, as arrays with one row per generation and one column per objective.
    phases
        Each generation's phase, 1 or 2. A dashed line marks where the corners settled and phase 2 began.
    names
        The objectives' names, which title the panels.
    lines
        For each objective, the spec's limits on it, or None. They are drawn as dashed green lines.
    hypervolume
        Rows of a number of evaluations and the front's hypervolume by then, for a panel above the others.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.

    Examples
    --------
    >>> ideal, nadir = np.array([[2, 3], [1, 1]]), np.array([[9, 8], [5, 6]])
    >>> len(convergence([50, 100], ideal, nadir, phases=[1, 2], names=["mass", "cost"]).axes)
    2
    """
    columns = min(len(names), 3 if len(names) != 4 else 2)
    above = int(hypervolume is not None)
    rows = above + -(-len(names) // columns)
    figure = _NotebookFigure(figsize=(3.4 * max(columns, 2), 0.7 + 2.1 * rows), dpi=120, layout="constrained")
    switch = next((count for count, phase in zip(evaluations, phases) if phase == 2), None)
    for j, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, above * columns + j + 1)
        dot = "." if len(evaluations) < 20 else ""
        axes.plot(evaluations, nadir[:, j], marker=dot, color=CORNER, lw=1, label="nadir (worst corner)")
        axes.plot(evaluations, ideal[:, j], marker=dot, color=SOLUTION, lw=1, label="ideal (best value)")
        if switch is not None:
            axes.axvline(switch, color="0.3", ls="--", lw=1, label="the corners have settled")
        if lines:
            for end in _finite_limits(lines[j]):
                axes.axhline(end, color=SPEC, ls="--", lw=1.2)
        axes.yaxis.set_major_formatter(_FullLabels())
        last = max(abs(nadir[-1, j]), abs(ideal[-1, j]))
        if 0 < 30 * last < np.abs(nadir[:, j]).max():  # the first generations would flatten the rest
            axes.set_yscale("symlog", linthresh=10.0 ** np.ceil(np.log10(last)))
        axes.set_title(literal(name), fontsize=9)
        axes.tick_params(labelsize=7)
        axes.locator_params(axis="x", nbins=4)
    figure.supxlabel("evaluations", fontsize=9)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=3, fontsize=8)
    if hypervolume is not None:
        axes = figure.add_subplot(rows, columns, (1, columns))
        axes.plot(*hypervolume.T, color="black", label="hypervolume")
        axes.set_title("hypervolume, as a share of the last front's box", fontsize=9)
        axes.set(xlim=0, ylim=0)
        axes.tick_params(labelsize=7)
    return figure


def curves(panels: Sequence[Panel], lines: Sequence[Mapping[str, Sequence[Line]]]) -> Figure:
    """Draw outputs that are arrays, against their limits and their measured curves.

    Parameters
    ----------
    panels, lines
        What each panel shows; and for each, the designs' lines by their labels.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.
    """
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure = _NotebookFigure(figsize=(2.5 + 4 * columns, 0.7 + 3.2 * rows), dpi=120, layout="constrained")
    entries = {}
    for place, (panel, designs) in enumerate(zip(panels, lines), 1):
        axes = figure.add_subplot(rows, columns, place)
        for colour, (label, own) in zip(itertools.cycle(OF_DESIGNS), designs.items()):
            for line in own:
                (entries[label],) = axes.plot(*line, "o" if panel.parts else "-", color=colour, lw=1.2, ms=4)
        for line in panel.limits:
            (entries["limit"],) = axes.plot(*line, "_-", color=SPEC, lw=2, ms=4, zorder=1)
        for line in panel.measured:
            (entries["measured"],) = axes.plot(*line, ".", color="black", ms=3)
        axes.set(xscale="log" if panel.is_log else "linear", xlim=panel.across, ylim=panel.up)
        axes.set(xlabel=literal(panel.label), ylabel=literal(panel.title))
        if panel.parts:
            axes.set_xticks(range(len(panel.parts)), map(literal, panel.parts), rotation=90)
            axes.set_xlim(-0.5, len(panel.parts) - 0.5)
        axes.yaxis.set_major_formatter(_FullLabels())
        axes.tick_params(labelsize=7)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, frameon=False, fontsize=8)
    return figure


def heat_map(values: Array, rows: Sequence[str], columns: Sequence[str], axes: Any = None) -> Figure:
    """Draw a matrix as coloured cells with their values. Darker is larger, and the smallest value is bold.

    Parameters
    ----------
    values
        A matrix of positive numbers, since the colour scale is logarithmic. NaN leaves a cell empty.
    rows, columns
        The labels of its rows and of its columns.
    axes
        The matplotlib Axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Examples
    --------
    >>> figure = heat_map(np.array([[0.5, 2.0]]), rows=["MaF1"], columns=["m = 5", "m = 10"])
    >>> [text.get_text() for text in figure.axes[0].texts]
    ['0.5', '2']
    """
    axes = axes or _NotebookFigure(figsize=(5.4, 3.9), dpi=120, layout="constrained").subplots()
    image = axes.imshow(values, cmap="YlOrRd", aspect="auto", norm=LogNorm())
    for (i, j), value in np.ndenumerate(values):
        if np.isfinite(value):
            colour = "white" if image.norm(value) > 0.65 else "black"
            weight = "bold" if value == np.nanmin(values) else None
            axes.text(j, i, f"{value:.4g}", ha="center", va="center", color=colour, weight=weight, fontsize=9)
    axes.set_xticks(range(len(columns)), columns)
    axes.set_yticks(range(len(rows)), rows)
    return axes.figure


def _finite_limits(requirement: Limit | None) -> list[float]:
    """Return the finite ones of a requirement's lower and upper limit, or an empty list for None."""
    return [end for end in requirement.ends if np.isfinite(end)] if requirement else []


def _sample(rows: Array, most: int = MOST_LINES) -> Array:
    """Return all rows, or if there are over `most`, a fixed random sample plus each column's extremes."""
    if len(rows) <= most:
        return rows
    extremes = np.concatenate([rows.argmin(axis=0), rows.argmax(axis=0)])
    return rows[np.union1d(extremes, np.random.default_rng(0).choice(len(rows), most, replace=False))]
