"""What is asked of the models at one time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array


class BatchRequest(NamedTuple):
    size: int  # how many designs are wanted
    pending: Array  # designs that are being evaluated: what they will probably reach counts as reached
    with_corner: bool  # whether one of the designs may go to a corner
    admit: Callable[[Array], Array]  # repairs candidates, and drops those that are repeats or not allowed
    allows: Callable[[Array], Array]  # marks the candidates that are allowed
    rng: np.random.Generator
