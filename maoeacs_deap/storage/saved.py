"""The record and the search in files, for checkpoints and results alike. docs/files.md has the format."""

import array
import contextlib
import copy
import dataclasses
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._typing import Columns, FilePath
from ..domain import spec
from ..domain.adapters import elsewhere
from ..domain.constraints import matrix
from ..domain.options import Options
from ..domain.outputs import ID_ATTRIBUTE
from ..domain.variables import Variables
from ..errors import FileFormatError
from ..files import logbooks, plain
from ..files.archive import read_archive, write_archive
from ..problems import Model, Problem
from ..search import registrations
from ..search.batch_toolbox import BatchToolbox
from ..search.campaign import Campaign
from ..search.population import STALE, Population
from ..search.record import Evaluations, Record
from ..search.search import Search, State
from ..search.settings import UNCOMPARED, Settings
from ..search.spec_status import SpecStatus
from ..strategies import find_strategy
from ..toolbox import domain_of, toolbox_for
from . import migration

Header = dict[str, Any]
COLUMNS = ("ids", "X", "F", "violation", "status", "seconds")
ABSENT, FLOAT, OTHER = range(3)
KINDS = {type(None): ABSENT, float: FLOAT}
OPERATOR_OPTIONS = {"eta_c": ("mate", "eta"), "eta_m": ("mutate", "eta"), "indpb": ("mutate", "indpb")}
OPERATOR_OPTIONS |= {"exploit_indpb": ("exploit", "indpb")}


def put_evaluations(name: str, evaluations: Evaluations, header: Header, arrays: Columns) -> None:
    """Errors and outputs form one table of cells, whose floats go into an array and the rest into JSON."""
    cells = np.column_stack([evaluations.error, *evaluations.outputs.values()])
    kinds = np.array([KINDS.get(type(cell), OTHER) for cell in cells.flat], np.int8).reshape(cells.shape)
    header[name] = {kind: list(getattr(evaluations, kind)) for kind in ("H", "G", "outputs")}
    header[name]["cells"] = cells[kinds == OTHER].tolist()
    arrays |= {f"{name}_{column}": getattr(evaluations, column) for column in COLUMNS}
    arrays |= {f"{name}_{kind}": matrix(getattr(evaluations, kind), len(cells)) for kind in "HG"}
    arrays |= {
        f"{name}_kinds": kinds,
        f"{name}_floats": cells[kinds == FLOAT].astype(float),
    }


def get_evaluations(name: str, header: Header, arrays: Columns) -> Evaluations:
    kinds, names = arrays[f"{name}_kinds"], header[name]
    cells = np.empty(kinds.shape, object)
    cells[kinds == FLOAT], cells[kinds == OTHER] = arrays[f"{name}_floats"], np.array(names["cells"], object)
    H, G = (dict(zip(names[kind], arrays[f"{name}_{kind}"].T, strict=True)) for kind in "HG")
    outputs = dict(zip(names["outputs"], cells.T[1:], strict=True))
    return Evaluations(*(arrays[f"{name}_{column}"] for column in COLUMNS), cells[:, 0], H, G, outputs)  # type: ignore


def put_aim(spec_status: SpecStatus | None, header: Header, arrays: Columns) -> None:
    if spec_status:
        header["spec"] = spec.described(spec_status.spec.limits)
        arrays |= {"spec_sample": spec_status.sample, "spec_met": spec_status.met}


def get_aim(
    header: Header, arrays: Columns, objectives: Sequence[str], weights: Sequence[float]
) -> SpecStatus | None:
    lines = spec_in(header)
    return (
        SpecStatus.at(spec.Spec(lines, objectives, weights), arrays["spec_sample"], arrays["spec_met"])
        if lines
        else None
    )


def spec_of(search: Search) -> list[list[Any]]:
    return spec.described(search.domain.spec.limits if search.domain.spec else None)


def spec_in(header: Header) -> dict[str, spec.Limit] | None:
    return spec.from_description(header.get("spec"))


