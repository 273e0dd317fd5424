"""Let a worker see the user's modules as the sending process does, after `import model; model.LOAD = 100`.

A worker imports such a module afresh. So the sender sends the values that the evaluator can reach, and the
worker adopts those that differ from its own. But some differ at every import, as a scratch folder or a handle
does, and must stay the worker's. One more import, in a new interpreter, tells the two kinds apart.
"""

import contextlib
import enum
import hashlib
import importlib
import io
import os
import pickle
import platform
import subprocess
import sys
import tempfile
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from . import reach

# The largest pickled value that is sent, and the size below which its attributes or entries are also sent one
# by one.
MOST_BYTES, MOST_SPLIT = 50_000_000, 100_000
# How many levels of attributes or entries are followed, and the most entries in a dict that is followed.
DEPTH, MOST_PARTS = 3, 1000
Pack = Callable[[Any], bytes]
# The digest of each value as it was last received, by "module.name". A value that comes again unchanged is
# skipped, so that the worker's own changes to it stay.
_received: dict[str, str] = {}


class Value(NamedTuple):
    """A snapshot of a module's global, or of one of its attributes or entries, to compare and to send."""

    # A hash of the value; or the name and line of a function or class; or, if it cannot be pickled, its type.
    fingerprint: str
    packed: bytes | None  # the pickled value, or None if it is too large or cannot be pickled
    parts: dict[str, "Value"]  # its attributes or entries


class Sent(NamedTuple):
    """The state of the user's modules that is sent with a function."""

    host: str  # the sender's host name
    # For each module's name: its description, and the snapshots of its globals by name.
    modules: dict[str, tuple[reach.Module, dict[str, Value]]]


def capture(form: bytes, with_main: bool, pack: Pack) -> Sent:
    """Return the values in the user's modules that the pickled function `form` can reach.

    `with_main` includes the main script, and is for a function that makes the worker import that script.
    """
    found = {}
    for name, module in reach.reached(form, with_main).items():
        space = vars(sys.modules[name])
        found[name] = module, {key: snapshot(space[key], pack) for key in module.names}
    return Sent(platform.node(), found)


def apply(sent: Sent, pack: Pack, unpack: Callable[[bytes], Any]) -> None:
    """Update the user's modules in this worker with the values that the sender changed after importing them.

    A value that differs from one import to the next stays the worker's own. So does a computed string or
    path, if the sender is on another host.
    """
    for name, (module, values) in sent.modules.items():
        if (space := _globals(name, module)) is None:
            continue
        new = {key: one for key, one in values.items() if _received.get(f"{name}.{key}") != _digest(one)}
        ours = {key: snapshot(space[key], pack) for key in new if key in space}
        changed = {
            key: one for key, one in new.items() if key not in ours or _digest(one) != _digest(ours[key])
        }
        doubtful = [key for key in changed if key in ours and key not in module.literals]
        if sent.host != platform.node():  # such as the path of a program
            changed = {k: one for k, one in changed.items() if not (k in doubtful and _is_text(space[k]))}
        again = ours | _imported_again(name, module, doubtful)
        for key, theirs in changed.items():
            _adopt(f"{name}.{key}", space, key, theirs, ours.get(key), again.get(key), unpack)
        _received.update({f"{name}.{key}": _digest(one) for key, one in new.items()})


def _adopt(
    title: str,
    holder: Any,
    key: str,
    theirs: Value,
    ours: Value | None,
    again: Value | None,
    unpack: Callable[[bytes], Any],
) -> None:
    """Set the entry or attribute `key` of `holder` to the sender's value, if the sender has changed it.

    `theirs` is the sender's snapshot, `ours` this worker's, and `again` that from one more import. If the
    last two differ, the value depends on the import and is kept, but its parts are treated in the same way.
    Raise a TypeError that names `title` if a changed value could not be sent.
    """
    is_steady = ours is None or (again is not None and again.fingerprint == ours.fingerprint)
    if is_steady and (ours is None or ours.fingerprint != theirs.fingerprint):
        if theirs.packed is None:
            raise TypeError(f"{title} has changed since its import, and is too large or not fit to be sent")
        value = unpack(theirs.packed)
        holder.update({key: value}) if isinstance(holder, dict) else setattr(holder, key, value)
    elif ours is not None and again is not None:
        inner = holder[key] if isinstance(holder, dict) else getattr(holder, key)
        for part, value in theirs.parts.items():
            if (
                value.packed is not None
                or part in ours.parts
                and value.fingerprint == ours.parts[part].fingerprint
            ):
                _adopt(
                    f"{title}.{part}", inner, part, value, ours.parts.get(part), again.parts.get(part), unpack
                )


