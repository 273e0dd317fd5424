"""When the approach to a spec stalls, try a design far from the closest one, for one requirement's sake.

An output that is the worst of many parts improves only if all of them do. A model sees each part's slope only
while that is the worst, so it never expects much of a long step, and small steps cost the other requirements
more than they gain.
"""

import numpy as np
from scipy.spatial.distance import cdist

from ..._typing import Array
from ...domain.space import Space
from .request import BatchRequest
from .responses import FeasibilityModels

# The approach has stalled if the last `PATIENCE` designs have left `LITTLE` of the least shortfall.
PATIENCE = 8
LITTLE = 0.85
FEWEST_ALIKE = 3
STRIDES = (0.6, 1.0)  # of the way to a bound
LEAST_LENGTH = 0.25  # of a leap, from any other design, in the variable that differs most


def has_stalled(shortfalls: Array) -> bool:
    """Say whether the latest of these total shortfalls have brought the spec little closer."""
    return len(shortfalls) > 2 * PATIENCE and shortfalls.min() > LITTLE * shortfalls[:-PATIENCE].min()


def leap(models: FeasibilityModels, closest: int, request: BatchRequest) -> Array:
    """Return the design that promises most for the limit which the row `closest` misses most, or none."""
    space = models.space
    missed = max(models.requirements, key=lambda one: one.shortfall(one.values[[closest]]).item())
    X = request.admit(_alike_moved_together(models.evaluated[closest], space))
    taken = space.to_unit(np.vstack([models.evaluated, request.pending]))
    X = X[cdist(space.to_unit(X), taken, "chebyshev").min(axis=1) > LEAST_LENGTH]
    if not len(X):
        return X
    predicted = missed.shortfall(models.model(missed).predict(models.inputs(X)))
    now = missed.shortfall(missed.values[[closest]])
    return X[[predicted.argmin()]] if predicted.min() < now.item() else X[:0]


def _alike_moved_together(x: Array, space: Space) -> Array:
    """Return copies of a design in which all variables of one range have moved towards the same bound.

    Such variables are mostly one quantity of several parts, as the widths of a plate's channels.
    """
    _, ranges, counts = np.unique([space.low, space.up], axis=1, return_inverse=True, return_counts=True)
    moved = [
        np.where(ranges.ravel() == k, x + stride * (bound - x), x)
        for k in np.flatnonzero(counts >= FEWEST_ALIKE)
        for bound in (space.low, space.up)
        for stride in STRIDES
    ]
    return space.nearest(np.reshape(moved, (len(moved), len(x))))
