"""One batch of the surrogate search: search the models, then pick the designs most worth an evaluation."""

import numpy as np
from scipy.special import logsumexp, ndtri

from ..._typing import Array
from .acquisition import Acquisition
from .differential import maximise
from .model_search import FORBIDDEN, GENERATIONS, SIZE, generations, mutants, search_models
from .models import ObjectiveModels
from .request import BatchRequest

# Rounds in which mutants of the picks compete with them; mutants per round.
REFINEMENTS = 2
MUTANTS = 120
MIDDLE_GENERATIONS = 12
DEVIATES = ndtri((np.arange(16) + 0.5) / 16)
SOFTNESS = 0.002  # of the objective's scale: a loss counts as a gain that fades over this distance


def propose(models: ObjectiveModels, evaluated: Array, request: BatchRequest) -> Array:
    """Return a batch of designs that should improve the front.

    The candidates are the result of a search on the models, mutants of the front's designs, and
    extrapolations of the best. The batch may be smaller than the request asks for.
    `evaluated` has the designs that were evaluated so far.
    """
    space = models.space
    count = request.size
    admit = request.admit
    rng = request.rng
    front = space.nearest(models.front_designs)
    last = front[:0] if models.fits.predicted_front is None else space.nearest(models.fits.predicted_front)
    start = np.vstack([rng.permutation(front)[: 3 * SIZE], last])
    if len(models.objectives) == 1 and (models.requirements or models.constraints):
        found = _along_the_limits(models, start, request)
    else:
        length = min(generations(len(evaluated), count), max(request.scaled(GENERATIONS), 1))
        start = np.vstack([start, space.sample(request.scaled(SIZE), rng)])
        found = search_models(models.predict, models.span, space, start, length, request)
        if models.use_responses and len(models.objectives) > 1:
            found = _with_the_middle(models, found, front, request)
    pool = Acquisition(models, request, np.vstack([evaluated, request.pending]))
    pool.add(admit(found))
    pool.add(
        admit(mutants(front[rng.integers(len(front), size=max(request.scaled(SIZE), 2 * count))], space, rng))
    )
    X = models.extrapolated()
    pool.add(admit(rng.permutation(X)[: request.scaled(len(X))]))
    if len(pool.X) < 2 * count:
        pool.add(admit(space.sample(SIZE + 2 * count, rng)))
    picks = pool.choose()
    for _ in range(REFINEMENTS if len(picks) else 0):
        pool.add(admit(mutants(picks[np.arange(request.scaled(MUTANTS)) % len(picks)], space, rng)))
        picks = pool.choose()
    models.fits.predicted_front = found[:SIZE]
    return picks


def _with_the_middle(models: ObjectiveModels, found: Array, front: Array, request: BatchRequest) -> Array:
    """Return the candidates `found`, in turns with those of a search that keeps to the front's middle."""
    nadir = models.ideal + models.middle_span

    def predict(X: Array) -> tuple[Array, Array]:
        F, violation = models.predict(X)
        beyond = np.maximum((F - nadir) / models.span, 0).sum(axis=1)
        return F, violation + beyond / 1000  # the limits come first

    start = np.vstack([found, front[: 3 * SIZE]])
    length = request.scaled(MIDDLE_GENERATIONS)
    middle = search_models(predict, models.span, models.space, start, length, request)
    turns = np.argsort(np.append(np.arange(len(found)), np.arange(len(middle))), kind="stable")
    return np.vstack([found, middle])[turns]


def _along_the_limits(models: ObjectiveModels, start: Array, request: BatchRequest) -> Array:
    """Return candidates for one objective, by maximising the expected gain times the chance of meeting all.

    The better designs then lie in a thin wedge between several limits, which MaOEA-CS's steps rarely hit.
    """
    limited = models.constraints + models.requirements
    (objective,) = models.objectives

    def score(X: Array) -> Array:
        U = models.inputs(X)
        F = models.minimised(objective.quantiles(U, DEVIATES)[..., None])[..., 0]
        gains = (models.ideal - F) / (SOFTNESS * models.span)
        soft = np.where(gains < -20, gains, np.log(np.logaddexp(0, np.maximum(gains, -20))))
        usable = np.log(models.chance(U, limited) + 1e-300) - models.violation(U, limited)
        return logsumexp(soft, axis=1) + usable - np.where(request.allows(X), 0.0, FORBIDDEN)

    last, accepted = maximise(start, score, models.space, request)
    return np.vstack([last, request.rng.permutation(accepted)[:SIZE]])
