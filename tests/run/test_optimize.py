import random
import warnings

import moocore
import numpy as np
import pytest
from helpers import BOX, VARIANTS, Counted, plane, same, small

import maoeacs_deap as cs
from maoeacs_deap.benchmarks.reporting import published
from maoeacs_deap.benchmarks.running.plan import Instance


@pytest.mark.benchmark
@pytest.mark.parametrize("name", ["MaF1", "MaF4", "MaF6", "MaF8", "MaF12"])
def test_igd_agrees_with_table_ii(name):
    problem = cs.problems.get(name, 5)
    ours = [
        cs.indicators.igd(cs.optimize(problem, seed=seed, variant="cec2017").F, problem.front())
        for seed in range(3)
    ]
    mean, std = published.summary("MaOEA-CS", Instance(name, 5), "igd")
    assert abs(np.mean(ours) - mean) < 4 * std / np.sqrt(3)


def test_importing_loads_neither_scoop_nor_matplotlib(python):
    code = "import sys, threading, maoeacs_deap\n"
    code += "print({'scoop', 'matplotlib'} & {*sys.modules}, threading.active_count())"
    assert python("-c", code).stdout == "set() 1\n"


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("pop_size", "max_evals"), [(2, 51), (3, 3), (21, 22), (21, 500)])
def test_the_budget_is_exact(pop_size, max_evals, variant):
    counted = Counted()
    result = small(counted, pop_size=pop_size, max_evals=max_evals, variant=variant)
    assert len(counted.seen) == result.evaluations == max_evals and len(result.population) == pop_size
    assert result.F.tolist() == [list(plane(x)) for x in result.X] and moocore.is_nondominated(result.F).all()


def test_seeds():
    before = random.getstate()
    assert same(small(), small()) and not same(small(), small(seed=2))
    assert random.getstate() == before
    unseeded = small(seed=None)
    random.setstate(before)
    assert same(unseeded, small(seed=None)) and same(unseeded, small(seed=unseeded.seed))


def test_forms_of_one_problem_give_one_run():
    assert same(small(), small(lambda X: np.column_stack(plane(X.T)), vectorized=True))
    assert same(small(), small(weights=(-0.3, -7, -1e5)))
    assert same(small(), small(low=0, up=1, n_var=5))
    assert same(small(), cs.optimize(cs.Model(plane, **BOX), pop_size=20, max_evals=400, seed=1))
    flipped = small(lambda x: np.multiply(plane(x), [-1, 1, -1]), weights=(1, -1, 1))
    assert np.array_equal(flipped.F * [-1, 1, -1], small().F)


def test_an_evaluator_may_overwrite_its_input_and_reuse_its_output():
    buffer = np.zeros(3)

    def careless(x):
        buffer[:], x[:] = plane(x), -1
        return buffer

    assert same(small(careless), small())


@pytest.mark.parametrize(
    "option",
    [{"delta": 0.2}, {"switch_threshold": 9, "learning_period": 2}, {"cxpb": 0.5}, {"mutpb": 0.5}]
    + [{"eta_c": 2}, {"eta_m": 2}, {"indpb": 0.9}, {"exploit_indpb": 0.9}, {"variant": "paper"}],
    ids=str,
)
def test_every_parameter_has_an_effect(option):
    usual = {"delta": 0.6, "variant": "cec2017"}
    assert not np.array_equal(small(**usual | option).X, small(**usual).X)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.filterwarnings("error")
