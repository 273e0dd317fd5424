"""One run of a campaign, wherever it executes."""

import random
import time
import traceback
import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from .. import indicators
from .._typing import Array
from ..core.dominance import nondominated
from ..errors import SmallSpreadWarning
from ..files.export import csv_text
from ..options import Options
from ..problems import Problem
from . import contestants, scoring
from .anonymous import Anonymous
from .plan import RunId, Settings, find_problem
from .store import Record

HISTORY_POINTS = 16
HISTORY_FRONT = 300  # convergence curves use this many points of the front, to stay cheap


class Job(NamedTuple):
    run: RunId
    problem_spec: str
    settings: Settings


class Finished(NamedTuple):
    run: RunId
    record: Record | None
    text: str  # the final designs as CSV, or else the traceback


def sizes(problem: Problem, settings: Settings) -> tuple[int, int]:
    """The population size and the budget."""
    customary = {"pop_size": problem.pop_size, "max_evals": problem.max_evals}
    full = Options.of(vars(settings)).for_problem(problem.n_var, problem.n_obj, **customary)
    full.max_evals = round(full.max_evals * settings.budget_share)
    return full.pop_size, full.for_problem(problem.n_var, problem.n_obj).max_evals


def attempt(job: Job) -> Finished:
    """Run and score. A failure comes back as text, so that the campaign goes on."""
    try:
        with _threads().limit(limits=1), warnings.catch_warnings():  # the workers already fill the cores
            if job.run.problem.startswith("MaF"):  # the paper's units are the point there
                warnings.simplefilter("ignore", SmallSpreadWarning)
            return _run(job)
    except (Exception, SystemExit):
        return Finished(job.run, None, traceback.format_exc())


def _run(job: Job) -> Finished:
    problem, front = _problem(job.problem_spec, job.run.m)
    signs, seed = -np.sign(problem.weights), job.settings.seed_of(job.run)
    pop_size, budget = sizes(problem, job.settings)
    algorithm, anonymous = contestants.find(job.run.algorithm), Anonymous(problem)
    snapshots: list[tuple[int, Array]] = []

    def watch(evaluations: int, get_F: Callable[[], Array]) -> None:
        if front is not None and evaluations >= budget * (len(snapshots) / (HISTORY_POINTS - 1)) ** 2:
            snapshots.append((evaluations, get_F()))

    random.seed(seed)  # for a user's algorithm or noisy problem
    np.random.seed(seed)
    started = time.perf_counter()
    X = algorithm(anonymous, pop_size, budget, seed, watch)
    seconds = time.perf_counter() - started
    if anonymous.evaluations > budget:
        raise ValueError(f"the algorithm used {anonymous.evaluations} evaluations of a budget of {budget}")

    F, violation = problem.assess(X)
    usable = np.flatnonzero((violation == 0) & np.isfinite(F).all(axis=1))
    usable = usable[nondominated(F[usable] * signs)] if usable.size else usable
    X, F = X[usable], F[usable]
    scores, history = scoring.Scores(np.nan, np.nan, np.nan), []
    if front is not None:
        scores = scoring.against_true_front(F * signs, front * signs, seed)
        few = front[np.random.default_rng(0).permutation(len(front))[:HISTORY_FRONT]]
        history = [(count, indicators.igd(S, few)) for count, S in snapshots if np.isfinite(S).all()]
    record = Record(seed, *scores, anonymous.evaluations, round(seconds, 3), history)
    names = [*problem.variable_names, *problem.objective_names]
    return Finished(job.run, record, csv_text(names, np.hstack([X, F])))


@cache
def _problem(spec: str, m: int) -> tuple[Problem, Array | None]:
    problem = find_problem(spec, m)
    return problem, problem.front() if problem.has_front else None


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()
