"""A search that stays open: ask and tell at any time."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import _checks as check
from ._typing import Array, Bound, FilePath
from .domain.adapters import elsewhere
from .domain.options import Options, documented
from .errors import warn
from .problems import Problem
from .results.result import Result
from .run import lab
from .run.start import start_campaign
from .run.telling import Teller, differences
from .search.campaign import Campaign
from .search.record import ABANDONED, PENDING, Evaluations
from .storage import saved
from .storage.storage import Home, header_of


class Trial(NamedTuple):
    """A design that awaits its result.

    Attributes
    ----------
    id
        Its id in the history, by which its result is told.
    variables
        The design, by name.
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
        way of searching may change.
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
        `ask` gives no trial while the last so many results have brought no real gain.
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
        objectives: Mapping[str, str] | None = Options.objectives,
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
        patience: int | None = Options.patience,
    ) -> None:
        arguments = dict(locals())
        path = arguments["checkpoint"] = None if checkpoint is None else check.path("checkpoint", checkpoint)
        if not (problem is None or isinstance(problem, Problem)):
            raise TypeError(f"problem must be a Problem, not {problem!r:.200}")
        if surrogate is None and variant is not None:
            arguments["surrogate"] = False
        if path and (header := header_of(path)):
            arguments |= _from_file(arguments, header, path)
        for name, default in (("surrogate", True), ("variant", "plus")):
            arguments[name] = default if arguments[name] is None else arguments[name]
        if isinstance(is_measured := arguments["equalities"], bool):
            arguments["equalities"] = elsewhere if is_measured else None
        options = Options.of(arguments)
        self._home, self._patience = Home(path, *start_campaign(problem, options)), options.patience

    def ask(self, n: int = 1) -> list[Trial]:
        """Get new trials, however many are pending. No design is given twice.

        Parameters
        ----------
        n
            How many.

        Returns
        -------
        list of Trial
            Fewer than n, or none, once the budget or the patience is spent or no new design is left.
        """
        n = check.integer("n", n, most=check.MAX_POPULATION)
        with self._home.turn() as campaign:
            return self._trials(
                campaign, campaign.record.take(campaign.ask(0 if self._converged(campaign) else n))
            )

    def tell(
        self,
        id: int,
        outputs: Any,
        *,
        variables: Any = None,
        replace: bool = False,
        constraints: Any = None,
        equalities: Any = None,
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
        """
        replace = check.flag("replace", replace)
        with self._home.turn() as campaign:
            teller = Teller(self._home.problem, campaign)
            was = teller.stored(id)
            x = was.X[0] if variables is None else teller.design(variables, was.X[0])
            now = teller.evaluation(int(id), x, outputs, constraints=constraints, equalities=equalities)
            if was.finished and not replace:
                if changed := differences(was, now, *campaign.domain[:2]):
                    raise ValueError(
                        f"trial {id} was told before, with other values of {', '.join(changed):.200}. "
                        "To correct it, pass replace=True; for a replicate, use add"
                    )
            else:
                self._store(campaign, [now])

    def add(
        self, variables: Any, outputs: Any = None, *, constraints: Any = None, equalities: Any = None
    ) -> int:
        """Report a design that was never asked for, or a replicate. Replicates count by their mean.

        Parameters
        ----------
        variables
            The design.
        outputs, constraints, equalities
            As in `tell`. Without outputs the design becomes a pending trial, and only then uses budget.

        Returns
        -------
        int
            Its id.
        """
        with self._home.turn() as campaign:
            teller = Teller(self._home.problem, campaign)
            x = teller.design(variables)
            if outputs is None:
                return campaign.add(x[None], uses_budget=True).item()
            now = teller.evaluation(-1, x, outputs, constraints=constraints, equalities=equalities)
            self._store(campaign, [now])
            return now.ids.item()

    def abandon(self, id: int) -> None:
        """Give up a pending trial. Unlike a failure it teaches nothing, and its budget comes back.

        Parameters
        ----------
        id
            The trial's id.
        """
        with self._home.turn() as campaign:
            row = Teller(self._home.problem, campaign).stored(id)
            if row.finished:
                raise ValueError(
                    f"trial {id} has its result, so it cannot be abandoned; replace=True corrects it"
                )
            row.status[:] = ABANDONED
            campaign.revise([row])

    @property
    def pending(self) -> list[Trial]:
        """The trials that have neither a result nor been abandoned."""
        with self._home.look() as campaign:
            return self._trials(campaign, (rows := campaign.history).take(rows.status == PENDING))

    def result(self) -> Result:
        """Get the best designs so far.

        Returns
        -------
        Result
            The whole front of the told results. Its history has the pending and abandoned trials too.
        """
        with self._home.look() as campaign:
            result = Result.of(campaign, campaign.finished_by or self._converged(campaign))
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
            CSV text with their ids and variables, and an empty column for each output.
        """
        with self._home.look() as campaign:
            ids = np.array([trial.id for trial in trials], int)
            return lab.blank_sheet(Teller(self._home.problem, campaign), campaign.record.take(ids))

    def tell_sheet(self, path: FilePath, *, replace: bool = False, decimal: str | None = None) -> str:
        """Tell every result in such a sheet; or, if a row is bad, none.

        Parameters
        ----------
        path
            A CSV or .xlsx file. Rows go by id, and one without an id is added.
        replace
            Whether it may correct what was told before.
        decimal
            The decimal mark, if the file leaves that open.

        Returns
        -------
        str
            What was stored, and which designs were built otherwise than asked for.
        """
        with self._home.turn() as campaign:
            filled = lab.FilledSheet(Teller(self._home.problem, campaign), path, replace, decimal)
            self._store(campaign, filled.rows)
        return "\n".join(filled.remarks)

    def _converged(self, campaign: Campaign) -> str | None:
        return "converged" if self._patience and campaign.has_converged(self._patience) else None

    def _trials(self, campaign: Campaign, rows: Evaluations) -> list[Trial]:
        return list(map(Trial, rows.ids.tolist(), map(Teller(self._home.problem, campaign).named, rows.X)))

    def _store(self, campaign: Campaign, rows: list[Evaluations]) -> None:
        """Rows with a negative id are new."""
        if not rows:
            return
        inside = campaign.toolbox.contains(np.vstack([row.X for row in rows]))
        for row in [row for row, is_inside in zip(rows, inside) if not is_inside][:1]:
            design = campaign.domain.describe(row.X[0].tolist())
            warn(
                f"{design!s:.300} is outside the variables or not allowed: it teaches, but is never returned"
            )
        if foreign := [row for row in rows if row.ids.item() < 0]:
            for row, number in zip(foreign, campaign.add(np.vstack([row.X for row in foreign]))):
                row.ids[:] = number
        campaign.revise(rows)
        campaign.penalties.look_back(campaign.history)


def _from_file(given: Mapping[str, Any], header: saved.Header, path: Path) -> dict[str, Any]:
    """What a campaign's file supplies for the arguments that were left out."""
    theirs, sources = header["settings"], header["sources"]
    found = {name: theirs[name] for name in ("surrogate", "variant")} | {"spec": saved.spec_in(header)}
    found["max_evals"] = None if header["endless"] else theirs["max_evals"]
    if all(given[name] is None for name in ("low", "variables", "problem")):
        saved.require_functions(
            path, sources["functions"], {name: given[name] for name in sources["functions"]}
        )
        found |= saved.description_in(header) | dict.fromkeys(sources["measured"], True)
        return {name: v for name, v in found.items() if given[name] is None or name == "integer"} | (
            {} if theirs["tolerance"] is None else {"tolerance": theirs["tolerance"]}
        )
    return {name: value for name, value in found.items() if given[name] is None}
