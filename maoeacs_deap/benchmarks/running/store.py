"""Read and write a study's folder of plain files, whose format docs/architecture.md describes.

Opening a folder never imports a user's problem or algorithm.
"""

import contextlib
import csv
import dataclasses
import hashlib
import json
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import problems
from ..._typing import Array, FilePath
from ..._version import __version__
from ...domain.problem import Problem, is_constrained
from ...errors import FileFormatError
from ...files import locks
from ...files.archive import DAMAGE, check_stamp, differences, stamp, write_atomically
from ...files.tables.export import from_text, write_csv
from . import curves, revisions
from .plan import PAPER_NAMES, Instance, RunId, StudySettings
from .share import Reference

FIGURES = ("seed", "igd", "hv", "evaluations", "seconds")
FEW_FIGURES = ("seed", "share", "igd_plus", "evaluations", "seconds")
LIBRARIES = ("deap", "jmetalpy", "moocore", "numba", "numpy", "optuna", "pymoo", "scipy", "scoop")
OUTPUTS = (
    "runs",
    "runs.csv",
    "hv_paper.csv",
    "curves.csv",
    "revisions.csv",
    "report.html",
    "tables",
    "plots",
    "fronts",
)


class RunRecord(NamedTuple):
    """The figures of one finished run: its seed, scores, cost and convergence history."""

    seed: int
    igd: float  # NaN until a pooled front is known
    hv: float
    hv_paper: float
    evaluations: int
    seconds: float
    history: Sequence[tuple[int, float]] = ()  # pairs of evaluations and IGD, or share or IGD+ if that is set
    share: float | None = None  # with few evaluations, this or `igd_plus` replaces IGD and HV
    igd_plus: float | None = None
    revision: int = 1  # of the algorithm; see revisions.py


