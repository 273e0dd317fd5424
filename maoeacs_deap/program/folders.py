"""A fresh folder for each evaluation, though runs are killed, resumed and repeated in one place."""

import contextlib
import itertools
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from ..files import locks

STAMP = ".maoeacs"  # locked while the evaluation goes on; once that has ended, it names the run


@contextlib.contextmanager
def fresh(home: Path, number: int | None, run: str) -> Iterator[Path]:
    """home/17; or home/17.2 and so on, if another run's evaluation has that name.

    An earlier try of this run, or an unfinished one of any, is first moved aside, to 17.try1.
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
    with contextlib.suppress(OSError):
        (folder / STAMP).write_text(run or "none")


def _moved_aside(folder: Path, run: str) -> bool:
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
    """False if somebody else has just taken the new name."""
    try:
        old.rename(new)
    except OSError:
        if not os.path.lexists(new):
            raise
        return False
    return True
