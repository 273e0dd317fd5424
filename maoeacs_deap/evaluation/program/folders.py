"""Give each evaluation a new folder, even if runs are killed, resumed and repeated in one place."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from ...domain.cells import Malformed
from ...files import locks

# A file in each evaluation's folder. It is empty during the evaluation, and then holds the run's id.
STAMP = ".maoeacs"


@contextlib.contextmanager
def fresh(home: Path, number: int | None, run: str) -> Iterator[Path]:
    """Create, lock and yield an empty folder in `home` for the evaluation `number` of the run `run`.

    Evaluation 17 gets home/17, or home/17.2 and so on if another run's evaluation has that name. A folder
    left by an earlier try of this run, or by an unfinished try of any run, is first renamed to 17.try1. An
    evaluation without a number is called "try".
    """
    folder = _new_folder(home, "try" if number is None else str(number), run)
    with contextlib.ExitStack() as stack:
        try:
            # Another evaluation may hold the lock for a moment, to see whether it may move the folder.
            stack.enter_context(_lock(folder, wait=True))
        except OSError as error:  # no design is to blame, so this ends the run
            raise Malformed(f"{error}: give the Program another folder") from error
        (folder / STAMP).touch()  # from now on, only the lock keeps other runs from moving the folder
        try:
            yield folder
        except Exception:
            _stamp(folder, run)
            raise
        _stamp(folder, run)


def _new_folder(home: Path, name: str, run: str) -> Path:
    """Create the first of name, name.2, name.3 and so on that is free or can be moved aside."""
    home.mkdir(parents=True, exist_ok=True)
    folder = home / name
    count = 1
    while True:
        _move_aside(folder, run)
        try:
            folder.mkdir()
        except FileExistsError:
            count += 1
            folder = home / f"{name}.{count}"
        else:
            return folder


def _lock(folder: Path, wait: bool = False) -> contextlib.AbstractContextManager[None]:
    return locks.owning(folder / "maoeacs", wait)


def _stamp(folder: Path, run: str) -> None:
    """Mark the folder's evaluation as finished, by writing the run's id into its stamp file."""
    with contextlib.suppress(OSError):
        (folder / STAMP).write_text(run or "none")


def _move_aside(folder: Path, run: str) -> None:
    """Rename `folder` to <name>.try1 or the next free such name, if it may be.

    It may be if it is an evaluation's folder that is not in use, and is unfinished or belongs to this `run`.
    """
    with contextlib.suppress(locks.Busy, OSError):
        stamp = folder / STAMP
        before = stamp.stat()
        with _lock(folder):
            is_same = os.path.samestat(before, stamp.stat())  # or another run has just put its own there
            if is_same and stamp.read_text(errors="replace") in ("", run):
                names = (folder.with_name(f"{folder.name}.try{count}") for count in itertools.count(1))
                folder.rename(next(name for name in names if not os.path.lexists(name)))
