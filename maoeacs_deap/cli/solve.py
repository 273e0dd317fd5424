"""`maoeacs solve`. The function's docstring is its help."""

import sys
import time
import warnings
from argparse import Namespace
from typing import Any

from ..domain.problem import domain_of, input_files
from ..errors import Interrupted
from ..results.result import Result
from ..run import sheets
from ..run.optimize import optimize
from . import model_files, results_folder

LINE_SECONDS = 10.0  # between progress lines where there is no terminal
FLAGS: tuple[str, ...] = ("pop_size", "max_evals", "seed", "variant", "on_error", "time_limit")
FLAGS += ("surrogate", "batch_size", "history", "repeats", "asynchronous", "patience", "min_yield", "noisy")
FLAGS += ("estimate_evals", "timeout", "workers")


def solve(options: Namespace) -> int:
    """Optimise the problem in a Python file, and write its best designs and plots."""
    model = model_files.load(options)
    problem = model.problem
    out = model.out
    checkpoint = model.checkpoint
    settings = model_files.overridden(model.settings, options, FLAGS)
    settings |= model_files.engine(settings)
    out.mkdir(parents=True, exist_ok=True)
    if options.initial:
        designs = domain_of(problem).without_conditions()
        settings["initial"] = sheets.from_file(options.initial, designs, options.decimal, False)
    if checkpoint.is_file():
        print(f"Resuming from {checkpoint}; delete it to start afresh.", file=sys.stderr)
    results_folder.recover(model)
    shown = time.monotonic()
    page = results_folder.LivePage(out)

    def show_progress(result: Result) -> Any:
        nonlocal shown
        page.update(result)
        if not sys.stderr.isatty() and time.monotonic() - shown > LINE_SECONDS:
            print(f"{result.evaluations} evaluations, {result.failures} failed", file=sys.stderr, flush=True)
            shown = time.monotonic()
        return "callback" in model.settings and model.settings["callback"](result)

    if options.known:
        settings["known"] = sheets.from_file(options.known, domain_of(problem), options.decimal)
        if input_files(problem) and not isinstance(settings["known"], Result):
            warnings.warn(
                f"{options.known} does not say which input files gave its results, so they count even if "
                "those have changed since. A result.npz or a checkpoint does",
                stacklevel=1,
            )
    settings.update(checkpoint=checkpoint, callback=show_progress)
    try:
        result = optimize(problem, **settings)
    except (Interrupted, Exception) as error:
        partial = getattr(error, "result", None)
        if partial is not None:
            try:
                results_folder.write_results(partial, model)
            except OSError as unsaved:  # the error that ended the run is reported too
                warnings.warn(str(unsaved), stacklevel=1)
            page.write(partial, importance=False)
        raise
    results_folder.present(result, model)
    if not result.feasible:
        what = f"no feasible design was found; the least violation is {result.violation:g}"
        needs = " with the yield or the chance that it needs" if result.front.meets_all.all() else ""
        unmet = f"no design was found that meets the spec{needs}"
        print(f"maoeacs: error: {what if result.violation else unmet}", file=sys.stderr)
    return int(not result.feasible)
