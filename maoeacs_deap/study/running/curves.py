"""The figure of a run with few evaluations, taken over all that it had evaluated by each count."""

import math
from collections.abc import Sequence

import numpy as np

from ... import indicators
from ..._typing import Array
from ...indicators.volume import SAMPLES
from .share import Reference, usable

Curve = list[tuple[int, float]]
STEPS = (10, 15, 20, 30, 50, 70)  # in each decade


def counts(budget: int) -> list[int]:
    """The numbers of evaluations at which a curve has its points.

    >>> counts(250)
    [10, 15, 20, 30, 50, 70, 100, 150, 200, 250]
    """
    steps = (step * 10**decade for decade in range(len(str(budget))) for step in STEPS)
    return [*(count for count in steps if count < budget), budget]


def of_share(F: Array, violation: Array, reference: Reference, budget: int) -> Curve:
    """Where the hypervolume is sampled, the points before the last take a tenth of the samples."""
    return [
        (n, reference.share(F[:n], violation[:n], SAMPLES if n == budget else SAMPLES // 10))
        for n in counts(budget)
    ]


def of_igd_plus(F: Array, violation: Array, front: Array, weights: Sequence[float], budget: int) -> Curve:
    """IGD+ is infinite until a feasible design is found."""
    kept = np.flatnonzero(usable(F, violation))
    sets = ((n, F[kept[kept < n]]) for n in counts(budget))
    return [(n, indicators.igd_plus(rows, front, weights) if len(rows) else math.inf) for n, rows in sets]
