"""`formulas=`, masks and measured curves: all that follows from a call's outputs."""

import json
import sys

import numpy as np
import pytest
from helpers import Counted

import maoeacs_deap as cs

T = np.linspace(0, 1, 11)
VARIABLES = {"level": cs.Real(0, 2), "slope": cs.Real(-1, 1)}
FORMULAS = {
    "size": lambda d: d["level"] ** 2,
    "ripple": lambda d: np.ptp(d["y"]),
    "peak": lambda d: d["y"].max(),
    "ratio": lambda d: d["ripple"] / (1 + d["size"]),
}
PROBLEM = {"variables": VARIABLES, "formulas": FORMULAS, "objectives": {"ripple": "min", "peak": "max"}}
CHEAP = {"max_evals": 120, "pop_size": 10, "seed": 1}
MODELLED = {"max_evals": 20, "surrogate": True, "seed": 1}
both_ways = pytest.mark.parametrize("options", [CHEAP, MODELLED], ids=["plus", "surrogate"])


def ramp(d):
    return {"y": d["level"] + d["slope"] * T}


def calls_of(result):
    return result.history.to_frame().to_dict("records")


@both_ways
@pytest.mark.parametrize("seed", range(3))
def test_each_formulas_value_is_a_fresh_call_on_the_stored_outputs(options, seed, tmp_path):
    def noisy(d):
        rng = np.random.default_rng([seed, cs.current_id()])
        return {"y": d["level"] + rng.normal(0, 0.1, rng.integers(10, 12) if seed else 11)}

    cs.optimize(noisy, **PROBLEM, **options | {"seed": seed}, noisy=False).save(tmp_path / "result")
    result = cs.Result.load(tmp_path / "result")
    designs = [one.variables | one.outputs for one in map(result.design, range(len(result.X)))]
    for values in [*calls_of(result), *designs]:
        for name, formula in FORMULAS.items():
            assert values[name] == formula(values)


def test_vectorized_formulas_give_the_same_run():
    def ramps(d):
        return {"y": d["level"][:, None] + d["slope"][:, None] * T}

    formulas = {"ripple": lambda d: np.ptp(d["y"], axis=1), "peak": lambda d: d["y"].max(axis=1)}
    many = cs.optimize(ramps, **PROBLEM | {"formulas": formulas}, **CHEAP, vectorized=True)
    assert np.array_equal(many.F, cs.optimize(ramp, **PROBLEM, **CHEAP).F)


@both_ways
def test_a_design_that_a_formula_of_the_variables_rules_out_is_never_simulated(options):
    """One design in ten million passes."""
    variables = {f"x{j}": cs.Real(0, 1) for j in range(4)}
    gap = {"gap": lambda d: max(abs(d[name] - 0.8) for name in variables)}
    problem = {"objectives": {"a": "min", "b": "min"}, "formulas": gap, "spec": {"gap": cs.AtMost(0.0089)}}
    result = cs.optimize(
        lambda d: {"a": d["x0"], "b": d["x1"] - d["x0"]}, variables=variables, **problem, **options
    )
    assert result.evaluations == options["max_evals"]
    assert abs(result.history.X - 0.8).max() <= 0.0089


def test_limits_that_no_design_can_meet_beforehand_cost_no_simulation():
    with pytest.raises(ValueError, match="misses size at least 5 by 1"):
        cs.optimize(counted := Counted(ramp), **PROBLEM, **CHEAP, spec={"size": cs.AtLeast(5)})
    assert not counted.seen


@both_ways
def test_a_changed_formula_and_a_new_mask_are_judged_on_the_stored_responses(options, tmp_path):
    cs.optimize(ramp, **PROBLEM, **options, checkpoint=tmp_path / "run")
    formulas = FORMULAS | {"peak": lambda d: d["y"][-1], "first": lambda d: d["y"][0]}
    spec = {"y": cs.AtMost(np.where(T < 0.5, 1.5, np.nan))}
    counted = Counted(ramp)
    problem = PROBLEM | {"formulas": formulas, "spec": spec}
    result = cs.optimize(counted, **problem, **options, checkpoint=tmp_path / "run")
    assert len(counted.seen) <= 1, "one call may check that the evaluator is the same"
    assert all(call["peak"] == call["y"][-1] and call["first"] == call["y"][0] for call in calls_of(result))
    assert all(result.design(row).outputs["y"][:5].max() <= 1.5 for row in range(len(result.X)))


