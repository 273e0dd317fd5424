"""Warn of penalties that stand for failed designs, as in (1e10, 0, 0), (999, 999, 999) or (−1, −1, −1)."""

import math

import numpy as np

from .._typing import Array
from ..core.dominance import nondominated
from ..domain.evaluations import OK, Evaluations
from ..errors import PenaltyWarning, warn

GAP = 1000.0  # a penalty lies more than this many times the range of all other values away from them
REPEATED_GAP = 10.0  # this factor suffices for one number that fills all objectives of several designs
LEAST_SIZE = 99.0  # a value near 0 may stand out too, but nobody writes it as a penalty
ENOUGH_ROWS = 5  # the fewest ordinary results against which a value is judged
MOST_ROWS = 1000  # `look_back` checks at most this many of the latest evaluations
# Each generation up to `EARLY` is checked, and after that one in every `LATER`.
EARLY = 10
LATER = 40
ADVICE = (
    "If that is a penalty for a failed design, it passes for a result and misleads the search. "
    "Return NaN for a failure instead, or use constraints."
)


class Watch:
    """A monitor that checks a run's results for penalty values now and then, and warns at most once.

    `signs` turn the minimised objectives back into the user's own. `usual_spread` is each objective's largest
    median absolute deviation in the generations that were checked.
    """

    def __init__(self, signs: Array) -> None:
        self.signs = signs
        self.warned = False
        self.usual_spread = np.zeros(1)

    def look(self, F: Array, violation: Array, generation: int) -> None:
        """Check the feasible offspring of a generation for penalty values, if that generation is due.

        A row that is the worst in all objectives is not reported, because it misleads only a search with
        surrogate models.
        """
        if self.warned or (generation > EARLY and generation % LATER) or not (violation == 0).any():
            return
        feasible = np.clip(F[violation == 0], -1e300, 1e300)
        if generation <= EARLY or self.usual_spread.any():  # a resumed run first learns the usual spread
            not_worst = F[violation == 0][(feasible < feasible.max(axis=0)).any(axis=1)]
            self.warned = self._report_placeholder(not_worst) or report(F, violation, self.usual_spread)
        middle = len(feasible) // 2
        deviations = np.abs(feasible - np.sort(feasible, axis=0)[middle])
        self.usual_spread = np.maximum(self.usual_spread, np.sort(deviations, axis=0)[middle])

    def look_back(self, rows: Evaluations) -> None:
        """Check the latest successful evaluations together, for a run whose results come a few at a time."""
        if not self.warned:
            latest = np.flatnonzero(rows.status == OK)[-MOST_ROWS:]
            F = rows.F[latest]
            self.warned = self._report_placeholder(F) or report(F, rows.violation[latest], 0.0)

    def _report_placeholder(self, F: Array) -> bool:
        """Warn if F holds a constant or a negative sentinel in place of results; return whether it does."""
        values = F * self.signs + 0.0
        with np.errstate(over="ignore"):
            found = len(F) > ENOUGH_ROWS and (_describe_constant(values) or _describe_sentinel(values))
        if found:
            warn(f"{found}. {ADVICE}", PenaltyWarning)
        return bool(found)


def _describe_constant(values: Array) -> str | None:
    """Describe a number that fills all objectives of some designs, far from the real results, if any."""
    sizes = np.abs(values)
    levels = sizes[(sizes == sizes[:, :1]).all(axis=1), 0]
    if levels.size:
        for size in {levels.min(), levels.max()}:
            rows = (sizes == size).all(axis=1)
            real = np.unique(values[~rows], axis=0)
            if len(real) < ENOUGH_ROWS:
                continue
            row = values[rows][0]
            is_repeated = rows.sum() > 1
            gaps = np.maximum(row - real.max(axis=0), real.min(axis=0) - row)
            spread = np.ptp(real, axis=0)
            is_far = (gaps / (REPEATED_GAP if is_repeated else GAP) > spread).all()
            if is_far and ((is_repeated and len(row) > 1) or (size >= LEAST_SIZE and _is_round(size))):
                return f"some designs have {row[0]:g} in every objective, far from all other results"
    return None


def _describe_sentinel(values: Array) -> str | None:
    """Describe a repeated number like −1 or −999 that is an objective's only negative value, if any."""
    for j in np.flatnonzero(values.min(axis=0) <= -1).tolist():
        column = values[:, j]
        least = column.min()
        real = np.unique(column[column > column.min()])
        is_count = least == -1 and real[:1].tolist() == [0.0] and not (real % 1).any()  # as in −1, 0, 1, 2
        is_repeated = np.count_nonzero(values == least) > 1  # in other designs, or in other objectives
        if len(real) >= ENOUGH_ROWS and real[0] >= 0 and _is_round(-least) and is_repeated and not is_count:
            return f"the objective of index {j} is {least:g} for some designs, and negative for no other"
    return None


def _is_round(size: float) -> bool:
    """Return whether the number has one significant digit, like 1e10, or is 1 less, like 9999."""
    rounded = float(f"{size:.1g}")
    return size + 1 == rounded or math.isclose(size, rounded, rel_tol=1e-5)


def report(F: Array, violation: Array, usual: Array | float = 1.0) -> bool:
    """Warn if feasible, non-dominated designs seem to hold a penalty value, and return whether they do.

    Such designs pass for a part of the front. A value counts as a penalty if it is round or constant, and
    lies far beyond the objective's other values, measured both by their range and by the `usual` spread.
    """
    F = F[violation == 0]
    if len(F) <= ENOUGH_ROWS:
        return False
    ordered = np.sort(np.clip(F, -1e300, 1e300), axis=0)
    gaps = np.diff(ordered, axis=0)
    below = ordered[:-1] - ordered[0]
    above = ordered[-1] - ordered[1:]
    for place, j in np.argwhere(
        (below > 0) & (gaps / GAP > np.maximum(np.maximum(below, above), usual))
    ).tolist():
        value = float(ordered[place + 1, j])
        is_penalty = _looks_like_penalty(ordered[: place + 1, j], ordered[place + 1 :, j])
        if is_penalty and nondominated(F)[F[:, j] >= value].any():
            size = abs(F[F[:, j] >= value, j].min()) if value > 0 else -value
            found = (
                f"the objective of index {j} has a size of {size:g} for some designs, far beyond all others"
            )
            warn(f"{found}. {ADVICE}", PenaltyWarning)
            return True
    return False


def _looks_like_penalty(usual: Array, far: Array) -> bool:
    """Return whether the least of the `far` values is round, or all are one constant. Both arrays are sorted.

    Where the usual values themselves span many orders of magnitude, a far one is only their long tail.
    """
    if len(usual) < ENOUGH_ROWS or abs(far[0]) < LEAST_SIZE:
        return False
    if _is_round(float(far[0])):
        return True
    has_long_tail = usual[-1] - usual[0] > GAP * (np.median(usual) - usual[0])
    return len(far) > 1 and far[0] == far[-1] and not has_long_tail
