"""Every evaluation of a run, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._typing import Array, FilePath
from ..definition.variables import Variables
from . import tabular


class Evaluations(NamedTuple):
    """Evaluated designs as the loop holds them: minimised, and infinite where an evaluation failed."""

    X: Array
    F: Array
    violation: Array
    G: Array  # the single constraints' values, which a surrogate models; NaN where they are unknown

    @classmethod
    def join(cls, batches: Sequence["Evaluations"]) -> "Evaluations":
        width = max(batch.G.shape[1] for batch in batches)
        return cls(*map(np.concatenate, zip(*(b._replace(G=widened(b.G, width)) for b in batches))))

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Evaluations | None":
        """Undo `as_arrays`."""
        return cls(*(arrays[f"history_{name}"] for name in cls._fields)) if "history_X" in arrays else None

    def as_arrays(self) -> dict[str, Array]:
        """The members of a checkpoint or a result file."""
        return {f"history_{name}": values for name, values in self._asdict().items()}

    def take(self, rows: Array) -> "Evaluations":
        return Evaluations(*(column[rows] for column in self))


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
    variable_names, objective_names, weights, integer, variables
        Those of the problem.
    constrained
        Whether the run had constraints.
    batches
        The same evaluations in the loop's own form.

    Examples
    --------
    >>> from maoeacs_deap import optimize
    >>> history = optimize(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1), max_evals=600).history
    >>> len(history), history.F.shape, int(history.failed.sum())
    (600, (600, 2), 0)
    """

    batches: Sequence[Evaluations] = field(repr=False)
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    weights: tuple[float, ...]
    integer: tuple[int, ...] = ()
    constrained: bool = False
    variables: Variables | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return sum(len(batch.X) for batch in self.batches)

    @cached_property
    def X(self) -> Array:
        """The designs, one per row; an array of objects if there are choices."""
        return self._designs.matrix()

    @cached_property
    def _designs(self) -> tabular.Designs:
        X = np.concatenate([batch.X for batch in self.batches])
        return tabular.Designs(X, self.variable_names, self.integer, self.variables)

    @cached_property
    def F(self) -> Array:
        """Their objectives, in your own signs; NaN for a failure."""
        F = np.concatenate([batch.F for batch in self.batches])
        return np.where(self.failed[:, None], np.nan, F * check.signs(self.weights))

    @cached_property
    def violation(self) -> Array:
        """Each design's total constraint violation; infinite for a failure."""
        return np.concatenate([batch.violation for batch in self.batches])

    @property
    def failed(self) -> Array:
        """Which evaluations failed."""
        return np.isinf(self.violation)

    def to_csv(self, path: FilePath) -> None:
        """Write the named variables, the objectives and the violation, in a form that `known=` reads.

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
        """
        return tabular.to_frame(self._table(as_labels=False))

    def _table(self, as_labels: bool) -> dict[str, Array]:
        return tabular.table(self._designs, self.F, self.objective_names, self.violation, as_labels)

    def _repr_html_(self) -> str:
        return tabular.to_html(
            f"{len(self)} evaluations, {self.failed.sum()} failed", self._table(as_labels=True)
        )


def widened(G: Array, width: int) -> Array:
    """G with columns of NaN added, up to `width`."""
    return G if G.shape[1] >= width else np.hstack([G, np.full((len(G), width - G.shape[1]), np.nan)])
