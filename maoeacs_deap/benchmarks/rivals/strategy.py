"""The generational rivals as strategies of a search."""

from ...search.operators import Operators, Rng
from ...search.population import Population
from ...search.settings import Settings, check_budget
from ...search.strategy import Context, Strategy
from ...search.streams import Streams
from .base import Budget, Rival
from .cvea3 import CVEA3
from .gsra import GSRA
from .knea import KnEA
from .rsea import RSEA
from .rvea import RVEA

RIVALS: dict[str, type[Rival]] = {"gsra": GSRA, "knea": KnEA, "rsea": RSEA, "rvea2017": RVEA, "cvea3": CVEA3}


class RivalStrategy(Strategy):
    """A rival that breeds and selects a generation at a time. It changes in place, so it cannot be saved."""

    def __init__(self, operators: Operators, settings: Settings, rival: Rival) -> None:
        super().__init__(operators, settings)
        self.rival = rival
        self.size = rival.size(settings.pop_size, self.domain.n_obj)
        self._streams = Streams(settings.seed)  # for its selection
        check_budget(settings.max_evals, self.size)

    @property
    def min_batch(self) -> int:
        return self.size

    def propose(self, count: int, context: Context, rng: Rng) -> Population:
        P = self.held()
        space = self.domain.space
        assert space is not None
        X = self.rival.breed(P.X, P.F, P.violation, space, self.size, self._budget(context), rng)
        children = P.like(X[:count])
        self.operators.repair(children, rng)
        return children

    def next_generation(self, most: int, context: Context, rng: Rng) -> Population:
        return self.propose(most, context, rng)  # a rival may breed more children than N

    def learn(self, offspring: Population, context: Context) -> None:
        budget = self._budget(context)
        if self.population is None:
            if not offspring.violation.any():
                self.rival.start(offspring.F, self.size, budget)
            self.population = offspring
            return
        R = self.population + offspring
        rng = self._streams[-context.generation]
        self.population = R.take(
            self.rival.select(R.F, R.violation, len(self.population), self.size, budget, rng)
        )

    def _budget(self, context: Context) -> Budget:
        return Budget(context.spent, self.settings.max_evals)
