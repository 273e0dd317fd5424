"""What stands around the loop: workers, checkpoints, limits, progress and Ctrl-C."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from .checkpoint import Checkpoint
from .errors import EvaluationError, Interrupted
from .individuals import read_genes
from .loop import registrations
from .loop.evaluation import Fault, Task
from .loop.population import Population
from .loop.search import Search
from .parallel.dispatch import Dispatcher
from .result import Result


class Supervisor:
    """Gets a search's designs evaluated, saves it, and says when it must stop early."""

    def __init__(self, search: Search, checkpoint: Checkpoint | None) -> None:
        self.search, self.options, self.checkpoint = search, search.options, checkpoint
        tolerant = self.options.on_error == "fail"
        self.task = Task.of(search.toolbox.deap, self.options.constraints, len(search.signs), tolerant)
        self._fault: Fault | None = None
        self._mark = checkpoint.mark if checkpoint else lambda: None

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Open what a run needs. However the run ends, save it, and give an error the result so far."""
        search, options, checkpoint = self.search, self.options, self.checkpoint
        self._deadline = time.monotonic() + (np.inf if options.time_limit is None else options.time_limit)
        # Freeing one large block makes glibc keep its heap between generations, instead of returning
        # and refaulting it: a quarter of the run time with hundreds of variables.
        np.empty(30 * 2**20, np.uint8)
        hidden = (options.verbose or None) if options.progress is None else not options.progress
        try:
            with contextlib.ExitStack() as stack:
                if checkpoint:
                    stack.enter_context(_orderly_signals())
                    stack.callback(checkpoint.flush)
                toolbox_map = registrations.bare(search.toolbox.deap.map)
                self._dispatch = stack.enter_context(Dispatcher(self.task, toolbox_map))
                counts = {"total": options.max_evals, "initial": search.evaluations}
                self._bar = stack.enter_context(tqdm(**counts, unit=" evals", disable=hidden, leave=False))
                yield
        except KeyboardInterrupt as interrupt:
            kept = f"; the checkpoint {checkpoint.path} holds them" if checkpoint else ""
            error = Interrupted(f"interrupted after {search.evaluations} evaluations{kept}")
            error.result = self._salvage("interrupt")
            raise error.with_traceback(interrupt.__traceback__) from None
        except EvaluationError as error:
            error.result = self._salvage("error")
            raise

    def evaluate(self, offspring: Population) -> bool:
        """Send the unevaluated rows through the toolbox's map, and say whether the time sufficed for all."""
        self._mark()
        rows = np.isnan(offspring.violation).nonzero()[0]
        if not rows.size:
            return True
        designs: Any = offspring.X if len(rows) == len(offspring) else offspring.X[rows]
        if self.task.on_individuals:
            designs = offspring.individuals(self.search.toolbox.individual_type, rows)
        missing = len(rows)
        for start, outcome in self._dispatch(designs, self._must_stop):
            done = slice(start, start + len(outcome.F))
            if self.task.on_individuals and len(outcome.F):  # as in DEAP, an evaluator may change genes
                offspring.X[rows[done]] = read_genes(designs[done])
            self.search.record(rows[done], outcome.F, outcome.violation, outcome.G, outcome.cause)
            self._fault = self._fault or outcome.stopped
            missing -= len(outcome.F)
            self._bar.update(len(outcome.F))
            self._mark()
        if self._fault:
            raise self._fault.error()
        return not missing

    def after_generation(self) -> str | None:
        """Save and report. Returns the reason to stop early, if there is one."""
        search, callback = self.search, self.options.callback
        self._mark()
        if self.options.verbose:
            print(search.logbook.stream)
        if callback and search.has_result and callback(Result.of(search, None)):
            return "callback"
        return "time_limit" if self._must_stop() and not search.finished else None

    def result(self, stopped_by: str | None) -> Result:
        try:
            return Result.of(self.search, stopped_by)
        except EvaluationError as error:
            advice = self.checkpoint and f"; once the evaluator is mended, delete {self.checkpoint.path}"
            raise EvaluationError(f"{error}{advice or ''}") from None

    def _must_stop(self) -> bool:
        return self._fault is not None or time.monotonic() > self._deadline

    def _salvage(self, stopped_by: str) -> Result | None:
        with contextlib.suppress(EvaluationError):
            return Result.of(self.search, stopped_by)
        return None


@contextlib.contextmanager
def _orderly_signals() -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C, and let the last save finish: SCOOP's launcher sends both at once."""
    last = -np.inf

    def interrupt(number: int, frame: Any) -> None:
        nonlocal last
        if time.monotonic() - last > 2.0:
            last = time.monotonic()
            raise KeyboardInterrupt

    usual: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    with contextlib.ExitStack() as stack:
        for number, handler in usual.items():
            if threading.current_thread() is threading.main_thread() and signal.getsignal(number) == handler:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
