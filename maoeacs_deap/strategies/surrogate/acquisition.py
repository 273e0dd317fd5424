"""Choose designs by their expected hypervolume improvement.

Seen from the reference point, a set dominates each ray up to some length r, and its hypervolume is
proportional to the mean of r^m over random rays. That costs the same in any number of objectives. Each group
of rays sees another draw of the models' errors, which makes the mean an expectation.

A "box" reaches from the ideal point to a reference point. A design's "lead" in an objective is how much
better it is than the reference point, in units of the box. `reached` holds r^m for each draw and ray, for the
designs that are counted so far.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from ..._jit import compiled
from ..._typing import Array
from .models import ObjectiveModels
from .request import BatchRequest

# The number of draws of the models' errors, and of rays for each draw.
DRAWS = 16
RAYS = 192
WIDEST = 2  # the index of the box in which a corner's advance is measured
MOST_LEAD = 2.0  # a prediction counts up to one box beyond the ideal point


class Acquisition:
    """A pool of candidate designs, from which a batch is chosen by expected hypervolume improvement.

    The picks take turns among three reference points. A near one fills the middle of the front, a far one
    widens it, and one near the good trade-offs is not misled by designs that are barely non-dominated. With
    models of responses, which can aim better, the middle gets two turns.
    Improvement is measured over the models' front and the predictions for the pending designs. `taken` has
    those, and the evaluated ones.
    """

    def __init__(self, models: ObjectiveModels, request: BatchRequest, taken: Array) -> None:
        self.models = models
        self._taken = taken
        self.request = request
        rng = request.rng
        m = len(models.ideal)
        steps = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
        self._deviates = np.column_stack([rng.permutation(steps) for _ in range(m + 1)])
        rays = np.abs(rng.standard_normal((DRAWS, m, RAYS))) + 1e-9
        self._inverse_rays = (np.linalg.norm(rays, axis=1, keepdims=True) / rays / np.sqrt(m)).astype(
            np.float32
        )
        middle = 1.1 * models.middle_span
        self._boxes = np.array([middle, 1.15 * models.good_span, 1.4 * models.span])
        if models.use_responses:
            self._boxes = np.vstack([self._boxes, middle])
        self._reached = np.zeros((len(self._boxes), DRAWS, RAYS), np.float32)
        front = self._leads(np.repeat(models.front[:, None], DRAWS, axis=1))
        for box, reached in enumerate(self._reached if models.any_feasible else ()):
            _extend(reached, front[box], self._inverse_rays)
        self._best_lead = np.ones((DRAWS, m), np.float32)  # in each objective; the ideal point's is 1
        if len(request.pending):
            F, chance = models.sample(request.pending, self._deviates)
            leads = self._leads(F) * (chance[:, None] > rng.random(DRAWS))[..., None]
            self._best_lead = np.maximum(self._best_lead, leads[WIDEST].max(axis=0))
            for reached, lead in zip(self._reached, leads):
                _extend(reached, lead, self._inverse_rays)
        self._objective_draw = rng.random()  # chooses among the objectives that may improve
        self.X = np.empty((0, len(models.space.low)))
        self._chance = np.empty(0)
        self._lead = front[:, :0]
        self._scores = np.empty((len(self._boxes), 0))

    def add(self, X: Array) -> None:
        """Add the designs X to the pool, each scored by its expected gain times its chance of feasibility."""
        X = X[~self.models.are_twins(X, self._taken)]
        if not len(X):
            return
        F, chance = self.models.sample(X, self._deviates)
        lead = self._leads(F)
        gains = np.array([_gains(*box, self._inverse_rays) for box in zip(self._reached, lead)])
        self.X = np.vstack([self.X, X])
        self._chance = np.append(self._chance, chance)
        self._lead = np.hstack([self._lead, lead])
        self._scores = np.hstack([self._scores, gains * chance])

    def choose(self) -> Array:
        """Return as many candidates as the request asks for, or all of them if the pool is smaller.

        The choice is greedy: each candidate is the best, given those chosen before it. If the request allows
        it, the first may be one that advances a corner. Where no gain is expected, a candidate is chosen that
        is likely to be feasible and lies far from the taken designs and from the earlier picks.
        """
        reached = self._reached.copy()
        scores = self._scores.copy()
        picks = list[int]()
        to_unit = self.models.space.to_unit
        counted = 0
        # Each candidate's distance from the nearest other design.
        U = to_unit(self.X)
        novelty = None
        corner = self._corner()
        for box in (len(self._taken) + np.arange(min(self.request.size, len(self.X)))) % len(self._boxes):
            pick = _lazy_argmax(scores[box], self._chance, reached[box], self._lead[box], self._inverse_rays)
            if corner is not None and not picks:
                pick = corner
            elif not scores[box, pick] > 0:  # no gain is expected, so explore far from the other designs
                novelty = cdist(U, to_unit(self._taken)).min(axis=1) if novelty is None else novelty
                novelty = np.minimum(novelty, cdist(U, U[picks[counted:]]).min(axis=1, initial=np.inf))
                counted = len(picks)
                pick = int(np.where(scores[box] < 0, -1.0, novelty * (self._chance + 1e-12)).argmax())
            picks.append(pick)
            scores[:, self.models.are_twins(self.X, self.X[[pick]])] = 0.0
            scores[:, picks] = -1.0
            for one, lead in zip(reached, self._lead):
                _extend(one, lead[pick : pick + 1], self._inverse_rays)
        return self.X[picks]

    def _corner(self) -> int | None:
        """Return the index of the candidate that is expected to improve one objective's best value most.

        The other objectives are ignored. The objective is drawn in proportion to its expected improvement,
        among those for which that is enough for the request; if there is none, return None. This pick is
        needed because hypervolume sees nothing outside its box, and so would never widen a front that has
        shrunk.
        """
        advance = np.maximum(self._lead[WIDEST] - self._best_lead, 0).mean(axis=1) * self._chance[:, None]
        most = advance.max(axis=0, initial=0)
        totals = np.cumsum(most * (most > self.request.least_advance))
        if not totals[-1]:
            return None
        return int(advance[:, totals.searchsorted(self._objective_draw * totals[-1], "right")].argmax())

    def _leads(self, F: Array) -> Array:
        """Return by how much the objectives F are better than each reference point, in units of its box.

        F has the axes (design, draw, objective). The result has one more in front, for the reference point.
        """
        lead = 1 - (F - self.models.ideal) / self._boxes[:, None, None]
        return np.clip(lead, 0.0, MOST_LEAD).astype(np.float32, order="C")


def _lazy_argmax(scores: Array, chance: Array, reached: Array, lead: Array, inverse_rays: Array) -> int:
    """Return the index of the candidate with the largest chance · gain, by lazy greedy evaluation.

    `scores` holds earlier values of that product, and is updated in place as far as needed. A gain can only
    fall as the set grows, so a score that is still the largest after its update is the true maximum.
    """
    best = int(scores.argmax())
    renewed = -1
    while best != renewed and scores[best] > 0:
        scores[best] = chance[best] * _gains(reached, lead[best : best + 1], inverse_rays)[0]
        renewed = best
        best = int(scores.argmax())
    return best


@compiled
def _gains(reached: Array, lead: Array, inverse_rays: Array) -> Array:
    """Return each design's hypervolume gain, up to a factor: Σ max(r^m − reached, 0) over draws and rays."""
    gains = np.zeros(len(lead))
    lengths = np.zeros((DRAWS, RAYS), np.float32)
    for i in range(len(lead)):
        _ray_lengths(lengths, lead[i], inverse_rays)
        _raise_to_power(lengths, lead.shape[2])
        sums = np.zeros(RAYS, np.float32)
        total = np.float32(0)
        for draw in range(DRAWS):
            for k in range(RAYS):
                gain = lengths[draw, k] - reached[draw, k]
                sums[k] += gain if gain > 0 else np.float32(0)
        for k in range(RAYS):
            total += sums[k]
        gains[i] = total
    return gains


