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
from ..domain.domain import Domain
from ..domain.formulas import Formulas
from ..domain.identity import fingerprints
from ..domain.labels import labels_of
from ..domain.limits import Limit
from ..domain.outputs import Outputs
from ..domain.production import Production
from ..domain.space import Space
from ..files import logbooks
from ..files.tables.names import folded
from ..search.assess import CHANCE, COPIES, COST, DEVIATION, YIELD, Designs, assess
from ..search.population import IndividualType, Population
from ..search.progress import Progress
from ..search.readings import Readings
from ..search.record import ALWAYS
from . import decision, tabular
from .history import History


class _Row(NamedTuple):
    row: int
    x: Array
    f: Array
    variables: dict[str, Any]
    objectives: dict[str, float]


class Design(_Row):
    """One row of a result. It unpacks into its first five attributes.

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
        The numbers, texts and arrays that the evaluator returned for it, by name, the objectives among them.
    individual
        If the genome is no vector, its DEAP individual. `variables` then has its text.
    misses
        By how much it misses each limit of the spec, in the output's own units. It is empty if it meets all.
    by_condition
        With `conditions`, a dict for each: the condition, and all that was measured under it. `objectives`
        and `outputs` are then the worst cases.
    expected_yield, copies_checked
        With `scatter`, the models' estimate of the share of built designs that meet spec and constraints; and
        the number of real copies on which that rests, which is 0 if the design was not checked.
    yield_lost
        With `scatter`, for each part by how much the yield would be higher if that part were exact.
    estimates, chance
        With `noisy`, each objective's and limited output's value and standard deviation; and the chance that
        the design truly meets spec and constraints. `objectives` and `outputs` are then estimates too.
    """

    id: int | None = None
    individual: Any = None
    by_condition: Sequence[dict[str, Any]] = ()
    expected_yield: float | None = None
    copies_checked: int | None = None
    yield_lost: Mapping[str, float] = MappingProxyType({})
    chance: float | None = None
    estimates: Mapping[str, tuple[float, float]] = MappingProxyType({})
    outputs: Mapping[str, Any] = MappingProxyType({})
    misses: Mapping[str, float] = MappingProxyType({})


