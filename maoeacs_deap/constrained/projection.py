"""Steer designs onto equality constraints, h(x) = 0, without an evaluation of their own.

Variation almost never lands within a narrow tolerance. So each child is moved by a Newton step, with the
slopes of a linear fit to its nearest evaluated neighbours. On a flat constraint that is exact. On a curved
one the child misses narrowly, and a second step from its measured value, a generation later, mends that.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..domain.space import Space

LEAST_KEPT, MOST_KEPT = 600, 3_000  # evaluated designs to fit to
MOST_LOCAL_VARIABLES = 40  # beyond this, one fit serves all designs
BOUND_ROUNDS = 4
NEWTON_STEPS, PROBE = 8, 1e-5  # the latter as a share of a variable's width


def kept_count(n_var: int) -> int:
    return int(np.clip(30 * n_var, LEAST_KEPT, MOST_KEPT))


def project(X: Array, H: Array | None, seen: Array, seen_H: Array, space: Space, tolerance: float) -> Array:
    """X after the step. H is its measured h, or None if that too must come from the fit to `seen`."""
    free = space.up > space.low
    width, movable = (space.up - space.low)[free], ~space.discrete[free]
    U, known = (X - space.low)[:, free] / width, (seen - space.low)[:, free] / width
    if len(seen) <= U.shape[1] + 1 or not len(X) or not movable.any():
        return X
    fitted, slopes = _linear_fits(U, known, seen_H)
    return _stepped(X, fitted if H is None else H, slopes, space, tolerance)


def solve(
    X: Array, h: Callable[[Array], Array], space: Space, tolerance: float
) -> tuple[Array, Array, Array, Array]:
    """Newton's method on the function itself, with slopes from differences.

    Returns the designs, which of them have arrived, and some designs beside them with their values.
    """
    free = np.flatnonzero(space.up > space.low)
    X, H, movable = X.copy(), h(X), np.flatnonzero(~space.discrete[free])
    probes, probed = X[:0], H[:0]
    for _ in range(NEWTON_STEPS if movable.size else 0):
        if not (rows := np.flatnonzero(np.abs(H).max(axis=1, initial=0) > tolerance / 2)).size:
            break
        slopes, first = np.zeros((len(rows), H.shape[1], len(free))), not len(probes)
        for k in movable:
            j, near = free[k], X[rows]
            share = np.where(2 * near[:, j] > space.low[j] + space.up[j], -PROBE, PROBE)
            near[:, j] += share * (space.up[j] - space.low[j])
            if (theirs := h(near)).shape == H[rows].shape:
                slopes[..., k] = np.nan_to_num((theirs - H[rows]) / share[:, None], posinf=0, neginf=0)
                if first:
                    probes, probed = np.vstack([probes, near]), np.vstack([probed, theirs])
        X[rows] = _stepped(X[rows], np.nan_to_num(H[rows]), slopes, space, tolerance)
        H[rows] = theirs if (theirs := h(X[rows])).shape == H[rows].shape else np.nan
    return X, np.abs(H).max(axis=1, initial=0) <= tolerance, probes, probed


def _stepped(X: Array, miss: Array, slopes: Array, space: Space, tolerance: float) -> Array:
    """X after the shortest step that these slopes, per width of each free variable, say ends the miss."""
    free = space.up > space.low
    width, movable = (space.up - space.low)[free], ~space.discrete[free]
    U = (X - space.low)[:, free] / width
    miss = np.where((np.abs(miss) > tolerance / 2).any(axis=1, keepdims=True), miss, 0.0)
    sizes = np.linalg.norm(slopes, axis=2) + 1e-300  # so that the equalities' units do not matter
    slopes, miss = slopes / sizes[..., None], np.clip(miss / sizes, -1e3, 1e3)
    moved, open_ = U.copy(), np.tile(movable, (len(U), 1))
    for _ in range(BOUND_ROUNDS):  # a variable that reaches its bound stays, and the others make up for it
        J = slopes * open_[:, None]
        left = miss + np.einsum("npd,nd->np", slopes, moved - U)
        pull = np.linalg.solve(J @ J.transpose(0, 2, 1) + 1e-12 * np.eye(J.shape[1]), left[..., None])
        moved -= (J * pull).sum(axis=1)
        outside = (moved < 0) | (moved > 1)
        moved, open_ = np.clip(moved, 0, 1), open_ & ~outside
        if not outside.any():
            break
    X = X.copy()
    X[:, free] = np.where(moved != U, space.low[free] + moved * width, X[:, free])
    space.clip(X)
    return X


def _linear_fits(U: Array, known: Array, H: Array) -> tuple[Array, Array]:
    """h and its slopes at each row of U, by least squares that favour the nearest known designs."""
    n_var = U.shape[1]
    if n_var > MOST_LOCAL_VARIABLES:
        fit = np.linalg.lstsq(np.column_stack([np.ones(len(known)), known]), H, rcond=None)[0]
        return fit[0] + U @ fit[1:], np.tile(fit[1:].T, (len(U), 1, 1))
    squares = np.square(known).sum(axis=1) - 2 * U @ known.T
    count = min(4 * (n_var + 1), len(known))
    nearest = np.argpartition(squares, count - 1, axis=1)[:, :count]
    offsets = known[nearest] - U[:, None]
    distances = np.square(offsets).sum(axis=2, keepdims=True)
    reach = distances.mean(axis=1, keepdims=True) + 1e-30
    A = np.concatenate([np.ones((len(U), count, 1)), offsets], axis=2)
    weighted = (A / (distances / reach + 0.05) ** 2).transpose(0, 2, 1)
    # Where the neighbours leave a slope open, it leans on the fit to all known designs.
    overall = np.linalg.lstsq(np.column_stack([np.ones(len(known)), known]), H, rcond=None)[0]
    lean = 1e-4 * reach * np.diag([0.0] + [1.0] * n_var)
    fit = np.linalg.solve(weighted @ A + lean, weighted @ H[nearest] + lean @ overall)
    return fit[:, 0], fit[:, 1:].transpose(0, 2, 1)
