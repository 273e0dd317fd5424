"""The warnings that a search gives when its problem or its settings keep it from working well."""

import numpy as np

from .._typing import Array
from ..core import rounding
from ..domain.domain import Domain
from ..domain.evaluations import NOT_FINITE
from ..errors import FailedEvaluationWarning, warn
from . import penalties
from .population import Population
from .strategy import Strategy

SPREAD_CHECK = 10  # generations after which an objective that has always been narrow is reported


class Diagnostics:
    """Is shown what happens in one search, and gives each kind of warning once."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.penalties = penalties.Watch(domain.outputs.signs)
        self._widest: Array | float = 0.0  # each objective's spread so far
        self._warned_of_spread = False

    def note_first_failure(self, x: Array, cause: str | None) -> None:
        warn(
            f"the evaluation of {self.domain.describe(x.tolist())} failed: {cause or NOT_FINITE}\n"
            "A failed evaluation uses budget and ranks last. Later ones are counted, but not reported.",
            FailedEvaluationWarning,
        )

    def note_generation(
        self, strategy: Strategy, offspring: Population, generation: int, is_last: bool
    ) -> None:
        """Look for values that stand for failures, and for objectives that rounding wipes out."""
        self.penalties.look(offspring.F, offspring.violation, generation)
        if generation <= SPREAD_CHECK or is_last:
            self._warn_of_small_spread(strategy, generation, is_last)

    def _warn_of_small_spread(self, strategy: Strategy, generation: int, is_last: bool) -> None:
        """Warn if one objective is too narrow from the start, or all end up so. A passing dip is normal."""
        if self._warned_of_spread:
            return
        population = strategy.population
        assert population is not None
        variant = strategy.variant
        now = rounding.spread(population.F, population.violation, variant)
        self._widest = np.maximum(self._widest, now)
        if generation == SPREAD_CHECK or (is_last and generation < SPREAD_CHECK):
            self._warned_of_spread = rounding.warn(self._widest, variant)
        if is_last and not self._warned_of_spread and len(now) > 1:  # a lone objective should end narrow
            rounding.warn(np.where(now == now.max(), now, 0.0), variant)
