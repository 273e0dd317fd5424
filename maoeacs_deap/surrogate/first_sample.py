"""The designs that are evaluated before there is enough to fit a model to."""

import warnings

import numpy as np

from .._typing import Array
from ..domain.space import Space

SAMPLE = 10  # designs before the first models
INNER = 0.6  # they lie in this middle share of each range that has `MANY` values
MANY = 10


def sobol(space: Space, seed: int, first: int, count: int) -> Array:
    """Return these designs of a Sobol sequence.

    People draw their box around a design that they believe in, and its walls are rarely good. So the first
    design is the box's centre, and the rest of the first sample stays in its inner part. Options, recipes and
    conditional variables are covered evenly.
    """
    from scipy.stats import qmc  # it takes a while to load, and reading a checkpoint needs none

    sequence = qmc.Sobol(len(space.low), seed=np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # they need a power of two
        U = sequence.random(first + count)
    if not space.has_rules:
        is_range = np.array([space.count(j) >= MANY for j in range(len(space.low))])
        is_range &= ~getattr(space, "unordered", np.False_)
        U[:SAMPLE, is_range] = 0.5 + INNER * (U[:SAMPLE, is_range] - 0.5)
        U[0, is_range] = 0.5
    return space.from_unit(U[first:])
