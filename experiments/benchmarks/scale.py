"""Measure how time and memory grow with the population, the objectives and the variables."""

import statistics
import time
import warnings

import numpy as np

from maoeacs_deap._typing import Array
from maoeacs_deap.benchmarks.reporting.render import Cell, Table
from maoeacs_deap.errors import SmallBudgetWarning
from maoeacs_deap.run.optimize import optimize
from maoeacs_deap.strategies.choice import VARIANTS

from .isolation import isolated, peak_megabytes

CASES = (
    *((size, 10, 20) for size in (250, 2_500, 10_000)),
    *((250, m, 50) for m in (5, 15, 50)),
    *((250, 10, n_var) for n_var in (10, 300, 3_000)),
)


def table(repeats: int) -> Table:
    """Return the table of the time a generation and the peak memory, for each of `CASES`."""
    header = ["N", "m", "D", "cec2017, ms", "ns / (N²·m)", "plus, ms", "ns / (N²·m)", "peak MB"]
    result = Table("scale", "Scale", header)
    for size, m, n_var in CASES:
        *costs, peak = isolated(_generations, size, m, n_var, repeats)
        cells = [
            text for cost in costs for text in (f"{cost * 1e3:.3g}", f"{cost * 1e9 / (size**2 * m):.2f}")
        ]
        result.rows.append([Cell(str(text)) for text in (size, m, n_var, *cells, f"{peak:.0f}")])
    short, long = (isolated(_long_run, generations)[0] for generations in (2_000, 20_000))
    result.note = (
        "Time a generation with every point non-dominated, and the whole process's peak memory. "
        f"Selecting 10,000 of 20,000 with both variants peaks at {isolated(_selection)[0]:.0f} MB. "
        f"A long run grows by {(long - short) / 18:.2f} kB a generation at m = 10."
    )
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


def _long_run(generations: int) -> list[float]:
    """Return the peak megabytes of a run of so many generations, as a list of one."""
    _run(50, 10, 20, generations, "cec2017")
    return [peak_megabytes()]


def _selection() -> list[float]:
    """Return the peak megabytes of selecting 10,000 of 20,000 points by both variants, as a list of one."""
    F = _on_sphere(np.random.default_rng(1).random((20_000, 10)) ** 8)
    for variant in ("cec2017", "plus"):
        VARIANTS[variant].select(F, np.zeros(len(F)), 10_000)
    return [peak_megabytes()]
