"""Measure how time and memory grow with the population, the objectives and the variables."""

import statistics
import time
import warnings

import numpy as np

from maoeacs_deap._typing import Array
from maoeacs_deap.benchmarks.reporting.render import Cell, Table
from maoeacs_deap.errors import SmallBudgetWarning
from maoeacs_deap.run.optimize import optimize

from .isolation import isolated, peak_megabytes

CASES = ((250, 10, 20), (2_500, 10, 20), (10_000, 10, 20), (250, 50, 50), (250, 10, 3_000))  # N, m and D


def table(repeats: int) -> Table:
    """Return the table of the time a generation and the peak memory, for each of `CASES`."""
    note = "Time a generation with every point non-dominated, and the whole process's peak memory."
    result = Table("scale", "Scale", ["N", "m", "D", "cec2017, ms", "plus, ms", "peak MB"], note=note)
    for size, m, n_var in CASES:
        *costs, peak = isolated(_generations, size, m, n_var, repeats)
        cells = [f"{cost * 1e3:.3g}" for cost in costs]
        result.rows.append([Cell(str(text)) for text in (size, m, n_var, *cells, f"{peak:.0f}")])
    return result


def _on_sphere(X: Array) -> Array:
    """Project the rows onto the unit sphere, where no point dominates another."""
    return (X + 0.01) / np.sqrt(np.square(X + 0.01).sum(axis=1, keepdims=True))


def _run(size: int, m: int, n_var: int, generations: int, variant: str) -> list[float]:
    """Run a variant on a problem with only non-dominated points, and return when each generation ended."""
    times: list[float] = []
    warnings.simplefilter("ignore", SmallBudgetWarning)  # a few generations are enough to time one
    optimize(
        lambda X: _on_sphere(X[:, :m] ** 4),
        [0.0] * n_var,
        1.0,
        (-1,) * m,
        pop_size=size,
        max_evals=size * generations,
        seed=1,
        history=False,
        variant=variant,
        vectorized=True,
        callback=lambda _: times.append(time.perf_counter()),
        progress=False,
    )
    return times


def _generations(size: int, m: int, n_var: int, repeats: int) -> list[float]:
    """Return the median seconds a generation of `cec2017` and of `plus`, and the peak megabytes."""
    count = 3 + repeats * max(1, 2_500 // size)
    costs = [
        statistics.median(np.diff(_run(size, m, n_var, count, name))[2:]) for name in ("cec2017", "plus")
    ]
    return [*costs, peak_megabytes()]
