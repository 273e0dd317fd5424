"""MaOEA-CS in the manner of `deap.algorithms`."""

import math
import random
from collections.abc import Callable, Iterable
from typing import Any

from deap import tools

from . import _checks as check
from ._typing import FilePath
from .checkpoint import Checkpoint
from .individuals import read_weights
from .loop import registrations
from .loop.cohort import Cohort
from .loop.search import Parameters, Search
from .loop.steps import VARIATION, Steps
from .result import Result
from .runner import Runner


def eaMaOEACS(
    population: list[Any],
    toolbox: Any,
    max_evals: int | None = None,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
    *,
    pop_size: int | None = None,
    variant: str | None = None,
    delta: float = 0.9,
    switch_threshold: float | None = None,
    learning_period: int = 50,
    cxpb: float = 1.0,
    mutpb: float = 1.0,
    constraints: Callable[..., Any] | bool | None = None,
    integer: Iterable[int] = (),
    on_error: str = "raise",
    checkpoint: FilePath | None = None,
    callback: Callable[[Result], Any] | None = None,
    time_limit: float | None = None,
    progress: bool | None = False,
) -> tuple[list[Any], tools.Logbook]:
    """Evolve `population` in place (Algorithm 2), and return it with the logbook.

    The toolbox supplies evaluate, map, clone, mate, mutate, exploit and select, and optionally repair
    and constraints. `exploit` is a mutation; it is passed `progress` if it takes that keyword.
    `random.seed` governs the run.

    `stats` sees the population without its failed members, and `halloffame` the feasible offspring.
    Individuals that come with a valid fitness cost no evaluation. `pop_size` defaults to the
    population's length, and `variant` to that of `toolbox.select`. The other options are those of
    `optimize`.

    Cai, Sun, Zhu, Li and Zhang, "Locating the boundaries of Pareto fronts", arXiv:1806.02967.
    """
    registrations.require(toolbox, "evaluate", "map", *VARIATION, "select")
    if not isinstance(population, list) or not population:
        raise ValueError("population must be a list with at least one individual")
    weights = read_weights(population[0]).tolist()
    start = Cohort.from_individuals(population, len(weights))
    n_var = start.X.shape[1]
    if constraints is None:
        constraints = getattr(toolbox, "constraints", False)
    if not isinstance(constraints, bool):
        check.function("constraints", constraints)

    if constraints:  # a fitness from before the constraints says nothing about feasibility
        start.violation[[not hasattr(individual, "violation") for individual in population]] = math.nan
        start.touch()

    steps = Steps(toolbox, weights, n_var, variant, integer, bool(constraints))
    steps.admit(start, "the population")
    parameters = Parameters.of(
        n_var,
        len(weights),
        len(population) if pop_size is None else pop_size,
        max_evals,
        random.getrandbits(64),
        delta,
        switch_threshold,
        learning_period,
        cxpb,
        mutpb,
    )
    search = Search(steps, parameters, start, stats, halloffame)
    runner = Runner(
        search,
        constraints,
        on_error=on_error,
        callback=callback,
        time_limit=time_limit,
        verbose=verbose,
        progress=progress,
    )
    saver = None if checkpoint is None else Checkpoint(checkpoint, search)
    if saver:
        saver.resume(unspecified={"seed"})
    try:
        result = runner.run(saver)
    except BaseException:
        if search.state.population is not None:  # the caller's list keeps the work done so far
            population[:] = search.state.population.individuals(steps.species)
        raise
    population[:] = result.members.individuals(steps.species)
    return population, search.logbook
