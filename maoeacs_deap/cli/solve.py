"""`maoeacs solve`. The function's docstring is its help."""

import math
import sys
import time
import warnings
from argparse import Namespace
from pathlib import Path

from ..api import optimize
from ..errors import Interrupted
from ..problems.base import domain_of, input_files
from ..results.result import Result
from ..run import sheets
from . import model_files, results_folder

LINE_SECONDS = 10.0  # between progress lines where there is no terminal
FLAGS: tuple[str, ...] = ("pop_size", "max_evals", "seed", "variant", "on_error", "time_limit")
FLAGS += ("surrogate", "batch_size", "history", "repeats", "asynchronous", "patience", "min_yield", "noisy")
FLAGS += ("estimate_evals",)


def solve(options: Namespace) -> int:
    """Optimise the problem in a Python file, and write its best designs and plots."""
    spec, problem, settings, out, checkpoint = model = model_files.load(options)
    out.mkdir(parents=True, exist_ok=True)
    initial = options.initial and sheets.from_file(
        options.initial, domain_of(problem).without_conditions(), options.decimal, False
    )
    if checkpoint.is_file():
        print(f"Resuming from {checkpoint}; delete it to start afresh.", file=sys.stderr)
        if Path(spec).is_file() and Path(spec).stat().st_mtime > checkpoint.stat().st_mtime:
            warnings.warn(f"{spec} has changed since; the evaluations made before are kept", stacklevel=1)
    results_folder.recover(model)
    shown, page = time.monotonic(), results_folder.LivePage(out)

    def show_progress(result: Result) -> None:
        nonlocal shown
        page.update(result)
        if not sys.stderr.isatty() and time.monotonic() - shown > LINE_SECONDS:
            print(f"{result.evaluations} evaluations, {result.failures} failed", file=sys.stderr, flush=True)
            shown = time.monotonic()

    # A flag overrides the model file.
    settings |= {name: value for name in FLAGS if (value := getattr(options, name)) is not None}
    # The model's code always runs in a child process: under SCOOP, any timeout sees to that.
    settings["timeout"] = math.inf if options.timeout is None else options.timeout
    settings["workers"] = options.workers if options.workers > 1 else None
    if options.known:
        settings["known"] = sheets.from_file(options.known, domain_of(problem), options.decimal)
        if input_files(problem) and not isinstance(settings["known"], Result):
            warnings.warn(
                f"{options.known} does not say which input files gave its results, so they count even if "
                "those have changed since. A result.npz or a checkpoint does",
                stacklevel=1,
            )
    try:
        result = optimize(problem, initial=initial, checkpoint=checkpoint, callback=show_progress, **settings)
    except (Interrupted, Exception) as error:
        if (partial := getattr(error, "result", None)) is not None:
            try:
                results_folder.write_results(partial, model)
            except OSError as unsaved:  # the error that ended the run is reported too
                warnings.warn(str(unsaved), stacklevel=1)
            page.write(partial, importance=False)
        raise
    results_folder.present(result, model)
    if not result.feasible:
        what = f"no feasible design was found; the least violation is {result.violation:g}"
        needs = " with the yield or the chance that it needs" * result._is_in_doubt
        unmet = f"no design was found that meets the spec{needs}"
        print(f"maoeacs: error: {what if result.violation else unmet}", file=sys.stderr)
    return int(not result.feasible)
