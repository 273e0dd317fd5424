"""`plus` as a strategy: scouts and an archive, more kinds of generation, and a population that grows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._typing import Array, Columns
from ...core.corners import Corners
from ...domain.evaluations import OK
from ...domain.identity import first_new, first_of_each
from ...domain.options import Options
from ...search.operators import Operators, Rng
from ...search.population import Population
from ...search.settings import Sizes
from ...search.shortfalls import BROKEN
from ...search.strategy import Context, Standing, with_prefix
from ..constrained.strategy import ConstrainedMaOEACS
from ..maoeacs import shuffled
from . import archive, relaxing, scaling, steps
from .scouts import select_with_scouts
from .variant import Plus

# By the budget's last quarter N grows `GROWTH` times, but not beyond `MOST_GROWN`.
GROWTH = 3.5
MOST_GROWN = 200
AMPLE_BUDGET = 100_000  # from here on, a generation is as large as the paper's
EXPLOITED_BY_GENE = 0.4  # of the exploitative generations, those that change one gene


class PlusSelection(ConstrainedMaOEACS):
    """The paper's reproduction, as `scaled` runs it. For `plus` it adds scouts and an archive."""

    variant: Plus
    archive = archive.Archive()
    successes = steps.FIRST_SUCCESSES  # the shares of explorative and of exploitative children that survive
    was_exploitative: bool | None = None  # the last generation, if `successes` decided that

    @property
    def capacity(self) -> int:
        """The size of the archive. It is 0 where the result must be the last population."""
        if self.settings.in_place or not self.variant.pool:
            return 0
        return archive.capacity(self.variant, self.settings.front_size, self.domain.n_var)

    def choose_rows(self, F: Array, violation: Array, progress: float) -> tuple[Array, Corners]:
        # Without an archive the last population is the result, so it needs time to fill with feasible ones.
        share = self.variant.scouts if progress < (1.0 if self.capacity else 0.5) else 0.0
        share = 0.0 if self.domain.outputs.limited else share  # a spec says where to look
        size = self.population_size(progress)
        return select_with_scouts(self.variant, F, violation, size, share, self.memory, progress)

    def draws_exploitation(self, rng: Rng) -> bool:
        """Without an `exploit` the corners get plain `mutate`, whose success sets δ unless the user has."""
        if self.operators.has_exploit or self.settings.delta != Options.delta:
            return super().draws_exploitation(rng)
        self.was_exploitative = bool(rng.random() < steps.share_by_success(self.successes))
        return self.was_exploitative

    def learn(self, offspring: Population, context: Context) -> None:
        parents = 0 if self.population is None else len(self.population)
        super().learn(offspring, context)
        if self.was_exploitative is not None:
            survived = np.isin(offspring.ids, self.members[0].ids).mean()
            self.successes = steps.with_success(self.successes, int(self.was_exploitative), survived)
        contenders = self.members[1].contenders
        if contenders is not None:
            self._archive(offspring, contenders[contenders >= parents] - parents)

    def best(self) -> Standing:
        """Return a summary of the front. If that is smaller than the population, other members fill up."""
        if self.archive.bests is None:
            return self.standing()
        population = self.members[0]
        both = self.held()
        firsts = first_of_each(both.X)
        feasible = firsts[both.violation[firsts] == 0]
        rows = feasible[archive.pick(both.F[feasible], self.settings.front_size, self.variant, self.memory)]
        others = np.setdiff1d(np.arange(len(population)), rows)
        picked = both.take(np.concatenate([rows, others])[: max(len(rows), len(population))])
        return Standing(picked, self.corners_of(picked, 1.0), self.phase.number)

    def held(self) -> Population:
        """Return the population, followed by the archive."""
        population = super().held()
        m = self.domain.n_obj
        if self.archive.bests is None:
            return population
        rows = self.archive.rows(self.capacity)
        archived = population.like(rows[:, m:-1])
        archived.F[:] = rows[:, :m]
        archived.violation[:] = 0.0
        archived.ids[:] = rows[:, -1]
        return population + archived

    def save(self) -> Columns:
        own = {
            "archive": None if self.archive.bests is None else self.archive.rows(self.capacity),
            "successes": self.successes,
            "was_exploitative": self.was_exploitative,
        }
        return super().save() | with_prefix("", own)

    def restore(self, population: Population | None, state: Mapping[str, Array]) -> None:
        super().restore(population, state)
        self.successes = state.get("successes", steps.FIRST_SUCCESSES)
        if "was_exploitative" in state:
            self.was_exploitative = bool(state["was_exploitative"])
        if self.capacity and "archive" in state:
            self.archive = archive.Archive.from_rows(state["archive"], self.domain.n_obj)
        elif population is not None:  # format version 1 had no archive
            self._archive(population, np.arange(0))

    def _archive(self, designs: Population, contenders: Array) -> None:
        capacity = self.capacity
        if capacity:
            columns = designs.X, designs.F, designs.violation, designs.ids
            self.archive = self.archive.with_offspring(*columns, contenders, capacity)


