"""A population as arrays, which makes DEAP individuals only when somebody looks at them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._jit import compiled
from .._typing import Array
from ..individuals import Individual, read_fitness, read_genes, write_genes

# How a row relates to its entry in `Cohort.kin`.
ANCESTOR = 0  # the object is an ancestor, or None: clone it first
STALE = 1  # the object is the row's own, but its genes or fitness are out of date
CURRENT = 2


class Species(NamedTuple):
    """What it takes to turn a row into an individual."""

    weights: tuple[float, ...]
    clone: Callable[[Any], Any]
    integer: tuple[int, ...] = ()
    constrained: bool = False


@dataclass(slots=True)
class Cohort:
    X: Array
    F: Array  # minimised
    violation: Array  # 0 if feasible, infinite if failed, NaN if not yet evaluated
    kin: Array  # individuals, from which a row inherits its type and attributes
    relation: Array

    @classmethod
    def from_rows(cls, X: Array, n_obj: int) -> "Cohort":
        """Unevaluated designs with no individuals behind them."""
        n = len(X)
        return cls(X, np.full((n, n_obj), np.nan), np.full(n, np.nan), np.empty(n, object), np.zeros(n, "b"))

    @classmethod
    def from_individuals(cls, individuals: Sequence[Any], n_obj: int) -> "Cohort":
        cohort = cls.from_rows(read_genes(individuals), n_obj)
        cohort.adopt(individuals, CURRENT)
        known = [i for i, individual in enumerate(individuals) if individual.fitness.valid]
        if known:
            cohort.F[known], cohort.violation[known] = read_fitness([individuals[i] for i in known])
        return cohort

    def adopt(self, individuals: Sequence[Any], relation: int) -> None:
        """Make these objects the rows' own. One that appears twice is only an ancestor the second time."""
        seen = set()
        for i, individual in enumerate(individuals):
            self.kin[i] = individual
            self.relation[i] = ANCESTOR if id(individual) in seen else relation
            seen.add(id(individual))

    def __len__(self) -> int:
        return len(self.X)

    def __add__(self, other: "Cohort") -> "Cohort":
        return Cohort(*map(np.concatenate, zip(self._columns(), other._columns())))

    def take(self, rows: Array) -> "Cohort":
        return Cohort(*[column.take(rows, axis=0) for column in self._columns()])

    def take_with(self, other: "Cohort", rows: Array) -> "Cohort":
        """`(self + other).take(rows)`, without joining the genes first."""
        pairs = zip(self._columns()[1:], other._columns()[1:])
        return Cohort(_gather(self.X, other.X, rows), *[np.concatenate(p).take(rows, axis=0) for p in pairs])

    def head(self, count: int) -> "Cohort":
        return Cohort(*[column[:count] for column in self._columns()])

    def children(self, parents: Array) -> "Cohort":
        """An unevaluated copy of each of these rows."""
        children = Cohort.from_rows(self.X.take(parents, axis=0), self.F.shape[1])
        children.kin = self.kin[parents]
        return children

    def touch(self, rows: Any = ...) -> None:
        """Note that the arrays changed under these rows' individuals."""
        self.relation[rows] = np.minimum(self.relation[rows], STALE)

    def individuals(self, species: Species, rows: Array | None = None) -> list[Any]:
        """The rows as DEAP individuals. Asking again gives the same objects."""
        rows = np.arange(len(self)) if rows is None else rows
        outdated = rows[self.relation[rows] != CURRENT]
        weighted = (self.F[outdated] * -np.abs(species.weights)).tolist()
        for i, wvalues, violation in zip(outdated.tolist(), weighted, self.violation[outdated].tolist()):
            individual = self.kin[i]
            if individual is None:
                individual = Individual(weights=species.weights)
            elif self.relation[i] == ANCESTOR:
                individual = species.clone(individual)
            write_genes(individual, self.X[i], species.integer)
            individual.fitness.wvalues = tuple(wvalues) if violation == violation else ()
            if 0 < violation < np.inf or (species.constrained and violation >= 0):
                individual.violation = violation
            else:
                getattr(individual, "__dict__", {}).pop("violation", None)
            self.kin[i], self.relation[i] = individual, CURRENT
        return self.kin[rows].tolist()

    def _columns(self) -> tuple[Array, ...]:
        return self.X, self.F, self.violation, self.kin, self.relation


@compiled
def _gather(first: Array, second: Array, rows: Array) -> Array:
    taken = np.empty((len(rows), first.shape[1]))
    for i, row in enumerate(rows):
        source = first[row] if row < len(first) else second[row - len(first)]
        for j in range(len(source)):
            taken[i, j] = source[j]
    return taken
