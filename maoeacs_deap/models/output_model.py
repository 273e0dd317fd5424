"""The one model of an output. It serves the search, yields, importance, predictions and estimates."""

from functools import cached_property

import numpy as np

from .._typing import Array
from .gaussian_process import NOISE_PRIOR, GaussianProcess, fit_settings, prior

FARTHEST = 10.0  # a `bounded` prediction lies within so many ranges of the least training value
# Factors on a deviation for users. New designs surprise more than left-out ones, which shaped the settings.
MARGIN = 1.1
LEAST_INFLATION = 1.25


class OutputModel:
    """A Gaussian process of one output, which takes and gives values in the output's own units.

    Parameters
    ----------
    U
        The training designs as inputs, within ±0.5.
    y
        The output's value for each.
    settings
        The hyperparameters of an earlier fit. By default, or if they do not fit U, the prior's mean.
    fit_on, rounds
        The rows to which the hyperparameters are fitted, and how often in turn. Without rows they stay.
    noise
        The prior of the noise's variance, as the mean and the deviation of its logarithm.
    guide
        The column of U that holds the user's estimate of this output, if one does.
    n_variables
        The number of U's first columns that are variables. Any others are estimates. Default: all.
    is_scaled
        Whether y is of the order of 1 already, and is to be modelled as it is.

    Attributes
    ----------
    settings
        The hyperparameters, for the next fit to start from.
    was_fitted
        Whether they were fitted now.
    """

    def __init__(
        self,
        U: Array,
        y: Array,
        settings: Array | None = None,
        fit_on: Array | slice | None = None,
        rounds: int = 1,
        *,
        noise: tuple[float, float] = NOISE_PRIOR,
        guide: int | None = None,
        n_variables: int | None = None,
        is_scaled: bool = False,
    ) -> None:
        self._origin = 0.0 if is_scaled else float(y.min())
        self._unit = 1.0 if is_scaled else float(np.ptp(y))
        self._y = (y - self._origin) / (self._unit or 1.0)
        n_inputs = (n_variables or U.shape[1]) + (guide is not None)
        self.settings = (
            settings if settings is not None and suits(settings, n_inputs) else prior(n_inputs, noise)[0]
        )
        self.was_fitted = fit_on is not None and bool(np.ptp(self._y[fit_on]))
        if fit_on is not None and self.was_fitted:
            for _ in range(rounds):
                self.settings = fit_settings(U[fit_on], self._y[fit_on], self.settings, noise, guide)
        self._process = GaussianProcess(U, self._y, self.settings, guide)

    @property
    def varies(self) -> bool:
        """Whether the training values differ at all."""
        return bool(np.ptp(self._y))

    def predict(self, U: Array) -> Array:
        """Return the median at each row of U."""
        return self._in_own_units(self._process.predict(U))

    def bounded(self, U: Array, least: float = -FARTHEST, most: float = FARTHEST) -> Array:
        """Return `predict`, cut off at so many ranges from the least training value. A warp may run away."""
        return self._in_own_units(self.scaled(U, least, most))

    def scaled(self, U: Array, least: float = -FARTHEST, most: float = FARTHEST) -> Array:
        """Return `bounded` on the scale on which the training values run from 0 to 1."""
        return np.clip(self._process.predict(U), least, most)

    def quantiles(self, U: Array, deviates: Array, measured: bool = False) -> Array:
        """Return a row for each row of U, with the quantile at each of these numbers of standard deviations.

        With `measured` they are those of a further reading, with its noise.
        """
        return self._in_own_units(self._process.quantiles(U, deviates, measured))

    def deviation(self, U: Array, measured: bool = False) -> Array:
        """Return the standard deviation of `predict`; or if `measured`, that of a further reading."""
        below, above = self._process.quantiles(U, np.array([-1.0, 1.0]), measured).T
        return self._unit * np.minimum((above - below) / 2, FARTHEST)

    def calibrated(self, U: Array) -> tuple[Array, Array]:
        """Return the value and a standard deviation that is scaled to the errors on left-out designs.

        Two deviations cover the longer side of a skewed prediction.
        """
        below, middle, above = self._process.quantiles(
            U, self._inflation * np.array([-2, 0, 2]), measured=True
        ).T
        return self._in_own_units(middle), self._unit * np.maximum(middle - below, above - middle) / 2

    def sample(self, U: Array, count: int, rng: np.random.Generator) -> Array:
        """Return `count` joint draws at the rows of U, one in each column. `count` must be even."""
        return self._in_own_units(self._process.joint_draws(U, count, rng))

    def chance_within(self, U: Array, low: float, up: float) -> Array:
        """Return, for each row of U, the probability that the output lies between `low` and `up`."""
        unit = self._unit or 1.0
        return self._process.chance_within(U, (low - self._origin) / unit, (up - self._origin) / unit)

    @property
    def smoothed(self) -> Array:
        """The training values without their noise."""
        return self._in_own_units(self._process.smoothed)

    def left_out(self) -> Array:
        """Return each training value as a model without it would predict it."""
        return self._in_own_units(self._process.left_out())

    def quality(self, weights: Array | None = None) -> float:
        """Return the R² on left-out designs, in which each counts by its weight."""
        if not self.varies:
            return 1.0
        errors = np.clip(self._process.left_out(), -1, 2) - self._y
        total = np.average(np.square(self._y - np.average(self._y, weights=weights)), weights=weights)
        return float(1 - np.average(np.square(errors), weights=weights) / total) if total else 0.0

    @cached_property
    def _inflation(self) -> float:
        if not self.varies:
            return 0.0
        needed = float(np.quantile(np.abs(self._process.surprises()), 0.95, method="higher")) / 2
        return max(MARGIN * needed, LEAST_INFLATION)

    def _in_own_units(self, y: Array) -> Array:
        return y if (self._origin, self._unit) == (0, 1) else self._origin + self._unit * y


def suits(settings: Array | None, n_inputs: int) -> bool:
    """Say whether these are the hyperparameters of a model with so many inputs."""
    return settings is not None and len(settings) == len(prior(n_inputs)[0])
