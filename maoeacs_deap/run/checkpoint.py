"""When a run is saved, who owns its file, and whether a file is this run's."""

import contextlib
import errno
import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import FilePath
from ..errors import CheckpointWarning, FileFormatError, warn
from ..files import locks
from ..files.archive import differences, remove_leftovers
from ..search.search import Search, State
from ..storage import saved
from .status import RunInfo

PATIENCE = 25  # wait this many times as long as the last save took: saving costs a cheap run at most 4%
STAKE = 5  # but save once the unsaved evaluations have taken this many times as long as a save
DISK_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


def saved_settings(path: FilePath | None) -> dict[str, Any]:
    """Those of the run that a checkpoint holds; none if there is no such file yet."""
    if path is None or not Path(path).is_file():
        return {}
    with saved.read_checkpoint(path) as (header, _):
        return dict(header["settings"])


class Checkpoint:
    """The file of one search."""

    def __init__(self, path: FilePath, search: Search) -> None:
        self.path, self.search = check.path("checkpoint", path), search
        self._marked: tuple[State, Any] | None = None
        self._due = self._took = self._at_stake = 0.0
        self._failing = False
        self.stint: RunInfo | None = None  # tells `maoeacs status` how the run goes
        self._last: tuple[State, Any] | None = None
        if self.path.exists() and not self.path.is_file():
            kind = "a folder" if self.path.is_dir() else "a pipe or a device"
            raise ValueError(f"checkpoint must name a file, but {self.path} is {kind}")

    @contextlib.contextmanager
    def owned(self) -> Iterator["Checkpoint"]:
        """Keep other runs from the file."""
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(locks.owning(self.path))
            except locks.Busy:
                raise FileFormatError(
                    f"the checkpoint {self.path} is in use by another run: wait for that, or use another path"
                ) from None
            remove_leftovers(self.path)
            yield self

    @property
    def current(self) -> bool:
        """Whether the file holds the last marked point."""
        return self._marked is None

    def resume(self) -> None:
        """Continue from the file, if it exists."""
        if not self.path.exists():
            return
        with saved.read_checkpoint(self.path) as (header, arrays):
            if "unasked" in arrays:
                raise FileFormatError(
                    f"{self.path} is a campaign of ask and tell, and was left untouched. To go on from its "
                    "evaluations, pass it as known, and use another path for this run"
                )
            theirs, ours = (
                header["settings"] | header["sources"],
                saved.settings_of(self.search) | self.search.sources,
            )
            ours["max_evals"] = min(ours["max_evals"], theirs["max_evals"])  # the budget may grow
            for kind, names in zip(("variable_names", "objective_names"), self.search.domain[:2]):
                then = header["names"].get(kind, ())
                if any(name in then and then.index(name) != place for place, name in enumerate(names)):
                    theirs[kind], ours[kind] = then, names  # they may be renamed, but not change places
            if changed := differences(theirs, ours):
                raise FileFormatError(
                    f"the checkpoint {self.path} was made with other settings: {changed}. "
                    "It was left untouched; use those settings or another path."
                )
            saved.restore(self.search, header, arrays)
            saved.restore_generators(header)

    def mark(self, seconds: float = 0.0) -> None:
        """Note a point from which the run can resume, which `seconds` of evaluation have led to."""
        self._marked = self._last = self.search.state, (random.getstate(), np.random.get_state())
        self._at_stake += seconds
        self.flush_if_due()

    def close(self, stopped_by: str) -> None:
        """Save the last marked point, with what ended the run."""
        self.stint, is_saved = self.stint and self.stint._replace(stopped_by=stopped_by), self.current
        if is_saved and self._last:
            with contextlib.suppress(OSError):  # no work is at stake
                self._write(*self._last)
        self.flush()

    def flush_if_due(self) -> None:
        if time.monotonic() >= self._due or self._at_stake > STAKE * self._took:
            self.flush()

    def flush(self) -> None:
        """Save the last marked point, unless it is saved already. If the disk refuses, try again later."""
        if self._marked is None:
            return
        started = time.monotonic()
        try:
            self._write(*self._marked)
            self._marked, self._failing = None, False
        except OSError as error:
            if not self._took and error.errno not in DISK_FULL and not self.search.evaluations:
                self._marked = self._last = None
                raise  # a bad path, and nothing is lost yet
            if not self._failing:
                message = f"the checkpoint {self.path} could not be saved ({error.strerror or error})."
                warn(
                    f"{message} The last one is intact; the run goes on and keeps trying.", CheckpointWarning
                )
            self._failing = True
        self._took, self._at_stake = time.monotonic() - started, 0.0
        self._due = time.monotonic() + PATIENCE * self._took

    def _write(self, state: State, generators: Any) -> None:
        stint = self.stint and self.stint._replace(saved=time.time())._asdict()
        saved.write_checkpoint(self.path, self.search, state, generators, stint)
