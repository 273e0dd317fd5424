"""The strategy that turns an ordinary search for designs into one for calls of the evaluator."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from ..constrained.strategy import ConstrainedMaOEACS
from ..core.corners import Corners
from ..core.phase import Phase
from ..domain.limits import AtLeast, AtMost, Limit, Spec
from ..domain.options import Options
from ..domain.targets import as_outputs
from ..plus.strategy import PlusBreeding
from ..plus.variant import Plus
from ..search import allowed, repeats
from ..search.batch_toolbox import BatchToolbox, Rng
from ..search.population import Population
from ..search.record import ABANDONED, FAILED, OK, PENDING, Evaluations, Record
from ..search.settings import Settings, Sizes
from ..search.spec_status import BROKEN, SpecStatus
from ..search.strategy import Context, Findings, Strategy
from ..surrogate.blas import one_thread
from ..surrogate.goals import SIDE
from ..surrogate.strategy import Surrogate
from . import schedule
from .calls import Calls
from .estimates import Estimates
from .findings import findings
from .models import ENOUGH, CallModels

BATCHES = 50  # without a surrogate, a batch grows to a share of the calls so far, since it reads them all


class Robust(Strategy):
    """Spends each batch on further calls for promising designs, and on the first calls of new ones.

    The new designs come from `Surrogate`, or without one from MaOEA-CS. Either is shown a record with one row
    for each design: its estimated worst case, made worse by the margin that it needs.
    """

    screens_itself = True

    def __init__(self, toolbox: BatchToolbox, settings: Settings) -> None:
        super().__init__(toolbox, settings)
        self.production, self.is_slow = self.domain.production, settings.surrogate

    @property
    def design_toolbox(self) -> BatchToolbox:
        """The toolbox with the conditions held at the first one, so that only the designs vary."""
        conditions, space = self.production.conditions, self.domain.space
        return (
            self.toolbox.within(space.at_low(slice(-len(conditions.names), None)))
            if conditions and space
            else self.toolbox
        )

    @classmethod
    def defaults(
        cls, options: Options, toolbox: BatchToolbox, sizes: Sizes, saved: Mapping[str, Any]
    ) -> dict[str, Any]:
        if options.history is False:
            raise ValueError(
                "conditions, scatter and noisy judge designs by the history, so history cannot be False"
            )
        return _searcher(options.surrogate, toolbox).defaults(options, toolbox, sizes, saved) | {
            "history": True
        }

    def check(self) -> None:
        self._inner().check()
        if self.settings.max_evals < self.production.n_conditions:
            raise ValueError(
                f"max_evals is {self.settings.max_evals}, but it counts calls, and one design needs "
                f"{self.production.n_conditions}: one for each of the conditions"
            )

    def warm_up(self) -> None:
        self._inner().warm_up()

    @property
    def min_batch(self) -> int:
        return self.settings.batch_size or self.settings.pop_size

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        count = min(self.min_batch, self.settings.max_evals - self.production.n_conditions + 1) - len(start)
        return (
            self.supply(count, self.settings.max_evals, context, rng)
            if count > 0 and not len(start)
            else start.head(0)
        )

    def propose(self, most: int, context: Context, rng: Rng) -> Population:
        size = self.settings.batch_size or max(self.settings.pop_size, context.spent // BATCHES)
        return self.supply(min(size, most), most, context, rng)

    def supply(self, count: int, left: int, context: Context, rng: Rng) -> Population:
        production, progress = self.production, self._progress(context)
        with one_thread():
            estimates = self._estimates(context.record.before(context.next_id), rng)
            cells = (
                schedule.further_conditions(estimates, count, left, progress) if production.conditions else []
            )
            if production.noisy and (places := (count - len(cells) + int(rng.integers(2))) // 2):
                cells += schedule.repeated_readings(estimates, places, progress)
            self.learned = estimates.models.learned if estimates.models else self.learned
            new = self._new_designs(count - len(cells), left, estimates, context, rng)
            if (
                not (cells or len(new)) and production.conditions
            ):  # all designs are known, so see them through
                cells = schedule.further_conditions(estimates, count, left, 1.0, is_last=True)
        if production.conditions:
            new = production.under(new, schedule.first_conditions(estimates, len(new), rng))
        designs, conditions = np.array(cells, int).reshape(-1, 2).T
        X = np.vstack([production.under(estimates.calls.X[designs], conditions), new])
        return Population.from_rows(X, self.domain.n_obj)

    def learn(self, offspring: Population, context: Context) -> None:
        """Keep the best complete designs by their readings, for the logbook. All else is in the record."""
        calls = Calls(context.record.before(context.next_id), self.domain)
        rows, self.phase = np.flatnonzero(calls.complete & calls.is_inside), Phase(2)
        if not len(rows):
            unknown = np.full(self.domain.n_obj, np.nan)
            self.population, self.corners = offspring, Corners(rows, unknown, unknown)
            return
        F = self.domain.minimised(calls.means[rows, :, : self.domain.n_obj]).max(axis=1)
        shortfall, broken = np.zeros(len(rows)), calls.worst_violation()[rows]
        for side in calls.sides:
            excess = (side.sign * calls.means[rows, :, side.output]).max(axis=1) - side.bound
            shortfall += np.clip(excess, 0, 1e100) / (abs(side.bound) or 1.0)
        violation = np.where(broken > 0, BROKEN * bool(calls.spec) + broken, shortfall / (1 + shortfall))
        self.population = Population(calls.X[rows], F, violation, calls.ids[rows])
        self.corners = self.variant.select(F, self.population.violation, 0, None, 1.0)[1]

    def findings(self, rows: Evaluations) -> Findings:
        needs_models = bool(self.production.scatter or self.production.noisy)
        with one_thread():
            rng = np.random.default_rng(self.settings.seed)
            return findings(
                self._estimates(rows.take(rows.finished | rows.half_measured), rng, needs_models),
                self.variant,
            )

    def _estimates(self, rows: Evaluations, rng: Rng, with_models: bool = True) -> Estimates:
        calls, space = Calls(rows, self.domain), self.design_toolbox.domain.space
        assert space is not None
        can_fit = (
            self.settings.surrogate and space.size > 1 and CallModels.usable(calls, space).sum() >= ENOUGH
        )
        return Estimates(
            calls, CallModels(calls, space, self.learned, rng) if with_models and can_fit else None
        )

    def _inner(self) -> Strategy:
        """Return a strategy for designs that knows what this one has learned."""
        settings = replace(self.settings, repeats=False, in_place=True)  # it needs no archive
        inner = _searcher(settings.surrogate, self.toolbox)(self.design_toolbox, settings)
        inner.learned = self.learned
        return inner

    def _new_designs(self, count: int, left: int, estimates: Estimates, context: Context, rng: Rng) -> Array:
        """Return up to `count` designs that are new and allowed, under the first condition."""
        if not count:
            return estimates.calls.X[:0]
        inner, toolbox, (rows, status) = self._inner(), self.design_toolbox, _as_designs(estimates)
        context = context._replace(record=Record(rows), spec_status=status)
        known = rows.take((rows.status == OK) & estimates.calls.is_inside)
        if len(known) and not self.settings.surrogate:
            violation = status.infeasibility(known) if status else known.violation
            inner.learn(Population(known.X, known.F, violation, known.ids), context)
        designs, seen = self._copies(count, estimates, context, rng), context.record.seen
        if count > len(designs):
            designs += inner.supply(count - len(designs), left, context, rng)
        designs, self.learned = repeats.replace_repeats(designs, seen, toolbox, rng), inner.learned
        return allowed.replace_forbidden(designs, known.X, seen, toolbox, rng).X

    def _copies(self, count: int, estimates: Estimates, context: Context, rng: Rng) -> Population:
        """Return some of `count` new designs as scattered copies of the best, but within the variables."""
        X, space = estimates.calls.X[:0], self.design_toolbox.domain.space
        if self.production.scatter and space:
            X = schedule.scattered_copies(estimates, count, self._progress(context), rng)
            X = space.nearest(X)
        if len(copies := Population.from_rows(X, self.domain.n_obj)):
            self.design_toolbox.repair(copies, rng)
        return copies

    def _progress(self, context: Context) -> float | None:
        """Return the spent share of the budget, or None if there is no budget."""
        return None if self.settings.endless else context.spent / self.settings.max_evals


def _searcher(has_surrogate: bool, toolbox: BatchToolbox) -> type[Strategy]:
    return (
        Surrogate
        if has_surrogate
        else PlusBreeding
        if isinstance(toolbox.variant, Plus)
        else ConstrainedMaOEACS
    )


def _as_designs(estimates: Estimates) -> tuple[Evaluations, SpecStatus | None]:
    """Return a row for each design, with its worst case and its margins, and the spec that goes with them."""
    calls, domain = estimates.calls, estimates.calls.domain
    F, limits = estimates.F.copy(), dict[str, Limit]()
    G, names = dict[str, Array](), domain.objective_names
    senses = {j: sign for j, sign in enumerate(domain.signs) if names[j] not in domain.targets}
    # A worst case jumps between the sides of a target, so under conditions its distance is modelled.
    outputs = (
        {} if domain.production.conditions else as_outputs(estimates.worst_objectives, names, domain.targets)
    )
    for s, (side, excess) in enumerate(zip(calls.sides, (estimates.excess + estimates.margins).T)):
        if side.is_constraint:
            G[calls.names[side.output]] = excess
        elif side.sign == senses.get(side.output):  # one model serves both
            F[:, side.output] = excess + side.bound
            limits[calls.names[side.output]] = AtMost(side.bound) if side.sign > 0 else AtLeast(-side.bound)
        else:
            name = f"{calls.names[side.output]}{SIDE}{s}"
            outputs[name], limits[name] = (excess + side.bound).astype(object), AtMost(side.bound)
    violation = np.fmax(estimates.violation, sum((np.maximum(g, 0) for g in G.values()), 0.0))
    rows = Evaluations.measured(calls.ids, calls.X, np.where(calls.failed[:, None], np.nan, F), violation)
    rows.G, rows.outputs = G, outputs
    for name, h in calls.rows.H.items():
        rows.H[name] = np.full(len(calls), np.nan)
        rows.H[name][calls.design[calls.is_reading]] = h[calls.is_reading]
    waits = calls.pending.any(axis=1)
    rows.status[:] = np.select([calls.failed, estimates.is_known, waits], [FAILED, OK, PENDING], ABANDONED)
    spec = Spec.of(limits, domain.objective_names, domain.weights)
    return rows, SpecStatus.at(spec).after(rows) if spec else None
