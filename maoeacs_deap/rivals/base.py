"""What the generational rivals share: their interface, feasibility first, sorting and variation."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..core import variation
from ..core.dominance import nondominated
from ..core.feasibility import least_violating_first
from ..core.variant import HUGE
from ..domain.space import Space

Rng = np.random.Generator
ETA = 20.0


class Budget(NamedTuple):
    spent: int  # e
    total: int  # E

    def generations(self, size: int) -> tuple[int, int]:
        """g = ⌈e/N⌉ and G = ⌈E/N⌉."""
        return -(-self.spent // size), -(-self.total // size)


class Rival:
    """One run's algorithm, with what it remembers. Objectives are minimised, and the rows' order counts.

    A subclass sees only designs of equal violation. `breed` and `select` put feasibility first.
    """

    def size(self, nominal: int, n_obj: int) -> int:
        """The population size N."""
        return nominal

    def start(self, F: Array, size: int, budget: Budget) -> None:
        """Look at the initial population."""

    def pool(self, F: Array, size: int, budget: Budget, rng: Rng) -> Array:
        """The rows of the parents. Each of the first half mates its counterpart in the second."""
        return rng.integers(len(F), size=size)

    def vary(self, parents: Array, space: Space, size: int, budget: Budget, rng: Rng) -> Array:
        """The children of the pool."""
        return mutated(crossed(parents, ETA, space, rng), ETA, 1 / parents.shape[1], space, rng)

    def survivors(self, F: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        """The rows of about `size` survivors. The first `parents` rows of F are the population."""
        raise NotImplementedError

    def breed(
        self, X: Array, F: Array, violation: Array, space: Space, size: int, budget: Budget, rng: Rng
    ) -> Array:
        """A generation's children. While some member is infeasible, the smaller violation wins a mating."""
        if violation.any():
            first, second = rng.integers(len(F), size=(2, size))
            pool = np.where(violation[first] <= violation[second], first, second)
        else:
            pool = self.pool(np.clip(F, -HUGE, HUGE), size, budget, rng)
        return self.vary(X[pool], space, size, budget, rng)

    def select(self, F: Array, violation: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        """The survivors among the feasible rows; and if those are fewer than `size`, the least violating."""
        order = least_violating_first(violation)
        feasible = np.flatnonzero(violation == 0)
        if not len(feasible):
            return order[:size]
        old = int(feasible.searchsorted(parents)) or len(feasible)
        with np.errstate(all="ignore"):  # the entries count on IEEE's infinities
            rows = self.survivors(np.clip(F[feasible], -HUGE, HUGE), old, size, budget, rng)
        return np.concatenate([feasible[rows], order[len(feasible) : size]])


def fronts(F: Array, count: int) -> list[Array]:
    """The rows of the non-dominated fronts, up to the one at which they hold `count` rows in all.

    >>> [rows.tolist() for rows in fronts(np.array([[2.0, 2.0], [1.0, 1.0], [3.0, 3.0], [0.0, 4.0]]), 3)]
    [[1, 3], [0]]
    """
    found, rest = [], np.arange(len(F))
    while len(rest) and len(F) - len(rest) < count:
        first = nondominated(F[rest])
        found.append(rest[first])
        rest = rest[~first]
    return found


def crossed(parents: Array, eta: float, space: Space, rng: Rng) -> Array:
    """SBX of the two halves, all first children before all second ones, and not yet clipped to the box."""
    X = np.vstack([parents, parents[-1:]]) if len(parents) % 2 else parents.copy()
    variation.sbx(X[: len(X) // 2], X[len(X) // 2 :], eta, space.unbounded, rng)
    return X


def mutated(X: Array, eta: float, indpb: float, space: Space, rng: Rng) -> Array:
    """Polynomial mutation of X, in place, and only then the clipping."""
    before = X.copy()
    variation.polynomial(X, eta, indpb, space, rng)
    np.copyto(X, before, where=np.isnan(X))  # far outside the box the formula has no real value
    space.clip(X)
    return X
