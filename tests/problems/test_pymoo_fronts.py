"""The fronts of pymoo's constrained families, against what pymoo's own evaluation gives."""

import moocore
import numpy as np
import pytest
from scipy.spatial import KDTree

from maoeacs_deap import problems

CONSTRAINED = [name for name in problems.PYMOO_NAMES if name.startswith(("C", "DC", "MW"))]


def best_designs(problem, position):
    """Return the designs at these positions whose distance variables are optimal, by the definitions."""
    m, n = problem.n_obj, problem.n_var
    X, i = np.hstack([position, np.full((len(position), n - m + 1), 0.5)]), np.arange(m - 1, n)
    if problem.name == "MW4":
        X[:, i] = (0.5 + i / (2 * n)) ** (1 / (n - m))
    if problem.name == "MW8":
        X[:, i] = i / n
    if problem.name == "MW14":
        for j in i:
            X[:, j] = 1 - (X[:, j - 1] - 0.5) ** 2
    if problem.name == "C3-DTLZ4":
        X[:, : m - 1] **= 0.01
    if problem.name.startswith("C3"):  # the front lies on the constraints, so bisect for them
        near, far = np.full(len(X), 0.5), np.full(len(X), 0.51 if problem.name == "C3-DTLZ1" else 1.0)
        for _ in range(30):
            X[:, i] = (middle := (near + far) / 2)[:, None]
            is_feasible = problem.assess(X)[1] == 0
            near, far = np.where(is_feasible, near, middle), np.where(is_feasible, middle, far)
        X[:, i] = far[:, None]
    return X


@pytest.mark.long
@pytest.mark.parametrize("name", CONSTRAINED)
def test_a_front_is_the_best_of_the_feasible_designs(name):
    problem = problems.get(name, 3)
    position = np.random.default_rng(1).uniform(0, problem.up[0], (60_000, 2))
    F, violation = problem.assess(best_designs(problem, position))
    reached, front = moocore.filter_dominated(F[violation == 0]), problem.front()
    span = np.ptp(front, axis=0)
    assert np.percentile(KDTree(reached / span).query(front / span)[0], 99) < 0.02
    assert np.percentile(KDTree(front / span).query(reached / span)[0], 99) < 0.02
    assert moocore.is_nondominated(front, keep_weakly=True).all()


@pytest.mark.parametrize("m", [5, 15])
@pytest.mark.parametrize("name", CONSTRAINED)
def test_the_families_scale(name, m):
    problem = problems.get(name, m)
    X = np.random.default_rng(1).uniform(problem.low, problem.up, (2000, problem.n_var))
    F, violation = problem.assess(X)
    front = problem.front()
    assert F.shape[1] == front.shape[1] == m
    assert np.array_equal(violation > 0, (problem.constraints(X) > 0).any(axis=1))
    assert len(np.unique(front, axis=0)) > 10 * m
    assert not (F[violation == 0, None] < front[::50]).all(axis=2).any()


def test_a_front_is_the_callers_to_change():
    problem = problems.get("DTLZ2", 3)
    problem.front()[:] = 0
    assert np.linalg.norm(problem.front(), axis=1) == pytest.approx(1)
