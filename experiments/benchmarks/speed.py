"""Time this package beside its peers, alternating, on one thread."""

import argparse
import platform
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from deap import tools
from threadpoolctl import threadpool_limits

from maoeacs_deap import problems
from maoeacs_deap._typing import Array
from maoeacs_deap.benchmarks.contestants import entries
from maoeacs_deap.benchmarks.reporting.render import Cell, Table, as_markdown
from maoeacs_deap.benchmarks.running import scoring
from maoeacs_deap.problems.geometry import simplex
from maoeacs_deap.run.optimize import optimize
from maoeacs_deap.toolbox.operators import selDSA

from . import peers, scale, tables, uncompiled

Timed = tuple[Callable[[], Any], int]  # a call, and the units of work that it does
cec2017 = partial(optimize, variant="cec2017", seed=1, progress=False)


def main() -> None:
    sections = {
        "peers": beside_peers,
        "rivals": rivals,
        "own": own_costs,
        "plus": plus_costs,
        "scale": scale.table,
        "tables": tables.table,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(sections), default=list(sections))
    parser.add_argument("--repeats", type=int, default=5)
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
    """Return the table of our time beside that of DEAP's, pymoo's and pygmo's algorithms."""
    small = problems.get("MaF1", 10)
    maf14 = problems.get("MaF14", 15)
    maf15 = problems.get("MaF15", 15)
    header = ["case", "peer", "peer, µs", "ours, µs", "times faster", "range"]
    note = f"Medians of {repeats} alternating repeats; µs an evaluation, or a call for the selections."
    table = Table("peers", "Beside the peers", header, note=note)

    def row(case: str, peer: str, theirs: Timed, ours: Timed) -> None:
        table.rows.append([Cell(text) for text in (case, peer, *_time_in_turn(theirs, ours, repeats))])

    def timed(peer: Callable[..., None], *arguments: Any, count: int, **more: Any) -> Timed:
        return partial(peer, *arguments, count, **more), count

    case = "MaF1, m = 10, N = 250"
    ours = _ours(small, 50_000)
    row(case, "DEAP selNSGA3 with varAnd", timed(peers.deap_nsga3, small, 250, count=5_000), ours)
    row(case, "pymoo NSGA-III", timed(peers.pymoo, "nsga3", small, 250, count=12_500), ours)
    row(case, "pymoo RVEA", timed(peers.pymoo, "rvea", small, 250, count=12_500), ours)
    row(case, "pygmo NSGA-II (N = 252)", timed(peers.pygmo_nsga2, small, 252, count=25_200), ours)

    plain = partial(cec2017, _plain_maf1, small.low, small.up, small.weights, max_evals=12_500)
    theirs = timed(peers.pymoo, "nsga3", small, 250, count=12_500, function=_plain_maf1)
    row("the same, plain Python function", "pymoo NSGA-III", theirs, (plain, 12_500))
    for large in (maf14, maf15):
        theirs = timed(peers.pymoo, "nsga3", large, 375, count=5_625)
        row(f"{large.name}, m = 15, N = 375", "pymoo NSGA-III", theirs, _ours(large, 75_000, delta=0.1))

    F = cec2017(small, pop_size=500, max_evals=10_000).members.F
    individuals = [peers.list_individual(10)([0.0] * small.n_var) for _ in F]
    for individual, values in zip(individuals, F.tolist()):
        individual.fitness.values = values
    nsga3 = partial(tools.selNSGA3, individuals, 250, simplex(10, 250))
    ours = (lambda: [selDSA(individuals, 250, variant="cec2017") for _ in range(50)]), 50
    row("selDSA, 250 of 500 lists", "DEAP selNSGA3", (nsga3, 1), ours)
    return table


def rivals(repeats: int) -> Table:
    """Return the table of each rival's time beside that of pymoo's NSGA-III."""
    problem = problems.get("MaF1", 10)
    header = ["rival", "pymoo NSGA-III, µs", "rival, µs", "times faster", "range"]
    note = f"Medians of {repeats} alternating repeats; µs an evaluation on ten-objective MaF1."
    table = Table("rivals", "The rivals", header, note=note)
    theirs = partial(peers.pymoo, "nsga3", problem, 250, 5_000)
    for name in entries.NAMES:
        ours = partial(entries.run, name, problem, 250, 25_000, 1, lambda evaluations, get_F: None)
        table.rows.append(
            [Cell(text) for text in (name, *_time_in_turn((theirs, 5_000), (ours, 25_000), repeats))]
        )
    return table


