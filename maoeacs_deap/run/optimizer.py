"""A search that stays open: ask and tell at any time."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._typing import Array, Bound, FilePath
from ..domain.derived import raise_formula_error
from ..domain.evaluations import PENDING, Evaluations
from ..domain.gaps import missing
from ..domain.held import read_fixed, read_same, shared_with
from ..domain.limits import Target
from ..domain.mixtures import Mixture
from ..domain.options import Options, documented
from ..domain.problem import Problem
from ..domain.stated import told_problem
from ..domain.variables import Variables
from ..errors import warn
from ..results.result import Result
from ..search.findings import has_converged
from ..search.search import Search
from ..storage.changes import read_earlier
from ..storage.formats import Header, production_in, spec_in
from ..storage.shared import SharedCampaign
from ..storage.storage import Storage, objective_arguments, problem_arguments
from .lab import sheet, telling, trials
from .start import search_for


class Trial(NamedTuple):
    """A design that awaits its result.

    Attributes
    ----------
    id
        Its id in the history, by which its result is told.
    variables
        The design, by name, and the operating condition, if there are any.
    """

    id: int
    variables: dict[str, Any]

    @property
    def x(self) -> Array:
        """The design as a vector, for a problem that is stated by its bounds."""
        return np.array(list(self.variables.values()), float)


@documented
class Optimizer:
    """A search without generations. New designs can be had at any time, and results told in any order.

    Parameters
    ----------
    problem
        A `Problem`, in place of the variables and the objectives. It is never evaluated.
    checkpoint
        The file that is the campaign. Every call is in it before it returns, and processes may share it.
        If it exists, it supplies whatever is left out here, but for functions. The spec, the budget and the
        way of searching may change. So may the variables, which go by name, but none can be removed.
    earlier
        For each variable that is new to the checkpoint, the value that all its designs had until now.
    max_evals
        How many trials `ask` gives in all, not counting abandoned ones. Default: no limit.
    surrogate
        Whether to search on models of the objectives. Default: True, unless a `variant` is given.
    variant
        The search without a surrogate. Default: "plus".
    seed
        With the same calls in the same order, it fixes the trials.
    constraints, equalities
        Functions of a design, as in `optimize`; or True, if their values are told.
    initial
        Designs that `ask` gives first.
    patience
        `ask` gives no trial while the last so many results have brought no real gain. `math.inf` lifts
        the patience that a checkpoint has.
    {options}

    Examples
    --------
    >>> from maoeacs_deap import Real
    >>> search = Optimizer(variables={"x": Real(0, 1)}, objectives={"cost": "min", "life": "max"})
    >>> for trial in search.ask(4)[1:]:
    ...     search.tell(trial.id, {"cost": trial.variables["x"], "life": trial.variables["x"] ** 0.5})
    >>> len(search.pending), len(search.result().X)
    (1, 3)
    """

    def __init__(
        self,
        low: Bound | None = Options.low,
        up: Bound | None = Options.up,
        weights: Sequence[float] | None = Options.weights,
        *,
        variables: Mapping[str, Any] | None = Options.variables,
        objectives: Mapping[str, str | Target] | None = Options.objectives,
        problem: Problem | None = None,
        spec: Mapping[str, Any] | None = Options.spec,
        checkpoint: FilePath | None = Options.checkpoint,
        max_evals: int | None = Options.max_evals,
        seed: int | None = Options.seed,
        surrogate: bool | None = None,
        variant: str | None = None,
        pop_size: int | None = Options.pop_size,
        constraints: Callable[..., Any] | bool | None = Options.constraints,
        equalities: Callable[..., Any] | bool | None = Options.equalities,
        tolerance: float = Options.tolerance,
        repair: Callable[..., Any] | None = Options.repair,
        allowed: Callable[..., Any] | None = Options.allowed,
        known: Any = Options.known,
        initial: Any = Options.initial,
        integer: Iterable[int] = Options.integer,
        n_var: int | None = Options.n_var,
        variable_names: Iterable[str] | None = Options.variable_names,
        objective_names: Iterable[str] | None = Options.objective_names,
        patience: float | None = Options.patience,
        conditions: Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]] | None = Options.conditions,
        scatter: Mapping[str, Any] | None = Options.scatter,
        min_yield: float | None = Options.min_yield,
        noisy: bool | None = None,
        mixtures: Sequence[Mixture] | None = Options.mixtures,
        earlier: Mapping[str, Any] | None = None,
        estimate: Callable[..., Any] | None = Options.estimate,
        estimate_evals: int | None = Options.estimate_evals,
        formulas: Mapping[str, Callable[..., Any]] | None = Options.formulas,
        axes: Mapping[str, tuple[str, Any]] | None = Options.axes,
    ) -> None:
        arguments = dict(locals())
        storage = None if checkpoint is None else Storage(checkpoint)
        if surrogate is None and variant is not None:
            arguments["surrogate"] = False
        if storage:
            header = storage.header("campaign")
            if header:
                arguments |= _from_file(arguments, header, storage)
        if arguments["surrogate"] is None:
            arguments["surrogate"] = True
        options = Options.of(arguments | ({"patience": None} if patience == math.inf else {}))
        problem = told_problem(problem, options)
        campaign = search_for(problem, options, "campaign")
        self._shared = SharedCampaign(campaign, problem, storage, read_earlier(earlier, campaign.domain))

    def ask(
        self, n: int = 1, *, fixed: Mapping[str, Any] | None = None, same: Iterable[str] | None = None
    ) -> list[Trial]:
        """Get new trials, however many are pending.

        A design is given twice only under another condition, for a noisy reading, or once to see whether
        readings scatter.

        Parameters
        ----------
        n
            How many.
        fixed
            Values that all these trials must have, by their variables' names, such as today's solvent.
        same
            The names of variables that these trials must share, such as the heat of their one oven. The
            search chooses the value.

        Returns
        -------
        list of Trial
            Fewer than n, or none, once the budget or the patience is spent or no new design is left.
        """
        n = check.integer("n", n, most=check.MAX_POPULATION)
        with self._shared.changing() as campaign:
            held = read_fixed(fixed, campaign.domain)
            shared = read_same(same, campaign.domain)
            if has_converged(campaign):
                n = 0
            if not shared:
                return _as_trials(campaign, *campaign.ask(n, held=held))
            first = campaign.ask(
                min(n, 1), held=held
            )  # the search is free in its first choice, which is its best
            if not len(first.ids):
                return []
            others = campaign.ask(n - 1, held={**shared_with(first.X[0], shared, campaign.domain), **held})
            return _as_trials(campaign, *first) + _as_trials(campaign, *others)

    def tell(
        self,
        id: int,
        outputs: Any,
        *,
        variables: Any = None,
        replace: bool = False,
        constraints: Any = None,
        equalities: Any = None,
        partial: bool = False,
    ) -> None:
        """Report a trial's result. Telling it again is harmless, and an error stores nothing.

        Parameters
        ----------
        id
            The trial's id. It may have been abandoned.
        outputs
            What an evaluator would return. NaN, "failed" or an exception marks a failure.
        variables
            What was really built, if that differs. A dict needs only the variables that differ.
        replace
            Whether this corrects what was told before. The search then goes on as if it had always been so.
        constraints, equalities
            Their values, if the search was made with True for them.
        partial
            Whether this may be only a part of the result. What it leaves out, or gives as None or NaN, may
            come later. The models learn from each value at once, and the trial is pending until it has all.
        """
        replace = check.flag("replace", replace)
        partial = check.flag("partial", partial)
        with self._shared.changing() as campaign:
            was = trials.stored(campaign, id)
            told = {"constraints": constraints, "equalities": equalities}
            now = telling.read_told(campaign, was, variables, outputs, told, partial, replace)
            _store(campaign, [] if now is None else [now])
        _raise_formula_errors([] if now is None else [now])

    def add(
        self,
        variables: Any,
        outputs: Any = None,
        *,
        constraints: Any = None,
        equalities: Any = None,
        partial: bool = False,
    ) -> int:
        """Report a design that was never asked for, or a replicate. Replicates count by their mean.

        Parameters
        ----------
        variables
            The design.
        outputs, constraints, equalities, partial
            As in `tell`. Without outputs the design becomes a pending trial, and only then uses budget.

        Returns
        -------
        int
            Its id.
        """
        partial = check.flag("partial", partial)
        with self._shared.changing() as campaign:
            if outputs is None:
                return campaign.add(trials.read_design(campaign, variables)[None], uses_budget=True).item()
            told = {"constraints": constraints, "equalities": equalities}
            now = telling.read_told(campaign, None, variables, outputs, told, partial)
            assert now is not None
            _store(campaign, [now])
        _raise_formula_errors([now])
        return now.ids.item()

    def tell_all(
        self,
        results: Iterable[tuple[int | None, Any, Any]],
        *,
        skip_known: bool = False,
        partial: bool = False,
    ) -> None:
        """Report several results; or, if one is bad, none.

        Parameters
        ----------
        results
            Triples of an id, the variables and the outputs, as in `tell`. One whose id is None is added.
        skip_known
            Whether to leave out one without an id if the history has its design with its outputs. Otherwise
            it is a replicate.
        partial
            As in `tell`.
        """
        skip_known = check.flag("skip_known", skip_known)
        results = list(results)
        with self._shared.changing() as campaign:
            rows = telling.read_all(campaign, results, check.flag("partial", partial))
            _store(campaign, trials.unrecorded(campaign, rows) if skip_known else rows)
        _raise_formula_errors(rows)

    def abandon(self, id: int) -> None:
        """Give up a pending trial. Unlike a failure it teaches nothing, and its budget comes back.

        Of a half-measured trial, this declares the rest lost. Its values stay, and still teach the models.

        Parameters
        ----------
        id
            The trial's id.
        """
        with self._shared.changing() as campaign:
            row = trials.stored(campaign, id)
            if row.finished:
                raise ValueError(
                    f"trial {id} has its result, so it cannot be abandoned; replace=True corrects it"
                )
            campaign.abandon(row.ids)

    @property
    def pending(self) -> list[Trial]:
        """The trials that have neither their whole result nor been abandoned."""
        with self._shared.reading() as campaign:
            history = campaign.history
            rows = history.take(history.status == PENDING)
            return _as_trials(campaign, rows.ids, rows.X)

    @property
    def missing(self) -> dict[int, list[str]]:
        """For the id of each half-measured trial, the names of the results that it still awaits."""
        with self._shared.reading() as campaign:
            return missing(campaign.calls, campaign.domain)

    def result(self) -> Result:
        """Get the best designs so far.

        Returns
        -------
        Result
            The whole front of the told results. Its history has the pending and abandoned trials too.
        """
        with self._shared.reading() as campaign:
            result = Result.of(
                campaign, campaign.finished_by or ("converged" if has_converged(campaign) else None)
            )
            assert result.history is not None
            copied = result.history.evaluations.mapped(np.copy)  # a later call must not change this result
            result.history = dataclasses.replace(result.history, evaluations=copied)
            return result

    def sheet(self, trials: Iterable[Trial]) -> str:
        """Make the sheet of `maoeacs ask`.

        Parameters
        ----------
        trials
            From `ask` or `pending`.

        Returns
        -------
        str
            CSV text with their ids and variables, and a column for each output, with what is known of it.
        """
        with self._shared.reading() as campaign:
            ids = np.array([trial.id for trial in trials], int)
            return sheet.blank_sheet(campaign, campaign.record.take(ids))

    def tell_sheet(self, path: FilePath, *, replace: bool = False, decimal: str | None = None) -> str:
        """Tell every result in such a sheet; or, if a row is bad, none.

        Parameters
        ----------
        path
            A CSV or .xlsx file. Rows go by id, and one without an id is added. Old results need no id column.
            An empty cell or an absent column may come later, and "lost" stands for a value that never will.
        replace
            Whether it may correct what was told before.
        decimal
            The decimal mark, if the file leaves that open.

        Returns
        -------
        str
            What was stored, and which designs were built otherwise than asked for.
        """
        with self._shared.changing() as campaign:
            filled = sheet.FilledSheet(campaign, path, replace, decimal)
            _store(campaign, filled.rows)
        _raise_formula_errors(filled.rows)
        return "\n".join(filled.remarks)


def _as_trials(campaign: Search, ids: Array, X: Array) -> list[Trial]:
    return [Trial(number, trials.by_name(campaign, x)) for number, x in zip(ids.tolist(), X)]


def _store(campaign: Search, rows: list[Evaluations]) -> None:
    """Tell the campaign these rows. Those with a negative id are new, and get their ids, in place."""
    if not rows:
        return
    X = np.vstack([row.X for row in rows])
    outside = X[~campaign.domain.contains(X)]
    if len(outside):
        design = f"{trials.domain_of_record(campaign).describe(outside[0].tolist())!s:.300}"
        warn(
            f"{design} is outside the variables or not allowed: it teaches, but is never returned"
            if len(X) == 1
            else f"{len(outside)} of these {len(X)} designs, such as {design}, lie outside the variables "
            "or are not allowed. They teach the search as they were measured, but are never returned"
        )
    new = [row for row in rows if row.ids.item() < 0]
    if new:
        for row, number in zip(new, campaign.add(np.vstack([row.X for row in new]))):
            row.ids[:] = number
    for row in rows:
        campaign.tell(row)
    campaign.diagnostics.penalties.look_back(campaign.history)


def _raise_formula_errors(rows: list[Evaluations]) -> None:
    for row in rows:
        raise_formula_error(row)


def _from_file(given: Mapping[str, Any], header: Header, storage: Storage) -> dict[str, Any]:
    """Return what a campaign's file supplies for the arguments that were left out.

    The seed and the population size come from it too, by way of `Strategy.defaults`.
    """
    saved = header["settings"]
    found = {name: saved[name] for name in ("surrogate", "variant", "patience")} | {"spec": spec_in(header)}
    found |= production_in(header) if given["scatter"] != {} else {"noisy": production_in(header)["noisy"]}
    found["axes"] = header.get("axes") or None
    found["estimate_evals"] = None if given["estimate"] is None else saved["estimate_evals"]
    found["max_evals"] = None if header["endless"] else saved["max_evals"]
    if all(given[name] is None for name in ("low", "variables", "problem")):
        dropped = {"estimate"} if given["estimate_evals"] == 0 else set()
        storage.require_functions(header, {name: one for name, one in given.items() if name not in dropped})
        found |= problem_arguments(header) | dict.fromkeys(header["origin"]["measured"], True)
        if given["objectives"] is not None or given["weights"] is not None:  # compared with the file's
            found.pop("objectives", None)
        if given["objectives"] is not None:
            found |= {"weights": None, "objective_names": None}
        given = {**given, "integer": None, "tolerance": None}  # whose defaults are not None
    elif isinstance(given["variables"], Mapping) and given["problem"] is None:
        stated = problem_arguments(header)
        variables = stated.get("variables")
        if isinstance(variables, Variables) and variables.mixtures:
            found["mixtures"] = variables.mixtures
        found["conditions"] = stated.get("conditions")
        if given["objectives"] is None and given["weights"] is None:
            found |= objective_arguments(header)
    return {name: value for name, value in found.items() if given[name] is None}
