"""Quality indicators for a set of objective vectors, given as a matrix with one point per row.

Arguments that carry the objectives' names, as DataFrames and dicts do, are matched by them.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np

from . import _checks as check
from ._typing import Array
from .core.volume import SAMPLES, volume
from .domain.labels import aligned, in_order, text_labels
from .errors import ZeroVolumeWarning

__all__ = ["hypervolume", "igd", "igd_plus", "normalized_hypervolume"]


def igd(F: Any, front: Any) -> float:
    """Compute the inverted generational distance (Eq. 15). Smaller is better.

    Parameters
    ----------
    F
        The objective vectors to score, one per row.
    front
        The reference front, with one point per row and the same objectives as F.

    Returns
    -------
    float
        The mean, over the points of `front`, of the Euclidean distance to the nearest row of F. Nothing
        is normalised, so an objective with a wide range counts for more.

    Examples
    --------
    >>> igd([[0, 1]], [[0, 1], [0, 3]])
    1.0
    """
    return float(moocore.igd(*_pair(F, front)))


def igd_plus(F: Any, front: Any, weights: Sequence[float] | None = None) -> float:
    """Compute IGD+, the form of IGD that counts only the objectives in which F is worse than the front.

    Parameters
    ----------
    F
        The objective vectors to score, one per row.
    front
        The reference front, with one point per row and the same objectives as F.
    weights
        One per objective: negative if it is minimised, positive if maximised. By default all are minimised.

    Returns
    -------
    float
        The mean, over the points z of `front`, of the least length of max(f - z, 0) among the rows f of F,
        with maximised objectives negated. Smaller is better.

    Examples
    --------
    >>> igd_plus([[0, 3]], [[4, 1]])
    2.0
    >>> igd_plus([[0, 3]], [[4, 1]], weights=(+1, +1))
    4.0
    """
    points, reference = _pair(F, front)
    signs = _signs(weights, points.shape[1], text_labels(front) or text_labels(F))
    return float(moocore.igd_plus(points * signs, reference * signs))


def hypervolume(
    F: Any,
    ref: Any,
    weights: Sequence[float] | None = None,
    *,
    method: str = "auto",
    samples: int = SAMPLES,
    seed: int = 0,
) -> float:
    """Compute the volume that F dominates up to a reference point (Eq. 16). Larger is better.

    Parameters
    ----------
    F
        The objective vectors to score, one per row. A row adds nothing unless it is better than `ref` in
        every objective.
    ref
        The reference point, in the same signs as F: one value per objective, or one number for all.
    weights
        One per objective: negative if it is minimised, positive if maximised. By default all are minimised.
    method
        "auto" is exact where that takes well under a second, and otherwise gives an **estimate**;
        docs/guides/studies.md has the sizes and the error. "exact" insists on the exact value, whose cost is
        exponential in the number of objectives. "paper" always samples the bounding box, as the paper does,
        and so gives 0 on very thin fronts.
    samples
        The number of random samples in an estimate. On a thin front "auto" needs only a tenth of them.
    seed
        The seed of those samples. The same seed gives the same estimate.

    Returns
    -------
    float
        The volume, in the objectives' own units. It is 0 if F is empty.

    Warns
    -----
    ZeroVolumeWarning
        If F has points, but none is better than `ref` in every objective.

    Examples
    --------
    >>> hypervolume([[1, 2], [2, 1]], ref=[3, 3])
    3.0
    >>> hypervolume([[1, 2]], ref=[3, 0], weights=(-1, +1))
    4.0
    """
    names = text_labels(F)
    corner = check.numbers("ref", in_order("ref", ref, names) if names else ref)
    points = check.matrix(
        "F", aligned("F", F, F), len(corner) if corner.ndim == 1 and not np.size(F) else None
    )
    m = points.shape[1]
    if corner.shape not in ((), (m,)) or not np.isfinite(corner).all():
        raise ValueError(f"ref must be one finite number or {m} of them, not {ref!r}")
    method = check.known("method", method, ("auto", "exact", "paper"))
    signs = _signs(weights, m, names)
    _warn_if_outside(points * signs < corner * signs, "ref", "; check ref, and the signs of weights")
    return volume(points * signs, corner * signs, method, check.integer("samples", samples, 1), seed)


def normalized_hypervolume(
    F: Any, front: Any, *, method: str = "auto", samples: int = SAMPLES, seed: int = 0
) -> float:
    """Compute the hypervolume as the paper's Table III does: as a share of a box around the true front.

    The box ends at 1.1 times the front's maximum, measured from where it starts. It starts at the origin,
    or at the front's minimum in an objective where that is negative. All objectives are minimised.

    Parameters
    ----------
    F
        The objective vectors to score, one per row.
    front
        The reference front, with one point per row. Only its extent is used.
    method, samples, seed
        As for `hypervolume`: the value is an estimate for large sets in many objectives.

    Returns
    -------
    float
        The share of the box that F dominates, from 0 to 1. Larger is better.

    Examples
    --------
    >>> round(normalized_hypervolume([[0.0, 0.55]], [[0, 1], [1, 0]]), 6)
    0.5
    """
    points, reference = _pair(F, front)
    origin = np.minimum(reference.min(axis=0), 0.0)
    span = 1.1 * (reference.max(axis=0) - origin)
    if not span.all():
        raise ValueError(f"front has no extent in objective {np.argmin(span)}, so it cannot normalise it")
    scaled = np.maximum((points - origin) / span, 0.0)
    _warn_if_outside(scaled < 1, "1.1 times the front's extent", "; IGD can still tell such sets apart")
    return hypervolume(scaled[(scaled < 1).all(axis=1)], 1.0, method=method, samples=samples, seed=seed)


def _warn_if_outside(inside: Array, reference: str, advice: str) -> None:
    """Warn that the hypervolume is 0 if there are points, but none is inside the reference point's box.

    `inside` says, for each point and objective, whether the point is better than the reference point.
    `reference` and `advice` are parts of the message.
    """
    if len(inside) and not inside.all(axis=1).any():
        warnings.warn(
            f"the hypervolume is 0, because no point is better than the reference point, {reference}, in "
            f"every objective{advice}",
            ZeroVolumeWarning,
            stacklevel=3,
        )


def _pair(F: Any, front: Any) -> tuple[Array, Array]:
    """Check `F` and `front`, and return them as non-empty matrices with their columns in the same order."""
    reference = check.matrix("front", aligned("front", front, front))
    if not reference.size:
        raise ValueError("front is empty")
    points = check.matrix("F", aligned("F", F, front if text_labels(front) else F), reference.shape[1])
    if not points.size:
        raise ValueError("F is empty")
    return points, reference


def _signs(weights: Sequence[float] | None, m: int, names: Sequence[str] | None) -> Array:
    """Return the factors that make all m objectives minimised: 1 if one is already, and -1 otherwise."""
    weights = in_order("weights", weights, names) if names else weights
    signs = np.ones(m) if weights is None else check.signs(weights)
    if len(signs) != m:
        raise ValueError(f"weights has {len(signs)} values, but F has {m} objectives")
    return signs
