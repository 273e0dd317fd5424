"""End a child process and whatever it started, even if its owner is killed.

Each child has a mark in its environment, which its descendants inherit, so they are found even after they
have left its process group or lost their parent. Run as a script, this file waits for an owner to die and
then ends that owner's children. It imports nothing of the package, so that it starts quickly.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterable

import psutil

MARK = "MAOEACS_CHILD"
GRACE = 1.5  # seconds in which a process that was told to end may close its files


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


def marked(*marks: str) -> list[psutil.Process]:
    """The processes that carry one of these marks, or a mark that starts with one."""
    found = []
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if any(mark.startswith(marks) for mark in process.environ().get(MARK, "").split()):
                found.append(process)
    return found


def kill(marks: Iterable[str], leaders: Iterable[int]) -> None:
    """Kill the marked processes with their descendants, and the groups that these children led."""
    doomed = marked(*marks)
    for process in list(doomed):
        with contextlib.suppress(psutil.Error):
            doomed += process.children(recursive=True)
    for leader in leaders if os.name == "posix" else ():
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
    for process in doomed:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _outlive(owner: int, mark: str) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(owner)
        while alive(process):
            time.sleep(0.1)
    left = marked(mark)
    for process in left:
        with contextlib.suppress(psutil.Error):
            process.terminate()
    wait(left, GRACE)
    kill([mark], [process.pid for process in left])


if __name__ == "__main__":
    _outlive(int(sys.argv[1]), sys.argv[2])
