"""End a child process and whatever it started, even if the child's parent is killed.

Each child has a mark, a hexadecimal string that its descendants inherit, so they are found even after they
have left its process group or lost their parent. The mark is in the environment, and on Linux also in the
resource limit on file locks, which the kernel ignores and no program clears.

Run as a script, this file is a watchdog: it waits for a process to die, and then ends that process's
children. It imports nothing of the package, so that it starts quickly.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterable, Sequence

import psutil

MARK = "MAOEACS_CHILD"  # the environment variable with a process's marks, separated by spaces, its own last
GRACE = 1.5  # seconds in which a process that was told to end may close its files
LIMIT = getattr(psutil, "RLIMIT_LOCKS", None)  # the resource limit that carries the mark; only Linux has it


def bear_mark(pid: int | None = None, mark: str = "") -> None:
    """Put a mark into a process's resource limit on file locks: by default, this process's own mark."""
    with contextlib.suppress(Exception):
        process = psutil.Process(pid)
        mark = mark or os.environ[MARK].split()[-1]
        _, hard_limit = process.rlimit(LIMIT)
        process.rlimit(LIMIT, (int(mark, 16), hard_limit))


def alive(process: psutil.Process) -> bool:
    """Return whether the process is running and is not a zombie.

    Unlike `Process.wait`, this does not collect the exit code, which is left for the process's parent.
    """
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def wait(processes: Iterable[psutil.Process], seconds: float) -> None:
    """Wait until all the processes have ended, but for at most `seconds` in all."""
    deadline = time.monotonic() + seconds
    for process in processes:
        while alive(process) and time.monotonic() < deadline:
            time.sleep(0.003)


def family(marks: Sequence[str]) -> dict[psutil.Process, bool]:
    """Return the processes that carry a mark which starts with one of `marks`, and their descendants.

    The dict maps each to whether it is the top of a tree, which means that its parent is not among them.
    """
    parents = {}
    found = []
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            parents[process] = process.ppid()
            if any(mark.startswith(tuple(marks)) for mark in _marks_of(process)):
                found.append(process)
    for parent in found:  # which grows, so that this reaches every generation
        found += [process for process, pid in parents.items() if pid == parent.pid and process not in found]
    pids = {process.pid for process in found}
    return {process: parents[process] not in pids for process in found}


def end(marks: Sequence[str], leaders: Sequence[int] = ()) -> None:
    """End the processes with these marks and their descendants: SIGTERM, a grace period, then SIGKILL.

    The process groups whose ids are in `leaders` are killed too.

    Descendants are terminated first, while the top process of each tree is suspended. Otherwise that process
    might kill them at once, as `subprocess.run` does, or start new ones.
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
        if others:
            _each(tops, "resume")
        wait(tops, GRACE)
    finally:
        if os.name == "posix":
            for leader in leaders:
                with contextlib.suppress(OSError):
                    os.killpg(leader, signal.SIGKILL)
        if processes:
            _each([*processes, *family(marks)], "kill")  # with any that have started since


def _marks_of(process: psutil.Process) -> list[str]:
    """Return the marks in a process's environment, and the one in its resource limit."""
    marks = process.environ().get(MARK, "").split()
    if LIMIT:
        soft_limit, _ = process.rlimit(LIMIT)
        marks.append(f"{soft_limit:x}")
    return marks


def _is_tracker(process: psutil.Process) -> bool:
    """Return whether this is a pool's resource tracker, which ignores SIGTERM and ends after its parent."""
    with contextlib.suppress(psutil.Error):
        return any("resource_tracker" in word for word in process.cmdline())
    return False


def _each(processes: Iterable[psutil.Process], action: str) -> None:
    """Call the method named `action` on each process, ignoring those that are gone or out of reach."""
    for process in processes:
        with contextlib.suppress(psutil.Error):
            getattr(process, action)()


def _watch(owner: int, mark: str) -> None:
    """Wait until the process with the id `owner` has died, and then end all processes with its mark."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(owner)
        while alive(process):
            time.sleep(0.1)
    end([mark], [process.pid for process in family([mark])])


if __name__ == "__main__":
    _watch(int(sys.argv[1]), sys.argv[2])
