"""A population as arrays, which makes DEAP individuals only when somebody looks at them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._jit import compiled
from .._typing import Array
from ..domain.cells import filled
from ..domain.variables import Variables
from ..individuals import Individual, show_violation, withViolation
from .genomes import Genomes
from .individuals import read_fitness, read_genes, write_genes

NEW = -1  # the id of a design that is not in the record yet

# The values of `Population.freshness`, which says what a row's entry in `Population.objects` is.
TEMPLATE = -1  # some other design's individual, which shows only the class and the attributes
ANCESTOR = 0  # an ancestor of the row's individual, which must be cloned first; or None
STALE = 1  # the row's individual, whose genes or fitness are out of date
CURRENT = 2  # the row's individual, as it should be


class IndividualType(NamedTuple):
    """What it takes to turn a row into an individual."""

    weights: tuple[float, ...]
    clone: Callable[[Any], Any]
    integer: tuple[int, ...] = ()
    constrained: bool = False
    variables: Variables | None = None

    @property
    def genomes(self) -> Genomes | None:
        """The table of genomes, if the individuals are no vectors and a row is only a key to it."""
        return self.variables if isinstance(self.variables, Genomes) else None

    def rows_of(self, individuals: Sequence[Any]) -> Array:
        """Return the rows of X that stand for individuals which are, or will be, in the record."""
        return self.genomes.keep(individuals) if self.genomes else read_genes(individuals)


@dataclass(slots=True)
class Population:
    """Designs with their results, one per row. It serves for parents and for offspring alike."""

    X: Array
    F: Array  # minimised; NaN until it is evaluated
    violation: Array  # 0 if feasible, infinite if failed
    ids: Array  # in the record
    # DEAP individuals, from which the rows inherit their type and attributes. Both are None until there are
    # any.
    objects: Any = None
    freshness: Any = None

    @classmethod
    def from_rows(cls, X: Array, n_obj: int) -> "Population":
        """Return these designs as new ones, without results."""
        n = len(X)
        return cls(X, filled((n, n_obj), np.nan), filled(n, np.nan), filled(n, NEW))

    @classmethod
    def from_individuals(cls, individuals: Sequence[Any], kind: IndividualType) -> "Population":
        """Return DEAP individuals as a population, with the fitness of those that have one."""
        population = cls.from_rows(kind.rows_of(individuals), len(kind.weights))
        population.adopt(individuals, CURRENT)
        known = [i for i, individual in enumerate(individuals) if individual.fitness.valid]
        if known:
            population.F[known], population.violation[known] = read_fitness([individuals[i] for i in known])
        return population

    def __len__(self) -> int:
        return len(self.X)

    def __add__(self, other: "Population") -> "Population":
        if self.objects is not None or other.objects is not None:
            self.make_room_for_objects()
            other.make_room_for_objects()
        return Population(*map(np.concatenate, zip(self._columns(), other._columns())))

    def take(self, rows: Array) -> "Population":
        """Return a copy of these rows."""
        return Population(*[column.take(rows, axis=0) for column in self._columns()])

    def head(self, count: int) -> "Population":
        """Return the first `count` rows, without a copy."""
        return self if count >= len(self.X) else Population(*[column[:count] for column in self._columns()])

    def children(self, parents: Array) -> "Population":
        """Return an unevaluated copy of each of these rows."""
        children = Population.from_rows(self.X.take(parents, axis=0), self.F.shape[1])
        if self.objects is not None:
            children.objects = self.objects.take(parents)
            children.freshness = np.minimum(self.freshness.take(parents), ANCESTOR)
        return children

    def like(self, X: Array) -> "Population":
        """Return new designs whose individuals will be clones of this population's first."""
        designs = Population.from_rows(X, self.F.shape[1])
        if self.objects is not None and len(self):
            designs.make_room_for_objects()
            designs.objects[:] = self.objects[:1]
            designs.freshness[:] = TEMPLATE
        return designs

    def with_results(self, X: Array, F: Array, violation: Array) -> "Population":
        """Return these designs with their results, and with the same individuals."""
        self.mark_stale()
        return Population(X, F, violation, self.ids, self.objects, self.freshness)

    # DEAP individuals

    def individuals(self, kind: IndividualType, rows: Array | None = None) -> list[Any]:
        """Return the rows as DEAP individuals. Asking again gives the same objects."""
        self.make_room_for_objects()
        rows = np.arange(len(self)) if rows is None else rows
        outdated = rows[self.freshness[rows] != CURRENT]
        if len(outdated):
            individuals = self._own_objects(outdated, kind)
            genomes = kind.genomes
            weighted = (self.F[outdated] * -np.abs(kind.weights)).tolist()
            for individual, wvalues, violation in zip(
                individuals, weighted, self.violation[outdated].tolist()
            ):
                individual.fitness.wvalues = tuple(wvalues) if violation == violation else ()
                if 0 < violation < np.inf or (kind.constrained and violation >= 0):
                    individual.fitness.wvalues = withViolation(wvalues, violation)
                    show_violation(individual, violation)
                elif hasattr(individual, "violation"):
                    vars(individual).pop("violation", None)
            for individual, genes in () if genomes else zip(individuals, self.X[outdated]):
                write_genes(individual, genes, kind.integer)
            self.objects[outdated] = np.fromiter(individuals, object)
            self.freshness[outdated] = CURRENT
        return self.objects[rows].tolist()

    def adopt(self, individuals: Sequence[Any], freshness: int) -> None:
        """Make these objects the rows' individuals. One that appears twice is an ancestor the second time."""
        self.objects = np.fromiter(individuals, object)
        self.freshness = np.full(len(individuals), freshness, np.int8)
        ids = list(map(id, individuals))
        if len(set(ids)) < len(ids):
            self.freshness[np.delete(np.arange(len(ids)), np.unique(ids, return_index=True)[1])] = ANCESTOR

    def _own_objects(self, rows: Array, kind: IndividualType) -> list[Any]:
        """Return an individual for each of these rows that no other row has."""
        objects = self.objects[rows].tolist()
        genomes = kind.genomes
        for i, freshness in enumerate(self.freshness[rows].tolist()):
            if genomes and (objects[i] is None or freshness == TEMPLATE):
                objects[i] = genomes.individual(self.X.item(rows[i], 0), kind.weights)
            elif objects[i] is None:
                objects[i] = Individual(weights=kind.weights, constrained=kind.constrained)
            elif freshness <= ANCESTOR:
                objects[i] = kind.clone(objects[i])
        return objects

    def mark_stale(self, rows: Any = ...) -> None:
        """Note that the arrays have changed under these rows' individuals."""
        if self.objects is not None:
            self.freshness[rows] = np.minimum(self.freshness[rows], STALE)

    def make_room_for_objects(self) -> None:
        if self.objects is None:
            self.objects = np.empty(len(self), object)
            self.freshness = np.zeros(len(self), np.int8)

    def _columns(self) -> tuple[Array, ...]:
        columns = self.X, self.F, self.violation, self.ids
        return columns if self.objects is None else (*columns, self.objects, self.freshness)


