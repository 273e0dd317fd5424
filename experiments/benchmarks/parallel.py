"""Time how well `optimize` uses its workers: the local pool's or, under `python -m scoop -n 2`, SCOOP's."""

import argparse
import heapq
import statistics
import time
import timeit
from functools import partial
from typing import Any

import maoeacs_deap as cs  # a worker imports the package quickly, but not its submodules
from maoeacs_deap._typing import Array

CASES = ((0.05, 400), (5e-6, 100_000))  # seconds an evaluation, and the budget
SLEEPERS = 8
BATCH = 40
BATCHES = 10


def main() -> None:
    from maoeacs_deap.evaluation.engines.maps import scoop_workers

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    scoop = scoop_workers()
    _time(partial(_busy, 0), 1000, map=map)  # compiles
    if scoop in (1, 2):
        for seconds, budget in CASES:
            _speed_up(seconds, budget, repeats, {} if scoop > 1 else {"workers": 2})
    if scoop in (1, SLEEPERS):
        _uneven({} if scoop > 1 else {"workers": SLEEPERS})


def _speed_up(seconds: float, budget: int, repeats: int, parallel: dict[str, Any]) -> None:
    """Print how much faster two workers are than a serial run, on evaluations that compute for `seconds`."""
    a_million = statistics.median(timeit.repeat(partial(_busy, 1_000_000, [0.0] * 4), number=1, repeat=21))
    evaluate = partial(_busy, round(1_000_000 * seconds / a_million))
    rounds = [(_time(evaluate, budget, map=map), _time(evaluate, budget, **parallel)) for _ in range(repeats)]
    ratios = [serial / both for serial, both in rounds]
    serial = statistics.median(times[0] for times in rounds)
    print(
        f"{budget:,} evaluations of about {seconds * 1e3:g} ms: serial {serial:.2f} s; two workers are "
        f"{statistics.median(ratios):.2f} times as fast ({min(ratios):.2f}–{max(ratios):.2f})",
        flush=True,
    )


def _uneven(parallel: dict[str, Any]) -> None:
    """Print the time of a run whose evaluations sleep for uneven times, relative to the ideal schedule.

    The ideal hands each design of a batch, in order and at no cost, to the first free worker.
    """
    started = time.perf_counter()
    box = ([0] * 4, 1, (-1,) * 4)
    result = cs.optimize(
        _sleep, *box, BATCH, BATCH * BATCHES, seed=1, variant="cec2017", delta=0, progress=False, **parallel
    )
    taken = time.perf_counter() - started
    ideal = 0.0
    assert result.history is not None
    for batch in result.history.X.reshape(BATCHES, BATCH, -1):
        free = [0.0] * SLEEPERS
        for x in batch:
            heapq.heapreplace(free, free[0] + _pause(x))
        ideal += max(free)
    print(f"{SLEEPERS} workers on sleeps of 0.1 to 1 s: {taken:.1f} s, {taken / ideal:.3f} times the ideal")


def _pause(x: Array) -> float:
    """Return the seconds that a design's evaluation sleeps: from 0.1 to 1, and fixed by the design."""
    return 0.1 + 0.9 * float(1000 * x.sum() % 1)


def _sleep(x: Array) -> tuple[float, ...]:
    time.sleep(_pause(x))
    return _busy(0, x)


def _busy(loops: int, x: Array | list[float]) -> tuple[float, ...]:
    """Count to `loops`, and return four objectives.

    This is a fixed amount of work, not a wait, so that only a second core can speed it up.
    """
    total = 0.0
    for _ in range(loops):
        total += 1.0
    return x[0], x[1], x[2], 3 - x[0] - x[1] - x[2] + x[3]


def _time(evaluate: Any, budget: int, **where: Any) -> float:
    """Return the seconds of one run of `optimize`, including those of starting and ending the workers."""
    started = time.perf_counter()
    size = min(100, budget // 10)
    cs.optimize(
        evaluate, [0] * 4, 1, (-1,) * 4, size, budget, seed=1, variant="cec2017", progress=False, **where
    )
    return time.perf_counter() - started