def own_costs(repeats: int) -> Table:
    """Return the table of what uncompiled selection, and scoring, cost relative to a run."""
    header = ["case", "measured", "against", "measured, µs", "against, µs", "ratio", "range"]
    note = f"Medians of {repeats} alternating repeats, at the paper's settings; µs an evaluation of the run."
    table = Table("own", "Own costs", header, note=note)

    def row(problem: problems.Problem, names: tuple[str, str], first: Timed, second: Timed) -> None:
        case = f"{problem.name}, m = {problem.n_obj}"
        table.rows.append([Cell(text) for text in (case, *names, *_time_in_turn(first, second, repeats))])

    for name, m in (("MaF1", 10), ("MaF1", 15)):
        problem = problems.get(name, m)
        run, budget = _ours(problem)
        slow = uncompiled.in_use()(run)
        row(problem, ("dominance and angles in NumPy and moocore", "compiled"), (slow, budget), (run, budget))
    for name, m in (("MaF1", 10), ("MaF7", 15), ("MaF9", 10), ("MaF13", 15)):
        problem = problems.get(name, m)
        run, budget = _ours(problem)
        F = run().F
        row(problem, ("front, IGD and HV", "the run"), (partial(_score, problem, F), budget), (run, budget))
    return table


def plus_costs(repeats: int) -> Table:
    """Return the table of the time of `plus` over that of `cec2017`, on each MaF instance."""
    note = f"By MaF number. Medians of {repeats} alternating repeats, at the paper's settings."
    header = ["m", *(name.removeprefix("MaF") for name in problems.MAF_NAMES)]
    table = Table("plus", "The time of plus over that of cec2017", header, note=note)
    for m in (5, 10, 15):
        instances = [problems.get(name, m) for name in problems.MAF_NAMES]
        ratios = [_time_in_turn(_ours(one, variant="plus"), _ours(one), repeats)[2] for one in instances]
        table.rows.append([Cell(text) for text in (str(m), *ratios)])
    return table


def _ours(problem: problems.Problem, budget: int | None = None, **options: Any) -> Timed:
    """Return a call that runs `optimize` on the problem, and its budget: by default the paper's."""
    budget = budget or max(100_000, 10_000 * problem.n_var)
    return partial(cec2017, problem, max_evals=budget, **options), budget


def _score(problem: Any, F: Array) -> None:
    scoring.against_true_front(F, problem.build_front(), seed=1)


def _plain_maf1(x: Array) -> list[float]:
    """Return the ten objectives of MaF1, computed as one would without NumPy."""
    genes = x.tolist()
    scale = 1 + sum((gene - 0.5) ** 2 for gene in genes[9:])
    product = 1.0
    values = []
    for gene in genes[:9]:
        values.append(scale * (1 - product * (1 - gene)))
        product *= gene
    return [scale * (1 - product), *values[::-1]]


def _time_in_turn(first: Timed, second: Timed, repeats: int) -> list[str]:
    """Time two calls alternately, after a round that warms up, and return four cells of text.

    They are each call's median microseconds a unit of work, and the median and the range of their ratio.
    """
    rounds = []
    for _ in range(repeats + 1):
        costs = []
        for call, units in (first, second):
            started = time.perf_counter()
            call()
            costs.append((time.perf_counter() - started) / units * 1e6)
        rounds.append((*costs, costs[0] / costs[1]))
    columns = list(zip(*rounds[1:]))
    print(f"measured a ratio of {statistics.median(columns[2]):.3g}", file=sys.stderr, flush=True)
    extremes = f"{_digits(min(columns[2]))}–{_digits(max(columns[2]))}"
    return [*(_digits(statistics.median(column)) for column in columns), extremes]


def _digits(value: float) -> str:
    """Format a number with three significant digits, or as a whole number from 100 on."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"
