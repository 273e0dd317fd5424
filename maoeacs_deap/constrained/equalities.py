"""`equalities=`: move the offspring onto the constraints, and give near misses a second step."""

import numpy as np

from .._typing import Array
from ..domain import constraints
from ..domain.domain import Domain
from ..domain.evaluations import CONSTRAINT, EQUALITY, OK, Evaluations
from ..search.operators import Operators, Rng
from ..search.population import Population
from . import projection

UNSTEERED = 0.1  # the share of children that stay where they are: they show how h changes off the surface
STARTS = 4
NEAR = 0.02  # of an equality's range
MOST_RETRIES = 0.6  # the share of a generation that may go to near misses


def remember(learned: dict[str, Array], offspring: Evaluations, domain: Domain) -> dict[str, Array]:
    """Return `learned` with the offspring among the designs to which the equalities' slopes are fitted."""
    H, tolerance = (
        constraints.matrix(offspring.of_kind(EQUALITY), len(offspring)),
        domain.outputs.tolerance or 0.0,
    )
    H = (H - tolerance) + tolerance  # this rounding is a part of the seeded runs that researchers cite
    usable = (offspring.status == OK) & np.isfinite(H).all(axis=1)
    return _with_rows(learned, offspring.X[usable], H[usable])


def _with_rows(learned: dict[str, Array], X: Array, H: Array) -> dict[str, Array]:
    if not H.size:
        return learned
    latest = np.array(len(X))
    if "equality_H" in learned and learned["equality_H"].shape[1] == H.shape[1]:
        X, H = np.vstack([learned["equality_X"], X]), np.vstack([learned["equality_H"], H])
    kept = projection.kept_count(X.shape[1])
    return {**learned, "equality_X": X[-kept:], "equality_H": H[-kept:], "equality_latest": latest}


def projected(X: Array, learned: dict[str, Array], operators: Operators) -> Array:
    """Return the designs after one step towards the equalities, by the slopes in `learned`."""
    if (
        "equality_X" not in learned
        or operators.domain.space is None
        or (tolerance := operators.domain.outputs.tolerance) is None
    ):
        return X
    return projection.project(
        X, None, learned["equality_X"], learned["equality_H"], operators.domain.space, tolerance
    )


def steer(children: Population, learned: dict[str, Array], operators: Operators, rng: Rng) -> None:
    """Move the children towards the equalities, in place. Earlier near misses replace some of them."""
    if (
        "equality_X" not in learned
        or operators.domain.space is None
        or (tolerance := operators.domain.outputs.tolerance) is None
    ):
        return
    seen, H, before = learned["equality_X"], learned["equality_H"], children.X.copy()
    steered = rng.random(len(children)) >= UNSTEERED
    children.X[steered] = projected(children.X[steered], learned, operators)
    misses, latest = np.abs(H).max(axis=1), np.arange(len(H))[-int(learned["equality_latest"]) :]
    retried = latest[misses[latest] > tolerance]
    retried = retried[np.argsort(misses[retried], kind="stable")][: int(MOST_RETRIES * len(children))]
    places = rng.permutation(len(children))[: len(retried)]
    children.X[places] = projection.project(
        seen[retried], H[retried], seen, H, operators.domain.space, tolerance
    )
    children.mark_stale()
    if not np.array_equal(children.X, before):
        operators.repair(children, rng)


def solved(
    X: Array, learned: dict[str, Array], operators: Operators, rng: Rng
) -> tuple[Array, dict[str, Array]]:
    """Move designs onto the equalities by calling their function, which is free where evaluations are dear.

    It returns the designs, and `learned` with the function's values. A design that does not get there starts
    again somewhere else, a few times.
    """
    space, tolerance, X = operators.domain.space, operators.domain.outputs.tolerance, X.copy()
    assert space and tolerance is not None

    def as_proposed(X: Array) -> Array:
        """Return the designs that these rows become, as when a mixture's parts are scaled to their total."""
        return space.nearest(X) if space.has_rules else X

    def h(X: Array) -> Array:
        return _values(operators, as_proposed(X))

    rows, start = np.arange(len(X)), X
    for _ in range(STARTS if len(X) else 0):
        moved, is_on, probes, H = projection.solve(start, h, space, tolerance)
        if space.discrete.any() and not is_on.all():
            moved[~is_on], is_on[~is_on] = projection.solve_on_steps(moved[~is_on], h, space, tolerance, rng)
        if space.has_rules and not is_on.all():
            moved[~is_on], is_on[~is_on] = projection.solve_by_trial(
                space.nearest(moved[~is_on]), h, space, tolerance, rng
            )
        X[rows[is_on]], rows, known = as_proposed(moved[is_on]), rows[~is_on], np.isfinite(H).all(axis=1)
        learned = _with_rows(learned, probes[known], H[known])
        if not rows.size:
            break
        start = space.sample(len(rows), rng)
    return X, learned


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
    """Return the violation and the constraints for a surrogate, to which a design near the equalities meets
    them.
    """
    H = constraints.matrix(past.of_kind(EQUALITY), len(past))
    G = constraints.as_inequalities(H, constraints.matrix(past.of_kind(CONSTRAINT), len(past)), tolerance)
    known = np.isfinite(H).all(axis=1) & (past.status == OK)
    if not H.size or not known.any():
        return past.violation, G
    G[:, : 2 * H.shape[1]] -= np.repeat(NEAR * np.ptp(H[known], axis=0), 2)
    return np.where(known, np.nansum(np.maximum(G, 0), axis=1), past.violation), G
