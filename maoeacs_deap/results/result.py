"""What a run found, and the ways to keep it, look at it and choose from it."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from deap import tools

from .. import _checks as check
from .._typing import Array, Columns, FilePath
from ..core.dominance import nondominated
from ..domain.labels import labels_of
from ..domain.mixed_space import MixedSpace
from ..domain.space import Space
from ..domain.spec import Limit
from ..domain.variables import Variables
from ..files import logbooks
from ..files.archive import write_archive
from ..search.population import IndividualType, Population
from ..search.progress import Progress
from ..search.record import Evaluations
from ..search.search import Search
from ..search.spec_status import SpecStatus, closest
from ..storage import saved
from . import decision, page, showing, summary, tabular
from .history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .insight import Importance, Insight, Predictions

SAVED = ("evaluations", "failures", "stopped_by", "seed", "variant")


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
    misses
        By how much it misses each line of the spec, in the output's own units. It is empty if it meets all.
    """

    # They are no fields, so that a design still unpacks into the five that were released.
    id: int | None = None
    outputs: Mapping[str, Any] = MappingProxyType({})
    misses: Mapping[str, float] = MappingProxyType({})


@dataclass(eq=False)
class Result:
    """The outcome of a run, from `optimize`, `AskTell.result` or `Result.load`.

    Attributes
    ----------
    X, F
        The non-dominated designs, one per row and each once, and their objectives in your own signs.
    evaluations, failures
        How many evaluations were made, and how many of those failed.
    stopped_by
        "max_evals", "exhausted", "converged", "time_limit", "callback", "interrupt" or "error"; None while
        it goes on.
    pending
        How many designs still awaited their results.
    bounds
        The variables' lower and upper bounds, in two rows; None if they are not known.
    seed, variant
        What repeats the run.
    variable_names, objective_names
        The names of the columns of `X` and `F`.
    logbook
        A `deap.tools.Logbook` with one record per generation.
    history
        The `History` of every evaluation, or None if it was not kept.
    members, corner_rows, species, member_outputs, aim
        The last population as arrays, from which `population` and `corners` are made; and the spec.

    Examples
    --------
    >>> from maoeacs_deap import optimize
    >>> result = optimize(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1), max_evals=1000, seed=1)
    >>> round(result.compromise().variables["x1"], 1)
    0.5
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
    species: IndividualType = field(repr=False)  # how rows become individuals; a released name
    history: History | None = field(default=None, repr=False)
    member_outputs: Columns = field(default_factory=dict, repr=False)
    spec_status: SpecStatus | None = field(default=None, repr=False)
    pending: int = field(default=0, repr=False)
    bounds: Array | None = field(default=None, repr=False)

    @classmethod
    def of(cls, search: Search, stopped_by: str | None, names: Any = None, quickly: bool = False) -> "Result":
        """The result of a search so far, for the package's own use."""
        (members, corners, spec_status), domain = search.best_so_far(quickly), search.domain
        variables, objectives = names or (domain.variable_names, domain.objective_names)
        variant, kind = search.toolbox.variant.name, search.toolbox.individual_type
        counts = search.evaluations, search.failures, stopped_by, search.settings.seed
        result = cls(*counts, variant, variables, objectives, search.logbook, members, corners.rows, kind)
        result.member_outputs, result.spec_status = search.outputs_of(members.ids), spec_status
        result.pending, space = len(search.pending), search.toolbox.space
        result.bounds = None if space is None else np.array([space.low, space.up])
        if search.settings.history:
            ever = domain.variables and domain.variables.with_options(search.record.retired)
            result.history = result.history_of(search.history, ever)
            result.history.ids_set_aside = tuple(search.state.strategy.set_aside.tolist())
        if stopped_by is None:  # the run goes on, and its logbook grows: `__getattr__` cuts it when asked
            vars(result)["_growing"] = vars(result).pop("logbook"), search.state.generation
        return result

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "logbook" or "_growing" not in vars(self):
                raise AttributeError(f"'Result' object has no attribute {name!r}")
            self.logbook = logbooks.snapshot(*vars(self).pop("_growing"))
            return self.logbook

    def history_of(self, evaluations: Evaluations, variables: Variables | None = None) -> History:
        """These evaluations with the result's names, for the package's own use."""
        kind, names = self.species, (self.variable_names, self.objective_names)
        variables, spec = variables or kind.variables, self.spec_status.spec if self.spec_status else None
        return History(evaluations, *names, kind.weights, kind.integer, kind.constrained, variables, spec)

    def member_evaluations(self) -> Evaluations:
        """The last population as rows of a record, for the package's own use."""
        members = self.members
        evaluations = Evaluations.measured(members.ids, members.X, members.F, members.violation)
        evaluations.outputs = self.member_outputs
        return evaluations

    @cached_property
    def _rows(self) -> Array:
        """Of the members that violate least and come closest to the spec, the non-dominated, each once."""
        members = self.members
        rows = np.flatnonzero(members.violation == self.violation)
        if self.spec_status:
            rows = rows[
                closest(self.spec_status.shortfalls(members.F, self.member_outputs)[rows], members.F[rows])
            ]
        else:
            rows = rows[nondominated(members.F[rows])]
        first: dict[bytes, int] = {}
        for row in rows.tolist():
            first.setdefault(members.X[row].tobytes(), row)
        return np.array(list(first.values()))

    @cached_property
    def X(self) -> Array:
        """The non-dominated designs, one per row; an array of objects if there are choices."""
        return self._designs.matrix()

    @cached_property
    def _designs(self) -> tabular.Designs:
        kind = self.species
        return tabular.Designs(self.members.X[self._rows], self.variable_names, kind.integer, kind.variables)

    @cached_property
    def F(self) -> Array:
        """Their objectives, in your own signs."""
        return self.members.F[self._rows] * check.signs(self.weights)

    @property
    def aim(self) -> SpecStatus | None:
        """`spec_status`, under the name of earlier releases."""
        return self.spec_status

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
        """Whether the designs meet all constraints, and the spec."""
        return self.violation == 0 and not (self.spec_status and self._shortfalls.any())

    @property
    def spec(self) -> dict[str, Limit]:
        """The run's spec; empty if it had none."""
        return dict(self.spec_status.spec.limits) if self.spec_status else {}

    @cached_property
    def _spec_values(self) -> Array:
        """For each design, the outputs that the spec has lines on."""
        if not self.spec_status:
            return np.empty((len(self._rows), 0))
        return self.spec_status.spec.values(self.members.F, self.member_outputs)[self._rows]

    @cached_property
    def _shortfalls(self) -> Array:
        return self.spec_status.spec.shortfalls(self._spec_values) if self.spec_status else self._spec_values

    @cached_property
    def space(self) -> Space:
        """The variables' space, for the package's own use. Without bounds, the designs' range stands in."""
        if variables := self.species.variables:
            box = variables.box()
            return MixedSpace.over(Space.of(box["low"], box["up"], integer=box["integer"]), variables)
        X = self.history.evaluations.X if self.history else self.members.X
        low, up = (X.min(axis=0), X.max(axis=0)) if self.bounds is None else self.bounds
        return Space.of(low, up, integer=self.species.integer)

    @cached_property
    def _progress(self) -> Progress | None:
        if not self.history:
            return None
        rows = self.history.evaluations.take(self.history.evaluations.finished)
        return Progress(
            rows, np.all(~self.space.outside(rows.X), axis=1), self.members.F[self._rows], self.spec_status
        )

    @cached_property
    def _insight(self) -> "Insight":
        from .insight import Insight  # SciPy takes a while to load

        return Insight(self)

    def importance(self, outputs: Iterable[str] | None = None) -> "Importance":
        """Say how much each variable matters to each output, by models of the history.

        Parameters
        ----------
        outputs
            Their names. Default: the objectives, the constraints and every other output that is a number.

        Returns
        -------
        dict
            {output: {variable: share}}. A share is Sobol's total index: the part of the output's variance,
            over the variables' whole ranges, in which the variable has a hand. Where variables interact, the
            shares add up to more than 1. Its attribute `quality` has each model's R² on left-out designs,
            and one below 0.7 gives a `PoorModelWarning`.
        """
        return self._insight.warned(self._insight.importance(outputs))

    def predict(self, designs: Any, outputs: Iterable[str] | None = None) -> "Predictions":
        """Predict the outputs of any designs, by models of the history. They do not foresee failures.

        Parameters
        ----------
        designs
            Dicts of the variables, or rows, in any form that `initial` takes but a file.
        outputs
            As in `importance`.

        Returns
        -------
        list of dict
            For each design, {output: (value, standard deviation)}. It has a `quality`, as in `importance`.
        """
        return self._insight.warned(self._insight.predict(designs, outputs))

    def summary(self) -> str:
        """Say in a few lines what the run found, whether it still gained, and what stands in a spec's way.

        Returns
        -------
        str
        """
        return "\n".join(summary.lines(self))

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
        design.misses = {name: by for name, by in zip(self.spec, self._shortfalls[row].tolist()) if by}
        return design

    def compromise(self, weights: Sequence[float] | Mapping[str, float] | None = None) -> Design:
        """The design whose worst weighted shortfall, on the front's own scale, is smallest.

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
        if self.spec_status and self._shortfalls.any():  # a balance of the lines that conflict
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

    def plot(
        self,
        kind: str = "parallel",
        path: FilePath | None = None,
        objectives: Sequence[int | str] | None = None,
    ) -> "Figure":
        """Draw the front, or how the run reached it.

        Parameters
        ----------
        kind
            "parallel" coordinates, a "scatter" of two or three objectives, a matrix of all their "pairs", or
            the "convergence" of the hypervolume and of the ideal and nadir points.
        path
            A file to save the picture to.
        objectives
            The objectives or spec's outputs to show, by name or index. Default: all, or three in a scatter.

        Returns
        -------
        matplotlib.figure.Figure
        """
        figure = showing.plot(self, kind, objectives)
        if path is not None:
            showing.save(figure, path)
        return figure

    def to_csv(self, path: FilePath) -> None:
        """Write the named variables and objectives, one design per row, and the violation if there is any.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        """
        tabular.to_csv(path, self._table(as_labels=True))

    def to_frame(self) -> Any:
        """The same table for pandas, which must be installed.

        Returns
        -------
        pandas.DataFrame
            One row per design, in the order of `X`. Whole numbers are ints, and choices are themselves.
        """
        return tabular.to_frame(self._table(as_labels=False))

    def explore(self, path: FilePath = "front.html", *, importance: bool = True) -> None:
        """Write a web page on which to filter, compare and save the designs. It works offline.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        importance
            Whether to fit the models that show the variables' importance, which takes some seconds.
        """
        page.write_page(self, path, check.flag("importance", importance))

    def _table(self, as_labels: bool) -> dict[str, Array]:
        columns = tabular.table(
            self._designs, self.F, self.objective_names, self.violation or None, as_labels
        )
        if self.spec_status:
            others = {
                name: c
                for name, c in zip(self.spec, self._spec_values.T)
                if name in self.spec_status.spec.others
            }
            columns |= tabular.told_apart(others, columns, "output")
            columns[tabular.ours("misses", columns)] = tabular.misses(
                self.spec_status.spec, self._spec_values
            )
        return columns

    def _repr_html_(self) -> str:
        caption = " ".join([summary.counts(self), *summary.verdict(self)])
        return tabular.to_html(caption, self._table(as_labels=True), self.variable_names)

    def save(self, path: FilePath) -> None:
        """Write the whole result, without pickle.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        """
        log, arrays = logbooks.pack_logbook(self.logbook, len(self.logbook))
        header = {
            name: getattr(self, name) for name in (*SAVED, "variable_names", "objective_names", "weights")
        }
        header |= {"integer": self.species.integer, "constrained": self.species.constrained, "logbook": log}
        header["variables"] = self.species.variables and self.species.variables.describe()
        header["pending"], header["bounds"] = (
            self.pending,
            None if self.bounds is None else self.bounds.tolist(),
        )
        saved.put_aim(self.spec_status, header, arrays)
        saved.put_evaluations("members", self.member_evaluations(), header, arrays)
        if (history := self.history) is not None:
            saved.put_evaluations("record", history.evaluations, header, arrays)
            header["set_aside"] = history.ids_set_aside
            header["history_variables"] = history.variables and history.variables.describe()
        write_archive(path, "result", header, {**arrays, "corners": self.corner_rows})

    @classmethod
    def load(cls, path: FilePath) -> "Result":
        """Read a result back.

        Parameters
        ----------
        path
            A file that `save` wrote, or a checkpoint, even while its run goes on. It may be from an earlier
            release.

        Returns
        -------
        Result
        """
        with saved.read_checkpoint(path, "result") as (header, arrays):
            if "settings" not in header:
                return cls._from_file(header, arrays)
            search = saved.reopen(header, arrays)
        return cls.of(search, saved.stopped_by(search, header))

    @classmethod
    def _from_file(cls, header: dict[str, Any], arrays: Columns) -> "Result":
        rows = saved.get_evaluations("members", header, arrays)
        result = cls(
            **{name: header[name] for name in SAVED},
            variable_names=tuple(header["variable_names"]),
            objective_names=tuple(header["objective_names"]),
            logbook=logbooks.unpack_logbook(header["logbook"], arrays),
            members=Population.of(rows.X, rows.F, rows.violation, rows.ids),
            member_outputs=rows.outputs,
            spec_status=saved.get_aim(header, arrays, header["objective_names"], header["weights"]),
            corner_rows=arrays["corners"],
            pending=header.get("pending", 0),
            bounds=np.array(header["bounds"], float) if header.get("bounds") else None,
            species=IndividualType(
                tuple(header["weights"]),
                copy.deepcopy,
                tuple(header["integer"]),
                header["constrained"],
                Variables.from_description(header.get("variables")),
            ),
        )
        if "record" in header:
            ever = Variables.from_description(header.get("history_variables"))
            result.history = result.history_of(saved.get_evaluations("record", header, arrays), ever)
            result.history.ids_set_aside = tuple(header.get("set_aside", ()))
        return result
