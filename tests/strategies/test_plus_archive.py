import dataclasses
import itertools
import shutil

import numpy as np
import pytest
from helpers import BOX, DATA, Counted, plane, read_csv, same

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.domain.space import Space
from maoeacs_deap.strategies.plus import archive, scaling, steps, summary
from maoeacs_deap.strategies.plus.variant import PLUS


def plus(evaluate=plane, **options):
    return cs.optimize(evaluate, **{**BOX, "max_evals": 1500, "seed": 1, "variant": "plus", **options})


def test_the_population_follows_the_budget_and_the_result_is_full():
    result = plus()
    assert set(result.logbook.select("nevals")[1:-1]) == {8} and len(result.X) == 75
    given = plus(pop_size=30)
    assert set(given.logbook.select("nevals")) == {30} and len(given.X) == len(given.population) == 30


@pytest.mark.parametrize(("name", "m"), [("MaF3", 8), ("MaF6", 5), ("MaF10", 4), ("MaF13", 10)])
@pytest.mark.parametrize("stop", [2000, np.inf])
def test_each_objectives_best_design_is_in_the_result(name, m, stop):
    options = {"max_evals": 4000, "seed": 1, "callback": lambda result: result.evaluations > stop}
    result = cs.optimize(cs.problems.get(name, m), variant="plus", **options)
    assert np.array_equal(result.F.min(axis=0), result.history.F.min(axis=0)) and len(result.F) <= 25 * m


def test_a_large_budget_buys_larger_generations():
    result = cs.optimize(cs.problems.get("MaF1", 4), variant="plus", max_evals=80_000, seed=1)
    assert set(result.logbook.select("nevals")[1:-1]) == {80}


@pytest.mark.parametrize("seed", range(5))
def test_the_pick_keeps_the_corners(seed):
    F = np.random.default_rng(seed).dirichlet(np.ones(6), 500) ** 2
    corners = PLUS.select_feasible(F, 0, None, 1.0)[1].rows
    assert {*corners, *F.argmin(axis=0)} <= set(archive.pick(F, 30, PLUS, None))


def test_the_result_is_feasible_and_was_evaluated():
    result = plus(constraints=lambda x: x[0] + x[1] - 0.8)
    assert (result.X[:, :2].sum(axis=1) <= 0.8).all() and np.array_equal(result.F, [*map(plane, result.X)])
    assert np.array_equal(result.F.min(axis=0), result.history.F[result.history.violation == 0].min(axis=0))


def test_the_archive_and_the_sizes_come_back_from_a_file(tmp_path):
    with pytest.raises(cs.Interrupted):
        plus(Counted(fail_at=1303), checkpoint=tmp_path / "c")
    assert same(plus(checkpoint=tmp_path / "c"), plus())
    longer = Counted()
    assert len(plus(longer, checkpoint=tmp_path / "c", max_evals=4000).X) == 75 and len(longer.seen) == 2500

    search = cs.AskTell(**BOX, max_evals=1500, seed=1, variant="plus")
    while not search.done:
        search.tell([plane(x) for x in search.ask()])
        if 1200 < search.evaluations < 1250:
            search.save(tmp_path / "a")
            search = cs.AskTell.load(tmp_path / "a")
    assert same(search.result(), plus())


def test_a_version_1_checkpoint_keeps_its_population_size(tmp_path):
    shutil.copy(DATA / "formats-v1/checkpoint.npz", tmp_path / "c")
    result = plus(checkpoint=tmp_path / "c", max_evals=400)
    assert result.evaluations == 400 and len(result.population) == 20


def test_no_single_swap_improves_a_summary():
    costs = np.random.default_rng(0).random((25, 40)).astype(np.float32)
    chosen = np.arange(6)
    for _ in range(5):
        chosen = summary._swap(costs, chosen, 2)
    assert chosen[:2].tolist() == [0, 1] and len(set(chosen)) == 6
    for place, row in itertools.product(range(2, 6), range(25)):
        other = np.where(np.arange(6) == place, row, chosen)
        assert costs[other].min(axis=0).sum() > costs[chosen].min(axis=0).sum() - 1e-4


def test_a_summary_has_the_better_igd_than_crowding():
    problem = cs.problems.get("MaF1", 5)
    summarised, thinned = (
        cs.indicators.igd(cs.optimize(problem, max_evals=15_000, seed=1, variant=variant).F, problem.front())
        for variant in (PLUS, dataclasses.replace(PLUS, summary=False))
    )
    assert summarised < 0.98 * thinned


def test_a_scale_jumps_for_a_clear_gain_but_not_for_a_stray_point():
    near, scale = [[0, 1, 0], [1, 0, 0], [0.7, 0.7, 1e-9]], np.array([1, 1, 1e-9])
    assert scaling.scaled(np.array([*near, [0.3, 0.3, 0.9]]), scale, rescue=True)[1][2] > 0.01
    assert scaling.scaled(np.array([*near, [0.69, 0.69, 0.9]]), scale, rescue=True)[1][2] == 1e-9


def test_urgency_follows_the_shrinking_of_most_objectives():
    shrunk = ([1, 1, 1], [1, 1, 1e-9], [1 / 3] * 3, [1, 0.01, 0.01])
    assert [steps.urgency(np.ones(3), np.array(scale)) for scale in shrunk] == pytest.approx([0, 0, 0.5, 1])


def test_a_gene_jumps_to_a_bound_at_which_it_is_not():
    X, space = np.tile([0.0, 0.4, 1.0], (300, 1)), Space.of(0, 1, 3)
    children = X.copy()
    steps.change_one_gene(children, X, space, 1.0, np.random.default_rng(0))
    assert {*map(tuple, children)} == {(1, 0.4, 1), (0, 0, 1), (0, 1, 1), (0, 0.4, 0)}


@pytest.mark.benchmark
def test_a_biased_problem_seldom_loses_an_objective():
    problem = cs.problems.get("MaF5", 4)
    runs = [cs.optimize(problem, max_evals=5000, seed=seed, variant="plus") for seed in range(20)]
    assert sum((run.F.max(axis=0) > 0.9 * problem.front().max(axis=0)).all() for run in runs) >= 18


@pytest.mark.benchmark
def test_many_local_fronts_at_a_small_budget():
    problem = cs.problems.get("MaF4", 4)
    ours, original = (
        np.median([cs.indicators.igd(run.F, problem.front()) for run in runs])
        for variant in ("plus", "cec2017")
        if (runs := [cs.optimize(problem, max_evals=8000, seed=seed, variant=variant) for seed in range(5)])
    )
    assert ours < original


def test_a_study_says_when_it_mixes_revisions(tmp_path, capsys):
    job = [
        "run",
        "--problems",
        "MaF1/3",
        "--algorithms",
        "plus",
        "--max-evals",
        "200",
        "--out",
        str(tmp_path),
    ]
    assert main([*job, "--runs", "1"]) == 0 and "revision" not in "".join(capsys.readouterr())
    path = tmp_path / "runs/plus/MaF1_m3/run01.json"
    path.write_text(path.read_text().replace(', "revision": 3', ""))  # as the first release wrote it
    assert main([*job, "--runs", "2"]) == 0
    output = capsys.readouterr()
    assert "will be mixed" in output.err and "Of the 2 runs of plus, 1 are of revision 1" in output.out
    assert [row["revision"] for row in read_csv(tmp_path / "revisions.csv")] == ["1", "3"]
    shutil.rmtree(tmp_path / "runs")
    assert main(["report", str(tmp_path)]) == 0 and "1 are of revision 1" in capsys.readouterr().out
