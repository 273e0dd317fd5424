import itertools
import random

import numpy as np
import pytest
from deap import algorithms, tools
from helpers import evaluated, hand_toolbox, indices, plane, read_csv

import maoeacs_deap as cs
from maoeacs_deap import rivals
from maoeacs_deap.benchmarks import contestants
from maoeacs_deap.benchmarks.contestants import entries
from maoeacs_deap.benchmarks.contestants.anonymous import Anonymous
from maoeacs_deap.benchmarks.reporting import published
from maoeacs_deap.benchmarks.rivals import base, bce_moead, cvea3, gsra, knea, rvea
from maoeacs_deap.benchmarks.running.plan import Instance
from maoeacs_deap.cli import main
from maoeacs_deap.domain.space import Space

SELECTIONS = [getattr(rivals, name) for name in rivals.__all__]
BUDGET = base.Budget(1000, 2000)


def run(name, problem, pop_size, max_evals, seed=1):
    seen = Anonymous(problem)
    X = contestants.find(name)(seen, pop_size, max_evals, seed, lambda *_: None)
    assert seen.evaluations == max_evals
    return X


def on_sphere(n, m, seed=0):
    F = np.abs(np.random.default_rng(seed).normal(size=(n, m)))
    return F / np.linalg.norm(F, axis=1, keepdims=True)


@pytest.mark.parametrize(("m", "size", "in_2018"), [(5, 105, 210), (10, 230, 230), (15, 240, 240)])
def test_the_lattice_has_the_entries_sizes_and_order(m, size, in_2018):
    assert (rvea.RVEA().size(25 * m, m), rvea.RVEA().size(240, m)) == (size, in_2018)
    outer = rvea.lattice(m, 25 * m)[:70].tolist()
    assert outer == sorted(outer)


def test_fronts_are_deaps():
    F = np.random.default_rng(0).integers(0, 5, (60, 3)).astype(float)
    theirs = [sorted(indices(front)) for front in tools.sortNondominated(evaluated(F), 30)]
    assert [rows.tolist() for rows in base.fronts(F, 30)] == theirs


