"""Ask and tell, for simulations that run elsewhere."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from . import _checks as check
from ._typing import Bound, FilePath
from .domain.adapters import elsewhere
from .domain.options import Options, documented
from .domain.spec import check_spec
from .errors import FileFormatError
from .results.result import Result
from .run import told
from .run.checkpoint import Checkpoint
from .run.judging import Judge
from .run.start import digest, search_for
from .storage import saved
from .toolbox import problem_of, toolbox_for

LEAST_TELLING = 3  # so many different results, all equal to the last ones, cannot be chance


@documented
class AskTell:
    """The run of `optimize`, with the evaluations left to the caller.

    Parameters
    ----------
    constraints
        Whether `tell` will be given the values of constraints.
    equalities
        Whether it will be given those of equalities.
    {options}

    Examples
    --------
    >>> search = AskTell([0, 0], [1, 1], (-1, -1), pop_size=10, max_evals=50, seed=1)
    >>> while not search.done:
    ...     X = search.ask()
    ...     search.tell([(a, 1 - a + b) for a, b in X])
    >>> search.result().evaluations
    50
    """

    def __init__(
        self,
        low: Bound | None = Options.low,
        up: Bound | None = Options.up,
        weights: Sequence[float] | None = Options.weights,
        pop_size: int | None = Options.pop_size,
        max_evals: int | None = Options.max_evals,
        seed: int | None = Options.seed,
        variant: str = Options.variant,
        *,
        constraints: bool = False,
        integer: Iterable[int] = Options.integer,
        initial: Any = Options.initial,
        n_var: int | None = Options.n_var,
        variable_names: Iterable[str] | None = Options.variable_names,
        objective_names: Iterable[str] | None = Options.objective_names,
        delta: float = Options.delta,
        switch_threshold: float | None = Options.switch_threshold,
        learning_period: int = Options.learning_period,
        cxpb: float = Options.cxpb,
        mutpb: float = Options.mutpb,
        eta_c: float = Options.eta_c,
        eta_m: float = Options.eta_m,
        indpb: float | None = Options.indpb,
        exploit_indpb: float | None = Options.exploit_indpb,
        surrogate: bool = Options.surrogate,
        batch_size: int | None = Options.batch_size,
        history: bool | None = Options.history,
        known: Any = Options.known,
        repeats: bool | None = Options.repeats,
        variables: Mapping[str, Any] | None = Options.variables,
        objectives: Mapping[str, str] | None = Options.objectives,
        equalities: bool = False,
        tolerance: float = Options.tolerance,
        repair: Callable[..., Any] | None = Options.repair,
        spec: Mapping[str, Any] | None = Options.spec,
        allowed: Callable[..., Any] | None = Options.allowed,
    ) -> None:
        options = Options.of(locals())
        kinds = {"constraints": constraints, "equalities": equalities}
        for name, value in kinds.items():
            if not isinstance(value, bool):
                raise TypeError(f"{name} must be True or False here: pass their values to tell")
        problem = problem_of(elsewhere, replace(options, equalities=elsewhere if equalities else None))
        self._search = search_for(problem, toolbox_for(problem, options), options, Judge(None, constraints))
        self._search.sources |= {"told": kinds, "repair": repair is not None, "allowed": allowed is not None}
        self._search.propose()  # so that a state saved at once holds the initial rows
        self._finish_generation()  # they may all be known

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or no new design is left."""
        if not (self._search.finished or self._search.settings.repeats):
            self._search.propose()  # only trying tells whether there is one
        return self._search.finished

    @property
    def evaluations(self) -> int:
        """How many results have been told."""
        return self._search.evaluations

    def ask(self) -> Any:
        """Get the designs to evaluate next. Asking again gives the same ones.

        Returns
        -------
        numpy.ndarray or list of dict
            The designs of this generation that still lack a result: rows, or with `variables` dicts.
        """
        if self.done:
            reason = "no new design is left" if self._search.state.exhausted else "the budget is spent"
            raise RuntimeError(f"{reason}: call result()")
        search = self._search
        search.propose()
        search.sources["asked"] = True
        X, variables = search.record.take(search.pending_ids).X, search.domain.variables
        return list(map(variables.design, X)) if variables else X

    def tell(self, F: Any, constraints: Any = None, X: Any = None, *, equalities: Any = None) -> None:
        """Report results. The generation ends when all have come in. A wrong argument stores nothing.

        Parameters
        ----------
        F
            The objectives, one row per asked design and in their order. NaN marks a failed evaluation.
            Labelled rows or columns are matched by name. If they hold the variables too, they are matched by
            design, and may come in any order. A row whose results are empty texts stays pending.
        constraints
            The constraints' values, one row per design, if the search was made with `constraints=True`.
        X
            The designs that the rows belong to, to report only some of them or in another order.
        equalities
            The equalities' values, one row per design, if the search was made with `equalities=True`.
        """
        search, sources = self._search, self._search.sources
        if search.state.offspring is None or not sources.get("asked", True):
            raise RuntimeError("there is nothing to tell: call ask() first")
        limits = {"constraints": constraints, "equalities": equalities}
        for name, values in limits.items():
            if values is None and sources["told"][name]:
                raise ValueError(f"{name} is missing, and this search was made with {name}=True")
            if values is not None and not sources["told"][name]:
                raise ValueError(f"{name} were told, but this search was not made with {name}=True")
        pending = search.record.take(search.pending_ids)
        ids, results, by_design = told.matched(pending, search.domain, F, X, **limits)
        these = (
            digest(results.F)
            if len(np.unique(results.F[np.isfinite(results.F).all(axis=1)], axis=0)) >= LEAST_TELLING
            else None
        )
        if these and these == sources.get("last_told") and not by_design:
            raise ValueError(
                "these are the results that were told last; if they are new, name their designs with X="
            )
        sources["last_told"] = these
        search.store(ids, results)
        self._finish_generation()

    def result(self) -> Result:
        """Get the best designs so far.

        Returns
        -------
        Result
            As from `optimize`, with the results of an unfinished generation included.
        """
        return Result.of(self._search, self._search.finished_by)

    def save(self, path: FilePath) -> None:
        """Write the whole state, at any moment, in the format of a checkpoint.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        """
        with Checkpoint(path, self._search).owned() as checkpoint:
            saved.write_checkpoint(checkpoint.path, self._search, self._search.state)

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        max_evals: int | None = None,
        repair: Callable[..., Any] | None = None,
        spec: Mapping[str, Any] | None = None,
        allowed: Callable[..., Any] | None = None,
    ) -> "AskTell":
        """Read a search back.

        Parameters
        ----------
        path
            A file that `save` wrote.
        max_evals
            A larger budget to go on with. Default: the saved one.
        repair, allowed
            These functions of the search, if it had them. A file holds no code.
        spec
            Another spec, by which the stored outputs are judged anew; or {} for none. Default: the saved one.

        Returns
        -------
        AskTell
            The search, which goes on exactly as the saved one would.
        """
        with saved.read_checkpoint(path) as (header, _):
            sources, budget = header["sources"], header["settings"]["max_evals"]
        if "told" not in sources:
            raise FileFormatError(f"{path} was not saved by AskTell: resume it with the same call")
        functions: dict[str, Any] = {"repair": repair, "allowed": allowed}
        for name, function in functions.items():
            if function is not None:
                check.function(name, function)
        saved.require_functions(path, sources, functions)
        budget = budget if max_evals is None else check.integer("max_evals", max_evals, budget)
        changes: dict[str, Any] = {"max_evals": budget} | (
            {} if spec is None else {"spec": check_spec("spec", spec)}
        )
        loaded = cls.__new__(cls)
        with saved.read_checkpoint(path) as (header, arrays):
            search = loaded._search = saved.reopen(
                header, arrays, saved.problem_in(header, **functions), **changes
            )
        search.state.strategy.check(search.record.own)
        search.sources |= {name: function is not None for name, function in functions.items()}
        return loaded

    def _finish_generation(self) -> None:
        if self._search.state.offspring is not None and not len(self._search.pending):
            self._search.learn()
            self._search.sources["asked"] = False
