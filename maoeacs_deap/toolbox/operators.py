"""MaOEA-CS's operators in DEAP's form. `random.seed` governs them.

An individual may be a list, an `array.array` or a `numpy.ndarray`.

Cai, Sun, Zhu, Li and Zhang, "Locating the boundaries of Pareto fronts", arXiv:1806.02967.
"""

import random
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import _checks as check
from .._typing import Array, Bound
from ..core import rounding, variation
from ..core.corners import Corners
from ..core.phase import THRESHOLD_PER_OBJECTIVE, Phase
from ..core.variant import Variant
from ..domain.options import Options
from ..domain.space import Space
from ..search import penalties
from ..search.individuals import (
    assign_crowding,
    leave_scale,
    read_fitness,
    read_genes,
    read_weights,
    refuse_integer_arrays,
    remembered_scale,
    require_violations,
    write_genes,
)
from ..strategies.choice import DEFAULT_IN_DEAP, find_variant
from ..strategies.maoeacs import next_phase

T = TypeVar("T")


class LoopState(NamedTuple):
    """What `eaMaOEACS` tells a `selDSA`, or a rival's selection, that a user has wrapped."""

    memory: Array | None
    progress: float
    variant: Variant


def initUniform(
    container: Callable[..., T], low: Bound, up: Bound, n_var: int | None = None, integer: Iterable[int] = ()
) -> T:
    """Draw an individual uniformly from a box.

    Parameters
    ----------
    container
        The individual's class, such as `creator.Individual`.
    low, up
        The bounds: one number for all genes, or one per gene.
    n_var
        The number of genes, if both bounds are single numbers.
    integer
        The indices of the whole-number genes.

    Returns
    -------
    individual
        `container(genes)`.

    Examples
    --------
    >>> initUniform(list, [1, 2], [1, 2])
    [1.0, 2.0]
    """
    space = Space.of(low, up, n_var, integer)
    genes: list[float] = []
    write_genes(genes, space.sample(1, _rng())[0], np.flatnonzero(space.is_integer))
    return container(genes)


def cxSBX(ind1: T, ind2: T, eta: float, low: Bound, up: Bound, integer: Iterable[int] = ()) -> tuple[T, T]:
    """Simulated binary crossover, in place: the unbounded form followed by clipping, as in the paper.

    DEAP's `cxSimulatedBinaryBounded` is a different operator.

    Parameters
    ----------
    ind1, ind2
        The parents, which become the children.
    eta
        The distribution index: the larger, the closer the children stay to their parents.
    low, up
        The bounds: one number for all genes, or one per gene.
    integer
        The indices of the whole-number genes.

    Returns
    -------
    tuple
        `(ind1, ind2)`.

    Examples
    --------
    >>> first, second = cxSBX([0.4, 0.5], [0.6, 0.5], eta=20, low=0, up=1)
    >>> first[1], second[1]  # a gene on which the parents agree is kept
    (0.5, 0.5)
    """
    X, space = _genes([ind1, ind2], low, up, integer)
    variation.sbx(X[:1], X[1:], check.real("eta", eta), space, _rng())
    _write([ind1, ind2], X, space)
    return ind1, ind2


def mutPolynomial(
    individual: T, eta: float, low: Bound, up: Bound, indpb: float, integer: Iterable[int] = ()
) -> tuple[T]:
    """Polynomial mutation, in place.

    Parameters
    ----------
    individual
        The individual to change.
    eta
        The distribution index: the larger, the smaller the steps.
    low, up
        The bounds: one number for all genes, or one per gene.
    indpb
        The probability that a gene changes.
    integer
        The indices of the whole-number genes.

    Returns
    -------
    tuple
        `(individual,)`.

    Examples
    --------
    >>> mutPolynomial([0, 1], eta=20, low=0, up=1, indpb=1, integer=[0, 1])
    ([1, 0],)
    """
    X, space = _genes([individual], low, up, integer)
    variation.polynomial(X, check.real("eta", eta), check.probability("indpb", indpb), space, _rng())
    _write([individual], X, space)
    return (individual,)


def mutExploitative(
    individual: T,
    low: Bound,
    up: Bound,
    indpb: float,
    progress: float = 0.0,
    variant: str | None = None,
    integer: Iterable[int] = (),
) -> tuple[T]:
    """The exploitative mutation of Eq. 10, in place: mostly small steps, and now and then a long one.

    Parameters
    ----------
    individual
        The individual to change. In MaOEA-CS it is a copy of a corner.
    low, up
        The bounds: one number for all genes, or one per gene.
    indpb
        The probability that a gene changes. Except in the "paper" variant, at least one does.
    progress
        The spent share of the budget, from 0 to 1. The steps shrink as it grows.
    variant
        "scaled" (the default), "cec2017", "paper" or "plus", as in `optimize`.
    integer
        The indices of the whole-number genes.

    Returns
    -------
    tuple
        `(individual,)`.

    Examples
    --------
    >>> (mutant,) = mutExploitative([0.5, 0.5, 0.5], low=0, up=1, indpb=0, progress=0.5)
    >>> mutant.count(0.5)
    2
    """
    X, space = _genes([individual], low, up, integer)
    indpb = check.probability("indpb", indpb)
    progress = check.probability("progress", progress)
    variation.exploitative(X, indpb, progress, space, find_variant(variant).rules, _rng())
    _write([individual], X, space)
    return (individual,)


