"""That "met" is true: real copies check a yield, noise is noticed, and a conflict is named exactly."""

import re
from functools import cache

import numpy as np
import pytest
from helpers import Counted, same
from scipy.stats import norm

import maoeacs_deap as cs
from maoeacs_deap.models.failure_model import FailureModel

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
STRAP = {
    "variables": {"w": cs.Real(2, 10), "t": cs.Real(1, 4)},
    "objectives": {"mass": "min"},
    "spec": {"stress": cs.AtMost(12)},
    "seed": 1,
}
E12 = [1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2, 10]
DIVIDER = {
    "variables": dict.fromkeys(("upper", "lower"), cs.Choice(E12, ordered=True)),
    "objectives": {"ratio": "max"},
    "spec": {"ratio": cs.AtMost(0.4)},
    "scatter": {"upper": cs.Within("1%"), "lower": cs.Within("10%")},
    "seed": 1,
}


def strap(d):
    return {"mass": 0.8 * d["w"] * d["t"], "stress": 100 / (d["w"] * d["t"])}


def divider(d):
    return {"ratio": d["lower"] / (d["upper"] + d["lower"])}


@cache
def from_the_catalogue():
    return cs.optimize(divider, **DIVIDER, max_evals=60)


# Yields


def test_catalogue_parts_get_a_yield_that_real_copies_confirm():
    result = from_the_catalogue()
    design = result.compromise()
    upper, lower = design.variables.values()
    errors = np.random.default_rng(1).uniform(-1, 1, (2, 20_000))
    true = np.mean(
        divider({"upper": upper * (1 + errors[0] / 100), "lower": lower * (1 + errors[1] / 10)})["ratio"]
        <= 0.4
    )
    assert result.feasible
    assert {upper, lower} <= {*E12}
    assert design.copies_checked == 18
    assert design.expected_yield == pytest.approx(true, abs=0.015)
    assert true > 0.94
    assert design.objectives["ratio"] > 0.35
    assert cs.monte_carlo(divider, result, runs=2000).rate == pytest.approx(true, abs=0.02)
    assert f"Real copies confirm a yield of 95% for id {design.id}." in result.summary()


def test_no_copy_lies_beyond_a_tolerance():
    calls = from_the_catalogue().history.to_frame()
    gaps = np.abs(calls["upper"].to_numpy(float)[:, None] / E12 - 1).min(axis=1)
    assert 0.009 < gaps.max() <= 0.01


def test_copies_of_catalogue_parts_come_back_from_every_file(tmp_path):
    result = from_the_catalogue()
    result.save(tmp_path / "result")
    result.history.to_csv(tmp_path / "history.csv")
    result.explore(tmp_path / "page.html", importance=False)
    loaded = cs.Result.load(tmp_path / "result")
    assert loaded.summary() == result.summary()
    assert loaded.production.scatter == DIVIDER["scatter"]
    for known in (loaded, tmp_path / "history.csv"):
        again = cs.Optimizer(**DIVIDER, known=known).result()
        assert np.array_equal(again.history.evaluations.X, result.history.evaluations.X)
        assert again.compromise().copies_checked == 18


@pytest.mark.long
def test_a_lab_is_asked_for_the_copies_and_tells_them_back_by_sheet(tmp_path):
    lab = cs.Optimizer(**DIVIDER, max_evals=50, checkpoint=tmp_path / "lab")
    while trials := lab.ask(10):
        rows = [
            f"{t.id},{t.variables['upper']},{t.variables['lower']},{divider(t.variables)['ratio']}"
            for t in trials
        ]
        (tmp_path / "sheet.csv").write_text("\n".join(["id,upper,lower,ratio", *rows]))
        assert lab.tell_sheet(tmp_path / "sheet.csv") == f"Results: {len(trials)} new."
    assert cs.Result.load(tmp_path / "lab").feasible


def test_the_sheet_is_a_bill_of_materials(tmp_path):
    result = cs.optimize(
        divider, **DIVIDER | {"spec": {"ratio": cs.AtMost(0.38)}, "min_yield": 0.6}, max_evals=60
    )
    result.design_sheet(tmp_path / "sheet.html")
    rows = re.findall(r"<tr><td>(upper|lower)</td>(.*)</tr>", (tmp_path / "sheet.html").read_text("utf-8"))
    assert [("± 1%" in cells, "± 10%" in cells, "the most" in cells) for _, cells in rows] == [
        (True, False, False),
        (False, True, True),
    ]
    design = result.compromise()
    assert design.yield_lost["lower"] == pytest.approx(1 - design.expected_yield, abs=0.01)


