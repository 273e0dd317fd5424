"""Recognise numbers that went through a spreadsheet, which keeps 15 digits of a float's 17, and shows fewer.

`are_same` is the one test by which a told design, condition or result is taken for one that we have.
"""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from .._typing import Array

LOST = 1.1e-14  # the largest share of a number that is lost if it is cut after 15 digits
SHOWN = 6  # the fewest significant digits that a cell is taken to show
HIDDEN = 5.1e-6  # the largest share of a number that is lost if it is rounded to those
NARROW = 1e-3  # of a variable's range: a larger change is never taken for rounding


def are_same(told: Any, exact: Any, slack: Any = np.inf) -> Array:
    """Mark the told numbers that are the exact ones, to 15 digits or to the 6 or more that they have.

    Rounding to fewer than 15 digits counts only if it changed a number by at most `slack`.

    >>> are_same([0.333333333333333, 0.333333, 0.3333339, 0.3333], 1 / 3).tolist()
    [True, True, False, False]
    """
    told, exact = np.broadcast_arrays(np.atleast_1d(told).astype(float), exact)
    with np.errstate(all="ignore"):
        gaps = np.abs(told - exact)
    is_finite = np.isfinite(gaps)
    same = is_finite & agree(told, exact)
    for place in zip(*np.nonzero(is_finite & ~same & agree(told, exact, HIDDEN) & (gaps <= slack))):
        written = Decimal(repr(told[place].item())).normalize()
        count = max(len(written.as_tuple().digits), SHOWN)
        last_digit = 10.0 ** (written.adjusted() + 1 - count)
        same[place] = gaps[place] <= 0.51 * last_digit
    return same


def option_for(value: Any, options: Sequence[Any]) -> int | None:
    """Return the index of the one float among the options that a number, or a cell's text, is rounded from.

    >>> option_for("2,97", [3.3 * 0.9, 3.3 * 1.1]), option_for(2.9, [3.3 * 0.9, 3.3 * 1.1])
    (0, None)
    """
    places = [i for i, option in enumerate(options) if isinstance(option, float) and np.isfinite(option)]
    if not (places and isinstance(value, str | float | int)):
        return None
    try:
        told = float(str(value).replace(",", "."))
    except ValueError:
        return None
    exact = np.array([options[i] for i in places])
    found = np.flatnonzero(are_same(told, exact, NARROW * np.ptp(exact)) & (exact != told))
    return places[found[0]] if len(found) == 1 else None


def has_lost_its_point(told: float, exact: float) -> bool:
    """Say whether a number is the exact one, read by a spreadsheet in which a point groups thousands.

    >>> has_lost_its_point(2125, 2.125), has_lost_its_point(25, 2.5)
    (True, False)
    """
    text = repr(exact)
    return bool(re.search(r"\.\d{3}", text) and are_same(told, float(text.replace(".", ""))))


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
