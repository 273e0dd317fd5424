"""Compile an inner loop with Numba. Fast-math stays off, so results do not depend on the processor."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on its first call and keep the machine code on disk."""
    try:
        dispatcher = njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no writable cache folder: compile in every process
        return cast(Function, njit(nogil=True, error_model="numpy")(function))
    if cache := getattr(dispatcher, "_cache", None):
        cache.load_overload = _forgiving(cache.load_overload, cache)
        cache.save_overload = _forgiving(cache.save_overload, cache)
    return cast(Function, dispatcher)


def _forgiving(step: Callable[..., Any], cache: Any) -> Callable[..., Any]:
    """A damaged cache, or a full disk, only costs a compilation. Numba itself would raise ever after."""

    def attempt(*arguments: Any) -> Any:
        try:
            return step(*arguments)
        except Exception:
            with contextlib.suppress(OSError):
                cache.flush()  # writes an empty index
            return None

    return attempt
