"""Measure `MaOEACSSampler` on the solver jobs: in one process, and in four that share a journal file.

share    the share of the reference hypervolume at 100 and 300 trials; runs are kept in --out, so the
         command resumes
reading  the seconds that a new sampler takes to read a study, by its length
"""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.storages.journal import JournalFileBackend, JournalStorage

from benchmarks import jobs
from maoeacs_deap.benchmarks.contestants.peers import optuna_problem
from maoeacs_deap.integrations.optuna import MaOEACSSampler

COUNTS = 100, 300
optuna.logging.set_verbosity(optuna.logging.WARNING)


def work(name: str, seed: int, storage: Path, trials: int) -> float:
    """Add trials to the Optuna study in `storage`, and return the processor seconds spent in `ask`."""
    problem, seconds = jobs.job(name).problem, 0.0
    journal, space = JournalStorage(JournalFileBackend(str(storage))), optuna_problem(problem)[0]
    study = optuna.load_study(study_name="job", storage=journal, sampler=MaOEACSSampler(seed))
    for _ in range(trials):
        started, trial = time.process_time(), study.ask(space)
        seconds += time.process_time() - started
        F, violation = problem.assess([[trial.params[variable] for variable in space]])
        if np.isfinite([*F[0], *violation]).all():
            trial.set_constraint("violation", violation[0])
            study.tell(trial, F[0].tolist())
        else:
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
    return seconds


def run(name: str, processes: int, seed: int) -> dict[str, Any]:
    """Run one job in several processes, and return its shares, repeated designs and seconds a trial."""
    problem, reference, _ = jobs.job(name)
    with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("fork").Pool(processes) as pool:
        journal = JournalStorage(JournalFileBackend(path := f"{folder}/journal"))
        study = optuna.create_study(study_name="job", storage=journal, directions=optuna_problem(problem)[1])
        seconds = pool.starmap(work, [(name, seed, path, COUNTS[-1] // processes)] * processes, 1)
        trials = study.trials
    F = np.array(
        [t.values if t.constraints.get("violation") == 0 else [np.nan] * problem.n_obj for t in trials]
    )
    return {
        "shares": [round(reference.share(F[:count]), 4) for count in COUNTS],
        "repeated": len(trials) - len({str(trial.params) for trial in trials}),
        "seconds": round(sum(seconds) / len(trials), 3),
    }


def share(options: argparse.Namespace) -> None:
    """Print the mean results of `run` on each job, with one process and with four."""
    cases = [(name, n, seed) for seed in options.seeds for n in (1, 4) for name in options.problems]
    found = jobs.run_all(run, cases, options.out, 2)
    print("| Job | Processes | At 100 | At 300 | Designs repeated | Seconds a trial |\n" + "|---" * 6 + "|")
    for title, names in jobs.groups(options.problems).items():
        for n in (1, 4):
            runs = [found[name, n, seed] for name in names for seed in options.seeds]
            *shares, seconds = np.mean([[*one["shares"], one["seconds"]] for one in runs], axis=0)
            repeated = sum(one["repeated"] for one in runs)
            print(f"| {title} | {n} | {shares[0]:.3f} | {shares[1]:.3f} | {repeated} | {seconds:.2f} |")


def reading(options: argparse.Namespace) -> None:
    """Print the time of a new sampler's first `ask`, and of later ones, by the study's number of trials."""
    rng, space = np.random.default_rng(1), {f"x{j}": FloatDistribution(0, 1) for j in range(10)}
    for length in (20, 1000, 2000, 4000, 8000):  # the first only loads the compiled code
        study = optuna.create_study(directions=["minimize"] * 4, sampler=MaOEACSSampler(1))
        for x in rng.random((length, 10)).tolist():
            study.add_trial(
                optuna.create_trial(params=dict(zip(space, x)), distributions=space, values=x[:4])
            )
        seconds = []
        for _ in range(6):
            started, trial = time.perf_counter(), study.ask(space)
            seconds.append(time.perf_counter() - started)
            study.tell(trial, list(trial.params.values())[:4])
        print(f"{length} trials: the first takes {seconds[0]:.2f} s, later ones {np.median(seconds[1:]):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("section", choices=["share", "reading"])
    parser.add_argument("--problems", nargs="+", choices=jobs.NAMES, default=jobs.SOLVER_JOBS)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(101, 106))
    parser.add_argument("--out", type=Path, default=Path("results/optuna_sampler.jsonl"))
    arguments = parser.parse_args()
    globals()[arguments.section](arguments)
