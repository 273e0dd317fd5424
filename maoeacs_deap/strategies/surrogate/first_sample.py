"""The designs that are evaluated before there is enough to fit a model to."""

import warnings

import numpy as np
from scipy.spatial.distance import cdist

from ..._typing import Array
from ...domain.domain import Domain
from ...domain.space import Space
from .model_search import SIZE, search_models
from .request import BatchRequest
from .rough_model import RoughModel

# Designs before the first models, without and with an estimate.
SAMPLE = 10
GUIDED_SAMPLE = 4
INNER = 0.6  # they lie in this middle share of each range that has `MANY` values
MANY = 10
# The most calls of a search on the estimate, and of all that are left.
EXPLORING = 3000
EXPLORING_SHARE = 0.3
# Rays estimate a hypervolume, whose box is so many times as wide as the front.
RAYS = 512
BOX = 1.2


def sobol(space: Space, seed: int, first: int, count: int) -> Array:
    """Return these designs of a Sobol sequence.

    People draw their box around a design that they believe in, and its walls are rarely good. So the first
    design is the box's centre, and the rest of the first sample stays in its inner part. Options, recipes and
    conditional variables are covered evenly.
    """
    from scipy.stats import qmc  # it takes a while to load, and reading a checkpoint needs none

    sequence = qmc.Sobol(len(space.low), seed=np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # they need a power of two
        U = sequence.random(first + count)
    if not space.has_rules:
        is_range = np.array([space.count(j) >= MANY for j in range(len(space.low))])
        is_range &= ~getattr(space, "unordered", np.False_)
        U[:SAMPLE, is_range] = 0.5 + INNER * (U[:SAMPLE, is_range] - 0.5)
        U[0, is_range] = 0.5
    return space.from_unit(U[first:])


def farthest(space: Space, evaluated: Array, request: BatchRequest) -> Array:
    """Return designs that lie far from all others, which at first is near the box's walls."""
    X = request.admit(space.sample(SIZE + request.size, request.rng))
    U = space.to_unit(X)
    gaps = cdist(U, space.to_unit(np.vstack([evaluated, request.pending]))).min(axis=1)
    picks = list[int]()
    for _ in range(min(request.size, len(X))):
        picks.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(U - U[picks[-1]], axis=1))
    return X[picks]


def explore(rough: RoughModel, domain: Domain, request: BatchRequest) -> Array:
    """Return the last designs of a search on the estimate alone. There are none if no output of it varies."""
    space = rough.space
    rough.allowance = min(EXPLORING, int(EXPLORING_SHARE * rough.remaining))
    start = space.sample(min(2 * SIZE, rough.allowance), request.rng)
    rough.exact(start)
    if not len(start) or (outcome := _AtItsWord(rough, domain, start)).span.size == 0:
        return start[:0]
    return search_models(outcome, outcome.span, space, start, rough.allowance // SIZE, request)


def best_estimated(
    rough: RoughModel, domain: Domain, explored: Array, taken: Array, request: BatchRequest
) -> Array:
    """Return the `explored` designs that add most to the estimated hypervolume of the `taken`, one by one."""
    X = request.admit(rough.space.nearest(explored))
    if not len(X) or not (outcome := _AtItsWord(rough, domain, X)).span.size:
        return X[:0]
    F, violation = outcome(np.vstack([X, taken]))
    is_candidate = np.arange(len(F)) < len(X)
    usable = is_candidate & (violation < np.inf)
    if not usable.any():
        return X[:0]
    is_good = violation <= np.quantile(violation[usable], 0.25)
    ideal = F[is_good & is_candidate].min(axis=0)
    span = np.ptp(F[is_good & is_candidate], axis=0)
    leads = np.clip(1 - (F - ideal) / (BOX * np.where(span > 0, span, 1.0)), 0, 1) * is_good[:, None]
    # A hypervolume is the mean, over random rays from the box's worst corner, of the reach to the power of m.
    rays = np.abs(request.rng.standard_normal((RAYS, F.shape[1]))) + 1e-9
    volumes = (leads[:, None] * np.linalg.norm(rays, axis=1, keepdims=True) / rays).min(axis=2) ** F.shape[1]
    reached = volumes[~is_candidate].max(axis=0, initial=0)
    picks = list[int]()
    for _ in range(request.size):
        gains = np.maximum(volumes[is_candidate] - reached, 0).sum(axis=1)
        if not gains.any():
            break
        picks.append(int(gains.argmax()))
        reached = np.maximum(reached, volumes[picks[-1]])
    return X[picks]


class _AtItsWord:
    """The estimate as if it were true: a function from designs to minimised objectives and a violation.

    A limit of the spec counts as a constraint if it lies near the estimates of the `sample`. Otherwise those
    have other units, and the output is only pushed in the limit's direction.
    """

    def __init__(self, rough: RoughModel, domain: Domain, sample: Array) -> None:
        self.rough = rough
        columns = rough.exact(sample)
        known = {name: y[~np.isnan(y)] for name, y in columns.items() if name in rough.varying()}
        self.scales = {name: float(np.ptp(y)) for name, y in known.items() if len(y) and np.ptp(y)}
        self.signs = {
            n: sign
            for n, sign in zip(domain.outputs.objective_names, domain.outputs.signs)
            if n in self.scales
        }
        self.targets = domain.outputs.targets
        self.limits = dict[str, tuple[float, float]]()
        limits = domain.outputs.spec
        for name in self.scales.keys() - {*domain.outputs.objective_names, *limits}:  # the constraints
            self.limits[name] = -np.inf, 0.0
        for name in self.scales.keys() & limits.keys():
            low, up = limits[name].ends
            y = known[name]
            if all(y.min() - np.ptp(y) < end < y.max() + np.ptp(y) for end in (low, up) if np.isfinite(end)):
                self.limits[name] = low, up
            elif np.isinf(up - low):
                self.signs.setdefault(name, 1.0 if np.isinf(low) else -1.0)
        self.limits = dict(sorted(self.limits.items()))
        self.signs = dict(sorted(self.signs.items())) or dict.fromkeys(list(self.limits)[:1], 1.0)
        self.span = np.array([self.scales[name] for name in self.signs])

    def __call__(self, X: Array) -> tuple[Array, Array]:
        Y = self.rough.exact(X)
        violation = np.zeros(len(X))
        F = np.column_stack(
            [
                abs(Y[name] - self.targets[name]) if name in self.targets else sign * Y[name]
                for name, sign in self.signs.items()
            ]
        )
        for name, (low, up) in self.limits.items():
            violation += np.maximum(np.maximum(low - Y[name], Y[name] - up), 0) / self.scales[name]
        has_failed = np.isnan(F).any(axis=1) | np.isnan(violation)
        return np.where(has_failed[:, None], np.inf, F), np.where(has_failed, np.inf, violation)
