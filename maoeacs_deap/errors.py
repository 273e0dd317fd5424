"""The package's own exceptions and warnings."""

import os
import sys
import warnings
from typing import Any


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points at the line of the caller's own code."""
    frame = sys._getframe()
    level = 1
    package = os.path.dirname(__file__) + os.sep
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


class EvaluationError(RuntimeError):
    """The evaluator raised an exception, or no evaluation of a run succeeded.

    With `on_error="fail"`, an exception counts as a failed evaluation instead, and the run goes on.

    Attributes
    ----------
    variables
        The design at which the evaluator raised, or None if there is no such design.
    result : Result or None
        The work done so far, or None if no evaluation has succeeded.
    """

    variables: Any = None
    result: Any = None


class ProgramError(RuntimeError):
    """A `Program` exited with an error, or left no result. The message has its folder and its last output."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or SIGHUP ended a run. Any checkpoint was saved first.

    Attributes
    ----------
    result : Result or None
        The work done so far, or None if no evaluation has succeeded.
    """

    result: Any = None


class FormulaError(ValueError):
    """A formula raised an exception, or an output does not suit its mask or its measured curve."""


class FileFormatError(ValueError):
    """A file is damaged, of another kind or version, or made with other settings. It was left untouched."""


class FailedEvaluationWarning(UserWarning):
    """An evaluation failed and the run went on.

    An evaluation fails if it returns NaN or infinity, or raises under `on_error="fail"`. Only a run's first
    failure gives the warning; `result.failures` counts them all.
    """


class CheckpointWarning(UserWarning):
    """A checkpoint could not be saved. The old one is intact, and the run tries again."""


class IdleWorkersWarning(UserWarning):
    """The workers mostly wait for their batch to end, so `asynchronous=True` would be quicker. Given once."""


class PenaltyWarning(UserWarning):
    """A value like 1e10 or −1 seems to stand for a failure, which NaN should mark. Given once per run."""


class PoorModelWarning(UserWarning):
    """The models behind `Result.importance` or `Result.predict` predict left-out designs poorly."""


class SmallBudgetWarning(UserWarning):
    """The budget buys fewer than ten generations, so `surrogate=True` would do better. Given once per run."""


class SmallSpreadWarning(UserWarning):
    """An objective varies too little for the `cec2017` variant, whose dominance rounds to 4 decimals.

    Scale the objective up, or leave `variant` out: the defaults need no particular units.
    """


class ZeroVolumeWarning(UserWarning):
    """A hypervolume is 0 because no point lies inside the reference point."""


class WorkerWarning(UserWarning):
    """A worker or SCOOP's broker died, or a task passed its timeout. The run goes on."""
