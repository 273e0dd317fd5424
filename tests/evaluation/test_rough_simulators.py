"""Simulators that change folder, fork, buffer, hang and crash; and machines that misbehave."""

import contextlib
import errno
import os
import random
import signal
import stat
import subprocess
import sys
import textwrap
import time

import numpy as np
import psutil
import pytest
from deap import tools
from helpers import Counted, hand_toolbox, plane, read_csv, same, small, wait_for

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.evaluation.engines.child import Child

BOX = """
import ctypes, os, signal, subprocess, sys, time
low, up, weights, pop_size, max_evals = [0, 0], [1, 1], (-1, -1), 20, 60
HOME = os.path.dirname(os.path.abspath(__file__))

def note(name, text):
    with open(os.path.join(HOME, name), "a") as file:
        print(text, file=file)

def line(x):
    return x[0], 1 - x[0] + x[1]
"""
# Plots and the page are half of a short command's time, and no matter of processes.
NO_PICTURES = """
if "maoeacs_deap.cli" in sys.modules and "pytest" not in sys.modules:
    from maoeacs_deap import Result
    Result.plot = Result.explore = lambda *arguments, **options: None
"""
COMMAND = ["-m", "maoeacs_deap"]
STARTS = [[k / 20, 0.5] for k in range(20)]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("starts.csv", STARTS)


@pytest.fixture
def model(write, tmp_path):
    def model(body, name="model.py", pictures=False):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        return write(name, BOX + ("" if pictures else NO_PICTURES) + textwrap.dedent(body))

    return model


def lines(name):
    with contextlib.suppress(FileNotFoundError), open(name) as file:
        return file.read().splitlines()
    return []


def running(pids):
    found = []
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [pid] * (psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE)
    return found


def saved(path="model-results/checkpoint.npz"):
    try:
        return cs.Result.load(path).evaluations
    except (OSError, cs.EvaluationError):
        return 0


