"""The speed-up of `optimize` on two SCOOP workers, for a slow and for a very cheap evaluator."""

import statistics
import time
from functools import partial
from typing import Any

from .._typing import Array
from ..api import optimize
from ..parallel import launcher, scoop_workers

CASES = ((0.05, 200), (5e-6, 100_000))  # seconds an evaluation, and the budget
REPEATS = 5


def main(script: str) -> int:
    if scoop_workers() == 1:
        return launcher.launch(2, script, [])
    started = time.perf_counter()
    _busy(5_000_000, [0.0] * 4)
    loops_a_second = 5_000_000 / (time.perf_counter() - started)
    for seconds, budget in CASES:
        evaluate = partial(_busy, round(seconds * loops_a_second))
        rounds = [[_time(evaluate, budget, how) for how in (map, None)] for _ in range(REPEATS)]
        ratios = [serial / parallel for serial, parallel in rounds]
        serial, ratio = statistics.median(times[0] for times in rounds), statistics.median(ratios)
        print(
            f"{serial / budget * 1e3:.3g} ms per evaluation, {budget:,} evaluations: serial {serial:.2f} s, "
            f"{scoop_workers()} workers {ratio:.2f} times as fast ({min(ratios):.2f}–{max(ratios):.2f})"
        )
    if launcher.started_by_us():
        launcher.leave(0)
    return 0


def _busy(loops: int, x: Array | list[float]) -> tuple[float, ...]:
    """A fixed amount of work, not a wait, so that only a second core can speed it up."""
    total = 0.0
    for _ in range(loops):
        total += 1.0
    return x[0], x[1], x[2], 3 - x[0] - x[1] - x[2] + x[3]


def _time(evaluate: Any, budget: int, how: Any) -> float:
    started = time.perf_counter()
    optimize(evaluate, [0] * 4, 1, (-1,) * 4, max_evals=budget, seed=1, map=how, progress=False)
    return time.perf_counter() - started
