"""Measure what `asynchronous=True` gains and costs, with log-normal run times (median 1 s, σ = 0.7).

busy   the fraction of the time that workers spend in evaluations that sleep for those times, on the local
       pool and on Dask; or, under SCOOP's launcher, on its workers
share  the share of the reference hypervolume on the solver jobs, on a simulated clock; runs are kept in
       --out, so the command resumes
calls  the seconds of an `Optimizer`'s ask and tell
"""

import argparse
import contextlib
import heapq
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import maoeacs_deap as cs

EVALUATIONS, SIGMA, WORKERS = 300, 0.7, (8, 32)
PROPOSING = 0.1  # the seconds that one proposal takes on the simulated clock
MARKS = list(range(20, EVALUATIONS + 1, 20))  # the numbers of results at which the share is taken


def sleeper(x: np.ndarray) -> dict[str, float]:
    """Sleep for a log-normal time, and return four objectives and the times of the call's start and end."""
    start, distance = time.time(), 1 + np.square(x[3:] - 0.4).sum()
    time.sleep(np.random.default_rng(cs.current_id()).lognormal(0, SIGMA))
    shares = np.diff([0, *np.sort(x[:3]), 1]) * distance
    return {**{f"f{j + 1}": f for j, f in enumerate(shares)}, "start": start, "end": time.time()}


