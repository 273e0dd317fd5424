"""GSRA: Chen, Yuan, Sun and Jin, "Gradient stochastic ranking-based multi-indicator algorithm", 2017."""

import numpy as np

from ..._jit import compiled
from ..._typing import Array
from ...domain.space import Space
from .base import ETA, Budget, Rival, Rng, crossed, mutated

KAPPA = 0.05  # κ, the scaling factor of the ε indicator, as in IBEA
BLOCK = 128  # the table of ε is computed this many rows at a time


class GSRA(Rival):
    """The gradient stochastic ranking algorithm GSRA, as its competition entry behaves.

    Selection is a bubble sort, in which each comparison is at random by an indicator of convergence (A) or by
    one of diversity (B).
    """

    def __init__(self) -> None:
        self.stored = np.zeros((2, 0))  # the last generation's A and B, by position and not by individual

    def pool(self, F: Array, size: int, budget: Budget, rng: Rng) -> Array:
        return rng.integers(len(F), size=2 * size)

    def vary(self, parents: Array, space: Space, size: int, budget: Budget, rng: Rng) -> Array:
        first_children = crossed(parents, ETA, space, rng)[: -(-len(parents) // 2)]
        return mutated(first_children, ETA, 1 / parents.shape[1], space, rng)

    def survivors(self, F: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        new = indicators(F)
        a, b = np.hstack([self.stored[:, : len(F)], new[:, self.stored.shape[1] :]]) / new
        self.stored = new
        flagged = (a > 1.5) & (a > b)
        return _ranked(new, np.where(flagged, 0.0, rng.uniform(0.4, 0.6)), size, rng)[:size]


def indicators(F: Array) -> Array:
    """Return the convergence indicator A and the diversity indicator B, as two rows. Larger is better.

    A_i = 1 − Σ_j exp(−ε(j, i) / κ), with ε(j, i) = max_k (f_jk − f_ik), and j = i included.
    B_i = min_j ‖max(f_j − f_i, 0)‖, over the earlier rows j only.
    """
    values = np.empty((2, len(F)))
    columns = np.ascontiguousarray(F.T)
    for first in range(0, len(F), BLOCK):
        rows = slice(first, first + BLOCK)
        exponents, values[1, rows] = _compare(columns, first, min(BLOCK, len(F) - first))
        values[0, rows] = 1 - np.exp(exponents, out=exponents).sum(axis=1)
    return values


@compiled
def _compare(columns: Array, first: int, count: int) -> tuple[Array, Array]:
    """Return −ε(j, i) / κ for every j, and B_i, for the `count` points i from `first` on.

    `columns` has one point in each column. The exponential is left to the caller, because NumPy's is faster
    than the compiled one.
    """
    m, n = columns.shape
    exponents = np.full((count, n), -np.inf)
    shifted = np.full(count, np.inf)
    squares = np.empty(n)
    for row in range(count):
        i = first + row
        epsilon = exponents[row]
        squares[:i] = 0.0
        for k in range(m):
            column = columns[k]
            own = columns[k, i]
            for j in range(n):
                epsilon[j] = column[j] - own if column[j] - own > epsilon[j] else epsilon[j]
            for j in range(i):
                squares[j] += (column[j] - own) ** 2 if column[j] > own else 0.0
        for j in range(n):
            epsilon[j] = max(epsilon[j] / -KAPPA, -100.0)  # less is lost beside 1 anyway, and is slow
        if i:
            shifted[row] = np.sqrt(squares[:i].min())
    return exponents, shifted


@compiled
def _ranked(values: Array, chance: Array, sweeps: int, rng: Rng) -> Array:
    """Return the members' indices, best first, after up to `sweeps` sweeps of stochastic ranking.

    `values` has the rows A and B. Two adjacent members are compared by A with the probability that `chance`
    gives for the earlier one, and else by B.
    """
    order = np.arange(len(chance))
    for _ in range(sweeps):
        draws = rng.random(len(order))
        swapped = False
        front = order[0]
        for place in range(1, len(order)):
            back = order[place]
            criterion = int(draws[place] >= chance[front])
            is_worse = values[criterion, front] < values[criterion, back]
            order[place - 1], front = (back, front) if is_worse else (front, back)
            swapped |= is_worse
        order[-1] = front
        if not swapped:
            break
    return order
