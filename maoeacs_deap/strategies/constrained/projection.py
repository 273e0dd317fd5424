"""Move designs onto equality constraints, h(x) = 0, without spending evaluations on it.

Variation almost never lands within a narrow tolerance. So each child is moved by a Newton step, with the
slopes of a linear fit to its nearest evaluated neighbours. On a linear constraint that is exact. On a curved
one the child misses narrowly, and a second step from its measured value, a generation later, corrects that.
"""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ...core import variation
from ...domain.space import Space

# The range of the number of evaluated designs that are kept for the fits.
LEAST_KEPT = 600
MOST_KEPT = 3_000
MOST_LOCAL_VARIABLES = 40  # beyond this, one fit serves all designs
BOUND_ROUNDS = 4  # the most times that a step is solved, each time without the variables that hit a bound
NEWTON_STEPS = 8  # the most iterations of `solve`
# `solve_by_trial` tries `MUTANTS` mutants a round, with the distribution index `ETA`.
MUTANTS = 40
ETA = 10.0
FLAT = 0.05  # a variable whose slope is under this share of the gradient's length is not stepped
PROBE = 1e-5  # the step of its finite differences, as a share of a variable's width


def kept_count(n_var: int) -> int:
    """Return how many evaluated designs to keep for the linear fits, given the number of variables."""
    return int(np.clip(30 * n_var, LEAST_KEPT, MOST_KEPT))


def project(X: Array, H: Array | None, seen: Array, seen_H: Array, space: Space, tolerance: float) -> Array:
    """Return the designs X after one Newton step towards h = 0, with slopes fitted to evaluated designs.

    `seen` has the evaluated designs, and `seen_H` their values of h. H has the measured values at X, or is
    None if they too must come from the fit. X is returned unchanged if there are too few evaluated designs
    for a fit, or no continuous variable can move.
    """
    free = space.up > space.low
    width = (space.up - space.low)[free]
    movable = ~space.discrete[free]
    U = (X - space.low)[:, free] / width
    known = (seen - space.low)[:, free] / width
    if len(seen) <= U.shape[1] + 1 or not len(X) or not movable.any():
        return X
    fitted, slopes = _linear_fits(U, known, seen_H)
    return _stepped(X, fitted if H is None else H, slopes, space, tolerance)


def project_on_steps(
    X: Array, seen: Array, seen_H: Array, space: Space, tolerance: float, rng: np.random.Generator
) -> Array:
    """Return the designs X with their ordered discrete variables moved towards h = 0, by fitted slopes.

    The variables take turns in a random order, and each cancels as much of h as its steps and bounds allow.
    So few of them move, and a design at an extreme stays there.
    """
    free = np.flatnonzero(space.up > space.low)
    is_ordered = (space.discrete & ~getattr(space, "unordered", np.False_))[free]
    if len(seen) <= len(free) + 1 or not len(X) or not is_ordered.any():
        return X
    low = space.low[free]
    width = space.up[free] - low
    H, slopes = _linear_fits((X[:, free] - low) / width, (seen[:, free] - low) / width, seen_H)
    sizes = np.linalg.norm(slopes, axis=2) + 1e-300  # so that the equalities' units do not matter
    steps = np.array(
        [
            np.diff(space.value(j, np.arange(2.0))).item() if one else 1.0
            for j, one in zip(free.tolist(), is_ordered)
        ]
    )
    moved = X[:, free]
    rows = np.arange(len(X))
    for k in rng.permuted(np.tile(np.flatnonzero(is_ordered), (len(X), 1)), axis=1).T:
        per_step = slopes[rows, :, k] * (steps / width)[k, None] / sizes
        count = np.rint(-(per_step * H / sizes).sum(axis=1) / (np.square(per_step).sum(axis=1) + 1e-300))
        is_of_use = (np.abs(H).max(axis=1) > tolerance) & (
            np.abs(slopes[rows, :, k] / sizes).max(axis=1) > FLAT
        )
        genes = np.clip(moved[rows, k] + np.where(is_of_use, count, 0.0) * steps[k], low[k], (low + width)[k])
        H += slopes[rows, :, k] * ((genes - moved[rows, k]) / width[k])[:, None]
        moved[rows, k] = genes
    X = X.copy()
    X[:, free] = moved
    return space.nearest(X)


def solve(
    X: Array, h: Callable[[Array], Array], space: Space, tolerance: float
) -> tuple[Array, Array, Array, Array]:
    """Move the designs X onto h = 0 by Newton's method, calling h itself and taking finite differences.

    Return the moved designs, a mask of those within the tolerance, the designs that were probed for the first
    finite differences, and the values of h at those probes.
    """
    free = np.flatnonzero(space.up > space.low)
    X, H, movable = X.copy(), h(X), np.flatnonzero(~space.discrete[free])
    probes = X[:0]
    probed = H[:0]
    for _ in range(NEWTON_STEPS if movable.size else 0):
        rows = np.flatnonzero(np.abs(H).max(axis=1, initial=0) > tolerance / 2)
        if not rows.size:
            break
        slopes = np.zeros((len(rows), H.shape[1], len(free)))
        first = not len(probes)
        for k in movable:
            j = free[k]
            near = X[rows]
            share = np.where(2 * near[:, j] > space.low[j] + space.up[j], -PROBE, PROBE)
            near[:, j] += share * (space.up[j] - space.low[j])
            values = h(near)
            if values.shape == H[rows].shape:
                slopes[..., k] = np.nan_to_num((values - H[rows]) / share[:, None], posinf=0, neginf=0)
                if first:
                    probes = np.vstack([probes, near])
                    probed = np.vstack([probed, values])
        X[rows] = _stepped(X[rows], np.nan_to_num(H[rows]), slopes, space, tolerance)
        values = h(X[rows])
        H[rows] = values if values.shape == H[rows].shape else np.nan
    return X, np.abs(H).max(axis=1, initial=0) <= tolerance, probes, probed


