"""The one judgement: from calls to designs, with their means, worst cases, margins and front.

The result, its summary, its tables and its page all read it, and so does `Robust`. Other strategies rank
their offspring by the same `SpecScale`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._typing import Array, Columns
from ..core.dominance import nondominated
from ..domain.cells import are_equal, as_numbers, without
from ..domain.domain import Domain
from ..domain.evaluations import ABANDONED, FAILED, OK, PENDING, Evaluations
from ..domain.identity import are_replicates, fingerprints, first_of_each
from ..domain.outputs import Outputs
from ..domain.production import SURE, Production
from .readings import Readings
from .record import ALWAYS
from .shortfalls import SpecScale, conflict

# The names in `Designs.estimates`.
YIELD = "expected_yield"
COPIES = "copies_checked"
COST = "yield lost to {}"  # that part's scatter
CHANCE = "chance"
DEVIATION = "{} (deviation)"


@dataclass(eq=False)
class Designs:
    """One row for each design: its replicates averaged, and each output at its worst condition.

    Attributes
    ----------
    rows
        Each design by the mean of its replicates, and with each output at its worst among the conditions. Its
        id is that of the call that completed it, or that failed. Until then it is not finished.
    spec_values
        The numbers that the spec's limits judge. An objective may be worst for its limit under another
        condition than that under which it is worst for its goal.
    is_inside
        Whether each lies within today's variables, and is allowed.
    estimates
        What models say of each: its yield, with the number of real copies that have checked it and what
        each part costs it; its chance; and the standard deviation of each noisy output.
    """

    rows: Evaluations
    spec_values: Array
    is_inside: Array
    scale: SpecScale
    production: Production = Production()
    estimates: Columns = field(default_factory=dict)

    @classmethod
    def as_they_are(cls, calls: Evaluations, scale: SpecScale, is_inside: Array | None = None) -> "Designs":
        """Return calls each of which is a design of its own."""
        is_inside = np.ones(len(calls), bool) if is_inside is None else is_inside
        return cls(calls, scale.outputs.spec_values(calls), is_inside, scale)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Array) -> "Designs":
        return replace(
            self,
            rows=self.rows.take(rows),
            spec_values=self.spec_values[rows],
            is_inside=self.is_inside[rows],
            estimates={name: column[rows] for name, column in self.estimates.items()},
        )

    @property
    def outputs(self) -> Outputs:
        return self.scale.outputs

    @cached_property
    def margins(self) -> Array:
        """How far each is from missing each limit of the spec, in its units; negative if it misses."""
        return self.outputs.margins(self.spec_values)

    @cached_property
    def shortfalls(self) -> Array:
        """By how much each misses each limit of the spec, in the output's units."""
        return self.outputs.shortfalls(self.spec_values)

    @cached_property
    def is_known(self) -> Array:
        """Whether each has succeeded, and has all that it is judged by."""
        return (self.rows.status == OK) & ~np.isnan(self.spec_values).any(axis=1)

    @property
    def is_candidate(self) -> Array:
        """Whether each may be returned in a result."""
        return self.is_known & self.is_inside

    @cached_property
    def meets_all(self) -> Array:
        """Whether each meets the constraints and the spec by its values."""
        return self.is_known & (self.rows.violation == 0) & ~self.shortfalls.any(axis=1)

    @cached_property
    def is_sure(self) -> Array:
        """Whether each has the chance and the yield that are asked for, if any are."""
        is_sure = np.ones(len(self), bool)
        if CHANCE in self.estimates:
            is_sure &= self.estimates[CHANCE] >= SURE
        if YIELD in self.estimates and self.production.min_yield:
            is_sure &= self.estimates[YIELD] >= self.production.min_yield
        return is_sure

    @cached_property
    def is_confirmed(self) -> Array:
        """Whether each is sure, and any yield that is asked for was checked by real copies."""
        needs_copies = COPIES in self.estimates and self.production.min_yield
        return self.is_sure & (self.estimates[COPIES] > 0) if needs_copies else self.is_sure

    @cached_property
    def front(self) -> Array:
        """The rows for a result, each design once: the front of those that pass, or else the closest."""
        rows = np.flatnonzero(self.is_candidate)
        if not len(rows):
            return rows
        rows = rows[self.rows.violation[rows] == self.rows.violation[rows].min()]
        if self.meets_all[rows].any():
            rows = self._surest(rows[self.meets_all[rows]])
        rows = rows[_closest(self.scale.shortfalls(self.spec_values[rows]), self.rows.F[rows])]
        return rows[first_of_each(self.rows.X[rows])]

    def standings(self, front: "Designs") -> Array:
        """Say of each design why it is not on this front, by one word."""
        reasons = {
            "failed": self.rows.status == FAILED,
            "outside": ~self.is_inside,
            "infeasible": self.rows.violation > 0,
            "misses": ~self.meets_all,
            "repeat": np.isin(fingerprints(self.rows.X), fingerprints(front.rows.X)),
        }
        words = np.select(list(reasons.values()), list(reasons), "dominated").astype(object)
        rows = np.flatnonzero(words == "dominated")
        is_unbeaten = nondominated(np.vstack([front.rows.F, self.rows.F[rows]]))[len(front) :]
        words[rows[is_unbeaten]] = "thinned"
        words[rows[is_unbeaten & ~self.is_confirmed[rows]]] = "unsure"
        words[rows[~self.is_sure[rows] & (is_unbeaten | ~front.is_sure.all())]] = "unsure"
        return words

    def _surest(self, rows: Array) -> Array:
        """Return those of these rows that are sure enough, or else the surest."""
        if self.is_sure[rows].any():
            rows = rows[self.is_sure[rows]]
            if self.is_confirmed[rows].all():
                return rows
            F = self.rows.F
            for confirmed in rows[self.is_confirmed[rows]]:  # no mere estimate pushes it off the front
                rows = rows[self.is_confirmed[rows] | (F[rows] > F[confirmed]).any(axis=1)]
            return rows
        shares = np.nan_to_num(self.estimates[YIELD if self.production.min_yield else CHANCE][rows])
        return rows[shares == shares.max()]


