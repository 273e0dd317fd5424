"""The one core that every entry point drives: `ask` for designs, and `tell` their results."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..core.corners import Corners
from ..core.dominance import nondominated
from ..domain.held import Held, HeldSpace
from ..domain.identity import are_replicates, fingerprints
from ..domain.parser import Results
from ..errors import EvaluationError
from . import allowed, repeats, replicates
from .batch_toolbox import BatchToolbox, Rng
from .diagnostics import Diagnostics
from .logbook import Observers
from .population import NEW, Population
from .progress import Progress
from .record import FAILED, OK, PENDING, Evaluations, Record
from .settings import check_budget, history_limit
from .spec_status import SpecStatus
from .strategy import Context, Findings, Strategy

OPEN_STREAMS = 2**40  # the random streams of `ask(count)` lie beyond those of any generation
Proposal = Callable[[], Population]


class Batch(NamedTuple):
    """Designs that await their results."""

    ids: Array
    X: Array


class State(NamedTuple):
    """Where a search stands. Each step replaces it whole, so an interruption leaves a usable one."""

    strategy: Strategy
    generation: int = 0  # the one being made
    spent: int = 0  # evaluations, counting the pending ones
    next_id: int = 0  # rows of the record from here on are no part of this state
    failures: int = 0  # among the evaluations that the strategy has learned from
    spec_status: SpecStatus | None = None
    offspring: Population | None = None  # not learned from yet; the record has their results
    exhausted: bool = False  # no new design is left


@dataclass(frozen=True)
class Origin:
    """What a search was started by, and from. A checkpoint keeps it, to recognise its own run."""

    kind: str = "run"  # or "asktell", or "campaign" for an `Optimizer`
    problem: str | None = None  # the name of a `Problem` that is no `Model`
    known: str | None = None  # digests of those two arguments
    initial: str | None = None
    measured: list[str] = field(default_factory=list)  # as `Domain.measured`
    functions: list[str] = field(default_factory=list)  # the arguments that were functions
    input_files: dict[str, str] | None = None  # a digest of each file that a `Program` reads, by its name
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # tells runs apart, whatever their seeds


class Search:
    """A strategy, and the record of all evaluations. Once a search exists, only this class writes to it.

    `ask()` gives a generation, from which the strategy learns once all of it is told. A search that is not
    `in_generations` is asked for any number of designs at any time, and learns when it is next asked.

    `start` holds the user's first designs: evaluated ones, which are in the record, and new ones.
    """

    in_generations = True

    def __init__(self, strategy: Strategy, record: Record, start: Population, origin: Origin) -> None:
        self.record, self.start, self.origin = record, start, origin
        self.toolbox, self.settings, self.domain = strategy.toolbox, strategy.settings, strategy.domain
        self.state = State(strategy, next_id=record.first_paid_id, spec_status=self._new_spec_status())
        self.observers = Observers(self.toolbox.individual_type)
        self.diagnostics = Diagnostics(self.domain)
        self._forbidden = np.zeros(0, np.uint64)  # see `forbidden`
        self._may_have_outsiders = False  # whether `offspring` may hold designs that the domain does not

    # Ask and tell

    def ask(
        self,
        count: int | None = None,
        run: Callable[[Proposal], Population] | None = None,
        held: Held | None = None,
    ) -> Batch:
        """Enter new designs in the record as pending, and return them.

        Without a `count` they are the next generation, or what is still pending of the current one. With one,
        they are up to that many, however many are pending. `run` is then given the strategy's work to call,
        and may do that in another thread while it goes on telling results. They all have the `held` genes.
        """
        if count is None:
            if self.state.offspring is None:
                batch = self._ask_generation()
                if self.state.generation:  # only generation 0 may hold designs that are evaluated already
                    return batch
            self.learn()  # if none is pending, as when generation 0 consists of known designs
            return self.pending

        self.learn()
        count, left, strategy = min(count, self.left), self.left, self.state.strategy
        if not count:
            return Batch(np.arange(0), self.start.X[:0])
        self._forget()
        record, proposer = self.record.copy() if run else self.record, strategy.using(self._holding(held))
        context = self._context()._replace(record=record, generation=self.state.next_id)

        def propose() -> Population:
            rng = proposer.stream(OPEN_STREAMS + context.next_id)
            return self._screened(proposer.supply(count, left, context, rng), proposer, record, rng)

        new = run(propose) if run else propose()
        is_current = self.state.strategy is strategy
        return self._enter(proposer.using(self.toolbox) if is_current else self.state.strategy, new)

    def tell(self, ids: Array, results: Results) -> None:
        """Store the results of some pending designs, whose ids must rise."""
        if self.record.store(ids, results):
            self._note_failure(ids, results)
        if self.in_generations:
            self.learn()

    def learn(self, however_few: bool = False) -> bool:
        """Let the strategy take in the results that have come, if they are enough, and say whether it did.

        Enough is a whole generation; or without generations, the strategy's `min_batch`.
        """
        state, waiting = self.state, None
        if (offspring := state.offspring) is None:
            return False
        status = self.record.status(offspring.ids)
        if self.in_generations:
            if PENDING in status.tobytes():
                return False
        else:
            arrived = np.flatnonzero((status == OK) | (status == FAILED))
            if len(arrived) < (1 if however_few else state.strategy.min_batch):
                return False
            waiting = offspring.take(np.flatnonzero(status == PENDING)) or None
            offspring = offspring.take(arrived[-check.MAX_CANDIDATES :])
        strategy = state.strategy.copy()
        offspring, spec_status = self._teach(strategy, offspring)
        failures = self.failures if FAILED in status.tobytes() else state.failures
        if strategy.population is not None:
            evaluations = state.spent if self.in_generations else self.evaluations
            self.observers.note(strategy, offspring, state.generation, evaluations, failures)
        elif not self.in_generations:  # all of them lie outside the domain
            return False
        self.state = State(
            strategy, state.generation + 1, state.spent, state.next_id, failures, spec_status, waiting
        )
        if strategy.is_slow:  # its batches are too small to judge
            self.diagnostics.penalties.look_back(self.history)
        elif strategy.population is not None:
            self.diagnostics.note_generation(strategy, offspring, state.generation, self.finished)
        return True

    def catch_up(self, rows: Evaluations) -> None:
        """Take in finished evaluations that this very search made after the state that it was restored to."""
        state, later = self.state, rows.take(rows.ids >= self.state.next_id)
        if len(later):
            designs = Population.from_rows(later.X, self.domain.n_obj)
            designs.ids = later.ids
            self.record.add(Evaluations.planned(designs))
            self.state = state._replace(
                spent=state.spent + len(later),
                next_id=later.ids.item(-1) + 1,
                offspring=designs if state.offspring is None else state.offspring + designs,
            )
        rows = rows.take(np.isin(rows.ids, self.pending.ids))
        self.tell(rows.ids, rows.results())

    # When the spec or `allowed` has changed

    def relearn(self) -> None:
        """Let a new strategy learn from the earlier generations, as today's domain judges them.

        Without a history, only the old strategy's own designs are left to learn from.
        """
        earlier = self.state.strategy
        self.state = state = self.state._replace(spec_status=self._new_spec_status())
        if earlier.population is None:
            return
        end, waiting = state.next_id, () if state.offspring is None else state.offspring.ids
        if not np.isin(earlier.population.ids, self.record.before(end).ids).all():
            self.record = self.record.reaching_back(earlier.best()[0], min(waiting, default=end))
        rows = self.record.before(end)
        counts = rows.finished & self.domain.contains(rows.X) & ~np.isin(rows.ids, waiting)
        rows = rows.take(counts.nonzero()[0][-check.MAX_CANDIDATES :])
        designs, strategy = earlier.population.like(rows.X), earlier.restarted()
        designs.ids = rows.ids
        spec_status = self._teach(strategy, designs)[1] if len(designs) else state.spec_status
        self.state = state._replace(strategy=strategy, spec_status=spec_status)

    def review_allowed(self, forbidden_before: Array) -> bool:
        """Hold the designs of a reopened search against today's `allowed`, and say whether to `relearn`.

        Pending designs that it forbids are abandoned. `forbidden_before` is the `forbidden` that was saved.
        """
        if self.domain.allowed is None and not len(forbidden_before):
            return False
        state, rows, held = self.state, self.record.before(self.state.next_id), self.state.strategy.held()
        self._forbidden = self._forbidden_among(np.vstack([rows.X, held.X]))
        is_forbidden = np.isin(keys := fingerprints(rows.X), self._forbidden)
        if state.offspring is not None and self.origin.kind != "campaign":  # a lab may be building them
            dropped = rows.ids[is_forbidden & (rows.status == PENDING)]
            self.record.abandon(dropped)
            offspring = state.offspring.take(np.flatnonzero(~np.isin(state.offspring.ids, dropped)))
            self.state = state._replace(spent=state.spent - len(dropped), offspring=offspring or None)
        self._may_have_outsiders |= bool(is_forbidden.any())
        is_allowed_again = np.isin(keys, forbidden_before) & ~is_forbidden
        return bool(is_allowed_again.any() or np.isin(fingerprints(held.X), self._forbidden).any())

    @property
    def forbidden(self) -> Array:
        """The fingerprints of the recorded designs that `allowed` forbids. A file keeps them in its place."""
        return self._forbidden

    # What the search has found

    def findings(self, quickly: bool = False) -> Findings:
        """Return what a result holds. `quickly`, its designs may simply be the strategy's population."""
        if self.domain.production and (found := self.state.strategy.findings(self.history)):
            return found
        members, corners, spec_status = self._best(quickly)
        has_outputs = bool(self.record.output_names)
        outputs = (
            replicates.mean_results(self.record, members.ids, self.domain).outputs if has_outputs else {}
        )
        return Findings(members, corners, spec_status, outputs)

    def _best(self, quickly: bool) -> tuple[Population, Corners, SpecStatus | None]:
        """Return the strategy's best designs and corners, with any results of an unfinished generation."""
        strategy, offspring, spec_status = self.state.strategy, self.state.offspring, self.state.spec_status
        if offspring is not None and (arrived := self.record.status(offspring.ids) != PENDING).any():
            strategy = strategy.copy()
            spec_status = self._teach(strategy, offspring.take(np.flatnonzero(arrived)))[1]
        if strategy.population is None or strategy.corners is None:
            reason = "no evaluated design is allowed" if self.evaluations else "no evaluation has finished"
            raise EvaluationError(f"there is no result yet: {reason}")
        if not strategy.corners.rows.size:
            lacking = " or lack an output of the spec" * bool(spec_status)
            raise EvaluationError(
                f"all {self.evaluations} evaluations failed{lacking}, so there is no result"
            )
        members, corners = strategy.members if quickly else strategy.best()
        if spec_status:  # the strategy was shown `infeasibility` in the place of the violation
            violation = replicates.mean_results(self.record, members.ids, self.domain).violation
            members = replace(members, violation=np.where(members.violation < np.inf, violation, np.inf))
        return members, corners, spec_status

    def has_converged(self) -> bool:
        """Say whether the last `patience` evaluations have brought no real gain."""
        patience = self.settings.patience
        if patience is None or self.evaluations < patience:
            return False
        try:
            members, _, spec_status, _, _, designs = self.findings(quickly=True)
        except EvaluationError:
            return False
        rows, front = self.history, members.F[members.violation == members.violation.min()]
        rows = rows if rows.finished.all() else rows.take(rows.finished)
        rows, counts = (
            (rows, self.domain.contains(rows.X)) if designs is None else (designs, designs.finished)
        )
        progress = Progress(rows, counts, front[nondominated(front)], spec_status)
        return not progress.gain(patience).is_real

    def individuals(self, ids: Array) -> list[Any]:
        """Return pending designs as DEAP individuals, which they stay, for a toolbox's own evaluator."""
        offspring = self.state.offspring
        assert offspring is not None
        return offspring.individuals(
            self.toolbox.individual_type, np.flatnonzero(np.isin(offspring.ids, ids))
        )

    @property
    def pending(self) -> Batch:
        """The designs that await their results."""
        if (offspring := self.state.offspring) is None:
            return Batch(np.arange(0), self.start.X[:0])
        waits = self.record.status(offspring.ids) == PENDING
        return Batch(offspring.ids[waits], offspring.X[waits])

    @property
    def pending_count(self) -> int:
        offspring = self.state.offspring
        return 0 if offspring is None else self.record.count(offspring.ids, PENDING)

    @property
    def missing(self) -> dict[int, list[str]]:
        """The names of the results that each half-measured trial of a campaign still awaits, by id."""
        return {}

    @property
    def left(self) -> int:
        """How many more designs may be asked for."""
        room = check.MAX_GENES // self.domain.n_var - len(self.record)  # in a history
        return max(room if self.settings.endless else self.settings.max_evals - self.state.spent, 0)

    @property
    def history(self) -> Evaluations:
        """The evaluations that are no longer pending. They are all there if the search `has_history`."""
        rows = self.record.before(self.state.next_id)
        return rows if self.state.offspring is None else rows.take(rows.status != PENDING)

    @property
    def has_history(self) -> bool:
        """Whether the record still holds every evaluation."""
        if self.settings.history is None:
            return self.state.spent <= history_limit(self.domain.n_var)
        return self.settings.history

    @property
    def evaluations(self) -> int:
        return self.state.spent - self.pending_count

    @property
    def failures(self) -> int:
        state = self.state
        if state.offspring is None:
            return state.failures
        ids = state.offspring.ids
        return state.failures + self.record.count(
            ids if state.generation else ids[ids >= self.record.first_paid_id], FAILED
        )

    @property
    def has_result(self) -> bool:
        """Whether the strategy has learned from an evaluation that succeeded."""
        corners = self.state.strategy.corners
        return corners is not None and corners.rows.size > 0

    @property
    def finished(self) -> bool:
        state = self.state
        return state.exhausted or (state.offspring is None and state.spent >= self.settings.max_evals)

    @property
    def finished_by(self) -> str | None:
        return ("exhausted" if self.state.exhausted else "max_evals") if self.finished else None

    # The steps of ask, tell and learn

    def _ask_generation(self) -> Batch:
        state, left = self.state, self.settings.max_evals - self.state.spent
        strategy, context = state.strategy.copy(), self._context()
        rng = strategy.stream(state.generation)
        if strategy.population is None:
            evaluated, new = self._first_designs(strategy, context, rng)
        else:
            self._forget()
            evaluated, new = (
                None,
                self._screened(strategy.propose(left, context, rng), strategy, self.record, rng),
            )
        batch = self._enter(strategy, new, evaluated)
        if self.state.offspring is None:
            self.state = self.state._replace(exhausted=True)
        return batch

    def _first_designs(self, strategy: Strategy, context: Context, rng: Rng) -> tuple[Population, Population]:
        """Return the evaluated members of `start`; and its new ones, with those that the strategy adds."""
        start, settings = self.start, self.settings
        if context.generation:  # `allowed` has ruled out all earlier designs, so the search starts again
            start = start.head(0)
        elif strategy.needs_many_generations:
            check_budget(settings.max_evals, settings.pop_size)
            self.diagnostics.note_budget(settings)
        is_new = start.ids == NEW
        new = (start.take(np.flatnonzero(is_new)) + strategy.initialize(start, context, rng)).head(self.left)
        if len(new):
            self.toolbox.repair(new, rng)
        wanted = np.zeros(len(new), bool)  # the user's replicates, which are no repeats
        if not (settings.repeats or context.generation):
            given = max(self.record.first_proposed_id - self.record.first_paid_id, 0)
            wanted[:given] = are_replicates(new.X[:given])
        return start.take(np.flatnonzero(~is_new)), self._screened(new, strategy, self.record, rng, wanted)

    def _screened(
        self, new: Population, proposer: Strategy, record: Record, rng: Rng, wanted: Array | bool = False
    ) -> Population:
        """Return the designs with others in the place of forbidden ones, and of repeats that are not
        `wanted`.
        """
        if proposer.screens_itself:
            return new
        seen = None if self.settings.repeats else record.seen
        if seen is not None:
            new = repeats.replace_repeats(new, seen, proposer.toolbox, rng, wanted)
        if self.domain.allowed is None:
            return new
        anchors = (self.state.strategy.population or self.start).X
        return allowed.replace_forbidden(new, anchors, seen, proposer.toolbox, rng)

    def _holding(self, held: Held | None) -> BatchToolbox:
        """Return the toolbox for designs that have these genes."""
        return self.toolbox.within(HeldSpace.holding(self.domain, held)) if held else self.toolbox

    def _enter(self, strategy: Strategy, new: Population, evaluated: Population | None = None) -> Batch:
        """Give new designs their ids and pending rows. `evaluated` ones are learned from beside them."""
        state, settings, count = self.state, self.settings, len(new.X)
        new.ids = np.arange(state.next_id, state.next_id + count)
        if genomes := self.toolbox.genomes:
            genomes.keep(new.individuals(self.toolbox.individual_type), new.X)
        if count or evaluated:
            most = settings.max_evals if settings.history else history_limit(self.domain.n_var)
            to_come = max(most - state.spent - count, 0) if self.has_history and self.in_generations else 0
            own_rows = new if self.in_generations else new.take(np.arange(count))  # they may be corrected
            self.record.add(Evaluations.planned(own_rows), to_come)
            earlier = evaluated or state.offspring
            self.state = State(
                strategy,
                state.generation,
                state.spent + count,
                state.next_id + count,
                state.failures,
                state.spec_status,
                new if earlier is None else earlier + new,
            )
        return Batch(new.ids, new.X)

    def _forget(self) -> None:
        """In a run without a history, drop the rows of the record that no result can need."""
        if self.has_history:
            return
        state, record = self.state, self.record

        def needed() -> Array:
            return np.append(
                state.strategy.held().ids, () if state.offspring is None else state.offspring.ids
            )

        # Otherwise the strategy's own arrays say all that a result needs.
        is_needed = record.output_names or state.spec_status or state.offspring is not None
        record.forget(needed if is_needed else None, not self.settings.repeats)
        if genomes := self.toolbox.genomes:
            genomes.keep_only(np.vstack([record.before(state.next_id).X, state.strategy.held().X]))

    def _note_failure(self, ids: Array, results: Results) -> None:
        failed = ids[self.record.status(ids) == FAILED]
        if self.failures == len(failed):
            self.diagnostics.note_first_failure(self.record.take(failed[:1]).X[0], results.cause)

    def _teach(self, strategy: Strategy, offspring: Population) -> tuple[Population, SpecStatus | None]:
        """Let a strategy learn from finished designs. Return them as it saw them, and the new spec status.

        It sees the mean of replicates; and with a spec, `SpecStatus.infeasibility` as their violation.
        A design outside the domain is left out: it teaches only models, which read the record.
        """
        state, record = self.state, self.record
        spec_status = state.spec_status
        if self._may_have_outsiders:
            offspring = offspring.take(np.flatnonzero(self.domain.contains(record.take(offspring.ids).X)))
            if not len(offspring):
                return offspring, spec_status
        if spec_status or offspring.ids.item(0) < record.first_proposed_id:
            results = replicates.mean_results(record, offspring.ids, self.domain)
            X, F, violation = results.X, results.F, results.violation
            if spec_status:
                spec_status = spec_status.after(results)
                violation = spec_status.infeasibility(results)
        else:
            X, F, violation = record.columns(offspring.ids)
        offspring = offspring.with_results(X, F, violation)
        strategy.learn(offspring, Context(record, state.generation, state.spent, state.next_id, spec_status))
        return offspring, spec_status

    def _context(self) -> Context:
        state = self.state
        return Context(self.record, state.generation, state.spent, state.next_id, state.spec_status)

    def _new_spec_status(self) -> SpecStatus | None:
        spec = self.domain.spec
        return SpecStatus.at(spec) if spec else None

    def _forbidden_among(self, X: Array) -> Array:
        can_be_asked = (
            np.ones(len(X), bool) if self.domain.space is None else ~self.domain.space.outside(X).any(1)
        )
        return fingerprints(X[can_be_asked][~self.domain.allows(X[can_be_asked])])
