"""A program ends with its run."""

import contextlib
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import wait_for

from maoeacs_deap.evaluation.engines import reaper

pytestmark = pytest.mark.processes

JOB = """
from concurrent.futures import ThreadPoolExecutor
import maoeacs_deap as cs
program = cs.Program(["sh", "-c", "sleep 600 & echo $$ $! >> ../../pids; wait", "{{x}}"])
cs.optimize(program, variables={"x": cs.Real(0, 1)}, objectives={"a": "min", "b": "min"}, on_error="fail", %s)
"""
THREADS = "executor=ThreadPoolExecutor(2),"


@pytest.mark.parametrize("options", ["", "checkpoint='c'", THREADS, THREADS + "checkpoint='c'"])
def test_sigterm_ends_the_solver_and_its_children(options):
    pids, count = Path("pids"), 4 if THREADS in options else 2
    job, started = subprocess.Popen([sys.executable, "-c", JOB % options], stderr=subprocess.DEVNULL), []
    try:
        wait_for(lambda: pids.exists() and len(pids.read_text().split()) == count)
        started = [psutil.Process(int(pid)) for pid in pids.read_text().split()]
        job.send_signal(signal.SIGTERM)
        job.wait(30)
        wait_for(lambda: not any(map(reaper.alive, started)), 30)
        assert len(pids.read_text().split()) == count
    finally:
        job.kill()
        for process in started:
            with contextlib.suppress(psutil.Error):
                process.kill()
