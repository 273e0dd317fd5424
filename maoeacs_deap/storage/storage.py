"""Where an `Optimizer`'s campaign lives: in memory, or in a file that several processes take turns at."""

import contextlib
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from ..errors import FileFormatError
from ..files import locks
from ..files.archive import differences, remove_leftovers
from ..problems import Problem
from ..search.campaign import Campaign
from . import saved

PATIENCE = 300.0  # seconds for which another process may hold the file without changing it
FIXED = ("n_var", "low", "up", "integer", "variables", "weights", "constraints", "tolerance")


def header_of(path: Path) -> saved.Header | None:
    """That of the campaign in this file, if the file exists."""
    if not path.exists():
        return None
    if path.is_dir():
        raise ValueError(f"checkpoint must name a file, but {path} is a folder")
    with saved.read_checkpoint(path) as (header, arrays):
        if "unasked" not in arrays:
            raise FileFormatError(
                f"{path} holds a run in generations, and was left untouched. To go on from its evaluations, "
                "pass it as known, and use another path for this search"
            )
        return header


class Home:
    def __init__(self, path: Path | None, problem: Problem, campaign: Campaign) -> None:
        """A file that exists keeps its evaluations, and takes on this campaign's settings."""
        self.path, self.problem, self._campaign = path, problem, campaign
        self._content: bytes | None = None  # what the file held when it agreed with `_campaign`
        self._threads = threading.RLock()
        if path is not None:
            with self._owned(path):
                if not path.exists() or self._adopt(path):
                    self._content = saved.write_checkpoint(path, campaign, campaign.state)

    @contextlib.contextmanager
    def turn(self) -> Iterator[Campaign]:
        """The campaign as it stands. What the block changes is on disk at its end, or else nowhere."""
        with self._threads, contextlib.nullcontext() if self.path is None else self._owned(self.path):
            campaign = self.read()
            state, content, self._content = campaign.state, self._content, None
            yield campaign
            if self.path is not None and campaign.state is not state:
                content = saved.write_checkpoint(self.path, campaign, campaign.state)
            self._content = content

    @contextlib.contextmanager
    def look(self) -> Iterator[Campaign]:
        """The same, to read. That needs no turn, for the file is replaced whole."""
        with self._threads:
            yield self.read()

    def read(self) -> Campaign:
        if self.path is not None and (content := self.path.read_bytes()) != self._content:
            with saved.read_checkpoint(self.path) as (header, arrays):
                self._compare(header)
                campaign = saved.reopen(header, arrays, self.problem)
            if not isinstance(campaign, Campaign):
                raise FileFormatError(f"{self.path} was replaced by another run's checkpoint")
            campaign.penalties = self._campaign.penalties  # which warns only once
            self._campaign, self._content = campaign, content
        return self._campaign

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_threads"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _threads=threading.RLock())

    def _adopt(self, path: Path) -> bool:
        """Take the file's evaluations into the new campaign, and say whether its settings differ."""
        campaign, sources = self._campaign, self._campaign.sources
        with saved.read_checkpoint(path) as (header, arrays):
            self._compare(header)
            if changed := differences(
                header["sources"], {k: sources[k] for k in ("known", "initial") if k in sources}
            ):
                raise FileFormatError(f"{path} began with other designs: {changed}. Use add for further ones")
            ours = saved.settings_of(campaign) | {
                "endless": campaign.settings.endless,
                "spec": saved.spec_of(campaign),
            }
            saved.restore(campaign, header, arrays)
        campaign.sources = header["sources"] | sources
        is_new = differences({"spec": []} | header | header["settings"], ours)
        if is_new or campaign.sources != header["sources"]:
            campaign.reconsider()
            return True
        return False

    def _compare(self, header: saved.Header) -> None:
        campaign = self._campaign
        ours = {name: value for name, value in saved.settings_of(campaign).items() if name in FIXED}
        ours |= dict(zip(("variable_names", "objective_names"), campaign.domain))
        if changed := differences(header["settings"] | header["names"], ours):
            raise FileFormatError(
                f"{self.path} is the campaign of another problem: {changed}. It was left untouched. "
                "To go on from its evaluations, pass it as known, and use another path for this search"
            )

    @contextlib.contextmanager
    def _owned(self, path: Path) -> Iterator[None]:
        last, since = None, time.monotonic()

        def is_worth_waiting() -> bool:
            nonlocal last, since
            if (changed := path.exists() and path.stat().st_mtime_ns) != last:
                last, since = changed, time.monotonic()
            return time.monotonic() - since < PATIENCE

        try:
            with locks.owning(path, is_worth_waiting):
                remove_leftovers(path)
                yield
        except locks.Busy:
            raise FileFormatError(
                f"another process has held {path} for {PATIENCE:.0f} s: try again later"
            ) from None
