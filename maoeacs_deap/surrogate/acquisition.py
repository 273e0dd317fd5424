"""Choose designs by the hypervolume that each is expected to add.

Seen from the reference point, a set dominates each ray up to some length r, and its hypervolume is
proportional to the mean of r^m over random rays. That costs the same in any number of objectives. Each
group of rays sees another draw of the models' errors, which makes the mean an expectation.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from .._jit import compiled
from .._typing import Array
from .models import Models
from .request import BatchRequest

DRAWS, RAYS = 16, 192  # of the errors; and rays for each draw
DOUBT = 0.7  # the share of the models' uncertainty that counts: all of it would overrate far designs
LEAST_ADVANCE = 0.003  # of the ideal point, as a share of the box, for which a design is picked as a corner
MOST_LEAD = 2.0  # a prediction counts up to one box beyond the ideal point


class Acquisition:
    """A pool of candidates, from which batches are chosen.

    The picks take turns among three reference points. A near one fills the middle of the front, a far one
    widens it, and one near the good trade-offs is not misled by designs that are barely non-dominated.
    """

    def __init__(self, models: Models, request: BatchRequest) -> None:
        self.models, self.request, rng, m = models, request, request.rng, len(models.ideal)
        steps = DOUBT * ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
        self._deviates = np.column_stack([rng.permutation(steps) for _ in range(m + 1)])
        rays = np.abs(rng.standard_normal((DRAWS, m, RAYS))) + 1e-9
        self._slowness = (np.linalg.norm(rays, axis=1, keepdims=True) / rays / np.sqrt(m)).astype(np.float32)
        self._boxes = np.array([1.05 * models.span, 1.15 * models.good_span, 1.4 * models.span])
        self._reached = np.zeros((len(self._boxes), DRAWS, RAYS), np.float32)
        front = self._leads(np.repeat(models.front[:, None], DRAWS, axis=1))
        for box, reached in enumerate(self._reached if models.any_feasible else ()):
            _extend(reached, front[box], self._slowness)
        self._ahead = np.ones((DRAWS, m), np.float32)  # the best lead in each objective
        if len(request.pending):
            F, chance = models.sample(request.pending, self._deviates)
            leads = self._leads(F) * (chance[:, None] > rng.random(DRAWS))[..., None]
            self._ahead = np.maximum(self._ahead, leads[0].max(axis=0))
            for reached, lead in zip(self._reached, leads):
                _extend(reached, lead, self._slowness)
        self._luck = int(rng.integers(2**31))  # chooses among the objectives that may improve
        self.X, self._chance = np.empty((0, len(models.space.low))), np.empty(0)
        self._lead, self._worth = front[:, :0], np.empty((len(self._boxes), 0))

    def add(self, X: Array) -> None:
        if not len(X):
            return
        F, chance = self.models.sample(X, self._deviates)
        lead = self._leads(F)
        gains = np.array([_gains(*box, self._slowness) for box in zip(self._reached, lead)])
        self.X, self._chance = np.vstack([self.X, X]), np.append(self._chance, chance)
        self._lead, self._worth = np.hstack([self._lead, lead]), np.hstack([self._worth, gains * chance])

    def choose(self, evaluated: Array) -> Array:
        """As many candidates as were ordered, or all: each is the best, given those before it."""
        reached, worth, picks = self._reached.copy(), self._worth.copy(), list[int]()
        corner = self._corner() if self.request.with_corner else None
        for box in (len(evaluated) + np.arange(min(self.request.size, len(self.X)))) % len(self._boxes):
            pick = _best(worth[box], self._chance, reached[box], self._lead[box], self._slowness)
            if corner is not None and not picks:
                pick = corner
            elif not worth[box, pick] > 0:  # nothing promises a gain: go where least is known
                others = np.vstack([evaluated, self.X[picks]])
                novelty = cdist(*map(self.models.space.to_unit, (self.X, others))).min(axis=1)
                pick = int(np.where(worth[box] < 0, -1.0, novelty * (self._chance + 1e-12)).argmax())
            picks.append(pick)
            worth[:, pick] = -1.0
            for one, lead in zip(reached, self._lead):
                _extend(one, lead[pick : pick + 1], self._slowness)
        return self.X[picks]

    def _corner(self) -> int | None:
        """The candidate that should most improve the best value of one objective, whatever the others cost.

        Hypervolume alone would never leave a front that has shrunk, for it sees nothing outside its box.
        """
        advance = np.maximum(self._lead[0] - self._ahead, 0).mean(axis=1) * self._chance[:, None]
        hopeful = np.flatnonzero(advance.max(axis=0, initial=0) > LEAST_ADVANCE)
        return int(advance[:, hopeful[self._luck % len(hopeful)]].argmax()) if hopeful.size else None

    def _leads(self, F: Array) -> Array:
        """How far each design's draws lie ahead of each reference point, in units of its box."""
        lead = 1 - (F - self.models.ideal) / self._boxes[:, None, None]
        return np.clip(lead, 0.0, MOST_LEAD).astype(np.float32, order="C")


