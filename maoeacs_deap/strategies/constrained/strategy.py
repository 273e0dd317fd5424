"""MaOEA-CS with children that are steered onto equalities, and a selection that approaches a spec."""

from collections.abc import Mapping

import numpy as np

from ..._typing import Array, Columns
from ...core.corners import Corners
from ...core.dominance import nondominated
from ...search.operators import Rng
from ...search.population import Population, Union
from ...search.readings import mean_results
from ...search.shortfalls import BROKEN, conflict
from ...search.strategy import Context, part_with, with_prefix
from ..maoeacs import MaOEACS
from . import equalities

TRADE_OFFS = 0.1, 0.9  # their share of the population at the start and at the end, while a spec is missed


class ConstrainedMaOEACS(MaOEACS):
    """MaOEA-CS for a problem with equalities or a spec. Without either, it does just what `MaOEACS` does."""

    samples: equalities.Samples | None = None
    steers_on_steps = False  # the seeded runs that researchers cite move only continuous variables

    def next_generation(self, most: int, context: Context, rng: Rng) -> Population:
        children = super().next_generation(most, context, rng)
        equalities.steer(children, self.samples, self.operators, self.steers_on_steps, rng)
        return children

    def learn(self, offspring: Population, context: Context) -> None:
        super().learn(offspring, context)
        if self.domain.equalities:
            self.samples = equalities.remember(self.samples, context.record.take(offspring.ids), self.domain)

    def save(self) -> Columns:
        return super().save() | with_prefix("equality_", self.samples._asdict() if self.samples else {})

    def restore(self, population: Population | None, state: Mapping[str, Array]) -> None:
        super().restore(population, state)
        saved = part_with("equality_", state)
        if saved:
            self.samples = equalities.Samples(saved["X"], saved["H"], int(saved["latest"]))

    def select(self, R: Union, context: Context) -> tuple[Population, Corners]:
        if context.spec_scale.outputs.limited and 0 < R.violation.min() < BROKEN:
            return self._approach_spec(R.joined(), context)
        return super().select(R, context)

    def _approach_spec(self, candidates: Population, context: Context) -> tuple[Population, Corners]:
        """Select while no design meets the spec, though some meet the constraints.

        The designs that come closest survive, and so does MaOEA-CS's choice among the trade-offs of the
        limits that conflict. The latter gain places as the run goes on, and meeting the spec gets less
        likely.
        """
        progress = self.progress(context)
        size = self.population_size(progress)
        results = mean_results(context.record, candidates.ids, context.spec_scale.outputs)
        candidates.violation = violation = context.spec_scale.rank(results)  # its scale may have changed
        shortfalls = context.spec_scale.shortfalls(context.spec_scale.outputs.spec_values(results))
        near = np.flatnonzero(violation < BROKEN)
        rows, _ = self.variant.select(candidates.F, violation, size, self.memory, progress)
        conflicting, meet_others = conflict(shortfalls[near])
        if conflicting.sum() > 1:
            near = near[meet_others][nondominated(shortfalls[near[meet_others]][:, conflicting])]
            places = int(size * (TRADE_OFFS[0] + progress * (TRADE_OFFS[1] - TRADE_OFFS[0])))
            spread = self.variant.select(shortfalls[near][:, conflicting], np.zeros(len(near)), places)[0]
            rows = np.concatenate([rows[: size - places], near[spread], rows])
            rows = rows[np.sort(np.unique(rows, return_index=True)[1])[:size]]
        rows = self.with_kept(rows, shortfalls, np.where(violation < BROKEN, 0.0, violation))
        survivors = candidates.take(rows)
        return survivors, self.corners_of(survivors, progress)
