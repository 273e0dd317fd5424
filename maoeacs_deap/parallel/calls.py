"""The worker's side of a call, which all engines share, and the answers that stand for a failed call."""

import contextlib
import sys
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from .parcel import ADVICE, Parcel, pack, unpack

KEPT = 4  # functions that a worker remembers, as several runs may share it
ALWAYS_SENT = 100_000  # bytes: a larger function is sent only to a worker that says it lacks it
_functions: dict[str, Callable[[Any], Any]] = {}  # those loaded in this process, by label, oldest first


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


def load(
    parcel: Parcel, on_globals: Callable[[dict[str, Any]], None] | None = None
) -> Raised | Missing | None:
    """Load the parcel's function into this process, unless it is here already, and return None.

    Return `Missing` if the parcel has only a label, and `Raised` if loading fails. `on_globals` is called
    with the main script's globals that came with the function.
    """
    if parcel.label in _functions:
        return None
    if not parcel.forms:
        return Missing()
    try:
        function, main_globals = parcel.open()
    except (Exception, SystemExit):
        return Raised(traceback.format_exc(), loading=True)
    if on_globals:
        on_globals(main_globals)
    for label in list(_functions)[: 1 - KEPT]:
        _functions.pop(label, None)
    _functions[parcel.label] = function
    return None


def call(parcel: Parcel, argument: bytes) -> bytes:
    """Call the parcel's function on a pickled argument, and return the pickled result.

    A failure is returned as a pickled `Raised` or `Missing`, so an engine sees only bytes and no exception.
    """
    try:
        return pack(load(parcel) or _functions[parcel.label](unpack(argument)))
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


def lightened(parcel: Parcel) -> Parcel:
    """Return the parcel to send with every call: the whole of a small one, and the label of a large one.

    This is for workers that cannot be addressed one by one. A worker that lacks the function answers
    `Missing`, and the call is then sent again with the whole parcel.
    """
    return parcel if sum(map(len, parcel.forms)) <= ALWAYS_SENT else parcel._replace(forms=())
