"""What may change when a search is reopened, and what is kept."""

import math

import numpy as np
import pytest
from helpers import Counted, small

import maoeacs_deap as cs
from maoeacs_deap.cli import main

BEAM = {"variables": dict.fromkeys("xy", cs.Real(0, 1)), "objectives": {"cost": "min", "sag": "min"}}
MODES = {
    "plus": {"max_evals": 300},
    "cec2017": {"variant": "cec2017", "pop_size": 20, "max_evals": 300},
    "no history": {"max_evals": 300, "history": False},
    "cec2017, no history": {"variant": "cec2017", "pop_size": 20, "max_evals": 300, "history": False},
    "surrogate": {"surrogate": True, "max_evals": 16},
}
EVERY_MODE = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)


def beam(d):
    return d["x"], 1 - d["x"] + d["y"]


def run(evaluate=beam, **options):
    return cs.optimize(evaluate, **{**BEAM, "seed": 1, **options})


@pytest.mark.parametrize("evaluate", [beam, lambda d: {"cost": 1, "sag": d["x"], "heat": 100}])
def test_another_objective_is_not_the_old_one_renamed(evaluate, tmp_path):
    other, path = {"objectives": {"cost": "min", "heat": "min"}}, tmp_path / "run"
    run(evaluate, max_evals=100, checkpoint=path)
    cs.Optimizer(**BEAM, checkpoint=tmp_path / "campaign")
    before = path.read_bytes()
    for reopen in (
        lambda: run(evaluate, max_evals=200, checkpoint=path, **other),
        lambda: cs.Optimizer(**BEAM | other, checkpoint=tmp_path / "campaign"),
        lambda: cs.Optimizer(**other, checkpoint=tmp_path / "campaign"),
    ):
        with pytest.raises(cs.FileFormatError, match=r"objective_names is \['cost', 'sag'\] there.*as known"):
            reopen()
    assert path.read_bytes() == before


def test_labels_may_change_with_a_warning_but_not_to_the_name_of_another_output(tmp_path):
    def evaluate(x):
        return {"a": x[0], "b": x[1], "c": x[2], "d": x[3]}

    small(evaluate, objective_names=["a", "b", "c"], checkpoint=tmp_path / "c")
    with pytest.raises(cs.FileFormatError, match="objective_names is"):
        small(evaluate, objective_names=["a", "b", "d"], checkpoint=tmp_path / "c")
    with pytest.warns(UserWarning, match="c is now called cost"):
        small(lambda x: x[:3], objective_names=["a", "b", "cost"], checkpoint=tmp_path / "c")


@pytest.mark.long
@EVERY_MODE
@pytest.mark.parametrize("more", [0, 1])
def test_a_resumed_run_neither_returns_nor_evaluates_what_is_no_longer_allowed(mode, more, tmp_path):
    options, budget = mode | {"checkpoint": tmp_path / "c"}, mode["max_evals"]
    if more:
        with pytest.raises(cs.Interrupted):
            run(Counted(beam, budget - 3), **options)
    else:
        run(**options)
    seen = []
    options |= {"allowed": lambda d: d["x"] > 0.7, "max_evals": budget * (1 + more)}
    result = run(lambda d: seen.append(d["x"]) or beam(d), **options)
    assert result.evaluations == options["max_evals"] and min(seen, default=1) > 0.7
    for one in (result, cs.Result.load(tmp_path / "c")):
        assert one.X[:, 0].min() > 0.7 and min(x for x, _ in one.population) > 0.7


@pytest.mark.long
@EVERY_MODE
def test_a_run_starts_again_if_none_of_its_designs_is_allowed(mode, tmp_path):
    options = mode | {"checkpoint": tmp_path / "c"}
    run(**options, allowed=lambda d: d["x"] < 0.3)
    with pytest.raises(cs.EvaluationError, match="no evaluated design is allowed"):
        run(**options, allowed=lambda d: d["x"] > 0.7)
    result = run(**options | {"max_evals": 2 * mode["max_evals"]}, allowed=lambda d: d["x"] > 0.7)
    assert result.X[:, 0].min() > 0.7 and result.evaluations == 2 * mode["max_evals"]


def test_designs_that_are_allowed_again_come_back(tmp_path):
    options = {"max_evals": 300, "checkpoint": tmp_path / "c"}
    first = run(**options)
    run(**options | {"max_evals": 320}, allowed=lambda d: d["x"] > 0.7)
    assert run(**options | {"max_evals": 320}).F[:, 0].min() == first.F[:, 0].min() < 0.1


def test_ask_and_tell_takes_a_new_allowed(tmp_path):
    search = cs.AskTell(**BEAM, max_evals=300, seed=1)
    search.tell(list(map(beam, search.ask())))
    search.ask()
    search.save(tmp_path / "state")
    search = cs.AskTell.load(tmp_path / "state", allowed=lambda d: d["x"] > 0.7)
    assert min(d["x"] for d in search.ask()) > 0.7 and search.result().X[:, 0].min() > 0.7


def test_a_campaigns_file_knows_which_designs_are_not_allowed(tmp_path):
    search = cs.Optimizer(**BEAM, checkpoint=tmp_path / "c", seed=1)
    for trial in search.ask(12):
        search.tell(trial.id, beam(trial.variables))
    for least in (0.5, 0.7):
        search = cs.Optimizer(checkpoint=tmp_path / "c", allowed=lambda d, least=least: d["x"] > least)
        assert np.array_equal(cs.Result.load(tmp_path / "c").X, search.result().X)
        assert search.result().X[:, 0].min() > least


@pytest.mark.parametrize("problem", [{}, BEAM], ids=["from the file", "stated again"])
@pytest.mark.parametrize("strategy", [{}, {"variant": "cec2017"}, {"variant": "plus"}], ids=str)
def test_a_reopened_campaign_keeps_every_setting(strategy, problem, tmp_path):
    settings = {"patience": 7, "pop_size": 6, "max_evals": 50, "seed": 3, "spec": {"cost": cs.AtMost(0.5)}}
    cs.Optimizer(**BEAM, **settings, **strategy, checkpoint=tmp_path / "c").ask(2)
    before = (tmp_path / "c").read_bytes()
    cs.Optimizer(**problem, checkpoint=tmp_path / "c")
    assert (tmp_path / "c").read_bytes() == before


def test_patience_holds_until_it_is_lifted(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    search = cs.Optimizer(**BEAM, patience=5, checkpoint=(path := "m-results/checkpoint.npz"), variant="plus")
    while trials := search.ask():
        search.tell(trials[0].id, (1, 1))
    assert not cs.Optimizer(checkpoint=path).ask() and cs.Optimizer(checkpoint=path, patience=math.inf).ask()
    assert not cs.Optimizer(checkpoint=path, patience=5).ask()
    write("m.py", f"from maoeacs_deap import Real\nvariables, objectives = {(*BEAM.values(),)}")
    assert main(["ask", "m.py"]) == 0 and len(capsys.readouterr().out.splitlines()) == 2
