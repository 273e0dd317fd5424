"""`plus` as a strategy: scouts and an archive, more kinds of generation, and a population that grows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._typing import Array
from ..core.corners import Corners
from ..domain.identity import fingerprints
from ..domain.options import Options
from ..maoeacs import MaOEACS, shuffled
from ..search.batch_toolbox import BatchToolbox, Rng
from ..search.population import Population
from ..search.settings import Sizes
from ..search.strategy import Context
from . import archive, scaling, steps
from .scouts import select_with_scouts
from .variant import Plus

GROWTH, MOST_GROWN = 3.5, 200  # the population of the budget's last quarter, as a factor and as a size
AMPLE_BUDGET = 100_000  # from here on, a generation is as large as the paper's
EXPLOITED_BY_GENE = 0.4  # of the exploitative generations, those that change one gene


class PlusSelection(MaOEACS):
    """The paper's breeding, with the scouts of `plus` and the archive from which it picks its result."""

    variant: Plus
    archive = archive.Archive()

    @property
    def capacity(self) -> int:
        """Of the archive. There is none where the result must be the last population."""
        if self.settings.in_place or not self.variant.pool:
            return 0
        return archive.capacity(self.variant, self.settings.front_size, len(self.toolbox.is_integer))

    def choose(self, F: Array, violation: Array, progress: float) -> tuple[Array, Corners]:
        # Without an archive the last population is the result, so it needs time to fill with feasible ones.
        share = self.variant.scouts if progress < (1.0 if self.capacity else 0.5) else 0.0
        share = 0.0 if self.toolbox.domain.spec else share  # a spec says where to look
        size = self.survivors(progress)
        return select_with_scouts(self.variant, F, violation, size, share, self.memory, progress)

    def learn(self, offspring: Population, context: Context) -> None:
        parents = 0 if self.population is None else len(self.population)
        super().learn(offspring, context)
        if (contenders := self.members[1].contenders) is not None:
            self._archive(offspring, contenders[contenders >= parents] - parents)

    def best(self) -> tuple[Population, Corners]:
        """The front's designs. If they are fewer than the population, its other members fill up."""
        population, m = self.members[0], len(self.toolbox.domain.weights)
        if self.archive.bests is None:
            return self.members
        kept = self.archive.rows(self.capacity)
        both = population + population.like(kept[:, m:-1])
        both.F[len(population) :], both.violation[len(population) :] = kept[:, :m], 0.0
        both.ids[len(population) :] = kept[:, -1]
        firsts = np.sort(np.unique(fingerprints(both.X), return_index=True)[1])
        feasible = firsts[both.violation[firsts] == 0]
        rows = feasible[archive.pick(both.F[feasible], self.settings.front_size, self.variant, self.memory)]
        others = np.setdiff1d(np.arange(len(population)), rows)
        picked = both.take(np.concatenate([rows, others])[: max(len(rows), len(population))])
        return picked, self.corners_of(picked, 1.0)

    def held_ids(self) -> Array:
        archived = () if self.archive.bests is None else self.archive.rows(self.capacity)[:, -1]
        return np.append(super().held_ids(), archived)

    def arrays(self) -> dict[str, Array]:
        kept = {} if self.archive.bests is None else {"archive": self.archive.rows(self.capacity)}
        return super().arrays() | kept

    def restore(self, population: Population | None, arrays: Mapping[str, Array]) -> None:
        super().restore(population, arrays)
        if self.capacity and "archive" in arrays:
            self.archive = archive.Archive.from_rows(arrays["archive"], len(self.toolbox.domain.weights))
        elif population is not None:  # format version 1 had no archive
            self._archive(population, np.arange(0))

    def _archive(self, designs: Population, contenders: Array) -> None:
        if capacity := self.capacity:
            columns = designs.X, designs.F, designs.violation, designs.ids
            self.archive = self.archive.with_offspring(*columns, contenders, capacity)


