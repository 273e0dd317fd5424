"""What a study with few evaluations keeps of a run: every evaluation, as it truly was."""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ...problems import Problem
from ...tables.export import csv_text
from ..contestants.anonymous import Anonymous


class EvaluationLog(NamedTuple):
    """One row for each evaluation, in order, in the problem's own signs."""

    X: Array
    F: Array
    violation: Array

    def as_csv(self, problem: Problem) -> str:
        header = [*problem.variable_names, "violation", *problem.objective_names]
        return csv_text(header, np.column_stack([self.X, self.violation, self.F]))


class RecordingProblem(Anonymous):
    """An anonymous problem that records its evaluations, and may add noise to what the optimiser sees.

    `noise` is the standard deviation of Gaussian noise in each objective. The n-th evaluation gets the same
    noise however the designs are batched. Constraints get none.
    """

    def __init__(self, problem: Problem, noise: Array | float = 0.0, seed: int = 0) -> None:
        super().__init__(problem)
        self._noise = noise
        self._rng = np.random.default_rng(seed).spawn(1)[0]  # apart from an optimiser's with the same seed
        self._batches = [EvaluationLog(np.empty((0, self.n_var)), np.empty((0, self.n_obj)), np.empty(0))]

    def objectives(self, X: Array) -> Array:
        return self.assess(X)[0]

    def assess(self, X: Any) -> tuple[Array, Array]:
        F, violation = super().assess(X)
        self._batches.append(EvaluationLog(np.array(X, dtype=float, ndmin=2), F, violation.copy()))
        return F + self._noise * self._rng.standard_normal(F.shape), violation

    def true_evaluations(self) -> EvaluationLog:
        """Every evaluation so far, without the noise."""
        return EvaluationLog(*map(np.concatenate, zip(*self._batches)))
