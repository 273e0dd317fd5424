"""What each design's worst case is likely to be, and what margin its yield and its chance need."""

from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ..._typing import Array
from ...domain.constraints import matrix, total_violation
from ...domain.evaluations import EQUALITY
from ...domain.production import SURE
from ...search.assess import CHANCE, DEVIATION, YIELD, Designs, worst_cases
from ...search.readings import Readings
from .models import CallModels
from .sides import sides_of

DRAWS = 2048  # of the parts' scatter and of the models' errors
HOPELESS = 3.0  # a design that misses a limit by so many standard deviations needs no draws
BLOCK = 64  # designs whose draws are held at a time
# Factors on the margins. Estimates move with each noisy reading.
SCATTER_SAFETY = 1.03
NOISE_SAFETY = 1.5
INFLATION = 1.2  # on the models' standard deviations, which take their fitted hyperparameters for certain


class Estimates:
    """Every design's outputs under every condition: the readings, and estimates where they are not enough.

    `models` is None where there are none, or not yet. An untried cell then differs from its design's others
    as those conditions do on average.

    Attributes
    ----------
    values
        With the axes (design, condition, output). They are NaN for a design without a reading.
    F
        The objectives' worst cases, minimised.
    sides, side_columns, signs, bounds
        The one-sided limits, and the place of each one's output. Each is met where sign · output <= bound.
    excess, worst_condition
        For each design and each of `sides`, by how much its worst case passes the bound, and where.
    """

    def __init__(self, readings: Readings, models: CallModels | None) -> None:
        self.readings = readings
        self.models = models
        domain = readings.domain
        self.production = domain.production
        self.is_inside = domain.contains(readings.X)
        self.is_known: Array = readings.counts.any(axis=1) & ~readings.failed
        self.is_modelled: Array = self.is_known & (models.space.can_model(readings.X) if models else False)
        is_measured = [not output.is_constraint or domain.constraints is True for output in readings.outputs]
        self.is_noisy = np.array(is_measured) & self.production.noisy
        self.values = self._filled()
        self.F = domain.outputs.minimised(self.values[..., : domain.n_obj]).max(axis=1)

        names = [output.name for output in readings.outputs]
        self.sides = sides_of(readings.outputs, list(domain.outputs.spec))
        self.side_columns = [names.index(side.name) for side in self.sides]
        self.signs = np.array([1.0 if side.up < np.inf else -1.0 for side in self.sides])
        self.bounds = np.array([min(side.up, -side.low) for side in self.sides])
        signed = self.values[..., self.side_columns] * self.signs
        self.excess = signed.max(axis=1) - self.bounds
        self.worst_condition = signed.argmax(axis=1)

    def designs(self) -> Designs:
        """Return the designs as they count, with their yields, chances and deviations."""
        estimates = {}
        if self.production.scatter:
            estimates[YIELD] = self.yields
        if not self.production.noisy:
            return worst_cases(self.readings, self.is_inside, estimates=estimates)
        if self.sides:
            estimates[CHANCE] = self.chances
        rows = np.flatnonzero(self.is_modelled)
        deviations = self.deviations(rows)
        for k, output in enumerate(self.readings.outputs):
            if not output.is_constraint:
                y = self.values[rows, :, k]
                worst = output.costs(y).argmax(axis=1) if output.weight else output.margins(y).argmin(axis=1)
                column = estimates[DEVIATION.format(output.name)] = np.full(len(self.readings), np.nan)
                column[rows] = deviations[np.arange(len(rows)), worst, k]
        values = self.readings.mirrored(self.values, where=self.readings.means)
        return worst_cases(self.readings, self.is_inside, None, estimates, (values, self.violation))

    @property
    def may_call(self) -> Array:
        """Which designs have the values that the batch under way holds fixed."""
        space = self.readings.domain.space
        return space.may_propose(self.readings.X) if space else self.is_inside

    def deviations(self, designs: Array, measured: bool = False) -> Array:
        """Return the standard deviations of `values[designs]`; or if `measured`, of further readings."""
        readings = self.readings
        is_exact = (readings.counts[designs] > 0)[..., None] & ~self.is_noisy
        if self.models is None or not len(designs):
            return np.where(is_exact, 0.0, self.scales)
        X, condition = self._cells(readings.X[designs])
        columns = [self.models.deviation(k, X, condition, measured) for k in range(len(readings.outputs))]
        return np.where(is_exact, 0.0, INFLATION * np.column_stack(columns).reshape(is_exact.shape))

    def badness(self, designs: Array | int) -> Array:
        """Return `values[designs]` with a column for each objective and each side, where more is worse."""
        return self.badness_of(self.values[designs])

    def badness_of(self, values: Array) -> Array:
        """Do that for any values, whose last axis is that of the outputs."""
        domain = self.readings.domain
        F = domain.outputs.minimised(values[..., : domain.n_obj])
        return np.concatenate([F, values[..., self.side_columns] * self.signs], axis=-1)

    def signed(self, changes: Array) -> Array:
        """Return changes of the outputs, on the last axis, as changes of `badness`."""
        return changes[..., self.badness_columns] * np.append(self.readings.domain.outputs.signs, self.signs)

    @property
    def badness_columns(self) -> list[int]:
        """The output behind each column of `badness`."""
        return [*range(self.readings.domain.n_obj), *self.side_columns]

    @cached_property
    def scales(self) -> Array:
        """A typical spread of each output."""
        values = self.readings.finite_values[self.readings.is_reading] / 2
        spread = np.subtract(*np.percentile(values, [75, 25], axis=0)) if len(values) else values.sum(axis=0)
        return np.where(spread > 0, 2 * spread, 1.0)

    @cached_property
    def margins(self) -> Array:
        """How far inside each side's bound to aim, for the yield and the chance that are asked.

        They are a little more than that, so that a design which aims at them does not fall just short.
        """
        margins = np.zeros(self.excess.shape)
        if self.production.noisy:
            margins = np.maximum(margins, NOISE_SAFETY * self._with_errors[1])
        if self.production.min_yield is not None:
            margins = np.maximum(margins, SCATTER_SAFETY * self._with_scatter[1])
        return margins

    @property
    def chances(self) -> Array:
        """Each design's chance of truly meeting the spec and the constraints; NaN without models."""
        return self._with_errors[0]

    @property
    def yields(self) -> Array:
        """The share of each design's copies that will meet them once built; NaN without models."""
        return self._with_scatter[0]

    @cached_property
    def violation(self) -> Array:
        """Each design's violation of the constraints and equalities in its worst case, without margins."""
        readings = self.readings
        is_constraint = [side.is_constraint for side in self.sides]
        of_constraints = np.maximum(self.excess[:, is_constraint], 0).sum(axis=1)
        if self.is_noisy[self.side_columns][is_constraint].any():
            H = matrix(readings.averaged.of_kind(EQUALITY), len(readings.averaged))
            of_equalities = total_violation(H, H[:, :0], readings.domain.outputs.tolerance)
            return of_constraints + np.fmax.reduce(readings.by_cell(of_equalities), axis=1, initial=0.0)
        return np.where(readings.complete, readings.violation, np.fmax(of_constraints, readings.violation))

    @cached_property
    def passes(self) -> Array:
        """Which designs seem to meet all, with their margins. Those that are not complete may yet fail."""
        passes = self.is_known & self.is_inside & (self.violation == 0) & (self.excess <= 0).all(axis=1)
        if self.production.noisy and self.sides:
            passes &= self.chances >= SURE
        if self.production.min_yield is not None:
            passes &= self.yields >= self.production.min_yield
        return passes

    def _filled(self) -> Array:
        readings = self.readings
        means = readings.finite(readings.means)
        has_reading: Array = (readings.counts > 0)[..., None]
        if has_reading.all() and not self.is_noisy.any():
            return means
        trends = np.zeros(means.shape)
        if readings.complete.any():
            whole = means[readings.complete]
            trends[:] = np.median(whole - whole[:, :1], axis=0)
        if self.models:
            X, condition = self._cells(readings.X[self.is_modelled])
            trends[self.is_modelled] = self.models.predict(X, condition).reshape(-1, *means.shape[1:])
        offsets = np.where(has_reading, means - trends, 0.0).sum(axis=1) / np.maximum(
            has_reading.sum(axis=1), 1
        )
        values = np.where(has_reading, means, trends + offsets[:, None])
        values = np.where(self.is_modelled[:, None, None] & self.is_noisy, trends, values)
        return np.where(has_reading.any(axis=1, keepdims=True), values, np.nan)

    def _cells(self, X: Array) -> tuple[Array, Array]:
        """Return each design once for each condition, and the conditions' indices."""
        count = self.production.n_conditions
        return np.repeat(X, count, axis=0), np.tile(np.arange(count), len(X))

    @cached_property
    def _errors(self) -> Array:
        """The standard deviation of `excess`, as far as noise causes it."""
        errors = np.zeros(self.excess.shape)
        rows = self.is_modelled
        for s, k in enumerate(self.side_columns):
            if self.models and self.is_noisy[k]:
                condition = self.worst_condition[rows, s]
                errors[rows, s] = INFLATION * self.models.deviation(k, self.readings.X[rows], condition)
        return errors

    @cached_property
    def _with_errors(self) -> tuple[Array, Array]:
        slopes = self._errors[:, :, None] * np.eye(len(self.bounds))
        return self._passing(slopes, np.zeros(slopes.shape), SURE)

    @cached_property
    def _with_scatter(self) -> tuple[Array, Array]:
        """The yields and their margins. Each output counts as a parabola in each variable that scatters.

        The models give only the change around a design, which is added to its own readings.
        """
        rows = self.is_modelled
        names = self.readings.domain.variable_names
        genes = [names.index(name) for name in self.production.scatter]
        slopes, bends = np.zeros((2, *self.excess.shape, len(genes)))
        if self.models and rows.any():
            X = self.readings.X[rows]
            space = self.models.space
            steps = self.production.deviations(X, names)[:, None] * np.eye(len(names))[genes]
            around = np.concatenate([X[:, None], X[:, None] + steps, X[:, None] - steps], axis=1)
            is_log = getattr(space, "log", False)  # such a variable must stay positive
            around = np.where(is_log, np.maximum(around, X[:, None] / 10), around)
            for s, k in enumerate(self.side_columns):
                condition = np.repeat(self.worst_condition[rows, s], around.shape[1])
                y = self.signs[s] * self.models.predict(around.reshape(-1, len(names)), condition)[:, k]
                centre, above, below = np.split(y.reshape(len(X), -1), [1, 1 + len(genes)], axis=1)
                slopes[rows, s] = (above - below) / 2
                bends[rows, s] = (above + below) / 2 - centre
        if self.production.noisy:
            errors = self._errors[:, :, None] * np.eye(len(self.bounds))
            slopes = np.dstack([slopes, errors])
            bends = np.dstack([bends, 0 * errors])
        return self._passing(slopes, bends, self.production.min_yield or SURE)

    def _passing(self, slopes: Array, bends: Array, wanted: float) -> tuple[Array, Array]:
        """Return the share of draws in which a design meets all sides, and the margins for a `wanted` share.

        A draw z of standard normal numbers adds slopes · z + bends · z² to `excess`. A design's margins are
        one multiple of its sides' standard deviations: that at which its tightest side holds just when the
        share is as wanted. So they are larger where several sides are tight together.
        """
        unit = self.side_scales[:, None]
        variance = (np.square(slopes / unit) + 2 * np.square(bends / unit)).sum(axis=2)
        spread = np.maximum(np.sqrt(variance), 1e-12) * self.side_scales
        nearest = np.clip(self.excess / spread, -1e6, 1e6).max(axis=1, initial=-1e6)
        shares = np.where(self.is_modelled, 0.0, np.nan)
        multiples = np.full(len(spread), ndtri(wanted))
        rows = np.flatnonzero(self.is_modelled & (nearest < HOPELESS))
        Z = _normal_draws(slopes.shape[2])
        for block in np.split(rows, range(BLOCK, len(rows), BLOCK)):
            drawn = self.excess[block, :, None] + slopes[block] @ Z + bends[block] @ np.square(Z)
            worst = np.clip(drawn / spread[block, :, None], -1e6, 1e6).max(axis=1, initial=-1e6)
            shares[block] = (worst <= 0).mean(axis=1)
            multiples[block] = np.quantile(worst, wanted, axis=1, method="higher") - nearest[block]
        return shares, multiples[:, None] * spread

    @property
    def side_scales(self) -> Array:
        """A typical spread of each side's output."""
        return self.scales[self.side_columns]


@cache
def _normal_draws(count: int) -> Array:
    """Return evenly spread draws of `count` standard normal numbers, one in each column."""
    return ndtri(qmc.Sobol(count, seed=0).random(DRAWS)).T if count else np.empty((0, DRAWS))
