"""A run: its record, its strategy, and the two steps that every entry point takes, `propose` and `learn`."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from deap import tools

from .. import _checks as check
from .._typing import Array, Columns
from ..core.corners import Corners
from ..core.dominance import nondominated
from ..domain.outputs import Results
from ..errors import EvaluationError, FailedEvaluationWarning, warn
from . import allowed, penalties, repeats, replicates
from .batch_toolbox import Rng
from .population import NEW, Population
from .progress import Progress
from .record import FAILED, NOT_FINITE, OK, PENDING, Evaluations, Record
from .spec_status import SpecStatus
from .strategy import Context, Strategy

OPEN_STREAMS = 2**40  # the random streams of `planner` lie beyond those of any generation
Plan = tuple[Strategy, Population]


class State(NamedTuple):
    """Each step replaces the state whole, so an interruption leaves a usable one."""

    strategy: Strategy
    generation: int = 0  # the one being made
    spent: int = 0  # evaluations, counting the pending ones
    next_id: int = 0  # rows of the record from here on are no part of this state
    failures: int = 0  # of the generations before
    spec_status: SpecStatus | None = None  # if there is a spec
    offspring: Population | None = None  # Q, until it is learned from; its numbers are the record's
    exhausted: bool = False  # no new design is left


class Search:
    """`start` holds the user's first designs: those of the record, and new ones."""

    def __init__(self, strategy: Strategy, record: Record, start: Population) -> None:
        self.record, self.start = record, start
        self.toolbox, self.settings, self.domain = (
            strategy.toolbox,
            strategy.settings,
            strategy.toolbox.domain,
        )
        self.signs = check.signs(self.domain.weights)
        self.state = State(
            strategy,
            next_id=record.own,
            spec_status=SpecStatus.at(spec) if (spec := self.domain.spec) else None,
        )
        self.sources: dict[str, Any] = {}  # stand-ins for what it started from, which a checkpoint compares
        self.token = uuid.uuid4().hex  # tells this run from any other, whatever its seed
        self.logbook = tools.Logbook()
        self.penalties = penalties.Watch(self.signs)
        self.observe(None, None)

    def observe(self, stats: Any, halloffame: Any) -> None:
        """Show each generation to DEAP's statistics and hall of fame."""
        self.stats, self.halloffame = stats, halloffame
        self.logbook.header = ["gen", "nevals", "evals", "phase", "corners", *getattr(stats, "fields", ())]

    def propose(self) -> None:
        """Enter the next generation in the record, unless one is under way or no new design is left."""
        state, settings, record = self.state, self.settings, self.record
        if state.offspring is not None:
            return
        strategy, context = state.strategy.copy(), self._turn()
        rng, evaluated = strategy.stream(state.generation), None
        if strategy.population is None:
            evaluated, new = self._first_designs(strategy, context, rng)
        else:
            if not settings.history:
                is_needed = record.has_outputs or state.spec_status  # else the strategy's own arrays say all
                record.forget(strategy.held_ids if is_needed else None, not settings.repeats)
            new = self._screened(
                strategy.propose(settings.max_evals - state.spent, context, rng), record, rng
            )
        next_id = state.next_id + len(new)
        new.ids = np.arange(state.next_id, next_id)
        record.add(Evaluations.planned(new), (settings.max_evals - state.spent - len(new)) * settings.history)
        offspring = evaluated + new if evaluated else new
        counts = state.generation, state.spent + len(new), next_id, state.failures, state.spec_status
        self.state = State(strategy, *counts, offspring if len(offspring) else None, not len(offspring))

    def planner(self, count: int, apart: bool = False) -> Callable[[], Plan]:
        """Without generations: a function that makes up to `count` designs, whatever is pending, for `enter`.

        With `apart` it may run in another thread, while results are stored but not learned from.
        """
        state, left, context = self.state, self.left, self._turn()
        record, strategy = self.record.copy() if apart else self.record, state.strategy.copy()
        context = context._replace(record=record, generation=state.next_id)

        def plan() -> Plan:
            if not (count and left):
                return strategy, self.start.head(0)
            rng = strategy.stream(OPEN_STREAMS + state.next_id)
            return strategy, self._screened(
                strategy.supply(min(count, left), left, context, rng), record, rng
            )

        return plan

    def enter(self, strategy: Strategy, new: Population) -> Array:
        """Add a plan's designs to the pending ones, and return their ids."""
        state = self.state
        new.ids = np.arange(state.next_id, next_id := state.next_id + len(new))
        if len(new):
            self.record.add(Evaluations.planned(new.take(np.arange(len(new)))))
            offspring, spent = (
                new if state.offspring is None else state.offspring + new,
                state.spent + len(new),
            )
            self.state = state._replace(strategy=strategy, spent=spent, next_id=next_id, offspring=offspring)
        return new.ids

    def store(self, ids: Array, results: Results, X: Array | None = None, cause: str | None = None) -> None:
        """Enter results for some pending ids, in rising order. `cause` explains their first failure."""
        if self.record.store(ids, self.with_spec_failures(results), self.signs, X):
            failed = ids[self.record.status(ids) == FAILED]
            if self.failures == len(failed):
                design = self.domain.describe(self.record.take(failed[:1]).X[0].tolist())
                warn(
                    f"the evaluation of {design} failed: {cause or NOT_FINITE}\nA failed evaluation uses "
                    "budget and ranks last. Later ones are counted, but not reported.",
                    FailedEvaluationWarning,
                )

    def with_spec_failures(self, results: Results) -> Results:
        """NaN in an output of the spec is a failure."""
        if not ((spec := self.domain.spec) and spec.others):
            return results
        is_known = ~np.isnan(spec.values(results.F, results.outputs)).any(axis=1)
        return results._replace(violation=np.where(is_known, results.violation, np.nan))

    def learn(self) -> None:
        """Let the strategy take in the generation, once all of its results have come."""
        state, strategy = self.state, self.state.strategy.copy()
        assert state.offspring is not None
        offspring, spec_status = self._show(strategy, state.offspring)
        failures = self.failures if np.count_nonzero(offspring.violation) else state.failures
        self._log(strategy, offspring, failures, state.spent)
        self.state = State(strategy, state.generation + 1, state.spent, state.next_id, failures, spec_status)
        self._look_for_penalties(offspring, state.generation)
        strategy.caution(state.generation, self.finished)

    def learn_what_came(self, however_few: bool = False) -> bool:
        """Without generations: the same for the results so far, if the strategy has an appetite for them."""
        state, strategy = self.state, self.state.strategy.copy()
        came = self._with_status(OK, FAILED)
        if state.offspring is None or len(came) < (1 if however_few else strategy.min_batch):
            return False
        offspring, spec_status = self._show(strategy, state.offspring.take(came[-check.MAX_CANDIDATES :]))
        failures, waiting = self.failures, state.offspring.take(self.pending)
        if strategy.population is None:
            return False
        self._log(strategy, offspring, failures, self.evaluations)
        counts = state.generation + 1, state.spent, state.next_id, failures
        self.state = State(strategy, *counts, spec_status, waiting if len(waiting) else None)
        self._look_for_penalties(offspring, state.generation)
        strategy.caution(state.generation, self.finished)
        if not self.settings.history:
            self.record.forget(lambda: np.append(strategy.held_ids(), waiting.ids), not self.settings.repeats)
        return True

    def reconsider(self) -> None:
        """Judge the earlier generations anew, as after a change of the spec. Without a history, only the
        strategy's own designs are left to judge.
        """
        state, spec, earlier = self.state, self.domain.spec, self.state.strategy
        self.state = state = state._replace(spec_status=SpecStatus.at(spec) if spec else None)
        if earlier.population is None:
            return
        end, waiting = state.next_id, () if state.offspring is None else state.offspring.ids
        if not np.isin(earlier.population.ids, self.record.before(end).ids).all():
            self.record = self.record.reaching_back(earlier.best()[0], min(waiting, default=end))
        rows = self.record.before(end)
        counts = rows.finished & self.toolbox.contains(rows.X) & ~np.isin(rows.ids, waiting)
        rows = rows.take(counts.nonzero()[0][-check.MAX_CANDIDATES :])
        designs, strategy = earlier.population.like(rows.X), earlier.afresh()
        designs.ids = rows.ids
        self.state = state._replace(strategy=strategy, spec_status=self._show(strategy, designs)[1])

    def best_so_far(self, quickly: bool = False) -> tuple[Population, Corners, SpecStatus | None]:
        """The strategy's best designs and their corners, with any results of an unfinished generation.

        `quickly`, they are simply its population.
        """
        strategy, offspring, spec_status = self.state.strategy, self.state.offspring, self.state.spec_status
        if offspring is not None and (arrived := self.record.status(offspring.ids) != PENDING).any():
            spec_status = self._show(strategy := strategy.copy(), offspring.take(np.flatnonzero(arrived)))[1]
        if strategy.population is None or strategy.corners is None:
            raise EvaluationError("there is no result yet: no evaluation has finished")
        if not strategy.corners.rows.size:
            lacking = " or lack an output of the spec" * bool(spec_status)
            raise EvaluationError(
                f"all {self.evaluations} evaluations failed{lacking}, so there is no result"
            )
        members, corners = strategy.members if quickly else strategy.best()
        if spec_status:  # a result tells the constraints' violation from the spec's shortfalls
            broken = replicates.standing(self.record, members.ids, self.domain.tolerance).violation
            members = replace(members, violation=np.where(members.violation < np.inf, broken, np.inf))
        return members, corners, spec_status

    def has_converged(self, patience: int) -> bool:
        """Whether the last so many evaluations have brought no real gain."""
        if self.evaluations < patience:
            return False
        try:
            members, _, spec_status = self.best_so_far(quickly=True)
        except EvaluationError:
            return False
        rows, front = self.history, members.F[members.violation == members.violation.min()]
        rows = rows if rows.finished.all() else rows.take(rows.finished)
        progress = Progress(rows, self.toolbox.contains(rows.X), front[nondominated(front)], spec_status)
        return not progress.gain(patience).is_real

    def outputs_of(self, ids: Array) -> Columns:
        """What these evaluations returned beside their objectives."""
        return (
            replicates.standing(self.record, ids, self.domain.tolerance).outputs
            if self.record.has_outputs
            else {}
        )

    @property
    def pending(self) -> Array:
        """The rows of the offspring that await their results."""
        offspring = self.state.offspring
        return (
            np.arange(0) if offspring is None else (self.record.status(offspring.ids) == PENDING).nonzero()[0]
        )

    @property
    def left(self) -> int:
        """How many more designs may be proposed."""
        most = check.MAX_GENES // len(self.domain.variable_names) - len(self.record)  # in a history
        return max(most if self.settings.endless else self.settings.max_evals - self.state.spent, 0)

    @property
    def pending_ids(self) -> Array:
        return self.pending if self.state.offspring is None else self.state.offspring.ids[self.pending]

    @property
    def history(self) -> Evaluations:
        """The finished evaluations. They are all there if `settings.history` is set."""
        rows = self.record.before(self.state.next_id)
        return rows if self.state.offspring is None else rows.take(rows.finished)

    @property
    def evaluations(self) -> int:
        return self.state.spent - len(self.pending)

    @property
    def failures(self) -> int:
        state, record = self.state, self.record
        if state.offspring is None:
            return state.failures
        ids = (
            state.offspring.ids
            if state.generation
            else state.offspring.ids[state.offspring.ids >= record.own]
        )
        return state.failures + record.count(ids, FAILED)

    @property
    def has_result(self) -> bool:
        corners = self.state.strategy.corners
        return corners is not None and corners.rows.size > 0

    @property
    def finished(self) -> bool:
        state = self.state
        return state.exhausted or (state.offspring is None and state.spent >= self.settings.max_evals)

    @property
    def finished_by(self) -> str | None:
        return ("exhausted" if self.state.exhausted else "max_evals") if self.finished else None

    def _look_for_penalties(self, offspring: Population, generation: int) -> None:
        if self.state.strategy.is_slow:  # its batches are too small to judge
            self.penalties.look_back(self.history)
        else:
            self.penalties.look(offspring.F, offspring.violation, generation)

    def _turn(self) -> Context:
        return Context(self.record, *self.state[1:4], self.state.spec_status)

    def _first_designs(self, strategy: Strategy, context: Context, rng: Rng) -> tuple[Population, Population]:
        """The evaluated members of `start`; and its new ones, with those that the strategy adds."""
        start, is_new = self.start, self.start.ids == NEW
        new = start.take(np.flatnonzero(is_new)) + strategy.initialize(start, context, rng)
        if len(new):
            self.toolbox.repair(new, rng)
        wanted, given = np.zeros(len(new), bool), max(self.record.given - self.record.own, 0)
        if not self.settings.repeats:
            wanted[:given] = replicates.are_replicates(new.X[:given])
        return start.take(np.flatnonzero(~is_new)), self._screened(new, self.record, rng, wanted)

    def _screened(
        self, new: Population, record: Record, rng: Rng, wanted: Array | bool = False
    ) -> Population:
        """With stand-ins for repeats that are not `wanted`, and for designs that are not allowed."""
        seen = None if self.settings.repeats else record.seen
        if seen is not None:
            new = repeats.replace_repeats(new, seen, self.toolbox, rng, wanted)
        if self.toolbox.allowed is None:
            return new
        anchors = (self.state.strategy.population or self.start).X
        return allowed.replace_forbidden(new, anchors, seen, self.toolbox, rng)

    def _with_status(self, *statuses: int) -> Array:
        """Rows of the offspring."""
        ids = np.arange(0) if self.state.offspring is None else self.state.offspring.ids
        return np.flatnonzero(np.isin(self.record.status(ids), statuses))

    def _show(self, strategy: Strategy, offspring: Population) -> tuple[Population, SpecStatus | None]:
        """Let a strategy learn from these finished evaluations, as they count."""
        spec_status, record = self.state.spec_status, self.record
        if spec_status or offspring.ids.item(0) < record.given:
            standing = replicates.standing(record, offspring.ids, self.domain.tolerance)
            X, F, violation = standing.X, standing.F, standing.violation
            if spec_status:
                spec_status = spec_status.after(standing)
                violation = spec_status.violation(standing)
        else:
            X, F, violation = record.columns(offspring.ids)
        offspring.touch()
        offspring = Population(X, F, violation, offspring.ids, offspring.objects, offspring.freshness)
        strategy.learn(offspring, Context(record, *self.state[1:4], spec_status))
        return offspring, spec_status

    def _log(self, strategy: Strategy, offspring: Population, failures: int, evals: int) -> None:
        kind, log, (population, corners) = self.toolbox.individual_type, self.logbook, strategy.members
        if self.halloffame is not None:
            self.halloffame.update(offspring.individuals(kind, np.flatnonzero(offspring.violation == 0)))
        entry = {
            "gen": self.state.generation,
            "nevals": evals - (log[-1]["evals"] if log else 0),
            "evals": evals,
            "phase": strategy.phase.number,
            "corners": len(corners.rows),
            "ideal": tuple((corners.ideal * self.signs).tolist()),
            "nadir": tuple((corners.nadir * self.signs).tolist()),
            "violation": float(population.violation[corners.rows[0]]) if corners.rows.size else np.inf,
            "failures": failures,
        }
        if self.stats is None or not corners.rows.size:
            for book in (log, *log.chapters.values()):
                book.append(entry)
            return
        succeeded = np.flatnonzero(population.violation < np.inf)
        compiled = self.stats.compile(population.individuals(kind, succeeded))
        for name, value in compiled.items():
            if isinstance(value, dict) and name not in log.chapters:
                log.chapters[name].extend(log)  # it starts late, because the first generations all failed
        log.record(**{**entry, **compiled})