@contextlib.contextmanager
def started(*arguments):
    with subprocess.Popen(
        [sys.executable, *COMMAND, *arguments], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_an_evaluator_that_changes_folder_scatters_nothing(tmp_path):
    def wandering(x):
        os.makedirs(folder := tmp_path / f"case{x[0]}", exist_ok=True)
        os.chdir(folder)
        return plane(x)

    with pytest.raises(cs.EvaluationError):
        small(Counted(wandering, 130, OSError), checkpoint="run.npz")
    assert same(small(rest := Counted(wandering), checkpoint="run.npz"), small()) and len(rest.seen) == 270
    assert list(tmp_path.rglob("run.npz")) == [tmp_path / "run.npz"]


@pytest.mark.parametrize("workers", ["1", "2"])
def test_commands_keep_their_paths_whatever_the_model_does(model, python, tmp_path, workers):
    body = """
        os.chdir("scratch")

        def evaluate(x):
            os.makedirs("deeper", exist_ok=True)
            os.chdir(os.path.join(HOME, "scratch", "deeper"))
            return line(x)

        def search(problem, pop_size, max_evals, seed):
            return [problem.low]
    """
    model(body, pictures=True)
    (tmp_path / "scratch").mkdir()
    run = ["run", "--problems", "model.py", "--algorithms", "cec2017", "model.py:search", "--runs", "4"]
    assert python(*COMMAND, *run, "--out", "out", "--workers", workers).returncode == 0
    assert len(read_csv("out/runs.csv")) == 8
    assert (
        python(*COMMAND, "solve", "model.py", "--initial", "starts.csv", "--workers", workers).returncode == 0
    )
    assert len(read_csv("model-results/history.csv")) == 60 and not list((tmp_path / "scratch").rglob("*.*"))


def test_each_model_gets_its_own_neighbours_in_every_process(model, write, python):
    write("physics.py", "OFFSET = 100")
    for version in (1, 2):
        body = f"name = 'v{version}'\nevaluate = lambda x: (x[0] + __import__('physics').OFFSET, -x[0])"
        model(body, f"v{version}/model.py")
        write(f"v{version}/physics.py", f"OFFSET = {version}0")
    assert python(*COMMAND, "solve", "v2/model.py", "--workers", "2").returncode == 0
    assert {row["f1"][:2] for row in read_csv("model-results/front.csv")} <= {"20", "21"}
    run = ["run", "--problems", "v1/model.py", "v2/model.py", "--runs", "2", "--workers", "2"]
    assert python(*COMMAND, *run).returncode == 0
    for version in "12":
        for number in "12":
            assert {
                row["f1"][0] for row in read_csv(f"results/runs/cec2017/v{version}_m2/run0{number}.csv")
            } == {version}


def test_a_model_may_spawn_a_pool_and_still_imports_plainly(model, python):
    model("""
        import multiprocessing, numba
        pop_size = max_evals = 2

        @numba.njit(cache=True)
        def half(value):
            return value / 2

        def part(value):
            return half(value)

        def evaluate(x):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                return line(pool.map(part, x))
    """)
    done = python(*COMMAND, "solve", "model.py", "--workers", "2")
    assert done.returncode == 0, done.stderr
    assert python("-c", "import model; print(model.half(3.0))").stdout == "1.5\n"


@pytest.mark.usefixtures("usual_exit")
def test_a_script_with_an_open_file_or_a_pool_of_its_own_runs_on_workers(model, python):
    script = """
        import multiprocessing
        import maoeacs_deap as cs
        log = open("log", "a")

        def logging(x):
            print(x, file=log)
            return line(x)

        def pooled(x):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                return pool.apply(line, (x,))

        if __name__ == "__main__":
            cs.optimize(pooled, low, up, weights, 2, 2, workers=2)
            cs.optimize(logging, low, up, weights, 10, 100, workers=2)
    """
    done = python(model(script))
    assert done.returncode == 0 and len(lines("log")) == 100, done.stderr
    unguarded = python(
        model(
            script.replace('__name__ == "__main__"', "True")
            .replace("cs.optimize(pooled", "(pooled")
            .replace("2, 2, workers=2", "2")
        )
    )
    assert unguarded.returncode == 1 and "put the run under if __name__" in unguarded.stderr


@pytest.mark.usefixtures("usual_exit")
def test_workers_end_in_order(model, python):
    model("""
        import atexit
        log, count = open("log", "a"), []
        atexit.register(lambda: note("counts", len(count)))

        def evaluate(x):
            count.append(print("logged", file=log))
            print("printed")
            return line(x)
    """)
    done = python(*COMMAND, "solve", "model.py", "--workers", "2")
    assert len(lines("log")) == done.stdout.count("printed") == sum(map(int, lines("counts"))) == 60


STUCK = """
    def evaluate(x):
        note("pids", os.getpid())
        if x[0] == 0 and os.path.exists("hold"):
            note("pids", subprocess.Popen(["sleep", "600"], start_new_session=True).pid)
            note("stuck", "")
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM, signal.SIGINT])
            ctypes.PyDLL(None).sleep(600)  # compiled code that holds the interpreter's lock
        note("calls", x[0])
        return line(x)
"""


@pytest.mark.processes
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stuck_solver_holds_up_neither_the_others_results_nor_the_end(model, write, tmp_path, number):
    model(STUCK), write("hold", "")
    solve = ["solve", "model.py", "--initial", "starts.csv", "--max-evals", "20"]
    with started(*solve, "--workers", "2") as process:
        wait_for(lambda: len(lines("calls")) == 19 == saved() and lines("stuck"))
        family = [process.pid, *(child.pid for child in psutil.Process(process.pid).children(recursive=True))]
        assert not [s for pid in family for s in psutil.Process(pid).net_connections()], "no port is open"
        process.send_signal(number)
        assert process.wait(60) == (-9 if number == signal.SIGKILL else 130)
    wait_for(lambda: not running([*family, *lines("pids")]), 60)
    (tmp_path / "hold").unlink()
    with started(*solve) as process:
        assert process.wait(120) == 0 and len(lines("calls")) == 20


def test_ctrl_c_in_the_middle_of_a_chunk_keeps_its_finished_designs():
    with pytest.raises(cs.Interrupted) as caught:
        small(Counted(fail_at=139))
    assert caught.value.result.evaluations == 139


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ("ctypes.string_at(0)", "SIGSEGV"),
        ("os._exit(7)", "exit code 7"),
        ("time.sleep(600)", "after the timeout of"),
    ],
)
def test_a_design_that_crashes_or_hangs_is_tried_twice_and_named(model, python, trouble, cause):
    model(f"""
        def evaluate(x):
            if x[0] == 0.25 and x[1] == 0.5:
                note("tries", "")
                if not (child := os.fork()):
                    time.sleep(600)  # with the worker's pipes open
                note("pids", child)
                note("pids", subprocess.Popen(["sleep", "600"], start_new_session=True).pid)
                {trouble}
            return line(x)
    """)
    solve = [*COMMAND, "solve", "model.py", "--initial", "starts.csv", "--max-evals", "20"]
    solve += ["--timeout", "2"] * ("sleep" in trouble)
    stopped = python(*solve)
    assert (
        stopped.returncode == 1
        and "on the variables [0.25, 0.5]" in stopped.stderr
        and cause in stopped.stderr
    )
    assert len(lines("tries")) == 2
    done = python(*solve, "--on-error", "fail", "--workers", "2")
    assert "(1 failed)" in done.stdout and "evaluation of [0.25, 0.5]" in done.stderr
    assert len(lines("tries")) == 4 and not running(lines("pids"))


