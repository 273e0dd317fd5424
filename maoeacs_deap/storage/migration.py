"""Checkpoints and results of format versions 1 and 2, in which an evaluation had no id."""

from typing import Any

import numpy as np

from .._typing import Array
from ..domain import constraints
from ..search.population import Population
from ..search.record import PENDING, Evaluations, Record

BEFORE_VERSION_2 = {"surrogate": False, "batch_size": None, "history": False, "repeats": True}
ABSENT_FROM_VERSION_1 = dict.fromkeys(("known", "variables", "tolerance"))
SOURCES = ("known", "initial", "problem", "told", "repair")


def migrate(header: dict[str, Any], arrays: dict[str, Array]) -> dict[str, Evaluations]:
    """Bring a file's content up to date, in place, but for its tables of evaluations, which are returned.

    Evaluations are numbered in the order of the history. Without one, those that are left get any numbers.
    """
    if header["version"] >= 3:
        return {}
    tolerance = header.get("settings", {}).get("tolerance")
    past = _evaluations(arrays, "history_", 0, tolerance) if "history_X" in arrays else None
    numbers = {} if past is None else {key: i for i, key in reversed([*enumerate(_keys(past.X, past.F))])}

    def ids_of(X: Array, F: Array) -> Array:
        return np.array([numbers.setdefault(key, len(numbers)) for key in _keys(X, F)], np.int64)

    if "settings" not in header:
        members = Evaluations.measured(
            ids_of(arrays["X"], arrays["F"]), arrays["X"], arrays["F"], arrays["violation"]
        )
        return {"members": members} | ({} if past is None else {"record": past})

    settings = _settings(header)
    generation, spent, failures, arrays["phase"] = header["counters"]
    m, waiting = len(settings["weights"]), len(arrays.get("pending_X", ()))
    if "population_X" in arrays:
        arrays["population_ids"] = ids_of(arrays["population_X"], arrays["population_F"])
    if "halloffame_X" in arrays:
        arrays["halloffame_ids"] = np.full(len(arrays["halloffame_X"]), -1)
    if (archive := arrays.get("archive")) is not None:
        arrays["archive"] = np.column_stack([archive, ids_of(archive[:, m:], archive[:, :m])])
    first = max(len(numbers), spent - waiting) if past is None else len(past)
    record = Record(past or Evaluations.planned(Population.from_rows(np.empty((0, settings["n_var"])), m)))
    if waiting:
        record.add(_evaluations(arrays, "pending_", first, tolerance))
        arrays["pending_ids"] = first + np.arange(waiting)
    known = first + waiting - spent if past or not generation else 0
    header["origins"] = {"own": known, "given": known, "retired": {}}
    header["counters"] = {"generation": generation, "spent": spent, "next_id": first + waiting}
    header["counters"]["failures"] = failures if generation else 0
    return {"record": record.before(first + waiting)}


def _settings(header: dict[str, Any]) -> dict[str, Any]:
    settings = BEFORE_VERSION_2 | ABSENT_FROM_VERSION_1 | header["settings"]
    settings.setdefault("front_size", settings["pop_size"])
    if names := settings.pop("names", ()):  # only AskTell saved them
        settings.setdefault("told", {"constraints": settings["constraints"], "equalities": False})
    header["in_place"] = not (names or "problem" in settings)
    header["names"] = dict(zip(("variable_names", "objective_names"), names))
    header["sources"] = {name: settings.pop(name) for name in SOURCES if name in settings}
    header["settings"] = settings
    return settings


def _evaluations(arrays: dict[str, Array], prefix: str, first: int, tolerance: float | None) -> Evaluations:
    """A violation of NaN marked a pending row, and each equality was a pair of constraints."""
    X, F, violation = (arrays[prefix + column] for column in ("X", "F", "violation"))
    evaluations, waits = Evaluations.measured(first + np.arange(len(X)), X, F, violation), np.isnan(violation)
    evaluations.F[waits], evaluations.violation[waits], evaluations.status[waits] = np.nan, np.nan, PENDING
    G = arrays.get(prefix + "G", np.empty((len(X), 0)))
    evaluations.H, evaluations.G = constraints.as_columns(
        *constraints.by_kind(G, len(G), tolerance), tolerance
    )
    return evaluations


def _keys(X: Array, F: Array) -> list[bytes]:
    return [row.tobytes() for row in np.hstack([X, F])]
