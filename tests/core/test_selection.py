import moocore
import numpy as np
import pytest
import uncompiled
from helpers import CONTAINERS, VARIANTS, cases, evaluated, indices

import maoeacs_deap as cs
from maoeacs_deap.core.dominance import nondominated


@pytest.mark.parametrize("case", cases("dsa_cases"), ids=lambda case: f"{case['source']}-{case['branch']}")
def test_the_authors_selections(case):
    F = case["objectives"]
    for found, wanted in (
        (cs.selDSA(evaluated(F), case["k"], "cec2017"), case["survivors"]),
        (cs.selCorners(evaluated(F), "cec2017"), case["corners"]),
    ):
        assert sorted(F[i] for i in indices(found)) == sorted(F[i] for i in wanted)


@pytest.mark.parametrize("seed", range(40))
def test_dominance_agrees_with_moocore(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 400), rng.integers(2, 18)
    F = [
        rng.random((n, m)),
        rng.integers(0, 3, (n, m)).astype(float),  # ties and repeats
        1 + rng.integers(0, 4, (n, m)) * 2.0**-52,  # differences that sums and single precision lose
        rng.normal(size=(n, m)) * 10.0 ** rng.integers(-60, 60, (n, m)),
        np.column_stack([rng.integers(0, 2, n) * 1e30, rng.integers(0, 5, (n, m))]),
    ][seed % 5]
    assert np.array_equal(nondominated(F), moocore.is_nondominated(F, keep_weakly=True))


@pytest.mark.parametrize("m", [3, 5, 7, 10, 15])
def test_compiled_and_uncompiled_selections_are_the_same(m):
    F = np.random.default_rng(m).random((300, m)) ** 3
    individuals = evaluated(np.vstack([F / np.linalg.norm(F, axis=1, keepdims=True), np.eye(m)]))
    compiled = indices(cs.selDSA(individuals, 150))
    with uncompiled.in_use():
        assert indices(cs.selDSA(individuals, 150)) == compiled
        assert cs.selDSA(individuals, 0) == []


AWKWARD = {
    "random": np.random.default_rng(1).random((30, 4)),
    "tied": np.ones((30, 4)),
    "zero": np.zeros((30, 4)),
    "two values": np.tile(np.eye(2, 4), (15, 1)),
    "constant objective": np.column_stack([np.arange(30), -np.arange(30), np.ones(30)]),
    "chain": np.arange(30)[:, None] * np.ones(3),
    "penalties": np.vstack([np.eye(3), np.full((9, 3), 1.7e308), (1 - 2 * np.eye(3)) * 1e300]),
    "one": np.ones((1, 2)),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", AWKWARD)
def test_always_min_k_n_different_individuals(name, variant):
    individuals = evaluated(AWKWARD[name].tolist())
    corners = set(indices(cs.selCorners(individuals, variant)))
    for k in (0, 1, 2, 7, 29, 30, 99):
        chosen = cs.selDSA(individuals, k, variant)
        assert len(set(indices(chosen))) == len(chosen) == min(k, len(individuals))
        assert all(individual is individuals[int(individual[0])] for individual in chosen)
        assert k < len(corners) or corners <= set(indices(chosen))
    assert cs.selDSA([], 3, variant) == cs.selCorners([], variant) == []


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_only_the_signs_of_the_weights_matter(container, variant):
    F, weights = np.array(cases("dsa_cases")[16]["objectives"]), (1000.0, -0.001, 3.0, -1.0, 0.7)
    mixed = evaluated(F * -np.sign(weights), weights, container)
    assert indices(cs.selDSA(mixed, 30, variant)) == indices(cs.selDSA(evaluated(F), 30, variant))


def test_negative_objectives_keep_their_corners():
    F = 1 - cs.problems.get("MaF14", 3).front()[::40]
    assert indices(cs.selCorners(evaluated(F - 5), "cec2017")) == indices(
        cs.selCorners(evaluated(F), "cec2017")
    )
    assert len(cs.selCorners(evaluated(F), "cec2017")) > 3, "some come from P2, through the rule on sums"


def test_paper_rules_do_not_round():
    F = [[0, 1], [1, 0], [0.5, 0.5], [0.50001, 0.50001], [0.9, 0.9]]
    assert sorted(indices(cs.selDSA(evaluated(F), 3, "paper"))) == [0, 1, 2]
    assert nondominated(np.array(F), 4).tolist() == [True, True, True, True, False]


@pytest.mark.parametrize("variant", VARIANTS)
def test_feasibility_first_and_failures_last(variant):
    individuals = evaluated([[np.nan, 0], [0, 0], [1, 1], [9, 9], [-np.inf, 0]])
    for individual, violation in zip(individuals, (0, 5, 0.1, 0, 0)):
        individual.violation = violation
    assert indices(cs.selDSA(individuals, 3, variant)) == [3, 2, 1]
    assert indices(cs.selCorners(individuals, variant)) == [3]


def test_bad_input():
    individuals = evaluated(np.eye(3))
    with pytest.raises(ValueError, match="unknown variant 'best'.*cec2017, paper, scaled, plus"):
        cs.selDSA(individuals, 1, "best")
    with pytest.raises(ValueError, match="k must be at least 0"):
        cs.selDSA(individuals, -1)
    with pytest.raises(ValueError, match="above the limit of 100,000"):
        cs.selDSA(individuals * 40_000, 1)
    with pytest.raises(ValueError, match=r"weights\[1\] is 0"):
        cs.selDSA(evaluated(np.eye(2), (1, 0)), 1)
    del individuals[2].fitness.values
    with pytest.raises(ValueError, match="individual 2 is unevaluated"):
        cs.selCorners(individuals)


@pytest.mark.parametrize("seed", range(5))
def test_rows_known_to_be_nondominated_change_no_answer(seed):
    rng = np.random.default_rng(seed)
    F = rng.integers(6, size=(200, 4)).astype(float)
    right = ~((F[:, None] <= F).all(axis=2) & (F[:, None] < F).any(axis=2)).any(axis=0)
    assert np.array_equal(nondominated(F, known=right & (rng.random(200) < 0.5)), right)


@pytest.mark.parametrize("variant", ["cec2017", "paper", "plus"])
def test_with_one_objective_the_best_are_selected(variant):
    chosen = cs.selDSA(evaluated([[3.0], [1.0], [4.0], [2.0]]), 2, variant)
    assert sorted(individual.fitness.values for individual in chosen) == [(1.0,), (2.0,)]