class Study:
    """A study's folder, with its header (study.json) and the records of its finished runs in memory.

    `instances` holds the header's description of each instance. `damaged` lists the files of runs that could
    not be read, or do not belong to this study; those runs count as not done.
    """

    def __init__(self, folder: FilePath, header: dict[str, Any]) -> None:
        self.folder = Path(folder)
        self.header = header
        self.settings = StudySettings(**header["settings"])
        self.algorithms: list[str] = list(map(str, header["algorithms"]))
        self.instances = {
            Instance(str(entry["problem"]), int(entry["m"])): entry for entry in header["instances"]
        }
        self.records: dict[RunId, RunRecord] = {}
        self.damaged: list[Path] = []
        self._joined = False

    @classmethod
    def open(cls, folder: FilePath) -> "Study":
        """Read an existing study: from its runs/ folder if it has one, and otherwise from its CSV files."""
        path = Path(folder) / "study.json"
        if not path.is_file():
            raise FileFormatError(f"{folder} is not a study folder: it has no study.json")
        try:
            header = json.loads(path.read_bytes())
            check_stamp(header, "study", path)
            study = cls(folder, _migrated(header))
        except FileFormatError:
            raise
        except DAMAGE as error:
            raise FileFormatError(f"{path} is damaged ({error!r}). It was left untouched.") from None
        if study.has_designs:
            study._read_runs()
        else:
            study._read_figures()
        return study

    @staticmethod
    def lock(folder: Path) -> contextlib.AbstractContextManager[None]:
        """Return a context manager that locks the files that all runs share: the header and the report.

        Entering it waits until no other process holds the lock.
        """
        return locks.owning(folder / "study.json", wait=True)

    @classmethod
    def prepare(
        cls,
        folder: FilePath,
        settings: StudySettings,
        algorithms: Iterable[str],
        chosen: Iterable[Problem],
        references: Mapping[Instance, Reference],
    ) -> "Study":
        """Create the folder, or add algorithms and instances to an existing one, and return the study.

        Raise FileFormatError, and write nothing, if the folder was made with other settings or problem
        definitions, has figures but no runs/, or is no study and has files that a study would overwrite.
        """
        path = Path(folder)
        wanted = dataclasses.asdict(settings)
        if (path / "study.json").exists():
            study = cls.open(path)
            if study.records and not study.has_designs:
                raise FileFormatError(
                    f"{path} holds a study's figures without its runs: choose another --out"
                )
        elif taken := [name for name in OUTPUTS if (path / name).exists()]:
            raise FileFormatError(f"{path} has a {taken[0]} but is no study folder: choose another --out")
        else:
            empty: dict[str, Any] = {"algorithms": [], "instances": [], "versions": []}
            study = cls(path, {**stamp("study"), "settings": wanted, **empty})
        changed = differences(study.header["settings"], wanted)
        described = {Instance(problem.name, problem.n_obj): problem for problem in chosen}
        for instance, problem in described.items():
            entry = _describe(problem)
            if instance in references:
                entry["reference"] = references[instance]._asdict()
            changed = changed or differences(study.instances.setdefault(instance, entry), entry)
        if changed:
            raise FileFormatError(
                f"{path} was made with other settings: {changed}. It is untouched; choose another --out."
            )
        study.algorithms = list(dict.fromkeys([*study.algorithms, *algorithms]))
        study.header.update(algorithms=study.algorithms, instances=list(study.instances.values()))
        versions = _versions()
        if versions not in study.header["versions"]:
            study.header["versions"].append(versions)
        write_atomically(path / "study.json", json.dumps(study.header) + "\n")
        (path / "runs").mkdir(exist_ok=True)
        for instance, problem in described.items():
            if problem.has_front and problem.name not in PAPER_NAMES:
                write_csv(study._front_path(instance), problem.objective_names, problem.front())
        return study

    @property
    def has_designs(self) -> bool:
        """Return whether each run's designs can be read, and not only its figures."""
        return not self._joined and (self.folder / "runs").is_dir()

    def join(self, other: "Study") -> None:
        """Add another study's algorithms, in memory and for the tables only. Its seed may differ."""
        sizes = dataclasses.asdict(dataclasses.replace(other.settings, seed=self.settings.seed))
        changed = differences(self.header["settings"], sizes)
        for instance, entry in other.instances.items():
            changed = changed or differences(self.instances.setdefault(instance, entry), entry)
        both = set(self.algorithms) & set(other.algorithms)
        if both:
            changed = f"both have runs of {min(both)}"
        if any(map(is_pooled, self.instances.values())):
            changed = "each pools a front of its own"
        if changed:
            raise ValueError(f"{other.folder} cannot be joined to {self.folder}: {changed}")
        self.algorithms += other.algorithms
        self.records |= other.records
        self._joined = True

    def save(self, run: RunId, record: RunRecord, designs: str) -> None:
        """Write a finished run's designs (CSV text) and record, and remove any earlier error file.

        The record is written last, because a run counts as done once that file exists.
        """
        write_atomically(self._path(run, "csv"), designs)
        write_atomically(self._path(run, "json"), json.dumps({**run._asdict(), **record._asdict()}) + "\n")
        self._path(run, "error.txt").unlink(missing_ok=True)
        self.records[run] = record

    def save_failure(self, run: RunId, text: str) -> Path:
        """Write a failed run's traceback, and return the path of the file."""
        write_atomically(self._path(run, "error.txt"), text)
        return self._path(run, "error.txt")

    def objectives(self, run: RunId) -> Array:
        """Return the objectives of a run's final designs. Maximised ones are not negated."""
        return _read_last_columns(self._path(run, "csv"), run.m)

    def evaluated(self, run: RunId) -> tuple[Array, Array]:
        """Return the objectives and violations of all that a run with few evaluations evaluated, in order."""
        values = _read_last_columns(self._path(run, "csv"), run.m + 1)
        return values[:, 1:], values[:, 0]

    def front(self, instance: Instance) -> Array | None:
        """Return the instance's true front, or None if it has none."""
        if not self.instances[instance]["has_front"]:
            return None
        if instance.problem in PAPER_NAMES:
            return problems.get(*instance).front()
        return _read_last_columns(self._front_path(instance), instance.m)

    def write_figures(self, folder: Path) -> None:
        """Write runs.csv and the other CSV files with one row of figures for each run into `folder`."""
        algorithms, instances = (
            {key: i for i, key in enumerate(keys)} for keys in (self.algorithms, self.instances)
        )
        runs = sorted(
            self.records, key=lambda run: (algorithms[run.algorithm], instances[run.instance], run.run)
        )
        rows = [run._asdict() | _columns(self.records[run]) for run in runs]
        for name, columns in self._figure_files().items():
            header = [*RunId._fields, *columns]
            write_csv(folder / name, header, [[row.get(column) for column in header] for row in rows])

    def _figure_files(self) -> dict[str, Sequence[str]]:
        """Return the names of the CSV files that hold every run's figures, each with its columns."""
        files: dict[str, Sequence[str]] = {"runs.csv": FIGURES, "hv_paper.csv": ("hv_paper",)}
        if self.settings.few:
            counts = curves.counts(self.settings.few_budget)
            files = {"runs.csv": FEW_FIGURES, "curves.csv": list(map(str, counts))}
        is_revised = any(revisions.current(name) > 1 for name in self.algorithms)
        return files | {"revisions.csv": ("revision",)} if is_revised else files

    def _read_runs(self) -> None:
        """Fill `records` from the runs' JSON files, and list the unusable ones in `damaged`."""
        for path in self.folder.glob("runs/*/*/run*.json"):
            try:
                saved = json.loads(path.read_bytes())
                run, record = _parse(saved)
                known = run.algorithm in self.algorithms and run.instance in self.instances
                known = known and record.seed == self.settings.seed_of(run)
                if not known or not self._path(run, "csv").exists():
                    raise ValueError("not a whole run of this study")
                self.records[run] = record._replace(history=[(int(a), float(b)) for a, b in saved["history"]])
            except DAMAGE:
                self.damaged.append(path)

    def _read_figures(self) -> None:
        """Fill `records` from runs.csv and the CSV files beside it, for a folder without runs/."""
        rows: dict[tuple[Any, ...], dict[str, str]] = {}
        for path in map(self.folder.joinpath, self._figure_files()):
            if path.exists():
                with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                    for row in csv.DictReader(file):
                        rows.setdefault(tuple(map(row.get, RunId._fields)), {}).update(row)
        for row in rows.values():
            try:
                absent = dict.fromkeys(("igd", "hv"), "nan") if self.settings.few else {}
                run, record = _parse({"hv_paper": (absent | row)["hv"], **absent, **row}, from_text)
                curve = [(int(key), float(row[key])) for key in row if str(key).isdecimal() and row[key]]
                if run.algorithm not in self.algorithms or run.instance not in self.instances:
                    raise ValueError("study.json does not list it")
            except DAMAGE as error:
                raise FileFormatError(f"{self.folder / 'runs.csv'} has a bad row, {row}: {error!r}") from None
            self.records[run] = record._replace(history=curve or ())

    def _path(self, run: RunId, suffix: str) -> Path:
        folder = self.folder / "runs" / slug(run.algorithm) / instance_slug(run.instance)
        return folder / f"run{run.run:02}.{suffix}"

    def _front_path(self, instance: Instance) -> Path:
        return self.folder / "fronts" / f"{instance_slug(instance)}.csv"


