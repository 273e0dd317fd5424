"""In a model file, a name that is an option is that option."""

import inspect
import uuid
from pathlib import Path

import pytest

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.domain.options import OPTIONS_OF_OPTIMIZE
from maoeacs_deap.problems import source

MODEL = """import maoeacs_deap as cs
variables = {"w": cs.Real(1, 5), "h": cs.Real(1, 9)}
objectives = {"mass": "min", "sag": "min"}
def evaluate(d):
    return {"mass": d["w"] * d["h"], "sag": 1 / d["h"], "stress": d.get("load", 900) / (d["w"] * d["h"] ** 2)}
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text):
        path = Path(f"m{uuid.uuid4().hex}.py")
        path.write_text(MODEL + text)
        return str(path)

    return write


def test_every_argument_of_optimize_is_an_option():
    assert {"evaluate", *OPTIONS_OF_OPTIMIZE} == set(inspect.signature(cs.optimize).parameters)


def test_options_count_though_the_files_code_reads_them(model):
    path = model(
        'conditions = {"load": [900, 1800]}\nscatter = {"w": 0.1}\npatience = 50\n'
        "def draw(axes):\n    axes.scatter(len(conditions), patience)\n"
    )
    assert source.load_problem(path).variable_names == ("w", "h", "load")
    assert source.settings(path) == {"scatter": {"w": 0.1}, "patience": 50}


@pytest.mark.processes
def test_the_files_settings_reach_the_run_and_a_flag_overrides_them(model, capsys):
    path = model("seed, variant, workers, timeout, max_evals, pop_size = 7, 'paper', 2, 60, 40, 4\n")
    assert main(["solve", path, "--out", "out", "--max-evals", "48"]) == 0
    result = cs.Result.load("out/result.npz")
    assert (result.seed, result.variant, result.evaluations) == (7, "paper", 48)
    assert "sets pop_size, max_evals, seed, variant, workers, timeout" in capsys.readouterr().err


def test_the_files_seed_fixes_a_campaign(model, capsys):
    path = model("seed = 7\n")
    sheets = []
    for out in "ab":
        assert main(["ask", path, "-n", "3", "--out", out]) == 0
        sheets.append(capsys.readouterr().out)
    assert sheets[0] == sheets[1]


@pytest.mark.long
@pytest.mark.parametrize("command", ["solve", "ask"])
@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('spec = {"stress": (0, 20)}', "spec"),
        ('scatter, min_yield = {"w": 0.1}, 95', "min_yield"),
        ("from random import seed", "seed"),
        ("timeout = 'long'", "timeout"),
        ("variant = 'best'", "variant"),
        ("workers = 0", "workers"),
        ("on_error = 'skip'", "on_error"),
        ("noisy = 'yes'", "noisy"),
        ("allowed = [1, 2]", "allowed"),
        ("conditions = 3", "conditions"),
        ("constraints = [abs]", "constraints"),
        (
            "problem = cs.Model(evaluate, variables=variables, objectives=objectives)\n"
            "conditions = {'load': [1]}",
            "conditions",
        ),
    ],
)
def test_a_wrong_value_is_refused(model, capsys, command, text, name):
    assert main([command, model(text), "--max-evals", "40"]) == 2
    assert name in capsys.readouterr().err.splitlines()[-1]
