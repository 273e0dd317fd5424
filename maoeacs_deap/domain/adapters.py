"""A user's functions, as the functions of rows of floats that the search calls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from .constraints import constraint_rows
from .labels import rows_of
from .variables import Variables


def no_evaluator(x: Array) -> Any:
    """Stand in for the evaluator of a problem whose results are told."""
    raise RuntimeError("this search has no evaluator")


@dataclass
class ByName:
    """Calls a function with a dict: of values for one design, and of columns for a matrix of them."""

    function: Callable[..., Any]
    variables: Variables

    def __call__(self, x: Array) -> Any:
        return self.function(self.variables.design(x) if np.ndim(x) == 1 else self.variables.columns(x))


@dataclass
class OnDesign:
    """Calls a function of rows with a call's first `count` genes: its design, without its condition."""

    function: Callable[..., Any]
    count: int

    def __call__(self, x: Array, *more: Any) -> Any:
        return self.function(x[..., : self.count], *more)


@dataclass
class RowByRow:
    """A function of one design, called on each of many. With `variables`, they come as a dict of columns."""

    function: Callable[..., Any]
    variables: Variables | None

    def __call__(self, X: Any) -> list[Any]:
        if not self.variables:
            return list(map(self.function, X))
        rows = zip(*X.values())
        if self.variables.conditional:  # a design has no entry for an inactive variable
            return [self.function(self.variables.design(x)) for x in self.variables.encode("X", rows)]
        return [self.function(dict(zip(X, row))) for row in rows]


@dataclass
class BothEqualities:
    """The equalities of a `Model` together with further ones that a run was given."""

    functions: tuple[Callable[..., Any], ...]

    def __call__(self, x: Array) -> Array:
        count = len(x) if np.ndim(x) == 2 else 1
        return np.hstack([constraint_rows(h(x.copy()), count, "equalities") for h in self.functions])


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
    """Return designs as rows of floats, from any form that users have them in."""
    if hasattr(value, "design") and hasattr(value, "X"):  # a Result
        value = list(map(value.design, range(len(value.X))))
    if hasattr(value, "_fields") and hasattr(value, "variables"):  # a Design
        value = [value]
    if type(value) in (list, tuple):
        value = [
            row.variables if hasattr(row, "_fields") and hasattr(row, "variables") else row for row in value
        ]
    rows = rows_of(what, value, names, one_row, (), variables.conditional if variables else ())
    if variables is None or not (variables.choices or variables.conditional):
        return check.matrix(what, rows, len(names), finite)
    rows = rows.to_numpy(object) if hasattr(rows, "to_numpy") else rows
    lone = len(rows) == len(names) and any(isinstance(item, str) or not np.iterable(item) for item in rows)
    X = variables.encode(what, [rows] if lone else rows)
    if finite:
        for row, j in np.argwhere(np.isnan(X)):
            when = variables.kinds[names[j]].when
            if when:
                raise ValueError(
                    f"{names[j]} is missing in row {row} of {what}, though its when={when} holds"
                )
    return check.matrix(what, X, len(names), finite)
