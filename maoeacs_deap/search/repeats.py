"""`repeats=False`: put new designs in the place of those that were evaluated before."""

import numpy as np

from .._typing import Array
from ..domain.identity import first_new
from ..domain.space import Space
from .operators import Operators, Rng
from .population import Population

MUTATIONS = 20  # of a repeated design, before any new design will do
USERS_MUTATIONS = 300  # the same with a user's operators, which alone know what a valid design is
DRAWS = 50  # random designs per missing one, before a finite space is listed whole


def replace_repeats(
    designs: Population, seen: set[int], operators: Operators, rng: Rng, wanted: Array | bool = False
) -> Population:
    """Return as many designs, of which none is in `seen` or stands twice; fewer if no more are left.

    A repeat is mutated until it is new, so that the search stays near it. Those marked as `wanted` stay.
    """
    taken: set[int] = set()
    new = first_new(designs.X, seen, taken) | wanted
    if new.all():
        return designs
    kept = designs.take(np.flatnonzero(new))
    repeats = designs.take(np.flatnonzero(~new))
    for _ in range(MUTATIONS if operators.varies_in_box else USERS_MUTATIONS):
        if not operators.genomes:  # those have individuals of their own by now
            repeats = operators.clone(repeats, np.arange(len(repeats)))
        operators.mutate(repeats, 1.0, rng)
        operators.repair(repeats, rng)
        new = first_new(repeats.X, seen, taken)
        kept = kept + repeats.take(np.flatnonzero(new))
        repeats = repeats.take(np.flatnonzero(~new))
        if not len(repeats):
            return kept
    if operators.varies_in_box:
        for source in (_drawn, _listed):
            missing = len(designs) - len(kept)
            if missing and operators.domain.space:
                others = repeats.like(source(operators.domain.space, missing, len(seen) + len(taken), rng))
                operators.repair(others, rng)
                kept += others.take(np.flatnonzero(first_new(others.X, seen, taken))[:missing])
    return kept


def _drawn(space: Space, missing: int, used: int, rng: Rng) -> Array:
    return space.sample(min(DRAWS * missing, 10 * DRAWS + missing), rng)


def _listed(space: Space, missing: int, used: int, rng: Rng) -> Array:
    """Return every design, shuffled, if so few exist that the unused ones are hard to draw."""
    return space.sample(4 * missing, rng) if space.size > 4 * (used + missing) + 1000 else space.listed(rng)
