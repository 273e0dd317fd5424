import random

import numpy as np
import pytest
from deap import algorithms
from helpers import evaluated, hand_toolbox, indices, plane, small

import maoeacs_deap as cs
from maoeacs_deap.strategies.plus import crowding, scaling


@pytest.mark.long
@pytest.mark.parametrize("name", ["MaF3", "MaF6", "MaF7", "MaF8", "MaF13"])
def test_powers_of_two_and_negation_give_the_identical_run(name):
    problem = cs.problems.get(name, 5)

    def run(factors):
        box = problem.low, problem.up, -np.sign(factors)
        options = {
            "max_evals": 15_000,
            "seed": 1,
            "variant": "plus",
            "vectorized": True,
            "learning_period": 5,
        }
        return cs.optimize(lambda X: problem.evaluate(X) * factors, *box, **options)

    factors = np.array([2.0**-40, -(2.0**33), 1, -1, 8])
    own, other = run(np.ones(5)), run(factors)
    assert np.array_equal(own.X, other.X) and np.array_equal(own.F * factors, other.F)
    assert own.logbook.select("phase") == other.logbook.select("phase")


def test_other_factors_and_offsets_keep_the_quality():
    problem, factors = cs.problems.get("MaF1", 5), np.array([1e-9, 3e-4, 1, 7e3, 1e9])

    def igd(evaluate):
        box = problem.low, problem.up, problem.weights
        result = cs.optimize(evaluate, *box, max_evals=30_000, seed=1, variant="plus", vectorized=True)
        return cs.indicators.igd(problem.evaluate(result.X), problem.front())

    assert igd(lambda X: (problem.evaluate(X) - 500) * factors) == pytest.approx(
        igd(problem.evaluate), rel=0.04
    )


def test_plus_mends_maf13():
    problem = cs.problems.get("MaF13", 10)
    plus, original = (cs.optimize(problem, seed=1, variant=variant).F for variant in ("plus", "cec2017"))
    assert cs.indicators.igd(plus, problem.front()) < 0.2 * cs.indicators.igd(original, problem.front())


@pytest.mark.parametrize(("n", "m", "k"), [(40, 3, 10), (90, 7, 2), (1500, 4, 1440)])
def test_thinning_agrees_with_its_definition(n, m, k):
    points = np.random.default_rng(n).random((n, m))
    lead = points[None] - points[:, None]
    distances = (np.where(lead > 0, 1, 0.2) * lead**2).sum(axis=2) + np.diag(np.full(n, np.inf))
    distances[:2] = np.inf  # protected
    kept = np.ones(n, dtype=bool)
    while kept.sum() > k:
        gone = distances.min(axis=1).argmin()
        kept[gone], distances[gone], distances[:, gone] = False, np.inf, np.inf
    assert np.array_equal(crowding.thin(points, np.ones(m), np.arange(2), k, 0.2), kept)


def test_a_point_with_an_absurd_trade_off_is_no_corner():
    F = [[0.001, 1, 1], [1, 0, 1], [1, 1, 0], [0.6, 0.7, 0.7], [0.7, 0.6, 0.7], [0.7, 0.7, 0.6]]
    select = cs.selDSAWithMemory()
    select(evaluated(F), 6)
    assert sorted(indices(select(evaluated([*F, [0, 9, 9]]), 6))) == list(range(6))
    with pytest.raises(ValueError, match="remembers 3 objectives"):
        select(evaluated(np.eye(2)), 1)


def test_phase_one_ends_by_half_the_budget():
    logbook = small(variant="plus", max_evals=2000, switch_threshold=0).logbook
    assert 1000 <= next(record["evals"] for record in logbook if record["phase"] == 2) <= 1060


def test_an_objective_that_starts_constant_gets_its_scale_later():
    result = small(
        lambda x: (x[0], 1 - x[0] + x[1], -max(2 * x[1] - 1, 0) * 1e-12),
        initial=np.full((20, 5), 0.45),
        variant="plus",
        max_evals=3000,
    )
    assert result.F[:, 2].min() < -0.9e-12


@pytest.mark.long
@pytest.mark.parametrize("memory", [False, True])
def test_in_deaps_own_loop(memory):
    toolbox, factors = hand_toolbox(), np.array([1e-9, 1, 1e9])
    toolbox.register("evaluate", lambda x: plane(x) * factors)
    toolbox.register("select", cs.selDSAWithMemory()) if memory else toolbox.register(
        "select", cs.selDSA, variant="plus"
    )
    population = toolbox.population(n=40)
    algorithms.eaMuPlusLambda(population, toolbox, 40, 40, 0.5, 0.5, 80, verbose=False)
    F = np.array([individual.fitness.values for individual in population]) / factors
    assert np.median(F.sum(axis=1)) < 2.02 and (np.ptp(F, axis=0) > 0.9).all()


def test_a_wrapped_selection_or_one_with_memory_gives_the_plain_run_in_our_loop():
    def run(select, **keywords):
        random.seed(1)
        toolbox = hand_toolbox()
        toolbox.register("select", select, **keywords)
        return cs.eaMaOEACS(toolbox.population(n=20), toolbox, 1000)[0]

    wrapped = run(lambda pool, k, variant: cs.selDSA(pool, k, variant), variant="plus")
    assert run(cs.selDSA, variant="plus") == wrapped == run(cs.selDSAWithMemory())


def test_stray_points_do_not_stretch_the_scale_but_an_axis_does():
    def ratio(extra):
        front, good = np.vstack([np.eye(5), extra]), np.arange(6) < 5
        scale = scaling.drifted(np.ones(5), front, good, 0.01)
        return scale[0] / scale[4]

    assert ratio([90, 90, 0, 0, 0]) == 1
    assert ratio([90, 0, 0, 0, 0]) == pytest.approx(1.01)
