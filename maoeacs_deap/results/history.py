"""Every evaluation of a run, in order."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array, Columns, FilePath
from ..domain.cells import has_arrays, without
from ..domain.constraints import own_names
from ..domain.evaluations import CONSTRAINT, EQUALITY, FAILED, NOT_FINITE, PENDING, STATUSES, Evaluations
from ..domain.outputs import Outputs
from ..domain.variables import Variables
from . import tabular

# The columns of a table that list which of the others are constraints and equalities, if their names do not
# say.
LISTS = {EQUALITY: "equality_columns", CONSTRAINT: "constraint_columns"}
HALF_MEASURED = ("partial", "lost")  # the status of a pending row, and of an abandoned one, that has values


@dataclass(eq=False)
class History:
    """Every evaluation of a run, failures included, in the order in which the designs were made.

    Designs that were passed as `known` come first, so that a chain of runs loses none.

    Attributes
    ----------
    X, F
        The designs, one per row, and their objectives in your own signs. A failure's objectives are NaN.
    violation
        The total constraint violation of each: 0 if it is feasible, and infinite if it failed.
    variable_names, outputs, integer, variables
        Those of the problem.
    constrained
        Whether the run had constraints.
    evaluations, ids_set_aside
        The same rows in the record's form, and the ids behind `set_aside`, for the package's own use.

    Examples
    --------
    >>> from maoeacs_deap import optimize
    >>> history = optimize(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1), max_evals=600).history
    >>> len(history), history.F.shape, int(history.failed.sum())
    (600, (600, 2), 0)
    """

    evaluations: Evaluations = field(repr=False)
    variable_names: tuple[str, ...]
    outputs: Outputs = field(repr=False)
    integer: tuple[int, ...] = ()
    constrained: bool = False
    variables: Variables | None = field(default=None, repr=False)
    ids_set_aside: tuple[int, ...] = field(default=(), repr=False)

    def __len__(self) -> int:
        return len(self.evaluations)

    @cached_property
    def X(self) -> Array:
        """The designs, one per row; an array of objects if there are choices."""
        return self._designs.matrix()

    @cached_property
    def _designs(self) -> tabular.Designs:
        return tabular.Designs(self.evaluations.X.copy(), self.variable_names, self.integer, self.variables)

    @cached_property
    def F(self) -> Array:
        """Their objectives, as the evaluator gave them; NaN for a failure, and where one is missing."""
        return self.outputs.measured(self.evaluations)

    @property
    def objective_names(self) -> tuple[str, ...]:
        """The names of the columns of `F`."""
        return self.outputs.objective_names

    @cached_property
    def violation(self) -> Array:
        """Each design's total constraint violation; infinite for a failure."""
        return self.evaluations.violation.copy()

    @property
    def ids(self) -> Array:
        """Each evaluation's id, as in `Design.id` and `current_id`."""
        return self.evaluations.ids.copy()

    @property
    def status(self) -> Array:
        """For each, "ok", "failed", "pending" or "abandoned"; or if half measured, "partial" or "lost"."""
        rows = self.evaluations
        halves = np.array(HALF_MEASURED, object)[(rows.status != PENDING).astype(int)]
        return np.where(rows.half_measured, halves, np.array(STATUSES, object)[rows.status])

    @property
    def failed(self) -> Array:
        """Which evaluations failed."""
        return self.evaluations.status == FAILED

    @property
    def set_aside(self) -> Array:
        """Which results the surrogate's latest models left out as absurd. They stand here as measured."""
        return np.isin(self.evaluations.ids, self.ids_set_aside)

    def to_csv(self, path: FilePath) -> None:
        """Write every evaluation, in a form that `known=` reads.

        The columns are the variables, the objectives, violation, id, status, error and seconds, then the
        equalities' and constraints' values, and the evaluator's other outputs but for arrays. Then come
        set_aside, if the surrogate set any result aside; and with a spec, what each design misses.

        Parameters
        ----------
        path
            The file, which is replaced atomically.
        """
        tabular.to_csv(path, self._table(as_labels=True))

    def to_frame(self) -> Any:
        """Get the table of `to_csv` for pandas, which must be installed. It has the arrays too.

        Returns
        -------
        pandas.DataFrame
        """
        return tabular.to_frame(self._table(as_labels=False))

    def _table(self, as_labels: bool) -> Columns:
        rows = self.evaluations
        columns = tabular.table(self._designs, self.F, self.objective_names, self.violation, as_labels)
        errors = [error or NOT_FINITE * failed for error, failed in zip(rows.error, self.failed.tolist())]
        errors = [" ".join(error.split()) for error in errors] if as_labels else errors
        ours = {
            "id": self.ids,
            "status": self.status,
            "error": np.array(errors, object),
            "seconds": rows.seconds,
        }
        others = {name: cells for name, cells in rows.others.items() if name not in self.outputs.targets}
        if as_labels:
            others = {name: cells for name, cells in others.items() if not has_arrays(cells)}
            for name in list(columns)[len(self.variable_names) :]:  # NaN would be read back as a failure
                is_awaited = ~rows.finished & np.isnan(columns[name])
                columns[name] = without(columns[name], is_awaited) if is_awaited.any() else columns[name]
        else:
            others = {name: tabular.narrowed(cells) for name, cells in others.items()}
        others = tabular.told_apart(others, columns, "output")
        theirs: Columns = {}
        lists = {}
        for suffix, title in LISTS.items():
            of_kind = tabular.told_apart(rows.of_kind(suffix), columns | others | theirs, suffix.strip(" ()"))
            theirs |= of_kind
            unmarked = [name for name in own_names(of_kind) if not name.endswith(suffix)]
            if unmarked:
                lists[title] = np.full(len(self), json.dumps(unmarked, ensure_ascii=False), object)
        theirs |= others
        for name, column in (ours | lists).items():
            columns[tabular.our_label(name, columns | theirs)] = column
        columns |= theirs
        if self.ids_set_aside:
            columns[tabular.our_label("set_aside", columns)] = self.set_aside
        if self.outputs.limited:
            misses = tabular.misses(self.outputs, self.outputs.spec_values(rows))
            columns[tabular.our_label("misses", columns)] = np.where(self.status == "ok", misses, "")
        return columns

    def _repr_html_(self) -> str:
        return tabular.to_html(
            f"{len(self)} evaluations, {self.failed.sum()} failed",
            self._table(as_labels=True),
            self.variable_names,
        )
