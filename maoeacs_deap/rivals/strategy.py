"""The rivals as strategies of the package's loop. They have no phases, and no corners but for the logbook."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core.corners import Corners
from ..core.phase import Phase
from ..search.operators import Operators, Rng
from ..search.population import Population
from ..search.settings import Settings, check_budget
from ..search.strategy import Context, Strategy
from .base import Budget, Rival
from .cvea3 import CVEA3
from .gsra import GSRA
from .knea import KnEA
from .rsea import RSEA
from .rvea import RVEA


class RivalStrategy(Strategy):
    """A rival that breeds and selects a generation at a time. It changes in place, so it cannot be saved."""

    make: Callable[[], Rival]

    def __init__(self, operators: Operators, settings: Settings) -> None:
        super().__init__(operators, settings)
        self.rival = self.make()
        self.size = self.rival.size(settings.pop_size, self.domain.n_obj)

    @property
    def first_size(self) -> int:
        return self.size

    def check(self) -> None:
        check_budget(self.settings.max_evals, self.size)

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        return self.operators.random_designs(self.size - len(start), start, rng)

    def propose(self, most: int, context: Context, rng: Rng) -> Population:
        members, size, budget = self.members[0], self.size, Budget(context.spent, self.settings.max_evals)
        assert self.domain.space is not None
        X = self.rival.breed(members.X, members.F, members.violation, self.domain.space, size, budget, rng)
        self.operators.repair(children := members.like(X[:most]), rng)
        return children

    def learn(self, offspring: Population, context: Context) -> None:
        size, budget = self.size, Budget(context.spent, self.settings.max_evals)
        if self.population is not None:
            both, rng = self.population + offspring, self.stream(-context.generation)
            offspring = both.take(
                self.rival.select(both.F, both.violation, len(self.population), size, budget, rng)
            )
        elif not offspring.violation.any():
            self.rival.start(offspring.F, size, budget)
        best = np.argsort(offspring.violation)[: int(offspring.violation.min() < np.inf)]
        self.population, self.phase = offspring, Phase(2)
        self.corners = Corners(best, offspring.F.min(axis=0), offspring.F.max(axis=0))  # for the logbook


RIVALS: Mapping[str, Any] = {"gsra": GSRA, "knea": KnEA, "rsea": RSEA, "rvea2017": RVEA, "cvea3": CVEA3}
STRATEGIES = {name: type(name, (RivalStrategy,), {"make": rival}) for name, rival in RIVALS.items()}
