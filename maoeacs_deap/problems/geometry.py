"""Front shapes, and the point sets from which reference fronts are built."""

from itertools import combinations
from math import ceil, comb

import numpy as np

from .._jit import compiled
from .._typing import Array

FRONT_POINTS = 10_000  # the nominal size of a reference front


def shape(a: Array, b: Array) -> Array:
    """Combine two factors per position variable into a point of a front, as DTLZ and WFG do.

    >>> shape(np.array([[2.0, 3.0]]), np.array([[5.0, 7.0]])).tolist()
    [[6.0, 14.0, 5.0]]
    """
    return _products(np.array(a, order="C"), np.array(b, order="C"))


@compiled
def _products(a: Array, b: Array) -> Array:
    """Return h, with h_1 = a_1⋯a_(m-1) and h_j = a_1⋯a_(m-j)·b_(m-j+1) for j = 2, ..., m in each row.

    Filling h from its end lets one running product serve every j, so a row costs O(m) and not O(m²).
    """
    n, last = a.shape
    h = np.empty((n, last + 1))
    for i in range(n):
        product = 1.0
        for j in range(last):
            h[i, last - j] = product * b[i, j]
            product *= a[i, j]
        h[i, 0] = product
    return h


def linear(x: Array) -> Array:
    """Map positions x in [0, 1], of shape (n, m - 1), to n points whose m values sum to 1."""
    return shape(x, 1 - x)


def sphere(x: Array) -> Array:
    """Map positions x in [0, 1], of shape (n, m - 1), to n points on the unit sphere, as DTLZ2 does."""
    return shape(np.cos(np.pi / 2 * x), np.sin(np.pi / 2 * x))


def concave(x: Array) -> Array:
    """Map positions x in [0, 1], of shape (n, m - 1), to n points on the unit sphere, as WFG does."""
    return shape(np.sin(np.pi / 2 * x), np.cos(np.pi / 2 * x))


def convex(x: Array) -> Array:
    """Map positions x in [0, 1], of shape (n, m - 1), to n points on WFG's convex surface."""
    return shape(1 - np.cos(np.pi / 2 * x), 1 - np.sin(np.pi / 2 * x))


def simplex(m: int, count: int = FRONT_POINTS) -> Array:
    """Return up to `count` points of Das and Dennis's lattice on the unit simplex, with 1e-6 for a zero.

    A lattice with fewer than m divisions has no interior point, so a half-sized one is then added inside it.

    >>> simplex(2, count=3).round(3).tolist()
    [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    """
    divisions = _divisions(m, count)
    W = _lattice(m, divisions)
    inner = _divisions(m, count - len(W)) if divisions < m else 0
    if inner:
        W = np.vstack([W, _lattice(m, inner) / 2 + 1 / (2 * m)])
    return np.maximum(W, 1e-6)


def unit_simplex(m: int) -> Array:
    """Return the rows of `simplex(m)` scaled to length 1: points on the unit sphere in m objectives."""
    W = simplex(m)
    return W / np.linalg.norm(W, axis=1, keepdims=True)


def grid(m: int) -> Array:
    """Return a regular grid on [0, 1]^(m-1) with at least `FRONT_POINTS` points.

    Above 15 objectives, return a fixed random sample of `FRONT_POINTS` points instead.
    """
    if m > 15:
        return np.random.default_rng(0).random((FRONT_POINTS, m - 1))
    levels = np.linspace(0, 1, ceil(FRONT_POINTS ** (1 / (m - 1)) - 1e-9))
    return np.stack(np.meshgrid(*[levels] * (m - 1), indexing="ij"), axis=-1).reshape(-1, m - 1)


def _divisions(m: int, count: int) -> int:
    """Return the most divisions for which a simplex lattice in m objectives has at most `count` points."""
    divisions = 0
    while comb(divisions + m, m - 1) <= count:
        divisions += 1
    return divisions


def _lattice(m: int, divisions: int) -> Array:
    """Return all points whose m coordinates are non-negative multiples of 1 / `divisions` and sum to 1."""
    slots = divisions + m - 1
    bars = np.array(list(combinations(range(slots), m - 1)))
    return (np.diff(bars, axis=1, prepend=-1, append=slots) - 1) / divisions
