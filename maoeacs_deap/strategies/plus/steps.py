"""The ways in which `plus` chooses and changes parents, beyond those of the paper."""

import math

import numpy as np

from ..._jit import compiled
from ..._typing import Array
from ...core import variation
from ...domain.space import Space

Rng = np.random.Generator
TOURNAMENT = 16  # a neighbour is the nearest of this many random points
ETA_GENE = 10.0  # the distribution index of the polynomial mutation of one gene
GENE_DIFFERENCES = 0.3  # the share of one-gene changes that step by the difference of two designs
# `urgency` rises from 0 to 1 as the front shrinks by these factors.
SHRUNK = 1.5
FAR_SHRUNK = 6.0
FIRST_SUCCESSES = np.full(2, 0.3)  # of explorative and of exploitative search, before either has been tried
LEAST_SHARE = 0.1  # of the generations, for each of the two


def population_size(n_obj: int, max_evals: int, front_size: int) -> int:
    """Return N = √(m·E) / 8 for a budget of E evaluations, so that a small one still buys many generations.

    N is raised to 3m if it is smaller, rounded to an even number, and limited to `front_size`.

    >>> population_size(4, 5000, 100), population_size(10, 190_000, 250)
    (18, 172)
    """
    return min(2 * round(max(math.sqrt(n_obj * max_evals) / 8, 3 * n_obj) / 2), front_size)


def urgency(first_scale: Array, scale: Array) -> float:
    """Return a weight from 0 to 1 for how much the run needs convergence, by how far its front has shrunk.

    The shrinking is the median ratio of the objectives' first scales to their current ones. The weight is 0
    up to a ratio of 1.5, and rises logarithmically to 1 at a ratio of 6.
    """
    ratios = sorted(first / now for first, now in zip(first_scale.tolist(), scale.tolist()) if first and now)
    shrunk = ratios[len(ratios) // 2] if ratios else 1.0
    return math.log(min(max(shrunk, SHRUNK), FAR_SHRUNK) / SHRUNK) / math.log(FAR_SHRUNK / SHRUNK)


def share_by_success(successes: Array) -> float:
    """Return δ from the shares of explorative and of exploitative children that have lately survived.

    >>> share_by_success(np.array([0.2, 0.2])), share_by_success(np.array([0.2, 0.0]))
    (0.5, 0.1)
    """
    weights = np.square(successes + 1e-3)
    return float(np.clip(weights[1] / weights.sum(), LEAST_SHARE, 1 - LEAST_SHARE))


def with_success(successes: Array, kind: int, survived: float) -> Array:
    """Return the successes after a generation of this kind, of whose children that share has survived."""
    return np.where(np.arange(2) == kind, (successes + survived) / 2, successes)


def neighbours(points: Array, rows: Array, rng: Rng) -> Array:
    """Return, for each of `rows`, the index of the nearest of 16 random points that differ from it."""
    return _nearest(points, rows, rng.random((len(rows), TOURNAMENT)))


def along_differences(X: Array, points: Array, rows: Array, space: Space, rng: Rng) -> Array:
    """Return a child x + c·(a − b) for each design x of `X[rows]`, with c uniform from 0.35 to 0.7.

    a and b are two neighbours of x among `points`, the scaled objectives. The step moves all variables
    together, because those of real problems interact.
    """
    first, second = neighbours(points, np.concatenate([rows, rows]), rng).reshape(2, -1)
    second = np.where(first == second, rows, second)
    return space.step(X[rows], X[first], X[second], rng.uniform(0.35, 0.7, (len(rows), 1)))


def change_one_gene(children: Array, X: Array, space: Space, to_bound: float, rng: Rng) -> None:
    """Change one random gene of each child, in place.

    The gene moves by polynomial mutation, by its difference between two rows of X, or, for the share
    `to_bound` of the children, to a bound. Many corners lie on bounds, and small steps may never reach them.
    """
    n = len(children)
    n_var = len(space.low)
    genes = rng.integers(n_var, size=n)
    rows = np.arange(rng.binomial(n, GENE_DIFFERENCES))
    before = children[rows]
    first, second = X[rng.integers(len(X), size=(2, len(rows)))]
    stepped = space.step(before, first, second, 1.0)[rows, genes[rows]]
    mutated = n - rng.binomial(n, to_bound)
    with space.mutating(children, rng) as box:
        sites = np.arange(mutated) * n_var + genes[:mutated]
        variation.polynomial_at(
            children, sites, rng.random(mutated), ETA_GENE, box.low, box.up, box.is_integer
        )
        _to_bounds(children[mutated:], genes[mutated:], box, rng)
    moved = rows[stepped != before[rows, genes[rows]]]
    children[moved, genes[moved]] = stepped[moved]


def _to_bounds(children: Array, genes: Array, box: Space, rng: Rng) -> None:
    """Set gene `genes[i]` of child i to a random bound, but never to the one at which it already is."""
    rows = np.arange(len(genes))
    low = box.low[genes]
    up = box.up[genes]
    now = children[rows, genes]
    children[rows, genes] = np.where((now == low) | ((now < up) & (rng.random(len(now)) < 0.5)), up, low)


@compiled
def _nearest(points: Array, rows: Array, draws: Array) -> Array:
    """Return, for each of `rows`, the nearest different point among those that its uniform `draws` select.

    If all of them equal it, the first one is returned.
    """
    found = np.empty(len(rows), np.int64)
    for i, row in enumerate(rows):
        least = np.inf
        found[i] = int(draws[i, 0] * len(points))
        for draw in draws[i]:
            other = int(draw * len(points))
            squares = 0.0
            for j in range(points.shape[1]):
                squares += (points[row, j] - points[other, j]) ** 2
            if 0 < squares < least:
                least = squares
                found[i] = other
    return found
