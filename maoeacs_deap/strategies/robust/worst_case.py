"""The responses' forecast as the search for designs needs it: at the worst condition, and with margins."""

from collections.abc import Callable, Mapping

import numpy as np

from ..._typing import Array, Columns
from ...models.forecast import Forecast
from ...models.output_model import OutputModel
from ..surrogate.responses import MOST_POINTS
from .estimates import Estimates

MOST_CONDITIONS = 4  # under which each candidate is forecast: those that are most often the worst
Places = Mapping[str, tuple[int, float]]


class WorstCaseForecast:
    """Forecasts the columns of `Estimates.badness`, by the names that the search for designs gives them.

    `columns` has the index of each name's column, and the factor that turns it into the search's number.
    """

    def __init__(self, estimates: Estimates, columns: Places) -> None:
        assert estimates.models is not None and estimates.models.forecast is not None
        self._estimates = estimates
        self._models = estimates.models
        self._forecast: Forecast = estimates.models.forecast
        self._outputs = [estimates.readings.outputs[k].name for k in estimates.badness_columns]
        self._columns = {
            name: column
            for name, column in columns.items()
            if self._outputs[column[0]] in self._forecast.left_out
        }
        designs = np.flatnonzero(estimates.is_modelled)[-MOST_POINTS:]
        worst = estimates.badness(designs).argmax(axis=1)[:, [c for c, _ in self._columns.values()]]
        votes = np.bincount(worst.ravel(), minlength=1)
        self._conditions = np.argsort(-votes, kind="stable")[: min(MOST_CONDITIONS, np.count_nonzero(votes))]
        U = self._models.box(estimates.readings.X[designs])
        n_obj = estimates.readings.domain.n_obj
        self._margins = {
            n_obj + s: OutputModel(U, margins)
            for s, margins in enumerate(estimates.margins[designs].T)
            if margins.any()
        }

    def centre(self, X: Array, U: Array) -> Columns:
        return self._at_the_worst(X, self._forecast.centre)

    def draws(self, X: Array, U: Array) -> Columns:
        return self._at_the_worst(X, self._forecast.draws)

    def left_out(self, X: Array) -> Columns:
        """Return the forecasts for evaluated designs, each with the error that its first call had when left
        out.
        """
        designs = self._estimates.readings.indices_of(X)
        errors = self._estimates.signed(self._models.left_out_errors()[designs])
        return {
            name: y + self._columns[name][1] * errors[:, self._columns[name][0]]
            for name, y in self.centre(X, X).items()
        }

    def _at_the_worst(self, X: Array, forecast: Callable[[Array, Array], Columns]) -> Columns:
        estimates = self._estimates
        by_condition = []
        for condition in self._conditions:
            calls = estimates.production.under(X, condition)
            numbers = forecast(calls, self._models.inputs(X, np.full(len(X), condition)))
            by_condition.append(estimates.badness_of(self._models.as_columns(numbers)))
        found = {}
        for name, (column, factor) in self._columns.items():
            y = np.max([badness[..., column] for badness in by_condition], axis=0)
            if column in self._margins:
                y = (y.T + self._margins[column].bounded(self._models.box(X), 0, 1)).T
            found[name] = factor * y
        return found
