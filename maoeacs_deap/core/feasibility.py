"""What makes a design infeasible, or its evaluation a failure."""

import numpy as np

from .._typing import Array


def total_violation(limits: Array) -> Array:
    """The sum of each row's positive values; NaN where a value is not finite."""
    with np.errstate(over="ignore"):
        total = np.minimum(np.maximum(limits, 0.0).sum(axis=1), np.finfo(float).max)
    return np.where(np.isfinite(limits).all(axis=1), total, np.nan)


def least_violating_first(violation: Array) -> Array:
    """The rows by rising violation. On a plateau the newer row wins."""
    return len(violation) - 1 - np.argsort(violation[::-1], kind="stable")
