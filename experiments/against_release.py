"""The time and memory of cheap runs, beside those of an earlier commit, in alternating pairs.

The last two columns give the growth of the time with the budget, and in brackets that of the commit.

Usage: python experiments/against_release.py COMMIT [PAIRS [CASE ...]]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import maoeacs_deap as cs

ROOT, EVALUATIONS = Path(__file__).resolve().parents[1], 100_000
BOX = {"low": 0, "up": 1, "weights": (-1,) * 4, "n_var": 6}
NAMED = {"variables": dict.fromkeys("pqr", cs.Real(0, 1)), "objectives": dict.fromkeys("abcd", "min")}


def vector(x: np.ndarray) -> tuple[float, ...]:
    return x[0], x[1], x[2], 3 - x[0] - x[1] - x[2] + x[3]


def by_name(d: dict[str, float]) -> dict[str, float]:
    return {"a": d["p"], "b": d["q"], "c": 2 - d["p"] - d["q"] + d["r"], "d": d["r"] * d["p"], "other": 1.5}


CASES = {
    "MaF1/10": (cs.problems.get("MaF1", 10), {}),
    "MaF1/4": (cs.problems.get("MaF1", 4), {}),
    "MaF1/5, plus": (cs.problems.get("MaF1", 5), {"variant": "plus"}),
    "MaF1/5, history": (cs.problems.get("MaF1", 5), {"history": True}),
    "a function": (vector, BOX),
    "a function, constrained": (vector, {**BOX, "constraints": lambda x: [x[4] - 0.9]}),
    "by name, another output": (by_name, {**NAMED, "variant": "plus"}),
    "BCE-MOEA/D": (cs.problems.get("MaF1", 10), None),
}


def serve(case: str) -> None:
    """Answer each budget on the input with a run's seconds, and the process's peak memory."""
    evaluate, options = CASES[case]
    if options is None:
        from maoeacs_deap.benchmarks import contestants
    for line in sys.stdin:
        started = time.perf_counter()
        if options is None:  # a tenth of the budget, for it is slow
            contestants.find("bce-moead")(evaluate, 250, int(line) // 10, 1, lambda *progress: None)
        else:
            cs.optimize(
                evaluate, **{"variant": "cec2017"} | options, max_evals=int(line), seed=1, progress=False
            )
        print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, flush=True)


def compare(case: str, release: str, pairs: int) -> str:
    def run(server: subprocess.Popen, budget: int) -> list[float]:
        print(budget, file=server.stdin, flush=True)
        return list(map(float, server.stdout.readline().split()))

    def start(package: str | Path) -> subprocess.Popen:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        environment = os.environ | {"PYTHONPATH": str(package)}
        return subprocess.Popen([sys.executable, __file__, "--serve", case], env=environment, **pipes)

    for package in (release, ROOT):  # compiling takes memory, so it happens in processes of its own
        with start(package) as server:
            run(server, EVALUATIONS)
    with start(release) as old, start(ROOT) as new:
        runs = np.array([[run(old, EVALUATIONS), run(new, EVALUATIONS)] for _ in range(pairs + 1)])[1:]
        budgets = [EVALUATIONS // 10, EVALUATIONS, EVALUATIONS * 10]
        times = np.min([[[run(one, n)[0] for n in budgets] for one in (new, old)] for _ in range(3)], axis=0)
    seconds, memory = np.median(runs[:, 1] / runs[:, 0], axis=0)
    growth = " | ".join(f"{ours:.1f} ({theirs:.1f})" for ours, theirs in (times[:, 1:] / times[:, :-1]).T)
    return f"| {case} | {seconds:.2f} | {memory:.2f} | {growth} |"


if __name__ == "__main__" and sys.argv[1] == "--serve":
    serve(sys.argv[2])
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", sys.argv[1], "maoeacs_deap"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=files, cwd=folder, check=True)
        print("| Run | Time | Memory | From 10,000 to 100,000 | On to 1,000,000 |\n|---|---|---|---|---|")
        for name in sys.argv[3:] or CASES:
            print(compare(name, folder, int(sys.argv[2]) if sys.argv[2:] else 21), flush=True)
