"""What whole responses gain: in the share of the front and of its middle, on specs, and in calibration.

`objectives` is the search given only the objectives and each limit's worst excess. `responses` gets the
arrays and the formulas, as does `parmoo`, which must be installed and takes only real ones. It is so slow
that it stops at 30 evaluations. Runs are kept in --out, so it resumes.
"""

import argparse
import json
import time
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

import maoeacs_deap as cs
from maoeacs_deap._typing import Array
from maoeacs_deap.benchmarks.running.share import Reference
from maoeacs_deap.problems.source import load

from . import jobs, parmoo_peer

SIMULATORS = {"jib": "CraneJib", "plate": "ColdPlate", "building": "DampedBuilding"}  # whose fronts they have
FRONTS = (*jobs.RUGGED, "low_pass", *SIMULATORS)
CALIBRATIONS = ("kinetics", "battery")
HELD_OUT = ("ladder", "linkage", "sonar", "building", "battery")  # nothing was tuned on these
METHODS = ("objectives", "responses")
COUNTS = (30, 60, 100)
MIDDLE = 80  # the percentile of the reference front that is the middle's nadir
SPEC_BUDGET = 200
CALIBRATION_BUDGET = 200
NEAR_THE_LEAST = 1.03


class Reached(BaseException):
    """Ends a run at the first design that is good enough."""


class Job(NamedTuple):
    """A model file with responses, and what scores a run on it."""

    file: Any
    whole: Reference
    middle: Reference
    specs: list[list[float]]

    @property
    def signs(self) -> Array:
        return np.array([1 if sense == "min" else -1 for sense in self.file.objectives.values()])


@cache
def job(name: str) -> Job:
    file = load(str(jobs.FOLDER / f"{name}.py"))
    stored = jobs.FOLDER / "references" / SIMULATORS.get(name, name)
    front = np.loadtxt(stored.with_suffix(".csv"), delimiter=",", skiprows=1)
    signs = np.array([1 if sense == "min" else -1 for sense in file.objectives.values()])
    ideal = (front * signs).min(axis=0) * signs
    nadir = np.percentile(front * signs, MIDDLE, axis=0) * signs
    middle = Reference(ideal.tolist(), nadir.tolist(), 1.0)
    middle = middle._replace(volume=middle.share(front))
    specs = json.loads(stored.with_suffix(".json").read_text())["specs"]
    return Job(file, Reference.of_front(front, -signs), middle, specs)


def figures(file: Any, d: dict[str, Array], outputs: dict[str, Array]) -> tuple[Array, Array]:
    """Return the objectives of some designs, and for each limit of the job its worst excess."""
    values = outputs | d
    with np.errstate(all="ignore"):
        for name, formula in file.formulas.items():
            values[name] = formula(values)
    F = np.column_stack([values[name] for name in file.objectives])
    excess = [limit.excess(values[name]).max(axis=1) for name, limit in getattr(file, "spec", {}).items()]
    return F, np.column_stack([F[:, :0], *excess])


def search(method: str, file: Any, watch: Callable[[Array, Array], None], goals: Any, **options: Any) -> None:
    """Run a method, and show `watch` the figures of each batch. `goals` are limits on the objectives."""

    def evaluate(d: dict[str, Array]) -> Any:
        outputs = file.evaluate(d)
        F, G = figures(file, d, outputs)
        watch(F, G)
        return outputs if method == "responses" else (F, G) if G.size else F

    kinds = {"min": cs.AtMost, "max": cs.AtLeast}
    spec = {name: kinds[sense](goal) for (name, sense), goal in zip(file.objectives.items(), goals)}
    if method == "responses":
        options |= {"formulas": file.formulas, "spec": spec | getattr(file, "spec", {})}
    else:
        options |= {"constraints": hasattr(file, "spec"), "spec": spec}
    cs.optimize(
        evaluate,
        variables=file.variables,
        objectives=file.objectives,
        vectorized=True,
        surrogate=True,
        **options,
    )


