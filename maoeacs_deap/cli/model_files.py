"""A model file, and the results folder that goes with it."""

import contextlib
import os
import re
import time
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from ..problems import Problem, source
from ..results.result import Result

FIRST_PAGE, FIRST_MODELS = 2.0, 60.0  # seconds into a run, for its page and for the importance on that


class ModelFile(NamedTuple):
    name: str  # a path, or module:name
    problem: Problem
    settings: dict[str, Any]
    out: Path
    checkpoint: Path


def load(options: Namespace, needs_evaluate: bool = True) -> ModelFile:
    """Import the model that the command names, and find its results folder and its checkpoint."""
    name, home = source.anchored(options.model), os.getcwd()
    if not source.is_path(name):
        raise ValueError(f"the model must be a file ending in .py, or module:name, not {name!r}")
    try:
        problem = (
            source.by_reference(name) if needs_evaluate else source.load_problem(name, needs_evaluate=False)
        )
    finally:
        os.chdir(home)  # the model may have left it; the workers start there too
    out = options.out or Path(re.sub(r"\W+", "_", Path(options.model).stem) + "-results")
    return ModelFile(name, problem, source.settings(name), out, options.checkpoint or out / "checkpoint.npz")


def write_tables(result: Result, out: Path) -> None:
    result.to_csv(out / "front.csv")
    if result.history is not None:
        result.history.to_csv(out / "history.csv")


class LivePage:
    """The front.html that a run rewrites as it goes, which takes a twentieth of its time at the most."""

    def __init__(self, out: Path) -> None:
        self.path, self.started = out / "front.html", time.monotonic()
        self.due = self.started + FIRST_PAGE

    def update(self, result: Result) -> None:
        if (now := time.monotonic()) >= self.due:
            self.write(result, importance=now - self.started > FIRST_MODELS)
            self.due = time.monotonic() + max(FIRST_PAGE, 20 * (time.monotonic() - now))

    def write(self, result: Result, importance: bool = True) -> None:
        try:
            result.explore(self.path, importance=importance)
        except (ValueError, OSError) as error:  # beyond the page's size limit, or on a full disk
            warnings.warn(f"front.html was not written: {error}", stacklevel=1)


def present(result: Result, out: Path) -> None:
    """Write all files of a results folder, and print the summary."""
    write_tables(result, out)
    result.save(out / "result.npz")
    LivePage(out).write(result)
    for kind in ("parallel", "scatter", "convergence"):
        shown = "pairs" if kind == "scatter" and len({*result.objective_names, *result.spec}) > 3 else kind
        with contextlib.suppress(ValueError):  # a scatter plot of one objective
            result.plot(shown, out / f"{kind}.png")
    print(result.summary())
    print(f"Designs, result, plots and front.html: {out}")
