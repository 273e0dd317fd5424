"""The designs that the page and the design sheet show: the result's own, and then other evaluations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Array
from ...domain.cells import has_arrays
from ...domain.evaluations import CONSTRAINT, EQUALITY, FAILED, Evaluations
from ...domain.outputs import Output
from ...domain.scatter import in_words
from ...search.assess import CHANCE, COPIES, COST, DEVIATION, YIELD, Designs
from .. import curves, determination, showing, summary, tabular
from ..front import Front
from ..verdict import verdict
from . import causes

# The latest evaluations beside the front; cells in all.
MOST_OTHERS = 5000
MOST_VALUES = 2_000_000
MOST_EXTRAS = 100  # other outputs
# For each kind of row, its name and what it means.
KINDS = {
    "front": ("front", "It is on the Pareto front that the run found."),
    "thinned": ("thinned out", "No design here dominates it, but the result does not keep it."),
    "dominated": ("dominated", "Another design is at least as good in every objective, and better in one."),
    "unsure": (
        "unsure",
        "It seems to meet all requirements, but its yield or its chance is too low, or unchecked.",
    ),
    "repeat": ("repeat", "It is another evaluation of a design of the result."),
    "misses": ("off spec", "It is not among the run's results."),
    "infeasible": ("infeasible", "It violates a constraint."),
    "outside": ("out of range", "The variables' present ranges, steps or rules exclude it."),
    "partial": ("half measured", "Some of its results are missing."),
    "failed": ("failed", "Its evaluation failed."),
}
KINDS_OF_ONE_OBJECTIVE = {
    "front": ("best", "It is the best of the evaluated designs that meet all requirements."),
    "thinned": ("tied", "It is as good as the best."),
    "dominated": ("worse", "Another design has a better objective."),
}
KINDS_WITH_SCATTER = {
    "outside": (
        "copy or out of range",
        "It is a scattered copy, or the variables' ranges or rules exclude it.",
    )
}
CLOSEST = ("closest", "This one is among the closest.")
NAMES_OF_KINDS = {
    name
    for name, _ in (*KINDS.values(), *KINDS_OF_ONE_OBJECTIVE.values(), *KINDS_WITH_SCATTER.values(), CLOSEST)
}
SHARES = {YIELD: "estimated yield", CHANCE: "estimated chance"}


@dataclass
class Column:
    """One quantity, with a value for each row. A value that is unknown, or inactive, is None."""

    name: str
    role: str  # "variable", "genome", "output", "share" (a yield or a chance), or "extra"
    values: list[Any]
    log: bool = False  # whether it is best shown on a log scale
    labels: Any = None  # a choice's options
    sense: str | None = None  # an objective's: "min", "max", or such as "target 350"
    target: float | None = None
    downward: bool = False  # less is better
    limit: str | None = None  # in the spec, in words
    ends: list[float] | None = None  # of that limit
    margins: list[Any] | None = None  # to that limit; negative if it is missed
    deviations: list[Any] | None = None  # only if the values are estimates from noisy readings
    readings: list[list[Any]] | None = None  # with conditions or noise: what was measured under each
    worst: list[int | None] | None = None  # the index of the limiting condition
    tolerance: str | None = None  # of a part that scatters, in words
    lost: list[Any] | None = None  # the yield that its scatter costs
    points: list[str | None] | None = None  # of an array with a limit: where it is worst


class Listing:
    """A result's designs as rows and columns of plain values. The evaluation with the id `wanted` is kept.

    Attributes
    ----------
    parts
        The front, the other finished designs, and the half-measured ones.
    ids, X, kinds, notes
        For each row: its id, its genes, its key in `KINDS`, and why it failed or what it lacks.
    left_out
        How many earlier evaluations there was no room for.
    """

    def __init__(self, result: Front, wanted: int = -1) -> None:
        self.result = result
        self._shown = showing.outputs(result)
        front = result.front
        designs = result.designs
        is_other = designs.rows.finished & ~np.isin(designs.rows.ids, front.rows.ids)
        rows = np.flatnonzero(is_other) if result.history else np.arange(0)
        room = MOST_VALUES // (len(result.variable_names) + len(self._shown)) - len(front)
        is_kept = (np.arange(len(rows))[::-1] < min(MOST_OTHERS, room)) | (designs.rows.ids[rows] == wanted)
        self.left_out = int(np.count_nonzero(~is_kept))
        others = designs.take(rows[is_kept])
        calls = result.history.evaluations if result.history else front.rows
        halves = calls.take(calls.half_measured)
        self.notes = self._replicates(front) + _errors(others.rows) + self._lacking(halves)
        if COPIES in front.estimates and result.production.min_yield:
            for row, count in enumerate(front.estimates[COPIES]):
                check = (
                    f"was checked by {count:.0f} real copies" if count else "was not checked by real copies"
                )
                self.notes[row] = f"Its yield {check}. {self.notes[row]}".strip()
        best = result.compromise()
        sureness = [self.notes[best.row], *determination.lines(result, int(front.rows.ids[best.row]))]
        self.notes[best.row] = " ".join(line.strip() for line in sureness if line)
        if len(halves):
            halves.X = result.production.designs_in(halves.X)
        self.parts = [part for part in (front, others, Designs.as_they_are(halves, front.scale)) if len(part)]
        self.ids: list[int] = np.concatenate([part.rows.ids for part in self.parts]).tolist()
        self.X = np.vstack([part.rows.X for part in self.parts])
        self.kinds = ["front"] * len(front) + others.standings(front).tolist() + ["partial"] * len(halves)
        self.columns = [*self._variables(), *self._outputs(), *self._shares(), *self._extras()]

    def with_role(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    @property
    def words(self) -> dict[str, tuple[str, str]]:
        """`KINDS`, in the words that fit this result."""
        words = KINDS | (KINDS_OF_ONE_OBJECTIVE if len(self.result.weights) == 1 else {})
        words |= KINDS_WITH_SCATTER if self.result.production.scatter else {}
        if self.result.feasible:
            return words
        return words | {
            "front": (CLOSEST[0], f"{verdict(self.result)[0].split(';')[0].rstrip('.')}. {CLOSEST[1]}")
        }

    @property
    def conditions(self) -> list[str]:
        """The operating conditions in words."""
        given = self.result.production.conditions
        return list(map(summary.listed, given.listed)) if given else []

    def _lacking(self, halves: Evaluations) -> list[str]:
        """Say what each half-measured call still awaits, and under which condition it was made."""
        given = self.result.production.conditions
        names = self.conditions
        index = given.index(halves.X).tolist() if given and len(halves) else [-1] * len(halves)
        return [
            (f"One call, at {names[k] if k >= 0 else ''}. " if k >= 0 else "")
            + (f"Still missing: {', '.join(lacks)}." if lacks else "The rest is lost.")
            for k, lacks in zip(index, map(self.result.missing.get, halves.ids.tolist()))
        ]

    def _replicates(self, designs: Designs) -> list[str]:
        """Say of each design how often it was measured, if more than once."""
        return [
            " ".join(summary.replicate_lines(self.result, number)) for number in designs.rows.ids.tolist()
        ]

    def _variables(self) -> list[Column]:
        designs = self.result.in_table(self.X)
        if self.result.species.genomes:
            return [Column(name, "genome", texts.tolist()) for name, texts in designs.columns(True).items()]
        variables = designs.variables
        kinds, choices = (variables.kinds, variables.choices) if variables else ({}, {})
        columns = []
        for name, values in designs.columns(as_labels=True).items():
            is_log = getattr(kinds.get(name), "log", False)
            column = Column(name, "variable", _plain(values), is_log, choices.get(name))
            if name in self.result.production.scatter:
                column.tolerance = in_words(self.result.production.scatter[name])
                column.lost = self._estimates(COST.format(name))
            columns.append(column)
        return columns

    def _outputs(self) -> list[Column]:
        """Return the objectives, and then the other outputs that have limits.

        An objective that is worst for its limit under another condition than for its goal has a column for
        each.
        """
        result = self.result
        outputs = result.outputs
        measured = np.vstack([outputs.measured(part.rows) for part in self.parts])
        values = dict(zip(outputs.objective_names, measured.T))
        spec_values = dict(zip(outputs.spec, np.vstack([part.spec_values for part in self.parts]).T))
        headers = tabular.objective_headers(
            result.variable_names, [output.heading for output in outputs.judged]
        )
        columns = []
        for output, shown, header in zip((*outputs.objectives, *outputs.only_limited), self._shown, headers):
            y = values[output.name] if output.weight else spec_values[output.name]
            column = self._output(output, header, y, shown.is_log)
            column.sense = shown.sense
            column.target = shown.target
            column.downward = shown.less_is_better
            columns.append(column)
            if output.limit and not np.array_equal(y, spec_values[output.name], equal_nan=True):
                y = spec_values[output.name]
                column = self._output(
                    output, f"{header} (for its limit)", y, shown.is_log, for_its_limit=True
                )
                columns.append(column)
            if output.limit:
                margins = output.margins(y)
                column.limit = "at most 0" if output.has_mask else str(output.limit)
                column.ends = [output.low, output.up]
                column.margins = _plain(np.where(margins > 1e300, np.inf, margins))
                column.points = self._worst_points(output)
        return columns

    def _worst_points(self, output: Output) -> list[str | None] | None:
        result = self.result
        cells = result.front.rows.values.get(output.name)
        if cells is None or not has_arrays(cells):
            return None
        return [
            None
            if kind == "partial"
            else curves.worst_point(result, output, curves.responses_of(result, number))
            for number, kind in zip(self.ids, self.kinds)
        ]

    def _output(
        self, output: Output, header: str, y: Array, is_log: bool, for_its_limit: bool = False
    ) -> Column:
        """Return an output's column, with what was measured of it under each condition."""
        production = self.result.production
        column = Column(header, "output", _plain(y), is_log)
        if production.noisy:  # its deviation is known only where it is worst for its goal
            deviations = self._estimates(DEVIATION.format(output.name))
            column.deviations = [None] * len(deviations) if for_its_limit else deviations
        readings = self.result.readings
        if readings and (production.conditions or production.noisy):
            designs = [
                readings.index_of(number) for number, kind in zip(self.ids, self.kinds) if kind != "partial"
            ]
            means = readings.means[designs, :, readings.outputs.index(output)]
            halves = len(self.ids) - len(designs)
            for_its_limit = for_its_limit or not output.weight
            column.readings = [*map(_plain, means), *[[]] * halves]
            column.worst = [readings.worst_condition(design, output, for_its_limit) for design in designs]
            column.worst += [None] * halves
        return column

    def _shares(self) -> list[Column]:
        known = [name for name in SHARES if name in self.result.front.estimates]
        return [Column(SHARES[name], "share", self._estimates(name)) for name in known]

    def _estimates(self, name: str) -> list[Any]:
        return _plain(
            np.concatenate([part.estimates.get(name, np.full(len(part), np.nan)) for part in self.parts])
        )

    def _extras(self) -> list[Column]:
        """Return the outputs that are neither objectives nor limited, and the constraints' values.

        Text is left out, as it may hold what must not be mailed; but for a program's folder, which is
        relative.
        """
        result = self.result
        columns = []
        taken = {*result.spec, *result.targets}
        kinds = {
            "": [part.rows.others for part in self.parts],
            " (equality)": [part.rows.of_kind(EQUALITY) for part in self.parts],
            " (constraint, met up to 0)": [part.rows.of_kind(CONSTRAINT) for part in self.parts],
        }
        for suffix, named in kinds.items():
            names = [n for n in dict.fromkeys(n for own in named for n in own) if suffix or n not in taken]
            for name in names[: min(MOST_EXTRAS, MOST_VALUES // len(self.ids))]:
                cells = [
                    cell
                    for own, part in zip(named, self.parts)
                    for cell in _plain(own.get(name, [None] * len(part)))
                ]
                if name == "folder":
                    cells = [causes.relative_folder(c) if isinstance(c, str) else c for c in cells]
                else:
                    cells = list(map(_unless_text, cells))
                if any(cell is not None for cell in cells):
                    columns.append(Column(name + suffix, "extra", cells))
        return columns


def _errors(rows: Evaluations) -> list[str]:
    return [causes.cause(error) if failed else "" for error, failed in zip(rows.error, rows.status == FAILED)]


def _unless_text(cell: Any) -> Any:
    return None if isinstance(cell, str) else cell


def _plain(values: Any) -> list[Any]:
    """Return the values with None for NaN, and for an array, which no cell can show."""
    cells = values.tolist() if isinstance(values, np.ndarray) else values
    return [None if isinstance(cell, np.ndarray) or cell != cell else cell for cell in cells]
