"""Record every evaluation of a run, free of noise, for a study with few evaluations to score."""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ...domain.problem import Problem
from ...files.tables.export import csv_text
from ..contestants.anonymous import Anonymous


class EvaluationLog(NamedTuple):
    """The variables, objectives and constraint violations of a run's evaluations.

    There is one row for each evaluation, in order. Maximised objectives are not negated.
    """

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
        # A spawned generator keeps the noise independent of an optimiser that has the same seed.
        self._rng = np.random.default_rng(seed).spawn(1)[0]
        self._batches = [EvaluationLog(np.empty((0, self.n_var)), np.empty((0, self.n_obj)), np.empty(0))]

    def objectives(self, X: Array) -> Array:
        return self.assess(X)[0]

    def assess(self, X: Any) -> tuple[Array, Array]:
        """Evaluate and record the designs, and return their noisy objectives and their violations."""
        F, violation = super().assess(X)
        self._batches.append(EvaluationLog(np.array(X, dtype=float, ndmin=2), F, violation.copy()))
        return F + self._noise * self._rng.standard_normal(F.shape), violation

    def true_evaluations(self) -> EvaluationLog:
        """Return every evaluation so far, without the noise."""
        return EvaluationLog(*map(np.concatenate, zip(*self._batches)))
