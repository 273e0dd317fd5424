"""Turn what a program left in its folder into an evaluator's outputs, or into an error that says why not."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...domain.cells import MISSING, marks_failure, plain
from ...errors import ProgramError
from ..task import CurrentEvaluation
from . import reading
from .reading import Printed
from .units import FirstUnits, converted


class Reader:
    """Reads outputs with the user's function `read`, or from results.json, or from the printed lines.

    Printed outputs that are named in `units` are converted to those.
    """

    def __init__(
        self, read: Callable[[Path], Any] | None, units: Mapping[str, str], first_units: FirstUnits
    ) -> None:
        self._read = read
        self._units = units
        self._first_units = first_units

    def __call__(self, folder: Path, evaluation: CurrentEvaluation, required: Sequence[str]) -> Any:
        """Return the outputs of the evaluation in `folder`.

        Raise ProgramError if the outputs cannot be read, or if a `required` one is missing. A printed name
        counts only as it is spelt, since a log may well have a time `t` beside a temperature `T`.
        """
        lines = None
        try:
            if self._read or (folder / reading.RESULTS).exists():
                outputs = (self._read or reading.in_json)(folder)
            else:
                lines = reading.printed(folder, [*required, *self._units])
        except Exception as error:
            raise _failure(f"the results could not be read ({error!r:.300})", folder) from error
        if lines is not None:
            outputs = self._numbers(lines, folder, evaluation, required)
            missing = [name for name in (*required, *self._units) if name not in lines]
        elif isinstance(outputs, Mapping):  # the run matches its names, as those of any evaluator's dict
            given = {str(name).casefold() for name, value in outputs.items() if value is not None}
            missing = [name for name in required if name.casefold() not in given]
        else:
            return outputs
        if required and missing:
            cause = f"the program gave no {', '.join(dict.fromkeys(missing)):.300}"
            if outputs:
                cause += f", but {', '.join(map(str, outputs)):.300}"
            raise _failure(cause, folder)
        return outputs

    def _numbers(
        self, lines: dict[str, Printed], folder: Path, evaluation: CurrentEvaluation, required: Sequence[str]
    ) -> dict[str, float | str]:
        """Return the printed numbers, each in the unit that it has throughout the run.

        A number in another unit is a failure if the run needs it, and else is kept as a text with its unit.
        """
        numbers = dict[str, float]()
        units = dict[str, str]()
        for name, line in lines.items():
            if line.number is None:
                if name in required:
                    raise _failure(f"the program gave no {name}: {line.quoted()} has no plain number", folder)
            elif (number := converted(line.number, line.unit, self._units.get(name, line.unit))) is None:
                raise _failure(f"{line.quoted()} does not give {name} {_in(self._units[name])}", folder)
            else:
                numbers[name] = number
                units[name] = self._units.get(name, line.unit)
        outputs: dict[str, float | str] = dict(numbers)
        finite = {name: unit for name, unit in units.items() if math.isfinite(numbers[name])}
        for name, first in self._first_units.settle(evaluation.run, finite).items():
            if converted(1.0, units[name], first) == 1.0:
                continue
            if name in evaluation.wanted:
                how = f"give the Program units={{{name!r}: {first!r}}}"
                how = how if converted(1.0, lines[name].unit, first) else "convert it with read="
                raise _failure(
                    f"this run has {name} {_in(first)}, but now {_in(units[name])} "
                    f"from {lines[name].quoted()} ({how})",
                    folder,
                )
            outputs[name] = f"{numbers[name]!r} {units[name] or '(no unit)'}"
        return outputs


def has_failed(outputs: Any, wanted: Sequence[str]) -> bool:
    """Return whether an output is missing, NaN, infinite or "failed".

    In a dict, only the `wanted` outputs count, unless it has none of them.
    """
    if isinstance(outputs, Mapping):
        outputs = [outputs[name] for name in wanted if name in outputs] or list(outputs.values())
    elif hasattr(outputs, "__array__"):
        outputs = np.asanyarray(outputs).tolist()
    if isinstance(outputs, Iterable) and not isinstance(outputs, str):
        return any(has_failed(one, wanted) for one in outputs)
    number = plain(outputs)
    if isinstance(number, float):
        return not math.isfinite(number)
    return type(outputs).__name__ in MISSING or marks_failure(outputs)


def _in(unit: str) -> str:
    return f"in {unit}" if unit else "without a unit"


def _failure(cause: str, folder: Path) -> ProgramError:
    return ProgramError(cause + reading.account(folder))
