"""MaOEA-CS as a strategy: Algorithm 4 proposes, and Algorithm 5 and Eq. 11 learn."""

import numpy as np

from ._typing import Array
from .constrained import equalities
from .core import rounding
from .core.corners import Corners
from .core.dominance import nondominated
from .core.phase import Phase
from .domain.outputs import filled
from .errors import SmallBudgetWarning, warn
from .search import replicates
from .search.batch_toolbox import Rng
from .search.population import Population
from .search.settings import check_budget
from .search.spec_status import SpecStatus, conflict
from .search.strategy import Context, Strategy

FEW_GENERATIONS = 10
TRADE_OFFS = 0.1, 0.9  # their share of the population at the start and at the end, while a spec is missed
SPREAD_CHECK = 10  # generations after which an objective that has always been narrow is reported


def shuffled(size: int, count: int, rng: Rng) -> Array:
    """`count` rows of a shuffled population, from its start again if it runs out."""
    rows = rng.permutation(size)
    return rows[:count] if count <= size else rows[np.arange(count) % size]


class MaOEACS(Strategy):
    """`cec2017` and `paper` differ only in the `Rules` of their variant."""

    _widest: Array | float = 0.0  # each objective's spread so far
    _warned_of_spread = False

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        check_budget(self.settings.max_evals, self.settings.pop_size)
        if self.settings.max_evals < FEW_GENERATIONS * self.settings.front_size:
            warn(
                f"{self.settings.max_evals} evaluations buy fewer than {FEW_GENERATIONS} generations "
                f"of {self.settings.front_size}, which is too few to find a front. "
                "If evaluations are dear, use surrogate=True; otherwise raise max_evals.",
                SmallBudgetWarning,
            )
        return super().initialize(start, context, rng)

    def propose(self, most: int, context: Context, rng: Rng) -> Population:
        children = self.breed(most, context, rng)
        self.toolbox.repair(children, rng)
        equalities.steer(children, self.learned, self.toolbox, rng)
        return children

    def learn(self, offspring: Population, context: Context) -> None:
        self.population, self.corners = self.select(offspring, context)
        self.phase = self.switch(self.population, self.corners, self.progress(context))
        if self.toolbox.domain.tolerance is not None:
            self.learned = equalities.remember(self.learned, context.record.take(offspring.ids))

    def breed(self, most: int, context: Context, rng: Rng) -> Population:
        """Algorithm 4: one draw chooses the kind of search for the whole generation."""
        toolbox, settings, population, corners = (
            self.toolbox,
            self.settings,
            self.members[0],
            self.members[1].rows,
        )
        delta = settings.delta if self.phase.number == 1 else 1 - settings.delta
        if rng.random() < delta and corners.size:  # exploitative search: mutants of the corners
            count = min(max(1, settings.pop_size // len(corners)) * len(corners), most)
            children = toolbox.children(population, corners[np.arange(count) % len(corners)])
            toolbox.exploit(children, self.progress(context), rng)
            return children
        return self.explore(population, min(settings.pop_size, most), self.progress(context), rng)

    def explore(self, population: Population, count: int, progress: float, rng: Rng) -> Population:
        """Explorative search: crossover of the shuffled population's halves, then mutation."""
        pairs = (count + 1) // 2  # an odd count uses one parent twice, and drops the last child
        parents = shuffled(len(population), 2 * pairs, rng)
        return self.crossed(population, parents, self.variant.mutation_share(progress), rng).head(count)

    def crossed(self, population: Population, parents: Array, mutation_share: float, rng: Rng) -> Population:
        toolbox, cxpb, pairs = self.toolbox, self.settings.cxpb, len(parents) // 2
        children, mutpb = toolbox.children(population, parents), self.settings.mutpb * mutation_share
        toolbox.mate(children, pairs if cxpb == 1 else int(rng.binomial(pairs, cxpb)), rng)
        if mutation_share:
            rows = None if mutpb == 1 else (rng.random(2 * pairs) < mutpb).nonzero()[0]
            toolbox.mutate(children, rows, rng)
        return children

    def select(self, offspring: Population, context: Context) -> tuple[Population, Corners]:
        """The survivors, and the corners as rows of them. Contenders are rows of parents and offspring."""
        progress = self.progress(context)
        if self.population is None and len(offspring) <= self.survivors(progress):
            return offspring, self.corners_of(offspring, progress)
        parents = offspring.head(0) if self.population is None else self.population
        F = np.concatenate([parents.F, offspring.F])
        violation = np.concatenate([parents.violation, offspring.violation])
        if context.spec_status and 0 < violation.min() < 1:
            return self.approach(parents + offspring, context.spec_status, context)
        rows, corners = self.choose(F, violation, progress)
        if self.toolbox.builtin["select"] is None and (feasible := np.flatnonzero(violation == 0)).size:
            parents, offspring = parents + offspring, offspring.head(0)
            others, loop_state = rows[violation[rows] > 0], (self.memory, progress)
            chosen = self.toolbox.users_choice(parents, feasible, len(rows) - len(others), loop_state)
            rows = np.concatenate([chosen, others])  # the user's selection chooses among the feasible
        rows = self.kept(rows, F, violation)
        survivors, place = parents.take_with(offspring, rows), filled(len(F), -1)
        place[rows] = np.arange(len(rows))
        if np.count_nonzero(place[corners.rows] < 0):  # one was dropped: by the user, or for lack of places
            return survivors, self.corners_of(survivors, progress)._replace(contenders=corners.contenders)
        return survivors, corners._replace(rows=place[corners.rows])

    def approach(
        self, candidates: Population, spec_status: SpecStatus, context: Context
    ) -> tuple[Population, Corners]:
        """The selection while the spec is missed: the nearest designs, and MaOEA-CS's choice among the
        trade-offs of the lines that conflict. The latter gain places as the run goes on, and hope fades.
        """
        progress, size = self.progress(context), self.survivors(self.progress(context))
        standing = replicates.standing(context.record, candidates.ids, self.toolbox.domain.tolerance)
        candidates.violation = violation = spec_status.violation(standing)  # the scale may have changed
        shortfalls, near = spec_status.shortfalls(standing.F, standing.outputs), np.flatnonzero(violation < 1)
        rows, corners = self.variant.select(candidates.F, violation, size, self.memory, progress)
        lines, meets = conflict(shortfalls[near])
        if lines.sum() > 1:
            near = near[meets][nondominated(shortfalls[near[meets]][:, lines])]
            places = int(size * (TRADE_OFFS[0] + progress * (TRADE_OFFS[1] - TRADE_OFFS[0])))
            spread = self.variant.select(shortfalls[near][:, lines], np.zeros(len(near)), places)[0]
            rows = np.concatenate([rows[: size - places], near[spread], rows])
            rows = rows[np.sort(np.unique(rows, return_index=True)[1])[:size]]
        survivors = candidates.take(self.kept(rows, shortfalls, np.where(violation < 1, 0.0, violation)))
        return survivors, self.corners_of(survivors, progress)

    def choose(self, F: Array, violation: Array, progress: float) -> tuple[Array, Corners]:
        """Algorithm 5, with the corners of Algorithm 1 and the angles of Algorithm 6."""
        return self.variant.select(F, violation, self.survivors(progress), self.memory, progress)

    def kept(self, chosen: Array, F: Array, violation: Array) -> Array:
        """The rows that stay. An extension may keep more than the selection chose."""
        return chosen

    def survivors(self, progress: float) -> int:
        return self.settings.pop_size

    def switch(self, population: Population, corners: Corners, progress: float) -> Phase:
        """Eq. 11. Phase 1 ends, for good, once the nadir of feasible corners has settled."""
        phase, period = self.phase, self.settings.learning_period
        if phase.number == 2 or population.violation[corners.rows[:1]].tolist() != [0]:
            return Phase(phase.number)
        nadirs = (*phase.nadirs[-period:], corners.nadir)
        then = nadirs[0] if len(nadirs) > period else None
        ended = self.variant.ends_phase_one(then, corners, self.settings.switch_threshold, progress)
        return Phase(2) if ended else Phase(1, nadirs)

    def corners_of(self, population: Population, progress: float) -> Corners:
        return self.variant.select(population.F, population.violation, 0, self.memory, progress)[1]

    def progress(self, context: Context) -> float:
        """The spent share of the budget, as Eq. 10 takes it."""
        spare = self.variant.rules.spare_generations * self.settings.pop_size
        spare = context.spent if self.settings.endless else spare
        return context.spent / (self.settings.max_evals + spare)

    @property
    def memory(self) -> Array | None:
        return None if self.corners is None else self.corners.memory

    def caution(self, generation: int, is_last: bool) -> None:
        """One objective may be too narrow from the start, or all may end up so. A passing dip is normal."""
        if self._warned_of_spread or (generation > SPREAD_CHECK and not is_last):
            return
        assert self.population is not None
        now = rounding.spread(self.population.F, self.population.violation, self.variant)
        self._widest = np.maximum(self._widest, now)
        if generation == SPREAD_CHECK or (is_last and generation < SPREAD_CHECK):
            self._warned_of_spread = rounding.warn(self._widest, self.variant)
        if is_last and not self._warned_of_spread and len(now) > 1:  # a lone objective should end narrow
            rounding.warn(np.where(now == now.max(), now, 0.0), self.variant)
