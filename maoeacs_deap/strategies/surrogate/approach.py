"""While no design meets the spec, choose the batch that is likeliest to meet it or to come closer to it.

A design's utility is exp(−shortfall / scale). The shortfall is the sum of the amounts by which it misses the
spec's requirements, and the scale is a share of the least shortfall so far. Like expected improvement, the
expected utility rewards uncertainty that may turn out well; but it is nowhere flat, so a search can follow
it.
"""

import numpy as np
from scipy.special import logsumexp, ndtri

from ..._typing import Array
from .differential import maximise
from .model_search import FORBIDDEN
from .request import BatchRequest
from .responses import FeasibilityModels

DRAWS = 32  # draws of the models' errors, over which the search averages a design's utility
SHORTLIST = 240  # the most designs from its earlier generations, and the most pending ones, in the final pick
JOINT_DRAWS = 256  # draws from the models' joint posterior, on which the batch is picked
UTILITY_SCALE = 0.4  # the utility's scale, as a share of the least shortfall so far


def approach(
    models: FeasibilityModels, closest: Array, least: float, request: BatchRequest
) -> tuple[Array, float]:
    """Return a batch of designs that aim at the spec, and the chance that one of them comes clearly closer.

    `closest` are the evaluated designs to start from, and `least` is the least total shortfall so far.
    Clearly closer means feasible, with a shortfall under 90% of that. Differential evolution finds the
    candidates, and the batch is picked from them greedily, on joint draws of the models.
    """
    space = models.space
    scale = UTILITY_SCALE * least
    count = request.size
    rng = request.rng
    steps = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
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

    X, accepted = maximise(closest, score, space, request)
    X = request.admit(np.vstack([X, rng.permutation(accepted)[:SHORTLIST], space.sample(count, rng)]))
    X = X[~models.are_twins(X, np.vstack([models.evaluated, request.pending]))]
    if not len(X):
        return X, 0.0
    U = models.inputs(np.vstack([X, request.pending[-SHORTLIST:]]))
    total = sum(
        requirement.shortfall(models.model(requirement).sample(U, JOINT_DRAWS, rng))
        for requirement in models.requirements
    )
    chance = models.chance(U, models.constraints)[:, None]
    usable = rng.random(JOINT_DRAWS) < chance
    gains = np.where(usable, np.exp(-total / scale) + (total == 0), 0.0)
    picks = list[int]()
    reached = gains[len(X) :].max(axis=0, initial=np.exp(-1 / UTILITY_SCALE))  # by the pending designs
    gains = gains[: len(X)]
    fallback = score(X)
    for _ in range(min(count, len(X))):
        added = np.maximum(gains - reached, 0.0).mean(axis=1)
        added[picks] = -1.0
        fallback[picks] = -np.inf
        picks.append(int(added.argmax() if added.max() > 0 else fallback.argmax()))
        reached = np.maximum(reached, gains[picks[-1]])
        twins = models.are_twins(X, X[picks[-1:]])
        gains[twins] = 0.0
        fallback[twins] = np.minimum(fallback[twins], -FORBIDDEN)
    return X[picks], float((usable & (total < 0.9 * least))[picks].any(axis=0).mean())
