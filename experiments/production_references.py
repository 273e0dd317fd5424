"""Rebuild production_jobs/references.json and hard.json: each job's tight spec, optima and ranges."""

import itertools
import json
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution, minimize
from scipy.stats import norm, qmc

import maoeacs_deap as cs
from production_jobs import REFERENCES, SCATTER, SIMULATORS, hard


class Scaled:
    """A simulator on the unit box, with its outputs in columns, all of them to be minimised."""

    def __init__(self, module: ModuleType) -> None:
        self.module, self.names = module, list(module.OBJECTIVES)
        self.low, self.up = np.array(list(module.BOUNDS.values()), float).T
        self.signs = np.array([1 if way == "min" else -1 for way in module.OBJECTIVES.values()])
        self.limited = [self.names.index(name) for name in module.LIMITS]
        self.limits = self.signs[self.limited] * list(module.LIMITS.values())
        self.sample = np.random.default_rng(1).random((200_000, len(self.low)))
        self.ranges = np.ptp(np.nanpercentile(self.outputs(self.sample), [2.5, 97.5], axis=0), axis=0)
        self.column = self.names.index(module.GOAL)

    def design(self, U: np.ndarray) -> dict[str, Any]:
        return dict(zip(self.module.BOUNDS, (self.low + U * (self.up - self.low)).T))

    def outputs(self, U: np.ndarray, condition: dict[str, float] | None = None) -> np.ndarray:
        found = self.module.simulate(self.design(U) | (condition or self.module.NOMINAL))
        return self.signs * np.stack([found[name] for name in self.names], axis=-1)

    def worst(self, U: np.ndarray) -> np.ndarray:
        levels = self.module.CONDITIONS
        return np.max([self.outputs(U, dict(zip(levels, c))) for c in itertools.product(*levels.values())], 0)

    def goal(self, U: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self.outputs(U)[..., self.column] / self.ranges[self.column], nan=1e3)

    def margins(self, U: np.ndarray) -> np.ndarray:
        """How far each limit is met, as a part of the output's range."""
        gaps = self.limits - self.outputs(U)[..., self.limited]
        return np.nan_to_num(gaps / self.ranges[self.limited], nan=-10)


def tight_spec(job: Scaled) -> tuple[np.ndarray, np.ndarray]:
    """The design nearest to the median of the worst-case front, and its loosened outputs."""
    n, weights = len(job.low), [-1] * len(job.names)
    run = cs.optimize(
        job.worst, [0] * n, [1] * n, weights, 200, 40_000, 1, "plus", vectorized=True, progress=False
    )
    span = np.percentile(run.F, 95, axis=0) - run.F.min(axis=0)
    middle = np.linalg.norm((run.F - np.median(run.F, axis=0)) / span, axis=1).argmin()
    return run.X[middle], run.F[middle] + 0.02 * span


def optima(job: Scaled, margins: Callable[[np.ndarray], Any], starts: Any) -> list[np.ndarray]:
    """The distinct local optima that SLSQP reaches with no negative margin, the best first."""
    limits = {"type": "ineq", "fun": lambda u: margins(u) - 1e-6}
    bounds, options = [(0, 1)] * len(job.low), {"ftol": 1e-8, "maxiter": 80}
    ends = [
        minimize(job.goal, u, method="SLSQP", bounds=bounds, constraints=limits, options=options).x
        for u in starts
    ]
    found: list[np.ndarray] = []
    for u in sorted((u for u in ends if np.min(margins(u)) >= 0), key=job.goal):
        if not found or job.goal(u) > job.goal(found[-1]) + 1e-4:
            found.append(u)
    return found


def with_yield(job: Scaled, starts: Any, count: int) -> np.ndarray:
    """The best design whose least margin is positive in 95% of `count` scattered copies."""
    errors = SCATTER * norm.ppf(qmc.Sobol(len(job.low), seed=1).random(count))
    rank = round(0.05 * count)
    window = slice(rank - rank // 10, rank + rank // 10)  # a mean of neighbouring ranks is smoother than one
    return optima(job, lambda u: np.sort(job.margins(u + errors).min(axis=1))[window].mean(), starts)[0]


def references(job: Scaled) -> dict[str, Any]:
    """What a job stores. "checks" holds figures that show whether the problem is well set."""
    feasible = job.sample[job.margins(job.sample).min(axis=1) >= 0]
    local = optima(job, job.margins, [*feasible[job.goal(feasible).argsort()[:10]], *job.sample[:30]])
    rough = with_yield(job, [*local[:4], *feasible[:4]], 2**12)
    middle, spec = tight_spec(job)
    errors = np.random.default_rng(2).normal(0, SCATTER, (500_000, len(job.low)))
    designs = {
        "tight_spec": middle,
        "best": local[0],
        "best_with_yield": with_yield(job, [rough], 2**16),
        "safe": max(feasible[:500], key=lambda u: job.margins(u + errors[:500]).min()),
    }
    goals = ("best", "best_with_yield")
    return {
        "tight_spec": dict(zip(job.names, job.signs * spec)),
        **{key: (job.signs * job.outputs(designs[key]))[job.column] for key in goals},
        "ranges": dict(zip(job.names, job.ranges)),
        "designs": {key: job.design(u) for key, u in designs.items()},
        "checks": {
            "active_limits": [name for name, m in zip(job.module.LIMITS, job.margins(local[0])) if m < 1e-5],
            "share_within_limits": len(feasible) / len(job.sample),
            "share_within_tight_spec": (job.worst(job.sample) <= spec).all(axis=1).mean(),
            "yields": {
                key: (job.margins(designs[key] + errors) >= 0).all(axis=1).mean() for key in (*goals, "safe")
            },
        },
    }


def hard_references(job: hard.HardJob) -> dict[str, Any]:
    """The best design with a yield of 0.95, by differential evolution, and the range of its goal."""

    def design(u: np.ndarray) -> dict[str, Any]:
        return {
            name: kind.options[int(share * 0.9999 * len(kind.options))]
            if isinstance(kind, cs.Choice)
            else kind.low + share * (kind.up - kind.low)
            for (name, kind), share in zip(job.variables.items(), u)
        }

    def goal(u: np.ndarray) -> float:
        return float(job.simulate(design(u))[job.goal])

    def shortfall(u: np.ndarray) -> float:
        outputs = job.simulate(design(u))
        excess = sum(max(limit.excess(outputs[name]), 0) for name, limit in job.limits.items())
        return float(np.nan_to_num(excess, nan=1e3) + max(0.95 - job.true_yield(design(u), 4000), 0))

    sample = np.random.default_rng(1).random((5000, len(job.variables)))
    span = np.ptp(np.nanpercentile(list(map(goal, sample)), [2.5, 97.5]))
    best = differential_evolution(
        lambda u: 1e3 + missing if (missing := shortfall(u)) else goal(u) / span,
        [(0, 1)] * len(job.variables),
        maxiter=200,
        tol=1e-5,
        seed=1,
        polish=False,
    ).x
    return {
        "design": design(best),
        "best": goal(best),
        "range": span,
        "yield": job.true_yield(design(best), 10**6),
    }


if __name__ == "__main__":
    found = {name: hard_references(job) for name, job in hard.HARD_JOBS.items()}
    hard.REFERENCES.write_text(json.dumps(found, indent=1) + "\n")
    stored = {name: references(Scaled(module)) for name, module in SIMULATORS.items()}
    REFERENCES.write_text(json.dumps(stored, indent=1) + "\n")
