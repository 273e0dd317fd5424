"""When a run is saved: after every slow evaluation, and seldom enough not to slow a cheap run."""

import contextlib
import errno
import random
import time
from typing import Any

import numpy as np

from ..errors import CheckpointWarning, warn
from ..files import plain
from ..search.search import Search, State
from ..storage.storage import Storage
from .model_check import ModelCheck
from .status import RunInfo

PAUSE = 25  # wait this many times as long as the last save took: saving costs a cheap run at most 4%
STAKE = 5  # but save once the unsaved evaluations have taken this many times as long as a save
DISK_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


class Autosave:
    """Saves a running search to its storage. The run marks the points from which it could resume.

    Each is saved with the states of `random` and `numpy.random`, which a user's operators or a noisy
    evaluator may draw from.
    """

    def __init__(self, storage: Storage, search: Search, time_limit: float | None, model: ModelCheck) -> None:
        """Resume the search from the file, if that exists. The caller must hold the storage's lock."""
        self.storage, self.search, self._sources = storage, search, model.sources
        header = storage.resume(search)
        if header:
            model.require_same(header.get("sources"), search, storage.path)
        if header and header.get("generators"):
            python_state, numpy_state = plain.decode(header["generators"])
            random.setstate(python_state)
            np.random.set_state(numpy_state)
        self._info = RunInfo.begin(search.evaluations, time_limit)
        self._last: tuple[State, Any] | None = None  # the last marked point
        self.is_current = True  # whether the file holds it
        self._due = self._took = self._at_stake = 0.0
        self._is_failing, self._saved = False, search.evaluations
        # A finished run has no later point to save.
        if header and (storage.is_outdated(search) or header.get("sources") != self._sources):
            self.mark()

    def mark(self, seconds: float = 0.0) -> None:
        """Note a point from which the run can resume, which `seconds` of evaluation have led to."""
        self._last, self.is_current = (self.search.state, (random.getstate(), np.random.get_state())), False
        self._at_stake += seconds
        self.save_if_due()

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due or self._at_stake > STAKE * self._took:
            self._save()

    def close(self, stopped_by: str) -> None:
        """Save the last marked point, with what ended the run."""
        self._info = self._info._replace(stopped_by=stopped_by)
        if self.is_current:
            with contextlib.suppress(OSError):  # no work is at stake
                self._write()
        self._save()
        if not self.is_current:
            held = f"only {self._saved} of" if self.storage.path.exists() else "none of"
            message = (
                f"the checkpoint {self.storage.path} holds {held} {self.search.evaluations} evaluations."
            )
            warn(f"{message} To keep them all, save the result on another disk.", CheckpointWarning)

    def _save(self) -> None:
        """Save the last marked point, unless it is saved already. If the disk refuses, try again later."""
        if self.is_current:
            return
        started = time.monotonic()
        try:
            self._write()
            self.is_current, self._is_failing, self._saved = True, False, self.search.evaluations
        except OSError as error:
            if not self._took and error.errno not in DISK_FULL and not self.search.evaluations:
                self._last, self.is_current = None, True
                raise  # a bad path, and nothing is lost yet
            if not self._is_failing:
                message = (
                    f"the checkpoint {self.storage.path} could not be saved ({error.strerror or error})."
                )
                warn(
                    f"{message} The last one is intact; the run goes on and keeps trying.", CheckpointWarning
                )
            self._is_failing = True
        self._took, self._at_stake = time.monotonic() - started, 0.0
        self._due = time.monotonic() + PAUSE * self._took

    def _write(self) -> None:
        if self._last is not None:
            state, generators = self._last
            info = self._info._replace(saved=time.time())._asdict()
            notes = {"generators": plain.encode(generators, ""), "run_info": info, "sources": self._sources}
            self.storage.save(self.search, state, **notes)
