"""RVEA: Cheng, Jin, Olhofer et al., "A reference vector guided evolutionary algorithm for many-objective
optimization", 2016."""

from functools import cache

import numpy as np

from ..._typing import Array
from ...problems.geometry import simplex
from .base import Budget, Rival, Rng


@cache
def lattice(n_obj: int, nominal: int) -> Array:
    """Return a simplex lattice of at most `nominal` reference vectors, but at least one for each axis."""
    return simplex(n_obj, max(nominal, n_obj))


class RVEA(Rival):
    """The reference vector guided algorithm RVEA, as its competition entry behaves.

    Each reference vector keeps the one of its members with the smallest angle-penalised distance. With
    `fill`, the places of vectors without members go to the runners-up of the others.
    """

    def __init__(self, fill: bool = False) -> None:
        self.fill = fill
        self.span: Array | float = 1.0  # the range of each objective at the last adaptation

    def size(self, nominal: int, n_obj: int) -> int:
        return min(len(lattice(n_obj, nominal)), nominal)

    def survivors(self, F: Array, parents: int, size: int, budget: Budget, rng: Rng) -> Array:
        m = F.shape[1]
        (generation, last) = budget.generations(size)
        vectors = lattice(m, size) * self.span
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        between = vectors @ vectors.T
        np.fill_diagonal(between, 0.0)
        gamma = np.arccos(np.minimum(between.max(axis=1), 1.0))

        shifted = F - F.min(axis=0)
        length = np.linalg.norm(shifted, axis=1)
        cosines = (shifted / length[:, None]) @ vectors.T  # NaN without a direction: then the first vector
        nearest_vector = cosines.argmax(axis=1)
        theta = np.arccos(np.minimum(cosines.max(axis=1), 1.0))
        distance = (1 + m * min(generation / last, 1.0) ** 2 * theta / gamma[nearest_vector]) * length
        if self.fill:  # the competition entry drops a member that is best in every objective
            distance[length == 0] = 0.0

        order = np.lexsort((distance, nearest_vector))  # NaN sorts last
        place = np.arange(len(F)) - nearest_vector[order].searchsorted(
            nearest_vector[order]
        )  # 0 for each vector's best
        rows = order[np.lexsort((distance[order], place))] if self.fill else order[place == 0]
        if generation % -(-last // 10) == 0:
            span = np.ptp(F[order[place == 0]], axis=0)
            self.span = span if span.all() or not self.fill else self.span
        return rows[:size]