def _extend(reached: Array, lead: Array, inverse_rays: Array) -> None:
    """Add the designs with these leads to the counted set: reached = max(reached, r^m), in place."""
    lengths = np.empty_like(reached)
    longest = np.zeros_like(reached)
    for one in lead:
        _ray_lengths(lengths, one, inverse_rays)
        np.maximum(longest, lengths, out=longest)
    _raise_to_power(longest, lead.shape[2])
    np.maximum(reached, longest, out=reached)


@compiled
def _ray_lengths(lengths: Array, lead: Array, inverse_rays: Array) -> None:
    """Write into `lengths` how far one design dominates each ray in each draw.

    That length is r = min_j lead_j · inverse_rays_j, where `inverse_rays` is one over the ray's components.

    The trick is single precision with the rays innermost, which vectorises, and four objectives at a time.
    """
    last = lead.shape[1] - 1
    for draw in range(DRAWS):
        for a in range(0, last + 1, 4):
            b = min(a + 1, last)
            c = min(a + 2, last)
            d = min(a + 3, last)
            p = lead[draw, a]
            q = lead[draw, b]
            r = lead[draw, c]
            s = lead[draw, d]
            for k in range(RAYS):
                least = min(p * inverse_rays[draw, a, k], q * inverse_rays[draw, b, k])
                least = min(least, min(r * inverse_rays[draw, c, k], s * inverse_rays[draw, d, k]))
                lengths[draw, k] = min(least, lengths[draw, k]) if a else least


@compiled
def _raise_to_power(lengths: Array, m: int) -> None:
    """Replace each length r by r^m, in place, by repeated multiplication.

    A tiny r counts as 0, because its powers would be subnormal numbers, which are slow.
    """
    base = np.zeros(RAYS, np.float32)
    floor = np.float32(1e-30 ** (1 / m))
    for draw in range(DRAWS):
        for k in range(RAYS):
            base[k] = lengths[draw, k] = lengths[draw, k] if lengths[draw, k] > floor else np.float32(0)
        for _ in range(m - 1):
            for k in range(RAYS):
                lengths[draw, k] *= base[k]
