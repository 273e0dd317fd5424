"""Studies with few evaluations: their problems, score, peers and folders."""

import json
import shutil
import signal
import sys

import moocore
import numpy as np
import pytest
from helpers import DATA, read_csv

import maoeacs_deap as cs
from maoeacs_deap.benchmarks import contestants
from maoeacs_deap.benchmarks.contestants import bayesian, peers
from maoeacs_deap.benchmarks.running.evaluations import RecordingProblem
from maoeacs_deap.benchmarks.running.plan import BENCHMARKS, ENGINEERING, StudySettings, find_problem
from maoeacs_deap.benchmarks.running.share import Reference, references
from maoeacs_deap.benchmarks.running.store import Study
from maoeacs_deap.benchmarks.running.trial import sizes
from maoeacs_deap.cli import main

PEERS = ("sobol", "tpe", "nsga2", "nsga3")
SMALL = ["run", "--study", "few", "--max-evals", "30", "--runs", "2", "--algorithms", "sobol", "nsga2"]
SMALL += ["--problems", "RE34", "RE37", "--out", "few"]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def evaluations(algorithm, problem, budget, seed=1):
    """Run an algorithm as a study with few evaluations would, and return all that it evaluated."""
    recorded = RecordingProblem(problem)
    contestants.find(algorithm, few=True)(recorded, 10, budget, seed, None)
    return recorded.true_evaluations()


def figures(folder):
    """Return the rows of a study's runs.csv, without the seconds, which vary between equal runs."""
    return [{**row, "seconds": None} for row in read_csv(f"{folder}/runs.csv")]


