"""Recognise numbers that went through a spreadsheet, which keeps 15 digits of a float's 17."""

import numpy as np

from .._typing import Array

LOST = 1.1e-14  # the largest share of a number that is lost if it is cut after 15 digits


def agree(first: Array, second: Array, lost: float = LOST) -> Array:
    """Mark the numbers that differ by no more than this share of the second."""
    with np.errstate(all="ignore"):
        return np.abs(first - second) <= lost * np.abs(second)


def are_short(values: Array) -> bool:
    """Say whether all values can be written with 15 digits, and so may have been cut."""
    return all(float(f"{value:.15g}") == value for value in values.tolist())


def on_bounds(X: Array, low: Array, up: Array) -> Array:
    """Return X with all digits given back to each gene that is a bound, cut to 15 digits."""
    X = X.copy()
    for bound in (low, up):
        for i, j in np.argwhere(agree(X, bound) & (bound != X)).tolist():
            X[i, j] = bound[j] if are_short(X[i, j : j + 1]) else X[i, j]
    return X
