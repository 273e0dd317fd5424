"""Convergence curves of runs with few evaluations: the score of a run's first n evaluations, over n."""

import math
from collections.abc import Sequence

import numpy as np

from ... import indicators
from ..._typing import Array
from ...core.volume import SAMPLES
from .share import Reference, usable

Curve = list[tuple[int, float]]  # pairs of a number of evaluations and the score by then
STEPS = (10, 15, 20, 30, 50, 70)  # a curve has points at these counts, times 1, 10, 100, ...


def counts(budget: int) -> list[int]:
    """Return the numbers of evaluations at which a curve has its points.

    >>> counts(250)
    [10, 15, 20, 30, 50, 70, 100, 150, 200, 250]
    """
    steps = (step * 10**decade for decade in range(len(str(budget))) for step in STEPS)
    return [*(count for count in steps if count < budget), budget]


def of_share(F: Array, violation: Array, reference: Reference, budget: int) -> Curve:
    """Return the share of the reference hypervolume that the first n rows reach, for each n of `counts`.

    Where the hypervolume is estimated by sampling, the points before the last use a tenth of the samples.
    """
    return [
        (n, reference.share(F[:n], violation[:n], SAMPLES if n == budget else SAMPLES // 10))
        for n in counts(budget)
    ]


def of_igd_plus(F: Array, violation: Array, front: Array, weights: Sequence[float], budget: int) -> Curve:
    """Return the IGD+ of the feasible designs among the first n rows, for each n of `counts`.

    IGD+ is infinite until a feasible design is found.
    """
    kept = np.flatnonzero(usable(F, violation))
    sets = ((n, F[kept[kept < n]]) for n in counts(budget))
    return [(n, indicators.igd_plus(rows, front, weights) if len(rows) else math.inf) for n, rows in sets]
