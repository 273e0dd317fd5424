"""Import the Python that a user names on the command line: `model.py`, `model.py:name` or `module:name`."""

import ast
import copy
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from .. import _checks as check
from ..domain.adapters import no_evaluator
from ..domain.mixtures import Mixture
from ..domain.spec import Limit
from ..domain.variables import Kind
from ..errors import warn
from ..files.imports import import_file, import_module
from . import Model, Problem
from .pymoo_model import converted

REQUIRED = ("evaluate", "low", "up", "weights")
OPTIONAL = ("constraints", "integer", "vectorized", "n_var", "variable_names", "objective_names", "front")
SETTINGS = ("surrogate", "batch_size")  # of the search, not of the problem


def is_path(spec: str) -> bool:
    """Say whether a name on the command line is a file or `module:name`, and not a built-in one."""
    return spec.endswith(".py") or ":" in spec


def anchored(spec: str) -> str:
    """Return the name in a form that still means the same after somebody has changed folder."""
    source, name = _split(spec)
    if source.endswith(".py"):
        return os.path.realpath(os.path.expanduser(source)) + f":{name}" * bool(name)
    if name and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return spec


def load(spec: str) -> Any:
    """Import the file or module, and return it or the object that is named after its colon."""
    source, name = _split(anchored(spec))
    module = import_file(Path(source)) if source.endswith(".py") else import_module(source)
    if name and not hasattr(module, name):
        raise ValueError(f"{source} defines no {name!r}")
    return getattr(module, name) if name else module


def load_problem(spec: str, n_obj: int | None = None, needs_evaluate: bool = True) -> Problem:
    """Load a Problem, a function from n_obj to one, or a file that defines `problem` or `evaluate`."""
    found = load(spec)
    if isinstance(found, ModuleType):
        found = getattr(found, "problem", None) or _model(found, spec, needs_evaluate)
    found = converted(found)
    if not isinstance(found, Problem) and callable(found) and n_obj is not None:
        found = converted(found(n_obj))
    if not isinstance(found, Problem):
        raise TypeError(f"{spec} must be a Problem, or a function from the number of objectives to one")
    return found


def settings(spec: str) -> dict[str, Any]:
    """Return the options of `optimize` that a model file sets. Its other uses of the names are ignored."""
    found = {name: getattr(load(spec), name, None) for name in SETTINGS}
    chosen: dict[str, Any] = {name: value for name, value in found.items() if isinstance(value, int)}
    if chosen.get("surrogate") is not True:
        chosen = {"surrogate": False} if chosen.get("surrogate") is False else {}
    spec_sheet = getattr(load(spec), "spec", None)
    if isinstance(asynchronous := getattr(load(spec), "asynchronous", None), bool):
        chosen["asynchronous"] = asynchronous
    if isinstance(on_error := getattr(load(spec), "on_error", None), str) and on_error == "fail":
        chosen["on_error"] = on_error
    if type(patience := getattr(load(spec), "patience", None)) is int and not _uses(load(spec), "patience"):
        chosen["patience"] = patience
    if callable(getattr(load(spec), "estimate", None)) and (
        hasattr(load(spec), "estimate_evals") or _is_for_us(load(spec), "estimate")
    ):
        chosen["estimate"] = load(spec).estimate
    for name, kinds in (("scatter", dict), ("min_yield", float), ("noisy", bool), ("estimate_evals", int)):
        if isinstance(value := getattr(load(spec), name, None), kinds) and _is_for_us(load(spec), name):
            chosen[name] = value
    is_ours = isinstance(spec_sheet, dict) and any(isinstance(limit, Limit) for limit in spec_sheet.values())
    return chosen | {"spec": spec_sheet} if is_ours else chosen


def earlier(spec: str) -> dict[str, Any] | None:
    """Return a model file's `earlier`: what the variables that are new to its campaign were until now."""
    found = getattr(model := load(spec), "earlier", None)
    return found if isinstance(found, dict) and _is_for_us(model, "earlier") else None


def _is_for_us(model: Any, name: str) -> bool:
    """Say whether a model file's name is an option. If its own code reads it, it is not, with a warning."""
    if is_its_own := _uses(model, name):
        warn(
            f"the model's own code reads {name}, so it is not taken as an option. "
            "If it is one, let the code read another name"
        )
    return not is_its_own


def _uses(model: Any, name: str) -> bool:
    """Say whether a model's own code reads a name, as a network's training reads a `patience`."""
    try:
        nodes = ast.walk(ast.parse(Path(model.__file__).read_bytes()))
    except (AttributeError, OSError, SyntaxError):
        return True
    reads = (node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Load))
    return any(name in (getattr(node, "id", None), getattr(node, "attr", None)) for node in reads)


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
        self.spec, self.name = anchored(spec), name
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
    options = {name: getattr(module, name) for name in REQUIRED + OPTIONAL if hasattr(module, name)}
    if not needs_evaluate:
        options["evaluate"] = no_evaluator
    # These names count only in the forms that `optimize` takes, for a model may use them for itself.
    variables, objectives = (getattr(module, name, None) for name in ("variables", "objectives"))
    if isinstance(variables, dict) and any(isinstance(kind, Kind) for kind in variables.values()):
        options["variables"] = variables
    if isinstance(objectives, dict) and "weights" not in options:
        options["objectives"] = objectives
    options |= {
        name: getattr(module, name)
        for name in ("equalities", "repair", "allowed")
        if callable(getattr(module, name, None))
    }
    mixtures = getattr(module, "mixtures", None)
    if any(
        isinstance(one, Mixture) for one in (mixtures if isinstance(mixtures, list | tuple) else [mixtures])
    ):
        options["mixtures"] = mixtures
    conditions = getattr(module, "conditions", None)
    if (
        "variables" in options
        and isinstance(conditions, dict | list | tuple)
        and _is_for_us(module, "conditions")
    ):
        options["conditions"] = conditions
    if "equalities" in options and hasattr(module, "tolerance"):
        options["tolerance"] = module.tolerance
    stand_ins = {"low": "variables", "up": "variables", "weights": "objectives"}
    if missing := [name for name in REQUIRED if name not in options and stand_ins.get(name) not in options]:
        raise ValueError(
            f"{spec} must define evaluate; variables, or low and up; and objectives, or weights; "
            f"it lacks {', '.join(missing)}"
        )
    name = str(getattr(module, "name", Path(module.__file__ or spec).stem))
    model = Model(options.pop("evaluate"), name=name, **options)
    for setting in ("pop_size", "max_evals"):
        if getattr(module, setting, None) is not None:
            setattr(model, setting, check.integer(setting, getattr(module, setting)))
    return model
