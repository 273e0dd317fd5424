"""The record's calls, grouped by design and by operating condition. Nothing here is an estimate."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..domain.domain import Domain
from ..domain.identity import fingerprints
from ..search.record import ABANDONED, FAILED, OK, PENDING, Evaluations


class Side(NamedTuple):
    """One side of a limit or a constraint, which is met where sign · output <= bound."""

    output: int  # among `Calls.names`
    sign: float
    bound: float
    is_constraint: bool = False


class Calls:
    """A table with the axes (design, condition), and the outputs that decide a design's worth.

    Attributes
    ----------
    rows, design, condition
        The calls under a listed condition, and each one's indices in the table.
    X, ids
        Each design under the first condition, and the id of its first call.
    names
        The outputs: the objectives, the spec's other outputs, and the constraints.
    values, is_reading
        Each call's outputs in the user's signs, and whether it succeeded and has them all. An infinite one is
        replaced by a value just beyond the others. A half-measured call has those that are known.
    readings, pending, means
        For each cell, the numbers of its readings and of its pending calls; and with a last axis for the
        outputs, their means, which are NaN without a reading.
    failed, complete, is_inside
        For each design, whether any call has failed; whether none has, and each condition has a reading; and
        whether it lies within the variables and is allowed.
    may_call
        For each design, whether it has the values that the batch under way holds fixed.
    sides
        The spec's limits and the constraints.
    """

    def __init__(self, rows: Evaluations, domain: Domain) -> None:
        self.domain, production = domain, domain.production
        condition = production.conditions.index(rows.X) if production.conditions else np.zeros(len(rows), int)
        self.rows, self.condition = rows.take(condition >= 0), condition[condition >= 0]
        rows, X = self.rows, production.under(self.rows.X, 0)
        _, first, group = np.unique(fingerprints(X), return_index=True, return_inverse=True)
        order = np.argsort(first)
        self.design, self.X, self.ids = np.argsort(order)[group], X[first[order]], rows.ids[first[order]]
        self._read_outputs()

        self.readings, self.pending = self._count(self.is_reading), self._count(rows.status == PENDING)
        sums = np.zeros((*self.readings.shape, len(self.names)))
        cells = self.design[self.is_reading], self.condition[self.is_reading]
        np.add.at(sums, cells, self.values[self.is_reading] / self.readings[cells][:, None])
        self.means = np.where(self.readings[..., None] > 0, sums, np.nan)
        self.failed: Array = self._count(rows.status == FAILED).sum(axis=1) > 0
        self.complete: Array = self.readings.all(axis=1) & ~self.failed
        self.is_inside = domain.contains(self.X)
        self.may_call = domain.space.may_propose(self.X) if domain.space else self.is_inside
        self.is_given_up = ((self._count(rows.status == ABANDONED) > 0) & self.untried).any(axis=1)

    def __len__(self) -> int:
        return len(self.X)

    @property
    def untried(self) -> Array:
        """The cells that have no reading, and await none."""
        return self.readings + self.pending == 0

    def worst_violation(self, only_equalities: bool = False) -> Array:
        """Return each design's largest violation of constraints and equalities, among its readings."""
        violation, rows = np.zeros(len(self)), self.rows
        of_calls = self.domain.violation(rows.H, {}, len(rows)) if only_equalities else rows.violation
        np.fmax.at(violation, self.design[self.is_reading], of_calls[self.is_reading])
        return violation

    def _count(self, chosen: Array) -> Array:
        counts = np.zeros((len(self.X), self.domain.production.n_conditions), int)
        np.add.at(counts, (self.design[chosen], self.condition[chosen]), 1)
        return counts

    def _read_outputs(self) -> None:
        rows, domain = self.rows, self.domain
        self.is_reading, self.is_partial, self.sides = rows.status == OK, rows.half_measured, list[Side]()
        self.names, columns = list(domain.objective_names), list(domain.as_measured(rows.F, rows.outputs).T)
        self.spec = spec = domain.spec
        if spec:
            limited = np.where(
                (self.is_reading | self.is_partial)[:, None], spec.values(rows.F, rows.outputs), np.nan
            )
            self.is_reading &= ~np.isnan(limited).any(axis=1)
            for name, y, low, up in zip(spec.names, spec.finite(limited).T, spec.low, spec.up):
                if (output := spec.objectives.get(name, len(columns))) == len(columns):
                    self.names.append(name)
                    columns.append(y)
                ends = (-1.0, -float(low)), (1.0, float(up))
                self.sides += [Side(output, sign, bound) for sign, bound in ends if bound < np.inf]
        self.n_reported = len(columns)  # the constraints come after these
        G = {name: g for name, g in rows.G.items() if not np.isnan(g[self.is_reading]).all()}
        if domain.production.scatter or domain.production.noisy:  # a total alone gives no yield and no chance
            self.is_reading &= ~np.any([np.isnan(g) for g in G.values()], axis=0)
            self.is_reading &= bool(G) or domain.constraints is not True
        for name, g in G.items():
            if not np.isnan(g[self.is_reading]).any():  # else `worst_violation` must do
                known = g[self.is_reading & np.isfinite(g)]
                self.sides.append(Side(len(columns), 1.0, 0.0, is_constraint=True))
                self.names.append(name)
                columns.append(np.maximum(g, -1.1 * (np.abs(known).max(initial=0) or 1.0)))  # for −∞
        self.values = np.where((self.is_reading | self.is_partial)[:, None], np.column_stack(columns), np.nan)
