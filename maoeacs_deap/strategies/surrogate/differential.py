"""Differential evolution, for a search on the models that has a single score."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ...domain.space import Space
from .model_search import mutants
from .request import BatchRequest

# The population size and the length of a search.
SIZE = 60
GENERATIONS = 40


def maximise(
    closest: Array, score: Callable[[Array], Array], space: Space, request: BatchRequest
) -> tuple[Array, Array]:
    """Maximise `score` by differential evolution, starting from `closest`, their mutants and random designs.

    Return the last population, and all children that replaced their parents on the way.
    """
    rng = request.rng
    around = mutants(closest[np.arange(SIZE) % len(closest)], space, rng)
    X = np.vstack([closest, around, space.sample(SIZE, rng)])
    values = score(X)
    rows = np.argsort(-values, kind="stable")[:SIZE]
    X = X[rows]
    values = values[rows]
    accepted = []
    for _ in range(max(request.scaled(GENERATIONS + 2) - 2, 1)):
        leaders = X[np.argsort(-values, kind="stable")[rng.integers(SIZE // 5, size=SIZE)]]
        first, second = X[rng.integers(SIZE, size=(2, SIZE))]
        factor = rng.uniform(0.3, 0.9, (SIZE, 1))
        children = space.step(space.step(X, leaders, X, factor), first, second, factor)
        children[: SIZE // 5] = mutants(X[: SIZE // 5], space, rng)
        children = space.settled(np.where(rng.random(X.shape) < 0.9, children, X))
        child_values = score(children)
        better = child_values > values
        X[better] = children[better]
        values[better] = child_values[better]
        accepted.append(children[better])
        order = rng.permutation(SIZE)
        X = X[order]
        values = values[order]
    return X, np.vstack(accepted)
