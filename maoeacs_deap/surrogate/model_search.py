"""MaOEA-CS on the models' predictions: the corners first, and then the front between them."""

import numpy as np

from .._typing import Array
from ..core import variation
from ..domain.space import Space
from ..plus.variant import PLUS
from .models import Models
from .request import BatchRequest
from .responses import MOST_POINTS, Rng

SIZE = 80
GENERATIONS, CORNER_SHARE = 16, 0.25
SETTLED = 50  # batches, after which one more adds little to the data
ETA_C, ETA_M = 5.0, 10.0  # longer steps than the paper's, for so few generations
FORBIDDEN = 1e6  # the violation of a design that is not allowed
LATE = 0.7  # the progress that the selection is told: far corners are not worth keeping for so short a search


def generations(evaluated: int, batch_size: int) -> int:
    """Half as many once a batch hardly changes the models, since each search goes on from the last."""
    return GENERATIONS // 2 if evaluated > max(MOST_POINTS, SETTLED * batch_size) else GENERATIONS


def search_models(models: Models, start: Array, length: int, request: BatchRequest) -> Array:
    """The last population after `length` generations, with its offspring."""

    def predict(X: Array) -> tuple[Array, Array]:
        F, violation = models.predict(X)
        return F, violation + np.where(request.allows(X), 0.0, FORBIDDEN)

    space, rng = models.space, request.rng
    F, violation = predict(X := np.vstack([start, space.sample(SIZE, rng)]))
    for generation in range(length):
        rows, corners = PLUS.select(F, violation, SIZE, models.span, LATE)
        if generation < CORNER_SHARE * length:
            children = X[corners.rows[np.arange(SIZE) % len(corners.rows)]]
            variation.exploitative(children, 1 / X.shape[1], 0.0, space, PLUS.rules, rng)
        else:
            children = _offspring(X[rows], space, rng)
        X, F, violation = (
            np.concatenate([parents[rows], theirs])
            for parents, theirs in zip((X, F, violation), (children, *predict(children)))
        )
    return X


def mutants(X: Array, space: Space, rng: Rng) -> Array:
    """A near neighbour of each row."""
    X = X.copy()
    variation.exploitative(X, min(1.0, 1.5 / X.shape[1]), 0.0, space, PLUS.rules, rng)
    return X


def _offspring(parents: Array, space: Space, rng: Rng) -> Array:
    """SBX and mutation; and for a quarter, a step along a difference, because real variables interact."""
    children = rng.permutation(parents)
    variation.sbx(children[: SIZE // 2], children[SIZE // 2 :], ETA_C, space, rng)
    variation.polynomial(children, ETA_M, 1 / parents.shape[1], space, rng)
    base, first, second = parents[rng.integers(SIZE, size=(3, SIZE // 4))]
    children[: SIZE // 4] = space.step(base, first, second, 0.7 * rng.random((SIZE // 4, 1)))
    return children
