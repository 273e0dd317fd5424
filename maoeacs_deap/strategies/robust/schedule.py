"""Choose the calls that tell most about designs that exist: further conditions, and repeated readings."""

import numpy as np

from ..._typing import Array
from ..surrogate.responses import Rng
from .estimates import Estimates

FIRST_DESIGNS = 8  # that get one call each, before the best of them gets all conditions
# Until `LATE` of the budget is spent, most designs are soon beaten. So only a share of the calls goes to
# their other conditions; from then on all may. A search without a budget has no such end.
LATE = 0.7
EARLY_SHARE = 0.3
ENDLESS_SHARE = 0.6
# Conditions within `RISKY` deviations of breaking a limit are tried first, `AT_A_TIME` at once.
RISKY = 2.0
AT_A_TIME = 2
MOST_COMPARED = 300  # designs on either side, in a comparison of all pairs
# A reading is repeated if that cuts the variance of the design's estimate by this share: more than a new
# design nearby could. Where the design is the only hope of meeting the spec, a smaller cut will do.
WORTHWHILE = 0.3
WORTHWHILE_FOR_THE_SPEC = 0.05
Cell = tuple[int, int]  # the indices of a design and of a condition


def further_conditions(
    estimates: Estimates, count: int, left: int, progress: float | None, is_last: bool = False
) -> list[Cell]:
    """Return up to `count` untried cells of the designs that may enter the result, the likely worst first.

    `left` is the number of calls that the budget still has, and `progress` its spent share, if there is one.
    `is_last` says that no new design is left. A design that seems to miss the spec, or to be dominated, gets
    none.
    """
    readings = estimates.readings
    missing = readings.untried.sum(axis=1)
    is_open = (
        estimates.is_known & estimates.is_inside & ~readings.is_given_up & (missing > 0) & (missing <= left)
    )
    is_open &= estimates.may_call
    is_settled = estimates.is_known & estimates.is_inside & (missing == 0)  # complete, or about to be
    n_conditions = readings.counts.shape[1]
    passing = estimates.passes & is_settled
    is_last_chance = is_last or left < n_conditions + count
    if estimates.is_known.sum() < FIRST_DESIGNS and not is_last_chance and len(readings) < 3 * FIRST_DESIGNS:
        return []
    if passing.any():
        share = ENDLESS_SHARE if progress is None else 1.0 if progress > LATE else EARLY_SHARE
        is_under_way = (n_conditions - missing > 1) & (missing <= count)
        own = (
            readings.design[~estimates.yields.copies.are_checks]
            if estimates.production.scatter
            else readings.design
        )
        if len(own) - len(np.unique(own)) > share * len(own):
            is_open &= is_under_way
    designs = _by_gain(
        estimates, np.flatnonzero(is_open & estimates.passes), np.flatnonzero(passing), missing, count
    )
    if not (designs or passing.any()) and (is_last_chance or not is_settled.any()):
        designs = _closest(estimates, is_open, is_settled, missing)  # so that there is a result at all

    cells = list[Cell]()
    for design in designs:
        if missing[design] <= left:
            left -= missing[design]
            cells += [
                (design, condition) for condition in _next_conditions(estimates, design, is_last_chance)
            ]
    return cells[:count]


def first_conditions(estimates: Estimates, count: int, rng: Rng) -> Array:
    """Return the condition under which to try each of `count` new designs: one that is often the worst."""
    readings = estimates.readings
    if not readings.complete.any():
        return rng.integers(readings.counts.shape[1], size=count)
    latest = np.flatnonzero(estimates.is_known)[-FIRST_DESIGNS:]
    outputs = estimates.badness_columns
    signed = estimates.badness(latest) / estimates.scales[outputs]
    # An output that the conditions hardly change has no say.
    weights = np.minimum(np.ptp(signed, axis=1), 0.1) + 1e-9
    votes = np.bincount(signed.argmax(axis=1).ravel(), weights.ravel(), readings.counts.shape[1])
    return rng.choice(len(votes), count, p=votes / votes.sum())


