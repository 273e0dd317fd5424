"""Start a program, wait for it, and see that neither it nor its children outlive the run."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...domain.cells import Malformed
from .. import signals
from ..engines import child, reaper
from .reading import LOG, STDERR

# What cmd.exe acts on in the arguments of a batch file, or splits them at.
NOT_TEXT_TO_CMD = re.compile(r'["%!^&|<>(),;=\x00-\x1f]')

# Held to start a program, and to write an executable file. A process that is starting shares this one's open
# files for a moment, and a file that any process has open for writing cannot be run: "Text file busy".
_starting = threading.Lock()
_running: set[str] = set()  # the marks of the programs that this process's threads wait for


def writing(mode: int) -> contextlib.AbstractContextManager[Any]:
    """Return the context in which to write an input file that has these permission bits."""
    return _starting if mode & 0o111 else contextlib.nullcontext()


def check_values(program: str, values: Iterable[str]) -> None:
    """Raise `Malformed` if `program` is a batch file on Windows, and would not get a value as plain text."""
    if sys.platform == "win32" and (shutil.which(program) or program).rstrip(". ").lower().endswith(
        (".bat", ".cmd")
    ):
        for value in values:
            found = NOT_TEXT_TO_CMD.search(value)
            if found:
                raise Malformed(
                    f"Windows runs {program} through cmd.exe, which would act on the {found[0]!r} in "
                    f"{value!r:.200}: pass that value in a template"
                )


def run(command: list[str], folder: Path, interruptions: int) -> int:
    """Run the command in `folder`, save its output there, and return its exit code.

    If the wait is interrupted, the program and its children are told to end, and then killed. A signal only
    reaches the main thread, so any other raises `KeyboardInterrupt` once `signals.interruptions` has passed
    the given count. If this process dies, a watchdog ends them.
    """
    # A worker's programs inherit its mark, which the watchdog of its parent knows.
    inherited = os.environ.get(reaper.MARK, "")
    mark = f"b{os.urandom(7).hex()}" if inherited else child.new_mark()
    environment = os.environ | {"PWD": str(folder), reaper.MARK: f"{inherited} {mark}"}
    process = None
    try:
        with open(folder / LOG, "wb") as log, open(folder / STDERR, "wb") as errors, _starting:
            _raise_if_interrupted(interruptions)
            _running.add(mark)
            process = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=errors
            )
        if not inherited:
            reaper.bear_mark(process.pid, mark)
        code = process.wait()
        _raise_if_interrupted(interruptions)
    except BaseException as error:
        if process or not isinstance(error, Exception):
            reaper.end([mark])
        if process:
            process.kill()
            process.wait()
        raise
    finally:
        _running.discard(mark)
    _join_streams(folder)
    return code


def _raise_if_interrupted(interruptions: int) -> None:
    if signals.interruptions != interruptions:
        raise KeyboardInterrupt


def _join_streams(folder: Path) -> None:
    """Put what the program wrote to stderr at the start of the log, or delete its file if that is empty."""
    with contextlib.suppress(FileNotFoundError):  # the program has cleared its folder
        if not (folder / STDERR).stat().st_size:
            with contextlib.suppress(PermissionError):  # Windows, if a child of the program has it open
                (folder / STDERR).unlink()
            return
        draft = Path(shutil.copyfile(folder / STDERR, folder / f".{LOG}"))
        with open(draft, "r+b") as both, open(folder / LOG, "rb") as log:
            both.seek(-1, os.SEEK_END)
            both.write(b"" if both.read(1) == b"\n" else b"\n")
            shutil.copyfileobj(log, both)
        try:
            draft.replace(folder / LOG)
        except PermissionError:  # likewise
            shutil.copyfile(draft, folder / LOG)
            draft.unlink()


def _end_all() -> None:
    """End the programs that other threads wait for."""
    with _starting:
        marks = list(_running)
    if marks:
        reaper.end(marks)


def _forget() -> None:
    """Start afresh in a fork, which has none of the other threads."""
    global _starting
    _starting = threading.Lock()
    _running.clear()


signals.after_interruption.append(_end_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
