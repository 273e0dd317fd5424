"""A search that stays open, and whose record may be changed at any time."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from ..core.corners import Corners
from ..core.dominance import nondominated
from ..domain.identity import fingerprints
from ..errors import EvaluationError
from . import replicates
from .population import Population
from .record import ABANDONED, FAILED, OK, PENDING, Evaluations
from .search import Search, State
from .spec_status import SpecStatus, closest
from .strategy import Context, Strategy

ALWAYS = 2**62  # as `Record.given`: all equal designs are replicates
MOST_AT_ONCE = 1000  # designs in one proposal


class Campaign(Search):
    """Its result is read from the record. The strategy learns only when designs are asked for, and forgets
    all when something that it has learned turns out to be wrong.

    `start` holds the user's designs that have not been asked for yet.
    """

    @classmethod
    def of(cls, search: Search) -> "Campaign":
        """In the place of a search that has not begun."""
        campaign = cls(search.state.strategy, search.record, search.start)
        campaign.start, campaign.sources = (
            search.start.take(np.flatnonzero(search.start.ids < 0)),
            search.sources,
        )
        campaign.record.given, campaign.penalties = ALWAYS, search.penalties
        campaign.reconsider()
        return campaign

    def ask(self, count: int) -> Array:
        """The ids of up to `count` new pending rows."""
        if self._has_new_replicates():
            self.reconsider()
        self.learn_what_came()
        first, strategy = (
            self.start.take(np.arange(min(count, self.left, len(self.start)))),
            self.state.strategy,
        )
        if len(first):
            self.toolbox.repair(first, strategy.stream(-self.state.next_id))
        ids = self.enter(strategy, first.take(np.flatnonzero(self.toolbox.allows(first.X))))
        self.start = self.start.take(np.arange(len(first), len(self.start)))
        while len(more := self.enter(*self.planner(min(count - len(ids), MOST_AT_ONCE))())):
            ids = np.append(ids, more)
        return ids

    def add(self, X: Array, uses_budget: bool = False) -> Array:
        """The ids of new pending rows, for designs that were not asked for."""
        ids = self.enter(self.state.strategy, Population.from_rows(X, len(self.signs)))
        self.state = self.state._replace(spent=self.state.spent - len(ids) * (not uses_budget))
        return ids

    def revise(self, rows: Sequence[Evaluations]) -> None:
        """Put each in the place of the evaluation with its id."""
        state, ids = self.state, np.concatenate([row.ids for row in rows])
        was, now = self.record.take(ids).status, np.concatenate([row.status for row in rows])
        for row in rows:
            self.record.replace(row)
        self.state = state._replace(
            spent=state.spent + int(np.sum(was == ABANDONED) - np.sum(now == ABANDONED))
        )
        if state.offspring is None or not np.isin(ids, state.offspring.ids).all():
            self.reconsider()

    def reconsider(self) -> None:
        """Go back to a strategy that knows nothing, and has all evaluations still to learn from."""
        state, rows, spec = self.state, self.history, self.domain.spec
        strategy = type(state.strategy)(self.toolbox, self.settings)
        offspring = Population.of(rows.X, rows.F, rows.violation, rows.ids) if len(rows) else None
        spec_status = SpecStatus.at(spec) if spec else None
        self.state = State(strategy, state.generation, state.spent, state.next_id, 0, spec_status, offspring)

    def best_so_far(self, quickly: bool = False) -> tuple[Population, Corners, SpecStatus | None]:
        """The whole front."""
        rows, spec = replicates.averaged(self.history, self.domain.tolerance), self.domain.spec
        rows = rows.take(rows.status == OK)
        rows = rows.take(self.toolbox.contains(rows.X))
        spec_status = SpecStatus.at(spec).after(rows) if spec else None
        rows = rows.take(spec_status.violation(rows) < np.inf) if spec_status else rows
        if not len(rows):
            raise EvaluationError("there is no result yet: no design within the variables has succeeded")
        rows = rows.take(rows.violation == rows.violation.min())
        rows = rows.take(
            np.sort(closest(spec_status.shortfalls(rows.F, rows.outputs), rows.F))
            if spec_status
            else nondominated(rows.F)
        )
        corners = self.toolbox.variant.select(rows.F, rows.violation, 0, None, 1.0)[1]
        return Population.of(rows.X, rows.F, rows.violation, rows.ids), corners, spec_status

    @property
    def history(self) -> Evaluations:
        """Every row, also those that are pending or abandoned."""
        return self.record.before(self.state.next_id)

    @property
    def evaluations(self) -> int:
        rows = self.history
        return int(np.count_nonzero(rows.finished & (rows.ids >= self.record.own)))

    @property
    def failures(self) -> int:
        rows = self.history
        return int(np.count_nonzero((rows.status == FAILED) & (rows.ids >= self.record.own)))

    @property
    def finished(self) -> bool:
        return not (self.left or (self.history.status == PENDING).any())

    def _has_new_replicates(self) -> bool:
        """Whether a result has come for a design that the strategy has learned from."""
        if self.state.offspring is None:
            return False
        rows = self.history
        keys, is_new = fingerprints(rows.X), np.isin(rows.ids, self.state.offspring.ids)
        return bool(np.isin(keys[is_new & (rows.status == OK)], keys[~is_new & (rows.status == OK)]).any())

    def _turn(self) -> Context:
        context = super()._turn()
        return context._replace(spent=len(self.record)) if self.settings.endless else context

    def _show(self, strategy: Strategy, offspring: Population) -> tuple[Population, SpecStatus | None]:
        """A design that was built outside the variables teaches only the models, which read the record."""
        inside = np.flatnonzero(self.toolbox.contains(self.record.take(offspring.ids).X))
        return (
            super()._show(strategy, offspring.take(inside))
            if inside.size
            else (offspring, self.state.spec_status)
        )
