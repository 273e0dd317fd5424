"""`allowed=`: put designs that may be built in the place of those that may not. Asking costs no budget."""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..domain.identity import first_new
from ..errors import warn
from .operators import Operators, Rng
from .population import Population

PULLS = 6  # times that a design goes halfway to an allowed one, before any random design will do
LAST_PULLS = 24  # further ones, if no random design is allowed either
# Random designs are drawn up to `BLOCK` at a time, until `MOST_DRAWS` in a row are unusable.
BLOCK = 500
MOST_DRAWS = 100_000
ADVICE = (
    "Narrow the variables to where the allowed designs lie, give a repair that makes a design allowed, or "
    "state the rule as constraints, whose values the search can follow"
)


def replace_forbidden(
    designs: Population, anchors: Array, seen: set[int] | None, operators: Operators, rng: Rng
) -> Population:
    """Return as many designs, all allowed, or fewer if no more are found. New ones are not in `seen`.

    A forbidden design is pulled towards the nearest of the `anchors`, which are earlier designs, or else
    replaced by a random one. If no allowed design has ever been found, that is an error.
    """
    fine = operators.may_simulate(designs.X)
    if fine.all():
        return designs
    space = operators.domain.space
    taken = set[int]()
    assert space is not None
    kept = designs.take(np.flatnonzero(fine))
    left = designs.take(np.flatnonzero(~fine))
    first_new(kept.X, set(), taken)

    def usable(candidates: Population, most: int) -> Array:
        operators.repair(candidates, rng)
        rows = np.flatnonzero(operators.may_simulate(candidates.X))
        if seen is not None:
            rows = rows[first_new(candidates.X[rows], seen, set(taken))][:most]
            first_new(candidates.X[rows], seen, taken)
        return rows[:most]

    near = anchors = anchors[operators.may_simulate(anchors)]

    def pull(times: int) -> None:
        nonlocal kept, left, near
        for _ in range(times if len(anchors) else 0):
            left = left.like(space.step(near, left.X, near, 0.5))
            if len(left):
                found = usable(left, len(left))
                others = np.delete(np.arange(len(left)), found)
                kept = kept + left.take(found)
                left = left.take(others)
                near = near[others]

    if len(anchors):
        from scipy.spatial.distance import cdist  # it takes a while to load, and few runs need it

        near = anchors[cdist(space.to_unit(left.X), space.to_unit(anchors)).argmin(axis=1)]
    pull(PULLS)
    drawn = _drawn(designs, len(left), usable, operators, rng)
    kept += drawn
    if not len(kept) and not len(drawn):
        pull(LAST_PULLS)
    if not len(kept) and not len(anchors) and not seen:
        example = operators.domain.describe(designs.X[0].tolist())
        raise ValueError(
            f"allowed is false for all {min(space.size, MOST_DRAWS):,.0f} designs that were tried, such as "
            f"{example!s:.300}. Check it, narrow the variables, or give an allowed design as initial"
        )
    if not len(kept) and space.size > MOST_DRAWS:
        warn(
            f"allowed is false for all {MOST_DRAWS:,} new designs that were tried, so the search cannot go "
            f"on, though others may exist. {ADVICE}"
        )
    return kept


def _drawn(
    like: Population, count: int, usable: Callable[[Population, int], Array], operators: Operators, rng: Rng
) -> Population:
    """Return up to `count` usable designs: random ones, or in a small space any of all."""
    space = operators.domain.space
    found = like.head(0)
    tried = 0
    misses = 0
    assert space is not None
    listed = space.listed(rng) if count and space.size <= MOST_DRAWS else None
    while len(found) < count and misses < MOST_DRAWS and (listed is None or tried < len(listed)):
        size = min(BLOCK, 4 * count + tried)
        block = like.like(space.sample(size, rng) if listed is None else listed[tried : tried + size])
        rows = usable(block, count - len(found))
        found = found + block.take(rows)
        tried = tried + size
        misses = 0 if len(rows) else misses + size
    return found
