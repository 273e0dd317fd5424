"""KnEA: Zhang, Tian and Jin, "A knee point-driven evolutionary algorithm for many-objective optimization",
2015."""

import numpy as np

from ..._jit import compiled
from ..._typing import Array
from .base import Budget, Rival, Rng, fronts

KNEE_SHARE = 0.5  # T in KnEA's paper: the share of a front's members that should be knees


class KnEA(Rival):
    """The knee point-driven algorithm KnEA, as its competition entry behaves.

    Knees, the locally best-converged members of a front, are preferred in mating and in survival.
    """

    def __init__(self) -> None:
        # By the number of the front: the neighbourhoods' size r as a share of its range, and its share t of
        # knees in the last generation.
        self.neighbourhoods: dict[int, tuple[float, float]] = {}
        # Of each member.
        self.front = np.zeros(0, int)
        self.is_knee = np.zeros(0, bool)

    def start(self, F: Array, size: int, budget: Budget) -> None:
        self.front = np.zeros(len(F), int)
        self.is_knee = np.zeros(len(F), bool)
        for number, rows in enumerate(fronts(F, len(F))):
            self.front[rows] = number

    def pool(self, F: Array, size: int, budget: Budget, rng: Rng) -> Array:
        # The competition entry reads its table of distances the wrong way round, which favours late rows.
        distances = np.linalg.norm(F[:3, None] - F, axis=2)
        np.fill_diagonal(distances, np.inf)
        score = (np.array([[3], [2], [1]])[: len(F)] * np.sort(distances, axis=1)).sum(axis=0)
        order = np.lexsort((-score, ~self.is_knee, self.front))
        return order[order.argsort()[rng.integers(len(F), size=(2, size))].min(axis=0)]

    def survivors(self, F: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        front = np.zeros(len(F), int)
        is_knee = np.zeros(len(F), bool)
        kept = np.zeros(len(F), bool)
        for number, rows in enumerate(fronts(F, size)):
            is_knee[rows], distance = self._knees(F[rows], number)
            front[rows] = number
            room = size - np.count_nonzero(kept)
            knees, others = (np.flatnonzero(is_knee[rows] == wanted) for wanted in (True, False))
            knees = knees[np.argsort(distance[knees], kind="stable")][max(len(knees) - room, 0) :]
            others = others[np.argsort(-distance[others], kind="stable")][: room - len(knees)]
            kept[rows[knees]] = kept[rows[others]] = True
        self.front = front[kept]
        self.is_knee = is_knee[kept]
        return np.flatnonzero(kept)

    def _knees(self, F: Array, number: int) -> tuple[Array, Array]:
        """Return a mask of a front's knees, and how far each member lies below the plane of its extremes.

        This also adapts the size of the neighbourhoods of the front with this `number`.
        """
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
    """Return each row's signed distance below the hyperplane through the extreme rows.

    The distance is (1 − a·f) / ‖a‖, where a·f = 1 at the worst row in each objective, and no row is picked
    twice. If those rows define no such plane, all distances are 0.
    """
    free = np.ones(len(F), bool)
    extremes = []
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
    """Return the indices of the knees, found by visiting the rows in this `order`.

    A row becomes a knee unless an earlier knee is within `reach` of it in every objective.
    """
    knees = np.empty(len(F), np.int64)
    count = 0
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
