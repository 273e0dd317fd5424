"""Compile an inner loop with Numba. Fast-math stays off, so results do not depend on the processor.

Plain loops compile many times faster than array expressions, sorting, or assigning to a slice.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])
# Release the GIL, divide by zero as NumPy does, and save compile time by building no wrapper for C callers.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
CONSTANTS = (
    int,
    float,
    complex,
    str,
    bytes,
    tuple,
    np.ndarray,
    np.generic,
)  # which Numba builds into the code


def compiled(function: Function) -> Function:
    """Compile `function` on its first call and keep the machine code on disk."""
    dispatcher = njit(**OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no writable cache folder: compile in every process
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


class _Cache(FunctionCache):
    """Numba's cache, which by itself would not notice a change in a callee or a constant of another file.

    A damaged cache or a full disk costs only a compilation. Numba itself would raise on every later run.
    """

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        parts = repr([OPTIONS, *_ingredients(self._py_func, set())])
        return super()._index_key(signature, codegen), hashlib.sha256(parts.encode()).hexdigest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None
        with self._emptied_on_error():
            found = super().load_overload(signature, context)
        if found is None:
            _announce()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with self._emptied_on_error():
            super().save_overload(signature, result)

    @contextlib.contextmanager
    def _emptied_on_error(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()


def _ingredients(function: Any, seen: set[Any]) -> Iterator[Any]:
    """Yield all that a function's machine code is made from: its bytecode and constants, and its callees'."""
    seen.add(function)
    yield function.__defaults__
    names: list[str] = []
    for code in _with_inner(function.__code__):
        yield code.co_code, code.co_names, code.co_varnames
        yield [one for one in code.co_consts if not isinstance(one, CodeType)]
        names += code.co_names
    values = [function.__globals__.get(name) for name in names]
    package = function.__module__.partition(".")[0]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        if module.__name__.partition(".")[0] == package:
            values += [vars(module).get(name) for name in names]
    for value in values:
        if is_jitted(value) and value.py_func not in seen:
            yield from _ingredients(value.py_func, seen)
        elif isinstance(value, CONSTANTS):
            yield pickle.dumps(value)


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


@functools.cache
def _announce() -> None:
    """Say that loops are being compiled: once per process, and only if standard error is a terminal."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # there may be no stream, or no reader
        if sys.stderr.isatty():
            from tqdm import tqdm  # which keeps a progress bar whole

            tqdm.write("maoeacs: compiling inner loops for some seconds; later runs reuse them", sys.stderr)