@pytest.mark.processes
@pytest.mark.filterwarnings(
    "ignore::maoeacs_deap.WorkerWarning", "ignore::maoeacs_deap.FailedEvaluationWarning"
)
def test_a_crash_inside_a_chunk_costs_only_that_design():
    deadly = small().history.X[150].tolist()
    crashed = small(lambda x: os._exit(1) if x.tolist() == deadly else plane(x), workers=2, on_error="fail")
    assert crashed.failures and same(crashed, small(lambda x: np.nan if x.tolist() == deadly else plane(x)))


def test_an_exit_code_that_comes_late_is_still_named():
    codes = iter([None, None, 3])

    class Handle:
        exitcode = property(lambda self: next(codes))

    child = Child.__new__(Child)
    child._process, child._handle = psutil.Process(), Handle()
    assert child._cause() == " (exit code 3)"


def test_a_model_that_cannot_start_in_a_worker_is_reported(model, python):
    model("evaluate = line\nif 'MAOEACS_CHILD' in os.environ:\n    os._exit(3)")
    done = python(*COMMAND, "solve", "model.py")
    assert done.returncode == 1 and "could not be started" in done.stderr and "exit code 3" in done.stderr


def test_a_crashing_run_fails_alone_in_a_campaign(model, python):
    model("def search(*arguments):\n    ctypes.string_at(0)")
    run = ["run", "--problems", "CWDV", "--algorithms", "model.py:search", "plus", "--runs", "1"]
    done = python(*COMMAND, *run, "--workers", "2")
    assert done.returncode == 1 and "SIGSEGV" in done.stderr and len(read_csv("results/runs.csv")) == 1


@pytest.mark.processes
def test_a_second_run_on_a_checkpoint_is_refused_and_a_killed_owner_leaves_no_lock(
    model, write, tmp_path, capsys
):
    model(STUCK, "owned.py"), write("hold", "")
    solve = ["solve", "owned.py", "--initial", "starts.csv"]
    with started(*solve):
        wait_for(lambda: lines("stuck"))
        assert main(solve) == 2 and "checkpoint.npz is in use by another run" in capsys.readouterr().err
    (tmp_path / "hold").unlink()
    assert main(solve) == 0
    with pytest.raises(cs.FileFormatError, match="in use"):
        small(checkpoint="c", callback=lambda _: small(checkpoint="c"))


