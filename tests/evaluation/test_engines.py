"""The local pool, executors and maps give the serial result."""

import multiprocessing
import os
import random
import signal
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from deap import base, creator
from helpers import ROOT, Counted, hand_toolbox, plane, same, small

import maoeacs_deap as cs

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.WorkerWarning")


@pytest.fixture(scope="module")
def client():
    from distributed import Client

    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "env": {"PYTHONPATH": str(ROOT / "tests")},
    }
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        yield client


def logged(folder, function=plane, kill_at=None):
    """A closure that logs its calls, and kills its process the first time that `kill_at` have been made."""

    def evaluate(x):
        with open(folder / "calls", "a") as file:
            if kill_at and file.tell() >= kill_at and not (folder / "killed").exists():
                (folder / "killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            file.write(".")
        return function(x)

    return evaluate


@pytest.mark.processes
@pytest.mark.parametrize("engine", ["workers", "dask"])
def test_one_seed_gives_one_result_with_a_worker_killed_halfway(request, tmp_path, engine):
    where = (
        {"workers": 2}
        if engine == "workers"
        else {"executor": request.getfixturevalue("client").get_executor()}
    )
    options = {"constraints": lambda x: [0.3 - x[0]], "integer": [4], "variant": "plus"}
    result = small(logged(tmp_path, kill_at=200), **options, **where)
    assert (tmp_path / "killed").exists() and same(result, small(**options))
    assert np.array_equal(result.history.X, small(**options).history.X)


@pytest.mark.processes
def test_the_surrogate_search_and_a_vectorized_evaluator_on_workers():
    assert same(small(surrogate=True, max_evals=40, workers=2), small(surrogate=True, max_evals=40))
    assert same(small(lambda X: np.column_stack(plane(X.T)), vectorized=True, timeout=60), small())


@pytest.mark.processes
def test_the_standard_librarys_executors_take_closures_with_much_data():
    table = np.zeros(100_000)
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with executor:
            assert same(small(lambda x: np.add(plane(x), table[-1]), executor=executor), small())
            assert executor.submit(abs, -1).result() == 1, "it stays the caller's"


@pytest.mark.long
@pytest.mark.parametrize("form", ["map", "wrapped", "executor"])
def test_dask_evaluates_equal_designs_each_time(client, tmp_path, form):
    where = {
        "map": {"map": client.map},
        "wrapped": {"map": lambda function, items: client.gather(client.map(function, items))},
        "executor": {"executor": client},
    }[form]
    small(logged(tmp_path, lambda x: time.sleep(0.003) or plane(x)), integer=range(5), max_evals=100, **where)
    assert (tmp_path / "calls").stat().st_size == 100


@pytest.mark.processes
@pytest.mark.parametrize("form", ["map", "executor", "workers"])
def test_creator_individuals_travel_with_their_attributes(client, form):
    if not hasattr(creator, "Traveller"):
        creator.create("TravellersFitness", base.Fitness, weights=(-1, -1, -1))
        creator.create("Traveller", list, fitness=creator.TravellersFitness, shift=0.5)
    kind = creator.Traveller

    def run(**where):
        random.seed(1)
        toolbox = hand_toolbox()
        toolbox.register("evaluate", lambda one: np.add(plane(creator.Traveller(one)), one.shift))
        toolbox.register("map", where.pop("map", map))
        return cs.eaMaOEACS([kind(toolbox.individual()) for _ in range(10)], toolbox, 40, **where)[0]

    assert run(**{form: {"map": client.map, "executor": client, "workers": 2}[form]}) == run()
    assert creator.Traveller is kind


@pytest.mark.processes
def test_a_broken_executor_gives_the_result_so_far(tmp_path):
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor,
        pytest.raises(cs.EvaluationError, match="the executor failed: BrokenProcessPool") as caught,
    ):
        small(logged(tmp_path, kill_at=100), executor=executor)
    assert 80 <= caught.value.result.evaluations <= 120


@pytest.mark.parametrize("source", ["map", "callback", "malformed"])
def test_every_error_carries_the_result_so_far(source):
    counted = Counted(lambda x: plane(x) if len(counted.seen) <= 40 or source != "malformed" else "oops")

    def trouble(where, value):
        if where == source and len(counted.seen) >= 40:
            raise ValueError("oops")
        return value

    with pytest.raises(ValueError, match="oops") as caught:
        small(
            counted, map=lambda *job: trouble("map", map(*job)), callback=lambda _: trouble("callback", None)
        )
    assert caught.value.result.evaluations == 40


@pytest.mark.processes
@pytest.mark.parametrize("form", ["serial", "map", "executor", "workers"])
def test_no_evaluation_starts_after_the_time_limit(tmp_path, form):
    """From the 30th on, an evaluation outlasts the limit, so only those that start together can follow."""

    def slowing(x):
        time.sleep(3 * ((tmp_path / "calls").stat().st_size >= 30))
        return plane(x)

    small()  # compiles
    with ThreadPoolExecutor(2) as threads:
        where = {"serial": {}, "map": {"map": threads.map}, "executor": {"executor": threads}}
        result = small(logged(tmp_path, slowing), time_limit=3, **where.get(form, {"workers": 2}))
    assert (
        result.stopped_by == "time_limit" and result.evaluations == (tmp_path / "calls").stat().st_size <= 31
    )


@pytest.mark.processes
def test_the_shortest_time_limit_still_gives_a_result():
    assert small(time_limit=0).evaluations == small(time_limit=0, workers=2).evaluations == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers must be at least 1"),
        ({"workers": 513}, "above the limit of 512"),
        ({"timeout": 0}, "timeout must be above 0"),
        ({"executor": ThreadPoolExecutor}, "must be a concurrent.futures.Executor"),
        ({"workers": 2, "map": lambda *job: map(*job)}, "workers and map each say"),
        ({"timeout": 1, "executor": ThreadPoolExecutor()}, "timeout cannot end a task of your executor"),
        ({"workers": 2, "constraints": lambda x, lock=threading.Lock(): 0}, "cannot be sent.*locks"),  # noqa: B008
    ],
)
def test_bad_choices_cost_no_evaluation(tmp_path, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        small(logged(tmp_path), **options)
    assert not (tmp_path / "calls").exists()


def test_the_package_imports_no_socket():
    for path in (ROOT / "maoeacs_deap").rglob("*.py"):
        assert "import socket" not in (text := path.read_text("utf-8")) and "from socket" not in text


@pytest.mark.parametrize("workers", [None, 12])
def test_an_executor_that_hides_its_size_is_kept_busy(workers):
    class Cluster(Executor):
        def submit(self, *call):
            unfinished.add(future := pool.submit(*call))
            future.add_done_callback(unfinished.discard)
            most.append(len(unfinished))
            return future

    unfinished, most = set(), []
    with ThreadPoolExecutor(12) as pool:
        options = {"executor": Cluster(), "workers": workers, "asynchronous": True, "max_evals": 90}
        assert small(lambda x: time.sleep(0.1) or plane(x), **options).evaluations == 90
    assert 12 <= max(most) <= (workers or max(32, 2 * os.cpu_count()))
