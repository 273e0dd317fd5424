import gc
import os
import random
import signal
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from helpers import ROOT

# SCOOP's launcher has no flag to keep its listeners on loopback.
LOOPBACK_ONLY = """
import zmq
bind = zmq.Socket.bind
zmq.Socket.bind = lambda self, address: bind(self, address.replace("tcp://*:", "tcp://127.0.0.1:"))
"""
# The tests start hundreds of short processes. Each would spend much of its time collecting garbage, during
# imports and at exit, and some on Numba's import of coverage, which only the tests install.
QUICK_PROCESS = """
import atexit, gc, os, sys
sys.modules.setdefault("coverage", None)
gc.set_threshold(300_000)
if "USUAL_EXIT" not in os.environ:
    atexit.register(gc.freeze)
"""


def pytest_configure():
    """A shell's background job ignores Ctrl-C, and so would the processes that the tests interrupt."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # waiting threads would spin on the other tests' cores
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")  # likewise those of ngspice and scikit-learn
    gc.set_threshold(50_000)


def pytest_addoption(parser):
    parser.addoption("--benchmarks", action="store_true", help="run the judgements of quality, and no others")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Choose the tests or the benchmarks. The long ones come first, so that no core is idle at the end."""
    wants_benchmarks = config.getoption("--benchmarks")
    items[:] = [item for item in items if bool(item.get_closest_marker("benchmark")) == wants_benchmarks]
    for item in items:
        if "python" in getattr(item, "fixturenames", ()):
            item.add_marker("processes")
    items.sort(
        key=lambda item: not (item.get_closest_marker("long") and item.get_closest_marker("processes"))
    )


@pytest.fixture(scope="session", autouse=True)
def quick_processes(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    (site / "sitecustomize.py").write_text(QUICK_PROCESS)
    gc.freeze()  # what the tests have imported is no garbage either
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        yield


@pytest.fixture
def usual_exit(monkeypatch):
    """For tests of how processes end: files that were left open are then flushed."""
    monkeypatch.setenv("USUAL_EXIT", "1")


@pytest.fixture
def no_pictures(monkeypatch):
    """Leave the PNG files of this process empty. For commands whose plots another test draws already."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)


@pytest.fixture(autouse=True)
def seeded():
    random.seed(1)
    np.random.seed(1)


@pytest.fixture
def shared():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs other people's files in ../shared/data, which the project does not carry")
    return folder


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def python(tmp_path):
    """Run Python in the test's folder; with `workers`, under SCOOP's own launcher."""

    def run(*arguments, workers=None):
        command, environment = [sys.executable], dict(os.environ)
        if workers:
            (tmp_path / "site").mkdir(exist_ok=True)
            (tmp_path / "site" / "sitecustomize.py").write_text(QUICK_PROCESS + LOOPBACK_ONLY)
            environment["PYTHONPATH"] = os.pathsep.join([str(tmp_path / "site"), environment["PYTHONPATH"]])
            command += ["-m", "scoop", "--hosts", "127.0.0.1", "-n", str(workers), "--quiet"]
        command += map(str, arguments)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        with subprocess.Popen(
            command, cwd=tmp_path, env=environment, start_new_session=True, **pipes
        ) as process:
            try:
                output = process.communicate(timeout=180)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, 9)
                raise
        return subprocess.CompletedProcess(command, process.returncode, *output)

    return run
