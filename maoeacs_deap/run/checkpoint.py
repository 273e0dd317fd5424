"""Resume a run from its checkpoint, and keep that up to date."""

import contextlib
import random
import time
from functools import partial
from typing import Any

import numpy as np

from ..domain.evaluations import Evaluations
from ..evaluation.autosave import Autosave
from ..evaluation.model_check import ModelCheck
from ..files import plain
from ..search.search import Search, State
from ..storage.storage import Storage
from .status import RunInfo


class Checkpoint(Autosave):
    """Saves a running search to its storage.

    It goes with the states of `random` and `numpy.random`, which a user's operators or a noisy evaluator may
    draw from.
    """

    def __init__(self, storage: Storage, search: Search, time_limit: float | None, model: ModelCheck) -> None:
        """Resume the search from the file, if that exists. The caller must hold the storage's lock."""
        self.storage = storage
        self.search = search
        self._sources = model.sources
        self._last: tuple[State, Any] | None = None  # the last marked point
        header = storage.resume(search)
        if header:
            stored = _own_calls(search)
            model.require_same(header.get("sources"), storage.path, stored, partial(_as_argument, search))
        if header and header.get("generators"):
            python_state, numpy_state = plain.decode(header["generators"])
            random.setstate(python_state)
            np.random.set_state(numpy_state)
        self._info = RunInfo.begin(search.evaluations, time_limit)
        super().__init__(storage.path)
        if header and (storage.is_outdated(search) or header.get("sources") != self._sources):
            self.mark()  # a finished run has no later point to save

    @property
    def evaluations(self) -> int:
        return self.search.evaluations

    def mark(self, seconds: float = 0.0) -> None:
        self._last = self.search.state, (random.getstate(), np.random.get_state())
        super().mark(seconds)

    def write(self) -> None:
        if self._last is not None:
            state, generators = self._last
            info = self._info._replace(saved=time.time())._asdict()
            notes = {"generators": plain.encode(generators, ""), "run_info": info, "sources": self._sources}
            self.storage.save(self.search, state, **notes)

    def end(self, stopped_by: str) -> None:
        """Save the last marked point, with what ended the run."""
        self._info = self._info._replace(stopped_by=stopped_by)
        if self.is_current:
            with contextlib.suppress(OSError):  # no work is at stake
                self.write()
        self.close()


def _own_calls(search: Search) -> Evaluations:
    """Return the calls that the search has paid for, and that it can make again."""
    calls = search.calls
    members = search.state.strategy.population or search.state.offspring
    if members is None:
        return calls.take(slice(0))
    if not np.isin(members.ids, calls.ids).all():  # the run keeps no history
        calls = Evaluations.measured(members.ids, members.X, members.F, members.violation)
    if search.operators.template is not None:  # the evaluator takes individuals, which only members have
        calls = calls.take(np.isin(calls.ids, members.ids))
    return calls.take(calls.ids >= search.record.first_paid_id)


def _as_argument(search: Search, call: Evaluations) -> Any:
    """Return one call's design as the evaluator takes it. An individual is a clone, for it may be changed."""
    members = search.state.strategy.population or search.state.offspring
    if search.operators.template is None or members is None:
        return call.X
    kind = search.operators.individual_type
    individual = kind.clone(members.individuals(kind, np.flatnonzero(members.ids == call.ids[0]))[0])
    del individual.fitness.values
    return [individual]
