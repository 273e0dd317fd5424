"""`maoeacs solve`. The function's docstring is its help."""

import contextlib
import math
import os
import re
import sys
import time
import warnings
from argparse import Namespace
from pathlib import Path

from ..api import optimize
from ..errors import Interrupted
from ..problems import source
from ..results.result import Result
from ..run import sheets
from ..toolbox import outline_of

LINE_SECONDS = 10.0  # between progress lines where there is no terminal
FLAGS: tuple[str, ...] = ("pop_size", "max_evals", "seed", "variant", "on_error", "time_limit")
FLAGS += ("surrogate", "batch_size", "history", "repeats")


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
    initial = options.initial and sheets.from_file(
        options.initial, outline_of(problem), options.decimal, False
    )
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
        settings["known"] = sheets.from_file(options.known, outline_of(problem), options.decimal)
    try:
        result = optimize(problem, initial=initial, checkpoint=checkpoint, callback=show_progress, **settings)
    except (Interrupted, Exception) as error:
        if (partial := getattr(error, "result", None)) is not None:
            _write_tables(partial, out)
        raise
    _present(result, out)
    if not result.feasible:
        what = f"no feasible design; the least violation is {result.violation:g}"
        print(f"maoeacs: error: {what if result.violation else 'no design meets the spec'}", file=sys.stderr)
    return int(not result.feasible)


def _write_tables(result: Result, out: Path) -> None:
    result.to_csv(out / "front.csv")
    if result.history is not None:
        result.history.to_csv(out / "history.csv")


def _present(result: Result, out: Path) -> None:
    _write_tables(result, out)
    result.save(out / "result.npz")
    try:
        result.explore(out / "front.html")
    except ValueError as error:  # beyond the page's size limit
        warnings.warn(f"front.html was not written: {error}", stacklevel=1)
    for kind in ("parallel", "scatter", "convergence"):
        with contextlib.suppress(ValueError):  # as with one objective, or before a generation has ended
            result.plot(kind, out / f"{kind}.png")
    print(result.summary())
    print(f"Designs, result, plots and front.html: {out}")
