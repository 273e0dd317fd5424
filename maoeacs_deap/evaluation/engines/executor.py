"""Run tasks on any `concurrent.futures.Executor`, such as Dask's."""

import contextlib
import os
import queue
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any

from ...errors import EvaluationError
from . import calls
from .dispatch import TICK, Engine, Ticket
from .parcel import Parcel, pack, unpack

RESIZE_SECONDS = 1.0  # between checks of how many workers the executor has
MOST_GUESSED = 512  # workers, of an executor that does not show its size


class ExecutorEngine(Engine):
    """An engine that submits tasks to the caller's executor, which it never shuts down.

    Tasks are submitted before workers are free, so that an executor which scales with its queue can grow.
    Dask is the exception: cancelling there hits even a running task, and drops its result. So Dask gets only
    a short queue, from which `withdraw` takes nothing back.

    Its size is `workers`; or else what the executor shows; or else a `SizeGuess`.
    """

    def __init__(
        self, function: Callable[[Any], Any], executor: Executor, workers: int | None = None
    ) -> None:
        self.function = function
        self.executor = executor
        self.parcel: Parcel | None = None
        if not isinstance(executor, ThreadPoolExecutor):
            self.parcel = Parcel.of(function)
            calls.keep_original(self.parcel.label, function)
        self._workers = workers
        self._sized = time.monotonic()  # when the executor was last asked for its size
        shown = workers or _size(executor)
        self._guess = None if shown else SizeGuess()
        self.size = shown or SizeGuess.size
        self._is_dasks = type(executor).__module__.startswith("distributed")
        self._tasks: dict[Future, tuple[Ticket, Any]] = {}
        self._done: queue.SimpleQueue[tuple[Future, float]] = queue.SimpleQueue()
        self._broken: BaseException | None = None

    def has_room(self, retry: bool) -> bool:
        return not self._is_dasks or len(self._tasks) < 2 * self.size

    def submit(self, ticket: Ticket, argument: Any, limit: float | None, whole: bool = False) -> None:
        """Submit a task. With `whole`, the function is sent along even if it is large.

        `limit` is ignored. If the executor refuses the task, `collect` raises that error later.
        """
        try:
            if self.parcel is None:
                future = self.executor.submit(self.function, argument)
            else:
                parcel = self.parcel if whole else calls.lightened(self.parcel)
                future = self.executor.submit(
                    _call, parcel.label, parcel.forms, pack(argument), uuid.uuid4().hex
                )
        except Exception as error:
            self._broken = error
            return
        self._tasks[future] = ticket, argument
        future.add_done_callback(lambda done: self._done.put((done, time.monotonic())))

    def collect(self) -> list[tuple[Ticket, Any]]:
        answers: list[tuple[Ticket, Any]] = []
        if time.monotonic() - self._sized > RESIZE_SECONDS:  # workers come and go
            with contextlib.suppress(Exception):
                self.size = self._workers or _size(self.executor) or self.size
                self._sized = time.monotonic()
        try:
            while True:
                future, ended = self._done.get(timeout=0 if answers or self._broken else TICK)
                if future in self._tasks:
                    answers += self._answer(future, ended, *self._tasks.pop(future))
        except queue.Empty:
            if self._broken and not answers:  # only now, so that every result that came is kept
                raise EvaluationError(f"the executor failed: {self._broken!r}") from self._broken
        return answers

    def withdraw(self) -> int:
        if self._is_dasks:
            return 0
        cancelled = [future for future in self._tasks if future.cancel()]
        for future in cancelled:
            del self._tasks[future]
        return len(cancelled)

    def close(self) -> None:
        for future in self._tasks:
            future.cancel()

    def _answer(
        self, future: Future, ended: float, ticket: Ticket, argument: Any
    ) -> list[tuple[Ticket, Any]]:
        """Return a list with a finished future's ticket and answer, or an empty list if it has no answer.

        It has none if the executor failed, which is recorded, or if the worker lacked the function, in which
        case the task is submitted again with it.
        """
        try:
            if self.parcel is None:
                return [(ticket, future.result())]
            packed, seconds = future.result()
            answer = unpack(packed)
        except (Exception, CancelledError) as error:
            if type(error).__name__ == "KilledWorker":  # Dask has tried it on several workers
                return [(ticket, calls.Lost("ended each process that Dask gave it to", final=True))]
            self._broken = error
            return []
        if isinstance(answer, calls.Missing):
            self.submit(ticket, argument, None, whole=True)
            return []
        if self._guess:
            self.size = self._guess.after(ended - seconds, ended)
        return [(ticket, answer)]


class SizeGuess:
    """Guesses how many tasks an executor runs at a time, from how many of them have overlapped.

    The guess doubles whenever that many did run at once. If three rounds of tasks stay below it, it falls to
    one more than ran, so that few designs wait in a queue and further workers are still noticed.

    >>> guess = SizeGuess()
    >>> [guess.after(start, start + 1) for start in range(99) for worker in range(min(guess.size, 5))][-1]
    6
    """

    size = max(os.cpu_count() or 1, 2)

    def __init__(self) -> None:
        self._spans: list[tuple[float, float]] = []  # since the guess last changed

    def after(self, started: float, ended: float) -> int:
        """Note when a task ran, and return the new guess."""
        self._spans.append((started, ended))
        if self._overlap(started, ended) >= self.size:
            self.size = min(2 * self.size, MOST_GUESSED)
            self._spans.clear()
        elif len(self._spans) >= 3 * self.size:
            self.size = 1 + max(self._overlap(*span) for span in self._spans)
            self._spans.clear()
        return self.size

    def _overlap(self, started: float, ended: float) -> int:
        """Return how many tasks were running halfway through this one."""
        middle = (started + ended) / 2
        return sum(start <= middle <= end for start, end in self._spans)


def _call(label: str, forms: tuple[bytes, ...], argument: bytes, serial: str) -> tuple[bytes, float]:
    """Run one task on a worker, and return its pickled answer and the seconds that it took.

    `serial` is not used. It makes each call unique, because Dask would let equal calls share a result.
    """
    started = time.perf_counter()
    answer = calls.call(Parcel(label, tuple(forms)), argument)
    return answer, time.perf_counter() - started


def _size(executor: Any) -> int | None:
    """Return how many tasks the executor runs at a time, or None if it does not tell."""
    client: Any = getattr(executor, "_client", None)
    if hasattr(client, "nthreads"):  # Dask
        return max(sum(client.nthreads().values()), 1)
    return getattr(executor, "_max_workers", None)
