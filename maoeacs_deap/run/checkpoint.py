"""Save a search, and resume it exactly. docs/files.md describes the format."""

import array
import contextlib
import copy
import errno
import hashlib
import random
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._typing import Array, FilePath
from ..core.corners import Corners
from ..core.phase import Phase
from ..errors import CheckpointWarning, FileFormatError
from ..files import locks, logbooks, plain
from ..files.archive import differences, read_archive, remove_leftovers, write_archive
from ..plus.archive import Archive
from ..results.history import Evaluations
from ..search.population import STALE, Population
from ..search.search import SAVED_OPTIONS, Search
from ..search.state import State

PATIENCE = 25  # wait this many times as long as the last save took: saving costs a cheap run at most 4%
STAKE = 5  # but save once the unsaved evaluations have taken this many times as long as a save
DISK_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
CORNER_ARRAYS = ("corners", "ideal", "nadir", "memory")
BEFORE_VERSION_2: dict[str, Any] = {
    "surrogate": False,
    "batch_size": None,
    "history": False,
    "repeats": True,
    "known": None,
}
BEFORE_VERSION_2 |= {"variables": None, "tolerance": None}


class Checkpoint:
    """The file of one search. `labels` are further settings that a resumed run must share."""

    def __init__(self, path: FilePath, search: Search, labels: dict[str, Any] | None = None) -> None:
        known = None if search.options.known is None else digest(*search.start.evaluations()[:3])
        self.path, self.search, self.labels = (
            Path(path).absolute(),
            search,
            {"known": known, **(labels or {})},
        )
        self._marked: tuple[State, Any] | None = None
        self._due = self._took = self._at_stake = 0.0
        self._failing = False
        if self.path.is_dir():
            raise ValueError(f"checkpoint must name a file, but {self.path} is a folder")

    @contextlib.contextmanager
    def owned(self) -> Iterator["Checkpoint"]:
        """Keep other runs from the file."""
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(locks.owning(self.path))
            except locks.Busy:
                raise FileFormatError(
                    f"the checkpoint {self.path} is in use by another run: wait for that, or use another path"
                ) from None
            remove_leftovers(self.path)
            yield self

    @property
    def current(self) -> bool:
        """Whether the file holds the last marked point."""
        return self._marked is None

    def resume(self) -> None:
        """Continue from the file, if it exists. It supplies the options that the caller left open."""
        if not self.path.exists():
            return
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

    def mark(self, seconds: float = 0.0) -> None:
        """Note a point from which the run can resume, which `seconds` of evaluation have led to."""
        self._marked = self.search.state, (random.getstate(), np.random.get_state())
        self._at_stake += seconds
        self.flush_if_due()

    def flush_if_due(self) -> None:
        if time.monotonic() >= self._due or self._at_stake > STAKE * self._took:
            self.flush()

    def flush(self) -> None:
        """Save the last marked point, unless it is saved already. If the disk refuses, try again later."""
        if self._marked is None:
            return
        started = time.monotonic()
        try:
            self.save(*self._marked)
            self._marked, self._failing = None, False
        except OSError as error:
            if not self._took and error.errno not in DISK_FULL and not self.search.evaluations:
                self._marked = None
                raise  # a bad path, and nothing is lost yet
            if not self._failing:
                message = f"the checkpoint {self.path} could not be saved ({error.strerror or error})."
                warnings.warn(
                    f"{message} The last one is intact; the run goes on and keeps trying.",
                    CheckpointWarning,
                    stacklevel=2,
                )
            self._failing = True
        self._took, self._at_stake = time.monotonic() - started, 0.0
        self._due = time.monotonic() + PATIENCE * self._took

    def save(self, state: State, generators: Any = None) -> None:
        search = self.search
        log, arrays = logbooks.pack_logbook(search.logbook, state.generation)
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
        if search.archiver and state.archive.bests is not None:
            arrays["archive"] = state.archive.rows(search.archiver.capacity)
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
        if search.archiver and "archive" in arrays:
            state = state._replace(archive=Archive.from_rows(arrays["archive"], len(search.signs)))
        elif search.archiver and population is not None:  # it starts from what an earlier release kept
            columns = population.X, population.F, population.violation
            state = state._replace(archive=Archive().with_offspring(*columns, np.arange(0), 1))
        search.restore(state)
        search.logbook = logbooks.unpack_logbook(header["logbook"], arrays)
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
    return {**BEFORE_VERSION_2, "front_size": header["settings"]["pop_size"], **header["settings"]}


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
