"""Every design's outputs under every condition, as far as they are read or can be estimated."""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ...domain.constraints import matrix, total_violation
from ...domain.evaluations import EQUALITY
from ...search.readings import Readings
from .models import CallModels
from .sides import Sides

INFLATION = 1.2  # on the models' standard deviations, which take their fitted hyperparameters for certain


class Cells:
    """Every design's outputs under every condition: the readings, and estimates where they are not enough.

    `models` is None where there are none, or not yet. An untried cell then differs from its design's others
    as those conditions do on average.

    Attributes
    ----------
    values
        With the axes (design, condition, output). They are NaN for a design without a reading.
    F
        The objectives' worst cases, minimised.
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
        self.is_modelled: Array = self.is_known & (models.box.can_model(readings.X) if models else False)
        is_measured = [not output.is_constraint or domain.constraints is True for output in readings.outputs]
        self.is_noisy = np.array(is_measured) & self.production.noisy
        self.values = self._filled()
        self.F = domain.outputs.minimised(self.values[..., : domain.n_obj]).max(axis=1)

        self.sides = Sides(readings.outputs, list(domain.outputs.spec))
        excess = self.sides.excess(self.values)
        self.excess = excess.max(axis=1)
        self.worst_condition = excess.argmax(axis=1)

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
        return np.concatenate([F, self.sides.signed(values)], axis=-1)

    def signed(self, changes: Array) -> Array:
        """Return changes of the outputs, on the last axis, as changes of `badness`."""
        return changes[..., self.badness_columns] * np.append(
            self.readings.domain.outputs.signs, self.sides.signs
        )

    @property
    def badness_columns(self) -> list[int]:
        """The output behind each column of `badness`."""
        return [*range(self.readings.domain.n_obj), *self.sides.columns]

    @cached_property
    def scales(self) -> Array:
        """A typical spread of each output."""
        values = self.readings.finite_values[self.readings.is_reading] / 2
        spread = np.subtract(*np.percentile(values, [75, 25], axis=0)) if len(values) else values.sum(axis=0)
        return np.where(spread > 0, 2 * spread, 1.0)

    @cached_property
    def violation(self) -> Array:
        """Each design's violation of the constraints and equalities in its worst case, without margins."""
        readings = self.readings
        is_constraint = [side.is_constraint for side in self.sides.limits]
        of_constraints = np.maximum(self.excess[:, is_constraint], 0).sum(axis=1)
        if self.is_noisy[self.sides.columns][is_constraint].any():
            H = matrix(readings.averaged.of_kind(EQUALITY), len(readings.averaged))
            of_equalities = total_violation(H, H[:, :0], readings.domain.outputs.tolerance)
            return of_constraints + np.fmax.reduce(readings.by_cell(of_equalities), axis=1, initial=0.0)
        return np.where(readings.complete, readings.violation, np.fmax(of_constraints, readings.violation))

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
    def errors(self) -> Array:
        """The standard deviation of `excess`, as far as noise causes it."""
        errors = np.zeros(self.excess.shape)
        rows = self.is_modelled
        for s, k in enumerate(self.sides.columns):
            if self.models and self.is_noisy[k]:
                condition = self.worst_condition[rows, s]
                errors[rows, s] = INFLATION * self.models.deviation(k, self.readings.X[rows], condition)
        return errors

    @property
    def side_scales(self) -> Array:
        """A typical spread of each side's output."""
        return self.scales[self.sides.columns]
