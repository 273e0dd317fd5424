"""MaOEA-CS's operators in DEAP's form. `random.seed` governs them.

Bounds are a number, a sequence or an array. `integer` lists the indices of whole-number variables.

Cai, Sun, Zhu, Li and Zhang, "Locating the boundaries of Pareto fronts", arXiv:1806.02967.
"""

import random
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from . import _checks as check
from ._typing import Array, Bound
from .core import dsa, spread, variation
from .core.rules import Rules, rules_of
from .core.space import Space
from .individuals import read_fitness, read_genes, write_genes

T = TypeVar("T")
# The loop's scale and progress, so that a selDSA which a user has wrapped selects as the plain one does.
LOOP_STATE: ContextVar[tuple[Array | None, float] | None] = ContextVar("LOOP_STATE", default=None)


def initUniform(
    container: Callable[..., T], low: Bound, up: Bound, n_var: int | None = None, integer: Iterable[int] = ()
) -> T:
    """An individual drawn uniformly from the box. `n_var` is needed where both bounds are numbers.

    >>> initUniform(list, [1, 2], [1, 2])
    [1.0, 2.0]
    """
    space = Space.of(low, up, n_var, integer)
    genes: list[float] = []
    write_genes(genes, space.sample(1, _rng())[0], np.flatnonzero(space.whole))
    return container(genes)


def cxSBX(ind1: T, ind2: T, eta: float, low: Bound, up: Bound, integer: Iterable[int] = ()) -> tuple[T, T]:
    """Simulated binary crossover, in place: the unbounded form followed by clipping, as in the paper.

    DEAP's `cxSimulatedBinaryBounded` is a different operator.
    """
    X, space = _genes([ind1, ind2], low, up, integer)
    variation.sbx(X[:1], X[1:], check.real("eta", eta), space, _rng())
    _write([ind1, ind2], X, space)
    return ind1, ind2


def mutPolynomial(
    individual: T, eta: float, low: Bound, up: Bound, indpb: float, integer: Iterable[int] = ()
) -> tuple[T]:
    """Polynomial mutation, in place, of each gene with probability `indpb`."""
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
    variant: str = "cec2017",
    integer: Iterable[int] = (),
) -> tuple[T]:
    """The mutation of Eq. 10, in place. Its steps shrink as `progress`, the budget's spent share, grows."""
    X, space = _genes([individual], low, up, integer)
    indpb, progress = check.probability("indpb", indpb), check.probability("progress", progress)
    variation.exploitative(X, indpb, progress, space, rules_of(variant), _rng())
    _write([individual], X, space)
    return (individual,)


def selCorners(individuals: Sequence[T], variant: str = "cec2017") -> list[T]:
    """The corner individuals (Algorithm 1): at most two an objective."""
    _, survey = _select(individuals, 0, rules_of(variant))
    return [] if survey is None else [individuals[row] for row in survey.corners.tolist()]


def selDSA(individuals: Sequence[T], k: int, variant: str = "cec2017") -> list[T]:
    """The min(k, len(individuals)) survivors of Algorithm 5: the individuals themselves, not copies.

    An individual whose `violation` attribute is positive is infeasible and ranks behind the feasible
    ones. One with NaN or infinity in its fitness ranks last.
    """
    return _select(individuals, k, rules_of(variant))[0]


class selDSAWithMemory:
    """`selDSA` for the `plus` variant that keeps the objectives' scale from one call to the next.

    Register one instance a run, as with DEAP's `selNSGA3WithMemory`. Without memory `plus` takes its scale
    afresh from each call's individuals, which lets the front lose extent on some problems.
    """

    variant = "plus"

    def __init__(self) -> None:
        self.scale: Array | None = None

    def __call__(self, individuals: Sequence[T], k: int) -> list[T]:
        survivors, survey = _select(individuals, k, rules_of(self.variant), self.scale)
        if survey is not None:
            self.scale = survey.memory
        return survivors


def _select(
    individuals: Sequence[T], k: int, rules: Rules, memory: Array | None = None
) -> tuple[list[T], dsa.Survey | None]:
    k = check.whole("k", k)
    if not check.whole("the number of individuals", len(individuals), most=check.MAX_CANDIDATES):
        return [], None
    F, violation = read_fitness(individuals)
    memory, progress = LOOP_STATE.get() or (memory, 1.0)
    if memory is not None and len(memory) != F.shape[1]:
        raise ValueError(f"the selection remembers {len(memory)} objectives, but now there are {F.shape[1]}")
    rows, survey = dsa.select(F, violation, k, rules, memory, progress)
    spread.warn(spread.of(F, violation, rules), rules)
    return [individuals[row] for row in rows.tolist()], survey


def _rng() -> np.random.Generator:
    return np.random.default_rng(random.getrandbits(64))


def _genes(individuals: list[Any], low: Bound, up: Bound, integer: Iterable[int]) -> tuple[Array, Space]:
    X = read_genes(individuals)
    space = Space.of(low, up, X.shape[1], integer)
    space.check(X, "the individual" if len(X) == 1 else "the parents")
    return X, space


def _write(individuals: list[Any], X: Array, space: Space) -> None:
    for individual, genes in zip(individuals, X):
        write_genes(individual, genes, np.flatnonzero(space.whole))
