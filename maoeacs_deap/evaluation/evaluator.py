"""Get a batch of designs evaluated, on whichever engine the run's options name."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from ..domain.cells import ID_ATTRIBUTE
from ..domain.derived import derive
from ..domain.domain import Domain
from ..domain.evaluations import Evaluations
from ..domain.options import Options
from ..domain.parser import Parser
from ..errors import WorkerWarning, warn
from ..search.search import Batch
from .engines import maps
from .engines.calls import Lost
from .engines.dispatch import Engine, Ticket, Work, dispatch
from .task import Chunk, Fault, Outcome, Task

SHORTEST = 0.002  # seconds: a message costs too much beside a shorter chunk
LONGEST = 0.02  # seconds after which a chunk hands in what it has, so that it can be saved
SINGLES = 32  # the first designs go out one by one, until this many have shown that they cost next to nothing
Arrived = list[tuple[int, Outcome]]  # each with the row of its first design


class Supply:
    """The pending designs of an asynchronous run that no worker has got yet."""

    def __init__(self, first: Batch) -> None:
        self.ready: deque[tuple[int, Any]] = deque()  # each id with its design
        self.expects_more = True
        self.is_exhausted = False
        self.add(first)

    def add(self, batch: Batch) -> None:
        self.ready += zip(batch.ids.tolist(), batch.X)


class Evaluator(Work):
    """Gets designs evaluated: in this process, through a user's map, or on an engine.

    It cuts each batch into chunks that suit the cost of an evaluation.
    """

    items: Any
    ids: Any

    def __init__(self, task: Task, domain: Domain, options: Options) -> None:
        self.task = task
        self.map = maps.scoop_map if options.map is None else maps.unwrapped(options.map)
        self.domain = domain
        self.options = options
        self.cost: float | None = None  # seconds an evaluation, lately
        self.engine: Engine | None = None
        self.first_cause: str | None = None  # of the failures that `evaluate` has seen
        self._scoop = False
        if maps.is_scoop_map(self.map):
            self._scoop = maps.scoop_workers() > 1
            self.map = map
        self._has_users_map = self.map is not map  # and not Python's own
        _check_choice_of_engine(options, self._has_users_map)
        self.is_parallel = self._scoop or options.executor is not None or (options.workers or 1) > 1
        self._derives = task.domain.outputs.is_derived and domain.outputs.is_derived
        self._supply: Supply | None = None
        self._timeout = None if options.timeout == math.inf else options.timeout
        self._isolated = options.timeout is not None or options.workers is not None

    def evaluate(
        self, designs: Any, ids: Array, on_results: Callable[[Evaluations, float], None] | None = None
    ) -> Evaluations:
        """Return the results of all these designs, in their order and without their variables.

        `on_results` is given them as they arrive, with the seconds that they took.
        """
        count = len(ids)
        F = np.full(
            (
                count,
                self.domain.n_obj if self._derives else len(self.task.domain.outputs.returned.objectives),
            ),
            np.nan,
        )
        calls = Evaluations.pending(ids.copy(), np.empty((count, 0)), F, np.full(count, np.nan))
        fault = None
        for arrived in self.arrivals(designs, ids, math.inf):
            for start, outcome in arrived:
                rows = slice(start, start + len(outcome.results.F))
                outcome.results.ids = ids[rows]
                calls.put(rows, outcome.results)
                fault = fault or outcome.fault
                self.first_cause = self.first_cause or outcome.cause
                if on_results:
                    on_results(outcome.results, outcome.seconds)
        if fault:
            raise fault.error(self.domain.describe)
        return calls

    def arrivals(self, designs: Any, ids: Any, deadline: float) -> Iterator[Arrived]:
        """Yield the outcomes as they arrive. No evaluation starts after `deadline`, a `time.time()`."""
        self._begin(designs, ids, deadline)
        cheap = self.cost is not None and self.cost * len(designs) < 2 * SHORTEST
        if self._has_users_map:
            yield from self._through_map()
        elif self._isolated or self.options.executor is not None or (self._scoop and not cheap):
            self.engine = self.engine or self._open_engine()
            for arrived in dispatch(self.engine, self):
                yield [(row, self._as_outcome(row, answer)) for row, answer in arrived]
        else:
            yield from self._in_this_process()
        if self._evaluations:
            self.cost = self._seconds / self._evaluations

    def stream(self, supply: Supply, deadline: float) -> Iterator[list[tuple[int, Outcome]]]:
        """Open the engine, and return an iterator over the supply's outcomes, with their ids."""
        self._begin([], [], deadline, supply)
        self.engine = self._open_engine()
        return (
            [(self.ids[row], self._as_outcome(row, answer)) for row, answer in arrived]
            for arrived in dispatch(self.engine, self)
        )

    def grow(self) -> bool:
        if not (self._supply and self._supply.ready):
            return False
        number, design = self._supply.ready.popleft()
        self.ids.append(number)
        self.items.append(design)
        return True

    @property
    def may_grow(self) -> bool:
        return bool(self._supply and (self._supply.ready or self._supply.expects_more))

    def halt(self) -> None:
        """Start no more evaluations."""
        self._faulted = True

    def close(self) -> None:
        if self.engine is not None:
            self.engine.close()

    def chunk_size(self, left: int, workers: int) -> int:
        """Return how many designs the next chunk gets.

        Chunks shrink towards a batch's end, so that the workers finish together.
        """
        if self.task.domain.vectorized and (self.cost is not None or self._timeout is None):
            size = math.ceil(len(self.items) / workers)  # a call may cost much
        else:
            size = min(left // (2 * workers), self._rows(LONGEST / 2))
        return max(size, self._rows(SHORTEST))

    def argument(self, ticket: Ticket) -> tuple[Any, float | None]:
        rows = ticket.stop - ticket.start
        limit = self._timeout
        if limit is not None and rows > 1:
            if self.task.domain.vectorized:
                limit += 10 * rows * (self.cost or 0.0)
            else:
                limit += LONGEST  # a chunk's last evaluation starts within this time
        part = slice(ticket.start, ticket.stop)
        items = np.array(self.items[part]) if self._supply else self.items[part]
        return (items, np.asarray(self.ids[part]), self.task.deadline, LONGEST), limit

    def note(self, result: Outcome | Lost) -> int:
        if isinstance(result, Lost):
            if not self.task.tolerant:
                self.halt()
            return 1
        if result.fault is not None:
            self.halt()
        done = len(result.results.F)
        if self.cost is not None and done and result.seconds > LONGEST:  # no chunk is safe now
            self.cost = max(self.cost, result.seconds / done)
        self._seconds += result.seconds
        self._evaluations += done
        if self.cost is None and self._evaluations >= SINGLES and self._seconds < SHORTEST:
            self.cost = self._seconds / self._evaluations
        return done

    @property
    def halted(self) -> bool:
        return self._faulted or time.time() > self.task.deadline

    def _begin(self, designs: Any, ids: Any, deadline: float, supply: Supply | None = None) -> None:
        """Take up a new batch, or a supply of designs."""
        self.items = designs
        self.ids = ids
        self.task.deadline = deadline
        self._supply = supply
        self._faulted = False
        self._seconds = 0.0  # spent on these designs so far
        self._evaluations = 0

    def _open_engine(self) -> Engine:
        options = self.options
        function = self.task.for_engine
        if options.executor is not None:
            from .engines.executor import ExecutorEngine

            return ExecutorEngine(function, options.executor, options.workers)
        if self._scoop and options.workers is None:
            from .engines.scoop_engine import ScoopEngine

            return ScoopEngine(function, self._isolated)
        from .engines.local import LocalPool

        return LocalPool(function, options.workers or 1)

    def _in_this_process(self) -> Iterator[Arrived]:
        start = 0
        while start < len(self.items) and not self.halted:
            outcome = self.task(self.items[start:], self.ids[start:], LONGEST, keep_on_interrupt=True)
            done = self.note(outcome)
            yield [(start, self._derived(start, outcome))]
            start += done

    def _through_map(self) -> Iterator[Arrived]:
        if not self.task.on_individuals:
            cuts = [0]
            while cuts[-1] < len(self.items):
                left = len(self.items) - cuts[-1]
                size = min(self.chunk_size(left, os.cpu_count() or 1), left)
                cuts.append(cuts[-1] + size)
            chunks = [Chunk.of(self.items[a:b], self.ids[a:b]) for a, b in zip(cuts, cuts[1:])]
            yield from self._mapped(chunks, cuts)
            return
        individuals = self.items
        for individual, number in zip(individuals, self.ids.tolist()):
            getattr(individual, "__dict__", {})[ID_ATTRIBUTE] = number
        try:
            yield from self._mapped(individuals, range(len(individuals)))
        finally:
            for individual in individuals:
                getattr(individual, "__dict__", {}).pop(ID_ATTRIBUTE, None)

    def _mapped(self, items: list[Any], first_rows: Sequence[int]) -> Iterator[Arrived]:
        """Yield the outcome of each item from the user's map, with the row of the item's first design."""
        outcomes, all_computed = maps.through_map(self.map, self.task.for_map, items)
        count = 0
        for count, outcome in enumerate(outcomes, 1):
            if not isinstance(outcome, Outcome) or count > len(items):
                raise TypeError("map must return function(item) for each item, unchanged and in order")
            self.note(outcome)
            outcome = self._derived(first_rows[count - 1], outcome)
            yield [(first_rows[count - 1], outcome)]
            if outcome.fault and not all_computed:
                return
        if count != len(items):
            raise ValueError(f"map returned {count} results for {len(items)} items")

    def _as_outcome(self, row: int, answer: Outcome | Lost) -> Outcome:
        """Return an engine's answer as an outcome.

        A design that hung or crashed twice counts as one that raised an exception.
        """
        if not isinstance(answer, Lost):
            return self._derived(row, answer)
        variables = self.task.plain(self.items[row])
        parser = Parser(self.task.domain, 1)  # whose one row has failed until it is read
        if not self.task.tolerant:
            return Outcome(parser.results(np.arange(0)), 0.0, Fault(variables, "", verb=answer.reason))
        design = self.domain.describe(variables)
        warn(f"the evaluation of {design} {answer.reason}, and counts as failed", WorkerWarning)
        parser.errors[0] = parser.cause = f"it {answer.reason}"
        parser.fail(0, None)
        return self._derived(row, Outcome(parser.results(), 0.0, None, parser.cause))

    def _derived(self, row: int, outcome: Outcome) -> Outcome:
        """Add to an outcome what follows from its outputs. If a formula fails, the results are still kept."""
        results = outcome.results
        if not (self._derives and len(results)):
            return outcome
        designs = self.items[row : row + len(results)]
        X = results.X if self.task.on_individuals else np.array(designs)
        calls, errors = derive(replace(results, X=X), self.domain)
        outcome = outcome._replace(results=replace(calls, X=results.X))
        causes = [error for error in calls.error if error]
        outcome = outcome._replace(cause=outcome.cause or (causes[0] if causes else None))
        if errors and not self.task.tolerant and outcome.fault is None:
            self.halt()
            first = min(errors)
            fault = Fault(self.task.plain(designs[first]), str(errors[first]), exception=errors[first])
            return outcome._replace(fault=fault)
        return outcome

    def _rows(self, seconds: float) -> int:
        """Return how many evaluations fit into so many seconds."""
        return 1 if self.cost is None else max(1, int(seconds / max(self.cost, 1e-9)))


def _check_choice_of_engine(options: Options, has_users_map: bool) -> None:
    """Raise ValueError if the options and the map name two engines, or ask what theirs cannot do."""
    given = []
    if options.executor is not None:
        given.append("executor")  # beside it, `workers` only says how large it is
    elif options.workers is not None:
        given.append("workers")
    if has_users_map:
        given.append("map")
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} each say where evaluations run: give only one")
    if options.timeout is not None and given not in ([], ["workers"]):
        raise ValueError(f"timeout cannot end a task of your {given[0]}: use workers=N, or SCOOP")
    if options.asynchronous and has_users_map:
        raise ValueError("asynchronous=True cannot work through a map: use workers=N, an executor or SCOOP")
