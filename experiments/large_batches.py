"""The time of `Optimizer.ask(n)` for large n, after 100 results on five-objective MaF1.

Usage: python experiments/large_batches.py
"""

import time

import numpy as np

import maoeacs_deap as cs

PROBLEM, SIZES, SEEDS = cs.problems.get("MaF1", 5), (96, 768), range(5)


def seconds(count: int, seed: int) -> float:
    X = np.random.default_rng(seed).random((100, PROBLEM.n_var))
    search = cs.Optimizer(problem=PROBLEM, known=(X, PROBLEM.evaluate(X)), seed=seed)
    search.ask(1)  # fits the models
    started = time.perf_counter()
    assert len(search.ask(count)) == count
    return time.perf_counter() - started


if __name__ == "__main__":
    small, large = np.median([[seconds(count, seed) for count in SIZES] for seed in SEEDS], axis=0)
    print(
        f"ask({SIZES[0]}): {small:.2f} s; ask({SIZES[1]}): {large:.2f} s; {large / small:.1f} times as long"
    )
