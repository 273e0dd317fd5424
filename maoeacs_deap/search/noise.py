"""Notice that readings scatter, so that no claim rests on a lucky one. That costs one repeat at the most."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..domain.domain import Domain
from ..domain.evaluations import CONSTRAINT, OK, Evaluations
from ..domain.outputs import Output
from .shortfalls import SpecScale

BATCHES = 6  # the search first looks after so many, or after half of its budget
SPARE = 8  # neighbours, beyond the terms of the polynomial that is fitted to them
DOUBTFUL = 4.0  # a limit is in doubt if its margin is within so many times what that polynomial misses
# As shares of an output's spread: less than the first raises no doubt, and less than the second is rounding.
ROUGH = 1e-3
ROUNDING = 1e-5


class Noise(NamedTuple):
    """What a search knows of its noise: the id of its one repeat, and whether that read otherwise."""

    repeat: int = -1
    is_found: bool = False


def measured_limits(calls: Evaluations, domain: Domain) -> list[Output]:
    """Return the limits on what the evaluator returns. A function of the design has no noise."""
    limits = [output for output in domain.outputs.limited if output not in domain.limits_beforehand]
    constraints = domain.outputs.constraints(calls) if domain.constraints is True else []
    return limits + [output for output in constraints if output.name.endswith(CONSTRAINT)]


def design_in_doubt(calls: Evaluations, domain: Domain, scale: SpecScale) -> Array | None:
    """Return the best call's design if the readings around it are too rough to be sure of its limits."""
    assert domain.space is not None
    limits = measured_limits(calls, domain)
    Y = domain.outputs.numbers(calls, limits)
    is_usable = (calls.status == OK) & (np.abs(Y) < 1e300).all(axis=1) & domain.space.can_model(calls.X)
    rank = np.where(is_usable & domain.space.contains(calls.X), scale.rank(calls), np.inf)
    if not limits or rank.min(initial=np.inf) == np.inf or is_usable.sum() < SPARE:
        return None
    spreads = _spreads(Y[is_usable])
    margins = np.abs(np.column_stack([output.margins(y) for output, y in zip(limits, Y.T)])) / spreads
    best = np.flatnonzero(rank == rank.min())
    row = best[margins[best].min(axis=1).argmin()]
    if not domain.allows(calls.X[[row]]).all():
        return None
    offsets = domain.space.to_unit(calls.X[is_usable]) - domain.space.to_unit(calls.X[[row]])
    roughness = _roughness(offsets, Y[is_usable] / spreads)
    return calls.X[row] if ((roughness > ROUGH) & (margins[row] < DOUBTFUL * roughness)).any() else None


def reads_otherwise(calls: Evaluations, repeat: int, domain: Domain) -> bool:
    """Say whether the call with this id differs, in any limited output, from an earlier one of its design."""
    calls = calls.take(calls.status == OK)
    Y = domain.outputs.numbers(calls, measured_limits(calls, domain))
    Y = np.where(np.abs(Y) < 1e300, Y, np.nan)
    for x in calls.X[calls.ids == repeat]:
        readings = Y[(x == calls.X).all(axis=1)]
        return bool((np.ptp(readings, axis=0) > ROUNDING * _spreads(Y[~np.isnan(Y).any(axis=1)])).any())
    return False


def _spreads(Y: Array) -> Array:
    """Return the range of each column's middle 80%; or if that has none, its whole range, or else 1."""
    if not len(Y):
        return np.ones(Y.shape[1])
    middle = np.subtract(*np.percentile(Y, [90, 10], axis=0))
    whole = np.ptp(Y, axis=0)
    return np.where(middle > 0, middle, np.where(whole > 0, whole, 1.0))


def _roughness(offsets: Array, Y: Array) -> Array:
    """Return by how much each output strays from a polynomial, among the rows with the least offsets."""
    count, width = offsets.shape
    terms = [np.ones(count), *offsets.T] if count >= width + 1 + SPARE else [np.ones(count)]
    if width <= 8 and count >= (width + 1) * (width + 2) // 2 + SPARE:
        terms += [first * second for first, second in combinations_with_replacement(offsets.T, 2)]
    rows = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")[: len(terms) + SPARE]
    A = np.column_stack(terms)[rows]
    A /= np.abs(A).max(axis=0) + 1e-300
    misses = Y[rows] - A @ np.linalg.lstsq(A, Y[rows], rcond=None)[0]
    return np.sqrt(np.square(misses).sum(axis=0) / SPARE)
