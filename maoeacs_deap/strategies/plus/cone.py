"""Cone dominance, under which a tiny gain in one objective does not excuse a large loss in another."""

import numpy as np

from ..._jit import compiled
from ..._typing import Array
from ...core import dominance


def cone_nondominated(
    F: Array, cone: float, decimals: int | None = None, known: Array | None = None
) -> Array:
    """Mark the rows that are non-dominated in g_j = f_j + cone · Σ_k f_k.

    >>> cone_nondominated(np.array([[0.0, 50.0], [0.1, 1.0], [1.0, 0.0]]), 0.01).tolist()
    [False, True, True]
    """
    return dominance.nondominated(_mixed(F, float(cone)) if cone else F, decimals, known)


@compiled
def _mixed(F: Array, cone: float) -> Array:
    """Return F with `cone` times each row's sum added to every entry of that row."""
    mixed = np.empty_like(F)
    for i in range(len(F)):
        total = 0.0
        for j in range(F.shape[1]):
            total += F[i, j]
        for j in range(F.shape[1]):
            mixed[i, j] = F[i, j] + cone * total
    return mixed