def _best(worth: Array, chance: Array, reached: Array, lead: Array, slowness: Array) -> int:
    """argmax of chance · gain. `worth` holds earlier values of that, and is brought up to date as needed.

    The trick: a gain can only fall as the set grows, so a value that stays on top when renewed is the best.
    """
    best, renewed = int(worth.argmax()), -1
    while best != renewed and worth[best] > 0:
        worth[best], renewed = chance[best] * _gains(reached, lead[best : best + 1], slowness)[0], best
        best = int(worth.argmax())
    return best


@compiled
def _gains(reached: Array, lead: Array, slowness: Array) -> Array:
    """Σ over the rays of max(r^m − reached, 0), for each design."""
    gains, lengths = np.zeros(len(lead)), np.zeros((DRAWS, RAYS), np.float32)
    for i in range(len(lead)):
        _measure(lengths, lead[i], slowness)
        _raise(lengths, lead.shape[2])
        sums, total = np.zeros(RAYS, np.float32), np.float32(0)
        for draw in range(DRAWS):
            for k in range(RAYS):
                gain = lengths[draw, k] - reached[draw, k]
                sums[k] += gain if gain > 0 else np.float32(0)
        for k in range(RAYS):
            total += sums[k]
        gains[i] = total
    return gains


def _extend(reached: Array, lead: Array, slowness: Array) -> None:
    """reached = max(reached, r^m), over these designs."""
    lengths, longest = np.empty_like(reached), np.zeros_like(reached)
    for one in lead:
        _measure(lengths, one, slowness)
        np.maximum(longest, lengths, out=longest)
    _raise(longest, lead.shape[2])
    np.maximum(reached, longest, out=reached)


@compiled
def _measure(lengths: Array, lead: Array, slowness: Array) -> None:
    """r = min_j lead_j · slowness_j for each draw and ray; `slowness` is one over the ray's components.

    The trick is single precision with the rays innermost, which vectorises, and four objectives at a time.
    """
    last = lead.shape[1] - 1
    for draw in range(DRAWS):
        for a in range(0, last + 1, 4):
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            p, q, r, s = lead[draw, a], lead[draw, b], lead[draw, c], lead[draw, d]
            for k in range(RAYS):
                least = min(p * slowness[draw, a, k], q * slowness[draw, b, k])
                least = min(least, min(r * slowness[draw, c, k], s * slowness[draw, d, k]))
                lengths[draw, k] = min(least, lengths[draw, k]) if a else least


@compiled
def _raise(lengths: Array, m: int) -> None:
    """r^m in place, by multiplying. A tiny r counts as 0, as its powers would be slow subnormals."""
    base, floor = np.zeros(RAYS, np.float32), np.float32(1e-30 ** (1 / m))
    for draw in range(DRAWS):
        for k in range(RAYS):
            base[k] = lengths[draw, k] = lengths[draw, k] if lengths[draw, k] > floor else np.float32(0)
        for _ in range(m - 1):
            for k in range(RAYS):
                lengths[draw, k] *= base[k]
