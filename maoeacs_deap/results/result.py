"""What a run found, and the ways to keep it, look at it and learn from it."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as check
from .._typing import Columns, FilePath
from ..domain import limits
from ..domain.axes import check_axes
from ..domain.domain import Domain
from ..domain.evaluations import Evaluations
from ..domain.gaps import missing
from ..domain.mixed_space import MixedSpace
from ..domain.outputs import Outputs
from ..domain.production import Production
from ..domain.space import Space
from ..domain.variables import Variables
from ..files import logbooks
from ..files.archive import write_archive
from ..search.agreement import agreement
from ..search.findings import findings
from ..search.genomes import Genomes
from ..search.population import IndividualType, Population
from ..search.search import Search
from ..search.shortfalls import SpecScale
from ..storage import columns, formats
from ..storage.storage import rebuild
from . import page, showing, summary, tabular
from .front import Design, Front
from .history import History
from .verdict import verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .insight import Importance, Predictions

__all__ = ["Design", "Result"]

SAVED = (
    *("evaluations", "failures", "stopped_by", "seed", "variant", "pending", "replicates_below"),
    *("has_allowed", "model", "token", "input_files", "estimate_calls", "agreement"),
)


class Result(Front):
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
    missing
        For the id of each of those that was half measured, the names of the results that it lacked.
    estimate_calls, agreement
        With `estimate`, how often it was called; and for each of its outputs, the rank correlation with the
        real results: 1 if it ranks the designs alike, and NaN if that cannot be told.
    model
        The name of the model file, the problem or the evaluator, as the design sheet gives it.
    input_files
        If a `Program` was the evaluator, a digest of each of its templates and copied files, by name.
    has_allowed
        Whether the run had the function `allowed`.
    seed, variant
        What repeats the run.
    logbook
        A `deap.tools.Logbook` with one record per generation.
    history
        The `History` of every evaluation, or None if it was not kept.

    Examples
    --------
    >>> from maoeacs_deap import optimize
    >>> result = optimize(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1), max_evals=1000, seed=1)
    >>> round(result.compromise().variables["x1"], 1)
    0.5
    """

    @classmethod
    def of(cls, search: Search, stopped_by: str | None, quickly: bool = False) -> "Result":
        """Return the result of a search so far. This is for the package's own use."""
        found = findings(search, quickly)
        kind = search.operators.individual_type
        variables = kind.genomes.snapshot() if kind.genomes else kind.variables
        domain = search.domain.without_functions(variables)
        of_designs = replace(domain.without_conditions(), production=domain.production)
        result = cls(
            search.evaluations,
            search.failures,
            stopped_by,
            search.settings.seed,
            search.operators.variant.name,
            of_designs,
            search.observers.logbook,
            found.members,
            found.corner_rows,
            kind._replace(variables=of_designs.variables, integer=of_designs.integer),
            found.best,
            assessed=found.every,
            replicates_below=search.record.first_proposed_id,
            forbidden=search.forbidden,
            pending=search.pending_count,
            missing=missing(search.calls, domain) if search.is_campaign else {},
            has_allowed="allowed" in search.origin.functions,
            model=search.origin.model,
            token=search.origin.token,
            input_files=search.origin.input_files,
            formulas=search.domain.formulas,
        )
        if search.has_history:
            notes = search.state.strategy.notes()
            ever = variables and variables.with_options(search.record.retired)
            result.history = result.history_of(search.history, ever, notes.set_aside.tolist())
            result.estimate_calls = int(notes.estimate.calls)
            result.agreement = agreement(result.history.evaluations, domain, notes.estimate)
        if stopped_by is None:  # the run goes on, and its logbook grows
            vars(result)["_growing"] = vars(result).pop("logbook"), search.state.generation
        return result

    def history_of(
        self, calls: Evaluations, variables: Variables | None = None, set_aside: Sequence[int] = ()
    ) -> History:
        """Return these calls as a history with the result's names. This is for the package's own use."""
        domain = self.domain
        names = variables.names if variables else domain.variable_names
        variables = variables or domain.variables
        return History(
            calls, names, domain.outputs, domain.integer, domain.constrained, variables, (*set_aside,)
        )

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
            which count by the part of the box that they stand for, times the share that was explored of
            the least explored range. Below 0.7 the shares cannot be told, as a `PoorModelWarning` says.
        """
        from .insight import Insight  # SciPy takes a while to load

        insight = Insight.of(self)
        return insight.with_warning(insight.importance(outputs))

    def predict(self, designs: Any, outputs: Iterable[str] | None = None) -> "Predictions":
        """Predict the outputs of any designs, by models of the history. They do not foresee failures.

        Parameters
        ----------
        designs
            Dicts of the variables, or rows, in any form that `initial` takes but a file.
        outputs
            As in `importance`. An output that is an array is predicted point by point, if it has a limit or
            is named here. Formulas are applied to the predicted arrays.

        Returns
        -------
        list of dict
            For each design, {output: (value, standard deviation)}. Its `quality` has each model's R² on
            left-out designs, and one below 0.7 gives a `PoorModelWarning`.
        """
        from .insight import Insight

        insight = Insight.of(self)
        return insight.with_warning(insight.predict(designs, outputs))

    def summary(self) -> str:
        """Say in a few lines what the run found, whether it still gained, and what stands in a spec's way.

        Returns
        -------
        str
        """
        return "\n".join(summary.lines(self))

    def plot(
        self,
        kind: str = "parallel",
        path: FilePath | None = None,
        objectives: Sequence[int | str] | None = None,
        *,
        designs: Sequence[Design | int] | None = None,
    ) -> "Figure":
        """Draw the front, or how the run reached it.

        Parameters
        ----------
        kind
            "parallel" coordinates, a "scatter" of two or three objectives, a matrix of all their "pairs", or
            the "convergence" of the hypervolume and of the ideal and nadir points. Or the "curves" of a few
            designs, against their masks or measured data.
        path
            A file to save the picture to.
        objectives
            The objectives or spec's outputs to show, by name or index. Default: all, or three in a scatter.
            For "curves", the names of arrays.
        designs
            For "curves", each a `Design` or an id. Default: the compromise, and up to three representatives.

        Returns
        -------
        matplotlib.figure.Figure
        """
        kind = check.known("plot kind", kind, ("parallel", "scatter", "pairs", "convergence", "curves"))
        if kind == "curves":
            figure = showing.plot_curves(self, objectives, designs)
        elif designs is None:
            figure = showing.plot(self, kind, objectives)
        else:
            raise ValueError(
                f'designs chooses whose curves are drawn, so kind must be "curves", not {kind!r}'
            )
        if path is not None:
            showing.save(figure, path)
        return figure

    def to_csv(self, path: FilePath) -> None:
        """Write the named variables and objectives, one design per row, and the violation if there is any.

        With a spec, its outputs and what each design misses follow. The last column is the design's id.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        """
        tabular.to_csv(path, self.table(self.front, as_labels=True))

    def to_frame(self) -> Any:
        """Get the table of `to_csv` for pandas, which must be installed.

        Returns
        -------
        pandas.DataFrame
            One row per design, in the order of `X`. Whole numbers are ints, and choices are themselves.
        """
        return tabular.to_frame(self.table(self.front, as_labels=False))

    def explore(self, path: FilePath = "front.html", *, importance: bool = True) -> None:
        """Write a web page on which to filter, shortlist, save and print the designs. It works offline.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        importance
            Whether to fit the models that show the variables' importance, which takes some seconds.
        """
        page.write_page(self, path, check.flag("importance", importance))

    def design_sheet(
        self, path: FilePath = "design.html", design: Design | int | None = None, *, check: Any = None
    ) -> None:
        """Write one design on a web page without scripts, to print or to send to whoever builds it.

        It has the variables, each output with its limit, margin and limiting condition, the yield or the
        chance with how it was obtained, and the nearest alternatives with what they trade.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        design
            A `Design`, or the id of any evaluated design. Default: that of `check`, or else the compromise.
        check
            What `monte_carlo` returned for this design. The sheet then gives the measured yield too.
        """
        page.write_sheet(self, path, design, check)

    def _repr_html_(self) -> str:
        caption = " ".join([summary.counts(self), *verdict(self)])
        return tabular.to_html(caption, self.table(self.front, as_labels=True), self.variable_names)

    def save(self, path: FilePath) -> None:
        """Write the whole result, without pickle.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        """
        log, arrays = logbooks.pack_logbook(self.logbook, len(self.logbook))
        header = {name: getattr(self, name) for name in SAVED}
        header |= {
            "variable_names": self.variable_names,
            "variables": self.species.variables and self.species.variables.describe(),
            "integer": self.species.integer,
            "bounds": None if self.bounds is None else self.bounds.tolist(),
            "objective_names": self.objective_names,
            "weights": self.weights,
            "targets": self.outputs.targets,
            **formats.described_outputs(self.outputs),
            "constrained": self.species.constrained,
            "tolerance": self.outputs.tolerance,
            "production": self.production.describe(),
            "missing": list(self.missing.items()),
            "logbook": log,
        }
        arrays |= {
            "corners": self.corner_rows,
            "forbidden": self.forbidden,
            "spec_sample": self.best.scale.sample,
        }
        columns.put_designs("members", self.best, header, arrays)
        if self.assessed is not None and self.production:
            columns.put_designs("designs", self.assessed, header, arrays)
        history = self.history
        if history is not None:
            columns.put_evaluations("record", history.evaluations, header, arrays)
            header["set_aside"] = history.ids_set_aside
            header["history_variables"] = history.variables and history.variables.describe()
        if self.species.genomes:
            keys = [self.members.X, history.evaluations.X] if history else [self.members.X]
            header["genomes"] = self.species.genomes.packed(np.vstack(keys), must_rebuild=False)
        write_archive(path, "result", header, arrays)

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
        with formats.read_checkpoint(path, "result") as (header, arrays):
            if formats.is_result(header):
                return cls._from_file(header, arrays)
            search = rebuild(header, arrays)
        result = cls.of(search, formats.stopped_by(search, header))
        result.domain = replace(
            result.domain, outputs=replace(result.outputs, formulas=tuple(header["formulas"]))
        )
        return result

    @classmethod
    def _from_file(cls, header: dict[str, Any], arrays: Columns) -> "Result":
        """Return the result that `save` wrote into this header and these arrays."""
        genomes = Genomes().unpack(header["genomes"]) if "genomes" in header else None
        domain = _domain_in(header, genomes)
        scale = SpecScale.of(domain.outputs, arrays.get("spec_sample"))
        best = columns.get_designs("members", header, arrays, scale, domain.production)
        result = cls(
            **{name: header[name] for name in SAVED},
            domain=domain,
            logbook=logbooks.unpack_logbook(header["logbook"], arrays),
            members=Population(best.rows.X, best.rows.F, best.rows.violation, best.rows.ids),
            corner_rows=arrays["corners"],
            species=IndividualType(
                domain.outputs.weights, copy.deepcopy, domain.integer, domain.constrained, domain.variables
            ),
            best=best,
            forbidden=arrays["forbidden"],
            missing=dict(header["missing"]),
        )
        if "designs" in header:
            result.assessed = columns.get_designs("designs", header, arrays, scale, domain.production)
        if "record" in header:
            ever = genomes or Variables.from_description(header["history_variables"])
            calls = columns.get_evaluations("record", header, arrays)
            result.history = result.history_of(calls, ever, header["set_aside"])
        return result


def _domain_in(header: dict[str, Any], genomes: Genomes | None) -> Domain:
    """Return the domain of a saved result."""
    spec = formats.spec_in(header)
    targets = header["targets"] | limits.curves_in(header["curves"])
    outputs = Outputs.of(header["objective_names"], header["weights"], targets, spec, header["tolerance"])
    outputs = replace(
        outputs, axes=check_axes("axes", header["axes"]) or {}, formulas=tuple(header["formulas"])
    )
    variables = genomes or Variables.from_description(header["variables"])
    space: Space | None = None
    if variables and not genomes:
        space = MixedSpace.of_variables(variables)
    elif header["bounds"]:
        low, up = header["bounds"]
        space = Space.of(low, up, integer=header["integer"])
    return Domain(
        tuple(header["variable_names"]),
        outputs,
        space,
        tuple(header["integer"]),
        variables,
        constraints=header["constrained"],
        production=Production.from_description(header["production"]),
    )
