"""Compute the IGD and hypervolume of one run, as the paper does."""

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
    """The IGD and the normalised hypervolume of one run."""

    igd: float
    hv: float
    hv_paper: float  # estimated from a million samples as in the paper, which can miss a thin front


NOTHING_FEASIBLE = Scores(np.inf, 0.0, 0.0)


@contextlib.contextmanager
def _ignore_zero_volume_warning() -> Iterator[None]:
    """Silence the warning that a hypervolume is 0.

    A study's runs often end with no design inside the reference box. A note under the table says so once.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZeroVolumeWarning)
        yield


@_ignore_zero_volume_warning()
def against_true_front(F: Array, front: Array, seed: int) -> Scores:
    """Return the scores of F against a known front, as in the paper's Tables II and III.

    All objectives of both sets are minimised. Sampling takes the run's seed, so that its error averages out
    over the runs, as in the paper.
    """
    if not len(F):
        return NOTHING_FEASIBLE
    hv = sampled = indicators.normalized_hypervolume(F, front, seed=seed)
    if hv < THIN_VOLUME:
        sampled = indicators.normalized_hypervolume(F, front, method="paper", seed=seed)
    return Scores(indicators.igd(F, front), hv, sampled)


def of_front(F: Array, front: Array, weights: Sequence[float]) -> dict[str, float]:
    """Return the IGD, IGD+ and normalised HV of F, by name. Positive weights mark maximised objectives."""
    F = F * -np.sign(weights)
    front = front * -np.sign(weights)
    return {
        "IGD": indicators.igd(F, front),
        "IGD+": indicators.igd_plus(F, front),
        "HV": indicators.normalized_hypervolume(F, front),
    }


def pooled_front(sets: Sequence[Array]) -> Array:
    """Return the distinct non-dominated points of all the sets together, with every objective minimised."""
    union = np.unique(np.vstack(sets), axis=0)
    return union[nondominated(union)] if len(union) else union


@_ignore_zero_volume_warning()
def against_pooled_front(F: Array, front: Array) -> Scores:
    """Return the scores of F against a front pooled from several runs, as in the paper's Table V.

    Both sets are scaled to the front's range, and the hypervolume's reference point is 1.1 in each objective.
    """
    if not len(F):
        return NOTHING_FEASIBLE
    low = front.min(axis=0)
    span = np.ptp(front, axis=0)
    span = np.where(span > 0, span, 1.0)
    hv = indicators.hypervolume((F - low) / span, 1.1)
    return Scores(indicators.igd((F - low) / span, (front - low) / span), hv, hv)
