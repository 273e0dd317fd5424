"""Save a search, and resume it exactly. docs/files.md describes the format."""

import array
import copy
import hashlib
import random
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._typing import Array, FilePath
from .core.corners import Corners
from .core.phase import Phase
from .errors import FileFormatError
from .files import plain
from .files.archive import differences, read_archive, remove_leftovers, write_archive
from .history import Evaluations
from .loop.population import STALE, Population
from .loop.search import SAVED_OPTIONS, Search
from .loop.state import State

PATIENCE = 25  # wait this many times as long as the last save took: saving costs at most 4% of a run
CORNER_ARRAYS = ("corners", "ideal", "nadir", "memory")
BEFORE_VERSION_2 = {"surrogate": False, "batch_size": None, "history": False, "repeats": True, "known": None}


class Checkpoint:
    """The file of one search. `labels` are further settings that a resumed run must share."""

    def __init__(self, path: FilePath, search: Search, labels: dict[str, Any] | None = None) -> None:
        known = None if search.options.known is None else digest(*search.start.evaluations()[:3])
        self.path, self.search, self.labels = Path(path), search, {"known": known, **(labels or {})}
        self._marked: tuple[State, Any] | None = None
        self._due = 0.0
        if self.path.is_dir():
            raise ValueError(f"checkpoint must name a file, but {self.path} is a folder")

    def resume(self) -> "Checkpoint":
        """Continue from the file, if it exists. It supplies the options that the caller left open."""
        if not self.path.exists():
            return self
        search, left_open = self.search, self.search.options.left_open
        with read_archive(self.path, "checkpoint") as (header, arrays):
            saved = settings_of(header)
            wanted = {
                key: value for key, value in (search.settings() | self.labels).items() if key not in left_open
            }
            wanted["max_evals"] = min(wanted["max_evals"], saved["max_evals"])  # the budget may grow
            if changed := differences(saved, wanted):
                raise FileFormatError(
                    f"the checkpoint {self.path} was made with other settings: {changed}. "
                    "It was left untouched; use those settings or another path."
                )
            vars(search.options).update({name: saved[name] for name in left_open if name in SAVED_OPTIONS})
            self.labels = {key: saved[key] for key in saved.keys() - search.settings().keys()}
            self._restore(header, arrays)
        remove_leftovers(self.path)
        return self

    def mark(self) -> None:
        """Note a point from which the run can resume, and save it if a save is due."""
        self._marked = self.search.state, (random.getstate(), np.random.get_state())
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        """Save the last marked point, unless it is saved already."""
        if self._marked is None:
            return
        started = time.monotonic()
        state, generators = self._marked
        self.save(state, generators)
        self._marked = None
        self._due = time.monotonic() + PATIENCE * (time.monotonic() - started)

    def save(self, state: State, generators: Any = None) -> None:
        search = self.search
        log, arrays = plain.pack_logbook(search.logbook, state.generation)
        header = {
            "settings": {**search.settings(), **self.labels},
            "counters": [state.generation, state.spent, state.failures, state.phase.number],
            "logbook": log,
            "generators": plain.encode(generators, "the random state"),
            "attributes": {},
        }
        populations = {"population": state.population, "pending": state.pending}
        if search.halloffame is not None and len(search.halloffame):
            populations["halloffame"] = Population.from_individuals([*search.halloffame], len(search.signs))
        for name, population in populations.items():
            if population is not None:
                arrays |= {f"{name}_{field}": getattr(population, field) for field in ("X", "F", "violation")}
                header["attributes"][name] = [_attributes(individual) for individual in population.objects]
        arrays |= {key: value for key, value in zip(CORNER_ARRAYS, state.corners or ()) if value is not None}
        if state.pending is not None and state.pending.G is not None:
            arrays["pending_G"] = state.pending.G
        if state.history:
            arrays |= Evaluations.join(state.history).as_arrays()
        if state.fingerprints:
            arrays["fingerprints"] = np.concatenate(state.fingerprints)
        arrays |= {f"learned_{name}": values for name, values in state.learned.items()}
        write_archive(self.path, "checkpoint", header, {**arrays, "nadirs": np.array(state.phase.nadirs)})

    def _restore(self, header: dict[str, Any], arrays: dict[str, Array]) -> None:
        search = self.search
        populations = {name: self._population(name, a, arrays) for name, a in header["attributes"].items()}
        corners = None
        if "population" in populations:
            corners = Corners(arrays["corners"], arrays["ideal"], arrays["nadir"], arrays.get("memory"))
        generation, spent, failures, number = header["counters"]
        population, pending = populations.get("population"), populations.get("pending")
        phase = Phase(number, tuple(arrays["nadirs"]))
        history, fingerprints = Evaluations.from_arrays(arrays), arrays.get("fingerprints")
        state = State(generation, spent, failures, phase, population, corners, pending)._replace(
            history=() if history is None or not search.options.history else (history,),
            fingerprints=() if fingerprints is None else (fingerprints,),
            learned={k.removeprefix("learned_"): v for k, v in arrays.items() if k.startswith("learned_")},
        )
        search.restore(state)
        search.logbook = plain.unpack_logbook(header["logbook"], arrays)
        if search.halloffame is not None and "halloffame" in populations:
            search.halloffame.clear()
            for individual in reversed(populations["halloffame"].individuals(search.toolbox.individual_type)):
                search.halloffame.insert(individual)
        if header["generators"] is not None:  # for a user's operators and noisy evaluators
            python_state, numpy_state = plain.decode(header["generators"])
            random.setstate(python_state)
            np.random.set_state(numpy_state)

    def _population(self, name: str, attributes: Sequence[Any], arrays: dict[str, Array]) -> Population:
        population = Population.from_rows(arrays[f"{name}_X"], len(self.search.signs))
        population.F[:], population.violation[:] = arrays[f"{name}_F"], arrays[f"{name}_violation"]
        population.G = arrays.get(f"{name}_G")
        template = next(iter(self.search.start.objects), None)
        if template is not None:
            population.adopt([_revived(template, saved) for saved in attributes], STALE)
        elif any(attributes):
            individuals = population.individuals(self.search.toolbox.individual_type)
            population.adopt(list(map(_revived, individuals, attributes)), STALE)
        return population


def settings_of(header: dict[str, Any]) -> dict[str, Any]:
    """A checkpoint's settings, with those that its format version did not have yet."""
    return {**BEFORE_VERSION_2, **header["settings"]}


def digest(*arrays: Array) -> str | None:
    """A short stand-in for a warm start, or None for an empty one."""
    content = b"".join(values.tobytes() for values in arrays)
    return hashlib.sha256(content).hexdigest()[:12] if content else None


def _attributes(individual: Any) -> dict[str, Any]:
    return {
        name: plain.encode(value, f"the attribute {name!r} of an individual")
        for name, value in getattr(individual, "__dict__", {}).items()
        if name not in ("fitness", "violation")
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
