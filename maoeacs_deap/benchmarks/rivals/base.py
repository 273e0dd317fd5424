"""What the generational rivals share: their interface, feasibility first, sorting and variation."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...core import variation
from ...core.dominance import nondominated
from ...core.feasibility import least_violating_first
from ...core.magnitudes import bounded
from ...domain.space import Space

Rng = np.random.Generator
ETA = 20.0  # the distribution index of SBX and of polynomial mutation


class Budget(NamedTuple):
    """The number of evaluations that a run has spent, and the number that it may spend in all."""

    spent: int
    total: int

    def generations(self, size: int) -> tuple[int, int]:
        """Return the current generation ⌈spent / size⌉ and the last one ⌈total / size⌉."""
        return -(-self.spent // size), -(-self.total // size)


class Rival:
    """The base class of the generational rivals. An instance holds the state of one run.

    Objectives are minimised, and the order of the rows matters. `breed` and `select` put feasibility first,
    so the methods that a subclass overrides compare only designs of equal violation.
    """

    def size(self, nominal: int, n_obj: int) -> int:
        """Return the population size N that the algorithm uses when `nominal` is asked for."""
        return nominal

    def start(self, F: Array, size: int, budget: Budget) -> None:
        """Set up the algorithm's state from the objectives F of the initial population."""

    def pool(self, F: Array, size: int, budget: Budget, rng: Rng) -> Array:
        """Return the mating pool, as row indices of F. Its first half is paired in order with its second."""
        return rng.integers(len(F), size=size)

    def vary(self, parents: Array, space: Space, size: int, budget: Budget, rng: Rng) -> Array:
        """Return the children of the mating pool `parents`, by default from SBX and polynomial mutation."""
        return mutated(crossed(parents, ETA, space, rng), ETA, 1 / parents.shape[1], space, rng)

    def survivors(self, F: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        """Return the indices of about `size` surviving rows of F.

        The first `parents` rows are the current population, and the others are its offspring.
        """
        raise NotImplementedError

    def breed(
        self, X: Array, F: Array, violation: Array, space: Space, size: int, budget: Budget, rng: Rng
    ) -> Array:
        """Return the variables of a generation's children.

        While some member is infeasible, the parents come from binary tournaments on the violation.
        """
        if violation.any():
            first, second = rng.integers(len(F), size=(2, size))
            pool = np.where(violation[first] <= violation[second], first, second)
        else:
            pool = self.pool(bounded(F), size, budget, rng)
        return self.vary(X[pool], space, size, budget, rng)

    def select(self, F: Array, violation: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        """Return the indices of the survivors, as `survivors` chooses them from the feasible rows.

        If fewer than `size` rows are feasible, the least violating of the others fill the remaining places.
        """
        order = least_violating_first(violation)
        feasible = np.flatnonzero(violation == 0)
        if not len(feasible):
            return order[:size]
        old = int(feasible.searchsorted(parents)) or len(feasible)
        with np.errstate(all="ignore"):  # the competition entries rely on IEEE's infinities
            rows = self.survivors(bounded(F[feasible]), old, size, budget, rng)
        return np.concatenate([feasible[rows], order[len(feasible) : size]])


def fronts(F: Array, count: int) -> list[Array]:
    """Return the row indices of each non-dominated front in turn, until they hold at least `count` rows.

    >>> [rows.tolist() for rows in fronts(np.array([[2.0, 2.0], [1.0, 1.0], [3.0, 3.0], [0.0, 4.0]]), 3)]
    [[1, 3], [0]]
    """
    found = []
    rest = np.arange(len(F))
    while len(rest) and len(F) - len(rest) < count:
        first = nondominated(F[rest])
        found.append(rest[first])
        rest = rest[~first]
    return found


def crossed(parents: Array, eta: float, space: Space, rng: Rng) -> Array:
    """Return the children from SBX of the first half of `parents` with the second, not clipped to the bounds.

    All first children come before all second ones. If the parents are odd in number, the last is repeated.
    """
    X = np.vstack([parents, parents[-1:]]) if len(parents) % 2 else parents.copy()
    variation.sbx(X[: len(X) // 2], X[len(X) // 2 :], eta, space.unbounded, rng)
    return X


def mutated(X: Array, eta: float, indpb: float, space: Space, rng: Rng) -> Array:
    """Apply polynomial mutation to X in place, clip it to the bounds only afterwards, and return it."""
    before = X.copy()
    variation.polynomial(X, eta, indpb, space, rng)
    np.copyto(X, before, where=np.isnan(X))  # far outside the box the formula has no real value
    space.clip(X)
    return X
