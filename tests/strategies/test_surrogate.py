import random

import moocore
import numpy as np
import pytest
from helpers import BOX, Counted, hand_toolbox, plane, small
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import maoeacs_deap as cs
from maoeacs_deap.models import extremes
from maoeacs_deap.models import gaussian_process as gp
from maoeacs_deap.strategies.surrogate import acquisition, proposal

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")


def few(evaluate=plane, **options):
    return small(evaluate, **{"surrogate": True, "max_evals": 60, "pop_size": None, **options})


def test_the_posterior_is_scikit_learns():
    rng = np.random.default_rng(1)
    U, new, lengths = rng.random((40, 3)), rng.random((9, 3)), np.array([0.3, 1.0, 4.0])
    bends, U, new = np.array([0.5, -1.0, 0.1]), U - 0.5, new - 0.5
    settings = np.concatenate([np.log(lengths), bends, np.log([0.1, 0.2, 1e-4])])
    model = gp.GaussianProcess(U, np.sin(5 * U[:, 0]) + U[:, 1], settings)
    ours = model.warp(model.quantiles(new, np.array([0, 2])))
    U, new = ((1 - np.exp(-2 * bends * V)) / (2 * bends * lengths) for V in (U, new))
    kernel = kernels.Matern(nu=2.5) + 0.1 * kernels.Matern(1 / 7, nu=2.5) + 0.2 * kernels.DotProduct(1e-12)
    theirs = GaussianProcessRegressor(kernel, alpha=1e-4, optimizer=None)
    mean, deviation = theirs.fit(U, model.z - model.mean).predict(new, return_std=True)
    wanted = model.mean + mean[:, None] + np.sqrt(model.variance) * np.outer(deviation, [0, 2])
    assert np.allclose(ours, wanted, atol=1e-7)
    alone = theirs.fit(U[1:], model.z[1:] - model.mean).predict(U[:1])[0]
    assert model.warp(model.left_out())[0] == pytest.approx(model.mean + alone)


def test_the_likelihoods_gradient():
    rng = np.random.default_rng(1)
    arguments = rng.uniform(-0.7, 0.7, (30, 3)), rng.random((30, 2))
    settings = np.array([-1.2, 0, 0.7, 0.5, -0.3, 1.0, -2.0, -1.0, -4.6])
    numeric = optimize.approx_fprime(settings, lambda at: gp._cost(at, *arguments)[0], 1e-6)
    assert np.allclose(gp._cost(settings, *arguments)[1], numeric, rtol=1e-3, atol=1e-4)


def test_a_fit_finds_the_idle_input_the_noise_and_the_long_tail():
    rng = np.random.default_rng(1)
    U = rng.random((120, 2)) - 0.5
    y = np.exp(3 * np.sin(4 * U[:, 0]) + 0.05 * rng.standard_normal(120))
    settings = gp.fit_settings(U, y, gp.prior(2)[0])
    model = gp.GaussianProcess(U, y, settings)
    assert model.kernel.lengths[1] > 10 * model.kernel.lengths[0] and model.warp.side == 1
    assert 0.02 < np.sqrt(np.exp(settings[-1]) * model.variance) < 0.1


@pytest.mark.parametrize("m", [2, 5, 7])
def test_gains_along_rays_are_proportional_to_the_added_hypervolume(m):
    rng = np.random.default_rng(m)
    lead = np.repeat(rng.uniform(0.4, 1, (8, 1, m)), acquisition.DRAWS, axis=1).astype(np.float32)
    lead[-1] = 1
    rays = np.abs(rng.standard_normal((acquisition.DRAWS, m, acquisition.RAYS)))
    inverse_rays = (np.linalg.norm(rays, axis=1, keepdims=True) / rays).astype(np.float32)
    reached = np.zeros((acquisition.DRAWS, acquisition.RAYS), np.float32)
    whole = acquisition._gains(reached, lead[-1:], inverse_rays)[0]
    acquisition._extend(reached, lead[:-1], inverse_rays)
    added = 1 - moocore.hypervolume(-lead[:-1, 0].astype(float), ref=0)
    assert acquisition._gains(reached, lead, inverse_rays) / whole == pytest.approx(
        [0] * 7 + [added], abs=0.03
    )


