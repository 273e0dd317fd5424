"""DEAP individuals to arrays and back: list, `array.array` and `numpy.ndarray` alike."""

import array
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from deap import base

from . import _checks as check
from ._typing import Array


class Fitness(base.Fitness):
    """A fitness that carries its own weights, so that it needs no class from `deap.creator`."""

    def __init__(self, weights: Sequence[float], values: Sequence[float] = ()) -> None:
        self.weights = tuple(weights)
        if len(values):
            self.values = values

    def __deepcopy__(self, memo: Any) -> "Fitness":
        twin = Fitness(self.weights)
        twin.wvalues = self.wvalues
        return twin


class Individual(list[float]):
    """The individual of `make_toolbox` and `optimize`: a list with a fitness."""

    def __init__(self, genes: Iterable[float] = (), *, weights: Sequence[float]) -> None:
        super().__init__(genes)
        self.fitness = Fitness(weights)


def read_genes(individuals: Sequence[Any]) -> Array:
    """One row an individual."""
    for individual in individuals:
        if not isinstance(individual, list) and np.asarray(individual).dtype.kind in "iub":
            raise TypeError(
                "an individual is an array of integers, which would truncate its genes: "
                "use an array of floats, and name the whole-number variables in `integer`"
            )
    return check.matrix("the individuals' genes", individuals, finite=False)


def write_genes(individual: Any, genes: Array, integer: Iterable[int] = ()) -> None:
    if isinstance(individual, np.ndarray):
        individual[:] = genes
    elif isinstance(individual, array.array):
        individual[:] = array.array(individual.typecode, genes.tolist())
    else:
        individual[:] = genes.tolist()
        for i in integer:
            individual[i] = int(individual[i])


def read_weights(individual: Any) -> Array:
    if not hasattr(getattr(individual, "fitness", None), "weights"):
        raise TypeError(f"individuals need a DEAP fitness attribute, and {individual!r} has none")
    return check.weights(individual.fitness.weights)


def read_fitness(individuals: Sequence[Any]) -> tuple[Array, Array]:
    """The minimised objectives, and the violations: 0 by default, infinite for a failed evaluation."""
    weights = read_weights(individuals[0])
    n, m = len(individuals), len(weights)
    weighted = [individual.fitness.wvalues for individual in individuals]
    if set(map(len, weighted)) != {m}:
        i = next(i for i, values in enumerate(weighted) if len(values) != m)
        if not len(weighted[i]):
            raise ValueError(f"individual {i} is unevaluated: its fitness is not valid")
        raise ValueError(f"individual {i} has {len(weighted[i])} objectives, but the first has {m} weights")
    F = np.fromiter(chain.from_iterable(weighted), float, n * m).reshape(n, m) / -np.abs(weights)
    violation = np.fromiter((getattr(individual, "violation", 0.0) for individual in individuals), float, n)
    mark_failures(F, violation)
    return F, np.maximum(violation, 0.0)


def mark_failures(F: Array, violation: Array) -> bool:
    """Give the worst possible values to each row that holds a NaN or an infinity, and say if any does."""
    finite = np.count_nonzero(np.isfinite(F)) + np.count_nonzero(np.isfinite(violation))
    if finite == F.size + violation.size:
        return False
    failed = ~(np.isfinite(F).all(axis=1) & np.isfinite(violation))
    F[failed], violation[failed] = np.inf, np.inf
    return True
