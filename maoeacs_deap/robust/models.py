"""One Gaussian process for each output, over the variables and the operating conditions together."""

from collections.abc import Mapping

import numpy as np

from .._typing import Array
from ..core.magnitudes import shrinking_factors
from ..domain.space import Space
from ..search.readings import Readings
from ..surrogate.gaussian_process import NOISE_PRIOR, GaussianProcess, fit_settings, prior
from ..surrogate.outliers import capped_around
from ..surrogate.responses import MOST_POINTS, MOST_POINTS_TO_FIT, REFIT_GROWTH, Rng

ENOUGH = 6  # readings, to fit models to
NOISY_PRIOR = (np.log(0.01), 2.0)  # of the log of the noise's variance over the signal's, for noisy readings


class CallModels:
    """Predicts any output of any design under any condition, in the output's own units.

    `learned` has the hyperparameters of the last batch, and `self.learned` those for the next.
    """

    def __init__(self, readings: Readings, space: Space, learned: Mapping[str, Array], rng: Rng) -> None:
        self.space, self.production, self.learned = space, readings.domain.production, dict(learned)
        rows = np.flatnonzero(
            (readings.is_reading | readings.calls.half_measured)
            & space.can_model(readings.X)[readings.design]
        )
        is_due = len(rows) >= REFIT_GROWTH * self.learned.get("calls fitted", 0)
        if is_due:
            self.learned["calls fitted"] = np.array(len(rows))
        if (
            len(rows) > MOST_POINTS
        ):  # the latest lie where the search is, and the others keep the whole in view
            latest = MOST_POINTS * 2 // 3
            rows = np.append(rng.choice(rows[:-latest], MOST_POINTS - latest, replace=False), rows[-latest:])
        inputs = self._inputs(readings.X[readings.design[rows]], readings.condition[rows])
        noise = NOISY_PRIOR if self.production.noisy else NOISE_PRIOR
        self._processes, self._origins, self._units = list[GaussianProcess](), list[float](), list[float]()
        for output, y in enumerate(readings.finite_values[rows].T):
            U, y = inputs[~np.isnan(y)], y[~np.isnan(y)]
            (factor,) = shrinking_factors(y[:, None])
            ends = [
                np.median(y),
                *(
                    end
                    for end in (readings.outputs[output].low, readings.outputs[output].up)
                    if np.isfinite(end)
                ),
            ]
            y = capped_around(y * factor, min(ends) * factor, max(ends) * factor)
            self._origins.append(y.min() / factor)
            self._units.append(np.ptp(y) / factor)
            y, start, name = (
                (y - y.min()) / (np.ptp(y) or 1.0),
                prior(U.shape[1], noise)[0],
                f"calls {output}",
            )
            is_fitted = len(self.learned.get(name, ())) == len(start)
            settings = self.learned[name] if is_fitted else start
            few = rng.permutation(len(y))[:MOST_POINTS_TO_FIT]
            if (is_due or not is_fitted) and np.ptp(y[few]):
                for _ in range(1 if is_fitted else 2):
                    settings = self.learned[name] = fit_settings(U[few], y[few], settings, noise)
            self._processes.append(GaussianProcess(U, y, settings))

    @staticmethod
    def usable(readings: Readings, space: Space) -> Array:
        """Mark the calls that every model can learn from."""
        return readings.is_reading & space.can_model(readings.X)[readings.design]

    def predict(self, output: int, X: Array, condition: Array) -> Array:
        """Return an output's value for each design, under the condition with that row's index."""
        y = np.clip(self._processes[output].predict(self._inputs(X, condition)), -10, 10)
        return self._origins[output] + self._units[output] * y

    def deviation(self, output: int, X: Array, condition: Array, measured: bool = False) -> Array:
        """Return the standard deviation of `predict`; or if `measured`, that of a further reading."""
        ends = self._processes[output].quantiles(self._inputs(X, condition), np.array([-1.0, 1.0]), measured)
        return self._units[output] * np.minimum((ends[:, 1] - ends[:, 0]) / 2, 10)

    def _inputs(self, X: Array, condition: Array) -> Array:
        U, conditions = self.space.to_unit(X), self.production.conditions
        return (np.hstack([U, conditions.inputs[condition]]) if conditions else U) - 0.5
