"""Compile an inner loop with Numba. Fast-math stays off, so results do not depend on the processor."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on its first call and keep the machine code on disk."""
    try:
        return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # no writable cache folder: compile in every process
        return cast(Function, njit(nogil=True, error_model="numpy")(function))