@pytest.mark.long
@pytest.mark.parametrize(("max_evals", "batch_size"), [(10, None), (11, 1), (23, 4), (90, 64), (120, None)])
def test_any_budget_gives_the_front_of_all_that_was_evaluated(max_evals, batch_size):
    counted = Counted()
    result = few(counted, max_evals=max_evals, batch_size=batch_size, pop_size=10)
    X = np.array(counted.seen)
    F = np.array([plane(x) for x in X])
    assert len(np.unique(X, axis=0)) == len(X) == max_evals and X.min() >= 0 and X.max() <= 1
    front = moocore.is_nondominated(F, keep_weakly=True)
    assert np.array_equal(result.X, X[front]) and np.array_equal(result.F, F[front])
    assert max(result.logbook.select("nevals")) <= (batch_size or 10)


@pytest.mark.benchmark
def test_it_reaches_a_front_that_the_plain_search_does_not():
    problem = cs.problems.get("MaF1", 4)
    plain, modelled = (cs.optimize(problem, max_evals=120, seed=1, surrogate=on).F for on in (False, True))
    assert cs.indicators.igd_plus(modelled, problem.front()) < 0.3 * cs.indicators.igd_plus(
        plain, problem.front()
    )


@pytest.mark.benchmark
def test_it_resolves_a_tiny_front():
    result = cs.optimize(cs.problems.get("MaF8", 4), surrogate=True, max_evals=200, seed=1)
    assert len(result.X) > 20 and np.abs(result.X).max() < 2, "the box reaches to 10,000"


@pytest.mark.long
@pytest.mark.filterwarnings("error")
def test_units_do_not_matter():
    factors = np.array([2.0**-60, -(2.0**50), 1])
    other = few(
        lambda x: plane(x) * factors, weights=-np.sign(factors), constraints=lambda x: 2**30 * (0.3 - x[0])
    )
    assert np.array_equal(other.X, few(constraints=lambda x: 0.3 - x[0]).X)


@pytest.mark.benchmark
@pytest.mark.parametrize("clipped", [False, True])
def test_it_learns_a_narrow_constraint(clipped):
    def limits(x):
        values = np.array([np.hypot(x[2] - 0.8, x[3] - 0.3) - 0.1, x[0] - 0.9])
        return np.maximum(values, 0).sum() if clipped else values

    result = few(constraints=limits, max_evals=100)
    assert result.feasible and (result.history.violation[60:] == 0).mean() > 0.4, "3% of the box is feasible"


@pytest.mark.benchmark
def test_it_learns_where_the_simulator_fails():
    def partly(x):  # it fails in 68% of the box
        return (np.nan,) * 3 if x[0] + x[1] > 0.8 else plane(x)

    failed = np.array([few(partly, max_evals=100, seed=seed).history.failed for seed in range(3)])
    assert failed[:, :10].mean() > 0.6 and failed[:, 50:].mean() < 0.5


@pytest.mark.benchmark
def test_noise_does_not_keep_it_from_the_front():
    rng = np.random.default_rng(1)
    X = few(lambda x: plane(x) + 0.02 * rng.standard_normal(3), max_evals=120).history.X
    assert np.median(np.square(X[80:, 2:] - 0.5).sum(axis=1)) < 0.05, "a random design has 0.25"


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [
        {"evaluate": lambda x: (0, 0, 0)},
        {"evaluate": lambda x: (x[0], 1 - x[0], 7)},
        {"evaluate": lambda x: (x[0],) * 3},
        {"evaluate": lambda x: plane(x) if x[0] < 0.7 else (1e308, -1e308, 0)},
        {"evaluate": lambda x: np.round(plane(x)) + 1e15},
        {"evaluate": lambda x: plane(x) if x[0] < 0.1 else (np.nan,) * 3},
        {"evaluate": lambda x: (x[0], 1 - x[0], 0), "low": [0], "up": [1]},
        {"constraints": lambda x: 1.0},
        {"constraints": lambda x: [1e308 * x[0], 1e308 * x[1]]},
        {"constraints": lambda x: np.sin(np.arange(40) * x[0] + x[1]) - 0.95},
        {"constraints": lambda x: [x[0] - 0.5] * (1 + (x[1] > 0.5))},
        {"low": [0, 0, 0.3, -3, 0], "up": [1, 1, 0.3, 3, 1], "integer": [3, 4]},
        {"low": [1] * 5, "repeats": True},
        {"initial": [[0.5] * 5] * 25, "repeats": True},
    ],
)
def test_awkward_problems_spend_their_budget_within_the_bounds(options):
    history = few(**options).history
    low, up = options.get("low", 0), options.get("up", 1)
    assert len(history) == 60 and (low <= history.X).all() and (up >= history.X).all()
    assert not (history.X[:, options.get("integer", [])] % 1).any()


