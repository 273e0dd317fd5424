"""CVEA3: Yuan, Liu and Gu, "A cost value based evolutionary many-objective optimization algorithm with
neighbor selection strategy", 2018."""

import numpy as np

from .. import _checks as check
from .._jit import compiled
from .._typing import Array
from ..core.dominance import nondominated
from ..domain.space import Space
from .base import Budget, Rival, Rng, crossed, mutated

OFFSET = 1e-4
LONG_RUN = 3000  # generations
CROSSED_VARIABLES = 30
MOST_CANDIDATES = 10_000  # two tables hold a number for each pair


class CVEA3(Rival):
    """Of the two members with the smallest angle, the one of lower cost value goes. Neighbours mate."""

    def __init__(self) -> None:
        self.ideal: Array | float = np.inf  # z
        self.is_long = False
        self.is_shifted: bool | None = None

    def size(self, nominal: int, n_obj: int) -> int:
        return check.integer("the population size of CVEA3", nominal, most=MOST_CANDIDATES // 2)

    def start(self, F: Array, size: int, budget: Budget) -> None:
        self.ideal, self.is_long = F.min(axis=0), budget.generations(size)[1] > LONG_RUN
        self.is_shifted = bool(np.count_nonzero(nondominated(F)) >= 4 * F.shape[1])

    def pool(self, F: Array, size: int, budget: Budget, rng: Rng) -> Array:
        points = F - np.minimum(self.ideal, 0.0) + OFFSET  # the entry presumes that no value is negative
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
        n_var, generation = parents.shape[1], budget.generations(size)[0]
        mostly_wide = 5.0 if generation % 20 else 20.0
        if self.is_long:
            eta_c, eta_m = 40.0 if generation % 25 else 20.0, mostly_wide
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
    """c(i, j) = max_k (y_jk / y_ik − 1) if that is positive, and else the minimum; infinite for i = j.

    It is negative exactly if j dominates i. The trick: (y_jk − y_ik) · (1 / y_ik) needs no division in the
    inner loop, and keeps the sign exact.
    """
    n, m = points.shape
    columns, costs, least = np.ascontiguousarray(points.T), np.full((n, n), -np.inf), np.empty(n)
    for i in range(n):
        most = costs[i]
        least[:] = np.inf
        for k in range(m):
            column, own, inverse = columns[k], points[i, k], 1 / points[i, k]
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
    """The smallest present entry and its first place."""
    least, place = np.inf, -1
    for j in range(len(row)):
        if present[j] and (row[j] < least or place < 0):
            least, place = row[j], j
    return least, place


@compiled
def _smallest_pair(table: Array, present: Array, least: Array, partner: Array) -> int:
    """The row of the smallest entry among the present rows and columns.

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
    """Mark what remains if the member of lowest value, v_i = min_j c(i, j), goes until `count` are left."""
    n = len(costs)
    present, least, partner = np.ones(n, np.bool_), np.empty(n), np.full(n, -1)
    for _ in range(n - count):
        present[_smallest_pair(costs, present, least, partner)] = False
    return present


@compiled
def _thinned(closeness: Array, costs: Array, count: int) -> Array:
    """Mark what remains if the less valuable of the closest pair goes until `count` are left."""
    n = len(costs)
    present, least, partner = np.ones(n, np.bool_), np.empty(n), np.full(n, -1)
    for _ in range(n - count):
        i = _smallest_pair(closeness, present, least, partner)
        earlier, later = min(i, partner[i]), max(i, partner[i])
        is_worse = _least(costs[earlier], present)[0] < _least(costs[later], present)[0]
        present[earlier if is_worse else later] = False
    return present


@compiled
def _filled(costs: Array, front: Array, count: int) -> Array:
    """The front, and then, up to `count`, always argmax_i min_j c(i, j) over the survivors j."""
    rows, loss, is_open = (
        np.empty(count, np.int64),
        np.full(len(costs), -np.inf),
        np.ones(len(costs), np.bool_),
    )
    for step in range(count):
        rows[step] = front[step] if step < len(front) else _least(loss, is_open)[1]
        is_open[rows[step]] = False
        for i in range(len(costs)):
            if is_open[i]:
                loss[i] = max(loss[i], -costs[i, rows[step]])
    return rows