def shares(method: str, name: str, seed: int) -> list[list[float]]:
    """Return the share of the whole front, and of its middle, after each of `COUNTS` evaluations."""
    file, whole, middle, _ = job(name)
    batches: list[tuple[Array, Array]] = []
    if method == "parmoo":
        parmoo_peer.search(file, figures, lambda *batch: batches.append(batch), min(COUNTS), seed)
    else:
        search(method, file, lambda *batch: batches.append(batch), (), max_evals=max(COUNTS), seed=seed)
    F, G = map(np.vstack, zip(*batches))
    violation = np.maximum(G, 0).sum(axis=1)
    is_reached = [method != "parmoo" or n == min(COUNTS) for n in COUNTS]
    found = [[reference.share(F[:n], violation[:n]) for n in COUNTS] for reference in (whole, middle)]
    return np.where(is_reached, found, np.nan).tolist()


def evaluations_to_a_spec(method: str, name: str, seed: int) -> float:
    """Return the evaluations until one meets a tight spec, which the seed chooses; infinity if none does."""
    one = job(name)
    goals = np.array(one.specs[seed % len(one.specs)])
    count = 0

    def watch(F: Array, G: Array) -> None:
        nonlocal count
        meets = (one.signs * (F - goals) <= 0).all(axis=1) & (G <= 0).all(axis=1)
        count += int(meets.argmax()) + 1 if meets.any() else len(F)
        if meets.any():
            raise Reached

    try:
        search(method, one.file, watch, goals, max_evals=SPEC_BUDGET, seed=seed)
    except Reached:
        return count
    return np.inf


def evaluations_to_calibrate(method: str, name: str, seed: int) -> float:
    """Return the evaluations until the error is within 3% of the least. Finite differences count.

    SciPy starts from the box's centre, as the search does, or with `random starts` from anywhere in its inner
    60%. It works on the variables' own scales.
    """
    file = load(str(jobs.FOLDER / f"{name}.py"))
    ((output, target),) = file.objectives.items()
    kinds = file.variables.values()
    scale = np.array([kind.log for kind in kinds])
    ends = np.transpose([(kind.low, kind.up) for kind in kinds])
    low, up = np.where(scale, np.log(ends), ends)
    count = 0
    good_enough = 0.0

    def evaluate(d: dict[str, float]) -> dict[str, Array]:
        nonlocal count
        count += 1
        outputs = file.evaluate(d)
        if np.linalg.norm(outputs[output] - target.value) <= good_enough or count > CALIBRATION_BUDGET:
            raise Reached
        return outputs

    def residuals(u: Array, evaluate: Any = evaluate) -> Array:
        x = low + u * (up - low)
        x[scale] = np.exp(x[scale])
        return (evaluate(dict(zip(file.variables, x)))[output] - target.value).ravel()

    true = np.array([*file.TRUE.values()])
    true = (np.where(scale, np.log(true), true) - low) / (up - low)
    good_enough = NEAR_THE_LEAST * np.linalg.norm(
        least_squares(residuals, true, bounds=(0, 1), args=[file.evaluate]).fun
    )
    try:
        if method == "responses":
            options = {"variables": file.variables, "objectives": file.objectives, "seed": seed}
            cs.optimize(evaluate, **options, surrogate=True, max_evals=CALIBRATION_BUDGET)
        else:
            is_random = method == "random starts"
            start = 0.5 + is_random * np.random.default_rng(seed).uniform(-0.3, 0.3, len(low))
            least_squares(residuals, start, bounds=(0, 1))
    except Reached:
        return count if count <= CALIBRATION_BUDGET else np.inf
    return np.inf


def groups(names: Sequence[str]) -> dict[str, list[str]]:
    some = {"Held out": [name for name in names if name in HELD_OUT], "All": list(names)}
    return {name: [name] for name in names} | {title: some[title] for title in some if some[title]}


def print_table(title: str, columns: Sequence[str], rows: dict[str, list[str]]) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


