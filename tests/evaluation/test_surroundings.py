"""Runs among threads, pools, signals, closed terminals and odd paths."""

import os
import pty
import shutil
import signal
import subprocess
import sys
import textwrap
import threading
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from helpers import plane, small, wait_for

import maoeacs_deap as cs
from maoeacs_deap.evaluation.engines import child

HEAD = """
import os, subprocess, sys, time, warnings, maoeacs_deap as cs
warnings.simplefilter("ignore", cs.SmallBudgetWarning)
def run(f, **options):
    return cs.optimize(f, [0, 0], [1, 1], (-1, -1), **{"pop_size": 4, "max_evals": 4, "seed": 1, **options})
"""


@pytest.fixture
def job(write, python, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def job(body, *command, **options):
        write("job.py", HEAD + textwrap.dedent(body))
        done = python(*command or ["job.py"], **options)
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
        return done.stdout.split()

    return job


@pytest.mark.processes
@pytest.mark.usefixtures("usual_exit")
def test_an_evaluators_own_pools_end_in_order(job):
    job("""
        import joblib
        from concurrent.futures import ProcessPoolExecutor
        from maoeacs_deap.evaluation.engines import child
        child.ORDERLY_SECONDS, kept = 600, []
        def f(x):
            kept or kept.extend([open(f"{os.getpid()}.log", "w"), ProcessPoolExecutor(1)])
            print(kept[1].submit(abs, 1).result(), file=kept[0])
            return joblib.Parallel(2)(joblib.delayed(abs)(float(v)) for v in x)
        run(f, workers=1)
    """)
    assert next(Path().glob("*.log")).read_text() == "1\n" * 4


@pytest.mark.processes
def test_runs_in_several_threads(job):
    assert (
        job("""
        from concurrent.futures import ThreadPoolExecutor
        warnings.simplefilter("error", cs.WorkerWarning)
        one = lambda seed: run(lambda x: x, workers=2, max_evals=40).evaluations
        print(*ThreadPoolExecutor(3).map(one, range(3)))
    """)
        == ["40"] * 3
    )


@pytest.mark.processes
@pytest.mark.filterwarnings(
    "ignore::maoeacs_deap.WorkerWarning", "ignore::maoeacs_deap.FailedEvaluationWarning"
)
def test_a_timed_out_program_may_release_its_licence_and_cannot_escape(tmp_path):
    def evaluate(x):
        if cs.current_id() == 0:
            subprocess.run(
                ["sh", "-c", "setsid env -i sh -c 'echo $$ >> escaped; exec sleep 600' &"], cwd=tmp_path
            )
            trap = "trap 'sleep 0.3; echo >> released; exit' TERM; sleep 600 & wait"
            subprocess.run(["sh", "-c", trap], cwd=tmp_path)
        return plane(x)

    small(evaluate, max_evals=20, timeout=1, on_error="fail")
    assert (tmp_path / "released").read_text() == "\n\n"
    for pid in map(int, (tmp_path / "escaped").read_text().split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.processes
@pytest.mark.parametrize(("given", "wanted"), [({"OMP": "2"}, "2--"), ({"MKL": "3"}, "113"), ({}, "111")])
def test_the_users_thread_count_stands(given, wanted, monkeypatch):
    for name in child.THREAD_COUNTS:
        monkeypatch.setenv(name, count) if (count := given.get(name[:3])) else monkeypatch.delenv(name, False)
    names = child.THREAD_COUNTS

    def evaluate(x):
        return {"f1": 1, "f2": 1, "f3": 1, "counts": "".join(os.environ.get(name, "-") for name in names)}

    assert small(evaluate, workers=2, max_evals=20, variant="plus").design(0).outputs["counts"] == wanted


def test_a_carriage_return_stays_in_its_cell(tmp_path):
    problem = {
        "variables": {"x": cs.Real(0, 1), "grade": cs.Choice(["a\rb", "c"])},
        "objectives": {"f": "min"},
    }
    history = cs.optimize(lambda d: d["x"], **problem, max_evals=50).history
    history.to_csv(tmp_path / "all.csv")
    assert pd.read_csv(tmp_path / "all.csv").grade.tolist() == history.X[:, 1].tolist()
    again = cs.Optimizer(**problem, known=tmp_path / "all.csv").result().history
    assert again.X.tolist() == history.X.tolist()


WRITERS = {
    "to_csv": lambda result, path: result.to_csv(path),
    "history": lambda result, path: result.history.to_csv(path),
    "save": lambda result, path: result.save(path),
    "explore": lambda result, path: result.explore(path),
    "plot": lambda result, path: result.plot("parallel", path),
}


@pytest.mark.long
@pytest.mark.parametrize("write_to", WRITERS.values(), ids=WRITERS)
def test_every_writer_treats_paths_alike(write_to, tmp_path, monkeypatch, capfdbinary):
    monkeypatch.setenv("HOME", str(tmp_path))
    result, file, piped = small(max_evals=40), tmp_path / "new" / "a.png", []
    write_to(result, "~/new/a.png")
    content = file.read_bytes()
    file.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        write_to(small(max_evals=20), file)
    os.mkfifo(pipe := tmp_path / "pipe")
    (reader := threading.Thread(target=lambda: piped.append(pipe.read_bytes()), daemon=True)).start()
    for path in (pipe, os.devnull, "/dev/stdout"):
        write_to(result, path)
    reader.join()
    assert file.read_bytes() == content and pipe.is_fifo() and Path(os.devnull).is_char_device()
    assert len(piped[0]) == len(capfdbinary.readouterr().out) == len(content)


def test_every_reader_knows_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    small(checkpoint="~/runs/a.npz").to_csv("~/a.csv")
    assert small(checkpoint="~/runs/a.npz", callback=pytest.fail).evaluations == 400
    assert len(cs.Result.load("~/runs/a.npz").X) == len(cs.read_table("~/a.csv").values)
    cs.AskTell([0] * 5, 1, (-1,) * 3, known="~/runs/a.npz", initial="~/a.csv").save("~/b")
    assert cs.AskTell.load("~/b") and cs.Optimizer([0], 1, (-1,), checkpoint="~/c") and not Path("~").exists()


MODEL = """
import os, tempfile, threading
LOAD, TABLE, LOCK = 1, dict(k=float("1")), threading.Lock()
SCRATCH, PID, handle = tempfile.mkdtemp(dir="."), os.getpid(), None
class Steel:
    stiffness = 1
def physics(v):
    return v
def evaluate(x, table=TABLE):
    global handle
    handle = handle or os.getpid()
    with LOCK:
        assert PID == handle == os.getpid()
        open(os.path.join(SCRATCH, str(PID)), "w").close()
        return physics(LOAD + table["k"] + Steel.stiffness), x[0]
"""


@pytest.mark.processes
def test_workers_see_a_module_as_a_serial_run_does(job, write):
    write("model.py", MODEL)
    printed = job("""
        import model, threading
        model.LOAD, model.TABLE["k"], model.Steel.stiffness, model.physics = 100, 20, 3, lambda v: -v
        print(run(model.evaluate).F[0, 0], run(model.evaluate, workers=1).F[0, 0])
        def late(x):
            import model
            return model.LOAD, 0
        print(run(late, timeout=60).F[0, 0], len(os.listdir(model.SCRATCH)))
        model.LOAD = threading.Lock()
        try:
            run(model.evaluate, workers=1)
        except TypeError as error:
            print("model.LOAD" in str(error))
    """)
    assert printed == ["-123.0", "-123.0", "100.0", "1", "True"]


@pytest.mark.processes
def test_a_worker_on_another_host_takes_a_changed_text_but_no_path_that_it_lacks(job, write):
    model = """
        import os, sys
        MATERIAL, SOLVER = os.environ.get("NO_SUCH_VARIABLE", "steel"), sys.executable
        def evaluate(x):
            return len(MATERIAL), float(os.path.exists(SOLVER))
    """
    write("model.py", model)
    printed = job("""
        import model, platform
        platform.node = lambda: "another host"
        model.MATERIAL, model.SOLVER = "titanium", os.path.abspath("absent")
        print(*run(model.evaluate, workers=1).F[0])
    """)
    assert printed == ["8.0", "1.0"]


@pytest.mark.processes
@pytest.mark.parametrize("way", ["module", "scoop"])
def test_and_the_script_too_where_they_must_import_it(job, way):
    body = """
        LOAD, log = 1, open(os.devnull, "w")
        def f(x):
            time.sleep(0.05)
            print(x, file=log)
            return LOAD, x[0]
        if __name__ == "__main__":
            LOAD = 100
            workers = None if "scoop" in sys.modules else 1
            print(*set(run(f, workers=workers, max_evals=12).history.F[:, 0]))
    """
    assert (job(body, "-m", "job") if way == "module" else job(body, workers=2)) == ["100.0"]


@pytest.mark.long
def test_the_time_limit_keeps_all_that_dask_finished(tmp_path):
    from distributed import Client

    def evaluate(x):
        (tmp_path / str(cs.current_id())).touch()
        time.sleep(1.0 + cs.current_id() / 5)
        return plane(x)

    with Client(processes=False, n_workers=1, threads_per_worker=4, dashboard_address="127.0.0.1:0") as dask:
        small(executor=dask, max_evals=20)
        result = small(evaluate, executor=dask, time_limit=0.9)
    assert result.evaluations == len(list(tmp_path.iterdir())) < 20


def test_the_lock_outlasts_a_copy_of_its_folder(tmp_path, python):
    def callback(result):
        shutil.copytree(tmp_path / "run", tmp_path / "backup")
        code = "import maoeacs_deap as cs; cs.optimize(sum, [0], 1, (-1,), checkpoint='run/c')"
        assert "in use by another run" in python("-c", code).stderr
        return True

    assert small(checkpoint=tmp_path / "run" / "c", callback=callback).stopped_by == "callback"


@pytest.mark.processes
@pytest.mark.parametrize(("output", "workers"), [(os.pipe, None), (os.pipe, 2), (pty.openpty, None)])
def test_output_that_nobody_reads_any_more_blames_no_design(write, tmp_path, output, workers):
    body = f"""
        def f(x):
            print(x, flush=True)
            while cs.current_id() == 9 and not os.path.exists("closed"):
                open("waiting", "w").close()
            subprocess.run(["echo", "solved"], check=True)
            return x
        talk = dict(verbose=True, progress=True, callback=print)
        run(f, max_evals=40, workers={workers}, on_error="fail", **talk).save("r")
    """
    write("job.py", HEAD + textwrap.dedent(body))
    ours, theirs = output()
    with subprocess.Popen([sys.executable, "job.py"], cwd=tmp_path, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        wait_for((tmp_path / "waiting").exists)
        os.close(ours)
        (tmp_path / "closed").touch()
    result = cs.Result.load(tmp_path / "r")
    assert (process.returncode, result.evaluations, result.failures) == (0, 40, 0)


@pytest.mark.processes
def test_a_hangup_saves_and_forked_children_die_quietly(job):
    assert job(f"""
        import multiprocessing, signal
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
        def f(x):
            child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,))
            child.start(), child.terminate(), child.join()
            assert child.exitcode == -{signal.SIGTERM}
            if cs.current_id() == 6:
                os.kill(os.getpid(), {signal.SIGHUP})
            return x
        try:
            run(f, max_evals=12, checkpoint="c")
        except cs.Interrupted:
            print(cs.Result.load("c").evaluations)
    """) == ["6"]


@pytest.mark.processes
def test_workers_get_their_time_to_end_inside_an_except_block(tmp_path):
    def evaluate(x):
        import atexit

        cs.current_id() or atexit.register(lambda: (time.sleep(2), (tmp_path / "ended").touch()))
        return plane(x)

    try:
        raise KeyError
    except KeyError:
        small(evaluate, workers=1, max_evals=20)
    wait_for((tmp_path / "ended").exists, 0)


@pytest.mark.processes
def test_slow_first_evaluations_run_once_under_scoop(job):
    printed = job(
        """
        from maoeacs_deap.evaluation.engines import scoop_engine
        scoop_engine.OVERDUE_SECONDS = 0.1
        def f(x):
            print(cs.current_id(), flush=True)
            time.sleep(3 * (cs.current_id() == 0))
            return x
        if __name__ == "__main__":
            run(f)
        """,
        workers=2,
    )
    assert sorted(printed) == list("0123")


@pytest.mark.processes
def test_without_standard_streams(job):
    job("""
        sys.stdout = sys.stderr = sys.__stdout__ = sys.__stderr__ = None
        os.close(1), os.close(2)
        f = lambda x: (print(x), subprocess.run(["echo", "x" * 99]), x)[2]
        run(f, verbose=True, progress=True), run(f, workers=2, checkpoint="c")
        from maoeacs_deap.cli import main
        assert main(["solve", "absent.py"]) == 2
    """)
    assert cs.Result.load("c").evaluations == 4


@pytest.mark.processes
def test_a_pools_worker_and_too_few_files_are_named(job):
    assert job("""
        import multiprocessing, resource
        def attempt(workers):
            try:
                return run(lambda x: x, workers=workers).evaluations
            except (RuntimeError, OSError) as error:
                return "Pool" in str(error), "ulimit" in str(error)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(*pool.apply(attempt, [1]))
        for limits in (20, 200), (30, 30):
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)
            print(attempt(3))
    """) == ["True", "False", "4", "(False,", "True)"]
