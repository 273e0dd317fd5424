"""The jobs and the package's simulators, each with its reference front, test specs and rough model."""

import contextlib
import json
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from maoeacs_deap import Problem, optimize, problems
from maoeacs_deap.benchmarks.contestants import peers
from maoeacs_deap.benchmarks.running import scoring
from maoeacs_deap.benchmarks.running.share import Reference, references, usable
from maoeacs_deap.files.tables.export import write_csv
from maoeacs_deap.problems.source import load, load_problem

from . import rough_models

FOLDER = Path(__file__).resolve().parents[1] / "jobs"
SOLVER_JOBS = ("amplifier", "bracket", "grid", "heat_pump", "solar", "water")
RUGGED = ("absorbers", "cascade", "coating", "ladder", "linkage", "muffler", "sonar", "yagi")
JOBS = (*SOLVER_JOBS, *RUGGED)
MASKED = ("low_pass",)  # only the benchmark of responses runs it
SMOOTH = (*SOLVER_JOBS, *problems.SIMULATOR_NAMES)
NAMES = (*SMOOTH, *RUGGED)
HELD_OUT = ("grid", "water", "ladder", "linkage", "sonar")  # nothing was tuned on these
LONG_RUNS = {"plus": 30_000, "nsga2": 10_000, "nsga3": 10_000}
RESTARTS = 4  # further long runs of `plus` for a rugged job, each of which may find other optima
SPECS = 3
SLACK = 0.02


class Job(NamedTuple):
    """A test problem with the summary of its reference front, and its test specs."""

    problem: Problem
    reference: Reference
    specs: list[list[float]]  # each has the worst acceptable value of every objective


def problem_named(name: str) -> Problem:
    """Return a job or a simulator. The limits of a job's spec become constraints, by their worst points."""
    if name not in (*JOBS, *MASKED):
        return problems.get(name)
    problem = load_problem(str(FOLDER / f"{name}.py"))
    if name not in MASKED:
        return problem
    file = load(str(FOLDER / f"{name}.py"))

    def excess(d: dict[str, np.ndarray]) -> np.ndarray:
        outputs = file.evaluate(d)
        return np.column_stack([limit.excess(outputs[n]).max(axis=1) for n, limit in file.spec.items()])

    return problem.replace(constraints=excess)


@cache
def job(name: str) -> Job:
    """Load a solver job or a simulator, with its stored reference and test specs."""
    stored = json.loads((FOLDER / "references" / f"{name}.json").read_text())
    reference = Reference(**stored["reference"]) if name in JOBS else references()[name]
    return Job(problem_named(name), reference, stored["specs"])


@cache
def rough_model(name: str) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
    """Return a problem's hand equations, as a function from a matrix of designs to columns of outputs."""
    problem = job(name).problem
    function: Any = load(str(FOLDER / f"{name}.py")).estimate if name in JOBS else rough_models.BY_NAME[name]

    def estimate(X: np.ndarray) -> dict[str, np.ndarray]:
        if name in RUGGED:
            d = dict(zip(problem.variable_names, X.T))
            values = function(d) | d
            for output, formula in load(str(FOLDER / f"{name}.py")).formulas.items():
                with contextlib.suppress(KeyError), np.errstate(all="ignore"):  # if it has no such response
                    values[output] = formula(values)
            return {output: values[output] for output in problem.objective_names if output in values}
        rows = [function(problem.variables.design(x) if problem.variables else x) for x in X]
        return {output: np.array([row[output] for row in rows]) for output in rows[0]}

    return estimate


def groups(names: Sequence[str]) -> dict[str, Sequence[str]]:
    """Return the problems of each row of a table, by title: each alone, each kind, and all."""
    kinds: dict[str, Sequence[str]] = {"Smooth": SMOOTH, "Rugged": RUGGED}
    kinds |= {f"{title}, held out": [n for n in some if n in HELD_OUT] for title, some in kinds.items()}
    rows = {title: [name for name in names if name in some] for title, some in kinds.items()}
    return (
        {name: [name] for name in names}
        | {title: some for title, some in rows.items() if some}
        | {"All": names}
    )


def build_reference(name: str) -> str:
    """Write a problem's reference front and test specs into jobs/references, and return a summary.

    The front is pooled from long runs. A test spec is a random point of it, loosened in every objective by 2%
    of the distance from the ideal to the front's 95th percentile.
    """
    problem = problem_named(name)
    signs = -np.sign(problem.weights)
    designs = [optimize(problem, variant="plus", pop_size=200, max_evals=LONG_RUNS["plus"], seed=0).X]
    for seed in range(1, 1 + RESTARTS * (name in RUGGED)):
        designs.append(
            optimize(problem, variant="plus", pop_size=200, max_evals=2 * LONG_RUNS["plus"], seed=seed).X
        )
    designs += [peers.evolutionary(peer, problem, 100, LONG_RUNS[peer], 0) for peer in ("nsga2", "nsga3")]
    sets = [F[usable(F, violation)] for F, violation in map(problem.assess, designs)]
    front = scoring.pooled_front([F * signs for F in sets])
    slack = SLACK * (np.percentile(front, 95, axis=0) - front.min(axis=0))
    specs = (np.random.default_rng(0).choice(front, SPECS, replace=False) + slack) * signs
    reference = Reference.of_front(front * signs, problem.weights)
    stored = {"specs": specs.tolist()} | ({"reference": reference._asdict()} if name in JOBS else {})
    rows = [[f"{value:.6g}" for value in row] for row in front * signs]
    write_csv(FOLDER / "references" / f"{name}.csv", problem.objective_names, np.array(rows, float))
    (FOLDER / "references" / f"{name}.json").write_text(json.dumps(stored) + "\n")
    return f"{len(front)} points; each run's share: " + " ".join(f"{reference.share(F):.3f}" for F in sets)


def run_all(
    function: Callable[..., Any], cases: Iterable[tuple[Any, ...]], log: Path, workers: int
) -> dict[Any, Any]:
    """Return `function(*case)` by case, computing on `workers` processes those that the log lacks.

    The log is a file of JSON lines, each with a case, its result and its seconds. Each new result is appended
    as it comes, so an interrupted call resumes.
    """
    lines = map(json.loads, log.read_text().splitlines() if log.exists() else ())
    found = {tuple(case): figures for case, figures, _ in lines}
    cases = list(cases)
    log.parent.mkdir(parents=True, exist_ok=True)
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool, log.open("a") as file:
        futures = {pool.submit(_timed, function, *case): case for case in cases if case not in found}
        for future in as_completed(futures):
            error = future.exception()
            if error:
                print(f"{futures[future]} failed: {error!r}", file=sys.stderr)
                continue
            found[futures[future]], seconds = future.result()
            print(json.dumps([futures[future], found[futures[future]], seconds]), file=file, flush=True)
    for future in futures:
        future.result()  # raise a failure only now, when all other cases are done and logged
    return {case: found[case] for case in cases}


def _timed(function: Callable[..., Any], *case: Any) -> tuple[Any, float]:
    """Return `function(*case)` and the seconds that it took, with warnings switched off."""
    warnings.simplefilter("ignore")
    started = time.perf_counter()
    return function(*case), round(time.perf_counter() - started, 2)
