"""When to check a design's yield by real copies, and which calls that takes."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ...core.dominance import nondominated
from ..surrogate.responses import Rng
from .copies import LEADING
from .estimates import Estimates

# In units of the calls that one check takes: the search has so many between two checks; and while no design
# is confirmed, checks begin when so many are left, or this share of the budget.
BETWEEN = 3.0
RESERVE = 3.5
RESERVED_SHARE = 0.6
PAUSE = 10  # after a check has failed, the search has the time for so many designs with a wider margin
# In units of the misses that `min_yield` allows: a check begins only below the first, and ends above the
# second.
PROMISING = 0.9
HOPELESS = 2.5
# Beside a confirmed design, another is checked if it gains this share of the objective's scale; or with
# several objectives, of the front's range in its worst one.
WORTHWHILE = 0.002, 0.05
PROBES = 0.2  # the share of new designs that are copies of the best, from which the models learn the scatter
Screen = Callable[[Array], Array]  # marks the rows that may be simulated


def check_calls(
    estimates: Estimates, count: int, left: int, budget: int | None, may_simulate: Screen
) -> Array:
    """Return up to `count` calls for the check that is under way or due. There may be no `budget`."""
    readings = estimates.readings
    copies = estimates.yields.copies
    if not (estimates.models and estimates.production.min_yield):
        return readings.X[:0]
    n_conditions = estimates.production.n_conditions
    misses = (1 - estimates.yields.shares) / (1 - estimates.production.min_yield)
    is_open = estimates.is_inside & estimates.may_call & (estimates.yields.copies_checked == 0)
    for design in reversed(copies.under_check):
        if is_open[design] and misses[design] < HOPELESS:
            calls = _missing_calls(estimates, design, may_simulate)
            if calls is not None and len(calls) <= left:
                return calls[:count]

    cost = copies.needed * n_conditions
    since = int(np.append(copies.are_checks[::-1], True).argmax())
    is_confirmed = estimates.passes & (estimates.yields.copies_checked > 0)
    is_last_chance = left < cost + count + 2 * n_conditions
    is_due = since >= BETWEEN * cost or is_last_chance
    if budget and not is_confirmed.any() and left <= min(RESERVE * cost, RESERVED_SHARE * budget):
        is_due |= since >= PAUSE * np.sqrt(n_conditions)
    is_open &= estimates.passes & ~readings.is_given_up & (readings.untried.sum(axis=1) + cost <= left)
    is_open[[*copies.under_check]] = False
    if (is_open & (misses <= PROMISING)).any() or not is_last_chance:
        is_open &= misses <= PROMISING
    if not (is_due and is_open.any()):
        return readings.X[:0]

    designs = np.flatnonzero(is_open)
    losses = _losses(estimates)
    design = int(designs[losses[designs].argmin()])
    if losses[design] > losses[is_confirmed].min(initial=np.inf) - WORTHWHILE[estimates.F.shape[1] > 1]:
        return readings.X[:0]
    if not readings.complete[design]:  # its own conditions come first
        conditions = np.flatnonzero(readings.untried[design])[:count]
        return estimates.production.under(readings.X[[design] * len(conditions)], conditions)
    calls = _missing_calls(estimates, design, may_simulate)
    return readings.X[:0] if calls is None else calls[:count]


def probes(estimates: Estimates, count: int, may_simulate: Screen, rng: Rng) -> Array:
    """Return some of `count` new designs as copies of the best ones.

    The search's own designs line up along the limits, and keep to their ranges and steps. So they say little
    about the errors of a part, on which the yield depends.
    """
    copies = estimates.yields.copies
    X = estimates.readings.X[:0]
    known = np.flatnonzero(estimates.is_modelled & estimates.is_inside & estimates.may_call)
    if not len(known):
        return X
    passing = known[estimates.passes[known]]
    best = (
        passing[nondominated(estimates.F[passing])]
        if len(passing)
        else known[[estimates.shortfalls[known].argmin()]]
    )
    for design in rng.choice(best, rng.binomial(count, PROBES)):
        possible = copies.of(design)[LEADING : copies.needed]
        possible = possible[(copies.places(possible) < 0) & may_simulate(possible)]
        X = np.vstack([X, rng.permutation(possible)[:1]])
    return np.unique(X, axis=0)


def _missing_calls(estimates: Estimates, design: int, may_simulate: Screen) -> Array | None:
    """Return the calls that a design's check still lacks, or None if too few copies may be simulated."""
    readings = estimates.readings
    copies = estimates.yields.copies
    X = copies.of(design)
    places = copies.places(X)
    is_new = places < 0
    is_usable = np.where(is_new, may_simulate(X), ~readings.is_given_up[places] | readings.failed[places])
    rows = np.flatnonzero(is_usable)[: copies.needed]
    if len(rows) < copies.needed or rows[0] >= LEADING:
        return None
    is_missing = is_new[rows, None] | (readings.untried & ~readings.failed[:, None])[places[rows]]
    copy, conditions = np.nonzero(is_missing)
    return estimates.production.under(X[rows[copy]], conditions)


def _losses(estimates: Estimates) -> Array:
    """Return each design's worst objective, on the scale of the front. The compromise has the least."""
    F = estimates.F / 2
    front = F[estimates.passes][nondominated(F[estimates.passes])]
    span = np.ptp(front, axis=0)
    span = np.where(span > 0, span, estimates.scales[: F.shape[1]] / 2)
    return ((F - front.min(axis=0)) / span).max(axis=1)
