"""Choose the scale, linear or logarithmic, and the number format in which a column of values is shown.

The HTML page's scales.js makes the same choices.
"""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal

import numpy as np

from .._typing import Array

DECADES = 1.5  # a log scale is considered only for values that span at least this many powers of ten
NEGLIGIBLE = 1e-12  # a value below this share of a column's largest magnitude is taken for a rounded 0


def wants_log(values: Array) -> bool:
    """Return whether the values are positive, span decades, and lie more evenly on a log scale.

    >>> wants_log(np.geomspace(1, 1000, 9)), wants_log(np.linspace(0.001, 1, 9))
    (True, False)
    """
    if not (len(values) and values.min() > 0 and np.ptp(np.log10(values)) >= DECADES):
        return False
    even = np.linspace(0, 1, len(values))
    linear, log = (np.abs((np.sort(v) - v.min()) / np.ptp(v) - even).mean() for v in (values, np.log(values)))
    return bool(log < linear)


def format_for(values: Array, digits: int = 4) -> Callable[[float], str]:
    """Return a function that formats any of these values, all in one fixed-point or scientific format.

    The format has about `digits` significant digits, and more where the smallest magnitude or the range of
    the values would otherwise be lost.

    >>> values = np.array([63026.4, 7000912])
    >>> list(map(format_for(values), values)), format_for(np.array([2e-7, 1.5]))(1.5)
    (['63026', '7000912'], '1.500e0')
    """
    sizes = np.abs(values)
    top = sizes.max()
    if not top:
        return lambda value: "0"
    least = sizes[sizes > NEGLIGIBLE * top].min()
    width = 2 * np.ptp(values / 2) or top
    first = int(np.floor(np.log10(top)))
    last = int(np.floor(np.log10(min(least, width))))
    decimals = 0 if (values % 1 == 0).all() else max(digits - 1 - first, digits - 2 - last, 0)
    if first < 8 and (decimals < digits + 3 or (width < least and first > -3 and decimals < 13)):
        return lambda value: f"{round(value, decimals) + 0.0:.{decimals}f}"
    kept = min(max(digits - 1, first - int(np.floor(np.log10(min(width, top)))) + 1), 15)
    return lambda value: "{}e{:d}".format((parts := f"{value:.{kept}e}".split("e"))[0], int(parts[1]))


def written(value: float | Decimal, digits: int | None = 6, rounding: str = "nearest") -> str:
    """Return a number with so many significant digits, or with all that it has. Whole numbers keep theirs.

    >>> written(2e-5), written(1234.5678, 3), written(0.1234, 3, "up"), written(3e7), written(1 / 3, None)
    ('2e-5', '1230', '0.124', '30000000', '0.3333333333333333')
    """
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    exact = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    if abs(exact) < 1e9 and exact == int(exact):
        return str(int(exact))
    modes = {"nearest": ROUND_HALF_UP, "up": ROUND_CEILING, "down": ROUND_FLOOR}
    rounded = Context(digits or 28, modes[rounding]).normalize(exact)
    return f"{rounded:f}" if -4 <= rounded.adjusted() < 6 else f"{rounded:e}".replace("e+", "e")