class PlusBreeding(PlusSelection):
    """All of `plus`."""

    @classmethod
    def defaults(
        cls, options: Options, toolbox: BatchToolbox, sizes: Sizes, saved: Mapping[str, Any]
    ) -> dict[str, Any]:
        """The population follows the budget, or else a checkpoint, which may be from a smaller one."""
        defaults = super().defaults(options, toolbox, sizes, saved)
        if options.pop_size or not (sizes.customary and getattr(toolbox.variant, "sized", False)):
            return defaults
        budget = defaults["max_evals"] if options.max_evals is None else options.max_evals
        fitted = steps.population_size(len(toolbox.domain.weights), budget, defaults["pop_size"])
        own = {"pop_size": fitted, "front_size": defaults["pop_size"]}
        return defaults | {name: saved.get(name, size) for name, size in own.items()}

    @property
    def first_size(self) -> int:
        """The first scale needs a fair sample, however small the population."""
        settings = self.settings
        return max(settings.pop_size, min(settings.front_size, settings.max_evals // 20))

    @property
    def brood(self) -> int:
        """The children of a generation. A large budget needs no more generations, and each costs time."""
        share = min(self.settings.max_evals / AMPLE_BUDGET, 1.0)
        return max(self.settings.pop_size, int(share * self.settings.front_size))

    def survivors(self, progress: float) -> int:
        size, share = self.settings.pop_size, min(max(4 * progress - 2, 0.0), 1.0)
        return size + int(share * max(min(GROWTH * size, MOST_GROWN, self.settings.front_size) - size, 0))

    def breed(self, most: int, context: Context, rng: Rng) -> Population:
        (population, corners), count, progress = self.members, min(self.brood, most), self.progress(context)
        urgency = float(self.phase.number == 1)
        if self.memory is not None:
            self.learned = {"first_scale": self.memory, **self.learned}
            urgency = self._urgency() if urgency and self.variant.watches_front else urgency
        delta = urgency * self.settings.delta + (1 - urgency) * (1 - self.settings.delta)
        if not corners.rows.size:  # everything has failed
            return self.explore(population, count, progress, rng)
        if rng.random() < delta:
            parents = corners.rows[(np.arange(count) + context.generation) % len(corners.rows)]
            return self._exploit(self._with_knee(parents, urgency, rng), progress, rng)
        return self._vary(count, urgency, progress, rng)

    def _exploit(self, parents: Array, progress: float, rng: Rng) -> Population:
        children = self.toolbox.children(self.members[0], parents)
        if self.variant.one_gene and self.toolbox.varies_in_box and rng.random() < EXPLOITED_BY_GENE:
            self._change_one_gene(children, "exploit", rng)
        else:
            self.toolbox.exploit(children, progress, rng)
        return children

    def _vary(self, count: int, urgency: float, progress: float, rng: Rng) -> Population:
        """One draw chooses among four kinds of explorative search. A user's own operators get two."""
        population, toolbox, variant, settings = self.members[0], self.toolbox, self.variant, self.settings
        pairs, draw = (count + 1) // 2, rng.random()
        parents = shuffled(len(population), 2 * pairs, rng)
        is_near = settings.cxpb == 1 and draw < variant.neighbours
        one_gene_from = 1 - variant.one_gene * settings.mutpb
        differences_from = one_gene_from - variant.differences * settings.cxpb
        if toolbox.varies_in_box and not is_near and draw > differences_from:
            children, rows = toolbox.children(population, parents[:count]), parents[:count]
            if draw > one_gene_from:
                self._change_one_gene(children, "mutate", rng)
            else:
                space = toolbox.spaces["mate"]
                children.X = steps.along_differences(population.X, self._points(), rows, space, rng)
            return children
        mates = steps.neighbours(self._points(), parents[:pairs], rng) if is_near else parents[pairs:]
        parents[pairs:] = self._with_knee(mates, urgency, rng)
        mutation_share = 0.0 if is_near else variant.mutation_share(progress)
        return self.crossed(population, parents, mutation_share, rng).head(count)

    def _change_one_gene(self, children: Population, operator: str, rng: Rng) -> None:
        """Jumps to a bound are wasted on a problem that is about convergence."""
        to_bound = self.variant.to_bound * (1 - self._urgency())
        steps.change_one_gene(children.X, self.members[0].X, self.toolbox.spaces[operator], to_bound, rng)

    def _urgency(self) -> float:
        """By how far the front has shrunk since the run's first scale."""
        return 0.0 if self.memory is None else steps.urgency(self.learned["first_scale"], self.memory)

    def _points(self) -> Array:
        """The population's objectives on the run's scale."""
        population, corners = self.members
        scale = np.ones(len(corners.ideal)) if corners.memory is None else corners.memory
        return scaling.divided(population.F, corners.ideal, scale)

    def _with_knee(self, rows: Array, urgency: float, rng: Rng) -> Array:
        """Give some places to the knee: of the least violating members, that with the smallest sum."""
        if share := urgency * self.variant.knee:
            knee = np.lexsort((self._points().sum(axis=1), self.members[0].violation))[0]
            rows[rng.random(len(rows)) < share] = knee
        return rows
