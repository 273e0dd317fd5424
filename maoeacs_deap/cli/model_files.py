"""Import a model file, and find the results folder that goes with it."""

import os
import re
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from ..problems import Problem, source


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
