"""Measure how many evaluations each method needs to meet the test specs of the solver jobs and simulators.

`estimate` is `spec` with the problem's rough model. Runs are kept in --out, so the same command resumes.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import maoeacs_deap as cs
from benchmarks import jobs

BUDGETS = {"spec": 300, "estimate": 300, "tpe": 300, "plus": 5000}


class SpecMet(BaseException):
    """The signal that ends a run at the first design that meets the spec."""


def evaluations_needed(method: str, name: str, number: int, seed: int) -> float:
    """Return how many evaluations a method needs to meet test spec `number`; infinity if it never does."""
    (problem, _, specs), count = jobs.job(name), 0
    signs, goals, names = -np.sign(problem.weights), np.array(specs[number]), problem.objective_names

    def evaluate(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal count
        F = problem.evaluate(X)
        constraints = np.reshape(problem.constraints(X), (len(X), -1)) if problem.constraints else F[:, :0]
        if (meets := (signs * (F - goals) <= 0).all(axis=1) & (constraints <= 0).all(axis=1)).any():
            count += int(meets.argmax()) + 1
            raise SpecMet
        count += len(X)
        if method == "tpe":  # it takes no spec, so the limits become constraints
            constraints = np.hstack([constraints, signs * (F - goals) / np.abs(goals)])
        return F, constraints

    box = {"low": problem.low, "up": problem.up, "weights": problem.weights, "integer": problem.integer}
    options = {
        **box,
        "constraints": True,
        "vectorized": True,
        "max_evals": BUDGETS[method],
        "seed": seed,
        "objective_names": names,
    }
    spec = {n: (cs.AtMost if sign > 0 else cs.AtLeast)(goal) for n, sign, goal in zip(names, signs, goals)}
    try:
        if method == "tpe":
            tpe(evaluate, problem, seed)
        else:
            mode = {"variant": "plus"} if method == "plus" else {"surrogate": True}
            mode |= {"estimate": jobs.rough_model(name)} if method == "estimate" else {}
            cs.optimize(evaluate, **options, **mode, spec=spec)
    except SpecMet:
        return count
    return np.inf


def tpe(evaluate: Any, problem: cs.Problem, seed: int) -> None:
    """Minimise the worst relative shortfall from the spec with Optuna's default sampler, TPE."""
    import optuna

    def worst(trial: optuna.Trial) -> float:
        ends = enumerate(zip(problem.variable_names, problem.low, problem.up))
        x = [
            trial.suggest_int(n, int(a), int(b)) if j in problem.integer else trial.suggest_float(n, a, b)
            for j, (n, a, b) in ends
        ]
        return float(evaluate(np.array([x], float))[1].max())

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)).optimize(worst, BUDGETS["tpe"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=BUDGETS, default=list(BUDGETS))
    parser.add_argument("--problems", nargs="+", choices=jobs.NAMES, default=jobs.SMOOTH)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(101, 104))
    parser.add_argument("--out", type=Path, default=Path("results/specs.jsonl"))
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    cases = [
        (method, name, number, seed)
        for seed in options.seeds
        for method in options.methods
        for name in options.problems
        for number in range(jobs.SPECS)
    ]
    needed = jobs.run_all(evaluations_needed, cases, options.out, options.workers)
    print("Specs met, and the median number of evaluations, in which a miss counts as endless.\n")
    print("| Problems | " + " | ".join(options.methods) + " |\n|" + "---|" * (len(options.methods) + 1))
    for title, names in jobs.groups(options.problems).items():
        columns = (
            [n for case, n in needed.items() if case[0] == method and case[1] in names]
            for method in options.methods
        )
        print(
            f"| {title} | "
            + " | ".join(f"{np.isfinite(n).mean():.0%}, {np.median(n):.0f}" for n in columns)
            + " |"
        )


if __name__ == "__main__":
    main()
