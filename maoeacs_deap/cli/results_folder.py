"""The files of a results folder. None is ever replaced by another search's, or by one that knows less."""

import contextlib
import csv
import itertools
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..domain.evaluations import Evaluations
from ..domain.identity import fingerprints
from ..results.result import Result
from ..run.known import read_known
from ..run.status import read_status
from ..search.generations import Generations
from ..search.search import Search
from ..storage.storage import Storage
from .model_files import ModelFile

# Seconds into a run, for its page and for the importance on that.
FIRST_PAGE = 2.0
FIRST_MODELS = 60.0
HOLDING_RESULTS = ("history.csv", "result.npz", "front.csv")


class LivePage:
    """The front.html that a run rewrites as it goes, which takes a twentieth of its time at the most."""

    def __init__(self, out: Path) -> None:
        self.path = out / "front.html"
        self.started = time.monotonic()
        self.due = self.started + FIRST_PAGE

    def update(self, result: Result) -> None:
        now = time.monotonic()
        if now >= self.due:
            self.write(result, importance=now - self.started > FIRST_MODELS)
            self.due = time.monotonic() + max(FIRST_PAGE, 20 * (time.monotonic() - now))

    def write(self, result: Result, importance: bool = True) -> None:
        try:
            result.explore(self.path, importance=importance)
        except (ValueError, OSError) as error:  # beyond the page's size limit, or on a full disk
            warnings.warn(f"front.html was not written: {error}", stacklevel=1)


def write_results(result: Result, model: ModelFile) -> None:
    """Write the tables and result.npz, the most valuable first. An error says what was saved, and where."""
    writers: dict[str, Callable[[Path], None]] = {"result.npz": result.save, "front.csv": result.to_csv}
    if result.history is not None:
        writers = {"history.csv": result.history.to_csv} | writers
    _keep_earlier_files(result, model.out)
    errors = {}
    for name, write in writers.items():
        try:
            write(model.out / name)
        except OSError as error:
            errors[name] = error.strerror or str(error)
    if errors:
        saved = ", ".join(str(model.out / name) for name in writers if name not in errors) or "nothing"
        raise OSError(
            f"{', '.join(errors)} could not be written in {model.out} ({next(iter(errors.values()))}). "
            f"Saved after all {result.evaluations} evaluations: {saved}. The checkpoint {model.checkpoint} "
            f"holds {_evaluations_in(model.checkpoint)} of them"
        )


def present(result: Result, model: ModelFile) -> None:
    """Print the summary, and write all files of a results folder."""
    print(result.summary())
    write_results(result, model)
    LivePage(model.out).write(result)
    for kind in ("parallel", "scatter", "convergence", "curves"):
        shown = "pairs" if kind == "scatter" and len({*result.objective_names, *result.spec}) > 3 else kind
        with contextlib.suppress(ValueError):  # a scatter plot of one objective, or no arrays
            result.plot(shown, model.out / f"{kind}.png")
    print(f"Designs, result, plots and front.html: {model.out}")


def recover(model: ModelFile) -> None:
    """Give a run's checkpoint the evaluations that only its history.csv has, as after a full disk."""
    table = model.out / "history.csv"
    storage = Storage(model.checkpoint)
    if not (table.is_file() and storage.path.is_file() and _rows_in(table) > _evaluations_in(storage.path)):
        return
    with storage.locked():
        storage.header("run")  # refuses a campaign
        try:  # with the file's own problem, since the model may have changed
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # resuming gives them again
                search, header = storage.load()
                rows = read_known(table, search.domain).evaluations
        except ValueError:  # the table is another run's
            return
        if rows.F.shape[1] < search.domain.n_obj or not _continues(rows, search):  # a table has no curves
            return
        before = search.evaluations
        Generations(search).catch_up(rows)
        if search.evaluations > before:
            try:
                storage.save(
                    search, **{k: header[k] for k in ("generators", "run_info", "sources") if k in header}
                )
            except OSError as error:
                raise OSError(
                    f"{table} has {search.evaluations} evaluations, and the checkpoint only {before}, but it "
                    f"cannot be brought up to date ({error.strerror}). Make room, and run this again"
                ) from None
            print(f"Recovered {search.evaluations - before} evaluations from {table}.", file=sys.stderr)


def _keep_earlier_files(result: Result, out: Path) -> None:
    """Rename the folder's files, to history.1.csv and so on, if they have evaluations that `result` lacks."""
    stored = _result_in(out / "result.npz")
    is_other_search = stored is not None and stored.token not in (None, result.token)
    has_more = stored is not None and stored.evaluations > result.evaluations
    has_more_rows = result.history is not None and _rows_in(out / "history.csv") > len(result.history)
    if not (is_other_search or has_more or has_more_rows):
        return
    paths = [out / name for name in HOLDING_RESULTS if (out / name).is_file()]
    for number in itertools.count(1):
        targets = [path.with_suffix(f".{number}{path.suffix}") for path in paths]
        if not any(target.exists() for target in targets):
            break
    for path, target in zip(paths, targets):
        path.rename(target)
    kept = ", ".join(target.name for target in targets)
    print(f"The earlier results in {out} are kept as {kept}.", file=sys.stderr)


def _continues(rows: Evaluations, search: Search) -> bool:
    """Say whether the rows are a later state of this search: they have its evaluations, under their ids."""
    own = search.record.before(search.state.next_id)
    own = own.take(own.finished | np.isin(own.ids, rows.ids))
    theirs = rows.take(np.isin(rows.ids, own.ids))
    return (
        len(own) > 0
        and np.array_equal(fingerprints(own.X), fingerprints(theirs.X))
        and np.array_equal(own.F[own.finished], theirs.F[own.finished])
    )


def _rows_in(table: Path) -> int:
    """Return the number of rows of one of our own tables, or 0 if it cannot be read."""
    try:
        with open(table, encoding="utf-8-sig", errors="replace", newline="") as file:
            return sum(map(bool, csv.reader(file))) - 1
    except (OSError, csv.Error):
        return 0


def _result_in(path: Path) -> Result | None:
    """Return a saved result, or None if it cannot be read."""
    try:
        return Result.load(path)
    except (OSError, ValueError):
        return None


def _evaluations_in(path: Path) -> int:
    """Return the number of evaluations in a result or a checkpoint, or 0 if it cannot be read."""
    try:
        return read_status(path).evaluations
    except (OSError, ValueError):
        return 0
