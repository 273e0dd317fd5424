"""What each subcommand does. The docstrings are their help."""

import math
import os
import re
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from .. import _checks as check
from .. import known
from ..api import optimize
from ..errors import Interrupted
from ..files import source
from ..files.table import read_table
from ..result import Result
from ..study import render, scoring
from ..study.campaign import run_campaign
from ..study.plan import PRESETS, QUICK, Settings, find_problem
from ..study.store import Study

LINE_SECONDS = 10.0  # between progress lines where there is no terminal
FLAGS: tuple[str, ...] = ("pop_size", "max_evals", "seed", "variant", "on_error", "time_limit")
FLAGS += ("surrogate", "batch_size", "history", "repeats")


def run(options: Namespace) -> int:
    """Run a benchmark campaign, or resume it, and print its main tables."""
    preset = PRESETS.get(options.study, QUICK)
    counts = _words(options.objectives)
    if not all(word.isdecimal() for word in counts):
        raise ValueError(f"--objectives takes whole numbers, not {' '.join(counts)}")
    share = check.real("--budget-share", options.budget_share)
    noise = preset.noise if options.noise is None else check.probability("--noise", options.noise)
    study, failed = run_campaign(
        options.out or Path("results", options.study or ""),
        _words(options.problems) or preset.problems,
        list(map(int, counts)) or preset.objectives,
        _words(options.algorithms) or preset.algorithms,
        options.runs or preset.runs,
        Settings(options.seed, options.pop_size, options.max_evals, share, preset.few, noise),
        options.workers,
    )
    with Study.turn(study.folder):  # read it afresh, for another campaign may have added runs
        _report(
            Study.open(study.folder),
            study.folder,
            ("overview", "standing", "sensitivity", "share", "igd_plus"),
        )
    if failed:
        print(f"maoeacs: error: {len(failed)} run(s) FAILED; the same command retries them.", file=sys.stderr)
    return int(bool(failed))


def report(options: Namespace) -> int:
    """Rebuild a study's tables, plots and report.html, without running anything."""
    study = Study.open(options.folder)
    if not study.records:
        raise ValueError(f"{options.folder} has no finished run yet")
    if (
        options.out
        and options.out.resolve() != study.folder.resolve()
        and (options.out / "study.json").exists()
    ):
        raise ValueError(f"{options.out} holds another study: choose another --out")
    if options.other:
        if not options.out:
            raise ValueError("--with needs --out, so that each study keeps its own report")
        study.join(Study.open(options.other))
    for path in study.damaged:
        print(
            f"maoeacs: warning: {path} is damaged and was left out; `maoeacs run` redoes it", file=sys.stderr
        )
    _report(study, options.out or study.folder, None)
    return 0


def solve(options: Namespace) -> int:
    """Optimise the problem in a Python file, and write its best designs and plots."""
    spec, home = source.anchored(options.model), os.getcwd()
    if not source.is_path(spec):
        raise ValueError(f"the model must be a file ending in .py, or module:name, not {spec!r}")
    try:
        problem = source.by_reference(spec)
    finally:
        os.chdir(home)  # the model may have left it; the workers start there too
    out = options.out or Path(re.sub(r"\W+", "_", Path(options.model).stem) + "-results")
    out.mkdir(parents=True, exist_ok=True)
    initial = options.initial and read_table(options.initial, problem.variable_names, options.decimal).values
    checkpoint = options.checkpoint or out / "checkpoint.npz"
    if checkpoint.is_file():
        print(f"Resuming from {checkpoint}; delete it to start afresh.", file=sys.stderr)
        if Path(spec).is_file() and Path(spec).stat().st_mtime > checkpoint.stat().st_mtime:
            warnings.warn(f"{spec} has changed since; the evaluations made before are kept", stacklevel=1)
    shown = time.monotonic()

    def show_progress(result: Result) -> None:
        nonlocal shown
        if not sys.stderr.isatty() and time.monotonic() - shown > LINE_SECONDS:
            print(f"{result.evaluations} evaluations, {result.failures} failed", file=sys.stderr, flush=True)
            shown = time.monotonic()

    # A flag overrides the model file.
    settings = source.settings(spec) | {
        name: value for name in FLAGS if (value := getattr(options, name)) is not None
    }
    # The model's code always runs in a child process: under SCOOP, any timeout sees to that.
    settings["timeout"] = math.inf if options.timeout is None else options.timeout
    settings["workers"] = options.workers if options.workers > 1 else None
    if options.known:
        settings["known"] = known.from_file(
            options.known, problem.variable_names, problem.objective_names, options.decimal
        )
    try:
        result = optimize(problem, initial=initial, checkpoint=checkpoint, callback=show_progress, **settings)
    except (Interrupted, Exception) as error:
        if (partial := getattr(error, "result", None)) is not None:
            _write_tables(partial, out)
        raise
    _present(result, out)
    if not result.feasible:
        print(
            f"maoeacs: error: no feasible design; the least violation is {result.violation:g}",
            file=sys.stderr,
        )
    return int(not result.feasible)


