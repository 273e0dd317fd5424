"""What a run found, and the ways to keep it, look at it and learn from it."""

import copy
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as check
from .._typing import Columns, FilePath
from ..domain.limits import Spec
from ..domain.production import Production
from ..domain.variables import Variables
from ..files import logbooks
from ..files.archive import write_archive
from ..search.agreement import CALLS, agreement
from ..search.genomes import Genomes
from ..search.population import IndividualType, Population
from ..search.search import Search
from ..storage import formats
from ..storage.storage import rebuild
from . import page, showing, summary, tabular
from .front import Design, Front
from .verdict import verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .insight import Importance, Predictions

__all__ = ["Design", "Result"]

SAVED = ("evaluations", "failures", "stopped_by", "seed", "variant")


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
    bounds
        The variables' lower and upper bounds, in two rows; None if they are not known.
    input_files
        If a `Program` was the evaluator, a digest of each of its templates and copied files, by name.
    production, member_estimates, judged
        The run's conditions, scatter and noise, and what the result rests on under them.
    targets
        The value of each objective that is a `Target`, by name. `F` has the quantity, and not its distance.
    has_allowed
        Whether the run had the function `allowed`.
    seed, variant
        What repeats the run.
    variable_names, objective_names
        The names of the columns of `X` and `F`.
    logbook
        A `deap.tools.Logbook` with one record per generation.
    history
        The `History` of every evaluation, or None if it was not kept.
    members, corner_rows, species, member_outputs, spec_status
        The last population as arrays, from which `population` and `corners` are made; and the spec.

    Examples
    --------
    >>> from maoeacs_deap import optimize
    >>> result = optimize(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1), max_evals=1000, seed=1)
    >>> round(result.compromise().variables["x1"], 1)
    0.5
    """

    @classmethod
    def of(cls, search: Search, stopped_by: str | None, names: Any = None, quickly: bool = False) -> "Result":
        """Return the result of a search so far. This is for the package's own use."""
        found, domain, kind = search.findings(quickly), search.domain, search.toolbox.individual_type
        kind = kind._replace(variables=kind.genomes.snapshot()) if kind.genomes else kind
        ever = kind.variables and kind.variables.with_options(search.record.retired)
        of_designs, space = domain.without_conditions(), domain.space
        if domain.production.conditions:
            integer = tuple(j for j in kind.integer if j < of_designs.n_var)
            kind = kind._replace(variables=of_designs.variables, integer=integer)
        variable_names, objective_names = names or (of_designs.variable_names, domain.objective_names)
        result = cls(
            search.evaluations,
            search.failures,
            stopped_by,
            search.settings.seed,
            search.toolbox.variant.name,
            variable_names,
            objective_names,
            search.observers.logbook,
            found.members,
            found.corners.rows,
            kind,
            member_outputs=found.outputs,
            spec_status=found.spec_status,
            pending=search.pending_count,
            missing=search.missing,
            bounds=None if space is None else domain.production.designs_in(np.array([space.low, space.up])),
            has_allowed="allowed" in search.origin.functions,
            input_files=search.origin.input_files,
            production=domain.production,
            member_estimates=found.estimates,
            judged=found.designs,
            targets=dict(domain.targets),
        )
        if search.has_history:
            result.history = result.history_of(search.history, ever)
            result.history.ids_set_aside = tuple(search.state.strategy.outliers.tolist())
            result.estimate_calls = int((learned := search.state.strategy.learned).get(CALLS, 0))
            result.agreement = agreement(result.history.evaluations, domain, learned)
        if stopped_by is None:  # the run goes on, and its logbook grows: `__getattr__` cuts it when asked
            vars(result)["_growing"] = vars(result).pop("logbook"), search.state.generation
        return result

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
            As in `importance`.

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

        With a spec, its outputs and what each design misses follow. The last column is the design's id.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        """
        tabular.to_csv(path, self._table(self._evaluations, self._estimates, as_labels=True))

    def to_frame(self) -> Any:
        """Get the table of `to_csv` for pandas, which must be installed.

        Returns
        -------
        pandas.DataFrame
            One row per design, in the order of `X`. Whole numbers are ints, and choices are themselves.
        """
        return tabular.to_frame(self._table(self._evaluations, self._estimates, as_labels=False))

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
        return tabular.to_html(
            caption, self._table(self._evaluations, self._estimates, as_labels=True), self.variable_names
        )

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
        header |= {"has_allowed": self.has_allowed, "input_files": self.input_files, "targets": self.targets}
        header |= {
            "missing": list(self.missing.items()),
            "estimate_calls": self.estimate_calls,
            "agreement": self.agreement,
        }
        formats.put_spec_status(self.spec_status, header, arrays)
        formats.put_evaluations("members", self.member_evaluations(), header, arrays)
        if (history := self.history) is not None:
            formats.put_evaluations("record", history.evaluations, header, arrays)
            header["set_aside"] = history.ids_set_aside
            header["history_variables"] = history.variables and history.variables.describe()
        if self.judged is not None:
            formats.put_evaluations("judged", self.judged, header, arrays)
            estimates = {name: column.tolist() for name, column in (self.member_estimates or {}).items()}
            header |= {"production": self.production.describe(), "estimates": estimates}
        if genomes := self.species.genomes:
            keys = [self.members.X, *([history.evaluations.X] if history else [])]
            header["genomes"] = genomes.packed(np.vstack(keys), must_rebuild=False)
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
        with formats.read_checkpoint(path, "result") as (header, arrays):
            if formats.is_result(header):
                return cls._from_file(header, arrays)
            search = rebuild(header, arrays)
        return cls.of(search, formats.stopped_by(search, header))

    @classmethod
    def _from_file(cls, header: dict[str, Any], arrays: Columns) -> "Result":
        """Return the result that `save` wrote into this header and these arrays."""
        rows = formats.get_evaluations("members", header, arrays)
        targets = header.get("targets", {})
        spec = Spec.of(formats.spec_in(header), header["objective_names"], header["weights"], targets)
        genomes = Genomes().unpack(header["genomes"]) if "genomes" in header else None
        result = cls(
            **{name: header[name] for name in SAVED},
            variable_names=tuple(header["variable_names"]),
            objective_names=tuple(header["objective_names"]),
            logbook=logbooks.unpack_logbook(header["logbook"], arrays),
            members=Population(rows.X, rows.F, rows.violation, rows.ids),
            member_outputs=rows.outputs,
            spec_status=formats.get_spec_status(spec, arrays),
            corner_rows=arrays["corners"],
            has_allowed=header.get("has_allowed", False),
            input_files=header.get("input_files"),
            targets=targets,
            estimate_calls=header.get("estimate_calls", 0),
            agreement=header.get("agreement", {}),
            missing=dict(header.get("missing", ())),
            pending=header.get("pending", 0),
            bounds=np.array(header["bounds"], float) if header.get("bounds") else None,
            species=IndividualType(
                tuple(header["weights"]),
                copy.deepcopy,
                tuple(header["integer"]),
                header["constrained"],
                genomes or Variables.from_description(header.get("variables")),
            ),
        )
        if "judged" in header:
            result.production = Production.from_description(header["production"])
            result.member_estimates = {
                name: np.array(one, float) for name, one in header["estimates"].items()
            }
            result.judged = formats.get_evaluations("judged", header, arrays)
        if "record" in header:
            ever = genomes or Variables.from_description(header.get("history_variables"))
            result.history = result.history_of(formats.get_evaluations("record", header, arrays), ever)
            result.history.ids_set_aside = tuple(header.get("set_aside", ()))
        return result
