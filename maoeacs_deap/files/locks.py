"""Let one process at a time own a file. The system frees a lock when its owner dies, so none goes stale.

The locks are those of `flock`. A POSIX record lock would be lost when anything in the process, such as a copy
of the folder, closes the lock's file. Every account may open a lock file, whoever made it and under whatever
umask.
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

REPORTED_ON_SAVING = (errno.ENOTDIR, errno.EEXIST, errno.EACCES, errno.EROFS)  # as the folder takes no file
# The descriptors of the open lock files. A forked child closes them, so as not to keep its parent's locks.
_open: set[int] = set()


class Busy(Exception):
    """The error raised when another owner holds the lock."""


@contextlib.contextmanager
def owning(path: Path, wait: bool | Callable[[], bool] = False) -> Iterator[None]:
    """Hold the lock for `path`, which is on a hidden file beside it, during a `with` block.

    If another owner has the lock, wait for it if `wait` is true, and otherwise raise `Busy`. `wait` may also
    be a function, which is asked after each failed attempt. Where the folder allows no locks, warn and go on
    without one.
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
            if error.errno not in REPORTED_ON_SAVING:
                message = (
                    f"{path} cannot be locked ({error.strerror}), so nothing keeps another process from it"
                )
                warn(message, CheckpointWarning)
        yield


@contextlib.contextmanager
def locked(place: Path) -> Iterator[int]:
    """Open and lock the file `place`, creating it if need be, and yield its descriptor.

    Raise `Busy` if another owner holds the lock.
    """
    _open.add(number := _open_for_all(place))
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


def _open_for_all(place: Path) -> int:
    """Open a lock file, or create it so that other accounts can open it too, and return its descriptor.

    Raise `Busy` for one that cannot be opened: its owner has only just made it, or is deleting it.
    """
    with contextlib.suppress(FileExistsError):
        number = os.open(place, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        with contextlib.suppress(OSError, AttributeError):  # not all file systems have modes
            os.fchmod(number, 0o666)
        return number
    for access in (os.O_RDWR, os.O_RDONLY):  # NFS locks only a file that is open for writing
        with contextlib.suppress(PermissionError, FileNotFoundError):
            return os.open(place, access)
    raise Busy


def _acquire(place: Path, stack: contextlib.ExitStack) -> bool:
    """Try once to lock the file `place`, and return whether that succeeded.

    If it did, closing `stack` deletes the file and releases the lock.
    """
    with contextlib.suppress(Busy, FileNotFoundError), contextlib.ExitStack() as attempt:
        number = attempt.enter_context(locked(place))
        if os.path.samestat(os.fstat(number), place.stat()):  # else its last owner has just deleted it
            attempt.callback(_remove, place, number)
            stack.push(attempt.pop_all())
            return True
    return False


def _remove(place: Path, number: int) -> None:
    """Delete a lock file, unless this is a forked child, which does not own the lock."""
    with contextlib.suppress(OSError):
        if number in _open:
            place.unlink()


def _close_all() -> None:
    """Close the lock files that a forked child has inherited."""
    while _open:
        os.close(_open.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_all)
