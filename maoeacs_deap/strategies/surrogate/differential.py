"""Differential evolution, for a search on the models that has a single score."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ...domain.space import Space
from .model_search import mutants
from .request import BatchRequest

SIZE, GENERATIONS = 60, 40  # the population size and the length of a search


def maximise(
    closest: Array, score: Callable[[Array], Array], space: Space, request: BatchRequest
) -> tuple[Array, Array]:
    """Maximise `score` by differential evolution, starting from `closest`, their mutants and random designs.

    Return the last population, and all children that replaced their parents on the way.
    """
    rng = request.rng
    around = mutants(closest[np.arange(SIZE) % len(closest)], space, rng)
    values = score(X := np.vstack([closest, around, space.sample(SIZE, rng)]))
    rows = np.argsort(-values, kind="stable")[:SIZE]
    X, values, accepted = X[rows], values[rows], []
    for _ in range(max(request.scaled(GENERATIONS + 2) - 2, 1)):
        leaders = X[np.argsort(-values, kind="stable")[rng.integers(SIZE // 5, size=SIZE)]]
        first, second = X[rng.integers(SIZE, size=(2, SIZE))]
        factor = rng.uniform(0.3, 0.9, (SIZE, 1))
        children = space.step(space.step(X, leaders, X, factor), first, second, factor)
        children[: SIZE // 5] = mutants(X[: SIZE // 5], space, rng)
        children = space.settled(np.where(rng.random(X.shape) < 0.9, children, X))
        better = (child_values := score(children)) > values
        X[better], values[better] = children[better], child_values[better]
        accepted.append(children[better])
        X, values = X[order := rng.permutation(SIZE)], values[order]
    return X, np.vstack(accepted)
