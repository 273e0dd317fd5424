"""Which of a result's columns go into a plot or onto the page, and how."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..domain.limits import Limit, Target
from ..files.archive import write_atomically
from . import curves, scales
from .front import Design, Front
from .verdict import verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVE_POINTS = 200
REPRESENTATIVES = 3  # whose curves are drawn beside the compromise's


class Shown(NamedTuple):
    """A column of a plot or of the page: an objective, or another output that the spec has a limit on."""

    name: str
    values: Array
    sense: str | None  # "min", "max", or such as "target 350"
    limit: Limit | None
    target: float | None = None

    @property
    def title(self) -> str:
        if self.limit and self.limit.shape:
            return f"{self.name} beyond its mask"
        return f"{self.name} ({self.sense})" if self.sense else self.name

    @property
    def is_log(self) -> bool:
        ends = self.limit.ends if self.limit else ()
        return scales.wants_log(self.values) and not any(-np.inf < end <= 0 for end in ends)

    @property
    def less_is_better(self) -> bool:
        return self.sense == "min" if self.sense else bool(self.limit and self.limit.ends[0] == -np.inf)


def outputs(result: Front) -> list[Shown]:
    """Return the objectives, and then the spec's other outputs."""
    shown = []
    for output, values in zip(result.outputs.objectives, result.F.T):
        sense = "max" if output.weight > 0 else "min"
        if output.target is not None:
            sense = str(Target(output.target))
        shown.append(Shown(output.name, values, sense, output.limit, output.target))
    for output, values in zip(result.outputs.limited, result.front.spec_values.T):
        if not output.weight:
            shown.append(Shown(output.name, output.finite(values), None, output.limit))
    return shown


def plot(result: Front, kind: str, chosen: Sequence[int | str] | None) -> "Figure":
    """Draw the figure of `Result.plot`."""
    from . import plots

    shown = outputs(result)[: len(result.weights) if kind == "convergence" else None]
    names = [one.name for one in shown]
    if chosen is not None:
        columns = [_column(one, names) for one in chosen]
    elif kind == "scatter":  # the limits that are missed come first
        missed = [
            one.limit and ((one.values < one.limit.ends[0]) | (one.values > one.limit.ends[1])).any()
            for one in shown
        ]
        columns = sorted(range(len(shown)), key=lambda j: not missed[j])[
            : 2 if sum(map(bool, missed)) == 2 else 3
        ]
    else:
        columns = list(range(len(shown)))[: plots.MOST_PAIRED if kind == "pairs" else None]
    titles = [shown[j].title for j in columns]
    lines = [shown[j].limit for j in columns]
    if kind == "convergence":
        evals, ideal, nadir, phases = _extents(result)
        for k, one in enumerate(shown[j] for j in columns):
            if one.target is not None:  # the logbook has what the search minimises
                titles[k] = f"{one.name}: distance from {one.target:g}"
                lines[k] = None
        curve = hypervolume(result)
        figure = plots.convergence(
            evals, ideal[:, columns], nadir[:, columns], phases, titles, lines=lines, hypervolume=curve
        )
    else:
        F = np.column_stack([shown[j].values for j in columns])
        misses = result.front.shortfalls.any(axis=1)
        style: dict[str, Any] = {"names": titles, "corners": result.is_corner & ~misses, "lines": lines}
        style |= {"misses": misses, "log": [shown[j].is_log for j in columns]}
        if kind == "parallel":
            figure = plots.parallel_coordinates(
                F, downward=[shown[j].less_is_better for j in columns], **style
            )
        else:
            figure = plots.scatter(F, **style) if kind == "scatter" else plots.pairs(F, **style)
    if not result.feasible:
        figure.suptitle(plots.literal(verdict(result)[0]), fontsize=10)
    return figure


def plot_curves(
    result: Front, names: Sequence[Any] | None, designs: Sequence[Design | int] | None
) -> "Figure":
    """Draw some designs' arrays against their masks and their measured curves."""
    from . import plots

    compromise = result.compromise()
    if designs is None:
        designs = [compromise, *result.representatives(REPRESENTATIVES)]
    ids = [check.integer("each of designs, a Design or its id,", getattr(one, "id", one)) for one in designs]
    responses = {number: curves.responses_of(result, number) for number in ids}
    for number in [
        number
        for number in ids
        if number not in result.designs.rows.ids and number not in result.front.rows.ids
    ]:
        raise ValueError(f"the result has no evaluated design with the id {number}: see to_csv for the ids")
    panels = curves.panels(result, list(responses.values()), [names] if isinstance(names, str) else names)
    if not panels:
        raise ValueError("there are no curves to draw: none of these designs has an output that is an array")
    is_among_others = len(result.X) > 1
    labels = {number: f"id {number}" for number in ids}
    if is_among_others and compromise.id in labels:
        labels[compromise.id] += " (compromise)"
    lines = [
        {labels[number]: curves.lines_of(result, panel.name, one) for number, one in responses.items()}
        for panel in panels
    ]
    figure = plots.curves(panels, lines)
    if not result.feasible:
        figure.suptitle(plots.literal(verdict(result)[0]), fontsize=10)
    return figure


def _extents(result: Front) -> tuple[list[int], Array, Array, list[int]]:
    """Return the evaluations, ideals, nadirs and phases of the generations that came nearest to feasible.

    If none has ended, as when all was told at once, the result stands for one.
    """
    least = min((entry["violation"] for entry in result.logbook), default=np.inf)
    if least == np.inf:
        F = result.front.rows.F
        signs = check.signs(result.weights)
        return [result.evaluations], F.min(axis=0)[None] * signs, F.max(axis=0)[None] * signs, [1]
    log = [e for e in result.logbook if e["violation"] <= least or 0 < least <= e["violation"] < 1]
    evals, ideal, nadir, phases = (
        [entry[key] for entry in log] for key in ("evals", "ideal", "nadir", "phase")
    )
    return evals, np.array(ideal), np.array(nadir), phases


def save(figure: "Figure", path: Any) -> None:
    """Save a figure in the format that the suffix names. Without a suffix it is PNG."""
    if hasattr(path, "write"):
        return figure.savefig(path)
    path = check.path("path", path)
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:] or "png")
    write_atomically(path if path.suffix or path.exists() else path.with_suffix(".png"), image.getvalue())


def hypervolume(result: Front) -> Array | None:
    """Return rows of a number of evaluations and the hypervolume by then, or None if there is none."""
    progress = result.progress
    if progress is None or not result.feasible:
        return None
    ends, evaluations = curve_points(result, len(progress.F))
    return np.column_stack([evaluations, progress.hypervolumes(ends.tolist())])


def curve_points(result: Front, count: int) -> tuple[Array, Array]:
    """Return after how many of a history's `count` rows a curve has points, and how many were paid for."""
    ends = np.unique(np.linspace(1, count, CURVE_POINTS).round().astype(int))
    return ends, ends - max(count - result.evaluations, 0)


def _column(output: int | str, names: list[str]) -> int:
    if not isinstance(output, str):
        return check.integer("an index in objectives", output, 0, len(names) - 1)
    if output not in names:
        raise ValueError(f"unknown objective {output!r}; they are {', '.join(names)}")
    return names.index(output)
