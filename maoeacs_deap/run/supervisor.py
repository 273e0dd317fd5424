"""What stands around the loop: workers, checkpoints, limits, progress and Ctrl-C."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from .._typing import Array
from ..domain.options import Options
from ..errors import EvaluationError, Interrupted
from ..files import streams
from ..results.result import Result
from ..search.individuals import read_genes
from ..search.search import Search
from .asynchronous import IdleWatch, Supply
from .checkpoint import Checkpoint
from .evaluator import Evaluator
from .signals import orderly_signals
from .status import RunInfo
from .task import Task


class Supervisor:
    """Gets a search's designs evaluated, saves it, and says when it must stop early."""

    def __init__(self, search: Search, task: Task, options: Options) -> None:
        self.search, self.options = search, options
        self.checkpoint = checkpoint = (
            None if options.checkpoint is None else Checkpoint(options.checkpoint, search)
        )
        self.evaluator = Evaluator(task, search.toolbox.deap.map, search.domain, options)
        self._idle = IdleWatch()
        self.stopped_by: str | None = None
        self._mark = checkpoint.mark if checkpoint else lambda seconds=0.0: None

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Open what a run needs. However the run ends, save it, and give an error the result so far."""
        search, options, checkpoint = self.search, self.options, self.checkpoint
        self._deadline = time.time() + (math.inf if options.time_limit is None else options.time_limit)
        # Freeing one large block makes glibc keep its heap between generations, instead of returning
        # and refaulting it: a quarter of the run time with hundreds of variables.
        np.empty(30 * 2**20, np.uint8)
        hidden = (options.verbose or None) if options.progress is None else not options.progress
        try:
            with contextlib.ExitStack() as stack:  # it unwinds upwards: save first, then end the workers
                streams.open_closed()
                stack.enter_context(_same_folder_afterwards())
                if checkpoint:
                    stack.enter_context(checkpoint.owned())
                    stack.enter_context(orderly_signals())
                    checkpoint.resume()
                    checkpoint.stint = RunInfo.begin(search.evaluations, options.time_limit)
                self.evaluator.evaluate.run = search.token
                self._cleanups = stack.enter_context(contextlib.ExitStack())
                stack.callback(self.evaluator.close)
                if checkpoint:
                    stack.push(lambda kind, *_: checkpoint.close(self.stopped_by or _cause(kind)))
                counts = {"total": search.settings.max_evals, "initial": search.evaluations}
                self._bar = stack.enter_context(
                    tqdm(
                        **counts,
                        file=streams.Forgiving(sys.stderr),
                        unit=" evals",
                        disable=hidden,
                        leave=False,
                    )
                )
                yield
        except KeyboardInterrupt as interrupt:
            kept = (
                f"; the checkpoint {checkpoint.path} holds them" if checkpoint and checkpoint.current else ""
            )
            error = Interrupted(f"interrupted after {search.evaluations} evaluations{kept}")
            error.result = self._salvage("interrupt")
            raise error.with_traceback(interrupt.__traceback__) from None
        except Exception as error:
            with contextlib.suppress(AttributeError):
                error.result = self._salvage("error")  # type: ignore[attr-defined]
            raise

    def evaluate(self) -> bool:
        """Send the pending designs through the toolbox's map, and say whether the time sufficed for all."""
        self._mark()
        rows = self.search.pending
        missing = len(rows) - self._evaluate_rows(rows, self._deadline)
        if missing and not self.search.evaluations:  # however short the limit, a run has a result
            missing -= self._evaluate_rows(rows[:1], math.inf)
        return not missing

    @property
    def is_asynchronous(self) -> bool:
        """A lone worker never waits for another."""
        return self.options.asynchronous and self.evaluator.is_parallel

    def evaluate_without_waiting(self) -> str | None:
        """The rest of the run, without generations. Returns the reason why it stopped early, if it did."""
        search, evaluator, stopped_by, fault = self.search, self.evaluator, None, None

        def on_learning() -> None:
            nonlocal stopped_by
            if stopped_by := stopped_by or self.after_generation():
                evaluator.halt()

        self._mark()
        supply = Supply(search, on_learning)
        self._cleanups.callback(supply.close)
        for arrived in evaluator.stream(supply, self._deadline):
            state = search.state
            for number, outcome in arrived:
                fault = fault or outcome.stopped
                if outcome.done:
                    search.store(np.array([number]), outcome.results, cause=outcome.cause)
                    supply.note(outcome.seconds)
                    self._bar.update()
            if not evaluator.halted and evaluator.engine:
                supply.top_up(evaluator.engine.size)
            if arrived or search.state is not state:
                self._mark(sum(outcome.seconds for _, outcome in arrived))
            elif self.checkpoint:
                self.checkpoint.flush_if_due()
        if fault:
            raise fault.error(search.domain.describe)
        if not search.evaluations:  # however short the limit, a run has a result
            self._evaluate_rows(search.pending[:1], math.inf)
        if search.learn_what_came(however_few=not len(search.pending)):
            on_learning()
        if supply.is_exhausted and search.state.offspring is None:
            search.state = search.state._replace(exhausted=True)
        self._mark()
        return stopped_by or (None if search.finished else "time_limit")

    def after_generation(self) -> str | None:
        """Save and report. Returns the reason to stop early, if there is one."""
        search, callback = self.search, self.options.callback
        self._mark()
        if self.options.verbose:
            print(search.logbook.stream, file=streams.Forgiving(sys.stdout))
        if callback:
            streams.silence_dead()  # it may print
        if callback and search.has_result and callback(Result.of(search, None, quickly=True)):
            return "callback"
        if search.finished:
            return None
        return self.converged() or ("time_limit" if time.time() > self._deadline else None)

    def converged(self) -> str | None:
        """The reason to stop, if the run has used up its patience. That is judged ten times within it."""
        search, patience = self.search, self.options.patience
        if not patience or not search.logbook or search.finished:
            return None
        last, step = search.logbook[-1], max(patience // 10, 1)
        is_due = last["evals"] // step > (last["evals"] - last["nevals"]) // step
        return "converged" if is_due and search.has_converged(patience) else None

    def result(self) -> Result:
        try:
            return Result.of(self.search, self.stopped_by)
        except EvaluationError as error:
            advice = self.checkpoint and f"; once the evaluator is mended, delete {self.checkpoint.path}"
            raise EvaluationError(f"{error}{advice or ''}") from None

    def _evaluate_rows(self, rows: Array, deadline: float) -> int:
        """Store each result as it arrives, and count them."""
        search, offspring = self.search, self.search.state.offspring
        assert offspring is not None
        on_individuals, count, fault, ids = (
            self.evaluator.evaluate.on_individuals,
            0,
            None,
            offspring.ids[rows],
        )
        designs: Any = offspring.X if len(rows) == len(offspring) else offspring.X[rows]
        if on_individuals:
            designs = offspring.individuals(search.toolbox.individual_type, rows)
        started, busy = time.monotonic(), 0.0
        for arrived in self.evaluator(designs, ids, deadline) if len(rows) else ():
            for start, outcome in arrived:
                if finished := outcome.done:
                    done = slice(start, start + finished)
                    X = (
                        read_genes(designs[done]) if on_individuals else None
                    )  # as in DEAP, it may change genes
                    search.store(ids[done], outcome.results, X, outcome.cause)
                count, fault = count + finished, fault or outcome.stopped
                self._bar.update(finished)
                busy += outcome.seconds
            if arrived:
                self._mark(sum(outcome.seconds for _, outcome in arrived))
            elif self.checkpoint:
                self.checkpoint.flush_if_due()
        if fault:
            raise fault.error(search.domain.describe)
        if engine := self.evaluator.engine:
            self._idle.note(engine.size, count, busy, time.monotonic() - started)
        return count

    def _salvage(self, stopped_by: str) -> Result | None:
        with contextlib.suppress(Exception):  # the error at hand may be the selection's own
            return Result.of(self.search, stopped_by)
        return None


def _cause(kind: type[BaseException] | None) -> str:
    return "interrupt" if kind and issubclass(kind, KeyboardInterrupt) else "error"


@contextlib.contextmanager
def _same_folder_afterwards() -> Iterator[None]:
    """An evaluator may change folder. The caller's relative paths must still mean what they did."""
    folder = None
    with contextlib.suppress(OSError):
        folder = os.getcwd()
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.chdir(folder or ".")