@pytest.mark.long
def test_a_problems_repair_holds():
    problem = cs.problems.get("MaF9", 5)
    X = cs.optimize(problem, surrogate=True, max_evals=60, seed=1).history.X
    repaired = X.copy()
    problem.repair_rows(repaired, np.random.default_rng(1))
    assert np.array_equal(repaired, X)


@pytest.mark.long
def test_going_on_equals_the_longer_run_and_known_designs_replace_the_sample(tmp_path):
    first = few(checkpoint=tmp_path / "c")
    assert np.array_equal(few(checkpoint=tmp_path / "c", max_evals=80).X, few(max_evals=80).X)
    X = few(known=first, max_evals=10).history.X[60:]
    assert np.median(np.square(X[:, 2:] - 0.5).sum(axis=1)) < 0.05


@pytest.mark.long
def test_in_a_deap_toolbox():
    random.seed(1)
    toolbox, counted = hand_toolbox(), Counted()
    toolbox.register("evaluate", counted)
    population = toolbox.population(n=12)
    kind = type(population[0])
    cs.eaMaOEACS(population, toolbox, 70, surrogate=True)
    F = np.array([plane(x) for x in counted.seen])
    assert len(F) == 70 and len(population) == moocore.is_nondominated(F).sum() > 12
    assert all(type(one) is kind and one.fitness.values == plane(one) for one in population)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_evals": 10_001}, "surrogate=True, max_evals is 10001, above the limit of 10,000"),
        ({"low": [0] * 301, "up": 1}, "number of variables is 301, above the limit of 300"),
        ({"weights": (1,) * 31}, "number of objectives is 31"),
        ({"history": False}, "history cannot be False"),
        ({"batch_size": 0}, "batch_size must be at least 1"),
    ],
)
def test_limits_cost_no_evaluation(options, message):
    with pytest.raises(ValueError, match=message):
        few(Counted(fail_at=0), **options)


def bowl(x):
    g = 1 + 3 * np.square(x[1:] - 0.35).sum()
    return np.array([g * np.sin(np.pi / 2 * x[0]), g * np.cos(np.pi / 2 * x[0])])


def on_bowl(evaluate, **options):
    return cs.optimize(evaluate, 0, 1, (-1, -1), n_var=5, surrogate=True, max_evals=50, seed=1, **options)


def true_volume(result):
    """The front's is 0.905, and that of 50 random designs about 0.45."""
    return moocore.hypervolume([bowl(x) for x in result.history.X], ref=[1.3, 1.3])


@pytest.mark.long
@pytest.mark.benchmark
@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, f: f + [0, np.expm1(200 * max(0, x[2] - 0.8))],
        lambda x, f: np.clip(f, 0.2, 2.0),
        lambda x, f: np.rint(40 * f) / 40,
    ],
    ids=["diverging", "plateau", "steps"],
)
def test_rough_regions_cost_little(spoil):
    assert true_volume(on_bowl(lambda x: spoil(x, bowl(x)))) > 0.8