def test_monte_carlo_takes_any_design_that_is_written_down():
    """The ratio is 0.4 at the nominal values, so half of the copies pass."""
    check = cs.monte_carlo(divider, from_the_catalogue(), {"upper": 30, "lower": 20}, runs=1000)
    assert check.interval[0] < 0.5 < check.interval[1]


@pytest.mark.parametrize("soil", [cs.Real(2, 2), cs.Real(1.99, 2.01)], ids=["fixed", "narrow"])
@pytest.mark.long
def test_a_quantity_that_is_uncertain_but_not_chosen(soil):
    result = cs.optimize(
        lambda d: {"pumped": d["rate"], "head": 10 - d["rate"] / d["soil"]},
        variables={"rate": cs.Real(0, 20), "soil": soil},
        objectives={"pumped": "max"},
        spec={"head": cs.AtLeast(5)},
        scatter={"soil": 0.2},
        max_evals=60,
        seed=1,
    )
    design = result.compromise().variables
    assert result.feasible
    assert 0.94 < norm.sf(design["rate"] / 5, design["soil"], 0.2) < 0.99


@pytest.mark.long
def test_a_copy_that_fails_is_a_miss():
    def fragile(d):
        return strap(d) if d["w"] * d["t"] >= 10 else np.nan

    result = cs.optimize(fragile, **STRAP, scatter={"t": "2%"}, max_evals=80)
    area = np.prod(result.X)
    assert result.feasible
    assert norm.sf(10, area, 0.02 * area) > 0.92


@pytest.mark.long
def test_a_kink_is_not_hidden_by_a_smooth_model():
    """The gap is the worse of two sides, and the best design would have both tight."""

    def clearance(d):
        return {"size": d["size"], "gap": 1 - d["size"] - abs(d["offset"])}

    variables = {"size": cs.Real(0, 1), "offset": cs.Real(-1, 0.7)}
    problem = {"variables": variables, "objectives": {"size": "max"}, "spec": {"gap": cs.AtLeast(0)}}
    result = cs.optimize(clearance, **problem, scatter={"offset": 0.05}, max_evals=80, seed=1)
    size, offset = result.X[0]
    assert result.feasible
    assert np.diff(norm.cdf([size - 1, 1 - size], offset, 0.05)) > 0.92


def test_a_budget_that_ends_before_the_check_claims_nothing_and_a_larger_one_goes_on(tmp_path):
    options = {**STRAP, "scatter": {"w": 0.05, "t": "2%"}, "checkpoint": tmp_path / "run"}
    result = cs.optimize(strap, **options, max_evals=20)
    assert not result.feasible
    assert "The yield is not confirmed" in result.summary()
    assert "is met" not in result.summary()
    assert cs.optimize(strap, **options, max_evals=48).feasible


@pytest.mark.long
def test_a_front_marks_the_designs_that_were_not_checked_and_recommends_a_checked_one():
    def with_width(d):
        return strap(d) | {"width": d["w"], "depth": d["t"]}

    problem = STRAP | {"objectives": {"width": "min", "depth": "min"}}
    result = cs.optimize(with_width, **problem, scatter={"t": "2%"}, max_evals=60)
    checked = result.to_frame()["copies_checked"]
    assert checked[result.compromise().row] == 15
    assert checked.min() == 0
    assert "other designs were not checked" in result.summary()


def test_no_copy_is_one_that_is_not_allowed():
    seen = []

    def noted(d):
        seen.append(d["w"])
        return strap(d)

    result = cs.optimize(noted, **STRAP, scatter={"w": 0.3}, allowed=lambda d: d["w"] <= 5, max_evals=44)
    assert max(seen) <= 5
    assert result.feasible


def test_the_edge_of_a_failing_region_is_sharp_and_a_lone_failure_is_none():
    U = np.random.default_rng(1).uniform(-0.5, 0.5, (300, 2))
    has_failed = U.sum(axis=1) > 0.3
    lone = np.abs(U + 0.15).sum(axis=1).argmin()
    has_failed[lone] = True
    model = FailureModel(U, has_failed, 0.002)
    assert np.sign(model.score(np.array([[0.12, 0.12], [0.18, 0.18], U[lone]]))).tolist() == [-1, 1, -1]


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (cs.Choice(E12), "with ordered=True"),
        (cs.Choice(["ab"], ordered=True), "only numbers"),
        (cs.Integer(1, 9), "step=1"),
    ],
)
def test_a_part_without_values_in_between_cannot_scatter(kind, message):
    with pytest.raises(ValueError, match=message):
        cs.optimize(divider, **DIVIDER | {"variables": DIVIDER["variables"] | {"upper": kind}})


