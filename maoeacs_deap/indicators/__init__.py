"""Quality indicators for a set of objective vectors, one point a row."""

from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np

from .. import _checks as check
from .._typing import Array
from .volume import SAMPLES, volume

__all__ = ["hypervolume", "igd", "igd_plus", "normalized_hypervolume"]


def igd(F: Any, front: Any) -> float:
    """The mean, over `front`, of the Euclidean distance to the nearest row of F (Eq. 15).

    >>> igd([[0, 1]], [[0, 1], [0, 3]])
    1.0
    """
    return float(moocore.igd(*_pair(F, front)))


def igd_plus(F: Any, front: Any, weights: Sequence[float] | None = None) -> float:
    """IGD that counts only where F is worse than the front. Positive weights mark maximised objectives."""
    points, reference = _pair(F, front)
    signs = _signs(weights, points.shape[1])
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
    """The volume that F dominates up to `ref` (Eq. 16). Positive weights mark maximised objectives.

    With method "auto" it is exact where that takes well under a second, and otherwise a repeatable
    **estimate**; docs/problems.md gives the sizes and the error. "exact" insists on the exact value,
    whose cost is exponential in the number of objectives. "paper" always samples the bounding box, as
    the paper does, and so gives 0 on very thin fronts.

    >>> hypervolume([[1, 2], [2, 1]], ref=[3, 3])
    3.0
    """
    corner = check.numbers("ref", ref)
    points = check.matrix("F", F, len(corner) if corner.ndim == 1 and not np.size(F) else None)
    m = points.shape[1]
    if corner.shape not in ((), (m,)) or not np.isfinite(corner).all():
        raise ValueError(f"ref must be one finite number or {m} of them, not {ref!r}")
    method = check.known("method", method, ("auto", "exact", "paper"))
    signs = _signs(weights, m)
    return volume(points * signs, corner * signs, method, check.whole("samples", samples, 1), seed)


def normalized_hypervolume(
    F: Any, front: Any, *, method: str = "auto", samples: int = SAMPLES, seed: int = 0
) -> float:
    """The hypervolume of the paper's Table III: up to 1.1 times the front's maximum, as a share of that box.

    The box starts at the origin, or at the front's minimum where that is negative.

    >>> round(normalized_hypervolume([[0.0, 0.55]], [[0, 1], [1, 0]]), 6)
    0.5
    """
    points, reference = _pair(F, front)
    origin = np.minimum(reference.min(axis=0), 0.0)
    span = 1.1 * (reference.max(axis=0) - origin)
    if not span.all():
        raise ValueError(f"front has no extent in objective {np.argmin(span)}, so it cannot normalise it")
    scaled = np.maximum((points - origin) / span, 0.0)
    return hypervolume(scaled, 1.0, method=method, samples=samples, seed=seed)


def _pair(F: Any, front: Any) -> tuple[Array, Array]:
    reference = check.matrix("front", front)
    if not reference.size:
        raise ValueError("front is empty")
    points = check.matrix("F", F, reference.shape[1])
    if not points.size:
        raise ValueError("F is empty")
    return points, reference


def _signs(weights: Sequence[float] | None, m: int) -> Array:
    signs = np.ones(m) if weights is None else check.signs(weights)
    if len(signs) != m:
        raise ValueError(f"weights has {len(signs)} values, but F has {m} objectives")
    return signs
