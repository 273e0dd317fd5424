import dataclasses
import random

import numpy as np
import pytest
from helpers import BOX, Counted, plane, same

import maoeacs_deap as cs
from maoeacs_deap.strategies.plus.scouts import select_with_scouts
from maoeacs_deap.strategies.plus.variant import PLUS

M = 5
CENTRES = np.vstack([np.eye(M), np.full(M, M**-0.5)])


def sphere(X):
    """DTLZ2."""
    angles, radius = X[:, : M - 1] * np.pi / 2, 1 + np.square(X[:, M - 1 :] - 0.5).sum(axis=1, keepdims=True)
    ones = np.ones((len(X), 1))
    return radius * np.hstack([ones, np.cos(angles).cumprod(axis=1)]) * np.hstack([np.sin(angles), ones])


def distances(F):
    return np.linalg.norm(F[:, None] - CENTRES, axis=2)


def pieces_found(variant, seed):
    options = {"constraints": lambda X: distances(sphere(X)).min(axis=1) - 0.4, "vectorized": True}
    result = cs.optimize(
        sphere, [0] * 14, 1, (-1,) * M, max_evals=5000, seed=seed, variant=variant, **options
    )
    assert result.feasible
    return len(set(distances(result.F).argmin(axis=1)))


@pytest.mark.benchmark
def test_scouts_find_the_separate_pieces_of_a_front():
    with_scouts, without = (
        np.mean([pieces_found(variant, seed) for seed in range(5)])
        for variant in (PLUS, dataclasses.replace(PLUS, scouts=0))
    )
    assert with_scouts >= M and with_scouts > without + 1


@pytest.mark.parametrize("seed", range(20))
def test_scouts_leave_the_corners_feasible_and_take_no_more_than_their_share(seed):
    rng = np.random.default_rng(seed)
    F, k = rng.random((60, 4)), int(rng.integers(1, 30))
    violation = rng.permutation([0.0] * 30 + [np.inf] * 5 + list(rng.random(25)))
    rows, corners = select_with_scouts(PLUS, F, violation, k, 0.5, None, 0.3)
    assert len(set(rows)) == len(rows) == k and np.isfinite(violation[rows]).all()
    assert not violation[corners.rows].any() and np.count_nonzero(violation[rows]) <= k // 2
    assert k < len(corners.rows) or set(corners.rows) <= set(rows)


def limit(x):
    return [x[0] + x[1] - 0.6]


def test_a_run_with_scouts_resumes_exactly_and_stops_with_feasible_designs(tmp_path):
    options = {**BOX, "max_evals": 1500, "seed": 1, "variant": "plus", "constraints": limit}
    with pytest.raises(cs.Interrupted) as stop:
        cs.optimize(Counted(fail_at=900), checkpoint=tmp_path / "c", **options)
    assert all(limit(x)[0] <= 0 for x in stop.value.result.X)
    assert same(cs.optimize(plane, checkpoint=tmp_path / "c", **options), cs.optimize(plane, **options))


def test_deaps_form_ends_without_scouts():
    random.seed(1)
    toolbox = cs.make_toolbox(cs.Model(plane, **BOX, constraints=limit), variant="plus")
    population, _ = cs.eaMaOEACS(toolbox.population(n=30), toolbox, 1500)
    assert len(population) == 30 and all(limit(x)[0] <= 0 for x in population)
