"""MaOEA-CS in the manner of `deap.algorithms`.

Cai, Sun, Zhu, Li and Zhang, "Locating the boundaries of Pareto fronts", arXiv:1806.02967.
"""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
from deap import tools

from . import _checks as check
from ._typing import FilePath
from .domain.adapters import Equalities, WithEqualities
from .domain.domain import Domain
from .domain.options import Options, documented
from .results.result import Result
from .run.evaluator import task_for
from .run.judging import Judge
from .run.start import start_search
from .run.supervisor import Supervisor
from .search import registrations
from .search.batch_toolbox import VARIATION, BatchToolbox
from .search.individuals import read_weights
from .search.population import Population
from .search.search import Search
from .search.settings import Sizes


def evolve(search: Search, supervisor: Supervisor) -> Result:
    """Algorithm 2: the one loop, which `eaMaOEACS` and `optimize` both run.

    `search.paper.Paper` holds the steps that `propose` and `learn` take for MaOEA-CS.

    Parameters
    ----------
    search
        The run's state and its steps.
    supervisor
        What stands around the loop: workers, the checkpoint, limits, progress and signals.

    Returns
    -------
    Result
        The last population, and what ended the run.
    """
    with supervisor.watching():
        stopped_by = supervisor.converged()  # a checkpoint's run may have
        while not (search.finished or stopped_by):
            search.propose()  # Algorithm 3 at first, then Algorithm 4
            if search.finished:  # repeats are ruled out, and no new design is left
                break
            if supervisor.is_asynchronous:  # this project's extension, which has no generations
                stopped_by = supervisor.evaluate_without_waiting()
                break
            if not supervisor.evaluate():  # through toolbox.map, into the record
                stopped_by = "time_limit"
                break
            search.learn()  # Algorithm 5, with Algorithms 1 and 6; then the switch of Eq. 11
            stopped_by = supervisor.after_generation()
        supervisor.stopped_by = stopped_by or search.finished_by
    return supervisor.result()


@documented
def eaMaOEACS(
    population: list[Any],
    toolbox: Any,
    max_evals: int | None = Options.max_evals,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = Options.verbose,
    *,
    pop_size: int | None = Options.pop_size,
    variant: str | None = None,
    delta: float = Options.delta,
    switch_threshold: float | None = Options.switch_threshold,
    learning_period: int = Options.learning_period,
    cxpb: float = Options.cxpb,
    mutpb: float = Options.mutpb,
    constraints: Callable[..., Any] | bool | None = Options.constraints,
    integer: Iterable[int] = Options.integer,
    on_error: str = Options.on_error,
    checkpoint: FilePath | None = Options.checkpoint,
    callback: Callable[[Result], Any] | None = Options.callback,
    time_limit: float | None = Options.time_limit,
    progress: bool | None = False,
    surrogate: bool = Options.surrogate,
    batch_size: int | None = Options.batch_size,
    history: bool | None = Options.history,
    known: Any = Options.known,
    repeats: bool | None = Options.repeats,
    workers: int | None = Options.workers,
    executor: Executor | None = Options.executor,
    timeout: float | None = Options.timeout,
    equalities: Callable[..., Any] | None = Options.equalities,
    tolerance: float = Options.tolerance,
    spec: Mapping[str, Any] | None = Options.spec,
    patience: int | None = Options.patience,
) -> tuple[list[Any], tools.Logbook]:
    """Evolve a DEAP population in place with MaOEA-CS. `random.seed` governs the run.

    Parameters
    ----------
    population
        A list of individuals. Those that come with a valid fitness cost no evaluation.
    toolbox
        A DEAP toolbox with evaluate, map, clone, mate, mutate, exploit and select, and optionally repair
        and constraints. `exploit` is the mutation for the corners; it is passed `progress`, the spent
        share of the budget, if it takes that keyword. `make_toolbox` builds a toolbox.
    stats
        A `deap.tools.Statistics`. It sees the population without its failed members.
    halloffame
        A `deap.tools.HallOfFame` or `ParetoFront`. It sees the feasible offspring.
    pop_size
        The population size N. Default: the length of `population`.
    variant
        "cec2017", "paper" or "plus", as in `optimize`. Default: the variant of `toolbox.select`.
    {options}

    Returns
    -------
    population : list
        The same list, which now holds the last generation. With `surrogate` that includes every
        non-dominated design that was evaluated, so it may be longer than before.
    logbook : deap.tools.Logbook
        One record per generation.

    Examples
    --------
    >>> from maoeacs_deap import make_toolbox, problems
    >>> toolbox = make_toolbox(problems.get("MaF1", n_obj=4))
    >>> population, logbook = eaMaOEACS(toolbox.population(n=40), toolbox, max_evals=2000)
    >>> len(population), logbook[-1]["evals"]
    (40, 2000)
    """
    options = Options.of(locals())
    registrations.require(toolbox, "evaluate", "map", *VARIATION, "select", "clone")
    if not isinstance(population, list) or not population:
        raise ValueError("population must be a list with at least one individual")
    weights = tuple(read_weights(population[0]).tolist())
    start = Population.from_individuals(population, len(weights))
    evaluate, limits, within = _with_limits(toolbox, options)
    names = check.names("", None, start.X.shape[1], "x"), check.names("", None, len(weights), "f")
    domain = Domain(*names, weights, None, bool(limits), within).aiming_at(spec)
    # A fitness from before the constraints says nothing about feasibility.
    fresh = np.array(
        [not one.fitness.valid or bool(limits and not hasattr(one, "violation")) for one in population]
    )
    start.violation[fresh] = np.nan
    start.touch(fresh)
    batch_toolbox = BatchToolbox(toolbox, domain, variant, integer)
    if equalities is not None:
        kind = batch_toolbox.individual_type
        batch_toolbox.equalities = Equalities(
            lambda x: equalities(*start.like(x[None]).individuals(kind)), False
        )
    batch_toolbox.admit(start, fresh, "the population")
    task, sizes = task_for(evaluate, limits, domain, options), Sizes(len(population), customary=False)
    search = start_search(
        batch_toolbox, options, sizes, start, fresh, Judge.of(task, equalities), in_place=True
    )
    search.observe(stats, halloffame)
    try:
        result = evolve(search, Supervisor(search, task, options))
    except BaseException:
        if (
            members := search.state.strategy.population
        ) is not None:  # the caller's list keeps the work so far
            population[:] = members.individuals(batch_toolbox.individual_type)
        raise
    population[:] = result.members.individuals(batch_toolbox.individual_type)
    return population, search.logbook


def _with_limits(toolbox: Any, options: Options) -> tuple[Any, Any, float | None]:
    """The evaluator and the constraints, with any equalities joined to the latter; and their tolerance."""
    limits = getattr(toolbox, "constraints", False) if options.constraints is None else options.constraints
    if not isinstance(limits, bool):
        check.function("constraints", limits)
    if options.equalities is None:
        tolerance = getattr(toolbox, "tolerance", None)  # from make_toolbox
        return toolbox.evaluate, limits, tolerance if isinstance(tolerance, float) else None
    h, tolerance = check.function("equalities", options.equalities), options.tolerance
    if limits is True:
        return WithEqualities(h, tolerance, toolbox.evaluate, paired=True), True, tolerance
    return toolbox.evaluate, WithEqualities(h, tolerance, limits or None), tolerance
