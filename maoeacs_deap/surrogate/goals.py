"""What a batch is for: the front; or while a spec is missed, the spec, or else its conflict."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..constrained import equalities
from ..domain.space import Space
from ..search.record import OK, Evaluations
from ..search.spec_status import SpecStatus, conflict
from . import outliers
from .approach import approach
from .models import Models
from .proposal import propose
from .request import BatchRequest
from .responses import Output, Responses, TrainingData

CLOSEST = 6  # the designs around which a spec is sought
HOPELESS = 0.05  # a batch with less chance of coming closer shares its places with the conflict
TIGHTEST, SLACKENED = 3, 0.001  # of the lines that are met, one of so many is given this weight


class Goals:
    """`counts` marks the evaluations that may be returned. `learned` is updated for the next batch."""

    def __init__(
        self,
        space: Space,
        past: Evaluations,
        counts: Array,
        spec_status: SpecStatus | None,
        tolerance: float | None,
        learned: Mapping[str, Array],
    ) -> None:
        self.space, self.spec_status, ok = space, spec_status, past.status == OK
        self.learned = {
            **learned,
            **outliers.verdicts(past.ids[ok], space.to_unit(past.X[ok]), past.F[ok], learned),
        }
        violation, G = equalities.relaxed(past, tolerance)
        rank = np.where(
            counts,
            spec_status.violation(replace(past, violation=violation)) if spec_status else violation,
            np.inf,
        )
        sound = ~np.isin(past.ids, self.learned.get("set_aside", ()))
        if rank[sound].min() > rank.min():  # what comes closest to the constraints and the spec is needed
            sound[rank.argmin()] = True
            self.learned["set_aside"] = past.ids[~sound]
        self.past, self.data = (
            past.take(sound),
            TrainingData(past.X[sound], violation[sound], G[sound], rank[sound]),
        )
        limits = np.full(past.F.shape[1], -np.inf)
        for _, j, ends in self._lines_on_objectives():
            limits[j] = max(filter(np.isfinite, ends))
        values = outliers.capped(self._known(self.past.F), limits).T
        self.objectives = [Output(f"objective{j}", y) for j, y in enumerate(values)]

    def designs(self, request: BatchRequest) -> Array:
        spec_status, data, lines = self.spec_status, self.data, self._lines()
        if not spec_status or data.rank.min() == 0:
            return self._front(data, self.objectives, lines, request)
        shortfalls, near = (
            spec_status.shortfalls(self.past.F, self.past.outputs),
            np.flatnonzero(data.rank < 1),
        )
        X, hope = self._approach(data, lines, shortfalls.sum(axis=1), request)
        conflicting, meets = conflict(shortfalls[near]) if near.size else (np.zeros(0, bool), near)
        if hope > HOPELESS or not conflicting.any():
            return X
        X = X[: (request.size + request.rng.integers(2)) // 2]
        if not (request := request._replace(size=request.size - len(X))).size:
            return X
        margins = self._known(
            spec_status.spec.margins(spec_status.spec.values(self.past.F, self.past.outputs))
        )
        if conflicting.sum() == 1:  # slacken one of the tightest others, to learn if it stands in the way
            room, weights = (
                np.where(conflicting, np.inf, margins[data.rank.argmin()] / spec_status.scale),
                np.ones(len(lines)),
            )
            weights[request.rng.choice(np.argsort(room)[: min(TIGHTEST, len(room) - 1) or 1])] = SLACKENED
            lines = [line._replace(unit=line.unit / weight) for line, weight in zip(lines, weights)]
            total = shortfalls @ weights
            data = data._replace(rank=np.where(data.rank < 1, total, np.inf))
            return np.vstack([X, self._approach(data, lines, total, request)[0]])
        data = data._replace(rank=np.full(len(data.X), np.inf))
        data.rank[near[meets]] = 0.0
        misses = outliers.capped(-margins, 0.0)
        objectives = [Output(f"margin{k}", misses[:, k]) for k in np.flatnonzero(conflicting)]
        others = [lines[k] for k in np.flatnonzero(~conflicting)]
        return np.vstack([X, self._front(data, objectives, others, request)])

    def _front(
        self, data: TrainingData, objectives: list[Output], lines: list[Output], request: BatchRequest
    ) -> Array:
        models = Models(self.space, data, objectives, lines, self.learned, request.rng)
        X, self.learned = propose(models, data.X, request)
        return X

    def _approach(
        self, data: TrainingData, lines: list[Output], total: Array, request: BatchRequest
    ) -> tuple[Array, float]:
        closest = np.argsort(data.rank, kind="stable")[:CLOSEST]
        closest = closest[data.rank[closest] < np.inf]
        models = Responses(self.space, data, lines, closest, self.learned, request.rng)
        found = approach(models, data.X[closest], total[closest[0]] or 1.0, request)
        self.learned = models.learned
        return found

    def _lines(self) -> list[Output]:
        """A line on an objective has that objective's name and sign, and so shares its model."""
        if not self.spec_status:
            return []
        spec, scale, lines = self.spec_status.spec, self.spec_status.scale, dict[int, Output]()
        for k, j, (low, up) in self._lines_on_objectives():
            lines[k] = self.objectives[j]._replace(low=low, up=up, unit=scale[k])
        for k, y in enumerate(self._known(spec.values(self.past.F, self.past.outputs)).T):
            ends = spec.low[k], spec.up[k]
            lines[k] = lines.get(k) or Output(
                f"output {k}", outliers.capped_around(y, *ends), *ends, scale[k]
            )
        return [lines[k] for k in sorted(lines)]

    def _lines_on_objectives(self) -> Iterator[tuple[int, int, list[float]]]:
        """Each one's place in the spec, its objective's, and its ends for the minimised objective."""
        if self.spec_status:
            spec = self.spec_status.spec
            for name, j in spec.objectives.items():
                k = spec.names.index(name)
                yield k, j, sorted([spec.low[k] * spec.signs[j], spec.up[k] * spec.signs[j]])

    def _known(self, values: Array) -> Array:
        return np.where((self.past.status == OK)[:, None], values, np.nan)
