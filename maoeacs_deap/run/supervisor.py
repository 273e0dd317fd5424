"""What stands around the loop of `optimize` and `eaMaOEACS`: workers, the checkpoint, limits and Ctrl-C."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..domain.evaluations import Evaluations
from ..domain.options import Options
from ..errors import EvaluationError, Interrupted
from ..evaluation.estimator import Estimator
from ..evaluation.evaluator import Evaluator
from ..evaluation.model_check import ModelCheck
from ..evaluation.rescue import WORTH_RESCUING, rescue
from ..evaluation.signals import raise_if_signalled
from ..evaluation.surroundings import guarded, progress_bar
from ..evaluation.task import Task
from ..files import streams
from ..results.result import Result
from ..search.findings import is_out_of_patience
from ..search.generations import tell_and_warn
from ..search.individuals import read_genes
from ..search.search import Batch, Search
from ..storage.storage import Storage
from ..strategies.maoeacs import evolve
from .asynchronous import IdleWatch, evolve_asynchronously
from .checkpoint import Checkpoint


class Supervisor:
    """Runs a search to its end: gets the designs evaluated, saves it, and stops it early if asked to."""

    def __init__(self, search: Search, task: Task, options: Options) -> None:
        self.search = search
        self.options = options
        self.storage = None if options.checkpoint is None else Storage(options.checkpoint)
        self.evaluator = Evaluator(task, search.domain, options)
        self.autosave: Checkpoint | None = None
        self.stopped_by: str | None = None
        self._idle = IdleWatch()
        self._seconds = 0.0  # that this call's evaluations have taken

    def run(self) -> Result:
        """Run the loop. However that ends, the search is saved, and an error gets the result so far."""
        search = self.search
        try:
            with contextlib.ExitStack() as stack:
                self._open(stack)
                self._reported = search.state.generation
                self.stopped_by = self._converged()  # a resumed run may have converged already
                if self.stopped_by or search.finished:
                    pass
                elif self.options.asynchronous and self.evaluator.is_parallel:  # a lone worker never waits
                    self._evolve_asynchronously()
                else:
                    evolve(search, self.evaluate, self.should_stop)
                self.stopped_by = self.stopped_by or search.finished_by
        except KeyboardInterrupt as interrupt:
            saved = self.autosave and self.autosave.is_current and self.autosave.storage.path
            kept = f"; the checkpoint {saved} holds them" if saved else ""
            error = Interrupted(f"interrupted after {search.evaluations} evaluations{kept}")
            error.result = self._salvage("interrupt")
            self._rescue(error, error.result)
            raise error.with_traceback(interrupt.__traceback__) from None
        except Exception as error:
            result = self._salvage("error")
            with contextlib.suppress(AttributeError):
                error.result = result  # type: ignore[attr-defined]
            self._rescue(error, result)
            raise
        try:
            return Result.of(search, self.stopped_by)
        except EvaluationError as error:
            advice = self.storage and f"; once the evaluator is mended, delete {self.storage.path}"
            if self.stopped_by == "time_limit" and search.failures < search.evaluations:
                advice = "; the time limit ended the run" + (
                    ", and the same call goes on" if self.storage else ""
                )
            raise EvaluationError(f"{error}{advice or ''}") from None

    def evaluate(
        self, batch: Batch, deadline: float | None = None
    ) -> Iterator[tuple[Evaluations, str | None]]:
        """Yield a batch's results as they arrive, with the cause of any failure.

        No evaluation starts after the time limit.
        """
        search = self.search
        evaluator = self.evaluator
        autosave = self.autosave
        ids = batch.ids
        if autosave:
            autosave.mark()
        if not len(ids):
            return
        on_individuals = evaluator.task.on_individuals
        genomes = search.operators.genomes
        designs: Any = search.individuals(ids) if on_individuals else batch.X
        started = time.monotonic()
        busy = 0.0
        count = 0
        fault = None
        for arrived in evaluator.arrivals(designs, ids, self._deadline if deadline is None else deadline):
            seconds = 0.0
            for start, outcome in arrived:
                results = outcome.results
                self._seconds += outcome.seconds
                done = len(results.F)
                if done:
                    if on_individuals:  # as in DEAP, the evaluator may have changed their genes
                        some = designs[start : start + done]
                        before = batch.X[start : start + done]
                        X = genomes.keep_evaluated(some, before) if genomes else read_genes(some)
                        results.X = X
                    results.ids = ids[start : start + done]
                    yield results, outcome.cause
                    if self._bar:
                        self._bar.update(done)
                count = count + done
                seconds = seconds + outcome.seconds
                fault = fault or outcome.fault
            busy += seconds
            if autosave:
                autosave.mark(seconds) if arrived else autosave.save_if_due()
        if fault:
            raise fault.error(search.domain.describe)
        if evaluator.engine:
            self._idle.note(evaluator.engine.size, count, busy, time.monotonic() - started)
        if not count and not search.evaluations:  # however short the time limit, a run has a result
            yield from self.evaluate(Batch(ids[:1], batch.X[:1]), math.inf)

    def should_stop(self) -> bool:
        """Report the generation that has just ended, and say whether to stop early."""
        raise_if_signalled()
        search = self.search
        options = self.options
        if search.state.generation == self._reported:  # none has ended
            self.stopped_by = None if search.finished else "time_limit"
            return True
        self._reported = search.state.generation
        if options.verbose:
            print(search.observers.logbook.stream, file=streams.Forgiving(sys.stdout))
        if options.callback and search.has_result:
            streams.silence_dead()  # it may print
            if options.callback(Result.of(search, None, quickly=True)):
                self.stopped_by = "callback"
        if not (self.stopped_by or search.finished):
            self.stopped_by = self._converged() or ("time_limit" if time.time() > self._deadline else None)
        return self.stopped_by is not None

    def _open(self, stack: contextlib.ExitStack) -> None:
        """Open all that a run needs. The stack closes it in reverse, so it saves before workers end."""
        search = self.search
        options = self.options
        self._deadline = time.time() + (math.inf if options.time_limit is None else options.time_limit)
        # Freeing one large block makes glibc keep its heap between generations, instead of returning
        # and refaulting it: a quarter of the run time with hundreds of variables.
        np.empty(30 * 2**20, np.uint8)
        stack.enter_context(guarded())
        if self.storage:
            stack.enter_context(self.storage.locked())
            model = ModelCheck(self.evaluator.task, search.domain, options)
            self.autosave = Checkpoint(self.storage, search, options.time_limit, model)
        self.evaluator.task.run = search.origin.token
        stack.callback(self.evaluator.close)
        estimator = search.operators.estimate
        if isinstance(estimator, Estimator):
            stack.callback(estimator.use_workers(options))
        autosave = self.autosave
        if autosave:
            stack.push(lambda kind, *_: autosave.end(self.stopped_by or _cause(kind)))
        bar = stack.enter_context(progress_bar(options, search.settings.max_evals, search.evaluations))
        self._bar = None if bar.disable else bar

    def _evolve_asynchronously(self) -> None:
        search = self.search
        autosave = self.autosave

        def on_change(results: int, seconds: float) -> None:
            self._seconds += seconds
            if self._bar:
                self._bar.update(results)
            if autosave:
                autosave.mark(seconds)

        def should_stop() -> bool:
            has_learned = search.state.generation != self._reported
            if not has_learned and autosave:
                autosave.save_if_due()
            return self.stopped_by is not None or (has_learned and self.should_stop())

        evolve_asynchronously(search, self.evaluator, self._deadline, on_change, should_stop)
        if not search.evaluations:  # however short the time limit, a run has a result
            for results, cause in self.evaluate(search.pending):
                tell_and_warn(search, results, cause)
        if search.learn_if_enough(None if search.pending_count else 1):
            should_stop()
        on_change(0, 0.0)
        self.stopped_by = self.stopped_by or (None if search.finished else "time_limit")

    def _converged(self) -> str | None:
        return "converged" if is_out_of_patience(self.search) else None

    def _rescue(self, error: BaseException, result: Result | None) -> None:
        """Save dear evaluations that no checkpoint holds, and say where in the error that ends the run."""
        if result is None or self._seconds < WORTH_RESCUING or (self.autosave and self.autosave.is_current):
            return

        def write(path: str) -> str:
            try:
                Storage(path).save(self.search)
            except (TypeError, ValueError):  # only pickle could hold its individuals
                result.save(path)
                return "Result.load reads it"
            return "pass it as checkpoint to go on"

        rescue(error, self.search.evaluations, write)

    def _salvage(self, stopped_by: str) -> Result | None:
        """Return the result so far, for an error that has ended the run."""
        with contextlib.suppress(Exception):  # the error at hand may be the selection's own
            return Result.of(self.search, stopped_by)
        return None


def _cause(kind: type[BaseException] | None) -> str:
    return "interrupt" if kind and issubclass(kind, KeyboardInterrupt) else "error"
