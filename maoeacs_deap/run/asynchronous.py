"""`asynchronous=True`: keep new designs ready, so that a free worker gets one at once."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from ..errors import IdleWorkersWarning, warn
from ..evaluation.evaluator import Evaluator, Supply
from ..evaluation.task import Fault
from ..search.generations import Generations, tell_and_warn
from ..search.population import Population
from ..search.search import Proposal, Search

T = TypeVar("T")

NEGLIGIBLE = 0.01  # of an evaluation's time: a worker may wait so long, for a design that knows more results
RESERVE = 1.5  # designs that are kept ready, per result that comes during a proposal
SLOW = 0.03  # seconds: quicker evaluations wait for their messages, and not for one another


def wanted(workers: int, proposing: float, evaluating: float | None) -> int:
    """Return how many designs to have running or queued, from the seconds to propose and to evaluate.

    A ready design knows nothing of the results that come while it waits, so they are few.
    """
    if evaluating is None:
        return workers + math.ceil(workers / 4)
    share = proposing / max(evaluating, 1e-9)
    return workers + (0 if share < NEGLIGIBLE else min(math.ceil(RESERVE * workers * share) + 1, 2 * workers))


def evolve_asynchronously(
    search: Search,
    evaluator: Evaluator,
    deadline: float,
    on_change: Callable[[int, float], None],
    should_stop: Callable[[], bool],
) -> None:
    """Ask and tell without generations, so that a worker that is free finds a design ready.

    `on_change` is called when designs or results have entered the record, with the number of results and
    the seconds that they took. A strategy with a `batch_size` fits models, so it proposes in a thread, while
    results go on being told.
    """
    supply = Supply(Generations(search).ask())  # the first generation, or what a resumed run has pending
    on_change(0, 0.0)
    if search.finished:
        return
    arrivals = evaluator.stream(supply, deadline)
    assert evaluator.engine is not None
    engine = evaluator.engine
    timing = _Timing()
    faults = list[Fault]()

    def tell_arrivals() -> bool:
        """Wait a moment for results and tell them, and say whether more may come."""
        arrived = next(arrivals, None)
        if arrived is None:
            return False
        told = [(number, outcome) for number, outcome in arrived if len(outcome.results.F)]
        for number, outcome in told:
            outcome.results.ids = np.array([number])
            tell_and_warn(search, outcome.results, outcome.cause)
            timing.note_evaluation(outcome.seconds)
        faults.extend(outcome.fault for _, outcome in arrived if outcome.fault)
        if arrived:
            on_change(len(told), sum(outcome.seconds for _, outcome in arrived))
        return True

    def in_thread(propose: Proposal) -> Population:
        future = thread.submit(timing.of_proposal, propose)
        while not future.done() and tell_arrivals():
            if should_stop():
                evaluator.halt()
        return future.result()

    def top_up(run: Callable[[Proposal], Population] | None) -> None:
        count = min(
            wanted(engine.size, timing.proposing, timing.evaluating) - search.pending_count, search.left
        )
        if count > 0 and not supply.is_exhausted:
            batch = search.ask(count, run) if run else timing.of_proposal(partial(search.ask, count))
            supply.add(batch)
            supply.is_exhausted = not len(batch.ids)
            on_change(0, 0.0)
        supply.expects_more = bool(search.left) and not supply.is_exhausted

    with ThreadPoolExecutor(1, "maoeacs proposals") as thread:
        top_up(None)  # while the workers start, make a design for each, and load what the next proposals need
        search.state.strategy.warm_up()
        while tell_arrivals():
            if not evaluator.halted and search.learn_if_enough():
                on_change(0, 0.0)
            if should_stop():
                evaluator.halt()
            if not evaluator.halted:
                top_up(in_thread if search.settings.batch_size else None)
    if faults:
        raise faults[0].error(search.domain.describe)
    if supply.is_exhausted and not search.pending_count:
        search.learn_if_enough(1)
        should_stop()
        search.state = search.state._replace(exhausted=search.state.offspring is None)


class _Timing:
    """How many seconds a proposal has taken lately, and an evaluation on average."""

    def __init__(self) -> None:
        self.proposing = 0.0
        self.evaluating: float | None = None
        self._results = 0

    def note_evaluation(self, seconds: float) -> None:
        self._results += 1
        mean = self.evaluating or 0.0
        self.evaluating = mean + (seconds - mean) / self._results

    def of_proposal(self, propose: Callable[[], T]) -> T:
        """Call a function that proposes designs, and time it."""
        started = time.perf_counter()
        designs = propose()
        seconds = time.perf_counter() - started
        self.proposing = (self.proposing + min(seconds, 3 * self.proposing + 0.1)) / 2  # one may compile
        return designs


class IdleWatch:
    """Measures how busy the workers of a run in batches are, and suggests `asynchronous=True` once."""

    def __init__(self) -> None:
        self._batches = self._evaluations = 0
        self._busy = self._offered = 0.0

    def note(self, workers: int, evaluations: int, busy: float, seconds: float) -> None:
        """Note a batch that took `seconds`, during which its evaluations took `busy` seconds in all."""
        self._batches += 1
        if self._batches == 1 or workers == 1:  # the workers start during the first
            return
        self._evaluations = self._evaluations + evaluations
        self._busy = self._busy + busy
        self._offered += workers * seconds
        is_slow = self._busy > SLOW * self._evaluations
        if self._batches > 2 and is_slow and 0 < self._busy < self._offered / 2 < math.inf:
            warn(
                f"the {workers} workers were busy for {self._busy / self._offered:.0%} of the time, and else "
                "waited for a batch to end. asynchronous=True gives each a new design at once",
                IdleWorkersWarning,
            )
            self._offered = math.inf
