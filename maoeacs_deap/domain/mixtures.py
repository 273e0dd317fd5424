"""`Mixture`: variables that must sum to a total, and the way from any values to the nearest such recipe."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _checks as check
from .._typing import Array
from .steps import Steps

# Of one mixture; and the distinct sums that its steps may give.
MOST_PARTS = 60
MOST_SUMS = 200_000
EXACT = 1e-11  # of the total: sums that differ by less are equal
# The points of a sum's density, and of a part's, in drawing recipes evenly.
GRID = 256
NODES = 48


@dataclass(frozen=True)
class Mixture:
    """Variables that are the parts of a recipe, and sum to its total.

    Parameters
    ----------
    names
        The parts: `Real` or `Integer` variables, with or without steps, that are never negative.
    total
        What they sum to.
    at_most
        How many of them may be other than zero. Default: all.

    Examples
    --------
    >>> Mixture(["water", "oil", "wax"], total=100, at_most=2)
    Mixture(names=('water', 'oil', 'wax'), total=100, at_most=2)
    """

    names: Sequence[str]
    total: float
    at_most: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.names, str | set) or not isinstance(self.names, Iterable):
            raise TypeError(f"a Mixture takes a list of variables' names, not {self.names!r:.200}")
        object.__setattr__(self, "names", tuple(self.names))
        check.integer("the number of a Mixture's parts", len(self.names), 2, MOST_PARTS)
        check.real("total of a Mixture", self.total, 1e-100, 1e100)
        if self.at_most is not None:
            check.integer("at_most of a Mixture", self.at_most, 1)


class Part(NamedTuple):
    """One part of a mixture, and its column in a design."""

    column: int
    low: float
    up: float
    steps: Steps | None


class Recipes:
    """The recipes of one mixture. Making it raises `ValueError`, with the reason, if there is none.

    A recipe is made part by part, the coarsest steps first. Each gets the value nearest to its share that
    leaves a remainder which the others can still make up. So the total is always met, whatever the steps.
    """

    def __init__(self, mixture: Mixture, parts: Sequence[Part]) -> None:
        self.mixture = mixture
        self.total = float(mixture.total)
        self.at_most = min(int(mixture.at_most or len(parts)), len(parts))
        self.parts = sorted(parts, key=lambda part: -part.steps.step if part.steps else 0.0)
        self.columns = np.array([part.column for part in self.parts])
        self.low, self.up = np.array([(part.low, part.up) for part in self.parts], float).T
        self._tolerance = EXACT * self.total
        what = f"no recipe of {', '.join(mixture.names):.200} exists"
        self._slack = self._tolerance / (len(parts) + 2)  # for each part's rounding
        needed = self.low > 0
        counted = f"{self.at_most} parts" if mixture.at_most else "them"
        most = self.up[needed].sum() + np.sort(self.up[~needed])[::-1][: self.at_most - needed.sum()].sum()
        if needed.sum() > self.at_most:
            raise ValueError(f"{what}: {needed.sum()} have a low above 0, but at_most is {self.at_most}")
        if self.low.sum() > self.total + self._tolerance:
            raise ValueError(f"{what}: their lower bounds sum to {self.low.sum():g}, above {self.total:g}")
        if most < self.total - self._tolerance:
            raise ValueError(f"{what}: the upper bounds of {counted} reach only {most:g}, not {self.total:g}")
        if not self._can_make(0, np.array([self.total]), np.array([self.at_most])).all():
            raise ValueError(
                f"{what}: on their steps, no {counted.replace('them', 'values')} sum to {self.total:g}"
            )

    def holding(self, held: Mapping[int, float]) -> "Recipes":
        """Return the recipes whose parts in these columns have these amounts."""
        if not held.keys() & self.columns.tolist():
            return self
        parts = [Part(j, held[j], held[j], None) if (j := one.column) in held else one for one in self.parts]
        return Recipes(self.mixture, parts)

    def holds(self, X: Array) -> Array:
        """Mark the designs whose parts have the total, but for rounding, and are few enough."""
        amounts = X[:, self.columns]
        has_total = np.abs(amounts.sum(axis=1) - self.total) <= self._tolerance
        return has_total & (np.count_nonzero(amounts, axis=1) <= self.at_most)

    def settle(self, X: Array) -> None:
        """Make each design's parts a recipe, in place, keeping their proportions as far as can be.

        The parts must be within their bounds and on their steps.
        """
        rows = np.flatnonzero(~self.holds(X))
        if not len(rows):
            return
        shares = self._scaled(self._fewest(X[np.ix_(rows, self.columns)]))
        left = np.full(len(rows), self.total)
        places = np.full(len(rows), self.at_most)
        for i, part in enumerate(self.parts):
            rest = shares[:, i:].sum(axis=1)
            wanted = left * shares[:, i] / np.where(rest > 0, rest, 1.0)
            X[rows, part.column] = amounts = self._nearest(i, wanted, left, places)
            left = left - amounts
            places = places - (amounts > 0)
        assert not np.isnan(left).any(), "each part leaves a remainder that the others can make up"

    def spread(self, U: Array) -> Array:
        """Turn points of the unit cube into amounts that are spread evenly over the recipes, but for steps.

        With `at_most`, the points' last digits choose the parts that are used.
        """
        ranks = np.argsort(np.argsort(np.where(self.low > 0, -1.0, U * 2**20 % 1), axis=1), axis=1)
        choices, group = np.unique(ranks < self.at_most, axis=0, return_inverse=True)
        amounts = np.zeros(U.shape)
        for number, is_used in enumerate(choices):
            cells = np.ix_(group.ravel() == number, is_used)
            widths = (self.up - self.low)[is_used]
            amounts[cells] = self.low[is_used] + _uniform_split(U[cells], widths, self.total - self.low.sum())
        return amounts

    def swap_in(self, X: Array, before: Array, rng: np.random.Generator) -> None:
        """Where a mutation has added one part too many, let it take the place and the amount of another."""
        amounts = X[:, self.columns]
        was_used = before[:, self.columns] > 0
        is_new = (amounts > 0) & ~was_used
        may_go = (amounts > 0) & was_used & (self.low == 0)
        rows = np.flatnonzero((np.count_nonzero(amounts, axis=1) > self.at_most) & may_go.any(axis=1))
        new, old = (
            (rng.random((len(rows), len(self.parts))) + one[rows]).argmax(axis=1) for one in (is_new, may_go)
        )
        amounts[rows, new] = np.minimum(amounts[rows, old], self.up[new])
        amounts[rows, old] = 0.0
        X[:, self.columns] = amounts

    def _fewest(self, amounts: Array) -> Array:
        """Return the amounts with only the `at_most` largest left, among them all that cannot be zero."""
        order = np.argsort(np.where(self.low > 0, -np.inf, -amounts), axis=1, kind="stable")
        return np.where(np.argsort(order, axis=1) < self.at_most, amounts, 0.0)

    def _scaled(self, amounts: Array) -> Array:
        """Return the amounts scaled to the total. One that reaches its upper bound stays there."""
        above = amounts - self.low
        room = self.up - self.low
        wanted = self.total - self.low.sum()
        for _ in self.parts:
            is_full = (above >= room) & (above.sum(axis=1, keepdims=True) < wanted)
            free, held = (np.where(one, above, 0.0).sum(axis=1, keepdims=True) for one in (~is_full, is_full))
            scaled = np.where(is_full, above, above / np.where(free > 0, free, 1.0) * (wanted - held))
            above = np.minimum(scaled, room)
            if np.array_equal(above, scaled):
                break
        return self.low + above

    def _nearest(self, i: int, wanted: Array, left: Array, places: Array) -> Array:
        """Return the values of part i nearest to `wanted` after which the later parts can make up `left`."""
        part = self.parts[i]
        best = np.full(len(wanted), np.nan)

        def offer(rows: Array, values: Array) -> None:
            fits = self._can_make(i + 1, left[rows] - values, places[rows] - (values > 0))
            is_nearer = fits & ~(np.abs(values - wanted[rows]) >= np.abs(best[rows] - wanted[rows]))
            best[rows[is_nearer]] = values[is_nearer]

        rows = np.arange(len(wanted))
        if part.low == 0:
            offer(rows, np.zeros(len(rows)))
        if part.steps is None:
            for k in np.unique(places[places > 0]):  # the ends of the others' ranges are its candidates
                # On that grain, sums are exact.
                some = rows[places == k]
                grain = np.spacing(self.total)
                for low, up in self._sums[i + 1][k - 1]:
                    values = np.clip(np.rint(wanted[some] / grain) * grain, left[some] - up, left[some] - low)
                    values = np.where(values < self._slack / 2, 0.0, values)
                    offer(some, np.clip(values, part.low, part.up))
            return best
        rows = rows[places > 0]
        least = np.array([one[0, 0] if len(one) else 0.0 for one in self._sums[i + 1]])[places[rows] - 1]
        most = np.array([one[-1, 1] if len(one) else 0.0 for one in self._sums[i + 1]])[places[rows] - 1]
        start = np.clip(wanted[rows], left[rows] - most, left[rows] - least)
        middle = np.clip(np.floor(part.steps.levels(start)), 0, part.steps.last)
        for distance in range(part.steps.last + 1):
            for levels in (middle - distance, middle + 1 + distance):
                offer(rows, part.steps.values(np.clip(levels, 0, part.steps.last)))
            is_open = ~(
                np.abs(best[rows] - wanted[rows])
                <= np.abs(start - wanted[rows]) + (distance + 1) * part.steps.step
            )
            rows = rows[is_open]
            if not len(rows):
                break
            middle = middle[is_open]
            start = start[is_open]
        return best

    def _can_make(self, first: int, sums: Array, places: Array) -> Array:
        """Mark the sums that the parts from `first` on can have, with at most `places` of them above zero."""
        can = np.zeros(len(sums), bool)
        slack = (first + 1) * self._slack
        for k in np.unique(places[places >= 0]):
            ranges = self._sums[first][k]
            if len(ranges):
                rows = places == k
                found = ranges[:, 0].searchsorted(sums[rows] + slack, "right") - 1
                can[rows] = (found >= 0) & (sums[rows] <= ranges[found, 1] + slack)
        return can

    @cached_property
    def _sums(self) -> list[list[Array]]:
        """For each first part and each number of places, the possible sums, as rows of sorted ranges."""
        table = [[np.zeros((1, 2))] * (self.at_most + 1)]
        for i, part in enumerate(self.parts[::-1], 1):
            later = table[0]
            row = list[Array]()
            for k in range(self.at_most + 1):
                if (
                    k > i or k < self.at_most - len(self.parts) + i
                ):  # as many as it has, or fewer than can be left
                    row.append(row[-1] if k > i else np.empty((0, 2)))
                    continue
                with_it = self._added(later[k - 1], part) if k else np.empty((0, 2))
                row.append(self._merged(np.vstack([with_it, later[k]]) if part.low == 0 else with_it))
            table.insert(0, row)
        return table

    def _added(self, ranges: Array, part: Part) -> Array:
        """Return the sums of a value in one of these ranges and a value of the part."""
        if part.steps is None:
            return ranges + [part.low, part.up]
        ranges = ranges + part.low
        count = 1
        while count <= part.steps.last:  # each round doubles the number of the part's values that are in
            more = min(count, part.steps.last + 1 - count)
            ranges = self._merged(np.vstack([ranges, ranges + more * part.steps.step]))
            count = count + more
        return ranges

    def _merged(self, ranges: Array) -> Array:
        """Return the ranges up to the total in order, with those that touch joined."""
        ranges = ranges[ranges[:, 0] <= self.total + self._tolerance]
        ranges = ranges[np.argsort(ranges[:, 0], kind="stable")]
        if not len(ranges):
            return ranges
        ends = np.maximum.accumulate(ranges[:, 1])
        has_gap = ranges[1:, 0] > ends[:-1] + self._slack / 10
        if np.count_nonzero(has_gap) > MOST_SUMS:
            raise ValueError(f"a Mixture's steps give over {MOST_SUMS:,} different sums: make them coarser")
        return np.column_stack([ranges[np.append(True, has_gap), 0], ends[np.append(has_gap, True)]])


def _uniform_split(U: Array, widths: Array, total: float) -> Array:
    """Turn points of the unit cube into amounts from 0 to `widths` that sum to `total`, uniformly.

    Each amount is drawn by the density with which the later ones, if uniform, sum to what it leaves.
    """
    # The widest takes the rest.
    total = min(total, widths.sum())
    order = np.argsort(widths, kind="stable")
    amounts = np.zeros(U.shape)
    grid = np.linspace(0, total, GRID)
    if total <= 0:
        return amounts
    densities = [np.eye(1, GRID)[0]]
    for width in widths[order][:0:-1]:
        box = np.ones(min(int(width / grid[1]) + 2, GRID))
        densities.insert(0, np.convolve(densities[0], box)[:GRID] / len(box))
    left = np.full(len(U), total)
    for place, (j, density) in enumerate(zip(order, densities)):
        low = np.maximum(left - widths[order[place + 1 :]].sum(), 0)
        width = np.minimum(left, widths[j]) - low
        nodes = low[:, None] + width[:, None] * (np.arange(NODES) + 0.5) / NODES
        weights = np.interp(left[:, None] - nodes, grid, density) + 1e-300
        weights = weights / weights.sum(axis=1, keepdims=True)
        ends = np.cumsum(weights, axis=1)
        share = np.clip((U[:, [j]] - ends + weights) / weights, 0, 1).mean(axis=1)
        amounts[:, j] = low + width * share
        left = left - amounts[:, j]
    return amounts
