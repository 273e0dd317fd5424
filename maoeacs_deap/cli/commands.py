"""The subcommands `maoeacs run` and `maoeacs report`. Their functions' docstrings are their help texts."""

import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from .. import _checks as check
from ..benchmarks.reporting import render
from ..benchmarks.running.plan import PRESETS, QUICK, StudySettings
from ..benchmarks.running.runner import run_study
from ..benchmarks.running.store import Study


def run(options: Namespace) -> int:
    """Run a benchmark study, or resume it, and print its main tables."""
    preset = PRESETS.get(options.study, QUICK)
    counts = _words(options.objectives)
    if not all(word.isdecimal() for word in counts):
        raise ValueError(f"--objectives takes whole numbers, not {' '.join(counts)}")
    share = check.real("--budget-share", options.budget_share)
    noise = preset.noise if options.noise is None else check.probability("--noise", options.noise)
    study, failed = run_study(
        options.out or Path("results", options.study or ""),
        _words(options.problems) or preset.problems,
        list(map(int, counts)) or preset.objectives,
        _words(options.algorithms) or preset.algorithms,
        options.runs or preset.runs,
        StudySettings(options.seed, options.pop_size, options.max_evals, share, preset.few, noise),
        options.workers,
    )
    with Study.lock(study.folder):  # read it afresh, for another process may have added runs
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


def _words(values: Sequence[str] | None) -> list[str]:
    """Split a list option's values at commas, except within brackets, and return the items."""
    return [
        word.strip() for value in values or () for word in re.split(r",(?![^\[]*\])", value) if word.strip()
    ]


def _report(study: Study, folder: Path, shown: Sequence[str] | None) -> None:
    """Write the study's report into `folder`, and print the tables named in `shown`, or all if it is None."""
    from ..benchmarks.reporting.report import write_report  # SciPy takes a while to load

    for table in write_report(study, folder):
        if shown is None or table.name in shown:
            print(render.as_text(table))
    print(f"All tables and figures: {folder / 'report.html'}")
