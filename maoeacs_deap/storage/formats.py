"""The content of checkpoints and results: a JSON header and arrays. docs/architecture.md has the format."""

import array
import contextlib
import copy
import dataclasses
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from .._typing import Columns, FilePath
from ..domain import limits as specs
from ..domain.cells import ID_ATTRIBUTE
from ..domain.outputs import Outputs
from ..domain.production import Production
from ..files import logbooks, plain
from ..files.archive import differences, read_archive, stamp, write_archive
from ..search.noise import Noise
from ..search.population import STALE, Population
from ..search.record import Record
from ..search.search import Origin, Search, State
from ..search.shortfalls import SpecScale
from ..search.strategy import part_with, with_prefix
from . import migration
from .columns import COLUMNS, STRATEGY, Header, get_evaluations, put_evaluations

BY_ENTRY_POINT = ("in_place", "endless")  # settings that no option sets


def spec_in(header: Header) -> dict[str, specs.Limit] | None:
    return specs.from_description(header.get("spec"))


def production_in(header: Header) -> dict[str, Any]:
    """Return a file's `scatter`, `min_yield` and `noisy`, as arguments. The conditions are its problem's."""
    production = Production.from_description(header.get("production"))
    return {
        "scatter": production.scatter or None,
        "min_yield": production.min_yield,
        "noisy": None if header["noise"] else production.noisy,
    }


def settings_of(search: Search) -> Header:
    """Return, as plain data, everything but the functions that decides the course of a search."""
    operators = search.operators
    space = search.domain.space
    domain = search.domain
    return {
        "n_var": domain.n_var,
        "weights": list(domain.outputs.weights),
        "targets": dict(domain.outputs.targets) or None,
        "low": None if space is None else space.low.tolist(),
        "up": None if space is None else space.up.tolist(),
        "integer": list(domain.integer),
        "constraints": domain.constrained,
        "variant": operators.variant.name,
        "variables": domain.variables and domain.variables.describe(),
        "tolerance": domain.outputs.tolerance,
        "conditions": (conditions := domain.production.conditions) and conditions.genes.tolist(),
        **{name: value for name, value in vars(search.settings).items() if name not in BY_ENTRY_POINT},
        **operators.describe(),
    }


def description_of(search: Search) -> Header:
    """Return the entries of a checkpoint's header that say what its search is."""
    domain = search.domain
    return {
        "settings": settings_of(search),
        "origin": dataclasses.asdict(search.origin),
        "names": {"variable_names": domain.variable_names, "objective_names": domain.outputs.objective_names},
        "production": domain.production.describe(),
        "noise": search.noise,
        **described_outputs(domain.outputs),
        **{name: getattr(search.settings, name) for name in BY_ENTRY_POINT},
    }


def described_outputs(outputs: Outputs) -> Header:
    """Return the spec, the measured curves, the axes and the formulas' names, for a header."""
    return {
        "spec": specs.described(outputs.spec),
        "curves": specs.described_curves(outputs.curves),
        "axes": dict(outputs.axes),
        "formulas": outputs.formulas,
    }


def holds_settings_of(header: Header, search: Search) -> bool:
    """Say whether a file's strategy has learned under this search's spec and, in a campaign, its settings."""
    if specs.described(search.domain.outputs.spec) != header.get("spec", []):
        return False
    if differences(header, {"production": search.domain.production.describe()}):
        return False
    if not search.is_campaign:
        return True
    ours = settings_of(search) | {
        "endless": search.settings.endless,
        "patience": header["settings"]["patience"],
    }
    return not differences(header | header["settings"], ours)


def origin_in(header: Header) -> Origin:
    return Origin(**header["origin"])


def is_result(header: Header) -> bool:
    """Say whether a file holds a saved `Result`, and not a checkpoint."""
    return bool(header["format"] == stamp("result")["format"])


def write_checkpoint(path: FilePath, search: Search, state: State, notes: Header) -> bytes:
    """Save the search as it was in `state`, with the results that have come for that state's generation."""
    record = search.record
    log, arrays = logbooks.pack_logbook(search.observers.logbook, state.generation)
    header: Header = {
        **description_of(search),
        "counters": {
            name: getattr(state, name) for name in ("generation", "spent", "next_id", "failures", "exhausted")
        },
        "origins": {
            "own": record.first_paid_id,
            "given": record.first_proposed_id,
            "retired": record.retired,
        },
        "logbook": log,
        "attributes": {},
        **notes,
    }
    arrays["spec_sample"] = state.spec_scale.sample
    put_evaluations("record", record.before(state.next_id), header, arrays)
    populations = {"population": state.strategy.population, "pending": state.offspring}
    if search.observers.halloffame is not None and len(search.observers.halloffame):
        populations["halloffame"] = Population.from_individuals(
            [*search.observers.halloffame], search.operators.individual_type
        )
    for name, population in populations.items():
        if population is not None:
            own = ("ids",) if name == "pending" else COLUMNS[:4]  # the record has the rest
            arrays |= {f"{name}_{column}": getattr(population, column) for column in own}
            objects = [None] * len(population) if population.objects is None else population.objects
            header["attributes"][name] = [_attributes(one, _genome_attributes(search)) for one in objects]
    genomes = search.operators.genomes
    if genomes:
        keys = [columns for name, columns in arrays.items() if name.endswith("_X")]
        header["genomes"] = genomes.packed(np.vstack(keys), must_rebuild=True)
    if search.is_campaign:
        arrays["unasked"] = search.start.X
    forbidden = search.forbidden
    if len(forbidden):
        arrays["forbidden"] = forbidden
    if record.forgotten:
        arrays["fingerprints"] = np.concatenate(record.forgotten)
    return write_archive(path, "checkpoint", header, arrays | with_prefix(STRATEGY, state.strategy.save()))


