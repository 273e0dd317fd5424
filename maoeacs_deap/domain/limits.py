"""A spec sheet: limits on named outputs, and by how much a design misses them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, Columns
from ..tables.names import find
from .cells import as_numbers
from .targets import Targets, quantities

MOST_LIMITS = 100
# Under operating conditions, the output that holds an objective's worst value for its limit, if that is not
# its worst as an objective.
WORST_FOR_LIMIT = "{} (worst for its limit)"


@dataclass(frozen=True)
class AtLeast:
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
        check.real("the value of AtLeast", self.low, -1e300, 1e300)

    def __str__(self) -> str:
        return f"at least {_text(self.low)}"


@dataclass(frozen=True)
class AtMost:
    """A limit of a spec: the output must be this value or less.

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
        return f"at most {_text(self.up)}"


@dataclass(frozen=True)
class Between:
    """A limit of a spec: the output must lie in this range, its ends included.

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
        return f"between {_text(self.low)} and {_text(self.up)}"


Limit = AtLeast | AtMost | Between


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


class Spec:
    """The limits of a problem with these objectives. Its arrays have one column per limit.

    A limit is on the output with exactly its name.

    Attributes
    ----------
    objectives
        For each limit that is on an objective, that objective's index.
    others
        The names of the other limits, whose outputs the evaluator must return.
    """

    def __init__(
        self,
        limits: Mapping[str, Limit],
        objectives: Sequence[str],
        weights: Sequence[float],
        targets: Targets | None = None,
    ) -> None:
        self.targets = dict(targets or {})
        self.limits, self.names, self._objective_names = dict(limits), tuple(limits), tuple(objectives)
        self.objectives = {name: objectives.index(name) for name in limits if name in objectives}
        self.others = tuple(name for name in limits if name not in self.objectives)
        self.low, self.up = np.array([(limit.low, limit.up) for limit in limits.values()], float).T
        self.signs = check.signs(weights)

    @classmethod
    def of(
        cls,
        limits: Mapping[str, Limit] | None,
        objectives: Sequence[str],
        weights: Sequence[float],
        targets: Targets | None = None,
    ) -> "Spec | None":
        """Return the spec with these limits, or None if there are none."""
        return cls(limits, objectives, weights, targets) if limits else None

    def spelled(self, outputs: dict[str, Any]) -> dict[str, Any]:
        """Return a table's columns under the spec's names, from which a header may differ as in any table."""
        if all(name in outputs for name in self.others):
            return outputs
        labels = list(outputs)
        renamed = {labels[j]: name for name, j in find(labels, self.others, ()).items()}
        return {renamed.get(label, label): entry for label, entry in outputs.items()}

    def values(self, F: Array, outputs: Columns) -> Array:
        """Return the limited outputs, from the minimised objectives and the other outputs.

        A value is NaN if it is unknown. So is an infinite one, unless the limit is open on its side.
        """
        values = np.full((len(F), len(self.names)), np.nan)
        F = quantities(F, outputs, self._objective_names, self.targets) if self.targets else F
        for k, name in enumerate(self.names):
            if (worst := WORST_FOR_LIMIT.format(name)) in outputs:
                values[:, k] = as_numbers(outputs[worst])
            elif (j := self.objectives.get(name)) is not None:
                values[:, k] = np.where(np.isfinite(F[:, j]), F[:, j] * self.signs[j], np.nan)
            elif name in outputs:
                values[:, k] = as_numbers(outputs[name])
        is_open_end = np.isinf(values) & ((values == self.low) | (values == self.up))
        finite = np.where(np.isfinite(values), np.clip(values, -1e300, 1e300), np.nan)
        return np.where(is_open_end, values, finite)

    def finite(self, values: Array) -> Array:
        """Return the values with each infinite one just beyond all others and its limit, for models and
        plots.
        """
        values = values.copy()
        for k in np.flatnonzero(np.isinf(values).any(axis=0)):
            known = np.append(values[:, k], [self.low[k], self.up[k]])
            known = known[np.isfinite(known)]
            room = 0.1 * (np.ptp(known) or abs(known[0]) or 1.0)
            values[:, k] = np.clip(values[:, k], known.min() - room, known.max() + room)
        return values

    def margins(self, values: Array) -> Array:
        """Return how far each value is from missing its limit, in its own units; negative if it misses."""
        values = np.clip(values, -1e301, 1e301)
        return np.minimum(values - self.low, self.up - values)

    def shortfalls(self, values: Array) -> Array:
        """Return by how much each value misses its limit, in its own units; 0 if it meets it."""
        return np.maximum(-self.margins(values), 0.0) + 0.0


def described(limits: Mapping[str, Limit] | None) -> list[list[Any]]:
    """Return the limits as plain data, for a file."""
    return [
        [name, type(limit).__name__, *map(float, vars(limit).values())]
        for name, limit in (limits or {}).items()
    ]


def from_description(description: list[list[Any]] | None) -> dict[str, Limit] | None:
    """Undo `described`."""
    kinds: dict[str, Any] = {kind.__name__: kind for kind in (AtLeast, AtMost, Between)}
    return {name: kinds[kind](*ends) for name, kind, *ends in description or ()} or None
