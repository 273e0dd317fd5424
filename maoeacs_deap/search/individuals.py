"""DEAP individuals to arrays and back: list, `array.array` and `numpy.ndarray` alike."""

import array
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..individuals import Fitness, Individual  # noqa: F401, for pickles that name them in this module


class NotVectors(ValueError):
    """Individuals were taken for vectors of numbers, all of one length, but are none."""


def read_genes(individuals: Sequence[Any]) -> Array:
    """Return the individuals' genes as a matrix of floats, with one row each."""
    try:
        if any(isinstance(one, set | frozenset | dict) for one in individuals):
            raise TypeError
        genes = np.array(individuals)
        if genes.dtype.kind in "US" or genes.ndim > 2:
            raise TypeError
        return check.matrix("the individuals' genes", genes, finite=False)
    except (TypeError, ValueError):
        raise NotVectors("the individuals must be sequences of numbers, all of one length") from None


def refuse_integer_arrays(individuals: Iterable[Any]) -> None:
    """Refuse individuals that would truncate the real numbers that the package's operators make."""
    for individual in individuals:
        if isinstance(individual, np.ndarray | array.array) and np.asarray(individual).dtype.kind in "iub":
            raise TypeError(
                "an individual is an array of integers, which would truncate its genes: "
                "use an array of floats, and name the whole-number variables in `integer`"
            )


def write_genes(individual: Any, genes: Array, integer: Iterable[int] = ()) -> None:
    """Write genes into an individual. One that was an int or a bool stays one, if its new value allows."""
    if isinstance(individual, np.ndarray):
        individual[:] = genes
    elif isinstance(individual, array.array):
        individual[:] = array.array(individual.typecode, genes.astype(individual.typecode).tolist())
    else:
        kinds = list(map(type, individual))
        individual[:] = genes.tolist()
        for i, kind in enumerate(kinds[: len(genes)]) if {*kinds} - {float} else ():
            if issubclass(kind, int | np.integer | np.bool_) and kind(individual[i]) == individual[i]:
                individual[i] = kind(individual[i])
        for i in integer:
            individual[i] = individual[i] if isinstance(individual[i], int) else int(individual[i])


def assign_crowding(individuals: Sequence[Any], F: Array) -> None:
    """Set NSGA-II's `crowding_dist`, which DEAP's `selTournamentDCD` reads."""
    F = np.clip(F, -1e300, 1e300).T
    order = F.argsort(axis=1)
    ordered, distances = np.take_along_axis(F, order, axis=1), np.full(F.shape, np.inf)
    widths = len(F) * (ordered[:, -1:] - ordered[:, :1])
    np.put_along_axis(
        distances,
        order[:, 1:-1],
        (ordered[:, 2:] - ordered[:, :-2]) / np.where(widths > 0, widths, 1),
        axis=1,
    )
    for individual, distance in zip(individuals, distances.sum(axis=0).tolist()):
        individual.fitness.crowding_dist = distance


def read_weights(individual: Any) -> Array:
    if not hasattr(getattr(individual, "fitness", None), "weights"):
        raise TypeError(f"individuals need a DEAP fitness attribute, and {individual!r} has none")
    return check.weights(individual.fitness.weights)


def read_fitness(individuals: Sequence[Any]) -> tuple[Array, Array]:
    """Return the minimised objectives, and the violations: 0 by default, and infinite for a failure."""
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
    failed = ~(np.isfinite(F).all(axis=1) & np.isfinite(violation))
    F[failed], violation[failed] = np.inf, np.inf
    return F, np.maximum(violation, 0.0)
