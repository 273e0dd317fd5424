"""MaOEA-CS in the manner of `deap.algorithms`.

Cai, Sun, Zhu, Li and Zhang, "Locating the boundaries of Pareto fronts", arXiv:1806.02967.
"""

import copy
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from deap import tools

from . import _checks as check
from ._typing import FilePath
from .definition.adapters import WithEqualities
from .definition.options import Options, documented
from .results.result import Result
from .run.checkpoint import Checkpoint
from .run.known import with_known
from .run.supervisor import Supervisor
from .search import registrations
from .search.batch_toolbox import VARIATION, BatchToolbox
from .search.individuals import read_weights
from .search.population import Population
from .search.search import Search


def evolve(search: Search, supervisor: Supervisor) -> Result:
    """Algorithm 2: the one loop, which `eaMaOEACS` and `optimize` both run.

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
    stopped_by = None
    with supervisor.watching():
        while not (search.finished or stopped_by):
            offspring = search.reproduce()  # Algorithm 3 at first, then Algorithm 4
            if search.finished:  # repeats are ruled out, and no new design is left
                break
            if not supervisor.evaluate(offspring):  # through toolbox.map
                stopped_by = "time_limit"
                break
            population, corners = search.select(offspring)  # Algorithm 5, with Algorithms 1 and 6
            phase = search.switch(population, corners)  # Eq. 11
            search.advance(population, corners, phase)
            stopped_by = supervisor.after_generation()
    return supervisor.result(stopped_by or search.finished_by)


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
    weights = read_weights(population[0]).tolist()
    start = Population.from_individuals(population, len(weights))
    n_var = start.X.shape[1]
    if constraints is None:
        options.constraints = getattr(toolbox, "constraints", False)
    if not isinstance(options.constraints, bool):
        check.function("constraints", options.constraints)
    if equalities is not None:
        toolbox = _with_equalities(toolbox, options)
    elif hasattr(toolbox, "tolerance") and isinstance(toolbox.tolerance, float):  # from make_toolbox
        options.equalities, options.tolerance = True, toolbox.tolerance
    if options.constraints:  # a fitness from before the constraints says nothing about feasibility
        start.violation[[not hasattr(individual, "violation") for individual in population]] = np.nan
        start.touch()

    options = options.for_problem(n_var, len(weights), pop_size=len(population))
    batch_toolbox = BatchToolbox(toolbox, weights, n_var, options)
    batch_toolbox.admit(start, "the population")
    search = Search(batch_toolbox, options, with_known(start, batch_toolbox, options), stats, halloffame)
    saver = None if checkpoint is None else Checkpoint(checkpoint, search)
    try:
        result = evolve(search, Supervisor(search, saver))
    except BaseException:
        if search.state.population is not None:  # the caller's list keeps the work done so far
            population[:] = search.state.population.individuals(batch_toolbox.individual_type)
        raise
    population[:] = result.members.individuals(batch_toolbox.individual_type)
    return population, search.logbook


def _with_equalities(toolbox: Any, options: Options) -> Any:
    """Join the equalities to the constraints. If `evaluate` returns those, a copy of the toolbox does it."""
    h = check.function("equalities", options.equalities)
    if options.constraints is not True:
        options.constraints = WithEqualities(h, options.tolerance, options.constraints or None)
        return toolbox
    toolbox = copy.copy(toolbox)
    toolbox.evaluate = WithEqualities(h, options.tolerance, toolbox.evaluate, paired=True)
    return toolbox
