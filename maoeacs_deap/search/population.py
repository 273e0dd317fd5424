"""A population as arrays, which makes DEAP individuals only when somebody looks at them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._jit import compiled
from .._typing import Array
from ..domain.outputs import filled
from ..domain.variables import Variables
from .individuals import Individual, read_fitness, read_genes, write_genes

NEW = -1  # the id of a design that is not in the record yet

# What a row's entry in `Population.objects` is.
ANCESTOR = 0  # the object is an ancestor, or None: clone it first
STALE = 1  # the object is the row's individual, but its genes or fitness are out of date
CURRENT = 2


class IndividualType(NamedTuple):
    """What it takes to turn a row into an individual."""

    weights: tuple[float, ...]
    clone: Callable[[Any], Any]
    integer: tuple[int, ...] = ()
    constrained: bool = False
    variables: Variables | None = None


@dataclass(slots=True)
class Population:
    """One design per row. The loop uses it for parents and for offspring alike."""

    X: Array
    F: Array  # minimised
    violation: Array  # 0 if feasible, infinite if failed
    ids: Array  # in the record
    objects: Array  # individuals, from which a row inherits its type and attributes
    freshness: Array

    @classmethod
    def of(cls, X: Array, F: Array, violation: Array, ids: Array) -> "Population":
        """Designs with no individuals behind them."""
        return cls(X, F, violation, ids, np.empty(len(X), object), np.zeros(len(X), np.int8))

    @classmethod
    def from_rows(cls, X: Array, n_obj: int, ancestors: Array | None = None) -> "Population":
        """New designs."""
        n, objects = len(X), np.empty(len(X), object) if ancestors is None else ancestors
        return cls(
            X, filled((n, n_obj), np.nan), filled(n, np.nan), filled(n, NEW), objects, np.zeros(n, np.int8)
        )

    @classmethod
    def from_individuals(cls, individuals: Sequence[Any], n_obj: int) -> "Population":
        population = cls.from_rows(read_genes(individuals), n_obj)
        population.adopt(individuals, CURRENT)
        known = [i for i, individual in enumerate(individuals) if individual.fitness.valid]
        if known:
            population.F[known], population.violation[known] = read_fitness([individuals[i] for i in known])
        return population

    def adopt(self, individuals: Sequence[Any], freshness: int) -> None:
        """Make these objects the rows' individuals. One that appears twice is an ancestor the second time."""
        seen = set()
        for i, individual in enumerate(individuals):
            self.objects[i] = individual
            self.freshness[i] = ANCESTOR if id(individual) in seen else freshness
            seen.add(id(individual))

    def __len__(self) -> int:
        return len(self.X)

    def __add__(self, other: "Population") -> "Population":
        return Population(*map(np.concatenate, zip(self._columns(), other._columns())))

    def take(self, rows: Array) -> "Population":
        return Population(*[column.take(rows, axis=0) for column in self._columns()])

    def take_with(self, other: "Population", rows: Array) -> "Population":
        """`(self + other).take(rows)`, without joining the genes first."""
        pairs = zip(self._columns()[1:], other._columns()[1:])
        return Population(
            _gather(self.X, other.X, rows), *[np.concatenate(two).take(rows, 0) for two in pairs]
        )

    def head(self, count: int) -> "Population":
        return self if count >= len(self.X) else Population(*[column[:count] for column in self._columns()])

    def children(self, parents: Array) -> "Population":
        """An unevaluated copy of each of these rows."""
        return Population.from_rows(self.X.take(parents, axis=0), self.F.shape[1], self.objects.take(parents))

    def like(self, X: Array) -> "Population":
        """Unevaluated designs whose individuals will be copies of this population's first."""
        designs = Population.from_rows(X, self.F.shape[1])
        designs.objects[:] = self.objects[:1] if len(self) else None
        return designs

    def touch(self, rows: Any = ...) -> None:
        """Note that the arrays changed under these rows' individuals."""
        self.freshness[rows] = np.minimum(self.freshness[rows], STALE)

    def individuals(self, kind: IndividualType, rows: Array | None = None) -> list[Any]:
        """The rows as DEAP individuals. Asking again gives the same objects."""
        rows = np.arange(len(self)) if rows is None else rows
        outdated = rows[self.freshness[rows] != CURRENT]
        weighted = (self.F[outdated] * -np.abs(kind.weights)).tolist()
        for i, wvalues, violation in zip(outdated.tolist(), weighted, self.violation[outdated].tolist()):
            individual = self.objects[i]
            if individual is None:
                individual = Individual(weights=kind.weights)
            elif self.freshness[i] == ANCESTOR:
                individual = kind.clone(individual)
            write_genes(individual, self.X[i], kind.integer)
            individual.fitness.wvalues = tuple(wvalues) if violation == violation else ()
            if 0 < violation < np.inf or (kind.constrained and violation >= 0):
                individual.violation = violation
            else:
                getattr(individual, "__dict__", {}).pop("violation", None)
            self.objects[i], self.freshness[i] = individual, CURRENT
        return self.objects[rows].tolist()

    def _columns(self) -> tuple[Array, ...]:
        return self.X, self.F, self.violation, self.ids, self.objects, self.freshness


@compiled
def _gather(first: Array, second: Array, rows: Array) -> Array:
    """`np.vstack([first, second])[rows]`. The trick is to copy each gene once, not twice."""
    taken = np.empty((len(rows), first.shape[1]))
    for i, row in enumerate(rows):
        source = first[row] if row < len(first) else second[row - len(first)]
        for j in range(len(source)):
            taken[i, j] = source[j]
    return taken