def repeated_readings(estimates: Estimates, count: int, progress: float | None) -> list[Cell]:
    """Return up to `count` cells to measure again: of designs that are in the result, or nearly so."""
    readings = estimates.readings
    if estimates.models is None or (progress is not None and progress < LATE / 2):
        return []
    is_free = readings.complete & estimates.is_inside & estimates.is_modelled & ~readings.pending.any(axis=1)
    is_likely = (
        is_free & estimates.may_call & (estimates.excess <= 0).all(axis=1) & (estimates.violation == 0)
    )
    has_result = (estimates.passes & readings.complete).any()
    designs = np.flatnonzero(is_likely)[-MOST_COMPARED:]
    if has_result:
        designs = np.array(_by_gain(estimates, designs, designs[:0], np.ones(len(readings)), 4 * count), int)
    else:
        designs = designs[np.argsort(-estimates.chances[designs], kind="stable")][:count]
    if not len(designs):
        return []
    cut = np.square(estimates.deviations(designs) / np.maximum(estimates.deviations(designs, True), 1e-300))
    matters = np.zeros(cut.shape, bool)  # a cell that is some output's worst
    for sign in (-1, 1):
        matters |= sign * estimates.values[designs] == (sign * estimates.values[designs]).max(
            axis=1, keepdims=True
        )
    worth = (cut * matters).max(axis=2)
    least = WORTHWHILE if has_result else WORTHWHILE_FOR_THE_SPEC
    order = np.argsort(-worth.max(axis=1), kind="stable")
    return [(designs[i], worth[i].argmax()) for i in order if worth[i].max() > least][:count]


def _by_gain(estimates: Estimates, designs: Array, front: Array, missing: Array, count: int) -> list[int]:
    """Return up to `count` of the designs, each that which adds most to the `front` for its missing calls.

    A design's gain is the least amount, in the objectives' ranges, by which it beats each design there in
    some objective. One that is dominated has none.
    """
    designs = designs[-MOST_COMPARED:]
    chosen = list[int]()
    if not len(designs):
        return chosen
    F = estimates.F / 2
    span = np.ptp(F[np.append(designs, front)], axis=0)
    F = (F - F[designs].min(axis=0)) / np.where(span > 0, span, 1.0)
    gains = 2 - F[designs].max(axis=1)  # without a front, the most balanced comes first
    for other in front:
        gains = np.minimum(gains, (F[other] - F[designs]).max(axis=1))
    while len(chosen) < count and gains.max() > 0:
        chosen.append(int(designs[(gains / missing[designs]).argmax()]))
        gains = np.minimum(gains, (F[chosen[-1]] - F[designs]).max(axis=1))
    return chosen


def _closest(estimates: Estimates, is_open: Array, is_settled: Array, missing: Array) -> list[int]:
    """Return the open design that comes closest to meeting all, unless a settled one is closer."""
    rows = np.flatnonzero(is_open | is_settled)
    if not len(rows):
        return []
    is_begun = (missing[rows] < estimates.readings.counts.shape[1] - 1) & ~is_settled.any()  # is seen through
    best = int(rows[np.lexsort((missing[rows], estimates.shortfalls[rows], ~is_begun))[0]])
    return [best] if is_open[best] else []


def _next_conditions(estimates: Estimates, design: int, is_urgent: bool) -> list[int]:
    """Return a design's untried conditions, the likeliest to be the worst first.

    While some may break a bound, it returns only a few of those, since the others may then be saved.
    """
    readings = estimates.readings
    n_obj = readings.domain.n_obj
    signed = estimates.badness(design)
    untried = np.flatnonzero(readings.untried[design])
    deviations = np.maximum(estimates.deviations(np.array([design]))[0], 1e-9 * estimates.scales)
    outputs = estimates.badness_columns
    seen = signed[readings.counts[design] > 0, :n_obj].max(axis=0)
    beyond = (signed - np.append(seen, estimates.sides.bounds - estimates.margins[design])) / deviations[
        :, outputs
    ]
    risk = beyond[untried, n_obj:].max(axis=1) if estimates.sides else beyond[untried].max(axis=1)
    order = np.argsort(-risk, kind="stable")
    risky = np.count_nonzero(risk > -RISKY) if estimates.passes[design] and not is_urgent else 0
    return untried[order[: min(risky, AT_A_TIME) or None]].tolist()
