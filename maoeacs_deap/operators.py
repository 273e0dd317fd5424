"""MaOEA-CS's operators in DEAP's form. `random.seed` governs them.

An individual may be a list, an `array.array` or a `numpy.ndarray`.

Cai, Sun, Zhu, Li and Zhang, "Locating the boundaries of Pareto fronts", arXiv:1806.02967.
"""

import random
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from . import _checks as check
from ._typing import Array, Bound
from .core import rounding, variation
from .core.corners import Corners
from .domain.options import Options
from .domain.space import Space
from .search import penalties
from .search.individuals import assign_crowding, read_fitness, read_genes, refuse_integer_arrays, write_genes
from .strategies import find_variant

T = TypeVar("T")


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
    variant: str = Options.variant,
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
        "cec2017", "paper" or "plus", as in `optimize`.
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
    indpb, progress = check.probability("indpb", indpb), check.probability("progress", progress)
    variation.exploitative(X, indpb, progress, space, find_variant(variant).rules, _rng())
    _write([individual], X, space)
    return (individual,)


def selCorners(individuals: Sequence[T], variant: str = Options.variant) -> list[T]:
    """Find the corner solutions (Algorithm 1).

    Parameters
    ----------
    individuals
        The candidates, each with a valid fitness.
    variant
        "cec2017", "paper" or "plus", as in `optimize`.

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
    _, corners = _select(individuals, 0, variant)
    return [] if corners is None else [individuals[row] for row in corners.rows.tolist()]


def selDSA(individuals: Sequence[T], k: int, variant: str = Options.variant) -> list[T]:
    """Select survivors by dominance, space division and angle (Algorithm 5).

    Parameters
    ----------
    individuals
        The candidates, each with a valid fitness.
        One whose `violation` attribute is positive is infeasible, and ranks behind the feasible ones.
        One with NaN or infinity in its fitness ranks last.
    k
        The number of survivors.
    variant
        "cec2017", "paper" or "plus", as in `optimize`.

    Returns
    -------
    list
        min(k, len(individuals)) of the individuals themselves, not copies. Their fitnesses get a
        `crowding_dist`, so that DEAP's `selTournamentDCD` can follow.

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
    return _select(individuals, k, variant)[0]


class selDSAWithMemory:
    """`selDSA` for the `plus` variant that keeps the objectives' scale from one call to the next.

    Register one instance per run, as with DEAP's `selNSGA3WithMemory`. Without memory `plus` takes its
    scale afresh from each call's individuals, which lets the front lose extent on some problems.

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
        survivors, corners = _select(individuals, k, self.variant, self.scale)
        if corners is not None:
            self.scale = corners.memory
        return survivors


def _select(
    individuals: Sequence[Any], k: int, name: str, memory: Array | None = None
) -> tuple[list[Any], Corners | None]:
    variant, k = find_variant(name), check.integer("k", k)
    if not check.integer("the number of individuals", len(individuals), most=check.MAX_CANDIDATES):
        return [], None
    F, violation = read_fitness(individuals)
    # Inside eaMaOEACS the candidates carry the loop's state, for a selDSA that a user has wrapped.
    carried = (individual.loop_state for individual in individuals if hasattr(individual, "loop_state"))
    memory, progress = next(carried, (memory, 1.0)) if variant.has_memory else (None, 1.0)
    if memory is not None and len(memory) != F.shape[1]:
        raise ValueError(f"the selection remembers {len(memory)} objectives, but now there are {F.shape[1]}")
    rows, corners = variant.select(F, violation, k, memory, progress)
    rounding.warn(rounding.spread(F, violation, variant), variant)
    if variant.has_memory:
        penalties.report(F, violation)
    assign_crowding(survivors := [individuals[row] for row in rows.tolist()], F[rows])
    return survivors, corners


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
