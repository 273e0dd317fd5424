"""Operating conditions, scatter and noise, on ten simulators. Truth comes from the simulators.

The measure `claims` is on the four hard ones. `unnoticed` has noise without `noisy=True`, and `conflict` a
spec that cannot be met. Runs are kept in results/production, so an interrupted benchmark goes on.
"""

import argparse
import json
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import maoeacs_deap as cs
from production_jobs import HELD_OUT, JOBS, SCATTER, Job, hard

FOLDER = Path("results/production")
MOST_DESIGNS, MIN_YIELD, NOISE, COPIES = 200, 0.95, 0.03, 20_000


def nominal(job: Job, design: dict[str, Any]) -> dict[str, Any]:
    return job.simulate(design | job.nominal)


def meets(outputs: dict[str, Any], spec: dict[str, Any]) -> Any:
    return np.all(
        [(limit.low <= outputs[name]) & (outputs[name] <= limit.up) for name, limit in spec.items()], axis=0
    )


def worst_of_nine(job: Job, design: dict[str, Any]) -> dict[str, float]:
    runs = [
        job.simulate(design | dict(zip(job.conditions, one))) for one in product(*job.conditions.values())
    ]
    worst = {"min": np.max, "max": np.min}
    return {name: worst[sense]([run[name] for run in runs]) for name, sense in job.objectives.items()}


def one_goal(job: Job) -> dict[str, Any]:
    return {
        "variables": job.variables,
        "objectives": {job.goal: job.objectives[job.goal]},
        "spec": job.limits,
    }


def scatter_of(job: Job) -> dict[str, float]:
    return {name: SCATTER * (kind.up - kind.low) for name, kind in job.variables.items()}


def with_noise(job: Job, rng: np.random.Generator, design: dict[str, Any]) -> dict[str, float]:
    return {name: y + NOISE * job.ranges[name] * rng.normal() for name, y in nominal(job, design).items()}


