"""`estimate=`: call the user's rough model wherever the evaluator runs, and read what it returns."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array, Columns
from ..domain.adapters import ByName
from ..domain.cells import Malformed, as_numbers, marks_failure
from ..domain.derived import derive
from ..domain.domain import Domain
from ..domain.evaluations import CONSTRAINT, PENDING, Evaluations
from ..domain.labels import columns_of
from ..domain.options import Options
from ..domain.outputs import Outputs
from ..domain.parser import is_pair, part_of_result
from ..errors import FailedEvaluationWarning, warn
from .evaluator import Evaluator
from .task import Task


@dataclass
class AsEvaluator:
    """An estimate as an evaluator without objectives, since it may return any of the outputs, or none."""

    function: Callable[..., Any]
    outputs: Outputs
    has_constraints: bool  # whether it may return the pair (outputs, constraints)
    vectorized: bool
    is_program: bool  # which prints all kinds of things, and may fail to print any of use

    def __call__(self, x: Array) -> tuple[dict[str, Any], Any]:
        output = self.function(x)
        constraints = ()
        if self.has_constraints and type(output) is tuple and is_pair(output):
            output, constraints = output
        if marks_failure(output) or output is None or (isinstance(output, float) and not np.isfinite(output)):
            raise ArithmeticError(f"it returned {output!r:.200}")
        if self.vectorized:
            table = columns_of("the result of estimate", output)
            output = dict(zip(*table)) if table else self._by_output(output, len(x))
        entries = part_of_result(output, self.outputs, "the result of estimate")
        wanted = self.outputs.awaited
        is_of_use = (
            self.is_program or self.outputs.formulas or np.size(constraints) or entries.keys() & wanted
        )
        if entries and not is_of_use:
            raise Malformed(
                f"estimate returned {', '.join(entries):.200}, but none of {', '.join(wanted):.200}"
            )
        return entries, constraints

    def _by_output(self, matrix: Any, count: int) -> Any:
        """Return a matrix without labels as a sequence of the objectives' columns, if there are any."""
        return np.transpose(matrix).reshape(-1, count) if self.outputs.returned.objectives else matrix


class Estimator:
    """A function from a matrix of designs to the rough model's outputs, which are NaN where it fails.

    It runs in this process, or after `use_workers` on the same kind of workers as the evaluator.
    """

    def __init__(self, estimate: Any, domain: Domain, vectorized: bool) -> None:
        is_program = hasattr(type(estimate), "for_problem")
        if is_program:
            assert domain.space is not None
            low = domain.space.low
            variables = domain.variables
            example = variables.design(low, with_inactive=True) if variables else domain.by_name(low)
            estimate = estimate.as_estimate().for_problem(
                example, False, up=domain.space.up.tolist(), variables=variables
            )
        vectorized = vectorized and not is_program
        on_rows = ByName(estimate, domain.variables) if domain.variables else estimate
        function = AsEvaluator(on_rows, domain.outputs, domain.constraints is True, vectorized, is_program)
        results = Domain((), Outputs(()), constraints=True, vectorized=vectorized)
        self._task = Task(function, results, tolerant=True)
        self._domain = domain
        self._evaluator = Evaluator(self._task, domain, Options(map=map))
        self._calls = 0

    def use_workers(self, options: Options) -> Callable[[], None]:
        """Run on the workers that the options name from now on, and return the function that ends them."""
        if options.asynchronous:  # it proposes in a thread of its own, and SCOOP serves only one
            options = replace(options, map=map, asynchronous=False)
        self._evaluator = Evaluator(self._task, self._domain, options)
        return self._evaluator.close

    def __call__(self, X: Array) -> Columns:
        ids = -1 - self._calls - np.arange(len(X))  # so that `current_id` is never an evaluation's
        results = self._evaluator.evaluate(X, ids)
        wanted = self._domain.outputs.awaited
        columns = results.of_kind(CONSTRAINT)
        columns |= self._judged(replace(results, X=X))
        if not self._calls and len(X) > 1:
            unused = [name for name in results.others if name not in wanted]
            self._warn_of_gaps(columns, unused, len(X), self._evaluator.first_cause)
        self._calls += len(X)
        return columns

    def _judged(self, results: Evaluations) -> Columns:
        """Return the numbers by which the estimated outputs would be judged, with the formulas applied."""
        outputs = self._domain.outputs
        given = {*results.others, *outputs.formulas}
        calls = replace(results, F=np.full((len(results), len(outputs.objectives)), np.nan))
        for j, output in enumerate(outputs.objectives):
            if output.name in results.values and output.curve is None:
                calls.F[:, j] = output.costs(as_numbers(results.values[output.name]))
        calls.status[:] = PENDING  # so that whatever is missing may be
        calls = derive(calls, self._domain).calls
        numbers = zip(outputs.judged, outputs.numbers(calls, outputs.judged).T)
        return {
            output.name: y
            for output, y in numbers
            if output.name in given and (output.name not in outputs.formulas or not np.isnan(y).all())
        }

    def _warn_of_gaps(self, columns: Columns, unused: list[str], count: int, cause: str | None) -> None:
        """Warn of what the first calls should have given, and did not."""
        wanted = self._domain.outputs.awaited
        blank = [n for n, y in columns.items() if not np.isfinite(y).any()]
        if blank or not columns:
            warn(
                f"estimate gave no number for {', '.join(blank or wanted):.200} in its first {count} calls, "
                f"and is of no use there until it does{f': {cause}' if cause else ''}",
                FailedEvaluationWarning,
            )
        for name in unused[:100]:
            for meant in difflib.get_close_matches(name, [n for n in wanted if n not in columns], 1, 0.8):
                warn(f"estimate returns {name}, which is ignored. Did you mean {meant}?")
