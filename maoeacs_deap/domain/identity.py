"""Whether two designs are the same.

They are if their fingerprints are equal. A design that comes back from a spreadsheet has lost digits, so it
is first looked up with `rounded_from`, and given its digits back.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._jit import compiled
from .._typing import Array
from . import digits


def fingerprints(X: Array) -> Array:
    """Return a 64-bit hash of each row. Two different designs share one in 1 of 10^19 pairs."""
    return _hashes(np.ascontiguousarray(X + 0.0).view(np.uint64))


def first_of_each(X: Array) -> Array:
    """Return the rows at which each design stands for the first time, in order."""
    return np.sort(np.unique(fingerprints(X), return_index=True)[1])


def are_replicates(X: Array) -> Array:
    """Mark the rows whose design stands more than once."""
    _, group, counts = np.unique(fingerprints(X), return_inverse=True, return_counts=True)
    return counts[group] > 1


def first_new(X: Array, seen: set[int], taken: set[int]) -> Array:
    """Mark the rows whose fingerprints are in neither set, each design once, and add those to `taken`."""
    new = np.zeros(len(X), bool)
    for i, key in enumerate(fingerprints(X).tolist()):
        if key not in seen and key not in taken:
            taken.add(key)
            new[i] = True
    return new


def rounded_from(X: Array, designs: Array, slack: Any = 0.0) -> Iterator[tuple[int, Array]]:
    """Yield each row of X that is some of the `designs` but for rounding, with their rows, the nearest first.

    `slack` is as for `digits.are_same`. If any designs agree with a row to 15 digits, only they are yielded.
    """
    lost = digits.HIDDEN if np.any(slack) else digits.LOST
    size = np.abs(designs).max(axis=0, initial=0)
    weights = np.sqrt(np.arange(2, X.shape[1] + 2)) / np.where(size > 1e-300, size, 1.0)
    with np.errstate(all="ignore"):  # rows that agree have nearly the same weighted sum
        keys = designs @ weights
        sought = X @ weights
        margin = 4 * lost * (np.abs(X) @ weights)
        order = np.argsort(keys, kind="stable")
        first = keys[order].searchsorted(sought - margin)
        last = keys[order].searchsorted(sought + margin, "right")
    for row in np.flatnonzero(last > first).tolist():
        near = order[first[row] : last[row]]
        is_same = digits.agree(X[row], designs[near]).all(axis=1)
        if not is_same.any():
            is_same = digits.are_same(X[row], designs[near], slack).all(axis=1)
        near = near[is_same]
        if len(near):
            yield row, near[np.argsort(np.abs(designs[near] - X[row]) @ weights, kind="stable")]


def restored(X: Array, designs: Array) -> Array:
    """Return X with all digits given back to each row that is one of the designs, cut to 15 digits.

    >>> restored(np.array([[0.333333333333333], [0.3]]), np.array([[1 / 3]])).tolist()
    [[0.3333333333333333], [0.3]]
    """
    X = X.copy()
    designs = np.unique(designs, axis=0)
    for row, near in rounded_from(X, designs):
        others = designs[near][(designs[near] != X[row]).any(axis=1)]
        if len(others) and digits.are_short(X[row]) and not digits.are_short(others[0]):
            X[row] = others[0]
    return X


@compiled
def _hashes(words: Array) -> Array:
    """Hash each row, mixing in each word by two rounds of multiplying and shifting, as SplitMix64 does."""
    hashes = np.empty(len(words), np.uint64)
    for i in range(len(words)):
        h = np.uint64(0)
        for word in words[i]:
            h = (h ^ word) + np.uint64(0x9E3779B97F4A7C15)
            h = (h ^ h >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
            h = (h ^ h >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
            h ^= h >> np.uint64(31)
        hashes[i] = h
    return hashes
