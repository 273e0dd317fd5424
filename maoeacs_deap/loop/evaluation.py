"""Call a user's evaluator on a chunk of designs, wherever that runs, and check what it returns."""

import math
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..core.feasibility import is_lone_failure, total_violation
from ..errors import EvaluationError

NOT_NUMBERS = (TypeError, ValueError, OverflowError)


class OnVectors:
    """A function of NumPy vectors, or of matrices, in the form that DEAP calls."""

    def __init__(self, function: Callable[..., Any], vectorized: bool) -> None:
        self.function, self.vectorized = function, vectorized

    def __call__(self, individual: Any) -> Any:
        x = np.array(individual, dtype=float)
        if not self.vectorized:
            return self.function(x)
        output = self.function(x[None])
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

    def error(self) -> BaseException:
        if isinstance(self.exception, KeyboardInterrupt):
            return self.exception
        shown = self.variables if np.ndim(self.variables) == 1 else np.array(self.variables)
        if self.malformed:
            return ValueError(f"{self.text}; the variables were {shown}")
        error = EvaluationError(
            f"the evaluator {self.verb} on the variables {shown}\n\n{self.text}"
            'To count such an evaluation as failed and go on, use on_error="fail".'
        )
        error.variables, error.__cause__ = self.variables, self.exception
        return error


class Outcome(NamedTuple):
    """The results of a chunk: of its first rows only, if a fault or the clock stopped it."""

    F: Array
    violation: Array
    seconds: float
    stopped: Fault | None = None
    cause: str | None = None  # of the chunk's first failure, where that was an exception
    G: Sequence[Array] = ()  # the constraints' values of each row, if there are constraints


class _Malformed(Exception):
    pass


@dataclass
class Task:
    """Everything that a worker needs to evaluate designs."""

    function: Callable[..., Any]
    constraints: Callable[..., Any] | bool  # True: `function` returns them with the objectives
    n_obj: int
    tolerant: bool  # an exception is a failed evaluation, not the end of the run
    on_individuals: bool = False
    vectorized: bool = False
    deadline: float = math.inf  # no evaluation starts after this `time.time()`

    def __call__(self, chunk: Any, longest: float = math.inf, keep_on_interrupt: bool = False) -> Outcome:
        """Evaluate the chunk's designs in turn, but start none after `longest` seconds."""
        started = time.perf_counter()
        until = self.deadline if self.vectorized else min(self.deadline, time.time() + longest)
        F, violation = np.full((len(chunk), self.n_obj), np.nan), np.zeros(len(chunk))
        G = [np.empty(0)] * len(chunk) if self.constraints else []
        if self.vectorized and time.time() <= until:
            try:
                self._matrix(chunk.copy(), slice(None), F, violation, G)
                return Outcome(F, violation, time.perf_counter() - started, G=G)
            except (Exception, SystemExit) as error:
                if isinstance(error, _Malformed) or not self.tolerant:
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
                    if isinstance(error, _Malformed) or not self.tolerant:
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
            values = _constraint_values(limits, 1)
            violation[i], G[i] = total_violation(values)[0], values[0]
        else:
            output = self.function(design)
            if self.on_individuals:
                violation[i] = max(getattr(design, "violation", 0.0), 0.0)
        try:
            if len(output) == self.n_obj and not isinstance(output, str):
                F[i] = output
                return None
        except NOT_NUMBERS:
            if is_lone_failure(output):
                return None
        raise _Malformed(self._complaint(output))

    def _matrix(self, X: Array, rows: slice, F: Array, violation: Array, G: list[Array]) -> None:
        if self.constraints:
            output, limits = self._both(X)
            limits = _constraint_values(limits, len(X))
            violation[rows], G[rows] = total_violation(limits), list(limits)
        else:
            output = self.function(X)
        try:
            values = np.asarray(output, dtype=float)
        except NOT_NUMBERS:
            raise _Malformed(self._complaint(output)) from None
        if values.shape != F[rows].shape:
            raise _Malformed(
                f"a vectorized evaluate must return one row of {self.n_obj} objectives for each of its "
                f"{len(X)} rows, but it returned shape {values.shape}"
            )
        F[rows] = values

    def _both(self, design: Any) -> tuple[Any, Any]:
        if callable(self.constraints):
            output = self.function(design if self.on_individuals else design.copy())
            return output, self.constraints(design)
        output = self.function(design)
        if is_lone_failure(output):
            return output, ()
        if not (isinstance(output, tuple | list) and len(output) == 2):
            raise _Malformed(
                f"with constraints=True, evaluate must return (objectives, constraints): {output!r}"
            )
        return output[0], output[1]

    def _complaint(self, output: Any) -> str:
        wanted = f"evaluate must return a sequence of {self.n_obj} numbers, one for each weight"
        if not isinstance(output, Sequence | np.ndarray) or getattr(output, "ndim", 1) == 0:
            kind = "the scalar " if np.isscalar(output) else ""
            return f"{wanted}, but it returned {kind}{output!r}"
        paired = len(output) == 2 and hasattr(output[0], "__len__") and not self.constraints
        hint = " (if that is objectives and constraints, pass constraints=True)" if paired else ""
        return f"{wanted}, but it returned {len(output)} values: {output!r:.300}{hint}"


def _constraint_values(limits: Any, rows: int) -> Array:
    try:
        values = np.asarray(limits)
    except NOT_NUMBERS:
        values = np.array(None)
    if values.dtype.kind not in "fiu":  # True could mean either satisfied or violated
        raise _Malformed(f"constraints must be numbers, feasible where <= 0, not {limits!r:.300}")
    if rows > 1 and values.shape[:1] != (rows,):
        raise _Malformed(f"vectorized constraints must have {rows} rows, not shape {values.shape}")
    return values.astype(float).reshape(rows, values.size // rows)


def _cause() -> str:
    return "\n" + traceback.format_exc().rstrip()


def _fault(design: Any, error: BaseException) -> Fault:
    variables = np.asarray(design).tolist()
    if isinstance(error, _Malformed):
        return Fault(variables, str(error), malformed=True)
    return Fault(variables, traceback.format_exc() + "\n", exception=error)
