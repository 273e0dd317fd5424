"""Keep a resumed run from mixing the results of an edited model with those in its checkpoint.

A checkpoint holds digests of the model's code. If they differ, one stored design is evaluated again, and the
run goes on only if its results are the same.
"""

import contextlib
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._typing import Array
from ..domain.cells import as_numbers
from ..domain.domain import Domain
from ..domain.evaluations import OK, Evaluations
from ..domain.options import Options
from ..errors import FileFormatError
from ..files.sources import Sources
from ..search.search import Search
from .evaluator import Evaluator
from .task import Task

SAME = 1e-6  # two results that differ by less than this share are the same
READINGS = 5  # the most calls that a check makes. It needs them all only if the results scatter
SCATTER = 9.4  # in standard deviations of five readings: a sixth lies further off once in a thousand times
Digests = dict[str, dict[str, str]]


class ModelCheck:
    """The digests of a run's model, as `sources`, and the means to evaluate a stored design again."""

    def __init__(self, task: Task, domain: Domain, map_function: Any, options: Options) -> None:
        self._found = Sources(task.function, task.domain.constraints, task.domain.equalities)
        self.sources = self._found.digests()
        # Under another run's name, a `Program` leaves the design's folder as it is.
        self._evaluator = Evaluator(replace(task, run="check"), map_function, domain, options)

    def require_same(self, then: Digests | None, search: Search, path: Path) -> None:
        """Raise `FileFormatError` if the model no longer gives the results that the resumed search holds."""
        if then is None:  # the checkpoint is from version 0.1
            saved = path.stat().st_mtime
            changed = {
                "files": [name for name, file in self._found.files.items() if file.stat().st_mtime > saved]
            }
        else:
            changed = {kind: _differing(then[kind], now) for kind, now in self.sources.items()}
        names = [name for some in changed.values() for name in some]
        stored = _telling_design(search, self._evaluator.task.on_individuals) if names else None
        if stored is None:
            return
        with contextlib.closing(self._evaluator):
            difference = self._difference(search, *stored, is_code_changed=bool(changed.get("functions")))
        if difference:
            raise FileFormatError(
                f"the model has changed since the evaluations in {path} ({', '.join(names):.200}): "
                f"{difference}. The checkpoint was left untouched. Undo the change to resume. "
                "Or start afresh under another path, and take the old checkpoint along: "
                "pass it as initial to have its best designs evaluated again; "
                "or, if the change cannot affect a result, pass it as known"
            )

    def _difference(self, search: Search, row: Evaluations, designs: Any, is_code_changed: bool) -> str:
        """Evaluate a stored design again, and say how its results differ; or nothing, if they do not."""
        domain = search.domain
        old = _numbers(row, domain)
        design = f"{domain.describe(row.X[0].tolist())!s:.300}"
        judged = {*domain.outputs.awaited, "the violation"}
        readings: list[dict[str, float]] = []
        for _ in range(READINGS):
            results = self._evaluate(search, designs, row.ids)
            if not np.isfinite(results.F).all():
                continue
            new = _numbers(results, domain)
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

    def _evaluate(self, search: Search, designs: Any, ids: Array) -> Evaluations:
        if self._evaluator.task.on_individuals:  # an evaluator may change them
            designs = [search.operators.individual_type.clone(designs[0])]
            del designs[0].fitness.values
        ((_, outcome),) = (one for arrived in self._evaluator(designs, ids, math.inf) for one in arrived)
        if outcome.fault:
            raise outcome.fault.error(search.domain.describe)
        return outcome.results


def _differing(then: dict[str, str], now: dict[str, str]) -> list[str]:
    """Return the names that have another digest now; or all, if the two have no name in common."""
    common = sorted(then.keys() & now.keys())
    return [name for name in common if then[name] != now[name]] if common else sorted(now)


def _telling_design(search: Search, as_individual: bool) -> tuple[Evaluations, Any] | None:
    """Return the stored evaluation that an edit would most likely change, and its design for the evaluator.

    That is a late one with few genes on a bound or at 0, where a formula's terms may vanish.
    """
    state, record = search.state, search.record
    members = state.strategy.population or state.offspring
    if members is None:
        return None
    rows = record.before(state.next_id)
    if not np.isin(members.ids, rows.ids).all():  # the run keeps no history
        rows = Evaluations.measured(members.ids, members.X, members.F, members.violation)
    is_usable = (rows.status == OK) & (rows.ids >= record.first_paid_id)
    if as_individual:
        is_usable &= np.isin(rows.ids, members.ids)
    rows = rows.take(is_usable)
    if not len(rows):
        return None
    space = search.domain.space
    inner_genes = (
        np.zeros(len(rows))
        if space is None
        else ((space.low < rows.X) & (space.up > rows.X) & (rows.X != 0)).sum(axis=1)
    )
    row = rows.take(np.lexsort((rows.ids, inner_genes))[-1:])
    if as_individual:
        return row, members.individuals(
            search.operators.individual_type, np.flatnonzero(members.ids == row.ids[0])
        )
    return row, row.X


def _numbers(results: Evaluations, domain: Domain) -> dict[str, float]:
    """Return one design's results that are numbers, by name."""
    numbers = {name: as_numbers(cells).item(0) for name, cells in results.values.items()}
    for name, cells in results.others.items():
        if isinstance(cells[0], np.ndarray):
            numbers[f"the size of {name}"] = float(np.linalg.norm(np.nan_to_num(cells[0])))
    numbers |= zip(domain.outputs.objective_names, domain.outputs.measured(results)[0].tolist())
    numbers["the violation"] = results.violation.item(0)
    return {name: value for name, value in numbers.items() if not math.isnan(value)}


def _is_same(old: float, new: float) -> bool:
    return math.isclose(old, new, rel_tol=SAME)
