"""Keep objectives within the range in which their squares are still numbers."""

import numpy as np

from .._jit import compiled
from .._typing import Array

HUGE = 1e150  # a larger value would overflow when squared
TYPICALLY_HUGE = 1e100  # an objective whose median is larger is in huge units, and is no mere penalty


def shrinking_factors(F: Array) -> Array:
    """Return a power of two for each column, which brings one in huge units below `HUGE`, and is else 1.

    A few huge values among ordinary ones are penalties. They are left to be clipped, since shrinking their
    column would wipe out the ordinary values. Multiplying by a power of two changes no digit.

    >>> F = np.array([[1.0, 1e200], [2.0, 2e200], [1e300, 3e200]])
    >>> np.log2(shrinking_factors(F)).tolist()
    [0.0, -300.0]
    """
    factors = np.ones(F.shape[1])
    sizes = np.where(np.isfinite(F), np.abs(F), 0.0)
    for j in np.flatnonzero(sizes.max(axis=0, initial=0) > HUGE):
        distinct = np.unique(sizes[:, j])
        if np.count_nonzero(distinct > TYPICALLY_HUGE) > max(len(distinct) // 2, 1):
            # In steps of 2^100, so that columns of one magnitude keep their ratio.
            factors[j] = 2.0 ** (-100 * np.ceil((np.log2(distinct[-1]) - 460) / 100))
    return factors


def bounded(F: Array, factors: Array | None = None) -> Array:
    """Return F times the `shrinking_factors`, by default its own, and clipped to ±`HUGE`."""
    return np.clip(F * (shrinking_factors(F) if factors is None else factors), -HUGE, HUGE)


@compiled
def has_huge(F: Array) -> bool:
    """Say whether any value lies beyond ±`HUGE`. Infinite ones do."""
    found = False
    for value in F.flat:
        found |= abs(value) > HUGE
    return found
