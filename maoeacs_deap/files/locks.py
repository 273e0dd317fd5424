"""Let one process at a time own a file. The system frees a lock when its owner dies, so none goes stale."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from fasteners import InterProcessLock

_held: dict[Path, object] = {}  # the system's locks do not keep apart the threads of one process


class Busy(Exception):
    """Somebody else owns the file."""


@contextlib.contextmanager
def owning(path: Path, wait: bool | Callable[[], bool] = False) -> Iterator[None]:
    """Hold the lock that goes with `path`. Where the folder allows no locks, go on without one.

    `wait` says whether to wait for another owner, and may be a function that is asked again and again.
    """
    real = Path(os.path.realpath(path))
    place = real.with_name(f".{real.name}.lock")
    while True:
        with contextlib.ExitStack() as stack:
            if _acquire(place, stack):
                yield
                return
        if not (wait() if callable(wait) else wait):
            raise Busy
        time.sleep(0.002 + os.urandom(1)[0] / 10_000)  # unevenly, so that each waiter gets its turn


def _acquire(place: Path, stack: contextlib.ExitStack) -> bool:
    if _held.setdefault(place, stack) is not stack:
        return False
    stack.callback(_held.pop, place)
    lock = InterProcessLock(place)
    while True:
        try:
            if not lock.acquire(blocking=False):
                lock.lockfile.close()
                return False
        except (OSError, threading.ThreadError):
            return True
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(lock.lockfile.fileno()), place.stat()):
                stack.callback(_release, lock, place)
                return True
        lock.release()  # its last owner has just deleted this lock file


def _release(lock: InterProcessLock, place: Path) -> None:
    with contextlib.suppress(OSError):
        place.unlink()
    lock.release()