def selCorners(individuals: Sequence[T], variant: str | None = None) -> list[T]:
    """Find the corner solutions (Algorithm 1).

    Parameters
    ----------
    individuals
        The candidates, each with a valid fitness.
    variant
        "scaled" (the default), "cec2017", "paper" or "plus", as in `optimize`.

    Returns
    -------
    list
        The corner individuals, at most two per objective.

    Examples
    --------
    >>> from maoeacs_deap import make_toolbox
    >>> toolbox = make_toolbox(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1))
    >>> population = toolbox.population(n=10)
    >>> for individual in population:
    ...     individual.fitness.values = toolbox.evaluate(individual)
    >>> sorted(selCorners(population)) == [min(population), max(population)]
    True
    """
    if not len(individuals):
        return []
    return [individuals[row] for row in _select(individuals, 0, variant).corners.rows.tolist()]


def nadirPoint(individuals: Sequence[Any], variant: str | None = None) -> tuple[float, ...]:
    """Estimate the nadir point (Eq. 9): each objective's worst value among the corner solutions.

    Parameters
    ----------
    individuals
        The candidates, each with a valid fitness.
    variant
        "scaled" (the default), "cec2017", "paper" or "plus", as in `optimize`.

    Returns
    -------
    tuple of float
        One value per objective, in the units and signs of `fitness.values`.

    Examples
    --------
    >>> from maoeacs_deap import make_toolbox
    >>> toolbox = make_toolbox(lambda x: (x[0], 10 * x[0]), [0], [1], (-1, 1))
    >>> population = toolbox.population(n=3)
    >>> for individual, x in zip(population, [0.25, 0.5, 0.75]):
    ...     individual.fitness.values = toolbox.evaluate([x])
    >>> nadirPoint(population)
    (0.75, 2.5)
    """
    nadir = _select(individuals, 0, variant).corners.nadir
    return tuple((nadir * check.signs(read_weights(individuals[0]))).tolist())


def selDSA(individuals: Sequence[T], k: int, variant: str | None = None) -> list[T]:
    """Select survivors by dominance, space division and angle (Algorithm 5).

    Parameters
    ----------
    individuals
        The candidates, each with a valid fitness.
        One with a positive violation, from `make_toolbox` or `withViolation`, ranks behind the feasible ones.
        One with NaN or infinity in its fitness ranks last.
    k
        The number of survivors.
    variant
        "scaled" (the default), "cec2017", "paper" or "plus", as in `optimize`.

    Returns
    -------
    list
        min(k, len(individuals)) of the individuals themselves, not copies. Their fitnesses get a
        `crowding_dist`, so that DEAP's `selTournamentDCD` can follow. The objectives' scale is left on the
        candidates' fitnesses too, where the next call finds it.

    Examples
    --------
    >>> from deap import algorithms
    >>> from maoeacs_deap import make_toolbox, problems
    >>> toolbox = make_toolbox(problems.get("MaF1", n_obj=4))
    >>> toolbox.register("select", selDSA)
    >>> population = toolbox.population(n=20)
    >>> _ = algorithms.eaMuPlusLambda(population, toolbox, 20, 20, 0.6, 0.4, ngen=5, verbose=False)
    >>> len(selDSA(population, 8))
    8
    """
    return _survivors(individuals, k, variant)[0]


class selDSAWithMemory:
    """`selDSA` for the `plus` variant that keeps the objectives' scale itself, and not on the survivors.

    It is for loops in which no survivor is a candidate again, such as `eaMuCommaLambda`. Register one
    instance per run, as with DEAP's `selNSGA3WithMemory`.

    Attributes
    ----------
    scale
        One factor per objective, or None before the first call.

    Examples
    --------
    >>> from deap import algorithms
    >>> from maoeacs_deap import make_toolbox, problems
    >>> toolbox, select = make_toolbox(problems.get("MaF1", n_obj=4)), selDSAWithMemory()
    >>> toolbox.register("select", select)
    >>> _ = algorithms.eaMuPlusLambda(toolbox.population(n=20), toolbox, 20, 20, 0.6, 0.4, 5, verbose=False)
    >>> len(select.scale)
    4
    """

    variant = "plus"

    def __init__(self) -> None:
        self.scale: Array | None = None

    def __call__(self, individuals: Sequence[T], k: int) -> list[T]:
        """Select as `selDSA(individuals, k, "plus")` does, on the remembered scale."""
        survivors, self.scale = _survivors(individuals, k, self.variant, self.scale)
        return survivors


