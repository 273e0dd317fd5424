"""The rivals as strategies of the package's loop. They have no phases, and no corners but for the logbook."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core.corners import Corners
from ..core.phase import Phase
from ..search.batch_toolbox import BatchToolbox, Rng
from ..search.population import Population
from ..search.settings import Settings, check_budget
from ..search.strategy import Context, Strategy
from .base import Budget, Rival
from .bce_moead import BCEMOEAD, Designs
from .cvea3 import CVEA3
from .gsra import GSRA
from .knea import KnEA
from .rsea import RSEA
from .rvea import RVEA

FAILED = 1e100  # the violation of a failed design, for an algorithm that knows no failures


class RivalStrategy(Strategy):
    """A rival changes its memory in place, so its run has no snapshots and no checkpoint."""

    def keep(self, survivors: Population) -> None:
        best = np.argsort(survivors.violation)[: int(survivors.violation.min() < np.inf)]
        self.population, self.phase = survivors, Phase(2)
        self.corners = Corners(best, survivors.F.min(axis=0), survivors.F.max(axis=0))


class Generational(RivalStrategy):
    make: Callable[[], Rival]

    def __init__(self, toolbox: BatchToolbox, settings: Settings) -> None:
        super().__init__(toolbox, settings)
        self.rival = self.make()
        self.size = self.rival.size(settings.pop_size, len(toolbox.domain.weights))

    @property
    def first_size(self) -> int:
        return self.size

    def check(self, known: int) -> None:
        check_budget(self.settings.max_evals, self.size)

    def propose(self, most: int, context: Context, rng: Rng) -> Population:
        members, size, budget = self.members[0], self.size, Budget(context.spent, self.settings.max_evals)
        assert self.toolbox.space is not None
        X = self.rival.breed(members.X, members.F, members.violation, self.toolbox.space, size, budget, rng)
        self.toolbox.repair(children := members.like(X[:most]), rng)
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
        self.keep(offspring)


class BiCriterion(RivalStrategy):
    """BCE-MOEA/D. Each small batch is a generation of the loop, and its archive is the population."""

    def __init__(self, toolbox: BatchToolbox, settings: Settings) -> None:
        super().__init__(toolbox, settings)
        assert toolbox.space is not None
        sizes = len(toolbox.domain.weights), settings.pop_size, settings.max_evals
        self.search = BCEMOEAD(toolbox.space, *sizes, np.random.default_rng(settings.seed))
        self._steps = self.search.run()
        self._next = next(self._steps)

    def check(self, known: int) -> None:
        check_budget(self.settings.max_evals, self.settings.pop_size)

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        return start.like(self._next)

    def propose(self, most: int, context: Context, rng: Rng) -> Population:
        self.toolbox.repair(children := self.members[0].like(self._next), self.search.rng)
        return children

    def learn(self, offspring: Population, context: Context) -> None:
        F, violation = offspring.F, offspring.violation
        if np.count_nonzero(violation):
            failed = np.isinf(violation)
            F, violation = (
                np.where(failed[:, None], 0.0, F),
                np.where(failed, FAILED, np.minimum(violation, FAILED / 2)),
            )
        with contextlib.suppress(StopIteration):
            self._next = self._steps.send(Designs(offspring.X, F, violation, offspring.ids))
        if self.population is None or self.population.ids is not self.search.archive.ids:
            self.keep(Population.of(*self.search.archive))


GENERATIONAL: Mapping[str, Any] = {"gsra": GSRA, "knea": KnEA, "rsea": RSEA, "rvea2017": RVEA, "cvea3": CVEA3}
STRATEGIES: dict[str, type[Strategy]] = {"bce-moead": BiCriterion}
STRATEGIES |= {name: type(name, (Generational,), {"make": rival}) for name, rival in GENERATIONAL.items()}
