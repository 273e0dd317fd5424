"""`asynchronous=True`: no worker waits for a batch."""

import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import BOX, plane, small

import maoeacs_deap as cs
from maoeacs_deap.cli import main

MODES = {
    "surrogate": {"surrogate": True, "max_evals": 50},
    "plus": {"variant": "plus", "max_evals": 900},
    "cec2017, no history": {"max_evals": 1500, "history": False},
    "spec": {"surrogate": True, "max_evals": 40, "spec": {"f1": cs.Between(0.4, 0.5)}},
}


def run(evaluate=plane, **options):
    with ThreadPoolExecutor(4) as executor:
        return small(evaluate, **{"executor": executor, "asynchronous": True, **options})


@pytest.mark.long
@pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
def test_the_others_go_on_while_the_first_design_takes_the_whole_run(mode):
    seen, is_last = [], threading.Event()

    def evaluate(x):
        seen.append(cs.current_id())
        if len(seen) == mode["max_evals"]:
            is_last.set()
        assert cs.current_id() or is_last.wait(120)
        return plane(x)

    result = run(evaluate, **mode)
    assert sorted(seen) == list(range(mode["max_evals"])) and result.stopped_by == "max_evals"
    assert result.feasible and np.array_equal(result.F, list(map(plane, result.X)))
    assert np.median(result.F.sum(axis=1)) < 2.12 and result.logbook[-1]["evals"] == mode["max_evals"]


@pytest.mark.long
@pytest.mark.parametrize("then", [True, False], ids=["resumed so", "resumed in batches"])
@pytest.mark.parametrize(
    "mode", [MODES["surrogate"], MODES["cec2017, no history"]], ids=["surrogate", "paper"]
)
def test_an_error_a_callback_and_the_time_limit_stop_it_and_it_resumes(mode, then, tmp_path):
    seen, options = [], {**mode, "checkpoint": tmp_path / "c"}

    def evaluate(x, broken=None):
        if cs.current_id() == broken:
            raise OSError("no licence")
        seen.append(cs.current_id())
        time.sleep(0.001)
        return plane(x)

    assert run(evaluate, **options, time_limit=0).stopped_by == "time_limit" and len(seen) == 1
    with pytest.raises(cs.EvaluationError, match="no licence") as caught:
        run(lambda x: evaluate(x, 12), **options)
    assert caught.value.result.evaluations == len(seen)
    stopped = run(evaluate, **options, callback=lambda result: result.evaluations > 22)
    assert stopped.stopped_by == "callback" and stopped.evaluations == len(seen) < mode["max_evals"]
    assert run(evaluate, **options, asynchronous=then).stopped_by == "max_evals"
    assert sorted(seen) == list(range(mode["max_evals"]))


@pytest.mark.processes
@pytest.mark.filterwarnings(
    "ignore::maoeacs_deap.WorkerWarning", "ignore::maoeacs_deap.FailedEvaluationWarning"
)
def test_on_the_local_pool_with_a_timeout():
    def evaluate(x):
        time.sleep(60 * (cs.current_id() == 25))
        return plane(x)

    result = small(evaluate, workers=2, asynchronous=True, timeout=0.5, on_error="fail", max_evals=100)
    assert np.flatnonzero(result.history.failed).tolist() == [25] and result.evaluations == 100


def test_the_designs_run_out():
    result = run(lambda x: (x[0], -x[0], x[1]), low=[0, 0], up=5, integer=[0, 1], repeats=False)
    assert (result.evaluations, result.stopped_by) == (36, "exhausted")


def test_under_scoop_and_from_the_shell(python, write, tmp_path):
    write("model.py", f"globals().update({BOX})\nevaluate = lambda x: x[:3]\nmax_evals, pop_size = 200, 10")
    write("go.py", "from maoeacs_deap.cli import script\nif __name__ == '__main__': script('solve')")
    done = python("go.py", "model.py", "--asynchronous", workers=3)
    assert "after 200 evaluations" in done.stdout, done
    assert (
        main(
            ["solve", str(tmp_path / "model.py"), "--asynchronous", "--out", str(tmp_path / "model-results")]
        )
        == 0
    )


def test_a_map_cannot_do_it():
    with pytest.raises(ValueError, match="through a map"):
        small(map=lambda f, items: list(map(f, items)), asynchronous=True)


@pytest.mark.parametrize(("slow", "count"), [(0.25, 1), (0.0, 0)])
def test_workers_that_mostly_wait_suggest_it_once(slow, count):
    def evaluate(x):
        time.sleep(slow * (cs.current_id() % 4 == 0))
        return plane(x)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(evaluate, asynchronous=False, pop_size=4, max_evals=20)
    assert sum("asynchronous=True" in str(one.message) for one in caught) == count
