"""Call a user's evaluator on a chunk of designs, wherever that runs, and hand its results to the parser."""

import math
import time
import traceback
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..domain.cells import ID_ATTRIBUTE, Malformed
from ..domain.domain import Domain
from ..domain.evaluations import FAILED, Evaluations
from ..domain.parser import Parser
from ..errors import EvaluationError, FormulaError
from ..files import streams
from ..individuals import violation_in
from ..search.genome_forms import text_of
from . import signals


class _Running:
    """The chunk that is being evaluated in this thread, from which `current_id` reads."""

    __slots__ = ("ids", "rows", "starts", "task")

    def __init__(self, task: "Task", ids: Array) -> None:
        self.task = task
        self.ids = ids
        self.starts: list[float] = []  # when each design's evaluation began; the last is under way
        self.rows: slice | None = None  # or those of a vectorized call


_running: ContextVar[_Running | None] = ContextVar("running", default=None)


def current_id() -> Any:
    """Inside an evaluator, get the id that its evaluation has in the history. It works on every engine.

    Returns
    -------
    int, numpy.ndarray or None
        An array with one id per row if the evaluator is vectorized, and None outside an evaluation.

    Examples
    --------
    >>> from maoeacs_deap import optimize
    >>> def simulate(x):
    ...     return {"f1": x[0], "f2": 1 - x[0], "log": f"run{current_id()}.log"}
    >>> design = optimize(simulate, [0], [1], (-1, -1), max_evals=500).compromise()
    >>> design.outputs["log"] == f"run{design.id}.log"
    True
    """
    running = _running.get()
    if running is None:
        return None
    return (
        int(running.ids[len(running.starts) - 1])
        if running.rows is None
        else running.ids[running.rows].copy()
    )


class CurrentEvaluation(NamedTuple):
    """What a `Program` needs to know of the evaluation that it serves."""

    id: int | None = None
    run: str = ""  # tells runs apart; a resumed run keeps its own
    wanted: Sequence[str] = ()  # the outputs that the evaluator must return


def under_way() -> CurrentEvaluation:
    """Describe the evaluation of one design that is under way in this thread, if there is one."""
    running = _running.get()
    if running is None or running.rows is not None:
        return CurrentEvaluation()
    return CurrentEvaluation(current_id(), running.task.run, running.task.domain.outputs.awaited)


@dataclass
class Fault:
    """What stopped a chunk, as text, because an exception may not survive the journey from a worker."""

    variables: list[Any] | str  # a design's genes, or a genome's text
    text: str
    malformed: bool = False  # the evaluator returned something of the wrong shape
    exception: BaseException | None = None
    verb: str = "raised an exception"

    @classmethod
    def of(cls, variables: list[Any] | str, error: BaseException) -> "Fault":
        """Describe the exception that is being handled."""
        if isinstance(error, Malformed):
            return cls(variables, str(error), malformed=True)
        return cls(variables, traceback.format_exc() + "\n", exception=error)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "exception": None}

    def error(self, describe: Callable[[Any], Any]) -> BaseException:
        """Return the error that ends the run. `describe` gives a design as the user knows it."""
        if isinstance(self.exception, KeyboardInterrupt):
            return self.exception
        lone = np.ndim(self.variables) < 2
        shown = describe(self.variables) if lone else np.array(self.variables)
        if self.malformed:
            return ValueError(f"{self.text}; the variables were {shown}")
        message = f"the evaluator {self.verb} on the variables {shown}\n\n{self.text}"
        cause = self.exception
        if isinstance(cause, FormulaError):
            message = f"{self.text}, on the variables {shown}. The evaluation's outputs are kept.\n"
            cause = cause.__cause__
        error = EvaluationError(
            f'{message}To count such an evaluation as failed and go on, use on_error="fail".'
        )
        error.variables = shown if lone else self.variables
        error.__cause__ = cause
        return error


class Outcome(NamedTuple):
    """The results of a chunk: of its first rows only, if a fault or the clock stopped it."""

    results: Evaluations
    seconds: float
    fault: Fault | None = None
    cause: str | None = None  # the traceback of its first failure


class Chunk(np.ndarray):
    """Rows of designs that carry their ids through a user's map."""

    ids: Array

    @classmethod
    def of(cls, X: Array, ids: Array) -> "Chunk":
        chunk = X.view(cls)
        chunk.ids = ids
        return chunk

    def __reduce__(self) -> tuple[Any, ...]:
        return Chunk.of, (np.asarray(self), self.ids)


