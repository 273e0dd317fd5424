"""Save the evaluations of a run that ends early and has no checkpoint."""

import os
import tempfile

from ..results.result import Result
from ..search.search import Search
from ..storage.storage import Storage


def rescue(search: Search, result: Result) -> str:
    """Write the run into a new file that only its owner can read, and return a sentence that says where."""
    for folder in (".", tempfile.gettempdir()):
        try:
            handle, path = tempfile.mkstemp(".npz", "maoeacs-rescue-", os.path.abspath(folder))
            os.close(handle)
            return (
                f"The {search.evaluations} evaluations so far are in {path} - {_write(search, result, path)}."
            )
        except OSError as error:
            cause = error.strerror
    return f"The evaluations so far could not be saved ({cause}). They are in this error's result."


def _write(search: Search, result: Result, path: str) -> str:
    """Write a checkpoint, or else a result, and return what to do with it."""
    try:
        Storage(path).save(search)
    except (TypeError, ValueError):  # only pickle could hold its individuals
        result.save(path)
        return "Result.load reads it"
    return "pass it as checkpoint to go on"
