"""Blend a quantity's direct model with its forecast from the responses, as far as each has proved right."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from ..._typing import Array, Columns
from ...models.forecast import blended, trust_in
from ...models.output_model import OutputModel

# Takes a quantity out of the judged numbers, in units of its own.
Reading = Callable[[Mapping[str, Array]], Array]


class Forecasting(Protocol):
    """A `Forecast`, or what stands for it under operating conditions."""

    def centre(self, X: Array, U: Array) -> Columns: ...

    def draws(self, X: Array, U: Array) -> Columns: ...


class Points:
    """Designs at which the models are asked. What is forecast for them serves all quantities."""

    def __init__(self, X: Array, U: Array, n_inputs: int, forecast: Forecasting | None) -> None:
        self.X = X
        self.U = U
        self._variables = U[:, :n_inputs]  # without the estimate's outputs
        self._forecast = forecast

    def __len__(self) -> int:
        return len(self.X)

    @cached_property
    def centre(self) -> Columns:
        assert self._forecast is not None
        return self._forecast.centre(self.X, self._variables)

    @cached_property
    def draws(self) -> Columns:
        assert self._forecast is not None
        return self._forecast.draws(self.X, self._variables)


class Blend:
    """The model of one quantity. Without a forecast that it can `trust`, it is the `direct` model alone."""

    def __init__(self, direct: OutputModel) -> None:
        self.direct = direct
        self.trust = 0.0
        self.smoothed = direct.smoothed

    def weigh(self, reading: Reading, y: Array, true: Array, left_out: Array) -> None:
        """Decide how far to trust the forecast.

        y has the direct model's training values, and `true` the same calls' readings. `left_out` has their
        forecasts from the other calls, or NaN for a call that has no responses.
        """
        is_compared = ~np.isnan(left_out)
        self._reading = reading
        self._readings, first = np.unique(true, return_index=True)
        self._values = y[first]
        if len(first) < 2 or not is_compared.any() or not np.isfinite(true).all():
            return
        self._forecasts = self._on_own_scale(left_out)
        direct = self.direct.left_out()
        self.trust = trust_in(self._forecasts[is_compared], direct[is_compared], y[is_compared])

    def predict(self, at: Points) -> Array:
        if not self.trust:
            return self.direct.predict(at.U)
        return blended(self.trust, self._on_own_scale(self._reading(at.centre)), self.direct.predict(at.U))

    def quantiles(self, at: Points, deviates: Array) -> Array:
        """Return a row for each design, with the quantile at each of these numbers of standard deviations."""
        direct = self.direct.quantiles(at.U, deviates)
        if not self.trust:
            return direct
        mean, deviation = self._moments(at)
        return blended(self.trust, mean + deviation * deviates, direct)

    def chance_within(self, at: Points, low: float, up: float) -> Array:
        if not self.trust:
            return self.direct.chance_within(at.U, low, up)
        below, middle, above = self.quantiles(at, np.array([-1.0, 0.0, 1.0])).T

        def deviate(end: float) -> Array:
            return (end - middle) / (np.where(end < middle, middle - below, above - middle) + 1e-12)

        return np.maximum(ndtr(deviate(up)) - ndtr(deviate(low)), 0.0)

    def sample(self, at: Points, count: int, rng: np.random.Generator) -> Array:
        """Return `count` joint draws, one in each column. The direct model says how they correlate."""
        direct = self.direct.sample(at.U, count, rng)
        if not self.trust:
            return direct
        ranks = np.argsort(np.argsort(direct, axis=1), axis=1)
        mean, deviation = self._moments(at)
        return blended(self.trust, mean + deviation * ndtri((np.arange(count) + 0.5) / count)[ranks], direct)

    def left_out(self) -> Array:
        direct = self.direct.left_out()
        return blended(self.trust, self._forecasts, direct) if self.trust else direct

    def _moments(self, at: Points) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of the forecast's draws, each as a column."""
        draws = self._on_own_scale(self._reading(at.draws))
        return draws.mean(axis=1, keepdims=True), draws.std(axis=1, keepdims=True)

    def _on_own_scale(self, readings: Array) -> Array:
        """Return readings as values of the quantity, which is scaled, and may have its tails compressed."""
        known = self._readings
        low, up = len(known) // 4, len(known) - 1 - len(known) // 4
        slope = (self._values[up] - self._values[low]) / (known[up] - known[low])
        with np.errstate(over="ignore"):
            beyond = np.clip(slope * (readings - np.clip(readings, known[0], known[-1])), -10.0, 10.0)
        return np.interp(readings, known, self._values) + beyond
