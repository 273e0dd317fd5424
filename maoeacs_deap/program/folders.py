"""Give each evaluation a new folder, even if runs are killed, resumed and repeated in one place."""

import contextlib
import itertools
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from ..files import locks

# A file in each evaluation's folder. It is empty and locked during the evaluation, and then holds the run's
# id.
STAMP = ".maoeacs"


@contextlib.contextmanager
def fresh(home: Path, number: int | None, run: str) -> Iterator[Path]:
    """Create and yield an empty folder in `home` for the evaluation `number` of the run with the id `run`.

    Evaluation 17 gets home/17, or home/17.2 and so on if another run's evaluation has that name. A folder
    left by an earlier try of this run, or by an unfinished try of any run, is first renamed to 17.try1. An
    evaluation without a number is called "try".
    """
    name, draft = "try" if number is None else str(number), home / f".{uuid.uuid4().hex}"
    draft.mkdir(parents=True)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # as where the folder allows no locks
            stack.enter_context(locks.locked(draft / STAMP)) if os.name == "posix" else (
                draft / STAMP
            ).touch()
        for count in itertools.count(1):
            folder = home / (name + f".{count}" * (count > 1))
            if (not os.path.lexists(folder) or _moved_aside(folder, run)) and _renamed(draft, folder):
                break
        try:
            yield folder
        except Exception:
            _stamp(folder, run)
            raise
        _stamp(folder, run)


def _stamp(folder: Path, run: str) -> None:
    """Mark the folder's evaluation as finished, by writing the run's id into its stamp file."""
    with contextlib.suppress(OSError):
        (folder / STAMP).write_text(run or "none")


def _moved_aside(folder: Path, run: str) -> bool:
    """Rename `folder` to <name>.try1 or the next free such name, if it may be, and return whether it was.

    It may be if it is an evaluation's folder that is not in use, and is unfinished or belongs to this `run`.
    """
    if not (folder / STAMP).is_file():
        return False
    with contextlib.suppress(locks.Busy, OSError), locks.locked(folder / STAMP) as stamp:
        if os.read(stamp, 100).decode(errors="replace") in ("", run) and os.path.samestat(
            os.fstat(stamp), (folder / STAMP).stat()
        ):
            names = (folder.with_name(f"{folder.name}.try{count}") for count in itertools.count(1))
            return _renamed(folder, next(name for name in names if not os.path.lexists(name)))
    return False


def _renamed(old: Path, new: Path) -> bool:
    """Rename `old` to `new` and return True, or return False if another process has just taken that name."""
    try:
        old.rename(new)
    except OSError:
        if not os.path.lexists(new):
            raise
        return False
    return True
