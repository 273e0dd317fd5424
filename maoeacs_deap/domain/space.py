"""The box of decision variables, some of which may be whole numbers."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _checks as check
from .._typing import Array, Bound
from . import digits


@dataclass(frozen=True)
class Space:
    """The bounds of the variables. It samples designs, and keeps the operators' children inside."""

    low: Array
    up: Array
    is_integer: Array  # True for each whole-number variable; its bounds are whole too
    has_rules = False  # by which not every point of the box, on its steps, is a design

    @classmethod
    def of(cls, low: Bound, up: Bound, n_var: int | None = None, integer: Iterable[int] = ()) -> "Space":
        """Check the bounds and expand them to one value a variable."""
        for count in (n_var, *(len(bound) for bound in (low, up) if isinstance(bound, list | tuple))):
            check.integer("the number of variables", 1 if count is None else count, 1, check.MAX_VARIABLES)
        given = {"low": check.numbers("low", low), "up": check.numbers("up", up)}
        if n_var is None:
            n_var = next((len(bound) for bound in given.values() if bound.ndim), None)
        if n_var is None:
            raise ValueError(
                "low and up are both single numbers, so the number of variables is unknown: "
                "make one a sequence, as in low=[0] * 10, or pass n_var"
            )
        check.integer("the number of variables", n_var, 1, check.MAX_VARIABLES)
        for name, bound in given.items():
            if bound.ndim and bound.shape != (n_var,):
                raise ValueError(f"{name} has length {bound.size}, but there are {n_var} variables")
            if not np.isfinite(bound).all():
                raise ValueError(f"{name} must be finite, not {bound}")
            if np.abs(bound).max() > 1e300:
                raise ValueError(f"{name} must lie within 1e300 of zero, not {bound}")
        lower, upper = (np.full(n_var, bound) for bound in given.values())
        if (lower > upper).any():
            i = np.argmax(lower > upper)
            raise ValueError(f"low is above up for variable {i}: {lower[i]} > {upper[i]}")
        mask = integer_mask(integer, n_var)
        if mask.any():
            lower[mask] = np.ceil(lower[mask]) + 0.0
            upper[mask] = np.floor(upper[mask])
            if (lower > upper).any():
                raise ValueError(f"integer variable {np.argmax(lower > upper)} has no whole number in bounds")
        return Space(lower, upper, mask)

    @cached_property
    def unbounded(self) -> "Space":
        """The same variables without bounds, for a step whose result is clipped later."""
        return Space(self.low - np.inf, self.up + np.inf, self.is_integer)

    @cached_property
    def discrete(self) -> Array:
        """True for each variable that cannot take every value between its bounds."""
        return self.is_integer

    def at_low(self, columns: slice | list[int]) -> "Space":
        """Return the space with these variables fixed at their lower bounds."""
        up = self.up.copy()
        up[columns] = self.low[columns]
        return replace(self, up=up)

    def count(self, j: int) -> float:
        """Return how many values variable j can take."""
        width = float(self.up[j] - self.low[j])
        return width + 1 if self.is_integer[j] or not width else math.inf

    def value(self, j: int, places: Array) -> Array:
        """Return the values of variable j with these indices among all that it can take."""
        return self.low[j] + places

    @cached_property
    def size(self) -> float:
        """The number of designs."""
        return math.prod(float(self.count(j)) for j in range(len(self.low)))

    def listed(self, rng: np.random.Generator) -> Array:
        """Return every design, shuffled."""
        numbers = rng.permutation(int(self.size))
        X = np.empty((int(self.size), len(self.low)))
        for j in range(len(self.low)):
            numbers, places = np.divmod(numbers, int(self.count(j)))
            X[:, j] = self.value(j, places)
        return X

    def on_steps(self, X: Array) -> Array:
        """Return X with each variable that has steps on its nearest one, and each inactive one at rest."""
        return X

    def settled(self, X: Array) -> Array:
        """Return the designs nearest to rows within the box: on their steps, and recipes of each mixture."""
        return self.on_steps(X)

    def nearest(self, X: Array) -> Array:
        """Return the designs nearest to any rows, which may lie outside the box or between whole numbers."""
        return self.settled(np.clip(np.where(self.is_integer, np.rint(X), X), self.low, self.up))

    def are_recipes(self, X: Array) -> Array:
        """Mark the rows in which every mixture holds. A plain box has none."""
        return np.ones(len(X), bool)

    def contains(self, X: Array) -> Array:
        """Mark the rows that are designs: within the bounds, on the steps, and recipes of each mixture."""
        strays = (self.is_integer & (np.rint(X) != X)) | self.outside(X) | self.between_steps(X)
        return ~strays.any(axis=1) & self.are_recipes(X)

    def may_propose(self, X: Array) -> Array:
        """Mark the designs that the batch under way may have. Only a `HeldSpace` excludes any."""
        return np.ones(len(X), bool)

    def between_steps(self, X: Array) -> Array:
        """Mark the genes that lie between two steps of their variable."""
        return np.zeros(X.shape, bool)

    @property
    def slack(self) -> Array:
        """For each variable, the largest change that may be taken for the rounding of a table's cell."""
        return np.where(self.discrete, 0.0, digits.NARROW * self.up - digits.NARROW * self.low)

    def tidied(self, X: Array) -> Array:
        """Return X with the genes that only rounding has moved off a bound or a step back on it."""
        X = digits.on_bounds(X, self.low, self.up)
        return np.where(self.between_steps(X), X, self.on_steps(X))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Draw designs uniformly. Every value of an integer variable is equally likely."""
        return self.from_unit(rng.random((count, len(self.low))))

    def from_unit(self, U: Array) -> Array:
        """Turn points of the unit cube into designs."""
        X = self.low + U * (self.up - self.low + self.is_integer)
        X[:, self.is_integer] = np.floor(X[:, self.is_integer])
        return np.minimum(X, self.up)

    def to_unit(self, X: Array) -> Array:
        """Turn designs into points of the unit cube, without the variables that cannot vary."""
        free = self.up > self.low
        return (X[:, free] - self.low[free]) / (self.up - self.low)[free]

    def can_model(self, X: Array) -> Array:
        """Mark the rows that `to_unit` can express, though they may lie outside the box.

        One that lies a million widths away says nothing about the box, and would overflow in a model.
        """
        return (np.abs(X / 2 - np.clip(X, self.low, self.up) / 2) / 1e6 <= self.up / 2 - self.low / 2).all(
            axis=1
        )

    def crossing(
        self, first: Array, second: Array, rng: np.random.Generator
    ) -> AbstractContextManager["Space"]:
        """Give the box in which to cross these rows. A subclass rescales them for that time."""
        return nullcontext(self)

    def mutating(self, X: Array, rng: np.random.Generator) -> AbstractContextManager["Space"]:
        """Give the box in which to mutate these rows. A subclass rescales them for that time."""
        return nullcontext(self)

    def step(self, base: Array, first: Array, second: Array, factor: Array | float) -> Array:
        """Return base + factor · (first − second), as new rows within the box."""
        X = base + factor * (first - second)
        X[:, self.is_integer] = np.rint(X[:, self.is_integer]) + 0.0
        self.clip(X)
        return X

    def clip(self, X: Array) -> None:
        np.minimum(np.maximum(X, self.low, out=X), self.up, out=X)

    def outside(self, X: Array) -> Array:
        """Mark the genes beyond their bounds by more than rounding, to 15 digits or to 32 bits, explains."""
        outside = ~((self.low <= X) & (self.up >= X))
        if outside.any():
            for bound in (self.low, self.up):
                with np.errstate(over="ignore"):
                    outside &= (bound.astype(np.float32) != X) & ~digits.agree(X, bound)
        return outside

    def check(self, X: Array, source: str) -> None:
        """Refuse genes outside the box, and put those on its bounds that only rounding has moved off them."""
        outside = self.outside(X)
        if outside.any():
            row, i = np.argwhere(outside)[0]
            place = f"row {row} of {source}" if len(X) > 1 else source
            raise ValueError(
                f"gene {i} of {place} is {X[row, i]}, outside its bounds [{self.low[i]}, {self.up[i]}]"
            )
        self.clip(X)


def integer_mask(integer: Iterable[int], n_var: int) -> Array:
    """Check the indices of the integer variables, and return True for each of them."""
    if isinstance(integer, str) or not isinstance(integer, Iterable):
        raise TypeError(f"integer must be a sequence of variable indices, not {integer!r}")
    mask = np.zeros(n_var, dtype=bool)
    for index in integer:
        if check.integer("an index in integer", index) >= n_var:
            raise ValueError(f"integer names variable {index}, but the indices are 0 to {n_var - 1}")
        mask[int(index)] = True
    return mask
