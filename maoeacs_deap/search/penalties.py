"""Notice a huge number that stands for a failed design, as in (1e10, 0, 0, 0)."""

import math

import numpy as np

from .._typing import Array
from ..core.dominance import nondominated
from ..errors import PenaltyWarning, warn

GAP = 1000.0  # times the range of all other values
LEAST_SIZE = 99.0  # a value near 0 may stand out too, but nobody writes it as a penalty
ENOUGH_ROWS = 5
EARLY, LATER = 10, 40  # so many generations are all looked at; and after them, one in so many


class Watch:
    """Looks at a run's offspring now and then, and warns once."""

    def __init__(self) -> None:
        self.warned, self.widest = False, np.zeros(1)

    def look(self, F: Array, violation: Array, generation: int) -> None:
        if self.warned or (generation > EARLY and generation % LATER) or not (violation == 0).any():
            return
        if generation <= EARLY or self.widest.any():  # a resumed run first learns what is usual
            self.warned = report(F, violation, self.widest)
        feasible = np.clip(F[violation == 0], -1e300, 1e300)
        middle = len(feasible) // 2
        deviations = np.abs(feasible - np.sort(feasible, axis=0)[middle])
        self.widest = np.maximum(self.widest, np.sort(deviations, axis=0)[middle])


def report(F: Array, violation: Array, usual: Array | float = 1.0) -> bool:
    """Warn, and say so, if such designs are non-dominated, and thus pass for a part of the front.

    A penalty lies far beyond all other values and the `usual` range, and looks like one.
    """
    F = F[violation == 0]
    if len(F) <= ENOUGH_ROWS:
        return False
    ordered = np.sort(np.clip(F, -1e300, 1e300), axis=0)
    gaps, below, above = np.diff(ordered, axis=0), ordered[:-1] - ordered[0], ordered[-1] - ordered[1:]
    for place, j in np.argwhere(
        (below > 0) & (gaps / GAP > np.maximum(np.maximum(below, above), usual))
    ).tolist():
        value = float(ordered[place + 1, j])
        is_penalty = _looks_like_penalty(ordered[: place + 1, j], ordered[place + 1 :, j])
        if is_penalty and nondominated(F)[F[:, j] >= value].any():
            warn(
                f"the objective of index {j} has a size of {abs(value):g} for some designs, far beyond all "
                "others. If that is a penalty for a failed design, it passes for a part of the front and "
                "spoils the search. Return NaN for a failure instead, or use constraints.",
                PenaltyWarning,
            )
            return True
    return False


def _looks_like_penalty(usual: Array, far: Array) -> bool:
    """Whether the least of the far values is a round number, or a constant. Both arrays are sorted.

    Where the usual values themselves span many orders of magnitude, a far one is only their long tail.
    """
    value, rounded = float(far[0]), float(f"{far[0]:.1g}")
    if len(usual) < ENOUGH_ROWS or abs(value) < LEAST_SIZE:
        return False
    if value + 1 == rounded or math.isclose(value, rounded, rel_tol=1e-5):
        return True
    has_long_tail = usual[-1] - usual[0] > GAP * (np.median(usual) - usual[0])
    return len(far) > 1 and far[0] == far[-1] and not has_long_tail
