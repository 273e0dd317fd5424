"""`conditions=`: every design counts by its worst case, and only once all its conditions are known."""

import io
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import maoeacs_deap as cs
from maoeacs_deap.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
CONDITIONS = {"load": [1.0, 2.0, 1.5], "medium": ["air", "oil"]}
LISTED = [dict(zip(CONDITIONS, values)) for values in itertools.product(*CONDITIONS.values())]
SPEC = {"heat": cs.Between(0.5, 2.2), "life": cs.AtMost(2.6), "mass": cs.AtMost(1.5)}
PART = {
    "variables": {"x": cs.Real(0, 1), "y": cs.Real(0, 1)},
    "objectives": {"mass": "min", "life": "max"},
    "conditions": CONDITIONS,
    "spec": SPEC,
    "seed": 1,
}
MODES = {"surrogate": {"surrogate": True, "max_evals": 60}, "plus": {"pop_size": 8, "max_evals": 240}}


def part(d):
    x, y, load, is_oil = d["x"], d["y"], d["load"], d["medium"] == "oil"
    heat = load * (1.5 - x) + 0.3 * is_oil * (y - 0.5)
    return {"mass": x + y, "life": 1 + (x + 2 * y) / load + 0.1 * is_oil, "heat": heat, "tag": f"x{x:.2f}"}


def assert_is_true(result, evaluate=part, listed=LISTED):
    """Hold each design against the evaluator itself."""
    for design in map(result.design, range(len(result.X))):
        truth = [condition | evaluate(design.variables | condition) for condition in listed]
        assert design.by_condition == truth and list(design.variables) == ["x", "y"]
        assert design.objectives == {"mass": truth[0]["mass"], "life": min(one["life"] for one in truth)}
        missed = {
            n for n, limit in result.spec.items() for one in truth if not limit.low <= one[n] <= limit.up
        }
        assert design.misses.keys() == missed and result.feasible == (not missed)


@pytest.mark.long
@pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
def test_the_front_holds_for_the_worst_case_and_costs_fewer_calls(mode, tmp_path):
    calls = {}
    result = cs.optimize(lambda d: calls.setdefault(cs.current_id(), d) and part(d), **PART, **mode)
    assert_is_true(result)
    frame = result.history.to_frame()
    assert result.feasible and result.evaluations == len(calls) == mode["max_evals"]
    assert frame[["x", "y", "load", "medium"]].to_dict("records") == [calls[i] for i in frame.id]
    assert frame.duplicated(["x", "y", "load", "medium"]).sum() <= 1, "the repeat that looks for noise"
    assert len(frame.drop_duplicates(["x", "y"])) > 1.5 * len(frame) / len(LISTED)
    assert "met under all 6 conditions" in result.summary() and "heat is worst at load = " in result.summary()
    assert result.logbook[-1]["ideal"][1] <= 2.6 and result.logbook[-1]["nadir"][0] <= 1.5, "within the spec"
    result.save(tmp_path / "result")
    assert_is_true(loaded := cs.Result.load(tmp_path / "result"))
    assert loaded.summary() == result.summary() and list(loaded.to_frame())[:4] == ["x", "y", "mass", "life"]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_no_design_is_feasible_while_a_condition_is_untried_or_has_failed(seed):
    """Results come late and in any order, fail or are abandoned. The result is held to what was told."""
    rng, told, claims = np.random.default_rng(seed), {}, 0
    options = {"surrogate": seed == 0, "seed": seed, "spec": {"heat": cs.AtMost(2.9)}}
    search = cs.Optimizer(**PART | options)
    for _ in range(30 if seed == 0 else 70):
        search.ask(int(rng.integers(1, 4)))
        for trial in rng.permutation(np.fromiter(search.pending, object))[:2]:
            key, fate = (
                tuple(trial.variables.values()),
                rng.choice(["ok", "failed", "abandoned"], p=[0.92, 0.05, 0.03]),
            )
            told[key] = fate
            search.abandon(trial.id) if fate == "abandoned" else search.tell(
                trial.id, part(trial.variables) if fate == "ok" else "failed"
            )
        try:
            result = search.result()
        except cs.EvaluationError as error:
            assert "under all conditions" in str(error)
            continue
        claims += result.feasible
        for x, y in result.X:
            assert [told.get((x, y, *condition.values())) for condition in LISTED] == ["ok"] * len(LISTED)
        assert_is_true(result)
    assert claims


@pytest.mark.long
def test_a_spec_that_one_condition_breaks_is_not_met():
    result = cs.optimize(part, **PART | {"spec": {"heat": cs.AtMost(0.7)}}, **MODES["surrogate"])
    assert_is_true(result)
    assert not result.feasible and result.compromise().misses["heat"] == pytest.approx(0.3, abs=0.05)