def settings_of(search: Search) -> Header:
    """Everything but the functions that decides the course of a run, and that a resumed one must share."""
    toolbox, space, domain = search.toolbox, search.toolbox.space, search.domain
    return {
        "n_var": len(domain.variable_names),
        "weights": list(domain.weights),
        "low": None if space is None else space.low.tolist(),
        "up": None if space is None else space.up.tolist(),
        "integer": list(toolbox.individual_type.integer),
        "constraints": domain.constrained,
        "variant": toolbox.variant.name,
        "variables": domain.variables and domain.variables.describe(),
        "tolerance": domain.tolerance,
        **{name: value for name, value in vars(search.settings).items() if name not in UNCOMPARED},
        **{alias: registrations.describe(getattr(toolbox.deap, alias)) for alias in toolbox.builtin},
    }


def write_checkpoint(
    path: FilePath, search: Search, state: State, generators: Any = None, stint: Header | None = None
) -> bytes:
    """Save the search as it was in `state`, with the results that have come for that state's generation."""
    record, domain = search.record, search.domain
    log, arrays = logbooks.pack_logbook(search.logbook, state.generation)
    header: Header = {
        "settings": settings_of(search),
        "sources": search.sources,
        "token": search.token,
        "names": {"variable_names": domain.variable_names, "objective_names": domain.objective_names},
        **{name: getattr(search.settings, name) for name in UNCOMPARED},
        "counters": {
            name: getattr(state, name) for name in ("generation", "spent", "next_id", "failures", "exhausted")
        },
        "origins": {"own": record.own, "given": record.given, "retired": record.retired},
        "logbook": log,
        "generators": plain.encode(generators, "the random state"),
        "attributes": {},
        "stint": stint,
    }
    put_aim(state.spec_status, header, arrays)
    put_evaluations("record", record.before(state.next_id), header, arrays)
    populations = {"population": state.strategy.population, "pending": state.offspring}
    if search.halloffame is not None and len(search.halloffame):
        populations["halloffame"] = Population.from_individuals([*search.halloffame], len(search.signs))
    for name, population in populations.items():
        if population is not None:
            own = ("ids",) if name == "pending" else COLUMNS[:4]  # the record has the rest
            arrays |= {f"{name}_{column}": getattr(population, column) for column in own}
            header["attributes"][name] = [_attributes(individual) for individual in population.objects]
    if isinstance(search, Campaign):
        arrays["unasked"] = search.start.X
    if record.forgotten:
        arrays["fingerprints"] = np.concatenate(record.forgotten)
    return write_archive(path, "checkpoint", header, arrays | state.strategy.arrays())


@contextlib.contextmanager
def read_checkpoint(path: FilePath, kind: str = "checkpoint") -> Iterator[tuple[Header, Columns]]:
    """A file of any version, in today's form. With the kind "result", it may be either."""
    with read_archive(path, kind, also="checkpoint") as (header, arrays):
        for name, evaluations in migration.migrate(header, arrays).items():
            put_evaluations(name, evaluations, header, arrays)
        yield header, arrays


def restore(search: Search, header: Header, arrays: Columns) -> None:
    """Put a search that has the file's settings into the file's state. Its spec may be another."""
    origins, strategy = header["origins"], search.state.strategy.copy()
    record = Record(
        get_evaluations("record", header, arrays), origins["own"], origins["given"], origins["retired"]
    )
    record.forgotten = [arrays["fingerprints"]] if "fingerprints" in arrays else []
    populations = {}
    for name, attributes in header["attributes"].items():
        ids = arrays[f"{name}_ids"]
        columns = (
            record.columns(ids) if name == "pending" else (arrays[f"{name}_{one}"] for one in COLUMNS[1:4])
        )
        populations[name] = _with_individuals(Population.of(*columns, ids), attributes, search)  # type: ignore
    strategy.restore(populations.get("population"), arrays)
    search.record, search.sources, search.token = record, header["sources"], header.get("token", search.token)
    search.state = State(strategy, **header["counters"], offspring=populations.get("pending"))
    if "unasked" in arrays:
        search.start = Population.from_rows(arrays["unasked"], len(search.signs))
    if spec_of(search) == header.get("spec", []):
        search.state = search.state._replace(spec_status=get_aim(header, arrays, *search.domain[1:3]))
    else:
        search.reconsider()
    search.logbook = logbooks.unpack_logbook(header["logbook"], arrays)
    if search.halloffame is not None and "halloffame" in populations:
        search.halloffame.clear()
        for individual in reversed(populations["halloffame"].individuals(search.toolbox.individual_type)):
            search.halloffame.insert(individual)


