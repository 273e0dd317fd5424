"""Measure what `patience=` saves on the solver jobs, how often `predict` is right, and start-up times.

patience  the evaluations and the share with patience=100, beside the whole budget of 2,000
coverage  of new designs near the front, how many lie within two standard deviations of their predictions
seconds   the time of `maoeacs status` on a live run, and of a small surrogate run, first and once compiled
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import maoeacs_deap as cs
from benchmarks import jobs

BUDGET, PATIENCE = 2000, 100
NEW_DESIGNS, NEAR = 100, 0.03  # NEAR is their scatter around the front, as a share of each variable's range
SMALL_RUN = (
    "import maoeacs_deap as cs; cs.optimize(cs.problems.get('CSIP'), surrogate=True, max_evals=60, seed=1)"
)
LIVE_RUN = """
import time, maoeacs_deap as cs
def evaluate(x):
    time.sleep(1e-4 if cs.current_id() < 10_500 else 1000)
    return [(1 + x[10:].sum()) * x[j] / x[:10].sum() for j in range(10)]
cs.optimize(evaluate, 0.01, 1, (-1,) * 10, n_var=30, max_evals=20_000, variant="plus", checkpoint="run.npz")
"""


def with_and_without_patience(name: str, seed: int) -> list[float]:
    """Return the evaluations and the share of a run with patience, and the share at the full budget.

    Patience only ends a run early, so the full run resumes from the short one's checkpoint.
    """
    problem, reference, _ = jobs.job(name)
    with tempfile.TemporaryDirectory() as folder:
        options: Any = {
            "surrogate": True,
            "max_evals": BUDGET,
            "seed": seed,
            "checkpoint": f"{folder}/run.npz",
        }
        short, whole = (cs.optimize(problem, patience=one, **options) for one in (PATIENCE, None))
    return [short.evaluations, round(reference.share(short.F), 4), round(reference.share(whole.F), 4)]


def coverage(name: str, seed: int) -> list[float]:
    """Return the fraction of predictions within two standard deviations of the true objectives.

    The predictions are for random designs near the front, and all objectives count together. There is one
    fraction for a run of 100 evaluations, and one for a run of 300.
    """
    problem, rng, shares = jobs.job(name).problem, np.random.default_rng(seed), []
    for budget in (100, 300):
        result = cs.optimize(problem, surrogate=True, max_evals=budget, seed=seed)
        X = result.X[rng.integers(len(result.X), size=NEW_DESIGNS)]
        X = np.clip(X + NEAR * (problem.up - problem.low) * rng.normal(size=X.shape), problem.low, problem.up)
        X[:, problem.integer] = np.rint(X[:, problem.integer])
        F, predictions = problem.assess(X)[0], result.predict(X, result.objective_names)
        values, deviations = np.moveaxis([[*one.values()] for one in predictions], 2, 0)
        shares.append(
            round(float((np.abs(F - values) <= 2 * deviations)[np.isfinite(F).all(axis=1)].mean()), 3)
        )
    return shares


def table(function: Any, titles: str, options: argparse.Namespace) -> None:
    """Call `function(job, seed)` for every job and seed, and print its mean values as a Markdown table."""
    cases = [(name, seed) for seed in options.seeds for name in options.problems]
    found = jobs.run_all(function, cases, options.out / f"{options.section}.jsonl", 2)
    print(f"| Job | {titles} |\n" + "|---" * (titles.count("|") + 2) + "|")
    for title, names in jobs.groups(options.problems).items():
        means = np.mean([found[name, seed] for name in names for seed in options.seeds], axis=0)
        print(f"| {title} | " + " | ".join(f"{mean:.4g}" for mean in means) + " |")


def seconds() -> None:
    """Print the times of four small surrogate runs from an empty Numba cache, and of `maoeacs status`."""

    def timed(*command: str, **more: Any) -> float:
        started = time.perf_counter()
        subprocess.run([sys.executable, *command], check=True, capture_output=True, **more)
        return round(time.perf_counter() - started, 2)

    with tempfile.TemporaryDirectory() as folder:
        fresh = os.environ | {"NUMBA_CACHE_DIR": folder}
        print(
            "A small surrogate run, first and later:", *(timed("-c", SMALL_RUN, env=fresh) for _ in range(4))
        )
        path = Path(folder, "run.npz")
        with subprocess.Popen([sys.executable, "-c", LIVE_RUN], cwd=folder) as run:
            try:
                time.sleep(30)
                print(f"status, with {cs.Result.load(path).evaluations} evaluations:", end=" ")
                print(*(timed("-m", "maoeacs_deap", "status", str(path)) for _ in range(5)))
            finally:
                run.kill()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("section", choices=["patience", "coverage", "seconds"])
    parser.add_argument("--problems", nargs="+", choices=jobs.NAMES, default=jobs.SOLVER_JOBS)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(101, 104))
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder of the runs' logs")
    arguments = parser.parse_args()
    if arguments.section == "patience":
        table(with_and_without_patience, "Evaluations | Share | Share at 2,000", arguments)
    elif arguments.section == "coverage":
        table(coverage, "After 100 | After 300", arguments)
    else:
        seconds()
