"""Yields and chances, against the closed forms that a linear problem has."""

import contextlib

import numpy as np
import pytest
from helpers import Counted, read_csv
from scipy.stats import binomtest, norm

import maoeacs_deap as cs
from maoeacs_deap.cli import main

PLATE = {
    "variables": {"x": cs.Real(1, 2), "y": cs.Real(1, 2)},
    "objectives": {"cost": "min"},
    "spec": {"strength": cs.AtLeast(1.5), "reach": cs.AtLeast(1.3)},
    "seed": 1,
}
SCATTER = {"x": "2%", "y": 0.05}


def plate(d):
    return {"cost": d["x"] + d["y"], "strength": d["x"] / d.get("load", 1), "reach": d["y"]}


def true_yield(design, load=1):
    x, y = design.x
    return norm.cdf((x - 1.5 * load) / (0.02 * x)) * norm.cdf((y - 1.3) / 0.05)


@pytest.fixture(scope="module")
def designed():
    return cs.optimize(plate, **PLATE, scatter=SCATTER, min_yield=0.95, max_evals=80)


@pytest.mark.long
def test_the_margin_is_what_the_joint_yield_needs(designed, tmp_path):
    design = designed.compromise()
    assert designed.feasible and 0.95 <= design.expected_yield == pytest.approx(true_yield(design), abs=0.01)
    assert design.objectives["cost"] < 2.99, "the least for that yield is 2.958"
    assert "Its estimated yield is" in designed.summary()
    designed.to_csv(tmp_path / "front.csv")
    designed.save(tmp_path / "result")
    assert float(read_csv(tmp_path / "front.csv")[0]["expected_yield"]) == design.expected_yield
    assert cs.Result.load(tmp_path / "result").compromise().expected_yield == design.expected_yield


def test_the_margin_differs_along_the_front():
    """A constraint y >= x - 0.2 with a relative scatter of y needs a margin that grows with x."""
    result = cs.optimize(
        lambda d: {"cost": d["y"], "size": d["x"]},
        **PLATE | {"objectives": {"cost": "min", "size": "max"}, "spec": None},
        constraints=lambda d: [d["x"] - 0.2 - d["y"]],
        scatter={"y": "5%"},
        min_yield=0.9,
        max_evals=40,
    )
    x, y = result.X.T
    deviations = (y - x + 0.2) / (0.05 * y)
    assert np.ptp(x) > 0.6 and deviations.min() > norm.ppf(0.89) and np.median(deviations) < norm.ppf(0.95)


@pytest.mark.long
def test_scatter_works_under_conditions(tmp_path):
    options = {"conditions": {"load": [1, 1.1, 0.9]}, "checkpoint": tmp_path / "c"}
    result = cs.optimize(plate, **PLATE, **options, scatter=SCATTER, min_yield=0.9, max_evals=120)
    design = result.compromise()
    assert result.feasible and design.expected_yield == pytest.approx(true_yield(design, 1.1), abs=0.01)
    assert cs.Result.load(tmp_path / "c").compromise().expected_yield == design.expected_yield
    check = cs.monte_carlo(plate, result, runs=500)
    assert check.evaluations == 1500 and check.interval[0] < true_yield(design, 1.1) < check.interval[1]


def test_a_yield_that_is_out_of_reach_is_not_claimed():
    spec = {"reach": cs.Between(1.45, 1.55)}
    result = cs.optimize(plate, **PLATE | {"spec": spec}, scatter=SCATTER, min_yield=0.95, max_evals=32)
    assert not result.feasible and result.compromise().expected_yield == pytest.approx(0.683, abs=0.02)
    assert "No design with a yield of 95% was found: the best has an estimated 6" in result.summary()
    assert "is met" not in result.summary()


@pytest.mark.long
def test_a_nominal_run_goes_on_to_a_yield(tmp_path):
    nominal = cs.optimize(plate, **PLATE, surrogate=True, max_evals=20, checkpoint=tmp_path / "c")
    assert true_yield(nominal.compromise()) < 0.6 and "Its tightest limit" in nominal.summary()
    result = cs.optimize(
        plate, **PLATE, scatter=SCATTER, min_yield=0.9, max_evals=36, checkpoint=tmp_path / "c"
    )
    assert true_yield(result.compromise()) > 0.89 and np.array_equal(result.history.X[:20], nominal.history.X)


def test_monte_carlo_counts_real_evaluations_and_failures_as_misses(designed):
    seen = []

    def flaky(d):
        seen.append(d)
        return 1 / 0 if len(seen) % 10 == 0 else plate(d)

    with pytest.warns(cs.FailedEvaluationWarning):
        check = cs.monte_carlo(flaky, designed, {"x": 1.51, "y": 1.98}, runs=300)
    x, y = np.array([[d["x"], d["y"]] for d in seen]).T
    weak = (x < 1.5) & (np.arange(1, 301) % 10 > 0)
    assert (check.failures, check.misses) == (30, {"strength": weak.sum(), "reach": 0})
    assert check.rate == (270 - weak.sum()) / 300 and check.worst_limit == "strength"
    assert check.interval == tuple(binomtest(check.passed, 300).proportion_ci())
    assert (
        np.std(x) == pytest.approx(0.0302, rel=0.15)
        and np.std(y) == pytest.approx(0.05, rel=0.15)
        and y.max() > 2
    )
    with pytest.warns(cs.FailedEvaluationWarning):
        assert cs.monte_carlo(lambda d: "failed", designed, runs=5).rate == 0


