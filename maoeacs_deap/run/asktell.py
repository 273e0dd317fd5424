"""Ask and tell, for simulations that run elsewhere."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, Bound, FilePath
from ..domain.derived import derive, raise_formula_error
from ..domain.evaluations import Evaluations
from ..domain.identity import fingerprints
from ..domain.labels import columns_of
from ..domain.limits import Target, check_spec
from ..domain.mixtures import Mixture
from ..domain.options import Options, documented
from ..domain.parser import Parser, Source, count_results, is_pair
from ..domain.problem import Problem
from ..domain.stated import told_problem
from ..errors import FileFormatError
from ..evaluation.estimator import Estimator
from ..results.result import Result
from ..results.tabular import objective_headers
from ..search.findings import is_out_of_patience
from ..search.generations import Generations
from ..storage import formats
from ..storage.storage import Storage, problem_in
from .judging import add_function_values
from .lab import matching
from .start import digest, functions_of, search_for

TOLD = Source("F", "F must have", "a row has", is_table=True)
ENDS: dict[str | None, str] = {
    "max_evals": "the budget is spent",
    "converged": "the patience is spent",
    "exhausted": "no new design is left",
}
BEYOND_CHANCE = 4  # so many new designs, each with the very results of another one before, are no chance


@documented
class AskTell:
    """The run of `optimize`, with the evaluations left to the caller.

    Parameters
    ----------
    constraints, equalities
        Functions of a design, as in `optimize`; or True, if `tell` will be given their values.
    problem
        A `Problem`, in place of the variables and the objectives. It is never evaluated.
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
        variant: str | None = Options.variant,
        *,
        constraints: Callable[..., Any] | bool | None = Options.constraints,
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
        objectives: Mapping[str, str | Target] | None = Options.objectives,
        equalities: Callable[..., Any] | bool | None = Options.equalities,
        tolerance: float = Options.tolerance,
        repair: Callable[..., Any] | None = Options.repair,
        spec: Mapping[str, Any] | None = Options.spec,
        allowed: Callable[..., Any] | None = Options.allowed,
        problem: Problem | None = None,
        patience: int | None = Options.patience,
        conditions: Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]] | None = Options.conditions,
        scatter: Mapping[str, Any] | None = Options.scatter,
        min_yield: float | None = Options.min_yield,
        noisy: bool | None = Options.noisy,
        mixtures: Sequence[Mixture] | None = Options.mixtures,
        estimate: Callable[..., Any] | None = Options.estimate,
        estimate_evals: int | None = Options.estimate_evals,
        formulas: Mapping[str, Callable[..., Any]] | None = Options.formulas,
        axes: Mapping[str, tuple[str, Any]] | None = Options.axes,
    ) -> None:
        options = Options.of(locals())
        self._search = search_for(told_problem(problem, options), options, "asktell")
        Generations(self._search).ask()  # so that a state that is saved at once holds the initial designs
        self._is_asked = self._search.state.offspring is not None  # whether `tell` has a generation to take
        self._last_told: str | None = None  # a digest of the objectives that were told last

    @property
    def done(self) -> bool:
        """Whether the budget or the patience is spent, or no new design is left."""
        return self._stopped_by() is not None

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
            raise RuntimeError(f"{ENDS[self._stopped_by()]}: call result()")
        X = Generations(self._search).ask().X.copy()
        variables = self._search.domain.variables
        self._is_asked = True
        return list(map(variables.design, X)) if variables else X

    def tell(self, F: Any, constraints: Any = None, X: Any = None, *, equalities: Any = None) -> None:
        """Report results. The generation ends when all have come in. A wrong argument stores nothing.

        Parameters
        ----------
        F
            The objectives, one row per asked design and in their order. NaN marks a failed evaluation.
            A row may be anything that an evaluator returns, an exception, or "failed".
            Labelled rows or columns are matched by name. If they hold the variables too, they are matched by
            design, and may come in any order. A row whose results are empty texts stays pending.
        constraints
            The constraints' values, one row per design, if the search was made with `constraints=True`.
        X
            The designs that the rows belong to, to report only some of them or in another order.
        equalities
            The equalities' values, one row per design, if the search was made with `equalities=True`.
        """
        search = self._search
        if search.state.offspring is None or not self._is_asked:
            raise RuntimeError("there is nothing to tell: call ask() first")
        pending = search.pending
        parser = self._read(F, {"constraints": constraints, "equalities": equalities})
        variables = matching.variable_columns(F, search.domain, list(parser.labels))
        for label, _ in variables.values():
            parser.outputs.pop(label, None)
        columns = {name: cells for name, (_, cells) in variables.items()}
        rows = matching.match_rows(pending.X, len(parser.F), X, columns, search.domain)
        order = np.argsort(rows)
        order = order[~np.isin(order, parser.blank)]
        rows = rows[order]
        results = parser.results().take(order)
        if X is None and not columns and self._are_stale(pending.X[rows], results):
            raise ValueError(
                "these are the results that were told last; if they are new, name their designs with X="
            )
        told = digest(results.F)
        results.ids = pending.ids[rows]
        results.X = pending.X[rows]
        results = derive(results, search.domain).calls
        add_function_values(results, search.operators)
        Generations(search).tell(results)
        self._last_told = told
        self._is_asked = search.state.offspring is not None
        raise_formula_error(results)

    def result(self) -> Result:
        """Get the best designs so far.

        Returns
        -------
        Result
            As from `optimize`, with the results of an unfinished generation included.
        """
        search = self._search
        return Result.of(search, "converged" if self._is_out_of_patience() else search.finished_by)

    def save(self, path: FilePath) -> None:
        """Write the whole state, at any moment, in the format of a checkpoint.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        """
        with (storage := Storage(path)).locked():
            storage.save(self._search, asktell={"asked": self._is_asked, "last_told": self._last_told})

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        max_evals: int | None = None,
        repair: Callable[..., Any] | None = None,
        spec: Mapping[str, Any] | None = None,
        allowed: Callable[..., Any] | None = None,
        constraints: Callable[..., Any] | None = None,
        equalities: Callable[..., Any] | None = None,
        estimate: Callable[..., Any] | None = None,
        formulas: Mapping[str, Callable[..., Any]] | None = None,
        problem: Problem | None = None,
    ) -> "AskTell":
        """Read a search back.

        Parameters
        ----------
        path
            A file that `save` wrote.
        max_evals
            A larger budget to go on with. Default: the saved one.
        repair, allowed, constraints, equalities, estimate, formulas, problem
            These functions of the search, and its `Problem`, if it had them. A file holds no code.
        spec
            Another spec, by which the stored outputs are judged anew; or {} for none. Default: the saved one.

        Returns
        -------
        AskTell
            The search, which goes on exactly as the saved one would.
        """
        storage = Storage(path)
        with formats.read_checkpoint(storage.path) as (header, _):
            if header["origin"]["kind"] != "asktell":
                raise FileFormatError(f"{path} was not saved by AskTell: resume it with the same call")
            budget = header["settings"]["max_evals"]
        changes: dict[str, Any] = {} if spec is None else {"spec": check_spec("spec", spec)}
        if max_evals is not None:
            changes["max_evals"] = check.integer("max_evals", max_evals, budget)
        given = {"repair": repair, "allowed": allowed, "constraints": constraints, "equalities": equalities}
        functions: dict[str, Any] = {name: one for name, one in given.items() if one is not None}
        functions["formulas"] = formulas
        if problem is None:
            problem = problem_in(header, **functions)
        else:
            told: dict[str, Any] = dict.fromkeys(header["origin"]["measured"], True)
            problem = told_problem(problem, Options(**told | functions))
        search, header = storage.load(problem, **changes)
        if estimate is not None:
            search.operators.estimate = Estimator(estimate, search.domain, vectorized=False)
        search.origin = replace(search.origin, functions=functions_of(search.operators))
        lacking = [name for name in header["origin"]["functions"] if name not in search.origin.functions]
        storage.require_functions(header, dict.fromkeys(lacking))
        storage.check_same_search(header, search)

        loaded = cls.__new__(cls)
        notes = header.get("asktell", {})
        loaded._search = search
        loaded._is_asked = notes.get("asked", True)
        loaded._last_told = notes.get("last_told")
        Generations(search).learn()  # if `allowed` has ruled out all that were pending
        return loaded

    def _stopped_by(self) -> str | None:
        search = self._search
        if self._is_out_of_patience():
            return "converged"
        if not (search.finished or search.settings.repeats):
            Generations(search).ask()  # only trying tells whether a new design is left
        return search.finished_by

    def _is_out_of_patience(self) -> bool:
        return self._search.state.offspring is None and is_out_of_patience(self._search)

    def _read(self, F: Any, told: dict[str, Any]) -> Parser:
        """Parse the arguments of `tell`, with the rows in the order in which they were given."""
        domain = self._search.domain
        domain = replace(
            domain,
            constraints=domain.constraints is True,
            equalities=domain.equalities is True,
            vectorized=False,
        )
        headers = objective_headers(domain.variable_names, domain.outputs.objective_names)
        if headers != list(domain.outputs.objective_names) and {*headers} <= {
            *(columns_of("F", F) or [()])[0]
        }:
            domain = replace(domain, outputs=domain.outputs.renamed(headers))  # as a table of ours has them
        if domain.constraints is True and told["constraints"] is None:
            if not (type(F) is list and any(map(is_pair, F)) and not domain.equalities):
                raise ValueError("constraints is missing, and this search was made with constraints=True")
            parser = Parser(domain, len(F), TOLD)
            for row, output in enumerate(F):
                parser.read(row, None, output, told)
            return parser
        if domain.equalities is True and told["equalities"] is None:
            raise ValueError("equalities is missing, and this search was made with equalities=True")
        count = count_results(F, len(domain.outputs.returned.objectives))
        parser = Parser(domain, count, TOLD)
        parser.read_many(slice(0, count), None, F, told)
        return parser

    def _are_stale(self, X: Array, results: Evaluations) -> bool:
        """Say whether results equal those told last though they cannot belong to these designs.

        Equal results are plausible for designs that were evaluated before, for only a few designs, and for
        a problem on which different designs have had equal results already.
        """
        if self._last_told is None or digest(results.F) != self._last_told:
            return False
        search = self._search
        rows = search.history
        held = search.state.strategy.held()
        earlier_X = np.vstack([rows.X, held.X])
        earlier_F = np.vstack([rows.F, held.F])
        succeeded = np.isfinite(earlier_F).all(axis=1)
        keys = fingerprints(earlier_X)
        has_plateau = len(np.unique(keys[succeeded])) > len(np.unique(earlier_F[succeeded], axis=0))
        is_new = ~np.isin(fingerprints(X), keys) & np.isfinite(results.F).all(axis=1)
        return not has_plateau and len(np.unique(results.F[is_new], axis=0)) >= BEYOND_CHANCE