def test_absurd_results_are_set_aside_and_stay_in_the_history_as_measured(tmp_path):
    absurd, places = [], []

    def spoilt(x):  # every 13 evaluations, but not beside another one, which would bear it out
        if cs.current_id() >= 5 + 13 * len(absurd) and all(abs(x[0] - other) > 0.2 for other in places):
            absurd.append(cs.current_id())
            places.append(x[0])
        return bowl(x) + 50 * (cs.current_id() in absurd)

    result = on_bowl(lambda x: spoilt(x) if len(absurd) < 3 else bowl(x), checkpoint=tmp_path / "run.npz")
    assert len(absurd) == 3
    result.save(tmp_path / "result.npz")
    for history in (result.history, *(cs.Result.load(file).history for file in tmp_path.glob("*.npz"))):
        assert (
            np.flatnonzero(history.to_frame().set_aside).tolist() == absurd and history.F[absurd].min() >= 50
        )
    assert true_volume(result) > 0.8
    result.history.to_csv(tmp_path / "history.csv")
    again = cs.Optimizer(0, 1, (-1, -1), n_var=5, known=tmp_path / "history.csv")
    assert "set_aside" not in again.result().history.to_frame()


@pytest.mark.parametrize("depths", [(-3, -3), (-20, 200)])
def test_a_narrow_optimum_is_believed_even_if_it_costs_another_objective_dearly(depths):
    def well(x):
        return bowl(x) + np.multiply(depths, np.exp(-np.square(x - 0.7).sum() / 0.01))

    history = on_bowl(well, initial=[[0.72] * 5]).history
    assert not history.set_aside.any() and (np.square(history.X - 0.7).sum(axis=1) < 0.02).sum() > 4


@pytest.mark.parametrize("seed", range(20))
def test_a_cap_keeps_order_and_the_sides_of_each_limit(seed):
    rng = np.random.default_rng(seed)
    y = np.sort(np.append(rng.standard_normal(26), rng.choice([-1, 1], 4) * 10 ** rng.uniform(4, 200, 4)))
    for low, up in (np.sort(rng.choice(np.clip(y, -1e100, 1e100), 2)) * 1.01, (-1, 1)):
        tame = extremes.capped_around(y, low, up)
        assert (np.diff(tame) >= 0).all() and ((tame < low) == (y < low)).all()
        assert ((tame > up) == (y > up)).all()
    assert extremes.capped(np.abs(y)[:, None], 0.0).max() < 20


@pytest.mark.parametrize(("known", "batch_size", "length"), [(400, 1, 16), (401, 4, 8), (401, 10, 16)])
def test_the_search_is_shorter_only_for_a_small_batch_after_many(known, batch_size, length, monkeypatch):
    lengths, search = [], proposal.search_models
    monkeypatch.setattr(proposal, "search_models", lambda *given: lengths.append(given[4]) or search(*given))
    earlier = cs.optimize(plane, **BOX, max_evals=known, pop_size=20, repeats=False, history=True, seed=1)
    few(known=earlier, batch_size=batch_size, max_evals=batch_size)
    assert lengths == [length]


@pytest.mark.long
def test_optimize_and_optimizer_have_one_limit_on_known_rows_and_name_the_way_out():
    X, box = np.random.default_rng(1).random((50_001, 2)), {"low": [0, 0], "up": [1, 1], "weights": (-1, -1)}
    known = (X[:10_001], X[:10_001])
    assert cs.optimize(tuple, **box, known=known, surrogate=True, max_evals=2).evaluations == 2
    assert len(cs.Optimizer(**box, known=known).ask(2)) == 2
    for start in (lambda **options: cs.optimize(tuple, surrogate=True, **options), cs.Optimizer):
        with pytest.raises(ValueError, match="known has 50001 rows, above the limit of 50,000. Pass a part"):
            start(**box, known=(X, X))
        with pytest.raises(ValueError, match='above the limit of 10,000.*use variant="plus"'):
            start(**box, max_evals=10_001)


def test_a_result_far_outside_the_box_does_not_reach_the_models():
    X = np.random.default_rng(1).random((12, 2))
    search = cs.Optimizer([0, 0], [1, 1], (-1, -1), known=(X, X), seed=1)
    with pytest.warns(UserWarning, match="outside the variables"):
        search.add([1e200, 0.5], (1, 1))
    assert search.ask()[0].x.max() < 0.5
