"""What every problem offers, and the wrapper for a user's own function."""

import copy
import random
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, Bound
from ..core.feasibility import is_lone_failure, total_violation
from ..core.space import Space


class Problem:
    """Bounds, objectives and, where it is known, a reference front.

    A subclass implements `objectives` on a matrix. It may implement `front`, `repair_rows`, and
    `constraints`, which takes a matrix too.
    """

    constraints: Callable[..., Any] | bool | None = None
    pop_size: int | None = None  # the problem's customary settings, where they are not the defaults
    max_evals: int | None = None

    def __init__(
        self,
        name: str,
        low: Bound,
        up: Bound,
        weights: Sequence[float],
        *,
        n_var: int | None = None,
        integer: Iterable[int] = (),
        variable_names: Iterable[str] | None = None,
        objective_names: Iterable[str] | None = None,
    ) -> None:
        space = Space.of(low, up, n_var, integer)
        self.name = name
        self.low, self.up = space.low, space.up
        self.integer = tuple(np.flatnonzero(space.whole).tolist())
        self.weights = tuple(check.weights(weights).tolist())
        self.n_var, self.n_obj = len(self.low), len(self.weights)
        self.variable_names = check.names("variable_names", variable_names, self.n_var, "x")
        self.objective_names = check.names("objective_names", objective_names, self.n_obj, "f")

    def objectives(self, X: Array) -> Array:
        raise NotImplementedError(f"{type(self).__name__} must implement objectives(X)")

    def evaluate(self, X: Any) -> Array:
        """The objectives of each row of X."""
        rows = np.ascontiguousarray(X, dtype=float)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.n_var:
            raise ValueError(f"X must have {self.n_var} variables a row for {self.name}, not {rows.shape}")
        return self.objectives(np.atleast_2d(rows))

    def assess(self, X: Any) -> tuple[Array, Array]:
        """The objectives of each row, and its total constraint violation: 0 if it is feasible."""
        F = self.evaluate(X)
        if not callable(self.constraints):
            return F, np.zeros(len(F))
        return F, total_violation(np.reshape(self.constraints(np.atleast_2d(X)), (len(F), -1)))

    def __call__(self, individual: Any) -> tuple[float, ...]:
        """The objectives of one individual, so that the problem serves as `toolbox.evaluate`."""
        if np.ndim(individual) != 1:
            raise ValueError("individual must be one vector; use problem.evaluate(X) for a matrix")
        F, violation = self.assess(individual)
        if self.constraints and hasattr(individual, "fitness"):
            individual.violation = float(violation[0])  # where selDSA and eaMaOEACS look for it
        return tuple(F[0].tolist())

    def front(self) -> Array:
        """A sample of the true Pareto front, one point a row."""
        raise ValueError(f"{self.name} has no known reference front")

    def repair_rows(self, X: Array, rng: np.random.Generator) -> None:
        """Replace invalid rows in place. Most problems have none."""

    def repair(self, individual: Any) -> tuple[Any]:
        """`repair_rows` for one individual, to register as `toolbox.repair`."""
        X = np.array([individual], dtype=float)
        self.repair_rows(X, np.random.default_rng(random.getrandbits(64)))
        for i, gene in enumerate(X[0].tolist()):
            individual[i] = gene
        return (individual,)

    def replace(self, constraints: Callable[..., Any] | bool | None = None, **changes: Any) -> "Problem":
        """A copy with other bounds, weights, whole-number variables, names or constraints."""
        fields = ("low", "up", "weights", "integer", "variable_names", "objective_names")
        if len(check.weights(changes.get("weights", self.weights))) != self.n_obj:
            raise ValueError(f"weights must have {self.n_obj} values for {self.name}")
        twin = copy.copy(self)
        described = {field: changes.get(field, getattr(self, field)) for field in fields}
        Problem.__init__(twin, self.name, n_var=self.n_var, **described)
        if constraints is not None:
            twin.constraints = constraints
        return twin

    @property
    def has_front(self) -> bool:
        return type(self).front is not Problem.front

    @property
    def needs_repair(self) -> bool:
        return type(self).repair_rows is not Problem.repair_rows

    def __repr__(self) -> str:
        return f"<{self.name}: {self.n_var} variables, {self.n_obj} objectives>"


class Model(Problem):
    """A user's function as a problem. The arguments mean what they do in `optimize`.

    >>> Model(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1))([0.25])
    (0.25, 0.75)
    """

    def __init__(
        self,
        function: Callable[..., Any],
        low: Bound,
        up: Bound,
        weights: Sequence[float],
        *,
        name: str = "model",
        vectorized: bool = False,
        constraints: Callable[..., Any] | bool | None = None,
        front: Any = None,
        **description: Any,
    ) -> None:
        super().__init__(name, low, up, weights, **description)
        self.function = check.function("evaluate", function)
        self.vectorized = vectorized
        self.constraints = constraints
        self._front = None if front is None else check.matrix("front", front, self.n_obj)

    def objectives(self, X: Array) -> Array:
        return self.assess(X)[0]

    def assess(self, X: Any) -> tuple[Array, Array]:
        X = check.matrix("X", X, self.n_var)
        F, G = [], []
        for design in [X] if self.vectorized else X:
            output, limits = self.function(design.copy()), np.zeros(len(X) if self.vectorized else 1)
            if self.constraints:
                output, limits = (output, self.constraints(design)) if callable(self.constraints) else output
            F.append(np.full(self.n_obj, output) if is_lone_failure(output) else output)
            G.append(limits)
        values = check.matrix("the result of evaluate", np.vstack(F), self.n_obj, finite=False)
        return values, total_violation(np.reshape(G, (len(X), -1)))

    def front(self) -> Array:
        return super().front() if self._front is None else self._front.copy()

    @property
    def has_front(self) -> bool:
        return self._front is not None
