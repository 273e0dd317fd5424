"""DEAP selections as a study's algorithms."""

from pathlib import Path

import numpy as np
import pytest
from helpers import read_csv

import maoeacs_deap as cs
from maoeacs_deap.cli import main

pytestmark = pytest.mark.usefixtures("no_pictures")
SMALL = ["run", "--problems", "MaF1/3", "--pop-size", "15", "--max-evals", "1000", "--runs", "2"]
MINE = """
    from functools import partial
    from deap import tools

    fast = partial(tools.selNSGA2, nd="log")
    remembering = tools.selNSGA3WithMemory(tools.uniform_reference_points(3, 4))
    too_few = lambda population, count: population[: count - 1]

    def recording(population, count):
        with open("calls", "a") as file:
            print(count, min(one[0] for one in population), max(one[1] for one in population), file=file)
        return tools.selNSGA2(population, count)

    def search(problem, pop_size, max_evals=0, seed=0):
        return [problem.low]
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    write("chosen.py", MINE)


def figures(folder="results"):
    return {(row["algorithm"], row["run"]): row | {"seconds": 0} for row in read_csv(f"{folder}/runs.csv")}


@pytest.mark.long
def test_selections_enter_as_they_are_and_beat_a_random_one():
    names = [f"deap.tools:{name}" for name in ("selNSGA2", "selSPEA2", "selNSGA3")]
    names += ["chosen.py:fast", "chosen.py:remembering", "maoeacs_deap:selDSA"]
    assert main([*SMALL, "--algorithms", "deap.tools:selRandom", *names]) == 0
    rows = figures()
    assert {row["evaluations"] for row in rows.values()} == {"1000"}
    by_chance = min(float(rows["deap.tools:selRandom", run]["igd"]) for run in "12")
    assert max(float(rows[name, run]["igd"]) for name in names for run in "12") < by_chance / 2


@pytest.mark.processes
def test_a_run_does_not_depend_on_the_runs_before_it(tmp_path):
    job = [*SMALL, "--algorithms", "chosen.py:remembering"]
    assert main([*job, "--problems", "MaF1/3", "MaF4/3", "--out", "serial"]) == 0
    assert main([*job, "--problems", "MaF4/3", "--workers", "2"]) == 0
    assert figures() == figures("serial")


def test_a_selection_sees_only_feasible_designs_in_their_own_senses(write):
    write(
        "limited.py",
        """
        low, up, weights = [0, 0, 0], [1, 1, 1], (-1, 1)
        constraints = lambda x: 0.8 - x[0]
        evaluate = lambda x: (x[0], x[0] - x[2] if x[1] < 0.5 else float("nan"))
        """,
    )
    assert main([*SMALL, "--problems", "limited.py", "--algorithms", "chosen.py:recording"]) == 0
    calls = np.loadtxt("calls")
    assert calls[:, 1].min() >= 0.8
    assert calls[:, 2].max() < 0.5
    (file,) = Path("results/runs").glob("*/*/run01.csv")
    assert np.median(cs.read_table(file).values[:, 2]) < 0.05, "the second objective is maximised"


def test_with_few_evaluations_the_population_is_that_of_the_peers():
    job = ["run", "--study", "few", "--problems", "MaF9/3", "--max-evals", "100", "--runs", "1"]
    assert main([*job, "--algorithms", "chosen.py:recording"]) == 0
    assert np.loadtxt("calls")[:, 0].tolist() == [10] * 9


def test_a_search_with_defaults_is_no_selection():
    assert main([*SMALL, "--algorithms", "chosen.py:search"]) == 0
    assert figures()["chosen.py:search", "1"]["evaluations"] == "0"


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("deap.tools:selTournament", 2, "'tournsize'. functools.partial"),
        ("deap.tools:selNSGA3WithMemory", 2, "is a class"),
        ("chosen.py:too_few", 1, "returned 14 individuals for k = 15"),
    ],
)
def test_a_selection_that_cannot_work_says_why(capsys, name, code, message):
    assert main([*SMALL, "--algorithms", name]) == code
    assert message in capsys.readouterr().err
