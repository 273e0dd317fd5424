"""`estimate=`: a rough model helps as far as it is right, costs little where it is not, and is no result."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import moocore
import numpy as np
import pytest
from scipy import stats

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.models.gaussian_process import GaussianProcess, fit_settings, prior, straightened

NAMES = [f"x{j}" for j in range(6)]
PROBLEM = {"variables": dict.fromkeys(NAMES, cs.Real(0, 1)), "objectives": dict.fromkeys("abc", "min")}
BEST = np.array([0.2, 0.75, 0.3, 0.8])


def wavy(design):
    """DTLZ2's front behind a rippled distance, which takes many evaluations to learn."""
    u, v, *rest = (design[name] for name in NAMES)
    off, u, v = np.array(rest) - BEST, u * np.pi / 2, v * np.pi / 2
    radius = 1 + (off**2 + 0.15 * (1 - np.cos(16 * off))).sum()
    a, b, c = radius * np.cos(u) * np.cos(v), radius * np.cos(u) * np.sin(v), radius * np.sin(u)
    return {"a": a, "b": b, "c": c, "radius": radius}


def failing(design):
    if design["x2"] > 0.7:
        raise ArithmeticError("no convergence")
    return None if design["x3"] < 0.2 else wavy(design) | ({"b": np.nan} if design["x4"] > 0.8 else {})


ESTIMATES = {
    "none": None,
    "exact": wavy,
    "biased": lambda d: {name: 1e6 * (y + 0.1 * d["x0"]) ** 1.5 + 3e7 for name, y in wavy(d).items()},
    "partial": lambda d: {"a": wavy(d)["a"], "c": wavy(d)["c"]},
    "failing": failing,
    "constant": lambda d: {"a": 1.0, "b": 0.0, "c": -2.0},
    "misleading": lambda d: {name: -y for name, y in wavy(d).items()},
    "useless": lambda d: {name: np.sin(40 * d[f"x{j}"] + 9 * d["x5"]) for j, name in enumerate("abc")},
}


def solve(evaluate=wavy, **options):
    return cs.optimize(evaluate, **PROBLEM | {"surrogate": True, "max_evals": 12, "seed": 1} | options)


@cache
def runs(kind):
    options = {"estimate": ESTIMATES[kind], "estimate_evals": 3000} if ESTIMATES[kind] else {}
    return [solve(max_evals=24, seed=seed, **options) for seed in (1, 2)]


def volume(kind):
    return np.mean([moocore.hypervolume(result.F, [1.6] * 3) for result in runs(kind)])


@pytest.mark.benchmark
def test_an_estimate_helps_as_far_as_it_tells_something():
    volumes = {kind: volume(kind) / volume("none") for kind in ESTIMATES}
    assert min(volumes[kind] for kind in ("exact", "biased", "partial", "failing", "misleading")) > 2, volumes
    assert volumes["constant"] == 1

    for kind, estimate in ESTIMATES.items():
        for result in runs(kind):
            assert result.evaluations == len(result.history.X) == 24 and not result.failures
            real = [wavy(dict(zip(NAMES, x))) for x in result.X]
            assert result.F.tolist() == [[outputs[name] for name in "abc"] for outputs in real]
            assert (
                (0 < result.estimate_calls <= 3000) == ("The estimate" in result.summary()) == bool(estimate)
            )

    assert runs("exact")[0].agreement == pytest.approx(dict.fromkeys("abc", 1.0))
    assert runs("misleading")[0].agreement == pytest.approx(dict.fromkeys("abc", -1.0))
    assert runs("partial")[0].agreement.keys() == {"a", "c"}
    assert "a unknown, b unknown, c unknown" in runs("constant")[0].summary()
    result = runs("useless")[0]
    guesses = [ESTIMATES["useless"](dict(zip(NAMES, x)))["b"] for x in result.history.X]
    expected = stats.spearmanr(guesses, result.history.F[:, 1]).statistic
    assert result.agreement["b"] == pytest.approx(expected) and f"b {expected:.2f}" in result.summary()


def test_a_model_learns_to_ignore_a_useless_estimate():
    U = np.random.default_rng(1).random((540, 5)) - 0.5  # the last column is the estimate
    y = np.sin(4 * U[:, 0]) + U[:, 1] * U[:, 2] + U[:, 3] ** 2

    def error(n_inputs, guide):
        settings = fit_settings(U[:40], y[:40], prior(n_inputs)[0], guide=guide)
        return np.std(GaussianProcess(U[:40], y[:40], settings, guide).predict(U[40:]) - y[40:])

    assert error(5, guide=4) < 1.25 * error(4, guide=None) < 0.2 * y.std()


def test_an_estimate_is_scaled_linearly_unless_it_spans_many_powers_of_ten():
    skewed, vast = np.linspace(1, 3, 30) ** 3, np.logspace(0, 6, 30)
    assert straightened(skewed)(skewed) == pytest.approx((skewed - 1) / 26 - 0.5)
    assert abs(np.median(straightened(vast)(vast))) < 0.3  # a linear scale would put it at -0.499
    assert abs(np.median(straightened(-vast)(-vast))) < 0.3