def snapshot(value: Any, pack: Pack, depth: int = 0) -> Value:
    """Return a snapshot of the value, with snapshots of its parts down to `DEPTH` levels."""
    packed, is_definition = (
        None,
        isinstance(value, type) or hasattr(value, "__code__") or hasattr(type(value), "__get__"),
    )
    with contextlib.suppress(Exception):
        packed = None if isinstance(value, io.IOBase) else pack(value)
    if is_definition:  # the main script has another name in a worker
        line = getattr(getattr(value, "__code__", None), "co_firstlineno", 0)
        fingerprint = f"{getattr(value, '__qualname__', '')} {line}"
    elif packed is None:
        fingerprint = type(value).__qualname__
    else:
        content = repr(sorted(map(repr, value))).encode() if isinstance(value, set | frozenset) else packed
        fingerprint = hashlib.sha256(content).hexdigest()
    is_split = depth < DEPTH and (packed is None or len(packed) < MOST_SPLIT)
    parts = {key: snapshot(part, pack, depth + 1) for key, part in (_parts(value) if is_split else ())}
    return Value(fingerprint, packed if packed is None or len(packed) <= MOST_BYTES else None, parts)


def _parts(value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each part of a value that can be replaced on its own.

    Such parts are a function's defaults, a dict's entries with string keys, and the attributes of a
    namespace, of a user's class or of its instance.
    """
    if isinstance(value, types.FunctionType):
        yield from (
            (name, part) for name in ("__defaults__", "__kwdefaults__") if (part := getattr(value, name))
        )
    elif isinstance(value, dict):
        yield from ((k, part) for k, part in value.items() if isinstance(k, str) and len(value) <= MOST_PARTS)
    elif not isinstance(value, enum.Enum | enum.EnumMeta) and (
        isinstance(value, types.SimpleNamespace)
        or reach.is_users(value if isinstance(value, type) else type(value))
    ):
        for key, part in getattr(value, "__dict__", {}).items():
            if not key.startswith(("__", "_abc", "_field")) and (
                callable(part) or not hasattr(type(part), "__get__")
            ):
                yield key, part


def _digest(value: Value) -> str:
    """Return a text that changes whenever the snapshot, or that of any of its parts, does."""
    return value.fingerprint + "".join(f"({key} {_digest(part)})" for key, part in value.parts.items())


def _is_text(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _globals(name: str, module: reach.Module) -> dict[str, Any] | None:
    """Return the globals of the user's module `name` in this worker, or None if they cannot be found."""
    if name != "__main__":
        with contextlib.suppress(ImportError):
            return vars(importlib.import_module(name))
        return None
    for value in list(vars(sys.modules["__main__"]).values()):  # the script ran under another name
        for one in list(vars(value).values()) if isinstance(value, type) else [value]:
            if isinstance(one, types.FunctionType) and one.__module__ in reach.SCRIPT_NAMES[1:]:
                return one.__globals__
    return None


def _imported_again(name: str, module: reach.Module, keys: list[str]) -> dict[str, Any]:
    """Import the module in a new interpreter, and return snapshots of its globals `keys` by name.

    A global that is missing there gives None. If the import fails, all do, and a warning is issued.
    """
    if not keys:
        return {}
    with tempfile.TemporaryDirectory() as folder:
        code = f"import sys; sys.path[:] = {sys.path!r}; from {__package__}.in_child import report_globals; "
        code += "report_globals(*sys.argv[1:])"
        command = [
            sys.executable,
            "-c",
            code,
            name,
            module.file,
            answer := os.path.join(folder, "values"),
            *keys,
        ]
        subprocess.run(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        with contextlib.suppress(OSError), open(answer, "rb") as file:
            return dict.fromkeys(keys) | pickle.load(file)
    message = f"a worker has its own {name}.{keys[0]}, which differs from yours: the file sets it"
    warnings.warn(message, stacklevel=1)
    return dict.fromkeys(keys)
