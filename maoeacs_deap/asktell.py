"""Ask and tell, for simulations that run elsewhere."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _checks as check
from ._typing import Array, Bound, FilePath
from .api import make_search
from .definition import outputs
from .definition.adapters import designs_of, two_sided
from .definition.labels import rows_of
from .definition.options import Options, documented
from .definition.outputs import total_violation
from .definition.variables import Variables
from .errors import FileFormatError, SmallBudgetWarning
from .files.archive import read_archive
from .results.result import Result
from .run.checkpoint import Checkpoint, settings_of
from .search.search import SAVED_OPTIONS
from .toolbox import problem_of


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
    ) -> None:
        options = Options.of(locals())
        self._told = {"constraints": constraints, "equalities": equalities}
        for name, value in self._told.items():
            if not isinstance(value, bool):
                raise TypeError(f"{name} must be True or False here: pass their values to tell")
        options.equalities = _elsewhere if equalities else None
        self._search = make_search(problem_of(_elsewhere, options), options)
        self._search.reproduce()  # so that a state saved at once holds the initial rows
        self._finish_generation()  # they may all be known

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or no new design is left."""
        if not (self._search.finished or self._search.options.repeats):
            self._search.reproduce()  # only trying tells whether there is one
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
        pending = self._search.reproduce()
        X, variables = pending.X[np.isnan(pending.violation)], self._search.options.variables
        return list(map(variables.design, X)) if variables else X

    def tell(self, F: Any, constraints: Any = None, X: Any = None, *, equalities: Any = None) -> None:
        """Report results. The generation ends when all have come in. A wrong argument stores nothing.

        Parameters
        ----------
        F
            The objectives, one row per asked design and in their order. NaN marks a failed evaluation.
            Labelled rows or columns are matched by name.
        constraints
            The constraints' values, one row per design, if the search was made with `constraints=True`.
        X
            The designs that the rows belong to, to report only some of them or in another order.
        equalities
            The equalities' values, one row per design, if the search was made with `equalities=True`.
        """
        search = self._search
        pending = search.state.pending
        if pending is None:
            raise RuntimeError("there is nothing to tell: call ask() first")
        rows = np.flatnonzero(np.isnan(pending.violation))
        options = search.options
        if X is not None:
            rows = rows[_find(designs_of("X", X, options.variable_names, options.variables), pending.X[rows])]
        values = _objectives(F, options.objective_names)
        if len(values) != len(rows):
            raise ValueError(f"F has {len(values)} rows, but {len(rows)} designs await their results")
        H = two_sided(self._values("equalities", equalities, len(rows)), options.tolerance)
        G = np.hstack([H, self._values("constraints", constraints, len(rows))])
        search.record(rows, values, total_violation(G), list(G))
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
        names = self._search.options.variable_names, self._search.options.objective_names
        with Checkpoint(
            path,
            self._search,
            {"names": names, "told": self._told, "repair": self._search.options.repair is not None},
        ).owned() as checkpoint:
            checkpoint.save(self._search.state)

    @classmethod
    def load(
        cls, path: FilePath, *, max_evals: int | None = None, repair: Callable[..., Any] | None = None
    ) -> "AskTell":
        """Read a search back.

        Parameters
        ----------
        path
            A file that `save` wrote.
        max_evals
            A larger budget to go on with. Default: the saved one.
        repair
            The search's repair function, if it had one. A file holds no code.

        Returns
        -------
        AskTell
            The search, which goes on exactly as the saved one would.
        """
        with read_archive(path, "checkpoint") as (header, _), warnings.catch_warnings():
            warnings.simplefilter("ignore", SmallBudgetWarning)  # it was given at the start
            saved = settings_of(header)
            if "names" not in saved:
                raise FileFormatError(f"{path} was not saved by AskTell: resume it with the same call")
            if saved.get("repair") and repair is None:
                raise FileFormatError(f"{path} was made with a repair function: pass it again, as repair=")
            box = {name: saved[name] for name in ("low", "up", "integer")} | {
                "variable_names": saved["names"][0]
            }
            variables = Variables.from_description(saved["variables"])
            loaded = cls(
                **{
                    name: saved[name]
                    for name in ("weights", "variant", *SAVED_OPTIONS)
                    if name != "front_size"
                },
                **({"variables": variables} if variables else box),
                **saved.get("told", {"constraints": saved["constraints"]}),
                tolerance=Options.tolerance if saved["tolerance"] is None else saved["tolerance"],
                repair=repair,
                objective_names=saved["names"][1],
                eta_c=saved["mate"]["eta"],
                eta_m=saved["mutate"]["eta"],
                indpb=saved["mutate"]["indpb"],
                exploit_indpb=saved["exploit"]["indpb"],
            )
        loaded._search.options.front_size = saved["front_size"]
        if max_evals is not None:
            loaded._search.options.max_evals = check.whole("max_evals", max_evals, saved["max_evals"])
            loaded._search.reproduction.check(loaded._search.start)
        Checkpoint(path, loaded._search).resume()
        return loaded

    def _finish_generation(self) -> None:
        """The second half of `algorithms.evolve`, once every result has come in."""
        search, offspring = self._search, self._search.state.pending
        if offspring is not None and not np.isnan(offspring.violation).any():
            population, corners = search.select(offspring)
            search.advance(population, corners, search.switch(population, corners))

    def _values(self, name: str, told: Any, count: int) -> Array:
        """The constraints or the equalities of `count` designs."""
        if told is None and self._told[name]:
            raise ValueError(f"{name} is missing, and this search was made with {name}=True")
        if told is not None and not self._told[name]:
            raise ValueError(f"{name} were told, but this search was not made with {name}=True")
        return np.empty((count, 0)) if told is None else outputs.constraint_rows(told, count, name)


def _objectives(F: Any, names: Sequence[str]) -> Array:
    """Rows of objectives. In a list, each row may have any form that an evaluator may return."""
    rows = rows_of("F", F, names)
    rows = rows.to_numpy(object).tolist() if hasattr(rows, "to_numpy") else rows
    if isinstance(rows, list | tuple) and any(map(np.iterable, rows)):
        rows = [outputs.objectives(row, names) for row in rows]
    elif isinstance(rows, list | tuple):
        rows = outputs.numbers_in(rows)
    return check.matrix("F", rows, len(names), finite=False)


def _elsewhere(x: Array) -> Any:
    raise RuntimeError("an ask/tell search has no evaluator")


def _find(designs: Array, asked: Array) -> list[int]:
    """Where each design stands among the asked ones. Equal designs take one place each."""
    places: dict[tuple[float, ...], list[int]] = {}
    for place, design in enumerate(asked.tolist()):
        places.setdefault(tuple(design), []).append(place)
    found = []
    for row, design in enumerate(designs.tolist()):
        if not places.get(tuple(design)):
            raise ValueError(f"row {row} of X is not a design that awaits its result; keep all of its digits")
        found.append(places[tuple(design)].pop(0))
    return found
