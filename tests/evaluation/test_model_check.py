"""A resumed run never mixes the results of an edited model with its checkpoint's."""

import itertools
import os
import shutil
import stat
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import stored_runs
from helpers import BOX, DATA, Counted, plane, small

import maoeacs_deap as cs

SCRIPT = """
import sys
import maoeacs_deap as cs

BUDGET = 40
FACTOR = 1.0

def evaluate(d):
    import loads

    with open("calls.txt", "a") as file:
        file.write("x")
    w, h = d["w"], d["h"]
    return {"mass": w * h, "sag": 1 / h, "stress": FACTOR * loads.LOAD / (w * h**2)}

variables = {"w": cs.Real(1, 5), "h": cs.Real(1, 9)}
objectives = {"mass": "min", "sag": "min"}
cs.optimize(evaluate, variables=variables, objectives=objectives, spec={"stress": cs.AtMost(20)},
            pop_size=4, max_evals=BUDGET, seed=1, checkpoint="run.npz")
"""


@pytest.mark.parametrize(
    ("file", "old", "new", "calls", "is_refused"),
    [
        ("script.py", "", "", 0, False),
        ("script.py", "AtMost(20)", "AtMost(30)", 1, False),
        ("script.py", "BUDGET = 40", "BUDGET = 48", 1 + 8, False),
        ("script.py", "FACTOR = 1.0", "FACTOR = 1.001", 2, True),
        ("loads.py", "900", "1800", 2, True),
    ],
)
def test_an_edit_is_refused_only_if_it_changes_a_result(python, tmp_path, file, old, new, calls, is_refused):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "loads.py").write_text("LOAD = 900\n")
    assert python("-B", "script.py").returncode == 0
    saved = (tmp_path / "run.npz").read_bytes()
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    done = python("-B", "script.py")
    assert len((tmp_path / "calls.txt").read_text()) == 40 + calls
    assert bool(done.returncode) == is_refused, done.stderr
    if is_refused:
        assert file in done.stderr.splitlines()[-1]
        assert "stress was" in done.stderr
        assert (tmp_path / "run.npz").read_bytes() == saved


def loaded(x, load):
    return x[0], x[1], load * (2 - x[0] - x[1])


def in_a_notebook(cell):
    namespace = {"__name__": "notebook"}
    exec(cell, namespace)
    return namespace["evaluate"]


CELL = "CASE = {'load': %s}\ndef evaluate(x):\n    return x[0], x[1], CASE['load'] * (2 - x[0] - x[1])"
CLASS = "class Beam:\n    def __call__(self, x):\n        return x[0], x[1], self.load * (2 - x[0] - x[1])\n"


@pytest.mark.long
@pytest.mark.parametrize(
    "make",
    [
        lambda load: partial(loaded, load=load),
        lambda load: lambda x: loaded(x, load),
        lambda load: in_a_notebook(CELL % load),
        lambda load: in_a_notebook(CLASS + f"evaluate = Beam()\nevaluate.load = {load}"),
    ],
)
@pytest.mark.parametrize("history", [True, False])
def test_a_changed_constant_is_noticed_though_no_file_has_changed(make, history, tmp_path):
    options = {"checkpoint": tmp_path / "run.npz", "history": history}
    small(make(1.0), **options)
    assert small(make(1.0), max_evals=440, **options).evaluations == 440
    with pytest.raises(cs.FileFormatError, match="the model has changed.*f3 was"):
        small(make(2.0), max_evals=480, **options)


def test_changed_constraints_are_noticed_in_a_deap_run(tmp_path):
    def run(limit):
        toolbox = cs.make_toolbox(plane, **BOX)
        toolbox.register("evaluate", plane)
        cs.eaMaOEACS(
            toolbox.population(n=20),
            toolbox,
            100,
            constraints=lambda x: [x[0] - limit],
            checkpoint=tmp_path / "run.npz",
        )

    run(2.0)
    run(2.0)
    with pytest.raises(cs.FileFormatError, match="the model has changed"):
        run(-1.0)


def test_an_output_that_scatters_like_a_run_time_does_not_refuse_a_harmless_edit(tmp_path):
    clock = itertools.count()

    def make(comment):
        return lambda x: dict(zip(["f1", "f2", "f3"], plane(x)), time=next(clock), comment=comment)

    small(make("a"), checkpoint=tmp_path / "run.npz")
    small(make("b"), checkpoint=tmp_path / "run.npz")
    assert next(clock) == 400 + 2


NOISY = (
    "import random\nCASE = %r\ndef evaluate(x):\n    return x[0], x[1], CASE['load'] * random.gauss(%r, 0.01)"
)


@pytest.mark.parametrize(
    ("case", "mean", "message"),
    [
        ({"load": 1, "note": 2}, 1, None),
        ({"load": 2}, 1, "is now about"),
        ({"load": 1}, 1.01, "cannot be told"),
    ],
)
def test_under_noise_only_an_edit_beside_the_code_may_pass(case, mean, message, tmp_path):
    run = partial(small, checkpoint=tmp_path / "run.npz")
    first = run(in_a_notebook(NOISY % ({"load": 1}, 1)))
    if message is None:
        assert np.array_equal(run(in_a_notebook(NOISY % (case, mean))).F, first.F)
    else:
        with pytest.raises(cs.FileFormatError, match=message):
            run(in_a_notebook(NOISY % (case, mean)))


def test_a_checkpoint_without_digests_is_checked_if_the_model_is_newer(tmp_path):
    path = shutil.copy(DATA / "formats-v4/paper.npz", tmp_path)
    os.utime(path, (0, 0))
    with pytest.raises(cs.FileFormatError, match="the model has changed"):
        cs.optimize(partial(loaded, load=5), **stored_runs.RUNS["paper"][1], checkpoint=path)


# Runs that end early


@pytest.mark.parametrize(("stop", "is_kept"), [(1500, True), (20_000, True), (20_001, False)])
def test_the_history_is_kept_until_it_outgrows_its_limit(stop, is_kept):
    result = cs.optimize(
        cs.problems.get("MaF1", 4), pop_size=100, callback=lambda result: result.evaluations >= stop
    )
    assert (result.history is not None) == is_kept
    assert not is_kept or result.history.ids.tolist() == list(range(result.evaluations))


@pytest.mark.parametrize(
    ("raised", "caught"), [(OSError, cs.EvaluationError), (KeyboardInterrupt, cs.Interrupted)]
)
def test_dear_evaluations_are_rescued(raised, caught, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(caught):
        small(Counted(plane, 30, raised))
    assert not list(tmp_path.iterdir()), "cheap ones are not"

    monkeypatch.setattr("maoeacs_deap.run.supervisor.WORTH_RESCUING", 0.02)
    with pytest.raises(caught) as error:
        small(Counted(lambda x: time.sleep(0.001) or plane(x), 30, raised))
    (path,) = Path.cwd().iterdir()
    assert str(path) in str(error.value)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    resumed = small(counted := Counted(plane), checkpoint=path)
    assert len(counted.seen) == 400 - 30
    assert np.array_equal(resumed.X, small().X)
