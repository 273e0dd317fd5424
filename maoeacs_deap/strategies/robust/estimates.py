"""What each design's worst case is likely to be, and what margin its yield and its chance need."""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ...domain.production import SURE
from ...search.assess import CHANCE, COPIES, COST, DEVIATION, YIELD, Designs, worst_cases
from ...search.readings import Readings
from .cells import Cells
from .models import CallModels
from .parabolas import Parabolas, normal_draws
from .yields import Checks, Yields

NOISE_SAFETY = 1.5  # on the margins, since estimates move with each noisy reading


class Estimates(Cells):
    """The cells, with each design's yield, chance and margins. `checks` is as in `Yields`."""

    def __init__(self, readings: Readings, models: CallModels | None, checks: Checks) -> None:
        super().__init__(readings, models)
        self._checks = checks

    def designs(self) -> Designs:
        """Return the designs as they count, with their yields, chances and deviations."""
        designs = self._designs()
        if self.production.scatter:
            front = designs.front[self.is_modelled[designs.front]]
            costs = np.full((len(designs), len(self.production.scatter)), np.nan)
            costs[front] = self.yields.costs(front)
            designs.estimates |= zip(map(COST.format, self.readings.domain.scatter.names), costs.T)
        return designs

    def _designs(self) -> Designs:
        estimates = {}
        if self.production.scatter:
            estimates[YIELD] = self.yields.shares
            estimates[COPIES] = self.yields.copies_checked
        if not self.production.noisy:
            return worst_cases(self.readings, self.is_inside, estimates=estimates)
        if self.sides:
            estimates[CHANCE] = self.chances
        rows = np.flatnonzero(self.is_modelled)
        deviations = self.deviations(rows)
        for k, output in enumerate(self.readings.outputs):
            if not output.is_constraint:
                y = self.values[rows, :, k]
                worst = output.costs(y).argmax(axis=1) if output.weight else output.margins(y).argmin(axis=1)
                column = estimates[DEVIATION.format(output.name)] = np.full(len(self.readings), np.nan)
                column[rows] = deviations[np.arange(len(rows)), worst, k]
        values = self.readings.mirrored(self.values, where=self.readings.means)
        return worst_cases(self.readings, self.is_inside, None, estimates, (values, self.violation))

    @cached_property
    def margins(self) -> Array:
        """How far inside each side's bound to aim, for the yield and the chance that are asked.

        They are a little more than that, so that a design which aims at them does not fall just short.
        """
        margins = np.zeros(self.excess.shape)
        if self.production.noisy:
            margins = np.maximum(margins, NOISE_SAFETY * self._with_errors[1])
        if self.production.min_yield:
            margins = np.maximum(margins, self.yields.margins)
        return margins

    @cached_property
    def shortfalls(self) -> Array:
        """How far each design is from meeting all, with its margins."""
        return (np.maximum(self.excess + self.margins, 0) / self.side_scales).sum(axis=1) + self.violation

    @property
    def chances(self) -> Array:
        """Each design's chance of truly meeting the spec and the constraints; NaN without models."""
        return self._with_errors[0]

    @cached_property
    def yields(self) -> Yields:
        """The share of each design's copies that will meet them once built."""
        return Yields(self, self._checks)

    @cached_property
    def passes(self) -> Array:
        """Which designs seem to meet all, with their margins. Those that are not complete may yet fail."""
        passes = self.is_known & self.is_inside & (self.violation == 0) & (self.excess <= 0).all(axis=1)
        if self.production.noisy and self.sides:
            passes &= self.chances >= SURE
        if self.production.min_yield:
            passes &= self.yields.shares >= self.production.min_yield
        return passes

    @cached_property
    def _with_errors(self) -> tuple[Array, Array]:
        slopes = self.errors[:, :, None] * np.eye(len(self.sides))
        draws = normal_draws(len(self.sides))
        parabolas = Parabolas(
            self.excess, np.zeros(self.excess.shape), slopes, 0 * slopes, draws, self.side_scales
        )
        return parabolas.passing(self.is_modelled, SURE)
