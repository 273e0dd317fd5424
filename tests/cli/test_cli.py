import numpy as np
import pytest
from helpers import ROOT, read_csv

import maoeacs_deap as cs
from maoeacs_deap.cli import main

SPRING = str(ROOT / "examples/spring_model.py")
BOX = "low, up, weights, max_evals = [0, 0], [1, 1], (-1, -1), 100\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.processes
def test_solve_writes_named_designs_and_plots_and_resumes(tmp_path, capsys):
    job = ["solve", SPRING, "--max-evals", "1500", "--seed", "1", "--variant", "plus"]
    assert main([*job, "--time-limit", "0"]) in (0, 1) and main(job) == main([*job, "--out", "b"]) == 0
    assert "Resuming" in capsys.readouterr().err
    rows = read_csv("spring_model-results/front.csv")
    assert (
        rows == read_csv("b/front.csv")
        and ",".join(rows[0]) == "wire,diameter,coils,mass,stress,length,travel,id"
    )
    assert all(float(row["stress"]) <= 800 and row["coils"].isdigit() for row in rows)
    assert {path.name for path in (tmp_path / "b").glob("*.png")} == {
        "parallel.png",
        "scatter.png",
        "convergence.png",
    }
    assert main([*job, "--out", "c", "--initial", "b/front.csv"]) == 0
    assert cs.Result.load("c/result.npz").logbook[0]["violation"] == 0


@pytest.mark.processes
@pytest.mark.parametrize(
    ("model", "code", "message"),
    [
        ("low = [0]", 2, "it lacks evaluate, up, weights"),
        ("1 / 0", 1, "ZeroDivisionError"),
        (BOX + "evaluate = sum", 2, "the scalar"),
        (BOX + "evaluate = lambda x: 1 / 0", 1, "--on-error fail"),
        (BOX + "evaluate = tuple; constraints = lambda x: 1", 1, "no feasible design"),
        (BOX + "evaluate = lambda x: x * float('nan')", 1, "all 100 evaluations failed"),
    ],
)
def test_solve_names_what_is_wrong(write, capsys, model, code, message):
    assert main(["solve", str(write("model.py", model))]) == code
    assert message in capsys.readouterr().err


def scores(capsys, *arguments):
    assert main(["score", *arguments]) == 0
    return [float(line.split()[1]) for line in capsys.readouterr().out.splitlines()[1:]]


def test_score_against_a_problem(write, capsys):
    front = cs.problems.get("MaF4", 4).front()
    F = front[::200] * 1.01
    write("other.csv", "\n".join(";".join(map(str, row)).replace(".", ",") for row in F))
    wanted = [
        f(F, front) for f in (cs.indicators.igd, cs.indicators.igd_plus, cs.indicators.normalized_hypervolume)
    ]
    assert scores(capsys, "other.csv", "--problem", "maf4") == pytest.approx(wanted)
    np.savetxt("ours.csv", np.hstack([F[:, :2], F]), delimiter=",", header="x1,x2,f1,f2,f3,f4", comments="")
    assert scores(capsys, "ours.csv", "--problem", "MaF4") == pytest.approx(wanted)


def test_score_against_a_users_front(write, capsys):
    write("front.txt", "cost yield\n3 0\n0 4\n")
    write("mine.csv", "yield,cost\n4,0\n")
    assert scores(capsys, "mine.csv", "--front", "front.txt") == pytest.approx([2.5, 2, 1 / 11])
    assert scores(capsys, "mine.csv", "--front", "front.txt", "--maximize", "2") == pytest.approx([2.5, 0, 1])
    for arguments, message in [
        ([], "either --problem or --front"),
        (["--problem", "CWDV"], "no known reference"),
        (
            ["--front", str(write("other.csv", "mass,sag\n1,2\n"))],
            "lacks mass, sag: its labels are yield, cost",
        ),
    ]:
        assert main(["score", "mine.csv", *arguments]) == 2 and message in capsys.readouterr().err


def test_score_takes_columns_by_name_or_place(write, capsys):
    write("front.txt", "id cost yield\n1 3 0\n2 0 4\n")
    write("mine.csv", "tool,yield,time,cost\nours,4,9,0\n")
    for columns in (["cost", "yield"], ["yield,cost"], ["4", "2"], []):
        flag = ["--columns", *columns] * bool(columns)
        assert scores(capsys, "mine.csv", "--front", "front.txt", *flag) == pytest.approx([2.5, 2, 1 / 11])
    for flag, message in [([], "--columns chooses"), (["--columns", "cost", "mass"], "lacks mass")]:
        assert main(["score", "mine.csv", "--problem", "MaF1", *flag]) == 2
        assert message in capsys.readouterr().err


@pytest.mark.parametrize("header", [",0,1,2\n", ",a,b,c\n", "id,a,b,c\n", ""])
def test_score_takes_no_row_index_for_an_objective(write, capsys, header):
    F = cs.problems.get("MaF1", 3).front()[5::999] + 0.01
    write("mine.csv", header + "".join(f"{i},{a},{b},{c}\n" for i, (a, b, c) in enumerate(F.tolist())))
    wanted = cs.indicators.igd(F, cs.problems.get("MaF1", 3).front())
    assert scores(capsys, "mine.csv", "--problem", "MaF1")[0] == pytest.approx(wanted)
