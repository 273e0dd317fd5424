"""The classes of the individuals that `make_toolbox` makes.

Users pickle their populations, and a pickle names each class by its module. So these classes stay here.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from deap import base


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
