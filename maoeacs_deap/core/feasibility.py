"""The order of designs that are infeasible, or whose evaluation failed."""

import numpy as np

from .._typing import Array


def least_violating_first(violation: Array) -> Array:
    """The rows by rising violation. On a plateau the newer row wins."""
    return len(violation) - 1 - np.argsort(violation[::-1], kind="stable")
