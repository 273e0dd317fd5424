"""Save the evaluations of work that ends early and has no checkpoint."""

import os
import tempfile
from collections.abc import Callable

from ..errors import CheckpointWarning, EvaluationError, Interrupted, warn

WORTH_RESCUING = 3.0  # seconds of evaluations


def rescue(error: BaseException, evaluations: int, write: Callable[[str], str]) -> None:
    """Have a new file written that only its owner can read, and name it in the error that ends the work.

    `write` is given its path, and returns what the user can do with it.
    """
    message = _saved(evaluations, write)
    if type(error) in (EvaluationError, Interrupted, ValueError) and len(error.args) == 1:
        error.args = (f"{error.args[0]}\n{message}",)
    else:  # whose message may not be its argument
        warn(message, CheckpointWarning)


def _saved(evaluations: int, write: Callable[[str], str]) -> str:
    for folder in (".", tempfile.gettempdir()):
        try:
            handle, path = tempfile.mkstemp(".npz", "maoeacs-rescue-", os.path.abspath(folder))
            os.close(handle)
            return f"The {evaluations} evaluations so far are in {path} - {write(path)}."
        except OSError as error:
            cause = error.strerror
    return f"The evaluations so far could not be saved ({cause}). They are in this error's result."
