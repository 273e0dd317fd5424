"""Import the Python that a user names on the command line: `model.py`, `model.py:name` or `module:name`."""

import contextlib
import copy
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..domain.adapters import no_evaluator
from ..domain.options import OPTIONS_OF_OPTIMIZE, Options
from ..domain.pymoo_model import converted
from ..files.imports import import_file, import_module
from . import Model, Problem

# The options that state the problem. All others are settings of the search.
OF_THE_PROBLEM = (
    *("variables", "low", "up", "n_var", "integer", "variable_names", "mixtures", "conditions"),
    *("objectives", "weights", "objective_names"),
    *("vectorized", "constraints", "equalities", "tolerance", "repair", "allowed", "formulas", "axes"),
)
RENAME = (
    "In a model file, a name that is an option is that option: if the model means something else, rename it"
)


def is_path(spec: str) -> bool:
    """Say whether a name on the command line is a file or `module:name`, and not a built-in one."""
    return spec.endswith(".py") or ":" in spec


def anchored(spec: str) -> str:
    """Return the name in a form that still means the same after somebody has changed folder."""
    source, name = _split(spec)
    if source.endswith(".py"):
        return os.path.realpath(os.path.expanduser(source)) + (f":{name}" if name else "")
    if name and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return spec


def load_module(spec: str) -> ModuleType:
    """Import the file or module that a name on the command line begins with."""
    source, _ = _split(anchored(spec))
    return import_file(Path(source)) if source.endswith(".py") else import_module(source)


def load(spec: str) -> Any:
    """Import the file or module, and return it or the object that is named after its colon."""
    module = load_module(spec)
    source, name = _split(anchored(spec))
    if name and not hasattr(module, name):
        raise ValueError(f"{source} defines no {name!r}")
    return getattr(module, name) if name else module


def load_problem(spec: str, n_obj: int | None = None, needs_evaluate: bool = True) -> Problem:
    """Load a Problem, a function from n_obj to one, or a file that defines `problem` or `evaluate`."""
    found = load(spec)
    module = found if isinstance(found, ModuleType) else None
    if module and not hasattr(module, "problem"):
        return _model(module, spec, needs_evaluate)
    found = converted(module.problem if module else found)
    if not isinstance(found, Problem) and callable(found) and n_obj is not None:
        found = converted(found(n_obj))
    if not isinstance(found, Problem):
        raise TypeError(f"{spec} must be a Problem, or a function from the number of objectives to one")
    if module:
        _refuse_left_out(found, module, spec)
    return found


def settings(spec: str) -> dict[str, Any]:
    """Return a model file's settings of the search: its names that are options of `optimize`."""
    stated = _stated(load_module(spec), [name for name in OPTIONS_OF_OPTIMIZE if name not in OF_THE_PROBLEM])
    with _blaming(spec):
        Options(**stated)
    return stated


def earlier(spec: str) -> dict[str, Any] | None:
    """Return a model file's `earlier`: what the variables that are new to its campaign were until now."""
    return getattr(load_module(spec), "earlier", None)


def by_reference(spec: str) -> Problem:
    """Load a problem whose functions reach workers as the file's name, so that even lambdas travel."""
    problem = copy.copy(load_problem(spec))
    for name in ("function" if isinstance(problem, Model) else "evaluate", "constraints", "_equalities"):
        if callable(getattr(problem, name)):
            setattr(problem, name, _Reference(spec, name))
    return problem


class _Reference:
    """A function of a model file's problem. It is pickled by name, and a worker imports the file."""

    def __init__(self, spec: str, name: str) -> None:
        self.spec = anchored(spec)
        self.name = name
        self.module = load_module(self.spec)  # so that a checkpoint notes this file too
        self.function = getattr(load_problem(self.spec), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Reference, (self.spec, self.name)

    def __call__(self, x: Any) -> Any:
        return self.function(x)


def _split(spec: str) -> tuple[str, str]:
    source, _, name = (spec, "", "") if spec.endswith(".py") or ":" not in spec else spec.rpartition(":")
    return source, name


def _model(module: ModuleType, spec: str, needs_evaluate: bool) -> Model:
    """Make a `Model` of the names that a model file defines."""
    stated = _stated(module, [*OF_THE_PROBLEM, "front", "evaluate"])
    if not needs_evaluate:
        stated["evaluate"] = no_evaluator
    stand_ins = {"evaluate": "evaluate", "low": "variables", "up": "variables", "weights": "objectives"}
    missing = [name for name, other in stand_ins.items() if name not in stated and other not in stated]
    if missing:
        raise ValueError(
            f"{spec} must define evaluate; variables, or low and up; and objectives, or weights; "
            f"it lacks {', '.join(missing)}"
        )
    name = str(getattr(module, "name", Path(module.__file__ or spec).stem))
    with _blaming(spec):
        Options(**{option: value for option, value in stated.items() if option in OF_THE_PROBLEM})
        model = Model(stated.pop("evaluate"), name=name, **stated)
        sizes = Options(**_stated(module, ["pop_size", "max_evals"]))
    model.pop_size = sizes.pop_size
    model.max_evals = sizes.max_evals
    return model


def _refuse_left_out(problem: Problem, module: ModuleType, spec: str) -> None:
    """Refuse a file that states a part of the problem beside its `problem`, which lacks that part."""
    parts = {
        "constraints": problem.constraints,
        "equalities": problem._equalities,
        "conditions": problem._conditions,
        "allowed": problem._allowed,
        "formulas": problem._formulas,
        "axes": problem._axes,
        "repair": problem.needs_repair,
        "mixtures": problem.variables and problem.variables.mixtures,
        "integer": problem.integer,
    }
    for name, value in _stated(module, list(parts)).items():
        if np.size(value) and value is not False and not parts[name]:
            raise ValueError(
                f"{spec} defines {name}, which its problem lacks: pass it to the Model. {RENAME}"
            )


def _stated(module: ModuleType, names: Sequence[str]) -> dict[str, Any]:
    """Return the module's values for those of the names that it defines."""
    return {name: getattr(module, name) for name in names if getattr(module, name, None) is not None}


@contextlib.contextmanager
def _blaming(spec: str) -> Iterator[None]:
    """Say of a wrong value that it stands in the model file."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{Path(spec).name}: {str(error).rstrip('.')}. {RENAME}") from None
