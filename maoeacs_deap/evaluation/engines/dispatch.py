"""Submit tasks to an engine, take each result as it arrives, and repeat the tasks that were lost."""

import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...errors import WorkerWarning
from .calls import Lost, Raised

TICK = 0.05  # seconds that an engine waits for an answer before it returns control to the caller


class Ticket(NamedTuple):
    """The identity of a task: it covers the work's items from `start` up to, but not including, `stop`."""

    start: int
    stop: int
    retry: bool = False  # whether this is the second try, after the first was lost


class Engine:
    """The interface to a set of workers that all run one function.

    A subclass adapts a library that manages the workers, such as loky or SCOOP.
    """

    size = 1  # tasks that run at a time

    def has_room(self, retry: bool) -> bool:
        """Return whether a task can be submitted now. `retry` says that it is a lost task's second try."""
        raise NotImplementedError

    def submit(self, ticket: Ticket, argument: Any, limit: float | None) -> None:
        """Start a task, which is lost if it runs for more than `limit` seconds."""
        raise NotImplementedError

    def collect(self) -> list[tuple[Ticket, Any]]:
        """Wait up to `TICK` seconds for an answer, and return all that have come, with their tickets.

        An answer is the function's result, or a `Lost` or a `Raised`.
        """
        raise NotImplementedError

    def withdraw(self) -> int:
        """Cancel the tasks that have not started, and return how many they were."""
        return 0

    def close(self) -> None:
        """End whatever is still running."""


class Work:
    """The items that `dispatch` has an engine process.

    Here each item is one task. A subclass may join items into chunks, add items as it goes, or halt early.
    """

    def __init__(self, items: Sequence[Any]) -> None:
        self.items = items

    def chunk_size(self, left: int, workers: int) -> int:
        """Return how many items the next task should cover, when `left` items wait for `workers`."""
        return 1

    def argument(self, ticket: Ticket) -> tuple[Any, float | None]:
        """Return the function's argument for a task, and its time limit in seconds or None."""
        return self.items[ticket.start], None

    def note(self, result: Any) -> int:
        """Take note of a task's result, and return how many of the task's items it covers.

        The task's remaining items are submitted again.
        """
        return 1

    def grow(self) -> bool:
        """Append an item for a free worker if one is ready, and return whether one was appended."""
        return False

    @property
    def may_grow(self) -> bool:
        """Return whether `grow` may still add items, now or later."""
        return False

    @property
    def halted(self) -> bool:
        """Return whether no further task may start."""
        return False


def dispatch(engine: Engine, work: Work) -> Iterator[list[tuple[int, Any]]]:
    """Run the work on the engine, and yield lists of results as they arrive.

    Each result comes as (the index of its task's first item, the result). A list is empty if nothing has
    arrived, so that the caller regains control regularly. An exception on a worker is raised here.

    The items of a lost task are tried once more, one by one. The result of one that is lost again is `Lost`.
    """
    tasks = _Tasks(engine, work)
    results: list[tuple[int, Any]] = []
    while True:
        tasks.start()
        yield results  # only now, so that the workers are busy while the caller saves
        tasks.start()  # for the items that the caller has made ready
        if work.halted:
            tasks.running -= engine.withdraw()
        if not tasks.running and not tasks.more_to_start:
            return
        results = tasks.collect()


class _Tasks:
    """The tasks of one `dispatch` that are waiting or running."""

    def __init__(self, engine: Engine, work: Work) -> None:
        self.engine = engine
        self.work = work
        self.running = 0
        self.retries: deque[Ticket] = deque()
        self.fresh: deque[Ticket] = deque()  # ranges of items that are not yet cut into chunks
        if len(work.items):
            self.fresh.append(Ticket(0, len(work.items)))

    @property
    def more_to_start(self) -> bool:
        return not self.work.halted and bool(self.fresh or self.retries or self.work.may_grow)

    def start(self) -> None:
        """Submit tasks for as long as the engine has room."""
        while not self.work.halted:
            ticket = self._next_ticket()
            if ticket is None:
                return
            self.engine.submit(ticket, *self.work.argument(ticket))
            self.running += 1

    def collect(self) -> list[tuple[int, Any]]:
        """Return the results that have arrived, and queue again the items that got none."""
        results = []
        for ticket, answer in self.engine.collect():
            self.running -= 1
            if isinstance(answer, Raised):
                raise answer.error()
            is_single = ticket.stop - ticket.start == 1
            if isinstance(answer, Lost) and not (ticket.retry or (answer.final and is_single)):
                warnings.warn(f"a task {answer.reason}; it is tried once more", WorkerWarning, stacklevel=3)
                self.retries.extend(Ticket(i, i + 1, retry=True) for i in range(ticket.start, ticket.stop))
                continue
            results.append((ticket.start, answer))
            done = ticket.start + self.work.note(answer)
            if done < ticket.stop:
                self.fresh.appendleft(Ticket(done, ticket.stop))
        return results

    def _next_ticket(self) -> Ticket | None:
        """Return the next task for which the engine has room, second tries first, or None."""
        if self.retries and self.engine.has_room(retry=True):
            return self.retries.popleft()
        if not self.engine.has_room(retry=False):
            return None
        if self.fresh:
            start, stop, _ = self.fresh.popleft()
            cut = min(start + self.work.chunk_size(stop - start, self.engine.size), stop)
            if cut < stop:
                self.fresh.appendleft(Ticket(cut, stop))
            return Ticket(start, cut)
        if self.work.may_grow and self.running < self.engine.size and self.work.grow():
            return Ticket(len(self.work.items) - 1, len(self.work.items))
        return None
