"""Notice objectives that vary too little for a variant that rounds them."""

import numpy as np

from .. import errors
from .._typing import Array
from .corners import extent
from .variant import Variant

ENOUGH_ROWS = 10


def spread(F: Array, violation: Array, variant: Variant) -> Array:
    """Return each objective's range over the feasible rows; 0 if constant, unknown or not rounded."""
    F = F[violation == 0]
    if variant.rules.decimals is None or len(F) < ENOUGH_ROWS:
        return np.zeros(F.shape[1])
    low, high = extent(F)
    half = high / 2 - low / 2  # cannot overflow
    return np.where(half > 1e-12 * np.abs(low), 2 * np.minimum(half, 1.0), 0.0)


def warn(spread: Array, variant: Variant) -> bool:
    """Warn if rounding leaves some objective fewer than ten different values, and say whether it did."""
    decimals = variant.rules.decimals
    limit = 10.0 ** (1 - (decimals or 0))
    small = np.flatnonzero((spread > 0) & (spread < limit))
    if small.size:
        errors.warn(
            f"the objective of index {small[0]} has a spread under {limit:g}, too small for the "
            f"{variant.name} variant, which compares objectives rounded to {decimals} decimals. "
            "Leave the variant out, since the default needs no particular units, or rescale the objective.",
            errors.SmallSpreadWarning,
        )
    return bool(small.size)
