"""Which of a result's columns go into a plot or onto the page, and how."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._typing import Array, FilePath
from ..definition.spec import Line
from ..files.archive import write_atomically
from . import explore, summary, tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .result import Result


class Shown(NamedTuple):
    """An objective, or another output that the spec has a line on."""

    name: str
    values: Array
    sense: str | None  # "min" or "max"
    line: Line | None

    @property
    def title(self) -> str:
        return f"{self.name} ({self.sense})" if self.sense else self.name


def outputs(result: "Result") -> list[Shown]:
    spec = result.aim.spec if result.aim else None
    lines = {j: spec.lines[name] for name, j in spec.objectives.items()} if spec else {}
    shown = [
        Shown(name, result.F[:, j], "max" if result.weights[j] > 0 else "min", lines.get(j))
        for j, name in enumerate(result.objective_names)
    ]
    values = dict(zip(result.spec, result._spec_values.T))
    return shown + [
        Shown(name, values[name], None, result.spec[name]) for name in (spec.others if spec else ())
    ]


def plot(result: "Result", kind: str, chosen: Sequence[int | str] | None) -> "Figure":
    from . import plots

    kind = check.known("plot kind", kind, ("parallel", "scatter", "convergence"))
    shown = outputs(result)[: len(result.weights) if kind == "convergence" else None]
    names = [one.name for one in shown]
    if chosen is not None:
        columns = [_column(one, names) for one in chosen]
    elif kind == "scatter":  # the lines that are missed come first
        missed = [
            one.line and ((one.values < one.line.low) | (one.values > one.line.up)).any() for one in shown
        ]
        columns = sorted(range(len(shown)), key=lambda j: not missed[j])[
            : 2 if sum(map(bool, missed)) == 2 else 3
        ]
    else:
        columns = list(range(len(shown)))
    titles, lines = [shown[j].title for j in columns], [shown[j].line for j in columns]
    if kind == "convergence":
        least = min((entry["violation"] for entry in result.logbook), default=np.inf)
        log = [
            entry
            for entry in result.logbook
            if entry["violation"] <= least or 0 < least <= entry["violation"] < 1
        ]
        if least == np.inf:
            raise ValueError("there is no convergence to plot: no generation has finished")
        evals, phases = ([entry[key] for entry in log] for key in ("evals", "phase"))
        ideal, nadir = (np.array([entry[key] for entry in log])[:, columns] for key in ("ideal", "nadir"))
        figure = plots.convergence(evals, ideal, nadir, phases, titles, lines=lines)
    else:
        draw = plots.scatter if kind == "scatter" else plots.parallel_coordinates
        F, misses = np.column_stack([shown[j].values for j in columns]), result._shortfalls.any(axis=1)
        corners = result.is_corner & ~misses
        figure = draw(F, names=titles, corners=corners, lines=lines, misses=misses)
    if not result.feasible:
        figure.suptitle(plots.literal(summary.verdict(result)[0]), fontsize=10)
    return figure


def save(figure: "Figure", path: Any) -> None:
    """The path's suffix names the format. Without one it is PNG, and a new file gets that suffix."""
    if hasattr(path, "write"):
        return figure.savefig(path)
    path, image = check.path("path", path), io.BytesIO()
    figure.savefig(image, format=path.suffix[1:] or "png")
    write_atomically(path if path.suffix or path.exists() else path.with_suffix(".png"), image.getvalue())


def page(result: "Result", path: FilePath) -> None:
    explore.check_size(len(result.F), len(result.variable_names) + len(outputs(result)))
    variables, table = result.species.variables, result._table(as_labels=True)
    kinds, choices = (variables.kinds, variables.choices) if variables else ({}, {})
    columns: list[dict[str, Any]] = [
        {"labels": choices.get(name), "log": getattr(kinds.get(name), "log", False)}
        for name in result.variable_names
    ]
    for one in outputs(result):
        ends = one.line and [
            end if np.isfinite(end) else None for end in map(float, (one.line.low, one.line.up))
        ]
        columns.append({"sense": one.sense, "line": ends, "isOutput": True})
    headers = [
        *result.variable_names,
        *tabular.objective_headers(result.variable_names, result.objective_names),
    ]
    headers += list(table)[len(headers) + bool(result.violation) :]
    for column, name in zip(columns, headers):
        column |= {"name": name, "values": table[name].tolist()}
    data = {"columns": columns, "isCorner": result.is_corner.tolist(), "compromise": result.compromise().row}
    explore.write_page(path, data, "" if result.feasible else " ".join(summary.verdict(result)))


def _column(output: int | str, names: list[str]) -> int:
    if not isinstance(output, str):
        return check.whole("an index in objectives", output, 0, len(names) - 1)
    if output not in names:
        raise ValueError(f"unknown objective {output!r}; they are {', '.join(names)}")
    return names.index(output)
