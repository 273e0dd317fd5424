"""The individuals that `make_toolbox` makes, and how a violation stays with its evaluation.

Users pickle their populations, and a pickle names each class by its module. So these classes stay here.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from deap import base


class ConstrainedValue(float):
    """An objective's value that also carries the violation of its evaluation.

    A DEAP loop keeps nothing of an evaluation but `fitness.values`, which it multiplies by the weights. So
    the violation travels inside the first value: through any map, into any fitness class, and never to a
    child.
    """

    violation: float

    def __new__(cls, value: float, violation: float) -> "ConstrainedValue":
        self = super().__new__(cls, value)
        self.violation = violation
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return ConstrainedValue, (float(self), self.violation)

    def __mul__(self, weight: Any) -> Any:
        return self._carried_to(float(self) * weight)

    def __truediv__(self, weight: Any) -> Any:
        return self._carried_to(float(self) / weight)

    def __add__(self, noise: Any) -> Any:
        return self._carried_to(float(self) + noise)

    def _carried_to(self, result: Any) -> Any:
        return ConstrainedValue(result, self.violation) if isinstance(result, float) else result


def withViolation(values: Iterable[float], violation: float) -> tuple[float, ...]:
    """Attach a constraint violation to an evaluator's objective values, for `selDSA` and `eaMaOEACS`.

    Parameters
    ----------
    values
        One value per objective.
    violation
        0 for a feasible individual, and else the amount by which it breaks its constraints.

    Returns
    -------
    tuple of float
        The same values, to be assigned to `individual.fitness.values`.

    Examples
    --------
    >>> def evaluate(x):
    ...     return withViolation((x[0], 1 - x[0]), max(x[0] - 0.5, 0))
    >>> individual = Individual([0.75], weights=(-1, -1))
    >>> individual.fitness.values = evaluate(individual)
    >>> individual.fitness.values, individual.fitness.violation
    ((0.75, 0.25), 0.25)
    """
    if isinstance(violation, bool | np.bool_):
        raise TypeError("violation must be a number, 0 where feasible, and not True or False")
    first, *others = values
    return ConstrainedValue(first, max(float(violation), 0.0)), *others


def violation_in(values: Any) -> float | None:
    """Return the violation that `withViolation` has attached to these values, or None."""
    if isinstance(values, tuple | list) and values and isinstance(values[0], ConstrainedValue):
        return values[0].violation
    return None


def violation_of(individual: Any) -> float | None:
    """Return the violation of an evaluated individual, or None if its evaluation has stated none.

    A user may also state it as the attribute `violation`. The attribute that `show_violation` sets does not
    count, since a child inherits it.
    """
    first = individual.fitness.wvalues[0]
    if isinstance(first, ConstrainedValue):
        return first.violation
    stated = getattr(individual, "violation", None)
    return None if isinstance(stated, ConstrainedValue) else stated


def show_violation(individual: Any, violation: float) -> None:
    """Set `individual.violation`, for users to read."""
    individual.violation = ConstrainedValue(violation, violation)


class Fitness(base.Fitness):
    """A fitness that carries its own weights, so that it needs no class from `deap.creator`."""

    def __init__(self, weights: Sequence[float], values: Sequence[float] = ()) -> None:
        self.weights = tuple(weights)
        if len(values):
            self.values = values

    def __deepcopy__(self, memo: Any) -> "Fitness":
        twin = type(self)(self.weights)
        twin.wvalues = self.wvalues
        return twin

    @property
    def violation(self) -> float:
        """The violation that came with the values: 0 if none did, and infinite for a failure."""
        return _violation(self)


def _violation(fitness: Any) -> float:
    violation = violation_in(fitness.wvalues) or 0.0
    return math.inf if math.isnan(violation) else violation


class FeasibleFirstFitness(Fitness):
    """A fitness in which the smaller violation wins, so that DEAP's own selections obey constraints too."""

    def dominates(self, other: Any, obj: slice = slice(None)) -> bool:
        if self.violation != _violation(other):
            return self.violation < _violation(other)
        return bool(super().dominates(other, obj))

    def __lt__(self, other: Any) -> bool:
        return (-self.violation, self.wvalues) < (-_violation(other), other.wvalues)

    def __le__(self, other: Any) -> bool:
        return (-self.violation, self.wvalues) <= (-_violation(other), other.wvalues)

    def __eq__(self, other: Any) -> bool:
        return (self.violation, self.wvalues) == (_violation(other), other.wvalues)

    __hash__ = Fitness.__hash__


class Individual(list[float]):
    """The individual of `make_toolbox` and `optimize`: a list with a fitness."""

    def __init__(
        self, genes: Iterable[float] = (), *, weights: Sequence[float], constrained: bool = False
    ) -> None:
        super().__init__(genes)
        self.fitness = FeasibleFirstFitness(weights) if constrained else Fitness(weights)
