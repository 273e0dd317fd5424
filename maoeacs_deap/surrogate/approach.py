"""While no design meets the spec, choose the batch that is likeliest to meet it or to come closer to it.

A design's utility is exp(−shortfall / scale). The shortfall is the sum of the amounts by which it misses the
spec's requirements, and the scale is a share of the least shortfall so far. Like expected improvement, the
expected utility rewards uncertainty that may turn out well; but it is nowhere flat, so a search can follow
it.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, ndtri

from .._typing import Array
from .model_search import FORBIDDEN, mutants
from .request import BatchRequest
from .responses import FeasibilityModels, Rng

SIZE, GENERATIONS = 60, 40  # the population size and the length of the differential evolution
DRAWS = 32  # draws of the models' errors, over which that search averages a design's utility
SHORTLIST = 240  # the most designs from its earlier generations, and the most pending ones, in the final pick
JOINT_DRAWS = 256  # draws from the models' joint posterior, on which the batch is picked
UTILITY_SCALE = 0.4  # the utility's scale, as a share of the least shortfall so far
UNCERTAINTY_SHARE = 1.0  # scales the models' standard deviations in the search


def approach(
    models: FeasibilityModels, closest: Array, least: float, request: BatchRequest
) -> tuple[Array, float]:
    """Return a batch of designs that aim at the spec, and the chance that one of them comes clearly closer.

    `closest` are the evaluated designs to start from, and `least` is the least total shortfall so far.
    Clearly closer means feasible, with a shortfall under 90% of that. Differential evolution finds the
    candidates, and the batch is picked from them greedily, on joint draws of the models.
    """
    space, scale, count, rng = models.space, UTILITY_SCALE * least, request.size, request.rng
    steps = UNCERTAINTY_SHARE * ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    deviates = [rng.permutation(steps) for _ in models.requirements]

    def score(X: Array) -> Array:
        """Return the log of each design's expected utility, penalised if it may be infeasible."""
        U = models.inputs(X)
        total = sum(
            requirement.shortfall(models.model(requirement).quantiles(U, z))
            for requirement, z in zip(models.requirements, deviates)
        )
        usable = np.log(models.chance(U, models.constraints) + 1e-300) - models.violation(
            U, models.constraints
        )
        return logsumexp(-total / scale, axis=1) + usable - np.where(request.allows(X), 0.0, FORBIDDEN)

    X = np.vstack(
        [closest, mutants(closest[np.arange(SIZE) % len(closest)], space, rng), space.sample(SIZE, rng)]
    )
    X, accepted = _differential_evolution(X, score, models, rng)
    X = request.admit(np.vstack([X, rng.permutation(accepted)[:SHORTLIST], space.sample(count, rng)]))
    if not len(X):
        return X, 0.0
    U = models.inputs(np.vstack([X, request.pending[-SHORTLIST:]]))
    total = sum(
        requirement.shortfall(models.model(requirement).joint_draws(U, JOINT_DRAWS, rng))
        for requirement in models.requirements
    )
    chance = models.chance(U, models.constraints)[:, None]
    usable = rng.random(JOINT_DRAWS) < chance
    gains, picks = np.where(usable, np.exp(-total / scale) + (total == 0), 0.0), list[int]()
    reached = gains[len(X) :].max(axis=0, initial=np.exp(-1 / UTILITY_SCALE))  # by the pending designs
    gains, fallback = gains[: len(X)], score(X)
    for _ in range(min(count, len(X))):
        added = np.maximum(gains - reached, 0.0).mean(axis=1)
        added[picks], fallback[picks] = -1.0, -np.inf
        picks.append(int(added.argmax() if added.max() > 0 else fallback.argmax()))
        reached = np.maximum(reached, gains[picks[-1]])
    return X[picks], float((usable & (total < 0.9 * least))[picks].any(axis=0).mean())


def _differential_evolution(
    X: Array, score: Callable[[Array], Array], models: FeasibilityModels, rng: Rng
) -> tuple[Array, Array]:
    """Maximise `score` by differential evolution, starting from the best rows of X.

    Return the last population, and all children that replaced their parents on the way.
    """
    space, values = models.space, score(X)
    rows = np.argsort(-values, kind="stable")[:SIZE]
    X, values, accepted = X[rows], values[rows], []
    for _ in range(GENERATIONS):
        leaders = X[np.argsort(-values, kind="stable")[rng.integers(SIZE // 5, size=SIZE)]]
        first, second = X[rng.integers(SIZE, size=(2, SIZE))]
        factor = rng.uniform(0.3, 0.9, (SIZE, 1))
        children = space.step(space.step(X, leaders, X, factor), first, second, factor)
        children[: SIZE // 5] = mutants(X[: SIZE // 5], space, rng)
        children = np.where(rng.random(X.shape) < 0.9, children, X)
        better = (child_values := score(children)) > values
        X[better], values[better] = children[better], child_values[better]
        accepted.append(children[better])
        X, values = X[order := rng.permutation(SIZE)], values[order]
    return X, np.vstack(accepted)
