"""Wrappers that control what a study's algorithms can see of a problem."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._typing import Array
from ...domain.problem import Problem, is_constrained

FAILED = 1e100  # the violation of a design whose evaluation failed
# A progress callback. It gets the number of evaluations so far, and a function that returns the objectives
# of the algorithm's current designs.
Watch = Callable[[int, Callable[[], Array]], None]


class Anonymous(Problem):
    """A wrapper that hides a problem's name and front from an optimiser, and counts its evaluations."""

    def __init__(self, problem: Problem) -> None:
        super().__init__("problem", problem.low, problem.up, problem.weights, integer=problem.integer)
        self._assess = problem.assess
        self._repair = problem.repair_rows
        self._repairs = problem.needs_repair
        self._objectives = problem.objectives
        self.constraints = True if is_constrained(problem) else None
        self.evaluations = 0

    def objectives(self, X: Array) -> Array:
        self.evaluations += len(X)
        return self._objectives(X)

    def assess(self, X: Any) -> tuple[Array, Array]:
        F, violation = self._assess(X)
        self.evaluations += len(F)
        return F, violation

    def repair_rows(self, X: Array, rng: np.random.Generator) -> None:
        self._repair(X, rng)

    @property
    def needs_repair(self) -> bool:
        return self._repairs


class FailuresLast(Anonymous):
    """A wrapper for optimisers that cannot handle NaN: a failed design becomes the most infeasible of all."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.constraints = True

    def assess(self, X: Any) -> tuple[Array, Array]:
        F, violation = super().assess(X)
        if np.count_nonzero(np.isfinite(F)) == F.size and not np.count_nonzero(
            violation
        ):  # the quick and usual case
            return F, violation
        failed = ~(np.isfinite(F).all(axis=1) & np.isfinite(violation))
        return np.where(failed[:, None], 0.0, F), np.where(failed, FAILED, np.minimum(violation, FAILED / 2))
