"""KnEA: Zhang, Tian and Jin, "A knee point-driven evolutionary algorithm for many-objective optimization",
2015."""

import numpy as np

from .._jit import compiled
from .._typing import Array
from .base import Budget, Rival, Rng, fronts

KNEE_SHARE = 0.5  # T


class KnEA(Rival):
    """Knees, the locally best-converged members of a front, are preferred in mating and survival."""

    def __init__(self) -> None:
        self.neighbourhoods: dict[int, tuple[float, float]] = {}  # r and t, by the number of the front
        self.front, self.is_knee = np.zeros(0, int), np.zeros(0, bool)  # of each member

    def start(self, F: Array, size: int, budget: Budget) -> None:
        self.front, self.is_knee = np.zeros(len(F), int), np.zeros(len(F), bool)
        for number, rows in enumerate(fronts(F, len(F))):
            self.front[rows] = number

    def pool(self, F: Array, size: int, budget: Budget, rng: Rng) -> Array:
        # The entry reads its table of distances the wrong way round, so this favours late positions.
        distances = np.linalg.norm(F[:3, None] - F, axis=2)
        np.fill_diagonal(distances, np.inf)
        score = (np.array([[3], [2], [1]])[: len(F)] * np.sort(distances, axis=1)).sum(axis=0)
        order = np.lexsort((-score, ~self.is_knee, self.front))
        return order[order.argsort()[rng.integers(len(F), size=(2, size))].min(axis=0)]

    def survivors(self, F: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        front, is_knee, kept = np.zeros(len(F), int), np.zeros(len(F), bool), np.zeros(len(F), bool)
        for number, rows in enumerate(fronts(F, size)):
            is_knee[rows], distance = self._knees(F[rows], number)
            front[rows], room = number, size - np.count_nonzero(kept)
            knees, others = (np.flatnonzero(is_knee[rows] == wanted) for wanted in (True, False))
            knees = knees[np.argsort(distance[knees], kind="stable")][max(len(knees) - room, 0) :]
            others = others[np.argsort(-distance[others], kind="stable")][: room - len(knees)]
            kept[rows[knees]] = kept[rows[others]] = True
        self.front, self.is_knee = front[kept], is_knee[kept]
        return np.flatnonzero(kept)

    def _knees(self, F: Array, number: int) -> tuple[Array, Array]:
        """Which members of a front are knees, and how far each lies below the plane of its extremes."""
        n, m = F.shape
        if n <= m:
            return np.ones(n, bool), np.zeros(n)
        distance = _below_plane(F - np.minimum(F.min(axis=0), 0.0))  # the entry presumes no negative values
        ratio, share = self.neighbourhoods.get(number, (1.0, KNEE_SHARE))
        ratio *= np.exp(-(1 - share / KNEE_SHARE) / m)
        knees = _cover(F, np.argsort(-distance, kind="stable"), ratio * np.ptp(F, axis=0))
        self.neighbourhoods[number] = ratio, len(knees) / n
        return np.bincount(knees[:-1], minlength=n) > 0, distance  # the last one found loses its mark


def _below_plane(F: Array) -> Array:
    """d = (1 − a·f) / ‖a‖, where a·f = 1 at the worst member in each objective, each picked once."""
    free, extremes = np.ones(len(F), bool), []
    for column in F.T:
        extremes.append(np.where(free, column, -np.inf).argmax())
        free[extremes[-1]] = False
    try:
        normal = np.linalg.solve(F[extremes], np.ones(F.shape[1]))
    except np.linalg.LinAlgError:
        return np.zeros(len(F))
    distance = (1 - F @ normal) / np.linalg.norm(normal)
    return distance if np.isfinite(distance).all() else np.zeros(len(F))


@compiled
def _cover(F: Array, order: Array, reach: Array) -> Array:
    """Visit the rows in order. One that is within `reach` of no knee, in every objective, becomes a knee."""
    knees, count = np.empty(len(F), np.int64), 0
    for i in order:
        covered = False
        for knee in knees[:count]:
            j = 0
            while j < len(reach) and abs(F[i, j] - F[knee, j]) <= reach[j]:
                j += 1
            if j == len(reach):
                covered = True
                break
        if not covered:
            knees[count] = i
            count += 1
    return knees[:count]
