"""End a run in order on SIGTERM and SIGHUP, as on Ctrl-C."""

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

USUAL: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
USUAL |= {signal.SIGHUP: signal.SIG_DFL} if hasattr(signal, "SIGHUP") else {}
_last = -math.inf
interruptions = 0  # how many runs these signals have ended in this process
after_interruption: list[Callable[[], None]] = []  # these end the work of other threads, which get no signal


@contextlib.contextmanager
def orderly_signals() -> Iterator[None]:
    """Turn these signals into `KeyboardInterrupt`, but not one that the user handles or ignores, as under
    nohup.
    """
    global _last, interruptions
    with contextlib.ExitStack() as stack:
        for number, handler in USUAL.items():
            if threading.current_thread() is threading.main_thread() and signal.getsignal(number) == handler:
                _last = -math.inf
                stack.callback(signal.signal, number, signal.signal(number, _interrupt))
        try:
            yield
        except KeyboardInterrupt:
            if _last > -math.inf and threading.current_thread() is threading.main_thread():
                interruptions += 1
                for end in after_interruption:
                    end()
            raise


def _interrupt(number: int, frame: Any) -> None:
    """Raise `KeyboardInterrupt`, but not twice within 2 s: SCOOP's launcher sends two signals at once."""
    global _last
    if time.monotonic() - _last > 2.0:
        _last = time.monotonic()
        raise KeyboardInterrupt


def _as_usual() -> None:
    """Restore the usual handlers in a process that an evaluator has forked."""
    for number, handler in USUAL.items():
        if signal.getsignal(number) is _interrupt:
            signal.signal(number, handler)
    signal.pthread_sigmask(signal.SIG_SETMASK, _masks.pop(threading.get_ident()))


_masks: dict[int, Any] = {}  # by thread. A signal that comes before the child has its own handlers must wait

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _masks.update(
            {threading.get_ident(): signal.pthread_sigmask(signal.SIG_BLOCK, USUAL)}
        ),
        after_in_parent=lambda: signal.pthread_sigmask(signal.SIG_SETMASK, _masks.pop(threading.get_ident())),
        after_in_child=_as_usual,
    )
