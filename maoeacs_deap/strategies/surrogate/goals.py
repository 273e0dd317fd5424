"""Decide what the next batch aims at, and propose it.

Without a spec, or once a design meets it, the batch aims at the Pareto front. Until then it aims at meeting
the spec. Where that looks unlikely, half of it explores the conflict between the spec's requirements.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np

from ..._typing import Array
from ...core.dominance import nondominated
from ...core.magnitudes import shrinking_factors
from ...domain.cells import has_arrays
from ...domain.domain import Domain
from ...domain.evaluations import CONSTRAINT, EQUALITY, FAILED, OK, Evaluations
from ...domain.outputs import Output, Outputs
from ...models.extremes import capped, capped_around
from ...search.shortfalls import BROKEN, RELAXED, SpecScale, conflict, relaxation
from ..constrained import equalities
from . import outliers
from .approach import approach
from .blend import Reading
from .calibration import calibrated
from .first_sample import farthest
from .fits import Fits
from .leaps import has_stalled, leap
from .models import ObjectiveModels
from .proposal import propose
from .request import BatchRequest
from .responses import FeasibilityModels, Forecaster, Quantity, TrainingData
from .rough_model import RoughModel

SIDE = "\0"  # `robust` names the limit on one side of an output by the output, this and a number
PROBES = 3  # designs that try a variable which has never varied, however small the batches are
CLOSEST = 6  # the models focus on this many of the designs that come closest to the spec
# If a batch has no better chance of coming closer to the spec, half of it goes to the requirements' conflict.
LEAST_CHANCE = 0.05
LEAPS = 0.25  # their share of the designs, while the approach to the spec stalls; at most one in a batch
PLATEAU = 0.9  # the share of the designs that must tie
TIGHTEST = 3  # if only one requirement is missed, one of so many others with the least margin is relaxed
MOST_TESTS = 2  # of conflicts, in one batch
RELAXING = 0.75  # the share of the batches that test a conflict, beside those that seek its trade-offs


class Goals:
    """The training data for one batch, with outliers left out or capped, and the choice of the batch's aim.

    `past` has the evaluations with values, and `counts` marks those that may be returned in a result.
    `fits` is brought up to date in place. `self.outliers` are those for the next batch.
    """

    def __init__(
        self,
        domain: Domain,
        past: Evaluations,
        counts: Array,
        spec_scale: SpecScale,
        fits: Fits,
        earlier: outliers.Outliers,
        rough: RoughModel | None = None,
        forecaster: Callable[[Evaluations], Forecaster | None] | None = None,
    ) -> None:
        assert domain.space is not None
        self.domain = domain
        self.space = space = domain.space
        self.spec_scale = spec_scale
        self.outputs = outputs = spec_scale.outputs
        ok = past.status == OK
        self._targets = {
            j: output.target
            for j, output in enumerate(domain.outputs.objectives)
            if output.target is not None and output.name in past.values
        }
        self.fits = fits
        self.outliers = outliers.find_outliers(past.ids[ok], space.to_unit(past.X[ok]), past.F[ok], earlier)
        violation, G = equalities.relaxed(past, domain.outputs.tolerance)
        rank = np.where(
            counts,
            spec_scale.rank(replace(past, violation=violation)),
            np.inf,
        )
        kept = ~np.isin(past.ids, self.outliers.set_aside)
        if rank[kept].min() > rank.min():  # keep the design closest to the constraints and the spec
            kept[rank.argmin()] = True
            self.outliers = self.outliers._replace(set_aside=past.ids[~kept])
        self.past = past.take(kept)
        sources = _sources(outputs, past)
        numbers = dict(
            zip(
                (one.name for one in outputs.judged),
                domain.outputs.numbers(self.past, domain.outputs.objectives).T,
            )
        )
        numbers |= zip(outputs.spec, outputs.spec_values(self.past).T)
        self.data = TrainingData(
            past.X[kept],
            violation[kept],
            G[kept],
            rank[kept],
            rough,
            sources,
            numbers,
            forecaster and forecaster(self.past),
        )
        limits = np.full(past.F.shape[1], -np.inf)
        self._factors = shrinking_factors(self.past.F)
        for _, j, ends in self._requirements_on_objectives():
            limits[j] = max(abs(end) if j in self._targets else end for end in ends if np.isfinite(end))
        values = capped(self._nan_where_failed(self.past.F) * self._factors, limits).T
        self.objectives = [
            Quantity(f"objective{j}", y, reading=itemgetter(name))
            for j, (name, y) in enumerate(zip(outputs.objective_names, values))
        ]
        measured = domain.outputs.measured(self.past)
        for j, target in self._targets.items():  # the distance has a kink, which the signed one lacks
            signed = np.copysign(values[j], measured[:, j] - target)
            self.objectives[j] = self.objectives[j]._replace(values=signed, target=0.0)

    def designs(self, request: BatchRequest) -> Array:
        """Return the designs to evaluate next, which may be fewer than the request asks for."""
        X = self._probes(request)
        if len(X) < request.size:
            X = np.vstack([X, calibrated(self.domain, self.past, self.data.rank, request.after(X))])
        if len(X) < request.size:
            X = np.vstack([X, self._aimed(request.after(X))])
        return X

    def _probes(self, request: BatchRequest) -> Array:
        """Return up to half a batch of the best designs, with random values for variables that never varied.

        No model can know what such a variable does, as after a new ingredient was added to a campaign.
        """
        space = self.space
        data = self.data
        half = (request.size + 1) // 2
        is_untried = (np.ptp(data.X, axis=0) == 0) & (space.up > space.low)
        under_way = np.count_nonzero((request.pending != data.X[0])[:, is_untried].any(axis=1))
        if not is_untried.any() or (count := min(half, max(half, PROBES) - int(under_way))) <= 0:
            return data.X[:0]
        best = np.flatnonzero(data.rank == data.rank.min())
        X = data.X[request.rng.choice(best[nondominated(self.past.F[best])], 2 * count)]
        X[:, is_untried] = space.sample(len(X), request.rng)[:, is_untried]
        X = space.nearest(X)
        return request.admit(X[(data.X[0] != X)[:, is_untried].any(axis=1)][:count])[:count]

    def _aimed(self, request: BatchRequest) -> Array:
        """Return designs that aim at the front, or at the spec.

        If the spec is missed and the batch is unlikely to come closer, about half of it is replaced. That
        half seeks the spec with some requirements relaxed, or the trade-off between those that conflict.
        """
        data = self.data
        requirements = self._requirements()
        if not requirements or data.rank.min() == 0:
            return self._front(data, self.objectives, requirements, request)
        shortfalls = self.spec_scale.shortfalls(self.outputs.spec_values(self.past))
        if _is_on_a_plateau(shortfalls[data.rank < np.inf]):
            return farthest(self.space, data.X, request)
        near = np.flatnonzero(data.rank < BROKEN)
        X, chance = self._approach(data, requirements, shortfalls.sum(axis=1), request)
        conflicting, meets = conflict(shortfalls[near]) if near.size else (np.zeros(0, bool), near)
        if chance > LEAST_CHANCE or not conflicting.any():
            return X
        X = X[: (request.size + request.rng.integers(2)) // 2]
        request = request._replace(size=request.size - len(X))
        if not request.size:
            return X
        margins = self._nan_where_failed(self.outputs.margins(self._spec_values()))
        if conflicting.sum() == 1 or request.rng.random() < RELAXING:
            room = np.where(conflicting, np.inf, margins[data.rank.argmin()] / self.spec_scale.units)
            for tests_left in range(min(request.size, MOST_TESTS), 0, -1):
                weights = relaxation(shortfalls[near], request.rng)
                if weights is None:  # relax one of the tightest others, to learn if it stands in the way
                    weights = np.ones(len(requirements))
                    weights[request.rng.choice(np.argsort(room)[: min(TIGHTEST, len(room) - 1) or 1])] = (
                        RELAXED
                    )
                count = -(-request.size // tests_left)
                tried = self._relaxed(requirements, shortfalls, weights, request._replace(size=count))
                X = np.vstack([X, tried])
                request = request.after(tried)
            return X
        data = data._replace(rank=np.full(len(data.X), np.inf))
        data.rank[near[meets]] = 0.0
        misses = capped(-margins * shrinking_factors(margins), 0.0)
        objectives = [
            Quantity(f"margin{k}", misses[:, k], reading=partial(_margin, self.outputs.limited[k]))
            for k in np.flatnonzero(conflicting)
        ]
        others = [requirements[k] for k in np.flatnonzero(~conflicting)]
        return np.vstack([X, self._front(data, objectives, others, request)])

    def _relaxed(
        self, requirements: list[Quantity], shortfalls: Array, weights: Array, request: BatchRequest
    ) -> Array:
        """Return designs that aim at the least shortfall, in which each requirement counts by its weight."""
        requirements = [one._replace(unit=one.unit / weight) for one, weight in zip(requirements, weights)]
        total = shortfalls @ weights
        data = self.data._replace(rank=np.where(self.data.rank < BROKEN, total, np.inf))
        return self._approach(data, requirements, total, request)[0]

    def _front(
        self,
        data: TrainingData,
        objectives: list[Quantity],
        requirements: list[Quantity],
        request: BatchRequest,
    ) -> Array:
        """Return designs that should improve the front of these objectives, subject to the requirements."""
        models = ObjectiveModels(self.space, data, objectives, requirements, self.fits, request.rng)
        return propose(models, data.X, request)

    def _approach(
        self, data: TrainingData, requirements: list[Quantity], total: Array, request: BatchRequest
    ) -> tuple[Array, float]:
        """Return designs that aim at meeting the requirements, and the chance that one comes clearly closer.

        `total` holds each evaluation's total shortfall from the requirements.
        """
        closest = np.argsort(data.rank, kind="stable")[:CLOSEST]
        closest = closest[data.rank[closest] < np.inf]
        models = FeasibilityModels(self.space, data, requirements, closest, self.fits, request.rng)
        far = data.X[:0]
        if (
            has_stalled(np.where(data.rank < np.inf, total, np.inf))
            and request.rng.random() < LEAPS * request.size
        ):
            far = leap(models, closest[0], request)
        if len(far) == request.size:
            return far, 1.0
        start = self.space.nearest(data.X[closest])
        X, chance = approach(models, start, total[closest[0]] or 1.0, request.after(far))
        return np.vstack([far, X]), chance

    def _requirements(self) -> list[Quantity]:
        """Return an `Quantity` for each requirement of the spec, in the spec's order.

        A requirement on an objective has that objective's name and sign, and so shares its model.
        """
        scale = self.spec_scale.units
        requirements: dict[int, Quantity] = {}
        for k, j, (low, up) in self._requirements_on_objectives():
            requirements[k] = self.objectives[j]._replace(low=low, up=up, unit=scale[k] * self._factors[j])
        for k, y in enumerate(self._nan_where_failed(self._spec_values()).T):
            output = self.outputs.limited[k]
            if k in requirements:
                continue
            reading: Reading = itemgetter(output.name)
            low = output.low
            up = output.up
            if output.name in self.past.values and has_arrays(self.past.values[output.name]):
                y = -output.margins(y)  # its worst point may jump between the two sides of the limit
                reading = partial(_margin, output)
                low = -np.inf
                up = 0.0
            (factor,) = shrinking_factors(y[:, None])
            y = capped_around(y * factor, low * factor, up * factor)
            requirements[k] = Quantity(
                f"output {k}", y, low * factor, up * factor, scale[k] * factor, reading=reading
            )
        return [requirements[k] for k in sorted(requirements)]

    def _requirements_on_objectives(self) -> Iterator[tuple[int, int, list[float]]]:
        """Yield (index in the spec, index of the objective, limits) for each requirement on an objective.

        The limits are [low, up] for the objective in its minimised form, or measured from its target.
        """
        for k, output in enumerate(self.outputs.limited):
            if output.weight:
                j = self.outputs.objective_names.index(output.name)
                ends = np.array([output.low, output.up]) - self._targets.get(j, 0.0)
                yield k, j, sorted(ends * self.outputs.signs[j] * self._factors[j])

    def _spec_values(self) -> Array:
        """Return the outputs that the spec limits, with none infinite."""
        values = self.outputs.spec_values(self.past)
        for k, output in enumerate(self.outputs.limited):
            values[:, k] = output.finite(values[:, k])
        return values

    def _nan_where_failed(self, values: Array) -> Array:
        """Return `values` with NaN in the rows of the evaluations that failed."""
        return np.where((self.past.status == FAILED)[:, None], np.nan, values)


def _is_on_a_plateau(shortfalls: Array) -> bool:
    """Say whether all designs miss some limit, and most by the very same amount: its model has no slope."""
    least = shortfalls.min(axis=0)
    return bool(((least > 0) & ((shortfalls == least).mean(axis=0) > PLATEAU)).any())


def _margin(output: Output, numbers: Mapping[str, Array]) -> Array:
    return output.margins(numbers[output.name])


def _sources(outputs: Outputs, past: Evaluations) -> dict[str, str]:
    """Return, for the name of each model that `Goals` may fit, the name of the output that it models."""
    sources = {f"objective{j}": name for j, name in enumerate(outputs.objective_names)}
    first = 2 * len(past.of_kind(EQUALITY))  # each is two inequalities
    sources |= {f"constraint{j}": name for j, name in enumerate(past.of_kind(CONSTRAINT), first)}
    for k, name in enumerate(outputs.spec):
        sources[f"output {k}"] = sources[f"margin{k}"] = name.split(SIDE)[0]
    return sources
