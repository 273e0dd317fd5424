"""`asynchronous=True`: keep new designs ready, so that a free worker gets one at once."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from ..errors import IdleWorkersWarning, warn
from ..search.search import Plan, Search

NEGLIGIBLE = 0.01  # of an evaluation's time: a worker may wait so long, for a design that knows more results
RESERVE = 1.5  # designs that are kept ready, per result that comes during a proposal
SLOW = 0.03  # seconds: quicker evaluations wait for their messages, and not for one another


def wanted(workers: int, proposing: float, evaluating: float | None) -> int:
    """How many designs to have under way or ready, given the seconds that each of the two takes.

    A ready design knows nothing of the results that come while it waits, so they are few.
    """
    if evaluating is None:
        return workers + math.ceil(workers / 4)
    share = proposing / max(evaluating, 1e-9)
    return workers + (0 if share < NEGLIGIBLE else min(math.ceil(RESERVE * workers * share) + 1, 2 * workers))


class Supply:
    """`ready` holds the ids of pending designs that no worker has got yet.

    A slow strategy proposes in a thread. Meanwhile results are stored, and not learned from.
    """

    def __init__(self, search: Search, on_learning: Callable[[], None]) -> None:
        self.search, self.on_learning = search, on_learning
        self.ready, self.is_exhausted = deque(search.pending_ids.tolist()), False
        self._thread = ThreadPoolExecutor(1, "maoeacs proposals")
        self._planning: Future[Plan] | None = None
        self._proposing = 0.0  # seconds, lately
        self._seconds, self._results = 0.0, 0

    @property
    def has_more(self) -> bool:
        return bool(self.ready or self._planning or (self.search.left and not self.is_exhausted))

    def note(self, seconds: float) -> None:
        """An evaluation took so long."""
        self._seconds, self._results = self._seconds + seconds, self._results + 1

    def start(self, workers: int) -> None:
        """While the workers start, make a design for each, and load what the next proposals need."""
        self.top_up(workers)
        if self._planning:
            self._enter(self._planning.result())
        self.search.state.strategy.warm_up()

    def top_up(self, workers: int) -> None:
        search = self.search
        if self._planning and self._planning.done():
            self._enter(self._planning.result())
        if self._planning:
            return
        if search.learn_what_came():
            self.on_learning()
        evaluating = self._seconds / self._results if self._results else None
        count = min(wanted(workers, self._proposing, evaluating) - len(search.pending), search.left)
        if count > 0 and not self.is_exhausted:
            if search.state.strategy.is_slow:
                self._planning = self._thread.submit(self._timed, search.planner(count, apart=True))
            else:
                self._enter(self._timed(search.planner(count)))

    def close(self) -> None:
        self._thread.shutdown()

    def _timed(self, plan: Callable[[], Plan]) -> Plan:
        started, made = time.perf_counter(), plan()
        seconds = time.perf_counter() - started
        self._proposing = (self._proposing + min(seconds, 3 * self._proposing + 0.1)) / 2  # one may compile
        return made

    def _enter(self, plan: Plan) -> None:
        ids, self._planning = self.search.enter(*plan), None
        self.ready += ids.tolist()
        self.is_exhausted |= not len(ids)


class IdleWatch:
    """Looks at a run in batches, and suggests once that it do without them."""

    def __init__(self) -> None:
        self._batches = self._evaluations = 0
        self._busy = self._offered = 0.0

    def note(self, workers: int, evaluations: int, busy: float, seconds: float) -> None:
        self._batches += 1
        if self._batches == 1 or workers == 1:  # the workers start during the first
            return
        self._evaluations, self._busy = self._evaluations + evaluations, self._busy + busy
        self._offered += workers * seconds
        is_slow = self._busy > SLOW * self._evaluations
        if self._batches > 2 and is_slow and 0 < self._busy < self._offered / 2 < math.inf:
            warn(
                f"the {workers} workers were busy for {self._busy / self._offered:.0%} of the time, and else "
                "waited for a batch to end. asynchronous=True gives each a new design at once",
                IdleWorkersWarning,
            )
            self._offered = math.inf
