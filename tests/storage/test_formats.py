"""Files of every released format version open whole, and their runs go on."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import stored_runs
from helpers import DATA, ROUGH, Counted, plane, rough, same, small

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.evaluation.model_check import ModelCheck

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
STORED = ["v2/runs", "v3/runs", "v3/dd155d1", "v4", "v5"]
FOLDERS = pytest.mark.parametrize("folder", [DATA / f"formats-{name}" for name in STORED], ids=STORED)
WITH_CAMPAIGNS = pytest.mark.parametrize(
    "folder", [DATA / f"formats-{n}" for n in STORED[2:]], ids=STORED[2:]
)


@pytest.fixture(autouse=True)
def as_if_by_the_same_script(request, monkeypatch):
    """From version 5 on, a file has digests of the script that wrote it. Another would cost a call."""
    if "v5" in request.node.name:
        monkeypatch.setattr(ModelCheck, "require_same", lambda *arguments: None)


def test_files_of_format_version_1_open(tmp_path):
    folder, counted = DATA / "formats-v1", Counted()
    saved = cs.Result.load(folder / "result.npz")
    assert saved.evaluations == saved.logbook[-1]["evals"] and np.allclose(
        saved.F, [plane(x) for x in saved.X]
    )
    (tmp_path / "c").write_bytes((folder / "checkpoint.npz").read_bytes())
    resumed = small(counted, variant="plus", checkpoint=tmp_path / "c")
    assert (
        len(counted.seen) == 400 - saved.evaluations
        and resumed.logbook[: len(saved.logbook)] == saved.logbook
    )
    search = cs.AskTell.load(folder / "asktell.npz")
    assert search.evaluations == 5 and search.ask().shape == (15, 5)


def test_the_first_files_of_format_version_2_open(tmp_path):
    folder, counted = DATA / "formats-v2", Counted(rough)
    saved = cs.Result.load(folder / "result.npz")
    assert len(saved.history) == saved.evaluations == 35 and saved.history.failed.any()
    path = shutil.copy(folder / "checkpoint.npz", tmp_path)
    resumed = small(counted, **ROUGH, surrogate=True, max_evals=60, checkpoint=path)
    assert (
        np.array_equal(resumed.history.X, np.vstack([saved.history.X, counted.seen]))
        and len(counted.seen) == 25
    )


def ids_lead_to_their_rows(result):
    history = result.history
    rows = history.ids.searchsorted([result.design(row).id for row in range(len(result.X))])
    return np.array_equal(history.X[rows], result.X) and np.array_equal(history.F[rows], result.F)


@pytest.mark.long
@FOLDERS
@pytest.mark.parametrize("name", stored_runs.RUNS)
def test_a_stored_run_opens_whole_and_resumes(folder, name, tmp_path):
    (evaluate, options, stop), path = stored_runs.RUNS[name], shutil.copy(folder / f"{name}.npz", tmp_path)
    saved, reopened = cs.Result.load(folder / f"{name}-result.npz"), cs.Result.load(path)
    assert same(saved, reopened) and saved.evaluations == reopened.evaluations == stop
    assert saved.failures == reopened.failures and reopened.stopped_by is None
    resumed = cs.optimize(counted := Counted(evaluate), **options, checkpoint=path)
    assert len(counted.seen) == options["max_evals"] - stop and same(cs.Result.load(path), resumed)
    assert resumed.logbook[: len(saved.logbook)] == saved.logbook
    if resumed.variant != "plus" and "surrogate" not in options and "equalities" not in options:
        assert np.allclose(resumed.F, cs.optimize(evaluate, **options | {"variant": resumed.variant}).F)
    if options.get("history") is False:
        assert resumed.history is None and len({resumed.design(i).id for i in range(len(resumed.X))}) == len(
            resumed.X
        )
        return
    assert np.array_equal(resumed.history.X[: len(saved.history)], saved.history.X)
    assert resumed.history.ids.tolist() == list(range(len(resumed.history)))
    assert all(map(ids_lead_to_their_rows, (saved, reopened, resumed)))


@FOLDERS
def test_stored_constraints_and_tables_come_back(folder):
    frame = cs.Result.load(folder / "paper-equalities.npz").history.to_frame()
    assert np.allclose(frame.h1, frame.x3 + frame.x4**2 - 1) and np.allclose(frame.g1, 0.2 - frame.x1)
    for name in ("cec2017", "named"):
        evaluate, options, stop = stored_runs.RUNS[name]
        history = cs.optimize(evaluate, **options, known=folder / f"{name}-history.csv").history
        assert np.array_equal(history.X[:stop], cs.Result.load(folder / f"{name}-result.npz").history.X)
        assert (
            history.failed[:stop].sum()
            == np.isinf(pd.read_csv(folder / f"{name}-history.csv").violation).sum()
        )


@FOLDERS
@pytest.mark.parametrize("name", stored_runs.ASKED)
def test_a_stored_ask_and_tell_keeps_its_pending_designs(folder, name):
    (evaluate, options, generations), search = (
        stored_runs.ASKED[name],
        cs.AskTell.load(folder / f"{name}.npz"),
    )
    size = options.get("batch_size", 20)
    assert (
        len(search.ask()) + search.evaluations <= (generations + 1) * size and len(search.ask()) >= size - 5
    )
    assert cs.Result.load(folder / f"{name}.npz").evaluations == search.evaluations
    while not search.done:
        search.tell([evaluate(design) for design in search.ask()])
    assert len(search.result().history) == options["max_evals"] and ids_lead_to_their_rows(search.result())


@FOLDERS
def test_a_stored_toolbox_run_resumes_with_its_statistics_and_hall_of_fame(folder, tmp_path):
    path, counted = shutil.copy(folder / "toolbox.npz", tmp_path), Counted()
    assert cs.Result.load(path).evaluations == 93
    default_then = "scaled" if folder.name == "formats-v5" else "cec2017"
    resumed = stored_runs.run_toolbox(counted, checkpoint=path)
    unbroken = stored_runs.run_toolbox(plane, variant=default_then)
    assert len(counted.seen) == 107
    assert np.allclose(resumed[0], unbroken[0])
    assert np.allclose(resumed[2], unbroken[2])
    assert resumed[1].select("least") == pytest.approx(unbroken[1].select("least"))


@WITH_CAMPAIGNS
@pytest.mark.parametrize("name", stored_runs.CAMPAIGNS)
def test_a_stored_campaign_keeps_its_trials_and_goes_on(folder, name, tmp_path):
    (options, functions), path = stored_runs.CAMPAIGNS[name], shutil.copy(folder / f"{name}.npz", tmp_path)
    search = cs.Optimizer(checkpoint=path, **functions)
    frame = search.result().history.to_frame()
    assert frame.status.tolist() == ["failed", "abandoned", *["ok"] * 16, "pending", "pending"]
    assert frame.error[0] == "OSError: no licence" and search.result().spec == options.get("spec", {})
    assert np.allclose(frame.volume[2:18], (frame.radius**2 * frame.rings)[2:18])
    for trial in search.pending + search.ask(2):
        stored_runs.tell_tank(search, trial, options)
    assert cs.Result.load(path).history.ids.tolist() == list(range(22)) and not search.pending


@WITH_CAMPAIGNS
def test_stored_pickles_load(folder):
    state = pickle.loads((folder / "population.pickle").read_bytes())
    for individual in [*state["population"], *state["halloffame"]]:
        assert individual.fitness.values == pytest.approx(plane(individual))
    assert state["logbook"][-1]["evals"] == 100
    toolbox = cs.make_toolbox(plane, **stored_runs.BOX, **stored_runs.LIMITS)
    assert cs.eaMaOEACS(state["population"], toolbox, 50)[1][-1]["evals"] == 50


def test_a_study_of_dd155d1_is_reported(tmp_path):
    folder = shutil.copytree(DATA / "formats-v3/dd155d1/study", tmp_path / "study")
    stored = pd.read_csv(folder / "runs.csv")
    assert main(["report", str(folder)]) == 0 and pd.read_csv(folder / "runs.csv").igd.equals(stored.igd)


WITH_PRODUCTION = pytest.mark.parametrize(
    "folder", [DATA / "formats-v4-production", DATA / "formats-v5"], ids=["v4", "v5"]
)


@WITH_PRODUCTION
@pytest.mark.parametrize("name", stored_runs.PRODUCTION)
def test_a_stored_run_for_production_opens_whole_and_resumes(folder, name, tmp_path):
    saved = cs.Result.load(folder / f"{name}-result.npz")
    assert saved.evaluations == len(saved.history) == 26
    assert "stress" in saved.summary()
    counted = Counted(stored_runs.strap)
    path = shutil.copy(folder / f"{name}.npz", tmp_path)
    resumed = cs.optimize(counted, **stored_runs.STRAP, **stored_runs.PRODUCTION[name], checkpoint=path)
    assert len(counted.seen) == 32 - 26
    assert np.array_equal(resumed.history.X[:26], saved.history.X)
    assert saved.estimate_calls <= resumed.estimate_calls <= 300


@WITH_PRODUCTION
def test_stored_copies_of_monte_carlo_are_not_evaluated_again(folder, tmp_path):
    result = cs.Result.load(folder / "scatter-result.npz")
    counted = Counted(stored_runs.strap)
    check = cs.monte_carlo(counted, result, runs=30, checkpoint=shutil.copy(folder / "copies.npz", tmp_path))
    assert len(counted.seen) == 30 - 12
    assert check == cs.monte_carlo(stored_runs.strap, result, runs=30)


@WITH_PRODUCTION
def test_a_stored_campaign_keeps_its_half_measured_trial(folder, tmp_path):
    search = cs.Optimizer(checkpoint=shutil.copy(folder / "half-measured.npz", tmp_path))
    assert [trial.id for trial in search.pending] == [0, 1]
    assert search.missing == {0: ["sag", "stress"]}
    search.tell(0, {"sag": 0.06, "stress": 0.25}, partial=True)
    assert search.result().history.F[0].tolist() == [4.0, 0.06]
    assert [trial.id for trial in search.ask(2)] == [8, 9]
