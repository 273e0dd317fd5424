"""Pareto dominance, for sets in which most points are non-dominated."""

import numpy as np

from .._jit import compiled
from .._typing import Array

BLOCK = 32  # a row is screened against this many non-dominated rows at a time


def nondominated(F: Array, decimals: int | None = None, known: Array | None = None) -> Array:
    """Return a mask of the rows that no other dominates, after rounding to `decimals`. Equal rows all stay.

    The rows marked in `known` are taken to be non-dominated, which saves testing them.

    >>> nondominated(np.array([[1.0, 2.0], [2.0, 1.0], [2.0, 2.0], [1.0, 2.0]])).tolist()
    [True, True, False, True]
    """
    points = np.ascontiguousarray(F if decimals is None else np.rint(F * 10.0**decimals))
    sums = weighted_sums(points)
    return _sweep(points, sums, sums.argsort(), np.zeros(len(F), bool) if known is None else known)


@compiled
def weighted_sums(points: Array) -> Array:
    """Return a weighted sum Σ_j w_j · f_ij for each row i.

    The weights are positive, so a row never has a larger sum than one that it dominates. They are uneven, so
    that the points of a linear front do not all tie.
    """
    sums = np.zeros(len(points))
    for j in range(points.shape[1]):
        weight = 1 / np.sqrt(j + 1000.0)
        for i in range(len(points)):
            sums[i] += weight * points[i, j]
    return sums


@compiled
def _no_worse(points: Array, a: int, b: int) -> bool:
    """Return whether row a is at most row b in every objective."""
    j = 0
    while j < points.shape[1] and points[a, j] <= points[b, j]:
        j += 1
    return j == points.shape[1]


@compiled
def _sweep(points: Array, sums: Array, order: Array, known: Array) -> Array:
    """Mark each row i for which no row r has f_r <= f_i in every objective and f_r != f_i.

    The trick: rows are visited by rising sum, so only an earlier non-dominated row, a leader, can dominate
    one. The leaders are screened in single precision, 32 at a time and five objectives at a time, which
    vectorises. Only those that pass the screen are checked exactly.
    """
    n, m = points.shape
    padded = -(-m // 5) * 5
    coarse = np.zeros((n // BLOCK + 1, padded, BLOCK), np.float32)  # the leaders, block by block
    shifted = np.zeros(padded, np.float32)
    leaders = np.empty(n, np.int64)
    twin = np.empty(n, np.int64)  # the leader that a row equals, or -1
    marked = np.zeros(n, np.bool_)
    count = 0
    origin = order[0]
    for i in order:
        for j in range(m):
            shifted[j] = points[i, j] - points[origin, j]  # keeps the digits that an offset would take
        dominator = -1
        for block in range(np.uint64(0 if known[i] else -(-count // BLOCK))):
            first = int(np.int64(block)) * BLOCK
            suspects = np.uint32((1 << min(BLOCK, count - first)) - 1)  # one bit a leader
            for j in range(0, padded, 5):
                a = shifted[j]
                b = shifted[j + 1]
                c = shifted[j + 2]
                d = shifted[j + 3]
                e = shifted[j + 4]
                passed = np.uint32(0)
                for r in range(BLOCK):
                    no_worse = (coarse[block, j, r] <= a) & (coarse[block, j + 1, r] <= b)
                    no_worse &= (coarse[block, j + 2, r] <= c) & (coarse[block, j + 3, r] <= d)
                    no_worse &= coarse[block, j + 4, r] <= e
                    passed = np.uint32(passed | (np.uint32(1 << r) if no_worse else np.uint32(0)))
                suspects = np.uint32(suspects & passed)
            if suspects:
                for r in range(BLOCK):
                    if suspects >> r & 1 and _no_worse(points, leaders[first + r], i):
                        dominator = leaders[first + r]
                        break
                if dominator >= 0:
                    break
        if dominator >= 0:
            twin[i] = dominator if _no_worse(points, i, dominator) else -1
            continue
        earlier = count - 1
        while earlier >= 0 and sums[leaders[earlier]] == sums[i]:  # rounding can hide a smaller sum
            if not known[leaders[earlier]] and _no_worse(points, i, leaders[earlier]):
                marked[leaders[earlier]] = False
            earlier -= 1
        for j in range(m):
            coarse[count // BLOCK, j, count % BLOCK] = shifted[j]
        leaders[count] = i
        twin[i] = i
        marked[i] = True
        count += 1
    for i in range(n):
        marked[i] = twin[i] >= 0 and marked[twin[i]]
    return marked
