"""Each design's yield, and the margins that it needs: by parabolas, which real copies correct."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erf

from ..._typing import Array
from ...domain.scatter import as_errors
from .cells import Cells
from .check import DRAWS, Check
from .copies import Copies
from .parabolas import Parabolas, normal_draws

Checks = dict[tuple[int, bytes], Check]  # by the id of the design, and those of its copies
AIM = 0.8  # the search aims at this share of the misses that `min_yield` allows, so that its designs pass
MOST_RELIEF = 0.3  # the share of a margin that copies may show to be needless


class Yields:
    """The yields of the designs of some `estimates`. `checks` keeps finished checks from batch to batch.

    Attributes
    ----------
    shares
        Each design's yield; NaN without models.
    margins
        How far inside each side's bound each design must lie.
    failure_excess
        If calls have failed, by how much each design is too near to where they do; or else None.
    """

    def __init__(self, estimates: Cells, checks: Checks) -> None:
        self._estimates = estimates
        readings = estimates.readings
        self._scatter = readings.domain.scatter
        self.copies = Copies(readings, self._scatter, estimates.is_inside)
        self._parabolas = self._as_parabolas()
        self._checks = {}
        for design in self.copies.checked if estimates.models else ():
            copies = self.copies.finished(design)
            key = readings.first_ids[design], readings.first_ids[copies].tobytes()
            if key not in checks:
                errors = self._parabolas.errors[: len(self._scatter.genes)]
                checks[key] = Check(readings, estimates.sides, design, copies, errors)
            self._checks[design] = checks[key]

        wanted = 1 - AIM * (1 - (estimates.production.min_yield or 0.5))
        if self._checks:
            self._parabolas = self._parabolas._replace(shift=self._shifts(wanted))
        self.shares, margins = self._parabolas.passing(estimates.is_modelled, wanted)
        for design, check in self._checks.items():
            self.shares[design] = self._share(design, *check.draws)
        n_sides = len(estimates.sides)
        self.margins = margins[:, :n_sides]
        has_failures = margins.shape[1] > n_sides
        self.failure_excess = self._parabolas.excess[:, -1] + margins[:, -1] if has_failures else None

    @cached_property
    def copies_checked(self) -> Array:
        """The number of real copies behind each design's yield, which is 0 unless its check is complete."""
        counts = np.zeros(len(self.shares))
        for design in self._checks:
            counts[design] = len(self.copies.finished(design))
        return counts

    def costs(self, designs: Array) -> Array:
        """Return for each of these designs how much higher the yield would be if each part were exact."""
        parabolas = self._parabolas
        costs = np.empty((len(designs), len(self._scatter.genes)))
        for part in range(costs.shape[1]):
            errors = np.where(np.arange(len(parabolas.errors))[:, None] == part, 0.0, parabolas.errors)
            exact = parabolas._replace(errors=errors)
            for row, design in enumerate(designs.tolist()):
                if design in self._checks:
                    costs[row, part] = self._share(design, *self._checks[design].with_exact_part[part])
                else:
                    costs[row, part] = (exact.drawn(design) <= 0).all(axis=0).mean()
        return np.maximum(costs - self.shares[designs, None], 0.0)

    def _share(self, design: int, excess: Array, fails: Array) -> float:
        return float(((self._without_noise(design, excess) <= 0).all(axis=0) & ~fails).mean())

    def _without_noise(self, design: int, excess: Array) -> Array:
        """Return a check's draws, but the parabolas' for noisy outputs, which a few copies cannot tell."""
        estimates = self._estimates
        is_noisy = estimates.is_noisy[estimates.sides.columns]
        return np.where(is_noisy[:, None], self._parabolas.drawn(design)[: len(is_noisy), :DRAWS], excess)

    def _shifts(self, wanted: float) -> Array:
        """Return for each design what the copies of the nearest checked one add to the parabolas."""
        estimates = self._estimates
        assert estimates.models is not None
        n_sides = len(estimates.sides)
        shifts = np.zeros((len(self._checks), self._parabolas.excess.shape[1]))
        for shift, (design, check) in zip(shifts, self._checks.items()):
            excess, fails = check.draws
            drawn = self._parabolas.drawn(design)
            expected = np.quantile(drawn[:n_sides], wanted, axis=1)
            found = np.quantile(self._without_noise(design, excess), wanted, axis=1)
            shift[:n_sides] = np.maximum(
                found - expected, -MOST_RELIEF * np.abs(expected - estimates.excess[design])
            )
            if len(drawn) > n_sides and fails.any():
                shift[-1] = max(-np.quantile(drawn[-1], 1 - fails.mean()), 0.0)
        U = estimates.models.box(estimates.readings.X)
        return shifts[np.nan_to_num(cdist(U, U[[*self._checks]])).argmin(axis=1)]

    def _as_parabolas(self) -> Parabolas:
        """Return each side as a parabola in each part's error, and after them the nearness to failing.

        The models give only the change around a design, which is added to its own readings.
        """
        estimates = self._estimates
        models = estimates.models
        sides = estimates.sides
        rows = estimates.is_modelled
        n_parts = len(self._scatter.genes)
        may_fail = bool(models and models.has_failures)
        # The errors are those of the parts, of each side's noisy estimate, and of where failures begin.
        errors = normal_draws(n_parts + len(sides) + 1).copy()
        errors[:n_parts] = as_errors(errors[:n_parts].T, self._scatter.is_even).T
        errors[-1] = erf(errors[-1] / np.sqrt(2))
        excess = np.column_stack([estimates.excess, np.full((len(rows), int(may_fail)), np.nan)])
        slopes, bends = np.zeros((2, *excess.shape, len(errors)))
        slopes[:, : len(sides), n_parts:-1] = estimates.errors[:, :, None] * np.eye(len(sides))
        if models and rows.any():
            steps = np.vstack([np.zeros(n_parts), np.eye(n_parts), -np.eye(n_parts)])
            X = estimates.readings.X[rows]
            around = self._scatter.copies(np.repeat(X, len(steps), axis=0), np.tile(steps, (len(X), 1)))
            around = around.reshape(len(X), len(steps), -1)
            y = np.empty((len(X), len(steps), excess.shape[1]))
            worst = estimates.worst_condition[rows]
            for condition in np.unique(worst):
                some = np.flatnonzero((worst == condition).any(axis=1))
                calls = np.concatenate(around[some])
                found = sides.signed(models.predict(calls, np.full(len(calls), condition)))
                found = found.reshape(len(some), len(steps), -1)
                y[some, :, : len(sides)] = np.where(
                    worst[some, None] == condition, found, y[some, :, : len(sides)]
                )
            if may_fail:
                y[..., -1] = models.failure_score(np.concatenate(around)).reshape(len(X), -1)
                excess[rows, -1] = y[:, 0, -1]
            centre, above, below = np.split(y.transpose(0, 2, 1), [1, 1 + n_parts], axis=2)
            slopes[rows, :, :n_parts] = (above - below) / 2
            bends[rows, :, :n_parts] = (above + below) / 2 - centre
        if may_fail:
            # Where failures begin is open between the scores −1 and 1. While that gap is much wider than the
            # scatter, the search aims at its middle, and so halves it.
            slopes[:, -1, -1] = np.minimum(2 * np.linalg.norm(slopes[:, -1], axis=1), 1.0)
        units = np.append(estimates.side_scales, [1.0] * may_fail)
        return Parabolas(excess, np.zeros(excess.shape), slopes, bends, errors, units)
