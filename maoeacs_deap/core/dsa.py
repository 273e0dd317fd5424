"""DSA selection (Algorithm 5): dominance, space division and angles, behind feasibility."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from . import angles, crowding, dominance, scaling
from .corners import extent, find_corners, within
from .rules import Rules

HUGE = 1e150  # larger objectives, which are penalties in practice, would overflow when squared


class Survey(NamedTuple):
    """What a selection learns about its candidates."""

    corners: Array  # their rows
    ideal: Array
    nadir: Array
    memory: Array | None = None  # what the variant carries to the next generation


def select(
    F: Array, violation: Array, k: int, rules: Rules, memory: Array | None = None, progress: float = 1.0
) -> tuple[Array, Survey]:
    """The rows of the min(k, n) survivors, and the survey.

    A violation is 0 for a feasible row and infinite for a failed one. Only the least-violating rows
    compete on their objectives; the others fill what places remain, the smaller violation first.
    """
    k = min(k, len(F))
    if not np.count_nonzero(violation):
        return _select_among_equals(F, k, rules, memory, progress)
    order = len(F) - 1 - np.argsort(violation[::-1], kind="stable")  # on a plateau the newer row wins
    least = violation[order[0]]
    if least == np.inf:
        unknown = np.full(F.shape[1], np.nan)
        return order[:k], Survey(order[:0], unknown, unknown, memory)
    best = np.flatnonzero(violation == least)
    rows, survey = _select_among_equals(F[best], min(k, len(best)), rules, memory, progress)
    survey = survey._replace(corners=best[survey.corners], memory=survey.memory if least == 0 else memory)
    return np.concatenate([best[rows], order[len(best) : k]]), survey


def _select_among_equals(
    F: Array, k: int, rules: Rules, memory: Array | None, progress: float
) -> tuple[Array, Survey]:
    F = np.minimum(np.maximum(F, -HUGE), HUGE, order="C")
    points, scale = scaling.scaled(F, memory) if rules.scaled else (F, None)
    leading = dominance.cone_nondominated(points, rules.cone, rules.decimals)
    rows = leading.nonzero()[0]  # R1
    front = points.take(rows, axis=0)
    ideal = extent(points if rules.ideal_from_all else front)[0]  # Eq. 12
    sound = dominance.cone_nondominated(front, rules.wide_cone) if rules.wide_cone else None
    corners = find_corners(front, ideal, rules, sound if progress >= rules.far_corners_until else None)
    nadir = extent(front.take(corners, axis=0))[1]  # Eq. 9
    survey = Survey(rows[corners], ideal, nadir)
    if scale is not None:  # report in the objectives' own units
        own_nadir = extent(F.take(survey.corners, axis=0))[1]
        survey = Survey(
            survey.corners, extent(F)[0], own_nadir, scaling.drifted(scale, front, sound, rules.drift)
        )

    if len(rows) <= k:
        return _fill(rows, (~leading).nonzero()[0], points, ideal, k), survey
    inside = within(front, nadir) if sound is None else within(front, nadir) | sound
    places = inside.nonzero()[0]
    if len(places) <= k:
        return _fill(rows[places], rows[~inside], points, ideal, k), survey
    crowd, seeds = front.take(places, axis=0), places.searchsorted(corners[:k])
    if sound is not None:
        nadir = extent(crowd)[1]
    if rules.crowding and k:
        chosen = crowding.thin(crowd - ideal, nadir - ideal, seeds, k, rules.discount_at(progress))
    else:
        chosen = angles.spread(angles.directions(crowd, ideal, nadir), seeds, k)
    return rows[places[chosen]], survey


def _fill(kept: Array, spare: Array, F: Array, ideal: Array, k: int) -> Array:
    """Add to `kept` the spare rows closest to the ideal point, up to k."""
    offset = F.take(spare, axis=0) - ideal
    closest = np.einsum("ij,ij->i", offset, offset).argsort(kind="stable")
    return np.concatenate([kept, spare[closest[: k - len(kept)]]])
