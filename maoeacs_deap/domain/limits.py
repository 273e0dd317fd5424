"""What an output may be asked for: a limit that it must meet, or a target that it should come near."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from .cells import MOST_POINTS, as_numbers, has_arrays, without

MOST_LIMITS = 100
LARGEST = 1e300


class Limit:
    """A limit on an output: it must lie from `low` to `up`. If it is an array, each of its points must.

    Either end may be an array too, a mask, in which NaN is no limit at that point. All else in the package
    judges one number for each call, which `numbers` gives, and which must lie within `ends`. A new kind of
    limit is a frozen dataclass that derives from this class, and overrides `judged`.
    """

    low: Any
    up: Any

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its mask; empty if it has none."""
        return np.broadcast_shapes(np.shape(self.low), np.shape(self.up))

    @property
    def ends(self) -> tuple[float, float]:
        """The range within which the judged number must lie."""
        return (-math.inf, 0.0) if self.shape else (float(self.low), float(self.up))

    @property
    def holds_at_each_point(self) -> bool:
        """Whether it judges an array point by point, and not as a whole."""
        return type(self).judged is Limit.judged

    def numbers(self, cells: Array) -> Array:
        """Return the number to judge for each cell of an output's column, or NaN where there is none."""
        numbers = np.full(len(cells), np.nan) if self.shape else as_numbers(cells)
        if has_arrays(cells):
            for row, cell in enumerate(cells):
                if self.suits(cell):
                    numbers[row] = self.judged(cell[None])[0]
        return numbers

    def suits(self, cell: Any) -> bool:
        """Say whether a cell is an array of real numbers that ends in the mask's shape, if there is one."""
        is_real = isinstance(cell, np.ndarray) and cell.size > 0 and cell.dtype.kind != "c"
        return is_real and cell.shape[cell.ndim - len(self.shape) :] == self.shape

    def judged(self, Y: Array) -> Array:
        """Return the number to judge for each array along the first axis of Y.

        That is its value at its worst point; or under a mask, by how much it passes the mask there.
        """
        excess = self.excess(Y).reshape(len(Y), -1)
        if self.shape:
            return excess.max(axis=1)
        return Y.reshape(len(Y), -1)[np.arange(len(Y)), excess.argmax(axis=1)].astype(float)

    def excess(self, y: Array) -> Array:
        """Return by how much each point misses the limit: negative if it meets it, and NaN if it is NaN."""
        with np.errstate(invalid="ignore"):
            below = np.where(np.isfinite(self.low), self.low - y, -np.inf)
            above = np.where(np.isfinite(self.up), y - self.up, -np.inf)
        return np.maximum(below, above)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and _plain_ends(self) == _plain_ends(other)

    def __hash__(self) -> int:
        return hash(self.ends)

    def _set_end(self, end: str, what: str) -> None:
        """Check one end. A mask is kept as an array that cannot be changed."""
        value = getattr(self, end)
        if not np.iterable(value) or isinstance(value, str):
            check.real(what, value, -LARGEST, LARGEST)
            return
        mask = _as_points(what, value, float)
        if (np.abs(mask) > LARGEST).any() and not (mask[np.abs(mask) > LARGEST] == OPEN[end]).all():
            raise ValueError(f"{what} has a point that no number can meet: use NaN where there is no limit")
        object.__setattr__(self, end, mask)


OPEN = {"low": -math.inf, "up": math.inf}


@dataclass(frozen=True, eq=False)
class AtLeast(Limit):
    """A limit of a spec: the output must be this value or more. If it is an array, at each point.

    Parameters
    ----------
    low
        The least acceptable value, in the output's own units. Or a mask, with a value for each point of an
        array, and NaN where there is no limit.

    Examples
    --------
    >>> print(AtLeast(60))
    at least 60
    """

    low: Any
    up = math.inf

    def __post_init__(self) -> None:
        self._set_end("low", "the value of AtLeast")
        _require_a_point(self)

    def __str__(self) -> str:
        return "above its mask" if self.shape else f"at least {_text(self.low)}"


@dataclass(frozen=True, eq=False)
class AtMost(Limit):
    """A limit of a spec: the output must be this value or less. If it is an array, at each point.

    Parameters
    ----------
    up
        The greatest acceptable value, in the output's own units; or a mask, as for `AtLeast`.
    """

    up: Any
    low = -math.inf

    def __post_init__(self) -> None:
        self._set_end("up", "the value of AtMost")
        _require_a_point(self)

    def __str__(self) -> str:
        return "below its mask" if self.shape else f"at most {_text(self.up)}"


