"""Each test really launches SCOOP, with its listeners on loopback."""

import json
import textwrap

import pytest
from helpers import ROOT, read_csv

pytestmark = pytest.mark.processes

PRELUDE = """
import dataclasses, functools, json, os, signal, sys, threading, time, warnings
import scoop
from deap import tools
from scoop import futures
import maoeacs_deap as cs

def in_root():
    # or in its child
    return getattr(scoop, "IS_ORIGIN", True)

pausing = True  # makes evaluations worth sending to a worker

def plane(x, pause=0.02):
    if pause and pausing:  # on a busy machine even sleep(0) takes milliseconds
        time.sleep(pause)
    with open("calls", "a") as file:
        print(os.getpid(), file=file)
    return x[0], x[1], 2 - x[0] - x[1] + x[2]

def run(evaluate, **options):
    settings = {"pop_size": 12, "max_evals": 120, "seed": 1, **options}
    return cs.optimize(evaluate, [0] * 3, 1, (-1,) * 3, **settings).F.tolist()

def run_serially(evaluate, **options):
    global pausing
    pausing = False
    found = run(evaluate, map=map, **options)
    pausing = True
    return found

def all_ready(number):
    open(f"ready-{os.getpid()}", "w").close()
    while sum(name.startswith("ready-") for name in os.listdir()) < scoop.SIZE:
        time.sleep(0.01)

def calls():
    pids = open("calls").read().split()
    os.remove("calls")
    return len(pids), len(set(pids))
"""


@pytest.fixture
def launch(python, write):
    """Run `main()` of a script under SCOOP's launcher, and return what it returned."""

    def launch(body, workers=2):
        ending = "\nif __name__ == '__main__':\n    cs.scoop_map(all_ready, range(scoop.SIZE))\n"
        ending += "    print(json.dumps(main()))\n"
        done = python(write("script.py", PRELUDE + textwrap.dedent(body) + ending), workers=workers)
        assert done.stdout.startswith(("[", "{")), done.stdout + done.stderr
        assert "Lost track" not in done.stderr
        return json.loads(done.stdout)

    return launch


def test_one_seed_gives_the_serial_result(launch):
    results = launch("""
        def rows(X):
            return [plane(x) for x in X]

        def limit(x):
            return 0.3 - x[0]

        def main():
            found = []
            for evaluate, options in [
                (plane, {}),
                (rows, {"vectorized": True}),
                (plane, {"variant": "plus", "constraints": limit, "integer": [2]}),
            ]:
                found.append([run(evaluate, **options), calls(), run_serially(evaluate, **options), calls()])
            return found
    """)
    for parallel, parallel_calls, serial, serial_calls in results:
        assert parallel == serial and (parallel_calls, serial_calls) == ([120, 2], [120, 1])


@pytest.mark.long
def test_slow_evaluations_run_once_even_while_a_killed_workers_task_is_recovered(launch):
    parallel, counted, serial = launch(
        """
        def first(name):
            try:
                os.mkdir(name)
            except FileExistsError:
                return False
            return True

        def slow(x):
            if not in_root() and first("killed"):
                os.kill(os.getpid(), signal.SIGKILL)
            return plane(x, 2.6 if first("slept") else 0.1)

        def main():
            return run(slow, max_evals=60), calls()[0], run_serially(plane, max_evals=60)
        """,
        workers=3,
    )
    assert parallel == serial and counted == 60


def test_evaluations_longer_than_scoops_resend_count_exactly_max_evals(launch):
    assert launch("""
        def slow(x):
            return plane(x, 0.3 if in_root() else 2.6)

        def main():
            run(slow, pop_size=3, max_evals=6)
            return calls()
    """) == [6, 2]


