"""A model file, and the results folder that goes with it."""

import contextlib
import os
import re
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from ..problems import Problem, source
from ..results.result import Result


class ModelFile(NamedTuple):
    name: str  # a path, or module:name
    problem: Problem
    settings: dict[str, Any]
    out: Path
    checkpoint: Path


def load(options: Namespace, needs_evaluate: bool = True) -> ModelFile:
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


def present(result: Result, out: Path) -> None:
    write_tables(result, out)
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
