"""Constraints, whole numbers, failures and control."""

import itertools
import time
import warnings

import numpy as np
import pytest
from deap import algorithms, tools
from helpers import BOX, VARIANTS, Counted, hand_toolbox, plane, same, small

import maoeacs_deap as cs
from maoeacs_deap.benchmarks.running.plan import find_problem


def narrow(x):
    return [abs(x[2] - 0.9) - 0.01, abs(x[3] - 0.1) - 0.01, 0.3 - x[0]]


def flaky(x):
    return (np.nan, 0, 0) if x[0] < 0.2 else (0, -np.inf, 0) if x[1] < 0.2 else plane(x)


def crashing(x):
    if x[0] < 0.2 or x[1] < 0.2:
        raise OSError("the mesh is torn")
    return plane(x)


@pytest.mark.long
@pytest.mark.parametrize("variant", VARIANTS)
def test_constraints_in_either_form(variant):
    result = small(constraints=narrow, max_evals=2000, variant=variant)
    assert result.feasible and result.logbook[0]["violation"] > 0
    assert all(max(narrow(x)) <= 0 for x in [*result.X, *result.corners])
    assert all(record["ideal"][0] >= 0.3 for record in result.logbook if record["violation"] == 0)
    counted = Counted(lambda x: (plane(x), narrow(x)))
    assert same(result, small(counted, constraints=True, noisy=False, max_evals=2000, variant=variant))
    assert len(counted.seen) == 2000
    options = {"vectorized": True, "noisy": False, "max_evals": 2000, "variant": variant}
    both = small(lambda X: (np.transpose(plane(X.T)), np.transpose(narrow(X.T))), constraints=True, **options)
    assert same(result, both)


def test_unused_features_change_nothing(tmp_path):
    extras = {
        "callback": lambda result: False,
        "time_limit": 1e6,
        "checkpoint": tmp_path / "c",
        "initial": [],
    }
    assert same(small(), small(constraints=lambda x: [-1], on_error="fail", **extras))


def test_with_nothing_feasible_the_least_violation_is_returned():
    counted = Counted()
    result = small(counted, constraints=lambda x: [1 + x[4], -9])
    assert (
        not result.feasible and result.violation == 1 + min(x[4] for x in counted.seen) == 1 + result.X[0, 4]
    )


@pytest.mark.benchmark
@pytest.mark.parametrize("name", ["C1-DTLZ1", "C2-DTLZ2"])
def test_pymoos_constrained_problems_end_feasible(name):
    problem = find_problem(name, 5)
    result = cs.optimize(problem, seed=1)
    assert result.feasible and len(result.X) > 100 and problem.constraints(result.X).max() <= 0


@pytest.mark.long
@pytest.mark.parametrize("select", [cs.selDSA, tools.selNSGA2])
@pytest.mark.parametrize("how", ["registered", "paired", "model"])
def test_constraints_in_a_users_toolbox(select, how):
    toolbox, front = hand_toolbox(), tools.ParetoFront()
    toolbox.register("select", select)
    if how == "registered":
        toolbox.register("constraints", narrow)
    elif how == "paired":
        toolbox.register("evaluate", lambda x: (plane(x), narrow(x)))
    else:
        toolbox.register("evaluate", cs.Model(plane, **BOX, constraints=narrow))
    options = {"constraints": True} if how == "paired" else {}
    population, _ = cs.eaMaOEACS(toolbox.population(n=20), toolbox, 1500, halloffame=front, **options)
    assert len(front) and all(max(narrow(x)) <= 0 for x in [*population, *front])


def test_a_constrained_model_in_deaps_own_loop():
    toolbox = hand_toolbox()
    toolbox.register("evaluate", cs.Model(plane, **BOX, constraints=lambda x: 0.7 - x[0]))
    population = algorithms.eaMuPlusLambda(
        toolbox.population(n=20), toolbox, 20, 20, 0.5, 0.5, 15, verbose=False
    )[0]
    assert min(x[0] for x in population) >= 0.7


@pytest.mark.parametrize("variant", VARIANTS)
def test_whole_numbers(variant):
    counted = Counted()
    start = [[0.5, 0.5, 0, -2.2, 0.5]] * 20
    small(
        counted, low=[0, 0, 0, -2.5, 0], up=[1, 1, 1, 1.5, 1], integer=[2, 3], initial=start, variant=variant
    )
    X = np.array(counted.seen)
    assert set(X[:, 2]) == {0, 1} and set(X[:, 3]) == {-2, -1, 0, 1} and len(set(X[:, 4])) > 20


