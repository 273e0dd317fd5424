"""Keep a run going when its output has no reader, as after a terminal has closed or `head` has exited."""

import contextlib
import os
import select
import sys
from collections.abc import Iterator
from typing import Any

silenced = 0  # how many streams have been found dead in this process


def silence_dead() -> int:
    """Redirect standard output and standard error to the null device if they have lost their readers.

    Return how many streams this process has redirected so far.
    """
    global silenced
    if hasattr(select, "poll"):
        poller = select.poll()
        for number, stream in ((1, sys.__stdout__), (2, sys.__stderr__)):
            if stream is not None:
                poller.register(number, 0)
        for number, event in poller.poll(0):
            if event & (select.POLLERR | select.POLLHUP):
                silenced += 1
                with open(os.devnull, "wb") as null:
                    os.dup2(null.fileno(), number)
    return silenced


def open_closed() -> None:
    """Open the null device in place of each standard stream that is closed.

    Otherwise a file opened later would take that stream's descriptor, and get whatever a simulator prints.
    """
    while True:
        number = os.open(os.devnull, os.O_RDWR)  # takes the lowest free descriptor
        if number > 2:
            os.close(number)
            return
        os.set_inheritable(number, True)


@contextlib.contextmanager
def forgiving() -> Iterator[None]:
    """Make `sys.stdout` and `sys.stderr` `Forgiving` during a `with` block."""
    with contextlib.redirect_stdout(Forgiving(sys.stdout)), contextlib.redirect_stderr(Forgiving(sys.stderr)):
        yield


class Forgiving:
    """A wrapper for a text stream that ignores errors, so that the package's output never ends a run.

    The stream may be None, in which case nothing is written.
    """

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._try("write", text)
        return len(text)

    def flush(self) -> None:
        self._try("flush")

    def isatty(self) -> bool:
        return bool(self._try("isatty"))

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_stream"), name)

    def __eq__(self, other: object) -> bool:  # tqdm fits its bar only to the standard streams
        return other is self or other is self._stream

    def __hash__(self) -> int:
        return id(self)

    def _try(self, method: str, *arguments: str) -> Any:
        """Call a method of the stream. If that fails, silence any dead standard stream and return None."""
        try:
            return getattr(self._stream, method)(*arguments)
        except (OSError, ValueError, AttributeError):
            silence_dead()
            return None