class PlusBreeding(PlusSelection):
    """All of `plus`: its selection, more kinds of reproduction, and a population that grows."""

    steers_on_steps = True

    first_scale: Array | None = None  # of the objectives, by which to tell how far the front has shrunk

    @classmethod
    def defaults(
        cls, options: Options, operators: Operators, sizes: Sizes, saved: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Fit the population size to the budget, unless a checkpoint, perhaps of a smaller one, has it."""
        defaults = super().defaults(options, operators, sizes, saved)
        if options.pop_size or not (sizes.customary and getattr(operators.variant, "sized", False)):
            return defaults
        budget = defaults["max_evals"] if options.max_evals is None else options.max_evals
        fitted = steps.population_size(operators.domain.n_obj, budget, defaults["pop_size"])
        own = {"pop_size": fitted, "front_size": defaults["pop_size"]}
        return defaults | {name: saved.get(name, size) for name, size in own.items()}

    def save(self) -> Columns:
        return super().save() | with_prefix("", {"first_scale": self.first_scale})

    def restore(self, population: Population | None, state: Mapping[str, Array]) -> None:
        super().restore(population, state)
        self.first_scale = state.get("first_scale")

    @property
    def min_batch(self) -> int:
        """N; but the initial population is a fair sample for the first scale, however small N is."""
        settings = self.settings
        if self.population is not None:
            return settings.pop_size
        return max(settings.pop_size, min(settings.front_size, settings.max_evals // 20))

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        near = start.like(self._near_outsiders(self.min_batch // 2, context))
        if not len(near):
            return super().initialize(start, context, rng)
        return near + super().initialize(start + near, context, rng)

    def next_generation(self, most: int, context: Context, rng: Rng) -> Population:
        children = super().next_generation(most, context, rng)
        X = self._relaxing_steps(len(children), context, rng)
        if not len(X):
            return children
        steps = children.like(X)
        self.operators.repair(steps, rng)
        return children.head(len(children) - len(X)) + steps

    def _relaxing_steps(self, count: int, context: Context, rng: Rng) -> Array:
        """Return a few of `count` children that test the conflicts of a spec which is still missed."""
        population = self.members[0]
        space = self.domain.space
        is_missed = (
            context.spec_scale.outputs.limited and 0 < population.violation.min(initial=np.inf) < BROKEN
        )
        can_step = self._may_step_freely and self.domain.n_var <= relaxing.MOST_VARIABLES
        if not (space and is_missed and can_step and self.progress(context) >= relaxing.FROM):
            return population.X[:0]
        count = rng.binomial(count, min(relaxing.SHARE, relaxing.MOST_STEPS / self.settings.max_evals))
        calls = context.record.before(context.next_id)
        return relaxing.relaxing_steps(calls, context.spec_scale, space, count, rng) if count else calls.X[:0]

    def propose(self, count: int, context: Context, rng: Rng) -> Population:
        near = Population.from_rows(self._near_outsiders((count + 1) // 2, context), self.domain.n_obj)
        if not len(near):
            return super().propose(count, context, rng)
        self.operators.repair(near, rng)
        if count == len(near):
            return near
        return near + super().propose(count - len(near), context, rng)

    def _near_outsiders(self, most: int, context: Context) -> Array:
        """Return new designs next to the best given ones that lie outside the space, as rounded recipes do.

        Those cannot join the population, and would otherwise teach it nothing.
        """
        space = self.domain.space
        rows = context.record.before(min(context.record.first_proposed_id, context.next_id))
        if space is None:
            return rows.X[:0]
        is_inside = space.contains(rows.X)
        violation = context.spec_scale.rank(rows)
        usable = np.flatnonzero((rows.status == OK) & (violation < np.inf) & space.can_model(rows.X))
        if is_inside.all() or not len(usable):
            return rows.X[:0]
        chosen, _ = self.variant.select(rows.F[usable], violation[usable], self.min_batch // 2)
        best = usable[chosen]
        X = space.nearest(rows.X[best[~is_inside[best]]])
        X = X[self.operators.may_simulate(X)]
        return X[first_new(X, context.record.seen, set())][:most]

    @property
    def offspring_count(self) -> int:
        """The children of a generation. They grow with the budget, since each generation costs time."""
        share = min(self.settings.max_evals / AMPLE_BUDGET, 1.0)
        return max(self.settings.pop_size, int(share * self.settings.front_size))

    def population_size(self, progress: float) -> int:
        """Return N, which grows in the third quarter of the budget."""
        size = self.settings.pop_size
        share = min(max(4 * progress - 2, 0.0), 1.0)
        return size + int(share * max(min(GROWTH * size, MOST_GROWN, self.settings.front_size) - size, 0))

    def reproduce(self, most: int, context: Context, rng: Rng) -> Population:
        """Exploit the corners or explore, as in Algorithm 4. δ follows how far the front has shrunk."""
        (population, corners) = self.members
        count = min(self.offspring_count, most)
        progress = self.progress(context)
        if self.first_scale is None:
            self.first_scale = self.memory
        urgency = self._phase_urgency()
        if not corners.rows.size:  # everything has failed
            return self.explore(population, count, progress, rng)
        if self.draws_exploitation(rng):
            parents = corners.rows[(np.arange(count) + context.generation) % len(corners.rows)]
            return self._exploit(self._with_knee(parents, urgency, rng), progress, rng)
        return self._vary(count, urgency, progress, rng)

    @property
    def delta(self) -> float:
        urgency = self._phase_urgency()
        return urgency * self.settings.delta + (1 - urgency) * (1 - self.settings.delta)

    def _phase_urgency(self) -> float:
        """Return, from 0 to 1, how much the run needs convergence now. In phase 2 it is 0."""
        if self.phase.number == 2:
            return 0.0
        # DEAP's bounded operators converge so slowly that the front's shrinking would come too late to tell.
        watches_front = self.variant.watches_front and not self.operators.is_ported
        return self._urgency() if watches_front and self.memory is not None else 1.0

    @property
    def _may_step_freely(self) -> bool:
        """Whether any point of the box is a design, so that steps other than the toolbox's may be taken."""
        return self.operators.varies_in_box or self.operators.is_ported

    def _exploit(self, parents: Array, progress: float, rng: Rng) -> Population:
        children = self.operators.clone(self.members[0], parents)
        is_own = self._may_step_freely and self.operators.has_exploit
        if self.variant.one_gene and is_own and rng.random() < EXPLOITED_BY_GENE:
            self._change_one_gene(children, "exploit", rng)
        else:
            self.operators.exploit(children, progress, rng)
        return children

    def _vary(self, count: int, urgency: float, progress: float, rng: Rng) -> Population:
        """Make a generation by one of four kinds of explorative search, which one draw chooses.

        They are the paper's, crossover of neighbours, a step along a difference of neighbours, and a change
        of one gene. Operators that may keep rules of their own get only the first two.
        """
        population = self.members[0]
        operators = self.operators
        variant = self.variant
        settings = self.settings
        pairs = (count + 1) // 2
        draw = rng.random()
        parents = shuffled(len(population), 2 * pairs, rng)
        is_near = settings.cxpb == 1 and draw < variant.neighbours
        one_gene_from = 1 - variant.one_gene * settings.mutpb
        differences_from = one_gene_from - variant.differences * settings.cxpb
        if self._may_step_freely and not is_near and draw > differences_from:
            children = operators.clone(population, parents[:count])
            rows = parents[:count]
            if draw > one_gene_from:
                self._change_one_gene(children, "mutate", rng)
            else:
                space = operators.spaces["mate"]
                children.X = steps.along_differences(population.X, self._points(), rows, space, rng)
            return children
        mates = steps.neighbours(self._points(), parents[:pairs], rng) if is_near else parents[pairs:]
        parents[pairs:] = self._with_knee(mates, urgency, rng)
        children = operators.clone(population, parents)
        operators.mate(children, settings.cxpb, rng)
        if not is_near:
            operators.mutate(children, settings.mutpb * variant.mutation_share(progress), rng)
        return children.head(count)

    def _change_one_gene(self, children: Population, operator: str, rng: Rng) -> None:
        """Move one gene of each child. Fewer jump to a bound if the problem is about convergence."""
        to_bound = self.variant.to_bound * (1 - self._urgency())
        steps.change_one_gene(children.X, self.members[0].X, self.operators.spaces[operator], to_bound, rng)

    def _urgency(self) -> float:
        """Return, from 0 to 1, how far the front has shrunk since the run's first scale."""
        if self.first_scale is None or self.memory is None:
            return 0.0
        return steps.urgency(self.first_scale, self.memory)

    def _points(self) -> Array:
        """Return the population's objectives on the run's scale."""
        population, corners = self.members
        scale = np.ones(len(corners.ideal)) if corners.memory is None else corners.memory
        return scaling.divided(population.F, corners.ideal, scale)

    def _with_knee(self, rows: Array, urgency: float, rng: Rng) -> Array:
        """Give some places to the knee: of the least violating members, that with the smallest sum."""
        share = urgency * self.variant.knee
        if share:
            knee = np.lexsort((self._points().sum(axis=1), self.members[0].violation))[0]
            rows[rng.random(len(rows)) < share] = knee
        return rows
