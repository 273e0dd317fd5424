"""Let one process at a time own a file. The system frees a lock when its owner dies, so none goes stale.

The locks are those of `flock`. A POSIX record lock would be lost when anything in the process, such as a copy
of the folder, closes the lock's file.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ..errors import CheckpointWarning, warn

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_open: set[int] = set()  # a forked child must not keep its parent's locks alive


class Busy(Exception):
    """Somebody else owns the file."""


@contextlib.contextmanager
def owning(path: Path, wait: bool | Callable[[], bool] = False) -> Iterator[None]:
    """Hold the lock that goes with `path`. Where the folder allows no locks, warn and go on without one.

    `wait` says whether to wait for another owner, and may be a function that is asked again and again.
    """
    real = Path(os.path.realpath(path))
    place = real.with_name(f".{real.name}.lock")
    with contextlib.ExitStack() as stack:
        try:
            real.parent.mkdir(parents=True, exist_ok=True)
            while not _acquire(place, stack):
                if not (wait() if callable(wait) else wait):
                    raise Busy
                time.sleep(0.002 + os.urandom(1)[0] / 10_000)  # unevenly, so that each waiter gets its turn
        except OSError as error:
            if error.errno not in (
                errno.ENOTDIR,
                errno.EEXIST,
                errno.EACCES,
                errno.EROFS,
            ):  # saving reports those
                message = (
                    f"{path} cannot be locked ({error.strerror}), so nothing keeps another process from it"
                )
                warn(message, CheckpointWarning)
        yield


@contextlib.contextmanager
def locked(place: Path) -> Iterator[int]:
    """The open file, which is made if need be, with its lock. Raises `Busy` if somebody else has that."""
    _open.add(number := os.open(place, os.O_RDWR | os.O_CREAT, 0o666))
    try:
        try:
            if sys.platform == "win32":
                msvcrt.locking(number, msvcrt.LK_NBLCK, 1)
            else:
                fcntl.flock(number, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise Busy from None
        yield number
    finally:
        if number in _open:
            _open.remove(number)
            os.close(number)


def _acquire(place: Path, stack: contextlib.ExitStack) -> bool:
    with contextlib.suppress(Busy, FileNotFoundError), contextlib.ExitStack() as attempt:
        number = attempt.enter_context(locked(place))
        if os.path.samestat(os.fstat(number), place.stat()):  # else its last owner has just deleted it
            attempt.callback(_remove, place, number)
            stack.push(attempt.pop_all())
            return True
    return False


def _remove(place: Path, number: int) -> None:
    with contextlib.suppress(OSError):
        if number in _open:
            place.unlink()


def _close_all() -> None:
    while _open:
        os.close(_open.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_all)
