"""Eleven engineering problems from jMetalPy."""

import importlib

import numpy as np

from .._extras import require
from .._typing import Array
from ..domain.problem import Problem

RE_NAMES = ("RE31", "RE32", "RE33", "RE34", "RE35", "RE37")  # Tanabe and Ishibuchi's suite
NAMES = (*RE_NAMES, "Ahmad2017", "Chen2015", "Vaidyanathan2004", "Gao2020", "Padhi2016")


class JMetalProblem(Problem):
    """One of jMetalPy's engineering problems, as a `Problem`.

    Every objective is minimised, because jMetalPy has already negated those that are to be maximised.
    """

    def __init__(self, name: str) -> None:
        require("jmetal", name)
        suite = importlib.import_module(
            "jmetal.problem.multiobjective." + ("re" if name in RE_NAMES else "rwa")
        )
        self.original = getattr(suite, name)()
        weights = (-1.0,) * self.original.number_of_objectives()
        super().__init__(name, self.original.lower_bound, self.original.upper_bound, weights)

    def objectives(self, X: Array) -> Array:
        from jmetal.core.solution import FloatSolution

        F = np.empty((len(X), self.n_obj))
        for row, x in enumerate(X.tolist()):
            solution = FloatSolution(self.original.lower_bound, self.original.upper_bound, self.n_obj)
            solution.variables = x
            try:
                self.original.evaluate(solution)
                F[row] = solution.objectives
            except ZeroDivisionError:  # RE33, where its two radii are equal
                F[row] = np.nan
        return F