@contextlib.contextmanager
def read_checkpoint(path: FilePath, kind: str = "checkpoint") -> Iterator[tuple[Header, Columns]]:
    """Yield the header and the arrays of a file of any version, in today's form.

    With the kind "result", the file may be a result or a checkpoint.
    """
    with read_archive(path, kind, also="checkpoint") as (header, arrays):
        migration.migrate(header, arrays)
        yield header, arrays


def restore(search: Search, header: Header, arrays: Columns) -> None:
    """Put a search into a file's state. If its spec is another, it must then `relearn`."""
    origins = header["origins"]
    if search.noise and header["noise"]:
        search.noise = Noise(*header["noise"])
        if search.noise.is_found and not search.domain.production.noisy:
            search.assume_noise()
    strategy = search.state.strategy.copy()
    record = Record(
        get_evaluations("record", header, arrays), origins["own"], origins["given"], origins["retired"]
    )
    record.forgotten = [arrays["fingerprints"]] if "fingerprints" in arrays else []
    genomes = search.operators.genomes
    if genomes:
        genomes.unpack(header["genomes"])
    populations = {}
    for name, attributes in header["attributes"].items():
        ids = arrays[f"{name}_ids"]
        columns = (
            record.columns(ids) if name == "pending" else (arrays[f"{name}_{one}"] for one in COLUMNS[1:4])
        )
        populations[name] = _with_individuals(Population(*columns, ids), attributes, search)  # type: ignore
    strategy.restore(populations.get("population"), part_with(STRATEGY, arrays))
    search.record = record
    outputs = search.domain.outputs
    is_same_spec = specs.described(outputs.spec) == header["spec"]
    spec_scale = SpecScale.of(outputs, arrays.get("spec_sample") if is_same_spec else None)
    search.state = State(strategy, spec_scale, **header["counters"], offspring=populations.get("pending"))
    if "unasked" in arrays:
        search.start = Population.from_rows(arrays["unasked"], search.domain.n_obj)
    search.observers.logbook = logbooks.unpack_logbook(header["logbook"], arrays)
    if search.observers.halloffame is not None and "halloffame" in populations:
        search.observers.halloffame.clear()
        for individual in reversed(populations["halloffame"].individuals(search.operators.individual_type)):
            search.observers.halloffame.insert(individual)


def stopped_by(search: Search, header: Header) -> str | None:
    """Return what ended a reopened search, or None if it has not come to its end."""
    has_converged = (header.get("run_info") or {}).get("stopped_by") == "converged"
    return search.finished_by or ("converged" if has_converged else None)


def _with_individuals(population: Population, attributes: list[Any], search: Search) -> Population:
    """Give a restored population its individuals, with their saved attributes."""
    objects = search.start.objects
    kind = search.operators.individual_type
    if kind.genomes:
        pairs = zip(population.individuals(kind), attributes)
        population.adopt([_revived(one, saved, kind.genomes.own_attributes) for one, saved in pairs], STALE)
    elif (template := None if objects is None else next(iter(objects), None)) is not None:
        population.adopt([_revived(template, saved) for saved in attributes], STALE)
    elif any(attributes):
        individuals = population.individuals(kind)
        population.adopt(list(map(_revived, individuals, attributes)), STALE)
    return population


def _genome_attributes(search: Search) -> Collection[str]:
    return search.operators.genomes.own_attributes if search.operators.genomes else ()


def _attributes(individual: Any, of_genome: Collection[str]) -> dict[str, Any]:
    """Return the attributes that a user has hung on an individual, as plain data."""
    return {
        name: plain.encode(value, f"the attribute {name!r} of an individual")
        for name, value in getattr(individual, "__dict__", {}).items()
        if name not in ("fitness", "violation", ID_ATTRIBUTE, *of_genome)
    }


def _revived(template: Any, attributes: dict[str, Any], of_genome: Collection[str] = ()) -> Any:
    """Return a copy of `template` with the saved attributes, in the containers that it uses for them."""
    individual = copy.deepcopy(template)
    for name in getattr(individual, "__dict__", {}).keys() - {"fitness", *attributes, *of_genome}:
        delattr(individual, name)
    for name, saved in attributes.items():
        value = plain.decode(saved)
        like = getattr(template, name, None)
        container = isinstance(value, list | array.array | np.ndarray)
        if container and isinstance(like, type(value)) and type(like) is not type(value):
            value = type(like)(value)  # such as a strategy made by deap.creator
        vars(individual)[name] = value
    return individual
