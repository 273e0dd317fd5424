"""End a run in order on SIGTERM and SIGHUP, as on Ctrl-C."""

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

USUAL: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
USUAL |= {signal.SIGHUP: signal.SIG_DFL} if hasattr(signal, "SIGHUP") else {}
_last = -math.inf  # when the run under way last got one of these signals
_is_put_off = False  # a signal waits for Numba
interruptions = 0  # how many runs these signals have ended in this process
after_interruption: list[Callable[[], None]] = []  # these end the work of other threads, which get no signal


@contextlib.contextmanager
def orderly_signals() -> Iterator[None]:
    """Turn these signals into `KeyboardInterrupt`, unless the user handles or ignores them."""
    global interruptions
    with contextlib.ExitStack() as stack:
        free = [number for number, handler in USUAL.items() if signal.getsignal(number) == handler]
        if free and _in_main_thread():
            stack.callback(_forget)
            stack.enter_context(event.install_listener("numba:compiler_lock", _AfterCompiling()))
            for number in free:
                stack.callback(signal.signal, number, signal.signal(number, _interrupt))
        try:
            yield
        except KeyboardInterrupt:
            if _is_signalled():
                interruptions += 1
                for end in after_interruption:
                    end()
            raise


def raise_if_signalled() -> None:
    """Raise `KeyboardInterrupt` if the run goes on after a signal.

    The first exception may have been lost, as in a `__del__` method or a callback of a solver's library.
    """
    if _is_signalled():
        raise KeyboardInterrupt


def _is_signalled() -> bool:
    return _last > -math.inf and _in_main_thread()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _forget() -> None:
    global _last, _is_put_off
    _last = -math.inf
    _is_put_off = False


def _interrupt(number: int, frame: Any) -> None:
    """Raise `KeyboardInterrupt`, but not twice within 2 s: SCOOP's launcher sends two signals at once.

    While Numba compiles, put that off. Its callbacks would drop the exception, and leave their work undone.
    """
    global _last, _is_put_off
    if time.monotonic() - _last > 2.0:
        _last = time.monotonic()
        _is_put_off = global_compiler_lock.is_locked()
        if not _is_put_off:
            raise KeyboardInterrupt


class _AfterCompiling(event.Listener):
    """Raises the `KeyboardInterrupt` that was put off, as soon as Numba has finished."""

    def on_start(self, _: Any) -> None:
        """Do nothing. Numba requires this method."""

    def on_end(self, _: Any) -> None:
        global _is_put_off
        if _is_put_off and _in_main_thread() and not global_compiler_lock.is_locked():
            _is_put_off = False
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
