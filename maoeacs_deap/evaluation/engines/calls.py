"""The worker's side of a call, which all engines share, and the answers that stand for a failed call."""

import contextlib
import os
import sys
import traceback
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

from .parcel import ADVICE, Parcel, pack, unpack
from .reseeding import reseed

KEPT = 4  # functions that a worker remembers, as several runs may share it
ALWAYS_SENT = 100_000  # bytes: a larger function is sent only to a worker that says it lacks it

Function = Callable[[Any], Any]
# Functions by the id of this process and their label. The id is there because a fork inherits these dicts.
_copies: dict[tuple[int, str], Function] = {}  # those that came from another process, oldest first
_originals: weakref.WeakValueDictionary[tuple[int, str], Function] = weakref.WeakValueDictionary()


class Lost(NamedTuple):
    """The answer that stands for a call that never returned, as after a crash or a timeout."""

    reason: str  # a phrase that can follow "it", such as "ended its process"
    final: bool = False  # whether the engine has already repeated the call


class Raised(NamedTuple):
    """The answer of a call that raised an exception, or whose function could not be loaded."""

    text: str  # the traceback, or the error's message
    exception: bytes | None = None  # the pickled exception, if it could be pickled
    loading: bool = False  # whether it was the loading of the function that failed

    def error(self) -> Exception:
        """Return the exception to raise in the calling process, with the worker's traceback as its cause.

        That is the original exception if it can be unpickled, and otherwise a RuntimeError. A failure to load
        the function gives a TypeError.
        """
        if self.loading:
            cause = self.text.strip().splitlines()[-1]
            error: Exception = TypeError(f"the evaluator cannot be loaded on a worker: {cause}. {ADVICE}")
        else:
            error = RuntimeError(f"a task failed on a worker:\n{self.text}")
            with contextlib.suppress(Exception):
                error = unpack(self.exception or b"")
        error.__cause__ = RuntimeError(f"on the worker:\n{self.text}")
        return error


class Missing:
    """The answer of a worker that was sent only a function's label, and has not loaded that function."""


def keep_original(label: str, function: Function) -> None:
    """Let workers that turn out to be threads of this process call the function itself, and not a copy.

    They then share its random generators, as a serial run does, and nothing here is reseeded.
    """
    _originals[os.getpid(), label] = function


def load(
    parcel: Parcel, on_globals: Callable[[dict[str, Any]], None] | None = None, is_serial: bool = False
) -> Raised | Missing | None:
    """Load the parcel's function into this process, unless it is here already, and return None.

    Return `Missing` if the parcel has only a label, and `Raised` if loading fails. `on_globals` is called
    with the main script's globals that came with the function. `is_serial` says that no other process has a
    copy, so that the random generators may stay as the user seeded them.
    """
    if _find(parcel.label) is not None:
        return None
    if not parcel.forms:
        return Missing()
    try:
        function, main_globals = parcel.open()
    except (Exception, SystemExit):
        return Raised(traceback.format_exc(), loading=True)
    if on_globals:
        on_globals(main_globals)
    if not is_serial:
        reseed(function)
    _keep_copy(parcel.label, function)
    return None


def call(parcel: Parcel, argument: bytes) -> bytes:
    """Call the parcel's function on a pickled argument, and return the pickled result.

    A failure is returned as a pickled `Raised` or `Missing`, so an engine sees only bytes and no exception.
    """
    try:
        failure = load(parcel)
        function = _find(parcel.label)
        if function is None:
            return pack(failure or Missing())
        return pack(function(unpack(argument)))
    except (Exception, SystemExit) as error:
        raised = Raised(traceback.format_exc())
        with contextlib.suppress(Exception):
            raised = raised._replace(exception=pack(error) if isinstance(error, Exception) else None)
        return pack(raised)
    finally:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(Exception):
                stream.flush()


def call_loaded(label: str, argument: bytes) -> bytes:
    """Call a function that this process has already loaded, given by its label, as `call` does."""
    return call(Parcel(label, ()), argument)


def call_in_map(label: str, function: Function, item: Any) -> Any:
    """Call a function that a user's map has brought here in its own way.

    A map may bring a new copy with each item. As on an engine, the first is reseeded and serves them all.
    """
    known = _find(label)
    if known is not None:
        return known(item)
    reseed(function)
    _keep_copy(label, function)
    return function(item)


def lightened(parcel: Parcel) -> Parcel:
    """Return the parcel to send with every call: the whole of a small one, and the label of a large one.

    This is for workers that cannot be addressed one by one. A worker that lacks the function answers
    `Missing`, and the call is then sent again with the whole parcel.
    """
    return parcel if sum(map(len, parcel.forms)) <= ALWAYS_SENT else parcel._replace(forms=())


def _find(label: str) -> Function | None:
    """Return the function with this label, or None if this process does not have it."""
    key = (os.getpid(), label)
    return _copies[key] if key in _copies else _originals.get(key)


def _keep_copy(label: str, function: Function) -> None:
    """Remember a function under its label, and forget all but the last `KEPT`."""
    _copies[os.getpid(), label] = function
    for key in list(_copies)[:-KEPT]:
        _copies.pop(key, None)
