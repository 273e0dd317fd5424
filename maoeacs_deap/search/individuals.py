"""DEAP individuals to arrays and back: list, `array.array` and `numpy.ndarray` alike."""

import array
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from ..individuals import FeasibleFirstFitness, violation_of
from ..individuals import Fitness as Fitness  # pickles name these two in this module
from ..individuals import Individual as Individual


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


def is_integer_array(individual: Any) -> bool:
    return isinstance(individual, np.ndarray | array.array) and np.asarray(individual).dtype.kind in "iub"


def refuse_integer_arrays(individuals: Iterable[Any]) -> None:
    """Refuse individuals that would truncate the real numbers that the package's operators make."""
    for individual in individuals:
        if is_integer_array(individual):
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
        if {*kinds} - {float}:
            for i, kind in enumerate(kinds[: len(genes)]):
                if issubclass(kind, int | np.integer | np.bool_) and kind(individual[i]) == individual[i]:
                    individual[i] = kind(individual[i])
        for i in integer:
            individual[i] = individual[i] if isinstance(individual[i], int) else int(individual[i])


def assign_crowding(individuals: Sequence[Any], F: Array) -> None:
    """Set NSGA-II's `crowding_dist`, which DEAP's `selTournamentDCD` reads."""
    F = np.clip(F, -1e300, 1e300).T
    order = F.argsort(axis=1)
    ordered = np.take_along_axis(F, order, axis=1)
    distances = np.full(F.shape, np.inf)
    widths = len(F) * (ordered[:, -1:] - ordered[:, :1])
    np.put_along_axis(
        distances,
        order[:, 1:-1],
        (ordered[:, 2:] - ordered[:, :-2]) / np.where(widths > 0, widths, 1),
        axis=1,
    )
    for individual, distance in zip(individuals, distances.sum(axis=0).tolist()):
        individual.fitness.crowding_dist = distance


def leave_scale(individuals: Iterable[Any], used: Array | None, drifted: Array | None) -> None:
    """Note on each fitness the objectives' scale that a selection used, and the one that the next should use.

    DEAP's clones do not copy the note, and a pickle keeps it. It holds only for the values that it names.
    """
    scales = tuple(None if scale is None else tuple(scale.tolist()) for scale in (used, drifted))
    for individual in individuals:
        individual.fitness.dsa_scale = individual.fitness.wvalues, scales


def remembered_scale(individuals: Sequence[Any]) -> Array | None:
    """Return the scale that `leave_scale` noted, or None. Where islands mix, the most common note counts."""
    notes: Counter[Any] = Counter()
    for individual in individuals:
        wvalues, scales = getattr(individual.fitness, "dsa_scale", (None, None))
        if wvalues == individual.fitness.wvalues:
            notes[scales] += 1
    if not notes:
        return None
    (used, drifted), count = notes.most_common(1)[0]
    scale = used if count == len(individuals) else drifted  # with no newcomer, asking again gives the same
    return None if scale is None else np.array(scale)


def read_weights(individual: Any) -> Array:
    if not hasattr(getattr(individual, "fitness", None), "weights"):
        raise TypeError(f"individuals need a DEAP fitness attribute, and {individual!r} has none")
    return check.weights(individual.fitness.weights)


def read_fitness(individuals: Sequence[Any]) -> tuple[Array, Array]:
    """Return the minimised objectives, and the violations: 0 by default, and infinite for a failure."""
    weights = read_weights(individuals[0])
    n = len(individuals)
    m = len(weights)
    weighted = [individual.fitness.wvalues for individual in individuals]
    if set(map(len, weighted)) != {m}:
        i = next(i for i, values in enumerate(weighted) if len(values) != m)
        if not len(weighted[i]):
            raise ValueError(f"individual {i} is unevaluated: its fitness is not valid")
        raise ValueError(f"individual {i} has {len(weighted[i])} objectives, but the first has {m} weights")
    F = np.fromiter(chain.from_iterable(weighted), float, n * m).reshape(n, m) / -np.abs(weights)
    violation = np.fromiter((violation_of(individual) or 0.0 for individual in individuals), float, n)
    failed = ~(np.isfinite(F).all(axis=1) & np.isfinite(violation))
    F[failed] = np.inf
    violation[failed] = np.inf
    return F, np.maximum(violation, 0.0)


def require_violations(individuals: Sequence[Any]) -> None:
    """Refuse individuals of a toolbox with constraints whose evaluation has not judged those."""
    for i, individual in enumerate(individuals):
        if type(individual.fitness) is FeasibleFirstFitness and violation_of(individual) is None:
            raise ValueError(
                f"individual {i} is from a toolbox with constraints, but its fitness has no violation. "
                "Assign what toolbox.evaluate returns as it is; or in an evaluator of your own, return "
                "withViolation(values, violation)"
            )
