"""Run tasks on any `concurrent.futures.Executor`, such as Dask's."""

import contextlib
import os
import queue
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any

from ..errors import EvaluationError
from . import calls
from .dispatch import TICK, Engine, Ticket
from .parcel import Parcel, pack, unpack

RESIZE_SECONDS = 1.0  # between checks of how many workers the executor has


class ExecutorEngine(Engine):
    """An engine that submits tasks to the caller's executor, which it never shuts down.

    Tasks are submitted before workers are free, so that an executor which scales with its queue can grow.
    Dask is the exception: cancelling there hits even a running task, and drops its result. So Dask gets only
    a short queue, from which `withdraw` takes nothing back.
    """

    def __init__(self, function: Callable[[Any], Any], executor: Executor) -> None:
        self.function, self.executor = function, executor
        self.parcel = None if isinstance(executor, ThreadPoolExecutor) else Parcel.of(function)
        self.size, self._sized = _size(executor), time.monotonic()
        self._is_dasks = type(executor).__module__.startswith("distributed")
        self._tasks: dict[Future, tuple[Ticket, Any]] = {}
        self._done: queue.SimpleQueue[Future] = queue.SimpleQueue()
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
        future.add_done_callback(self._done.put)

    def collect(self) -> list[tuple[Ticket, Any]]:
        answers: list[tuple[Ticket, Any]] = []
        if time.monotonic() - self._sized > RESIZE_SECONDS:  # workers come and go
            with contextlib.suppress(Exception):
                self.size, self._sized = _size(self.executor), time.monotonic()
        try:
            while True:
                future = self._done.get(timeout=0 if answers or self._broken else TICK)
                if future in self._tasks:
                    answers += self._answer(future, *self._tasks.pop(future))
        except queue.Empty:
            if self._broken and not answers:  # only now, so that every result that came is kept
                raise EvaluationError(f"the executor failed: {self._broken!r}") from self._broken
        return answers

    def withdraw(self) -> int:
        taken = [future for future in self._tasks if not self._is_dasks and future.cancel()]
        return len([self._tasks.pop(future) for future in taken])

    def close(self) -> None:
        for future in self._tasks:
            future.cancel()

    def _answer(self, future: Future, ticket: Ticket, argument: Any) -> list[tuple[Ticket, Any]]:
        """Return a list with a finished future's ticket and answer, or an empty list if it has no answer.

        It has none if the executor failed, which is recorded, or if the worker lacked the function, in which
        case the task is submitted again with it.
        """
        try:
            answer = future.result() if self.parcel is None else unpack(future.result())
        except (Exception, CancelledError) as error:
            if type(error).__name__ == "KilledWorker":  # Dask has tried it on several workers
                return [(ticket, calls.Lost("ended each process that Dask gave it to", final=True))]
            self._broken = error
            return []
        if isinstance(answer, calls.Missing):
            self.submit(ticket, argument, None, whole=True)
            return []
        return [(ticket, answer)]


def _call(label: str, forms: tuple[bytes, ...], argument: bytes, serial: str) -> bytes:
    """Run one task on a worker, and return its pickled answer.

    `serial` is not used. It makes each call unique, because Dask would let equal calls share a result.
    """
    return calls.call(Parcel(label, tuple(forms)), argument)


def _size(executor: Any) -> int:
    """Return how many tasks the executor runs at a time, or the number of CPUs if it does not tell."""
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return max(sum(client.nthreads().values()), 1)  # type: ignore[union-attr]
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
