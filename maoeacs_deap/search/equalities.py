"""`equalities=`: move the offspring onto the constraints, and give near misses a second step."""

import numpy as np

from .._typing import Array
from ..results.history import Evaluations
from . import projection
from .batch_toolbox import BatchToolbox, Rng
from .population import Population

UNSTEERED = 0.1  # the share of children that stay where they are: they show how h changes off the surface
NEAR = 0.02  # of an equality's range
MOST_RETRIES = 0.6  # the share of a generation that may go to near misses


def remember(
    learned: dict[str, Array], offspring: Population, tolerance: float, n_var: int
) -> dict[str, Array]:
    """`learned`, with the evaluated offspring among the designs to fit to, and their misses to mend."""
    evaluated = offspring.evaluations()
    evaluated = evaluated.take(np.isfinite(evaluated.violation))
    H = projection.equality_values(evaluated.G, tolerance)
    X, H = evaluated.X[np.isfinite(H).all(axis=1)], H[np.isfinite(H).all(axis=1)]
    if not H.size:
        return learned
    latest = np.array(len(X))
    if "equality_H" in learned and learned["equality_H"].shape[1] == H.shape[1]:
        X, H = np.vstack([learned["equality_X"], X]), np.vstack([learned["equality_H"], H])
    kept = projection.kept_count(n_var)
    return {**learned, "equality_X": X[-kept:], "equality_H": H[-kept:], "equality_latest": latest}


def projected(X: Array, learned: dict[str, Array], toolbox: BatchToolbox, tolerance: float) -> Array:
    if "equality_X" not in learned or toolbox.space is None:
        return X
    return projection.project(X, None, learned["equality_X"], learned["equality_H"], toolbox.space, tolerance)


def steer(
    children: Population, learned: dict[str, Array], toolbox: BatchToolbox, tolerance: float, rng: Rng
) -> None:
    """Change the children in place. Some give their places to the last generation's narrowest misses."""
    if "equality_X" not in learned or toolbox.space is None:
        return
    seen, H, before = learned["equality_X"], learned["equality_H"], children.X.copy()
    steered = rng.random(len(children)) >= UNSTEERED
    children.X[steered] = projected(children.X[steered], learned, toolbox, tolerance)
    misses, latest = np.abs(H).max(axis=1), np.arange(len(H))[-int(learned["equality_latest"]) :]
    retried = latest[misses[latest] > tolerance]
    retried = retried[np.argsort(misses[retried], kind="stable")][: int(MOST_RETRIES * len(children))]
    places = rng.permutation(len(children))[: len(retried)]
    children.X[places] = projection.project(seen[retried], H[retried], seen, H, toolbox.space, tolerance)
    children.touch()
    if not np.array_equal(children.X, before):
        toolbox.repair(children, rng)


def relaxed(past: Evaluations, tolerance: float) -> Evaluations:
    """The evaluations as a surrogate should see them: a design near the equalities counts as on them."""
    H, G = projection.equality_values(past.G, tolerance), past.G.copy()
    known = np.isfinite(H).all(axis=1) & np.isfinite(past.violation)
    if not H.size or not known.any():
        return past
    G[:, : 2 * H.shape[1]] -= np.repeat(NEAR * np.ptp(H[known], axis=0), 2)
    return past._replace(G=G, violation=np.where(known, np.nansum(np.maximum(G, 0), axis=1), past.violation))