def stopped_by(search: Search, header: Header) -> str | None:
    """Of a reopened search; None unless it has come to its end."""
    has_converged = (header.get("stint") or {}).get("stopped_by") == "converged"
    return search.finished_by or ("converged" if has_converged else None)


def restore_generators(header: Header) -> None:
    """For a user's operators and noisy evaluators."""
    if header["generators"] is not None:
        python_state, numpy_state = plain.decode(header["generators"])
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def require_functions(path: FilePath, sources: Header, functions: Mapping[str, Any]) -> None:
    """A file holds no code, but it knows which functions its search had."""
    for name, function in functions.items():
        if sources.get(name) and function is None:
            raise FileFormatError(f"{path} was made with a function as {name}: pass it again, as {name}=")


def description_in(header: Header) -> dict[str, Any]:
    """The variables and the objectives of a checkpoint, as arguments of `Model`."""
    saved, names = header["settings"], header["names"]
    objectives = {"weights": saved["weights"], "objective_names": names.get("objective_names")}
    if saved["variables"]:
        return objectives | {"variables": Variables.from_description(saved["variables"])}
    box = {"low": saved["low"] or -1e300, "up": saved["up"] or 1e300, "n_var": saved["n_var"]}
    return objectives | box | {"integer": saved["integer"], "variable_names": names.get("variable_names")}


def problem_in(header: Header, **functions: Any) -> Model:
    """The problem of a checkpoint, with no evaluator."""
    constraints = header["settings"]["constraints"] or None
    return Model(elsewhere, constraints=constraints, **description_in(header), **functions)


def reopen(header: Header, arrays: Columns, problem: Problem | None = None, **changes: Any) -> Search:
    """The search of a checkpoint, with the package's operators. Without a problem, from the file alone."""
    saved, model = (
        header["settings"] | {name: header.get(name, False) for name in UNCOMPARED} | changes,
        problem or problem_in(header),
    )
    own = {
        option: saved[alias][key] for option, (alias, key) in OPERATOR_OPTIONS.items() if key in saved[alias]
    }
    options = Options(variant=saved["variant"], surrogate=saved["surrogate"], map=map, **own)
    lines = changes.get("spec", spec_in(header))
    toolbox = BatchToolbox(
        toolbox_for(model, options), domain_of(model, lines)._replace(tolerance=saved["tolerance"])
    )
    settings = Settings(**{one.name: saved[one.name] for one in dataclasses.fields(Settings)})
    strategy = find_strategy(options, toolbox.variant)(toolbox, settings)
    start = Population.from_rows(np.empty((0, model.n_var)), model.n_obj)
    kind = Campaign if "unasked" in arrays else Search
    search = kind(strategy, Record(Evaluations.planned(start)), start)
    restore(search, header, arrays)
    return search


def _with_individuals(population: Population, attributes: list[Any], search: Search) -> Population:
    if (template := next(iter(search.start.objects), None)) is not None:
        population.adopt([_revived(template, saved) for saved in attributes], STALE)
    elif any(attributes):
        individuals = population.individuals(search.toolbox.individual_type)
        population.adopt(list(map(_revived, individuals, attributes)), STALE)
    return population


def _attributes(individual: Any) -> dict[str, Any]:
    return {
        name: plain.encode(value, f"the attribute {name!r} of an individual")
        for name, value in getattr(individual, "__dict__", {}).items()
        if name not in ("fitness", "violation", ID_ATTRIBUTE)
    }


def _revived(template: Any, attributes: dict[str, Any]) -> Any:
    """A copy of `template` with the saved attributes, in the containers that the template uses for them."""
    individual = copy.deepcopy(template)
    for name in vars(individual).keys() - {"fitness", *attributes}:
        delattr(individual, name)
    for name, saved in attributes.items():
        value, like = plain.decode(saved), getattr(template, name, None)
        container = isinstance(value, list | array.array | np.ndarray)
        if container and isinstance(like, type(value)) and type(like) is not type(value):
            value = type(like)(value)  # such as a strategy made by deap.creator
        vars(individual)[name] = value
    return individual
