"""Drive a search as the paper does: ask for a whole generation, and learn once all of it is told."""

import numpy as np

from ..domain.evaluations import FAILED, PENDING, Evaluations
from ..domain.identity import are_replicates
from .operators import Rng
from .population import NEW, Population
from .record import planned
from .search import Batch, Search
from .strategy import Context, Strategy


class Generations:
    """The `ask` and `tell` of `optimize`, `eaMaOEACS` and `AskTell`."""

    def __init__(self, search: Search) -> None:
        self.search = search

    def ask(self) -> Batch:
        """Return the next generation, or what is still pending of the current one."""
        search = self.search
        if search.state.offspring is None:
            batch = self._enter_next()
            if search.state.generation:  # only generation 0 may hold designs that are evaluated already
                return batch
        self.learn()  # if none is pending, as when generation 0 consists of known designs
        return search.pending

    def tell(self, calls: Evaluations, cause: str | None = None) -> None:
        """Store the results of some pending designs. `cause` is that of the first failure among them."""
        tell_and_warn(self.search, calls, cause)
        self.learn()

    def learn(self) -> None:
        """Let the strategy learn from the generation, if all its results have come."""
        state = self.search.state
        if state.offspring is not None and not self.search.record.count(state.offspring.ids, PENDING):
            self.search.learn(state.offspring, None, state.spent)

    def catch_up(self, calls: Evaluations) -> None:
        """Take in finished calls that this very search made after the state that it was restored to."""
        search = self.search
        state = search.state
        later = calls.take(calls.ids >= state.next_id)
        if len(later):
            designs = Population.from_rows(later.X, search.domain.n_obj)
            designs.ids = later.ids
            search.record.plan(planned(designs))
            search.state = state._replace(
                spent=state.spent + len(later),
                next_id=later.ids.item(-1) + 1,
                offspring=designs if state.offspring is None else state.offspring + designs,
            )
        self.tell(calls.take(np.isin(calls.ids, search.pending.ids) & calls.finished))

    def _enter_next(self) -> Batch:
        search = self.search
        strategy = search.state.strategy.copy()
        context = search.context()
        rng = search.streams[context.generation]
        evaluated = None
        if strategy.population is None:
            evaluated, new = self._first_designs(strategy, context, rng)
        else:
            search.forget()
            new = strategy.next_generation(context.left, context, rng)
            new = search.with_repeat(search.screened(new, strategy, search.record, rng))
        batch = search.enter(strategy, new, evaluated)
        if search.state.offspring is None:
            search.state = search.state._replace(exhausted=True)
        return batch

    def _first_designs(self, strategy: Strategy, context: Context, rng: Rng) -> tuple[Population, Population]:
        """Return the user's evaluated designs; and their new ones, with those that the strategy adds."""
        search = self.search
        start = search.start
        settings = search.settings
        if context.generation:  # `allowed` has ruled out all earlier designs, so the search starts again
            start = start.head(0)
        is_new = start.ids == NEW
        new = start.take(np.flatnonzero(is_new)) + strategy.initialize(start, context, rng)
        new = new.head(search.left)
        if len(new):
            search.operators.repair(new, rng)
        wanted = np.zeros(len(new), bool)  # the user's replicates, which are no repeats
        if not (settings.repeats or context.generation):
            given = max(search.record.first_proposed_id - search.record.first_paid_id, 0)
            wanted[:given] = are_replicates(new.X[:given])
        return start.take(np.flatnonzero(~is_new)), search.screened(new, strategy, search.record, rng, wanted)


def tell_and_warn(search: Search, calls: Evaluations, cause: str | None) -> None:
    """Store the results, and warn if the run's first failure is among them."""
    search.tell(calls)
    if FAILED in calls.status.tobytes():
        failed = calls.ids[calls.status == FAILED]
        if search.failures == len(failed):
            search.diagnostics.note_first_failure(search.record.take(failed[:1]).X[0], cause)
