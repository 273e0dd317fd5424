"""What a search knows of its problem: all but the functions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .spec import Line, Spec
from .variables import Variables


class Outline(NamedTuple):
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    weights: tuple[float, ...]
    variables: Variables | None = None  # if the user's functions take the variables by name
    constrained: bool = False
    tolerance: float | None = None  # of the equalities, if there are any
    spec: Spec | None = None

    def aiming_at(self, lines: Mapping[str, Line] | None) -> "Outline":
        return self._replace(spec=Spec(lines, self.objective_names, self.weights) if lines else None)

    def describe(self, x: Any) -> Any:
        """A row of floats as the user knows it, for a message."""
        return self.variables.design(x) if self.variables else list(x)
