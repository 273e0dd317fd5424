"""Evaluate the copies of `monte_carlo`, and keep their results in its checkpoint."""

import contextlib
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from .._typing import Array
from ..domain.domain import Domain
from ..domain.evaluations import FAILED, NOT_FINITE, Evaluations
from ..domain.options import Options
from ..domain.problem import Problem, evaluator_of, input_files
from ..errors import FailedEvaluationWarning, FileFormatError, Interrupted, warn
from ..files.archive import read_archive, stamp, write_archive
from ..storage.columns import Header, get_evaluations, put_evaluations
from ..storage.migration import migrate
from ..storage.storage import Storage, changed_files
from .autosave import Autosave
from .evaluator import Evaluator
from .model_check import ModelCheck
from .rescue import WORTH_RESCUING, rescue
from .surroundings import guarded, progress_bar
from .task import Task


def evaluate_copies(X: Array, problem: Problem, domain: Domain, options: Options) -> Evaluations:
    """Return a finished call for each row of X. An exception in the evaluator is a failure."""
    count = len(X)
    calls = Evaluations.pending(
        np.arange(count), X, np.full((count, domain.n_obj), np.nan), np.full(count, np.nan)
    )
    task = Task(evaluator_of(problem), domain.without_variables(), tolerant=True)
    evaluator = Evaluator(task, domain, options)
    model = ModelCheck(task, domain, options)
    header: Header = {
        "origin": {"token": uuid.uuid4().hex, "input_files": input_files(problem)},
        "sources": model.sources,
    }
    file = None

    def store(results: Evaluations, seconds: float) -> None:
        calls.put(results.ids, results)
        bar.update(len(results))
        if file:
            file.mark(seconds)

    def write_rescue(path: str) -> str:
        CopiesFile(Path(path), calls, header).write()
        return "pass it as checkpoint to go on"

    try:
        with contextlib.ExitStack() as stack:
            stack.enter_context(guarded())
            stack.callback(evaluator.close)
            if options.checkpoint is not None:
                storage = Storage(options.checkpoint)
                stack.enter_context(storage.locked())
                file = CopiesFile(storage.path, calls, header)
                file.resume(model)
                stack.callback(file.close)
            task.run = header["origin"]["token"]
            waiting = np.flatnonzero(~calls.finished)
            bar = stack.enter_context(progress_bar(options, count, count - len(waiting)))
            evaluator.evaluate(X[waiting], waiting, store)
    except (Exception, KeyboardInterrupt) as cause:
        done = int(calls.finished.sum())
        error = (
            Interrupted(f"interrupted after {done} evaluations")
            if isinstance(cause, KeyboardInterrupt)
            else cause
        )
        if np.nansum(calls.seconds) >= WORTH_RESCUING and not (file and file.is_current):
            rescue(error, done, write_rescue)
        raise error from cause.__cause__
    failed = waiting[calls.status[waiting] == FAILED]
    if len(failed):
        design = domain.describe(X[failed[0]].tolist())
        warn(f"the copy {design} failed: {evaluator.first_cause or NOT_FINITE}", FailedEvaluationWarning)
    return calls


class CopiesFile(Autosave):
    """The checkpoint of `monte_carlo`: a table of calls, of which some are finished."""

    def __init__(self, path: Path, calls: Evaluations, header: dict[str, Any]) -> None:
        self.calls = calls
        self.header = header
        super().__init__(path)

    @property
    def evaluations(self) -> int:
        return int(self.calls.finished.sum())

    def write(self) -> None:
        arrays: dict[str, Array] = {}
        put_evaluations("record", self.calls, self.header, arrays)
        write_archive(self.path, "copies", self.header, arrays)

    def resume(self, model: ModelCheck) -> None:
        """Take in the results that the file has. It must be of the same copies, or of the first of them."""
        if self.path.exists():
            with read_archive(self.path, "copies", also="checkpoint") as (header, arrays):
                if header["format"] != stamp("copies")["format"]:  # version 0.1 saved them as a run
                    migrate(header, arrays)
                stored = get_evaluations("record", header, arrays)
            rows = slice(len(stored))
            is_same = (
                np.array_equal(stored.X, self.calls.X[rows]) and stored.F.shape == self.calls.F[rows].shape
            )
            if not (is_same and len(stored)):
                raise FileFormatError(
                    f"the checkpoint {self.path} was made with other settings: it holds other copies. It was "
                    "left untouched; use its design, scatter and seed, and as many runs, or another path"
                )
            changed = changed_files(header["origin"].get("input_files"), self.header["origin"]["input_files"])
            if changed:
                raise FileFormatError(
                    f"{changed} changed since the evaluations in {self.path}, which was left untouched. "
                    "Undo the change to resume, or use another path"
                )
            model.require_same(header.get("sources"), self.path, stored, lambda call: call.X)
            self.calls.put(rows, stored)
            self.header["origin"]["token"] = header["origin"]["token"]
        self.mark()
