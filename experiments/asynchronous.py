"""Measure how busy the workers are, in batches and with `asynchronous=True`.

The evaluations sleep for log-normal times (median 1 s, σ = 0.7).
"""

import time
import warnings
from typing import Any

import numpy as np

import maoeacs_deap as cs

EVALUATIONS, SIGMA, WORKERS = 300, 0.7, (8, 32)


def sleeper(x: np.ndarray) -> dict[str, float]:
    """Sleep for a log-normal time, and return four objectives and the times of the call's start and end."""
    start, distance = time.time(), 1 + np.square(x[3:] - 0.4).sum()
    time.sleep(np.random.default_rng(cs.current_id()).lognormal(0, SIGMA))
    shares = np.diff([0, *np.sort(x[:3]), 1]) * distance
    return {**{f"f{j + 1}": f for j, f in enumerate(shares)}, "start": start, "end": time.time()}


def busy(workers: int, **how: Any) -> float:
    """Return the share of the time from the first start to the last end that workers spend evaluating."""
    problem = sleeper, [0] * 10, 1, (-1,) * 4
    result = cs.optimize(*problem, surrogate=True, max_evals=EVALUATIONS, seed=1, workers=workers, **how)
    times = result.history.to_frame()
    return (times.end - times.start).sum() / (workers * (times.end.max() - times.start.min()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", cs.IdleWorkersWarning)
    print("| Workers | Batches | Asynchronous |\n|---|---|---|")
    for size in WORKERS:
        print(
            f"| {size} | {busy(size, batch_size=size):.0%} | {busy(size, asynchronous=True):.0%} |",
            flush=True,
        )
