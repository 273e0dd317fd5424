"""Thin a set by removing its most crowded point, again and again (the `plus` variant)."""

import numpy as np

from .._jit import compiled
from .._typing import Array

BLOCK = 32


@compiled
def thin(points: Array, span: Array, protected: Array, k: int, discount: float) -> Array:
    """Mark the k rows that remain. The `protected` ones always do. Points lie between 0 and `span`.

    A point's crowding is its squared distance to the nearest other, in which the objectives where the
    other is better count only `discount`. Of two close points, the less converged therefore goes.
    """
    n, m = points.shape
    padded = -(-m // 5) * 5
    blocks = np.zeros((-(-n // BLOCK), padded, BLOCK), np.float32)
    absent = np.full((len(blocks), BLOCK), np.inf, np.float32)  # added to a distance: 0 for a present point
    for i in range(n):
        absent[i // BLOCK, i % BLOCK] = 0
        for j in range(m):
            blocks[i // BLOCK, j, i % BLOCK] = points[i, j] / span[j] if span[j] > 0 else 0.0
    squares = np.empty(absent.shape, np.float32)
    keys = squares.reshape(-1).view(np.int32)  # non-negative floats order as their bits do
    own = np.zeros(padded, np.float32)
    slope = np.float32(-np.sqrt(discount))

    gap = np.full(n, -1, np.int32)  # a lower bound on the distance's key; exact while `nearest` is present
    nearest = np.full(n, -1)
    kept = np.ones(n, np.bool_)
    last = np.int32(2**31 - 1)
    for i in protected:
        gap[i] = last
    remaining, unmeasured = n, n - 1
    while remaining > k:
        while unmeasured >= 0 and gap[unmeasured] >= 0:
            unmeasured -= 1
        i = unmeasured  # first measure every point, then always look at the most crowded
        if i < 0:
            least = last
            for r in range(n):
                least = min(least, gap[r])
            for r in range(n):
                i = max(i, r if gap[r] == least else -1)
            if kept[nearest[i]]:
                kept[i], gap[i], absent[i // BLOCK, i % BLOCK] = False, last, np.inf
                remaining -= 1
                continue
        for j in range(m):  # find the nearest neighbour of point i
            own[j] = blocks[i // BLOCK, j, i % BLOCK]
        for block in range(np.uint64(len(blocks))):
            for r in range(BLOCK):
                squares[block, r] = absent[block, r]
            for j in range(0, padded, 5):
                o0, o1, o2, o3, o4 = own[j], own[j + 1], own[j + 2], own[j + 3], own[j + 4]
                for r in range(BLOCK):
                    a, b = _term(blocks[block, j, r] - o0, slope), _term(blocks[block, j + 1, r] - o1, slope)
                    c, d = (
                        _term(blocks[block, j + 2, r] - o2, slope),
                        _term(blocks[block, j + 3, r] - o3, slope),
                    )
                    squares[block, r] += (a + b) + (c + d) + _term(blocks[block, j + 4, r] - o4, slope)
        keys[i] = least = last
        for r in range(len(keys)):
            least = min(least, keys[r])
        other = np.int32(0)
        for r in range(len(keys)):
            other = max(other, np.int32(r) if keys[r] == least else np.int32(0))
        gap[i], nearest[i] = least, other
    return kept


@compiled
def _term(lead: float, slope: float) -> float:
    """`lead` is how much better the point is than the other."""
    shrunk = slope * lead
    size = lead if lead > shrunk else shrunk
    return size * size
