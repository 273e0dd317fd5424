"""A population as arrays, which makes DEAP individuals only when somebody looks at them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._jit import compiled
from .._typing import Array
from ..definition.variables import Variables
from ..results.history import Evaluations, widened
from .individuals import Individual, read_fitness, read_genes, write_genes

# What a row's entry is in `Population.objects`.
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
    violation: Array  # 0 if feasible, infinite if failed, NaN if not yet evaluated
    objects: Array  # individuals, from which a row inherits its type and attributes
    status: Array
    G: Array | None = None  # the single constraints' values of offspring, on their way to the history

    @classmethod
    def from_rows(cls, X: Array, n_obj: int) -> "Population":
        """Unevaluated designs with no individuals behind them."""
        n = len(X)
        return cls(X, np.full((n, n_obj), np.nan), np.full(n, np.nan), np.empty(n, object), np.zeros(n, "b"))

    @classmethod
    def from_individuals(cls, individuals: Sequence[Any], n_obj: int) -> "Population":
        population = cls.from_rows(read_genes(individuals), n_obj)
        population.adopt(individuals, CURRENT)
        known = [i for i, individual in enumerate(individuals) if individual.fitness.valid]
        if known:
            population.F[known], population.violation[known] = read_fitness([individuals[i] for i in known])
        return population

    def adopt(self, individuals: Sequence[Any], status: int) -> None:
        """Make these objects the rows' individuals. One that appears twice is an ancestor the second time."""
        seen = set()
        for i, individual in enumerate(individuals):
            self.objects[i] = individual
            self.status[i] = ANCESTOR if id(individual) in seen else status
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
        others = [np.concatenate(pair).take(rows, axis=0) for pair in pairs]
        return Population(_gather(self.X, other.X, rows), *others)

    def head(self, count: int) -> "Population":
        return Population(*[column[:count] for column in self._columns()])

    def children(self, parents: Array) -> "Population":
        """An unevaluated copy of each of these rows."""
        children = Population.from_rows(self.X.take(parents, axis=0), self.F.shape[1])
        children.objects = self.objects[parents]
        return children

    def like(self, X: Array) -> "Population":
        """Unevaluated designs whose individuals will be copies of this population's first."""
        designs = Population.from_rows(X, self.F.shape[1])
        designs.objects[:] = self.objects[:1] if len(self) else None
        return designs

    def evaluations(self) -> Evaluations:
        """A copy of the rows that have their results."""
        G = np.empty((len(self), 0)) if self.G is None else self.G
        return Evaluations(self.X, self.F, self.violation, G).take(~np.isnan(self.violation))

    def note_constraints(self, rows: Array, values: Sequence[Array]) -> None:
        """Store the constraints' values of these rows. Their number may differ, as after a failure."""
        G = np.empty((len(self), 0)) if self.G is None else self.G
        G = widened(G, max(map(len, values), default=0))
        for row, limits in zip(rows.tolist(), values):
            G[row, : len(limits)] = limits
        self.G = G

    def touch(self, rows: Any = ...) -> None:
        """Note that the arrays changed under these rows' individuals."""
        self.status[rows] = np.minimum(self.status[rows], STALE)

    def individuals(self, kind: IndividualType, rows: Array | None = None) -> list[Any]:
        """The rows as DEAP individuals. Asking again gives the same objects."""
        rows = np.arange(len(self)) if rows is None else rows
        outdated = rows[self.status[rows] != CURRENT]
        weighted = (self.F[outdated] * -np.abs(kind.weights)).tolist()
        for i, wvalues, violation in zip(outdated.tolist(), weighted, self.violation[outdated].tolist()):
            individual = self.objects[i]
            if individual is None:
                individual = Individual(weights=kind.weights)
            elif self.status[i] == ANCESTOR:
                individual = kind.clone(individual)
            write_genes(individual, self.X[i], kind.integer)
            individual.fitness.wvalues = tuple(wvalues) if violation == violation else ()
            if 0 < violation < np.inf or (kind.constrained and violation >= 0):
                individual.violation = violation
            else:
                getattr(individual, "__dict__", {}).pop("violation", None)
            self.objects[i], self.status[i] = individual, CURRENT
        return self.objects[rows].tolist()

    def _columns(self) -> tuple[Array, ...]:
        return self.X, self.F, self.violation, self.objects, self.status


@compiled
def _gather(first: Array, second: Array, rows: Array) -> Array:
    """`np.vstack([first, second])[rows]`. The trick is to copy each gene once, not twice."""
    taken = np.empty((len(rows), first.shape[1]))
    for i, row in enumerate(rows):
        source = first[row] if row < len(first) else second[row - len(first)]
        for j in range(len(source)):
            taken[i, j] = source[j]
    return taken
