"""Pareto dominance, for sets in which most points are non-dominated."""

import numpy as np

from .._jit import compiled
from .._typing import Array

BLOCK = 32  # rivals screened at a time


def nondominated(F: Array, decimals: int | None = None) -> Array:
    """Mark the rows that no other dominates, after rounding to `decimals`. Equal rows all stay.

    >>> nondominated(np.array([[1.0, 2.0], [2.0, 1.0], [2.0, 2.0], [1.0, 2.0]])).tolist()
    [True, True, False, True]
    """
    points = np.ascontiguousarray(F if decimals is None else np.rint(F * 10.0**decimals))
    sums = _sums(points)
    return _sweep(points, sums, sums.argsort())


def cone_nondominated(F: Array, cone: float, decimals: int | None = None) -> Array:
    """The same after adding `cone` times a row's sum to each of its values.

    A row then loses to one that is a little worse in some objectives and far better in others.

    >>> cone_nondominated(np.array([[0.0, 50.0], [0.1, 1.0], [1.0, 0.0]]), 0.01).tolist()
    [False, True, True]
    """
    return nondominated(_mixed(F, float(cone)) if cone else F, decimals)


@compiled
def _mixed(F: Array, cone: float) -> Array:
    mixed = np.empty_like(F)
    for i in range(len(F)):
        total = 0.0
        for j in range(F.shape[1]):
            total += F[i, j]
        for j in range(F.shape[1]):
            mixed[i, j] = F[i, j] + cone * total
    return mixed


@compiled
def _sums(points: Array) -> Array:
    """Weighted unevenly, so that the points of a linear front do not all tie."""
    sums = np.zeros(len(points))
    for j in range(points.shape[1]):
        weight = 1 / np.sqrt(j + 1000.0)
        for i in range(len(points)):
            sums[i] += weight * points[i, j]
    return sums


@compiled
def _no_worse(points: Array, a: int, b: int) -> bool:
    j = 0
    while j < points.shape[1] and points[a, j] <= points[b, j]:
        j += 1
    return j == points.shape[1]


@compiled
def _sweep(points: Array, sums: Array, order: Array) -> Array:
    """Visit the rows by rising sum, so that only an earlier leader can dominate a row.

    The leaders are screened in single precision, five objectives at a time, and then checked exactly.
    """
    n, m = points.shape
    padded = -(-m // 5) * 5
    coarse = np.zeros((n // BLOCK + 1, padded, BLOCK), np.float32)  # the leaders, block by block
    own = np.zeros(padded, np.float32)
    leaders = np.empty(n, np.int64)
    twin = np.empty(n, np.int64)  # the leader that a row equals, or -1
    free = np.zeros(n, np.bool_)
    count, origin = 0, order[0]
    for i in order:
        for j in range(m):
            own[j] = points[i, j] - points[origin, j]  # the shift keeps digits that an offset would take
        rival = -1
        for block in range(np.uint64(-(-count // BLOCK))):
            first = int(np.int64(block)) * BLOCK
            suspects = np.uint32((1 << min(BLOCK, count - first)) - 1)  # one bit a leader
            for j in range(0, padded, 5):
                a, b, c, d, e = own[j], own[j + 1], own[j + 2], own[j + 3], own[j + 4]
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
                        rival = leaders[first + r]
                        break
                if rival >= 0:
                    break
        if rival >= 0:
            twin[i] = rival if _no_worse(points, i, rival) else -1
            continue
        earlier = count - 1
        while earlier >= 0 and sums[leaders[earlier]] == sums[i]:  # rounding can hide a smaller sum
            if _no_worse(points, i, leaders[earlier]):
                free[leaders[earlier]] = False
            earlier -= 1
        for j in range(m):
            coarse[count // BLOCK, j, count % BLOCK] = own[j]
        leaders[count], twin[i], free[i] = i, i, True
        count += 1
    for i in range(n):
        free[i] = twin[i] >= 0 and free[twin[i]]
    return free
