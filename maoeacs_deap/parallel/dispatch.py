"""Submit tasks to an engine, take each result as it arrives, and repeat the tasks that were lost."""

import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..errors import WorkerWarning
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
    fresh, retries = deque([Ticket(0, len(work.items))] * bool(len(work.items))), deque[Ticket]()
    running, results = 0, list[tuple[int, Any]]()

    def next_ticket() -> Ticket | None:
        """Return the next task for which the engine has room, second tries first, or None."""
        if retries and engine.has_room(True):
            return retries.popleft()
        if fresh and engine.has_room(False):
            start, stop, _ = fresh.popleft()
            cut = min(start + work.chunk_size(stop - start, engine.size), stop)
            fresh.extendleft([Ticket(cut, stop)] * (cut < stop))
            return Ticket(start, cut)
        if not fresh and work.may_grow and running < engine.size and engine.has_room(False) and work.grow():
            return Ticket(len(work.items) - 1, len(work.items))
        return None

    def start_tasks() -> None:
        nonlocal running
        while not work.halted and (ticket := next_ticket()):
            engine.submit(ticket, *work.argument(ticket))
            running += 1

    while True:
        start_tasks()
        yield results  # only now, so that the workers are busy while the caller saves
        start_tasks()  # for the items that the caller has made ready
        if work.halted:
            running -= engine.withdraw()
        if not running and (work.halted or not (fresh or retries or work.may_grow)):
            return
        results = []
        for ticket, answer in engine.collect():
            running -= 1
            if isinstance(answer, Raised):
                raise answer.error()
            single = ticket.stop - ticket.start == 1
            if isinstance(answer, Lost) and not (ticket.retry or (answer.final and single)):
                warnings.warn(f"a task {answer.reason}; it is tried once more", WorkerWarning, stacklevel=2)
                retries.extend(Ticket(i, i + 1, True) for i in range(ticket.start, ticket.stop))
                continue
            results.append((ticket.start, answer))
            if (done := ticket.start + work.note(answer)) < ticket.stop:
                fresh.appendleft(Ticket(done, ticket.stop))