class Union:
    """The candidates of a selection: the parents, if there are any, and then the offspring.

    Only F and the violation are joined at once, so that each survivor's genes are copied just once.
    """

    __slots__ = ("F", "_offspring", "_parents", "violation")

    def __init__(self, parents: Population | None, offspring: Population) -> None:
        self._parents = offspring.head(0) if parents is None else parents
        self._offspring = offspring
        self.F = np.concatenate((self._parents.F, offspring.F))
        self.violation = np.concatenate((self._parents.violation, offspring.violation))

    def joined(self) -> Population:
        """Return all candidates as one population. `take` keeps the individuals that are made of it."""
        if len(self._offspring):
            self._parents = self._parents + self._offspring
            self._offspring = self._offspring.head(0)
        return self._parents

    def take(self, rows: Array) -> Population:
        first = self._parents
        second = self._offspring
        if first.objects is not None or second.objects is not None:
            return self.joined().take(rows)
        X, ids = _gather(first.X, first.ids, second.X, second.ids, rows)
        return Population(X, self.F.take(rows, axis=0), self.violation.take(rows), ids)


def positions(wanted: Array, rows: Array) -> Array | None:
    """Return where each of the `wanted` rows stands among `rows`, or None if one is not among them.

    >>> positions(np.array([7, 3]), np.array([3, 5, 7])).tolist()
    [2, 0]
    """
    found, missing = _positions(wanted, rows)
    return None if missing else found


@compiled
def _positions(wanted: Array, rows: Array) -> tuple[Array, int]:
    found = np.empty(len(wanted), np.int64)
    missing = 0
    for i in range(len(wanted)):
        found[i] = len(rows) - 1
        while found[i] >= 0 and rows[found[i]] != wanted[i]:
            found[i] -= 1
        missing += found[i] < 0
    return found, missing


@compiled
def _gather(X1: Array, ids1: Array, X2: Array, ids2: Array, rows: Array) -> tuple[Array, Array]:
    """Return `np.vstack([X1, X2])[rows]` and the same rows of the ids, copying each gene only once."""
    X = np.empty((len(rows), X1.shape[1]))
    ids = np.empty(len(rows), np.int64)
    for i, row in enumerate(rows):
        source = X1[row] if row < len(X1) else X2[row - len(X1)]
        ids[i] = ids1[row] if row < len(X1) else ids2[row - len(X1)]
        for j in range(len(source)):
            X[i, j] = source[j]
    return X, ids
