"""Compute the volume of a union of boxes that share their upper corner, exactly or by sampling.

moocore's own approximation exceeds the box on fronts that nearly fill it, so it is not used.
"""

import moocore
import numpy as np

from .. import _checks as check
from .._jit import compiled
from .._typing import Array

SAMPLES = 1_000_000  # the default number of samples in an estimate
MAX_POINTS = 20_000  # the samplers' tables take m·n²/8 bytes
# By number of objectives: the most non-dominated points for which "auto" computes the exact volume.
EXACT_POINTS = {1: np.inf, 2: np.inf, 3: np.inf, 4: 20_000, 5: 2_000, 6: 300, 7: 100, 8: 50, 9: 35, 10: 25}
EXACT_ANYWHERE = 12  # that limit for more than 10 objectives, as far as moocore accepts them
MOOCORE_OBJECTIVES = 31  # the most objectives that moocore's exact algorithm accepts
BLOCK = 4096  # samples that are drawn at a time
CELLS = 2048  # equal intervals of [0, 1], for each of which a first guess of a sample's rank is stored


def volume(points: Array, ref: Array, method: str, samples: int, seed: int) -> float:
    """Return the hypervolume of `points` up to `ref`, with all objectives minimised.

    `method` is "exact", "paper" to sample the bounding box, or "auto", which is exact for small sets and
    otherwise picks the sampler that suits the front. The caller must have checked the arguments.
    """
    points = points[(points < ref).all(axis=1)]
    if not len(points):
        return 0.0
    m = points.shape[1]
    if m > 3:
        check.integer("the number of points in F", len(points), most=check.MAX_CANDIDATES)
    points = points[moocore.is_nondominated(points)] if m > 1 else points.min(axis=0, keepdims=True)
    low = points.min(axis=0)
    box = float(np.prod(ref - low))
    if len(points) == 1:
        return box
    affordable = m <= MOOCORE_OBJECTIVES and len(points) <= EXACT_POINTS.get(m, EXACT_ANYWHERE)
    if method == "exact" or (method == "auto" and affordable):
        return min(float(moocore.hypervolume(points, ref=ref)), box)
    check.integer("the number of non-dominated points in F", len(points), most=MAX_POINTS)

    unit = np.unique((points - low) / (ref - low), axis=0)  # sorted, so the rows' order does not matter
    shares = np.prod(1 - unit, axis=1)
    rng = np.random.default_rng(seed)
    if method == "auto" and shares.sum() < 0.25:
        return box * _sample_own_boxes(unit, shares, -(-samples // 10), rng)
    return box * _sample_bounding_box(unit, samples, rng)


def _sample_bounding_box(unit: Array, samples: int, rng: np.random.Generator) -> float:
    """Estimate the dominated volume as the share of uniform samples that some point dominates.

    `unit` holds the points, scaled to the unit cube. The estimate is precise where that share is large.
    """
    tables = _tables(unit)
    hits = 0
    for start in range(0, samples, BLOCK):
        block = rng.random((min(BLOCK, samples - start), unit.shape[1]))
        hits += int(np.count_nonzero(_dominators(block, *tables, False)))
    return hits / samples


def _sample_own_boxes(unit: Array, shares: Array, samples: int, rng: np.random.Generator) -> float:
    """Estimate the dominated volume of the unit cube by Karp and Luby's method.

    Each sample is drawn from the box that one point dominates, chosen in proportion to the boxes' volumes,
    `shares`. A sample that lies in k boxes counts 1/k. The relative error does not depend on how thin the
    front is.
    """
    if not shares.any():
        return 0.0
    tables = _tables(unit)
    total = 0.0
    for start in range(0, samples, BLOCK):
        corner = unit[rng.choice(len(unit), min(BLOCK, samples - start), p=shares / shares.sum())]
        block = corner + rng.random(corner.shape) * (1 - corner)
        total += float((1 / _dominators(block, *tables, True)).sum())
    return float(shares.sum()) * total / samples


def _tables(unit: Array) -> tuple[Array, Array, Array]:
    """Return the three look-up tables with which `_dominators` finds the points that dominate a sample.

    For objective j, `values[j]` holds the points' sorted values and then infinity. `guesses[j, c]` is how
    many of them are at most c / CELLS. `below[j, r]` is the set of the r points with the smallest values, as
    bits in 64-bit words.
    """
    n, m = unit.shape
    order = np.argsort(unit.T, axis=1)
    values = np.hstack([np.take_along_axis(unit.T, order, axis=1), np.full((m, 1), np.inf)])
    guesses = np.array([np.searchsorted(row, np.arange(CELLS + 1) / CELLS, "right") for row in values])
    below = np.zeros((m, n + 1, -(-n // 64)), np.uint64)
    bits = np.uint64(1) << (order % 64).astype(np.uint64)
    below[np.arange(m)[:, None], np.arange(1, n + 1), order // 64] = bits
    return np.ascontiguousarray(values), guesses.astype(np.uint16), np.bitwise_or.accumulate(below, axis=1)


@compiled
def _dominators(samples: Array, values: Array, guesses: Array, below: Array, count_all: bool) -> Array:
    """Count, for each sample i, the points p with p_j <= samples_ij in every objective j.

    Without `count_all` the count stops at 1. No point is compared with a sample. Instead, for each objective,
    `guesses` and a short scan of `values` give the sample's rank, and `below` gives the points up to that
    rank as a bit set. The dominating points are the AND of those m sets, taken 64 points at a time.
    """
    n, m = samples.shape
    counts = np.zeros(n, np.int64)
    ranks = np.empty(m, np.uint64)
    for i in range(n):
        for j in range(m):
            rank = np.uint64(guesses[j, np.uint32(samples[i, j] * CELLS)])
            while values[j, rank] <= samples[i, j]:
                rank += np.uint64(1)
            ranks[j] = rank
        for word in range(below.shape[2]):
            common = ~np.uint64(0)
            for j in range(m):
                common &= below[j, ranks[j], word]
            if common and not count_all:
                counts[i] = 1
                break
            while common:
                common &= common - np.uint64(1)
                counts[i] += 1
    return counts
