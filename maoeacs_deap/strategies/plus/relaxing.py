"""While a spec is missed, test its conflicts: step to where planes say that the spec holds with a limit
relaxed.

The population gathers where the total shortfall is least. So it would never show whether two limits can be
met together, nor how far one has to give way.
"""

import numpy as np

from ..._typing import Array
from ...domain.evaluations import Evaluations
from ...domain.space import Space
from ...search.operators import Rng
from ...search.shortfalls import BROKEN, SpecScale, relaxation

FROM = 0.25  # of the budget
# The share of the children that are such steps, and their number in a whole run, at the most.
SHARE = 0.15
MOST_STEPS = 150
MOST_VARIABLES = 50
ROOM = 1e-3  # a step aims so far inside each limit, in units of its spread


def relaxing_steps(calls: Evaluations, scale: SpecScale, space: Space, count: int, rng: Rng) -> Array:
    """Return up to `count` designs, each for one `relaxation` of the spec."""
    calls = calls.take((scale.rank(calls) < BROKEN) & space.contains(calls.X))
    values = scale.outputs.spec_values(calls)
    genes = np.flatnonzero((space.up > space.low) & ~getattr(space, "unordered", np.False_))
    fewest = 2 * len(genes) + 8  # calls, to fit planes to. Half of the steps take more, and reach further
    if len(calls) < fewest or not len(genes):
        return calls.X[:0]
    shortfalls = scale.shortfalls(values)
    margins = np.clip(scale.outputs.margins(values), -1e100 * scale.units, 1e100 * scale.units) / scale.units
    widths = (space.up - space.low)[genes]
    X = calls.X[:0]
    for _ in range(count):
        weights = relaxation(shortfalls, rng)
        if weights is None:
            break
        base = (shortfalls @ weights).argmin()
        offsets = (calls.X - calls.X[base])[:, genes] / widths
        nearest = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")
        rows = nearest[: fewest if rng.random() < 0.5 else rng.integers(fewest, len(calls) + 1)]
        changes = np.clip(margins[rows] - margins[base], -100, 100)
        slopes = np.linalg.lstsq(offsets[rows], changes, rcond=None)[0].T
        reach = 2 * np.abs(offsets[rows]).max()
        room = np.clip((np.array([space.low, space.up]) - calls.X[base])[:, genes] / widths, -reach, reach)
        x = calls.X[base].copy()
        x[genes] += widths * _best_step(np.clip(margins[base], -1e6, 1e6), slopes, weights, room)
        X = np.vstack([X, space.nearest(x[None])])
    return X


def _best_step(margins: Array, slopes: Array, weights: Array, room: Array) -> Array:
    """Return the shortest step within the `room` that gives these planes the least weighted shortfall."""
    from scipy.optimize import linprog  # it takes a while to load

    n_limits, n_genes = slopes.shape
    # The unknowns are the steps up, the steps down, and the shortfalls.
    costs = np.append(np.full(2 * n_genes, weights.min() / 10), weights) / weights.min()
    rows = np.hstack([-slopes, slopes, -np.eye(n_limits)])
    bounds = [(0, most) for most in (*room[1], *-room[0], *[None] * n_limits)]
    found = linprog(costs, rows, margins - ROOM, bounds=bounds).x
    return np.zeros(n_genes) if found is None else found[:n_genes] - found[n_genes : 2 * n_genes]
