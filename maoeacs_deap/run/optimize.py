"""Optimise in one call."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from .._typing import Bound, FilePath
from ..domain.limits import Target
from ..domain.mixtures import Mixture
from ..domain.options import Options, documented
from ..domain.problem import Problem, evaluator_of
from ..domain.stated import Constraints, problem_of
from ..evaluation.task import Task
from ..results.result import Result
from .start import search_for
from .supervisor import Supervisor


@documented
def optimize(
    evaluate: Callable[..., Any],
    low: Bound | None = Options.low,
    up: Bound | None = Options.up,
    weights: Sequence[float] | None = Options.weights,
    pop_size: int | None = Options.pop_size,
    max_evals: int | None = Options.max_evals,
    seed: int | None = Options.seed,
    variant: str | None = Options.variant,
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
    objectives: Mapping[str, str | Target] | None = Options.objectives,
    equalities: Callable[..., Any] | None = Options.equalities,
    tolerance: float = Options.tolerance,
    repair: Callable[..., Any] | None = Options.repair,
    spec: Mapping[str, Any] | None = Options.spec,
    allowed: Callable[..., Any] | None = Options.allowed,
    asynchronous: bool = Options.asynchronous,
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
) -> Result:
    """Approximate the Pareto front of `evaluate` with MaOEA-CS.

    Parameters
    ----------
    evaluate
        A function from a design, a NumPy vector or with `variables` a dict, to one value per objective.
        Or a `Problem`, ours or pymoo's, which brings its own bounds and weights.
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
    return solve(problem_of(evaluate, options), options)


def solve(problem: Problem, options: Options) -> Result:
    """Do what `optimize` does, for a problem and options that are checked already."""
    search = search_for(problem, options)
    task = Task(evaluator_of(problem), search.domain.without_variables(), options.on_error == "fail")
    return Supervisor(search, task, options).run()  # the loop is `maoeacs.evolve`