@dataclass(eq=False)
class Front:
    """The data of a `Result`, and the front that follows from them.

    `Result` describes the fields that are meant for users. The others are:

    Attributes
    ----------
    domain
        The problem, without its functions. Its variables are those of a design, without the conditions.
    members, corner_rows, species
        The last population as arrays, the rows of its corners, and what turns a row into an individual.
    best
        The members, as they count.
    assessed
        All designs of the history, if the search has assessed them already.
    formulas
        The run's formulas, unless the result is from a file.
    replicates_below, forbidden
        What it takes to assess them otherwise: as in `assess`, and as `Search.forbidden`.
    """

    evaluations: int
    failures: int
    stopped_by: str | None
    seed: int
    variant: str
    domain: Domain = field(repr=False)
    logbook: tools.Logbook = field(repr=False)
    members: Population = field(repr=False)
    corner_rows: Array = field(repr=False)
    species: IndividualType = field(repr=False)
    best: Designs = field(repr=False)
    history: History | None = field(default=None, repr=False)
    assessed: Designs | None = field(default=None, repr=False)
    replicates_below: int = field(default=0, repr=False)
    forbidden: Array = field(default_factory=lambda: np.zeros(0, np.uint64), repr=False)
    pending: int = field(default=0, repr=False)
    has_allowed: bool = field(default=False, repr=False)
    model: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)  # tells searches apart; an old file has none
    input_files: dict[str, str] | None = field(default=None, repr=False)
    missing: dict[int, list[str]] = field(default_factory=dict, repr=False)
    estimate_calls: int = field(default=0, repr=False)
    agreement: dict[str, float] = field(default_factory=dict, repr=False)
    formulas: Formulas | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the user's code out of a pickle, and the models that rest on it."""
        return {name: value for name, value in vars(self).items() if name != "_insight"} | {"formulas": None}

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Cut the logbook of a run that goes on to this result's length, once somebody asks for it."""
            if name != "logbook" or "_growing" not in vars(self):
                raise AttributeError(f"'Result' object has no attribute {name!r}")
            self.logbook = logbooks.snapshot(*vars(self).pop("_growing"))
            return self.logbook

    # The problem

    @property
    def outputs(self) -> Outputs:
        """The objectives and the spec, for the package's own use."""
        return self.domain.outputs

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The names of the columns of `X`."""
        return self.domain.variable_names

    @property
    def objective_names(self) -> tuple[str, ...]:
        """The names of the columns of `F`."""
        return self.outputs.objective_names

    @property
    def weights(self) -> tuple[float, ...]:
        """The run's weights: negative for a minimised objective."""
        return self.outputs.weights

    @property
    def targets(self) -> dict[str, float]:
        """The value of each objective that is a `Target`, by name. `F` has the quantity, not its distance."""
        return dict(self.outputs.targets)

    @property
    def spec(self) -> dict[str, Limit]:
        """The run's spec; empty if it had none."""
        return dict(self.outputs.spec)

    @property
    def production(self) -> Production:
        """The run's conditions, scatter and noise, for the package's own use."""
        return self.domain.production

    @property
    def bounds(self) -> Array | None:
        """The variables' lower and upper bounds, in two rows; None if they are not known."""
        space = self.domain.space
        return None if space is None else np.array([space.low, space.up])

    @cached_property
    def space(self) -> Space:
        """The variables' space, for the package's own use. Without bounds, the designs' range stands in."""
        if self.domain.space is not None:
            return self.domain.space
        X = self.history.evaluations.X if self.history else self.members.X
        return Space.of(X.min(axis=0), X.max(axis=0), integer=self.species.integer)

    # The designs, for the package's own use

    @cached_property
    def front(self) -> Designs:
        """The rows of `X` and `F` as they count, for the package's own use."""
        return self.best.take(self.best.front)

    @cached_property
    def designs(self) -> Designs:
        """The history's designs as they count, or else the last population, for the package's own use."""
        if self.assessed is not None:
            return self.assessed
        if not self.history:
            return self.best.take(np.unique(self.members.ids, return_index=True)[1])
        return assess(
            self.history.evaluations, self.domain, self._contains, self.best.scale, self.replicates_below
        )

    @cached_property
    def readings(self) -> Readings | None:
        """The calls of the history by design and condition, for the package's own use."""
        if not self.history:
            return None
        return Readings(
            self.history.evaluations, self.domain, ALWAYS if self.production else self.replicates_below
        )

    @cached_property
    def progress(self) -> Progress | None:
        """How the run advanced over its history, if it kept one, for the package's own use."""
        return Progress(self.history.evaluations, self.designs, self.front.rows.F) if self.history else None

    def _contains(self, X: Array) -> Array:
        return self.space.contains(X) & ~np.isin(fingerprints(X), self.forbidden)

    def in_table(self, X: Array) -> tabular.Designs:
        """Return designs for a table, for the package's own use. Their options need not be the front's."""
        variables = (self.history or self.species).variables
        if self.history and variables and self.production.conditions:
            variables = self.production.conditions.apart(variables)
        return tabular.Designs(X, self.variable_names, self.species.integer, variables)

    def table(self, designs: Designs, as_labels: bool) -> Columns:
        """Return the columns of `to_csv`, for the package's own use. `as_labels` gives choices as text."""
        rows = designs.rows
        only_limited = [output.name for output in self.outputs.only_limited]
        # An output of that name would be read back as the violation, unless that has a column too.
        has_violation = self.violation or "violation" in map(folded, only_limited)
        violation = rows.violation if has_violation else None
        Y = self.outputs.measured(rows)
        columns = tabular.table(self.in_table(rows.X), Y, self.objective_names, violation, as_labels)
        if self.spec:
            values = dict(zip(self.spec, designs.spec_values.T))
            values = {output.heading: values[output.name] for output in self.outputs.only_limited}
            columns |= tabular.told_apart(values, columns, "output")
            columns[tabular.our_label("misses", columns)] = tabular.misses(self.outputs, designs.spec_values)
        costs = {*map(COST.format, self.production.scatter)}
        names = [name for name in self.front.estimates if name not in costs]
        estimates = {name: designs.estimates.get(name, np.full(len(rows), np.nan)) for name in names}
        columns |= tabular.told_apart(estimates, columns, "estimate")
        return columns | {tabular.our_label("id", columns): rows.ids}

    # The front

    @cached_property
    def X(self) -> Array:
        """The non-dominated designs, one per row; an array of objects if there are choices or genomes."""
        kind = self.species
        return tabular.Designs(
            self.front.rows.X.copy(), self.variable_names, kind.integer, kind.variables
        ).matrix()

    @cached_property
    def F(self) -> Array:
        """Their objectives, as the evaluator gave them."""
        return self.outputs.measured(self.front.rows)

    @property
    def violation(self) -> float:
        """The total constraint violation of the rows of X: 0 unless nothing feasible was found."""
        return float(self.members.violation.min())

    @property
    def feasible(self) -> bool:
        """Whether the designs meet all constraints and the spec, with the yield and the chance asked for.

        Real copies must have confirmed the yield of the compromise.
        """
        return bool((self.front.meets_all & self.front.is_sure).all() and self.front.is_confirmed.any())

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
        return np.array([row.tobytes() in corners for row in self.front.rows.F])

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
        rows = self.front.rows
        objectives = dict(zip(self.objective_names, self.F[row].tolist()))
        design = Design(int(row), self.X[row], self.F[row], self.domain.by_name(rows.X[row]), objectives)
        design.id = int(rows.ids[row])
        others = {name: column[row] for name, column in rows.others.items() if column[row] is not None}
        design.outputs = objectives | others
        design.misses = {name: by for name, by in zip(self.spec, self.front.shortfalls[row].tolist()) if by}
        if self.species.genomes:
            (design.individual,) = self.members.individuals(self.species, self.best.front[[row]])
        estimates = {name: column[row].item() for name, column in self.front.estimates.items()}
        design.expected_yield = estimates.get(YIELD)
        design.copies_checked = int(estimates[COPIES]) if COPIES in estimates else None
        parts = [name for name in self.production.scatter if COST.format(name) in estimates]
        design.yield_lost = {name: estimates[COST.format(name)] for name in parts}
        design.chance = estimates.get(CHANCE)
        design.estimates = {
            name: (value, estimates[DEVIATION.format(name)])
            for name, value in design.outputs.items()
            if DEVIATION.format(name) in estimates
        }
        if self.production.conditions and self.readings:
            design.by_condition = self.readings.by_condition(self.readings.index_of(design.id))
        return design

    def compromise(self, weights: Sequence[float] | Mapping[str, float] | None = None) -> Design:
        """Pick the design whose worst weighted shortfall, on the front's own scale, is smallest.

        Parameters
        ----------
        weights
            Each objective's importance, as a sequence or by name. The default is 1. Without weights, a
            design whose yield real copies have confirmed is preferred.

        Returns
        -------
        Design
        """
        importance = self._importance(weights)
        if self.front.shortfalls.any():  # a balance of the limits that conflict
            of_limits = np.array([importance.get(name, 1.0) for name in self.spec])
            return self.design(decision.compromise(self.front.shortfalls, of_limits))
        is_preferred = self.front.is_confirmed if weights is None and self.front.is_confirmed.any() else True
        return self.design(
            decision.compromise(self.front.rows.F, np.array([*importance.values()]), is_preferred)
        )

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
        rows = decision.representatives(self.front.rows.F, check.integer("k", k, 1))
        return [self.design(row) for row in rows]

    def _importance(self, weights: Any) -> dict[str, float]:
        """Return the `weights` of `compromise`, checked and by name."""
        names = self.objective_names
        is_labelled = hasattr(weights, "keys") and all(
            isinstance(key, str) for key in labels_of(weights) or ()
        )
        if weights is None or is_labelled or isinstance(weights, Mapping):
            given = {} if weights is None else dict(weights)
            unknown = given.keys() - set(names)
            if unknown:
                raise ValueError(
                    f"weights names {sorted(unknown)}, but the objectives are {', '.join(names)}"
                )
            weights = [given.get(name, 1.0) for name in names]
        importance = check.matrix("weights", weights, len(names))[0]
        if (importance < 0).any() or not importance.any():
            raise ValueError("weights are importances here: none may be negative, and one must be positive")
        return dict(zip(names, importance.tolist()))
