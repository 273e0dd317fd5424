"""Get a batch of designs evaluated, on whichever engine the run's options name."""

import math
import os
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..domain.domain import Domain
from ..domain.options import Options
from ..domain.outputs import ID_ATTRIBUTE
from ..domain.parser import Parser
from ..errors import WorkerWarning, warn
from ..parallel import maps
from ..parallel.calls import Lost
from ..parallel.dispatch import Engine, Ticket, Work, dispatch
from ..search import registrations
from ..search.search import Batch
from .task import Chunk, Fault, Outcome, Task

SHORTEST = 0.002  # seconds: a message costs too much beside a shorter chunk
LONGEST = 0.02  # seconds after which a chunk hands in what it has, so that it can be saved
SINGLES = 32  # the first designs go out one by one, until this many have shown that they cost next to nothing
Arrived = list[tuple[int, Outcome]]  # each with the row of its first design


class Supply:
    """The pending designs of an asynchronous run that no worker has got yet."""

    def __init__(self, first: Batch) -> None:
        self.ready: deque[tuple[int, Any]] = deque()  # each id with its design
        self.expects_more, self.is_exhausted = True, False
        self.add(first)

    def add(self, batch: Batch) -> None:
        self.ready += zip(batch.ids.tolist(), batch.X)


class Evaluator(Work):
    """Sends one run's designs to be evaluated: in this process, through a user's map, or on an engine.

    It cuts each batch into chunks that suit the cost of an evaluation.
    """

    items: Any
    ids: Any

    def __init__(self, task: Task, map_function: Any, domain: Domain, options: Options) -> None:
        self.task, self.map, self.domain, self.options = (
            task,
            registrations.bare(map_function),
            domain,
            options,
        )
        self.cost: float | None = None  # seconds an evaluation, lately
        self.engine: Engine | None = None
        self._scoop = maps.is_scoop_map(self.map) and maps.scoop_workers() > 1
        self.map = map if maps.is_scoop_map(self.map) else self.map
        given = [name for name in ("workers", "executor") if getattr(options, name) is not None]
        given = given[-1:]  # beside an executor, `workers` only says how large that is
        self._has_users_map = self.map is not map  # and not Python's own
        given += ["map"] * self._has_users_map
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each say where evaluations run: give only one")
        if options.timeout is not None and given not in ([], ["workers"]):
            raise ValueError(f"timeout cannot end a task of your {given[0]}: use workers=N, or SCOOP")
        if options.asynchronous and given == ["map"]:
            raise ValueError(
                "asynchronous=True cannot work through a map: use workers=N, an executor or SCOOP"
            )
        self.is_parallel = self._scoop or options.executor is not None or (options.workers or 1) > 1
        self._supply: Supply | None = None
        self._timeout = None if options.timeout == math.inf else options.timeout
        self._isolated = options.timeout is not None or options.workers is not None

    def __call__(self, designs: Any, ids: Any, deadline: float) -> Iterator[Arrived]:
        """Yield the outcomes as they arrive. No evaluation starts after `deadline`, a `time.time()`."""
        self.items, self.ids, self._faulted, self._spent = designs, ids, False, [0.0, 0]
        self.task.deadline, self._supply = deadline, None
        cheap = self.cost is not None and self.cost * len(designs) < 2 * SHORTEST
        if self._has_users_map:
            yield from self._through_map()
        elif self._isolated or self.options.executor is not None or (self._scoop and not cheap):
            self.engine = self.engine or self._open_engine()
            for arrived in dispatch(self.engine, self):
                yield [(row, self._as_outcome(row, answer)) for row, answer in arrived]
        else:
            yield from self._in_this_process()
        if self._spent[1]:
            self.cost = self._spent[0] / self._spent[1]

    def stream(self, supply: Supply, deadline: float) -> Iterator[list[tuple[int, Outcome]]]:
        """Open the engine, and return an iterator over the supply's outcomes, with their ids."""
        self.items, self.ids, self._faulted, self._spent = [], [], False, [0.0, 0]
        self.task.deadline, self._supply, self.engine = deadline, supply, self._open_engine()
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
        """Return the next chunk's size. Chunks shrink towards a batch's end, so that the workers finish
        together.
        """
        if self.task.domain.vectorized and (self.cost is not None or self._timeout is None):
            return max(math.ceil(len(self.items) / workers), self._rows(SHORTEST))  # a call may cost much
        return max(min(left // (2 * workers), self._rows(LONGEST / 2)), self._rows(SHORTEST))

    def argument(self, ticket: Ticket) -> tuple[Any, float | None]:
        limit, rows = self._timeout, ticket.stop - ticket.start
        if limit is not None and rows > 1:  # a chunk's last evaluation starts within LONGEST
            limit += 10 * rows * (self.cost or 0.0) if self.task.domain.vectorized else LONGEST
        part = slice(ticket.start, ticket.stop)
        items = np.array(self.items[part]) if self._supply else self.items[part]
        return (items, np.asarray(self.ids[part]), self.task.deadline, LONGEST), limit

    def note(self, result: Outcome | Lost) -> int:
        if isinstance(result, Lost):
            self._faulted |= not self.task.tolerant
            return 1
        self._faulted |= result.fault is not None
        done = len(result.results.F)
        if self.cost is not None and done and result.seconds > LONGEST:  # no chunk is safe now
            self.cost = max(self.cost, result.seconds / done)
        self._spent = [self._spent[0] + result.seconds, self._spent[1] + done]
        if self.cost is None and self._spent[1] >= SINGLES and self._spent[0] < SHORTEST:
            self.cost = self._spent[0] / self._spent[1]
        return done

    @property
    def halted(self) -> bool:
        return self._faulted or time.time() > self.task.deadline

    def _open_engine(self) -> Engine:
        options, function = self.options, self.task.for_engine
        if options.executor is not None:
            from ..parallel.executor import ExecutorEngine

            return ExecutorEngine(function, options.executor, options.workers)
        if self._scoop and options.workers is None:
            from ..parallel.scoop_engine import ScoopEngine

            return ScoopEngine(function, self._isolated)
        from ..parallel.local import LocalPool

        return LocalPool(function, options.workers or 1)

    def _in_this_process(self) -> Iterator[Arrived]:
        start = 0
        while start < len(self.items) and not self.halted:
            outcome = self.task(self.items[start:], self.ids[start:], LONGEST, keep_on_interrupt=True)
            done = self.note(outcome)
            yield [(start, outcome)]
            start += done

    def _through_map(self) -> Iterator[Arrived]:
        designs, cuts, task = self.items, [0], self.task
        while cuts[-1] < len(designs):
            left = len(designs) - cuts[-1]
            cuts.append(
                cuts[-1] + min(1 if task.on_individuals else self.chunk_size(left, os.cpu_count() or 1), left)
            )
        items: Any = designs
        if task.on_individuals:
            for individual, number in zip(designs, self.ids.tolist()):
                getattr(individual, "__dict__", {})[ID_ATTRIBUTE] = number
        else:
            items = [Chunk.of(items[a:b], self.ids[a:b]) for a, b in zip(cuts, cuts[1:])]
        try:
            yield from self._mapped(items, cuts)
        finally:
            for individual in designs if task.on_individuals else ():
                getattr(individual, "__dict__", {}).pop(ID_ATTRIBUTE, None)

    def _mapped(self, items: list[Any], cuts: list[int]) -> Iterator[Arrived]:
        outcomes, paid = maps.through_map(self.map, self.task.for_map, items)
        count = 0
        for count, outcome in enumerate(outcomes, 1):
            if not isinstance(outcome, Outcome) or count > len(items):
                raise TypeError("map must return function(item) for each item, unchanged and in order")
            self.note(outcome)
            yield [(cuts[count - 1], outcome)]
            if outcome.fault and not paid:
                return
        if count != len(items):
            raise ValueError(f"map returned {count} results for {len(items)} items")

    def _as_outcome(self, row: int, answer: Outcome | Lost) -> Outcome:
        """Return an engine's answer as an outcome. A design that hung or crashed twice counts as one that
        raised.
        """
        if not isinstance(answer, Lost):
            return answer
        variables, cause = self.task.plain(self.items[row]), f"it {answer.reason}"
        parser = Parser(self.task.domain, 1)  # whose one row has failed until it is read
        if not self.task.tolerant:
            return Outcome(parser.results(0), 0.0, Fault(variables, "", verb=answer.reason))
        design = self.domain.describe(variables)
        warn(f"the evaluation of {design} {answer.reason}, and counts as failed", WorkerWarning)
        parser.errors[0] = parser.cause = cause
        return Outcome(parser.results(), 0.0)

    def _rows(self, seconds: float) -> int:
        """Return how many evaluations fit into so many seconds."""
        return 1 if self.cost is None else max(1, int(seconds / max(self.cost, 1e-9)))
