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
from collections.abc import Callable
from typing import Any, NamedTuple

from . import reach

MOST_BYTES = 50_000_000  # of a pickled value that is sent
MOST_SPLIT = 100_000  # bytes, below which a value's attributes or entries are also sent one by one
DEPTH = 3  # levels of attributes or entries that are followed
MOST_PARTS = 1000  # entries of a dict that is followed

Pack = Callable[[Any], bytes]
Unpack = Callable[[bytes], Any]
# The digest of each value as it was last received, by "module.name". A value that comes again unchanged is
# skipped, so that the worker's own changes to it stay.
_received: dict[str, str] = {}


class Value(NamedTuple):
    """A snapshot of a module's global, or of one of its attributes or entries, to compare and to send."""

    # A hash of the value; or the name and line of a function or class; or, if it cannot be pickled, its type.
    fingerprint: str
    packed: bytes | None  # the pickled value, or None if it is too large or cannot be pickled
    parts: dict[str, "Value"]  # its attributes or entries
    path: str | None  # the value itself, if it is an absolute path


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


def apply(sent: Sent, pack: Pack, unpack: Unpack) -> None:
    """Update the user's modules in this worker with the values that the sender changed after importing them.

    A value that differs from one import to the next stays the worker's own. So does a computed path that
    leads nowhere on this host, if the sender is on another.
    """
    for name, (module, values) in sent.modules.items():
        space = _globals(name)
        if space is None:
            continue
        new = {key: one for key, one in values.items() if _received.get(f"{name}.{key}") != _digest(one)}
        ours = {key: snapshot(space[key], pack) for key in new if key in space}
        changed = [key for key in new if key not in ours or _digest(new[key]) != _digest(ours[key])]
        doubtful = [key for key in changed if key in ours and key not in module.literals]
        if sent.host != platform.node():
            changed = [key for key in changed if not (key in doubtful and _is_absent(new[key].path))]
        again = ours | _imported_again(name, module.file, doubtful)
        for key in changed:
            _adopt(f"{name}.{key}", space, key, new[key], ours.get(key), again.get(key), unpack)
        _received.update({f"{name}.{key}": _digest(one) for key, one in new.items()})


def _adopt(
    title: str,
    holder: Any,
    key: str,
    theirs: Value,
    ours: Value | None,
    again: Value | None,
    unpack: Unpack,
) -> None:
    """Set the entry or attribute `key` of `holder` to the sender's value, if the sender has changed it.

    `theirs` is the sender's snapshot, `ours` this worker's, and `again` that from one more import. If the
    last two differ, the value depends on the import and is kept, but its parts are treated in the same way.
    Raise a TypeError that names `title` if a changed value could not be sent.
    """
    if ours is not None:
        if again is None:
            return
        depends_on_import = again.fingerprint != ours.fingerprint
        if depends_on_import or theirs.fingerprint == ours.fingerprint:
            inner = holder[key] if isinstance(holder, dict) else getattr(holder, key)
            _adopt_parts(title, inner, theirs, ours, again, unpack)
            return
    if theirs.packed is None:
        raise TypeError(f"{title} has changed since its import, and is too large or not fit to be sent")
    if isinstance(holder, dict):
        holder[key] = unpack(theirs.packed)
    else:
        setattr(holder, key, unpack(theirs.packed))


def _adopt_parts(title: str, value: Any, theirs: Value, ours: Value, again: Value, unpack: Unpack) -> None:
    """Adopt the parts of a value one by one. A part that could not be sent, such as a handle, stays."""
    for key, their_part in theirs.parts.items():
        our_part = ours.parts.get(key)
        is_alike = our_part is not None and our_part.fingerprint == their_part.fingerprint
        if their_part.packed is not None or is_alike:
            _adopt(f"{title}.{key}", value, key, their_part, our_part, again.parts.get(key), unpack)