# Noise that nobody has mentioned


def shaky(d):
    return strap(d) | {"stress": strap(d)["stress"] * np.random.default_rng(cs.current_id()).normal(1, 0.03)}


SEARCHES = {"surrogate": {"surrogate": True, "max_evals": 48}, "plus": {"max_evals": 400}}


@pytest.mark.long
@pytest.mark.parametrize("name", SEARCHES)
def test_noise_is_noticed_and_the_run_resumes_as_a_noisy_one(name, tmp_path):
    options = STRAP | SEARCHES[name]
    result = cs.optimize(shaky, **options)
    design = result.compromise()
    assert result.feasible
    assert design.chance >= 0.95
    assert strap(design.variables)["stress"] <= 12
    with pytest.raises(cs.Interrupted):
        cs.optimize(
            Counted(shaky, 3 * options["max_evals"] // 4, KeyboardInterrupt),
            **options,
            checkpoint=tmp_path / "run",
        )
    assert cs.Result.load(tmp_path / "run").production.noisy
    assert same(cs.optimize(shaky, **options, checkpoint=tmp_path / "run"), result)


def test_a_run_without_a_history_claims_nothing_once_it_has_noticed_noise():
    result = cs.optimize(shaky, **STRAP, max_evals=20_001, callback=lambda so_far: so_far.evaluations > 900)
    assert not result.feasible
    assert "readings scatter" in result.summary()


def test_a_campaign_notices_noise_too(tmp_path):
    rng = np.random.default_rng(1)
    for _ in range(8):
        lab = cs.Optimizer(**STRAP, checkpoint=tmp_path / "lab")
        for trial in lab.ask(4):
            lab.tell(trial.id, {name: y * rng.normal(1, 0.03) for name, y in strap(trial.variables).items()})
    assert cs.Optimizer(checkpoint=tmp_path / "lab").result().compromise().chance is not None


@pytest.mark.parametrize("name", SEARCHES)
def test_a_simulator_without_noise_pays_one_evaluation_at_the_most(name):
    def rough(d):
        return strap(d) | {"stress": strap(d)["stress"] * (1 + 0.03 * np.sin(1e4 * d["w"]))}

    result = cs.optimize(rough, **STRAP, **SEARCHES[name])
    assert result.evaluations - len(np.unique(result.history.X, axis=0)) == 1
    assert result.compromise().chance is None


def test_noisy_false_repeats_nothing():
    result = cs.optimize(shaky, **STRAP, **SEARCHES["plus"], noisy=False)
    assert len(np.unique(result.history.X, axis=0)) == result.evaluations
    assert result.compromise().chance is None


# Conflicts


@pytest.mark.parametrize(
    "options",
    [{"max_evals": 1500}, pytest.param({"surrogate": True, "max_evals": 80}, marks=pytest.mark.long)],
    ids=str,
)
def test_two_conflicts_are_shown_as_two_with_how_far_each_limit_must_give_way(options):
    ends = {"a": 0.5, "b": 0.5, "c": 0.2, "d": 0.3, "free": 0.9}
    summary = cs.optimize(
        lambda d: {
            "a": d["x"],
            "b": d["y"],
            "sum": d["x"] + d["y"],
            "c": d["z"],
            "d": 1 - d["z"],
            "free": d["w"],
        },
        variables=dict.fromkeys("xyzw", cs.Real(0, 1)),
        objectives={"a": "min", "b": "min"},
        spec={name: cs.AtMost(end) for name, end in ends.items()} | {"sum": cs.AtLeast(1.2)},
        seed=1,
        **options,
    ).summary()
    conflicts = [
        dict(re.findall(r"(\w+) by ([\d.]+), to", part)) for part in summary.split("\nConflict ")[1:]
    ]
    assert [sorted(one) for one in conflicts] == [["a", "b", "sum"], ["c", "d"]]
    assert summary.count("None was found") == 2
    assert min(map(float, conflicts[1].values())) == pytest.approx(0.5, abs=0.02)
