"""Models of responses: in the search, under conditions, with an estimate, in `predict` and in calibration."""

from functools import cache

import numpy as np
import pytest
from helpers import Counted

import maoeacs_deap as cs
from maoeacs_deap.models.response_model import Layout, ResponseModel

T = np.linspace(0, 1, 21)
BOX = dict.fromkeys("abc", cs.Real(0, 2))
MODELLED = {"surrogate": True, "seed": 1}


def parabola(d):
    return {"y": d["a"] + d["b"] * T * d.get("load", 1) - d["c"] * T**2}


WANTED = parabola({"a": 0.4, "b": 1.3, "c": 0.7})["y"]
TUBE = {"y": cs.Between(WANTED - 0.01, WANTED + 0.01)}
PROBLEM = {
    "variables": BOX,
    "formulas": {"ripple": lambda d: np.ptp(d["y"]), "sum": lambda d: d["a"] + d["b"] + d["c"]},
    "objectives": {"ripple": "min", "sum": "max"},
}


def test_a_resonance_is_smooth_on_the_reciprocal_scale():
    def response(U):
        return 1 / (1 + U[:, :1] - (2 * T) ** 2 + 0.05j * (1 + U[:, 1:]))

    U, new = np.random.default_rng(1).uniform(-0.5, 0.5, (2, 20, 2))
    model = ResponseModel(U, response(U), Layout.first(len(T), 2))
    errors = {
        scale: np.median(
            np.abs(model.on_scale(scale).refitted(1, np.arange(20)).predict(new) / response(new) - 1)
        )
        for scale in ("plain", "reciprocal")
    }
    assert errors["reciprocal"] < min(0.01, errors["plain"] / 10)


def test_a_narrow_mask_is_met_in_a_few_evaluations():
    """About one random design in 200,000 lies in it."""
    assert cs.optimize(parabola, **PROBLEM, spec=TUBE, **MODELLED, max_evals=20).feasible


@pytest.mark.long
def test_a_narrow_mask_is_met_under_conditions():
    conditions = {"load": [0.997, 1.003]}
    result = cs.optimize(parabola, **PROBLEM, spec=TUBE, conditions=conditions, **MODELLED, max_evals=28)
    assert result.feasible
    assert all(abs(one["y"] - WANTED).max() <= 0.01 for one in result.compromise().by_condition)


@pytest.mark.long
@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_array_between_two_numbers_is_kept_from_both_under_conditions(noise):
    def centred(d):
        y = parabola(d)["y"] - 1
        return {"y": y + np.random.default_rng(cs.current_id()).normal(0, noise, len(T))}

    problem = PROBLEM | {"spec": {"y": cs.Between(-0.2, 0.2)}, "conditions": {"load": [0.9, 1.1]}}
    result = cs.optimize(centred, **problem, **MODELLED, noisy=bool(noise), max_evals=40)
    assert result.feasible
    for row in range(len(result.X)):
        design = result.design(row)
        assert design.objectives["sum"] == pytest.approx(sum(design.variables.values()))
        assert all(
            abs(parabola(design.variables | {"load": load})["y"] - 1).max() <= 0.2 for load in (0.9, 1.1)
        )


def test_the_formulas_are_applied_to_an_estimates_responses():
    def rough(d):
        return {"y": 0.9 * parabola(d)["y"]}

    result = cs.optimize(parabola, **PROBLEM, **MODELLED, estimate=rough, estimate_evals=600, max_evals=12)
    assert result.agreement["ripple"] == pytest.approx(1)


@cache
def explored():
    return cs.optimize(parabola, **PROBLEM, **MODELLED, spec={"y": cs.AtMost(5)}, max_evals=24)


def test_predict_gives_arrays_and_applies_the_formulas():
    designs = [dict(zip(BOX, x)) for x in np.random.default_rng(1).uniform(0.3, 1.7, (10, 3))]
    for design, found in zip(designs, explored().predict(designs)):
        y = parabola(design)["y"]
        assert found["y"][0] == pytest.approx(y, abs=0.02)
        assert found["y"][1].shape == y.shape
        assert found["ripple"][0] == pytest.approx(np.ptp(y), abs=0.02)
        assert found["sum"] == pytest.approx((sum(design.values()), 0))


def test_a_loaded_result_predicts_arrays_without_its_formulas(tmp_path):
    explored().save(tmp_path / "result")
    design = {"a": 1, "b": 1, "c": 1}
    (found,) = cs.Result.load(tmp_path / "result").predict(design, ["y"])
    assert found["y"][0] == pytest.approx(parabola(design)["y"], abs=0.02)
    assert explored().importance(["y"])["y"]["a"] > 0.3


@pytest.mark.long
def test_a_calibration_finds_the_least_squares_and_names_what_they_leave_open():
    def decay(d):
        return {"y": d["a"] * d["b"] * np.exp(-3 * d["c"] * T)}

    noise = np.random.default_rng(1).normal(0, 0.005, len(T))
    objectives = {"y": cs.Target(decay({"a": 1.2, "b": 0.5, "c": 0.7})["y"] + noise)}
    result = cs.optimize(decay, variables=BOX, objectives=objectives, **MODELLED, max_evals=36)
    assert result.F.item() <= np.sqrt(np.mean(noise**2))
    (line,) = [line for line in result.summary().splitlines() if "determine poorly" in line]
    assert [f"{name} (" in line for name in BOX] == [True, True, False]


# The search itself, without responses


def test_an_optimum_on_a_bound_is_not_simulated_again_and_again():
    def bowl(d):
        return d["a"] + d["b"] + (d["c"] - 1) ** 2

    X = cs.optimize(bowl, variables=BOX, objectives={"f": "min"}, **MODELLED, max_evals=40).history.X
    assert (np.abs(X[:, None] - X).max(axis=2) < 1e-9).sum() == len(X)
    assert (X[:, :2] == 0).all(axis=1).any()


def test_a_fixed_value_that_shifts_the_objective_gets_the_settings_that_suit_it():
    def yields(d):
        return 3 * d["a"] + (d["b"] - d["a"]) ** 2 + (d["c"] - 0.5) ** 2

    campaign = cs.Optimizer(variables=BOX, objectives={"loss": "min"}, seed=1)
    for _ in range(6):
        for trial in campaign.ask(4):
            campaign.tell(trial.id, yields(trial.variables))
    assert min(yields(trial.variables) for trial in campaign.ask(4, fixed={"a": 1.5})) < 4.5 + 0.1


@pytest.mark.long
@pytest.mark.parametrize("conditions", [None, {"load": [0.9, 1.1]}], ids=["plain", "conditions"])
def test_a_run_with_responses_resumes_to_the_unbroken_one(conditions, tmp_path):
    def run(evaluate, **options):
        spec = {"y": cs.AtMost(np.where(T > 0.5, 2, np.nan))}
        return cs.optimize(
            evaluate, **PROBLEM, **MODELLED, spec=spec, conditions=conditions, max_evals=20, **options
        )

    with pytest.raises(cs.Interrupted):
        run(Counted(parabola, 14, KeyboardInterrupt), checkpoint=tmp_path / "run")
    assert np.array_equal(run(parabola, checkpoint=tmp_path / "run").history.X, run(parabola).history.X)
