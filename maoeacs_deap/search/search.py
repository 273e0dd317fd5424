"""The one core that every entry point drives: `ask` for designs, and `tell` their results."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..domain.cells import Malformed
from ..domain.evaluations import ABANDONED, FAILED, OK, PENDING, Evaluations
from ..domain.held import Held, HeldSpace
from ..domain.identity import fingerprints
from . import allowed, noise, repeats
from .diagnostics import Diagnostics
from .logbook import Observers
from .operators import Operators, Rng
from .population import NEW, Population
from .readings import mean_results
from .record import ALWAYS, Record, planned
from .settings import Settings, history_limit
from .shortfalls import SpecScale
from .strategy import Context, Strategy
from .streams import Streams

OPEN_STREAMS = 2**40  # the random streams of `ask` lie beyond those of any generation
MOST_AT_ONCE = 1000  # designs in one proposal
Proposal = Callable[[], Population]


class Batch(NamedTuple):
    """Designs that await their results."""

    ids: Array
    X: Array


class State(NamedTuple):
    """Where a search stands. Each step replaces it whole, so an interruption leaves a usable one."""

    strategy: Strategy
    spec_scale: SpecScale
    generation: int = 0  # the one being made
    spent: int = 0  # evaluations, counting the pending ones
    next_id: int = 0  # rows of the record from here on are no part of this state
    failures: int = 0  # among the evaluations that the strategy has learned from
    offspring: Population | None = None  # not learned from yet; the record has their results
    exhausted: bool = False  # no new design is left


@dataclass(frozen=True)
class Origin:
    """What a search was started by, and from. A checkpoint keeps it, to recognise its own run."""

    kind: str = "run"  # or "asktell", or "campaign" for an `Optimizer`
    problem: str | None = None  # the name of a `Problem` that is no `Model`
    model: str | None = None  # what a design sheet calls the model
    known: str | None = None  # digests of those two arguments
    initial: str | None = None
    measured: list[str] = field(default_factory=list)  # as `Domain.measured`
    functions: list[str] = field(default_factory=list)  # the arguments that were functions
    input_files: dict[str, str] | None = None  # a digest of each file that a `Program` reads, by its name
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # tells runs apart, whatever their seeds


class Search:
    """A strategy, and the record of all its calls.

    Any number of designs can be asked for at any time, and any result can be told or corrected. When the
    strategy learns is up to the caller: `Generations` waits for a whole generation, as the paper does.

    Attributes
    ----------
    start
        The user's first designs: evaluated ones, which are in the record, and new ones.
    is_campaign
        Whether it stays open, as an `Optimizer`'s does. All calls of one design are then replicates, and the
        result is the front of the whole record.
    forbidden
        The fingerprints of the recorded designs that `allowed` forbids. A file keeps them in its place.
    noise
        What it knows of its noise; or None, unless it was told to `watch_for_noise`.
    """

    def __init__(self, strategy: Strategy, record: Record, start: Population, origin: Origin) -> None:
        self.record = record
        self.start = start
        self.origin = origin
        self.operators = strategy.operators
        self.settings = strategy.settings
        self.domain = strategy.domain
        self.state = State(strategy, SpecScale.of(self.domain.outputs), next_id=record.first_paid_id)
        self.streams = Streams(self.settings.seed)
        self.observers = Observers(self.operators.individual_type)
        self.diagnostics = Diagnostics(self.domain)
        self.forbidden: Array = np.zeros(0, np.uint64)
        self.noise: noise.Noise | None = None
        self.is_campaign = origin.kind == "campaign"
        self._may_have_outsiders = self.is_campaign  # among the offspring: designs that the domain lacks
        if self.is_campaign:
            self.start = start.take(np.flatnonzero(start.ids == NEW))
            record.first_proposed_id = ALWAYS
            self.relearn()

    # Ask

    def ask(
        self, count: int, run: Callable[[Proposal], Population] | None = None, held: Held | None = None
    ) -> Batch:
        """Enter up to `count` new designs in the record as pending, and return them.

        They all have the `held` genes. `run` is given the strategy's work to call, and may do that in another
        thread while it goes on telling results.
        """
        if self._has_new_replicates():
            self.relearn()
        self.learn_if_enough()
        ids = self._ask_initial(count, held) if self.is_campaign else np.arange(0)
        while True:
            more = self._ask_strategy(min(count - len(ids), MOST_AT_ONCE), run, held)
            if not len(more):
                return Batch(ids, self.record.take(ids).X)
            ids = np.append(ids, more)

    def add(self, X: Array, uses_budget: bool = False) -> Array:
        """Enter designs that were not asked for as pending, and return their ids."""
        ids = self.enter(self.state.strategy, Population.from_rows(X, self.domain.n_obj)).ids
        if not uses_budget:
            self.state = self.state._replace(spent=self.state.spent - len(ids))
        self._note_forbidden(X)
        return ids

    def enter(self, strategy: Strategy, new: Population, evaluated: Population | None = None) -> Batch:
        """Give new designs their ids and pending rows. The `evaluated` ones are learned from beside them."""
        state = self.state
        count = len(new.X)
        new.ids = np.arange(state.next_id, state.next_id + count)
        if self.operators.genomes:
            self.operators.genomes.keep(new.individuals(self.operators.individual_type), new.X)
        if not (count or evaluated):
            return Batch(new.ids, new.X)
        if self.is_campaign:  # the record gets rows of its own, since they may be corrected
            self.record.plan(planned(new.take(np.arange(count))))
        else:
            self.record.plan(planned(new), self._rows_to_come(state.spent + count))
        earlier = evaluated or state.offspring
        offspring = new if earlier is None else earlier + new
        spent = state.spent + count
        self.state = State(
            strategy,
            state.spec_scale,
            state.generation,
            spent,
            state.next_id + count,
            state.failures,
            offspring,
        )
        return Batch(new.ids, new.X)

    def screened(
        self, new: Population, proposer: Strategy, record: Record, rng: Rng, wanted: Array | bool = False
    ) -> Population:
        """Replace forbidden and repeated designs by new ones. Repeats that are marked `wanted` stay."""
        if self.domain.production:  # a row is a call, and its strategy screens the designs behind them
            return new
        seen = None if self.settings.repeats else record.seen
        if seen is not None:
            new = repeats.replace_repeats(new, seen, proposer.operators, rng, wanted)
        if not proposer.operators.screens:
            return new
        anchors = (self.state.strategy.population or self.start).X
        return allowed.replace_forbidden(new, anchors, seen, proposer.operators, rng)

    # Tell

    def tell(self, calls: Evaluations) -> None:
        """Store calls in the place of whatever their ids had: finished, half measured or abandoned ones.

        An abandoned call without values gives its budget back. If the strategy has learned from one of them
        before, a new strategy learns all results again.
        """
        if calls.values:
            self._check_size(calls)
        if calls.X.shape[1] and self.is_campaign:
            self._note_forbidden(calls.X)
        were_pending = self.record.count(calls.ids, PENDING) == len(calls.ids)
        if were_pending and ABANDONED not in calls.status.tobytes():
            self.record.tell(calls)
        else:
            refund = _count_refunded(calls) - _count_refunded(self.record.take(calls.ids))
            self.record.tell(calls)
            self.state = self.state._replace(spent=self.state.spent - refund)
            offspring = self.state.offspring
            if offspring is None or not np.isin(calls.ids, offspring.ids).all():
                self.relearn()
        if self.noise and not self.noise.is_found and self.noise.repeat in calls.ids:
            self._compare_the_repeat(self.noise.repeat)
        if self.is_campaign:  # it is saved when its state is a new object
            self.state = self.state._replace()

    def _check_size(self, calls: Evaluations) -> None:
        """Refuse results whose arrays are too large to be kept for all calls of the run."""
        settings = self.settings
        if settings.history is False or not len(calls):
            return
        row = calls.finished.argmax()
        size = sum(
            np.size(column[row]) for column in calls.values.values() if isinstance(column[row], np.ndarray)
        )
        kept = settings.max_evals if settings.history else history_limit(self.domain.n_var)
        kept = len(self.record) if settings.endless else kept
        if size * kept > check.MAX_KEPT:
            raise Malformed(
                f"an evaluation returned arrays of {size:,} numbers, but a history of {kept:,} evaluations "
                f"has room for {check.MAX_KEPT // kept:,} each. Return fewer, or lower max_evals. A run "
                "without models may also pass history=False"
            )

    def abandon(self, ids: Array) -> None:
        """Give up pending calls."""
        calls = self.record.take(ids)
        calls.status[:] = ABANDONED
        self.tell(calls)

    # Noise

    def watch_for_noise(self, make_strategy: Callable[[Operators, Settings], Strategy]) -> None:
        """Repeat one call if a limit is in doubt. If it reads otherwise, go on with a strategy for noise."""
        self.noise = noise.Noise()
        self._make_strategy = make_strategy

    def with_repeat(self, new: Population) -> Population:
        """Return a new batch, with the repeat in the place of its last design if a limit is in doubt."""
        state = self.state
        if (
            self.noise is None
            or 0 <= self.noise.repeat < state.next_id
            or not (len(new) and self.has_history)
        ):
            return new
        batch = self.settings.batch_size or self.settings.pop_size
        is_due = len(self.record) >= min(noise.BATCHES * batch, self.settings.max_evals // 2)
        batches = len(self.record) // batch
        if not is_due or batches % (1 + batches // 10):  # a long run looks ever more rarely
            return new
        x = noise.design_in_doubt(self.calls, self.domain, state.spec_scale)
        self.noise = noise.Noise(-1 if x is None else state.next_id + len(new) - 1)
        return new if x is None else new.head(len(new) - 1) + new.like(x[None].copy())

    def assume_noise(self) -> None:
        """Go on as with `noisy=True`. A run that keeps no history cannot, and only claims nothing."""
        assert self.noise is not None
        self.noise = self.noise._replace(is_found=True)
        if not self.settings.history:
            return
        self.domain = replace(self.domain, production=replace(self.domain.production, noisy=True))
        self.operators = self.operators.of_domain(self.domain)
        earlier = self.state.strategy
        strategy = self._make_strategy(self.operators, self.settings)
        strategy.restore(earlier.population, earlier.save())
        self.state = self.state._replace(strategy=strategy)

    def _compare_the_repeat(self, repeat: int) -> None:
        if noise.reads_otherwise(self.calls, repeat, self.domain):
            self.assume_noise()

    # Learn

    def learn_if_enough(self, least: int | None = None) -> bool:
        """Let the strategy learn the results that have come, if they are so many, and say whether it did.

        By default the strategy says how many it needs.
        """
        offspring = self.state.offspring
        if offspring is None:
            return False
        status = self.record.status(offspring.ids)
        arrived = np.flatnonzero((status == OK) | (status == FAILED))
        if len(arrived) < (least or self.state.strategy.min_batch):
            return False
        waiting = offspring.take(np.flatnonzero(status == PENDING)) or None
        return self.learn(offspring.take(arrived[-check.MAX_CANDIDATES :]), waiting, self.evaluations)

    def learn(self, finished: Population, waiting: Population | None, evaluations: int) -> bool:
        """Let the strategy learn from these offspring, which ends a generation, and say whether it could."""
        state = self.state
        strategy = state.strategy.copy()
        failures = self.failures if self.record.count(finished.ids, FAILED) else state.failures
        finished, spec_scale = self.teach(strategy, finished)
        if strategy.population is not None:
            self.observers.note(strategy, finished, state.generation, evaluations, failures)
        elif self.is_campaign:  # all of them lie outside the domain
            return False
        self.state = State(
            strategy, spec_scale, state.generation + 1, state.spent, state.next_id, failures, waiting
        )
        if self.settings.batch_size:  # such batches are too small to judge
            self.diagnostics.penalties.look_back(self.history)
        elif strategy.population is not None:
            self.diagnostics.note_generation(strategy, finished, state.generation, self.finished)
        return True

    def teach(self, strategy: Strategy, offspring: Population) -> tuple[Population, SpecScale]:
        """Show a strategy finished designs. Return them as it saw them, and the spec's new scale.

        It sees the mean of replicates, and each design's rank as its violation. A design outside the domain
        is left out: it teaches only models, which read the record.
        """
        state = self.state
        record = self.record
        spec_scale = state.spec_scale
        if self._may_have_outsiders:
            offspring = offspring.take(np.flatnonzero(self.domain.contains(record.take(offspring.ids).X)))
            if not len(offspring):
                return offspring, spec_scale
        if self.domain.outputs.limited or offspring.ids.item(0) < record.first_proposed_id:
            calls = mean_results(record, offspring.ids, self.domain.outputs)
            spec_scale = spec_scale.after(calls)
            offspring = offspring.with_results(calls.X, calls.F, spec_scale.rank(calls))
        else:  # the same, without a copy
            offspring = offspring.with_results(*record.columns(offspring.ids))
        context = Context(record, state.generation, state.spent, self.left, state.next_id, spec_scale)
        strategy.learn(offspring, context)
        return offspring, spec_scale

    def relearn(self) -> None:
        """Start a new strategy on the results so far, as today's domain judges them.

        A campaign's learns them when it is next asked. A run's learns them now, since a generation may be
        under way. Without a history, only the old strategy's own designs are left to learn from.
        """
        earlier = self.state.strategy
        self.state = state = self.state._replace(spec_scale=SpecScale.of(self.domain.outputs))
        if self.is_campaign:
            calls = self.calls
            offspring = Population(calls.X, calls.F, calls.violation, calls.ids) or None
            self.state = state._replace(strategy=earlier.restarted(), failures=0, offspring=offspring)
            return
        if earlier.population is None:
            return
        waiting = () if state.offspring is None else state.offspring.ids
        if not self.record.has(earlier.population.ids):
            self.record = self.record.rebuilt_from(
                earlier.best().population, min(waiting, default=state.next_id)
            )
        calls = self.calls
        counts = calls.finished & self.domain.contains(calls.X) & ~np.isin(calls.ids, waiting)
        calls = calls.take(np.flatnonzero(counts)[-check.MAX_CANDIDATES :])
        designs = earlier.population.like(calls.X)
        designs.ids = calls.ids
        strategy = earlier.restarted()
        spec_scale = self.teach(strategy, designs)[1] if len(designs) else state.spec_scale
        self.state = state._replace(strategy=strategy, spec_scale=spec_scale)

    def review_allowed(self, forbidden_before: Array) -> bool:
        """Hold the designs of a reopened search against today's `allowed`, and say whether to `relearn`.

        A run's pending designs that it forbids are abandoned. A campaign's stay, for a lab may be building
        them. `forbidden_before` is the `forbidden` that was saved.
        """
        if self.domain.allowed is None and not len(forbidden_before):
            return False
        calls = self.calls
        held = self.state.strategy.held()
        self.forbidden = self.forbidden[:0]
        self._note_forbidden(np.vstack([calls.X, held.X]))
        keys = fingerprints(calls.X)
        is_forbidden = np.isin(keys, self.forbidden)
        offspring = self.state.offspring
        if offspring is not None and not self.is_campaign:
            dropped = calls.ids[is_forbidden & (calls.status == PENDING)]
            self.abandon(dropped)
            kept = offspring.take(np.flatnonzero(~np.isin(offspring.ids, dropped)))
            self.state = self.state._replace(offspring=kept or None)
        self._may_have_outsiders |= bool(is_forbidden.any())
        is_allowed_again = np.isin(keys, forbidden_before) & ~is_forbidden
        return bool(is_allowed_again.any() or np.isin(fingerprints(held.X), self.forbidden).any())

    def count_failures_again(self, before: Evaluations) -> None:
        """Correct the count of failures, once the record's calls are no longer as they were `before`."""
        state = self.state
        waiting = () if state.offspring is None else state.offspring.ids
        is_counted = (before.ids >= self.record.first_paid_id) & ~np.isin(before.ids, waiting)
        then, now = (np.count_nonzero(calls.status[is_counted] == FAILED) for calls in (before, self.calls))
        self.state = state._replace(failures=state.failures + int(now - then))

    # Where it stands

    def context(self) -> Context:
        """Return what a strategy is told of the search. One without a budget counts every call as spent."""
        state = self.state
        spent = len(self.record) if self.settings.endless else state.spent
        return Context(self.record, state.generation, spent, self.left, state.next_id, state.spec_scale)

    def individuals(self, ids: Array) -> list[Any]:
        """Return pending designs as DEAP individuals, which they stay, for a toolbox's own evaluator."""
        offspring = self.state.offspring
        assert offspring is not None
        return offspring.individuals(
            self.operators.individual_type, np.flatnonzero(np.isin(offspring.ids, ids))
        )

    @property
    def calls(self) -> Evaluations:
        """A view of every call in the record. That is all of them if the search `has_history`."""
        return self.record.before(self.state.next_id)

    @property
    def history(self) -> Evaluations:
        """The calls that a result shows: a campaign's are all, and a run's are not the pending ones."""
        calls = self.calls
        return (
            calls if self.is_campaign or self.state.offspring is None else calls.take(calls.status != PENDING)
        )

    @property
    def has_history(self) -> bool:
        """Whether the record still holds every call."""
        if self.settings.history is None:
            return self.state.spent <= history_limit(self.domain.n_var)
        return self.settings.history

    @property
    def pending(self) -> Batch:
        """The designs that await their results."""
        offspring = self.state.offspring
        if offspring is None:
            return Batch(np.arange(0), self.start.X[:0])
        waits = self.record.status(offspring.ids) == PENDING
        return Batch(offspring.ids[waits], offspring.X[waits])

    @property
    def pending_count(self) -> int:
        offspring = self.state.offspring
        return 0 if offspring is None else self.record.count(offspring.ids, PENDING)

    @property
    def left(self) -> int:
        """How many more designs may be asked for."""
        if self.settings.endless:  # as many as a history has room for
            return max(check.MAX_GENES // self.domain.n_var - len(self.record), 0)
        left = self.settings.max_evals - self.state.spent
        return left if left > 0 else 0

    @property
    def evaluations(self) -> int:
        """How many calls have finished, but for the `known` ones."""
        if self.is_campaign:  # some may have been added beside the budget
            return int(np.count_nonzero(self._paid_calls().finished))
        return self.state.spent - self.pending_count

    @property
    def failures(self) -> int:
        """How many of those have failed."""
        state = self.state
        if self.is_campaign:
            return int(np.count_nonzero(self._paid_calls().status == FAILED))
        if state.offspring is None:
            return state.failures
        ids = state.offspring.ids
        return state.failures + self.record.count(ids[ids >= self.record.first_paid_id], FAILED)

    @property
    def has_result(self) -> bool:
        """Whether the strategy has learned from an evaluation that succeeded."""
        population = self.state.strategy.population
        return population is not None and bool((population.violation < np.inf).any())

    @property
    def finished(self) -> bool:
        """Whether nothing is left to ask for or to tell; and in a run, nothing to learn."""
        is_waiting = self.pending_count > 0 if self.is_campaign else self.state.offspring is not None
        return self.state.exhausted or not (self.left or is_waiting)

    @property
    def finished_by(self) -> str | None:
        if not self.finished:
            return None
        return "exhausted" if self.state.exhausted else "max_evals"

    def forget(self) -> None:
        """In a run without a history, drop the calls that no result can need."""
        if self.has_history:
            return
        state = self.state

        def needed() -> Array:
            waiting = () if state.offspring is None else state.offspring.ids
            return np.append(state.strategy.held().ids, waiting)

        # With no other outputs, spec or offspring, a result needs no row of the record.
        is_needed = self.record.has_values or self.domain.outputs.limited or state.offspring is not None
        self.record.forget(needed if is_needed else None, not self.settings.repeats)
        if self.operators.genomes:
            self.operators.genomes.keep_only(np.vstack([self.calls.X, state.strategy.held().X]))

    # The steps of ask

    def _ask_initial(self, count: int, held: Held | None) -> Array:
        """Enter up to `count` of the user's initial designs. One that lacks the `held` genes waits."""
        operators = self._holding(held)
        assert operators.domain.space is not None
        rows = np.flatnonzero(operators.domain.space.may_propose(self.start.X))[: min(count, self.left)]
        designs = self.start.take(rows)
        strategy = self.state.strategy
        if len(designs):
            operators.repair(designs, self.streams[-self.state.next_id])
        ids = self.enter(strategy, designs.take(np.flatnonzero(operators.may_simulate(designs.X)))).ids
        self.start = self.start.take(np.delete(np.arange(len(self.start)), rows))
        return ids

    def _ask_strategy(
        self, count: int, run: Callable[[Proposal], Population] | None, held: Held | None
    ) -> Array:
        """Enter up to `count` designs that the strategy proposes, and return their ids."""
        count = min(count, self.left)
        if count <= 0:
            return np.arange(0)
        self.forget()
        strategy = self.state.strategy
        proposer = strategy.copy(self._holding(held))
        record = self.record.copy() if run else self.record
        context = self.context()._replace(record=record, generation=self.state.next_id)

        def propose() -> Population:
            rng = self.streams[OPEN_STREAMS + context.next_id]
            return self.screened(proposer.propose(count, context, rng), proposer, record, rng)

        new = run(propose) if run else propose()
        new = new if held else self.with_repeat(new)
        has_learned_meanwhile = self.state.strategy is not strategy
        return self.enter(
            self.state.strategy if has_learned_meanwhile else proposer.copy(self.operators), new
        ).ids

    def _holding(self, held: Held | None) -> Operators:
        """Return the operators, restricted to designs whose `held` variables keep their values."""
        return self.operators.within(HeldSpace.holding(self.domain, held)) if held else self.operators

    def _has_new_replicates(self) -> bool:
        """Say whether a replicate has come for a design that the strategy has already learned from."""
        if self.state.offspring is None or not self.is_campaign:
            return False
        calls = self.calls
        keys = fingerprints(calls.X[calls.status == OK])
        is_new = np.isin(calls.ids[calls.status == OK], self.state.offspring.ids)
        return bool(np.isin(keys[is_new], keys[~is_new]).any())

    def _rows_to_come(self, spent: int) -> int:
        """Return for how many more calls the record may have to make room."""
        if self.settings.history is False:
            return 0
        most = self.settings.max_evals if self.settings.history else history_limit(self.domain.n_var)
        return max(most - spent, 0)

    def _paid_calls(self) -> Evaluations:
        calls = self.calls
        return calls.take(slice(int(calls.ids.searchsorted(self.record.first_paid_id)), None))

    def _note_forbidden(self, X: Array) -> None:
        if self.domain.allowed is None:
            return
        if self.domain.space is not None:  # `allowed` is never asked about a design beyond the bounds
            X = X[~self.domain.space.outside(X).any(axis=1)]
        self.forbidden = np.union1d(self.forbidden, fingerprints(X[~self.domain.allows(X)]))


def _count_refunded(calls: Evaluations) -> int:
    """Return how many of these calls were abandoned without any value, and so use no budget."""
    return int(np.count_nonzero((calls.status == ABANDONED) & ~calls.half_measured))
