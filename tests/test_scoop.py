"""Each test really launches SCOOP, with its listeners on loopback."""

import contextlib
import json
import signal
import subprocess
import sys
import textwrap

import psutil
import pytest
from helpers import ROOT, read_csv, wait_for

PRELUDE = """
import dataclasses, functools, json, os, signal, sys, threading, time
import scoop
from deap import tools
from scoop import futures
import maoeacs_deap as cs

def in_root():
    return getattr(scoop, "IS_ORIGIN", True)

def plane(x, pause=0.002):
    time.sleep(pause)
    with open("calls", "a") as file:
        print(os.getpid(), file=file)
    return x[0], x[1], 2 - x[0] - x[1] + x[2]

def run(evaluate, **options):
    settings = {"pop_size": 12, "max_evals": 120, "seed": 1, **options}
    return cs.optimize(evaluate, [0] * 3, 1, (-1,) * 3, **settings).F.tolist()

def calls():
    pids = open("calls").read().split()
    os.remove("calls")
    return len(pids), len(set(pids))
"""


@pytest.fixture
def launch(python, write):
    """Run `main()` of a script under SCOOP's launcher, and return what it returned."""

    def launch(body, workers=2):
        ending = "\nif __name__ == '__main__':\n    print(json.dumps(main()))\n"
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
                found.append([run(evaluate, **options), calls(), run(evaluate, map=map, **options), calls()])
            return found
    """)
    for parallel, parallel_calls, serial, serial_calls in results:
        assert parallel == serial and (parallel_calls, serial_calls) == ([120, 2], [120, 1])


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
            return plane(x, 4.5 if not in_root() and first("slept") else 0.1)

        def main():
            return run(slow, max_evals=60), calls()[0], run(plane, max_evals=60, map=map)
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


def test_a_worker_killed_while_idle_does_not_stop_the_run(launch):
    parallel, serial = launch("""
        def kill_worker(result):
            if len(result.logbook) == 3:
                (pid,) = set(open("calls").read().split()) - {str(os.getpid())}
                os.kill(int(pid), signal.SIGKILL)

        def main():
            return run(plane, callback=kill_worker), run(plane, map=map)
    """)
    assert parallel == serial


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


def test_an_evaluator_that_cannot_travel_is_refused_before_any_evaluation(launch):
    messages = launch("""
        def penalised(x):
            return plane(x)

        def main():
            global guarded

            def guarded(x):
                return plane(x)

            def local(x):
                return plane(x)

            pause, messages = 0, []
            decorated = tools.DeltaPenalty(any, 9)(penalised)
            for evaluate in (lambda x: plane(x, pause), local, guarded, decorated):
                try:
                    run(evaluate)
                except TypeError as error:
                    messages.append(str(error))
            assert not os.path.exists("calls") and run(plane)
            return messages
    """)
    assert len(messages) == 4 and all("at the top level" in message for message in messages)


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
                except RuntimeError as error:
                    messages.append(str(error))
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
            return run(plane, seed=seed)

        def main():
            nested = list(futures.map(seeded, range(4)))
            serial = [run(plane, seed=seed, map=map) for seed in range(4)]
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


MODEL = """
    import os, time
    low, up, weights = [0, 0], [1, 1], (-1, -1)
    pop_size, max_evals = 10, 100

    def simulate(x):
        open(f"pid-{os.getpid()}", "w").close()
        time.sleep(0.01)
        while os.path.exists("hold"):
            time.sleep(0.01)
        if os.path.exists("crash"):
            raise OSError("torn mesh")
        return x[0], 1 - x[0] + x[1]

    evaluate = lambda x: simulate(x)
"""


def running(folder):
    found = []
    for path in folder.glob("pid-*"):
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(int(path.name[4:]))
            found += [process] * (process.status() != psutil.STATUS_ZOMBIE)
    return found


def test_workers_gives_true_exit_codes_and_the_serial_result(python, write, tmp_path):
    solve = ["-m", "maoeacs_deap", "solve", write("model.py", MODEL), "--seed", "1"]
    crash = write("crash", "")
    failed = python(*solve, "--workers", "2")
    assert failed.returncode == 1 and "torn mesh" in failed.stderr
    crash.unlink()
    assert python(*solve, "--workers", "2", "--variant", "best").returncode == 2
    assert python(*solve, "--workers", "2").returncode == python(*solve, "--out", "serial").returncode == 0
    assert (tmp_path / "model-results/front.csv").read_text() == (tmp_path / "serial/front.csv").read_text()
    assert not running(tmp_path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_workers_listen_on_loopback_and_end_with_the_command(write, tmp_path, number):
    write("hold", "")
    command = [sys.executable, "-m", "maoeacs_deap", "solve", write("model.py", MODEL), "--workers", "2"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        try:
            wait_for(lambda: len(running(tmp_path)) == 2)
            sockets = [
                s for one in (psutil.Process(process.pid), *running(tmp_path)) for s in one.net_connections()
            ]
            addresses = [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN]
        finally:
            process.send_signal(number)
    assert len(addresses) == 5 and set(addresses) <= {"127.0.0.1", "::ffff:127.0.0.1"}
    assert process.returncode == (-9 if number == signal.SIGKILL else 130)
    wait_for(lambda: not running(tmp_path))
