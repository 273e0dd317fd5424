"""Give a worker random numbers of its own.

Workers get their generators by unpickling, importing or forking, so all begin in the same state. Left alone,
they would draw the same noise, and the replicates of a design would seem to agree.
"""

import gc
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import reach

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)


def reseed(function: Any = None) -> None:
    """Seed from the operating system each generator that the function or a module of this process holds."""
    for value in _held(function):
        if issubclass(type(value), random.Random):
            value.seed()
        elif issubclass(type(value), np.random.BitGenerator):  # each of NumPy's other generators holds one
            value.__init__()  # unlike a new state, this also renews what `spawn` gives
        elif issubclass(type(value), np.random.RandomState):
            value.set_state(value.get_state(legacy=False) | {"has_gauss": 0})  # drops a stored normal number


def _held(function: Any) -> Iterator[Any]:
    """Yield every object that the function or the user's own modules hold, at any depth.

    Of other modules, only the generators at the top level count. The global states of `random` and
    `numpy.random` are two of those.
    """
    found = [function]
    seen: set[int] = set()
    for name, module in sys.modules.copy().items():
        if not issubclass(type(module), types.ModuleType):
            continue
        namespace = object.__getattribute__(module, "__dict__")  # `vars` would make a lazy module load
        seen.add(id(namespace))
        values = list(namespace.values())
        if name in reach.SCRIPT_NAMES or reach.is_users_file(namespace.get("__file__")):
            found += values
        elif any(issubclass(kind, GENERATORS) for kind in set(map(type, values))):  # few modules have one
            found += [value for value in values if issubclass(type(value), GENERATORS)]
    while found:
        value = found.pop()
        if id(value) in seen or _is_compiled(value):
            continue
        seen.add(id(value))
        yield value
        found += filter(gc.is_tracked, gc.get_referents(value))  # numbers and texts are not tracked


def _is_compiled(value: Any) -> bool:
    """Return whether this is Numba's. Its functions hold the whole compiler, which is slow to search."""
    return str(type(value).__module__).startswith("numba.")
