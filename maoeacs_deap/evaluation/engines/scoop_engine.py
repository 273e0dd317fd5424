"""Run tasks as SCOOP's futures, on one host or many. All that is particular to SCOOP 0.7.2 is here.

The root is the SCOOP process that runs the main script. A root that waits for a future runs tasks itself, and
sends every open task again after 2 s. So this root only polls, with one task in flight per worker, and its
own share of the work runs in a child process. Nothing then notices a dead worker, so the root's child repeats
a task that is overdue. The first answer wins.
"""

import contextlib
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import psutil

from ...errors import WorkerWarning
from . import calls, child, reaper
from .dispatch import TICK, Engine, Ticket
from .local import wait_for_any
from .parcel import Parcel, pack, unpack

# A task is overdue this long after its timeout or, if it has none, after OVERDUE_FACTOR times the duration of
# the slowest task so far.
OVERDUE_SECONDS = 10.0
OVERDUE_FACTOR = 4.0
# For a task without a timeout, these replace OVERDUE_SECONDS while no worker is known to be dead.
FIRST_SECONDS = 3600.0  # until some task has finished
UNSEEN_SECONDS = 120.0  # from then on
BROKER_SECONDS = 5.0  # of silence, after which the broker counts as dead


class _PendingTask(NamedTuple):
    """A task that has been sent to a SCOOP worker and has not been answered yet."""

    ticket: Ticket
    argument: bytes  # pickled
    limit: float | None  # its timeout in seconds
    since: float  # when it was sent, by time.monotonic


class _Broker:
    """A heartbeat that detects the death of SCOOP's broker.

    The broker may die as a thread and leave its connections open, so it must be asked. The heartbeat is a
    shared constant, which a live broker sends back.
    """

    NAME = "maoeacs-deap heartbeat"

    def __init__(self) -> None:
        self.dead = False
        self._number = 0  # of the last heartbeat
        self._asked = 0.0  # when it was sent

    def check(self, waiting_since: float) -> None:
        """Update `dead`, and warn if a heartbeat has now gone unanswered for `BROKER_SECONDS`.

        A new heartbeat is sent if the last has come back, and both it and the oldest open task, which was
        sent at `waiting_since`, are more than a second old.
        """
        import scoop
        from scoop import _control, shared

        now = time.monotonic()
        constants = (shared.elements or {}).get(scoop.worker, {})
        if constants.get(self.NAME, 0) == self._number:
            self.dead = False
            if now - max(self._asked, waiting_since) > 1.0:
                self._number += 1
                self._asked = now
                _control.execQueue.socket.sendVariable(self.NAME, self._number)
        elif now - self._asked > BROKER_SECONDS and not self.dead:
            self.dead = True
            message = (
                "SCOOP's broker has died, so its workers are out of reach. The work so far is saved in "
                "the checkpoint, if any, and the root goes on alone. To get the workers back, start again."
            )
            warnings.warn(message, WorkerWarning, stacklevel=2)


class _Doorbell:
    """A poller that lets the root sleep until a message comes from SCOOP or its child has finished."""

    def __init__(self) -> None:
        import zmq
        from scoop import _control

        self._lock = threading.Lock()
        self._watched = None  # the future that will ring
        context: Any = zmq.Context.instance()
        self._button = context.socket(zmq.PAIR)
        self._bell = context.socket(zmq.PAIR)
        self._button.linger = self._bell.linger = 0
        self._bell.bind("inproc://maoeacs-deap")  # within this process: no port
        self._button.connect("inproc://maoeacs-deap")
        self._poller = zmq.Poller()
        for source, flags in [*_control.execQueue.socket.poller.sockets, (self._bell, zmq.POLLIN)]:
            self._poller.register(source, flags)

    def wait(self, future: Any) -> None:
        """Sleep until SCOOP has a message or the child's `future` is done, for at most `TICK` seconds."""
        if future is not None and future is not self._watched:
            self._watched = future
            future.add_done_callback(self._ring)
        if self._bell in dict(self._poller.poll(round(1000 * TICK))):
            self._bell.recv()

    def _ring(self, future: Any) -> None:
        with self._lock:
            self._button.send(b"")


BROKER = _Broker()
_doorbell = cache(_Doorbell)


@cache
def _keep_broadcasts_from_blocking() -> None:
    """Mend a race in SCOOP, for this process.

    SCOOP takes any waiting message for a task or an answer, and blocks until it has read one. So a shared
    constant, such as the heartbeat, that arrives at the wrong instant would stop the process for good.
    """
    from scoop import _control

    link = _control.execQueue.socket
    poll = link._poll
    link._poll = lambda timeout: [event for event in poll(timeout) if event[0] is not link.infoSocket]