def score(options: Namespace) -> int:
    """Print IGD, IGD+ and HV of a front from any tool."""
    if (options.problem is None) == (options.front is None):
        raise ValueError("give either --problem or --front")
    names: Sequence[str]
    if options.front:
        front, found = read_table(options.front, options.objectives, options.decimal)
        names, weights = found or check.names("", None, front.shape[1], "f"), [-1.0] * front.shape[1]
    else:
        problem = find_problem(options.problem, options.objectives or _count_objectives(options))
        front, names, weights = problem.front(), problem.objective_names, list(problem.weights)
    for number in options.maximize:
        weights[check.whole("--maximize", number, 1, len(weights)) - 1] = 1.0
    F = read_table(options.file, names, options.decimal).values
    print(f"{len(F)} points, {len(names)} objectives, against a front of {len(front)}")
    for name, value in scoring.of_front(F, front, weights).items():
        print(f"{name:5}{value:.8g}")
    return 0


def _count_objectives(options: Namespace) -> int:
    table = read_table(options.file, decimal=options.decimal)
    numbered = sum(re.fullmatch(r"[fF]\d+", name) is not None for name in table.names or ())
    return numbered or int(table.values.shape[1])


def _words(values: Sequence[str] | None) -> list[str]:
    """A list option's items, given with spaces or commas. Commas within brackets stay."""
    return [
        word.strip() for value in values or () for word in re.split(r",(?![^\[]*\])", value) if word.strip()
    ]


def _report(study: Study, folder: Path, shown: Sequence[str] | None) -> None:
    from ..study.report import write_report  # SciPy takes a while to load

    for table in write_report(study, folder):
        if shown is None or table.name in shown:
            print(render.as_text(table))
    print(f"All tables and figures: {folder / 'report.html'}")


def _write_tables(result: Result, out: Path) -> None:
    result.to_csv(out / "front.csv")
    if result.history is not None:
        result.history.to_csv(out / "history.csv")


def _present(result: Result, out: Path) -> None:
    _write_tables(result, out)
    result.save(out / "result.npz")
    for kind in ("parallel", "scatter", "convergence"):
        if kind != "convergence" or any(record["violation"] == result.violation for record in result.logbook):
            result.plot(kind, out / f"{kind}.png")
    early = {
        "time_limit": "; the time limit ended the run, and the same command goes on",
        "exhausted": "; no other design exists",
    }.get(result.stopped_by or "", "")
    print(
        f"{len(result.X)} designs after {result.evaluations} evaluations ({result.failures} failed){early}."
    )
    best = result.compromise()
    print(f"Best compromise, design {best.row + 1} of front.csv:")
    for part in (best.variables, best.objectives):
        print("  " + ", ".join(f"{name} = {value:.6g}" for name, value in part.items()))
    print(f"Designs, result and plots: {out}")
