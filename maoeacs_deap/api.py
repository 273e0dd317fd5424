"""Optimise in one call."""

import hashlib
import os
import random
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from . import _checks as check
from ._typing import Array, Bound, FilePath
from .checkpoint import Checkpoint
from .files.table import read_table
from .loop.cohort import Cohort
from .loop.search import Parameters, Search
from .loop.steps import Steps
from .problems import Model, Problem
from .result import Result
from .runner import Runner
from .toolbox import Constraints, as_problem, make_toolbox


def optimize(
    evaluate: Callable[..., Any],
    low: Bound | None = None,
    up: Bound | None = None,
    weights: Sequence[float] | None = None,
    pop_size: int | None = None,
    max_evals: int | None = None,
    seed: int | None = None,
    variant: str = "cec2017",
    vectorized: bool = False,
    map: Callable[..., Any] | None = None,
    constraints: Constraints = None,
    integer: Iterable[int] = (),
    initial: Any = None,
    checkpoint: FilePath | None = None,
    callback: Callable[[Result], Any] | None = None,
    *,
    on_error: str = "raise",
    time_limit: float | None = None,
    progress: bool | None = None,
    verbose: bool = False,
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
) -> Result:
    """Approximate the Pareto front of `evaluate` with MaOEA-CS.

    Parameters
    ----------
    evaluate
        A function from a NumPy vector to one value an objective, or a `Problem`, which brings its own
        bounds and weights.
    low, up, n_var
        The bounds: numbers or sequences. `n_var` is needed only where both are numbers.
    weights
        One an objective: negative to minimise, positive to maximise. Only the sign matters.
    pop_size, max_evals
        By default 25 an objective, and 10,000 a variable but at least 100,000. The budget is exact.
    seed
        Fixes the run. Without it, `random.seed` does.
    variant
        "cec2017", "paper", or this project's extension "plus", which needs no particular units.
    vectorized
        `evaluate` and `constraints` take a matrix, and return one row for each of its rows.
    map
        Any parallel map. By default SCOOP under its launcher, and else none.
    constraints
        A function whose values are all <= 0 for a feasible design; or True, if `evaluate` returns
        the pair (objectives, constraints).
    integer
        The indices of the whole-number variables.
    initial
        Rows to start from, or the path of a table of them. All are evaluated, within the budget.
    checkpoint
        A file to save to, and to resume from if it exists.
    callback
        Called with the `Result` so far after each generation. A true value stops the run.
    on_error
        "raise" stops the run at an exception in the evaluator; "fail" counts it as a failed evaluation.
    time_limit
        Seconds after which this call starts no more evaluations.
    progress, verbose
        A progress bar, by default on a terminal only; and the logbook, printed line by line.
    delta, switch_threshold, learning_period
        The probability of exploitation in phase 1, and Eq. 11's limit (0.001·m) and span.
    cxpb, eta_c, mutpb, eta_m, indpb, exploit_indpb
        SBX's probability a pair and index; polynomial mutation's probability a child and index; and
        the two mutations' probabilities a gene (1/D).

    Examples
    --------
    >>> result = optimize(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], (-1, -1), max_evals=500, seed=1)
    >>> result.evaluations, result.F.shape[1]
    (500, 2)
    """
    names = {"variable_names": variable_names, "objective_names": objective_names}
    problem = as_problem(evaluate, low, up, weights, n_var, vectorized, constraints, integer, **names)
    toolbox = make_toolbox(
        problem, variant=variant, map=map, eta_c=eta_c, eta_m=eta_m, indpb=indpb, exploit_indpb=exploit_indpb
    )
    search = make_search(
        problem,
        toolbox,
        pop_size,
        max_evals,
        seed,
        initial,
        delta=delta,
        switch_threshold=switch_threshold,
        learning_period=learning_period,
        cxpb=cxpb,
        mutpb=mutpb,
    )
    runner = Runner(
        search,
        getattr(toolbox, "constraints", False),
        on_error=on_error,
        callback=callback,
        time_limit=time_limit,
        verbose=verbose,
        progress=progress,
        names=(problem.variable_names, problem.objective_names),
    )
    if checkpoint is None:
        return runner.run(None)
    labels = {
        "problem": None if isinstance(problem, Model) else problem.name,
        "initial": hashlib.sha256(search.start.X.tobytes()).hexdigest()[:12] if len(search.start) else None,
    }
    saver = Checkpoint(checkpoint, search, labels)
    saver.resume(
        unspecified=[name for name, value in (("seed", seed), ("initial", initial)) if value is None]
    )
    return runner.run(saver)


def make_search(
    problem: Problem,
    toolbox: Any,
    pop_size: int | None,
    max_evals: int | None,
    seed: int | None,
    initial: Any,
    **parameters: Any,
) -> Search:
    steps = Steps(toolbox, problem.weights, problem.n_var, constrained=bool(problem.constraints))
    checked = Parameters.of(
        problem.n_var,
        problem.n_obj,
        problem.pop_size if pop_size is None else pop_size,
        problem.max_evals if max_evals is None else max_evals,
        random.getrandbits(64) if seed is None else seed,
        **parameters,
    )
    start = Cohort.from_rows(_initial_rows(initial, problem), problem.n_obj)
    steps.admit(start, "initial")
    return Search(steps, checked, start)


def _initial_rows(initial: Any, problem: Problem) -> Array:
    if isinstance(initial, str | os.PathLike):
        return read_table(initial, columns=problem.variable_names).values
    return check.matrix("initial", [] if initial is None else initial, problem.n_var)
