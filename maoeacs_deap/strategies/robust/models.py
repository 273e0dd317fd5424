"""One model for each output, over the variables and the operating conditions together."""

from collections.abc import Mapping

import numpy as np

from ..._typing import Array
from ...core.magnitudes import shrinking_factors
from ...domain.outputs import Output
from ...domain.space import Space
from ...models.extremes import capped_around
from ...models.gaussian_process import NOISE_PRIOR
from ...models.output_model import OutputModel, suits
from ...search.readings import Readings
from ..surrogate.responses import MOST_POINTS, MOST_POINTS_TO_FIT, REFIT_GROWTH, Rng

FEWEST_READINGS = 6  # readings, to fit models to
NOISY_PRIOR = (np.log(0.01), 2.0)  # of the log of the noise's variance over the signal's, for noisy readings


class CallModels:
    """Predicts any output of any design under any condition, in the output's own units.

    `earlier` has the hyperparameters of the last batch by the index of each output, and under "fitted" the
    number of calls at their fit. `self.fits` has those for the next batch.
    """

    def __init__(self, readings: Readings, space: Space, earlier: Mapping[str, Array], rng: Rng) -> None:
        self.space = space
        self.production = readings.domain.production
        self.fits = dict(earlier)
        rows = np.flatnonzero(
            (readings.is_reading | readings.calls.half_measured)
            & space.can_model(readings.X)[readings.design]
        )
        is_due = len(rows) >= REFIT_GROWTH * self.fits.get("fitted", 0)
        if is_due:
            self.fits["fitted"] = np.array(len(rows))
        if (
            len(rows) > MOST_POINTS
        ):  # the latest lie where the search is, and the others keep the whole in view
            latest = MOST_POINTS * 2 // 3
            rows = np.append(rng.choice(rows[:-latest], MOST_POINTS - latest, replace=False), rows[-latest:])
        inputs = self._inputs(readings.X[readings.design[rows]], readings.condition[rows])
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

    @staticmethod
    def usable(readings: Readings, space: Space) -> Array:
        """Mark the calls that every model can learn from."""
        return readings.is_reading & space.can_model(readings.X)[readings.design]

    def predict(self, output: int, X: Array, condition: Array) -> Array:
        """Return an output's value for each design, under the condition with that row's index."""
        return self._models[output].bounded(self._inputs(X, condition))

    def deviation(self, output: int, X: Array, condition: Array, measured: bool = False) -> Array:
        """Return the standard deviation of `predict`; or if `measured`, that of a further reading."""
        return self._models[output].deviation(self._inputs(X, condition), measured)

    def _inputs(self, X: Array, condition: Array) -> Array:
        U = self.space.to_unit(X)
        conditions = self.production.conditions
        return (np.hstack([U, conditions.inputs[condition]]) if conditions else U) - 0.5


def _capped(y: Array, output: Output) -> Array:
    """Return an output's values, with those capped that diverge far from its median and its limit."""
    (factor,) = shrinking_factors(y[:, None])
    ends = [end for end in (np.median(y), output.low, output.up) if np.isfinite(end)]
    return capped_around(y * factor, min(ends) * factor, max(ends) * factor) / factor