def assess(
    calls: Evaluations,
    domain: Domain,
    contains: Callable[[Array], Array],
    scale: SpecScale | None = None,
    replicates_below: int = ALWAYS,
) -> Designs:
    """Return the designs of these calls. Without conditions or replicates, they are a view of the calls.

    `contains` marks the calls whose designs lie within the variables. By default the spec's scale follows
    from the designs themselves.
    """
    if domain.production.conditions or are_replicates(calls.X[calls.ids < replicates_below]).any():
        readings = Readings(calls, domain, replicates_below)
        return worst_cases(readings, contains(readings.X), scale)
    is_inside = contains(calls.X)
    scale = scale or SpecScale.of(domain.outputs).after(calls.take(is_inside))
    return Designs.as_they_are(calls, scale, is_inside)


def worst_cases(
    readings: Readings,
    is_inside: Array,
    scale: SpecScale | None = None,
    estimates: Columns | None = None,
    denoised: tuple[Array, Array] | None = None,
) -> Designs:
    """Return a row for each design of these readings.

    `denoised` holds what models put in the place of `readings.means` and of `readings.violation`.
    """
    outputs = readings.domain.outputs
    production = readings.domain.production
    values, violation = denoised or (readings.means, readings.violation)
    designs = np.arange(len(readings))
    places = {output.name: k for k, output in enumerate(readings.outputs)}

    Y = values[..., : len(outputs.objectives)]
    Y = np.take_along_axis(Y, outputs.minimised(Y).argmax(axis=1, keepdims=True), axis=1)[:, 0]
    rows = Evaluations.pending(
        _deciding_ids(readings), production.designs_in(readings.X), outputs.minimised(Y), violation.copy()
    )
    rows.values = {
        name: _shared(readings.by_cell(column)) for name, column in readings.averaged.values.items()
    }
    rows.values |= outputs.quantities(Y)

    at_their_worst = {}
    for output in readings.outputs:
        if output.limit is None:
            continue
        y = values[..., places[output.name]]
        worst = output.margins(y).argmin(axis=1)
        at_their_worst[output.name] = y[designs, worst]
        if not output.weight and output.name in rows.values:
            cells = readings.by_cell(readings.averaged.values[output.name])[designs, worst]
            rows.values[output.name] = (
                np.where(np.isfinite(as_numbers(cells)), y[designs, worst], cells) if denoised else cells
            )
    spec_values = np.column_stack(
        [np.empty((len(rows), 0)), *(at_their_worst[name] for name in outputs.spec)]
    )

    rows.violation[~readings.complete] = np.nan
    rows.status[:] = np.select([readings.complete, readings.pending.any(axis=1)], [OK, PENDING], ABANDONED)
    rows.fail(readings.failed)
    is_failure = (readings.calls.status == FAILED) & readings.failed[readings.design]
    rows.error[readings.design[is_failure]] = readings.calls.error[is_failure]

    if scale is None:
        scale = SpecScale.of(outputs).after(rows.take(is_inside))
    found = Designs(rows, spec_values, is_inside, scale, production, estimates or {})
    return found if production else found.take(np.argsort(rows.ids))


def _deciding_ids(readings: Readings) -> Array:
    """Return for each design the id of the call that completed it, or that failed, or else of its first."""
    calls = readings.calls
    ids = readings.first_ids.copy()
    ids[readings.complete] = calls.ids[readings.first_reading[readings.complete]].max(axis=1)
    is_failure = (calls.status == FAILED) & readings.failed[readings.design]
    ids[readings.design[is_failure]] = calls.ids[is_failure]
    return ids


def _shared(cells: Array) -> Array:
    """Return each design's value of an output without a limit, if it is the same under all conditions."""
    first = cells[:, 0]
    is_same = np.ones(len(cells), bool)
    for other in cells.T[1:]:
        is_same &= are_equal(first, other)
    return without(first, ~is_same) if cells.dtype == object else np.where(is_same, first, np.nan)


def _closest(shortfalls: Array, F: Array) -> Array:
    """Return the rows of the front among those that meet the spec.

    If none does, they are the trade-off between the limits that conflict, and the objectives only break ties.
    """
    if not shortfalls.any():
        return np.flatnonzero(nondominated(F))
    rows = np.flatnonzero(conflict(shortfalls)[1])
    rows = rows[nondominated(shortfalls[rows])]
    ties = np.unique(shortfalls[rows], axis=0, return_inverse=True)[1].ravel()
    is_kept = np.ones(len(rows), bool)
    for tie in np.flatnonzero(np.bincount(ties) > 1):
        is_kept[ties == tie] = nondominated(F[rows[ties == tie]])
    return rows[is_kept]
