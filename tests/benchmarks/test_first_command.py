"""`python experiments/run.py`, without SCOOP's launcher."""

import pytest
from helpers import ROOT
from loky import cpu_count

PROBE = """
    import os, pathlib, time, psutil

    def search(problem, pop_size, max_evals, seed):
        parent = psutil.Process().parent()
        family = [parent, *parent.children(recursive=True)] if WORKERS > 1 else [psutil.Process()]
        pathlib.Path(f"{os.getpid()}.ports").write_text(str(sum(len(p.net_connections()) for p in family)))
        deadline = time.time() + 60
        while len(list(pathlib.Path().glob("*.ports"))) < WORKERS and time.time() < deadline:
            time.sleep(0.05)
        return [problem.low]

    def broken(problem, pop_size, max_evals, seed):
        raise RuntimeError("no licence")
"""
JOB = [ROOT / "experiments/run.py", "--problems", "MaF1/3", "--runs", "2", "--algorithms"]


@pytest.mark.skipif(cpu_count() < 2, reason="needs two cores")
@pytest.mark.parametrize(("options", "workers"), [([], 2), (["--workers", "1"], 1)])
def test_it_uses_the_cores_and_opens_no_port(python, write, tmp_path, options, workers):
    write("probe.py", PROBE.replace("WORKERS", str(workers)))
    done = python(*JOB, "probe.py:search", *options)
    assert done.returncode == 0, done.stderr
    assert [path.read_text() for path in tmp_path.glob("*.ports")] == ["0"] * workers


def test_its_exit_code_reports_a_failure(python, write):
    write("probe.py", PROBE)
    done = python(*JOB, "probe.py:broken")
    assert done.returncode == 1
    assert "no licence" in done.stderr
    assert python(*JOB, "unheard_of").returncode == 2
