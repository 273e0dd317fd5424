"""MaOEA-CS: Algorithms 2 to 5 of the paper. This is the code that `cec2017` and `paper` run, and
that `scaled` and `plus` extend. `choice.strategy_type` says which class a run gets.

Cai, Sun, Zhu, Li and Zhang, "Locating the boundaries of Pareto fronts", arXiv:1806.02967.

    Algorithm 1, corner solution search    `core.corners.find_corners`, which has the axes E of Algorithm 3
    Algorithm 2, the framework             `evolve`
    Algorithm 3, initialization            `MaOEACS.initialize`, and the first branch of `MaOEACS.learn`
    Algorithm 4, reproduction              `MaOEACS.reproduce`; Eq. 10 is `core.variation.exploitative`
    Algorithm 5, DSA-selection             `DSA.select_feasible`
    Algorithm 6, angle-based selection     `core.angles.select_by_angle`
    Eq. 11, the switch of δ                `next_phase`

P is the population, Pc its corner solutions, Q the offspring, and N the population size. A `Population`
holds designs as the rows of X, and their objectives, all minimised, as the rows of F. `operators` applies
`mate`, `mutate`, `exploit` and `select` to a whole population at a time.

The program that won CEC 2017 departs from the printed text in a few details, which `core.rules` lists.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from .._typing import Array, Columns
from ..core import angles, dominance
from ..core.corners import Corners, extent, find_corners, within
from ..core.phase import Phase, nadir_change
from ..core.rules import COMPETITION, Rules
from ..core.survivors import fill
from ..core.variant import Variant
from ..domain.evaluations import Evaluations
from ..search.generations import Generations
from ..search.operators import Rng
from ..search.population import Population, Union, positions
from ..search.search import Batch, Search
from ..search.settings import check_budget, warn_of_few_generations
from ..search.strategy import Context, Standing, Strategy, with_prefix


def evolve(
    search: Search,
    evaluate: Callable[[Batch], Iterable[tuple[Evaluations, str | None]]],
    should_stop: Callable[[], bool],
) -> None:
    """Algorithm 2. `search` keeps the record of evaluations, and calls the steps of `MaOEACS` below.

    The loop is cut where designs are evaluated, so that a run can be saved there, or be driven by `AskTell`.
    `evaluate` is `run.supervisor.Supervisor.evaluate`. It only takes the designs to `evaluation.task.Task`,
    here or on workers, which calls the user's function and has `domain.parser.Parser` read the results. The
    final P is returned by `Result.of(search)`.
    """
    generations = Generations(search)
    while not search.finished:  # line 2
        Q = generations.ask()  # line 1 at first: `initialize`; then line 3: `reproduce`
        for results, cause_of_failure in evaluate(Q):
            generations.tell(results, cause_of_failure)  # once all of Q is told, line 4: `learn`
        if should_stop():  # a callback, a time limit or patience
            break


class MaOEACS(Strategy):
    """The steps of Algorithm 2. `self.population` is P, and `self.corners.rows` are the rows of Pc in it.

    `self.variant` is `CEC2017` or `PAPER`, below. P has N members.
    """

    corners: Corners | None = None
    phase = Phase()

    def initialize(self, start: Population, context: Context, rng: Rng) -> Population:
        """Algorithm 3, line 1: return the random designs that fill the user's `start` up to N."""
        if not context.generation:
            check_budget(self.settings.max_evals, self.settings.pop_size)
            warn_of_few_generations(self.settings)
        return self.operators.random_designs(self.min_batch - len(start), start, rng)

    def next_generation(self, most: int, context: Context, rng: Rng) -> Population:
        """Algorithm 2, line 3: return Q, of `most` designs at the most, ready to be evaluated."""
        Q = self.reproduce(most, context, rng)
        self.operators.repair(Q, rng)  # if the problem has a repair, as MaF9 has
        return Q

    def reproduce(self, most: int, context: Context, rng: Rng) -> Population:
        """Algorithm 4: one draw chooses the kind of search for the whole generation."""
        P, corners = self.members
        Pc = corners.rows
        N = self.settings.pop_size
        progress = self.progress(context)

        if self.draws_exploitation(rng) and len(Pc):  # line 2: exploitative search
            count = min(max(1, N // len(Pc)) * len(Pc), most)  # lines 3 and 4: ⌊N / |Pc|⌋ a corner; |P| = N
            Q = self.operators.clone(P, Pc[np.arange(count) % len(Pc)])
            self.operators.exploit(Q, progress, rng)  # line 5: Eq. 10
            return Q
        return self.explore(P, min(N, most), progress, rng)  # line 12: explorative search

    def draws_exploitation(self, rng: Rng) -> bool:
        """Algorithm 4, line 2."""
        return rng.random() < self.delta

    @property
    def delta(self) -> float:
        """δ, the probability of exploitative search."""
        return self.settings.delta if self.phase.number == 1 else 1 - self.settings.delta

    def explore(self, P: Population, count: int, progress: float, rng: Rng) -> Population:
        """Algorithm 4, line 12: return `count` children of the shuffled population."""
        pairs = (count + 1) // 2  # an odd count uses one parent twice, and drops the last child
        parents = shuffled(len(P), 2 * pairs, rng)
        mutpb = self.settings.mutpb * self.variant.mutation_share(progress)  # the share is 1 in the paper
        Q = self.operators.clone(P, parents)
        self.operators.mate(Q, self.settings.cxpb, rng)  # SBX, of the first half with the second
        self.operators.mutate(Q, mutpb, rng)  # polynomial mutation
        return Q.head(count)

    def learn(self, offspring: Population, context: Context) -> None:
        """Algorithm 2, line 4: make P and Pc of the evaluated Q; then decide on the switch."""
        Q = offspring
        progress = self.progress(context)
        if self.population is None and len(Q) <= self.population_size(progress):
            # Algorithm 3, line 4. Every variant skips line 3, which would cut P to its non-dominated part.
            self.population = Q
            self.corners = self.corners_of(Q, progress)
        else:
            self.population, self.corners = self.select(Union(self.population, Q), context)  # R = P ∪ Q
        threshold = self.settings.switch_threshold
        period = self.settings.learning_period
        self.phase = next_phase(
            self.phase, self.corners, self.population.violation, self.variant, threshold, period, progress
        )

    def select(self, R: Union, context: Context) -> tuple[Population, Corners]:
        """Return [P, Pc] = DSA-Selection(R). The corners are given as rows of the new P."""
        progress = self.progress(context)
        rows, corners = self.choose_rows(R.F, R.violation, progress)  # Algorithm 5
        rows = self.operators.select(R, rows, self.memory, progress)  # a user's own `select` may replace them
        rows = self.with_kept(rows, R.F, R.violation)
        P = R.take(rows)
        Pc = positions(corners.rows, rows)
        if Pc is None:  # a corner was dropped: by the user's selection, or for lack of places
            contenders = corners.contenders  # the rows of R that `plus` offers to its archive
            return P, self.corners_of(P, progress)._replace(contenders=contenders)
        return P, Corners(Pc, *corners[1:])

    def choose_rows(self, F: Array, violation: Array, progress: float) -> tuple[Array, Corners]:
        """Return the rows of the N survivors, and the corners.

        `Variant.select` puts feasible rows first, and hands them to `DSA.select_feasible`, below. The
        competition's program then replaces survivors that are clones of one another.
        """
        return self.variant.select(F, violation, self.population_size(progress), self.memory, progress)

    def with_kept(self, chosen: Array, F: Array, violation: Array) -> Array:
        """Return the chosen rows. An extension may keep further ones."""
        return chosen

    def corners_of(self, P: Population, progress: float) -> Corners:
        """Return Pc = CS(P), by Algorithm 1. A selection of 0 survivors finds only the corners."""
        return self.variant.select(P.F, P.violation, 0, self.memory, progress)[1]

    def population_size(self, progress: float) -> int:
        """Return N, which only an extension changes as the run goes on."""
        return self.settings.pop_size

    def progress(self, context: Context) -> float:
        """Return fe / max_fe of Eq. 10. A search without a budget always has max_fe evaluations ahead."""
        spare = self.variant.rules.spare_generations * self.settings.pop_size  # 0 in the paper
        return context.spent / (self.settings.max_evals + (context.spent if self.settings.endless else spare))

    # Beyond the paper: designs on demand, results and checkpoints

    def propose(self, count: int, context: Context, rng: Rng) -> Population:
        """Return `count` designs that are drawn from a generation. Until there is a P, they are random."""
        if self.population is None:
            designs = self.operators.random_designs(count, self.held(), rng)
            self.operators.repair(designs, rng)
            return designs
        least = 2 * self.domain.n_obj  # so that each corner has a child
        designs = self.next_generation(max(count, least), context, rng)
        while len(designs) < count:
            designs += self.next_generation(max(count - len(designs), least), context, rng)
        return designs.take(rng.permutation(len(designs))[:count])

    @property
    def members(self) -> tuple[Population, Corners]:
        """P and Pc, once it has learned from a generation."""
        assert self.population is not None and self.corners is not None
        return self.population, self.corners

    @property
    def memory(self) -> Array | None:
        """What the variant's last selection left for its next one. The paper's leaves nothing."""
        return None if self.corners is None else self.corners.memory

    def standing(self) -> Standing:
        return Standing(*self.members, self.phase.number)

    def save(self) -> Columns:
        corners = dict(zip(("corners", "ideal", "nadir", "memory"), self.corners or ()))
        return with_prefix("", {**corners, "phase": self.phase.number, "nadirs": self.phase.nadirs})

    def restore(self, population: Population | None, state: Mapping[str, Array]) -> None:
        self.population = population
        if population is not None:
            self.corners = Corners(state["corners"], state["ideal"], state["nadir"], state.get("memory"))
            self.phase = Phase(int(state["phase"]), tuple(state["nadirs"]))


@dataclass(frozen=True)
class DSA(Variant):
    """The paper's selection and its test for the switch, under the rules of the text or of the program."""

    def select_feasible(
        self, F: Array, k: int, memory: Array | None, progress: float
    ) -> tuple[Array, Corners]:
        """Algorithm 5: select k = N rows of R by dominance, space division and angle. F has R's objectives.

        It returns those rows and the corners. `memory` and `progress` are for extensions.
        """
        # Dominance: lines 1 to 4
        is_nondominated = dominance.nondominated(F, self.rules.decimals)
        R1 = is_nondominated.nonzero()[0]
        front = F.take(R1, axis=0)
        ideal = extent(F if self.rules.ideal_from_all else front)[0]  # z*, Eq. 12
        Pc = R1[find_corners(front, ideal, self.rules)]  # Algorithm 1
        nadir = extent(F.take(Pc, axis=0))[1]  # z^nad, Eq. 9
        corners = Corners(Pc, ideal, nadir)
        if not k:  # only the corners are wanted
            return R1[:0], corners
        if len(R1) <= k:  # lines 24 to 28, |R1| <= N: the dominated rows closest to z* fill up
            return fill(R1, (~is_nondominated).nonzero()[0], F, ideal, k), corners

        # Space division: lines 6 to 13
        is_inside = within(front, nadir)
        P_in = R1[is_inside]
        if len(P_in) <= k:  # line 17, |P_in| <= N: the rows of P_out closest to z* fill up
            return fill(P_in, R1[~is_inside], F, ideal, k), corners

        # Angles: line 15, Algorithm 6 on P_in, starting from Pc
        directions = angles.directions(F.take(P_in, axis=0), ideal, nadir)  # Eq. 13
        return P_in[angles.select_by_angle(directions, P_in.searchsorted(Pc[:k]), k)], corners

    def ends_phase_one(self, earlier: Array | None, now: Corners, threshold: float, progress: float) -> bool:
        """Say whether Δt of Eq. 11 is below the threshold."""
        return earlier is not None and nadir_change(earlier, now.nadir) < threshold


CEC2017 = DSA("cec2017", COMPETITION)
PAPER = DSA("paper", Rules())


def next_phase(
    phase: Phase,
    corners: Corners,
    violation: Array,
    variant: Variant,
    threshold: float,
    period: int,
    progress: float,
) -> Phase:
    """Eq. 11: δ becomes 1 − δ, for good, once the nadir has hardly moved over the learning period (len)."""
    if phase.number == 2:
        return phase
    if not len(corners.rows) or violation[corners.rows[0]]:  # only a feasible nadir counts
        return Phase(1)
    nadirs = (*phase.nadirs[-period:], corners.nadir)  # z^nad(t − len), ..., z^nad(t)
    earlier = nadirs[0] if len(nadirs) > period else None
    has_settled = variant.ends_phase_one(earlier, corners, threshold, progress)
    return Phase(2) if has_settled else Phase(1, nadirs)


def shuffled(size: int, count: int, rng: Rng) -> Array:
    """Return `count` rows of a shuffled population of this size, from its start again if it runs out."""
    rows = rng.permutation(size)
    return rows[:count] if count <= size else rows[np.arange(count) % size]
