"""Bring checkpoints and results of earlier format versions into today's form, in memory."""

import re
from typing import Any

import numpy as np

from .._typing import Array
from ..domain import constraints, limits
from ..domain.cells import as_numbers
from ..domain.evaluations import OK, PENDING, Evaluations
from ..domain.outputs import Outputs
from ..files.tables.names import folded
from ..search.assess import Designs
from ..search.population import Population
from ..search.record import Record, planned
from ..search.shortfalls import SpecScale
from .columns import STRATEGY, get_evaluations, put_designs, put_evaluations

BEFORE_VERSION_2 = {"surrogate": False, "batch_size": None, "history": False, "repeats": True}
ABSENT_FROM_VERSION_1 = dict.fromkeys(("known", "variables", "tolerance"))
ABSENT_FROM_OLD_RESULTS: dict[str, Any] = {
    **dict.fromkeys(("variables", "bounds", "tolerance", "production", "input_files", "history_variables")),
    **dict.fromkeys(("model", "token")),
    **dict.fromkeys(("pending", "estimate_calls", "replicates_below"), 0),
    **{"targets": {}, "agreement": {}, "missing": (), "set_aside": (), "has_allowed": False},
}
STRATEGY_BEFORE_VERSION_5 = {
    r"(corners|ideal|nadir|memory|phase|nadirs|archive)": r"\1",
    r"learned_(equality_.*|first_scale|successes|was_exploitative)": r"\1",
    r"learned_(suspects|set_aside|sizes\d+)": r"outliers_\1",
    r"learned_estimate (.*)": r"estimate_\1",
    r"learned_calls (.*)": r"calls_\1",
    r"learned_(fitted_at|trust|predicted_front)": r"fits_\1",
    r"learned_(.*)": r"hyperparameters_\1",
}
WORST_FOR_LIMIT = "{} (worst for its limit)"  # an output in version 4
SOURCES = ("known", "initial", "problem", "told", "repair")


