"""The share of draws in which a design meets all its limits, if each counts as a parabola in each error."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ..._typing import Array

DRAWS = 2048  # of the parts' scatter and of the models' errors
HOPELESS = 3.0  # a design that misses a limit by so many standard deviations needs no draws
BLOCK = 64  # designs whose draws are held at a time


@cache
def normal_draws(count: int) -> Array:
    """Return evenly spread draws of `count` standard normal numbers, one in each column."""
    return ndtri(qmc.Sobol(count, seed=0).random(DRAWS)).T if count else np.empty((0, DRAWS))


class Parabolas(NamedTuple):
    """By how much designs pass each side's bound: excess + shift + slopes · e + bends · e², for errors e.

    The first two axes are (design, side). `errors` has a draw in each column, and `units` has a typical
    spread of each side.
    """

    excess: Array
    shift: Array
    slopes: Array
    bends: Array
    errors: Array
    units: Array

    def drawn(self, designs: Array | int) -> Array:
        """Return the excess of these designs in each draw, on the last axis."""
        centres = self.excess[designs] + self.shift[designs]
        return centres[..., None] + self.slopes[designs] @ self.errors + self.bends[designs] @ self.errors**2

    def passing(self, is_known: Array, wanted: float) -> tuple[Array, Array]:
        """Return the share of draws in which each design meets all sides, and its margins for a `wanted`
        share.

        A design's margins are one multiple of its sides' standard deviations: that at which its tightest side
        holds just when the share is as wanted. So they are larger where several sides are tight together.
        """
        unit = self.units[:, None]
        variance = (np.square(self.slopes / unit) + 2 * np.square(self.bends / unit)).sum(axis=2)
        spread = np.maximum(np.sqrt(variance), 1e-12) * self.units
        nearest = np.clip((self.excess + self.shift) / spread, -1e6, 1e6).max(axis=1, initial=-1e6)
        shares = np.where(is_known, 0.0, np.nan)
        multiples = np.full(len(spread), ndtri(wanted))
        rows = np.flatnonzero(is_known & (nearest < HOPELESS))
        for block in np.split(rows, range(BLOCK, len(rows), BLOCK)):
            worst = np.clip(self.drawn(block) / spread[block, :, None], -1e6, 1e6).max(axis=1, initial=-1e6)
            shares[block] = (worst <= 0).mean(axis=1)
            multiples[block] = np.quantile(worst, wanted, axis=1, method="higher") - nearest[block]
        return shares, self.shift + multiples[:, None] * spread
