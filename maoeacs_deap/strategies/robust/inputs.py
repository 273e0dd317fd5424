"""Designs and their scattered copies as the models' inputs, which lie within ±0.5."""

import numpy as np

from ..._typing import Array
from ...domain.scatter import Scatter
from ...domain.space import Space

ROOM = 2.0  # standard deviations by which the modelled box exceeds a part's range
WIDE_SERIES = 4.0  # a series of parts that spans this factor is modelled on a log scale
CLOUD = 4.0  # standard deviations, from a design to the edge of the cloud of its copies


class Box:
    """The whole space, with room for copies: beyond the bounds, beside a fixed value, and between steps.

    `deviation` is a typical standard deviation of a part, as an input.
    """

    def __init__(self, space: Space, scatter: Scatter) -> None:
        self.space = space
        self._scatter = scatter
        self._others = space.at_low(scatter.genes)
        ends = scatter.values(np.array([space.low, space.up]))
        self._is_log = np.broadcast_to(getattr(space, "log", False), len(space.low))[scatter.genes]
        for k, series in scatter.series.items():
            ends[:, k] = min(series.options), max(series.options)
            self._is_log[k] = 0 < WIDE_SERIES * ends[0, k] < ends[1, k]
        self._least = np.where(self._is_log, ends[0] / 10, -np.inf)
        room = ROOM * scatter.deviations(ends) * [[-1], [1]]
        self._low, up = self._on_own_scale(ends + room)
        self._width = np.where(up > self._low, up - self._low, 1.0)
        steps = self._on_own_scale(ends + scatter.deviations(ends)) - self._on_own_scale(ends)
        self.deviation = float(np.median(steps / self._width)) if scatter.genes else 0.0

    def __call__(self, X: Array) -> Array:
        parts = (self._on_own_scale(self._scatter.values(X)) - self._low) / self._width
        return np.hstack([self._others.to_unit(self._without_parts(X)), parts]) - 0.5

    def can_model(self, X: Array) -> Array:
        is_near = np.abs(self._on_own_scale(self._scatter.values(X)) - self._low) / 1e6 <= self._width
        return self._others.can_model(self._without_parts(X)) & is_near.all(axis=1)

    def _without_parts(self, X: Array) -> Array:
        X = X.copy()
        X[:, self._scatter.genes] = self.space.low[self._scatter.genes]
        return X

    def _on_own_scale(self, values: Array) -> Array:
        values = np.maximum(values, self._least)
        values[:, self._is_log] = np.log(values[:, self._is_log])
        return values


class Cloud:
    """The surroundings of one design x, in which its copies lie. They differ from it only in their parts."""

    deviation = 0.5 / CLOUD

    def __init__(self, x: Array, scatter: Scatter) -> None:
        self._x = x
        self._scatter = scatter
        self._centre = scatter.values(x[None])
        deviations = scatter.deviations(self._centre)
        self._deviations = np.where(deviations > 0, deviations, 1e-150)

    def __call__(self, X: Array) -> Array:
        return self.deviation * (self._scatter.values(X) - self._centre) / self._deviations

    def can_model(self, X: Array) -> Array:
        is_alike = np.delete(self._x == X, self._scatter.genes, axis=1).all(axis=1)
        with np.errstate(over="ignore"):
            return is_alike & (np.abs(self(X)) <= 0.5).all(axis=1)
