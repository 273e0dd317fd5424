"""`surrogate=True`: offspring come from a search on models of all evaluations so far."""

import warnings
from collections.abc import Mapping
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
from ..search.batch_toolbox import BatchToolbox, Rng
from ..search.paper import Paper
from ..search.population import Population
from ..search.record import OK
from ..search.settings import Sizes
from ..search.strategy import Turn
from .models import Models
from .proposal import propose

MAX_VARIABLES, MAX_OBJECTIVES, MAX_EVALUATIONS = 300, 30, 10_000
BUDGET, BATCH_SIZE = 300, 10
ENOUGH_SUCCESSES = 4  # to fit models to


class Surrogate(Paper):
    """Sobol points at first, and then the models' proposals, `batch_size` at a time."""

    @classmethod
    def defaults(
        cls, options: Options, toolbox: BatchToolbox, sizes: Sizes, saved: Mapping[str, Any]
    ) -> dict[str, Any]:
        if options.history is False:
            raise ValueError("surrogate=True fits its models to the history, so history cannot be False")
        own = {"batch_size": BATCH_SIZE, "history": True, "repeats": False}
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
        inside, succeeded = self.toolbox.contains(past.X), past.status == OK
        # The first sample takes a third of a small budget at the most.
        sample = min(max(20, 2 * len(space.low) + 2), (len(past) + most) // 3)
        can_fit = succeeded.sum() >= ENOUGH_SUCCESSES and (succeeded & inside).any()
        if len(past) < sample or not can_fit or (space.low == space.up).all():
            X = self._repaired(self._sobol(len(turn.record), count), rng)
        else:
            seen, taken = set() if self.settings.repeats else turn.record.seen, set[int]()

            def admit(X: Array) -> Array:
                X = self._repaired(equalities.projected(X, self.learned, self.toolbox), rng)
                return X[repeats.first_new(X, seen, taken)]

            violation, G = equalities.relaxed(past, self.toolbox.outline.tolerance)
            with _threads().limit(
                limits=1
            ):  # the order of BLAS's sums must not depend on the machine's cores
                models = Models(space, past.X, past.F, violation, G, inside, self.learned, rng)
                X, self.learned = propose(models, past.X, count, admit, rng)
            if len(X) < count:  # a finite space is nearly used up
                X = np.vstack([X, self._repaired(space.sample(count - len(X), rng), rng)])
        equalities.steer(designs := population.like(X), self.learned, self.toolbox, rng)
        return designs

    def kept(self, chosen: Array, F: Array, violation: Array) -> Array:
        """The whole front stays, however large it grows, and in the order of evaluation."""
        best = np.flatnonzero((violation == violation.min()) & (violation < np.inf))
        return np.union1d(chosen, best[nondominated(F[best])] if best.size else best)

    def caution(self, turn: Turn, is_last: bool) -> None:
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


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
