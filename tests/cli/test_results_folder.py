"""No file of a results folder is replaced by one that knows less."""

import errno

import pytest
from helpers import read_csv

import maoeacs_deap as cs
from maoeacs_deap.cli import main, solve
from maoeacs_deap.storage.storage import Storage

MODEL = """
import maoeacs_deap as cs

variables = {"x": cs.Real(0, 1), "kind": cs.Choice(["a", "b"])}
objectives = {"cost": "min", "life": "max"}
pop_size = 4


def evaluate(d):
    print(d, file=open("calls", "a"))
    return "failed" if 0.3 < d["x"] < 0.6 else {"cost": d["x"], "life": d["x"] ** 0.5, "note": d["kind"]}
"""


@pytest.fixture(autouse=True)
def model(write, tmp_path, monkeypatch):
    write("m.py", MODEL)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cs.Result, "plot", lambda *arguments: None)
    monkeypatch.setattr(cs.Result, "explore", lambda *arguments, **options: None)
    monkeypatch.setattr(solve, "optimize", lambda *given, timeout, **options: cs.optimize(*given, **options))
    monkeypatch.setattr("maoeacs_deap.evaluation.autosave.PAUSE", 0)


def run(budget):
    return main(["solve", "m.py", "--seed", "1", "--max-evals", str(budget)])


def no_space(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_after_a_full_disk_a_restart_recovers_what_only_the_table_has(tmp_path, monkeypatch, capsys):
    save = Storage.save
    with monkeypatch.context() as full:
        full.setattr(cs.Result, "save", no_space)
        full.setattr(
            Storage, "save", lambda *a, **notes: no_space() if a[1].evaluations > 12 else save(*a, **notes)
        )
        assert run(60) == 2
        error = capsys.readouterr().err.splitlines()[-1]
        assert "result.npz could not be written" in error and "No space left" in error
        assert "60 evaluations: m-results/history.csv" in error and "holds 12 of them" in error
        before = read_csv("m-results/history.csv")
        assert run(60) == 2 and "history.csv has 60 evaluations" in capsys.readouterr().err
    assert run(64) == 0 and "Recovered 48 evaluations" in capsys.readouterr().err
    after = read_csv("m-results/history.csv")
    assert len(before) == 60 and after[:60] == before and len(after) == 64
    assert len((tmp_path / "calls").read_text().splitlines()) == 64
    assert cs.Result.load("m-results/result.npz").failures == sum(r["status"] == "failed" for r in after) > 0


def test_a_fresh_run_keeps_the_files_of_the_earlier_one(tmp_path, capsys):
    for budget in (40, 20, 24):
        (tmp_path / "m-results/checkpoint.npz").unlink(missing_ok=True)
        assert run(budget) == 0
    assert [len(read_csv(f"m-results/history{n}.csv")) for n in (".1", ".2", "")] == [40, 20, 24]
    assert cs.Result.load("m-results/result.1.npz").evaluations == 40
    assert "are kept as history.2.csv" in capsys.readouterr().err


def test_a_resumed_run_replaces_its_own_files(tmp_path):
    assert [run(20), run(40)] == [0, 0]
    assert [path.name for path in tmp_path.glob("m-results/history*")] == ["history.csv"]
