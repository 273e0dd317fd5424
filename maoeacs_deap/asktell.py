"""Ask and tell, for simulations that run elsewhere."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from . import _checks as check
from ._typing import Array, Bound, FilePath
from .api import make_search
from .checkpoint import Checkpoint
from .core.feasibility import total_violation
from .errors import FileFormatError
from .files.archive import read_archive
from .result import Result
from .toolbox import as_problem, make_toolbox

LOOP_SETTINGS = ("delta", "switch_threshold", "learning_period", "cxpb", "mutpb")


class AskTell:
    """The run of `optimize`, with the evaluations left to the caller.

    The arguments are those of `optimize`; `constraints=True` says that `tell` will be given some.

    >>> search = AskTell([0, 0], [1, 1], (-1, -1), pop_size=10, max_evals=50, seed=1)
    >>> while not search.done:
    ...     X = search.ask()
    ...     search.tell([(a, 1 - a + b) for a, b in X])
    >>> search.result().evaluations
    50
    """

    def __init__(
        self,
        low: Bound,
        up: Bound,
        weights: Sequence[float],
        pop_size: int | None = None,
        max_evals: int | None = None,
        seed: int | None = None,
        variant: str = "cec2017",
        *,
        constraints: bool = False,
        integer: Iterable[int] = (),
        initial: Any = None,
        n_var: int | None = None,
        variable_names: Iterable[str] | None = None,
        objective_names: Iterable[str] | None = None,
        delta: float = 0.9,
        switch_threshold: float | None = None,
        learning_period: int = 50,
        cxpb: float = 1.0,
        mutpb: float = 1.0,
        eta_c: float = 20.0,
        eta_m: float = 20.0,
        indpb: float | None = None,
        exploit_indpb: float | None = None,
    ) -> None:
        if not isinstance(constraints, bool):
            raise TypeError("constraints must be True or False here: pass their values to tell")
        names = {"variable_names": variable_names, "objective_names": objective_names}
        problem = as_problem(_elsewhere, low, up, weights, n_var, False, constraints, integer, **names)
        toolbox = make_toolbox(
            problem, variant=variant, eta_c=eta_c, eta_m=eta_m, indpb=indpb, exploit_indpb=exploit_indpb
        )
        loop = dict(zip(LOOP_SETTINGS, (delta, switch_threshold, learning_period, cxpb, mutpb)))
        self._search = make_search(problem, toolbox, pop_size, max_evals, seed, initial, **loop)
        self._names = problem.variable_names, problem.objective_names
        self._search.ask()  # so that a state saved at once holds the initial rows

    @property
    def done(self) -> bool:
        """Whether the budget is spent."""
        return self._search.finished

    @property
    def evaluations(self) -> int:
        return self._search.evaluations

    def ask(self) -> Array:
        """The designs of this generation that still lack a result. Asking again gives the same ones."""
        if self.done:
            raise RuntimeError("the budget is spent: call result()")
        pending = self._search.ask()
        return pending.X[np.isnan(pending.violation)]

    def tell(self, F: Any, constraints: Any = None, X: Any = None) -> None:
        """Report objectives for the asked rows, in their order; NaN marks a failed evaluation.

        With `X`, the results may be for any of the asked rows, in any order. The generation ends when
        all have come in. Nothing is stored if an argument is wrong.
        """
        search = self._search
        pending = search.state.pending
        if pending is None:
            raise RuntimeError("there is nothing to tell: call ask() first")
        rows = np.flatnonzero(np.isnan(pending.violation))
        if X is not None:
            rows = rows[_find(check.matrix("X", X, pending.X.shape[1]), pending.X[rows])]
        values = check.matrix("F", F, len(search.signs), finite=False)
        if len(values) != len(rows):
            raise ValueError(f"F has {len(values)} rows, but {len(rows)} designs await their results")
        search.record(rows, values, self._violation(constraints, len(rows)))
        if not np.isnan(pending.violation).any():
            search.tell()

    def result(self) -> Result:
        """The best designs so far."""
        return Result.of(self._search, "max_evals" if self.done else None, self._names)

    def save(self, path: FilePath) -> None:
        """Write the whole state, at any moment, in the format of a checkpoint."""
        Checkpoint(path, self._search, {"names": self._names}).save(self._search.state)

    @classmethod
    def load(cls, path: FilePath) -> "AskTell":
        with read_archive(path, "checkpoint") as (header, _):
            saved = header["settings"]
            if "names" not in saved:
                raise FileFormatError(
                    f"{path} was not saved by AskTell: resume it with the call that made it"
                )
            same = (
                "low",
                "up",
                "weights",
                "pop_size",
                "max_evals",
                "seed",
                "variant",
                "constraints",
                "integer",
            )
            loaded = cls(
                **{name: saved[name] for name in same + LOOP_SETTINGS},
                variable_names=saved["names"][0],
                objective_names=saved["names"][1],
                eta_c=saved["mate"]["eta"],
                eta_m=saved["mutate"]["eta"],
                indpb=saved["mutate"]["indpb"],
                exploit_indpb=saved["exploit"]["indpb"],
            )
        Checkpoint(path, loaded._search).resume()
        return loaded

    def _violation(self, constraints: Any, count: int) -> Array:
        if constraints is None:
            if self._search.steps.species.constrained:
                raise ValueError("constraints is missing, and this search was made with constraints=True")
            return np.zeros(count)
        if not self._search.steps.species.constrained:
            raise ValueError("constraints were told, but this search was not made with constraints=True")
        limits = check.numbers("constraints", constraints)
        if count != 1 and limits.shape[:1] != (count,):
            raise ValueError(f"constraints must have {count} rows, not shape {limits.shape}")
        return total_violation(limits.reshape(count, limits.size // max(count, 1)))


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