@pytest.mark.parametrize("cap", [0, 1, 30, 700])
def test_its_calls_are_capped_and_counted(cap):
    calls = []
    result = solve(estimate=lambda d: calls.append(d) or wavy(d), estimate_evals=cap)
    assert cap / 2 <= len(calls) == result.estimate_calls <= cap and result.evaluations == 12
    if not cap:
        assert (result.history.X == solve().history.X).all()


@pytest.mark.long
def test_a_spec_is_met_sooner_but_never_by_the_estimate():
    spec = {"radius": cs.AtMost(1.05), "c": cs.AtMost(0.3)}
    assert solve(spec=spec, estimate=wavy, estimate_evals=5000).feasible and not solve(spec=spec).feasible
    hopeful = solve(
        spec={"radius": cs.AtMost(0.9)},
        estimate=lambda d: {"radius": wavy(d)["radius"] - 0.5},
        estimate_evals=500,
    )
    assert not hopeful.feasible and "The spec is met" not in hopeful.summary()
    assert hopeful.agreement == pytest.approx({"radius": 1.0})


def test_a_resumed_run_equals_an_unbroken_one_and_keeps_the_cap(tmp_path):
    calls, options = [], {"estimate": wavy, "estimate_evals": 1500, "max_evals": 16}

    def broken(design):
        if len(calls) == 10:
            raise KeyboardInterrupt
        calls.append(design)
        return wavy(design)

    with pytest.raises(KeyboardInterrupt):
        solve(broken, checkpoint=tmp_path / "run.npz", **options)
    resumed, whole = solve(checkpoint=tmp_path / "run.npz", **options), solve(**options)
    assert (resumed.history.X == whole.history.X).all() and resumed.estimate_calls == whole.estimate_calls
    resumed.save(tmp_path / "result.npz")
    for name in ("run.npz", "result.npz"):
        loaded = cs.Result.load(tmp_path / name)
        assert (loaded.agreement, loaded.estimate_calls) == (whole.agreement, whole.estimate_calls)


def test_a_run_may_gain_change_or_lose_its_estimate(tmp_path):
    path = tmp_path / "run.npz"
    solve(checkpoint=path)
    gained = solve(checkpoint=path, max_evals=16, estimate=wavy, estimate_evals=400)
    edited = solve(checkpoint=path, max_evals=20, estimate=ESTIMATES["misleading"], estimate_evals=800)
    assert (gained.agreement["a"], edited.agreement["a"]) == pytest.approx((1, -1))
    assert solve(checkpoint=path, max_evals=24).estimate_calls == edited.estimate_calls


def test_an_unknown_agreement_is_stored(tmp_path):
    solve(estimate=ESTIMATES["constant"], estimate_evals=50).save(tmp_path / "result.npz")
    assert np.isnan(cs.Result.load(tmp_path / "result.npz").agreement["a"])


def test_a_campaign_takes_it_on_each_reopening_and_through_a_change(tmp_path):
    options = {"checkpoint": tmp_path / "lab.npz", "estimate": wavy}
    wider = PROBLEM["variables"] | {"x0": cs.Real(-0.1, 1)}
    for more in (PROBLEM | {"estimate_evals": 900, "seed": 1}, {}, {"variables": wider}):
        search = cs.Optimizer(**options, **more)
        for trial in search.ask(4):
            search.tell(trial.id, wavy(trial.variables))
    result = search.result()
    assert result.evaluations == 12 and 0 < result.estimate_calls <= 900
    assert result.agreement["a"] == pytest.approx(1)
    with pytest.raises(cs.FileFormatError, match="pass it again, as estimate="):
        cs.Optimizer(checkpoint=tmp_path / "lab.npz")
    assert cs.Optimizer(checkpoint=tmp_path / "lab.npz", estimate_evals=0).ask()


@pytest.mark.long
def test_it_works_under_conditions():
    def hot(design):
        return {name: y * (1 + design["heat"] / 500) for name, y in wavy(design).items()}

    options = {"conditions": {"heat": [20, 90]}, "spec": {"radius": cs.AtMost(1.3)}, "max_evals": 24}
    result = solve(hot, estimate=hot, estimate_evals=4000, **options)
    assert result.feasible and not solve(hot, **options).feasible
    assert result.agreement["radius"] == pytest.approx(1)


def test_vectors_constraints_and_matrices():
    def plane(X):
        return X[:, :2] + X[:, 2:].sum(axis=1, keepdims=True), 0.8 - X[:, :2].sum(axis=1)

    box = {"low": [0] * 4, "up": 1, "weights": (-1, -1), "constraints": True, "max_evals": 12, "seed": 1}
    together = cs.optimize(plane, **box, vectorized=True, estimate=plane, estimate_evals=600)

    def row(x):
        F, G = plane(np.array([x]))
        return F[0], G

    apart = cs.optimize(row, **box, estimate=row, estimate_evals=600)
    assert (together.history.X == apart.history.X).all() and len(apart.agreement) == 3