@cache
def _workers_here() -> list[psutil.Process]:
    """Return the other processes of this SCOOP launch on this host, as they were at the first call.

    They are recognised by the broker's ports in their command lines, which differ from ours only in the role.
    """

    def launch(words: list[str]) -> list[str]:
        return [word for flag, word in zip(words, words[1:]) if flag in ("--taskPort", "--metaPort")]

    ours = launch(psutil.Process().cmdline())
    others = (one for one in psutil.process_iter(["cmdline"]) if one.pid != os.getpid())
    return [one for one in others if ours and launch(one.info["cmdline"] or []) == ours]


def _one_has_died() -> bool:
    """Return whether one of this launch's other processes on this host has died or is stopped."""

    def runs(process: psutil.Process) -> bool:
        with contextlib.suppress(psutil.Error):
            return reaper.alive(process) and process.status() != psutil.STATUS_STOPPED
        return False

    return not all(map(runs, _workers_here()))


def usable_processes() -> int:
    """Return how many of SCOOP's processes a run can use, this one included.

    That is 1 inside a SCOOP task, outside the main thread, or while another run is using the workers.
    """
    if ScoopEngine.open or threading.current_thread() is not threading.main_thread():
        return 1
    scoop = sys.modules["scoop"]
    current = getattr(sys.modules.get("scoop._control"), "current", None)
    is_in_main_script = scoop.IS_ORIGIN and current is not None and current.parentId == (-1, 0)
    return int(scoop.SIZE) if is_in_main_script else 1


class ScoopEngine(Engine):
    """An engine that runs tasks on SCOOP's workers and in one child process of the root.

    With `isolated`, each worker runs the function in a child process too, which it can end.
    """

    open = False  # whether an engine is using the workers now
    abandoned: list[Any] = []  # futures whose answers are not needed: their workers are busy or dead

    def __init__(self, function: Callable[[Any], Any], isolated: bool = False) -> None:
        _keep_broadcasts_from_blocking()
        _workers_here()  # while they all live
        self.size = usable_processes()
        self.isolated = isolated
        self.parcel = Parcel.of(function, by_reference_first=True)
        self._pending: dict[Any, _PendingTask] = {}
        self._child_ticket: Ticket | None = None  # the task of the root's child
        self._repeated: Any = None  # the overdue future, if that is what the child repeats
        self._slowest = 0.0
        self._child_since = 0.0
        self._child = _child_with(self.parcel)
        ScoopEngine.open = True

    def has_room(self, retry: bool) -> bool:
        """Return whether the root's child is free or, for a first try, a worker is.

        A second try always goes to the root's child, because only there can a crash be told from a long
        evaluation.
        """
        return self._child.ready or (not retry and self._worker_is_free())

    def submit(self, ticket: Ticket, argument: Any, limit: float | None) -> None:
        packed = pack(argument, by_reference_first=True)
        if ticket.retry or not self._worker_is_free():
            self._give_to_child(ticket, packed, limit)
        else:
            self._send(_PendingTask(ticket, packed, limit, time.monotonic()), calls.lightened(self.parcel))

    def collect(self) -> list[tuple[Ticket, Any]]:
        until = time.monotonic() + TICK
        was_ready = self._child.ready
        while True:
            answers = self._from_workers()
            answers += self._from_child()
            if self._child.ready:
                self._repeat_an_overdue_task()
            if answers or time.monotonic() > until or self._child.ready != was_ready:
                return answers
            _doorbell().wait(self._child.future)

    def close(self) -> None:
        ScoopEngine.open = False
        ScoopEngine.abandoned += self._pending
        if self._child.calling or self.isolated:
            child.close([self._child])

    def _worker_is_free(self) -> bool:
        return not BROKER.dead and len(self._pending) + len(self.abandoned) < self.size - 1

    def _send(self, flight: _PendingTask, parcel: Parcel) -> None:
        """Submit a task to SCOOP, and hand it to the broker at once."""
        from scoop import _control, futures

        path = list(map(os.path.abspath, sys.path))
        future = futures.submit(_serve, parcel, flight.argument, flight.limit, self.isolated, path)
        self._pending[future] = flight
        _control.execQueue.flush()  # hands it to the broker

    def _from_workers(self) -> list[tuple[Ticket, Any]]:
        """Return the answers that have come from the workers, with their tickets, without waiting.

        A task is sent again, with the whole function, if its worker lacked that.
        """
        from scoop import _control, futures

        has_mail = _control.execQueue.socket._poll(0)  # many times cheaper than `wait`
        if self._pending:
            BROKER.check(min(flight.since for flight in self._pending.values()))
        if not has_mail:
            return []
        answers = []
        done = futures.wait([*self._pending, *self.abandoned], timeout=0).done
        _control.execQueue.flush()  # the broker may have handed a task back to the root
        for future in futures.as_completed(list(done)):  # this lets SCOOP forget them
            flight = self._pending.pop(future, None)
            if flight is None:
                self.abandoned.remove(future)
                continue
            answer = unpack(future.result())
            if isinstance(answer, calls.Missing):
                self._send(flight._replace(since=time.monotonic()), self.parcel)
            else:
                self._record_duration(flight.since)
                answers.append((flight.ticket, answer))
            if future is self._repeated:
                self._repeated = None
                self._child = _child_with(self.parcel)  # this ends the repetition
        return answers

    def _from_child(self) -> list[tuple[Ticket, Any]]:
        """Return a list with the ticket and the answer of the root's child, if it has one.

        If the child was repeating an overdue task, the worker's copy of that task is abandoned.
        """
        answer = self._child.poll()
        if answer is None or self._child_ticket is None:
            return []
        repeated = self._repeated
        self._repeated = None
        if repeated is not None:
            del self._pending[repeated]
            self.abandoned.append(repeated)
        if isinstance(answer, calls.Lost):
            return [(self._child_ticket, answer._replace(final=repeated is not None))]
        self._record_duration(self._child_since)
        return [(self._child_ticket, unpack(answer))]

    def _repeat_an_overdue_task(self) -> None:
        """Have the root's child repeat one task that is overdue, or any task if the broker is dead."""
        for future, flight in self._pending.items():
            if BROKER.dead or self._is_overdue(flight):
                self._repeated = future
                self._give_to_child(flight.ticket, flight.argument, flight.limit)
                if not BROKER.dead:
                    message = "a task is overdue on a SCOOP worker, which may have died; the root repeats it"
                    warnings.warn(message, WorkerWarning, stacklevel=2)
                return

    def _is_overdue(self, flight: _PendingTask) -> bool:
        """Return whether a task has taken so long that its worker may have died."""
        late = time.monotonic() - flight.since - (flight.limit or OVERDUE_FACTOR * self._slowest)
        if late <= OVERDUE_SECONDS:
            return False
        patience = UNSEEN_SECONDS if self._slowest else FIRST_SECONDS
        return bool(flight.limit) or late > patience or _one_has_died()

    def _give_to_child(self, ticket: Ticket, argument: bytes, limit: float | None) -> None:
        self._child_ticket = ticket
        self._child_since = time.monotonic()
        self._child.submit(argument, limit)

    def _record_duration(self, since: float) -> None:
        """Record the duration of a finished task that started at `since`, if it is the longest so far."""
        self._slowest = max(time.monotonic() - since, self._slowest)


