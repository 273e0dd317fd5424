"""Cut a batch into chunks that suit the cost of an evaluation, and send them through a map."""

import contextlib
import math
import os
import pickle
from collections.abc import Callable, Iterator
from typing import Any

from ..loop.evaluation import Outcome, Task
from .scoop_pool import TRAVEL_ADVICE, Pool, is_scoop_map, scoop_workers

SHORTEST = 0.002  # seconds: a message costs too much beside a shorter chunk
LONGEST = 0.1  # seconds: a longer chunk would delay a checkpoint, a time limit or the last worker
Stop = Callable[[], bool]


class Dispatcher(contextlib.ExitStack):
    """Evaluates batches for one run. Iterating a call yields (first row, outcome) as chunks finish."""

    def __init__(self, task: Task, map_function: Callable[..., Any]) -> None:
        super().__init__()
        self.task, self.map = task, map_function
        self.cost: float | None = None  # seconds an evaluation, lately
        self.pool: Pool | None = None
        if is_scoop_map(map_function):
            self.map = map
            if scoop_workers() > 1:
                self.pool = self.enter_context(Pool(task))

    def __call__(self, designs: Any, stop: Stop) -> Iterator[tuple[int, Outcome]]:
        if self.map is not map:
            return self._timed(self._through_map(designs))
        if self.pool is None or (self.cost is not None and self.cost * len(designs) < 2 * SHORTEST):
            return self._here(designs, stop)
        return self._timed(self._through_pool(self.pool, designs, stop))

    def _here(self, designs: Any, stop: Stop) -> Iterator[tuple[int, Outcome]]:
        start, size = 0, self._rows(LONGEST)
        while start < len(designs):
            if self.task.vectorized:
                size = len(designs)
            outcome = self.task(designs[start : start + size])
            self.cost = outcome.seconds / max(len(outcome.F), 1)
            yield start, outcome
            if stop():
                return
            start += size
            size = min(self._rows(LONGEST), 4 * size)  # one quick failure must not pass for a cheap evaluator

    def _through_pool(self, pool: Pool, designs: Any, stop: Stop) -> Iterator[tuple[int, Outcome]]:
        cuts = self._cuts(len(designs), pool.size)
        for place, outcome in pool.run([designs[a:b] for a, b in zip(cuts, cuts[1:])], stop):
            yield cuts[place], outcome

    def _through_map(self, designs: Any) -> Iterator[tuple[int, Outcome]]:
        function: Callable[[Any], Outcome]
        if self.task.on_individuals:
            function, items, cuts = self.task.one, designs, list(range(len(designs) + 1))
        else:
            cuts = self._cuts(len(designs), os.cpu_count() or 1)
            function, items = self.task, [designs[a:b] for a, b in zip(cuts, cuts[1:])]
        count = 0
        try:
            results = self.map(function, items)
            for count, outcome in enumerate(results, 1):
                outcome = outcome.result() if hasattr(outcome, "result") else outcome  # Dask gives futures
                if not isinstance(outcome, Outcome) or count > len(items):
                    raise TypeError("map must return function(item) for each item, unchanged and in order")
                yield cuts[count - 1], outcome
                if outcome.stopped and not isinstance(results, list):  # a list's results are paid for
                    return
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            if "pickle" not in f"{error!r}".lower() and "local object" not in str(error):
                raise
            raise TypeError(
                f"map cannot send the evaluator to its workers: {error}. {TRAVEL_ADVICE}"
            ) from error
        if count != len(items):
            raise ValueError(f"map returned {count} results for {len(items)} items")

    def _cuts(self, count: int, workers: int) -> list[int]:
        """Chunks that shrink towards the end of the batch, so that the workers finish together."""
        cuts = [0]
        while cuts[-1] < count:
            if self.task.vectorized:  # each call may have a large fixed cost
                size = max(math.ceil(count / workers), self._rows(SHORTEST))
            else:
                share = (count - cuts[-1]) // (2 * workers)
                size = max(min(share, self._rows(LONGEST)), self._rows(SHORTEST))
            cuts.append(min(cuts[-1] + size, count))
        return cuts

    def _rows(self, seconds: float) -> int:
        return 1 if self.cost is None else max(1, int(seconds / max(self.cost, 1e-9)))

    def _timed(self, outcomes: Iterator[tuple[int, Outcome]]) -> Iterator[tuple[int, Outcome]]:
        seconds, rows = 0.0, 0
        for start, outcome in outcomes:
            seconds, rows = seconds + outcome.seconds, rows + len(outcome.F)
            yield start, outcome
        self.cost = seconds / max(rows, 1)
