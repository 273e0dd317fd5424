"""Run tasks on SCOOP's workers. Every workaround for SCOOP 0.7.2's task handling is in this module.

SCOOP starts the workers, on any number of hosts. A `Pool` borrows each with one long future, and then
hands out work over a connection of its own (see `link`), because SCOOP's futures

- run again whenever the root has idled for 2 s, and that same resend is their only recovery from a
  killed worker. Here a task is given out again only when its worker's connection breaks;
- hang, or kill the pool, on a function, result or exception that cannot be pickled. Here the function
  is pickled and loaded on a worker before any work starts, and whatever goes wrong travels as text;
- lose a worker's traceback, reject unhashable callables, and keep a bound method's first state.

The root never waits on a future, so SCOOP's resend never fires and nothing in SCOOP is patched.
"""

import contextlib
import ipaddress
import os
import pickle
import queue
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ..errors import WorkerWarning
from . import link

JOIN_SECONDS = 30.0  # how long the root waits for the first worker
SETTLE_SECONDS = 5.0  # how long a worker passes on invitations that SCOOP sent to it twice
SWITCH_INTERVAL = 1e-4  # lets the root's threads feed the workers while the root itself computes
TRAVEL_ADVICE = (
    "Define the function with `def` at the top level of your script or of an importable module: not as a "
    "lambda, not inside another function, not under `if __name__ == '__main__'`, and not rebound by a "
    "decorator such as DeltaPenalty. Give it its data through functools.partial or an object's attributes. "
    "To evaluate in the root process alone, pass map=map."
)


def under_scoop() -> bool:
    return bool(getattr(sys.modules.get("scoop"), "IS_RUNNING", False))


def scoop_workers() -> int:
    """How many processes, this one included, a pool opened here would have. Inside a task that is 1."""
    if not under_scoop() or Pool.active or threading.current_thread() is not threading.main_thread():
        return 1
    scoop = sys.modules["scoop"]
    current = getattr(sys.modules.get("scoop._control"), "current", None)
    return int(scoop.SIZE) if scoop.IS_ORIGIN and current is not None and current.parentId == (-1, 0) else 1


def is_scoop_map(function: Any) -> bool:
    futures = sys.modules.get("scoop.futures")
    return function is scoop_map or (futures is not None and function is futures.map)


