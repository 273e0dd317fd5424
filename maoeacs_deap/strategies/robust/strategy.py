"""The strategy that turns an ordinary search for designs into one for calls of the evaluator."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..._typing import Array, Columns
from ...domain.evaluations import ABANDONED, EQUALITY, FAILED, OK, PENDING, Evaluations
from ...domain.identity import fingerprints
from ...domain.limits import AtMost, Limit
from ...domain.outputs import Outputs
from ...models.blas import one_thread
from ...search import allowed, repeats
from ...search.assess import Designs, worst_cases
from ...search.operators import Operators, Rng
from ...search.population import Population
from ...search.readings import Readings
from ...search.record import Record
from ...search.settings import Settings
from ...search.shortfalls import SpecScale
from ...search.strategy import Context, Notes, Strategy, part_with, with_prefix
from ..surrogate.goals import SIDE
from ..surrogate.responses import Forecaster
from . import checking, schedule
from .estimates import Estimates
from .inputs import Box
from .models import FEWEST_READINGS, CallModels
from .worst_case import Places, WorstCaseForecast
from .yields import Checks

CALL_FITS = "calls_"  # in a checkpoint, before the names of the `CallModels`' hyperparameters
# Half of the batches may pass the edge of a failing region by up to this score. Where no call has been, that
# edge is a guess, and the search would only creep along it.
DARING = 4.0
BATCHES = 50  # without a surrogate, a batch grows to a share of the calls so far, since it reads them all


class Robust(Strategy):
    """Spends each batch on further calls for promising designs, and on the first calls of new ones.

    The new designs come from a strategy of the class `searcher`. That is shown a record with one row for each
    design: its estimated worst case, made worse by the margin that it needs.
    """

    def __init__(self, operators: Operators, settings: Settings, searcher: type[Strategy]) -> None:
        super().__init__(operators, settings)
        self.production = self.domain.production
        self.searcher = searcher
        self.searcher_state: Mapping[str, Array] = {}
        self.fits: Mapping[str, Array] = {}  # of the `CallModels`
        self._checks: Checks = {}  # they follow from the record, and are only kept to save time
        self._inner()  # which may refuse the run
        if settings.max_evals < self.production.n_conditions:
            raise ValueError(
                f"max_evals is {settings.max_evals}, but it counts calls, and one design needs "
                f"{self.production.n_conditions}: one for each of the conditions"
            )

    @property
    def design_operators(self) -> Operators:
        """The operators with the conditions held at the first one, so that only the designs vary."""
        conditions = self.production.conditions
        space = self.domain.space
        return (
            self.operators.within(space.at_low(slice(-len(conditions.names), None)))
            if conditions and space
            else self.operators
        )

    def save(self) -> Columns:
        return {**self.searcher_state, **with_prefix(CALL_FITS, self.fits)}

    def restore(self, population: Population | None, state: Mapping[str, Array]) -> None:
        super().restore(population, state)
        self.fits = part_with(CALL_FITS, state)
        self.searcher_state = {name: one for name, one in state.items() if not name.startswith(CALL_FITS)}

    def restarted(self) -> "Robust":
        twin = Robust(self.operators, self.settings, self.searcher)
        twin.searcher_state = self._inner().restarted().save()
        return twin

    def notes(self) -> Notes:
        return self._inner().notes()

    def warm_up(self) -> None:
        self._inner().warm_up()

    @property
    def min_batch(self) -> int:
        return self.settings.batch_size or self.settings.pop_size

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        count = min(self.min_batch, self.settings.max_evals - self.production.n_conditions + 1) - len(start)
        if count <= 0 or len(start):
            return start.head(0)
        return self.propose(count, context, rng)

    def next_generation(self, most: int, context: Context, rng: Rng) -> Population:
        size = self.settings.batch_size or max(self.settings.pop_size, context.spent // BATCHES)
        return self.propose(min(size, most), context, rng)

    def propose(self, count: int, context: Context, rng: Rng) -> Population:
        with one_thread():
            estimates = self._estimates(context.record.before(context.next_id), rng)
            if estimates.models:
                self.fits = estimates.models.fits
            X = estimates.readings.X[:0]
            if self.production.scatter:
                budget = None if self.settings.endless else self.settings.max_evals
                X = checking.check_calls(
                    estimates, count, context.left, budget, self.design_operators.may_simulate
                )
            if len(X) < count:
                others = self._searching_calls(count - len(X), context.left - len(X), estimates, context, rng)
                X = np.vstack([X, others[~np.isin(fingerprints(others), fingerprints(X))]])
        return Population.from_rows(X, self.domain.n_obj)

    def _searching_calls(
        self, count: int, left: int, estimates: Estimates, context: Context, rng: Rng
    ) -> Array:
        """Return up to `count` calls: further ones for promising designs, and first ones for new designs."""
        production = self.production
        progress = self._progress(context)
        cells = schedule.further_conditions(estimates, count, left, progress) if production.conditions else []
        if production.noisy:
            places = (count - len(cells) + int(rng.integers(2))) // 2
            if places:
                cells += schedule.repeated_readings(estimates, places, progress)
        new = self._new_designs(count - len(cells), estimates, context, rng)
        if production.conditions:
            if not (cells or len(new)):  # all designs are known, so see them through
                cells = schedule.further_conditions(estimates, count, left, 1.0, is_last=True)
            new = production.under(new, schedule.first_conditions(estimates, len(new), rng))
        designs, conditions = np.array(cells, int).reshape(-1, 2).T
        return np.vstack([production.under(estimates.readings.X[designs], conditions), new])

    def learn(self, offspring: Population, context: Context) -> None:
        """Keep the complete designs at their measured worst, for the logbook. All else is in the record."""
        readings = Readings(context.record.before(context.next_id), self.domain)
        designs = worst_cases(readings, self.domain.contains(readings.X))
        designs = designs.take(np.flatnonzero(designs.is_candidate))
        rows = designs.rows
        rank = designs.scale.rank(rows, designs.spec_values)
        self.population = Population(context.record.take(rows.ids).X, rows.F, rank, rows.ids)

    def estimated(self, calls: Evaluations) -> Designs:
        needs_models = bool(self.production.scatter or self.production.noisy)
        with one_thread():
            return self._estimates(calls, np.random.default_rng(self.settings.seed), needs_models).designs()

    def _estimates(self, calls: Evaluations, rng: Rng, with_models: bool = True) -> Estimates:
        readings = Readings(calls, self.domain)
        space = self.design_operators.domain.space
        assert space is not None
        box = Box(space, self.domain.scatter)
        count = np.count_nonzero(readings.is_reading & box.can_model(readings.X)[readings.design])
        wants_models = with_models and (self.settings.surrogate or self.production.noisy)
        can_fit = (space.size > 1 or self.production.scatter) and count >= FEWEST_READINGS
        models = CallModels(readings, box, self.fits, rng) if wants_models and can_fit else None
        return Estimates(readings, models, self._checks)

    def _inner(self) -> Strategy:
        """Return the strategy for designs. It has its state from the last batch, but no population."""
        settings = replace(self.settings, repeats=False, in_place=True)  # it needs no archive
        inner = self.searcher(self.design_operators, settings)
        inner.restore(None, self.searcher_state)
        return inner

    def _new_designs(self, count: int, estimates: Estimates, context: Context, rng: Rng) -> Array:
        """Return up to `count` designs that are new and allowed, under the first condition."""
        if not count:
            return estimates.readings.X[:0]
        inner = self._inner()
        operators = self.design_operators
        is_daring = (
            self.production.scatter and estimates.yields.failure_excess is not None and rng.random() < 0.5
        )
        rows, spec_scale, columns = _with_margins(estimates, DARING * rng.random() if is_daring else 0.0)
        forecaster = partial(_forecaster, estimates, columns)
        context = context._replace(record=Record(rows), spec_scale=spec_scale, forecaster=forecaster)
        known = rows.take((rows.status == OK) & estimates.is_inside)
        if len(known) and not self.settings.surrogate:
            inner.learn(Population(known.X, known.F, spec_scale.rank(known), known.ids), context)
        copies = rows.X[:0]
        if self.production.scatter:
            copies = checking.probes(estimates, count, operators.may_simulate, rng)
        if count == len(copies):
            return copies
        designs = inner.propose(count - len(copies), context, rng)
        self.searcher_state = inner.save()
        seen = context.record.seen
        designs = repeats.replace_repeats(designs, seen, operators, rng)
        return np.vstack([copies, allowed.replace_forbidden(designs, known.X, seen, operators, rng).X])

    def _progress(self, context: Context) -> float | None:
        """Return the spent share of the budget, or None if there is no budget."""
        return None if self.settings.endless else context.spent / self.settings.max_evals


def _forecaster(estimates: Estimates, columns: Places, past: Evaluations) -> Forecaster | None:
    """Return what gives the search for designs a forecast of their worst cases, if responses are modelled."""
    if not (estimates.models and estimates.models.forecast):
        return None
    forecast = WorstCaseForecast(estimates, columns)
    return lambda rows, *_: (forecast, forecast.left_out(past.X[rows]))


def _with_margins(estimates: Estimates, daring: float) -> tuple[Evaluations, SpecScale, Places]:
    """Return a row for each design, with its worst case and its margins, and the spec that goes with them.

    The score of failing may exceed its limit by `daring`. Last comes the place of each of their outputs in
    `Estimates.badness`.
    """
    readings = estimates.readings
    domain = readings.domain
    outputs = domain.outputs
    sides = estimates.sides
    F = estimates.F.copy()
    values = {}
    if not domain.production.conditions:  # a worst case jumps between the sides of a target
        values = outputs.quantities(estimates.values[:, 0, : domain.n_obj])
    limits: dict[str, Limit] = {}
    columns = {name: (j, outputs.signs[j]) for j, name in enumerate(outputs.objective_names)}
    violation = np.zeros(len(readings))
    for s, side in enumerate(sides.limits):
        excess = estimates.excess[:, s] + estimates.margins[:, s]
        k = sides.columns[s]
        if side.is_constraint:
            values[side.name] = excess
            violation += np.maximum(excess, 0)
        elif k < domain.n_obj and side.name not in outputs.targets and sides.signs[s] == outputs.signs[k]:
            assert side.limit
            F[:, k] = excess + sides.bounds[s]  # one model serves the objective and its limit
            limits[side.name] = side.limit
            columns[side.name] = domain.n_obj + s, outputs.signs[k]
        else:
            values[f"{side.name}{SIDE}{s}"] = (excess + sides.bounds[s]).astype(object)
            limits[f"{side.name}{SIDE}{s}"] = AtMost(sides.bounds[s])
            columns[f"{side.name}{SIDE}{s}"] = domain.n_obj + s, 1.0
    if domain.production.min_yield and estimates.yields.failure_excess is not None:
        values[SIDE] = estimates.yields.failure_excess.astype(object)
        limits[SIDE] = AtMost(daring)
    for name, h in readings.calls.of_kind(EQUALITY).items():
        values[name + EQUALITY] = np.full(len(readings), np.nan)
        values[name + EQUALITY][readings.design[readings.is_reading]] = h[readings.is_reading]
    F[readings.failed] = np.nan
    rows = Evaluations.measured(readings.first_ids, readings.X, F, np.fmax(estimates.violation, violation))
    rows.values = values
    waits = readings.pending.any(axis=1)
    rows.status[:] = np.select([readings.failed, estimates.is_known, waits], [FAILED, OK, PENDING], ABANDONED)
    aims = Outputs.of(outputs.objective_names, outputs.weights, spec=limits, tolerance=outputs.tolerance)
    return rows, SpecScale.of(aims).after(rows), columns
