"""Run MaOEA-CS on the models' predictions, to find the corners first and then the front between them."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ...core import variation
from ...domain.space import Space
from ..plus.variant import PLUS
from .request import BatchRequest
from .responses import MOST_POINTS, Rng

SIZE = 80  # the population size
# The length of a search, and the share of it that exploits the corners.
GENERATIONS = 16
CORNER_SHARE = 0.25
SETTLED = 50  # after this many batches, one more adds little to the data
# Distribution indices: longer steps than the paper's, for so few generations.
ETA_C = 5.0
ETA_M = 10.0
TO_A_BOUND = 0.25  # the share of `mutants` that get one variable on a bound
FORBIDDEN = 1e6  # the violation of a design that is not allowed
# The selection is told that this share of the budget is spent. It then drops distant corners, which are not
# worth keeping in so short a search.
LATE = 0.7


def generations(evaluated: int, batch_size: int) -> int:
    """Return the number of generations for a search on the models, after `evaluated` evaluations.

    It is halved once a batch hardly changes the models, since each search goes on from the last.
    """
    return GENERATIONS // 2 if evaluated > max(MOST_POINTS, SETTLED * batch_size) else GENERATIONS


def search_models(
    outcome: Callable[[Array], tuple[Array, Array]],
    span: Array,
    space: Space,
    start: Array,
    length: int,
    request: BatchRequest,
) -> Array:
    """Evolve the designs `start` for `length` generations, and return the last population and its offspring.

    `outcome` gives designs' predicted objectives and violation, and `span` is the objectives' scale.
    """

    def predict(X: Array) -> tuple[Array, Array]:
        F, violation = outcome(X)
        return F, violation + np.where(request.allows(X), 0.0, FORBIDDEN)

    rng = request.rng
    X = start
    F, violation = predict(X)
    for generation in range(length):
        rows, corners = PLUS.select(F, violation, SIZE, span, LATE)
        if generation < int(CORNER_SHARE * length):
            children = X[corners.rows[np.arange(SIZE) % len(corners.rows)]]
            variation.exploitative(children, 1 / X.shape[1], 0.0, space, PLUS.rules, rng)
        else:
            children = _offspring(X[rows], space, rng)
        X, F, violation = (
            np.concatenate([parents[rows], offspring])
            for parents, offspring in zip((X, F, violation), (children, *predict(children)))
        )
    return X


def mutants(X: Array, space: Space, rng: Rng) -> Array:
    """Return a copy of X in which each row has undergone the paper's exploitative mutation.

    In some rows one variable also goes to a bound. The mutation only ever comes near one, and a dose of
    exactly 0 may be all that is allowed there.
    """
    X = X.copy()
    variation.exploitative(X, min(1.0, 1.5 / X.shape[1]), 0.0, space, PLUS.rules, rng)
    rows = np.flatnonzero(rng.random(len(X)) < TO_A_BOUND)
    columns = rng.integers(X.shape[1], size=len(rows))
    X[rows, columns] = np.where(rng.random(len(rows)) < 0.5, space.low[columns], space.up[columns])
    X[rows] = space.nearest(X[rows])
    return X


def _offspring(parents: Array, space: Space, rng: Rng) -> Array:
    """Return `SIZE` children, made by SBX and polynomial mutation.

    A quarter are instead made by a step along the difference of two parents, as in differential evolution,
    because the variables of real problems interact.
    """
    parents = parents[np.arange(SIZE) % len(parents)]
    children = rng.permutation(parents)
    variation.sbx(children[: SIZE // 2], children[SIZE // 2 :], ETA_C, space, rng)
    variation.polynomial(children, ETA_M, 1 / parents.shape[1], space, rng)
    base, first, second = parents[rng.integers(SIZE, size=(3, SIZE // 4))]
    children[: SIZE // 4] = space.step(base, first, second, 0.7 * rng.random((SIZE // 4, 1)))
    return children