def test_awkward_problems(variant):
    options = {"variant": variant, "max_evals": 1500}
    one = small(lambda x: (x[0], 1 - x[0], 0.0), low=[0], up=[1], **options)
    assert np.ptp(one.X) > 0.95
    assert set(small(low=[0, 0.3, 0, 0, 0], up=[1, 0.3, 1, 1, 1], **options).X[:, 1]) == {0.3}
    assert len(small(low=[1] * 5, **options).X) == 1
    assert small(lambda x: (0, 0, 0), **options).F.max() == 0
    assert small(lambda x: plane(x) if x[0] < 0.7 else (1e300,) * 3, **options).F.max() < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"low": [0, 0, 2, 0, 0]}, "low is above up for variable 2"),
        ({"up": [1, 1]}, "up has length 2"),
        ({"low": [0, np.nan, 0, 0, 0]}, "low must be finite"),
        ({"low": 0, "up": 1}, "number of variables is unknown"),
        ({"weights": (1, 0, 1)}, r"weights\[1\] is 0"),
        ({"weights": ()}, "one for each objective"),
        ({"weights": None}, "weights must be given"),
        ({"weights": (1,) * 101}, "limit of 100"),
        ({"max_evals": 19}, "below the population size 20"),
        ({"max_evals": 99.5}, "max_evals must be a whole number"),
        ({"pop_size": 10**6, "max_evals": 10**7}, "pop_size .* limit of 50,000"),
        ({"variant": "best"}, "cec2017, paper, scaled, plus"),
        ({"delta": 2}, "delta must be"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"integer": [5]}, "integer names variable 5"),
        ({"integer": [True, False]}, "index in integer"),
        ({"integer": [0], "low": [0.1] * 5, "up": [0.9] * 5}, "no whole number"),
        ({"initial": [[0.5] * 4]}, "initial must have 5 columns"),
        ({"initial": [[0.5] * 5, [2] * 5]}, "row 1 of initial is 2.0, outside"),
        ({"initial": [[0.5] * 5] * 401}, "401 rows, but max_evals is only 400"),
        ({"constraints": [abs]}, "constraints must be one function"),
        ({"on_error": "skip"}, "raise, fail"),
        ({"callback": 3}, "callback must be a function"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"objective_names": ["a", "a", "b"]}, "3 different names"),
        ({"checkpoint": "."}, "is a folder"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_cost_no_evaluation(options, message):
    counted = Counted()
    with pytest.raises((ValueError, TypeError), match=message):
        small(counted, **options)
    assert not counted.seen


@pytest.mark.parametrize("on_error", ["raise", "fail"])
@pytest.mark.parametrize(
    ("evaluate", "options", "message"),
    [
        (lambda x: 1.0, {}, "3 numbers.* the scalar 1.0"),
        (lambda x: (1, 2), {}, "returned 2 values"),
        (lambda x: None, {}, "returned None"),
        (lambda x: "abc", {}, "3 numbers"),
        (lambda x: (plane(x), [0]), {}, "pass constraints=True"),
        (lambda X: X[:, :3].T, {"vectorized": True}, r"shape \(3, 20\)"),
        (plane, {"constraints": True}, r"must return \(objectives, constraints\)"),
        (plane, {"constraints": lambda x: x[0] > 0}, "constraints must be numbers"),
    ],
)
def test_malformed_results(evaluate, options, message, on_error):
    with pytest.raises(ValueError, match=message):
        small(evaluate, on_error=on_error, **options)


@pytest.mark.parametrize(("factors", "count"), [(1e-6, 1), ([1, 1e-6, 1], 1), (1, 0), ([1, 0, 1], 0)])
def test_a_small_spread_is_reported_once_with_its_remedy(factors, count):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        small(lambda x: np.multiply(plane(x), factors))
        small(lambda x: np.multiply(plane(x), factors), variant="cec2017")
    assert [w.category for w in caught] == [cs.SmallSpreadWarning] * count
    assert all("Leave the variant out" in str(w.message) for w in caught)


def test_a_problem_takes_overrides():
    problem = cs.problems.get("MaF10", 3)
    result = cs.optimize(problem, up=problem.up / 2, constraints=lambda x: 0.5 - x[0], max_evals=1500, seed=1)
    assert (problem.up / 2 >= result.X).all() and result.X[:, 0].min() >= 0.5
    assert np.array_equal(problem.evaluate(result.X), result.F)


def test_the_progress_bar_shows_only_where_wanted(capsys):
    small()
    assert capsys.readouterr() == ("", "")
    small(progress=True)
    assert "/400" in capsys.readouterr().err
