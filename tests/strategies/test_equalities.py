import numpy as np
import pytest
from helpers import VARIANTS, Counted, hand_toolbox, plane, same, small

import maoeacs_deap as cs
from maoeacs_deap.problems.geometry import simplex, unit_simplex


def shares(equalities, n_var=3, **options):
    """Minimise x itself."""
    settings = {"max_evals": 20_000, "seed": 1, "vectorized": True, **options}
    return cs.optimize(lambda X: X[:, :3], [0] * n_var, 1, (-1,) * 3, equalities=equalities, **settings)


@pytest.mark.long
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_flat_equality(variant):
    result = shares(lambda X: X.sum(axis=1) - 1, variant=variant)
    assert np.abs(result.X.sum(axis=1) - 1).max() <= 1e-4 and cs.indicators.igd(result.F, simplex(3)) < 0.07


@pytest.mark.benchmark
@pytest.mark.parametrize("variant", ["cec2017", "plus"])
@pytest.mark.parametrize(
    ("equalities", "n_var"),
    [
        (lambda X: np.square(X).sum(axis=1) - 1, 3),
        (
            lambda X: np.column_stack(
                [np.square(X[:, :3]).sum(axis=1) - 1, 100 * (X[:, 3] - X[:, 0] * X[:, 4])]
            ),
            6,
        ),
    ],
    ids=["sphere", "two"],
)
def test_curved_equalities(equalities, n_var, variant):
    result = shares(equalities, n_var, variant=variant)
    assert np.abs(equalities(result.X)).max() <= 1e-4 and cs.indicators.igd(result.F, unit_simplex(3)) < 0.1


@pytest.mark.long
def test_with_a_surrogate():
    result = shares(lambda X: np.square(X).sum(axis=1) - 1, surrogate=True, max_evals=200, tolerance=1e-3)
    assert result.feasible and cs.indicators.igd(result.F, unit_simplex(3)) < 0.2


def balance(x):
    return x[2] * x[3] - 0.2


def limit(x):
    return [0.3 - x[0]]


def test_every_way_to_state_them_gives_one_run_that_resumes(tmp_path):
    options = {"equalities": balance, "tolerance": 1e-3, "history": False}
    result = small(constraints=limit, **options)
    assert result.feasible and all(abs(balance(x)) <= 1e-3 and x[0] >= 0.3 for x in result.X)
    assert same(result, small(lambda x: (plane(x), limit(x)), constraints=True, **options))
    with pytest.raises(cs.Interrupted):
        small(Counted(fail_at=170), constraints=limit, **options, checkpoint=tmp_path / "c")
    assert same(result, small(constraints=limit, **options, checkpoint=tmp_path / "c"))
    search = cs.AskTell(
        [0] * 5, 1, (-1,) * 3, 20, 400, 1, constraints=True, **{**options, "equalities": True}
    )
    while not search.done:
        X = search.ask()
        search.tell(list(map(plane, X)), list(map(limit, X)), equalities=list(map(balance, X)))
        search.save(tmp_path / "state")
        search = cs.AskTell.load(tmp_path / "state")
    assert same(result, search.result())


@pytest.mark.long
def test_in_a_toolbox_and_on_a_built_in_problem():
    toolbox = hand_toolbox()
    population, _ = cs.eaMaOEACS(toolbox.population(n=20), toolbox, 1500, equalities=balance)
    assert len({tuple(x) for x in population}) == 20 and all(abs(balance(x)) <= 1e-4 for x in population)
    problem = cs.problems.get("MaF1", 3)
    assert np.abs(balance(cs.optimize(problem, equalities=balance, max_evals=3000, seed=1).X.T)).max() <= 1e-4
    assert not problem.constraints, "the caller's problem is unchanged"


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("returns", [False, True])
def test_the_repaired_design_is_evaluated_and_kept(returns, vectorized):
    def repair(x):
        x[..., :2] = np.sort(x[..., :2])
        return x if returns else None

    result = small(lambda x: np.transpose(plane(x.T)), repair=repair, vectorized=vectorized)
    assert (result.history.X[:, 0] <= result.history.X[:, 1]).all()
    assert result.F.tolist() == [list(plane(x)) for x in result.X]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repair": lambda x: x + 2}, "repair is .* outside its bounds"),
        ({"repair": lambda x: x[:2]}, "repair must have 5 columns"),
        ({"equalities": lambda x: x[0] == x[1]}, "equalities must be numbers"),
        ({"equalities": [balance]}, "equalities must be a function"),
        ({"equalities": balance, "tolerance": -1}, "tolerance must be"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        small(**options)
