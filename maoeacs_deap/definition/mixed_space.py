"""Sampling and variation where some variables are on a log scale, or are choices without an order."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .space import Space
from .variables import Choice, Real, Variables


@dataclass(frozen=True)
class MixedSpace(Space):
    """Rows hold the variables' own values. Operators see logarithms; their work on choices is redone."""

    log: Array
    choice: Array

    @classmethod
    def over(cls, box: Space, variables: Variables) -> "MixedSpace":
        log = np.array([isinstance(kind, Real) and kind.log for kind in variables.kinds.values()])
        choice = np.array([isinstance(kind, Choice) for kind in variables.kinds.values()])
        return cls(box.low, box.up, box.whole, log, choice)

    @cached_property
    def _even(self) -> Space:
        return Space(self._evened(self.low[None])[0], self._evened(self.up[None])[0], self.whole)

    def from_unit(self, U: Array) -> Array:
        return self._restored(self._even.from_unit(U))

    def to_unit(self, X: Array) -> Array:
        """Each option of a choice gets an input of its own, so that all are equally far apart."""
        free = self.up > self.low
        ordered = self._even.to_unit(self._evened(X))[:, ~self.choice[free]]
        options = [X[:, [j]] == np.arange(self.up[j] + 1) for j in np.flatnonzero(self.choice & free)]
        return np.hstack([ordered, *(np.sqrt(0.5) * chosen for chosen in options)])

    def can_model(self, X: Array) -> Array:
        return super().can_model(X) & ~((self.log & (X <= 0)) | (self.choice & (self.up < X))).any(axis=1)

    @contextlib.contextmanager
    def crossing(self, first: Array, second: Array, rng: np.random.Generator) -> Iterator[Space]:
        """Each choice stays, or is swapped between the two children."""
        one, other = first[:, self.choice], second[:, self.choice]
        with self._on_even_scales(first), self._on_even_scales(second):
            yield self._even
        swapped = rng.random(one.shape) < 0.5
        first[:, self.choice], second[:, self.choice] = (
            np.where(swapped, other, one),
            np.where(swapped, one, other),
        )

    @contextlib.contextmanager
    def mutating(self, X: Array, rng: np.random.Generator) -> Iterator[Space]:
        """A choice that was to change becomes any of the others, with equal chances."""
        before, counts = X[:, self.choice], self.up[self.choice] + 1
        with self._on_even_scales(X):
            yield self._even
        others = (before + 1 + np.floor(rng.random(before.shape) * (counts - 1))) % counts
        X[:, self.choice] = np.where(X[:, self.choice] != before, others, before)

    def step(self, base: Array, first: Array, second: Array, factor: Array | float) -> Array:
        X = self._restored(
            self._even.step(self._evened(base), self._evened(first), self._evened(second), factor)
        )
        return np.where(self.choice | (first == second), base, X)

    @contextlib.contextmanager
    def _on_even_scales(self, X: Array) -> Iterator[None]:
        """A value that the operator leaves alone comes back to the last digit."""
        values = X[:, self.log]
        X[:, self.log] = before = np.log(values)
        yield
        X[:, self.log] = np.where(X[:, self.log] == before, values, self._restored(X)[:, self.log])

    def _evened(self, X: Array) -> Array:
        X = X.copy()
        X[:, self.log] = np.log(X[:, self.log])
        return X

    def _restored(self, X: Array) -> Array:
        X, low, up = X.copy(), self.low[self.log], self.up[self.log]
        at_low, at_up = X[:, self.log] <= self._even.low[self.log], X[:, self.log] >= self._even.up[self.log]
        X[:, self.log] = np.select([at_low, at_up], [low, up], np.clip(np.exp(X[:, self.log]), low, up))
        return X
