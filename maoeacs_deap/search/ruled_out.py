"""Keep designs within the limits on formulas that read only variables. Asking those costs no budget.

Such limits may leave one design in millions, so drawing again is no way. Differential evolution first finds
some designs that pass. Any other is then pulled towards one of them, until it just passes too.
"""

from functools import cached_property

import numpy as np

from .._typing import Array
from ..domain.derived import formula_columns
from ..domain.domain import Domain
from ..domain.limits import LARGEST

Rng = np.random.Generator
ANCHORS = 48  # the population of the differential evolution
MOST_GENERATIONS = 2000
STALLED = 150  # generations without any gain, after which it gives up
MIXING = 30  # further generations, in which the designs that pass spread out
BISECTIONS = 7


class LimitsBeforehand:
    """Says which designs the `domain.limits_beforehand` rule out, and moves them until they pass."""

    def __init__(self, domain: Domain) -> None:
        assert domain.space is not None and domain.formulas is not None
        self.domain = domain
        self.space = domain.space
        self._names = domain.formulas.beforehand

    def excess(self, X: Array) -> Array:
        """Return by how much each design misses each limit under its worst condition; negative if it does
        not.
        """
        production = self.domain.production
        limited = self.domain.limits_beforehand
        excess = np.full((len(X), len(limited)), -np.inf)
        for condition in range(production.n_conditions if len(X) else 0):
            columns = formula_columns(production.under(X, condition), {}, self.domain, self._names)
            for k, output in enumerate(limited):
                assert output.limit is not None
                y = columns.get(output.name, np.full(len(X), np.nan))
                worst = output.limit.excess(y.astype(float)).reshape(len(X), -1).max(axis=1)
                excess[:, k] = np.maximum(excess[:, k], np.nan_to_num(worst, nan=LARGEST, posinf=LARGEST))
        return excess

    def passes(self, X: Array) -> Array:
        return np.asarray((self.excess(X) <= 0).all(axis=1))

    def pulled_in(self, X: Array, rng: Rng) -> Array:
        """Return the designs, with each that is ruled out moved to where it just passes."""
        rows = np.flatnonzero(~self.passes(X))
        if not len(rows):
            return X
        anchors = self._anchors[rng.integers(len(self._anchors), size=len(rows))]
        passing = anchors.copy()
        reached = np.zeros((len(rows), 1))  # the share of the way from its anchor
        for bisection in range(1, BISECTIONS + 1):
            share = reached + 0.5**bisection
            tried = self.space.step(anchors, X[rows], anchors, share)
            passes = self.passes(tried)
            passing[passes] = tried[passes]
            reached[passes] = share[passes]
        X = X.copy()
        X[rows] = passing
        return X

    @cached_property
    def _anchors(self) -> Array:
        """Some designs that pass, spread over the region. They are the same in every run of the problem."""
        rng = np.random.default_rng(0)
        X = self.space.sample(4 * ANCHORS, rng)
        excess = self.excess(X)
        sizes = np.where(np.abs(excess) < LARGEST, np.abs(excess), 0.0).mean(axis=0) + 1e-300

        def shortfall(excess: Array) -> Array:
            with np.errstate(over="ignore"):
                return np.minimum(np.maximum(excess, 0.0) / sizes, 1e100).sum(axis=1)

        rows = np.argsort(shortfall(excess), kind="stable")[:ANCHORS]
        X = X[rows]
        misses = shortfall(excess[rows])
        stalled = mixed = 0
        for _ in range(MOST_GENERATIONS):
            children = self._children(X, misses, rng)
            of_children = shortfall(self.excess(children))
            stalled = 0 if (of_children < misses).any() else stalled + 1
            is_kept = of_children <= misses
            X[is_kept] = children[is_kept]
            misses[is_kept] = of_children[is_kept]
            mixed += bool(np.count_nonzero(misses == 0) > ANCHORS // 2)
            if mixed > MIXING or stalled > STALLED:
                break
        if misses.min() > 0:
            raise ValueError(self._complaint(X[misses.argmin()]))
        return X[misses == 0]

    def _children(self, X: Array, misses: Array, rng: Rng) -> Array:
        """Return a child of each design: a step along a difference, and if it misses, towards the best."""
        leaders = X[np.argsort(misses, kind="stable")[rng.integers(ANCHORS // 4, size=ANCHORS)]]
        first, second = X[rng.integers(ANCHORS, size=(2, ANCHORS))]
        factor = rng.uniform(0.2, 1.0, (ANCHORS, 1))
        children = self.space.step(X, leaders, X, factor * (misses > 0)[:, None])
        children = self.space.step(children, first, second, factor)
        is_redrawn = rng.random(X.shape) < 0.5 / X.shape[1]
        return self.space.nearest(np.where(is_redrawn, self.space.sample(ANCHORS, rng), children))

    def _complaint(self, x: Array) -> str:
        """Say which limits the closest design misses. If a formula fails for it, raise that error instead."""
        assert self.domain.formulas is not None
        values = self.domain.columns(x[None]) if self.domain.formulas.vectorized else self.domain.by_name(x)
        for name in self._names:
            values[name] = self.domain.formulas.value(name, values)
        missed = [
            f"{output.name} {output.limit} by {by:.3g}"
            for output, by in zip(self.domain.limits_beforehand, self.excess(x[None])[0])
            if by > 0
        ]
        return (
            "no design was found that meets the spec's limits on the formulas that read only variables. The "
            f"closest, {self.domain.describe(x.tolist())!s:.300}, misses {', '.join(missed)}"
        )
