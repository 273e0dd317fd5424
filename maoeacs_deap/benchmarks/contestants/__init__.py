"""Look up a study's algorithms by name: our variants, the rivals, other libraries' and a user's own."""

import dataclasses
import json
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from ... import _checks as check
from ..._extras import require, require_pymoo
from ..._typing import Array
from ...core.rules import Rules
from ...problems import Model, Problem, source
from ...run.optimize import optimize
from ...search.settings import PARAMETERS
from ...strategies.choice import VARIANTS
from ...strategies.plus.variant import Plus
from . import bayesian, entries, peers, pymoo_algorithms, selections
from .anonymous import Watch

OPTIONS = (*PARAMETERS, "eta_c", "eta_m", "indpb", "exploit_indpb")
RULES = tuple(field.name for field in dataclasses.fields(Rules))
PLUS_CHANGES = tuple(field.name for field in dataclasses.fields(Plus) if field.name not in ("name", "rules"))
GROUPS = {"rivals": ("bce-moead", "gsra", "knea", "rsea", "rvea2017", "nsga3")}  # the paper's six
# An algorithm is called with (problem, pop_size, max_evals, seed, watch), and returns its designs' variables.
Contestant = Callable[[Problem, int, int, int, Watch], Array]


def canonical(spec: str, anchored: str | None = None) -> str:
    """Return the name under which an algorithm's runs are stored, and raise if the algorithm cannot run.

    `anchored` is `spec` with its file path made absolute, if it has one.
    """
    contestant = find(anchored or spec)
    if "[" in spec and not source.is_path(spec):  # a tiny run checks the options' values
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they would be about that run, and not the user's
            contestant(Model(tuple, [0, 0], [1, 1], (-1, -1)), 2, 6, 0, lambda evaluations, get_F: None)
    return spec if source.is_path(spec) else spec.lower().replace(" ", "")


def find(spec: str, few: bool = False) -> Contestant:
    """Return the function that runs the algorithm that `spec` names.

    `spec` is a name, a variant with options such as "cec2017[delta=0.8]", or the import path of a user's
    search or DEAP selection. With `few`, pymoo's algorithms keep their default operators, not the paper's.
    """
    if source.is_path(spec):
        function = check.function(spec, source.load(spec))
        if selections.is_selection(function):
            return partial(selections.run, selections.checked(spec, function))
        return partial(_run_user_function, function)
    match = re.fullmatch(r"(\w+)\[(.*)\]", spec)
    choices = (
        VARIANTS
        if match
        else (
            *VARIANTS,
            *pymoo_algorithms.NAMES,
            *entries.NAMES,
            "surrogate",
            "sobol",
            "tpe",
            *bayesian.LIBRARIES,
        )
    )
    name = check.known("algorithm", match[1] if match else spec, choices)
    if name in entries.NAMES:
        return partial(entries.run, name)
    if name in pymoo_algorithms.NAMES:
        require_pymoo(name)
        return partial(peers.evolutionary if few else pymoo_algorithms.run, name)
    if name == "surrogate":
        return _surrogate
    if name == "sobol":
        return peers.sobol
    if name == "tpe":
        require("optuna", name)
        return peers.tpe
    if name in bayesian.LIBRARIES:
        for library in bayesian.LIBRARIES[name]:
            require(library, name)
        return partial(bayesian.run, name)
    options = dict(map(_option, match[2].split(","))) if match else {}
    rules = {key: options.pop(key) for key in RULES if key in options}
    changes = {key: options.pop(key) for key in PLUS_CHANGES if key in options}
    variant = dataclasses.replace(VARIANTS[name], rules=dataclasses.replace(VARIANTS[name].rules, **rules))
    return partial(
        _run_optimize, {**options, "variant": Plus(**vars(variant) | changes) if changes else variant}
    )


def is_evolutionary_peer(spec: str) -> bool:
    """Say whether `spec` names one of pymoo's algorithms or a DEAP selection."""
    if source.is_path(spec):
        return selections.is_selection(source.load(spec))
    return spec.lower() in pymoo_algorithms.NAMES


def _option(text: str) -> tuple[str, Any]:
    """Parse one "key=value" from the brackets after a variant's name."""
    key, _, value = text.partition("=")
    key = check.known("algorithm option", key.strip(), OPTIONS + RULES + PLUS_CHANGES)
    try:
        return key, json.loads(value.lower())
    except ValueError:
        raise ValueError(f"the algorithm option {key} needs a number, true or false, not {value!r}") from None


def _surrogate(problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Watch) -> Array:
    """Run the surrogate search. It chooses its own sizes, so `pop_size` is ignored."""
    return _run_optimize({"surrogate": True, "variant": "cec2017"}, problem, None, max_evals, seed, watch)


def _run_optimize(
    options: Any, problem: Problem, pop_size: int | None, max_evals: int, seed: int, watch: Watch
) -> Array:
    """Run `optimize` serially with these options, and return the variables of its result."""

    def callback(result: Any) -> None:
        watch(result.evaluations, lambda: result.F)

    # The problem's default population size is passed as None, so that `plus` may choose its own.
    sizes = {
        "pop_size": None if pop_size == problem.pop_size else pop_size,
        "max_evals": max_evals,
        "seed": seed,
        "history": options.get("surrogate", False),
    }
    return optimize(problem, map=map, progress=False, callback=callback, **sizes | options).X


def _run_user_function(
    function: Any, problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Watch
) -> Array:
    """Call a user's algorithm, and return its designs after checking their shape and bounds."""
    output = function(problem, pop_size, max_evals, seed)
    X = check.matrix("the variables that the algorithm returned", getattr(output, "X", output), problem.n_var)
    if not len(X) or (problem.low > X).any() or (problem.up < X).any():
        raise ValueError("the algorithm must return at least one row of variables, all within the bounds")
    return X
