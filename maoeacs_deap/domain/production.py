"""What a design must withstand once it is built: operating conditions, and scatter in parts and readings."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real as Number
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from .identity import fingerprints
from .scatter import Size, Within
from .variables import Choice, Variables, label_of

MOST_CONDITIONS = 256
MIN_YIELD = 0.95  # unless the user says otherwise
SURE = 0.95  # with noisy readings, a design is said to meet the spec from this chance on


class Conditions:
    """The operating conditions under which each design must be evaluated.

    In the record a row is one call of the evaluator: the design's variables, and then one `Choice` for each
    quantity of the conditions. So ids, tables, sheets, files and engines need to know nothing of them.

    Attributes
    ----------
    variables
        Those choices.
    genes
        One row for each condition, with the indices of its options.
    """

    def __init__(self, variables: Variables, genes: Any) -> None:
        self.variables = variables
        self.names = variables.names
        self.genes = np.array(genes, float)

    @classmethod
    def of(cls, given: Any) -> "Conditions":
        """Read `conditions=`: a dict of lists, for all their combinations, or a list of dicts."""
        if isinstance(given, Mapping) and given:
            for name, levels in given.items():
                if isinstance(levels, str | Mapping | set) or not np.iterable(levels) or not list(levels):
                    raise TypeError(f"conditions[{name!r}] must be a list of values, not {levels!r:.200}")
            check.integer("the number of conditions", math.prod(map(len, given.values())), 1, MOST_CONDITIONS)
            levels = [one.tolist() if isinstance(one, np.ndarray) else one for one in given.values()]
            given = [dict(zip(given, values)) for values in itertools.product(*levels)]
        if not (
            isinstance(given, list | tuple)
            and given
            and all(isinstance(one, Mapping) and one for one in given)
        ):
            example = '{"temperature": [-40, 125]}'
            raise TypeError(
                f"conditions must be a dict like {example}, or a list of dicts, not {given!r:.200}"
            )
        check.integer("the number of conditions", len(given), 1, MOST_CONDITIONS)
        for one in given:
            if one.keys() != given[0].keys():
                raise ValueError(
                    f"each of conditions must name {', '.join(map(str, given[0]))}, but one is {one}"
                )
        options = {name: {label_of(one[name], 0): one[name] for one in given} for name in given[0]}
        variables = Variables({name: Choice(list(values.values())) for name, values in options.items()})
        genes = variables.encode("conditions", [[one[name] for name in options] for one in given])
        if len(np.unique(genes, axis=0)) < len(genes):
            raise ValueError("conditions lists one condition twice")
        return cls(variables, genes)

    def __len__(self) -> int:
        return len(self.genes)

    @property
    def listed(self) -> list[dict[str, Any]]:
        """Each condition as a dict."""
        return list(map(self.variables.design, self.genes))

    def beside(self, variables: Variables | None) -> Variables:
        """Return the variables of a call: the design's, and then the conditions'."""
        if variables is None:
            raise ValueError("conditions needs variables=, since the evaluator gets one dict of both")
        both = [name for name in self.names if name in variables.names]
        if both:
            raise ValueError(f"{both[0]} is both a variable and a part of conditions")
        return Variables(variables.kinds | self.variables.kinds, variables.mixtures)

    def apart(self, variables: Variables) -> Variables:
        """Undo `beside`."""
        return Variables(
            {name: kind for name, kind in variables.kinds.items() if name not in self.names},
            variables.mixtures,
        )

    def index(self, X: Array) -> Array:
        """Return the index of each call's condition, or −1 for one that is not listed."""
        own = fingerprints(self.genes)
        theirs = fingerprints(X[:, -len(self.names) :])
        order = np.argsort(own)
        found = order[np.minimum(own[order].searchsorted(theirs), len(own) - 1)]
        return np.where(own[found] == theirs, found, -1)

    def under(self, X: Array, index: Array | int) -> Array:
        """Return these calls with the conditions of that index in the place of their own."""
        X = X.copy()
        X[:, -len(self.names) :] = self.genes[index]
        return X

    @cached_property
    def inputs(self) -> Array:
        """The conditions as inputs of a model, from 0 to 1. Numbers keep their distances."""
        columns = [np.empty((len(self), 0))]
        for name, levels in self.variables.columns(self.genes).items():
            genes = self.genes[:, [self.names.index(name)]]
            values = levels.tolist()
            if not all(isinstance(value, Number) and math.isfinite(value) for value in values):
                columns.append(np.sqrt(0.5) * (genes == np.arange(genes.max() + 1)))
            elif width := np.ptp(numbers := np.array(values, float)):
                columns.append((numbers[:, None] - numbers.min()) / width)
        return np.hstack(columns)


@dataclass(frozen=True, eq=False)
class Production:
    """The arguments `conditions`, `scatter`, `min_yield` and `noisy` of one problem."""

    conditions: Conditions | None = None
    scatter: Mapping[str, Size] = field(default_factory=dict)
    min_yield: float | None = None
    noisy: bool = False

    def __bool__(self) -> bool:
        return bool(self.conditions or self.scatter or self.noisy)

    @property
    def n_conditions(self) -> int:
        return len(self.conditions) if self.conditions else 1

    def designs_in(self, X: Array) -> Array:
        """Return calls without the columns of their conditions."""
        return X[:, : -len(self.conditions.names)] if self.conditions else X

    def under(self, X: Array, index: Array | int) -> Array:
        """Return calls of the same designs under the conditions with these indices."""
        return self.conditions.under(X, index) if self.conditions else X

    def describe(self) -> dict[str, Any] | None:
        """Return it as plain data, for a file."""
        conditions = self.conditions and [
            self.conditions.variables.describe(),
            self.conditions.genes.tolist(),
        ]
        scatter = {
            name: vars(size) if isinstance(size, Within) else size for name, size in self.scatter.items()
        }
        return vars(self) | {"conditions": conditions, "scatter": scatter} if self else None

    @classmethod
    def from_description(cls, description: Mapping[str, Any] | None) -> "Production":
        if not description:
            return cls()
        variables, genes = description["conditions"] or (None, None)
        choices = Variables.from_description(variables)
        sizes = description["scatter"].items()
        scatter = {name: Within(**size) if isinstance(size, dict) else size for name, size in sizes}
        return cls(
            **{**description, "conditions": choices and Conditions(choices, genes), "scatter": scatter}
        )
