"""Optimise in one call."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from ._typing import Array, Bound, FilePath
from .algorithms import evolve
from .definition.adapters import Encoded, designs_of
from .definition.options import SIZE_PER_OBJECTIVE, Options, documented
from .files.table import read_table
from .plus.steps import population_size
from .problems import Model, Problem
from .results.result import Result
from .run.checkpoint import Checkpoint, digest
from .run.known import with_known
from .run.supervisor import Supervisor
from .search.batch_toolbox import BatchToolbox
from .search.choice import find_variant
from .search.population import Population
from .search.search import Search
from .toolbox import Constraints, problem_of, toolbox_for


@documented
def optimize(
    evaluate: Callable[..., Any],
    low: Bound | None = Options.low,
    up: Bound | None = Options.up,
    weights: Sequence[float] | None = Options.weights,
    pop_size: int | None = Options.pop_size,
    max_evals: int | None = Options.max_evals,
    seed: int | None = Options.seed,
    variant: str = Options.variant,
    vectorized: bool = Options.vectorized,
    map: Callable[..., Any] | None = Options.map,
    constraints: Constraints = Options.constraints,
    integer: Iterable[int] = Options.integer,
    initial: Any = Options.initial,
    checkpoint: FilePath | None = Options.checkpoint,
    callback: Callable[[Result], Any] | None = Options.callback,
    *,
    on_error: str = Options.on_error,
    time_limit: float | None = Options.time_limit,
    progress: bool | None = Options.progress,
    verbose: bool = Options.verbose,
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
    workers: int | None = Options.workers,
    executor: Executor | None = Options.executor,
    timeout: float | None = Options.timeout,
    variables: Mapping[str, Any] | None = Options.variables,
    objectives: Mapping[str, str] | None = Options.objectives,
    equalities: Callable[..., Any] | None = Options.equalities,
    tolerance: float = Options.tolerance,
    repair: Callable[..., Any] | None = Options.repair,
) -> Result:
    """Approximate the Pareto front of `evaluate` with MaOEA-CS.

    Parameters
    ----------
    evaluate
        A function from a design, a NumPy vector or with `variables` a dict, to one value per objective.
        Or a `Problem`, which brings its own
        bounds and weights.
    {options}

    Returns
    -------
    Result
        The non-dominated designs `X`, their objectives `F`, and the ways to plot them and choose one.

    Raises
    ------
    EvaluationError
        If the evaluator raised, or every evaluation failed. It carries the result so far.

    Examples
    --------
    >>> result = optimize(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], (-1, -1), max_evals=500, seed=1)
    >>> result.evaluations, result.F.shape[1]
    (500, 2)
    """
    options = Options.of(locals())
    problem = problem_of(evaluate, options)
    search, saver = make_search(problem, options), None
    if checkpoint is not None:
        labels = {"problem": None if isinstance(problem, Model) else problem.name}
        fresh = search.start.X[np.isnan(search.start.violation)]
        saver = Checkpoint(checkpoint, search, {**labels, "initial": digest(fresh)})
    return evolve(search, Supervisor(search, saver))


def make_search(problem: Problem, options: Options) -> Search:
    """A search with the package's own operators, at its start."""
    n_var, n_obj, registered = problem.n_var, problem.n_obj, toolbox_for(problem, options)
    options.variable_names, options.objective_names = problem.variable_names, problem.objective_names
    options.variables, options.tolerance = problem.variables, problem.tolerance or 0.0
    options.equalities = problem.tolerance is not None
    options.constraints = getattr(registered, "constraints", False)
    customary = {"pop_size": problem.pop_size, "max_evals": problem.max_evals}
    variant, is_given = (
        find_variant(options.variant),
        options.pop_size or (isinstance(problem, Model) and problem.pop_size),
    )
    if getattr(variant, "sized", False) and not (is_given or options.surrogate):
        usual = replace(options, pop_size=2, seed=0).for_problem(n_var, n_obj, **customary)
        options.front_size = problem.pop_size or SIZE_PER_OBJECTIVE * n_obj
        customary["pop_size"] = population_size(n_obj, usual.max_evals, options.front_size)
        options.left_open += ["pop_size", "front_size"]  # a checkpoint may be from a smaller budget
    options = options.for_problem(n_var, n_obj, **customary)
    toolbox = BatchToolbox(registered, problem.weights, n_var, options)
    start = Population.from_rows(_initial_rows(options.initial, problem), n_obj)
    toolbox.admit(start, "initial")
    return Search(toolbox, options, with_known(start, toolbox, options), may_archive=True)


def _initial_rows(initial: Any, problem: Problem) -> Array:
    if isinstance(initial, str | os.PathLike):
        choices = problem.variables.choices if problem.variables else None
        return read_table(initial, problem.variable_names, choices=choices).values
    if isinstance(initial, Encoded):
        return initial.rows
    return designs_of(
        "initial", [] if initial is None else initial, problem.variable_names, problem.variables
    )
