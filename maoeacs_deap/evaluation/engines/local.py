"""Run tasks in a pool of child processes from loky, on this host. The pool opens no network port."""

import time
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any

from . import child
from .dispatch import TICK, Engine, Ticket
from .parcel import Parcel, pack, unpack


class LocalPool(Engine):
    """An engine with a fixed number of child processes, each of which runs one task at a time."""

    def __init__(self, function: Callable[[Any], Any], workers: int) -> None:
        parcel = Parcel.of(function)
        setting = child.setting_here()._replace(is_serial=workers == 1)
        self.size = workers
        self.children = [child.Child(one_thread=workers > 1) for _ in range(workers)]
        self._tickets: dict[child.Child, Ticket] = {}
        try:
            for one in self.children:
                one.load(parcel, setting)
        except BaseException:
            self.close()
            raise

    def has_room(self, retry: bool) -> bool:
        return any(one.ready for one in self.children)

    def submit(self, ticket: Ticket, argument: Any, limit: float | None) -> None:
        idle = next(one for one in self.children if one.ready)
        idle.submit(pack(argument), limit)
        self._tickets[idle] = ticket

    def collect(self) -> list[tuple[Ticket, Any]]:
        wait_for_any(self.children, TICK)
        answers = []
        for one in self.children:
            answer = one.poll()
            if isinstance(answer, bytes):
                answers.append((self._tickets.pop(one), unpack(answer)))
            elif answer is not None:
                answers.append((self._tickets.pop(one), answer))
        return answers

    def close(self) -> None:
        child.close(self.children)


def wait_for_any(children: Sequence[child.Child], seconds: float) -> None:
    """Wait until one of the children has finished loading or a call, but for at most `seconds`."""
    pending = [one.future for one in children if one.future is not None]
    if pending:
        futures.wait(pending, seconds, futures.FIRST_COMPLETED)
    else:
        time.sleep(seconds)