@pytest.mark.processes
def test_monte_carlo_resumes_and_is_the_same_on_workers(designed, tmp_path):
    with pytest.raises(cs.Interrupted):
        cs.monte_carlo(Counted(plate, 70), designed, checkpoint=tmp_path / "c")
    check = cs.monte_carlo(counted := Counted(plate), designed, checkpoint=tmp_path / "c")
    assert len(counted.seen) == 130 and check == cs.monte_carlo(plate, designed, workers=2)
    with pytest.raises(cs.FileFormatError):
        cs.monte_carlo(plate, designed, {"x": 1.9, "y": 1.9}, checkpoint=tmp_path / "c")


def test_monte_carlo_needs_the_constraints_again():
    options = PLATE | {"constraints": lambda d: [1.7 - d["x"]], "surrogate": True, "max_evals": 12}
    result, design = cs.optimize(plate, **options), {"x": 1.7, "y": 1.9}
    with pytest.raises(ValueError, match="pass them as constraints="):
        cs.monte_carlo(plate, result, design, scatter=SCATTER)
    check = cs.monte_carlo(plate, result, design, scatter=SCATTER, constraints=options["constraints"])
    assert check.worst_limit == "constraints" and check.interval[0] < 0.5 < check.interval[1]


@pytest.mark.processes
def test_from_the_shell(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cs.Result, "plot", lambda *arguments: None)
    monkeypatch.setattr(cs.Result, "explore", lambda *arguments, **options: None)
    stated = "\n".join(f"{name} = {value!r}" for name, value in (PLATE | {"scatter": SCATTER}).items())
    evaluate = "lambda d: dict(cost=d['x'] + d['y'], strength=d['x'], reach=d['y'])"
    write("m.py", f"from maoeacs_deap import *\n{stated}\nevaluate = {evaluate}")
    assert main(["monte-carlo", "m.py"]) == 2 and "there is no run" in capsys.readouterr().err
    assert main(["solve", "m.py", "--max-evals", "48", "--min-yield", "0.9", "--seed", "1"]) == 0
    assert main(["monte-carlo", "m.py", "--runs", "100"]) == 0
    assert "of 100 copies passed" in capsys.readouterr().out
    assert main(["monte-carlo", "m.py", "--runs", "40", "--set", "x=1.2"]) == 1
    assert "0 of 40 copies passed" in capsys.readouterr().out
    assert "of 100 copies passed" in next(tmp_path.glob("m-results/design-*-measured.html")).read_text(
        "utf-8"
    )


def measured(seed, size=0.03):
    rng = np.random.default_rng(seed)
    return lambda d: {name: y + size * rng.normal() for name, y in plate(d).items()}


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_under_noise_the_claim_is_true_and_the_history_keeps_the_readings(seed):
    readings, measure = [], measured(seed)
    result = cs.optimize(
        lambda d: readings.append(measure(d)) or readings[-1], **PLATE, noisy=True, max_evals=48
    )
    design = result.compromise()
    truth = plate(design.variables)
    assert result.feasible and design.chance >= 0.95 and truth["strength"] >= 1.5 and truth["reach"] >= 1.3
    for name, (value, deviation) in design.estimates.items():
        assert abs(value - truth[name]) < 3 * deviation < 0.09 and value == design.outputs[name]
    assert design.estimates.keys() == truth.keys() and truth["cost"] < 2.95
    assert result.history.F[:, 0].tolist() == [one["cost"] for one in readings]
    assert "with a chance of at least 95%" in result.summary()


@pytest.mark.long
def test_a_design_that_noise_leaves_in_doubt_is_measured_again_and_not_claimed():
    spec = {"reach": cs.Between(1.495, 1.505)}
    result = cs.optimize(measured(1, 0.1), **PLATE | {"spec": spec}, noisy=True, max_evals=40)
    assert not result.feasible and result.compromise().chance < 0.5 and "is met" not in result.summary()
    spec = {"reach": cs.Between(1.47, 1.53)}  # wide enough that some design always seems to meet it
    result = cs.optimize(measured(1, 0.1), **PLATE | {"spec": spec}, noisy=True, max_evals=40)
    assert len(np.unique(result.history.X, axis=0)) < 38


def test_without_a_spec_the_front_rests_on_estimates_and_not_on_lucky_readings(tmp_path):
    rng = np.random.default_rng(1)

    def line(x):
        return np.array([x[0], 1 - x[0] + x[1]])

    result = cs.optimize(
        lambda x: line(x) + 0.1 * rng.normal(size=2),
        [0, 0],
        [1, 1],
        (-1, -1),
        noisy=True,
        max_evals=60,
        seed=1,
        patience=50,
    )
    assert np.abs(result.F - line(result.X.T).T).mean() < 0.05 and result.compromise().chance is None
    result.explore(tmp_path / "page.html")
    assert result.plot("convergence").axes and "estimates from noisy readings" in result.summary()


