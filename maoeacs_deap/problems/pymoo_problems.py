"""pymoo's DTLZ, WFG, C-DTLZ, DC-DTLZ and scalable MW problems, with fronts that need no download."""

from typing import Any

import numpy as np

from .. import _checks as check
from .._extras import require_pymoo
from .._typing import Array
from ..domain.problem import Problem
from .geometry import grid, linear, simplex, sphere, unit_simplex
from .maf import MaF7

NAMES = (
    *(f"DTLZ{i}" for i in (1, 2, 3, 4, 7)),
    *(f"WFG{i}" for i in range(4, 10)),
    *("C1-DTLZ1", "C1-DTLZ3", "C2-DTLZ2", "C3-DTLZ1", "C3-DTLZ4"),
    *(f"DC{kind}-DTLZ{i}" for kind in (1, 2, 3) for i in (1, 3)),
    *("MW4", "MW8", "MW14"),
)
MARGIN = 1e-9  # keeps the edges of a front's pieces feasible in spite of rounding


class PymooProblem(Problem):
    """One of pymoo's benchmarks, by its name in `NAMES`."""

    def __init__(self, name: str, n_obj: int | None) -> None:
        require_pymoo(name)
        from pymoo.problems import get_problem

        m = check.integer(f"the number of objectives of {name}", n_obj, 3, 50)
        self.original = get_problem(name.lower().replace("-", ""), n_obj=m, **_sizes(name, m))
        super().__init__(name, self.original.xl, self.original.xu, (-1.0,) * m)
        if self.original.n_ieq_constr:
            self.constraints = self.constraint_values

    def objectives(self, X: Array) -> Array:
        return self.original.evaluate(X, return_values_of=["F"])

    def constraint_values(self, X: Array) -> Any:
        return self.original.evaluate(X, return_values_of=["G"])

    def front(self) -> Array:
        m = self.n_obj
        if self.name.startswith("WFG"):
            return 2.0 * np.arange(1, m + 1) * unit_simplex(m)
        if self.name == "DTLZ7":  # the same problem; pymoo's front has dominated points
            return MaF7(m).front()
        if self.name == "MW14":  # pymoo has a front for three objectives only, as a download
            return _mw14_front(m)
        # For C3-DTLZ1, DC1 and DC3, pymoo's front ignores the constraints.
        if self.name == "C3-DTLZ1":  # on the tightest constraint: sum(f) + min(f) = 1
            W = simplex(m)
            return W / (W.sum(axis=1) + W.min(axis=1))[:, None]
        if self.name.startswith(("DC1", "DC3")):
            return _dc_front(self.name, m)
        return self.original.pareto_front(simplex(m)).copy()


def _sizes(name: str, m: int) -> dict[str, int]:
    """Return pymoo's arguments for the customary number of variables."""
    if name.startswith("WFG"):
        return {"n_var": 2 * (m - 1) + 10, "k": 2 * (m - 1)}
    if name.startswith("MW"):
        return {"n_var": m + 12}
    if name.endswith("DTLZ1") or name == "C3-DTLZ4":
        return {"n_var": m + 4}
    return {"n_var": m + 19 if name == "DTLZ7" else m + 9}


def _dc_front(name: str, m: int) -> Array:
    """Return the front of a DC1 or DC3 problem: DTLZ's, with its positions squeezed into the feasible bands.

    DC1 constrains the first position variable, and DC3 all of them.
    """
    is_linear = name.endswith("DTLZ1")
    # The positions at which DTLZ reaches the lattice follow from the running sums of f, or of f².
    sums = np.cumsum(simplex(m) if is_linear else simplex(m) ** 2, axis=1)[:, ::-1]
    ratios = sums[:, 1:] / sums[:, :-1]
    position = ratios if is_linear else 2 / np.pi * np.arccos(np.sqrt(ratios))
    if name.startswith("DC1"):
        position[:, 0] = _into_bands(position[:, 0], 0.95)
    else:
        position = _into_bands(position, 0.5)
    return 0.5 * linear(position) if is_linear else sphere(position)


def _into_bands(x: Array, b: float) -> Array:
    """Map [0, 1] evenly onto its part where cos(5πx) >= b: half a band at 0, and bands around 0.4 and 0.8."""
    half_width = np.arccos(b) / (5 * np.pi) - MARGIN
    along = 5 * x  # in half widths
    band = np.digitize(along, [1, 3])
    return 0.4 * band + (along - 2 * band) * half_width


def _mw14_front(m: int) -> Array:
    """Return the front of MW14, whose last objective is the mean of a function h of each of the others.

    A point is on it if each of those others has a lower h than any smaller value would have.
    """
    levels = np.linspace(0, 1.5, 100_001)
    h = 6 - np.exp(levels) - 1.5 * np.sin(1.1 * np.pi * levels**2)
    efficient = np.flatnonzero(h == np.minimum.accumulate(h))
    chosen = efficient[np.rint(grid(m) * (len(efficient) - 1)).astype(int)]
    return np.column_stack([levels[chosen], h[chosen].mean(axis=1)])
