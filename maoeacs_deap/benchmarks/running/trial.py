"""Execute and score one run of a study, in the main process or on a worker."""

import random
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from ... import _checks as check
from ... import indicators
from ..._typing import Array
from ...core.dominance import nondominated
from ...errors import FailedEvaluationWarning, SmallBudgetWarning, SmallSpreadWarning
from ...files.tables.export import csv_text
from ...problems import Model, Problem, source
from ...search.settings import Sizes, check_budget
from .. import contestants
from ..contestants import peers
from ..contestants.anonymous import Anonymous
from . import curves, scoring
from .evaluations import RecordingProblem
from .plan import RunId, StudySettings, find_problem
from .share import Reference, usable
from .store import RunRecord

HISTORY_POINTS = 16
HISTORY_FRONT = 300  # convergence curves use this many points of the front, to stay cheap


class Job(NamedTuple):
    """All that a worker needs to execute one run."""

    run: RunId
    problem_spec: str  # paths in both specs are absolute, so the working directory does not matter
    algorithm_spec: str
    settings: StudySettings
    reference: Reference | None = None


class Finished(NamedTuple):
    """The outcome of a job: a record and the designs, or no record and the reason why the run failed."""

    run: RunId
    record: RunRecord | None
    text: str  # the designs as CSV, or else the traceback


def sizes(problem: Problem, settings: StudySettings, algorithm: str = "") -> tuple[int, int]:
    """Return the population size and the number of evaluations of a run on this problem.

    `algorithm` matters only with few evaluations, where pymoo's algorithms and DEAP selections get a
    population that suits the budget.
    """
    if settings.few:
        budget = settings.few_budget
        usual = sizes(problem, StudySettings(max_evals=sys.maxsize))[0]
        is_peer = contestants.is_evolutionary_peer(algorithm)
        suited = peers.population_size(problem.n_obj, budget) if is_peer else usual
        return min(settings.pop_size or suited, budget), budget
    given = Sizes(settings.pop_size or problem.pop_size, settings.max_evals or problem.max_evals)
    size, budget = given.filled(problem.n_var, problem.n_obj)
    budget = round(budget * settings.budget_share)
    check_budget(
        budget,
        check.population_size("pop_size", size, problem.n_var),
    )
    return size, budget


def run_job(job: Job) -> Finished:
    """Execute and score one run. An exception is returned as its traceback, so that the study goes on."""
    try:
        with _threads().limit(limits=1), warnings.catch_warnings():  # the workers already fill the cores
            warnings.simplefilter("ignore", SmallBudgetWarning)  # a study's budget is small on purpose
            if job.run.problem.startswith("MaF"):  # these must keep the paper's units
                warnings.simplefilter("ignore", SmallSpreadWarning)
            if job.settings.few:  # the run's file lists its failures
                warnings.simplefilter("ignore", FailedEvaluationWarning)
            if source.is_path(job.problem_spec):
                source.load(job.problem_spec)  # puts the file's folder first on the import path again
            return _run_few(job) if job.settings.few else _run(job)
    except (Exception, SystemExit):
        return Finished(job.run, None, traceback.format_exc())


def _run(job: Job) -> Finished:
    """Run the algorithm, and score the feasible non-dominated designs among those that it returns.

    Without a true front the scores are NaN, until the report computes them from the pooled front.
    """
    problem, front = _problem(job.problem_spec, job.run.m)
    signs = -np.sign(problem.weights)
    seed = job.settings.seed_of(job.run)
    budget = sizes(problem, job.settings)[1]
    anonymous = Anonymous(problem)
    snapshots: list[tuple[int, Array]] = []

    def watch(evaluations: int, get_F: Callable[[], Array]) -> None:
        if front is not None and evaluations >= budget * (len(snapshots) / (HISTORY_POINTS - 1)) ** 2:
            snapshots.append((evaluations, get_F()))

    X, seconds = _search(job, problem, anonymous, watch)
    F, violation = problem.assess(X)
    kept = np.flatnonzero(usable(F, violation))
    kept = kept[nondominated(F[kept] * signs)] if kept.size else kept
    X = X[kept]
    F = F[kept]
    scores = scoring.Scores(np.nan, np.nan, np.nan)
    history = []
    if front is not None:
        scores = scoring.against_true_front(F * signs, front * signs, seed)
        few = front[np.random.default_rng(0).permutation(len(front))[:HISTORY_FRONT]]
        history = [(count, indicators.igd(S, few)) for count, S in snapshots if np.isfinite(S).all()]
    record = RunRecord(seed, *scores, anonymous.evaluations, seconds, history)
    names = [*problem.variable_names, *problem.objective_names]
    return Finished(job.run, record, csv_text(names, np.hstack([X, F])))


def _run_few(job: Job) -> Finished:
    """Run the algorithm, and score every design that it evaluated, whatever it returns."""
    problem, front = _problem(job.problem_spec, job.run.m)
    seed = job.settings.seed_of(job.run)
    budget = job.settings.few_budget
    recorded = RecordingProblem(problem, noise_of(problem, job.reference, job.settings), seed)
    seconds = _search(job, problem, recorded, lambda evaluations, get_F: None)[1]
    made = recorded.true_evaluations()
    record = RunRecord(seed, np.nan, np.nan, np.nan, recorded.evaluations, seconds)
    if front is not None:
        curve = curves.of_igd_plus(made.F, made.violation, front, problem.weights, budget)
        record = record._replace(igd_plus=curve[-1][1], history=curve)
    elif job.reference:
        curve = curves.of_share(made.F, made.violation, job.reference, budget)
        record = record._replace(share=curve[-1][1], history=curve)
    return Finished(job.run, record, made.as_csv(problem))


def noise_of(problem: Problem, reference: Reference | None, settings: StudySettings) -> Array | float:
    """Return the noise's standard deviation in each objective: a share of its range from ideal to nadir."""
    if not settings.noise:
        return 0.0
    if not reference and not problem.has_front:
        raise ValueError(f"noise needs the objectives' ranges, but {problem.name} has no front or reference")
    return settings.noise * np.ptp(
        [reference.ideal, reference.nadir] if reference else problem.front(), axis=0
    )


def _search(job: Job, problem: Problem, seen: Anonymous, watch: contestants.Watch) -> tuple[Array, float]:
    """Run the job's algorithm, and return its designs and the seconds that it took.

    The algorithm gets only `seen`, the anonymous form of `problem`. Exceeding the budget raises ValueError.
    """
    algorithm = contestants.find(job.algorithm_spec, job.settings.few)
    seed = job.settings.seed_of(job.run)
    pop_size, budget = sizes(problem, job.settings, job.algorithm_spec)
    if not (job.settings.pop_size or (isinstance(problem, Model) and problem.pop_size)):
        seen.pop_size = pop_size
    random.seed(seed)  # for a user's algorithm or noisy problem
    np.random.seed(seed)
    started = time.perf_counter()
    X = algorithm(seen, pop_size, budget, seed, watch)
    seconds = time.perf_counter() - started
    if seen.evaluations > budget:
        raise ValueError(f"the algorithm used {seen.evaluations} evaluations of a budget of {budget}")
    return X, round(seconds, 3)


@cache
def _problem(spec: str, m: int) -> tuple[Problem, Array | None]:
    """Return the problem and its true front, or None for the front. Each process builds them once."""
    problem = find_problem(spec, m)
    return problem, problem.front() if problem.has_front else None


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
