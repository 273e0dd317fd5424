"""Sampling and variation where some variables are on a log scale, go in steps, or are choices."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .activity import Activity
from .mixtures import Recipes
from .space import Space
from .steps import Steps
from .variables import Choice, Variables


@dataclass(frozen=True)
class MixedSpace(Space):
    """A space in which some variables are on a log scale, go in steps, or are choices.

    Rows hold the variables' own values. While an operator works, they are put on even scales: logarithms,
    and numbers of steps. Choices without an order are crossed and mutated by rules of their own.
    """

    log: Array
    choice: Array
    unordered: Array
    steps: dict[int, Steps]

    @classmethod
    def of_variables(cls, variables: Variables) -> "MixedSpace":
        box = variables.box()
        return cls.over(Space.of(box["low"], box["up"], integer=box["integer"]), variables)

    @classmethod
    def over(cls, box: Space, variables: Variables) -> "MixedSpace":
        kinds = variables.kinds.values()
        log = np.array([not isinstance(kind, Choice) and kind.log for kind in kinds])
        choice = np.array([isinstance(kind, Choice) for kind in kinds])
        unordered = np.array([isinstance(kind, Choice) and not kind.ordered for kind in kinds])
        steps = {j: kind.steps for j, kind in enumerate(kinds) if kind.steps}
        described = box.low, box.up, box.is_integer, log, choice, unordered, steps
        if variables.recipes or variables.activity:
            return RuledSpace(*described, variables.recipes, variables.activity)
        return cls(*described)

    @cached_property
    def discrete(self) -> Array:
        return self.is_integer | np.isin(np.arange(len(self.low)), list(self.steps))

    @cached_property
    def _even(self) -> Space:
        return Space(
            self._evened(self.low[None])[0], self._evened(self.up[None])[0], self.discrete & ~self.log
        )

    def from_unit(self, U: Array) -> Array:
        return self._restored(self._even.from_unit(U))

    def to_unit(self, X: Array) -> Array:
        """Turn designs into points of the unit cube.

        Each option of an unordered choice gets an input of its own, so that all are equally far apart.
        """
        free = self.up > self.low
        ordered = self._even.to_unit(self._evened(X))[:, ~self.unordered[free]]
        options = [X[:, [j]] == np.arange(self.up[j] + 1) for j in np.flatnonzero(self.unordered & free)]
        return np.hstack([ordered, *(np.sqrt(0.5) * chosen for chosen in options)])

    def can_model(self, X: Array) -> Array:
        is_no_option = self.choice & ((self.up < X) | (np.rint(X) != X))
        return super().can_model(X) & ~((self.log & (X <= 0)) | is_no_option).any(axis=1)

    def on_steps(self, X: Array) -> Array:
        X = X.copy() if self.steps else X
        for j, steps in self.steps.items():
            X[:, j] = steps.values(np.rint(steps.levels(X[:, j])))
        return X

    def between_steps(self, X: Array) -> Array:
        between = np.zeros(X.shape, bool)
        for j, steps in self.steps.items():
            between[:, j] = steps.levels(X[:, j]) % 1 > 0
        return between

    def count(self, j: int) -> float:
        return self.steps[j].last + 1 if j in self.steps else super().count(j)

    def value(self, j: int, places: Array) -> Array:
        return self.steps[j].values(places) if j in self.steps else super().value(j, places)

    @contextlib.contextmanager
    def crossing(self, first: Array, second: Array, rng: np.random.Generator) -> Iterator[Space]:
        """Put the rows on even scales for a crossover. An unordered choice stays, or is swapped."""
        one = first[:, self.unordered]
        other = second[:, self.unordered]
        with self._on_even_scales(first), self._on_even_scales(second):
            yield self._even
        swapped = rng.random(one.shape) < 0.5
        first[:, self.unordered] = np.where(swapped, other, one)
        second[:, self.unordered] = np.where(swapped, one, other)

    @contextlib.contextmanager
    def mutating(self, X: Array, rng: np.random.Generator) -> Iterator[Space]:
        """Put the rows on even scales for a mutation. An unordered choice jumps to any other option."""
        before = X[:, self.unordered]
        counts = self.up[self.unordered] + 1
        with self._on_even_scales(X, moves=True):
            yield self._even
        others = (before + 1 + np.floor(rng.random(before.shape) * (counts - 1))) % counts
        X[:, self.unordered] = np.where(X[:, self.unordered] != before, others, before)

    def step(self, base: Array, first: Array, second: Array, factor: Array | float) -> Array:
        X = self._restored(
            self._even.step(self._evened(base), self._evened(first), self._evened(second), factor)
        )
        return np.where(self.unordered | (first == second), base, X)

    @contextlib.contextmanager
    def _on_even_scales(self, X: Array, moves: bool = False) -> Iterator[None]:
        """Rescale X in place for the time of the block. A value that is left alone comes back exactly.

        With `moves`, an integer on a log scale that the block touches changes by at least 1.
        """
        if not (self.steps or self.log.any()):
            yield
            return
        values = X.copy()
        before = self._evened(X)
        X[:] = before
        yield
        direction = np.sign(X - before)
        X[:] = np.where(before == X, values, self._restored(X))
        if moves:
            counted = self.log & self.is_integer
            if counted.any():
                X += direction * (counted & (values == X))
                self.clip(X)

    def _evened(self, X: Array) -> Array:
        """Return X with logarithms for log scales, and numbers of steps for stepped variables."""
        X = X.copy()
        X[:, self.log] = np.log(X[:, self.log])
        for j, steps in self.steps.items():
            X[:, j] = steps.levels(X[:, j])
        return X

    def _restored(self, X: Array) -> Array:
        """Undo `_evened`, rounding to the nearest values that the variables can take."""
        X = X.copy()
        low = self.low[self.log]
        up = self.up[self.log]
        at_low = X[:, self.log] <= self._even.low[self.log]
        at_up = X[:, self.log] >= self._even.up[self.log]
        values = np.select([at_low, at_up], [low, up], np.clip(np.exp(X[:, self.log]), low, up))
        X[:, self.log] = np.where(self.is_integer[self.log], np.rint(values), values)
        for j, steps in self.steps.items():
            X[:, j] = steps.values(np.rint(X[:, j]))
        return X


@dataclass(frozen=True)
class RuledSpace(MixedSpace):
    """A space with mixtures or conditional variables.

    Every design that it samples, crosses or mutates is a recipe of each mixture, and has its inactive genes
    at rest. A variable that a change makes active gets the other parent's value, or else a random one.
    """

    recipes: tuple[Recipes, ...]
    activity: Activity | None
    has_rules = True

    def on_steps(self, X: Array) -> Array:
        X = super().on_steps(X)
        return self.activity.at_rest(X) if self.activity else X

    def settled(self, X: Array) -> Array:
        X = self.on_steps(X).copy()
        for recipes in self.recipes:
            recipes.settle(X)
        return X

    def are_recipes(self, X: Array) -> Array:
        return np.all([np.ones(len(X), bool), *(recipes.holds(X) for recipes in self.recipes)], axis=0)

    def from_unit(self, U: Array) -> Array:
        X = super().from_unit(U)
        for recipes in self.recipes:
            X[:, recipes.columns] = recipes.spread(U[:, recipes.columns])
        return self.nearest(X)

    def to_unit(self, X: Array) -> Array:
        return super().to_unit(self.activity.at_rest(X) if self.activity else X)

    def step(self, base: Array, first: Array, second: Array, factor: Array | float) -> Array:
        if self.activity:  # a difference means something only where both designs have the variable
            first = np.where(self.activity.inactive(first) | self.activity.inactive(second), second, first)
        return self.settled(super().step(base, first, second, factor))

    @contextlib.contextmanager
    def crossing(self, first: Array, second: Array, rng: np.random.Generator) -> Iterator[Space]:
        if self.activity:
            self._wake(first, np.where(self.activity.inactive(second), self._drawn(first, rng), second))
            self._wake(second, first)
        with super().crossing(first, second, rng) as box:
            yield box
        first[:], second[:] = np.split(self.settled(np.vstack([first, second])), 2)

    @contextlib.contextmanager
    def mutating(self, X: Array, rng: np.random.Generator) -> Iterator[Space]:
        if self.activity:
            self._wake(X, self._drawn(X, rng))
        before = X.copy()
        with super().mutating(X, rng) as box:
            yield box
        for recipes in self.recipes:
            recipes.swap_in(X, before, rng)
        X[:] = self.nearest(X)

    def _drawn(self, X: Array, rng: np.random.Generator) -> Array:
        """Return as many rows as X has, in which every gene is random, active or not."""
        return super().from_unit(rng.random(X.shape))

    def _wake(self, X: Array, others: Array) -> None:
        """Give the inactive genes of X the values that the `others` have, in place."""
        assert self.activity
        X[:] = np.where(self.activity.inactive(X), others, X)
