"""`Target`: an objective that should come as near as possible to a value.

The search minimises the distance from the target, so that is what the record's F holds. The quantity itself
is kept among the outputs, under the objective's name. Models learn from it, and users are shown it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .. import _checks as check
from .._typing import Array, Columns
from .cells import as_numbers, without

Targets = Mapping[str, float]  # by the objectives' names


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
        check.real("the value of Target", self.value, -1e300, 1e300)

    def __str__(self) -> str:
        return f"target {self.value:g}"


def distances(values: Array, names: Sequence[str], targets: Targets) -> Array:
    """Return the objectives, on the last axis, with its distance in the place of each that has a target."""
    values = values.copy() if targets else values
    for name, target in targets.items():
        values[..., names.index(name)] = np.abs(values[..., names.index(name)] - target)
    return values


def as_outputs(values: Array, names: Sequence[str], targets: Targets) -> Columns:
    """Return the outputs that keep the quantities, which `distances` loses."""
    return {name: without(y, ~np.isfinite(y)) for name, y in zip(names, values.T) if name in targets}


def quantities(values: Array, outputs: Columns, names: Sequence[str], targets: Targets) -> Array:
    """Undo `distances`, with the help of the outputs. A value that is not finite stays."""
    values = values.copy() if targets else values
    for name in targets.keys() & outputs.keys():
        y = values[:, names.index(name)]
        y[:] = np.where(np.isfinite(y), as_numbers(outputs[name]), y)
    return values
