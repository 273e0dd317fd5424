"""What an output may be asked for: a limit that it must meet, or a target that it should come near."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

from .. import _checks as check
from .._typing import Array
from .cells import as_numbers

MOST_LIMITS = 100
LARGEST = 1e300


class Limit:
    """A limit on an output: one number that is taken of it must lie from `low` to `up`.

    That number is usually the output itself. A new kind of limit is a frozen dataclass of numbers that
    derives from this class, and overrides `numbers` if it judges something else, such as the ripple of a
    curve.
    """

    low: float
    up: float

    def numbers(self, cells: Array) -> Array:
        """Return the number to judge for each cell of an output's column, or NaN where there is none."""
        return as_numbers(cells)


@dataclass(frozen=True)
class AtLeast(Limit):
    """A limit of a spec: the output must be this value or more.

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
        check.real("the value of AtLeast", self.low, -LARGEST, LARGEST)

    def __str__(self) -> str:
        return f"at least {_text(self.low)}"


@dataclass(frozen=True)
class AtMost(Limit):
    """A limit of a spec: the output must be this value or less.

    Parameters
    ----------
    up
        The greatest acceptable value, in the output's own units.
    """

    up: float
    low = -math.inf

    def __post_init__(self) -> None:
        check.real("the value of AtMost", self.up, -LARGEST, LARGEST)

    def __str__(self) -> str:
        return f"at most {_text(self.up)}"


@dataclass(frozen=True)
class Between(Limit):
    """A limit of a spec: the output must lie in this range, its ends included.

    Parameters
    ----------
    low, up
        The range's ends, in the output's own units.
    """

    low: float
    up: float

    def __post_init__(self) -> None:
        low = check.real("low of Between", self.low, -LARGEST, LARGEST)
        up = check.real("up of Between", self.up, -LARGEST, LARGEST)
        if low > up:
            raise ValueError(f"{self!r} is empty: low is above up")

    def __str__(self) -> str:
        return f"between {_text(self.low)} and {_text(self.up)}"


@dataclass(frozen=True)
class Target:
    """The sense of an objective that should be as near as possible to a value, on either side.

    Parameters
    ----------
    value
        The best value, in the output's own units.

    Examples
    --------
    >>> from maoeacs_deap import Real, optimize
    >>> result = optimize(
    ...     lambda d: d["wax"] ** 2, variables={"wax": Real(0, 30)}, objectives={"viscosity": Target(350)},
    ...     max_evals=500, seed=1,
    ... )
    >>> round(result.compromise().objectives["viscosity"])
    350
    """

    value: float

    def __post_init__(self) -> None:
        check.real("the value of Target", self.value, -LARGEST, LARGEST)

    def __str__(self) -> str:
        return f"target {self.value:g}"


def _text(end: float) -> str:
    """Return the end of a limit in a short form, unless that would be another number."""
    return f"{end:g}" if float(f"{end:g}") == end else repr(float(end))


def check_spec(name: str, limits: Any) -> dict[str, Limit] | None:
    """Return the limits as a new dict, or None if there are none."""
    if not isinstance(limits, Mapping):
        raise TypeError(f'{name} must be a dict such as {{"gain": AtLeast(60)}}, not {limits!r:.200}')
    for output, limit in limits.items():
        if not (isinstance(output, str) and isinstance(limit, Limit)):
            raise TypeError(
                f"{name}[{output!r}] must be an AtLeast, an AtMost or a Between, not {limit!r:.200}"
            )
    check.integer(f"the number of limits of {name}", len(limits), most=MOST_LIMITS)
    return dict(limits) or None


def described(spec: Mapping[str, Any]) -> list[list[Any]]:
    """Return a spec as plain data, for a file."""
    return [[name, type(limit).__name__, *map(float, astuple(limit))] for name, limit in spec.items()]


def from_description(description: list[list[Any]] | None) -> dict[str, Limit] | None:
    """Undo `described`."""
    kinds: dict[str, Any] = {kind.__name__: kind for kind in Limit.__subclasses__()}
    return {name: kinds[kind](*ends) for name, kind, *ends in description or ()} or None