def test_constraints_hold_under_all_conditions_and_repair_and_allowed_see_the_design():
    listed = [LISTED[0], LISTED[3]]
    result = cs.optimize(
        part,
        **PART | {"conditions": listed, "spec": None},
        constraints=lambda d: [d["load"] * d["y"] - 1],
        allowed=lambda d: list(d) == ["x", "y"] and d["x"] > 0.3,
        repair=lambda d: {"x": round(d["x"], 2), "y": d["y"]},
        initial=[{"x": 0.5, "y": 0.25}],
        surrogate=True,
        max_evals=40,
    )
    assert_is_true(result, lambda d: part(d) | {"g1": d["load"] * d["y"] - 1}, listed)
    X = result.history.X
    assert 0.4 < result.X[:, 1].max() <= 0.5 and X[0, :2].tolist() == [0.5, 0.25]
    assert all(x == round(x, 2) > 0.3 for x in X[:, 0]) and {*map(tuple, X[:, 2:])} == {
        (1, "air"),
        (2, "oil"),
    }


def test_a_small_space_is_seen_through():
    variables = {"x": cs.Choice([0.6, 1.0]), "y": cs.Integer(0, 1)}
    result = cs.optimize(part, **PART | {"variables": variables, "spec": None}, **MODES["surrogate"])
    assert_is_true(result)
    assert result.stopped_by == "exhausted" and len(result.X) == 4


def test_the_page_and_the_models_show_designs_and_not_calls(tmp_path):
    result = cs.optimize(part, **PART | {"spec": None}, pop_size=8, max_evals=200, patience=150)
    result.explore(tmp_path / "page.html")
    assert list(result.importance(["life"])["life"]) == ["x", "y"] and result.plot("convergence").axes
    assert result.predict([{"x": 0.5, "y": 0.5}])[0]["life"][0] == pytest.approx(1.75, abs=0.02)


def test_a_time_limit_before_any_design_is_complete_does_not_blame_the_evaluator(tmp_path):
    options = PART | MODES["plus"] | {"checkpoint": tmp_path / "c"}
    with pytest.raises(cs.EvaluationError, match="the time limit ended the run, and the same call goes on$"):
        cs.optimize(part, **options, time_limit=0)
    assert cs.optimize(part, **options).feasible


@pytest.mark.long
def test_asynchronous_runs_too():
    with ThreadPoolExecutor(3) as pool:
        result = cs.optimize(part, **PART, **MODES["surrogate"], executor=pool, asynchronous=True)
    assert_is_true(result)
    assert result.evaluations == 60


def test_a_labs_sheet_has_a_column_for_each(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cs.Result, "plot", lambda *arguments: None)
    monkeypatch.setattr(cs.Result, "explore", lambda *arguments, **options: None)
    stated = "\n".join(
        f"{name} = {PART[name]!r}" for name in ("variables", "objectives", "conditions", "spec")
    )
    write("m.py", f"from maoeacs_deap import *\n{stated}")
    for _ in range(3):
        capsys.readouterr()
        assert main(["ask", "m.py", "-n", "10", "--seed", "1"]) == 0
        sheet = pd.read_csv(io.StringIO(capsys.readouterr().out), float_precision="round_trip")
        assert list(sheet) == ["id", "x", "y", "load", "medium", "mass", "life", "heat"]
        sheet.assign(**pd.DataFrame(map(part, sheet.to_dict("records"))).drop(columns="tag")).to_csv(
            "s.csv", index=False
        )
        assert main(["tell", "m.py", "s.csv"]) == 0
    reopened = cs.Optimizer(checkpoint="m-results/checkpoint.npz").result()
    assert_is_true(reopened, lambda d: {name: y for name, y in part(d).items() if name != "tag"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"conditions": {"load": 2}}, r"conditions\['load'\] must be a list"),
        ({"conditions": []}, "conditions must be a dict like"),
        ({"conditions": [{"load": 1}, {"medium": "air"}]}, "each of conditions must name load"),
        ({"conditions": {"load": [1, 1]}}, "one condition twice"),
        ({"conditions": {"x": [1, 2]}}, "x is both a variable"),
        ({"conditions": dict.fromkeys("abcdefghi", [0, 1])}, "above the limit of 256"),
        ({"variables": None, "low": [0], "up": [1]}, "conditions needs variables="),
        ({"max_evals": 5}, "one design needs 6"),
        ({"max_evals": 7, "surrogate": True, "initial": [[0, 0], [1, 1], [0, 1]]}, "needs 5 more calls"),
        ({"history": False}, "history cannot be False"),
    ],
)
def test_what_cannot_work_is_refused_before_any_evaluation(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cs.optimize(pytest.fail, **PART | changes)