def stored(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def test_the_share_of_points_worked_by_hand():
    reference = Reference(ideal=[10, 5], nadir=[20, 3], volume=0.5)  # the second objective is maximised
    F = np.array([[15.0, 4.0], [0.0, 3.0], [10.0, 5.0], [np.nan, 5.0], [22.0, 5.0]])
    area = 0.6 * 0.6 + 0.5 * 0.1  # the second point counts from the ideal, and the last lies outside
    assert reference.share(F, np.array([0, 0, 0.1, 0, 0])) == pytest.approx(area / 1.21 / 0.5)
    assert reference.share(F[3:]) == reference.share(F[:0]) == 0
    front = np.array([[10.0, 3.0], [20.0, 5.0]])
    assert Reference.of_front(front, (-1, 1)) == ([10, 5], [20, 3], pytest.approx(0.21 / 1.21))


@pytest.mark.long
def test_a_sampled_share_is_repeatable_and_near_the_exact_one():
    F, reference = evaluations("sobol", find_problem("Ahmad2017", None), 200).F, references()["Ahmad2017"]
    scaled = (F - reference.ideal) / np.subtract(reference.nadir, reference.ideal)
    assert moocore.is_nondominated(scaled).sum() > 100, "so that it is sampled"
    exact = moocore.hypervolume(scaled, ref=1.1) / 1.1**7 / reference.volume
    assert reference.share(F) == reference.share(F[::-1]) == pytest.approx(exact, abs=0.003)


def test_sobol_reaches_the_shares_that_were_measured_elsewhere(shared):
    known, gaps = json.loads((shared / "real_problems.json").read_text()), []
    assert tuple(known) == ENGINEERING
    for name, entry in known.items():
        problem, reference = find_problem(name, None), references()[name]
        assert (problem.n_obj, problem.n_var) == (entry["m"], entry["n_var"])
        assert reference == (entry["ideal"], entry["nadir"], entry["volume"])
        shares = [
            reference.share(evaluations("sobol", problem, 300, seed).F, None, 10**5) for seed in range(4)
        ]
        gaps.append(np.mean(shares) - entry["shares"]["300"]["sobol"])
    assert np.sort(np.abs(gaps))[-2] < 0.03, "Padhi2016 varies far more from seed to seed"
    assert np.abs(gaps).max() < 0.1 and abs(np.median(gaps)) < 0.01


def test_jmetals_crashworthiness_is_ours_and_a_division_by_zero_is_a_failure():
    X = np.random.default_rng(1).uniform(1, 3, (20, 5))
    np.testing.assert_allclose(find_problem("re34", None).evaluate(X), cs.problems.get("CWDV").evaluate(X))
    assert np.isnan(find_problem("RE33", None)([77, 77, 2000, 15])).all()


def test_the_benchmarks_bring_their_numbers_of_objectives():
    assert [find_problem(spec, 3).n_obj for spec in BENCHMARKS] == [4, 4, 8, 4, 5, 5, 5, 5, 5, 5, 8]
    problem = find_problem("DTLZ7/4", None)
    front = problem.front()
    on_front = np.hstack([front[:, :3], np.zeros((len(front), 20))])
    np.testing.assert_allclose(problem.evaluate(on_front), front)


@pytest.mark.parametrize("name", cs.problems.SIMULATOR_NAMES)
def test_a_simulators_reference_lies_beyond_sampling(name):
    made = evaluations("sobol", cs.problems.get(name), 300)
    assert 0.05 < references()[name].share(made.F, made.violation) < 0.9


def awkward(x):
    """Evaluate a problem that fails where x[0] < 0.3 and is infeasible where x[1] < 0.3.

    Its objectives would be best in those regions.
    """
    values = (x[0] + x[1] + x[2] / 9, -(x[0] + x[1] + 1 - x[2] / 9))
    return (np.nan if x[0] < 0.3 else values), [0.3 - x[1]]


@pytest.mark.long
@pytest.mark.parametrize("algorithm", PEERS)
def test_peers_keep_the_budget_and_whole_numbers_and_learn_what_is_usable(algorithm):
    problem = cs.Model(awkward, [0, 0, 0], [1, 1, 9], (-1, 1), constraints=True, integer=[2])
    X, F, violation = evaluations(algorithm, problem, 97)
    assert len(X) == 97 and set(X[:, 2]) <= set(range(10)) and ((problem.low <= X) & (problem.up >= X)).all()
    assert np.array_equal(X[:25], evaluations(algorithm, problem, 25).X), "the seed fixes it"
    if algorithm != "sobol":
        good = np.isfinite(F[50:, 0]) & (violation[50:] == 0)
        assert good.mean() > 0.55 and X[50:][good, :2].mean() < 0.55, "sampling gives 0.49 and 0.65"


@pytest.mark.parametrize("algorithm", PEERS)
def test_peers_survive_a_problem_that_always_fails(algorithm):
    assert len(evaluations(algorithm, cs.Model(lambda x: np.nan, [0, 0], [1, 1], (-1, -1)), 25).X) == 25


def test_tpe_is_optunas_default():
    import optuna

    problem = find_problem("RE37", None)
    study = optuna.create_study(directions=["minimize"] * 3, sampler=optuna.samplers.TPESampler(seed=1))
    study.optimize(lambda trial: problem([trial.suggest_float(f"x{i}", 0, 1) for i in range(1, 5)]), 30)
    assert evaluations("tpe", problem, 30).F.tolist() == [trial.values for trial in study.trials]


def test_population_sizes():
    csip, few = cs.problems.get("CSIP"), StudySettings(few=True)
    assert sizes(csip, few, "plus") == (210, 300)
    assert sizes(csip, StudySettings(max_evals=100, few=True), "plus") == (100, 100)
    assert sizes(csip, few, "nsga3") == (peers.population_size(9, 300), 300)
    assert sizes(csip, StudySettings(pop_size=12, few=True), "nsga3") == (12, 300)


def test_noise_is_seeded_whatever_the_batches_and_stays_out_of_the_record():
    problem, X = cs.problems.get("CWDV"), np.random.default_rng(1).uniform(1, 3, (2000, 5))
    whole, parts = (RecordingProblem(problem, np.array([1.0, 0.1, 0.01]), seed=5) for _ in range(2))
    seen = whole.evaluate(X)
    assert np.array_equal(seen, np.vstack([parts(X[0]), parts.assess(X[1:])[0]]))
    assert np.array_equal(parts.true_evaluations().F, problem.evaluate(X)) and parts.evaluations == 2000
    np.testing.assert_allclose((seen - problem.evaluate(X)).std(axis=0), [1.0, 0.1, 0.01], rtol=0.05)


def test_an_algorithm_sees_noise_but_no_name_and_is_scored_without_the_noise(write):
    write(
        "mine.py",
        """
        import numpy as np

        def centre(problem, pop_size, max_evals, seed):
            assert problem.name == "problem" and not problem.has_front
            X = np.tile((problem.low + problem.up) / 2, (max_evals, 1))
            np.save("seen.npy", problem.evaluate(X))
            return X
        """,
    )
    job = ["--problems", "RE34", "--algorithms", "mine.py:centre", "--runs", "1", "--out", "noisy"]
    assert main(["run", "--study", "few-noisy", *job]) == 0
    reference = references()["RE34"]
    span = np.subtract(reference.nadir, reference.ideal)
    np.testing.assert_allclose(np.load("seen.npy").std(axis=0), 0.02 * span, rtol=0.15)
    assert float(figures("noisy")[0]["share"]) == reference.share(cs.problems.get("CWDV").evaluate([2] * 5))


@pytest.mark.long
def test_a_study_scores_every_evaluation_and_resumes(tmp_path, capsys):
    job = [*SMALL, "--problems", "RE34", "ColdPlate", "CraneJib", "MaF1/5", "--algorithms", "plus", *PEERS]
    assert main([*job, "--runs", "1"]) == main([*job, "--algorithms", "sobol"]) == 0
    output = capsys.readouterr()
    assert "4 of 8 runs are in" in output.err and "plus (extension)" in output.out
    rows = {(row["algorithm"], row["problem"], row["run"]): row for row in figures("few")}
    assert len(rows) == 24 and {row["evaluations"] for row in rows.values()} == {"30"}

    F = stored("few/runs/tpe/RE34_m3/run01.csv")[:, -3:]
    assert float(rows["tpe", "RE34", "1"]["share"]) == references()["RE34"].share(F)
    curve = next(row for row in read_csv("few/curves.csv") if row["algorithm"] == "tpe")
    assert float(curve["15"]) == pytest.approx(references()["RE34"].share(F[:15]), rel=1e-4)
    F, front = stored("few/runs/plus/MaF1_m5/run01.csv")[:, -5:], cs.problems.get("MaF1", 5).front()
    assert float(rows["plus", "MaF1", "1"]["igd_plus"]) == cs.indicators.igd_plus(F, front)

    shares = [float(row["share"]) for key, row in rows.items() if key[0] == "sobol" and row["share"]]
    assert read_csv("few/tables/share.csv")[-1]["sobol"].startswith(f"{np.mean(shares):.3f}")
    assert {path.name for path in (tmp_path / "few/plots").iterdir()} == {"share.png", "igd_plus.png"}


@pytest.mark.long
def test_the_figures_alone_give_the_tables_and_the_plot(tmp_path):
    assert main(SMALL) == 0
    shutil.copytree("few", "bare", ignore=shutil.ignore_patterns("runs", "tables", "plots"))
    assert main(["report", "bare"]) == 0 and (tmp_path / "bare/plots/share.png").exists()
    assert read_csv("bare/tables/share.csv") == read_csv("few/tables/share.csv")
    assert main([*SMALL, "--algorithms", "plus", "--out", "other"]) == 0
    assert main(["report", "bare", "--with", "other", "--out", "both"]) == 0
    assert list(read_csv("both/tables/share.csv")[0])[2:] == ["sobol", "nsga2", "plus (extension)"]


@pytest.mark.parametrize(("limit", "least", "most"), [(0.5, 0.5, 1.0), (2.0, 0.0, 0.0)])
def test_a_model_is_scored_against_the_pooled_front_whatever_its_name(write, tmp_path, limit, least, most):
    model = write(
        "model.py",
        f"""
        name, low, up, weights = "RE34", [0, 0], [1, 1], (-1, 1)
        constraints = lambda x: {limit} - x[0]
        evaluate = lambda x: (x[0], x[0] - x[1] / 10)
        """,
    )
    assert main([*SMALL, "--problems", str(model)]) == 0
    assert all(least <= float(row["share"]) <= most for row in figures("few"))
    page = (tmp_path / "few/report.html").read_text("utf-8")
    assert "non-dominated union" in page and page.count("the hypervolume is 0") == (most == 0)


@pytest.mark.long
@pytest.mark.filterwarnings("error::maoeacs_deap.ZeroVolumeWarning")
def test_a_score_of_zero_is_explained_once_under_the_table(capsys):
    assert Reference([0, 0], [1, 1], 0.5).share(np.array([[2.0, 0.0]])) == 0
    job = ["run", "--problems", "MaF2/5", "MaF3/5", "--runs", "2", "--pop-size", "20", "--max-evals", "400"]
    assert main(job) == 0
    output = capsys.readouterr()
    assert "In 2 of 4 runs the hypervolume is 0" in output.out
    assert (output.out + output.err).count("hypervolume is 0") == 1


@pytest.mark.parametrize(
    ("arguments", "missing", "message"),
    [
        (SMALL, "jmetal", 'RE34 needs jMetalPy: run pip install ".[few]"'),
        ([*SMALL, "--algorithms", "tpe"], "optuna", 'tpe needs Optuna: run pip install ".[few]"'),
        ([*SMALL, "--algorithms", "qlognehvi"], "botorch", 'needs BoTorch: run pip install ".[bayesian]"'),
        ([*SMALL, "--noise", "-1"], "", "--noise must be"),
        ([*SMALL, "--noise", "0.1", "--problems", "CWDV"], "", "CWDV has no front or reference"),
        ([*SMALL, "--max-evals", "1e6"], "", "above the limit of 20,000"),
        (["run", "--noise", "0.1"], "", "add --study few"),
    ],
)
def test_bad_requests_leave_no_folder(tmp_path, monkeypatch, capsys, arguments, missing, message):
    monkeypatch.setitem(sys.modules, missing or "nothing", None)
    assert main(arguments) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_folder_of_format_version_2_opens_and_extends(capsys):
    shutil.copytree(DATA / "formats-v2/study", "few")
    job = [*SMALL, "--problems", "RE37", "--algorithms", "sobol", "--max-evals", "15"]
    before = figures("few")
    assert main([*job, "--runs", "3"]) == 0 and figures("few")[:2] == before
    assert main([*job, "--noise", "0.02"]) == 2 and "noise is 0.0 there" in capsys.readouterr().err


@pytest.mark.long
def test_a_folder_of_format_version_1_is_migrated_only_when_it_is_extended(tmp_path, capsys):
    shutil.copytree(DATA / "formats-v1/study", "old")
    job = ["run", "--problems", "MaF8/3", "--pop-size", "10", "--max-evals", "100", "--out", "old"]
    assert main(["report", "old"]) == 0 and Study.open("old").settings == StudySettings(1, 10, 100)
    assert main([*job, "--study", "few", "--algorithms", "sobol"]) == 2
    assert "few is False there" in capsys.readouterr().err
    assert (tmp_path / "old/study.json").read_bytes() == (DATA / "formats-v1/study/study.json").read_bytes()
    assert main(job) == 0 and json.loads((tmp_path / "old/study.json").read_text())["version"] == 3


@pytest.mark.long
def test_the_surrogate_search_is_a_labelled_algorithm_with_its_own_sizes(tmp_path):
    assert main([*SMALL, "--problems", "RE34", "--algorithms", "surrogate", "--runs", "1"]) == 0
    seed = int(figures("few")[0]["seed"])
    result = cs.optimize(find_problem("RE34", None), surrogate=True, max_evals=30, seed=seed)
    assert np.array_equal(stored("few/runs/surrogate/RE34_m3/run01.csv")[:, :5], result.history.X)
    assert "surrogate (extension)" in read_csv("few/tables/share.csv")[0]


def test_the_cap_on_a_slow_peer_ends_a_proposal_and_leaves_no_timer():
    with pytest.raises(bayesian._CutOff), bayesian._capped(0.01):
        for _ in range(10**9):
            pass
    assert signal.getitimer(signal.ITIMER_PROF) == (0, 0)


def test_a_slow_peer_runs_after_one_that_was_cut_off_without_gradients():
    torch = pytest.importorskip("torch")
    problem = find_problem("RE34", None)
    torch.set_grad_enabled(False)
    bayesian.run("gpsampler", problem, 4, 11, 1)
    assert torch.is_grad_enabled()
