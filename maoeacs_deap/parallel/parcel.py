"""Pack functions and values for another process, and unpack them there.

There are two ways. By reference, which is plain pickle, the other process imports the function, and so has
module-level files and locks of its own. By value, which is cloudpickle, even lambdas and closures travel.
"""

import copyreg
import io
import pickle
import sys
import types
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from . import module_state

ADVICE = (
    "Open files, locks and connections cannot travel: open them inside the function, or at the top level of "
    "a module that it is imported from."
)
on_main: Callable[[], None] | None = None  # called before a name is sought in the main script


class Parcel(NamedTuple):
    """A function with its present state. Its forms are tried in turn; without any, only the label travels."""

    label: str
    forms: tuple[bytes, ...]

    @classmethod
    def of(cls, function: Callable[..., Any], by_reference_first: bool = False) -> "Parcel":
        # By value, all functions of the main script share one dictionary of globals. This one exposes it.
        in_main = types.FunctionType((lambda: None).__code__, vars(sys.modules["__main__"]))
        packers = [
            lambda: _with_state(_by_value((function, in_main)), by_reference=False),
            lambda: _with_state(pickle.dumps((function, None)), by_reference=True),
        ]
        forms, errors = [], []
        for packer in packers[:: -1 if by_reference_first else 1]:
            try:
                forms.append(packer())
            except Exception as error:
                errors.append(error)
            if forms and not by_reference_first:
                break
        if not forms:
            raise TypeError(f"the evaluator cannot be sent to the workers: {errors[0]}. {ADVICE}")
        return cls(uuid.uuid4().hex, tuple(forms))

    def open(self) -> tuple[Callable[[Any], Any], dict[str, Any]]:
        """The function, and the main script's globals that came with it by value."""
        errors = []
        for form in self.forms:
            try:
                packed, state, by_reference = pickle.loads(form)
                function, in_main = unpack(packed)
                module_state.apply(state, partial(pack, by_reference_first=by_reference), unpack)
                return function, {} if in_main is None else in_main.__globals__
            except (Exception, SystemExit) as error:
                errors.append(error)
        raise errors[0]


def pack(value: Any, by_reference_first: bool = False) -> bytes:
    """An argument or a result."""
    try:
        plain = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except Exception:
        return _by_value(value)
    try:
        return plain if by_reference_first or b"__main__" not in plain else _by_value(value)
    except Exception:
        return plain


def unpack(packed: bytes) -> Any:
    return _Unpickler(io.BytesIO(packed)).load() if on_main else pickle.loads(packed)


def _with_state(packed: bytes, by_reference: bool) -> bytes:
    state = module_state.capture(packed, by_reference, partial(pack, by_reference_first=by_reference))
    return pickle.dumps((packed, state, by_reference))


def _by_value(value: Any) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Leave the classes of `deap.creator` to DEAP: cloudpickle's own way ends in a metaclass conflict."""
        if isinstance(value, type) and type(value).__module__ == "deap.creator":
            return copyreg.dispatch_table[type(value)](value)  # type: ignore[attr-defined]
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if on_main and module in ("__main__", "SCOOP_WORKER"):
            on_main()
            module = "__main__"
        return super().find_class(module, name)
