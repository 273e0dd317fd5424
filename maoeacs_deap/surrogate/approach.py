"""While no design meets the spec: choose the batch that is likeliest to hold one, or one that comes closer.

A design is worth exp(−shortfall / reach), where the reach is a share of the least shortfall so far. Like an
expected improvement, its mean rewards a hopeful doubt; but it is nowhere flat, so it can be searched.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, ndtri

from .._typing import Array
from .model_search import FORBIDDEN, mutants
from .request import BatchRequest
from .responses import Responses, Rng

SIZE, GENERATIONS, DRAWS = 60, 40, 32  # of the search on the models
SHORTLIST, JOINT_DRAWS = 240, 256
REACH = 0.4
DOUBT = 1.0


def approach(models: Responses, closest: Array, least: float, request: BatchRequest) -> tuple[Array, float]:
    """The designs, and their chance of coming clearly closer than `least`, the best so far.

    `closest` are the evaluated designs to start from.
    """
    space, reach, count, rng = models.space, REACH * least, request.size, request.rng
    steps = DOUBT * ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    deviates = [rng.permutation(steps) for _ in models.lines]

    def worth(X: Array) -> Array:
        U = models.inputs(X)
        total = sum(
            line.shortfall(models.model(line).quantiles(U, z)) for line, z in zip(models.lines, deviates)
        )
        usable = np.log(models.chance(U, models.limits) + 1e-300) - models.violation(U, models.limits)
        return logsumexp(-total / reach, axis=1) + usable - np.where(request.allows(X), 0.0, FORBIDDEN)

    X = np.vstack(
        [closest, mutants(closest[np.arange(SIZE) % len(closest)], space, rng), space.sample(SIZE, rng)]
    )
    X, trail = _searched(X, worth, models, rng)
    X = request.admit(np.vstack([X, rng.permutation(trail)[:SHORTLIST], space.sample(count, rng)]))
    if not len(X):
        return X, 0.0
    U = models.inputs(np.vstack([X, request.pending[-SHORTLIST:]]))
    total = sum(line.shortfall(models.model(line).joint_draws(U, JOINT_DRAWS, rng)) for line in models.lines)
    chance = models.chance(U, models.limits)[:, None]
    usable = rng.random(JOINT_DRAWS) < chance
    gains, picks = np.where(usable, np.exp(-total / reach) + (total == 0), 0.0), list[int]()
    reached = gains[len(X) :].max(axis=0, initial=np.exp(-1 / REACH))  # by the pending designs
    gains, fallback = gains[: len(X)], worth(X)
    for _ in range(min(count, len(X))):
        added = np.maximum(gains - reached, 0.0).mean(axis=1)
        added[picks], fallback[picks] = -1.0, -np.inf
        picks.append(int(added.argmax() if added.max() > 0 else fallback.argmax()))
        reached = np.maximum(reached, gains[picks[-1]])
    return X[picks], float((usable & (total < 0.9 * least))[picks].any(axis=0).mean())


def _searched(X: Array, worth: Callable[[Array], Array], models: Responses, rng: Rng) -> tuple[Array, Array]:
    """Differential evolution. Returns its last population, and the designs that held a place on the way."""
    space, values = models.space, worth(X)
    rows = np.argsort(-values, kind="stable")[:SIZE]
    X, values, trail = X[rows], values[rows], []
    for _ in range(GENERATIONS):
        leaders = X[np.argsort(-values, kind="stable")[rng.integers(SIZE // 5, size=SIZE)]]
        first, second = X[rng.integers(SIZE, size=(2, SIZE))]
        factor = rng.uniform(0.3, 0.9, (SIZE, 1))
        children = space.step(space.step(X, leaders, X, factor), first, second, factor)
        children[: SIZE // 5] = mutants(X[: SIZE // 5], space, rng)
        children = np.where(rng.random(X.shape) < 0.9, children, X)
        better = (theirs := worth(children)) > values
        X[better], values[better] = children[better], theirs[better]
        trail.append(children[better])
        X, values = X[order := rng.permutation(SIZE)], values[order]
    return X, np.vstack(trail)
