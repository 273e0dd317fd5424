"""The reproduction of `plus`: Algorithm 4 with more kinds of generation, and a population that grows."""

import numpy as np

from .._typing import Array
from ..search.batch_toolbox import Rng
from ..search.paper import Reproduction
from ..search.population import Population
from ..search.state import State
from . import scaling, steps
from .variant import Plus

GROWTH, MOST_GROWN = 3.5, 200  # the population of the budget's last quarter, as a factor and as a size
AMPLE_BUDGET = 100_000  # from here on, a generation is as large as the paper's
EXPLOITED_BY_GENE = 0.4  # of the exploitative generations, those that change one gene


class PlusReproduction(Reproduction):
    @property
    def variant(self) -> Plus:
        assert isinstance(self.toolbox.variant, Plus)
        return self.toolbox.variant

    @property
    def first_size(self) -> int:
        """The first scale needs a fair sample, however small the population."""
        options = self.options
        return max(options.pop_size, min(options.front_size, options.max_evals // 20))

    @property
    def brood(self) -> int:
        """The children of a generation. A large budget needs no more generations, and each costs time."""
        options = self.options
        share = min(options.max_evals / AMPLE_BUDGET, 1.0)
        return max(options.pop_size, int(share * options.front_size))

    def survivors(self, progress: float) -> int:
        size, share = self.options.pop_size, min(max(4 * progress - 2, 0.0), 1.0)
        return size + int(share * max(min(GROWTH * size, MOST_GROWN, self.options.front_size) - size, 0))

    def offspring(self, state: State, progress: float, rng: Rng) -> tuple[Population, dict[str, Array]]:
        population, corners, learned, options = state.population, state.corners, state.learned, self.options
        assert population is not None and corners is not None
        count, scale = min(self.brood, options.max_evals - state.spent), corners.memory
        if scale is not None and "first_scale" not in learned:
            learned = {**learned, "first_scale": scale}
        urgency = float(state.phase.number == 1)
        if urgency and scale is not None and self.variant.watches_front:
            urgency = _urgency(state)
        delta = urgency * options.delta + (1 - urgency) * (1 - options.delta)
        if not corners.rows.size:  # everything has failed
            children = self._explore(population, count, progress, rng)
        elif rng.random() < delta:
            children = self._exploit(state, count, urgency * self.variant.knee, progress, rng)
        else:
            children = self._vary(state, count, urgency * self.variant.knee, progress, rng)
        self.toolbox.repair(children, rng)
        return children, learned

    def _exploit(self, state: State, count: int, knee: float, progress: float, rng: Rng) -> Population:
        """Mutants of the corners, and for the share `knee`, of the knee."""
        assert state.population is not None and state.corners is not None
        population, corners = state.population, state.corners.rows
        parents = _with_knee(corners[(np.arange(count) + state.generation) % len(corners)], knee, state, rng)
        children = self.toolbox.children(population, parents)
        if self.variant.one_gene and self.toolbox.varies_in_box and rng.random() < EXPLOITED_BY_GENE:
            self._change_one_gene(children, state, "exploit", rng)
        else:
            self.toolbox.exploit(children, progress, rng)
        return children

    def _vary(self, state: State, count: int, knee: float, progress: float, rng: Rng) -> Population:
        """One draw chooses among four kinds of explorative search. A user's own operators get two."""
        assert state.population is not None
        population, toolbox, variant, options = state.population, self.toolbox, self.variant, self.options
        pairs, draw = (count + 1) // 2, rng.random()
        parents = rng.permutation(len(population))[np.arange(2 * pairs) % len(population)]
        is_near = options.cxpb == 1 and draw < variant.neighbours
        one_gene_from = 1 - variant.one_gene * options.mutpb
        if (
            toolbox.varies_in_box
            and not is_near
            and draw > one_gene_from - variant.differences * options.cxpb
        ):
            children, rows = toolbox.children(population, parents[:count]), parents[:count]
            if draw > one_gene_from:
                self._change_one_gene(children, state, "mutate", rng)
            else:
                space = toolbox.spaces["mate"]
                children.X = steps.along_differences(population.X, _points(state), rows, space, rng)
            return children
        mates = steps.neighbours(_points(state), parents[:pairs], rng) if is_near else parents[pairs:]
        parents[pairs:] = _with_knee(mates, knee, state, rng)
        return self._crossed(
            population, parents, 0.0 if is_near else variant.mutation_share(progress), rng
        ).head(count)

    def _change_one_gene(self, children: Population, state: State, operator: str, rng: Rng) -> None:
        """Jumps to a bound are wasted on a problem that is about convergence."""
        assert state.population is not None
        to_bound = self.variant.to_bound * (1 - _urgency(state))
        steps.change_one_gene(children.X, state.population.X, self.toolbox.spaces[operator], to_bound, rng)


def _urgency(state: State) -> float:
    """By how far the front has shrunk since the run's first scale."""
    scale = None if state.corners is None else state.corners.memory
    return 0.0 if scale is None else steps.urgency(state.learned.get("first_scale", scale), scale)


def _points(state: State) -> Array:
    """The population's objectives on the run's scale."""
    assert state.population is not None and state.corners is not None
    scale = np.ones(len(state.corners.ideal)) if state.corners.memory is None else state.corners.memory
    return scaling.divided(state.population.F, state.corners.ideal, scale)


def _with_knee(rows: Array, share: float, state: State, rng: Rng) -> Array:
    """Give a share of the places to the knee: of the least violating members, that with the smallest sum."""
    assert state.population is not None
    if share:
        knee = np.lexsort((_points(state).sum(axis=1), state.population.violation))[0]
        rows[rng.random(len(rows)) < share] = knee
    return rows
