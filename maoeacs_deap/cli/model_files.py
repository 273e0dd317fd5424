"""Import a model file, and find the results folder that goes with it."""

import math
import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterable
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
    name = source.anchored(options.model)
    home = os.getcwd()
    if not source.is_path(name):
        raise ValueError(f"the model must be a file ending in .py, or module:name, not {name!r}")
    try:
        problem = (
            source.by_reference(name) if needs_evaluate else source.load_problem(name, needs_evaluate=False)
        )
    finally:
        os.chdir(home)  # the model may have left it; the workers start there too
    out = options.out or Path(re.sub(r"\W+", "_", Path(options.model).stem) + "-results")
    settings = source.settings(name)
    checkpoint = options.checkpoint or settings.get("checkpoint") or out / "checkpoint.npz"
    if settings:
        print(f"{Path(options.model).name} sets {', '.join(settings)}.", file=sys.stderr)
    return ModelFile(name, problem, settings, out, Path(checkpoint).expanduser())


def overridden(settings: dict[str, Any], options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return a model file's settings, with the command's flag in the place of each of these that has one."""
    flags = {name: getattr(options, name) for name in names}
    return settings | {name: value for name, value in flags.items() if value is not None}


def engine(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that say where the model runs. Only with a map may that be this process."""
    chosen = {name: settings.get(name) for name in ("workers", "timeout", "executor", "map")}
    if chosen["executor"] is None and chosen["map"] is None:
        if chosen["timeout"] is None:  # any timeout asks for a child process, under SCOOP too
            chosen["timeout"] = math.inf
        if chosen["workers"] == 1:
            chosen["workers"] = None
    return {name: value for name, value in chosen.items() if value is not None or name == "workers"}