def _serve(parcel: Parcel, argument: bytes, limit: float | None, isolated: bool, path: list[str]) -> bytes:
    """Run one task on a SCOOP worker, and return its pickled answer.

    `path` is the root's import path. With `isolated`, the call runs in the worker's child process, which is
    ended after `limit` seconds.
    """
    _keep_broadcasts_from_blocking()
    sys.path += [folder for folder in path if folder not in sys.path]
    if not isolated:
        return calls.call(parcel, argument)
    own = _own_child()
    try:
        if not (own.started and own.parcel.label == parcel.label):
            if not parcel.forms:
                return pack(calls.Missing())
            _child_with(parcel)
        own.poll()
        while not own.ready:
            wait_for_any([own], TICK)
            own.poll()
        own.submit(argument, limit)
        answer = None
        while answer is None:
            wait_for_any([own], TICK)
            answer = own.poll()
    except Exception as error:
        child.close([own])
        return pack(calls.Raised(str(error), pack(error)))
    return answer if isinstance(answer, bytes) else pack(answer)


@cache
def _own_child() -> child.Child:
    """Return this process's one `Child`.

    It lives as long as this process, because `scoop_map` may be called once per generation.
    """
    return child.Child(one_thread=True)


def _child_with(parcel: Parcel) -> child.Child:
    """Return this process's `Child`, after starting to load the function and SCOOP's constants into it.

    A call that is still running in the child is ended.
    """
    import scoop
    from scoop import shared

    shared.getConst(None, timeout=0)  # takes in the constants that have arrived
    constants = {name: value for theirs in (shared.elements or {}).values() for name, value in theirs.items()}
    attributes = {name: getattr(scoop, name, None) for name in ("worker", "SIZE", "IS_ORIGIN")}
    setting = child.setting_here(pack((attributes, pack(constants, by_reference_first=True))))
    # The script's name may be relative to a folder that was left since, but SCOOP puts its place on the path.
    name = os.path.basename(scoop.MAIN_MODULE or "")
    places = [os.path.join(folder, name) for folder in reversed(sys.path)]
    script = next(filter(os.path.isfile, places), None)
    _own_child().load(parcel, setting._replace(module=None, script=script))
    return _own_child()