def test_a_worker_killed_while_idle_kills_the_broker_and_the_run_says_so_and_goes_on(launch):
    parallel, serial, said = launch("""
        def pid_of_worker(_):
            return None if in_root() else os.getpid()

        def kill_worker(result):
            if len(result.logbook) == 3:
                time.sleep(1)  # until it has asked the broker for work
                os.kill(worker, signal.SIGKILL)
                time.sleep(1)

        def main():
            global worker
            (worker,) = set(cs.scoop_map(pid_of_worker, range(4))) - {None}
            with warnings.catch_warnings(record=True) as caught:
                parallel = run(plane, callback=kill_worker)
            return parallel, run_serially(plane), [str(warning.message) for warning in caught]
    """)
    assert parallel == serial and len(said) == 1 and "broker has died" in said[0]


def test_cheap_evaluations_stay_in_the_root(launch):
    (remote,) = launch("""
        def cheap(x):
            if not in_root():
                plane(x, 0)
            return x[0], x[1], 2 - x[0] - x[1]

        def main():
            plane([0, 0, 0])
            run(cheap, max_evals=6000)
            return [calls()[0]]
    """)
    assert remote < 600


def test_lambdas_and_closures_travel_and_an_open_file_is_refused_before_any_evaluation(launch):
    results, message = launch("""
        def penalised(x):
            return plane(x, 0.002)

        def main():
            global guarded

            def guarded(x):
                return plane(x, 0.002)

            pause, log = 0.002, open("log", "w")
            try:
                run(lambda x: print(x, file=log) or plane(x))
            except TypeError as error:
                assert not os.path.exists("calls")
                forms = penalised, lambda x: plane(x, pause), guarded, tools.DeltaPenalty(any, 9)(penalised)
                return [run(evaluate) for evaluate in forms], str(error)
    """)
    assert results == [results[0]] * 4 and "Open files" in message


@pytest.mark.parametrize("timeout", [None, 60])
def test_shared_constants_and_large_functions_reach_every_process(launch, timeout):
    least, counted = launch(f"""
        from scoop import shared
        import numpy as np

        def shifted(table, x):
            return [value + shared.getConst("shift") + table[-1] for value in plane(x)]

        def main():
            shared.setConst(shift=10)
            evaluate = functools.partial(shifted, np.ones(50_000))
            return int(min(map(min, run(evaluate, timeout={timeout})))), calls()
    """)
    assert (least, counted) == (11, [120, 2])


@pytest.mark.parametrize("victim", ["root", "worker"])
def test_a_broadcast_that_comes_just_before_a_look_for_tasks_blocks_nobody(launch, victim):
    counted, said = launch(f"""
        def disturb():
            link = scoop._control.execQueue.socket

            def pump_and_get_another():
                type(link).pumpInfoSocket(link)
                link.sendVariable("noise", 0)
                link.infoSocket.poll(1000)

            link.pumpInfoSocket = pump_and_get_another

        def disturb_worker(_):
            in_root() or disturb()

        def main():
            disturb() if {victim == "root"} else cs.scoop_map(disturb_worker, range(2))
            with warnings.catch_warnings(record=True) as caught:
                run(plane)
            return calls(), [str(warning.message) for warning in caught]
    """)
    assert (counted, said) == ([120, 2], [])


def test_a_timeout_ends_hangs_and_crashes_on_any_process_after_two_tries(launch):
    parallel, serial, tries = launch("""
        def rough(x):
            if x[0] > 0.75:
                with open("tries", "a") as file:
                    print(x[0], file=file)
                time.sleep(600) if x[0] > 0.85 else os._exit(3)
            return plane(x)

        def main():
            options = {"initial": [[k / 10, 0, 0] for k in (8, 9, 1, 2, 3)], "pop_size": 5, "max_evals": 5}
            parallel = run(rough, timeout=1, on_error="fail", **options)
            serial = run(lambda x: (float("nan"),) * 3 if x[0] > 0.75 else plane(x), map=map, **options)
            return parallel, serial, sorted(open("tries").read().split())
    """)
    assert parallel == serial and tries == ["0.8", "0.8", "0.9", "0.9"]


