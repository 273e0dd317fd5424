import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import DATA, ROOT, read_csv, wait_for
from scipy import stats

import maoeacs_deap as cs
from maoeacs_deap.benchmarks.reporting import published
from maoeacs_deap.benchmarks.reporting.statistics import Sample, mark, p_value
from maoeacs_deap.benchmarks.reporting.tables import Tables
from maoeacs_deap.benchmarks.running.plan import Instance
from maoeacs_deap.benchmarks.running.store import Study
from maoeacs_deap.cli import main

SMALL = ["--problems", "MaF1", "--objectives", "5", "--max-evals", "1000", "--runs", "2"]
INSTANCES = [Instance(name, m) for name in cs.problems.MAF_NAMES for m in (5, 10, 15)]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def figures(folder="results"):
    """Return the rows of a study's runs.csv, without the seconds, which vary between equal runs."""
    return [{**row, "seconds": None} for row in read_csv(f"{folder}/runs.csv")]


def snapshot(folder):
    """Return the content of every file under the folder, by path."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_can_be_repeated_from_its_row_and_rescored_from_its_file(tmp_path, capsys):
    assert main(["run", *SMALL]) == 0
    assert "1.226e-01" in capsys.readouterr().out, "the paper's figure stands beside ours"
    row, problem = figures()[1], cs.problems.get("MaF1", 5)
    assert ",".join(row) == "algorithm,problem,m,run,seed,igd,hv,evaluations,seconds"
    result = cs.optimize(problem, variant="cec2017", max_evals=1000, seed=int(row["seed"]))
    saved = cs.read_table(tmp_path / "results/runs/cec2017/MaF1_m5/run02.csv").values
    assert np.array_equal(saved, np.hstack([result.X, result.F]))
    assert float(row["igd"]) == cs.indicators.igd(result.F, problem.front())
    assert float(row["hv"]) == cs.indicators.normalized_hypervolume(
        result.F, problem.front(), seed=result.seed
    )
    assert (tmp_path / "results/plots/MaF1_m5.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
@pytest.mark.usefixtures("no_pictures")
def test_extending_keeps_old_runs_and_seeds_depend_only_on_identity(tmp_path):
    main(["run", *SMALL])
    before = snapshot(tmp_path / "results/runs")
    main(["run", *SMALL, "--runs", "3"])
    assert before.items() < snapshot(tmp_path / "results/runs").items()
    main(
        [
            "run",
            *SMALL,
            "--runs",
            "3",
            "--problems",
            "maf2,maf1",
            "--algorithms",
            "paper",
            "cec2017",
            "--out",
            "b",
        ]
    )
    assert figures() == figures("b")[-3:]


@pytest.mark.processes
@pytest.mark.usefixtures("no_pictures")
def test_a_killed_study_resumes_to_the_same_figures(tmp_path):
    job = ["run", *SMALL, "--runs", "12", "--max-evals", "20000"]
    with subprocess.Popen([sys.executable, "-m", "maoeacs_deap", *job]) as process:
        wait_for((tmp_path / "results/runs/cec2017/MaF1_m5/run03.json").exists)
        process.kill()
    assert 3 <= len(Study.open("results").records) < 12
    (tmp_path / "results/runs/cec2017/MaF1_m5/run01.json").write_text("{")
    assert main(job) == main([*job, "--out", "unbroken"]) == 0
    assert figures() == figures("unbroken")


@pytest.mark.parametrize("change", [["--seed", "2"], ["--max-evals", "999"], ["--pop-size", "30"]])
@pytest.mark.usefixtures("no_pictures")
def test_a_folder_with_other_settings_is_refused(tmp_path, capsys, change):
    main(["run", *SMALL])
    before = snapshot(tmp_path)
    assert main(["run", *SMALL, *change]) == 2
    assert f"other settings: {change[0][2:].replace('-', '_')} is" in capsys.readouterr().err
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--problems", "MaF0"], "the known ones are MaF1"),
        (["--algorithms", "best"], "cec2017, paper, scaled, plus, nsga3, rvea"),
        (["--algorithms", "cec2017[speed=1]"], "unknown algorithm option 'speed'"),
        (["--algorithms", "cec2017[delta=7]"], "delta must be"),
        (["--algorithms", "nowhere:search"], "no module 'nowhere'"),
        (["--objectives", "1"], "at least 2"),
        (["--objectives", "five"], "whole numbers"),
        (["--runs", "0"], "at least 1"),
        (["--max-evals", "10"], "below the population size"),
    ],
)
def test_bad_options_leave_no_folder(tmp_path, capsys, arguments, message):
    assert main(["run", *arguments]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("always")
def test_checking_an_algorithms_options_warns_of_nothing(capsys):
    assert main(["run", *SMALL, "--algorithms", "plus[knee=0]", "cec2017[delta=0.5]"]) == 0
    assert "warning" not in capsys.readouterr().err


@pytest.mark.long
def test_one_failed_run_is_reported_and_the_rest_go_on(write, capsys):
    write(
        "mine.py",
        """
        import numpy as np

        def sampling(problem, pop_size, max_evals, seed):
            assert problem.name == "problem" and not problem.has_front
            X = np.random.default_rng(seed).uniform(problem.low, problem.up, (max_evals, problem.n_var))
            return X[problem.evaluate(X).sum(axis=1).argsort()[:pop_size]]

        def greedy(problem, pop_size, max_evals, seed):
            return sampling(problem, pop_size, max_evals + 1, seed)
        """,
    )
    job = ["run", *SMALL, "--pop-size", "20"]  # a lattice has 20 directions, while 125 take seconds to spread
    assert main([*job, "--algorithms", "mine.py:greedy", "mine.py:sampling", "nsga3", "rvea"]) == 1
    assert "FAILED: run 2 of mine.py:greedy on MaF1, 5 objectives" in capsys.readouterr().err
    assert [(row["algorithm"], row["evaluations"]) for row in figures()[::2]] == [
        (name, "1000") for name in ("mine.py:sampling", "nsga3", "rvea")
    ]


def test_a_users_names_stay_text_and_a_report_runs_no_code(write, tmp_path):
    name = "=1<b>&_%$"
    write(
        "model.py",
        f"""
        name, low, up, weights = {name!r}, [0, 0], [1, 1], (-1, 1)
        objective_names, front = [name, "$_$"], [[0, 0], [1, 1]]
        constraints = lambda x: 0.1 - x[0]
        evaluate = lambda x: (x[0], x[0] - x[1])
        """,
    )
    assert main(["run", "--problems", "model.py", "--max-evals", "500", "--runs", "2"]) == 0
    before = snapshot(tmp_path / "results")
    (tmp_path / "model.py").unlink()
    shutil.rmtree(tmp_path / "results/tables")
    assert main(["report", "results"]) == 0 and snapshot(tmp_path / "results") == before

    page = (tmp_path / "results/report.html").read_text("utf-8")
    assert "=1&lt;b&gt;&amp;_%$" in page and name not in page and "http" not in page
    assert r"=1\textless{}b\textgreater{}\&\_\%\$ &" in (tmp_path / "results/tables/igd.tex").read_text(
        "utf-8"
    )
    assert r"=1&lt;b&gt;&amp;\_%\$" in (tmp_path / "results/tables/igd.md").read_text("utf-8")
    assert read_csv("results/tables/igd.csv")[0]["problem"] == figures()[0]["problem"] == f"'{name}"
    assert float(figures()[0]["igd"]) < 0.15


@pytest.mark.long
def test_the_presets(tmp_path):
    assert main(["run", "--study", "sensitivity", "--runs", "1", "--max-evals", "500"]) == 0
    assert len(figures("results/sensitivity")) == 60
    assert len(read_csv("results/sensitivity/tables/sensitivity.csv")) == 12
    assert (tmp_path / "results/sensitivity/plots/sensitivity.png").exists()

    assert main(["run", "--study", "engineering", "--runs", "1", "--max-evals", "630"]) == 0
    study = Study.open("results/engineering")
    runs = sorted(study.records, key=lambda run: study.algorithms.index(run.algorithm))
    sets = [study.objectives(run) for run in runs if run.problem == "CWDV"]
    assert len(sets) == 8, "the paper's seven, and pymoo's RVEA"
    union = np.vstack(sets)
    front = union[[not ((union <= f).all(axis=1) & (union < f).any(axis=1)).any() for f in union]]
    ours, front = (
        (F - front.min(axis=0)) / np.ptp(front, axis=0) for F in (sets[0], np.unique(front, axis=0))
    )
    row = figures("results/engineering")[0]
    assert float(row["igd"]) == pytest.approx(cs.indicators.igd(ours, front))
    assert float(row["hv"]) == pytest.approx(cs.indicators.hypervolume(ours, 1.1))


def test_the_archived_runs_give_table_ii():
    for algorithm in {published.AUTHORS, *published.RIVALS} - {"NSGA-III"}:
        for instance in INSTANCES:
            sample = Sample.of(published.runs(algorithm, instance, "igd"))
            assert sample.mean == pytest.approx(published.summary(algorithm, instance, "igd")[0], rel=0.002)


def test_marks_are_computed():
    def runs(algorithm, name):
        return Sample.of(published.runs(algorithm, Instance(name, 5), "igd"))

    assert mark(runs("RVEA", "MaF3"), runs("MaOEA-CS", "MaF3"), "igd") == "+", "the paper prints a minus"
    assert mark(runs("RVEA", "MaF1"), runs("MaOEA-CS", "MaF1"), "igd") == "−"
    assert mark(runs("RVEA", "MaF1"), runs("MaOEA-CS", "MaF1"), "hv") == "+"
    assert mark(Sample.of([0] * 4), Sample.of([0] * 4), "hv") == "≈"
    for ours, theirs, wanted in [(3, 3, ""), (3, 4, ""), (2, 7, ""), (4, 4, "−"), (3, 5, "−"), (2, 8, "−")]:
        far, near = (
            Sample.of([4.8 + i for i in range(ours)]),
            Sample.of([0.16 + i / 99 for i in range(theirs)]),
        )
        assert mark(far, near, "igd") == wanted and bool(wanted) == (p_value(far.values, near.values) < 0.05)
    assert mark(Sample(1.0, 0.1), runs("MaOEA-CS", "MaF1"), "igd") == ""
    first, second = runs("KnEA", "MaF12").values, runs("RVEA", "MaF12").values
    assert np.log(p_value(first, second)) == pytest.approx(
        np.log(stats.ranksums(first, second).pvalue), rel=0.02
    )


def test_the_published_means_give_the_papers_mean_ranks():
    tables = Tables(Study.open(ROOT / "experiments/studies/maf"))
    assert tables.mean_rank((published.AUTHORS, True), INSTANCES, "igd") == pytest.approx(2.69, abs=0.005)
    assert tables.mean_rank((published.AUTHORS, True), INSTANCES, "hv") == pytest.approx(2.98, abs=0.1)


def test_one_command_rebuilds_the_tables_from_the_committed_figures(tmp_path):
    assert main(["report", str(ROOT / "experiments/studies/maf"), "--out", "."]) == 0
    ours = [
        row for row in read_csv(ROOT / "experiments/studies/maf/runs.csv") if row["algorithm"] == "cec2017"
    ]
    table = read_csv(tmp_path / "tables/igd.csv")
    assert len(ours) == 45 * 31 and len(table) == 46 and "NSGA-III (published)" in table[0]
    assert table[0]["cec2017"].startswith(f"{np.mean([float(row['igd']) for row in ours[:31]]):.3e}")


def test_a_folder_of_format_version_1_opens_and_a_later_one_is_refused(tmp_path, capsys):
    shutil.copytree(DATA / "formats-v1/study", "old")
    old = Study.open("old").records
    job = [
        "run",
        "--problems",
        "MaF8",
        "--objectives",
        "3",
        "--pop-size",
        "10",
        "--max-evals",
        "100",
        "--out",
        "old",
    ]
    assert len(old) == 2 and main([*job, "--runs", "3"]) == 0
    assert all(Study.open("old").records[run] == record for run, record in old.items())
    header = json.loads((tmp_path / "old/study.json").read_text())
    (tmp_path / "old/study.json").write_text(json.dumps({**header, "version": 99}))
    assert main(["report", "old"]) == 2 and "version 99" in capsys.readouterr().err


@pytest.mark.long
@pytest.mark.usefixtures("no_pictures")
def test_two_studies_join_only_if_they_are_comparable(capsys):
    main(["run", *SMALL])
    main(["run", *SMALL, "--algorithms", "plus", "--seed", "2", "--out", "b"])
    main(["run", *SMALL, "--algorithms", "plus", "--pop-size", "30", "--out", "c"])
    assert main(["report", "results", "--with", "b", "--out", "joined"]) == 0
    assert {"cec2017", "plus (extension)"} <= set(read_csv("joined/tables/igd.csv")[0])
    for other, message in [("c", "pop_size is"), ("results", "both have runs of cec2017")]:
        assert main(["report", "results", "--with", other, "--out", "joined"]) == 2
        assert message in capsys.readouterr().err
