"""The values of a variable that goes in steps."""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Array

DIGITS = 14  # of the larger bound: adding up steps spoils the others
MOST_STEPS = 1e11  # from 0 to that bound


class Steps(NamedTuple):
    """The values low, low + step, ..., rounded as people would write them.

    >>> Steps.over(0.1, 0.75, 0.1).values(np.array([2.0, 6.0])).tolist()
    [0.3, 0.7]
    """

    low: float
    step: float
    last: int  # the number of steps to the greatest value
    decimals: int

    @classmethod
    def over(cls, low: float, up: float, step: float) -> "Steps":
        decimals = DIGITS - 1 - math.floor(math.log10(max(abs(low), abs(up), step)))
        steps = cls(float(low), float(step), 0, max(decimals, 0) if step % 1 == 0 else decimals)
        return steps._replace(last=math.floor(steps.levels(np.array(float(up)))))

    @property
    def up(self) -> float:
        return float(self.values(np.array([self.last]))[0])

    def values(self, levels: Array) -> Array:
        """Return the values that lie so many steps above `low`."""
        levels, places = np.unique(levels, return_inverse=True)
        exact = [round(self.low + k * self.step, self.decimals) if k else self.low for k in levels.tolist()]
        return np.array(exact, float)[places] + 0.0

    def levels(self, values: Array) -> Array:
        """Return the number of steps from `low` to each value, with a fraction if it lies between two."""
        levels = (values - self.low) / self.step
        rounding = 1e-7 + 10.0 ** (1 - DIGITS) * np.maximum(np.abs(values), abs(self.low)) / self.step
        return np.where(np.abs(levels - np.rint(levels)) < rounding, np.rint(levels), levels)
