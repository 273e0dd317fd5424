"""`surrogate=True`: offspring come from a search on models of all evaluations so far."""

import warnings
from functools import cache

import numpy as np
from scipy.stats import qmc
from threadpoolctl import ThreadpoolController

from .. import _checks as check
from .._typing import Array
from ..definition.space import Space
from ..results.history import Evaluations
from ..search import equalities, repeats
from ..search.batch_toolbox import Rng
from ..search.paper import Reproduction
from ..search.population import Population
from ..search.state import State
from .models import Models
from .proposal import propose

MAX_VARIABLES, MAX_OBJECTIVES, MAX_EVALUATIONS = 300, 30, 10_000
ENOUGH_SUCCESSES = 4  # to fit models to


class SurrogateReproduction(Reproduction):
    """Sobol points at first, and then the models' proposals, `batch_size` at a time."""

    @property
    def space(self) -> Space:
        if self.toolbox.space is None:
            raise ValueError("surrogate=True needs bounds: register an operator with low and up")
        return self.toolbox.space

    def check(self, start: Population) -> None:
        super().check(start)
        known = int(np.count_nonzero(~np.isnan(start.violation)))
        check.whole("max_evals", self.options.max_evals, 1)
        for name, size, most in [
            ("the number of variables", len(self.space.low), MAX_VARIABLES),
            (
                "the number of variables and choices",
                self.space.to_unit(self.space.low[None]).shape[1],
                MAX_VARIABLES,
            ),
            ("the number of objectives", start.F.shape[1], MAX_OBJECTIVES),
            (
                "max_evals plus the known designs" if known else "max_evals",
                self.options.max_evals + known,
                MAX_EVALUATIONS,
            ),
        ]:
            check.whole(f"with surrogate=True, {name}", size, most=most)

    def initialize(self, start: Population, rng: Rng) -> Population:
        first = min(self.options.batch_size, self.options.max_evals)
        return self._repaired(start if len(start) else start.like(self._sobol(0, first)), rng)

    def offspring(self, state: State, progress: float, rng: Rng) -> tuple[Population, dict[str, Array]]:
        assert state.population is not None
        population, past, space = state.population, Evaluations.join(state.history), self.space
        count = min(self.options.batch_size, self.options.max_evals - state.spent)
        # The first sample takes a third of a small budget at the most.
        sample = min(
            max(20, 2 * len(space.low) + 2), (len(past.X) + self.options.max_evals - state.spent) // 3
        )
        fixed = (space.low == space.up).all()
        if len(past.X) < sample or np.isfinite(past.violation).sum() < ENOUGH_SUCCESSES or fixed:
            return self._repaired(population.like(self._sobol(len(past.X), count)), rng), state.learned
        if self.options.equalities:
            past = equalities.relaxed(past, self.options.tolerance)
        taken: set[int] = set()

        def admit(X: Array) -> Array:
            X = equalities.projected(X, state.learned, self.toolbox, self.options.tolerance)
            X = self._repaired(population.like(X), rng).X
            return X[repeats.first_new(X, self.seen, taken)]

        with _threads().limit(limits=1):  # the order of BLAS's sums must not depend on the machine's cores
            X, learned = propose(Models(space, *past, state.learned, rng), past.X, count, admit, rng)
        if len(X) < count:  # a finite space is nearly used up
            X = np.vstack([X, self._repaired(population.like(space.sample(count - len(X), rng)), rng).X])
        return population.like(X), learned

    def _sobol(self, first: int, count: int) -> Array:
        sequence = qmc.Sobol(len(self.space.low), seed=np.random.default_rng(self.options.seed))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # they need a power of two
            return self.space.from_unit(sequence.random(first + count)[first:])


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
