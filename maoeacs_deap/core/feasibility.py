"""The order of designs that are infeasible, or whose evaluation failed."""

import numpy as np

from .._typing import Array


def least_violating_first(violation: Array) -> Array:
    """Return the rows in the order of rising violation. Of equal ones, the newer comes first."""
    return len(violation) - 1 - np.argsort(violation[::-1], kind="stable")
