"""The designs that the page and the design sheet show: the result's own, and then other evaluations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Array
from ...core.dominance import nondominated
from ...domain.identity import fingerprints
from ...domain.limits import WORST_FOR_LIMIT
from ...search.record import FAILED, Evaluations
from .. import conditions, showing, summary, tabular
from ..front import Front
from ..verdict import verdict
from . import causes

MOST_OTHERS, MOST_VALUES = 5000, 2_000_000  # the latest evaluations beside the front; cells in all
MOST_EXTRAS = 100  # other outputs
# For each kind of row, its name and what it means.
KINDS = {
    "front": ("front", "It is on the Pareto front that the run found."),
    "thinned": ("thinned out", "No design here dominates it, but the result does not keep it."),
    "dominated": ("dominated", "Another design is at least as good in every objective, and better in one."),
    "unsure": ("unsure", "It seems to meet all requirements, but lacks the yield or the chance asked for."),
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
CLOSEST = ("closest", "This one is among the closest.")
NAMES_OF_KINDS = {name for name, _ in (*KINDS.values(), *KINDS_OF_ONE_OBJECTIVE.values(), CLOSEST)}
SHARES = {"expected_yield": "estimated yield", "chance": "estimated chance"}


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


class Listing:
    """A result's designs as rows and columns of plain values. The evaluation with the id `wanted` is kept.

    Attributes
    ----------
    parts
        The rows in the record's form: the front, the other finished designs, and the half-measured ones.
    ids, X, kinds, notes
        For each row: its id, its genes, its key in `KINDS`, and why it failed or what it lacks.
    left_out
        How many earlier evaluations there was no room for.
    """

    def __init__(self, result: Front, wanted: int = -1) -> None:
        self.result, self._shown, front = result, showing.outputs(result), result._evaluations
        others = halves = front.take(slice(0))
        if rows := result._judged:
            others = rows.take(rows.finished & ~np.isin(rows.ids, front.ids))
            own = rows.take(np.minimum(rows.ids.searchsorted(front.ids), len(rows) - 1))
            front.H, front.G = (own.H, own.G) if np.array_equal(own.ids, front.ids) else ({}, {})
        if result.history:
            halves = result.history.evaluations.take(result.history.evaluations.half_measured)
        room = MOST_VALUES // (len(result.variable_names) + len(self._shown)) - len(front)
        is_kept = (np.arange(len(others))[::-1] < min(MOST_OTHERS, room)) | (others.ids == wanted)
        self.left_out, others = int(np.count_nonzero(~is_kept)), others.take(is_kept)
        self.notes = [""] * len(front) + _errors(others) + self._lacking(halves)
        if len(halves):
            halves.X = result.production.designs_in(halves.X)
        self.parts = [part for part in (front, others, halves) if len(part)]
        self.ids: list[int] = np.concatenate([part.ids for part in self.parts]).tolist()
        self.X = np.vstack([part.X for part in self.parts])
        self.kinds = ["front"] * len(front) + self._kinds(front, others) + ["partial"] * len(halves)
        self.columns = [*self._variables(), *self._outputs(), *self._shares(), *self._extras()]

    @property
    def words(self) -> dict[str, tuple[str, str]]:
        """`KINDS`, in the words that fit this result."""
        words = KINDS | (KINDS_OF_ONE_OBJECTIVE if len(self.result.weights) == 1 else {})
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
        given, names = self.result.production.conditions, self.conditions
        index = given.index(halves.X).tolist() if given and len(halves) else [-1] * len(halves)
        return [
            f"One call, at {names[k] if k >= 0 else ''}. " * (k >= 0)
            + (f"Still missing: {', '.join(lacks)}." if lacks else "The rest is lost.")
            for k, lacks in zip(index, map(self.result.missing.get, halves.ids.tolist()))
        ]

    def _kinds(self, front: Evaluations, others: Evaluations) -> list[str]:
        """Say of each other design why it is not on the front."""
        result, status = self.result, self.result.spec_status
        if not len(others):
            return []
        reasons = {
            "failed": others.status == FAILED,
            "outside": ~result.space.contains(others.X),
            "infeasible": others.violation > 0,
            "misses": status.infeasibility(others) > 0 if status else np.zeros(len(others), bool),
            "repeat": np.isin(fingerprints(others.X), fingerprints(front.X)),
        }
        kinds = np.select(list(reasons.values()), list(reasons), "dominated").astype(object)
        rows, production = np.flatnonzero(kinds == "dominated"), result.production
        if production.noisy or production.min_yield is not None:  # only the front is known to pass
            is_beaten = [
                ((f >= front.F).all(axis=1) & (f > front.F).any(axis=1)).any() for f in others.F[rows]
            ]
            kinds[rows[~np.array(is_beaten, bool) | (not result.feasible)]] = "unsure"
        else:
            kinds[rows[nondominated(np.vstack([front.F, others.F[rows]]))[len(front) :]]] = "thinned"
            if front.F.shape[1] == 1:  # only `allowed` can have kept a better design from being the best
                kinds[rows[others.F[rows, 0] < front.F.min()]] = "outside"
        return kinds.tolist()

    def _variables(self) -> list[Column]:
        designs = self.result._designs_in(self.X)
        if self.result.species.genomes:
            return [Column(name, "genome", texts.tolist()) for name, texts in designs.columns(True).items()]
        kinds, choices = (
            (variables.kinds, variables.choices) if (variables := designs.variables) else ({}, {})
        )
        return [
            Column(
                name, "variable", _plain(values), getattr(kinds.get(name), "log", False), choices.get(name)
            )
            for name, values in designs.columns(as_labels=True).items()
        ]

    def _outputs(self) -> list[Column]:
        """Return the objectives, and then the other outputs that have limits."""
        result, production, margins = self.result, self.result.production, dict[int, Array]()
        F = np.vstack(
            [np.where(np.isfinite(p.F), result.as_measured(p.F, p.outputs), np.nan) for p in self.parts]
        )
        if result.spec_status:
            spec = result.spec_status.spec
            limited = np.vstack([spec.values(part.F, part.outputs) for part in self.parts])
            places = spec.objectives | {name: j for j, name in enumerate(spec.others, F.shape[1])}
            room = spec.margins(limited)
            margins = dict(zip(map(places.__getitem__, spec.names), np.where(room > 1e300, np.inf, room).T))
            F = np.hstack([F, limited[:, [spec.names.index(name) for name in spec.others]]])
        readings: list[list[dict[str, Any]]] = []
        if result.history and (production.conditions or production.noisy):
            ids = [number for number, kind in zip(self.ids, self.kinds) if kind != "partial"]
            readings = conditions.readings(result.history, production, ids) + [[]] * (len(F) - len(ids))
        headers, columns = tabular.objective_headers(result.variable_names, [o.name for o in self._shown]), []
        for j, (one, header) in enumerate(zip(self._shown, headers)):
            column = Column(header, "output", _plain(F[:, j]), one.is_log, None, one.sense, one.target)
            column.downward = one.less_is_better
            if one.limit:
                column.limit, column.ends = str(one.limit), [float(one.limit.low), float(one.limit.up)]
                column.margins = _plain(margins[j])
            if production.noisy:
                column.deviations = self._estimates(f"{one.name} (deviation)")
            if readings:
                column.readings = [
                    _plain([_unless_text(found.get(one.name)) for found in own]) for own in readings
                ]
                aims = one.limit, result.weights[j] if one.sense else 0.0, one.target
                column.worst = [conditions.limiting(own, one.name, *aims) for own in readings]
            columns.append(column)
        return columns

    def _shares(self) -> list[Column]:
        known = [name for name in SHARES if name in self.result._estimates]
        return [Column(SHARES[name], "share", self._estimates(name)) for name in known]

    def _estimates(self, name: str) -> list[Any]:
        """Return one of the estimates that only the front has."""
        cells = _plain(self.result._estimates.get(name, []))
        return cells + [None] * (len(self.ids) - len(cells))

    def _extras(self) -> list[Column]:
        """Return the outputs that are neither objectives nor limited, and the constraints' values.

        Text is left out, as it may hold what must not be mailed; but for a program's folder, which is
        relative.
        """
        result, columns = self.result, []
        taken = {*result.spec, *result.targets, *map(WORST_FOR_LIMIT.format, result.spec)}
        for suffix, kind in (("", "outputs"), (" (equality)", "H"), (" (constraint, met up to 0)", "G")):
            named = [getattr(part, kind) for part in self.parts]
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
    """Return the values with None for NaN."""
    cells = values.tolist() if isinstance(values, np.ndarray) else values
    return [None if cell != cell else cell for cell in cells]
