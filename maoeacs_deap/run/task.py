"""Call a user's evaluator on a chunk of designs, wherever that runs, and check what it returns."""

import math
import time
import traceback
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Columns
from ..domain import constraints, outputs
from ..domain.outputs import ID_ATTRIBUTE, Malformed, Results
from ..errors import EvaluationError
from ..files import streams

MOST_ERROR = 4000  # characters of an error that the record keeps
_under_way: ContextVar["_Notes | None"] = ContextVar("under_way", default=None)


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
    notes = _under_way.get()
    if notes is None:
        return None
    return int(notes.ids[len(notes.starts) - 1]) if notes.rows is None else notes.ids[notes.rows].copy()


class Context(NamedTuple):
    id: int | None = None
    run: str = ""  # tells runs apart; a resumed run keeps its own
    wanted: Sequence[str] = ()  # the outputs that the evaluator must return


def under_way() -> Context:
    """The evaluation of one design that is under way here, if any."""
    notes = _under_way.get()
    if notes is None or notes.rows is not None:
        return Context()
    return Context(current_id(), notes.task.run, (*notes.task.names, *notes.task.needed))


@dataclass
class Fault:
    """What went wrong, as text, because exceptions may not survive the journey from a worker."""

    variables: list[Any]
    text: str
    malformed: bool = False  # the evaluator returned something of the wrong shape
    exception: BaseException | None = None
    verb: str = "raised an exception"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "exception": None}

    def error(self, describe: Callable[[Any], Any]) -> BaseException:
        """`describe` gives a design as the user knows it."""
        if isinstance(self.exception, KeyboardInterrupt):
            return self.exception
        lone = np.ndim(self.variables) == 1
        shown = describe(self.variables) if lone else np.array(self.variables)
        if self.malformed:
            return ValueError(f"{self.text}; the variables were {shown}")
        error = EvaluationError(
            f"the evaluator {self.verb} on the variables {shown}\n\n{self.text}"
            'To count such an evaluation as failed and go on, use on_error="fail".'
        )
        error.variables, error.__cause__ = shown if lone else self.variables, self.exception
        return error


class Outcome(NamedTuple):
    """The results of a chunk: of its first rows only, if a fault or the clock stopped it."""

    results: Results
    seconds: float
    stopped: Fault | None = None
    cause: str | None = None  # of the chunk's first failure, where that was an exception

    @property
    def done(self) -> int:
        return len(self.results.F)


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


class _Notes:
    """What a chunk's evaluations have given so far."""

    def __init__(self, ids: Array, task: "Task") -> None:
        self.task, n_obj = task, len(task.names)
        self.ids, self.F, self.violation = ids, outputs.filled((len(ids), n_obj), np.nan), np.zeros(len(ids))
        self.starts: list[float] = []  # when each row began
        self.rows: slice | None = None  # those of a vectorized call that is under way
        self.errors: dict[int, str] = {}
        self.limits: dict[Any, tuple[list[int], list[Array]]] = {}  # by their names: rows, and their values
        self.outputs: Columns = {}

    def note_limits(self, rows: slice, limits: Any, tolerance: float | None) -> None:
        values, *names = constraints.by_kind(limits, rows.stop - rows.start, tolerance)
        places, parts = self.limits.setdefault((*names,), ([], []))
        places += range(rows.start, rows.stop)
        parts.append(values)

    def note_outputs(self, rows: int | slice, named: dict[str, Any]) -> None:
        for name, values in named.items():
            if name not in self.outputs:
                self.outputs[name] = np.empty(len(self.ids), object)
            self.outputs[name][rows] = values

    def results(self, done: int, seconds: Array | float, tolerance: float | None) -> Results:
        both: tuple[Columns, Columns] = {}, {}
        for names, (places, parts) in self.limits.items():
            rows, values = np.array(places), np.concatenate(parts)
            self.violation[rows] = constraints.total_violation(values)
            for own, columns in zip(both, constraints.as_columns(values, names[0], names[1], tolerance)):
                for name, column in columns.items():
                    own.setdefault(name, np.full(len(self.ids), np.nan))[rows] = column
        named = [
            one and {name: column[:done] for name, column in one.items()} for one in (*both, self.outputs)
        ]
        return Results(self.F[:done], self.violation[:done], seconds, self.errors, *named)


