"""Two steps of the selection: filling places by distance from the ideal point, and thinning out copies."""

from collections import Counter

import numpy as np

from .._typing import Array
from . import dominance
from .corners import Corners


def fill(kept: Array, spare: Array, F: Array, ideal: Array, k: int) -> Array:
    """Add to the rows `kept` those of `spare` that are closest to the ideal point, up to k in all."""
    offset = F.take(spare, axis=0) - ideal
    closest = np.einsum("ij,ij->i", offset, offset).argsort(kind="stable")
    return np.concatenate([kept, spare[closest[: k - len(kept)]]])


def replace_clones(F: Array, rows: Array, corners: Corners) -> Array:
    """Give the copies' places to unselected non-dominated rows, if fewer than half the survivors differ.

    This departs from the paper, under which copies of the points inside the nadir crowd out all others.
    What places remain for copies are shared out evenly, so that no one point supplies most parents.
    """
    sums = np.sort(dominance.weighted_sums(F.take(rows, axis=0)))
    if 2 * (1 + np.count_nonzero(sums[1:] != sums[:-1])) >= len(rows):  # the quick and usual case
        return rows
    names = np.unique(F + 0.0, axis=0, return_inverse=True)[1].ravel()  # equal rows share a name
    nondominated = dominance.nondominated(F)
    if 2 * len(set(names[rows].tolist())) >= len(rows) or np.isin(names[nondominated], names[rows]).all():
        return rows
    kept = rows[np.isin(rows, corners.rows)]
    others = rows[~np.isin(rows, corners.rows)]
    spare = np.setdiff1d(np.flatnonzero(nondominated), rows)
    queue = np.concatenate([kept, others, fill(spare[:0], spare, F, corners.ideal, len(spare))])
    copies: Counter[int] = Counter()
    turns = []  # 0 for the first of each point in the queue, 1 for its first copy, and so on
    for name in names[queue].tolist():
        turns.append(copies[name])
        copies[name] += 1
    return queue[np.argsort(turns, kind="stable")[: len(rows)]]