def print_shares(found: dict[Any, Any], methods: Sequence[str], names: Sequence[str]) -> None:
    def cell(method: str, some: list[str]) -> str:
        whole, middle = np.mean(
            [y for case, y in found.items() if case[0] == method and case[1] in some], axis=0
        )
        return " ".join(f"{share:.3f}" for share in whole) + f"; {middle[-1]:.3f}"

    rows = {title: [cell(method, some) for method in methods] for title, some in groups(names).items()}
    print_table(f"Share at {COUNTS}; the middle", methods, rows)


def print_counts(title: str, found: dict[Any, Any], methods: Sequence[str], names: Sequence[str]) -> None:
    def cell(method: str, some: list[str]) -> str:
        counts = [count for case, count in found.items() if case[0] == method and case[1] in some]
        return f"{np.median(counts):.0f} ({np.isfinite(counts).mean():.0%})"

    rows = {row: [cell(method, some) for method in methods] for row, some in groups(names).items()}
    print_table(f"{title}: median evaluations (runs that got there)", methods, rows)


def print_time() -> None:
    """Print the search's own seconds for a batch at 200 results, by the size of the response."""
    rng = np.random.default_rng(0)
    variables = {f"x{j}": cs.Real(0, 1) for j in range(10)}
    for size in (2000, 20_000):
        waves = rng.normal(0, 1, (10, 1)) + np.cumsum(rng.normal(0, size**-0.5, (10, size)), axis=1)
        in_formulas = 0.0

        def peak(band: slice) -> Callable[[Any], Array]:
            def formula(d: Any) -> Array:
                nonlocal in_formulas
                started = time.process_time()
                value = d["curve"][:, band].max(axis=1)
                in_formulas += time.process_time() - started
                return value

            return formula

        formulas = {f"peak{k}": peak(slice(k * size // 4, (k + 1) * size // 4)) for k in range(4)}
        problem = cs.Model(
            print,
            variables=variables,
            objectives=dict.fromkeys(formulas, "min"),
            formulas=formulas,
            vectorized=True,
        )
        optimizer = cs.Optimizer(problem=problem, seed=1)
        seconds = []
        for count in (200, 4, 4, 4, 4, 4, 4, 4):
            in_formulas = 0.0
            started = time.process_time()
            trials = optimizer.ask(count)
            seconds.append(time.process_time() - started - in_formulas)
            for trial in trials:
                optimizer.tell(trial.id, {"curve": np.sin(trial.x @ waves)})
        print(f"{size:,} numbers: {np.median(seconds[2:]):.2f} s a batch, at most {max(seconds[2:]):.2f} s")


def main() -> None:
    tables = ["shares", "specs", "calibration", "time"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--methods", nargs="+", choices=(*METHODS, "parmoo"), default=METHODS)
    parser.add_argument("--jobs", nargs="+", choices=FRONTS + CALIBRATIONS, default=FRONTS + CALIBRATIONS)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(101, 111))
    parser.add_argument("--out", type=Path, default=Path("results/responses"), help="a folder to resume from")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()

    def run(function: Callable[..., Any], methods: Sequence[str], names: Sequence[str]) -> dict[Any, Any]:
        cases = [(method, name, seed) for seed, name, method in product(options.seeds, names, methods)]
        return jobs.run_all(function, cases, options.out / f"{function.__name__}.jsonl", options.workers)

    fronts = [name for name in options.jobs if name in FRONTS]
    if "shares" in options.only:
        print_shares(run(shares, options.methods, fronts), options.methods, fronts)
    if "specs" in options.only:
        methods = [method for method in options.methods if method in METHODS]
        print_counts("Specs", run(evaluations_to_a_spec, methods, fronts), methods, fronts)
    if "calibration" in options.only:
        methods = ["least_squares", "random starts", "responses"]
        names = [name for name in options.jobs if name in CALIBRATIONS]
        print_counts("Calibration", run(evaluations_to_calibrate, methods, names), methods, names)
    if "time" in options.only:
        print_time()
