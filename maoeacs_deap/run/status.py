"""How a run stands, from its file alone. Reading takes no lock, so it never disturbs the run."""

import contextlib
import platform
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from .._typing import FilePath
from ..domain.gaps import missing
from ..errors import EvaluationError
from ..results import summary
from ..results.result import Result
from ..search.search import Search
from ..storage import formats
from ..storage.storage import rebuild

FILES = ("checkpoint.npz", "result.npz")  # in a results folder


class RunInfo(NamedTuple):
    """The process that works on a run, as its checkpoint notes it. Times are in seconds since 1970."""

    host: str
    pid: int
    started: float
    evaluations: int  # before it started
    deadline: float | None
    saved: float = 0.0
    stopped_by: str | None = None

    @classmethod
    def begin(cls, evaluations: int, time_limit: float | None) -> "RunInfo":
        now = time.time()
        deadline = now + time_limit if time_limit is not None and time_limit < 1e9 else None
        return cls(platform.node(), psutil.Process().pid, now, evaluations, deadline)

    @property
    def has_died(self) -> bool:
        """Whether the process is gone. Only on its own host can that be known; elsewhere this is False."""
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self.pid)
            if process.create_time() < self.started + 5 and process.status() != psutil.STATUS_ZOMBIE:
                return False
        return self.host == platform.node()


class Status(NamedTuple):
    """How a run stands."""

    result: Result | None  # None until an evaluation has succeeded
    lines: list[str]  # what the result's summary cannot say
    evaluations: int


def file_in(path: Path) -> Path:
    """Return the checkpoint or the result in a results folder, or the path itself if it is a file."""
    if not path.is_dir():
        return path
    for name in FILES:
        if (path / name).exists():
            return path / name
    raise ValueError(f"{path} has no {' and no '.join(FILES)}: name a results folder, or a checkpoint")


def read_status(path: FilePath) -> Status:
    """Read how the run of a checkpoint, or of a saved result, stands."""
    with formats.read_checkpoint(path, "result") as (header, arrays):
        if formats.is_result(header):
            return Status(Result._from_file(header, arrays), [], header["evaluations"])
        search = rebuild(header, arrays)
        info = header.get("run_info") and RunInfo(**header["run_info"])
    lines = [_state(search, info)]
    try:
        return Status(Result.of(search, formats.stopped_by(search, header)), lines, search.evaluations)
    except EvaluationError:
        lines.append(f"No result yet, after {search.evaluations} evaluations ({search.failures} failed).")
        lines += summary.troubles(search.history, search.pending_count) + summary.still_missing(
            missing(search.calls, search.domain)
        )
        return Status(None, lines, search.evaluations)


def _state(search: Search, info: RunInfo | Any) -> str:
    """Say in one line whether the run is finished, running or stopped, and how long it still needs."""
    done = search.evaluations
    budget = search.settings.max_evals
    count = f"{done}{'' if search.settings.endless else f' of {budget}'} evaluations done"
    if search.finished or (info and info.stopped_by == "converged"):
        return f"Finished: {count}."
    if search.is_campaign:
        return f"Open for ask and tell: {count}."
    if not info:
        return f"Unfinished: {count}."
    now = time.time()
    made = done - info.evaluations
    left = (budget - done) * (info.saved - info.started) / made if made > 0 else None
    last = f"last saved {_duration(now - info.saved)} ago"
    if info.stopped_by or info.has_died:
        need = "" if left is None else f", with about {_duration(left)} left"
        return f"Stopped ({info.stopped_by or 'killed'}): {count}, {last}. The same command goes on{need}."
    state = "Running" if info.host == platform.node() else f"Started on {info.host}"
    if left is None:
        return f"{state}: {count}, {last}; the time left is not known yet."
    left = min(left, left if info.deadline is None else info.deadline - info.saved)
    return f"{state}: {count}, {last}; about {_duration(left)} left from then."


def _duration(seconds: float) -> str:
    """
    >>> _duration(-1), _duration(100), _duration(9000), _duration(4e5)
    ('0 s', '100 s', '2.5 h', '4.6 days')
    """
    for unit, size, digits in (("days", 86400, 1), ("h", 3600, 1), ("min", 60, 0)):
        if seconds >= 2 * size:
            return f"{seconds / size:.{digits}f} {unit}"
    return f"{max(seconds, 0):.0f} s"
