"""The dispatcher's rules, on an engine that only pretends."""

import math
import multiprocessing

import numpy as np
import pytest
from helpers import plane, small

import maoeacs_deap as cs
from maoeacs_deap.domain.domain import Domain
from maoeacs_deap.domain.options import Options
from maoeacs_deap.domain.outputs import Outputs
from maoeacs_deap.evaluation.engines.calls import Lost
from maoeacs_deap.evaluation.engines.dispatch import Engine, Work, dispatch
from maoeacs_deap.evaluation.evaluator import Evaluator
from maoeacs_deap.evaluation.task import Task


@pytest.mark.parametrize(("seconds", "chunks"), [(1.0, 100), (1e-6, 1)])
def test_chunks_follow_the_cost_of_an_evaluation(seconds, chunks):
    def pretend(task, items):
        return [task(item)._replace(seconds=seconds * len(item)) for item in items]

    domain = Domain((), Outputs.of("abc", (-1,) * 3))
    evaluator = Evaluator(Task(plane, domain, False), domain, Options(map=pretend))
    X = np.random.rand(100, 5)
    assert len(list(evaluator.arrivals(X, np.arange(100), math.inf))) == 100, (
        "the first batch is of unknown cost"
    )
    outcomes = [outcome for ((_, outcome),) in evaluator.arrivals(X, np.arange(100), math.inf)]
    assert len(outcomes) == chunks
    assert np.vstack([outcome.results.F for outcome in outcomes]).tolist() == [list(plane(x)) for x in X]


class Fragile(Engine):
    """Loses any task that holds item 5, and does at most two items of the others."""

    size, running, tried = 3, (), ()

    def has_room(self, retry):
        return len(self.running) < self.size

    def submit(self, ticket, argument, limit):
        self.running += ((ticket, argument),)
        self.tried += tuple(argument)

    def collect(self):
        *self.running, (ticket, items) = self.running
        return [(ticket, Lost("crashed") if 5 in items else items[:2])]


class Chunks(Work):
    def chunk_size(self, left, workers):
        return 4

    def argument(self, ticket):
        return self.items[ticket.start : ticket.stop], None

    def note(self, result):
        return 1 if isinstance(result, Lost) else len(result)


def test_each_item_gets_one_result_and_a_lost_one_two_tries():
    engine = Fragile()
    with pytest.warns(cs.WorkerWarning, match="crashed; it is tried once more"):
        results = dict(pair for arrived in dispatch(engine, Chunks(list(range(23)))) for pair in arrived)
    assert results.pop(5) == Lost("crashed") and engine.tried.count(5) == 2
    assert [item for start in sorted(results) for item in results[start]] == [*range(5), *range(6, 23)]


@pytest.mark.processes
def test_a_lambda_in_a_process_pool_gets_advice():
    with (
        multiprocessing.get_context("spawn").Pool(1) as pool,
        pytest.raises(TypeError, match="at the top level"),
    ):
        small(lambda x: plane(x), map=pool.map)
