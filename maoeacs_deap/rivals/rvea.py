"""RVEA: Cheng, Jin, Olhofer et al., "A reference vector guided evolutionary algorithm for many-objective
optimization", 2016."""

from functools import cache

import numpy as np

from .._typing import Array
from ..problems.geometry import simplex
from .base import Budget, Rival, Rng


@cache
def lattice(n_obj: int, nominal: int) -> Array:
    """At most `nominal` reference vectors, but one for each axis at the least."""
    return simplex(n_obj, max(nominal, n_obj))


class RVEA(Rival):
    """Each reference vector keeps one member, by the angle-penalised distance.

    With `fill`, the places of empty vectors go to the runners-up of the others.
    """

    def __init__(self, fill: bool = False) -> None:
        self.fill = fill
        self.span: Array | float = 1.0  # the range of each objective at the last adaptation

    def size(self, nominal: int, n_obj: int) -> int:
        return min(len(lattice(n_obj, nominal)), nominal)

    def survivors(self, F: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        m, (generation, last) = F.shape[1], budget.generations(size)
        vectors = lattice(m, size) * self.span
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        between = vectors @ vectors.T
        np.fill_diagonal(between, 0.0)
        gamma = np.arccos(np.minimum(between.max(axis=1), 1.0))

        shifted = F - F.min(axis=0)
        length = np.linalg.norm(shifted, axis=1)
        cosines = (shifted / length[:, None]) @ vectors.T  # NaN without a direction: then the first vector
        home = cosines.argmax(axis=1)
        theta = np.arccos(np.minimum(cosines.max(axis=1), 1.0))
        distance = (1 + m * min(generation / last, 1.0) ** 2 * theta / gamma[home]) * length
        if self.fill:  # the entry drops a member that is best in every objective
            distance[length == 0] = 0.0

        order = np.lexsort((distance, home))  # NaN sorts last
        place = np.arange(len(F)) - home[order].searchsorted(home[order])  # 0 for each vector's best
        rows = order[np.lexsort((distance[order], place))] if self.fill else order[place == 0]
        if generation % -(-last // 10) == 0:
            span = np.ptp(F[order[place == 0]], axis=0)
            self.span = span if span.all() or not self.fill else self.span
        return rows[:size]
