"""The real copies by which a design's yield is checked, and which of them the record has.

A design's copies follow from the design alone, so nothing has to remember whose copy a call is. They are
those of its many possible copies that lie farthest apart, since a yield is decided at the edge of the
scatter.
"""

from functools import cache, cached_property

import numpy as np

from ..._typing import Array
from ...domain.scatter import Scatter, as_errors
from ...search.readings import Readings
from .parabolas import normal_draws

# A check takes the first number of copies, the second for each part that scatters, and at most the third.
COPIES = 12, 3, 42
POSSIBLE = 256  # copies to choose from. Later ones stand in for any that `allowed` forbids
LEADING = 6  # a design is under check if the record has one of its first so many copies
INWARDS = 0.99  # on the errors, so that no rounding takes a part beyond its tolerance


def copies_needed(n_parts: int) -> int:
    least, for_each, most = COPIES
    return min(least + for_each * n_parts, most)


class Copies:
    """The copies of the designs in some readings."""

    def __init__(self, readings: Readings, scatter: Scatter, is_inside: Array) -> None:
        self.readings = readings
        self.scatter = scatter
        self.needed = copies_needed(len(scatter.genes))
        self._errors = INWARDS * _farthest_first(tuple(scatter.is_even))
        self._is_inside = is_inside

    def of(self, design: int) -> Array:
        """Return all possible copies of a design, in the order in which they are evaluated."""
        return self.scatter.copies(self.readings.X[[design]], self._errors, is_rounded=True)

    def places(self, X: Array) -> Array:
        """Return each copy's index among the readings' designs, or −1 if it has no call."""
        return self.readings.indices_of(X)

    @cached_property
    def under_check(self) -> dict[int, Array]:
        """For each design whose check has begun, those of its copies that have a call."""
        designs = np.flatnonzero(self._is_inside & self.readings.complete)
        X = np.repeat(self.readings.X[designs], LEADING, axis=0)
        errors = np.tile(self._errors[:LEADING], (len(designs), 1))
        places = self.places(self.scatter.copies(X, errors, is_rounded=True)).reshape(-1, LEADING)
        found = {
            design: self.places(self.of(design)) for design in designs[(places >= 0).any(axis=1)].tolist()
        }
        return {design: places[places >= 0] for design, places in found.items()}

    def finished(self, design: int) -> Array:
        """Return those copies of a design that have failed, or have been read under all conditions."""
        copies = self.under_check.get(design, np.arange(0))
        return copies[self.readings.complete[copies] | self.readings.failed[copies]]

    @cached_property
    def checked(self) -> list[int]:
        """The designs whose check is complete."""
        return [design for design in self.under_check if len(self.finished(design)) >= self.needed]

    @cached_property
    def are_checks(self) -> Array:
        """Which calls are of the copies of a design under check."""
        return np.isin(self.readings.design, np.concatenate([np.arange(0), *self.under_check.values()]))


@cache
def _farthest_first(is_even: tuple[bool, ...]) -> Array:
    """Return rows of the parts' errors, each the farthest from no error and from those before it."""
    errors = as_errors(normal_draws(len(is_even)).T[:POSSIBLE], np.array(is_even))
    gaps = np.linalg.norm(errors, axis=1)
    order = []
    for _ in errors:
        order.append(gaps.argmax())
        gaps = np.minimum(gaps, np.linalg.norm(errors - errors[order[-1]], axis=1))
    return errors[order]
