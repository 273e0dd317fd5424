"""`surrogate=True`: offspring come from a search on models of all evaluations so far."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.stats import qmc
from threadpoolctl import ThreadpoolController

from .. import _checks as check
from .._typing import Array
from ..core.dominance import nondominated
from ..definition.options import Options
from ..definition.space import Space
from ..search import equalities, repeats
from ..search.aim import Aim, conflict
from ..search.batch_toolbox import BatchToolbox, Rng
from ..search.paper import Paper
from ..search.population import Population
from ..search.record import OK, Evaluations
from ..search.settings import Sizes
from ..search.strategy import Turn
from .approach import approach
from .models import Models
from .proposal import propose
from .responses import Output, Past, Responses

MAX_VARIABLES, MAX_OBJECTIVES, MAX_EVALUATIONS = 300, 30, 10_000
BUDGET, BATCH_SIZE, SPEC_BATCH_SIZE = 300, 10, 5
SPEC_SAMPLE, CLOSEST = 10, 6  # with a spec: the first sample, and the designs around which it is sought
HOPELESS = 0.05  # a batch with less chance of coming closer shares its places with the trade-off
TIGHTEST, SLACKENED = 3, 0.001  # of the lines that are met, one of so many is given this weight
ENOUGH_SUCCESSES = 4  # to fit models to


class Surrogate(Paper):
    """Sobol points at first, and then the models' proposals, `batch_size` at a time."""

    @classmethod
    def defaults(
        cls, options: Options, toolbox: BatchToolbox, sizes: Sizes, saved: Mapping[str, Any]
    ) -> dict[str, Any]:
        if options.history is False:
            raise ValueError("surrogate=True fits its models to the history, so history cannot be False")
        batch_size = SPEC_BATCH_SIZE if toolbox.outline.spec else BATCH_SIZE
        own = {"batch_size": batch_size, "history": True, "repeats": False}
        own |= {name: saved[name] for name in own if saved.get("surrogate")}
        return (
            super().defaults(options, toolbox, sizes, saved) | own | {"max_evals": sizes.max_evals or BUDGET}
        )

    @property
    def space(self) -> Space:
        if self.toolbox.space is None:
            raise ValueError("surrogate=True needs bounds: register an operator with low and up")
        return self.toolbox.space

    def check(self, known: int) -> None:
        budget = check.whole("max_evals", self.settings.max_evals, 1)
        for name, size, most in [
            ("the number of variables", len(self.space.low), MAX_VARIABLES),
            (
                "the number of variables and choices",
                self.space.to_unit(self.space.low[None]).size,
                MAX_VARIABLES,
            ),
            ("the number of objectives", len(self.toolbox.outline.weights), MAX_OBJECTIVES),
            ("max_evals plus the known designs" if known else "max_evals", budget + known, MAX_EVALUATIONS),
        ]:
            check.whole(f"with surrogate=True, {name}", size, most=most)

    def initialize(self, start: Population, turn: Turn, rng: Rng) -> Population:
        count = min(self.settings.batch_size or BATCH_SIZE, self.settings.max_evals)
        return start.head(0) if len(start) else start.like(self._sobol(0, count))

    def propose(self, most: int, turn: Turn, rng: Rng) -> Population:
        population, space, count = self.members[0], self.space, min(self.settings.batch_size or most, most)
        past = turn.record.before(turn.next_id)
        past = past.take(space.can_model(past.X))
        rank = turn.aim.violation(past) if turn.aim else past.violation
        rank = np.where(self.toolbox.contains(past.X), rank, np.inf)
        # The first sample takes a third of a small budget at the most.
        sample = SPEC_SAMPLE if turn.aim else max(20, 2 * len(space.low) + 2)
        can_fit = (past.status == OK).sum() >= ENOUGH_SUCCESSES and rank.min(initial=np.inf) < np.inf
        if len(past) < min(sample, (len(past) + most) // 3) or not can_fit or (space.low == space.up).all():
            X = self._repaired(self._sobol(len(turn.record), count), rng)
        else:
            seen, taken = set() if self.settings.repeats else turn.record.seen, set[int]()

            def admit(X: Array) -> Array:
                X = self._repaired(equalities.projected(X, self.learned, self.toolbox), rng)
                return X[repeats.first_new(X, seen, taken)]

            with _threads().limit(limits=1):  # the order of BLAS's sums must not depend on the cores
                X = self._modelled(past, rank < np.inf, turn, count, admit, rng)
            if len(X) < count:  # a finite space is nearly used up
                X = np.vstack([X, self._repaired(space.sample(count - len(X), rng), rng)])
        equalities.steer(designs := population.like(X), self.learned, self.toolbox, rng)
        return designs

    def _modelled(
        self,
        past: Evaluations,
        counts: Array,
        turn: Turn,
        count: int,
        admit: Callable[[Array], Array],
        rng: Rng,
    ) -> Array:
        """Designs for the front; or while a spec is missed, for the spec, or else for its conflict."""
        aim, (violation, G) = turn.aim, equalities.relaxed(past, self.toolbox.outline.tolerance)
        rank = aim.violation(replace(past, violation=violation)) if aim else violation
        data = Past(past.X, violation, G, np.where(counts, rank, np.inf))
        F = np.where((past.status == OK)[:, None], past.F, np.nan)
        objectives = [Output(f"objective{j}", values) for j, values in enumerate(F.T)]
        lines, X = _lines(aim, past, objectives) if aim else [], past.X[:0]
        if aim and data.rank.min() > 0:
            shortfalls, near = aim.shortfalls(past.F, past.outputs), np.flatnonzero(data.rank < 1)
            X, hope = self._approach(data, lines, shortfalls.sum(axis=1), count, admit, rng)
            conflicting, meets = conflict(shortfalls[near]) if near.size else (np.zeros(0, bool), near)
            if hope > HOPELESS or not conflicting.any():
                return X
            X = X[: (count + turn.generation % 2) // 2]
            if conflicting.sum() == 1:  # slacken one of the tightest others, to learn if it stands in the way
                room = np.where(conflicting, np.inf, _margins(aim, past)[data.rank.argmin()] / aim.scale)
                weights = np.ones(len(lines))
                weights[rng.choice(np.argsort(room)[: min(TIGHTEST, len(room) - 1) or 1])] = SLACKENED
                lines = [line._replace(unit=line.unit / weight) for line, weight in zip(lines, weights)]
                total = shortfalls @ weights
                data = data._replace(rank=np.where(data.rank < 1, total, np.inf))
                return np.vstack([X, self._approach(data, lines, total, count - len(X), admit, rng)[0]])
            data = data._replace(rank=np.full(len(past), np.inf))
            data.rank[near[meets]] = 0.0
            objectives = [
                Output(f"margin{k}", -m) for k, m in enumerate(_margins(aim, past).T) if conflicting[k]
            ]
            lines = [line for line, is_in_conflict in zip(lines, conflicting) if not is_in_conflict]
        if len(X) < count:
            models = Models(self.space, data, objectives, lines, self.learned, rng)
            more, self.learned = propose(models, past.X, count - len(X), admit, rng)
            X = np.vstack([X, more])
        return X

    def _approach(
        self,
        data: Past,
        lines: list[Output],
        shortfall: Array,
        count: int,
        admit: Callable[[Array], Array],
        rng: Rng,
    ) -> tuple[Array, float]:
        closest = np.argsort(data.rank, kind="stable")[:CLOSEST]
        closest = closest[data.rank[closest] < np.inf]
        models = Responses(self.space, data, lines, closest, self.learned, rng)
        found = approach(models, data.X[closest], shortfall[closest[0]] or 1.0, count, admit, rng)
        self.learned = models.learned
        return found

    def kept(self, chosen: Array, F: Array, violation: Array) -> Array:
        """The whole front stays, however large it grows, and in the order of evaluation."""
        best = np.flatnonzero((violation == violation.min()) & (violation < np.inf))
        return np.union1d(chosen, best[nondominated(F[best])] if best.size else best)

    def caution(self, generation: int, is_last: bool) -> None:
        """The models round no objective."""

    def _repaired(self, X: Array, rng: Rng) -> Array:
        if len(designs := self.members[0].like(X)):
            self.toolbox.repair(designs, rng)
        return designs.X

    def _sobol(self, first: int, count: int) -> Array:
        sequence = qmc.Sobol(len(self.space.low), seed=np.random.default_rng(self.settings.seed))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # they need a power of two
            return self.space.from_unit(sequence.random(first + count)[first:])


def _lines(aim: Aim, past: Evaluations, objectives: list[Output]) -> list[Output]:
    """A line on an objective has that objective's name and sign, and so shares its model."""
    spec, lines = aim.spec, []
    values = np.where((past.status == OK)[:, None], spec.values(past.F, past.outputs), np.nan)
    for k, name in enumerate(spec.names):
        if (j := spec.objectives.get(name)) is None:
            lines.append(Output(f"output {k}", values[:, k], spec.low[k], spec.up[k], aim.scale[k]))
        else:
            low, up = sorted([spec.low[k] * spec.signs[j], spec.up[k] * spec.signs[j]])
            lines.append(objectives[j]._replace(low=low, up=up, unit=aim.scale[k]))
    return lines


def _margins(aim: Aim, past: Evaluations) -> Array:
    return np.where(
        (past.status == OK)[:, None], aim.spec.margins(aim.spec.values(past.F, past.outputs)), np.nan
    )


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
