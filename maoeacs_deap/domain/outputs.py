"""A problem's outputs. Objectives, targets, the spec, constraints and equalities are all of this one kind."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array, Columns
from ..files.tables.names import find
from .axes import Axis
from .cells import as_numbers, without
from .constraints import matrix, total_violation
from .evaluations import CONSTRAINT, EQUALITY, Evaluations
from .limits import LARGEST, AtMost, Between, Limit


@dataclass(frozen=True)
class Output:
    """A quantity that the evaluator returns, perhaps with a goal, perhaps with a limit."""

    name: str  # of its column in the record
    weight: float = 0.0  # as in DEAP: negative to minimise and positive to maximise it. 0 is no goal
    target: float | None = None  # its distance from this value is minimised
    limit: Limit | None = None
    is_constraint: bool = False  # its limit comes before those of the spec
    curve: Array | None = field(default=None, compare=False)  # the objective is its distance from this

    @property
    def label(self) -> str:
        """Its name as the user gave it."""
        return self.name.removesuffix(CONSTRAINT).removesuffix(EQUALITY) if self.is_constraint else self.name

    @property
    def has_mask(self) -> bool:
        return bool(self.limit and self.limit.shape)

    @property
    def heading(self) -> str:
        """The name of the number by which it is judged, in a table."""
        return f"{self.name} beyond its mask" if self.has_mask else self.name

    @property
    def low(self) -> float:
        return -np.inf if self.limit is None else self.limit.ends[0]

    @property
    def up(self) -> float:
        return np.inf if self.limit is None else self.limit.ends[1]

    def costs(self, values: Array) -> Array:
        """Return what the search minimises for these values of an objective."""
        if self.target is not None:
            return np.abs(values - self.target)
        return values if self.weight < 0 else -values

    def margins(self, values: Array) -> Array:
        """Return how far each value is from missing the limit, in its own units; negative if it misses."""
        values = np.clip(values, -10 * LARGEST, 10 * LARGEST)
        return np.minimum(values - self.low, self.up - values)

    def finite(self, values: Array) -> Array:
        """Return the values with each infinite one moved to just beyond the others and the limit."""
        if not np.isinf(values).any():
            return values
        known = np.append(values, [self.low, self.up])
        known = known[np.isfinite(known)]
        room = 0.1 * (np.ptp(known) or abs(known[0]) or 1.0)
        return np.clip(values, known.min() - room, known.max() + room)


@dataclass(frozen=True, eq=False)
class Outputs:
    """The outputs that a problem states: its objectives, and those on which its spec has a limit.

    The constraints and equalities are known only once they have been evaluated, so `constraints` finds them
    in the record.
    """

    objectives: tuple[Output, ...]  # in the order of F's columns
    limited: tuple[Output, ...] = ()  # in the order of the spec. An objective with a limit is in both
    tolerance: float | None = None  # how far from 0 an equality's value may be; None without equalities
    formulas: tuple[str, ...] = ()  # the names of the outputs that formulas give
    inputs: tuple[str, ...] = ()  # the names of the outputs without which a formula fails
    axes: Mapping[str, Axis] = field(default_factory=dict)  # of some of the arrays

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        weights: Sequence[float],
        targets: Mapping[str, Any] | None = None,
        spec: Mapping[str, Limit] | None = None,
        tolerance: float | None = None,
    ) -> "Outputs":
        """Return the outputs for objectives with these names and weights, and for this spec.

        `targets` has a number or a curve for some of them.
        """
        targets = targets or {}
        spec = spec or {}
        objectives = {}
        for name, weight in zip(names, weights):
            target = targets.get(name)
            limit = spec.get(name)
            if limit is not None and isinstance(target, np.ndarray):
                raise ValueError(
                    f"{name} has a measured curve as its Target, so a limit on it could mean its points or "
                    "its distance. Put the limit on a formula of another name"
                )
            if limit is not None and limit.shape:
                raise ValueError(
                    f"{name} is an objective, which is one number, so its limit cannot be a mask"
                )
            if isinstance(target, np.ndarray):
                objectives[name] = Output(name, weight, curve=target)
            else:
                objectives[name] = Output(name, weight, target, limit)
        limited = [objectives.get(name) or Output(name, limit=limit) for name, limit in spec.items()]
        return cls(tuple(objectives.values()), tuple(limited), tolerance)

    def renamed(self, names: Sequence[str]) -> "Outputs":
        """Return the outputs by which to read results in which the objectives have these names."""
        objectives = {old.name: replace(old, name=name) for old, name in zip(self.objectives, names)}
        limited = [objectives.get(output.name, output) for output in self.limited]
        return replace(self, objectives=tuple(objectives.values()), limited=tuple(limited))

    def without(self, names: Collection[str]) -> "Outputs":
        objectives = [output for output in self.objectives if output.name not in names]
        limited = [output for output in self.limited if output.name not in names]
        return replace(self, objectives=tuple(objectives), limited=tuple(limited))

    # As the user has stated them

    @cached_property
    def objective_names(self) -> tuple[str, ...]:
        return tuple(output.name for output in self.objectives)

    @cached_property
    def weights(self) -> tuple[float, ...]:
        return tuple(output.weight for output in self.objectives)

    @cached_property
    def signs(self) -> Array:
        """The factors that turn the objectives into minimised ones, and back."""
        return -np.sign(np.array(self.weights))

    @cached_property
    def targets(self) -> dict[str, float]:
        return {output.name: output.target for output in self.objectives if output.target is not None}

    @cached_property
    def spec(self) -> dict[str, Limit]:
        return {output.name: output.limit for output in self.limited if output.limit is not None}

    @cached_property
    def only_limited(self) -> tuple[Output, ...]:
        """The outputs that have a limit in the spec, and are no objectives."""
        return tuple(output for output in self.limited if not output.weight)

    @cached_property
    def curves(self) -> dict[str, Array]:
        """The measured curve of each objective that has one."""
        return {output.name: output.curve for output in self.objectives if output.curve is not None}

    @cached_property
    def judged(self) -> tuple[Output, ...]:
        """The objectives, and then the other outputs of the spec."""
        return (*self.objectives, *self.only_limited)

    @cached_property
    def awaited(self) -> tuple[str, ...]:
        """The names of the evaluator's outputs without which a result is incomplete."""
        names = [output.name for output in self.judged if output.name not in self.formulas]
        return tuple(dict.fromkeys([*names, *self.inputs]))

    @cached_property
    def is_derived(self) -> bool:
        """Whether there are formulas, measured curves or masks, which `derived.derive` sees to."""
        return bool(self.formulas or self.curves or any(limit.shape for limit in self.spec.values()))

    @cached_property
    def returned(self) -> "Outputs":
        """The objectives and limits that are read straight from what the evaluator returns."""
        if not self.is_derived:
            return self
        masked = [name for name, limit in self.spec.items() if limit.shape]
        return replace(self.without([*self.formulas, *self.curves, *masked]), formulas=(), inputs=())

    def spelled(self, columns: dict[str, Any]) -> dict[str, Any]:
        """Rename a table's columns to the spec's names, where their headers match those loosely."""
        names = [name for name in self.awaited if name not in self.returned.objective_names]
        if all(name in columns for name in names):
            return columns
        labels = list(columns)
        renamed = {labels[place]: name for name, place in find(labels, names, ()).items()}
        return {renamed.get(label, label): column for label, column in columns.items()}

    def constraints(self, calls: Evaluations) -> list[Output]:
        """Return the equalities and then the constraints that these calls have values of."""
        tolerance = self.tolerance or 0.0
        limits = {EQUALITY: Between(-tolerance, tolerance), CONSTRAINT: AtMost(0)}
        return [
            Output(name, limit=limit, is_constraint=True)
            for suffix, limit in limits.items()
            for name in calls.values
            if name.endswith(suffix)
        ]

    # Their values

    def minimised(self, Y: Array) -> Array:
        """Turn the objectives as they are measured, on the last axis, into those that are minimised."""
        F = Y * self.signs
        for name in self.targets:
            j = self.objective_names.index(name)
            F[..., j] = self.objectives[j].costs(Y[..., j])
        return F

    def quantities(self, Y: Array) -> Columns:
        """Return the columns that keep what `minimised` loses: the quantity of each `Target`."""
        columns = zip(self.objective_names, Y.T)
        return {name: without(y, ~np.isfinite(y)) for name, y in columns if name in self.targets}

    def measured(self, calls: Evaluations) -> Array:
        """Return the objectives of these calls as they were measured. They are NaN for a failure."""
        Y = calls.F * self.signs
        for name in self.targets.keys() & calls.values.keys():
            Y[:, self.objective_names.index(name)] = as_numbers(calls.values[name])
        return np.where(np.isfinite(calls.F), Y, np.nan)

    def numbers(self, calls: Evaluations, outputs: Sequence[Output]) -> Array:
        """Return a column for each of these outputs, with the number by which each call is judged.

        A number is NaN if it is unknown. So is an infinite one, unless the limit is open on its side.
        """
        Y = self.measured(calls) if any(output.weight for output in outputs) else calls.F
        numbers = np.full((len(calls), len(outputs)), np.nan)
        for k, output in enumerate(outputs):
            if output.weight:
                numbers[:, k] = Y[:, self.objective_names.index(output.name)]
            elif output.limit and output.name in calls.values:
                y = output.limit.numbers(calls.values[output.name])
                is_open_end = np.isinf(y) & ((y == output.low) | (y == output.up))
                bounded = np.where(np.isfinite(y), np.clip(y, -LARGEST, LARGEST), np.nan)
                numbers[:, k] = np.where(is_open_end, y, bounded)
        return numbers

    def spec_values(self, calls: Evaluations) -> Array:
        """Return the numbers that the spec judges, with a column for each of its limits."""
        return self.numbers(calls, self.limited)

    def margins(self, spec_values: Array) -> Array:
        """Return how far each of these is from missing its limit, in its own units; negative if it misses."""
        margins = np.empty(spec_values.shape)
        for k, output in enumerate(self.limited):
            margins[..., k] = output.margins(spec_values[..., k])
        return margins

    def shortfalls(self, spec_values: Array) -> Array:
        """Return by how much each of these misses its limit, in its own units; 0 if it meets it."""
        return np.maximum(-self.margins(spec_values), 0.0) + 0.0

    def violation(self, calls: Evaluations) -> Array:
        """Return the total violation that follows from the calls' equalities and constraints."""
        H = matrix(calls.of_kind(EQUALITY), len(calls))
        G = matrix(calls.of_kind(CONSTRAINT), len(calls))
        return total_violation(H, G, self.tolerance)
