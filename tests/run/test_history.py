"""Nothing that was paid for is thrown away: history, known, a larger budget and repeats."""

import itertools
import random
import warnings

import moocore
import numpy as np
import pandas as pd
import pytest
from deap import tools
from helpers import BOX, DATA, ROUGH, VARIANTS, Counted, hand_toolbox, plane, read_csv, rough, same, small

import maoeacs_deap as cs
from maoeacs_deap.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")


def same_history(first, second):
    pairs = ((getattr(one, name) for one in (first, second)) for name in ("X", "F", "violation"))
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def test_the_history_is_every_call_in_order_and_is_saved(tmp_path):
    counted = Counted(rough)
    result = small(counted, **ROUGH)
    history, X = result.history, np.array(counted.seen)
    assert np.array_equal(history.X, X) and np.array_equal(history.failed, X[:, 1] < 0.1)
    assert history.failed.sum() == result.failures > 0 and np.isnan(history.F[history.failed]).all()
    worked = ~history.failed
    assert np.array_equal(history.F[worked], [rough(x) for x in X[worked]])
    assert np.array_equal(history.violation[worked], np.maximum(0.2 - X[worked, 0], 0))
    result.save(tmp_path / "r")
    assert same_history(cs.Result.load(tmp_path / "r").history, history)


@pytest.mark.long
def test_the_history_is_on_up_to_20000_evaluations_and_changes_nothing():
    def run(**options):
        return cs.optimize(cs.problems.get("MaF1", 3), seed=1, **options)

    assert len(run(max_evals=20_000).history) == 20_000 and run(max_evals=20_001).history is None
    assert len(run(max_evals=20_001, history=True).history) == 20_001
    assert small(history=False).history is None and same(small(history=False), small())


@pytest.mark.parametrize("stop", [7, 133])
@pytest.mark.parametrize("repeats", [True, False])
def test_a_resumed_history_is_the_unbroken_one(tmp_path, stop, repeats):
    options = {**ROUGH, "repeats": repeats}
    with pytest.raises(cs.EvaluationError) as caught:
        small(Counted(rough, stop, OSError), **options, checkpoint=tmp_path / "c")
    assert len(caught.value.result.history) == stop
    assert same_history(
        small(rough, **ROUGH, checkpoint=tmp_path / "c").history, small(rough, **options).history
    )


def forms_of(result, folder):
    history = result.history
    table = np.column_stack([history.X, history.F, history.violation])
    frame = pd.DataFrame(table, columns=[*result.variable_names, *result.objective_names, "violation"])
    result.save(folder / "result.npz")
    history.to_csv(folder / "history.csv")
    frame.iloc[:, ::-1].to_csv(folder / "pandas.csv")
    files = [folder / name for name in ("result.npz", "history.csv", "pandas.csv")]
    return [result, history, table, frame.iloc[:, ::-1], (history.X, history.F, history.violation), *files]


def test_known_in_every_form_costs_nothing_and_is_not_evaluated_again(tmp_path):
    first, runs = small(rough, **ROUGH), []
    for known in forms_of(first, tmp_path):
        counted = Counted(rough)
        runs.append(result := small(counted, **ROUGH, known=known, max_evals=100, initial=first.X))
        assert len(counted.seen) == result.evaluations == 100 and same(result, runs[0])
        assert not {*map(tuple, counted.seen)} & {*map(tuple, first.history.X)}
        assert np.array_equal(result.history.X, np.vstack([first.history.X, counted.seen]))
        assert result.failures == result.history.failed[400:].sum()
    assert runs[0].F[:, 0].min() <= first.F[:, 0].min()


