"""A spec sheet: bounds on named outputs, and by how much a design misses them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, Columns
from ..tables.names import find
from .outputs import as_numbers

MOST_LIMITS = 100


@dataclass(frozen=True)
class AtLeast:
    """A line of a spec: the output must be this value or more.

    Parameters
    ----------
    low
        The least acceptable value, in the output's own units.

    Examples
    --------
    >>> print(AtLeast(60))
    at least 60
    """

    low: float
    up = math.inf

    def __post_init__(self) -> None:
        check.real("the value of AtLeast", self.low, -1e300, 1e300)

    def __str__(self) -> str:
        return f"at least {self.low:g}"


@dataclass(frozen=True)
class AtMost:
    """A line of a spec: the output must be this value or less.

    Parameters
    ----------
    up
        The greatest acceptable value, in the output's own units.
    """

    up: float
    low = -math.inf

    def __post_init__(self) -> None:
        check.real("the value of AtMost", self.up, -1e300, 1e300)

    def __str__(self) -> str:
        return f"at most {self.up:g}"


@dataclass(frozen=True)
class Between:
    """A line of a spec: the output must lie in this range, its ends included.

    Parameters
    ----------
    low, up
        The range's ends, in the output's own units.
    """

    low: float
    up: float

    def __post_init__(self) -> None:
        low, up = (
            check.real(f"{end} of Between", getattr(self, end), -1e300, 1e300) for end in ("low", "up")
        )
        if low > up:
            raise ValueError(f"{self!r} is empty: low is above up")

    def __str__(self) -> str:
        return f"between {self.low:g} and {self.up:g}"


Limit = AtLeast | AtMost | Between


def check_spec(name: str, limits: Any) -> dict[str, Limit] | None:
    if not isinstance(limits, Mapping):
        raise TypeError(f'{name} must be a dict such as {{"gain": AtLeast(60)}}, not {limits!r:.200}')
    for output, limit in limits.items():
        if not (isinstance(output, str) and isinstance(limit, Limit)):
            raise TypeError(
                f"{name}[{output!r}] must be an AtLeast, an AtMost or a Between, not {limit!r:.200}"
            )
    check.integer(f"the number of lines of {name}", len(limits), most=MOST_LIMITS)
    return dict(limits) or None


class Spec:
    """The lines, for a problem with these objectives. Its arrays have one column per line."""

    def __init__(
        self, limits: Mapping[str, Limit], objectives: Sequence[str], weights: Sequence[float]
    ) -> None:
        self.objectives = find(objectives, list(limits))  # the place of each line's objective, if it has one
        self.limits, self.names = dict(limits), tuple(limits)
        self.others = tuple(name for name in limits if name not in self.objectives)
        self.low, self.up = np.array([(limit.low, limit.up) for limit in limits.values()], float).T
        self.signs = check.signs(weights)

    def values(self, F: Array, outputs: Columns) -> Array:
        """The lines' outputs, from minimised objectives and the other outputs; NaN where one is unknown."""
        values = np.full((len(F), len(self.names)), np.nan)
        for k, name in enumerate(self.names):
            if (j := self.objectives.get(name)) is not None:
                values[:, k] = F[:, j] * self.signs[j]
            elif name in outputs:
                values[:, k] = as_numbers(outputs[name])
        return np.where(np.isfinite(values), np.clip(values, -1e300, 1e300), np.nan)

    def margins(self, values: Array) -> Array:
        """How far each value is from missing its line, in its own units; negative if it misses."""
        return np.minimum(values - self.low, self.up - values)

    def shortfalls(self, values: Array) -> Array:
        return np.maximum(-self.margins(values), 0.0) + 0.0


def described(limits: Mapping[str, Limit] | None) -> list[list[Any]]:
    """As plain data, for a file."""
    return [
        [name, type(limit).__name__, *map(float, vars(limit).values())]
        for name, limit in (limits or {}).items()
    ]


def from_description(description: list[list[Any]] | None) -> dict[str, Limit] | None:
    kinds: dict[str, Any] = {kind.__name__: kind for kind in (AtLeast, AtMost, Between)}
    return {name: kinds[kind](*ends) for name, kind, *ends in description or ()} or None