@dataclass(frozen=True, eq=False)
class Between(Limit):
    """A limit of a spec: the output must lie in this range, or at an end. If it is an array, at each point.

    Parameters
    ----------
    low, up
        The range's ends, in the output's own units. Either may be a mask, as for `AtLeast`.
    """

    low: Any
    up: Any

    def __post_init__(self) -> None:
        self._set_end("low", "low of Between")
        self._set_end("up", "up of Between")
        if np.ndim(self.low) and np.ndim(self.up) and self.low.shape != self.up.shape:
            raise ValueError(f"low of Between has the shape {self.low.shape}, but up has {self.up.shape}")
        if np.any(self.low > self.up):
            where = f" at point {np.argmax(self.low > self.up)}" if self.shape else ""
            raise ValueError(f"{self!r:.200} is empty: low is above up{where}")
        _require_a_point(self)

    def __str__(self) -> str:
        return "within its mask" if self.shape else f"between {_text(self.low)} and {_text(self.up)}"


@dataclass(frozen=True)
class Target:
    """The sense of an objective that should be as near as possible to a value, or to a measured curve.

    Parameters
    ----------
    value
        The best value, in the output's own units. Or an array of real or complex numbers, with NaN where
        nothing was measured. The objective is then the root mean square distance of the output from that.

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

    value: Any

    def __post_init__(self) -> None:
        if not np.iterable(self.value) or isinstance(self.value, str):
            check.real("the value of Target", self.value, -LARGEST, LARGEST)
            return
        kind = complex if np.asarray(self.value).dtype.kind == "c" else float
        curve = _as_points("the value of Target", self.value, kind)
        if np.isinf(curve).any() or np.isnan(curve).all():
            raise ValueError("the curve of a Target must have finite numbers, and NaN only where it has none")
        object.__setattr__(self, "value", curve)

    def __str__(self) -> str:
        return "its measured curve" if np.ndim(self.value) else f"target {self.value:g}"


def distance(y: Array, curve: Array, axis: int | None = None) -> Array:
    """Return the root mean square distance of y from the measured points of a curve.

    With `axis` 0, y holds a curve for each design.
    """
    with np.errstate(all="ignore"):
        squares = np.square(np.abs(y - curve))[..., ~np.isnan(curve)]
        return np.sqrt(squares.mean() if axis is None else squares.reshape(len(y), -1).mean(axis=1))


def _as_points(what: str, value: Any, kind: type) -> Array:
    """Return a mask or a curve as an array that cannot be changed."""
    try:
        points = np.array(value, kind) if kind is complex or not np.iscomplexobj(value) else np.zeros(0)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if not 0 < points.size <= MOST_POINTS:
        raise TypeError(f"{what} must be a number, or an array of up to {MOST_POINTS:,}, not {value!r:.200}")
    points.flags.writeable = False
    return points


def _require_a_point(limit: Limit) -> None:
    if not (np.isfinite(limit.low).any() or np.isfinite(limit.up).any()):
        raise ValueError(f"the mask of {type(limit).__name__} limits no point")


def _text(end: float) -> str:
    """Return the end of a limit in a short form, unless that would be another number."""
    return f"{end:g}" if float(f"{end:g}") == end else repr(float(end))


def _plain_ends(limit: Any) -> list[Any]:
    """Return a limit's arguments as plain data, with None for each point without a limit."""
    values = (np.asarray(getattr(limit, one.name), float) for one in fields(limit))
    return [without(value, ~np.isfinite(value)).tolist() for value in values]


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
    return [[name, type(limit).__name__, *_plain_ends(limit)] for name, limit in spec.items()]


def from_description(description: list[list[Any]] | None) -> dict[str, Limit] | None:
    """Undo `described`."""
    kinds: dict[str, Any] = {kind.__name__: kind for kind in Limit.__subclasses__()}
    return {name: kinds[kind](*ends) for name, kind, *ends in description or ()} or None


def described_curves(curves: Mapping[str, Array]) -> dict[str, list[Any]]:
    """Return measured curves as plain data, for a file: their real parts, and any imaginary ones."""
    parts = {name: [y.real, y.imag] if np.iscomplexobj(y) else [y] for name, y in curves.items()}
    return {name: without(np.array(y), np.isnan(y)).tolist() for name, y in parts.items()}


def curves_in(description: Mapping[str, list[Any]] | None) -> dict[str, Array]:
    """Undo `described_curves`."""
    parts = {name: np.array(one, float) for name, one in (description or {}).items()}
    return {name: y[0] if len(y) == 1 else y[0] + 1j * y[1] for name, y in parts.items()}
