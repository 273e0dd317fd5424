"""When evaluations are saved: after every slow one, and seldom enough not to slow cheap ones."""

import errno
import time
from pathlib import Path

from ..errors import CheckpointWarning, warn

PAUSE = 25  # wait this many times as long as the last save took: saving costs a cheap run at most 4%
STAKE = 5  # but save once the unsaved evaluations have taken this many times as long as a save
DISK_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


class Autosave:
    """Saves work to a file while it goes on. A subclass says how, in `write` and `evaluations`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_current = True  # whether the file holds the last marked point
        self._due = 0.0
        self._took = 0.0  # seconds, by the last save
        self._at_stake = 0.0  # seconds of evaluations since then
        self._is_failing = False
        self._saved = self.evaluations

    @property
    def evaluations(self) -> int:
        """How many have finished."""
        raise NotImplementedError

    def write(self) -> None:
        """Write the last marked point."""
        raise NotImplementedError

    def mark(self, seconds: float = 0.0) -> None:
        """Note a point from which the work can resume, which `seconds` of evaluation have led to."""
        self.is_current = False
        self._at_stake += seconds
        self.save_if_due()

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due or self._at_stake > STAKE * self._took:
            self._save()

    def close(self) -> None:
        """Save the last marked point, or else say what is lost."""
        self._save()
        if not self.is_current:
            held = f"only {self._saved} of" if self.path.exists() else "none of"
            warn(
                f"the checkpoint {self.path} holds {held} {self.evaluations} evaluations. "
                "To keep them all, save the result on another disk.",
                CheckpointWarning,
            )

    def _save(self) -> None:
        """Save the last marked point, unless it is saved already. If the disk refuses, try again later."""
        if self.is_current:
            return
        started = time.monotonic()
        try:
            self.write()
        except OSError as error:
            if not self._took and error.errno not in DISK_FULL and not self.evaluations:
                self.is_current = True
                raise  # a bad path, and nothing is lost yet
            if not self._is_failing:
                warn(
                    f"the checkpoint {self.path} could not be saved ({error.strerror or error}). "
                    "The last one is intact; the run goes on and keeps trying.",
                    CheckpointWarning,
                )
            self._is_failing = True
        else:
            self.is_current = True
            self._is_failing = False
            self._saved = self.evaluations
        self._took = time.monotonic() - started
        self._at_stake = 0.0
        self._due = time.monotonic() + PAUSE * self._took