@pytest.mark.processes
def test_campaigns_in_one_folder_merge(model):
    model("""
        def search(problem, pop_size, max_evals, seed):
            note("begun", "")
            while len(open("begun").readlines()) < 2:
                time.sleep(0.01)
            return [problem.low]
    """)
    run = ["run", "--objectives", "3", "--algorithms", "model.py:search", "--runs", "2", "--problems"]
    with started(*run, "MaF1") as first, started(*run, "MaF2") as second:
        assert first.wait(120) == second.wait(120) == 0
    assert sorted(row["problem"] for row in read_csv("results/runs.csv")) == ["MaF1", "MaF1", "MaF2", "MaF2"]


def test_a_full_disk_costs_a_warning_and_nothing_else(tmp_path, monkeypatch):
    counted, contents, fsync = Counted(lambda x: time.sleep(0.001) or plane(x)), set(), os.fsync

    def filling(descriptor):
        if 100 < len(counted.seen) < 390:
            contents.add((tmp_path / "c").read_bytes())
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", filling)
    monkeypatch.setattr("maoeacs_deap.evaluation.autosave.PAUSE", 0)
    with pytest.warns(cs.CheckpointWarning, match="No space left") as caught:
        assert same(small(counted, checkpoint="c"), small())
    assert len(caught) == len(contents) == 1 and same(small(Counted(fail_at=0), checkpoint="c"), small())
    assert not list(tmp_path.glob(".*.part"))
    with pytest.raises(OSError, match="starts.csv"):
        small(Counted(fail_at=0), checkpoint="starts.csv/c")


def test_a_resumed_logbook_equals_an_unbroken_one_with_any_statistics():
    def run(evaluate, **options):
        random.seed(1)
        toolbox, genes = hand_toolbox(), tools.Statistics(lambda one: one[0])
        toolbox.register("evaluate", evaluate)
        genes.register("range", lambda values: {"low": min(values), "high": {"value": max(values)}})
        genes.register("odd", lambda values: {"sum": sum(values)} if int(1e6 * sum(values)) % 2 else None)
        genes.register("set", frozenset)
        stats = tools.MultiStatistics(genes=genes, nested=tools.MultiStatistics(inner=genes))
        return cs.eaMaOEACS(toolbox.population(n=20), toolbox, 300, stats, **options)[1]

    def whole(log):
        return list(log), log.header, {name: whole(chapter) for name, chapter in log.chapters.items()}

    with pytest.raises(KeyboardInterrupt):
        run(Counted(fail_at=170), checkpoint="c")
    resumed = run(plane, checkpoint="c")
    assert whole(resumed) == whole(run(plane)) and len(resumed.chapters["genes"].chapters["range"]) == len(
        resumed
    )


def test_a_damaged_numba_cache_is_compiled_again(python, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    code = "import numpy; from maoeacs_deap.core.corners import extent\n"
    code += "print(*extent(numpy.eye(2)), len(extent.stats.cache_hits))"
    assert python("-c", code).stdout == "[0. 0.] [1. 1.] 0\n"
    for suffix, size in (("nbi", 0), ("nbc", 100)):
        (path,) = (tmp_path / "cache").rglob(f"*.{suffix}")
        path.write_bytes(path.read_bytes()[:size])
        assert python("-c", code).stdout == "[0. 0.] [1. 1.] 0\n"
    assert python("-c", code).stdout == "[0. 0.] [1. 1.] 1\n"


def test_overwriting_keeps_a_files_mode(tmp_path):
    result, path = small(max_evals=40, checkpoint="c"), tmp_path / "c"
    for overwrite in (lambda path: small(checkpoint=path), result.save, result.to_csv):
        path.chmod(0o600)
        before = path.read_bytes()
        overwrite(path)
        assert path.read_bytes() != before and stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_is_told_once_of_compiling(python, write, tmp_path, monkeypatch, is_terminal):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    code = f"""
        import sys, numpy
        from maoeacs_deap.core.corners import extent, within
        sys.stderr.isatty = lambda: {is_terminal}
        within(points := numpy.ones((1, 1)), extent(points)[0])
    """
    runs = [python(write("first.py", code)) for _ in range(1 + is_terminal)]
    assert [(run.returncode, run.stderr.count("compiling")) for run in runs] == [(0, is_terminal), (0, 0)][
        : len(runs)
    ]
