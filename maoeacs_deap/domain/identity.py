"""Tell equal designs by one number each."""

import numpy as np

from .._jit import compiled
from .._typing import Array


def fingerprints(X: Array) -> Array:
    """A 64-bit hash of each row. Two designs in 10^19 pairs share one, which costs only a skipped design."""
    return _hashes(np.ascontiguousarray(X + 0.0).view(np.uint64))


@compiled
def _hashes(words: Array) -> Array:
    """Each word is mixed in by two rounds of multiplying and shifting, with SplitMix64's constants."""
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
