"""`equalities=`: move the offspring onto the constraints, and give near misses a second step."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...domain import constraints
from ...domain.domain import Domain
from ...domain.evaluations import CONSTRAINT, EQUALITY, OK, Evaluations
from ...search.operators import Operators, Rng
from ...search.population import Population
from . import projection

UNSTEERED = 0.1  # the share of children that stay where they are: they show how h changes off the surface
STARTS = 4
NEAR = 0.02  # of an equality's range
MOST_RETRIES = 0.6  # the share of a generation that may go to near misses


class Samples(NamedTuple):
    """The latest designs with their equalities' values, to which the slopes are fitted."""

    X: Array
    H: Array
    latest: int  # so many of the last rows came together


def remember(samples: Samples | None, offspring: Evaluations, domain: Domain) -> Samples | None:
    """Return the samples with these offspring added."""
    H = constraints.matrix(offspring.of_kind(EQUALITY), len(offspring))
    tolerance = domain.outputs.tolerance or 0.0
    H = (H - tolerance) + tolerance  # this rounding is a part of the seeded runs that researchers cite
    usable = (offspring.status == OK) & np.isfinite(H).all(axis=1)
    return _with_rows(samples, offspring.X[usable], H[usable])


def _with_rows(samples: Samples | None, X: Array, H: Array) -> Samples | None:
    if not H.size:
        return samples
    latest = len(X)
    if samples is not None and samples.H.shape[1] == H.shape[1]:
        X = np.vstack([samples.X, X])
        H = np.vstack([samples.H, H])
    kept = projection.kept_count(X.shape[1])
    return Samples(X[-kept:], H[-kept:], latest)


def projected(X: Array, samples: Samples | None, domain: Domain) -> Array:
    """Return the designs after one step towards the equalities, by the samples' slopes."""
    tolerance = domain.outputs.tolerance
    if samples is None or domain.space is None or tolerance is None:
        return X
    return projection.project(X, None, samples.X, samples.H, domain.space, tolerance)


def steer(
    children: Population, samples: Samples | None, operators: Operators, on_steps: bool, rng: Rng
) -> None:
    """Move the children towards the equalities, in place. Earlier near misses replace some of them.

    With `on_steps`, discrete variables move too, where the continuous ones cannot meet the equalities.
    """
    tolerance = operators.domain.outputs.tolerance
    if samples is None or operators.domain.space is None or tolerance is None:
        return
    seen = samples.X
    H = samples.H
    before = children.X.copy()
    steered = rng.random(len(children)) >= UNSTEERED
    children.X[steered] = projected(children.X[steered], samples, operators.domain)
    misses = np.abs(H).max(axis=1)
    latest = np.arange(len(H))[-samples.latest :]
    retried = latest[misses[latest] > tolerance]
    retried = retried[np.argsort(misses[retried], kind="stable")][: int(MOST_RETRIES * len(children))]
    places = rng.permutation(len(children))[: len(retried)]
    children.X[places] = projection.project(
        seen[retried], H[retried], seen, H, operators.domain.space, tolerance
    )
    if on_steps:
        steered[places] = True
        children.X[steered] = projection.project_on_steps(
            children.X[steered], seen, H, operators.domain.space, tolerance, rng
        )
    children.mark_stale()
    if not np.array_equal(children.X, before):
        operators.repair(children, rng)


def solved(X: Array, samples: Samples | None, operators: Operators, rng: Rng) -> tuple[Array, Samples | None]:
    """Move designs onto the equalities by calling their function, which is free where evaluations are dear.

    It returns the designs, and the samples with the function's values. A design that does not get there
    starts again somewhere else, a few times.
    """
    space = operators.domain.space
    tolerance = operators.domain.outputs.tolerance
    X = X.copy()
    assert space and tolerance is not None

    def as_proposed(X: Array) -> Array:
        """Return the designs that these rows become, as when a mixture's parts are scaled to their total."""
        return space.nearest(X) if space.has_rules else X

    def h(X: Array) -> Array:
        return _values(operators, as_proposed(X))

    rows = np.arange(len(X))
    start = X
    for _ in range(STARTS if len(X) else 0):
        moved, is_on, probes, H = projection.solve(start, h, space, tolerance)
        if space.discrete.any() and not is_on.all():
            moved[~is_on], is_on[~is_on] = projection.solve_on_steps(moved[~is_on], h, space, tolerance, rng)
        if space.has_rules and not is_on.all():
            moved[~is_on], is_on[~is_on] = projection.solve_by_trial(
                space.nearest(moved[~is_on]), h, space, tolerance, rng
            )
        X[rows[is_on]] = as_proposed(moved[is_on])
        rows = rows[~is_on]
        known = np.isfinite(H).all(axis=1)
        samples = _with_rows(samples, probes[known], H[known])
        if not rows.size:
            break
        start = space.sample(len(rows), rng)
    return X, samples


def _values(operators: Operators, X: Array) -> Array:
    """Call the user's equalities on these designs. A design for which they raise gets a row of NaN."""
    function = operators.domain.equalities
    assert callable(function)
    with np.errstate(all="ignore"):
        if operators.domain.vectorized:
            return constraints.named_rows(function(X.copy()), len(X), "equalities")[0]
        rows = []
        for design in operators.as_arguments(X.copy()):
            try:
                rows.append(constraints.named_rows(function(design), 1, "equalities")[0][0])
            except Exception:  # if this design is evaluated, that reports it
                rows.append(np.zeros(0))
    width = max(map(len, rows))
    return np.array([row if len(row) == width else np.full(width, np.nan) for row in rows])


def relaxed(past: Evaluations, tolerance: float | None) -> tuple[Array, Array]:
    """Return the violation and the constraints for models, with each equality widened by `NEAR`."""
    H = constraints.matrix(past.of_kind(EQUALITY), len(past))
    G = constraints.as_inequalities(H, constraints.matrix(past.of_kind(CONSTRAINT), len(past)), tolerance)
    known = np.isfinite(H).all(axis=1) & (past.status == OK)
    if not H.size or not known.any():
        return past.violation, G
    G[:, : 2 * H.shape[1]] -= np.repeat(NEAR * np.ptp(H[known], axis=0), 2)
    return np.where(known, np.nansum(np.maximum(G, 0), axis=1), past.violation), G
