"""Compile an inner loop with Numba. Fast-math stays off, so results do not depend on the processor.

Plain loops compile many times faster than array expressions, sorting, or assigning to a slice.
"""

import contextlib
import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
# Release the GIL, divide by zero as NumPy does, and save compile time by building no wrapper for C callers.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile `function` on its first call and keep the machine code on disk."""
    try:
        dispatcher = njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # no writable cache folder: compile in every process
        return cast(Function, njit(**OPTIONS)(function))
    if cache := getattr(dispatcher, "_cache", None):
        cache.load_overload = _announced(_forgiving(cache.load_overload, cache))
        cache.save_overload = _forgiving(cache.save_overload, cache)
    return cast(Function, dispatcher)


def _announced(load: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap Numba's cache loader so that a miss, which means a compilation, is announced to the user."""

    def attempt(*arguments: Any) -> Any:
        if (found := load(*arguments)) is None:
            _announce()
        return found

    return attempt


@functools.cache
def _announce() -> None:
    """Say that loops are being compiled: once per process, and only if standard error is a terminal."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # there may be no stream, or no reader
        if sys.stderr.isatty():
            from tqdm import tqdm  # which keeps a progress bar whole

            tqdm.write("maoeacs: compiling inner loops for some seconds; later runs reuse them", sys.stderr)


def _forgiving(step: Callable[..., Any], cache: Any) -> Callable[..., Any]:
    """Wrap a method that loads or saves Numba's cache, so that an error empties the cache and gives None.

    A damaged cache or a full disk then costs only a compilation. Numba itself would raise on every later run.
    """

    def attempt(*arguments: Any) -> Any:
        try:
            return step(*arguments)
        except Exception:
            with contextlib.suppress(OSError):
                cache.flush()  # writes an empty index
            return None

    return attempt
