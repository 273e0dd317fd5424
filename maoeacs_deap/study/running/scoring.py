"""The figures of one run, as the paper computes them."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ... import indicators
from ..._typing import Array
from ...core.dominance import nondominated
from ...errors import ZeroVolumeWarning

THIN_VOLUME = 0.01  # below this volume, the paper's sampling and the best estimate can differ by more than 1%


class Scores(NamedTuple):
    igd: float
    hv: float
    hv_paper: float  # by the paper's million samples, which miss a thin front


NOTHING_FEASIBLE = Scores(np.inf, 0.0, 0.0)


@contextlib.contextmanager
def _ignore_zero_volume_warning() -> Iterator[None]:
    """A study's runs often end outside the box. Its tables say so once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZeroVolumeWarning)
        yield


@_ignore_zero_volume_warning()
def against_true_front(F: Array, front: Array, seed: int) -> Scores:
    """Tables II and III. Both sets are minimised.

    Sampling takes the run's seed, so that its error averages out over the runs, as in the paper.
    """
    if not len(F):
        return NOTHING_FEASIBLE
    hv = sampled = indicators.normalized_hypervolume(F, front, seed=seed)
    if hv < THIN_VOLUME:
        sampled = indicators.normalized_hypervolume(F, front, method="paper", seed=seed)
    return Scores(indicators.igd(F, front), hv, sampled)


def of_front(F: Array, front: Array, weights: Sequence[float]) -> dict[str, float]:
    """IGD, IGD+ and normalised HV of a set in the user's own signs."""
    F, front = F * -np.sign(weights), front * -np.sign(weights)
    return {
        "IGD": indicators.igd(F, front),
        "IGD+": indicators.igd_plus(F, front),
        "HV": indicators.normalized_hypervolume(F, front),
    }


def pooled_front(sets: Sequence[Array]) -> Array:
    union = np.unique(np.vstack(sets), axis=0)
    return union[nondominated(union)] if len(union) else union


@_ignore_zero_volume_warning()
def against_pooled_front(F: Array, front: Array) -> Scores:
    """Table V: both sets are scaled by the front's range, and the volume reaches to 1.1."""
    if not len(F):
        return NOTHING_FEASIBLE
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    span = np.where(span > 0, span, 1.0)
    hv = indicators.hypervolume((F - low) / span, 1.1)
    return Scores(indicators.igd((F - low) / span, (front - low) / span), hv, hv)