def busy(options: argparse.Namespace) -> None:
    """Print how busy the workers are, and how long the run takes, by engine, workers and mode."""
    import scoop

    engines = (
        [("SCOOP", scoop.SIZE)]
        if scoop.IS_RUNNING
        else [(e, n) for e in options.engines for n in options.workers]
    )
    print("| Engine | Workers | Mode | Busy | Seconds |\n|---|---|---|---|---|")
    for engine, size in engines:
        with contextlib.ExitStack() as stack:
            where: dict[str, Any] = {"workers": size} if engine == "local" else {}
            if engine == "Dask":
                from distributed import Client

                cluster = {"n_workers": 2, "threads_per_worker": size // 2, "dashboard_address": None}
                where["executor"] = stack.enter_context(Client(host="127.0.0.1", **cluster)).get_executor()
            for mode in options.modes:
                how = {"batch_size": size} if mode == "batches" else {"asynchronous": True}
                problem = sleeper, [0] * 10, 1, (-1,) * 4
                run = cs.optimize(*problem, surrogate=True, max_evals=EVALUATIONS, seed=1, **how, **where)
                times = run.history.to_frame()
                span = times.end.max() - times.start.min()
                share = (times.end - times.start).sum() / (size * span)
                print(f"| {engine} | {size} | {mode} | {share:.0%} | {span:.0f} |", flush=True)


def on_virtual_clock(name: str, workers: int, mode: str, seed: int) -> list[list[float]]:
    """Run a job with simulated run times, and return the time and the share after every 20 results."""
    from benchmarks import jobs

    problem, reference, _ = jobs.job(name)
    seconds = np.random.default_rng(seed).lognormal(0, SIGMA, EVALUATIONS)
    if mode == "batches":
        history = cs.optimize(
            problem, surrogate=True, batch_size=workers, max_evals=EVALUATIONS, seed=seed
        ).history
        batches = np.split(seconds, range(workers, EVALUATIONS, workers))
        starts = np.cumsum([0] + [batch.max() + PROPOSING for batch in batches])
        ends = np.concatenate([start + batch for start, batch in zip(starts, batches)])
    else:
        history, ends = _simulate_asynchronous_run(problem, workers, seconds, seed)
    order = np.argsort(ends)
    F, is_usable = history.F[order], history.violation[order] == 0
    return [[ends[order[n - 1]], reference.share(F[:n][is_usable[:n]])] for n in MARKS]


def _simulate_asynchronous_run(
    problem: cs.Problem, workers: int, seconds: np.ndarray, seed: int
) -> tuple[Any, np.ndarray]:
    """Simulate an asynchronous run, and return its history and the time at which each evaluation ended.

    Evaluation i takes `seconds[i]`. As in a real run, one proposal at a time is made from the results so far,
    and a few designs are kept ready for the next free worker.
    """
    from maoeacs_deap.run.asynchronous import wanted

    search = cs.Optimizer(problem=problem, max_evals=EVALUATIONS, seed=seed)
    # A heap of (time, id, [trial]) for an evaluation that ends, and (time, -1, trials) for a proposal.
    events: list[tuple[float, int, list[cs.Trial]]] = []
    now, running, ready, is_proposing, ends = 0.0, 0, [], False, np.empty(EVALUATIONS)
    while True:
        count = wanted(workers, PROPOSING, float(np.exp(SIGMA**2 / 2))) - running - len(ready)
        if not is_proposing and count > 0 and (is_proposing := bool(trials := search.ask(count))):
            heapq.heappush(events, (now + PROPOSING, -1, trials))
        while ready and running < workers:
            trial, running = ready.pop(0), running + 1
            ends[trial.id] = now + seconds[trial.id]
            heapq.heappush(events, (ends[trial.id], trial.id, [trial]))
        if not events:
            return search.result().history, ends
        now, number, trials = heapq.heappop(events)
        if number < 0:
            ready, is_proposing = ready + trials, False
        else:
            running, outputs = running - 1, problem.function(trials[0].x)
            search.tell(number, outputs)


def share(options: argparse.Namespace) -> None:
    """Print the final share in batches and asynchronously, and plot both over time beside --out."""
    from matplotlib.figure import Figure

    from benchmarks import jobs

    axes = options.seeds, jobs.SOLVER_JOBS, options.workers, ("batches", "asynchronous")
    cases = [
        (name, n, mode, seed) for seed in axes[0] for name in axes[1] for n in axes[2] for mode in axes[3]
    ]
    curves = np.reshape(
        list(jobs.run_all(on_virtual_clock, cases, options.out, 2).values()), (*map(len, axes), -1, 2)
    )
    figure = Figure(figsize=(8, 3.2), dpi=120, layout="constrained")
    print("| Workers | Batches | Asynchronous | Difference, with its standard error |\n|---|---|---|---|")
    for k, panel in enumerate(figure.subplots(1, len(options.workers), sharey=True, squeeze=False)[0]):
        last = curves[:, :, k, :, -1, 1].mean(axis=1)
        gaps = last[:, 1] - last[:, 0]
        figures = f"{last[:, 0].mean():.3f} | {last[:, 1].mean():.3f} | {gaps.mean():+.3f}"
        print(f"| {options.workers[k]} | {figures} ± {gaps.std(ddof=1) / len(gaps) ** 0.5:.3f} |")
        for mode, curve in zip(axes[3], curves[:, :, k].mean(axis=(0, 1))):
            panel.plot(*curve.T, ".-", label=mode)
        panel.set(title=f"{options.workers[k]} workers", xlabel="wall time, in median evaluations", xlim=0)
    figure.axes[0].set_ylabel("share of the reference hypervolume")
    figure.axes[0].legend(frameon=False)
    figure.savefig(options.out.with_suffix(".png"))


def calls(options: argparse.Namespace) -> None:
    """Print the seconds of `ask` with 300 known results, and of `tell` with 10,000 in a shared file."""
    rng = np.random.default_rng(1)

    def evaluate(x: np.ndarray, m: int) -> np.ndarray:
        return np.diff([0, *np.sort(x[: m - 1]), 1]) * (1 + np.square(x[m - 1 :] - 0.4).sum())

    def timed(call: Any, *arguments: Any) -> tuple[float, Any]:
        started, value = time.perf_counter(), call(*arguments)
        return time.perf_counter() - started, value

    for m in (3, 5, 10):  # the first only loads the compiled code
        X = rng.random((300, 30))
        search, times = cs.Optimizer([0] * 30, 1, (-1,) * m, known=(X, [evaluate(x, m) for x in X])), []
        for _ in range(40 if m > 3 else 1):
            seconds, (trial,) = timed(search.ask)
            search.tell(trial.id, evaluate(trial.x, m))
            times.append(seconds)
        if m > 3:
            later = f"then a median of {np.median(times):.2f}, and at most {max(times[1:]):.2f}"
            print(f"ask(1), {m} objectives: first {times[0]:.2f} s, {later}")
    with tempfile.TemporaryDirectory() as folder:
        X, path = rng.random((10_000, 30)), Path(folder, "campaign.npz")
        search = cs.Optimizer([0] * 30, 1, (-1,) * 5, known=(X, [evaluate(x, 5) for x in X]), checkpoint=path)
        turns = [search, cs.Optimizer(checkpoint=path)] * 10  # so that each must read the file first
        times = [timed(one.tell, t.id, evaluate(t.x, 5))[0] for one, t in zip(turns, search.ask(20))]
        print(f"tell, with 10,000 results: median {np.median(times):.3f} s, at most {max(times):.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("section", choices=["busy", "share", "calls"])
    parser.add_argument("--engines", nargs="+", choices=["local", "Dask"], default=["local", "Dask"])
    parser.add_argument("--modes", nargs="+", default=["batches", "asynchronous"])
    parser.add_argument("--workers", nargs="+", type=int, default=WORKERS)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(101, 107))
    parser.add_argument("--out", type=Path, default=Path("results/asynchronous.jsonl"))
    warnings.simplefilter("ignore", cs.IdleWorkersWarning)
    arguments = parser.parse_args()
    globals()[arguments.section](arguments)
