"""A call's far end, under every engine, and what can come back from it."""

import contextlib
import sys
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from .parcel import ADVICE, Parcel, pack, unpack

KEPT = 4  # functions that a worker remembers, as several runs may share it
ALWAYS_SENT = 100_000  # bytes: a larger function is sent only to a worker that says it lacks it
_functions: dict[str, Callable[[Any], Any]] = {}


class Lost(NamedTuple):
    """The call gave no answer."""

    reason: str  # completes "it ..."
    final: bool = False  # the engine has tried again already


class Raised(NamedTuple):
    """The call raised, or its function did not load. The exception is packed, if it could be."""

    text: str
    exception: bytes | None = None
    loading: bool = False

    def error(self) -> Exception:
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
    """The worker does not know the function by its label."""


def load(
    parcel: Parcel, on_globals: Callable[[dict[str, Any]], None] | None = None
) -> Raised | Missing | None:
    """Make sure that this process has the function, or say why it does not."""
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
    """The packed result, or else a packed `Raised` or `Missing`: an engine sees only bytes, and no error."""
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
    return call(Parcel(label, ()), argument)


def lightened(parcel: Parcel) -> Parcel:
    """What to send with each call, to workers that cannot be addressed one by one."""
    return parcel if sum(map(len, parcel.forms)) <= ALWAYS_SENT else parcel._replace(forms=())