def conditions(job: Job, seed: int) -> dict[str, Any]:
    """Return the calls until the tight spec is met, with `conditions=` and with all nine inside the
    evaluator.
    """
    options = {"variables": job.variables, "objectives": job.objectives, "spec": job.tight_spec, "seed": seed}
    options |= {"surrogate": True, "callback": lambda result: result.feasible}
    inside = cs.optimize(partial(worst_of_nine, job), **options, max_evals=MOST_DESIGNS)
    ours = cs.optimize(job.simulate, **options, conditions=job.conditions, max_evals=9 * MOST_DESIGNS // 2)
    assert not ours.feasible or meets(worst_of_nine(job, ours.compromise().variables), job.tight_spec)
    calls = (
        ours.evaluations if ours.feasible else 9 * MOST_DESIGNS
    )  # a miss counts as the other's whole budget
    return {
        "calls": calls,
        "calls inside": 9 * inside.evaluations,
        "met": ours.feasible,
        "met inside": inside.feasible,
    }


def scatter(job: Job, seed: int) -> dict[str, Any]:
    """Return the recommended design's true yield, the error of its estimate, and what the objective pays."""
    result = cs.optimize(
        partial(nominal, job),
        **one_goal(job),
        scatter=scatter_of(job),
        min_yield=MIN_YIELD,
        max_evals=200,
        seed=seed,
    )
    design, rng = result.compromise(), np.random.default_rng(0)
    copies = {name: rng.normal(design.variables[name], sd, COPIES) for name, sd in scatter_of(job).items()}
    true = meets(nominal(job, copies), job.limits).mean()
    share = (1 if job.objectives[job.goal] == "min" else -1) / job.ranges[job.goal]
    return {
        "says met": result.feasible,
        "true yield": true,
        "at least 0.92": true >= 0.92,
        "error of expected_yield": abs(design.expected_yield - true),
        "within 0.05": abs(design.expected_yield - true) <= 0.05,
        "paid": share * (design.objectives[job.goal] - job.best),
        "least payable": share * (job.best_with_yield - job.best),
    }


def claims(name: str, seed: int) -> dict[str, Any]:
    """Return whether the run claims a yield of 95%, whether that is true, and what the objective pays."""
    job = hard.HARD_JOBS[name]
    reference = json.loads(hard.REFERENCES.read_text())[name]
    problem = {"variables": job.variables, "objectives": {job.goal: "min"}, "spec": job.limits}
    result = cs.optimize(job.simulate, **problem, scatter=job.scatter, max_evals=200, seed=seed)
    design = result.compromise()
    true = job.true_yield(design.variables, COPIES)
    of_claims = {
        "true yield": true,
        "at least 0.92": true >= 0.92,
        "error of expected_yield": abs(design.expected_yield - true),
        "paid beyond the best": (design.objectives[job.goal] - reference["best"]) / reference["range"],
    }
    return {"says met": result.feasible} | {
        key: y if result.feasible else np.nan for key, y in of_claims.items()
    }


def quiet(job: Job, seed: int) -> dict[str, Any]:
    """Return whether a run without noise is taken for noisy, and how many calls it repeats."""
    result = cs.optimize(partial(nominal, job), **one_goal(job), surrogate=True, max_evals=60, seed=seed)
    repeats = result.evaluations - len(np.unique(result.history.X, axis=0))
    return {"taken for noisy": result.production.noisy, "repeats": repeats}


def conflict(name: str, seed: int) -> dict[str, Any]:
    """Return whether the summary names all three limits that conflict, and how far each would have to give
    way.
    """
    result = cs.optimize(
        lambda d: {"a": d["x"], "b": d["y"], "sum": d["x"] + d["y"]},
        variables=dict.fromkeys("xy", cs.Real(0, 1)),
        objectives={"a": "min", "b": "min"},
        spec={"a": cs.AtMost(0.5), "b": cs.AtMost(0.5), "sum": cs.AtLeast(1.2)},
        **{"plus": {"max_evals": 600}, "surrogate": {"max_evals": 60, "surrogate": True}}[name],
        seed=seed,
    )
    concessions = list(map(float, re.findall(r" by ([\d.]+), to ", result.summary())))
    return {
        "all three named": len(concessions) == 3,
        "beyond the least, 0.2": max(concessions, default=np.nan) - 0.2,
    }


def noise(job: Job, seed: int, noisy: bool | None = True) -> dict[str, Any]:
    """Return whether the run says "met", whether that is true, and its objective's error over the noise."""
    measure = partial(with_noise, job, np.random.default_rng([seed, 1]))
    result = cs.optimize(measure, **one_goal(job), noisy=noisy, surrogate=True, max_evals=120, seed=seed)
    truth, estimate = nominal(job, result.compromise().variables), result.compromise().objectives[job.goal]
    return {
        "says met": result.feasible,
        "of those true": meets(truth, job.limits) if result.feasible else np.nan,
        "error of the objective": abs(estimate - truth[job.goal]) / (NOISE * job.ranges[job.goal]),
        "objective short of the best": abs(truth[job.goal] - job.best) / job.ranges[job.goal],
    }


def own_time(job: Job, seed: int) -> dict[str, Any]:
    """Return the time of 120 calls, over that of a plain surrogate run. The simulators take next to none."""

    def seconds(evaluate: Any, **options: Any) -> float:
        started = time.process_time()
        cs.optimize(evaluate, **one_goal(job), **options, surrogate=True, max_evals=120, seed=seed)
        return time.process_time() - started

    cs.optimize(partial(nominal, job), **one_goal(job), noisy=True, max_evals=20)  # loads the code
    plain = seconds(partial(nominal, job))
    return {
        "conditions": seconds(job.simulate, conditions=job.conditions) / plain,
        "scatter": seconds(partial(nominal, job), scatter=scatter_of(job), min_yield=MIN_YIELD) / plain,
        "noisy": seconds(partial(with_noise, job, np.random.default_rng(seed)), noisy=True) / plain,
    }


MEASURES: dict[str, Any] = {
    "conditions": conditions,
    "scatter": scatter,
    "claims": claims,
    "noise": noise,
    "unnoticed": partial(noise, noisy=None),
    "quiet": quiet,
    "conflict": conflict,
    "time": own_time,
}
OWN_CASES = {"claims": list(hard.HARD_JOBS), "conflict": ["plus", "surrogate"]}


def stored_run(measure: str, name: str, seed: int) -> dict[str, float]:
    if not (path := FOLDER / f"{measure}-{name}-{seed}.json").exists():
        warnings.simplefilter("ignore")
        path.write_text(
            json.dumps({key: float(y) for key, y in MEASURES[measure](JOBS.get(name, name), seed).items()})
        )
    return json.loads(path.read_text())


def report(measure: str, names: list[str], seeds: list[int]) -> None:
    with ProcessPoolExecutor(1 if measure == "time" else 2) as pool:
        runs = list(pool.map(partial(stored_run, measure), *zip(*product(names, seeds))))
    values = np.array([list(run.values()) for run in runs]).reshape(len(names), len(seeds), -1)
    print(f"| Means: {measure} | {' | '.join(runs[0])} |\n{'|---' * (len(runs[0]) + 1)}|")
    for name, rows in [*zip(names, values), ("all", np.vstack(values))]:
        cells = " | ".join(f"{mean:.3g}" for mean in np.nanmean(rows, axis=0))
        print(f"| {name}{' (held out)' * (name in HELD_OUT)} | {cells} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", default=list(MEASURES))
    parser.add_argument("--jobs", nargs="+", help="default: all of each measure")
    parser.add_argument("--seeds", nargs="+", type=int, default=list(range(101, 111)))
    arguments = parser.parse_args()
    FOLDER.mkdir(parents=True, exist_ok=True)
    for one in arguments.measures:
        report(one, arguments.jobs or OWN_CASES.get(one, list(JOBS)), arguments.seeds)
