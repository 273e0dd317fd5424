"""Provide `scoop_map`, and run evaluations through any other map function that a user supplies."""

import pickle
import sys
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from . import calls
from .dispatch import Work, dispatch
from .parcel import Parcel, pack, unpack


def scoop_map(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Map a function over SCOOP's workers. Register this as `toolbox.map`.

    Unlike `scoop.futures.map`, it repeats a call only when that is far overdue, as after a worker's death.
    Without SCOOP's launcher, or inside a SCOOP task, the calls run one by one in this process.

    Parameters
    ----------
    function
        A function of one argument.
    items
        The arguments, one per call. They and the results must be picklable.

    Returns
    -------
    list
        The results, in the order of `items`.

    Examples
    --------
    >>> scoop_map(abs, [-1, 2])
    [1, 2]
    """
    if scoop_workers() == 1:
        return list(map(function, items))
    from .scoop_engine import ScoopEngine

    work = Work(list(items))
    results = {}
    with closing(ScoopEngine(function)) as engine:
        for arrived in dispatch(engine, work):
            for place, result in arrived:
                if isinstance(result, calls.Lost):
                    raise RuntimeError(f"the call with {work.items[place]!r:.300} {result.reason}, twice")
                results[place] = result
    return [results[place] for place in range(len(results))]


def unwrapped(function: Any) -> Any:
    """Return the map behind a toolbox's registration, if that adds no arguments."""
    while type(function) is partial and not (function.args or function.keywords):
        function = function.func
    return function


def is_scoop_map(function: Any) -> bool:
    """Return whether the function is `scoop_map` or SCOOP's own `futures.map`."""
    futures = sys.modules.get("scoop.futures")
    return function is scoop_map or (futures is not None and function is futures.map)


def under_scoop() -> bool:
    """Return whether this process was started by SCOOP's launcher."""
    return bool(getattr(sys.modules.get("scoop"), "IS_RUNNING", False))


def scoop_workers() -> int:
    """Return how many of SCOOP's processes, this one included, a run here can use. Without SCOOP, 1."""
    if not under_scoop():
        return 1
    from .scoop_engine import usable_processes

    return usable_processes()


def through_map(
    map_function: Callable[..., Any], function: Callable[[Any], Any], items: Sequence[Any]
) -> tuple[Iterator[Any], bool]:
    """Map `function` over `items` with a user's `map_function`.

    Return an iterator over the results in order, and whether they have all been computed already. They have
    if the map returned a list, and stopping early then saves no evaluations.
    """
    label = uuid.uuid4().hex
    calls.keep_original(label, function)
    function = partial(calls.call_in_map, label, function)
    if _may_reach_dask(map_function):
        function = _Sealed(function, is_function=True)
        items = [_Sealed(item) for item in items]
    with _advice_on_pickling():
        results = map_function(function, items)
    return _unwrapped(iter(results), (function, items)), isinstance(results, list)


class _Sealed:
    """A wrapper that hides a function or an item from Dask's hashing and pickling.

    Dask lets equal items share one call, and its pickling fails on the individuals of `deap.creator`.
    """

    def __init__(self, value: Any, is_function: bool = False) -> None:
        self.value = value
        self.is_function = is_function
        self.serial = uuid.uuid4().hex
        _SEALED_HERE[self.serial] = self

    def __call__(self, item: "_Sealed") -> Any:
        return self.value(item.value)

    def __dask_tokenize__(self) -> str:
        return self.serial

    def __reduce__(self) -> tuple[Any, ...]:
        packed = Parcel.of(self.value) if self.is_function else pack(self.value)
        return _unsealed, (packed, self.serial)


# The wrappers that were made in this process, by their serials.
_SEALED_HERE: "weakref.WeakValueDictionary[str, _Sealed]" = weakref.WeakValueDictionary()


def _unsealed(packed: Parcel | bytes, serial: str) -> _Sealed:
    """Rebuild a pickled `_Sealed`, or return the original if it lives in this process."""
    if serial in _SEALED_HERE:  # Dask's scheduler may live here, where unpacking would rebind DEAP's classes
        return _SEALED_HERE[serial]
    if isinstance(packed, Parcel):
        function, _ = packed.open()
        sealed = _Sealed(function, is_function=True)
    else:
        sealed = _Sealed(unpack(packed))
    sealed.serial = serial
    return sealed


def _may_reach_dask(map_function: Any) -> bool:
    """Return whether this is the map of a Dask client, or a function that may wrap one."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    owner = getattr(map_function, "__self__", None)
    if owner is not None and type(owner).__module__.startswith(("multiprocessing", "concurrent")):
        return False
    try:
        return isinstance(owner, distributed.Client) or bool(distributed.default_client())
    except ValueError:  # there is no client
        return False


def _unwrapped(results: Iterator[Any], sent: object) -> Iterator[Any]:
    """Yield the results, waiting for any that are futures.

    `sent` is not used. It keeps the function and the items alive until the results have come.
    """
    with _advice_on_pickling():
        for result in results:
            yield result.result() if hasattr(result, "result") else result  # Dask gives futures


@contextmanager
def _advice_on_pickling() -> Iterator[None]:
    """Turn a pickling error in a `with` block into a TypeError that says how to avoid it."""
    try:
        yield
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        if "pickle" not in f"{error!r}".lower() and "local object" not in str(error):
            raise
        raise TypeError(
            f"map cannot send the evaluator to its workers: {error}. Define the function with `def` at the "
            "top level of your script or of a module. Or use workers=N, which takes lambdas and closures too."
        ) from error
