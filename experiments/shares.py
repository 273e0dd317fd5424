"""Measure the share of the reference hypervolume that methods reach on the jobs and the simulators.

A method is one of a study's algorithms. The surrogate gets the problem's rough model with `+estimate`, and
with `+useless`, waves that have nothing to do with the problem. The command resumes from --out.
"""

import argparse
import json
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import jobs
from maoeacs_deap import optimize
from maoeacs_deap.benchmarks import contestants
from maoeacs_deap.benchmarks.contestants import bayesian
from maoeacs_deap.benchmarks.running import curves
from maoeacs_deap.benchmarks.running.evaluations import RecordingProblem

ESTIMATES = "estimate", "useless"
LABELS = {"surrogate+estimate": "with estimate=", "surrogate": "surrogate=True", "tpe": "Optuna's TPE"}
LABELS |= {"nsga2": "NSGA-II"}


class ObservedProblem(RecordingProblem):
    """A job that records its results, and adds up the processor time of its evaluations in `seconds`."""

    def __init__(self, name: str, is_estimate_useless: bool) -> None:
        super().__init__(jobs.job(name).problem)
        self.job = name
        self.is_estimate_useless = is_estimate_useless
        self.seconds = 0.0

    def assess(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        started = time.process_time()
        results = super().assess(X)
        self.seconds += time.process_time() - started
        return results

    def estimate(self, X: np.ndarray) -> dict[str, np.ndarray]:
        """Return the rough model's outputs, or waves in their place."""
        started, names = time.process_time(), jobs.job(self.job).problem.objective_names
        found = {
            self.objective_names[names.index(name)]: y for name, y in jobs.rough_model(self.job)(X).items()
        }
        if self.is_estimate_useless:
            waves = np.random.default_rng(0).normal(0, 8 / self.n_var**0.5, (self.n_var, len(found)))
            found = dict(zip(found, np.sin((X - self.low) / (self.up - self.low) @ waves).T))
        self.seconds += time.process_time() - started
        return found


def run(method: str, name: str, budget: int, seed: int) -> dict[str, Any]:
    """Run one method on one problem, and return its curve of shares, its evaluations and its own seconds.

    The seconds exclude the evaluations. The Bayesian optimisers run without the cap that a study gives them.
    """
    method, _, estimate = method.partition("+")
    seen = ObservedProblem(name, estimate == "useless")
    algorithm = contestants.find(method, few=True)
    if method in bayesian.LIBRARIES:
        algorithm = partial(bayesian.run, method, cap=0)
    started = time.process_time()
    if estimate in ESTIMATES:
        optimize(seen, surrogate=True, max_evals=budget, seed=seed, estimate=seen.estimate, vectorized=True)
    else:
        algorithm(seen, round(budget**0.5), budget, seed, lambda *progress: None)
    seconds, made = time.process_time() - started - seen.seconds, seen.true_evaluations()
    counts = sorted({*curves.counts(budget), min(40, budget), min(60, budget)})
    curve = [(n, jobs.job(name).reference.share(made.F[:n], made.violation[:n])) for n in counts]
    return {
        "curve": [[n, round(share, 4)] for n, share in curve],
        "made": len(made.F),
        "seconds": round(seconds, 1),
    }


def table(found: dict[Any, Any], methods: list[str], names: list[str], budget: int) -> None:
    """Print the mean final share and its standard error by problem and method, and each method's cost."""
    print(f"\n| Share at {budget} | " + " | ".join(methods) + " |\n|" + "---|" * (len(methods) + 1))
    runs = {
        m: {n: [r for case, r in found.items() if case[:3] == (m, n, budget)] for n in names} for m in methods
    }
    for title, some in jobs.groups(names).items():
        shares = (np.array([[r["curve"][-1][1] for r in runs[m][n]] for n in some]) for m in methods)
        cells = (f"{s.mean():.3f} ± {np.sqrt(s.var(axis=1, ddof=1).mean() / s.size):.3f}" for s in shares)
        print(f"| {title} | " + " | ".join(cells) + " |")
    for title, key in (("Evaluations made", "made"), ("Own seconds", "seconds")):
        means = (np.mean([r[key] for n in names for r in runs[m][n]]) for m in methods)
        print(f"| {title} | " + " | ".join(f"{mean:.3g}" for mean in means) + " |")


def stored_curves(log: Path) -> dict[str, dict[str, np.ndarray]]:
    """Return each method's mean curve on the smooth and on the rugged problems, if the log has them all.

    The share after n evaluations comes from the method's runs with the smallest budget that reaches n.
    """
    runs: dict[str, dict[int, dict[str, list[Any]]]] = {}
    for (method, name, budget, _), found, _ in map(json.loads, log.read_text().splitlines()):
        runs.setdefault(method, {}).setdefault(budget, {}).setdefault(name, []).append(found["curve"])
    curves: dict[str, dict[str, np.ndarray]] = {}
    for method, own in runs.items():
        for kind, names in (("smooth", jobs.SMOOTH), ("rugged", jobs.RUGGED)):
            points: dict[float, float] = {}
            for budget in sorted((b for b in own if own[b].keys() >= {*names}), reverse=True):
                points |= np.mean([np.mean(own[budget][name], axis=0) for name in names], axis=0).tolist()
            if points:
                curves.setdefault(method, {})[kind] = np.array(sorted(points.items()))
    return curves


def overview(log: Path, path: Path) -> None:
    """Print one table of all methods in the log, and draw the curves of the main ones into `path`."""
    from matplotlib.figure import Figure

    curves, kinds = stored_curves(log), ("smooth", "rugged")
    columns = [(kind, count) for kind in kinds for count in (30, 60, 100)]
    print(
        "\n| Method | "
        + " | ".join(f"{kind}, {count}" for kind, count in columns)
        + " |\n"
        + "|---" * 7
        + "|"
    )
    for method, own in curves.items():
        shares = (dict(own[kind].tolist()).get(count) if kind in own else None for kind, count in columns)
        print(f"| {method} | " + " | ".join("" if one is None else f"{one:.3f}" for one in shares) + " |")
    figure = Figure(figsize=(8.4, 3.4), dpi=120, layout="constrained")
    for axes, kind in zip(figure.subplots(1, 2, sharey=True), kinds):
        for method, label in LABELS.items():
            if kind in curves.get(method, {}):
                axes.plot(*curves[method][kind].T, ".-", label=label)
        axes.set(title=f"{kind} problems", xlabel="evaluations", xlim=0, ylim=(0, 1))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("share of the reference hypervolume")
    figure.axes[0].legend(frameon=False, loc="lower right")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=list(LABELS))
    parser.add_argument("--problems", nargs="+", choices=jobs.NAMES, default=jobs.NAMES)
    parser.add_argument("--budgets", nargs="+", type=int, default=[100])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(101, 111))
    parser.add_argument("--out", type=Path, default=Path("results/shares.jsonl"))
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--plot", type=Path, help="sum up all runs of --out in a table, and in this picture")
    options = parser.parse_args()
    names = list(options.problems)
    cases = [
        (m, n, b, seed)
        for seed in options.seeds
        for b in options.budgets
        for m in options.methods
        for n in names
    ]
    found = jobs.run_all(run, cases, options.out, options.workers)
    for budget in options.budgets:
        table(found, options.methods, names, budget)
    if options.plot:
        overview(options.out, options.plot)


if __name__ == "__main__":
    main()
