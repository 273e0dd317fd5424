"""CVEA3: Yuan, Liu and Gu, "A cost value based evolutionary many-objective optimization algorithm with
neighbor selection strategy", 2018."""

import numpy as np

from ... import _checks as check
from ..._jit import compiled
from ..._typing import Array
from ...core.dominance import nondominated
from ...domain.space import Space
from .base import Budget, Rival, Rng, crossed, mutated

OFFSET = 1e-4  # keeps the translated objectives positive, since cost values divide by them
LONG_RUN = 3000  # a run with more generations uses other distribution indices and another normalisation
CROSSED_VARIABLES = 30  # crossover changes at most this many variables of a child
MOST_CANDIDATES = 10_000  # limits the memory of the two tables that hold a number for each pair


class CVEA3(Rival):
    """The cost value based algorithm CVEA3, as its competition entry behaves.

    Selection repeatedly finds the two members with the smallest angle, and removes the one of lower cost
    value. Most parents mate with a neighbour.
    """

    def __init__(self) -> None:
        self.ideal: Array | float = np.inf  # the ideal point of the run so far
        self.is_long = False
        # Whether angles are measured from far behind the ideal point. The initial population decides it.
        self.is_shifted: bool | None = None

    def size(self, nominal: int, n_obj: int) -> int:
        return check.integer("the population size of CVEA3", nominal, most=MOST_CANDIDATES // 2)

    def start(self, F: Array, size: int, budget: Budget) -> None:
        self.ideal = F.min(axis=0)
        self.is_long = budget.generations(size)[1] > LONG_RUN
        self.is_shifted = bool(np.count_nonzero(nondominated(F)) >= 4 * F.shape[1])

    def pool(self, F: Array, size: int, budget: Budget, rng: Rng) -> Array:
        points = F - np.minimum(self.ideal, 0.0) + OFFSET  # the competition entry presumes no negative value
        costs = cost_table(points)
        eligible = np.flatnonzero(nondominated(points))
        if budget.generations(size)[0] < F.shape[1] and len(eligible) < 0.8 * size:
            median = np.median(points, axis=0)
            central = (np.flatnonzero((points <= factor * median).all(axis=1)) for factor in (1, 2))
            eligible = next(filter(len, central), eligible)
        first = rng.permutation(eligible)[: size // 2]
        anyone = rng.choice(eligible, len(first))
        return np.concatenate(
            [first, np.where(rng.random(len(first)) < 0.7, costs[first].argmin(axis=1), anyone)]
        )

    def vary(self, parents: Array, space: Space, size: int, budget: Budget, rng: Rng) -> Array:
        n_var = parents.shape[1]
        generation = budget.generations(size)[0]
        mostly_wide = 5.0 if generation % 20 else 20.0
        if self.is_long:
            eta_c = 40.0 if generation % 25 else 20.0
            eta_m = mostly_wide
        else:
            eta_c, eta_m = (20.0, mostly_wide) if n_var > 10 else (mostly_wide, 20.0)
        children = crossed(parents, eta_c, space, rng)[: len(parents)]
        if n_var > CROSSED_VARIABLES:
            spared = rng.random(children.shape).argpartition(CROSSED_VARIABLES, axis=1)[:, CROSSED_VARIABLES:]
            np.put_along_axis(children, spared, np.take_along_axis(parents, spared, axis=1), axis=1)
        return mutated(children, eta_m, 0.05 if n_var < 10 else 1 / n_var, space, rng)

    def survivors(self, F: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        check.integer("the number of candidates of CVEA3", len(F), most=MOST_CANDIDATES)
        if self.is_shifted is None:
            self.start(F[:parents], size, budget)
        self.ideal = np.minimum(self.ideal, F.min(axis=0))
        points = F - self.ideal + OFFSET
        front = np.flatnonzero(nondominated(points))
        if len(front) <= size:
            return _filled(cost_table(points), front, min(size, len(F)))

        points, costs = points[front], cost_table(points[front])
        best = _most_valuable(costs, 4 * F.shape[1] if self.is_long else -(-size // 2))
        unit = points / np.maximum(points[best].max(axis=0), 1.0)
        beyond = (unit > 1).any(axis=1)
        unit[beyond] *= OFFSET / unit[beyond].sum(axis=1, keepdims=True)
        unit += 100.0 * bool(self.is_shifted)
        unit /= np.linalg.norm(unit, axis=1, keepdims=True)
        closeness = -(unit @ unit.T)
        np.fill_diagonal(closeness, np.inf)
        return front[_thinned(closeness, costs, size)]


@compiled
def cost_table(points: Array) -> Array:
    """Return the matrix of the costs c(i, j) between all rows y of `points`, which must be positive.

    c(i, j) = max_k (y_jk / y_ik − 1) if that is positive, and else the minimum over k. c(i, i) is infinite.

    It is negative exactly if j dominates i. The trick: (y_jk − y_ik) · (1 / y_ik) needs no division in the
    inner loop, and keeps the sign exact.
    """
    n, m = points.shape
    columns = np.ascontiguousarray(points.T)
    costs = np.full((n, n), -np.inf)
    least = np.empty(n)
    for i in range(n):
        most = costs[i]
        least[:] = np.inf
        for k in range(m):
            column = columns[k]
            own = points[i, k]
            inverse = 1 / points[i, k]
            for j in range(n):
                change = (column[j] - own) * inverse
                most[j] = change if change > most[j] else most[j]
                least[j] = change if change < least[j] else least[j]
        for j in range(n):
            most[j] = most[j] if most[j] > 0 else least[j]
        most[i] = np.inf
    return costs


@compiled
def _least(row: Array, present: Array) -> tuple[float, int]:
    """Return the smallest entry of `row` among those that `present` marks, and its first index."""
    least = np.inf
    place = -1
    for j in range(len(row)):
        if present[j] and (row[j] < least or place < 0):
            least = row[j]
            place = j
    return least, place


@compiled
def _smallest_pair(table: Array, present: Array, least: Array, partner: Array) -> int:
    """Return the row of the smallest entry of `table`, among the rows and columns that `present` marks.

    The trick: `least` and `partner` keep each row's minimum. Removals can only raise it, so it is sought
    again only when it leads and its partner has gone. A partner of -1 has not been sought yet.
    """
    for i in range(len(partner)):
        if partner[i] < 0:
            least[i], partner[i] = _least(table[i], present)
    while True:
        i = _least(least, present)[1]
        if present[partner[i]]:
            return i
        least[i], partner[i] = _least(table[i], present)


@compiled
def _most_valuable(costs: Array, count: int) -> Array:
    """Remove the member of lowest cost value, min_j c(i, j), until `count` are left; return their mask."""
    n = len(costs)
    present = np.ones(n, np.bool_)
    least = np.empty(n)
    partner = np.full(n, -1)
    for _ in range(n - count):
        present[_smallest_pair(costs, present, least, partner)] = False
    return present


@compiled
def _thinned(closeness: Array, costs: Array, count: int) -> Array:
    """Remove the less valuable member of the closest pair until `count` are left, and return their mask.

    The closest pair is that with the smallest entry in `closeness`.
    """
    n = len(costs)
    present = np.ones(n, np.bool_)
    least = np.empty(n)
    partner = np.full(n, -1)
    for _ in range(n - count):
        i = _smallest_pair(closeness, present, least, partner)
        earlier = min(i, partner[i])
        later = max(i, partner[i])
        is_worse = _least(costs[earlier], present)[0] < _least(costs[later], present)[0]
        present[earlier if is_worse else later] = False
    return present


@compiled
def _filled(costs: Array, front: Array, count: int) -> Array:
    """Return `count` row indices: those in `front`, and then others, added one at a time.

    The next is always argmax_i min_j c(i, j), where j runs over the rows that were chosen before.
    """
    rows = np.empty(count, np.int64)
    loss = np.full(len(costs), -np.inf)
    is_open = np.ones(len(costs), np.bool_)
    for step in range(count):
        rows[step] = front[step] if step < len(front) else _least(loss, is_open)[1]
        is_open[rows[step]] = False
        for i in range(len(costs)):
            if is_open[i]:
                loss[i] = max(loss[i], -costs[i, rows[step]])
    return rows
