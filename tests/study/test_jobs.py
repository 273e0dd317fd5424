"""The solver jobs of experiments/jobs. Each is skipped where its solver is not installed."""

import operator
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import maoeacs_deap as cs
from benchmarks import jobs

SOLVERS = {"bracket": "skfem", "grid": "pypower", "heat_pump": "CoolProp", "solar": "pvlib", "water": "wntr"}


@pytest.mark.parametrize("name", jobs.JOBS)
def test_a_middling_design_lies_behind_the_reference_front(name):
    if name in SOLVERS:
        pytest.importorskip(SOLVERS[name])
    elif not shutil.which("ngspice"):
        pytest.skip("needs ngspice on the PATH")
    problem, reference, specs = jobs.job(name)
    assert 6 <= problem.n_var <= 20 and 4 <= problem.n_obj <= 6
    signs = -np.sign(problem.weights)
    front = cs.read_table(jobs.FOLDER / "references" / f"{name}.csv", problem.objective_names).values
    assert reference.share(front) == pytest.approx(1, abs=0.01)
    assert all((signs * (front - spec) <= 0).all(axis=1).any() for spec in specs), "each can be met"
    F, _ = problem.assess(np.rint((problem.low + problem.up) / 2 * 1e3) / 1e3)
    assert np.isfinite(F).all() and reference.share(np.vstack([front, F])) < 1.01


def test_a_case_that_fails_costs_no_other_case(tmp_path, monkeypatch, capsys):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "1")  # run_all sets them, and this puts them back
    monkeypatch.setattr(jobs, "ProcessPoolExecutor", lambda workers, context: ThreadPoolExecutor(workers))
    log = tmp_path / "runs.jsonl"
    with pytest.raises(ZeroDivisionError), warnings.catch_warnings():
        jobs.run_all(operator.truediv, [(1, 0), (1, 2), (1, 4)], log, 1)
    assert "(1, 0) failed" in capsys.readouterr().err
    assert jobs.run_all(None, [(1, 2), (1, 4)], log, 1) == {(1, 2): 0.5, (1, 4): 0.25}


def test_a_run_that_was_cut_off_is_compared_at_the_evaluations_that_it_made(capsys):
    import shares

    found = {
        ("ours", "grid", 30, 1): {"curve": [[10, 0.1], [20, 0.3], [30, 0.9]], "made": 30},
        ("slow", "grid", 30, 1): {"curve": [[10, 0.2], [20, 0.4], [30, 0.5]], "made": 24},
    }
    shares.table_of_cut_offs(found, ["ours", "slow"], ["grid"], 30)
    assert "| grid | 0.400 (0.300) |" in capsys.readouterr().out
