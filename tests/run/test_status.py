"""A run's progress, its patience, and `maoeacs status` and `explore`."""

import json
import os
import re
import subprocess
import sys

import moocore
import numpy as np
import pytest
from helpers import ROOT, plane, same, small, wait_for

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.results import showing
from maoeacs_deap.results.page.data import page_data

MODEL = """
import os, time, maoeacs_deap as cs
open("imports", "a").write("x")
low, up, weights, pop_size, max_evals, on_error = [0, 0], [1, 1], (-1, 1), 20, 200, "fail"
spec = {"f1": cs.AtMost(0.5), "f2": cs.AtLeast(7)}
constraints = lambda x: [0.1 - x[0]]

def evaluate(x):
    while cs.current_id() >= 70 and os.path.exists("hold"):
        open("waiting", "w").close()
        time.sleep(0.02)
    if x[1] > 0.8:
        raise ArithmeticError(f"no \\x1b[2Jconvergence at {x[1]}")
    return x[0], x[0] + x[1]
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def status(capsys, path):
    capsys.readouterr()
    assert main(["status", str(path)]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("m", [2, 3, 5])
def test_the_curve_is_the_hypervolume_on_the_last_fronts_scale(m):
    def sphere(x):
        return (
            x[:m] / (np.linalg.norm(x[:m]) + 1e-9) * (1 + x[m]) * 10.0 ** np.arange(m) * [-1, *[1] * (m - 1)]
        )

    signs = np.array([1, *[-1] * (m - 1)])
    result = cs.optimize(sphere, 0.01, 1, signs, n_var=m + 1, max_evals=600, seed=1, variant="plus")
    front, F = -signs * result.F, -signs * result.history.F
    scaled = np.maximum(F - front.min(axis=0), 0) / (1.1 * np.ptp(front, axis=0))
    curve = showing.hypervolume(result)
    exact = [moocore.hypervolume(scaled[: int(n)], ref=np.ones(m)) for n in curve[::20, 0]]
    assert curve[::20, 1] == pytest.approx(exact, abs=0.015) and curve[-1, 0] == 600
    assert np.array_equal(result.plot("convergence").axes[-1].lines[0].get_xydata(), curve)


@pytest.mark.long
def test_patience_ends_the_same_run_early_and_for_good(tmp_path):
    options = {"max_evals": 50_000, "patience": 400, "variant": "plus", "checkpoint": tmp_path / "run.npz"}
    result = small(plane, **options)
    assert result.stopped_by == cs.Result.load(options["checkpoint"]).stopped_by == "converged"
    assert 400 < result.evaluations < 10_000 and "no longer gained" in result.summary()
    assert small(plane, **options).evaluations == result.evaluations
    longer = small(plane, **options | {"patience": 2000})
    whole = small(
        plane,
        max_evals=50_000,
        variant="plus",
        history=True,
        callback=lambda r: r.evaluations >= longer.evaluations,
    )
    assert longer.evaluations > result.evaluations and same(longer, whole)
    with pytest.raises(ValueError, match="history cannot be False"):
        small(plane, patience=10, history=False)


@pytest.mark.parametrize("kind", ["spec", "constraint"])
def test_patience_lasts_while_an_unmet_goal_comes_closer(kind):
    def gap(x):
        return 1 + 100 * 0.95 ** min(cs.current_id(), 300)

    def evaluate(x):
        return {"f1": 0, "f2": 0, "f3": 0, "gap": gap(x)} if kind == "spec" else ((0, 0, 0), [gap(x)])

    goal = {"spec": {"gap": cs.AtMost(0)}} if kind == "spec" else {"constraints": True}
    result = small(evaluate, max_evals=2000, patience=40, noisy=False, **goal)
    assert (result.stopped_by, result.evaluations) == ("converged", 220)  # 100·0.95^179·(1 − 0.95^40) < 1%


def test_an_optimizer_out_of_patience_asks_for_nothing_until_a_gain_comes():
    search = cs.Optimizer([0], [1], (-1, -1), patience=5, surrogate=False, seed=1)
    while trials := search.ask():
        search.tell(trials[0].id, [1.0 + (trials[0].id < 3), 2.0])
    assert (search.result().evaluations, search.result().stopped_by) == (9, "converged")
    search.add([0.5], [0.5, 0.5])
    assert search.ask() and search.result().stopped_by is None


@pytest.mark.processes
@pytest.mark.usefixtures("no_pictures")
def test_a_results_folder_patience_counts_though_the_files_code_reads_it(write):
    box = "low, up, weights, pop_size, max_evals, patience = [0], [1], (-1, -1), 10, 300, 20\n"
    assert main(["solve", str(write("model.py", f"{box}evaluate = lambda x: (x[0] > 2, patience)"))]) == 0
    assert cs.Result.load("model-results/result.npz").stopped_by == "converged"


@pytest.mark.processes
def test_status_and_explore_follow_a_run_without_disturbing_it(write, tmp_path, capsys):
    job = ["solve", str(write("model.py", MODEL)), "--seed", "1"]
    command, out = [sys.executable, "-m", "maoeacs_deap", *job], tmp_path / "model-results"
    (tmp_path / "hold").touch()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        try:
            wait_for(lambda: (tmp_path / "waiting").exists())
            wait_for(lambda: "Running: 6" in status(capsys, out) or "Running: 7" in status(capsys, out))
            imports, text = (tmp_path / "imports").read_text(), status(capsys, out)
            assert main(["explore", str(out)]) == 0 and (out / "front.html").exists()
            assert (tmp_path / "imports").read_text() == imports
        finally:
            run.kill()
    assert re.match(r"Running: \d+ of 200 evaluations done, last saved \d+ s ago; about \d+ s left", text), (
        text
    )
    assert re.search(
        r"\n[1-9]\d* pending, \d+ infeasible.\n  \d+ failed as: ArithmeticError: no \?\[2Jconv", text
    )
    assert text.count("failed as") == 1 and re.search(r"f2 at least 7: met by 0 of \d+, at best 1\.", text)
    assert "Best of each objective: f1 = " in text and "least shortfall" in text
    assert status(capsys, out / "checkpoint.npz").startswith("Stopped (killed): ")

    os.remove(tmp_path / "hold")
    assert main(job) == 1
    summary = capsys.readouterr().out.rpartition("Designs, result")[0]
    assert status(capsys, out) == "Finished: 200 of 200 evaluations done.\n" + summary
    assert status(capsys, out / "result.npz") == summary


@pytest.mark.long
def test_200_looks_leave_a_seeded_run_as_it_is(tmp_path, capsys):
    def evaluate(x):
        said.append(status(capsys, tmp_path / "run.npz"))
        return plane(x)

    said = []
    assert same(small(evaluate, max_evals=200, checkpoint=tmp_path / "run.npz"), small(plane, max_evals=200))
    assert len(said) == 200 and "No result yet" in said[0] and "20 pending" in said[0] and "left" in said[-1]


@pytest.mark.processes
@pytest.mark.usefixtures("no_pictures")
def test_solve_rewrites_its_page_as_it_goes(write, monkeypatch):
    monkeypatch.setattr("maoeacs_deap.cli.results_folder.FIRST_PAGE", 0)
    model = """
        import shutil, maoeacs_deap as cs
        low, up, weights, pop_size, max_evals = [0, 0], [1, 1], (-1, 1), 20, 40

        def evaluate(x):
            if cs.current_id() == 30:
                shutil.copy("model-results/front.html", "then.html")
            return x
    """
    assert main(["solve", str(write("model.py", model))]) == 0
    for name, count in (("then.html", 20), ("model-results/front.html", 40)):
        with open(name, encoding="utf-8") as page:
            data = json.loads(re.search(r'application/json">(.*?)</script>', page.read())[1])
        assert len(data["ids"]) == count and isinstance(data["importance"], dict) == (count == 40)


def test_status_of_a_lab_an_interrupted_run_and_what_is_neither(tmp_path, capsys):
    search = cs.Optimizer([0], [1], (-1, -1), checkpoint=tmp_path / "lab.npz")
    search.tell(search.ask(3)[0].id, "failed")
    assert status(capsys, tmp_path / "lab.npz").splitlines()[:3] == [
        "Open for ask and tell: 1 evaluations done.",
        "No result yet, after 1 evaluations (1 failed).",
        "2 pending, 0 infeasible.",
    ]
    small(plane, checkpoint=tmp_path / "run.npz", callback=lambda result: True)
    assert status(capsys, tmp_path / "run.npz").startswith("Stopped (callback): 20 of 400")
    (tmp_path / "notes.npz").write_text("no archive")
    for command in (["explore", "lab.npz"], ["status", "."], ["status", "absent"], ["status", "notes.npz"]):
        assert main(command) == 2 and "maoeacs: error" in capsys.readouterr().err


@pytest.mark.long
def test_every_stored_file_of_every_version_has_a_status_and_a_page(capsys):
    files = sorted((ROOT / "tests" / "data").glob("formats-v*/**/*.npz"))
    assert {"formats-v1", "formats-v2", "formats-v3"} <= {part for file in files for part in file.parts}
    files.remove(ROOT / "tests/data/formats-v5/copies.npz")  # what monte_carlo saves is no run
    for file in files:
        result = cs.Result.load(file)
        assert result.summary() in status(capsys, file)
        assert page_data(result, importance=False)["kinds"].count("front") == len(result.X)
