"""The designs that a run found, and the ways to choose among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from deap import tools

from .. import _checks as check
from .._typing import Array, Columns
from ..core.dominance import nondominated
from ..domain.identity import first_of_each
from ..domain.labels import labels_of
from ..domain.limits import Limit
from ..domain.mixed_space import MixedSpace
from ..domain.production import SURE, Production
from ..domain.space import Space
from ..domain.targets import Targets, quantities
from ..domain.variables import Variables
from ..files import logbooks
from ..search.population import IndividualType, Population
from ..search.progress import Progress
from ..search.record import Evaluations
from ..search.spec_status import SpecStatus, closest
from ..tables.names import folded
from . import conditions, decision, tabular
from .history import History


class _Row(NamedTuple):
    row: int
    x: Array
    f: Array
    variables: dict[str, Any]
    objectives: dict[str, float]


class Design(_Row):
    """One row of a result.

    Attributes
    ----------
    row
        Its place in the result's `X` and `F`.
    x, f
        Its variables and objectives, as arrays.
    variables, objectives
        The same, by name.
    id
        The evaluation's id in the history.
    outputs
        The numbers, texts and bools that the evaluator returned for it, by name, the objectives among them.
    individual
        If the genome is no vector, its DEAP individual. `variables` then has its text.
    misses
        By how much it misses each limit of the spec, in the output's own units. It is empty if it meets all.
    by_condition
        With `conditions`, a dict for each: the condition, and all that was measured under it. `objectives`
        and `outputs` are then the worst cases.
    expected_yield
        With `scatter`, the models' estimate of the share of built designs that meet spec and constraints.
    estimates, chance
        With `noisy`, each objective's and limited output's value and standard deviation; and the chance that
        the design truly meets spec and constraints. `objectives` and `outputs` are then estimates too.
    """

    # They are no fields, so that a design still unpacks into the five that were released.
    id: int | None = None
    individual: Any = None
    by_condition: Sequence[dict[str, Any]] = ()
    expected_yield: float | None = None
    chance: float | None = None
    estimates: Mapping[str, tuple[float, float]] = MappingProxyType({})
    outputs: Mapping[str, Any] = MappingProxyType({})
    misses: Mapping[str, float] = MappingProxyType({})


@dataclass(eq=False)
class Front:
    """The data of a `Result`, which describes the fields, and the front that follows from them.

    Summaries, plots and the page are made of this.
    """

    evaluations: int
    failures: int
    stopped_by: str | None
    seed: int
    variant: str
    variable_names: tuple[str, ...] = field(repr=False)
    objective_names: tuple[str, ...] = field(repr=False)
    logbook: tools.Logbook = field(repr=False)
    members: Population = field(repr=False)
    corner_rows: Array = field(repr=False)
    species: IndividualType = field(repr=False)  # how rows become individuals
    history: History | None = field(default=None, repr=False)
    member_outputs: Columns = field(default_factory=dict, repr=False)
    spec_status: SpecStatus | None = field(default=None, repr=False)
    pending: int = field(default=0, repr=False)
    bounds: Array | None = field(default=None, repr=False)
    has_allowed: bool = field(default=False, repr=False)
    input_files: dict[str, str] | None = field(default=None, repr=False)
    production: Production = field(default=Production(), repr=False)
    member_estimates: Columns | None = field(default=None, repr=False)  # as `Findings.estimates`
    judged: Evaluations | None = field(default=None, repr=False)  # as `Findings.designs`
    targets: Targets = field(default_factory=dict, repr=False)
    missing: dict[int, list[str]] = field(default_factory=dict, repr=False)
    estimate_calls: int = field(default=0, repr=False)
    agreement: dict[str, float] = field(default_factory=dict, repr=False)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "logbook" or "_growing" not in vars(self):
                raise AttributeError(f"'Result' object has no attribute {name!r}")
            self.logbook = logbooks.snapshot(*vars(self).pop("_growing"))
            return self.logbook

    def history_of(self, evaluations: Evaluations, variables: Variables | None = None) -> History:
        """Return these evaluations as a history with the result's names, for the package's own use."""
        kind, names = (
            self.species,
            (variables.names if variables else self.variable_names, self.objective_names),
        )
        variables, spec = variables or kind.variables, self.spec_status.spec if self.spec_status else None
        return History(
            evaluations,
            *names,
            kind.weights,
            kind.integer,
            kind.constrained,
            variables,
            spec,
            (),
            self.targets,
        )

    def member_evaluations(self) -> Evaluations:
        """Return the last population as rows of a record. This is for the package's own use."""
        members = self.members
        evaluations = Evaluations.measured(members.ids, members.X, members.F, members.violation)
        evaluations.outputs = self.member_outputs
        return evaluations

    @cached_property
    def _rows(self) -> Array:
        """The members on the front, each design once. They violate least, and come closest to the spec."""
        members = self.members
        rows = np.flatnonzero(members.violation == self.violation)
        if self.spec_status:
            rows = rows[
                closest(self.spec_status.shortfalls(members.F, self.member_outputs)[rows], members.F[rows])
            ]
        else:
            rows = rows[nondominated(members.F[rows])]
        return rows[first_of_each(members.X[rows])]

    @property
    def _evaluations(self) -> Evaluations:
        """The designs of the front as rows of a record."""
        return self.member_evaluations().take(self._rows)

    def _designs_in(self, X: Array) -> tabular.Designs:
        """Return any evaluated designs for a table. They may have options that the front lacks."""
        variables, conditions = (self.history or self.species).variables, self.production.conditions
        if self.history and variables and conditions:
            variables = conditions.apart(variables)
        return tabular.Designs(X, self.variable_names, self.species.integer, variables)

    def _table(self, rows: Evaluations, estimates: Columns, as_labels: bool) -> Columns:
        """Return the columns of `Result.to_csv` for any designs. With `as_labels`, a choice is its text."""
        spec = self.spec_status.spec if self.spec_status else None
        # An output of that name would be read back as the violation, unless that has a column too.
        has_violation = self.violation or "violation" in map(folded, spec.others if spec else ())
        F = np.where(np.isfinite(rows.F), self.as_measured(rows.F, rows.outputs), np.nan)
        violation = rows.violation if has_violation else None
        columns = tabular.table(self._designs_in(rows.X), F, self.objective_names, violation, as_labels)
        if spec:
            values = spec.values(rows.F, rows.outputs)
            others = {name: column for name, column in zip(spec.names, values.T) if name in spec.others}
            columns |= tabular.told_apart(others, columns, "output")
            columns[tabular.our_label("misses", columns)] = tabular.misses(spec, values)
        columns |= tabular.told_apart(estimates, columns, "estimate")
        return columns | {tabular.our_label("id", columns): rows.ids}

    @cached_property
    def X(self) -> Array:
        """The non-dominated designs, one per row; an array of objects if there are choices or genomes."""
        return self._designs.matrix()

    @cached_property
    def _designs(self) -> tabular.Designs:
        kind = self.species
        return tabular.Designs(self.members.X[self._rows], self.variable_names, kind.integer, kind.variables)

    @cached_property
    def F(self) -> Array:
        """Their objectives, as the evaluator gave them."""
        return self.as_measured(self.members.F, self.member_outputs)[self._rows]

    def as_measured(self, F: Array, outputs: Columns) -> Array:
        """Do what `Domain.as_measured` does. This is for the package's own use."""
        return quantities(F * check.signs(self.weights), outputs, self.objective_names, self.targets)

    @property
    def weights(self) -> tuple[float, ...]:
        """The run's weights: negative for a minimised objective."""
        return self.species.weights

    @property
    def violation(self) -> float:
        """The total constraint violation of the rows of X: 0 unless nothing feasible was found."""
        return float(self.members.violation.min())

    @property
    def feasible(self) -> bool:
        """Whether the designs meet all constraints and the spec, with the yield and the chance asked for."""
        return (
            self.violation == 0
            and not (self.spec_status and self._shortfalls.any())
            and not self._is_in_doubt
        )

    @cached_property
    def _estimates(self) -> Columns:
        """The front's part of `member_estimates`."""
        return {name: column[self._rows] for name, column in (self.member_estimates or {}).items()}

    @property
    def _is_in_doubt(self) -> bool:
        """Whether the designs seem to meet all, but lack the chance or the yield that is asked for."""
        wanted = {"chance": SURE, "expected_yield": self.production.min_yield}
        falls_short = any(
            least is not None and name in self._estimates and not (self._estimates[name] >= least).all()
            for name, least in wanted.items()
        )
        return falls_short and self.violation == 0 and not self._shortfalls.any()

    @property
    def _judged(self) -> Evaluations | None:
        """The history with a design in each finished row, as it counts: by its worst case or estimate."""
        return self.judged if self.judged is not None else self.history.evaluations if self.history else None

    @property
    def spec(self) -> dict[str, Limit]:
        """The run's spec; empty if it had none."""
        return dict(self.spec_status.spec.limits) if self.spec_status else {}

    @cached_property
    def _spec_values(self) -> Array:
        """The outputs that the spec has limits on, with one row for each design of the front."""
        if not self.spec_status:
            return np.empty((len(self._rows), 0))
        return self.spec_status.spec.values(self.members.F, self.member_outputs)[self._rows]

    @cached_property
    def _shortfalls(self) -> Array:
        """By how much each design of the front misses each limit of the spec."""
        return self.spec_status.spec.shortfalls(self._spec_values) if self.spec_status else self._spec_values

    @cached_property
    def space(self) -> Space:
        """The variables' space, for the package's own use. Without bounds, the designs' range stands in."""
        if (variables := self.species.variables) and not self.species.genomes:
            box = variables.box()
            return MixedSpace.over(Space.of(box["low"], box["up"], integer=box["integer"]), variables)
        X = self._judged.X if self._judged else self.members.X
        low, up = (X.min(axis=0), X.max(axis=0)) if self.bounds is None else self.bounds
        return Space.of(low, up, integer=self.species.integer)

    @cached_property
    def _progress(self) -> Progress | None:
        """How the run advanced over its evaluations, if it kept a history."""
        if not (rows := self._judged):
            return None
        rows = rows.take(rows.finished) if self.judged is None else rows  # whose blank rows are calls too
        return Progress(
            rows, np.all(~self.space.outside(rows.X), axis=1), self.members.F[self._rows], self.spec_status
        )

    @property
    def population(self) -> list[Any]:
        """The last population as DEAP individuals, without failed ones."""
        return self.members.individuals(self.species, np.flatnonzero(self.members.violation < np.inf))

    @property
    def corners(self) -> list[Any]:
        """The corner individuals."""
        return self.members.individuals(self.species, self.corner_rows)

    @property
    def is_corner(self) -> Array:
        """Which rows of X and F are corners."""
        corners = {row.tobytes() for row in self.members.F[self.corner_rows]}
        return np.array([row.tobytes() in corners for row in self.members.F[self._rows]])

    def design(self, row: int) -> Design:
        """Get one design with its names.

        Parameters
        ----------
        row
            Its place in `X`.

        Returns
        -------
        Design
        """
        x, f = self.X[row], self.F[row]
        genes = [
            int(g) if i in self.species.integer else g for i, g in enumerate(self._designs.X[row].tolist())
        ]
        variables: Any = zip(self.variable_names, genes)
        objectives = zip(self.objective_names, f.tolist())
        if self.species.variables:
            variables = self.species.variables.design(self._designs.X[row]).items()
        design, member = Design(int(row), x, f, dict(variables), dict(objectives)), self._rows[row]
        others = {
            name: column[member] for name, column in self.member_outputs.items() if column[member] is not None
        }
        design.id, design.outputs = int(self.members.ids[member]), design.objectives | others
        if self.species.genomes:
            (design.individual,) = self.members.individuals(self.species, self._rows[[row]])
        estimated = {name: column[row].item() for name, column in self._estimates.items()}
        design.expected_yield, design.chance = estimated.get("expected_yield"), estimated.get("chance")
        design.estimates = {
            name: (value, estimated[f"{name} (deviation)"])
            for name, value in design.outputs.items()
            if f"{name} (deviation)" in estimated
        }
        if self.production.conditions and self.history:
            (design.by_condition,) = conditions.readings(self.history, self.production, [design.id])
        design.misses = {name: by for name, by in zip(self.spec, self._shortfalls[row].tolist()) if by}
        return design

    def compromise(self, weights: Sequence[float] | Mapping[str, float] | None = None) -> Design:
        """Pick the design whose worst weighted shortfall, on the front's own scale, is smallest.

        Parameters
        ----------
        weights
            Each objective's importance, as a sequence or by name. The default is 1.

        Returns
        -------
        Design
        """
        names = self.objective_names
        labelled = hasattr(weights, "keys") and all(isinstance(key, str) for key in labels_of(weights) or ())
        if weights is None or labelled or isinstance(weights, Mapping):
            given = {} if weights is None else dict(weights)  # type: ignore[arg-type]
            if unknown := given.keys() - set(names):
                raise ValueError(
                    f"weights names {sorted(unknown)}, but the objectives are {', '.join(names)}"
                )
            weights = [given.get(name, 1.0) for name in names]
        importance = check.matrix("weights", weights, len(names))[0]
        if (importance < 0).any() or not importance.any():
            raise ValueError("weights are importances here: none may be negative, and one must be positive")
        if self.spec_status and self._shortfalls.any():  # a balance of the limits that conflict
            gaps = self._shortfalls
            places = [self.spec_status.spec.objectives.get(name) for name in self.spec]
            return self.design(
                decision.compromise(gaps, np.array([1.0 if j is None else importance[j] for j in places]))
            )
        return self.design(decision.compromise(self.members.F[self._rows], importance))

    def representatives(self, k: int) -> list[Design]:
        """Pick a few designs that stand for the whole front.

        Parameters
        ----------
        k
            How many, at most.

        Returns
        -------
        list of Design
            Each is the centre of one cluster of the front.
        """
        rows = decision.representatives(self.members.F[self._rows], check.integer("k", k, 1))
        return [self.design(row) for row in rows]
