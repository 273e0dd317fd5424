"""An `Optimizer`'s campaign, which threads share in memory, and processes through its checkpoint."""

import contextlib
import threading
from collections.abc import Iterator, Mapping
from typing import Any

from ..domain.problem import Problem
from ..files.archive import read_bytes
from ..search.search import Search
from .storage import Storage


class SharedCampaign:
    """Hands out the campaign as it stands, which with a storage is as its file has it."""

    def __init__(
        self, campaign: Search, problem: Problem, storage: Storage | None, earlier: Mapping[str, float]
    ) -> None:
        """Start a campaign. If the file exists, it keeps its evaluations and takes on the new settings."""
        self._campaign = campaign
        self._problem = problem
        self._storage = storage
        self._content: bytes | None = None  # what the file held when it last agreed with `_campaign`
        self._threads = threading.RLock()
        if storage is not None:
            with storage.locked(wait=True):
                storage.resume(campaign, earlier=earlier)
                if storage.is_outdated(campaign):
                    self._content = storage.save(campaign)

    @contextlib.contextmanager
    def changing(self) -> Iterator[Search]:
        """Yield the campaign, and keep everybody else from it. A change ends up on disk, or nowhere."""
        with self._threads, self._storage.locked(wait=True) if self._storage else contextlib.nullcontext():
            campaign = self._current()
            state = campaign.state
            content = self._content
            self._content = None
            yield campaign
            if self._storage and campaign.state is not state:
                content = self._storage.save(campaign)
            self._content = content

    @contextlib.contextmanager
    def reading(self) -> Iterator[Search]:
        """Yield the campaign to be read. That needs no lock on the file, which is always replaced whole."""
        with self._threads:
            yield self._current()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_threads"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _threads=threading.RLock())

    def _current(self) -> Search:
        """Return the campaign, after loading it again if another process has changed the file."""
        storage = self._storage
        if storage:
            content = read_bytes(storage.path)
            if content != self._content:
                campaign, _ = storage.load(self._problem, like=self._campaign)
                campaign.diagnostics = self._campaign.diagnostics  # which warns only once
                campaign.operators.estimate = self._campaign.operators.estimate
                self._campaign = campaign
                self._content = content
        return self._campaign
