"""Algorithms 3 and 4. This is the reproduction seam: an extension overrides the public methods."""

from dataclasses import dataclass, field

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..definition.options import Options
from .batch_toolbox import BatchToolbox, Rng
from .population import Population
from .state import State


@dataclass
class Reproduction:
    toolbox: BatchToolbox
    options: Options
    seen: set[int] = field(default_factory=set)  # the fingerprints of designs that must not be repeated

    @property
    def first_size(self) -> int:
        """The size of the initial population."""
        return self.options.pop_size

    def survivors(self, progress: float) -> int:
        """How many the selection keeps."""
        return self.options.pop_size

    def check(self, start: Population) -> None:
        """Refuse a run that cannot be made from this start."""
        check.population_size("the number of initial rows", max(len(start), 2), start.X.shape[1])
        if (unevaluated := int(np.isnan(start.violation).sum())) > self.options.max_evals:
            raise ValueError(
                f"initial has {unevaluated} rows, but max_evals is only {self.options.max_evals}"
            )

    def initialize(self, start: Population, rng: Rng) -> Population:
        """Algorithm 3, without its cut to the non-dominated members: `start`, filled up at random."""
        population, missing = start, self.first_size - len(start)
        if missing > 0:
            if self.toolbox.space is None:
                raise ValueError("pop_size is above the population's size, and no operator has low and up")
            population += start.like(self.toolbox.space.sample(missing, rng))
        return self._repaired(population, rng)

    def offspring(self, state: State, progress: float, rng: Rng) -> tuple[Population, dict[str, Array]]:
        """Algorithm 4: one draw chooses the kind of search for the whole generation.

        The second result becomes `state.learned`. The paper's reproduction adds nothing to it.
        """
        assert state.population is not None and state.corners is not None
        toolbox, options, corners = self.toolbox, self.options, state.corners.rows
        budget = options.max_evals - state.spent
        delta = options.delta if state.phase.number == 1 else 1 - options.delta
        if rng.random() < delta and corners.size:  # exploitative search: mutants of the corners
            count = min(max(1, options.pop_size // len(corners)) * len(corners), budget)
            children = toolbox.children(state.population, corners[np.arange(count) % len(corners)])
            toolbox.exploit(children, progress, rng)
        else:
            children = self._explore(state.population, min(options.pop_size, budget), progress, rng)
        toolbox.repair(children, rng)
        return children, state.learned

    def _explore(self, population: Population, count: int, progress: float, rng: Rng) -> Population:
        """Explorative search: crossover of the shuffled population's halves, then mutation."""
        pairs = (count + 1) // 2  # an odd count uses one parent twice, and drops the last child
        parents = rng.permutation(len(population))[np.arange(2 * pairs) % len(population)]
        return self._crossed(population, parents, self.toolbox.variant.mutation_share(progress), rng).head(
            count
        )

    def _crossed(self, population: Population, parents: Array, mutation_share: float, rng: Rng) -> Population:
        toolbox, cxpb, pairs = self.toolbox, self.options.cxpb, len(parents) // 2
        children, mutpb = toolbox.children(population, parents), self.options.mutpb * mutation_share
        toolbox.mate(children, pairs if cxpb == 1 else int(rng.binomial(pairs, cxpb)), rng)
        if mutation_share:
            toolbox.mutate(
                children, None if mutpb == 1 else (rng.random(2 * pairs) < mutpb).nonzero()[0], rng
            )
        return children

    def _repaired(self, population: Population, rng: Rng) -> Population:
        """The evaluated members, followed by the others after their repair."""
        fresh = np.isnan(population.violation)
        if not fresh.any():
            return population
        unevaluated = population.take(np.flatnonzero(fresh))
        self.toolbox.repair(unevaluated, rng)
        return population.take(np.flatnonzero(~fresh)) + unevaluated