def test_long_tasks_after_a_quick_one_are_not_thrown_away(launch):
    (counted,) = launch(
        """
        def uneven(x):
            return plane(x, 1.5 if x[0] else 0)

        def main():
            sys.modules["maoeacs_deap.evaluation.engines.scoop_engine"].OVERDUE_SECONDS = 0.1
            run(uneven, initial=[[k / 10, 0, 0] for k in (1, 0, 0, 2, 3, 0)], pop_size=6, max_evals=6)
            return [calls()[0]]
        """,
        workers=4,
    )
    assert counted in (6, 7)


def test_unhashable_callables_and_bound_methods_travel_with_their_present_state(launch):
    lows = launch("""
        @dataclasses.dataclass
        class Shifted:
            shift: float

            def __call__(self, x):
                return [value + self.shift for value in plane(x)]

        def main():
            model, lows = Shifted(0), []
            for model.shift, evaluate in [(10, model), (20, model.__call__), (30, model.__call__)]:
                lows.append(int(min(map(min, run(evaluate)))))
            return lows
    """)
    assert lows == [10, 20, 30]


def test_a_workers_exception_or_result_need_not_be_picklable(launch):
    raised, unsent, counted = launch("""
        def deep_inside(x):
            if not in_root():
                raise ValueError("torn mesh", threading.Lock())
            return plane(x)

        def lock(number):
            time.sleep(0.01)
            return threading.Lock()

        def main():
            messages = []
            for attempt in (lambda: run(deep_inside), lambda: cs.scoop_map(lock, range(50))):
                try:
                    attempt()
                except (RuntimeError, TypeError) as error:
                    messages.append(str(error))
            run(plane)
            calls()
            run(plane)
            return *messages, calls()
    """)
    assert "in deep_inside" in raised and "torn mesh" in raised and "on the variables [0." in raised
    assert "cannot pickle" in unsent and counted == [120, 2]


def test_scoops_own_futures_work_before_inside_and_after(launch):
    nested, serial, counted, after = launch(
        """
        def seeded(seed):
            return run(plane, max_evals=24, seed=seed)

        def main():
            nested = list(futures.map(seeded, range(4)))
            serial = [run_serially(plane, max_evals=24, seed=seed) for seed in range(4)]
            list(futures.map(abs, range(300)))
            toolbox = cs.make_toolbox(plane, [0] * 3, 1, (-1,) * 3)
            toolbox.register("evaluate", plane, pause=0.02)
            toolbox.register("map", futures.map)
            calls()
            cs.eaMaOEACS(toolbox.population(n=20), toolbox, 200)
            return nested, serial, calls(), list(futures.map(abs, [-1, -2]))
        """,
        workers=3,
    )
    assert nested == serial and counted == [200, 3] and after == [1, 2]


def test_the_main_job_gives_the_serial_figures_and_runs_each_slow_run_once(python, write, tmp_path):
    write(
        "slow.py",
        """
        import time, scoop

        def search(problem, pop_size, max_evals, seed):
            time.sleep(0.2 if getattr(scoop, "IS_ORIGIN", True) else 2.5)
            with open("calls", "a") as file:
                print(seed, file=file)
            return [problem.low, problem.up]
        """,
    )
    job = [
        ROOT / "experiments/run.py",
        *["--problems", "MaF1", "--objectives", "4", "--runs", "3", "--max-evals", "2000"],
    ]
    job += ["--algorithms", "slow.py:search", "cec2017"]
    done = python(*job, "--out", "parallel", workers=2)
    assert "IGD" in done.stdout and "Traceback" not in done.stdout + done.stderr
    assert len((tmp_path / "calls").read_text().split()) == 3
    assert python(*job, "--out", "serial").returncode == 0
    parallel, serial = (
        [{**row, "seconds": 0} for row in read_csv(tmp_path / out / "runs.csv")]
        for out in ("parallel", "serial")
    )
    assert parallel == serial and len(serial) == 6


def test_a_failure_is_unmistakable_under_the_bare_launcher(python):
    done = python(ROOT / "experiments/run.py", "--problems", "MaF99", workers=2)
    assert "unknown problem 'MaF99'" in done.stderr and "maoeacs FAILED with exit code 2" in done.stderr
