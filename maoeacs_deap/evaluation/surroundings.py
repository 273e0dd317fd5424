"""What stands around any long series of evaluations: signals, the current folder and a progress bar."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

from ..domain.options import Options
from ..files import streams
from .signals import orderly_signals


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Let a signal end the work in order, and return to the current folder, which an evaluator may leave."""
    streams.open_closed()
    folder = "."
    with contextlib.suppress(OSError):
        folder = os.getcwd()
    try:
        with orderly_signals():
            yield
    finally:
        with contextlib.suppress(OSError):
            os.chdir(folder)


def progress_bar(options: Options, total: int, done: int) -> Any:
    """Return a bar that counts evaluations. By default it is shown on a terminal, unless the log is."""
    hidden = (options.verbose or None) if options.progress is None else not options.progress
    stream = streams.Forgiving(sys.stderr)
    return tqdm(total=total, initial=done, file=stream, unit=" evals", disable=hidden, leave=False)
