"""The package's own exceptions and warnings."""

from typing import Any


class EvaluationError(RuntimeError):
    """The evaluator raised, or no evaluation of a run succeeded.

    `variables` holds the design that raised, and `result` the work done so far, where there is any.
    """

    variables: Any = None
    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `result` holds the work done so far, or None before the first success."""

    result: Any = None


class FileFormatError(ValueError):
    """A file is damaged, of another kind, or made with other settings. It was left untouched."""


class FailedEvaluationWarning(UserWarning):
    """An evaluation failed and the run went on. Given once a run."""


class SmallSpreadWarning(UserWarning):
    """An objective varies too little for the rounding of the `cec2017` variant."""


class WorkerWarning(UserWarning):
    """A parallel worker died or never joined, and the others took over its work."""
