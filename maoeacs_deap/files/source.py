"""Import the Python that a user names on the command line: `model.py`, `model.py:name` or `module:name`."""

import copy
import hashlib
import importlib
import importlib.util
import os
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from .. import _checks as check
from ..problems import Model, Problem

REQUIRED = ("evaluate", "low", "up", "weights")
OPTIONAL = ("constraints", "integer", "vectorized", "n_var", "variable_names", "objective_names", "front")
SETTINGS = ("surrogate", "batch_size")  # of the search, not of the problem


class SourceError(RuntimeError):
    """The user's file raised while it was imported. The cause has its traceback."""


def is_path(spec: str) -> bool:
    return spec.endswith(".py") or ":" in spec


def load(spec: str) -> Any:
    source, name = (spec, "") if spec.endswith(".py") or ":" not in spec else spec.rsplit(":", 1)
    module = _file(Path(source).resolve()) if source.endswith(".py") else _module(source)
    if name and not hasattr(module, name):
        raise ValueError(f"{source} defines no {name!r}")
    return getattr(module, name) if name else module


def load_problem(spec: str, n_obj: int | None = None) -> Problem:
    """A Problem, a function from n_obj to one, or a file that defines `problem` or `evaluate`."""
    found = load(spec)
    if isinstance(found, ModuleType):
        found = getattr(found, "problem", None) or _model(found, spec)
    if not isinstance(found, Problem) and callable(found) and n_obj is not None:
        found = found(n_obj)
    if not isinstance(found, Problem):
        raise TypeError(f"{spec} must be a Problem, or a function from the number of objectives to one")
    return found


def settings(spec: str) -> dict[str, Any]:
    """The options of `optimize` that a model file sets. Its other uses of these names are ignored."""
    found = {name: getattr(load(spec), name, None) for name in SETTINGS}
    chosen = {name: value for name, value in found.items() if isinstance(value, int)}
    return chosen if chosen.get("surrogate") is True else {}


def by_reference(spec: str) -> Problem:
    """The problem, with functions that reach workers as the file's name, so that even lambdas travel."""
    problem = copy.copy(load_problem(spec))
    for name in ("function" if isinstance(problem, Model) else "evaluate", "constraints"):
        if callable(getattr(problem, name)):
            setattr(problem, name, _Reference(spec, name))
    return problem


class _Reference:
    def __init__(self, spec: str, name: str) -> None:
        self.spec, self.name = os.path.abspath(spec) if ".py" in spec else spec, name
        self.function = getattr(load_problem(self.spec), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Reference, (self.spec, self.name)

    def __call__(self, x: Any) -> Any:
        return self.function(x)


def _model(module: ModuleType, spec: str) -> Model:
    if missing := [name for name in REQUIRED if not hasattr(module, name)]:
        raise ValueError(f"{spec} must define {', '.join(REQUIRED)}; it lacks {', '.join(missing)}")
    options = {name: getattr(module, name) for name in OPTIONAL if hasattr(module, name)}
    name = str(getattr(module, "name", Path(module.__file__ or spec).stem))
    model = Model(*(getattr(module, name) for name in REQUIRED), name=name, **options)
    for setting in ("pop_size", "max_evals"):
        if getattr(module, setting, None) is not None:
            setattr(model, setting, check.whole(setting, getattr(module, setting)))
    return model


@cache
def _file(path: Path) -> ModuleType:
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist")
    name = "maoeacs_user_" + hashlib.sha256(os.fsencode(path)).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # so that it can import its neighbours
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise SourceError(f"importing {path} raised {error!r}") from error
    return module


def _module(name: str) -> ModuleType:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return importlib.import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ValueError(f"there is no module {name!r}; a file's name must end in .py") from None
        raise SourceError(f"importing {name} raised {error!r}") from error