def test_whole_numbers_with_deaps_operators():
    toolbox, counted = hand_toolbox(up=2.5), Counted()
    toolbox.register("evaluate", counted)
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=2, low=0.0, up=2.5)
    toolbox.register("mutate", tools.mutPolynomialBounded, eta=2, low=0.0, up=2.5, indpb=1)
    cs.eaMaOEACS(toolbox.population(n=20), toolbox, 600, integer=[0], delta=0.3)
    assert {x[0] for x in counted.seen} == {0, 1, 2} and all(type(x[0]) is int for x in counted.seen)


@pytest.mark.parametrize("variant", VARIANTS)
def test_failures_use_budget_stay_out_and_are_reported_once(variant):
    counted = Counted(flaky)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = small(counted, variant=variant)
    assert [w.category for w in caught] == [cs.FailedEvaluationWarning]
    assert len(counted.seen) == 400 and result.failures == sum(min(x[:2]) < 0.2 for x in counted.seen) > 0
    assert np.min(result.logbook.select("ideal")) > 0 and np.isfinite(result.logbook.select("nadir")).all()
    assert np.array(result.population)[:, :2].min() >= 0.2

    with pytest.warns(cs.FailedEvaluationWarning, match="the mesh is torn"):
        assert same(result, small(crashing, on_error="fail", variant=variant))
    with pytest.warns(cs.FailedEvaluationWarning):
        batched = small(lambda X: list(map(crashing, X)), on_error="fail", vectorized=True, variant=variant)
        lone = small(lambda x: np.nan if min(x[:2]) < 0.2 else plane(x), variant=variant)
    assert same(result, batched) and same(result, lone)


def test_an_exception_stops_the_run_and_shows_where():
    counted = Counted(crashing)
    with pytest.raises(cs.EvaluationError, match="(?s)in crashing.*OSError: the mesh is torn") as caught:
        small(counted)
    assert str(counted.seen[-1][0]) in str(caught.value) and caught.value.variables == counted.seen[-1]
    assert isinstance(caught.value.__cause__, OSError)


@pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
def test_a_run_survives_a_failed_start_and_says_if_everything_failed():
    calls, toolbox = itertools.count(), hand_toolbox()
    toolbox.register("evaluate", lambda x: plane(x) if next(calls) >= 50 else (np.nan,) * 3)
    stats = tools.MultiStatistics(fit=tools.Statistics(lambda individual: individual.fitness.values))
    stats.register("max", np.max)
    _, logbook = cs.eaMaOEACS(toolbox.population(n=20), toolbox, 200, stats=stats, verbose=True)
    assert logbook[-1]["failures"] == 50 and logbook.chapters["fit"][2]["max"] < 3
    with pytest.raises(cs.EvaluationError, match="all 400 evaluations failed"):
        small(lambda x: (np.inf, 0, 0))


@pytest.mark.parametrize("rows", [1, 20, 75, 400])
def test_a_warm_start_of_any_size(rows):
    counted, start = Counted(), np.random.default_rng(1).random((rows, 5))
    result = small(counted, initial=start)
    assert counted.seen[:rows] == start.tolist() and len(counted.seen) == 400 and len(result.population) == 20


def test_a_warm_start_from_a_saved_front(tmp_path):
    first, counted = small(), Counted()
    first.to_csv(tmp_path / "front.csv")
    small(counted, initial=tmp_path / "front.csv")
    assert counted.seen[: len(first.X)] == first.X.tolist()


def test_a_callback_stops_the_run():
    result = small(callback=lambda so_far: so_far.logbook[-1]["gen"] == 3 and len(so_far.F))
    assert result.stopped_by == "callback" and len(result.logbook) == 4


def test_a_time_limit_stops_within_a_generation_and_keeps_its_results(monkeypatch):
    counted = Counted()
    monkeypatch.setattr(time, "time", lambda: len(counted.seen))
    result = small(counted, time_limit=3)
    assert result.stopped_by == "time_limit" and result.evaluations == len(counted.seen) == 4
    assert result.F[:, 0].min() == min(x[0] for x in counted.seen)


def test_a_population_evaluated_without_the_constraints_is_not_taken_for_feasible():
    toolbox = hand_toolbox()
    population, _ = cs.eaMaOEACS(toolbox.population(n=20), toolbox, 200)
    cs.eaMaOEACS(population, toolbox, 400, constraints=lambda x: 0.6 - x[0])
    assert min(individual[0] for individual in population) >= 0.6


def test_an_exception_keeps_what_an_eager_map_had_evaluated_and_stops_a_lazy_one():
    for eager in (True, False):
        counted = Counted(crashing)
        with pytest.raises(cs.EvaluationError) as caught:
            small(
                counted,
                initial=[[0.5] * 5],
                map=lambda *job, eager=eager: (list if eager else iter)(map(*job)),
            )
        assert caught.value.result.evaluations == sum(min(x[:2]) >= 0.2 for x in counted.seen)
        assert (len(counted.seen) == 20) == eager