class DeltaSwitch:
    """The switch of Eq. 11, for a loop of your own: δ becomes 1 − δ, for good, once the nadir has settled.

    Parameters
    ----------
    delta
        The probability that a generation mutates the corners, until the switch.
    switch_threshold
        The nadir has settled once its relative change is below this. Default: 0.001 per objective.
    learning_period
        The number of generations over which that change is measured.
    variant
        "scaled" (the default), "cec2017", "paper" or "plus", as in `optimize`.

    Examples
    --------
    >>> from maoeacs_deap import make_toolbox
    >>> toolbox = make_toolbox(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1))
    >>> population = toolbox.population(n=10)
    >>> for individual in population:
    ...     individual.fitness.values = toolbox.evaluate(individual)
    >>> switch = DeltaSwitch(delta=0.75, learning_period=2)
    >>> for generation in range(3):
    ...     switch.update(population)
    ...     print(switch.phase, switch.delta)
    1 0.75
    1 0.75
    2 0.25
    """

    def __init__(
        self,
        delta: float = Options.delta,
        switch_threshold: float | None = Options.switch_threshold,
        learning_period: int = Options.learning_period,
        variant: str | None = None,
    ) -> None:
        find_variant(variant)
        self._options = Options.of(locals())
        self._phase = Phase()

    @property
    def phase(self) -> int:
        """1 until the switch, and 2 after it."""
        return self._phase.number

    @property
    def delta(self) -> float:
        """The probability that the next generation mutates the corners."""
        return self._options.delta if self.phase == 1 else 1 - self._options.delta

    def update(self, population: Sequence[Any], progress: float = 0.0) -> None:
        """Note the nadir of a generation's survivors, and switch if it has settled.

        Parameters
        ----------
        population
            The survivors, each with a valid fitness.
        progress
            The spent share of the budget, from 0 to 1. "scaled" and "plus" switch at half of it at the
            latest.
        """
        options = self._options
        progress = check.probability("progress", progress)
        if self.phase == 2:
            return
        selection = _select(population, 0, options.variant)
        threshold = options.switch_threshold
        if threshold is None:
            threshold = THRESHOLD_PER_OBJECTIVE * selection.F.shape[1]
        self._phase = next_phase(
            self._phase,
            selection.corners,
            selection.violation,
            selection.variant,
            threshold,
            options.learning_period,
            progress,
        )


class _Selection(NamedTuple):
    """The outcome of Algorithm 5 on individuals, and what it went by."""

    rows: Array
    corners: Corners
    F: Array
    violation: Array
    variant: Variant
    scale: Array | None


def _survivors(
    individuals: Sequence[T], k: int, name: str | None, scale: Array | None = None
) -> tuple[list[T], Array | None]:
    """Select k individuals, and leave on them what later operators read. Return them and the next scale."""
    find_variant(name)
    k = check.integer("k", k)
    if not len(individuals):
        return [], scale
    selection = _select(individuals, k, name, scale)
    survivors = [individuals[row] for row in selection.rows.tolist()]
    assign_crowding(survivors, selection.F[selection.rows])
    if selection.variant.has_memory:
        leave_scale(individuals, selection.scale, selection.corners.memory)
    return survivors, selection.corners.memory


def _select(individuals: Sequence[Any], k: int, name: str | None, scale: Array | None = None) -> _Selection:
    check.integer("the number of individuals", len(individuals), least=1, most=check.MAX_CANDIDATES)
    F, violation = read_fitness(individuals)
    # Inside eaMaOEACS the candidates carry the loop's state, for a selDSA that a user has wrapped.
    loop = next((one.loop_state for one in individuals if hasattr(one, "loop_state")), None)
    if loop is None:
        require_violations(individuals)
        loop = LoopState(scale, progress=1.0, variant=DEFAULT_IN_DEAP)
    variant = find_variant(name, loop.variant)
    scale = None
    if variant.has_memory:
        scale = remembered_scale(individuals) if loop.memory is None else loop.memory
        penalties.report(F, violation)
    if scale is not None and len(scale) != F.shape[1]:
        raise ValueError(f"the selection remembers {len(scale)} objectives, but now there are {F.shape[1]}")
    rows, corners = variant.select(F, violation, k, scale, loop.progress)
    rounding.warn(rounding.spread(F, violation, variant), variant)
    return _Selection(rows, corners, F, violation, variant, scale)


def _rng() -> np.random.Generator:
    return np.random.default_rng(random.getrandbits(64))


def _genes(individuals: list[Any], low: Bound, up: Bound, integer: Iterable[int]) -> tuple[Array, Space]:
    X = read_genes(individuals)
    space = Space.of(low, up, X.shape[1], integer)
    refuse_integer_arrays(() if space.is_integer.all() else individuals)
    space.check(X, "the individual" if len(X) == 1 else "the parents")
    return X, space


def _write(individuals: list[Any], X: Array, space: Space) -> None:
    for individual, genes in zip(individuals, X):
        write_genes(individual, genes, np.flatnonzero(space.is_integer))