@dataclass
class Task:
    """Everything that a worker needs to evaluate designs."""

    function: Callable[..., Any]
    domain: Domain  # without its variables
    tolerant: bool  # an exception is a failed evaluation, not the end of the run
    on_individuals: bool = False  # the functions take DEAP individuals, and not rows
    deadline: float = math.inf  # no evaluation starts after this `time.time()`
    run: str = ""  # as `CurrentEvaluation.run`
    on_genomes: bool = False  # the individuals are no vectors

    def __call__(
        self, chunk: Any, ids: Array, longest: float = math.inf, keep_on_interrupt: bool = False
    ) -> Outcome:
        """Evaluate the chunk's designs in turn, but start none after `longest` seconds.

        With `keep_on_interrupt`, Ctrl-C is returned as a fault, so that the results before it are kept.
        """
        signals.raise_if_signalled()
        silenced = streams.silence_dead()
        outcome = self._attempt(chunk, ids, longest, keep_on_interrupt)
        if outcome.fault or FAILED in outcome.results.status.tobytes():
            is_interrupted = outcome.fault and isinstance(outcome.fault.exception, KeyboardInterrupt)
            if not is_interrupted and streams.silence_dead() != silenced:  # it may have failed only to print
                return self._attempt(chunk, ids, longest, keep_on_interrupt)
        return outcome

    def for_engine(self, argument: tuple[Any, Array, float, float]) -> Outcome:
        """Evaluate what an engine passes as one argument: the chunk, its ids, the deadline and `longest`."""
        chunk, ids, deadline, longest = argument
        return (self if deadline == self.deadline else replace(self, deadline=deadline))(chunk, ids, longest)

    def for_map(self, item: Any) -> Outcome:
        """Evaluate an item of a user's map: an individual, or a `Chunk`."""
        if self.on_individuals:
            return self([item], np.array([getattr(item, "__dict__", {}).pop(ID_ATTRIBUTE, -1)]))
        return self(np.asarray(item), getattr(item, "ids", np.full(len(item), -1)))

    def plain(self, design: Any) -> list[Any] | str:
        """Return a design for a message: as a list of genes, or as a genome's text."""
        return text_of(design) if self.on_genomes else np.asarray(design).tolist()

    def _attempt(self, chunk: Any, ids: Array, longest: float, keep_on_interrupt: bool) -> Outcome:
        running = _Running(self, ids)
        outer = _running.set(running)
        try:
            if self.domain.vectorized:
                if time.time() <= self.deadline:
                    outcome = self._all_at_once(chunk, running)
                    if outcome:
                        return outcome
                longest = math.inf
            outcome = self._one_by_one(chunk, running, longest)
        finally:
            _running.reset(outer)
        if outcome.fault and isinstance(outcome.fault.exception, KeyboardInterrupt) and not keep_on_interrupt:
            raise outcome.fault.exception
        return outcome

    def _all_at_once(self, X: Array, running: _Running) -> Outcome | None:
        """Make one vectorized call. Return None if it raised: only the rows that raise alone have failed."""
        started = time.perf_counter()
        count = len(X)
        parser = Parser(self.domain, count)
        running.rows = slice(0, count)
        try:
            parser.read_many(running.rows, X, self.function(X.copy()))
        except (Exception, SystemExit) as error:
            if self.tolerant and not isinstance(error, Malformed) and count > 1:
                return None
            fault = self._handle(error, X, 0, parser)
            if fault:
                return Outcome(parser.results(running.ids[:0]), time.perf_counter() - started, fault)
        seconds = time.perf_counter() - started
        return Outcome(parser.results(running.ids, seconds / count), seconds, None, parser.cause)

    def _one_by_one(self, chunk: Any, running: _Running, longest: float) -> Outcome:
        started = time.perf_counter()
        parser = Parser(self.domain, len(chunk))
        fault = None
        done = 0
        function = self.function
        read = parser.read
        starts = running.starts
        on_rows = not (self.on_individuals or self.domain.vectorized)
        until = self.deadline
        stop = min(self.deadline, time.time() + longest)
        try:
            for design in chunk:
                now = time.time()
                if now > until:
                    break
                starts.append(now)
                try:
                    if on_rows:
                        read(done, design, function(design.copy()))
                    elif self.on_individuals:
                        output = function(design)
                        read(done, design, output)
                        if not self.domain.constrained:
                            parser.violation[done] = _stated_violation(design, output)
                    else:
                        running.rows = slice(done, done + 1)
                        parser.read_many(running.rows, design[None], function(design[None].copy()))
                except (Exception, SystemExit) as error:
                    fault = self._handle(error, design, done, parser)
                    if fault:
                        break
                done = done + 1
                until = stop
        except KeyboardInterrupt as interrupt:
            fault = Fault([], "", exception=interrupt)
        clock = np.fromiter((*starts, time.time()), float, done + 1)
        seconds = np.maximum(clock[1:] - clock[:-1], 0.0)
        results = parser.results(running.ids[:done], seconds)
        return Outcome(results, time.perf_counter() - started, fault, parser.cause)

    def _handle(self, error: BaseException, design: Any, row: int, parser: Parser) -> Fault | None:
        """Count the exception being handled as a failed evaluation, or return it as a fault."""
        if isinstance(error, Malformed) or not self.tolerant:
            return Fault.of(self.plain(design), error)
        if parser.cause is None and np.isfinite(parser.F[:row]).all() and not parser.errors:
            parser.cause = "\n" + traceback.format_exc().rstrip()
        parser.fail(row, error)
        return None


def _stated_violation(individual: Any, output: Any) -> float:
    """Return the violation that an evaluator has attached to its values, or has set on the individual."""
    violation = violation_in(output)
    return max(getattr(individual, "violation", 0.0), 0.0) if violation is None else violation
