"""One model for each output, over the variables and the operating conditions together."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..._typing import Array, Columns
from ...core.magnitudes import shrinking_factors
from ...domain.evaluations import FAILED
from ...domain.outputs import Output
from ...models.extremes import capped_around
from ...models.failure_model import FailureModel
from ...models.forecast import Forecast, blended, trust_in, typical_error
from ...models.gaussian_process import NOISE_PRIOR
from ...models.output_model import OutputModel, suits
from ...search.readings import Readings
from ..surrogate.fits import LAYOUT_GROWTH, layouts_in, saved_layouts
from ..surrogate.responses import MOST_POINTS, MOST_POINTS_TO_FIT, REFIT_GROWTH, Rng
from .inputs import Box, Cloud

FEWEST_READINGS = 6  # readings, to fit models to
RESOLUTION = 0.15  # of a failing region's edge, in standard deviations of a part
FAILING_CONDITIONS = 4  # under which failures are foreseen: those with the most
NOISY_PRIOR = (np.log(0.01), 2.0)  # of the log of the noise's variance over the signal's, for noisy readings


class CallModels:
    """Predicts any output of any design under any condition, in the output's own units.

    `earlier` has the hyperparameters of the last batch by the index of each output, and under "fitted" the
    number of calls at their fit. `self.fits` has those for the next batch. An output that follows from
    responses is a blend of its own model and of their `forecast`.
    """

    def __init__(
        self,
        readings: Readings,
        box: Box | Cloud,
        earlier: Mapping[str, Array],
        rng: Rng,
        is_used: Array | bool = True,
    ) -> None:
        self.box = box
        self.readings = readings
        self.production = readings.domain.production
        self.fits = dict(earlier)
        is_used = is_used & box.can_model(readings.X)[readings.design]
        rows = np.flatnonzero(is_used & (readings.is_reading | readings.calls.half_measured))
        self._count = len(rows)
        self._failures = np.flatnonzero(
            is_used & (readings.calls.status == FAILED) & readings.failed[readings.design]
        )
        is_due = len(rows) >= REFIT_GROWTH * self.fits.get("fitted", 0)
        if is_due:
            self.fits["fitted"] = np.array(len(rows))
        if len(rows) > MOST_POINTS:  # the latest lie where the search is; others keep the whole in view
            latest = MOST_POINTS * 2 // 3
            rows = np.append(rng.choice(rows[:-latest], MOST_POINTS - latest, replace=False), rows[-latest:])
        self._rows = rows
        inputs = self.inputs(readings.X[readings.design[rows]], readings.condition[rows])
        noise = NOISY_PRIOR if self.production.noisy else NOISE_PRIOR
        self._models: list[OutputModel] = []
        for k, (output, values) in enumerate(zip(readings.outputs, readings.finite_values[rows].T)):
            is_known = ~np.isnan(values)
            y = _capped(values[is_known], output)
            settings = self.fits.get(str(k))
            is_new = not suits(settings, inputs.shape[1])
            few = rng.permutation(len(y))[:MOST_POINTS_TO_FIT]
            fit_on = few if is_due or is_new else None
            model = OutputModel(inputs[is_known], y, settings, fit_on, 2 if is_new else 1, noise=noise)
            if model.was_fitted:
                self.fits[str(k)] = model.settings
            self._models.append(model)
        self.forecast: Forecast | None = None
        self._trusts = np.zeros(len(self._models))
        self._narrowings = np.ones(
            len(self._models)
        )  # the blend's error, over that of the output's own model
        if Forecast.is_of_use(readings.domain, readings.calls):
            self._add_forecast(rows, inputs, rng)

    def _add_forecast(self, rows: Array, inputs: Array, rng: Rng) -> None:
        """Model the responses of these calls, and decide for each output how far to trust them."""
        readings = self.readings
        is_due = self._count >= LAYOUT_GROWTH * int(self.fits.get("laid_out", 0))
        if is_due:
            self.fits["laid_out"] = np.array(self._count)
        forecast = Forecast(
            readings.domain, readings.calls.take(rows), inputs, layouts_in(self.fits), is_due, rng
        )
        self.fits |= saved_layouts(forecast.layouts)
        if not forecast.left_out:
            return
        self.forecast = forecast
        self._forecast_rows = rows[forecast.rows]
        left_out = self.as_columns(forecast.left_out)
        self._errors = left_out - readings.finite_values[self._forecast_rows]
        for k, y in enumerate(readings.finite_values[rows].T):
            direct = np.full(len(rows), np.nan)
            direct[~np.isnan(y)] = self._models[k].left_out()
            direct = direct[forecast.rows]
            true = y[forecast.rows]
            self._trusts[k] = trust = trust_in(left_out[:, k], direct, true)
            error = typical_error(blended(trust, left_out[:, k], direct), true)
            self._narrowings[k] = min(error / (typical_error(direct, true) or np.inf), 1.0) if trust else 1.0

    def as_columns(self, numbers: Columns) -> Array:
        """Return forecast numbers with a last axis for `Readings.outputs`. Those that it lacks are NaN."""
        unknown = np.full(next(iter(numbers.values())).shape, np.nan)
        columns = [numbers.get(output.name, unknown) for output in self.readings.outputs]
        return self.readings.mirrored(np.stack(columns, axis=-1))

    def left_out_errors(self) -> Array:
        """Return the forecast's errors for each design's first call, if that is left out; or else NaN."""
        errors = np.full((len(self.readings), len(self._models)), np.nan)
        latest_first = np.argsort(-self._forecast_rows)
        errors[self.readings.design[self._forecast_rows[latest_first]]] = self._errors[latest_first]
        return errors

    @property
    def has_failures(self) -> bool:
        return len(self._failures) > 0

    def failure_score(self, X: Array) -> Array:
        """Return a number for each design that is positive where the evaluator should fail, under any
        condition.
        """
        votes = np.bincount(self.readings.condition[self._failures], minlength=1)
        conditions = np.argsort(-votes, kind="stable")[: min(FAILING_CONDITIONS, np.count_nonzero(votes))]
        scores = [self._failure_model.score(self.inputs(X, np.full(len(X), one))) for one in conditions]
        return np.max([np.full(len(X), -np.inf), *scores], axis=0)

    @cached_property
    def _failure_model(self) -> FailureModel:
        readings = self.readings
        rows = np.append(self._failures[-MOST_POINTS // 2 :], self._rows)
        inputs = self.inputs(readings.X[readings.design[rows]], readings.condition[rows])
        return FailureModel(inputs, np.isin(rows, self._failures), RESOLUTION * self.box.deviation)

    def predict(self, X: Array, condition: Array) -> Array:
        """Return all outputs of each design, under the condition with that row's index."""
        U = self.inputs(X, condition)
        Y = np.column_stack([model.bounded(U) for model in self._models])
        if self.forecast and self._trusts.any() and len(X):
            forecast = self.as_columns(self.forecast.centre(self.production.under(X, condition), U))
            for k in np.flatnonzero(self._trusts):
                Y[:, k] = blended(self._trusts[k], forecast[:, k], Y[:, k])
        return Y

    def deviation(self, output: int, X: Array, condition: Array, measured: bool = False) -> Array:
        """Return the standard deviation of `predict`; or if `measured`, that of a further reading."""
        return self._narrowings[output] * self._models[output].deviation(self.inputs(X, condition), measured)

    def inputs(self, X: Array, condition: Array) -> Array:
        conditions = self.production.conditions
        return np.hstack([self.box(X), conditions.inputs[condition] - 0.5]) if conditions else self.box(X)


def _capped(y: Array, output: Output) -> Array:
    """Return an output's values, with those capped that diverge far from its median and its limit."""
    (factor,) = shrinking_factors(y[:, None])
    ends = [end for end in (np.median(y), output.low, output.up) if np.isfinite(end)]
    return capped_around(y * factor, min(ends) * factor, max(ends) * factor) / factor
