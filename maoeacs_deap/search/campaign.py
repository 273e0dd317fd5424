"""The search of an `Optimizer`: it has no generations, and its results may be added to and corrected."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._typing import Array
from ..core.corners import Corners
from ..core.dominance import nondominated
from ..domain.cells import as_numbers
from ..domain.constraints import KINDS, matrix, own_names
from ..domain.held import Held, shared_with
from ..domain.identity import fingerprints
from ..domain.parser import Results
from ..errors import EvaluationError
from . import replicates
from .population import NEW, Population
from .record import ABANDONED, FAILED, OK, PENDING, Evaluations, Record
from .search import Batch, Origin, Proposal, Search, State
from .spec_status import SpecStatus, closest
from .strategy import Context, Strategy

ALWAYS = 2**62  # as `Record.first_proposed_id`: all equal designs are replicates
MOST_AT_ONCE = 1000  # designs in one proposal


class Campaign(Search):
    """A search whose record may change at any time, so its result is read from the record alone.

    When a result that the strategy has learned from is corrected, a new strategy learns all results again.
    `start` holds the user's initial designs that have not been asked for yet.
    """

    in_generations = False

    def __init__(self, strategy: Strategy, record: Record, start: Population, origin: Origin) -> None:
        super().__init__(strategy, record, start.take(np.flatnonzero(start.ids == NEW)), origin)
        self.record.first_proposed_id, self._may_have_outsiders = ALWAYS, True
        self.relearn()

    def ask(
        self,
        count: int | None = None,
        run: Callable[[Proposal], Population] | None = None,
        held: Held | None = None,
    ) -> Batch:
        """Return up to `count` new pending designs: the user's initial ones first, then the strategy's.

        They all have the `held` genes. An initial design that has others waits for a later batch.
        """
        assert count is not None
        if self._has_new_replicates():
            self.relearn()
        self.learn()
        strategy, toolbox = self.state.strategy, self._holding(held)
        assert toolbox.domain.space is not None
        rows = np.flatnonzero(toolbox.domain.space.may_propose(self.start.X))[: min(count, self.left)]
        if len(first := self.start.take(rows)):
            toolbox.repair(first, strategy.stream(-self.state.next_id))
        ids = self._enter(strategy, first.take(np.flatnonzero(self.domain.allows(first.X)))).ids
        self.start = self.start.take(np.delete(np.arange(len(self.start)), rows))
        while len(more := super().ask(min(count - len(ids), MOST_AT_ONCE), run, held).ids):
            ids = np.append(ids, more)
        return Batch(ids, self.record.take(ids).X)

    def ask_alike(self, count: int, held: Held, same: Sequence[int]) -> Batch:
        """Ask for designs that have the `held` genes, and that agree in the columns `same`.

        The strategy is free in its first choice, which is its best. The other designs follow that one.
        """
        first = self.ask(min(count, 1) if same else count, held=held)
        if not (same and len(first.ids)):
            return first
        others = self.ask(count - 1, held={**shared_with(first.X[0], same, self.domain), **held})
        return Batch(np.append(first.ids, others.ids), np.vstack([first.X, others.X]))

    def add(self, X: Array, uses_budget: bool = False) -> Array:
        """Enter designs that were not asked for as pending, and return their ids."""
        ids = self._enter(self.state.strategy, Population.from_rows(X, self.domain.n_obj)).ids
        self.state = self.state._replace(spent=self.state.spent - len(ids) * (not uses_budget))
        return ids

    def tell(self, ids: Array, results: Results) -> None:
        """Store the results of any designs, in the place of whatever they had."""
        with self._revising(ids):
            self.record.clear(ids)
            super().tell(ids, results)

    def tell_part(self, rows: Evaluations) -> None:
        """Store rows that still lack some results, in the place of whatever they had."""
        with self._revising(rows.ids):
            self.record.put(rows)

    def abandon(self, ids: Array) -> None:
        """Give up pending designs. The budget comes back of those that have no values at all."""
        with self._revising(ids):
            self.record.abandon(ids)

    def relearn(self) -> None:
        """Go back to a strategy that knows only the estimates, and has all evaluations to learn from."""
        state, rows = self.state, self.history
        strategy = type(state.strategy)(self.toolbox, self.settings)
        strategy.learned = {
            name: one for name, one in state.strategy.learned.items() if name.startswith("estimate ")
        }
        offspring = Population(rows.X, rows.F, rows.violation, rows.ids) or None
        self.state = State(
            strategy, state.generation, state.spent, state.next_id, 0, self._new_spec_status(), offspring
        )

    def _best(self, quickly: bool) -> tuple[Population, Corners, SpecStatus | None]:
        """Return the whole front of the record, and its corners."""
        rows, status = replicates.averaged(self.history, self.domain), self._new_spec_status()
        rows = rows.take(rows.status == OK)
        rows = rows.take(self.domain.contains(rows.X))
        if status:
            status = status.after(rows)
            rows = rows.take(status.infeasibility(rows) < np.inf)
        if not len(rows):
            raise EvaluationError("there is no result yet: no design within the variables has succeeded")
        rows = rows.take(rows.violation == rows.violation.min())
        if status:
            rows = rows.take(np.sort(closest(status.shortfalls(rows.F, rows.outputs), rows.F)))
        else:
            rows = rows.take(nondominated(rows.F))
        corners = self.toolbox.variant.select(rows.F, rows.violation, 0, None, 1.0)[1]
        return Population(rows.X, rows.F, rows.violation, rows.ids), corners, status

    @property
    def forbidden(self) -> Array:
        """The fingerprints of the recorded designs that `allowed` forbids. Users may add such at any time."""
        return self._forbidden_among(self.history.X) if self.domain.allowed else np.zeros(0, np.uint64)

    @property
    def history(self) -> Evaluations:
        """Every row, also those that are pending or abandoned."""
        return self.record.before(self.state.next_id)

    @property
    def missing(self) -> dict[int, list[str]]:
        rows = self.history
        is_missing = self._gaps(rows := rows.take((rows.status == PENDING) & rows.half_measured))
        return {
            number: [name for name, column in is_missing.items() if column[row]]
            for row, number in enumerate(rows.ids.tolist())
        }

    @property
    def evaluations(self) -> int:
        rows = self.history
        return int(np.count_nonzero(rows.finished & (rows.ids >= self.record.first_paid_id)))

    @property
    def failures(self) -> int:
        rows = self.history
        return int(np.count_nonzero((rows.status == FAILED) & (rows.ids >= self.record.first_paid_id)))

    @property
    def finished(self) -> bool:
        return not (self.left or (self.history.status == PENDING).any())

    @contextlib.contextmanager
    def _revising(self, ids: Array) -> Iterator[None]:
        """Count the budget that a change of these rows uses, and relearn if any was learned from."""

        def count_refunded() -> int:
            if not self.record.count(ids, ABANDONED):
                return 0
            rows = self.record.take(ids)
            return int(np.count_nonzero((rows.status == ABANDONED) & ~rows.half_measured))

        refunded = count_refunded()
        yield
        self.state = state = self.state._replace(spent=self.state.spent + refunded - count_refunded())
        if state.offspring is None or not np.isin(ids, state.offspring.ids).all():
            self.relearn()

    def _gaps(self, rows: Evaluations) -> dict[str, Array]:
        """Mark, for each result that today's domain needs, the rows that lack it."""
        domain, gaps = self.domain, dict(zip(self.domain.objective_names, np.isnan(rows.F).T))
        for name in domain.awaited[domain.n_obj :]:
            gaps[name] = np.isnan(as_numbers(rows.outputs.get(name, np.full(len(rows), None))))
        for kind, columns in zip(KINDS, (rows.G, rows.H)):
            if getattr(domain, kind):
                gaps[kind] = np.asarray(np.isnan(matrix(columns, len(rows))).all(axis=1))
                gaps |= {name: np.isnan(columns[name]) & ~gaps[kind] for name in own_names(columns)}
        return gaps

    def finish_complete(self) -> None:
        """Finish the half-measured trials that lack nothing, now that the spec asks for less."""
        rows = self.history.take(self.history.half_measured)
        if len(rows := rows.take(~np.any([*self._gaps(rows).values()], axis=0))):
            H, G = ({name: np.nan_to_num(c) for name, c in one.items()} for one in (rows.H, rows.G))
            violation = self.domain.violation(H, G, len(rows))
            self.tell(rows.ids, rows.results()._replace(violation=violation))

    def _has_new_replicates(self) -> bool:
        """Say whether a result has come for a design that the strategy has already learned from."""
        if self.state.offspring is None:
            return False
        rows = self.history
        keys, is_new = fingerprints(rows.X), np.isin(rows.ids, self.state.offspring.ids)
        return bool(np.isin(keys[is_new & (rows.status == OK)], keys[~is_new & (rows.status == OK)]).any())

    def _note_failure(self, ids: Array, results: Results) -> None:
        """Give no warning: whoever tells a failure knows of it."""

    def _context(self) -> Context:
        context = super()._context()
        return context._replace(spent=len(self.record)) if self.settings.endless else context
