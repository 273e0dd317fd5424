import multiprocessing

import numpy as np
import pytest
from helpers import plane, small

from maoeacs_deap.loop.evaluation import Task
from maoeacs_deap.parallel.dispatch import Dispatcher


@pytest.mark.parametrize(("seconds", "chunks"), [(1.0, 100), (1e-6, 1)])
def test_chunks_follow_the_cost_of_an_evaluation(seconds, chunks):
    def pretend(task, items):
        return [task(item)._replace(seconds=seconds * len(item)) for item in items]

    dispatch, X = Dispatcher(Task(plane, False, 3, False), pretend), np.random.rand(100, 5)
    assert len(list(dispatch(X, bool))) == 100, "the first batch is of unknown cost"
    outcomes = [outcome for _, outcome in dispatch(X, bool)]
    assert len(outcomes) == chunks
    assert np.vstack([outcome.F for outcome in outcomes]).tolist() == [list(plane(x)) for x in X]


def test_a_lambda_in_a_process_pool_gets_advice():
    with (
        multiprocessing.get_context("spawn").Pool(1) as pool,
        pytest.raises(TypeError, match="at the top level"),
    ):
        small(lambda x: plane(x), map=pool.map)
