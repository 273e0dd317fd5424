"""What the summary says of a spec that is not met, and of failures."""

import re

import numpy as np
import pytest

import maoeacs_deap as cs

SQUARE = {"variables": {"a": cs.Real(0, 1), "b": cs.Real(0, 1)}, "objectives": {"cost": "min"}}
TRIANGLE = {"x": cs.AtMost(0.5), "y": cs.AtMost(0.5), "sum": cs.AtLeast(1.2)}


def outputs(d):
    return {"cost": d["a"] + 2 * d["b"], "x": d["a"], "y": d["b"], "sum": d["a"] + d["b"]}


def told(designs, spec):
    search = cs.Optimizer(**SQUARE, spec=spec)
    for a, b in designs:
        search.add({"a": a, "b": b}, outputs({"a": a, "b": b}))
    return search.result()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(5))
def test_a_conflict_of_three_limits_names_all_and_claims_only_what_was_seen(seed):
    result = cs.optimize(outputs, **SQUARE, spec=TRIANGLE, surrogate=True, max_evals=40, seed=seed)
    text, table = result.summary(), result.history.to_frame().set_index("id")
    assert "Never" not in text and "None was found" in text and "One may still exist" in text
    for name, limit in TRIANGLE.items():
        others = [other for other in TRIANGLE if other != name]
        able = table[np.all([table[n].between(TRIANGLE[n].low, TRIANGLE[n].up) for n in others], axis=0)]
        if able.empty:
            assert f"  {name}, however far: no evaluated design would pass." in text
            continue
        by, to, number = re.search(rf"  {name} by (\S+), to (\S+): id (\d+) would pass", text).groups()
        gaps = np.maximum(able[name] - limit.up, limit.low - able[name])
        assert gaps[int(number)] == gaps.min() == pytest.approx(float(by), rel=0.01)
        relaxed = type(limit)(float(to))
        assert relaxed.low <= table[name][int(number)] <= relaxed.up, "it passes the limit as it is printed"


def test_how_far_each_limit_must_give():
    text = told([(0.5, 0.4), (0.75, 0.5), (0.9, 0.3), (0.1, 0.1), (0.6, 0.7)], TRIANGLE).summary()
    assert "None was found with x at most 0.5 and sum at least 1.2 together." in text
    assert "  x by 0.25, to 0.75: id 1 would pass." in text
    assert "  sum by 0.3, to 0.9: id 0 would pass." in text and "  y, however" not in text
    both = told([(0.5, 0.4)], {"x": cs.AtMost(0.4999999), "y": cs.Between(0.6, 0.7)}).summary()
    assert "x at most 0.4999999, even alone" in both and both.count("id 0 would pass") == 2


def test_one_objective_has_a_best_design_and_no_front():
    text = cs.optimize(outputs, **SQUARE, max_evals=200, seed=1).summary()
    assert "Best design, id" in text and "improved cost by" in text
    assert not re.search("front|compromise|hypervolume", text)


def test_failures_that_lie_anywhere_get_no_region():
    luck = np.random.default_rng(0)

    def evaluate(d):
        if d["a"] > 0.8 and d["b"] < 0.5:
            raise ArithmeticError(f"diverged after {luck.integers(99)} steps")
        return np.nan if luck.random() < 0.1 else outputs(d)

    with pytest.warns(cs.FailedEvaluationWarning):
        result = cs.optimize(evaluate, **SQUARE, on_error="fail", pop_size=300, max_evals=300, seed=1)
    text = result.summary()
    assert text.count("failed as:") == 2 and text.count("All have") == 1
    assert re.search(r"steps\n    All have a ≥ 0\.8\d* and b ≤ 0\.[45]\d*, and none of the \d+ others", text)
