"""MaOEA-CS in the manner of `deap.algorithms`. The algorithm itself is in `maoeacs.py`.

Cai, Sun, Zhu, Li and Zhang, "Locating the boundaries of Pareto fronts", arXiv:1806.02967.
"""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from deap import tools

from ._typing import FilePath
from .domain.options import Options, documented
from .results.result import Result
from .run.start import start_search
from .run.supervisor import Supervisor
from .run.task import Task
from .search import registrations
from .search.batch_toolbox import VARIATION
from .search.individuals import read_weights
from .search.logbook import Observers
from .search.population import Population
from .search.search import Origin
from .search.settings import Sizes
from .toolbox_reader import batch_toolbox, read_domain, read_evaluator, result_names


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
    domain = read_domain(toolbox, start.X.shape[1], weights, options)
    evaluate, domain, on_individuals = read_evaluator(toolbox, domain)
    # A fitness from before the constraints says nothing about feasibility.
    fresh = np.array(
        [
            not one.fitness.valid or (domain.constrained and not hasattr(one, "violation"))
            for one in population
        ]
    )
    start.violation[fresh] = np.nan
    start.mark_stale(fresh)
    operators = batch_toolbox(toolbox, domain, variant, start.head(1) if on_individuals else None)
    operators.check_start(start, fresh, "the population")
    sizes, kind = Sizes(len(population), customary=False), operators.individual_type
    search = start_search(operators, options, sizes, start, fresh, Origin(), in_place=True)
    search.observers = Observers(kind, stats, halloffame)
    results = replace(domain.without_variables(), objective_names=result_names(toolbox, domain))
    task = Task(evaluate, results, options.on_error == "fail", on_individuals)
    try:
        result = Supervisor(search, task, options).run()  # the loop is `maoeacs.evolve`
    except BaseException:
        if (members := search.state.strategy.population) is not None:
            population[:] = members.individuals(kind)  # the caller's list keeps the work so far
        raise
    population[:] = result.members.individuals(kind)
    return population, search.observers.logbook
