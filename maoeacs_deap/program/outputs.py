"""Turn what a program left in its folder into an evaluator's outputs, or into an error that says why not."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..domain.outputs import MISSING, marks_failure, plain
from ..errors import ProgramError
from ..run.task import CurrentEvaluation
from ..tables import names as naming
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
        self._read, self._units, self._first_units = read, units, first_units

    def __call__(self, folder: Path, evaluation: CurrentEvaluation, required: Sequence[str]) -> Any:
        """Return the outputs of the evaluation in `folder`.

        In a dict of outputs, a name that differs from a `required` one only in letter case or spacing is
        renamed to it. Raise ProgramError if the outputs cannot be read, or if the dict lacks a required one.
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
            outputs = self._numbers(_renamed(lines, required), folder, evaluation, required)
        elif isinstance(outputs, Mapping):
            outputs = _renamed(outputs, required)
        else:
            return outputs
        if missing := [name for name in required if outputs.get(name) is None]:
            found = f", but {', '.join(outputs):.300}" * bool(outputs)
            raise _failure(f"the program gave no {', '.join(missing):.300}{found}", folder)
        return outputs

    def _numbers(
        self, lines: dict[str, Printed], folder: Path, evaluation: CurrentEvaluation, required: Sequence[str]
    ) -> dict[str, float | str]:
        """Return the printed numbers, each in the unit that it has throughout the run.

        A number in another unit is a failure if the run needs it, and else is kept as a text with its unit.
        """
        labels, needed = list(lines), {*map(naming.folded, evaluation.wanted)}
        asked = {labels[j]: self._units[name] for name, j in naming.find(labels, [*self._units]).items()}
        numbers, units = dict[str, float](), dict[str, str]()
        for name, line in lines.items():
            if line.number is None:
                if name in required:
                    raise _failure(f"the program gave no {name}: {line.quoted()} has no plain number", folder)
            elif (number := converted(line.number, line.unit, asked.get(name, line.unit))) is None:
                raise _failure(f"{line.quoted()} does not give {name} {_in(asked[name])}", folder)
            else:
                numbers[name], units[name] = number, asked.get(name, line.unit)
        outputs: dict[str, float | str] = dict(numbers)
        finite = {name: unit for name, unit in units.items() if math.isfinite(numbers[name])}
        for name, first in self._first_units.settle(evaluation.run, finite).items():
            if converted(1.0, units[name], first) == 1.0:
                continue
            if naming.folded(name) in needed:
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
    if isinstance(number := plain(outputs), float):
        return not math.isfinite(number)
    return type(outputs).__name__ in MISSING or marks_failure(outputs)


def _renamed(outputs: Mapping[Any, Any], names: Sequence[str]) -> dict[str, Any]:
    labels = list(map(str, outputs))
    renamed = {labels[j]: name for name, j in naming.find(labels, names).items()}
    return {renamed.get(label, label): value for label, value in zip(labels, outputs.values())}


def _in(unit: str) -> str:
    return f"in {unit}" if unit else "without a unit"


def _failure(cause: str, folder: Path) -> ProgramError:
    return ProgramError(cause + reading.account(folder))
