"""Algorithms 3 and 4. This is the reproduction seam: an extension overrides the two public methods."""

from dataclasses import dataclass

import numpy as np

from ..options import Options
from .batch_toolbox import BatchToolbox, Rng
from .population import Population
from .state import State


@dataclass
class Reproduction:
    toolbox: BatchToolbox
    options: Options

    def initialize(self, start: Population, rng: Rng) -> Population:
        """Algorithm 3, without its cut to the non-dominated members: `start`, filled up at random."""
        population, missing = start, self.options.pop_size - len(start)
        if missing > 0:
            if self.toolbox.space is None:
                raise ValueError("pop_size is above the population's size, and no operator has low and up")
            population += Population.from_rows(self.toolbox.space.sample(missing, rng), start.F.shape[1])
            population.objects[len(start) :] = population.objects[:1]
        fresh = np.isnan(population.violation)
        if not fresh.any():
            return population
        unevaluated = population.take(np.flatnonzero(fresh))
        self.toolbox.repair(unevaluated, rng)
        return population.take(np.flatnonzero(~fresh)) + unevaluated

    def offspring(self, state: State, progress: float, rng: Rng) -> Population:
        """Algorithm 4: one draw chooses the kind of search for the whole generation."""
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
        return children

    def _explore(self, population: Population, count: int, progress: float, rng: Rng) -> Population:
        """Explorative search: crossover of the shuffled population's halves, then mutation."""
        toolbox, cxpb = self.toolbox, self.options.cxpb
        pairs = (count + 1) // 2  # an odd count uses one parent twice, and drops the last child
        parents = rng.permutation(len(population))[np.arange(2 * pairs) % len(population)]
        children = toolbox.children(population, parents)
        toolbox.mate(children, pairs if cxpb == 1 else int(rng.binomial(pairs, cxpb)), rng)
        mutpb = self.options.mutpb * toolbox.variant.mutation_share(progress)
        toolbox.mutate(children, None if mutpb == 1 else (rng.random(2 * pairs) < mutpb).nonzero()[0], rng)
        return children.head(count)
