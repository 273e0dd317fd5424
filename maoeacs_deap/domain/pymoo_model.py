"""A user's pymoo problem as one of ours. pymoo is imported only once the user has done so."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array
from .parser import Measured
from .problem import Model, Problem
from .variables import Choice, Integer, Kind, Real


def from_pymoo(problem: Any, *, front: Any = None, tolerance: float = check.TOLERANCE) -> Problem:
    """Make a `Problem` of a pymoo problem, as every function that takes a `Problem` does by itself.

    Parameters
    ----------
    problem
        An instance of pymoo's `Problem` or `ElementwiseProblem`, with bounds or with `vars`.
    front
        A sample of the true Pareto front, with one point per row. The default is that of your own class's
        `_calc_pareto_front`. Those that come with pymoo count only if you pass them here, because some are
        downloads, some are drawn at random, and some ignore the constraints.
    tolerance
        How far from 0 an equality's value may be.

    Returns
    -------
    Problem
        It is named after the class, minimises every objective, and has the constraints and the equalities.
    """
    if not is_pymoo(type(problem)):
        raise TypeError(f"problem must be an instance of a pymoo problem, not {problem!r:.200}")
    return PymooModel(problem, front, tolerance)


def converted(given: Any, tolerance: float = check.TOLERANCE) -> Any:
    """Return a pymoo problem as a `Problem`, and anything else as it is."""
    if is_pymoo(given):
        raise TypeError(f"{given.__name__} is a class of pymoo problems: give an instance of it")
    return from_pymoo(given, tolerance=tolerance) if is_pymoo(type(given)) else given


def is_pymoo(kind: Any) -> bool:
    """Say whether this is a class of pymoo problems."""
    module = sys.modules.get("pymoo.core.problem")
    return module is not None and isinstance(kind, type) and issubclass(kind, module.Problem)


class PymooModel(Model):
    """A pymoo problem, whose objectives, constraints and equalities come from one evaluation."""

    def __init__(self, original: Any, front: Any, tolerance: float) -> None:
        from pymoo.core.problem import LoopedElementwiseEvaluation

        space = _space(original)
        # An elementwise problem with a runner of its own gets whole batches, to spread over its pool.
        is_looped = original.elementwise and type(original.elementwise_runner) is LoopedElementwiseEvaluation
        vectorized = not is_looped and "variables" not in space
        super().__init__(
            _Evaluator(original, vectorized),
            weights=(-1.0,) * original.n_obj,
            name=type(original).__name__,
            vectorized=vectorized,
            constraints=True if original.n_ieq_constr else None,
            front=front,
            **space,
        )
        self.original = original
        if original.n_eq_constr:
            self._extend(True, tolerance, repair=None, allowed=None, vectorized=vectorized)

    def front(self) -> Array:
        if self._front is None and self.has_front:
            return check.matrix(f"the front of {self.name}", self.original.pareto_front(), self.n_obj).copy()
        return super().front()

    @property
    def has_front(self) -> bool:
        is_users = not type(self.original)._calc_pareto_front.__module__.startswith("pymoo.")
        return self._front is not None or (is_users and self.original.pareto_front() is not None)


@dataclass
class _Evaluator:
    """Calls a pymoo problem once on a matrix of designs, or on one design: a vector or a dict."""

    original: Any
    vectorized: bool

    def __call__(self, x: Any) -> Any:
        X = x if self.vectorized else np.array([x])
        if _is_whole(self.original):
            X = X.astype(self.original.vtype)
        out = self.original.evaluate(X, return_as_dictionary=True)
        wanted = {"F": True, "G": self.original.n_ieq_constr, "H": self.original.n_eq_constr}
        rows = slice(None) if self.vectorized else 0
        F, G, H = (out[key][rows] if count else None for key, count in wanted.items())
        if H is not None:
            return Measured(F, G, H)
        return F if G is None else (F, G)


def _space(original: Any) -> dict[str, Any]:
    """Return the arguments of `Model` that describe a pymoo problem's variables."""
    if getattr(original, "vars", None):
        return {"variables": {name: _kind(name, variable) for name, variable in original.vars.items()}}
    if _is_whole(original) and np.dtype(original.vtype).kind == "b" and not original.has_bounds():
        low = 0
        up = 1
    elif original.has_bounds():
        low, up = original.bounds()
    else:
        raise ValueError(f"the pymoo problem {type(original).__name__} needs the bounds xl and xu, or vars")
    n_var = original.n_var if original.n_var > 0 else np.size(low)
    return {"low": low, "up": up, "n_var": n_var, "integer": range(n_var) if _is_whole(original) else ()}


def _is_whole(original: Any) -> bool:
    """Say whether a pymoo problem takes vectors of whole numbers or of truth values."""
    return not getattr(original, "vars", None) and np.dtype(original.vtype).kind in "iub"


def _kind(name: str, variable: Any) -> Kind:
    """Return our kind of variable for one of pymoo's."""
    from pymoo.core import variable as kinds

    if isinstance(variable, kinds.Real):
        return Real(*variable.bounds)
    if isinstance(variable, kinds.Integer):
        return Integer(*variable.bounds)
    if isinstance(variable, kinds.Binary):
        return Choice([False, True])
    if isinstance(variable, kinds.Choice):
        return Choice(variable.options)
    raise TypeError(f"the variable {name} must be pymoo's Real, Integer, Binary or Choice, not {variable!r}")