@dataclass
class Task:
    """Everything that a worker needs to evaluate designs."""

    function: Callable[..., Any]
    constraints: Callable[..., Any] | bool  # True: `function` returns them with the objectives
    names: Sequence[str]  # of the objectives
    needed: Sequence[str]  # the other outputs that the spec has lines on
    tolerance: float | None  # of the equalities, if there are any
    tolerant: bool  # an exception is a failed evaluation, not the end of the run
    on_individuals: bool = False
    vectorized: bool = False
    deadline: float = math.inf  # no evaluation starts after this `time.time()`
    run: str = ""

    def __call__(
        self, chunk: Any, ids: Array, longest: float = math.inf, keep_on_interrupt: bool = False
    ) -> Outcome:
        """Evaluate the chunk's designs in turn, but start none after `longest` seconds."""
        silenced = streams.silence_dead()
        outcome = self._attempt(chunk, ids, longest, keep_on_interrupt)
        F = outcome.results.F
        if outcome.stopped or np.count_nonzero(np.isfinite(F)) < F.size:
            is_interrupted = outcome.stopped and isinstance(outcome.stopped.exception, KeyboardInterrupt)
            if not is_interrupted and streams.silence_dead() != silenced:  # it may have failed only to print
                return self._attempt(chunk, ids, longest, keep_on_interrupt)
        return outcome

    def _attempt(self, chunk: Any, ids: Array, longest: float, keep_on_interrupt: bool) -> Outcome:
        started, outer = time.perf_counter(), _under_way.get()
        try:
            if self.vectorized and time.time() <= self.deadline and (outcome := self._at_once(chunk, ids)):
                return outcome
            notes = _Notes(ids, self)
            _under_way.set(notes)
            done, fault, cause = self._in_turn(chunk, notes, math.inf if self.vectorized else longest)
        finally:
            _under_way.set(outer)
        if fault and isinstance(fault.exception, KeyboardInterrupt) and not keep_on_interrupt:
            raise fault.exception
        clock = np.fromiter((*notes.starts, time.time()), float, done + 1)
        seconds = np.maximum(clock[1:] - clock[:-1], 0.0)
        return Outcome(
            notes.results(done, seconds, self.tolerance), time.perf_counter() - started, fault, cause
        )

    def within(self, order: tuple[Any, Array, float, float]) -> Outcome:
        """The same for an engine's one argument: the chunk, its ids, the deadline and `longest`."""
        chunk, ids, deadline, longest = order
        return (self if deadline == self.deadline else replace(self, deadline=deadline))(chunk, ids, longest)

    def mapped(self, item: Any) -> Outcome:
        """The same for an item of a user's map: an individual, or a `Chunk`."""
        if self.on_individuals:
            return self([item], np.array([getattr(item, "__dict__", {}).pop(ID_ATTRIBUTE, -1)]))
        return self(np.asarray(item), getattr(item, "ids", np.full(len(item), -1)))

    def _at_once(self, X: Array, ids: Array) -> Outcome | None:
        """One vectorized call. None if it raised: only the rows that raise on their own have failed."""
        started, notes, fault, cause = time.perf_counter(), _Notes(ids, self), None, None
        _under_way.set(notes)
        try:
            self._matrix(X.copy(), slice(0, len(X)), notes)
        except (Exception, SystemExit) as error:
            if isinstance(error, Malformed) or not self.tolerant:
                fault = _fault(X, error)
            elif len(X) > 1:
                return None
            else:
                notes.errors[0], cause = error_text(error), _cause()
        seconds = time.perf_counter() - started
        return Outcome(
            notes.results(0 if fault else len(X), seconds / len(X), self.tolerance), seconds, fault, cause
        )

    def _in_turn(self, chunk: Any, notes: _Notes, longest: float) -> tuple[int, Fault | None, str | None]:
        until, cause, done = min(self.deadline, time.time() + longest), None, 0
        is_bare = not (self.constraints or self.on_individuals)  # a cheap evaluator feels each further call
        try:
            for design in chunk:
                if (now := time.time()) > (until if done else self.deadline):
                    break
                notes.starts.append(now)
                try:
                    if self.vectorized:
                        self._matrix(design[None].copy(), slice(done, done + 1), notes)
                    else:
                        output = (
                            self.function(design.copy()) if is_bare else self._output(design, done, notes)
                        )
                        notes.F[done] = values = outputs.objectives(output, self.names)
                        if values is not output or self.needed:
                            self._note_others(output, done, notes)
                except (Exception, SystemExit) as error:
                    if isinstance(error, Malformed) or not self.tolerant:
                        return done, _fault(design, error), cause
                    notes.F[done], notes.errors[done] = np.nan, error_text(error)
                    if cause is None and np.isfinite(notes.F[:done]).all():
                        cause = _cause()
                done += 1
        except KeyboardInterrupt as interrupt:
            return done, Fault([], "", exception=interrupt), cause
        return done, None, cause

    def _output(self, design: Any, i: int, notes: _Notes) -> Any:
        """Call the evaluator on an individual, or with constraints, and note what they say."""
        design = design if self.on_individuals else design.copy()
        if self.constraints:
            return self._with_limits(design, slice(i, i + 1), notes)
        output = self.function(design)
        notes.violation[i] = max(getattr(design, "violation", 0.0), 0.0)
        return output

    def _note_others(self, output: Any, i: int, notes: _Notes) -> None:
        notes.note_outputs(i, outputs.other_outputs(output, self.names))
        if self.needed:
            others = {name: column[i : i + 1] for name, column in notes.outputs.items()}
            outputs.require(self.needed, output, self.names, notes.F[i], others)

    def _matrix(self, X: Array, rows: slice, notes: _Notes) -> None:
        notes.rows = rows
        output = self._with_limits(X, rows, notes) if self.constraints else self.function(X)
        notes.F[rows] = values = outputs.objective_rows(output, self.names, len(X))
        if values is not output:
            notes.note_outputs(rows, outputs.other_columns(output, self.names, len(X)))
        if self.needed:
            outputs.require(
                self.needed, output, self.names, notes.F[rows], {k: c[rows] for k, c in notes.outputs.items()}
            )

    def _with_limits(self, design: Any, rows: slice, notes: _Notes) -> Any:
        if callable(self.constraints):
            output = self.function(design if self.on_individuals else design.copy())
            limits = self.constraints(design)
        else:
            output, limits = outputs.pair(self.function(design))
        notes.note_limits(rows, limits, self.tolerance)
        return output


def error_text(error: BaseException) -> str:
    return "".join(traceback.format_exception_only(error)).strip()[:MOST_ERROR]


def _cause() -> str:
    return "\n" + traceback.format_exc().rstrip()


def _fault(design: Any, error: BaseException) -> Fault:
    variables = np.asarray(design).tolist()
    if isinstance(error, Malformed):
        return Fault(variables, str(error), malformed=True)
    return Fault(variables, traceback.format_exc() + "\n", exception=error)
