"""Call a user's evaluator on a chunk of designs, wherever that runs, and check what it returns."""

import math
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..definition import outputs
from ..definition.labels import labels_of
from ..definition.outputs import Malformed, total_violation
from ..errors import EvaluationError


class OnVectors:
    """A function of NumPy vectors, or of matrices, in the form that DEAP calls."""

    def __init__(self, function: Callable[..., Any], vectorized: bool, names: Sequence[str] = ()) -> None:
        self.function, self.vectorized, self.names = function, vectorized, names  # those of the objectives

    def __call__(self, individual: Any) -> Any:
        x = np.array(individual, dtype=float)
        output = self.function(x[None] if self.vectorized else x)
        if self.names and labels_of(output) is not None:
            return tuple(outputs.objectives(output, self.names))
        if not self.vectorized:
            return output
        if isinstance(output, tuple) and len(output) == 2:  # objectives and constraints
            return tuple(np.ravel(part) for part in output)
        return tuple(np.ravel(output).tolist())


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

    F: Array
    violation: Array
    seconds: float
    stopped: Fault | None = None
    cause: str | None = None  # of the chunk's first failure, where that was an exception
    G: Sequence[Array] = ()  # the constraints' values of each row, if there are constraints


@dataclass
class Task:
    """Everything that a worker needs to evaluate designs."""

    function: Callable[..., Any]
    constraints: Callable[..., Any] | bool  # True: `function` returns them with the objectives
    names: Sequence[str]  # of the objectives
    tolerant: bool  # an exception is a failed evaluation, not the end of the run
    on_individuals: bool = False
    vectorized: bool = False
    deadline: float = math.inf  # no evaluation starts after this `time.time()`

    def __call__(self, chunk: Any, longest: float = math.inf, keep_on_interrupt: bool = False) -> Outcome:
        """Evaluate the chunk's designs in turn, but start none after `longest` seconds."""
        started = time.perf_counter()
        until = self.deadline if self.vectorized else min(self.deadline, time.time() + longest)
        F, violation = np.full((len(chunk), len(self.names)), np.nan), np.zeros(len(chunk))
        G = [np.empty(0)] * len(chunk) if self.constraints else []
        if self.vectorized and time.time() <= until:
            try:
                self._matrix(chunk.copy(), slice(None), F, violation, G)
                return Outcome(F, violation, time.perf_counter() - started, G=G)
            except (Exception, SystemExit) as error:
                if isinstance(error, Malformed) or not self.tolerant:
                    return Outcome(F[:0], violation[:0], 0.0, _fault(chunk, error))
                G = [np.empty(0)] * len(G)
                if len(chunk) == 1:
                    return Outcome(F * np.nan, violation, time.perf_counter() - started, None, _cause())
                # Fall through: only the rows that raise on their own count as failed.
        cause, fault, done = None, None, 0
        try:
            for design in chunk:
                if time.time() > (until if done else self.deadline):
                    break
                try:
                    self._row(design if self.on_individuals else design.copy(), done, F, violation, G)
                except (Exception, SystemExit) as error:
                    if isinstance(error, Malformed) or not self.tolerant:
                        fault = _fault(design, error)
                        break
                    F[done] = np.nan
                    if cause is None and np.isfinite(F[:done]).all():
                        cause = _cause()
                done += 1
        except KeyboardInterrupt as interrupt:
            if not keep_on_interrupt:
                raise
            fault = Fault([], "", exception=interrupt)
        return Outcome(F[:done], violation[:done], time.perf_counter() - started, fault, cause, G[:done])

    def within(self, order: tuple[Any, float, float]) -> Outcome:
        """The same for an engine's one argument: the chunk, the deadline and `longest`."""
        chunk, deadline, longest = order
        return (self if deadline == self.deadline else replace(self, deadline=deadline))(chunk, longest)

    def one(self, individual: Any) -> Outcome:
        return self([individual])

    def _row(self, design: Any, i: int, F: Array, violation: Array, G: list[Array]) -> None:
        if self.vectorized:
            return self._matrix(design[None], slice(i, i + 1), F, violation, G)
        if self.constraints:
            output, limits = self._both(design)
            values = outputs.constraint_rows(limits, 1)
            violation[i], G[i] = total_violation(values)[0], values[0]
        else:
            output = self.function(design)
            if self.on_individuals:
                violation[i] = max(getattr(design, "violation", 0.0), 0.0)
        F[i] = outputs.objectives(output, self.names)

    def _matrix(self, X: Array, rows: slice, F: Array, violation: Array, G: list[Array]) -> None:
        if self.constraints:
            output, limits = self._both(X)
            limits = outputs.constraint_rows(limits, len(X))
            violation[rows], G[rows] = total_violation(limits), list(limits)
        else:
            output = self.function(X)
        F[rows] = outputs.objective_rows(output, self.names, len(X))

    def _both(self, design: Any) -> tuple[Any, Any]:
        if not callable(self.constraints):
            return outputs.pair(self.function(design))
        return self.function(design if self.on_individuals else design.copy()), self.constraints(design)


def _cause() -> str:
    return "\n" + traceback.format_exc().rstrip()


def _fault(design: Any, error: BaseException) -> Fault:
    variables = np.asarray(design).tolist()
    if isinstance(error, Malformed):
        return Fault(variables, str(error), malformed=True)
    return Fault(variables, traceback.format_exc() + "\n", exception=error)
