"""Where the evaluator fails: a support vector machine, whose smooth score is 0 on the region's edge.

A Gaussian process of the two outcomes would blur that edge over more than a part's scatter.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from .._typing import Array

LENGTH = 2.0  # over which the edge bends, for each root of the number of inputs


class FailureModel:
    """U has calls as inputs within ±0.5. The edge is placed no more finely than `resolution`.

    The successes nearest to the edge score about −1, and the nearest failures 1. A lone failure among
    successes keeps a negative score.
    """

    def __init__(self, U: Array, has_failed: Array, resolution: float) -> None:
        self._length = LENGTH * np.sqrt(U.shape[1])
        signs = np.where(has_failed, 1.0, -1.0)
        softness = max((resolution / self._length) ** 2, 1e-10)
        # The dual problem: minimise aᵀ·H·a/2 − Σa over a ≥ 0.
        H = self._kernel(U, U) * np.outer(signs, signs) + softness * np.eye(len(U))
        root = cholesky(H)
        a = nnls(root, solve_triangular(root, np.ones(len(U)), trans="T"), maxiter=50 * len(U))[0]
        self._supports = U[a > 0]
        self._weights = (a * signs)[a > 0]

    def score(self, U: Array) -> Array:
        return self._kernel(U, self._supports) @ self._weights

    def _kernel(self, first: Array, second: Array) -> Array:
        return 1 + np.exp(-cdist(first, second, "sqeuclidean") / (2 * self._length**2))
