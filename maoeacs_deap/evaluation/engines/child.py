"""Run a user's function in a child process. Each has its own loky executor, so it can be ended alone."""

import atexit
import contextlib
import errno
import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future
from typing import Any

import psutil
from loky import ProcessPoolExecutor

from ...files import streams
from . import calls, in_child, reaper
from .calls import Lost
from .parcel import Parcel

# The environment variables that limit the threads of numerical libraries.
THREAD_COUNTS = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL")]
FILES_EACH = 12  # file descriptors that the parent process keeps open for each child
STARTS = 3  # give up after this many deaths in a row of a child that was not in a call
ORDERLY_SECONDS = 30.0  # how long an idle child may take to run its exit handlers
EXIT_CODE_SECONDS = 1.0  # the wait for an exit code, which on a busy machine comes after the pipes close
CHECK_SECONDS = 0.2  # between checks that the process is alive


class Child:
    """A child process that runs one call at a time, and is replaced if it dies or passes a time limit.

    The process starts at the first `load`, and again after each death. Loading and calling do not block:
    `poll` collects their outcome, and only `close` waits for the process. With `one_thread`, numerical
    libraries in the child use one thread each, unless the environment says otherwise.
    """

    def __init__(self, one_thread: bool) -> None:
        if in_child.importing_script:
            raise RuntimeError(
                "a worker is importing your script: put the run under if __name__ == '__main__'"
            )
        if multiprocessing.current_process().daemon:
            raise RuntimeError(
                "workers and timeout need child processes, which a worker of multiprocessing.Pool or any "
                "other daemon may not have: use concurrent.futures.ProcessPoolExecutor in its place"
            )
        self._threads: dict[str, str] = {}
        if one_thread and not os.environ.get("OMP_NUM_THREADS"):  # the other libraries follow that
            self._threads = {name: os.environ.get(name, "1") for name in THREAD_COUNTS}
        self._executor: ProcessPoolExecutor | None = None
        self._process: psutil.Process | None = None
        self._limit: float | None = None
        self._mark = ""
        self._deaths = 0  # in a row, outside a call
        self._last_check = 0.0  # when the process was last seen alive
        self._since = 0.0  # when the call began
        self.future: Future | None = None  # of the loading, or of the call under way
        self.calling = False

    def load(self, parcel: Parcel, setting: in_child.Setting) -> None:
        """Begin to load a function in the child, first starting a new process if it is dead or in a call."""
        self.parcel = parcel
        self._setting = setting
        if self.calling or not self._is_alive():
            close([self])
        if self._executor is None:
            self._start()
        assert self._executor is not None
        self.future = self._executor.submit(in_child.load, parcel, setting)

    def submit(self, argument: bytes, limit: float | None) -> None:
        """Start a call, which may take `limit` seconds. The child must be `ready`."""
        assert self._executor is not None
        self.calling = True
        self._limit = limit
        self._since = time.monotonic()
        try:
            self.future = self._executor.submit(calls.call_loaded, self.parcel.label, argument)
        except BrokenExecutor as error:
            self.future = Future()
            self.future.set_exception(error)

    @property
    def started(self) -> bool:
        return self._executor is not None

    @property
    def ready(self) -> bool:
        """Return whether the child has loaded its function and is free to take a call."""
        return self._executor is not None and self.future is None

    def poll(self) -> bytes | Lost | None:
        """Return the call's pickled answer, `Lost` if the call timed out or crashed, or None if neither yet.

        A child that hung or died is replaced. If its function could not be loaded, that error is raised.
        """
        now = time.monotonic()
        if self.future is not None and self.future.done():
            if self.future.exception() is None:
                return self._take_answer(self.future.result())
            return self._replace(f"ended its process{self._cause()}")
        if self.calling and self._limit is not None and now - self._since > self._limit:
            return self._replace(f"was still running after the timeout of {self._limit:.3g} s")
        # Check the process itself: processes that it forked keep loky's pipes open after it has died.
        if now - self._last_check > CHECK_SECONDS:
            self._last_check = now
            if not self._is_alive():
                return self._replace(f"ended its process{self._cause()}")
        return None

    def _take_answer(self, answer: Any) -> bytes | None:
        """Become ready again, and return a call's answer. Raise the error of a loading that failed."""
        was_calling = self.calling
        self.future = None
        self.calling = False
        self._deaths = 0
        if answer is not None and not was_calling:
            raise answer.error()
        return answer

    def _start(self) -> None:
        """Start the process, with a new mark in its environment by which its descendants can be found."""
        _make_room_for_files()
        self._mark = new_mark()
        marks = f"{os.environ.get(reaper.MARK, '')} {self._mark}"  # this process may be a child itself
        environment = {**self._threads, reaper.MARK: marks}
        with _starting, streams.forgiving():  # loky flushes them
            self._executor = ProcessPoolExecutor(1, initializer=in_child.start, env=environment)
            others = set(multiprocessing.active_children())
            self._executor.submit(bool)  # starts the process
            self._handle = next((p for p in multiprocessing.active_children() if p not in others), None)
        self._process = None
        with contextlib.suppress(psutil.Error):
            self._process = self._handle and psutil.Process(self._handle.pid)

    def _is_alive(self) -> bool:
        return self._process is not None and reaper.alive(self._process)

    def _cause(self) -> str:
        """Return why the process ended, as " (SIGSEGV)" or " (exit code 1)", or "" if that is not known."""
        if not (self._process and self._handle):
            return ""
        deadline = time.monotonic() + EXIT_CODE_SECONDS
        code = self._handle.exitcode
        while code is None and time.monotonic() < deadline:
            time.sleep(0.003)
            code = self._handle.exitcode
        if code is None:
            return ""
        with contextlib.suppress(ValueError):
            return f" ({signal.Signals(-code).name})"
        return f" (exit code {code})"

    def _replace(self, reason: str) -> Lost | None:
        """End the process and start another, and return `Lost(reason)` if a call was under way.

        Raise RuntimeError once `STARTS` processes in a row have died outside a call.
        """
        calling = self.calling
        if not calling:
            self._deaths += 1
        close([self])
        if self._deaths >= STARTS:
            self._deaths = 0
            raise RuntimeError(
                f"a worker could not be started: each of {STARTS} tries {reason} while loading"
            )
        self.load(self.parcel, self._setting._replace(is_serial=False))
        return Lost(reason) if calling else None


