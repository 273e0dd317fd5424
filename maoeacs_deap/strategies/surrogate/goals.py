"""Decide what the next batch aims at, and propose it.

Without a spec, or once a design meets it, the batch aims at the Pareto front. Until then it aims at meeting
the spec. Where that looks unlikely, half of it explores the conflict between the spec's requirements.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._typing import Array
from ...core.dominance import nondominated
from ...core.magnitudes import shrinking_factors
from ...domain.domain import Domain
from ...domain.evaluations import CONSTRAINT, EQUALITY, FAILED, OK, Evaluations
from ...domain.outputs import Outputs
from ...models.extremes import capped, capped_around
from ...search.shortfalls import BROKEN, SpecScale, conflict
from ..constrained import equalities
from . import outliers
from .approach import approach
from .fits import Fits
from .models import ObjectiveModels
from .proposal import propose
from .request import BatchRequest
from .responses import FeasibilityModels, Quantity, TrainingData
from .rough_model import RoughModel

SIDE = "\0"  # `robust` names the limit on one side of an output by the output, this and a number
PROBES = 3  # designs that try a variable which has never varied, however small the batches are
CLOSEST = 6  # the models focus on this many of the designs that come closest to the spec
# If a batch has no better chance of coming closer to the spec, half of it goes to the requirements' conflict.
LEAST_CHANCE = 0.05
# To slacken a requirement, one of the `TIGHTEST` with the least margin is given the weight `SLACKENED`.
TIGHTEST = 3
SLACKENED = 0.001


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
    ) -> None:
        assert domain.space is not None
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
        self.data = TrainingData(past.X[kept], violation[kept], G[kept], rank[kept], rough, sources)
        limits = np.full(past.F.shape[1], -np.inf)
        self._factors = shrinking_factors(self.past.F)
        for _, j, ends in self._requirements_on_objectives():
            limits[j] = max(abs(end) if j in self._targets else end for end in ends if np.isfinite(end))
        values = capped(self._nan_where_failed(self.past.F) * self._factors, limits).T
        self.objectives = [Quantity(f"objective{j}", y) for j, y in enumerate(values)]
        measured = domain.outputs.measured(self.past)
        for j, target in self._targets.items():  # the distance has a kink, which the signed one lacks
            signed = np.copysign(values[j], measured[:, j] - target)
            self.objectives[j] = self.objectives[j]._replace(values=signed, target=0.0)

    def designs(self, request: BatchRequest) -> Array:
        """Return the designs to evaluate next, which may be fewer than the request asks for."""
        probes = self._probes(request)
        size = request.size - len(probes)
        if not size:
            return probes
        return np.vstack(
            [probes, self._aimed(request._replace(size=size, pending=np.vstack([request.pending, probes])))]
        )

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

        If the spec is missed and the batch is unlikely to come closer, about half of it is replaced. Where
        several requirements conflict, that half seeks the trade-off between them. Where only one is missed,
        it seeks the spec with another requirement slackened.
        """
        data = self.data
        requirements = self._requirements()
        if not requirements or data.rank.min() == 0:
            return self._front(data, self.objectives, requirements, request)
        shortfalls = self.spec_scale.shortfalls(self.outputs.spec_values(self.past))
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
        if conflicting.sum() == 1:  # slacken one of the tightest others, to learn if it stands in the way
            room = np.where(conflicting, np.inf, margins[data.rank.argmin()] / self.spec_scale.units)
            weights = np.ones(len(requirements))
            weights[request.rng.choice(np.argsort(room)[: min(TIGHTEST, len(room) - 1) or 1])] = SLACKENED
            requirements = [
                requirement._replace(unit=requirement.unit / weight)
                for requirement, weight in zip(requirements, weights)
            ]
            total = shortfalls @ weights
            data = data._replace(rank=np.where(data.rank < BROKEN, total, np.inf))
            return np.vstack([X, self._approach(data, requirements, total, request)[0]])
        data = data._replace(rank=np.full(len(data.X), np.inf))
        data.rank[near[meets]] = 0.0
        misses = capped(-margins * shrinking_factors(margins), 0.0)
        objectives = [Quantity(f"margin{k}", misses[:, k]) for k in np.flatnonzero(conflicting)]
        others = [requirements[k] for k in np.flatnonzero(~conflicting)]
        return np.vstack([X, self._front(data, objectives, others, request)])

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
        return approach(models, self.space.nearest(data.X[closest]), total[closest[0]] or 1.0, request)

    def _requirements(self) -> list[Quantity]:
        """Return an `Quantity` for each requirement of the spec, in the spec's order.

        A requirement on an objective has that objective's name and sign, and so shares its model.
        """
        scale = self.spec_scale.units
        requirements: dict[int, Quantity] = {}
        for k, j, (low, up) in self._requirements_on_objectives():
            requirements[k] = self.objectives[j]._replace(low=low, up=up, unit=scale[k] * self._factors[j])
        for k, y in enumerate(self._nan_where_failed(self._spec_values()).T):
            (factor,) = shrinking_factors(y[:, None])
            ends = self.outputs.limited[k].low * factor, self.outputs.limited[k].up * factor
            requirements[k] = requirements.get(k) or Quantity(
                f"output {k}", capped_around(y * factor, *ends), *ends, scale[k] * factor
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


def _sources(outputs: Outputs, past: Evaluations) -> dict[str, str]:
    """Return, for the name of each model that `Goals` may fit, the name of the output that it models."""
    sources = {f"objective{j}": name for j, name in enumerate(outputs.objective_names)}
    first = 2 * len(past.of_kind(EQUALITY))  # each is two inequalities
    sources |= {f"constraint{j}": name for j, name in enumerate(past.of_kind(CONSTRAINT), first)}
    for k, name in enumerate(outputs.spec):
        sources[f"output {k}"] = sources[f"margin{k}"] = name.split(SIDE)[0]
    return sources
