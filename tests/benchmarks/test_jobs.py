"""The jobs of experiments/jobs. Each is skipped where its solver is not installed."""

import json
import operator
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import spearmanr

import maoeacs_deap as cs
from benchmarks import jobs, responses
from maoeacs_deap.problems.source import load

SOLVERS = {"bracket": "skfem", "grid": "pypower", "heat_pump": "CoolProp", "solar": "pvlib", "water": "wntr"}


@pytest.mark.processes
@pytest.mark.parametrize("name", jobs.JOBS)
def test_a_middling_design_lies_behind_the_reference_front(name):
    if name in SOLVERS:
        pytest.importorskip(SOLVERS[name])
    elif name == "amplifier" and not shutil.which("ngspice"):
        pytest.skip("needs ngspice on the PATH")
    problem, reference, specs = jobs.job(name)
    assert 6 <= problem.n_var <= 20 and 4 <= problem.n_obj <= 6
    signs = -np.sign(problem.weights)
    front = cs.read_table(jobs.FOLDER / "references" / f"{name}.csv", problem.objective_names).values
    assert reference.share(front) == pytest.approx(1, abs=0.01)
    assert all((signs * (front - spec) <= 0).all(axis=1).any() for spec in specs), "each can be met"
    F, _ = problem.assess(np.rint((problem.low + problem.up) / 2 * 1e3) / 1e3)
    assert np.isfinite(F).all() and reference.share(np.vstack([front, F])) < 1.01
    X = problem.low + np.random.default_rng(0).random((12, problem.n_var)) * (problem.up - problem.low)
    X[:, [*problem.integer]] = np.rint(X[:, [*problem.integer]])
    F, estimates = problem.evaluate(X), jobs.rough_model(name)(X)
    agreement = [
        spearmanr(y, F[:, problem.objective_names.index(output)], nan_policy="omit")[0]
        for output, y in estimates.items()
    ]
    assert np.mean(agreement) > 0.3, "the rough model knows something of the job"


def test_the_rugged_jobs_give_textbook_values():
    coating, muffler, yagi = (
        load(str(jobs.FOLDER / f"{name}.py")) for name in ("coating", "muffler", "yagi")
    )
    bare, quarter_wave = np.zeros((1, 8)), np.eye(8)[[1]] * 550 / 4 / 1.46
    assert coating.reflectance(bare, np.array([550.0])) == pytest.approx((0.52 / 2.52) ** 2)
    assert coating.reflectance(quarter_wave, np.array([550.0])) == pytest.approx(
        ((1.52 - 1.46**2) / (1.52 + 1.46**2)) ** 2
    )
    assert yagi.half_waves(np.array(0.5)) == pytest.approx(-12.5 - 29.9j, abs=0.1)
    chamber = {
        name: np.array([value])
        for name, value in dict(length0=0.3, diameter0=0.15, inlet0=0, link0=0).items()
    }
    loss = 10 * np.log10(1 + (9 - 1 / 9) ** 2 / 4)  # of a plain chamber that is a quarter wave long
    assert muffler.losses(chamber, np.array([400.0]), range(1)) == pytest.approx(loss, abs=0.1)


def test_a_case_that_fails_costs_no_other_case(tmp_path, monkeypatch, capsys):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "1")  # run_all sets them, and this puts them back
    monkeypatch.setattr(jobs, "ProcessPoolExecutor", lambda workers, context: ThreadPoolExecutor(workers))
    log = tmp_path / "runs.jsonl"
    with pytest.raises(ZeroDivisionError), warnings.catch_warnings():
        jobs.run_all(operator.truediv, [(1, 0), (1, 2), (1, 4)], log, 1)
    assert "(1, 0) failed" in capsys.readouterr().err
    assert jobs.run_all(None, [(1, 2), (1, 4)], log, 1) == {(1, 2): 0.5, (1, 4): 0.25}


def test_the_overview_takes_each_share_from_the_smallest_budget_that_reaches_it(tmp_path, capsys):
    import shares

    runs = [(name, 30, [[30, 0.2 + (name == "yagi") * 0.4]]) for name in jobs.RUGGED]
    runs += [(name, 100, [[30, 0.1], [100, 0.5]]) for name in (*jobs.RUGGED, "grid")]
    lines = (
        json.dumps([["surrogate", name, budget, 1], {"curve": curve}, 0]) for name, budget, curve in runs
    )
    (tmp_path / "log").write_text("\n".join(lines))
    shares.overview(tmp_path / "log", tmp_path / "shares.png")
    assert "| surrogate |  |  |  | 0.250 |  | 0.500 |" in capsys.readouterr().out


@pytest.mark.parametrize("name", responses.FRONTS)
def test_a_job_with_responses_lies_behind_its_reference_front(name):
    job = responses.job(name)
    centre = {key: np.array([(kind.low + kind.up) / 2]) for key, kind in job.file.variables.items()}
    outputs = job.file.evaluate(centre)
    F, _ = responses.figures(job.file, centre, outputs)
    assert max(y.size for y in outputs.values()) > 1
    assert 0 <= job.middle.share(F) < 1
    assert 0 <= job.whole.share(F) < 1
