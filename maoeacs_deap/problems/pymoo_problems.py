"""pymoo's DTLZ and WFG problems as study problems, with fronts that need no download."""

from typing import Any

import numpy as np

from .. import _checks as check
from .._extras import require_pymoo
from .._typing import Array
from .base import Problem
from .geometry import simplex, unit_simplex
from .maf import MaF7

NAMES = (*(f"DTLZ{i}" for i in (1, 2, 3, 4, 7)), *(f"WFG{i}" for i in range(4, 10)), "C1-DTLZ1", "C2-DTLZ2")


class PymooProblem(Problem):
    """One of pymoo's DTLZ or WFG problems, as a `Problem`.

    DTLZ1 has 5 distance variables, DTLZ7 20 and the others 10. WFG has 2(m - 1) position variables.
    """

    def __init__(self, name: str, n_obj: int | None) -> None:
        require_pymoo(name)
        from pymoo.problems import get_problem

        m = check.integer(f"the number of objectives of {name}", n_obj, 3, 50)
        sizes = {"n_var": m + {"DTLZ1": 4, "C1-DTLZ1": 4, "DTLZ7": 19}.get(name, 9)}
        if name.startswith("WFG"):
            sizes = {"n_var": 2 * (m - 1) + 10, "k": 2 * (m - 1)}
        self.original = get_problem(name.lower().replace("-", ""), n_obj=m, **sizes)
        super().__init__(name, self.original.xl, self.original.xu, (-1.0,) * m)
        if self.original.n_ieq_constr:
            self.constraints = self.constraint_values

    def objectives(self, X: Array) -> Array:
        return self.original.evaluate(X, return_values_of=["F"])

    def constraint_values(self, X: Array) -> Any:
        return self.original.evaluate(X, return_values_of=["G"])

    def front(self) -> Array:
        if self.name.startswith("WFG"):
            return 2.0 * np.arange(1, self.n_obj + 1) * unit_simplex(self.n_obj)
        if self.name == "DTLZ7":  # the same problem; pymoo's front has dominated points
            return MaF7(self.n_obj).front()
        return self.original.pareto_front(simplex(self.n_obj))