def close(children: Sequence[Child]) -> None:
    """End these children and every process that they started.

    An idle child gets time to exit normally, and a busy one is sent SIGTERM. Whatever is left is killed.
    """
    started = [child for child in children if child.started]
    if not started:
        return
    busy = [child for child in started if child.future is not None and not child.future.done()]
    idle = [child._process for child in started if child not in busy and child._process is not None]
    until = time.monotonic() + (reaper.GRACE if any(child.calling for child in busy) else ORDERLY_SECONDS)
    try:
        for child in started:
            assert child._executor is not None
            child._executor.shutdown(wait=False)
        _end(busy)
        reaper.wait(idle, until - time.monotonic())
    finally:
        _end(started)
        for child in started:
            child._executor = None
            child._process = None
            child.future = None
            child.calling = False


def _end(children: Sequence[Child]) -> None:
    """Terminate, and then kill, these children and their descendants."""
    if children:
        leaders = [child._process.pid for child in children if child._process is not None]
        reaper.end([child._mark for child in children], leaders)


def setting_here(scoop: bytes | None = None) -> in_child.Setting:
    """Return what a child takes over from this process: its folder, import path and main script."""
    main = sys.modules["__main__"]
    module = getattr(getattr(main, "__spec__", None), "name", None)
    script = getattr(main, "__file__", None)
    script = os.path.abspath(script) if script and os.path.isfile(script) else None
    method = multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
    return in_child.Setting(os.getcwd(), list(map(os.path.abspath, sys.path)), script, module, method, scoop)


def _make_room_for_files() -> None:
    """Raise the limit on open files, as far as one more child needs that."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)  # negative where there is no limit
        needed = psutil.Process().num_fds() + 2 * FILES_EACH
        if 0 <= hard < needed:
            raise OSError(
                errno.EMFILE, f"too many open files: ulimit -n is {hard}, and each worker needs {FILES_EACH}"
            )
        if 0 <= soft < needed:
            wanted = 4 * needed if hard < 0 else min(4 * needed, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


_starting = threading.RLock()
_serials = itertools.count()
# The prefix of the children's marks, and the watchdog process. The key is the id of the process that they
# belong to, because a fork inherits this dict.
_watchdogs: dict[int, tuple[str, subprocess.Popen[bytes]]] = {}


def new_mark() -> str:
    """Return a unique mark, a hexadecimal string, that identifies a new child and its descendants.

    The marks of this process's children share a prefix. The first call starts a watchdog process, which ends
    all processes with that prefix if this one is killed.
    """
    with _starting:
        if os.getpid() not in _watchdogs:
            mark = f"a{os.urandom(4).hex()}"
            code = "import runpy, sys; runpy.run_path(sys.argv.pop(1), run_name='__main__')"
            command = [sys.executable, "-c", code, reaper.__file__, str(os.getpid()), mark]
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            watchdog = subprocess.Popen(command, start_new_session=True, cwd=os.path.abspath(os.sep), **quiet)  # type: ignore[call-overload]
            _watchdogs[os.getpid()] = mark, watchdog
            atexit.register(_stop_watchdog, os.getpid())
        prefix, _ = _watchdogs[os.getpid()]
        return f"{prefix}{next(_serials) % 16**6:06x}"


def _stop_watchdog(owner: int) -> None:
    """End any remaining children, and then the watchdog, when the process with the id `owner` exits.

    A fork, which inherits this exit handler, does nothing.
    """
    if owner == os.getpid():
        mark, watchdog = _watchdogs.pop(owner)
        reaper.end([mark])
        watchdog.kill()
        watchdog.wait()
