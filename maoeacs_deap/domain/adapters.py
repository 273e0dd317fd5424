"""A user's functions, as the functions of rows of floats that the search calls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from . import outputs
from .constraints import Limits, named_rows
from .labels import labels_of, rows_of
from .variables import Variables


def elsewhere(x: Array) -> Any:
    """Stands for a function that this process does not have."""
    raise RuntimeError("this search has no evaluator")


class OnVectors:
    """A function of NumPy vectors, or of matrices, in the form that DEAP calls."""

    def __init__(self, function: Callable[..., Any], vectorized: bool, names: Sequence[str] = ()) -> None:
        self.function, self.vectorized, self.names = function, vectorized, names  # those of the objectives

    def __call__(self, individual: Any) -> Any:
        x = np.array(individual, dtype=float)
        output = self.function(x[None] if self.vectorized else x)
        if self.names and labels_of(output) is not None:
            return tuple(outputs.objectives(output, self.names))
        if not self.vectorized:
            return output
        if isinstance(output, tuple) and len(output) == 2:  # objectives and constraints
            return tuple(np.ravel(part) for part in output)
        return tuple(np.ravel(output).tolist())


@dataclass
class ByName:
    """Hands the function a dict: of values for a design, and of columns for a matrix of them."""

    function: Callable[..., Any]
    variables: Variables

    def __call__(self, x: Array) -> Any:
        return self.function(self.variables.design(x) if np.ndim(x) == 1 else self.variables.columns(x))


@dataclass
class WithEqualities:
    """Puts h − tolerance and −h − tolerance, for each equality h in turn, before the other constraints.

    `others` is the function for those, if there are any; or, if `paired`, the evaluator that returns both.
    """

    equalities: Callable[..., Any]
    tolerance: float
    others: Callable[..., Any] | None
    paired: bool = False

    def __call__(self, x: Any) -> Any:
        count = len(x) if np.ndim(x) == 2 else 1
        output = () if self.others is None else self.others(x.copy() if type(x) is np.ndarray else x)
        objectives, limits = outputs.pair(output) if self.paired else (None, output)
        G = Limits.of(self.equalities(x), () if self.others is None else limits, count, self.tolerance)
        return (objectives, G) if self.paired else G


@dataclass
class Allowed:
    """The user's `allowed`, as a mask of rows. Its `function` takes a row of floats, or else the matrix."""

    function: Callable[..., Any]
    vectorized: bool

    def __call__(self, X: Array) -> Array:
        if not len(X):
            return np.zeros(0, bool)
        answers = self.function(X.copy()) if self.vectorized else list(map(self.function, X.copy()))
        answers = list(answers) if np.iterable(answers) else [answers]
        for answer in answers:
            if not isinstance(answer, bool | np.bool_):  # 0 could mean forbidden, or a constraint that holds
                raise TypeError(f"allowed must return True or False for each design, not {answer!r:.200}")
        if len(answers) != len(X):
            raise ValueError(f"allowed returned {len(answers)} answers for {len(X)} designs")
        return np.array(answers, bool)


@dataclass
class Equalities:
    """The user's `equalities`, as a matrix of their values. Where they have none, the row is NaN."""

    function: Callable[..., Any]
    vectorized: bool

    def __call__(self, X: Array) -> Array:
        with np.errstate(all="ignore"):
            if self.vectorized:
                return named_rows(self.function(X.copy()), len(X), "equalities")[0]
            rows = list(map(self._row, X.copy()))
        width = max(map(len, rows))
        return np.array([row if len(row) == width else np.full(width, np.nan) for row in rows])

    def _row(self, x: Array) -> Array:
        try:
            return named_rows(self.function(x), 1, "equalities")[0][0]
        except Exception:  # if this design is evaluated, that reports it
            return np.zeros(0)


@dataclass
class Repair:
    """A `Problem.repair_rows` that applies the user's repair after the problem's `own`.

    The user's function changes its argument, or returns the repaired design. A design that it cannot
    mend, as when it divides by zero, becomes NaN.
    """

    function: Callable[..., Any]
    own: Callable[[Array, np.random.Generator], None]
    names: Sequence[str]
    variables: Variables | None
    vectorized: bool

    def __call__(self, X: Array, rng: np.random.Generator) -> None:
        self.own(X, rng)
        for rows in [X] if self.vectorized else X[:, None]:
            given: Any = rows.copy() if self.vectorized else rows[0].copy()
            if self.variables:
                given = self.variables.columns(given) if self.vectorized else self.variables.design(given)
            try:
                with np.errstate(divide="ignore", invalid="ignore"):
                    returned = self.function(given)
            except ZeroDivisionError:
                rows[:] = np.nan
                continue
            repaired = designs_of(
                "the result of repair",
                given if returned is None else returned,
                self.names,
                self.variables,
                not self.vectorized,
                finite=False,
            )
            if repaired.shape != rows.shape:
                raise ValueError(f"repair must return as many designs as it gets, not {returned!r:.200}")
            rows[:] = repaired


def designs_of(
    what: str,
    value: Any,
    names: Sequence[str],
    variables: Variables | None,
    one_row: bool = False,
    finite: bool = True,
) -> Array:
    """Designs in any form that users have them in, as rows of floats."""
    if hasattr(value, "design") and hasattr(value, "X"):  # a Result
        value = list(map(value.design, range(len(value.X))))
    if hasattr(value, "_fields") and hasattr(value, "variables"):  # a Design
        value = [value]
    if type(value) in (list, tuple):
        value = [
            row.variables if hasattr(row, "_fields") and hasattr(row, "variables") else row for row in value
        ]
    rows = rows_of(what, value, names, one_row, objectives=())
    if variables is None or not variables.choices:
        return check.matrix(what, rows, len(names), finite)
    rows = rows.to_numpy(object) if hasattr(rows, "to_numpy") else rows
    lone = len(rows) == len(names) and any(isinstance(item, str) or not np.iterable(item) for item in rows)
    return check.matrix(what, variables.encode(what, [rows] if lone else rows), len(names), finite)
