"""Run every algorithm repeatedly on every instance, serially, on local workers or over SCOOP."""

import contextlib
import os
import sys
import time
from collections.abc import Generator, Sequence
from pathlib import Path

from tqdm import tqdm

from ... import _checks as check
from ..._typing import FilePath
from ...evaluation.engines import maps
from ...evaluation.engines.calls import Lost
from ...evaluation.engines.dispatch import Engine, Work, dispatch
from ...evaluation.signals import orderly_signals
from ...problems import source
from .. import contestants
from . import revisions
from .plan import MAX_RUNS, Instance, RunId, StudySettings, find_problem
from .share import references
from .store import Study
from .trial import Finished, Job, noise_of, run_job, sizes

LINE_SECONDS = 30.0  # between progress lines where there is no terminal


def run_study(
    folder: FilePath,
    problems: Sequence[str],
    objectives: Sequence[int],
    algorithms: Sequence[str],
    runs: int,
    settings: StudySettings,
    workers: int = 1,
) -> tuple[Study, list[RunId]]:
    """Do the runs that the folder lacks, and return the study and the ids of the runs that failed.

    Each run is saved as it ends. Several processes may add runs to one folder at the same time, as the tasks
    of a job array do.
    """
    folder = Path(folder).absolute()
    home = os.getcwd()
    problems = list(map(source.anchored, problems))
    algorithms = [name for word in algorithms for name in contestants.GROUPS.get(word.lower(), [word])]
    # Make the paths absolute first, because importing a user's file may change the working directory.
    anchored = {name: source.anchored(name) for name in algorithms}
    algorithm_specs = {contestants.canonical(name, spec): spec for name, spec in anchored.items()}
    algorithms = list(algorithm_specs)
    chosen = {}
    specs = dict[Instance, str]()
    stored = {}
    for spec in problems:
        for m in objectives or [None]:  # type: ignore[list-item]
            problem = find_problem(spec, m)
            instance = Instance(problem.name, problem.n_obj)
            earlier = specs.setdefault(instance, spec)
            if earlier.lower() != spec.lower() and (source.is_path(earlier) or source.is_path(spec)):
                raise ValueError(f"{earlier} and {spec} are both called {problem.name}")
            chosen[instance] = problem
            if settings.few and not source.is_path(spec) and problem.name in references():
                stored[instance] = references()[problem.name]
            noise_of(problem, stored.get(instance), settings)  # raises before any run, if noise is impossible
    # Time grows with the evaluations, and more slowly with the numbers of objectives and variables.
    effort = {key: sizes(p, settings)[1] * (20 + p.n_obj + p.n_var / 10) for key, p in chosen.items()}
    total = check.integer("runs", runs, 1) * len(chosen) * len(algorithms)
    check.integer("the number of runs in all", total, most=MAX_RUNS)

    with Study.lock(folder):
        study = Study.prepare(folder, settings, algorithms, chosen.values(), stored)
    # The most expensive instances go first, so that the workers end at about the same time.
    jobs = [
        Job(run, specs[instance], algorithm_specs[algorithm], settings, stored.get(instance))
        for number in range(1, runs + 1)
        for instance in sorted(chosen, key=effort.__getitem__, reverse=True)
        for algorithm in algorithms
        if (run := RunId(algorithm, *instance, number)) not in study.records
    ]
    if len(jobs) < total:
        print(f"{total - len(jobs)} of {total} runs are in {study.folder} already.", file=sys.stderr)
    if not jobs:
        return study, []
    added = {job.run.algorithm for job in jobs}
    kept = {run: record.revision for run, record in study.records.items() if run.algorithm in added}
    remark = revisions.note(kept)
    if remark:
        print(
            f"maoeacs: warning:{remark} New runs will be mixed with them, unless you choose another --out.",
            file=sys.stderr,
        )

    failed: list[RunId] = []
    with (
        orderly_signals(),
        _Progress(len(jobs), sum(effort[job.run.instance] for job in jobs)) as progress,
        contextlib.closing(_run_jobs(jobs, workers, home)) as finished,
    ):
        for run, record, text in finished:
            if record is None:
                failed.append(run)
                path = study.save_failure(run, text)
                tqdm.write(f"FAILED: {run}: {text.strip().splitlines()[-1]} (see {path})", sys.stderr)
            else:
                study.save(run, record._replace(revision=revisions.current(run.algorithm)), text)
            progress.advance(effort[run.instance])
    return study, failed


def _run_jobs(jobs: list[Job], workers: int, home: str) -> Generator[Finished, None, None]:
    """Run the jobs, and yield each one's outcome as soon as it ends.

    Workers start in the directory `home`, as this process did. A job that gave no answer in two tries, for
    example because its worker died, is yielded as a failure.
    """
    if workers == 1 and maps.scoop_workers() == 1:
        yield from map(run_job, jobs)
        return
    from ...evaluation.engines.local import LocalPool
    from ...evaluation.engines.scoop_engine import ScoopEngine

    os.chdir(home)
    engine: Engine = LocalPool(run_job, min(workers, len(jobs))) if workers > 1 else ScoopEngine(run_job)
    with contextlib.closing(engine):
        for arrived in dispatch(engine, Work(jobs)):
            for place, end in arrived:
                yield (
                    Finished(jobs[place].run, None, f"it {end.reason}, twice")
                    if isinstance(end, Lost)
                    else end
                )


class _Progress:
    """A progress display: a bar on a terminal, and elsewhere a line every `LINE_SECONDS`.

    Both estimate the time remaining from the finished runs' part of the total `effort`.
    """

    def __init__(self, runs: int, effort: float) -> None:
        self.runs = runs
        self.done = 0
        self.effort = effort
        self.spent = 0.0
        self.started = self.shown = time.monotonic()
        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
        self.bar = tqdm(total=1.0, desc=f"0/{runs} runs", bar_format=layout, disable=None, smoothing=0)

    def advance(self, effort: float) -> None:
        """Count one more finished run, whose estimated cost was `effort`, and update the display."""
        self.done = self.done + 1
        self.spent = self.spent + effort
        now = time.monotonic()
        share = min(self.spent / self.effort, 1.0)
        count = f"{self.done}/{self.runs} runs"
        if not self.bar.disable:
            self.bar.n = share
            self.bar.set_description_str(count)
        elif now - self.shown > LINE_SECONDS or self.done == self.runs:
            gone = now - self.started
            times = map(tqdm.format_interval, (gone, gone * (1 / share - 1)))
            print("{}, {} gone, {} left".format(count, *times), file=sys.stderr, flush=True)
            self.shown = now

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        self.bar.close()