def slug(name: str) -> str:
    """Return a safe file name for any text. Different texts get different names.

    >>> slug("MaF1"), slug("../a b")
    ('MaF1', 'a-b-2c2c791a')
    """
    if re.fullmatch(r"[A-Za-z0-9][\w-]{0,59}", name, re.A):
        return name
    readable = re.sub(r"\W+", "-", name, flags=re.A).strip("-")[:60] or "name"
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def instance_slug(instance: Instance) -> str:
    return f"{slug(instance.problem)}_m{instance.m}"


def is_pooled(entry: Mapping[str, Any]) -> bool:
    """Return whether an instance has neither a true front nor a stored reference.

    It is then scored against the front pooled from the study's own runs. `entry` is its part of study.json.
    """
    return not entry["has_front"] and "reference" not in entry


def _parse(saved: Mapping[str, Any], text: Any = str) -> tuple[RunId, RunRecord]:
    """Return a run's id and its record, without the history, from its JSON object or its CSV row.

    `text` decodes the names of the algorithm and the problem.
    """
    run = RunId(text(saved["algorithm"]), text(saved["problem"]), int(saved["m"]), int(saved["run"]))
    igd, hv, hv_paper, seconds = (float(saved[key]) for key in ("igd", "hv", "hv_paper", "seconds"))
    share, igd_plus = (
        None if saved.get(key) in (None, "") else float(saved[key]) for key in ("share", "igd_plus")
    )
    record = RunRecord(
        int(saved["seed"]), igd, hv, hv_paper, int(saved["evaluations"]), seconds, (), share, igd_plus
    )
    return run, record._replace(revision=int(saved.get("revision", 1)))


def _columns(record: RunRecord) -> dict[str, Any]:
    """Return a run's figures by column name. A curve's columns are named by their numbers of evaluations."""
    return record._asdict() | {str(count): float(f"{value:.5g}") for count, value in record.history}


def _migrated(header: dict[str, Any]) -> dict[str, Any]:
    """Return the header in the current format. Version 1 lacked the settings `few` and `noise`."""
    return {**header, **stamp("study"), "settings": {"few": False, "noise": 0.0, **header["settings"]}}


def _read_last_columns(path: Path, count: int) -> Array:
    """Return the last `count` columns of a CSV file as numbers, without the header row."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = list(csv.reader(file))[1:]
        return np.array([row[-count:] for row in rows], dtype=float).reshape(len(rows), count)
    except (ValueError, csv.Error) as error:
        raise FileFormatError(f"{path} is damaged ({error}); delete it and run the study again") from None


def _describe(problem: Problem) -> dict[str, Any]:
    """Return a problem's entry in study.json, by which a later call notices that the problem has changed."""
    box = np.concatenate([problem.low, problem.up, problem.integer]).astype("<f8")
    return {
        "problem": problem.name,
        "m": problem.n_obj,
        "weights": list(problem.weights),
        "objective_names": list(problem.objective_names),
        "has_front": problem.has_front,
        "bounds": hashlib.sha256(box.tobytes()).hexdigest()[:12],
        "defaults": [problem.pop_size, problem.max_evals, is_constrained(problem)],
    }


def _versions() -> dict[str, str]:
    """Return the versions of this package, of Python and of those of `LIBRARIES` that are installed."""
    versions = {"maoeacs-deap": __version__, "python": platform.python_version()}
    for library in LIBRARIES:
        try:
            versions[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            continue
    return versions
