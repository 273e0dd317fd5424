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
# A hook that is called before a name of the main script is unpickled. A child sets it to import the script.
on_main: Callable[[], None] | None = None


class Parcel(NamedTuple):
    """A function, pickled for a worker together with the present state of the user's modules.

    `label` is a unique id, under which workers cache the function. `forms` holds alternative pickles, by
    value or by reference, which are tried in turn. A parcel without any only names a function that was sent
    before.
    """

    label: str
    forms: tuple[bytes, ...]

    @classmethod
    def of(cls, function: Callable[..., Any], by_reference_first: bool = False) -> "Parcel":
        """Pack a function by value, or by reference if that fails. Raise TypeError if both fail.

        With `by_reference_first`, the parcel holds both forms, and the one by reference is tried first.
        """
        forms = []
        errors = []
        for by_reference in (by_reference_first, not by_reference_first):
            try:
                forms.append(_form(function, by_reference))
            except Exception as error:
                errors.append(error)
            if forms and not by_reference_first:
                break
        if not forms:
            raise TypeError(f"the evaluator cannot be sent to the workers: {errors[0]}. {ADVICE}")
        return cls(uuid.uuid4().hex, tuple(forms))

    def open(self) -> tuple[Callable[[Any], Any], dict[str, Any]]:
        """Unpickle the function, and apply the state of the user's modules to this process.

        Return the function, and the main script's globals that came with it by value. If no form can be
        loaded, raise the first one's error.
        """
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
    """Pickle an argument or a result.

    Plain pickle is used where it works, and cloudpickle otherwise. cloudpickle is also preferred for a value
    that refers to the main script, unless `by_reference_first` is true.
    """
    try:
        plain = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except Exception:
        return _by_value(value)
    if by_reference_first or b"__main__" not in plain:
        return plain
    try:
        return _by_value(value)
    except Exception:
        return plain


def unpack(packed: bytes) -> Any:
    """Unpickle a value, first calling the hook `on_main` if it is set and the main script is needed."""
    return _Unpickler(io.BytesIO(packed)).load() if on_main else pickle.loads(packed)


def _form(function: Callable[..., Any], by_reference: bool) -> bytes:
    """Return one form of a parcel: the pickled function, with the module state that it can reach."""
    if by_reference:
        packed = pickle.dumps((function, None))
    else:
        # By value, all functions of the main script share one dictionary of globals. This dummy function
        # is sent along so that the worker can get at that dictionary.
        in_main = types.FunctionType((lambda: None).__code__, vars(sys.modules["__main__"]))
        packed = _by_value((function, in_main))
    state = module_state.capture(packed, by_reference, partial(pack, by_reference_first=by_reference))
    return pickle.dumps((packed, state, by_reference))


def _by_value(value: Any) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    """A cloudpickle pickler that can handle the classes of `deap.creator`."""

    def reducer_override(self, value: Any) -> Any:
        """Leave the classes of `deap.creator` to DEAP: cloudpickle's own way ends in a metaclass conflict."""
        if isinstance(value, type) and type(value).__module__ == "deap.creator":
            return copyreg.dispatch_table[type(value)](value)  # type: ignore[attr-defined]
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    """An unpickler that calls the hook `on_main` before it looks up a name in the main script."""

    def find_class(self, module: str, name: str) -> Any:
        if on_main and module in ("__main__", "SCOOP_WORKER"):
            on_main()
            module = "__main__"
        return super().find_class(module, name)