def snapshot(value: Any, pack: Pack, depth: int = 0) -> Value:
    """Return a snapshot of the value, with snapshots of its parts down to `DEPTH` levels."""
    packed = None
    if not isinstance(value, io.IOBase):
        with contextlib.suppress(Exception):
            packed = pack(value)
    size = len(packed or b"")
    parts = {}
    if depth < DEPTH and size < MOST_SPLIT:
        parts = {key: snapshot(part, pack, depth + 1) for key, part in _parts(value).items()}
    is_path = isinstance(value, str | os.PathLike) and os.path.isabs(value)
    path = os.fsdecode(value) if is_path else None
    return Value(_fingerprint(value, packed), packed if size <= MOST_BYTES else None, parts, path)


def _fingerprint(value: Any, packed: bytes | None) -> str:
    """Return a text that is the same for equal values in different processes."""
    if isinstance(value, type) or hasattr(value, "__code__") or hasattr(type(value), "__get__"):
        # A definition's pickle names its module, and the main script has another name in a worker.
        code = getattr(value, "__code__", None)
        return f"{getattr(value, '__qualname__', '')} {getattr(code, 'co_firstlineno', 0)}"
    if packed is None:
        return type(value).__qualname__
    if isinstance(value, set | frozenset):  # its order differs between processes
        packed = repr(sorted(map(repr, value))).encode()
    return hashlib.sha256(packed).hexdigest()


def _parts(value: Any) -> dict[str, Any]:
    """Return the parts of a value that can be replaced on their own, by name.

    Such parts are a function's defaults, a dict's entries with string keys, and the attributes of a
    namespace, of a user's class or of its instance.
    """
    if isinstance(value, types.FunctionType):
        defaults = {"__defaults__": value.__defaults__, "__kwdefaults__": value.__kwdefaults__}
        return {key: part for key, part in defaults.items() if part}
    if isinstance(value, dict):
        if len(value) > MOST_PARTS:
            return {}
        return {key: part for key, part in value.items() if isinstance(key, str)}
    kind = value if isinstance(value, type) else type(value)
    if issubclass(kind, enum.Enum) or not (isinstance(value, types.SimpleNamespace) or reach.is_users(kind)):
        return {}
    parts = {}
    for key, part in getattr(value, "__dict__", {}).items():
        is_property = hasattr(type(part), "__get__") and not callable(part)
        if not (is_property or key.startswith(("__", "_abc", "_field"))):
            parts[key] = part
    return parts


def _digest(value: Value) -> str:
    """Return a text that changes whenever the snapshot, or that of any of its parts, does."""
    return value.fingerprint + "".join(f"({key} {_digest(part)})" for key, part in value.parts.items())


def _is_absent(path: str | None) -> bool:
    """Return whether this is a path, such as that of a program, that does not exist on this host."""
    return path is not None and not os.path.exists(path)


def _globals(name: str) -> dict[str, Any] | None:
    """Return the globals of the user's module `name` in this worker, or None if they cannot be found."""
    if name != "__main__":
        with contextlib.suppress(ImportError):
            return vars(importlib.import_module(name))
        return None
    for value in list(vars(sys.modules["__main__"]).values()):  # the script ran under another name
        candidates = list(vars(value).values()) if isinstance(value, type) else [value]
        for one in candidates:
            if isinstance(one, types.FunctionType) and one.__module__ in reach.SCRIPT_NAMES[1:]:
                return one.__globals__
    return None


def _imported_again(name: str, file: str, keys: list[str]) -> dict[str, Any]:
    """Import the module in a new interpreter, and return snapshots of its globals `keys` by name.

    A global that is missing there gives None. If the import fails, all do, and a warning is issued.
    """
    if not keys:
        return {}
    code = (
        f"import sys; sys.path[:] = {sys.path!r}\n"
        f"from {__package__}.in_child import report_globals\n"
        "report_globals(*sys.argv[1:])"
    )
    with tempfile.TemporaryDirectory() as folder:
        answer = os.path.join(folder, "values")
        command = [sys.executable, "-c", code, name, file, answer, *keys]
        subprocess.run(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        with contextlib.suppress(OSError), open(answer, "rb") as stream:
            return dict.fromkeys(keys) | pickle.load(stream)
    message = f"a worker has its own {name}.{keys[0]}, which differs from yours: the file sets it"
    warnings.warn(message, stacklevel=1)
    return dict.fromkeys(keys)