@pytest.mark.parametrize("options", [{"noisy": True}, {"scatter": SCATTER, "min_yield": 0.9}], ids=str)
def test_too_few_results_for_a_model_claim_nothing(options):
    result = cs.optimize(plate, **PLATE, **options, initial=[[2, 2]], max_evals=3)
    assert not result.feasible and "too few results" in result.summary() and "is met" not in result.summary()


@pytest.mark.long
@pytest.mark.parametrize("odd", ["minus infinity", "known without the values"])
def test_one_odd_value_does_not_take_a_constraint_out_of_the_yield(odd):
    def evaluate(d):
        return [d["x"] + d["y"]], [-np.inf if odd == "minus infinity" and d["x"] > 1.8 else 1.5 - d["x"]]

    known = None if odd == "minus infinity" else ([[1.5001, 1.0]], [[2.5001]], [0])
    options = PLATE | {"spec": None, "constraints": True, "known": known, "scatter": {"x": 0.02}}
    result = cs.optimize(evaluate, **options, min_yield=0.9, max_evals=32)
    assert result.feasible and result.X[0, 0] > 1.52


def test_equalities_count_beside_noisy_constraints():
    options = PLATE | {"spec": None, "constraints": True, "equalities": lambda d: d["x"] - 3}
    result = cs.optimize(lambda d: ([d["y"]], [d["y"] - 5]), **options, noisy=True, max_evals=12)
    assert not result.feasible and result.violation > 0.99


def test_monte_carlo_refuses_a_model_with_other_conditions():
    result = cs.optimize(plate, **PLATE, conditions={"load": [1, 1.1]}, surrogate=True, max_evals=8)
    stated = {name: PLATE[name] for name in ("variables", "objectives")}
    for load, is_same in (([1, 1.1], True), ([1, 1.1, 1.2], False), ([1.1, 1], False)):
        with (
            contextlib.nullcontext()
            if is_same
            else pytest.raises(ValueError, match="other variables, conditions")
        ):
            cs.monte_carlo(
                cs.Model(plate, **stated, conditions={"load": load}), result, runs=5, scatter=SCATTER
            )


@pytest.mark.long
def test_all_three_together_in_a_campaign_that_is_reopened(tmp_path):
    options = {"conditions": {"load": [1, 1.1]}, "scatter": SCATTER, "min_yield": 0.8, "noisy": True}
    cs.Optimizer(**PLATE, **options, checkpoint=tmp_path / "c")
    measure = measured(1, 0.01)
    for batch in range(24):  # without a budget, the first check ends after about 170 calls
        search = cs.Optimizer(checkpoint=tmp_path / "c")
        search.tell_all((trial.id, None, measure(trial.variables)) for trial in search.ask(14))
        if batch > 10 and search.result().feasible:
            break
    design = search.result().compromise()
    assert search.result().feasible and true_yield(design, 1.1) > 0.75 and len(design.by_condition) == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scatter": {"z": 0.1}}, "scatter names 'z', but the variables are x, y"),
        ({"scatter": {"x": "a lot"}}, "must be a number or a share"),
        ({"scatter": {"x": -1}}, "must be finite and at least 0"),
        (
            {"variables": {"x": cs.Choice([1, 2]), "y": cs.Real(1, 2)}},
            "x, which is a Choice",
        ),
        ({"scatter": None, "min_yield": 0.9}, "min_yield needs scatter"),
        ({"min_yield": 95}, "between 0 and 0.999"),
        ({"spec": None}, "scatter needs a spec or constraints"),
        ({"equalities": lambda d: d["x"] - 1.5}, "equalities under scatter"),
    ],
)
def test_what_cannot_work_is_refused_before_any_evaluation(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cs.optimize(pytest.fail, **PLATE | {"scatter": SCATTER} | changes)


@pytest.mark.processes
def test_the_shell_says_when_results_may_be_from_other_input_files(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cs.Result, "plot", lambda *arguments: None)
    monkeypatch.setattr(cs.Result, "explore", lambda *arguments, **options: None)
    model = "from maoeacs_deap import *\nevaluate = Program(['cat', 'deck'], templates=['deck'])\n"
    model += "variables, objectives = {'x': Real(1, 2)}, {'a': 'min'}\n"
    write("m.py", model + "spec = {'a': AtLeast(1)}\nscatter = {'x': 0.01}\nmin_yield, max_evals = 0, 8")
    write("deck", "a = {{x}}\n")
    assert main(["solve", "m.py"]) == 0
    write("deck", "a = {{x}}\nb = 1\n")
    write("new.py", (tmp_path / "m.py").read_text())  # this process has imported the first name already
    assert main(["monte-carlo", "new.py", "--out", "m-results", "--runs", "2"]) == 0
    assert "deck changed since the run" in capsys.readouterr().out
    assert main(["solve", "new.py", "--known", "m-results/history.csv", "--max-evals", "2"]) == 0
    assert "history.csv does not say which input files gave its results" in capsys.readouterr().err
