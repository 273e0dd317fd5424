"""Let one process at a time own a file. The system frees a lock when its owner dies, so none goes stale."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout


class Busy(Exception):
    """The error raised when another owner holds the lock."""


@contextlib.contextmanager
def owning(path: Path, wait: bool | Callable[[], bool] = False) -> Iterator[None]:
    """Hold the lock for `path` during a `with` block. Raise OSError if the folder cannot give one.

    If another owner has the lock, wait for it if `wait` is true, and otherwise raise `Busy`. `wait` may also
    be a function, which is asked after each failed attempt.

    The lock is on a hidden file beside `path`, which every account may open. That file stays, because on NFS
    deleting it would give a stale handle to those who wait.
    """
    real = Path(os.path.realpath(path))
    lock = FileLock(real.with_name(f".{real.name}.lock"), mode=0o666, poll_interval=0.01)
    gives_up = (lambda: not wait()) if callable(wait) else None
    try:
        held = lock.acquire(blocking=bool(wait), cancel_check=gives_up)
    except Timeout:
        raise Busy from None
    except OSError as error:
        raise OSError(error.errno, f"cannot lock the file ({error.strerror})", str(path)) from error
    with held:
        yield
