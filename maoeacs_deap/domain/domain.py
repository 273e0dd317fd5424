"""What a search knows of its problem: all but the functions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .spec import Limit, Spec
from .variables import Variables


class Domain(NamedTuple):
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    weights: tuple[float, ...]
    variables: Variables | None = None  # if the user's functions take the variables by name
    constrained: bool = False
    tolerance: float | None = None  # of the equalities, if there are any
    spec: Spec | None = None

    def aiming_at(self, limits: Mapping[str, Limit] | None) -> "Domain":
        return self._replace(spec=Spec(limits, self.objective_names, self.weights) if limits else None)

    def describe(self, x: Any) -> Any:
        """A row of floats as the user knows it, for a message."""
        return self.variables.design(x) if self.variables else list(x)
