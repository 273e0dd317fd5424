"""Set up a child process so that a user's code behaves there as in the parent process."""

import atexit
import contextlib
import importlib
import math
import multiprocessing
import os
import pickle
import runpy
import signal
import sys
import threading
import types
from importlib.machinery import ModuleSpec
from multiprocessing import util
from typing import Any, NamedTuple

from . import calls, module_state, parcel, reaper, reseeding

importing_script = False  # true while the user's main script is imported here; it must then start no workers


class Setting(NamedTuple):
    """The state that a child takes over from its parent process, besides the function."""

    folder: str  # the working directory
    path: list[str]  # sys.path
    script: str | None  # the parent's main script, if it is a file
    module: str | None  # its name, if it was started with python -m
    start_method: str  # that of multiprocessing
    scoop: bytes | None  # under SCOOP: the packed attributes of that module, and the shared constants
    is_serial: bool = False  # whether this child is the only one that the run has had


class Ended(BaseException):
    """The exception that SIGTERM raises in a child. Unlike a kill, it lets user code close its files."""


def start() -> None:
    """Initialise a new child process.

    On POSIX the child leads a process group of its own, out of reach of the terminal's Ctrl-C, which the
    parent handles. SIGTERM raises `Ended` in it.
    """
    from loky import process_executor

    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf  # loky would replace a process that has grown
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)  # a simulator that reads its input must not wait on the parent's
    util.Finalize(None, _as_at_a_usual_exit, exitpriority=1000)
    if os.name == "posix":
        reaper.bear_mark()
        os.setsid()
        signal.signal(signal.SIGTERM, _end)
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))


def load(function: parcel.Parcel, setting: Setting) -> calls.Raised | calls.Missing | None:
    """Take over the parent's `setting`, and load the function. Return None, or the reason for a failure."""
    sys.path[:] = setting.path
    with contextlib.suppress(OSError):
        os.chdir(setting.folder)
    multiprocessing.set_start_method(setting.start_method, force=True)  # not loky's, for the user's pools
    if not isinstance(sys.modules["__main__"], _Main):
        main = _Main("__main__")
        sys.modules["__main__"] = main
        sys.modules["__mp_main__"] = main
        if setting.script:
            if setting.scoop or not setting.module:
                main.__file__ = setting.script  # a pool that the user's code spawns imports it
            elif not setting.module.endswith("__main__"):
                main.__spec__ = ModuleSpec(setting.module, None)
            parcel.on_main = lambda: _import_script(main, setting)
    if setting.scoop:
        _imitate_scoop(setting.scoop)
    return calls.load(function, _show_in_main, setting.is_serial)


class _Main(types.ModuleType):
    """A stand-in for the parent's main script, in which a user's own pool looks up the script's functions."""


def _show_in_main(names: dict[str, Any]) -> None:
    """Copy these globals into `__main__`, except those whose names start with two underscores."""
    main = vars(sys.modules["__main__"])
    main.update({name: value for name, value in names.items() if not name.startswith("__")})


def _import_script(main: types.ModuleType, setting: Setting) -> None:
    """Run the parent's main script under another name than `__main__`, and copy its globals into `main`."""
    global importing_script
    name = "SCOOP_WORKER" if setting.scoop else "__mp_main__"
    parcel.on_main = None
    importing_script = True
    try:
        if setting.module and not setting.scoop:
            _show_in_main(runpy.run_module(setting.module, run_name=name))
        else:
            _show_in_main(runpy.run_path(str(setting.script), run_name=name))
        sys.modules[name] = main
    finally:
        importing_script = False
    if not setting.is_serial:
        reseeding.reseed()  # an argument may need the script, and so run its seeding, after the loading


def _imitate_scoop(packed: bytes) -> None:
    """Give the user's code the SCOOP attributes and shared constants that it could read in the parent.

    The parent is one of SCOOP's processes, but this child is not.
    """
    import scoop
    from scoop import shared

    constants: dict[Any, Any] = {}
    shared.getConst = lambda name, timeout=0.1: constants.get(name)
    attributes, packed_constants = parcel.unpack(packed)
    vars(scoop).update(attributes)
    constants.update(parcel.unpack(packed_constants))


def _as_at_a_usual_exit() -> None:
    """Shut down threads and run the exit handlers, as an interpreter does when it exits normally.

    Without this, multiprocessing would first wait for this process's children, and only then tell their pools
    to end.
    """
    threading._shutdown()  # type: ignore[attr-defined]
    atexit._run_exitfuncs()


def _end(number: int, frame: Any) -> None:
    """Handle SIGTERM by raising `Ended`, and ignore further ones, which would cut the clean-up short."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise Ended


def report_globals(name: str, file: str, answer: str, *keys: str) -> None:
    """Import a user's module, and pickle snapshots of its globals `keys` into the file `answer`.

    This is the program of the new interpreter that `module_state` starts.
    """
    global importing_script
    importing_script = True
    sys.argv = [file]
    if name == "__main__":
        space = runpy.run_path(file, run_name="__mp_main__")
    else:
        space = vars(importlib.import_module(name))
    with open(answer, "wb") as stream:
        snapshots = {key: module_state.snapshot(space[key], parcel.pack) for key in keys if key in space}
        pickle.dump(snapshots, stream)
