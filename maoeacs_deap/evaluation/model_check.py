"""Keep a resumed run from mixing the results of an edited model with those in its checkpoint.

A checkpoint holds digests of the model's code. If they differ, one stored design is evaluated again, and the
run goes on only if its results are the same.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..domain.cells import as_numbers
from ..domain.domain import Domain
from ..domain.evaluations import OK, Evaluations
from ..domain.options import Options
from ..domain.space import Space
from ..errors import FileFormatError
from ..files.sources import Sources
from .evaluator import Evaluator
from .task import Task

SAME = 1e-6  # two results that differ by less than this share are the same
READINGS = 5  # the most calls that a check makes. It needs them all only if the results scatter
SCATTER = 9.4  # in standard deviations of five readings: a sixth lies further off once in a thousand times
SIZES = ("the size", "the weighted size")  # by which arrays are compared
Digests = dict[str, dict[str, str]]


class ModelCheck:
    """The digests of a run's model, as `sources`, and the means to evaluate a stored design again."""

    def __init__(self, task: Task, domain: Domain, options: Options) -> None:
        self._found = Sources(task.function, task.domain.constraints, task.domain.equalities)
        self.sources = self._found.digests()
        self._domain = domain
        # Formulas are worked out anew on resuming, so only what the evaluator returns is compared.
        self._returned = replace(domain, outputs=domain.outputs.returned, formulas=None)
        # Under another run's name, a `Program` leaves the design's folder as it is.
        self._evaluator = Evaluator(replace(task, run="check"), self._returned, options)

    def require_same(
        self, then: Digests | None, path: Path, stored: Evaluations, as_argument: Callable[[Evaluations], Any]
    ) -> None:
        """Raise `FileFormatError` if the model no longer gives the results that are `stored` in the file.

        `then` are the file's digests. `as_argument` turns a row into the list that the evaluator takes.
        """
        if then is None:  # the checkpoint is from version 0.1
            saved = path.stat().st_mtime
            changed = {
                "files": [name for name, file in self._found.files.items() if file.stat().st_mtime > saved]
            }
        else:
            changed = {kind: _differing(then[kind], now) for kind, now in self.sources.items()}
        names = [name for some in changed.values() for name in some]
        stored = stored.take(stored.status == OK)
        if not names or not len(stored):
            return
        row = _most_telling(stored, self._domain.space)
        with contextlib.closing(self._evaluator):
            difference = self._difference(row, as_argument, is_code_changed=bool(changed.get("functions")))
        if difference:
            raise FileFormatError(
                f"the model has changed since the evaluations in {path} ({', '.join(names):.200}): "
                f"{difference}. The checkpoint was left untouched. Undo the change to resume. "
                "Or start afresh under another path, and take the old checkpoint along: "
                "pass it as initial to have its best designs evaluated again; "
                "or, if the change cannot affect a result, pass it as known"
            )

    def _difference(
        self, row: Evaluations, as_argument: Callable[[Evaluations], Any], is_code_changed: bool
    ) -> str:
        """Evaluate a stored design again, and say how its results differ; or nothing, if they do not."""
        domain = self._domain
        derived = {*domain.outputs.formulas, *domain.outputs.curves}
        old = {name: y for name, y in _numbers(row, domain).items() if name not in derived}
        design = f"{domain.describe(row.X[0].tolist())!s:.300}"
        judged = {*domain.outputs.awaited, "the violation"}
        judged |= {f"{size} of {name}" for name in domain.outputs.awaited for size in SIZES}
        readings: list[dict[str, float]] = []
        for _ in range(READINGS):
            results = self._evaluator.evaluate(as_argument(row), row.ids)
            if results.status[0] != OK:
                continue
            new = _numbers(results, self._returned)
            readings.append(new)
            suspects = [name for name in old if name in new and not _is_same(old[name], new[name])]
            if suspects and len(readings) == 1:
                continue
            for name in suspects:
                if _is_same(readings[0].get(name, math.nan), new[name]):
                    return f"{name} was {old[name]:.9g} for {design}, and is now {new[name]:.9g}"
            if judged.isdisjoint(suspects):  # any others scatter, as a run time does
                return ""
        if len(readings) < 2:
            return f"{design} was evaluated then, and now fails"
        for name in sorted(judged.intersection(suspects)):
            values = [reading.get(name, math.nan) for reading in readings]
            if is_code_changed:
                return f"{name} scatters, so it cannot be told whether it is still the same"
            if not abs(old[name] - np.mean(values)) <= SCATTER * np.std(values, ddof=1):
                return f"{name} was {old[name]:.6g} for {design}, and is now about {np.mean(values):.6g}"
        return ""


def _differing(then: dict[str, str], now: dict[str, str]) -> list[str]:
    """Return the names that have another digest now; or all, if the two have no name in common."""
    common = sorted(then.keys() & now.keys())
    return [name for name in common if then[name] != now[name]] if common else sorted(now)


def _most_telling(calls: Evaluations, space: Space | None) -> Evaluations:
    """Return the call that an edit would most likely change.

    That is a late one with few genes on a bound or at 0, where a formula's terms may vanish.
    """
    inner_genes = np.zeros(len(calls))
    if space is not None:
        inner_genes = ((space.low < calls.X) & (space.up > calls.X) & (calls.X != 0)).sum(axis=1)
    return calls.take(np.lexsort((calls.ids, inner_genes))[-1:])


def _numbers(results: Evaluations, domain: Domain) -> dict[str, float]:
    """Return one design's results that are numbers, by name."""
    numbers = {name: as_numbers(cells).item(0) for name, cells in results.values.items()}
    for name, cells in results.others.items():
        if isinstance(cells[0], np.ndarray):
            points = np.nan_to_num(cells[0].ravel() * 1.0)
            weights = np.ones(len(points)), np.arange(len(points)) + 1.0  # the second notices a shift
            for size, weight in zip(SIZES, weights):
                numbers[f"{size} of {name}"] = float(np.linalg.norm(weight * points))
    numbers |= zip(domain.outputs.objective_names, domain.outputs.measured(results)[0].tolist())
    numbers["the violation"] = results.violation.item(0)
    return {name: value for name, value in numbers.items() if not math.isnan(value)}


def _is_same(old: float, new: float) -> bool:
    return math.isclose(old, new, rel_tol=SAME)