def test_known_results_get_todays_formulas():
    old = cs.optimize(ramp, **PROBLEM, **CHEAP)
    formulas = {"mean": lambda d: d["y"].mean(), "ripple": FORMULAS["ripple"]}
    problem = PROBLEM | {"formulas": formulas, "objectives": {"mean": "max", "ripple": "min"}}
    calls = calls_of(cs.optimize(ramp, **problem, **CHEAP, known=old))
    assert len(calls) == 240
    assert all(call["mean"] == call["y"].mean() for call in calls)


def test_an_error_in_a_formula_names_it_and_loses_no_result(tmp_path):
    def ripple(d):
        return np.ptp(d["y"]) if d["level"] < 1.5 else d["y"][99]

    counted = Counted(ramp)
    broken = PROBLEM | {"formulas": FORMULAS | {"ripple": ripple}}
    with pytest.raises(cs.EvaluationError, match="the formula ripple raised IndexError"):
        cs.optimize(counted, **broken, **CHEAP, checkpoint=tmp_path / "run")
    result = cs.optimize(counted, **PROBLEM, **CHEAP, checkpoint=tmp_path / "run")
    assert (len(counted.seen), result.failures) == (120, 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"formulas": FORMULAS | {"level": abs}}, "both a formula and a variable"),
        (
            {"formulas": {"ripple": lambda d: d["peak"], "peak": FORMULAS["peak"]}},
            "not among the formulas before",
        ),
        ({"formulas": FORMULAS | {"peak": lambda d: d["z"].max()}}, "reads 'z'"),
        (
            {"formulas": FORMULAS | {"peak": lambda d: d["y"]}},
            "peak is an objective, so it must be one number",
        ),
        ({"formulas": {"peak": 3}}, "must be a function"),
        ({"spec": {"y": cs.AtMost(np.ones(5))}}, r"shape \(11,\), but its limit has \(5,\)"),
        ({"spec": {"peak": cs.AtMost(np.ones(5))}}, "its limit cannot be a mask"),
        ({"objectives": {"y": cs.Target(np.ones(5))}}, r"its Target has \(5,\)"),
        ({"axes": {"y": T}}, "must be a label and the points"),
    ],
)
def test_a_mistake_is_named_at_once(changes, message):
    with pytest.raises((ValueError, TypeError, cs.EvaluationError), match=message):
        cs.optimize(counted := Counted(ramp), **PROBLEM | changes, **CHEAP)
    assert len(counted.seen) <= CHEAP["pop_size"], "quick calls are read together"


def test_responses_that_the_history_has_no_room_for_are_refused_at_once():
    counted = Counted(lambda d: ramp(d) | {"field": np.zeros(400_000)})
    with pytest.raises(ValueError, match="400,011 numbers.*room for 333,333 each"):
        cs.optimize(counted, **PROBLEM, surrogate=True, max_evals=300)
    assert len(counted.seen) <= 4


@both_ways
def test_a_mask_holds_at_each_of_its_points_and_the_summary_names_the_worst(options):
    mask = cs.Between(np.where(T < 0.25, 0.5, np.nan), np.where(T > 0.75, 1.2, np.inf))
    result = cs.optimize(ramp, **PROBLEM, **options, spec={"y": mask}, axes={"y": ("time (s)", 10 * T)})
    y = result.compromise().outputs["y"]
    margins = np.where(T < 0.25, y - 0.5, np.where(T > 0.75, 1.2 - y, np.inf))
    assert result.feasible
    assert margins.min() >= 0
    assert f"worst point of y is at time (s) = {margins.argmin()}, where it is" in result.summary()
    assert result.to_frame()["y beyond its mask"][result.compromise().row] == -margins.min()