@pytest.mark.long
def test_gsras_indicators_follow_their_definitions():
    F = on_sphere(150, 4)
    differences = F[None] - F[:, None]  # [i, j] is f_j - f_i
    A = 1 - np.exp(-differences.max(axis=2) / 0.05).sum(axis=1)
    B = [np.linalg.norm(differences[i, :i].clip(0), axis=1).min(initial=np.inf) for i in range(len(F))]
    np.testing.assert_allclose(gsra.indicators(F), [A, B], atol=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("chance", [0.0, 1.0])
def test_a_ranking_by_one_criterion_is_a_stable_sort(chance):
    values = np.random.default_rng(0).integers(0, 9, (2, 40)).astype(float)
    order = gsra._ranked(values, np.full(40, chance), 40, np.random.default_rng(0))
    assert order.tolist() == np.argsort(-values[int(1 - chance)], kind="stable").tolist()


def test_knees_worked_by_hand():
    F = np.array([[0, 4], [1, 1.2], [1.1, 1], [2.5, 0.6], [4, 0]])
    rival = knea.KnEA()
    rival.neighbourhoods[0] = 0.1, 0.5  # a reach of 0.4, so the third row covers the second
    assert rival.survivors(F, 3, 3, BUDGET, None).tolist() == [0, 2, 3] and rival.is_knee.all()
    assert rival.neighbourhoods[0] == (0.1, 4 / 5)


def test_rvea_keeps_one_member_for_each_occupied_vector():
    F = np.array([[0, 1], [0.1, 2], [1, 0], [3, 0.1]])  # none is near the diagonal
    assert rvea.RVEA().survivors(F, 2, 3, BUDGET, None).tolist() == [0, 2]
    assert rvea.RVEA(fill=True).survivors(F, 2, 3, BUDGET, None).tolist() == [0, 2, 1]


@pytest.mark.long
def test_cvea3s_kernels_follow_their_definitions():
    points = on_sphere(40, 3) + np.random.default_rng(1).random((40, 1)) / 2
    ratios = points[None] / points[:, None] - 1
    costs = np.where(ratios.max(axis=2) > 0, ratios.max(axis=2), ratios.min(axis=2)) + np.diag([np.inf] * 40)
    np.testing.assert_allclose(cvea3.cost_table(points), costs)
    unit = points / np.linalg.norm(points, axis=1, keepdims=True)
    closeness = np.diag([np.inf] * 40) - unit @ unit.T
    best, spread = list(range(40)), list(range(40))
    for _ in range(25):
        best.pop(costs[np.ix_(best, best)].min(axis=1).argmin())
        i, j = min(itertools.combinations(spread, 2), key=closeness.__getitem__)
        spread.remove(i if costs[i, spread].min() < costs[j, spread].min() else j)
    assert np.flatnonzero(cvea3._most_valuable(costs, 15)).tolist() == best
    assert np.flatnonzero(cvea3._thinned(closeness, costs, 15)).tolist() == spread


def test_cvea3_crosses_thirty_variables_of_a_large_design():
    parents, rng = np.repeat([[0.2], [0.8]], 200, axis=0) * np.ones(300), np.random.default_rng(0)
    children = cvea3.CVEA3().vary(parents, Space.of(0, 1, 300), 400, BUDGET, rng)
    assert (children != parents).sum(axis=1).mean() == pytest.approx(30 / 2 + 1, abs=0.6)


@pytest.mark.long
def test_batches_do_not_change_a_run_of_bce_moead(monkeypatch):
    problem = cs.problems.get("MaF1", 3)
    batched = run("bce-moead", problem, 91, 1500)

    def one_at_a_time(places, lengths, is_made, first):
        is_made[first] = True
        return np.array([first])

    monkeypatch.setattr(bce_moead, "_independent", one_at_a_time)
    np.testing.assert_allclose(run("bce-moead", problem, 91, 1500), batched)


@pytest.mark.benchmark
@pytest.mark.parametrize("name", ["knea", "rsea", "gsra", "bce-moead", "cvea3"])
def test_a_run_scores_as_the_entrys_own_do(name):
    problem = cs.problems.get("MaF1", 5)
    F = problem.evaluate(run(name, problem, 240 if name == "cvea3" else 125, 60_000))
    entry = {"knea": "KnEA", "bce-moead": "BCE-MOEA/D"}.get(name, name.upper())
    archived = np.mean(published.runs(entry, Instance("MaF1", 5), "igd"))
    assert cs.indicators.igd(F, problem.front()) == pytest.approx(archived, rel=0.06)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
@pytest.mark.parametrize("name", [*entries.NAMES, "rvea", "nsga3", "nsga2"])
def test_failures_and_constraints_come_last_in_any_signs(name):
    def signed(x):
        return np.multiply(plane(x), [1, -1, 1]) - 3

    def fails(x):
        return signed(x) if x[0] + x[1] < 0.7 else [np.nan] * 3

    box = {"low": [0] * 5, "up": [1, 1, 1, 1, 1], "weights": (-1, 1, -1)}
    constrained = cs.Model(signed, constraints=lambda x: float(x[0] + x[1] >= 0.7), **box)
    X = run(name, cs.Model(fails, **box), 28, 1503)
    assert np.array_equal(X, run(name, constrained, 28, 1503))
    X = X[X[:, 0] + X[:, 1] < 0.7]
    assert len(X) > 5 and np.median(abs(X[:, 2:] - 0.5)) < 0.12


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::maoeacs_deap.SmallBudgetWarning")
@pytest.mark.parametrize("name", entries.NAMES)
@pytest.mark.parametrize(
    "function", [lambda x: (1, 1, 1), lambda x: (x[0], -x[0], 0), lambda x: x[:3] * 1e200]
)
@pytest.mark.parametrize("pop_size", [2, 7])
def test_degenerate_problems_and_whole_numbers(name, function, pop_size):
    X = run(name, cs.Model(function, [0, 0, 0, 2], [9, 1, 1, 2], (-1,) * 3, integer=[0]), pop_size, 101)
    assert len(X) and (X[:, 0] % 1 == 0).all() and ((X >= 0) & (X <= [9, 1, 1, 2])).all()


@pytest.mark.parametrize("selection", SELECTIONS)
def test_selections_return_k_of_their_candidates_whatever_the_signs(selection):
    F = np.vstack([on_sphere(30, 4), 2 * on_sphere(10, 4, 1), on_sphere(3, 4)])
    for k in (0, 1, 3, 20, 43, 50):
        chosen = []
        for weights in ((-1, -1, -1, -1), (1, -4, 0.5, -1)):
            random.seed(1)
            chosen.append(indices(selection()(evaluated(F * -np.sign(weights), weights), k)))
        assert chosen[0] == chosen[1] and len(set(chosen[0])) == len(chosen[0]) == min(k, 43)
    individuals = evaluated([*F[:5], [np.nan] * 4])
    individuals[0].violation = 1.0
    select = selection()
    assert (
        sorted(indices(select(individuals, 4))) == [1, 2, 3, 4] and indices(select(individuals, 5))[-1] == 0
    )
    with pytest.raises(ValueError, match="remembers 4 objectives"):
        select(evaluated(F[:, :3]), 5)


@pytest.mark.benchmark
@pytest.mark.parametrize("selection", SELECTIONS)
@pytest.mark.parametrize("loop", ["eaMuPlusLambda", "eaMaOEACS"])
def test_selections_converge_and_spread_in_both_loops(selection, loop):
    toolbox = hand_toolbox(weights=(-1, 1, -1))
    toolbox.register("evaluate", lambda x: tuple(np.multiply(plane(x), [1, -1, 1]) - 3))
    toolbox.register("select", selection())
    population = toolbox.population(n=28)
    if loop == "eaMaOEACS":
        cs.eaMaOEACS(population, toolbox, max_evals=2800)
    else:
        algorithms.eaMuPlusLambda(population, toolbox, 28, 28, 0.6, 0.4, ngen=100, verbose=False)
    X = np.array(population)
    assert len(X) == 28 and np.median(abs(X[:, 2:] - 0.5)) < 0.1 and (np.ptp(X[:, :2], axis=0) > 0.6).all()


@pytest.mark.long
def test_a_study_runs_the_papers_six_and_reports_their_agreement(tmp_path, capsys):
    job = [
        "--problems",
        "MaF1",
        "--objectives",
        "5",
        "--max-evals",
        "300",
        "--runs",
        "3",
        "--out",
        str(tmp_path),
    ]
    assert main(["run", "--study", "maf", "--algorithms", "cec2017", "rivals", *job]) == 0
    assert len({row["algorithm"] for row in read_csv(tmp_path / "runs.csv")}) == 7
    (row,) = read_csv(tmp_path / "tables/agreement_knea.csv")
    assert row["KnEA (published)"].startswith("1.246e-01") and row["differs"] == "yes"
    row = read_csv(tmp_path / "tables/igd.csv")[0]
    assert row["knea"].rstrip(" *")[-1] == ")" and "+" in row["KnEA (published)"][-3:]
    assert "it needs 4 runs of each" in (tmp_path / "tables/igd.md").read_text("utf-8")
    overview, volumes = read_csv(tmp_path / "tables/overview.csv")[0], read_csv(tmp_path / "tables/hv.csv")[0]
    assert volumes["cec2017"].startswith(overview["HV, sampled as published"])
