"""MaOEA-CS in the manner of `deap.algorithms`. The algorithm itself is in `strategies/maoeacs.py`.

Cai, Sun, Zhu, Li and Zhang, "Locating the boundaries of Pareto fronts", arXiv:1806.02967.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from deap import tools

from .._typing import FilePath
from ..domain.domain import Domain
from ..domain.options import Options, documented
from ..domain.problem import function_name
from ..evaluation.task import Task
from ..individuals import violation_of
from ..results.result import Result
from ..run.start import saved_settings, start_search
from ..run.supervisor import Supervisor
from ..search.genomes import Genomes
from ..search.individuals import NotVectors, assign_crowding, leave_scale, read_weights
from ..search.logbook import Observers
from ..search.population import IndividualType, Population
from ..search.record import Record
from ..search.search import Origin, Search
from ..search.settings import Sizes
from ..storage.storage import Storage
from ..strategies.choice import is_cited, makes_own_designs
from . import registrations
from .make import RegisteredEvaluator
from .reader import (
    completed,
    needs_vectors,
    read_domain,
    read_evaluator,
    read_operators,
    read_variant,
    result_names,
    wants_vectors,
    whole_genes,
    with_exploit,
)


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
    variant: str | None = Options.variant,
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
        A list of individuals of any kind: vectors, trees, sets, lists of any length, or a class of your own.
        Those that come with a valid fitness cost no evaluation.
    toolbox
        A DEAP toolbox with evaluate, mate and mutate. Optional are `exploit`, the mutation for the corners,
        which is passed `progress`, the spent share of the budget, if it takes that keyword; `select`, by
        default `selDSA`; `repair` and `constraints`; and `encode` and `decode`, for the checkpoint of a
        genome that is not plain data. `make_toolbox` builds a toolbox for vectors.
    stats
        A `deap.tools.Statistics`. It sees the population without its failed members.
    halloffame
        A `deap.tools.HallOfFame` or `ParetoFront`. It sees the feasible offspring.
    pop_size
        The population size N. Default: the length of `population`.
    variant
        "scaled", "cec2017", "paper" or "plus", as in `optimize`. Default: the variant of `toolbox.select`, or
        of the checkpoint, or else "scaled".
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
    toolbox = completed(toolbox)
    options = replace(options, map=toolbox.map)
    if not isinstance(population, list) or not population:
        raise ValueError("population must be a list with at least one individual")
    storage = None if options.checkpoint is None else Storage(options.checkpoint)
    has_saved_genomes = storage and "genomes" in (storage.header("run") or ())
    as_vectors = wants_vectors(toolbox, population, options) and not has_saved_genomes
    search, task = _start(population, toolbox, options, as_vectors)
    search.observers = Observers(search.operators.individual_type, stats, halloffame)
    started = time.monotonic()
    try:
        try:
            result = Supervisor(search, task, options).run()  # the loop is `maoeacs.evolve`
        except NotVectors:  # an operator has changed a list's length: go on with it as a genome
            if not as_vectors or needs_vectors(toolbox, options) or search.state.offspring is not None:
                raise
            if options.time_limit is not None:
                options = replace(options, time_limit=max(started + options.time_limit - time.monotonic(), 0))
            vectors = search
            options = replace(options, seed=search.settings.seed)
            search, task = _start(population, toolbox, options, as_vectors=False)
            _carry_over(vectors, search)
            if storage:
                with storage.locked():
                    storage.save(search)
            result = Supervisor(search, task, options).run()
    except BaseException:
        members = search.state.strategy.population
        if members is not None:
            population[:] = members.individuals(search.operators.individual_type)  # the work so far
        raise
    population[:] = result.members.individuals(search.operators.individual_type)
    assign_crowding(population, result.members.F)
    scale = search.state.strategy.standing().corners.memory
    if scale is not None:
        leave_scale(population, scale, scale)
    return population, search.observers.logbook


def _start(population: list[Any], toolbox: Any, options: Options, as_vectors: bool) -> tuple[Search, Task]:
    """Return a search that starts from a DEAP population, and the task that evaluates its designs."""
    weights = tuple(read_weights(population[0]).tolist())
    genomes = None
    if not as_vectors:
        reason = needs_vectors(toolbox, options)
        if reason:
            raise ValueError(f"{reason}, so the individuals must be sequences of numbers, all of one length")
        genomes = Genomes(population[0], getattr(toolbox, "encode", None), getattr(toolbox, "decode", None))
        if options.checkpoint is not None:
            genomes.check_saving(population)
    start = Population.from_individuals(population, IndividualType(weights, toolbox.clone, variables=genomes))
    saved = saved_settings(options, "run")
    variant = read_variant(toolbox, options.variant, saved.get("variant"))
    domain = read_domain(toolbox, start.X.shape[1], weights, options, genomes)
    draws_designs = makes_own_designs(options, domain) or (options.pop_size or 0) > len(population)
    if domain.space is not None and draws_designs:  # the user's operators would keep whole numbers whole
        whole = [j for j in whole_genes(toolbox, population) if not saved or j in saved["integer"]]
        options = replace(options, integer=[*domain.integer, *whole])
        domain = read_domain(toolbox, domain.n_var, weights, options)
    has_done_without_exploit = saved.get("exploit") == {}
    if as_vectors and not is_cited(variant) and not has_done_without_exploit:
        toolbox = with_exploit(toolbox, population, domain.integer)
    evaluate, domain, on_individuals = read_evaluator(toolbox, domain)
    fresh = np.array([not _is_evaluated(one, domain, options) for one in population])
    start.violation[fresh] = np.nan
    start.mark_stale(fresh)
    operators = read_operators(toolbox, domain, variant, start.head(1) if on_individuals else None)
    operators.check_start(start, fresh, "the population")
    sizes = Sizes(len(population), customary=False)
    search = start_search(
        operators, options, sizes, start, fresh, Origin(model=_model_name(toolbox)), in_place=True
    )
    results = replace(
        domain.without_variables(), outputs=domain.outputs.renamed(result_names(toolbox, domain))
    )
    return search, Task(
        evaluate, results, options.on_error == "fail", on_individuals, on_genomes=not as_vectors
    )


def _model_name(toolbox: Any) -> str | None:
    evaluate = registrations.target(toolbox.evaluate)
    return evaluate.model if isinstance(evaluate, RegisteredEvaluator) else function_name(evaluate)


def _is_evaluated(individual: Any, domain: Domain, options: Options) -> bool:
    """Say whether an individual comes with its objectives and, under constraints, with their violation."""
    if not (individual.fitness.valid and domain.constrained):
        return bool(individual.fitness.valid)
    has_further_constraints = callable(options.constraints) or options.equalities is not None
    if has_further_constraints and not hasattr(
        individual, "violation"
    ):  # `toolbox.evaluate` knows none of them
        return False
    return violation_of(individual) is not None


def _carry_over(vectors: Search, genomes: Search) -> None:
    """Put a new search on genomes into the state that a search on vectors has reached."""
    old = vectors.operators.individual_type
    new = genomes.operators.individual_type
    state = vectors.state
    genomes.observers = vectors.observers
    vectors.observers.kind = new
    members = state.strategy.population
    if members is None:
        return
    rows = vectors.record.before(state.next_id)
    strategy = genomes.state.strategy
    rows.X = new.rows_of(members.like(rows.X).individuals(old)) if len(rows) else np.empty((0, 1))
    members = replace(members, X=new.rows_of(members.individuals(old)))
    strategy.restore(members, state.strategy.save())
    genomes.record = Record(rows, vectors.record.first_paid_id, vectors.record.first_proposed_id)
    genomes.state = state._replace(strategy=strategy)
