"""Least squares against measured curves, on a model of the responses around the best design so far."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares

from .._typing import Array
from ..core.magnitudes import HUGE
from ..domain.evaluations import OK, Evaluations
from ..domain.limits import distance
from ..domain.space import Space
from .response_model import Layout, ResponseModel

PROBE = 1e-4  # the step of the finite differences, as a share of the modelled region


class CurveFits:
    """The calls that have all the curves, and how well each fits them.

    Each curve's noise is unknown, so the likeliest design is that with the least `errors`: the geometric mean
    of its distances, in which a curve counts by its number of points.
    """

    def __init__(self, calls: Evaluations, curves: Mapping[str, Array], space: Space) -> None:
        self.curves = curves
        self.space = space
        is_usable = (calls.status == OK) & space.can_model(calls.X)
        for name, curve in curves.items():
            is_usable &= [_is_whole(cell, curve) for cell in calls.values.get(name, [None] * len(calls))]
        self.rows = np.flatnonzero(is_usable)
        self.X = calls.X[self.rows]
        self.responses = {}  # at the measured points
        self.errors = np.ones(len(self.rows))
        total = sum(np.count_nonzero(~np.isnan(curve)) for curve in curves.values())
        for name, curve in curves.items() if len(self.rows) else ():
            is_measured = ~np.isnan(curve)
            self.responses[name] = np.array([cell[is_measured] for cell in calls.values[name][self.rows]])
            self.errors *= distance(self.responses[name], curve[is_measured], 0) ** (
                is_measured.sum() / total
            )


class LocalFit:
    """Models of the curves, fitted to the `count` designs nearest to the row `best` of `fits`.

    Only the continuous variables move. They are measured in widths of their range, on their own scale.
    """

    def __init__(self, fits: CurveFits, best: int, count: int) -> None:
        self._space = space = fits.space
        self._x = fits.X[best]
        self.genes = np.flatnonzero(~space.discrete & (space.up > space.low))
        self.is_log = np.broadcast_to(getattr(space, "log", False), len(space.low))[self.genes]
        self._low = self._on_own_scale(space.low)
        self.widths = self._on_own_scale(space.up) - self._low
        self._start = np.clip((self._on_own_scale(self._x) - self._low) / self.widths, 0, 1)

        U = space.to_unit(fits.X)
        rows = np.argsort(np.linalg.norm(U - U[best], axis=1), kind="stable")[:count]
        self._centre = (U[rows].min(axis=0) + U[rows].max(axis=0)) / 2
        self._size = np.ptp(U[rows], axis=0).max() or 1.0
        self.radius = float(np.median(np.abs(U[rows] - U[best]).max(axis=1))) or 1.0
        inputs = (U[rows] - self._centre) / self._size
        self._parts = []
        for name, Y in fits.responses.items():
            measured = fits.curves[name][~np.isnan(fits.curves[name])]
            model = ResponseModel(inputs, Y[rows], Layout.first(Y.shape[1], U.shape[1]))
            model = model.refitted(1, np.arange(len(rows)))
            noise = float(distance(Y[best], measured)) + 1e-12 * np.abs(measured).max() + 1e-150
            # What the model misses at the best design is known, and holds nearby too.
            self._parts.append((model, measured + model.predict(inputs[:1])[0] - Y[best], noise))

    def minimum(self, reach: float) -> tuple[Array, float]:
        """Return the best design within `reach` of the start, and the share of the error that is left."""
        bounds = np.maximum(self._start - reach, 0), np.minimum(self._start + reach, 1)
        before = np.linalg.norm(self._residuals(self._start[None]))
        found = least_squares(
            lambda v: self._residuals(v[None])[0], self._start, self._slopes, bounds, max_nfev=30, ftol=1e-4
        )
        return self._designs(found.x[None])[0], float(np.linalg.norm(found.fun) / (before or 1.0))

    def deviations(self) -> Array:
        """Return the standard error of each of the `genes`, with all others free to make up for it.

        The error that is left counts as independent noise. No standard error exceeds 1, the whole range.
        """
        slopes = self._slopes(self._start)
        spare = max(len(slopes) - len(self.genes), 0) / len(slopes)
        return np.sqrt(np.linalg.inv(spare * slopes.T @ slopes + np.eye(len(self.genes))).diagonal())

    def _residuals(self, V: Array) -> Array:
        """Return a row of real residuals for each row of V, in units of each curve's noise."""
        inputs = (self._space.to_unit(self._designs(V)) - self._centre) / self._size
        R = np.hstack([(model.predict(inputs) - measured) / noise for model, measured, noise in self._parts])
        return np.hstack([R.real, R.imag]) if np.iscomplexobj(R) else R

    def _slopes(self, v: Array) -> Array:
        steps = np.where(v > 0.5, -PROBE, PROBE) * self._size
        R = self._residuals(np.vstack([v, v + np.diag(steps)]))
        return (R[1:] - R[0]).T / steps

    def _designs(self, V: Array) -> Array:
        genes = self._low + V * self.widths
        genes[:, self.is_log] = np.exp(genes[:, self.is_log])
        X = np.tile(self._x, (len(V), 1))
        X[:, self.genes] = genes
        return self._space.nearest(X)

    def _on_own_scale(self, x: Array) -> Array:
        genes = x[self.genes]
        genes[self.is_log] = np.log(genes[self.is_log])
        return genes


def _is_whole(cell: object, curve: Array) -> bool:
    is_like = isinstance(cell, np.ndarray) and cell.shape == curve.shape
    return is_like and bool((np.abs(np.asarray(cell)[~np.isnan(curve)]) < HUGE).all())