def solve_on_steps(
    X: Array, h: Callable[[Array], Array], space: Space, tolerance: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Move the ordered discrete variables towards h = 0. Return the designs, and which are there.

    Each variable in turn takes its share of the whole steps that would cancel h, if that brings it nearer.
    """
    is_ordered = space.discrete & ~getattr(space, "unordered", np.False_)
    X, H, movable = X.copy(), h(X), np.flatnonzero(is_ordered & (space.up > space.low))
    for _ in range(NEWTON_STEPS):
        for turn, j in enumerate(rng.permutation(movable)):
            rows = np.flatnonzero(np.abs(H).max(axis=1, initial=0) > tolerance)
            if not rows.size:
                break
            step = np.diff(space.value(j, np.arange(2.0))).item()
            near = X[rows]
            direction = np.where(near[:, j] < space.up[j], step, -step)
            near[:, j] += direction
            values = h(space.on_steps(near))
            if values.shape != H[rows].shape:
                continue
            slopes = values - H[rows]
            count = np.nan_to_num(-(slopes * H[rows]).sum(axis=1) / (np.square(slopes).sum(axis=1) + 1e-300))
            moved = X[rows, j] + direction * np.rint(count / (len(movable) - turn))
            near[:, j] = np.clip(moved, space.low[j], space.up[j])
            near = space.on_steps(near)
            values = h(near)
            if values.shape == H[rows].shape:
                is_nearer = np.square(values).sum(axis=1) < np.square(H[rows]).sum(axis=1)
                X[rows[is_nearer]] = near[is_nearer]
                H[rows[is_nearer]] = values[is_nearer]
    return X, np.abs(H).max(axis=1, initial=0) <= tolerance


def solve_by_trial(
    X: Array, h: Callable[[Array], Array], space: Space, tolerance: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Move each design to the mutant that is nearest to h = 0, in rounds. It returns as `solve_on_steps`.

    This is for the stepped parts of a mixture, none of which can move alone.
    """
    X, is_on = X.copy(), np.zeros(len(X), bool)
    for _ in range(NEWTON_STEPS):
        for row in np.flatnonzero(~is_on):
            near = np.tile(X[row], (MUTANTS, 1))
            variation.polynomial(near[1:], ETA, min(2 / X.shape[1], 1.0), space, rng)
            H = np.abs(h(near))
            if H.size:
                best = np.nan_to_num(H, nan=np.inf).max(axis=1).argmin()
                X[row] = near[best]
                is_on[row] = H[best].max() <= tolerance
    return X, is_on


def _stepped(X: Array, residual: Array, slopes: Array, space: Space, tolerance: float) -> Array:
    """Return X after the shortest step within the bounds that cancels `residual`, by the linear model.

    `residual` has each design's values of h. `slopes` has each design's Jacobian, per width of each variable
    that is not fixed. Discrete variables do not move, nor do designs within half the tolerance.
    """
    free = space.up > space.low
    width = (space.up - space.low)[free]
    movable = ~space.discrete[free]
    U = (X - space.low)[:, free] / width
    residual = np.where((np.abs(residual) > tolerance / 2).any(axis=1, keepdims=True), residual, 0.0)
    sizes = np.linalg.norm(slopes, axis=2) + 1e-300  # so that the equalities' units do not matter
    slopes = slopes / sizes[..., None]
    residual = np.clip(residual / sizes, -1e3, 1e3)
    moved = U.copy()
    open_ = np.tile(movable, (len(U), 1))
    for _ in range(BOUND_ROUNDS):  # a variable that reaches its bound stays, and the others make up for it
        J = slopes * open_[:, None]
        left = residual + np.einsum("npd,nd->np", slopes, moved - U)
        multipliers = np.linalg.solve(J @ J.transpose(0, 2, 1) + 1e-12 * np.eye(J.shape[1]), left[..., None])
        moved -= (J * multipliers).sum(axis=1)
        outside = (moved < 0) | (moved > 1)
        moved = np.clip(moved, 0, 1)
        open_ = open_ & ~outside
        if not outside.any():
            break
    X = X.copy()
    X[:, free] = np.where(moved != U, space.low[free] + moved * width, X[:, free])
    space.clip(X)
    return X


def _linear_fits(U: Array, known: Array, H: Array) -> tuple[Array, Array]:
    """Return estimates of h and of its Jacobian at each row of U, from the values H at the designs `known`.

    Each row gets its own weighted least-squares fit, which favours the nearest known designs. With more than
    `MOST_LOCAL_VARIABLES` variables, one unweighted fit serves all rows.
    """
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
    # A ridge term pulls the slopes that the neighbours do not determine towards the fit to all known designs.
    overall = np.linalg.lstsq(np.column_stack([np.ones(len(known)), known]), H, rcond=None)[0]
    ridge = 1e-4 * reach * np.diag([0.0] + [1.0] * n_var)
    fit = np.linalg.solve(weighted @ A + ridge, weighted @ H[nearest] + ridge @ overall)
    return fit[:, 0], fit[:, 1:].transpose(0, 2, 1)
