"""The request for one batch of designs, which the strategy passes to the search on the models."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Array


class BatchRequest(NamedTuple):
    """A request for a batch of designs: how many are wanted, and which candidates are acceptable."""

    size: int  # how many designs are wanted
    pending: Array  # designs that are being evaluated; their predicted results count as already achieved
    least_advance: float  # one design may go to a corner, if that should advance by this share of a box
    admit: Callable[[Array], Array]  # repairs candidates, and drops those that are repeats or not allowed
    allows: Callable[[Array], Array]  # marks the candidates that are allowed
    rng: np.random.Generator
    effort: float = 1.0  # the share of its usual candidates for which there are calls of the estimate

    def after(self, X: Array) -> "BatchRequest":
        """Return the request for the rest of a batch that begins with the designs X."""
        return self._replace(size=self.size - len(X), pending=np.vstack([self.pending, X]))

    def scaled(self, count: int) -> int:
        """Return a number of generations or of candidates, cut down by `effort`."""
        return int(count * self.effort)
