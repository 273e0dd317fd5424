import re
import runpy
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

import maoeacs_deap as cs
from maoeacs_deap.cli import main

EXAMPLES = ROOT / "examples"
PAGES = [page for page in sorted(ROOT.glob("docs/*.md")) if "```python" in page.read_text("utf-8")]
AS_SCRIPTS = (
    "README",
    "cluster",
    "deap",
    "genomes",
    "optuna",
    "parallel",
    "rivals",
)  # these change a process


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


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.stem)
def test_the_code_in_the_docs_runs(python, write, page, tmp_path, monkeypatch, capsys):
    script = write("page.py", "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)))
    if page.stem in AS_SCRIPTS:
        done = python(script)
        assert done.returncode == 0 and done.stdout and "Warning" not in done.stderr, done
    else:
        monkeypatch.chdir(tmp_path)
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            runpy.run_path(str(script))
        assert capsys.readouterr().out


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


def test_the_optuna_example(python):
    done = python(EXAMPLES / "in_optuna.py")
    assert done.returncode == 0 and not done.stderr, done
    assert float(re.search(r"has (\S+) kg", done.stdout)[1]) < 2.2, "the least possible mass is 1.71 kg"


def test_the_manuals_links_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, path, anchor)


@pytest.mark.long
def test_the_labs_page_runs_from_the_shell(tmp_path, monkeypatch, capsys, no_pictures):
    """Its commands run in this process, which saves their start-up."""
    monkeypatch.chdir(shutil.copytree(EXAMPLES / "formulation", tmp_path / "lab"))
    page, said = (ROOT / "docs/lab.md").read_text("utf-8"), ""
    assert Path("enamel.py").read_text("utf-8").split("\n", 2)[2] in page
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.S))
    for added, line in re.findall(r"cat >> enamel.py <<END\n(.*?)END\n|([^\n]+)\n", script, re.S):
        (command, _, sheet), model = line.partition(" > "), Path("enamel.py")
        if added:
            text = model.read_text("utf-8") + added
            monkeypatch.chdir(shutil.copytree(".", tmp_path / "later"))  # a process imports a file only once
            model.write_text(text, "utf-8")
        elif command.startswith("python"):
            runpy.run_path("bench.py")["fill"](*command.split()[2:])
        else:
            assert main(command.split()[1:]) == 0
            said += (printed := capsys.readouterr()).out + printed.err
            sheet and Path(sheet).write_text(printed.out, "utf-8")
    assert (
        "2 of these 10 designs" in said and "Still missing: salt_spray of ids 10, 11, 12, 13, 14, 15." in said
    )
    history = pd.read_csv("enamel-results/history.csv")
    assert {*history.status} == {"ok"} and len(history) == 28 and {*history.catalyst[16:22]} == {"none"}
    assert {*history[10:][["resin", "hardener", "pigment", "solvent", "talc"]].sum(axis=1)} == {100}
    assert history.oven[10:].groupby(lambda row: (row - 10) // 6).nunique().tolist() == [1, 1, 1]
    assert not history.talc[:22].any() and (history.talc[22:] > 0).sum() >= 3, "the new ingredient is tried"
