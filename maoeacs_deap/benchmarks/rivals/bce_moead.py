"""BCE-MOEA/D: Li, Yang and Liu, "Pareto or non-Pareto: bi-criterion evolution in multiobjective
optimization", 2016.

It is a steady-state algorithm: each child may replace a parent of the next, so only about two can be
evaluated at a time. The bookkeeping of `Search` for so small a batch would double its run time, so it has a
loop of its own, which only studies run.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ... import _checks as check
from ..._jit import compiled
from ..._typing import Array
from ...core.dominance import nondominated
from ...core.magnitudes import HUGE
from ...core.variation import polynomial_at
from ...domain.space import Space
from .base import ETA, Rng, crossed
from .rvea import lattice

LOCAL_MATING = 0.9
MOST_MEMBERS = 3000  # the archive's table has a distance for each pair of three times as many
Evaluate = Callable[[Array], tuple[Array, Array]]  # minimised objectives and violations; it may repair X


class Designs(NamedTuple):
    X: Array
    F: Array
    violation: Array

    def take(self, rows: Array) -> "Designs":
        return Designs(*(column[rows] for column in self))


class BCEMOEAD:
    """A population Q that evolves as in MOEA/D, and an archive P that explores where Q does not reach."""

    def __init__(
        self, evaluate: Evaluate, space: Space, n_obj: int, nominal: int, budget: int, rng: Rng
    ) -> None:
        check.integer("the population size of BCE-MOEA/D", nominal, most=MOST_MEMBERS)
        self.evaluate = evaluate
        self.space = space
        self.left = budget
        self.rng = rng
        self.weights = lattice(n_obj, nominal)[:budget]
        self.size = size = len(self.weights)
        nearest = cdist(self.weights, self.weights).argsort(axis=1, kind="stable")
        self.neighbours = nearest[:, : max(2, -(-size // 10))]
        self._reals = Space.of(0, 1, len(space.low))
        self.ideal = np.full(n_obj, np.inf)  # z, of the feasible designs

    def generations(self) -> Iterator[Designs]:
        """Yield the archive at the start and after each generation, until the budget is spent."""
        self.population = self._evaluated(self.space.sample(self.size, self.rng))
        self.ideal = self.population.F[self.population.violation == 0].min(axis=0, initial=np.inf)
        archive, count = self._archived([self.population])
        yield archive
        while self.left:
            explorers = self._explore(archive, count)
            archive, count = self._archived([archive, self._decompose(), explorers])
            yield archive

    def _explore(self, archive: Designs, count: int) -> Designs:
        """Breed from the archive's members that have at most one of Q close by, and return the children."""
        lonely = np.arange(len(archive.F))
        low = archive.F.min(axis=0)
        span = np.ptp(archive.F, axis=0)
        if span.all():
            points = (archive.F - low) / span
            reach = count / self.size * _radius(cdist(points, points))
            lonely = np.flatnonzero(
                (cdist(points, (self.population.F - low) / span) <= reach).sum(axis=1) < 2
            )
        if not len(lonely):
            return archive.take(lonely)
        lonely = lonely[: self.left]
        pairs = np.column_stack([lonely, self.rng.integers(len(archive.X), size=len(lonely))])
        children = self._evaluated(
            _first_children(archive.X, pairs, np.arange(len(pairs)), *self._draw(len(pairs)))
        )
        orders = self.rng.permuted(np.tile(np.arange(self.size), (len(pairs), 1)), axis=1)
        for child, places in enumerate(orders):
            _offer(*children, child, places, 1, *self.population, self.weights, self.ideal)
        return children

    def _decompose(self) -> Designs:
        """Take one step of MOEA/D for each weight in turn, and return the children.

        Children whose parents no waiting child can replace are made and evaluated together. That changes
        nothing but the number of calls.
        """
        rng = self.rng
        size = self.size
        limit = -(-self.size // 100)
        places = np.empty((size, size), np.int64)
        lengths = np.full(size, self.neighbours.shape[1])
        places[:, : lengths[0]] = rng.permuted(self.neighbours, axis=1)
        for step in np.flatnonzero(rng.random(size) >= LOCAL_MATING):
            places[step] = rng.permutation(size)
            lengths[step] = size
        steps = min(size, self.left)
        offered = 0
        made = self.population.take(np.arange(steps))
        is_made = np.zeros(steps, bool)
        draws = self._draw(steps)
        while offered < steps:
            ready = _independent(places, lengths, is_made, offered)
            children = self._evaluated(_first_children(self.population.X, places, ready, *draws))
            _store(*made, ready, *children)
            while offered < steps and is_made[offered]:
                sequence = places[offered, : lengths[offered]]
                _offer(*made, offered, sequence, limit, *self.population, self.weights, self.ideal)
                offered += 1
        return made

    def _draw(self, count: int) -> tuple[Array, ...]:
        """Return the random numbers for `count` children, whose parents are not yet known, and the box."""
        space = self.space
        n_var = len(self.space.low)
        # SBX of 1 with -1 gives each gene's β.
        betas = crossed(
            np.repeat([[1.0], [-1.0]], count, axis=0) * np.ones(n_var), ETA, self._reals, self.rng
        )
        chance, draws = self.rng.random((2, count, n_var))
        return betas, chance < 1 / n_var, draws, space.low, space.up, space.is_integer

    def _evaluated(self, X: Array) -> Designs:
        F, violation = self.evaluate(X)
        self.left -= len(X)
        return Designs(X, np.minimum(np.maximum(F, -HUGE), HUGE), violation)

    def _archived(self, parts: list[Designs]) -> tuple[Designs, int]:
        """Return at most N of the least violating, non-dominated designs, and how many there were."""
        designs = Designs(*map(np.concatenate, zip(*parts)))
        rows = np.flatnonzero(designs.violation == designs.violation.min())
        designs = designs.take(self.rng.permutation(rows[nondominated(designs.F[rows])]))
        count = len(designs.F)
        span = np.ptp(designs.F, axis=0)
        if count > self.size and span.all():
            distances = cdist(designs.F / span, designs.F / span)
            radius = _radius(distances)
            if radius:
                return designs.take(_least_crowded(distances / radius, self.size)), count
        return designs.take(np.arange(max(count - self.size, 0), count)), count


@compiled
def _radius(distances: Array) -> float:
    """Return the members' mean distance to their third-nearest neighbour."""
    total = 0.0
    for i in range(len(distances)):
        first = second = third = np.inf
        for j in range(len(distances)):
            d = distances[i, j]
            if d < third and j != i:
                first, second, third = min(d, first), min(max(d, first), second), max(d, second)
        total += third
    return total / len(distances)


@compiled
def _first_children(
    X: Array,
    pairs: Array,
    steps: Array,
    betas: Array,
    mutates: Array,
    draws: Array,
    low: Array,
    up: Array,
    is_integer: Array,
) -> Array:
    """Return the first child of each step's pair, by SBX and polynomial mutation as in `base.py`."""
    children = np.empty((len(steps), len(low)))
    for i, step in enumerate(steps):
        a = X[pairs[step, 0]]
        b = X[pairs[step, 1]]
        mixed = np.where(betas[step] == 1, a, (a + b) / 2 + betas[step] * (a - b) / 2)
        children[i] = mixed
        sites = np.flatnonzero(mutates[step])
        polynomial_at(children[i : i + 1], sites, draws[step][sites], ETA, low, up, is_integer)
        for j in range(len(low)):
            gene = min(max(mixed[j] if np.isnan(children[i, j]) else children[i, j], low[j]), up[j])
            children[i, j] = np.rint(gene) + 0.0 if is_integer[j] else gene
    return children


@compiled
def _store(X: Array, F: Array, violation: Array, rows: Array, new_X: Array, new_F: Array, new: Array) -> None:
    for i, row in enumerate(rows):
        X[row] = new_X[i]
        F[row] = new_F[i]
        violation[row] = new[i]


@compiled
def _independent(places: Array, lengths: Array, is_made: Array, first: int) -> Array:
    """Return the steps whose parents no earlier step from `first` on can replace, and mark them as made."""
    visited = np.zeros(len(places), np.bool_)
    ready = np.zeros(len(is_made), np.bool_)
    for step in range(first, len(is_made)):
        ready[step] = not (is_made[step] or visited[places[step, 0]] or visited[places[step, 1]])
        is_made[step] |= ready[step]
        if lengths[step] == len(places):
            break
        visited[places[step, : lengths[step]]] = True
    return np.flatnonzero(ready)


@compiled
def _offer(
    X: Array,
    F: Array,
    violation: Array,
    child: int,
    places: Array,
    limit: int,
    their_X: Array,
    their_F: Array,
    their_violation: Array,
    weights: Array,
    ideal: Array,
) -> None:
    """Let a child replace up to `limit` members with more violation or a higher max_k |f_k − z_k| / w_k."""
    for k in range(len(ideal) if violation[child] == 0 else 0):
        ideal[k] = min(ideal[k], F[child, k])
    for place in places:
        ours = violation[child]
        theirs = their_violation[place]
        for k in range(len(ideal) if ours == theirs == 0 else 0):
            ours = max(ours, abs(F[child, k] - ideal[k]) / weights[place, k])
            theirs = max(theirs, abs(their_F[place, k] - ideal[k]) / weights[place, k])
        if ours < theirs:
            their_X[place] = X[child]
            their_F[place] = F[child]
            their_violation[place] = violation[child]
            limit -= 1
            if not limit:
                return


@compiled
def _least_crowded(distances: Array, count: int) -> Array:
    """Remove the most crowded member, by 1 − Π min(d, 1), until `count` are left, and mark those."""
    present = np.ones(len(distances), np.bool_)
    crowding = np.empty(len(distances))
    for i in range(len(distances)):
        crowding[i] = _crowding(distances, i, present)
    for _ in range(len(distances) - count):
        worst = crowding.argmax()
        present[worst] = False
        crowding[worst] = -1.0
        for i in range(len(distances)):
            if present[i] and distances[worst, i] < 1:
                crowding[i] = _crowding(distances, i, present)
    return present


@compiled
def _crowding(distances: Array, i: int, present: Array) -> float:
    product = 1.0
    for j in range(len(present)):
        if distances[i, j] < 1 and present[j] and j != i:
            product *= distances[i, j]
    return 1 - product
