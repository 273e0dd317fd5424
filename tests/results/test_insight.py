"""What a run has shown: importance, predictions, and variables at their bounds."""

import numpy as np
import pytest
from scipy.stats import qmc

import maoeacs_deap as cs

pytestmark = pytest.mark.filterwarnings("error::maoeacs_deap.PoorModelWarning")


def result_of(function, low, up, count, n_obj=1):
    X = qmc.scale(qmc.Halton(len(low), seed=1).random(count), low, up)
    return cs.Optimizer(low, up, (-1,) * n_obj, known=(X, np.array([function(x) for x in X]))).result()


def test_ishigamis_total_indices_come_from_200_evaluations_of_a_loaded_result(tmp_path):
    def ishigami(x):
        return [np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])]

    result_of(ishigami, [-np.pi] * 3, [np.pi] * 3, 200).save(tmp_path / "result.npz")
    found = cs.Result.load(tmp_path / "result.npz").importance()
    assert found == {"f1": pytest.approx({"x1": 0.558, "x2": 0.442, "x3": 0.244}, abs=0.05)}
    assert found.quality["f1"] > 0.9


def test_sobols_g_function():
    a = np.array([0, 1, 4.5, 99])
    parts = 1 / (3 * (1 + a) ** 2)
    totals = parts * np.prod(1 + parts) / (1 + parts) / (np.prod(1 + parts) - 1)
    result = result_of(lambda x: [np.prod((np.abs(4 * x - 2) + a) / (1 + a))], [0] * 4, [1] * 4, 200)
    assert list(result.importance()["f1"].values()) == pytest.approx(totals, abs=0.05)


def steep_wall(X):
    """Near its optimum x1 matters most and x3 least. Over the box their indices are 0.00, 0.03 and 0.97."""
    return (abs(X[:, 0] - 0.3) + 10 * (X[:, 1] - 0.4) ** 2 + 300 * (X[:, 2] - 0.3) ** 6)[:, None]


def test_importance_holds_over_the_whole_box_after_a_search_for_one_optimum():
    result = cs.optimize(
        steep_wall, [0] * 3, 1, (-1,), vectorized=True, variant="plus", max_evals=3000, seed=1
    )
    assert list(result.importance()["f1"].values()) == pytest.approx([0, 0.03, 0.97], abs=0.05)


def test_importance_cannot_be_told_where_a_range_was_not_explored():
    X = qmc.Halton(3, seed=1).random(60) * [1, 1, 0.5]
    result = cs.Optimizer([0] * 3, 1, (-1,), known=(X, steep_wall(X))).result()
    with pytest.warns(cs.PoorModelWarning, match="cannot be told for f1"):
        result.importance()
    assert result.predict(X[:1]).quality["f1"] > 0.9


@pytest.fixture(scope="module")
def mixed():
    def evaluate(d):
        cost = np.log10(d["rate"]) + {"a": 0, "b": 2}[d["kind"]]
        outputs = {
            "cost": cost,
            "life": 1e9 * d["rate"] ** 0.2 + d["n"],
            "n2": d["n"] ** 2,
            "one": 1,
            "text": "x",
        }
        return np.nan if d["n"] == 3 else outputs

    variables = {"rate": cs.Real(1e-4, 1, log=True), "kind": cs.Choice(["a", "b"]), "n": cs.Integer(1, 9)}
    with pytest.warns(cs.FailedEvaluationWarning):
        return cs.optimize(
            evaluate,
            variables=variables | {"fixed": cs.Real(2, 2)},
            objectives={"cost": "min", "life": "max"},
            max_evals=700,
            seed=1,
        )


@pytest.mark.long
def test_every_kind_of_variable_and_every_numeric_output(mixed):
    found = mixed.importance()
    assert list(found) == ["cost", "life", "n2", "one"] and not any(found["one"].values())
    assert found["cost"] == pytest.approx({"rate": 4 / 7, "kind": 3 / 7, "n": 0, "fixed": 0}, abs=0.03)
    (one,) = mixed.predict([{"n": 6, "fixed": 2, "kind": "b", "rate": 1e-2}])
    values = {name: value for name, (value, _) in one.items()}
    assert values == pytest.approx({"cost": 0, "life": 3.98e8, "n2": 36, "one": 1}, rel=0.01, abs=0.02)
    assert list(mixed.predict(mixed.compromise(), "life")[0]) == ["life"] and mixed.predict([]) == []


def test_the_summary_names_what_the_best_designs_press_against():
    result = cs.optimize(lambda x: (x[0] - x[1], 1 - x[0]), 0, 5, (-1, -1), n_var=3, max_evals=1500, seed=1)
    assert "have x2 at its upper bound, 5 (" in result.summary() and result.summary().count("bound") == 1


@pytest.mark.long
@pytest.mark.parametrize("noise", [0, 0.05])
def test_two_deviations_cover_most_new_measurements(noise):
    rng = np.random.default_rng(0)

    def rugged(x):
        return np.array(
            [np.sin(6 * x[0]) * x[1] + abs(x[2] - 0.5), np.exp(3 * x[0] * x[3])]
        ) + noise * rng.normal(size=2)

    covered = []
    for _ in range(3):
        X, result = rng.random((300, 4)), result_of(rugged, [0] * 4, [1] * 4, 120, 2)
        values, deviations = np.transpose([[*one.values()] for one in result.predict(X)])
        covered.append(np.abs(values - np.transpose([rugged(x) for x in X])) < 2 * deviations)
    of_kinked, of_smooth = np.mean(covered, axis=(0, 2))
    assert 0.85 < of_kinked < 0.99 and of_smooth > 0.85


def test_a_poor_model_is_named():
    rng = np.random.default_rng(0)
    result = result_of(lambda x: [x[0], rng.random()], [0, 0], [1, 1], 60, 2)
    for ask in (result.importance, lambda: result.predict([[0.5, 0.5]])):
        with pytest.warns(cs.PoorModelWarning, match=r"(poorly|cannot be told) for f2 \(quality"):
            assert ask().quality == pytest.approx({"f1": 1, "f2": 0}, abs=0.3)


def test_what_cannot_be_modelled_is_refused(mixed):
    bare = cs.optimize(lambda x: x, 0, 1, (-1, -1), n_var=2, max_evals=100, history=False)
    for call, message in [
        (bare.importance, "history=True"),
        (result_of(lambda x: x, [0], [1], 3).importance, "successful evaluations"),
        (lambda: mixed.importance(["text"]), "unknown output 'text'"),
        (lambda: mixed.predict([{"rate": 0.1}]), "kind"),
        (lambda: mixed.predict([{"n": 6, "fixed": 3, "kind": "b", "rate": 1}]), "fixed variable"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
