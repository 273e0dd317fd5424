import re
import shutil

import pytest
from helpers import ROOT

import maoeacs_deap as cs
from maoeacs_deap.cli import main

EXAMPLES = ROOT / "examples"


@pytest.mark.benchmark
@pytest.mark.parametrize(
    ("name", "most"),
    [("own_toolbox", 0.14), ("own_loop", 0.15), ("mu_plus_lambda", 0.2), ("deap_operators", 0.25)],
)
def test_examples_approach_their_fronts(python, name, most):
    done = python(EXAMPLES / f"{name}.py")
    values = [float(value) for value in re.findall(r"IGD (\S+)", done.stdout)]
    assert done.returncode == 0 and values and max(values) < most, done


def test_the_scoop_example(python):
    serial = python(EXAMPLES / "under_scoop.py").stdout
    assert "a compromise" in serial and python(EXAMPLES / "under_scoop.py", workers=2).stdout == serial


def test_the_genome_examples_give_one_result_serially_and_on_scoop(python):
    formulas, sets = (python(EXAMPLES / f"{name}.py").stdout for name in ("symbolic_regression", "portfolio"))
    assert float(formulas.splitlines()[-1].split()[1]) < 0.4, "the true law's worst error is about 0.26"
    assert [int(cost) <= 600 for cost in re.findall(r"cost of (\d+)", sets)] == [True] * 5
    assert python(EXAMPLES / "symbolic_regression.py", workers=2).stdout == formulas


def test_other_maps_give_the_serial_result(python):
    done = python(EXAMPLES / "other_maps.py")
    sums = [line.split(": ")[1] for line in done.stdout.splitlines()]
    assert len(sums) == 5 and len(set(sums)) == 1, done


@pytest.mark.parametrize("flags", [[], ["--surrogate"]], ids=str)
def test_the_tuning_example(python, tmp_path, flags):
    done = python(EXAMPLES / "tuning.py", *flags)
    assert done.returncode == 0 and not done.stderr and (tmp_path / "tuning.html").exists(), done
    assert float(done.stdout.splitlines()[1].split()[5]) > 0.3, "the best R²"


@pytest.mark.long
def test_the_calibration_example(tmp_path, monkeypatch, capsys, no_pictures):
    monkeypatch.chdir(tmp_path)
    assert main(["solve", str(EXAMPLES / "calibration/motor.py"), "--seed", "1"]) == 0
    assert "The data determine poorly" in capsys.readouterr().out
    assert cs.Result.load("motor-results/result.npz").compromise().f.max() < 0.35, "the noise is 0.3 K"


@pytest.mark.processes
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_filter_example(tmp_path, monkeypatch, capsys, no_pictures):
    monkeypatch.chdir(tmp_path)
    assert main(["solve", str(EXAMPLES / "filter/low_pass.py"), "--seed", "1", "--max-evals", "40"]) == 0
    assert "The worst point of gain is at frequency (Hz) =" in capsys.readouterr().out
    assert cs.Result.load("low_pass-results/result.npz").feasible


@pytest.mark.processes
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize("model", ["filter/parts.py", "amplifier/production.py"])
def test_the_examples_for_production_start(model, tmp_path, monkeypatch, capsys, no_pictures):
    """So few calls can confirm no yield. The benchmark below has the whole budget."""
    monkeypatch.chdir(tmp_path)
    assert main(["solve", str(EXAMPLES / model), "--seed", "1", "--max-evals", "24"]) == 1
    said = capsys.readouterr().out
    assert "after 24 evaluations (0 failed)" in said
    assert "Real copies confirm" not in said


@pytest.mark.benchmark
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize("model", ["filter/parts.py", "amplifier/production.py"])
def test_ngspice_confirms_the_yield_of_the_examples_for_production(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["solve", str(EXAMPLES / model), "--seed", "1"]) == 0
    assert "Real copies confirm a yield of 95%" in capsys.readouterr().out
    assert main(["monte-carlo", str(EXAMPLES / model)]) == 0


def test_the_optuna_example(python):
    done = python(EXAMPLES / "in_optuna.py")
    assert done.returncode == 0 and not done.stderr, done
    assert float(re.search(r"has (\S+) kg", done.stdout)[1]) < 2.2, "the least possible mass is 1.71 kg"
