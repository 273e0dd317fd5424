"""The generational loop, with what surrounds it: workers, checkpoints, limits, progress and Ctrl-C."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from . import _checks as check
from .checkpoint import Checkpoint
from .errors import EvaluationError, Interrupted
from .individuals import read_genes
from .loop import registrations
from .loop.cohort import Cohort
from .loop.evaluation import Fault, Task
from .loop.search import Search
from .parallel.dispatch import Dispatcher
from .result import Result


class Runner:
    """Takes a search to its end."""

    def __init__(
        self,
        search: Search,
        constraints: Callable[..., Any] | bool,
        *,
        on_error: str,
        callback: Callable[[Result], Any] | None,
        time_limit: float | None,
        verbose: bool,
        progress: bool | None,
        names: tuple[tuple[str, ...], tuple[str, ...]] | None = None,
    ) -> None:
        toolbox = search.steps.toolbox
        registrations.require(toolbox, "evaluate", "map")
        tolerant = check.known("on_error", on_error, ("raise", "fail")) == "fail"
        self.search, self.names, self.verbose = search, names, verbose
        self.task = Task.of(toolbox, constraints, len(search.signs), tolerant)
        self.callback = None if callback is None else check.function("callback", callback)
        self.time_limit = np.inf if time_limit is None else check.real("time_limit", time_limit)
        self.hide_bar = (verbose or None) if progress is None else not progress  # None: show on a terminal
        self._fault: Fault | None = None

    def run(self, checkpoint: Checkpoint | None) -> Result:
        search = self.search
        self._deadline = time.monotonic() + self.time_limit
        # Freeing one large block makes glibc keep its heap between generations, instead of returning
        # and refaulting it: a quarter of the run time with hundreds of variables.
        np.empty(30 * 2**20, np.uint8)
        self._mark = checkpoint.mark if checkpoint else lambda: None
        try:
            with contextlib.ExitStack() as stack:
                if checkpoint:
                    stack.enter_context(_orderly_signals())
                    stack.callback(checkpoint.flush)
                toolbox_map = registrations.bare(search.steps.toolbox.map)
                self._dispatch = stack.enter_context(Dispatcher(self.task, toolbox_map))
                bar = tqdm(
                    total=search.parameters.max_evals,
                    initial=search.evaluations,
                    unit=" evals",
                    disable=self.hide_bar,
                    leave=False,
                )
                self._bar = stack.enter_context(bar)
                stopped_by = self._evolve()
        except KeyboardInterrupt as interrupt:
            kept = f"; the checkpoint {checkpoint.path} holds them" if checkpoint else ""
            error = Interrupted(f"interrupted after {search.evaluations} evaluations{kept}")
            error.result = self._salvage("interrupt")
            raise error.with_traceback(interrupt.__traceback__) from None
        except EvaluationError as error:
            error.result = self._salvage("error")
            raise
        try:
            return Result.of(search, stopped_by, self.names)
        except EvaluationError as error:
            advice = f"; once the evaluator is mended, delete {checkpoint.path}" if checkpoint else ""
            raise EvaluationError(f"{error}{advice}") from None

    def _evolve(self) -> str:
        """Algorithm 2. Returns what ended it."""
        search = self.search
        while not search.finished:
            offspring = search.ask()  # Initialization at first, then Reproduction
            self._mark()
            if not self._evaluate(offspring):
                return "time_limit"
            search.tell()  # DSA-Selection, the corners and the phase
            self._mark()
            if self.verbose:
                print(search.logbook.stream)
            if self.callback and search.has_result and self.callback(Result.of(search, None, self.names)):
                return "callback"
            if time.monotonic() > self._deadline and not search.finished:
                return "time_limit"
        return "max_evals"

    def _evaluate(self, cohort: Cohort) -> bool:
        """Evaluate the rows that need it, and say whether the time sufficed for all."""
        rows = np.isnan(cohort.violation).nonzero()[0]
        if not rows.size:
            return True
        designs: Any = cohort.X if len(rows) == len(cohort) else cohort.X[rows]
        if self.task.on_individuals:
            designs = cohort.individuals(self.search.steps.species, rows)
        missing = len(rows)
        for start, outcome in self._dispatch(designs, self._must_stop):
            done = slice(start, start + len(outcome.F))
            if self.task.on_individuals and len(outcome.F):  # as in DEAP, an evaluator may change genes
                cohort.X[rows[done]] = read_genes(designs[done])
            self.search.record(rows[done], outcome.F, outcome.violation, outcome.cause)
            self._fault = self._fault or outcome.stopped
            missing -= len(outcome.F)
            self._bar.update(len(outcome.F))
            self._mark()
        if self._fault:
            raise self._fault.error()
        return not missing

    def _must_stop(self) -> bool:
        return self._fault is not None or time.monotonic() > self._deadline

    def _salvage(self, stopped_by: str) -> Result | None:
        with contextlib.suppress(EvaluationError):
            return Result.of(self.search, stopped_by, self.names)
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
