"""A study's figures: each instance's median runs and convergence, the sensitivity maps, and curves."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..._typing import Array
from ...results import plots
from ..running.plan import PERIODS, THRESHOLDS, Instance
from ..running.trial import HISTORY_FRONT
from .few_tables import SHARE, FewTables, Indicator
from .tables import Tables, label

PANELS_A_ROW = 3


def instance_figure(tables: Tables, instance: Instance, front: Array) -> Figure:
    """Draw each algorithm's run of median IGD over the front, and those runs' convergence.

    These are the paper's Figures 3, 6 and 7.
    """
    study = tables.study
    medians = {}
    for algorithm in tables.algorithms:
        runs = sorted(tables.runs(algorithm, instance), key=lambda run: study.records[run].igd)
        if runs:
            medians[algorithm] = runs[(len(runs) - 1) // 2]
    sets = {algorithm: study.objectives(run) for algorithm, run in medians.items()}
    histories = {
        name: study.records[run].history for name, run in medians.items() if study.records[run].history
    }
    everything = np.vstack([front, *sets.values()])
    names = study.instances[instance]["objective_names"]

    panels = len(sets) + bool(histories)
    columns = min(panels, PANELS_A_ROW)
    rows = -(-panels // columns)
    figure = Figure(figsize=(5.4 * columns, 0.3 + 3.3 * rows), dpi=90, layout="constrained")
    for place, (algorithm, F) in enumerate(sets.items(), 1):
        axes = figure.add_subplot(rows, columns, place, projection="3d" if instance.m == 3 else None)
        if len(F) and instance.m <= 3:
            plots.scatter(F, front, names, axes=axes)
        elif len(F):
            limits = everything.min(axis=0), everything.max(axis=0)
            plots.parallel_coordinates(F, front, names, axes=axes, limits=limits)
        run = medians[algorithm]
        title = f"{label(algorithm)}, run {run.run}: IGD {study.records[run].igd:.4g}"
        axes.set_title(plots.literal(title), fontsize=9)
    if histories:
        axes = figure.add_subplot(rows, columns, panels)
        lines = [axes.semilogy(*zip(*history), ".-", lw=1)[0] for history in histories.values()]
        axes.legend(
            lines, [plots.literal(" " + label(name)) for name in histories], fontsize=8, frameon=False
        )
        axes.set_title("Convergence of the same runs" if len(lines) > 1 else "Convergence", fontsize=9)
        axes.set_xlabel("evaluations", fontsize=8)
        axes.set_ylabel(f"IGD on {HISTORY_FRONT} points of the front", fontsize=8)
        axes.tick_params(which="both", labelsize=7)
        axes.locator_params(axis="x", nbins=5)
    kind = "true" if instance in tables.with_front else "pooled"
    figure.suptitle(plots.literal(f"{instance}: the median run over the {kind} front (grey)"), fontsize=10)
    return figure


def sensitivity_figure(grids: dict[Instance, Array]) -> Figure:
    """Draw a heat map of mean IGD by switch threshold and learning period for each instance."""
    figure = Figure(figsize=(5.0 * len(grids), 3.6), dpi=90, layout="constrained")
    for axes, (instance, grid) in zip(figure.subplots(1, len(grids), squeeze=False)[0], grids.items()):
        plots.heat_map(grid, [f"{value:g}" for value in THRESHOLDS], list(map(str, PERIODS)), axes)
        axes.set(
            xlabel="learning period", ylabel="switch threshold", title=plots.literal(f"Mean IGD: {instance}")
        )
    return figure


def curves_figure(tables: FewTables, indicator: Indicator) -> Figure:
    """Draw each algorithm's share or IGD+ over its evaluations, averaged over runs and then problems."""
    figure = Figure(figsize=(7.0, 4.2), dpi=110, layout="constrained")
    axes = figure.add_subplot()
    curves = tables.mean_curves(indicator)
    lines = [
        axes.plot(*curve.T, marker=marker, ms=4)[0] for curve, marker in zip(curves.values(), cycle("os^vDP"))
    ]
    axes.legend(lines, [plots.literal(" " + label(name)) for name in curves], fontsize=9, frameon=False)
    instances = tables.scored_by(indicator)
    counts = next(iter(curves.values()))[:, 0]
    where = f"{indicator.average} over {len(instances)} problems" if instances[1:] else str(instances[0])
    axes.set(xscale="log", yscale="linear" if indicator is SHARE else "log", xlabel="evaluations")
    axes.set_title(plots.literal(f"{indicator.title}: {where}"), fontsize=10)
    ticks = [
        count
        for count in counts[:-1]
        if f"{count:.0f}"[:2] in ("10", "20", "50") and count < 0.75 * counts[-1]
    ]
    axes.set_xticks([*ticks, counts[-1]], [f"{count:,.0f}" for count in (*ticks, counts[-1])])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_ylabel("share" if indicator is SHARE else indicator.title)
    axes.grid(color="0.9")
    return figure
