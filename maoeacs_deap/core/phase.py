"""The switch from searching for corners (phase 1) to filling the front (phase 2)."""

import math
from typing import NamedTuple

from .._typing import Array

THRESHOLD_PER_OBJECTIVE = 0.001  # for Δt of Eq. 11


class Phase(NamedTuple):
    number: int = 1
    nadirs: tuple[Array, ...] = ()  # in phase 1, those of the last learning period


def nadir_change(earlier: Array, now: Array) -> float:
    """Return Δt of Eq. 11. A component that leaves zero has changed infinitely.

    >>> import numpy as np
    >>> nadir_change(np.array([2.0, 0.0]), np.array([2.5, 0.0]))
    0.25
    """
    pairs = zip(earlier.tolist(), now.tolist())
    return max((abs((b - a) / a) if a else math.inf for a, b in pairs if a != b), default=0.0)