@pytest.mark.processes
def test_it_runs_on_the_evaluators_workers():
    threads = set()

    def estimate(design):
        threads.add(threading.current_thread().name)
        return wavy(design)

    options = {"estimate": estimate, "estimate_evals": 300}
    with ThreadPoolExecutor(2, "pool") as pool:
        spread = solve(executor=pool, **options)
    assert {name[:4] for name in threads} == {"pool"}
    assert (spread.history.X == solve(**options).history.X).all()
    assert solve(workers=2, asynchronous=True, **options).agreement["a"] == pytest.approx(1)


@pytest.mark.processes
@pytest.mark.skipif(sys.platform == "win32", reason="it needs a shell")
def test_it_may_be_a_program(tmp_path):
    coarse = cs.Program(
        ["sh", "-c", "echo c = {{x0}}; echo steps = 3", *("{{" + name + "}}" for name in NAMES)],
        folder=tmp_path,
    )
    result = solve(estimate=coarse, estimate_evals=40)
    assert result.agreement.keys() == {"c"} and result.agreement["c"] > 0.7 and result.estimate_calls <= 40
    assert not list((tmp_path / "estimates").glob("*/*"))


MODEL = """
low, up, weights, vectorized = [0, 0, 0], 1, (-1, -1), True
estimate_evals = 200
evaluate = lambda X: X[:, :2] ** 2 + estimate(X)["f1"][:, None]
estimate = lambda X: {"f1": X[:, 0] + X[:, 2]}
"""


@pytest.mark.processes
def test_a_model_file_has_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rough.py").write_text(MODEL)
    assert main(["solve", "rough.py", "--max-evals", "8", "--estimate-evals", "60"]) == 0
    result = cs.Result.load("rough-results/result.npz")
    assert (
        0 < result.estimate_calls <= 60 and "rank correlation with the results: f1" in capsys.readouterr().out
    )
    assert main(["ask", "rough.py", "-n", "4", "--out", "lab"]) == 0
    assert 0 < np.load(next((tmp_path / "lab").glob("*.npz")))["strategy_estimate_calls"] <= 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimate": 3}, "estimate must be"),
        ({"estimate_evals": 10}, "estimate, which is not given"),
        ({"estimate": wavy, "estimate_evals": -1}, "estimate_evals"),
        ({"estimate": lambda d: {"mass": 1.0}}, "estimate returned mass, but none of a, b, c"),
        ({"estimate": lambda d: [1.0, 2.0]}, "estimate must be a dict, or a sequence of all 3 objectives"),
    ],
)
def test_a_wrong_estimate_is_refused_before_any_evaluation(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(lambda design: pytest.fail("evaluated"), **options)


def test_an_estimate_that_always_fails_is_reported():
    with pytest.warns(cs.FailedEvaluationWarning, match="(?s)estimate gave no number.*KeyError"):
        assert solve(estimate=lambda d: d["typo"], estimate_evals=100).evaluations == 12


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"a": 1, "radiu": 2}, "radiu, which is ignored. Did you mean radius"),
        ({"a": "1.2 mm", "b": 2}, "number for a in"),
    ],
)
def test_an_output_that_is_meant_but_of_no_use_is_reported(outputs, message):
    with pytest.warns(UserWarning, match=message):
        solve(estimate=lambda d: outputs, estimate_evals=20, spec={"radius": cs.AtMost(2)}, max_evals=4)


def test_it_gets_only_designs_that_the_evaluator_could_get():
    calls, rules = (
        [],
        {"allowed": lambda d: d["x0"] < d["x1"], "repair": lambda d: d | {"x2": min(d["x2"], 0.5)}},
    )
    result = solve(estimate=lambda d: calls.append(d) or wavy(d), estimate_evals=800, **rules)
    assert len(calls) == result.estimate_calls > 200 and all(
        d["x0"] < d["x1"] and d["x2"] <= 0.5 for d in calls
    )
    assert result.agreement["a"] == pytest.approx(1)


@pytest.mark.long
def test_every_edit_is_noticed_and_noise_is_not_taken_for_one():
    sign = [1]
    search = cs.Optimizer(
        **PROBLEM, estimate=lambda d: {"a": sign[0] * wavy(d)["a"]}, estimate_evals=900, seed=1
    )
    for _ in range(6):
        sign[0] *= -1
        for trial in search.ask(3):
            search.tell(trial.id, wavy(trial.variables))
        assert search.result().agreement["a"] == pytest.approx(sign[0])
    noise, seen = np.random.default_rng(0), []
    solve(
        estimate=lambda d: seen.append((*d.values(),)) or {"a": d["x0"] + noise.random()}, estimate_evals=900
    )
    assert len(seen) - len({*seen}) <= 2 * 3, "two calls a batch repeat a design"
