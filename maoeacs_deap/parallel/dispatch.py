"""The one dispatcher: it submits tasks to an engine, and takes each result as it arrives."""

import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..errors import WorkerWarning
from .calls import Lost, Raised

TICK = 0.05  # seconds that an engine waits for an answer before the caller has its turn again


class Ticket(NamedTuple):
    """A task: the items from `start` to before `stop`."""

    start: int
    stop: int
    retry: bool = False  # it was lost once


class Engine:
    """Runs one function on arguments. A subclass adapts a library that has the processes."""

    size = 1  # tasks that run at a time

    def has_room(self, retry: bool) -> bool:
        raise NotImplementedError

    def submit(self, ticket: Ticket, argument: Any, limit: float | None) -> None:
        """Start a task, which is lost if it runs for more than `limit` seconds."""
        raise NotImplementedError

    def collect(self) -> list[tuple[Ticket, Any]]:
        """The answers that come within a `TICK`, as soon as there is one. Some may be `Lost` or `Raised`."""
        raise NotImplementedError

    def withdraw(self) -> int:
        """Take back the tasks that have not started, and count them."""
        return 0

    def close(self) -> None:
        """End whatever is still running."""


class Work:
    """Items that make one task each. A subclass may join them into chunks."""

    def __init__(self, items: Sequence[Any]) -> None:
        self.items = items

    def chunk_size(self, left: int, workers: int) -> int:
        return 1

    def task(self, ticket: Ticket) -> tuple[Any, float | None]:
        """The function's argument, and its time limit."""
        return self.items[ticket.start], None

    def note(self, result: Any) -> int:
        """Learn from a result, and say how many of the task's items it covers. The rest go out again."""
        return 1

    def grow(self) -> bool:
        """A worker is free: add an item for it, if one is ready, and say so."""
        return False

    @property
    def may_grow(self) -> bool:
        return False

    @property
    def halted(self) -> bool:
        """Whether no further task may start."""
        return False


def dispatch(engine: Engine, work: Work) -> Iterator[list[tuple[int, Any]]]:
    """Yield the results that have come, with their first items' places; now and then an empty list.

    The items of a lost task are tried once more, one by one. The result of one that is lost again is `Lost`.
    """
    fresh, retries = deque([Ticket(0, len(work.items))] * bool(len(work.items))), deque[Ticket]()
    running, results = 0, list[tuple[int, Any]]()

    def next_ticket() -> Ticket | None:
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
            engine.submit(ticket, *work.task(ticket))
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
