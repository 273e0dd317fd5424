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
    """An optimisation problem: its bounds, its objectives and, where one is known, a reference front.

    A subclass implements `objectives`. It may also implement `front`, `repair_rows` and a method
    `constraints(X)`. To make a problem of a plain function, use `Model`.

    Parameters
    ----------
    name
        The problem's name in messages, tables and study folders.
    low, up
        The bounds of the variables: one number for all, or a sequence with one per variable.
    weights
        One per objective: negative to minimise it, positive to maximise it. Only the sign matters.
    n_var
        The number of variables. It is needed only if both bounds are numbers.
    integer
        The indices of the whole-number variables.
    variable_names, objective_names
        Labels for tables and plots. The defaults are x1, x2, ... and f1, f2, ...

    Attributes
    ----------
    name : str
    low, up : numpy.ndarray
        The bounds, with one value per variable.
    weights : tuple of float
    n_var, n_obj : int
        The numbers of variables and of objectives.
    integer : tuple of int
    variable_names, objective_names : tuple of str
    constraints : callable, bool or None
        In a subclass, a method from a matrix of designs to a row of values per design, all <= 0 where the
        design is feasible. True means that `assess` gets them together with the objectives.
    pop_size, max_evals : int or None
        The problem's customary population size and budget, which replace the defaults of `optimize`.

    Examples
    --------
    >>> class Schaffer(Problem):
    ...     def objectives(self, X):
    ...         return np.hstack([X**2, (X - 2) ** 2])
    >>> problem = Schaffer("Schaffer", low=[-10], up=[10], weights=(-1, -1))
    >>> problem.evaluate([[0], [3]]).tolist()
    [[0.0, 4.0], [9.0, 1.0]]
    >>> problem([1])
    (1.0, 1.0)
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
        """Compute the objectives. Subclasses implement this; callers use `evaluate`, which checks X first.

        Parameters
        ----------
        X
            A float array of shape (n, n_var), with one design per row.

        Returns
        -------
        numpy.ndarray
            The objectives, of shape (n, n_obj). Maximised ones are not negated.
        """
        raise NotImplementedError(f"{type(self).__name__} must implement objectives(X)")

    def evaluate(self, X: Any) -> Array:
        """Compute the objectives of many designs at once.

        Parameters
        ----------
        X
            A matrix with one design per row, or a single design.

        Returns
        -------
        numpy.ndarray
            The objectives, of shape (n, n_obj). A single design gives one row.
        """
        rows = np.ascontiguousarray(X, dtype=float)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.n_var:
            raise ValueError(f"X must have {self.n_var} variables a row for {self.name}, not {rows.shape}")
        return self.objectives(np.atleast_2d(rows))

    def assess(self, X: Any) -> tuple[Array, Array]:
        """Compute both the objectives and the constraint violations of many designs.

        Parameters
        ----------
        X
            A matrix with one design per row.

        Returns
        -------
        F : numpy.ndarray
            The objectives, of shape (n, n_obj).
        violation : numpy.ndarray
            The sum of each design's positive constraint values, which is 0 if the design is feasible.
        """
        F = self.evaluate(X)
        if not callable(self.constraints):
            return F, np.zeros(len(F))
        return F, total_violation(np.reshape(self.constraints(np.atleast_2d(X)), (len(F), -1)))

    def __call__(self, individual: Any) -> tuple[float, ...]:
        """Evaluate one individual, so that the problem can be registered as `toolbox.evaluate`.

        Parameters
        ----------
        individual
            One design. If the problem has constraints and this is a DEAP individual, its `violation`
            attribute is set too.

        Returns
        -------
        tuple of float
            The objectives, for `individual.fitness.values`.
        """
        if np.ndim(individual) != 1:
            raise ValueError("individual must be one vector; use problem.evaluate(X) for a matrix")
        F, violation = self.assess(individual)
        if self.constraints and hasattr(individual, "fitness"):
            individual.violation = float(violation[0])  # where selDSA and eaMaOEACS look for it
        return tuple(F[0].tolist())

    def front(self) -> Array:
        """Give a sample of the true Pareto front, as the reference set of IGD and the other indicators.

        Returns
        -------
        numpy.ndarray
            One objective vector per row. The array is the caller's to change.

        Raises
        ------
        ValueError
            If no front is known. `has_front` tells beforehand.
        """
        raise ValueError(f"{self.name} has no known reference front")

    def repair_rows(self, X: Array, rng: np.random.Generator) -> None:
        """Replace invalid designs in place, before they are evaluated. By default every design is valid.

        Parameters
        ----------
        X
            A float array with one design per row.
        rng
            The source of any random numbers, so that a seeded run can be repeated.
        """

    def repair(self, individual: Any) -> tuple[Any]:
        """Apply `repair_rows` to one individual. Register this as `toolbox.repair`.

        Parameters
        ----------
        individual
            The design, which is changed in place. `random.seed` governs any random draw.

        Returns
        -------
        tuple
            `(individual,)`, as from a DEAP mutation.
        """
        X = np.array([individual], dtype=float)
        self.repair_rows(X, np.random.default_rng(random.getrandbits(64)))
        for i, gene in enumerate(X[0].tolist()):
            individual[i] = gene
        return (individual,)

    def replace(self, constraints: Callable[..., Any] | bool | None = None, **changes: Any) -> "Problem":
        """Copy the problem, with other bounds, weights, whole-number variables, names or constraints.

        Parameters
        ----------
        constraints
            New constraints, in the form that this problem's `constraints` takes. None keeps the old ones.
        **changes
            New values for any of `low`, `up`, `weights`, `integer`, `variable_names` and `objective_names`.
            The numbers of variables and of objectives cannot change.

        Returns
        -------
        Problem
            A shallow copy of the same class. Its `front` is still that of the original.

        Examples
        --------
        >>> from maoeacs_deap import problems
        >>> problems.get("CWDV").replace(up=2).up.tolist()
        [2.0, 2.0, 2.0, 2.0, 2.0]
        """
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
        """Whether a reference front is known, so that `front` can be called."""
        return type(self).front is not Problem.front

    @property
    def needs_repair(self) -> bool:
        """Whether the problem has invalid designs, so that `repair` must run before each evaluation."""
        return type(self).repair_rows is not Problem.repair_rows

    def __repr__(self) -> str:
        return f"<{self.name}: {self.n_var} variables, {self.n_obj} objectives>"


class Model(Problem):
    """A `Problem` made of your own function, for `optimize`, a toolbox or a study.

    Parameters
    ----------
    function
        A function from a NumPy vector to one value per objective.
    low, up
        The bounds of the variables: one number for all, or a sequence with one per variable.
    weights
        One per objective: negative to minimise it, positive to maximise it. Only the sign matters.
    name
        The problem's name in messages, tables and study folders.
    vectorized
        If true, `function` and `constraints` take a matrix of designs and return one row per design.
    constraints
        A function whose values are all <= 0 for a feasible design; or True, if `function` returns the
        pair (objectives, constraints).
    front
        A sample of the true Pareto front, with one point per row, against which a study scores its runs.
    **description
        `n_var`, `integer`, `variable_names` and `objective_names`, as for `Problem`.

    Attributes
    ----------
    function : callable
    vectorized : bool
        As given. The other attributes are those of `Problem`.

    Examples
    --------
    >>> model = Model(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1), constraints=lambda x: [x[0] - 0.5])
    >>> model([0.25])
    (0.25, 0.75)
    >>> F, violation = model.assess([[0.25], [0.75]])
    >>> violation.tolist()
    [0.0, 0.25]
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
