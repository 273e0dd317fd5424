"""What a batch is for: the front; or while a spec is missed, the spec, or else its conflict."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..constrained import equalities
from ..domain.space import Space
from ..search.record import OK, Evaluations
from ..search.spec_status import Aim, conflict
from . import outliers
from .approach import approach
from .models import Models
from .proposal import propose
from .request import Order
from .responses import Output, Past, Responses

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
        aim: Aim | None,
        tolerance: float | None,
        learned: Mapping[str, Array],
    ) -> None:
        self.space, self.aim, ok = space, aim, past.status == OK
        self.learned = {
            **learned,
            **outliers.verdicts(past.ids[ok], space.to_unit(past.X[ok]), past.F[ok], learned),
        }
        violation, G = equalities.relaxed(past, tolerance)
        rank = np.where(
            counts, aim.violation(replace(past, violation=violation)) if aim else violation, np.inf
        )
        sound = ~np.isin(past.ids, self.learned.get("set_aside", ()))
        if rank[sound].min() > rank.min():  # what comes closest to the constraints and the spec is needed
            sound[rank.argmin()] = True
            self.learned["set_aside"] = past.ids[~sound]
        self.past, self.data = past.take(sound), Past(past.X[sound], violation[sound], G[sound], rank[sound])
        limits = np.full(past.F.shape[1], -np.inf)
        for _, j, ends in self._lines_on_objectives():
            limits[j] = max(filter(np.isfinite, ends))
        values = outliers.capped(self._known(self.past.F), limits).T
        self.objectives = [Output(f"objective{j}", y) for j, y in enumerate(values)]

    def designs(self, order: Order) -> Array:
        aim, data, lines = self.aim, self.data, self._lines()
        if not aim or data.rank.min() == 0:
            return self._front(data, self.objectives, lines, order)
        shortfalls, near = aim.shortfalls(self.past.F, self.past.outputs), np.flatnonzero(data.rank < 1)
        X, hope = self._approach(data, lines, shortfalls.sum(axis=1), order)
        conflicting, meets = conflict(shortfalls[near]) if near.size else (np.zeros(0, bool), near)
        if hope > HOPELESS or not conflicting.any():
            return X
        X = X[: (order.size + order.rng.integers(2)) // 2]
        if not (order := order._replace(size=order.size - len(X))).size:
            return X
        margins = self._known(aim.spec.margins(aim.spec.values(self.past.F, self.past.outputs)))
        if conflicting.sum() == 1:  # slacken one of the tightest others, to learn if it stands in the way
            room, weights = (
                np.where(conflicting, np.inf, margins[data.rank.argmin()] / aim.scale),
                np.ones(len(lines)),
            )
            weights[order.rng.choice(np.argsort(room)[: min(TIGHTEST, len(room) - 1) or 1])] = SLACKENED
            lines = [line._replace(unit=line.unit / weight) for line, weight in zip(lines, weights)]
            total = shortfalls @ weights
            data = data._replace(rank=np.where(data.rank < 1, total, np.inf))
            return np.vstack([X, self._approach(data, lines, total, order)[0]])
        data = data._replace(rank=np.full(len(data.X), np.inf))
        data.rank[near[meets]] = 0.0
        misses = outliers.capped(-margins, 0.0)
        objectives = [Output(f"margin{k}", misses[:, k]) for k in np.flatnonzero(conflicting)]
        others = [lines[k] for k in np.flatnonzero(~conflicting)]
        return np.vstack([X, self._front(data, objectives, others, order)])

    def _front(self, data: Past, objectives: list[Output], lines: list[Output], order: Order) -> Array:
        models = Models(self.space, data, objectives, lines, self.learned, order.rng)
        X, self.learned = propose(models, data.X, order)
        return X

    def _approach(self, data: Past, lines: list[Output], total: Array, order: Order) -> tuple[Array, float]:
        closest = np.argsort(data.rank, kind="stable")[:CLOSEST]
        closest = closest[data.rank[closest] < np.inf]
        models = Responses(self.space, data, lines, closest, self.learned, order.rng)
        found = approach(models, data.X[closest], total[closest[0]] or 1.0, order)
        self.learned = models.learned
        return found

    def _lines(self) -> list[Output]:
        """A line on an objective has that objective's name and sign, and so shares its model."""
        if not self.aim:
            return []
        spec, scale, lines = self.aim.spec, self.aim.scale, dict[int, Output]()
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
        if self.aim:
            spec = self.aim.spec
            for name, j in spec.objectives.items():
                k = spec.names.index(name)
                yield k, j, sorted([spec.low[k] * spec.signs[j], spec.up[k] * spec.signs[j]])

    def _known(self, values: Array) -> Array:
        return np.where((self.past.status == OK)[:, None], values, np.nan)