def test_an_axis_may_be_an_output_whose_length_changes():
    def transient(d):
        t = np.linspace(0, 1, 5 + int(10 * d["level"]))
        return {"t": t, "y": d["level"] + abs(d["slope"]) * t + t}

    result = cs.optimize(
        transient, **PROBLEM, **MODELLED, spec={"y": cs.AtMost(3)}, axes={"y": ("time", "t")}
    )
    assert "worst point of y is at time = 1, where" in result.summary()


def test_a_measured_curve_is_a_target_without_its_gaps():
    measured = np.where(T < 0.85, 1 + 0.5j * T, np.nan)
    problem = {"variables": VARIABLES, "objectives": {"y": cs.Target(measured)}}
    best = cs.optimize(lambda d: d["level"] + 1j * d["slope"] * T, **problem, **MODELLED).compromise()
    assert best.variables == pytest.approx({"level": 1, "slope": 0.5}, abs=0.01)
    assert best.objectives["y"] == pytest.approx(
        np.sqrt(np.nanmean(np.abs(best.outputs["y"] - measured) ** 2))
    )


def test_arrays_are_told_to_an_optimizer_and_reopened(tmp_path):
    campaign = cs.Optimizer(**PROBLEM, seed=1, checkpoint=tmp_path / "lab")
    for trial in campaign.ask(6):
        campaign.tell(trial.id, {"y": ramp(trial.variables)["y"].tolist()})
    result = cs.Optimizer(**PROBLEM, checkpoint=tmp_path / "lab").result()
    assert [call["peak"] for call in calls_of(result)] == [ramp(call)["y"].max() for call in calls_of(result)]


def test_asktell_and_a_toolbox_apply_the_formulas():
    search = cs.AskTell(**PROBLEM, **CHEAP)
    designs = search.ask()
    search.tell([ramp(design) for design in designs])
    assert search.result().F[:, 1].max() == max(ramp(design)["y"].max() for design in designs)
    toolbox = cs.make_toolbox(cs.Model(ramp, **PROBLEM))
    assert toolbox.evaluate([1.0, 0.5]) == pytest.approx((0.5, 1.5))


@pytest.mark.processes
def test_arrays_come_from_a_programs_results_json(tmp_path):
    script = "import json, sys; json.dump({'y': [float(sys.argv[1]), 2, 0]}, open('results.json', 'w'))"
    program = cs.Program([sys.executable, "-S", "-c", script, "{{level}}"], folder=tmp_path)
    result = cs.optimize(program, **PROBLEM, max_evals=4, surrogate=True, seed=1)
    stored = json.loads((tmp_path / str(result.compromise().id) / "results.json").read_text())
    assert result.compromise().outputs["y"].tolist() == stored["y"]
    assert result.compromise().objectives == {"ripple": 2, "peak": 2}


@pytest.mark.processes
def test_a_killed_run_with_arrays_repeats_no_saved_call(python, write, tmp_path):
    script = write(
        "job.py",
        """
        import os, signal, sys, time
        import numpy as np
        import maoeacs_deap as cs

        def ramp(d):
            with open("calls", "a") as log:
                print(cs.current_id(), file=log)
            if cs.current_id() == 14 and sys.argv[1] == "kill":
                time.sleep(0.3)
                os.kill(os.getpid(), signal.SIGKILL)
            time.sleep(0.1 * (cs.current_id() < 14))
            return {"y": d["a"] + d["b"] * np.linspace(0, 1, 50)}

        cs.optimize(
            ramp, variables=dict.fromkeys("ab", cs.Real(0, 1)), objectives={"ripple": "min", "peak": "max"},
            formulas={"ripple": lambda d: np.ptp(d["y"]), "peak": lambda d: d["y"].max()},
            surrogate=True, max_evals=20, seed=1, checkpoint="run.npz",
        )
        """,
    )
    assert python(script, "kill").returncode != 0
    saved = cs.Result.load(tmp_path / "run.npz").history.ids.tolist()
    assert python(script, "go").returncode == 0
    calls = list(map(int, (tmp_path / "calls").read_text().split()))
    assert len(saved) >= 8
    assert [calls.count(number) for number in saved] == [1] * len(saved)
    history = calls_of(cs.Result.load(tmp_path / "run.npz"))
    assert [len(call["y"]) for call in history] == [50] * 20
