"""One child process that runs a user's function: a loky executor of its own, which can be ended alone."""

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

import psutil
from loky import ProcessPoolExecutor

from ..files import streams
from . import calls, in_child, reaper
from .calls import Lost
from .parcel import Parcel

THREAD_COUNTS = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL")]
FILES_EACH = 12  # that the owner keeps open for a child
STARTS = 3  # deaths in a row before the function has loaded, after which there is no hope
ORDERLY_SECONDS = 30.0  # for an idle child's exit handlers
EXIT_CODE_SECONDS = 1.0  # on a busy machine, the code comes some time after the pipes have closed
LOOK_SECONDS = 0.2  # between looks at whether the process lives


class Child:
    """Starts at `load`, and again after each death. Only `close` waits for it."""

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
        one_thread &= not os.environ.get("OMP_NUM_THREADS")  # the other libraries follow that
        self._threads = {name: os.environ.get(name, "1") for name in THREAD_COUNTS if one_thread}
        self._executor: ProcessPoolExecutor | None = None
        self._process: psutil.Process | None = None
        self._limit: float | None = None
        self._mark, self._deaths, self._looked, self._since = "", 0, 0.0, 0.0
        self.future: Future | None = None  # of the loading, or of the call under way
        self.calling = False

    def load(self, parcel: Parcel, setting: in_child.Setting) -> None:
        self.parcel, self._setting = parcel, setting
        if self.calling or not self._lives():
            close([self])
        if self._executor is None:
            self._start()
        assert self._executor is not None
        self.future = self._executor.submit(in_child.load, parcel, setting)

    def submit(self, argument: bytes, limit: float | None) -> None:
        """Start a call, which may take `limit` seconds. The child must be `ready`."""
        assert self._executor is not None
        self.calling, self._limit, self._since = True, limit, time.monotonic()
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
        return self._executor is not None and self.future is None

    def poll(self) -> bytes | Lost | None:
        """The answer to the call, once there is one. A child that hung or died is replaced."""
        future, now = self.future, time.monotonic()
        if future is not None and future.done() and future.exception() is None:
            answer, calling = future.result(), self.calling
            self.future, self.calling, self._deaths = None, False, 0
            if answer is not None and not calling:
                raise answer.error()
            return answer
        if self.calling and self._limit is not None and now - self._since > self._limit:
            return self._replace(f"was still running after the timeout of {self._limit:.3g} s")
        # Look at the process, and not only at loky's pipes: what it forked keeps those open.
        if now - self._looked > LOOK_SECONDS or (future is not None and future.done()):
            self._looked = now
            if (future is not None and future.done() and future.exception()) or not self._lives():
                return self._replace(f"ended its process{self._cause()}")
        return None

    def _start(self) -> None:
        _make_room_for_files()
        self._mark = _new_mark()
        marks = f"{os.environ.get(reaper.MARK, '')} {self._mark}"  # an owner may be a child itself
        environment = {**self._threads, reaper.MARK: marks}
        with _starting, streams.never_none():  # loky flushes them
            self._executor = ProcessPoolExecutor(1, initializer=in_child.start, env=environment)
            others = set(multiprocessing.active_children())
            self._executor.submit(bool)  # starts the process
            self._handle = next((p for p in multiprocessing.active_children() if p not in others), None)
        self._process = None
        with contextlib.suppress(psutil.Error):
            self._process = self._handle and psutil.Process(self._handle.pid)

    def _lives(self) -> bool:
        return self._process is not None and reaper.alive(self._process)

    def _cause(self) -> str:
        code = None
        if self._process and self._handle:
            deadline = time.monotonic() + EXIT_CODE_SECONDS
            while (code := self._handle.exitcode) is None and time.monotonic() < deadline:
                time.sleep(0.003)
        with contextlib.suppress(ValueError, TypeError):
            return f" ({signal.Signals(-code).name})"  # type: ignore[operator]
        return "" if code is None else f" (exit code {code})"

    def _replace(self, reason: str) -> Lost | None:
        calling = self.calling
        self._deaths += not calling
        close([self])
        if self._deaths >= STARTS:
            self._deaths = 0
            raise RuntimeError(
                f"a worker could not be started: each of {STARTS} tries {reason} while loading"
            )
        self.load(self.parcel, self._setting)
        return Lost(reason) if calling else None


def close(children: Sequence[Child]) -> None:
    """End these children: in order if they are idle or listen, and else by force. Nothing of theirs stays."""
    if not (started := [child for child in children if child.started]):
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
            child._executor, child._process, child.future, child.calling = None, None, None, False


def _end(children: Sequence[Child]) -> None:
    if children:
        leaders = [child._process.pid for child in children if child._process is not None]
        reaper.end([child._mark for child in children], leaders)


def setting_here(scoop: bytes | None = None) -> in_child.Setting:
    main = sys.modules["__main__"]
    script, module = getattr(main, "__file__", None), getattr(getattr(main, "__spec__", None), "name", None)
    script = os.path.abspath(script) if script and os.path.isfile(script) else None
    method = multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
    return in_child.Setting(os.getcwd(), list(map(os.path.abspath, sys.path)), script, module, method, scoop)


def _make_room_for_files() -> None:
    """Raise the limit on open files, as far as one more child needs that."""
    if sys.platform != "win32":
        import resource

        (soft, hard), needed = (
            resource.getrlimit(resource.RLIMIT_NOFILE),
            psutil.Process().num_fds() + 2 * FILES_EACH,
        )
        if 0 <= hard < needed:
            raise OSError(
                errno.EMFILE, f"too many open files: ulimit -n is {hard}, and each worker needs {FILES_EACH}"
            )
        if 0 <= soft < needed:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (4 * needed if hard < 0 else min(4 * needed, hard), hard)
            )


_starting, _serials = threading.RLock(), itertools.count()
_guards: dict[int, tuple[str, subprocess.Popen[bytes]]] = {}  # by owner, as a fork inherits this


def _new_mark() -> str:
    """The marks of this process's children start alike. A reaper ends them all if this process is killed."""
    with _starting:
        if os.getpid() not in _guards:
            mark = f"a{os.urandom(4).hex()}"
            code = "import runpy, sys; runpy.run_path(sys.argv.pop(1), run_name='__main__')"
            command = [sys.executable, "-c", code, reaper.__file__, str(os.getpid()), mark]
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            guard = subprocess.Popen(command, start_new_session=True, cwd=os.path.abspath(os.sep), **quiet)  # type: ignore[call-overload]
            _guards[os.getpid()] = mark, guard
            atexit.register(_dismiss, os.getpid())
        return f"{_guards[os.getpid()][0]}{next(_serials) % 16**6:06x}"


def _dismiss(owner: int) -> None:
    if owner == os.getpid():
        mark, guard = _guards.pop(owner)
        reaper.end([mark])
        guard.kill()
        guard.wait()