def scoop_map(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Map a function over SCOOP's workers. Register this as `toolbox.map`.

    Unlike `scoop.futures.map`, it does not repeat a slow call. A call is given out again only if its worker
    dies. Without SCOOP's launcher, or inside a SCOOP task, the calls run one by one in this process.

    Parameters
    ----------
    function
        A function of one argument. The workers must be able to unpickle it, so define it with `def` at the
        top level of the script or of a module.
    items
        The arguments, one per call. They and the results must be picklable too.

    Returns
    -------
    list
        The results, in the order of `items`.

    Raises
    ------
    TypeError
        If the function cannot be sent to the workers or loaded there.

    Warns
    -----
    WorkerWarning
        If a worker dies, or none joins within 30 seconds. The other processes do its work.

    Examples
    --------
    >>> scoop_map(abs, [-1, 2])
    [1, 2]
    """
    with Pool(function) as pool:
        results = dict(pool.run(list(items)))
    return [results[index] for index in range(len(results))]


class _Job(NamedTuple):
    place: int
    argument: Any
    packed: bytes


class Pool:
    """Applies one function to arguments, in the root and on every worker that SCOOP has."""

    active = False  # the workers are lent out
    deserted = False  # no worker answered an earlier pool, so do not wait for one again

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.size = scoop_workers()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[tuple[int, int, Any]] = queue.SimpleQueue()
        self._loaded: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._lost: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._joined: list[None] = []
        self._then: Callable[[Any], None] | None = None
        self._lock = threading.Lock()
        self._exit = contextlib.ExitStack()

    def __enter__(self) -> "Pool":
        if self.size > 1:
            self._code = _pack(self.function)
            try:
                self._invite()
                self._await_first_worker()
            except BaseException:
                self._exit.close()
                raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._exit.close()

    def run(
        self,
        arguments: Sequence[Any],
        stop: Callable[[], bool] = bool,
        then: Callable[[Any], None] | None = None,
    ) -> Iterator[tuple[int, Any]]:
        """Yield (index, result) as the results come in. Once `stop()` is true, no new task starts.

        `then(result)` is called at once, one call at a time, even while the root is busy with a task.
        """
        self._then = then
        for place, argument in enumerate(arguments):
            self._jobs.put(_Job(place, argument, _pack(argument) if self.size > 1 else b""))
        waiting = len(arguments)
        while waiting:
            self._look_after_workers()
            if self._replies.empty():
                with contextlib.suppress(queue.Empty):
                    job = self._jobs.get_nowait()
                    assert job is not None
                    self._deliver(job.place, link.DONE, self.function(job.argument))
                    if self.size > 1:
                        time.sleep(0)  # a task that holds the interpreter's lock starves the threads
            try:
                place, status, value = self._replies.get(timeout=0.05)
            except queue.Empty:
                continue
            waiting -= 1
            _raise_unless_done(status, value)
            yield place, value
            if stop():
                waiting -= self._withdraw()

    def _invite(self) -> None:
        import scoop
        from scoop import futures

        host = scoop.worker.decode().rpartition(":")[0]  # the address at which the workers reach the root
        key = os.urandom(32)
        listener = self._exit.enter_context(_listen(host))
        self._exit.callback(self._dismiss, listener)
        self._exit.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_INTERVAL)
        Pool.active = True
        threading.Thread(target=self._accept, args=(listener, key), daemon=True).start()
        for _ in range(self.size - 1):
            futures.submit(_serve, host, listener.getsockname()[1], key)

    def _await_first_worker(self) -> None:
        deadline = time.monotonic() + (0.0 if Pool.deserted else JOIN_SECONDS)
        while True:
            _pass_on_futures()
            try:
                return _raise_unless_done(*self._loaded.get(timeout=0.002))
            except queue.Empty:
                if time.monotonic() > deadline:
                    Pool.deserted = True
                    message = "no SCOOP worker has joined; the root works alone until one does"
                    return warnings.warn(message, WorkerWarning, stacklevel=2)

    def _look_after_workers(self) -> None:
        if len(self._joined) < self.size - 1:
            _pass_on_futures()
        while not self._loaded.empty():
            _raise_unless_done(*self._loaded.get())
        while not self._lost.empty():
            self._lost.get()
            warnings.warn("a SCOOP worker died; the others take over its work", WorkerWarning, stacklevel=2)

    def _accept(self, listener: socket.socket, key: bytes) -> None:
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._feed, args=(listener.accept()[0], key), daemon=True).start()

    def _feed(self, stream: socket.socket, key: bytes) -> None:
        """Keep one worker busy, and put its task back if it dies."""
        job = None
        try:
            with link.open_link(stream, key, accepting=True) as worker:
                self._joined.append(None)
                Pool.deserted = False
                worker.send((self._code, None))
                status, value = worker.recv()
                self._loaded.put((status, value))
                while status == link.DONE and (job := self._jobs.get()) is not None:
                    worker.send((None, job.packed))
                    self._deliver(job.place, *_unpack(worker.recv_bytes()))
                    job = None
                if status == link.DONE:
                    self._jobs.put(None)  # the next thread must hear of the end too
        except link.BROKEN:
            if job is not None:
                self._lost.put(None)
                self._jobs.put(job)

    def _deliver(self, place: int, status: int, value: Any) -> None:
        if status == link.DONE and self._then is not None:
            try:
                with self._lock:
                    self._then(value)
            except Exception as error:
                status, value = link.RAISED, error
        self._replies.put((place, status, value))

    def _withdraw(self) -> int:
        """Take back the tasks that have not started, and count them."""
        count = 0
        with contextlib.suppress(queue.Empty):
            while self._jobs.get_nowait():
                count += 1
        return count

    def _dismiss(self, listener: socket.socket) -> None:
        with contextlib.suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)  # wakes the accepting thread
        self._withdraw()
        self._jobs.put(None)
        Pool.active = False


def _serve(host: str, port: int, key: bytes) -> None:
    """The future that lends a worker to the root, until the root hangs up."""
    settled = time.monotonic() + SETTLE_SECONDS
    with (
        contextlib.suppress(*link.BROKEN),
        link.open_link(socket.create_connection((host, port), 10), key, accepting=False) as root,
    ):
        function = None
        while True:
            if time.monotonic() < settled:
                _pass_on_futures()
                if not root.poll(0.005):
                    continue
            function = link.answer(root, function)


def _pass_on_futures() -> None:
    """Send this process's queued futures to the broker: SCOOP parks them even with a busy worker."""
    from scoop import futures

    futures.wait([], timeout=0)


def _listen(host: str) -> socket.socket:
    """Listen at `host`, or everywhere, as SCOOP does, if only this machine maps that name to loopback."""
    family, _, _, _, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
    local_name = host in ("localhost", address[0])
    everywhere = ipaddress.ip_address(address[0]).is_loopback and not local_name
    return socket.create_server(("", 0) if everywhere else address, family=family, backlog=1024)


def _pack(value: Any) -> bytes:
    try:
        return pickle.dumps(value)
    except Exception as error:
        raise TypeError(
            f"the evaluator cannot be sent to SCOOP's workers: {error}. {TRAVEL_ADVICE}"
        ) from None


def _unpack(reply: bytes) -> tuple[int, Any]:
    try:
        status, value = pickle.loads(reply)
    except Exception as error:
        return link.RAISED, f"its result could not be unpickled: {error!r}"
    return status, value


def _raise_unless_done(status: int, value: Any) -> None:
    if status == link.UNLOADABLE:
        cause = value.strip().splitlines()[-1]
        raise TypeError(f"the evaluator cannot be loaded on a SCOOP worker: {cause}. {TRAVEL_ADVICE}")
    if status == link.RAISED:
        raise value if isinstance(value, Exception) else RuntimeError(f"a task failed on a worker:\n{value}")