def migrate(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Bring a file's content up to date, in place."""
    is_checkpoint = "settings" in header
    if header["version"] < 3:
        for name, calls in _to_version_3(header, arrays).items():
            put_evaluations(name, calls, header, arrays)
    if header["version"] < 4 and is_checkpoint:
        _to_version_4(header, arrays)
    if header["version"] < 5:
        header |= {"curves": {}, "axes": {}, "formulas": []}
        header["noise"] = None if (header.get("production") or {}).get("noisy") else [-1, False]
        _spell_limits_as_objectives(header, arrays)
        if is_checkpoint:
            _strategy_to_version_5(arrays)
        else:
            _result_to_version_5(header, arrays)


def _strategy_to_version_5(arrays: dict[str, Array]) -> None:
    """Name each array of the strategy's state after the part that keeps it."""
    for name in list(arrays):
        for old, new in STRATEGY_BEFORE_VERSION_5.items():
            match = re.fullmatch(old, name, re.DOTALL)
            if match:
                arrays[STRATEGY + match.expand(new)] = arrays.pop(name)
                break


def _result_to_version_5(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Store a result's members, and the designs that models have judged, as assessed designs."""
    for name, default in ABSENT_FROM_OLD_RESULTS.items():
        header.setdefault(name, default)
    arrays["forbidden"] = np.zeros(0, np.uint64)
    spec = limits.from_description(header.get("spec"))
    outputs = Outputs.of(header["objective_names"], header["weights"], header["targets"], spec)
    members = get_evaluations("members", header, arrays)
    tables = {"members": members}
    if "judged" in header:  # it has a row for each call, which is finished if that decided on a design
        judged = get_evaluations("judged", header, arrays)
        tables["designs"] = judged.take(judged.finished)
    for name, rows in tables.items():
        designs = Designs.as_they_are(rows, SpecScale.of(outputs))
        for k, output in enumerate(outputs.spec):
            if WORST_FOR_LIMIT.format(output) in rows.values:
                designs.spec_values[:, k] = as_numbers(rows.values.pop(WORST_FOR_LIMIT.format(output)))
        for estimate, values in header.get("estimates", {}).items():  # only the members had any
            by_id = dict(zip(members.ids.tolist(), values))
            designs.estimates[estimate] = np.array([by_id.get(number) for number in rows.ids.tolist()], float)
        if name == "designs" and header["bounds"]:
            low, up = header["bounds"]
            designs.is_inside = ((low <= rows.X) & (up >= rows.X)).all(axis=1)
        put_designs(name, designs, header, arrays)


def _spell_limits_as_objectives(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Rename each limit that version 0.1 applied to an objective of another letter case."""
    table = "record" if "record" in header else "members"
    if table not in header or not (arrays[f"{table}_status"] == OK).any():
        return
    objectives = header.get("objective_names") or header["names"].get("objective_names", ())
    spec = header.get("spec", ())
    taken = {*objectives, *header[table]["outputs"]}
    for limit in spec:
        alike = [name for name in objectives if folded(name) == folded(limit[0])]
        if limit[0] not in taken and len(alike) == 1 and all(other[0] != alike[0] for other in spec):
            limit[0] = alike[0]


def _to_version_4(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Name a checkpoint's kind, which earlier versions left to be told from its content."""
    sources = header.pop("sources")
    told = sources.get("told", {})
    functions = sources.get("functions", sources)
    header["origin"] = {
        "kind": "campaign" if "unasked" in arrays else "asktell" if told else "run",
        **{name: sources.get(name) for name in ("problem", "known", "initial")},
        "measured": sources.get("measured", [kind for kind in told if told[kind]]),
        "functions": [name for name in ("repair", "allowed", *constraints.KINDS) if functions.get(name)],
        **({"token": header["token"]} if "token" in header else {}),
    }
    header["asktell"] = {name: sources[name] for name in ("asked", "last_told") if name in sources}
    header["run_info"] = header.get("stint")
    header["endless"] = header.get("endless", False)
    header["settings"] |= {"patience": None, "estimate_evals": None}
    header.setdefault("spec", [])


def _to_version_3(header: dict[str, Any], arrays: dict[str, Array]) -> dict[str, Evaluations]:
    """Give ids to the evaluations, in the order of the history. Without one, those that are left get any."""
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
    m = len(settings["weights"])
    waiting = len(arrays.get("pending_X", ()))
    if "population_X" in arrays:
        arrays["population_ids"] = ids_of(arrays["population_X"], arrays["population_F"])
    if "halloffame_X" in arrays:
        arrays["halloffame_ids"] = np.full(len(arrays["halloffame_X"]), -1)
    archive = arrays.get("archive")
    if archive is not None:
        arrays["archive"] = np.column_stack([archive, ids_of(archive[:, m:], archive[:, :m])])
    first = max(len(numbers), spent - waiting) if past is None else len(past)
    record = Record(past or planned(Population.from_rows(np.empty((0, settings["n_var"])), m)))
    if waiting:
        record.plan(_evaluations(arrays, "pending_", first, tolerance))
        arrays["pending_ids"] = first + np.arange(waiting)
    known = first + waiting - spent if past or not generation else 0
    header["origins"] = {"own": known, "given": known, "retired": {}}
    header["counters"] = {"generation": generation, "spent": spent, "next_id": first + waiting}
    header["counters"]["failures"] = failures if generation else 0
    return {"record": record.before(first + waiting)}


def _settings(header: dict[str, Any]) -> dict[str, Any]:
    settings = BEFORE_VERSION_2 | ABSENT_FROM_VERSION_1 | header["settings"]
    settings.setdefault("front_size", settings["pop_size"])
    names = settings.pop("names", ())
    if names:  # only AskTell saved them
        settings.setdefault("told", {"constraints": settings["constraints"], "equalities": False})
    header["in_place"] = not (names or "problem" in settings)
    header["names"] = dict(zip(("variable_names", "objective_names"), names))
    header["sources"] = {name: settings.pop(name) for name in SOURCES if name in settings}
    header["settings"] = settings
    return settings


def _evaluations(arrays: dict[str, Array], prefix: str, first: int, tolerance: float | None) -> Evaluations:
    """Read an old table. A violation of NaN marked a pending row, and an equality was two constraints."""
    X, F, violation = (arrays[prefix + column] for column in ("X", "F", "violation"))
    evaluations = Evaluations.measured(first + np.arange(len(X)), X, F, violation)
    waits = np.isnan(violation)
    evaluations.F[waits] = np.nan
    evaluations.violation[waits] = np.nan
    evaluations.status[waits] = PENDING
    G = arrays.get(prefix + "G", np.empty((len(X), 0)))
    evaluations.values = constraints.from_inequalities(G, tolerance)
    return evaluations


def _keys(X: Array, F: Array) -> list[bytes]:
    return [row.tobytes() for row in np.hstack([X, F])]
