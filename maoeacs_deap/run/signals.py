"""End a run in order on SIGTERM, as on Ctrl-C."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def orderly_signals() -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C, and let the last save finish: SCOOP's launcher sends both at once."""
    last = -math.inf

    def interrupt(number: int, frame: Any) -> None:
        nonlocal last
        if time.monotonic() - last > 2.0:
            last = time.monotonic()
            raise KeyboardInterrupt

    usual: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    with contextlib.ExitStack() as stack:
        for number, handler in usual.items():
            if threading.current_thread() is threading.main_thread() and signal.getsignal(number) == handler:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
