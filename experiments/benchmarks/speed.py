"""Time this package beside its peers, alternating, on one thread."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from maoeacs_deap import problems
from maoeacs_deap._typing import Array
from maoeacs_deap.benchmarks.reporting.render import Cell, Table, as_markdown
from maoeacs_deap.problems.geometry import sphere
from maoeacs_deap.run.optimize import optimize

from . import peers, scale, tables

Timed = tuple[Callable[[], Any], int]  # a call, and the units of work that it does
SURROGATE_SIZES = ((300, 30), (1_000, 30), (300, 300))  # evaluations and variables
FIRST_RUN = "import maoeacs_deap as cs; cs.optimize(cs.problems.get('MaF1', 4), max_evals={}, surrogate={})"


def main() -> None:
    sections = {
        "peers": beside_peers,
        "scale": scale.table,
        "surrogate": surrogate,
        "first": first_run,
        "tables": tables.table,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(sections), default=list(sections))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    if "peers" in options.only and not (find_spec("pymoo") and find_spec("pygmo")):
        parser.error('the peers are missing: run pip install ".[peers]" in the checkout')
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {platform.machine()}, one thread\n")
    with threadpool_limits(1):
        for name in options.only:
            print(as_markdown(sections[name](options.repeats)), flush=True)


def beside_peers(repeats: int) -> Table:
    """Return the table of each optimiser's microseconds for an evaluation, on a small and a large problem."""
    small = _microseconds(problems.get("MaF1", 10), 250, 100_000, repeats)
    large = _microseconds(problems.get("MaF14", 15), 375, 100_000, repeats)
    header = ["optimiser", "MaF1, m = 10, N = 250", "MaF14, m = 15, N = 375"]
    note = f"Medians of {repeats} repeats in turn; µs an evaluation, the objectives included."
    rows = [[Cell(name), Cell(_digits(small[name])), Cell(_digits(large[name]))] for name in small]
    return Table("peers", "Beside the peers", header, rows, note=note)


def _microseconds(problem: problems.Problem, size: int, budget: int, repeats: int) -> dict[str, float]:
    """Time all optimisers in turn, after a round that warms up. The peers make fewer generations."""
    ours = partial(optimize, problem, max_evals=budget, seed=1, progress=False)
    calls: dict[str, Timed] = {
        "cec2017": (partial(ours, variant="cec2017"), budget),
        "scaled": (partial(ours, variant="scaled"), budget),
        "plus": (partial(ours, variant="plus"), budget),
        "pygmo NSGA-II": (partial(peers.pygmo_nsga2, problem, size - size % 4, 40 * size), 40 * size),
        "pymoo RVEA": (partial(peers.pymoo, "rvea", problem, size, 20 * size), 20 * size),
        "pymoo NSGA-III": (partial(peers.pymoo, "nsga3", problem, size, 20 * size), 20 * size),
        "DEAP selNSGA3 with varAnd": (partial(peers.deap_nsga3, problem, size, 10 * size), 10 * size),
    }
    rounds = [[_seconds(call) / count for call, count in calls.values()] for _ in range(repeats + 1)]
    return dict(zip(calls, 1e6 * np.median(rounds[1:], axis=0)))


def surrogate(repeats: int) -> Table:
    """Return the table of the surrogate search's seconds, on a problem that costs next to nothing."""

    def evaluate(X: Array) -> Array:
        return sphere(X[:, :9]) * (1 + np.square(X[:, 9:] - 0.5).sum(axis=1, keepdims=True))

    def seconds(evaluations: int, n_var: int) -> float:
        options: dict[str, Any] = {"max_evals": evaluations, "seed": 1, "vectorized": True, "surrogate": True}
        return _seconds(
            partial(optimize, evaluate, [0.0] * n_var, 1.0, (-1,) * 10, progress=False, **options)
        )

    seconds(60, 30)  # compiles
    rows = [
        [Cell(f"{n:,}"), Cell(str(n_var)), Cell(f"{seconds(n, n_var):.1f}")] for n, n_var in SURROGATE_SIZES
    ]
    note = (
        "One run each. Ten objectives with a spherical front, so that nearly every design is non-dominated."
    )
    return Table("surrogate", "The surrogate", ["evaluations", "variables", "seconds"], rows, note=note)


def first_run(repeats: int) -> Table:
    """Return the table of a small program's seconds, when Numba must compile and when it need not."""
    rows = []
    for name, code in (("plus", FIRST_RUN.format(5000, False)), ("surrogate", FIRST_RUN.format(40, True))):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            run = partial(subprocess.check_call, [sys.executable, "-c", code], env=environment)
            rows.append([Cell(name), Cell(f"{_seconds(run):.1f}"), Cell(f"{_seconds(run):.1f}")])
    return Table("first", "The first run", ["search", "first, s", "second, s"], rows)


def _seconds(call: Callable[[], Any]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def _digits(value: float) -> str:
    """Format a number with three significant digits, or as a whole number from 100 on."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"
