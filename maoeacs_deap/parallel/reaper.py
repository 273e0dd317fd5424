"""End a child process and whatever it started, even if its owner is killed.

Each child has a mark, which its descendants inherit, so they are found even after they have left its process
group or lost their parent. It is in the environment, and on Linux also in the limit on file locks, which the
kernel ignores and no program clears. Run as a script, this file waits for an owner to die and then ends that
owner's children. It imports nothing of the package, so that it starts quickly.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterable, Sequence

import psutil

MARK = "MAOEACS_CHILD"
GRACE = 1.5  # seconds in which a process that was told to end may close its files
LIMIT = getattr(psutil, "RLIMIT_LOCKS", None)


def bear_mark() -> None:
    """Copy this process's own mark, a hexadecimal number, from its environment into the limit."""
    with contextlib.suppress(Exception):
        process = psutil.Process()
        process.rlimit(LIMIT, (int(os.environ[MARK].split()[-1], 16), process.rlimit(LIMIT)[1]))


def alive(process: psutil.Process) -> bool:
    """Unlike `Process.wait`, this leaves the exit code to the process's owner."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def wait(processes: Iterable[psutil.Process], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for process in processes:
        while alive(process) and time.monotonic() < deadline:
            time.sleep(0.003)


def family(marks: Sequence[str]) -> dict[psutil.Process, bool]:
    """The processes that carry one of these marks, or a mark that starts with one, and their descendants;
    each with whether its parent is none of them.
    """
    parents, found = {}, []
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            parents[process] = process.ppid()
            own = [f"{process.rlimit(LIMIT)[0]:x}"] if LIMIT else []
            if any(one.startswith(tuple(marks)) for one in own + process.environ().get(MARK, "").split()):
                found.append(process)
    for parent in found:
        found += [process for process, pid in parents.items() if pid == parent.pid and process not in found]
    pids = {process.pid for process in found}
    return {process: parents[process] not in pids for process in found}


def end(marks: Sequence[str], leaders: Sequence[int] = ()) -> None:
    """SIGTERM, a grace, then the kill; also for the groups that these children lead.

    What a process has started goes first, while that is stopped. Else it might kill it at once, as
    `subprocess.run` does, or start the next.
    """
    processes = family(marks)
    tops = [process for process, is_top in processes.items() if is_top]
    others = [process for process in processes if process not in tops and not _is_tracker(process)]
    try:
        if others:
            _each(tops, "suspend")
            _each(others, "terminate")
            wait(others, GRACE)
        _each(tops, "terminate")
        _each(tops if others else (), "resume")
        wait(tops, GRACE)
    finally:
        for leader in leaders if os.name == "posix" else ():
            with contextlib.suppress(OSError):
                os.killpg(leader, signal.SIGKILL)
        _each([*processes, *(family(marks) if processes else ())], "kill")


def _is_tracker(process: psutil.Process) -> bool:
    """A pool's resource tracker ignores SIGTERM, and ends after its parent."""
    with contextlib.suppress(psutil.Error):
        return any("resource_tracker" in word for word in process.cmdline())
    return False


def _each(processes: Iterable[psutil.Process], action: str) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            getattr(process, action)()


def _outlive(owner: int, mark: str) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(owner)
        while alive(process):
            time.sleep(0.1)
    end([mark], [process.pid for process in family([mark])])


if __name__ == "__main__":
    _outlive(int(sys.argv[1]), sys.argv[2])
