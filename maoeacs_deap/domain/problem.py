"""What every problem offers, and the wrapper for a user's own function."""

import copy
import dataclasses
import functools
import os
import random
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, Bound
from ..individuals import show_violation, withViolation
from . import adapters
from .axes import Axis, check_axes
from .constraints import constraint_rows, total_violation
from .derived import derive
from .domain import Domain
from .formulas import Formulas, check_formulas
from .labels import in_order, rows_of, text_labels
from .limits import Limit
from .mixed_space import MixedSpace
from .outputs import Outputs
from .parser import Parser
from .production import Conditions, Production
from .space import Space
from .variables import Variables, senses, targets_in

EXAMPLES = 6  # the designs on which formulas are tried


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
    variables: Variables | None = None  # if its functions take the variables by name
    tolerance: float | None = None  # of its equalities, if it has any
    _equalities: Callable[..., Any] | bool = False  # as `Domain.equalities`
    _allowed: adapters.Allowed | None = None
    _conditions: Conditions | None = None  # its last variables are then theirs
    _objectives_are_labels = True
    _targets: Mapping[str, Any] = MappingProxyType({})  # values or curves, by the objectives' names
    _formulas: Formulas | None = None
    _axes: Mapping[str, Axis] = MappingProxyType({})
    _function_name: str | None = None  # of a `Model`'s evaluator
    _program: Any = None  # its evaluator, if that is a `Program`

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
        if variable_names is not None and not isinstance(variable_names, str):
            variable_names = tuple(map(str, variable_names))
            low = in_order("low", low, variable_names)
            up = in_order("up", up, variable_names)
        elif labels := text_labels(low):
            up = in_order("up", up, labels)
        if objective_names is not None and not isinstance(objective_names, str):
            objective_names = tuple(map(str, objective_names))
            weights = in_order("weights", weights, objective_names)
        space = Space.of(low, up, n_var, integer)
        self.name = name
        self.low = space.low
        self.up = space.up
        self.integer = tuple(np.flatnonzero(space.is_integer).tolist())
        self.weights = tuple(check.weights(weights).tolist())
        self.n_var = len(self.low)
        self.n_obj = len(self.weights)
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
        G = constraint_rows(self.constraints(np.atleast_2d(X)), len(F))
        return F, total_violation(G[:, :0], G, None)

    def __call__(self, individual: Any) -> tuple[float, ...]:
        """Evaluate one individual, so that the problem can be registered as `toolbox.evaluate`.

        Parameters
        ----------
        individual
            One design. If the problem has constraints, a DEAP individual's `violation` attribute is set.

        Returns
        -------
        tuple of float
            The objectives, for `individual.fitness.values`. They carry the violation, as from
            `withViolation`.
        """
        if np.ndim(individual) != 1:
            raise ValueError("individual must be one vector; use problem.evaluate(X) for a matrix")
        F, violation = self.assess(individual)
        if not is_constrained(self):
            return tuple(F[0].tolist())
        if hasattr(individual, "fitness"):
            show_violation(individual, float(violation[0]))
        return withViolation(F[0].tolist(), violation[0])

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
        unknown = changes.keys() - set(fields)
        if unknown:
            warnings.warn(f"replace ignores {min(unknown)}: it changes {', '.join(fields)}", stacklevel=2)
        if self.variables and changes.keys() & {"low", "up", "integer", "variable_names"}:
            raise ValueError(f"{self.name} has named variables, so its bounds and names cannot be replaced")
        if len(check.weights(changes.get("weights", self.weights))) != self.n_obj:
            raise ValueError(f"weights must have {self.n_obj} values for {self.name}")
        twin = copy.copy(self)
        described = {field: changes.get(field, getattr(self, field)) for field in fields}
        Problem.__init__(twin, self.name, n_var=self.n_var, **described)
        names = dict(zip(self.objective_names, twin.objective_names))
        twin._targets = {} if "weights" in changes else {names[n]: v for n, v in self._targets.items()}
        if constraints is not None:
            twin.constraints = self._on_rows(constraints) if callable(constraints) else constraints
        return twin

    def _on_rows(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return one of the user's functions as a function of rows of floats."""
        return adapters.ByName(function, self.variables) if self.variables else function

    def _extend(self, equalities: Any, tolerance: float, repair: Any, allowed: Any, vectorized: bool) -> None:
        """Add equalities, a repair and `allowed` to the problem, where they are not None.

        The equalities are a function in the form that `constraints` takes, or True if their values are told.
        `vectorized` says whether the other two take a matrix of designs.
        """
        variables = (
            self._conditions.apart(self.variables) if self._conditions and self.variables else self.variables
        )
        names = variables.names if variables else self.variable_names

        def on_design(function: Callable[..., Any]) -> Callable[..., Any]:
            return adapters.OnDesign(function, len(names)) if self._conditions else function

        if allowed is not None:
            check.function("allowed", allowed)
            on_rows = adapters.ByName(allowed, variables) if variables else allowed
            self._allowed = adapters.Allowed(on_design(on_rows), vectorized)
        if repair is not None:
            own = copy.copy(self).repair_rows
            fix = adapters.Repair(check.function("repair", repair), own, names, variables, vectorized)
            vars(self)["repair_rows"] = on_design(fix)
        if equalities is None:
            return
        h = equalities if equalities is True else self._on_rows(equalities)
        if callable(h) and callable(self._equalities):
            h = adapters.BothEqualities((h, self._equalities))
        self._equalities = h
        self.tolerance = check.real("tolerance", tolerance)

    def _describe_outputs(self, formulas: Any, axes: Any, vectorized: bool) -> None:
        """Add formulas and axes to the problem, where they are not None."""
        if axes is not None:
            self._axes = {**self._axes, **(check_axes("axes", axes) or {})}
        functions = None if formulas is None else check_formulas("formulas", formulas)
        if functions is None:
            return
        if self._formulas is not None:
            functions = {**self._formulas.functions, **functions}
            vectorized = self._formulas.vectorized
        domain = domain_of(self)
        assert domain.space is not None
        X = domain.space.sample(EXAMPLES, np.random.default_rng(0))
        examples = [domain.columns(x[None]) if vectorized else domain.by_name(x) for x in X]
        self._formulas = Formulas.of(functions, vectorized, self.variable_names, examples)

    @property
    def has_front(self) -> bool:
        """Whether a reference front is known, so that `front` can be called."""
        return type(self).front is not Problem.front

    @property
    def needs_repair(self) -> bool:
        """Whether the problem has invalid designs, so that `repair` must run before each evaluation."""
        return type(self).repair_rows is not Problem.repair_rows or "repair_rows" in vars(self)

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
    variables, objectives, equalities, tolerance, repair, allowed, conditions, mixtures, formulas, axes
        As in `optimize`. The first two stand for the bounds, the weights and the names. For an objective
        that is a `Target`, this problem's own methods give the distance from it, which is to be minimised.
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

    function: Callable[..., Any]

    def __init__(
        self,
        function: Callable[..., Any],
        low: Bound | None = None,
        up: Bound | None = None,
        weights: Sequence[float] | None = None,
        *,
        name: str = "model",
        vectorized: bool = False,
        constraints: Callable[..., Any] | bool | None = None,
        front: Any = None,
        variables: Any = None,
        objectives: Any = None,
        equalities: Callable[..., Any] | None = None,
        tolerance: float = check.TOLERANCE,
        repair: Callable[..., Any] | None = None,
        allowed: Callable[..., Any] | None = None,
        conditions: Any = None,
        mixtures: Any = None,
        formulas: Any = None,
        axes: Any = None,
        **description: Any,
    ) -> None:
        if mixtures and variables is None:
            raise ValueError("mixtures needs variables=, whose names a Mixture lists")
        self.variables = None if variables is None else Variables.of(variables, mixtures)
        if conditions is not None:
            self._conditions = conditions if isinstance(conditions, Conditions) else Conditions.of(conditions)
            self.variables = self._conditions.beside(self.variables)
        given: dict[str, Any] = {"low": low, "up": up, "weights": weights, **description}
        given = {
            key: value
            for key, value in given.items()
            if value is not None and not (type(value) is tuple and key == "integer" and not value)
        }
        for source, implied in (
            ("variables", self.variables and self.variables.box()),
            ("objectives", None if objectives is None else senses(objectives)),
        ):
            both = sorted(given.keys() & (implied or {}).keys())
            if both:
                raise ValueError(f"{source} already says what {both[0]} would: leave that out")
            given |= implied or {}
        missing = [key for key in ("low", "up", "weights") if given.get(key) is None]
        if missing:
            raise TypeError(
                f"{' and '.join(missing)} must be given with a plain function, or variables and objectives"
            )
        super().__init__(name, **given)
        self._function_name = function_name(function)
        if hasattr(type(function), "for_problem"):  # a Program, which checks its placeholders
            genes = (int(x) if j in self.integer else x for j, x in enumerate(self.low.tolist()))
            example = (
                self.variables.design(self.low, with_inactive=True)
                if self.variables
                else dict(zip(self.variable_names, genes))
            )
            function = self._program = function.for_problem(  # type: ignore[attr-defined]
                example, vectorized, up=self.up.tolist(), variables=self.variables
            )
        self.function = self._on_rows(check.function("evaluate", function))
        self.vectorized = vectorized
        self._objectives_are_labels = objectives is None
        self._targets = targets_in(objectives)
        self.constraints = self._on_rows(constraints) if callable(constraints) else constraints
        self._front = (
            None
            if front is None
            else check.matrix("front", rows_of("front", front, self.objective_names), self.n_obj)
        )
        if equalities is not None:
            check.function("equalities", equalities)
        self._extend(equalities, tolerance, repair, allowed, vectorized)
        self._describe_outputs(formulas, axes, vectorized)

    def objectives(self, X: Array) -> Array:
        return self.assess(X)[0]

    def assess(self, X: Any) -> tuple[Array, Array]:
        X = check.matrix("X", X, self.n_var)
        parser = Parser(_results_of(self), len(X))
        if self.vectorized:
            parser.read_many(slice(0, len(X)), X, self.function(X.copy()))
        else:
            for row, design in enumerate(X):
                parser.read(row, design, self.function(design.copy()))
        outputs = parser.domain.outputs
        calls = parser.results()
        F = parser.returned.minimised(parser.F)
        if outputs.is_derived:
            calls, errors = derive(dataclasses.replace(calls, X=X), domain_of(self))
            for error in errors.values():
                raise error
            F = np.where(np.isfinite(calls.F), calls.F, np.nan)
        return F * outputs.signs, np.where(calls.violation < np.inf, calls.violation, np.nan)

    def front(self) -> Array:
        return super().front() if self._front is None else self._front.copy()

    @property
    def has_front(self) -> bool:
        return self._front is not None


def domain_of(problem: Problem, spec: Mapping[str, Limit] | None = None) -> Domain:
    """Return the domain of a run on this problem, as its attributes stand now."""
    space = Space.of(problem.low, problem.up, integer=problem.integer)
    return dataclasses.replace(
        _results_of(problem, spec),
        variable_names=problem.variable_names,
        space=MixedSpace.over(space, problem.variables) if problem.variables else space,
        integer=problem.integer,
        variables=problem.variables,
        allowed=problem._allowed,
        objectives_are_labels=problem._objectives_are_labels,
        production=Production(problem._conditions),
        formulas=problem._formulas,
    )


def evaluator_of(problem: Problem) -> Callable[..., Any]:
    """Return the function that a run calls on rows of floats: on a matrix, if its domain is vectorized."""
    if isinstance(problem, Model):
        return problem.function
    return problem.assess if problem.constraints is True else problem.evaluate


def model_name(problem: Problem) -> str | None:
    """Return the name that the user gave a problem, or else that of its evaluator."""
    return problem._function_name if problem.name == "model" else problem.name


def function_name(function: Any) -> str | None:
    """Return an evaluator's name and its file's, without the path; None if it has none that is the user's."""
    while isinstance(function, functools.partial):
        function = function.func
    if isinstance(function, Problem):
        return model_name(function)
    if function is adapters.no_evaluator:
        return None
    if not hasattr(function, "__code__"):
        return getattr(function, "__name__", type(function).__name__)
    name = "a function" if function.__name__ == "<lambda>" else function.__name__
    return f"{name} in {os.path.basename(function.__code__.co_filename)}"


def input_files(problem: Problem) -> dict[str, str] | None:
    """Return a digest of each file that the problem's `Program` reads, by name; None if it has none."""
    return None if problem._program is None else dict(problem._program.input_digests())


def is_constrained(problem: Problem) -> bool:
    """Say whether a problem has constraints or equalities."""
    return bool(problem.constraints or problem._equalities)


def _results_of(problem: Problem, spec: Mapping[str, Limit] | None = None) -> Domain:
    """Return a domain without variables, which is all that it takes to read the problem's results."""
    outputs = Outputs.of(problem.objective_names, problem.weights, problem._targets, spec, problem.tolerance)
    outputs = dataclasses.replace(outputs, axes=dict(problem._axes))
    if problem._formulas is not None:
        names = tuple(problem._formulas.functions)
        outputs = dataclasses.replace(outputs, formulas=names, inputs=problem._formulas.needed)
    return Domain(
        (),
        outputs,
        constraints=problem.constraints or False,
        equalities=problem._equalities,
        vectorized=problem.vectorized if isinstance(problem, Model) else True,
    )