def test_a_result_without_a_history_or_with_other_names_is_known_too():
    first = small(history=False, variable_names=["a", "b", "c", "d", "e"])
    assert len(small(known=first, max_evals=20).history) == 40
    swapped = small(known=first, max_evals=20, variable_names=["b", "a", "c", "d", "e"])
    assert np.array_equal(swapped.history.X[:20, [1, 0, 2, 3, 4]], first.population)
    assert len(small(known=DATA / "formats-v1/result.npz", max_evals=20).history) == 40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"known": np.zeros((3, 5))}, "known has 5 columns.*use initial"),
        ({"known": np.full((3, 8), np.inf)}, "row 0: x1 is missing or not finite"),
        ({"known": np.zeros((3, 8)), "constraints": True}, "which designs are feasible"),
        ({"known": np.ones((3, 9))}, "this run has no constraints"),
        ({"known": pd.DataFrame({"x1": [0]})}, "known lacks x2"),
        ({"repeats": "no"}, "repeats must be True or False"),
        ({"batch_size": 5}, "needs surrogate=True"),
    ],
)
def test_bad_knowledge_costs_no_evaluation(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        small(Counted(fail_at=0), **options)


def test_known_in_ask_tell_and_a_toolbox():
    first = small()
    search = cs.AskTell(**BOX, pop_size=20, max_evals=100, seed=1, known=first)
    assert same_history(search.result().history, first.history)
    while not search.done:
        search.tell([plane(x) for x in search.ask()])
    assert same(search.result(), small(known=first, max_evals=100))
    toolbox = hand_toolbox()
    population = toolbox.population(n=20)
    kind = type(population[0])
    cs.eaMaOEACS(population, toolbox, 20, known=first)
    assert all(type(one) is kind and one.fitness.values == plane(one) for one in population)
    assert sum(one in first.history.X.tolist() for one in population) > 10


@pytest.mark.long
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_larger_budget_goes_on_from_the_checkpoint(tmp_path, variant):
    counted, options = Counted(), {"checkpoint": tmp_path / "c", "variant": variant}
    first = small(counted, max_evals=510, **options)
    second = small(counted, max_evals=800, **options)
    assert len(counted.seen) == second.evaluations == 800 and second.history.X.tolist() == counted.seen
    assert second.logbook[: len(first.logbook)] == first.logbook
    assert len(small(max_evals=20_020, **options).history) == 20_020, "a history once kept is not dropped"


def test_ask_tell_and_version_1_checkpoints_take_a_larger_budget(tmp_path):
    search = cs.AskTell.load(DATA / "formats-v1/asktell.npz", max_evals=450)
    while not search.done:
        search.tell([plane(x) for x in search.ask()])
    assert search.evaluations == 450 and search.result().history is None
    (tmp_path / "c").write_bytes((DATA / "formats-v1/checkpoint.npz").read_bytes())
    assert small(variant="plus", checkpoint=tmp_path / "c", max_evals=450).evaluations == 450


@pytest.mark.parametrize("variant", VARIANTS)
def test_without_repeats_every_call_is_a_new_design(variant):
    counted = Counted()
    grid = {"low": [0] * 4, "up": 9, "integer": range(4), "pop_size": None, "variant": variant}
    assert small(counted, **grid, max_evals=2000, repeats=False).stopped_by == "max_evals"
    assert len({*map(tuple, counted.seen)}) == 2000


@pytest.mark.long
@pytest.mark.parametrize("options", [{"repeats": False}, {"surrogate": True}], ids=str)
@pytest.mark.parametrize("up", [[0, 0, 0], [1, 2, 0], [4, 4, 3]])
def test_a_small_space_is_exhausted(tmp_path, up, options):
    counted, grid = Counted(), {"low": [0] * 3, "up": up, "integer": [0, 1, 2], **options}
    result = small(counted, **grid, checkpoint=tmp_path / "c")
    every = list(itertools.product(*(range(end + 1) for end in up)))
    assert result.stopped_by == "exhausted" and sorted(map(tuple, counted.seen)) == every
    assert moocore.is_nondominated(np.vstack([result.F, [plane(x) for x in every]]), keep_weakly=True)[0]
    assert small(Counted(fail_at=0), **grid, checkpoint=tmp_path / "c").stopped_by == "exhausted"
    search = cs.AskTell(weights=(-1, -1, -1), **grid)
    while not search.done:
        search.tell([plane(x) for x in search.ask()])
    assert search.evaluations == len(every) and search.result().stopped_by == "exhausted"


def test_without_repeats_a_users_operators_make_every_design():
    toolbox, counted = hand_toolbox(), Counted()
    toolbox.register("evaluate", counted)
    toolbox.register("mate", lambda a, b: (a, b))
    toolbox.register("mutate", tools.mutShuffleIndexes, indpb=0.4)
    toolbox.register("exploit", tools.mutShuffleIndexes, indpb=0.2)
    kind = type(toolbox.individual())
    cs.eaMaOEACS([kind(random.sample(range(4), 4)) for _ in range(8)], toolbox, 200, repeats=False)
    assert sorted(map(tuple, counted.seen)) == list(itertools.permutations(range(4)))


@pytest.mark.parametrize(("options", "count"), [({"max_evals": 199}, 1), ({"max_evals": 200}, 0)])
def test_a_small_budget_is_reported_once_with_its_remedy(options, count):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        small(**options)
        small(max_evals=12, surrogate=True)
    assert [w.category for w in caught] == [cs.SmallBudgetWarning] * count
    assert all("surrogate=True" in str(w.message) and w.filename.endswith("helpers.py") for w in caught)


@pytest.mark.processes
def test_solve_writes_the_history_goes_on_and_takes_it_back(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = "low, up, weights = [0, 0], [1, 1], (-1, -1)\nevaluate = lambda x: (x[0], 1 - x[0] + x[1])"
    solve = ["solve", str(write("paid.py", model)), "--surrogate", "--batch-size", "5", "--max-evals"]
    assert main([*solve, "15"]) == 0
    first = read_csv("paid-results/history.csv")
    assert (
        main([*solve, "25"]) == main([*solve, "10", "--known", "paid-results/history.csv", "--out", "b"]) == 0
    )
    longer = read_csv("b/history.csv")
    assert (
        list(first[0])[:5] == ["x1", "x2", "f1", "f2", "violation"]
        and longer[:15] == first
        and len(longer) == 35
    )
