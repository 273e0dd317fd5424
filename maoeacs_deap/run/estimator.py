"""`estimate=`: call the user's rough model wherever the evaluator runs, and read what it returns."""

import difflib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array, Columns
from ..domain import labels
from ..domain.adapters import ByName
from ..domain.cells import Malformed, as_numbers, marks_failure, numbers_in
from ..domain.constraints import named_rows
from ..domain.domain import Domain
from ..domain.options import Options
from ..domain.outputs import Outputs
from ..domain.parser import is_pair
from ..errors import FailedEvaluationWarning, warn
from ..tables.names import find
from .evaluator import Evaluator
from .task import Task

UNUSED = "\1"  # stands before the name of an output that is no objective, and has no limit


@dataclass
class Reading:
    """An estimate as an evaluator, whose outputs are those that the search has a use for."""

    function: Callable[..., Any]
    domain: Domain  # without its variables
    vectorized: bool
    is_program: bool  # which prints all kinds of things, and may fail to print any of use

    def __call__(self, x: Array) -> dict[str, Any]:
        output, count, domain = self.function(x), len(x) if self.vectorized else 1, self.domain
        found: dict[str, Any] = {}
        if domain.constraints is True and type(output) is tuple and is_pair(output):
            G, names = named_rows(output[1], count)
            output, found = output[0], dict(zip(names, G.T if self.vectorized else G[0]))
        if marks_failure(output) or output is None:
            raise ArithmeticError(f"it returned {output!r:.200}")
        table = labels.columns_of("the result of estimate", output) if self.vectorized else None
        if table or labels.text_labels(output) or (isinstance(output, dict) and not output):
            names, entries = table or (labels.labels_of(output), labels.entries_of(output))  # type: ignore[assignment]
            places = find(names, wanted := domain.outputs.awaited)
            found |= {name: entries[place] for name, place in places.items()}
            if names and not (found or self.is_program):
                raise Malformed(
                    f"estimate returned {', '.join(names):.200}, but none of {', '.join(wanted):.200}"
                )
            found |= {UNUSED + name: entries[j] for j, name in enumerate(names) if j not in places.values()}
        else:
            found |= self._unlabelled(output, count)
        return found

    def _unlabelled(self, output: Any, count: int) -> dict[str, Any]:
        """Read all objectives in their order, of which any may be None or NaN."""
        names = self.domain.outputs.objective_names
        try:
            values = np.array(numbers_in(output))
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.size == 1 and not np.isfinite(values[0]):
            return {}
        if values.size != count * len(names):
            raise Malformed(
                f"estimate must return a dict, or all {len(names)} objectives, not {output!r:.200}"
            )
        return dict(zip(names, values.reshape(count, -1).T if self.vectorized else values.tolist()))


class Estimator:
    """A function from a matrix of designs to the rough model's outputs, which are NaN where it fails.

    It runs in this process, or after `use_workers` on the same kind of workers as the evaluator.
    """

    def __init__(self, estimate: Any, domain: Domain, vectorized: bool) -> None:
        if is_program := hasattr(type(estimate), "for_problem"):
            assert domain.space is not None
            low, variables = domain.space.low, domain.variables
            example = variables.design(low, with_inactive=True) if variables else domain.by_name(low)
            estimate = estimate.as_estimate().for_problem(
                example, False, up=domain.space.up.tolist(), variables=variables
            )
        vectorized = vectorized and not is_program
        on_rows = ByName(estimate, domain.variables) if domain.variables else estimate
        needs = replace(domain.without_variables(), constraints=domain.constraints is True, equalities=False)
        reading = Reading(on_rows, needs, vectorized, is_program)
        self._task = Task(reading, Domain((), Outputs(()), vectorized=vectorized), tolerant=True)
        self._domain, self._evaluator, self._calls = domain, Evaluator(self._task, map, domain, Options()), 0

    def use_workers(self, map_function: Any, options: Options) -> Callable[[], None]:
        """Run on the workers that these name from now on, and return the function that ends them."""
        self._evaluator = Evaluator(
            self._task, map_function, self._domain, replace(options, asynchronous=False)
        )
        return self._evaluator.close

    def __call__(self, X: Array) -> Columns:
        columns, cause = Columns(), None
        ids = -1 - self._calls - np.arange(len(X))  # so that `current_id` is never an evaluation's
        for arrived in self._evaluator(X, ids, math.inf):
            for start, (results, _, fault, its_cause) in arrived:
                if fault:
                    raise fault.error(self._domain.describe)
                cause = cause or its_cause
                for name, cells in results.values.items():
                    columns.setdefault(name, np.full(len(X), np.nan))[start : start + len(cells)] = (
                        as_numbers(cells)
                    )
        unused = [name.removeprefix(UNUSED) for name in columns if name.startswith(UNUSED)]
        columns = {name: y for name, y in columns.items() if not name.startswith(UNUSED)}
        if not self._calls and len(X) > 1:
            self._warn_of_gaps(columns, unused, len(X), cause)
        self._calls += len(X)
        return columns

    def _warn_of_gaps(self, columns: Columns, unused: list[str], count: int, cause: str | None) -> None:
        """Warn of what the first calls should have given, and did not."""
        wanted, blank = (
            self._domain.outputs.awaited,
            [n for n, y in columns.items() if not np.isfinite(y).any()],
        )
        if blank or not columns:
            warn(
                f"estimate gave no number for {', '.join(blank or wanted):.200} in its first {count} calls, "
                f"and is of no use there until it does{f': {cause}' if cause else ''}",
                FailedEvaluationWarning,
            )
        for name in unused[:100]:
            for meant in difflib.get_close_matches(name, [n for n in wanted if n not in columns], 1, 0.8):
                warn(f"estimate returns {name}, which is ignored. Did you mean {meant}?")
