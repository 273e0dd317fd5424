"""What a child process does to be a good home for a user's code."""

import atexit
import contextlib
import math
import multiprocessing
import os
import runpy
import signal
import sys
import threading
import types
from importlib.machinery import ModuleSpec
from multiprocessing import util
from typing import Any, NamedTuple

from . import calls, parcel, reaper

importing_script = False


class Setting(NamedTuple):
    """What a child takes over from its owner, besides the function."""

    folder: str
    path: list[str]
    script: str | None  # the owner's main script, if it is a file
    module: str | None  # its name, if it was started with python -m
    start_method: str
    scoop: bytes | None  # under SCOOP: the packed attributes of that module, and the shared constants


class Ended(BaseException):
    """The owner asks this process to end. Unlike a kill, this lets it close its files."""


def start() -> None:
    """Lead a process group, out of reach of the terminal's Ctrl-C, which is the owner's to handle."""
    from loky import process_executor

    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf  # loky would replace a process that has grown
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)  # a simulator that reads its input must not wait on the owner's
    util.Finalize(None, _as_at_a_usual_exit, exitpriority=1000)
    if os.name == "posix":
        reaper.bear_mark()
        os.setsid()
        signal.signal(signal.SIGTERM, _end)
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))


def load(function: parcel.Parcel, setting: Setting) -> calls.Raised | calls.Missing | None:
    sys.path[:] = setting.path
    with contextlib.suppress(OSError):
        os.chdir(setting.folder)
    multiprocessing.set_start_method(setting.start_method, force=True)  # not loky's, for the user's pools
    if not isinstance(sys.modules["__main__"], _Main):
        sys.modules["__main__"] = sys.modules["__mp_main__"] = main = _Main("__main__")
        if setting.script:
            if setting.scoop or not setting.module:
                main.__file__ = setting.script  # a pool that the user's code spawns imports it
            elif not setting.module.endswith("__main__"):
                main.__spec__ = ModuleSpec(setting.module, None)
            parcel.on_main = lambda: _import_script(main, setting)
    if setting.scoop:
        _imitate_scoop(setting.scoop)
    return calls.load(function, _show_in_main)


class _Main(types.ModuleType):
    """Stands for the owner's main script, whose functions a user's own pool looks up here."""


def _show_in_main(names: dict[str, Any]) -> None:
    main = vars(sys.modules["__main__"])
    main.update({name: value for name, value in names.items() if not name.startswith("__")})


def _import_script(main: types.ModuleType, setting: Setting) -> None:
    global importing_script
    name = "SCOOP_WORKER" if setting.scoop else "__mp_main__"
    parcel.on_main, importing_script = None, True
    try:
        if setting.module and not setting.scoop:
            _show_in_main(runpy.run_module(setting.module, run_name=name))
        else:
            _show_in_main(runpy.run_path(str(setting.script), run_name=name))
        sys.modules[name] = main
    finally:
        importing_script = False


def _imitate_scoop(packed: bytes) -> None:
    """Let the user's code read what it could read in the owner, which is one of SCOOP's processes."""
    import scoop
    from scoop import shared

    constants: dict[Any, Any] = {}
    shared.getConst = lambda name, timeout=0.1: constants.get(name)
    attributes, packed_constants = parcel.unpack(packed)
    vars(scoop).update(attributes)
    constants.update(parcel.unpack(packed_constants))


def _as_at_a_usual_exit() -> None:
    """multiprocessing would first wait for this process's children, and only then tell their pools to end."""
    threading._shutdown()  # type: ignore[attr-defined]
    atexit._run_exitfuncs()


def _end(number: int, frame: Any) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise Ended
