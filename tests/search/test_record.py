"""Every evaluation has an id, a status, its outputs, its constraints' values, its error and its seconds."""

import dataclasses
import decimal
import enum
import multiprocessing
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import BOX, Counted, hand_toolbox, plane, read_csv, same, small

import maoeacs_deap as cs
from maoeacs_deap.domain.options import Options

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
NAMES = ("f1", "f2", "f3")


def rich(x):
    if x[0] < 0.1:
        raise ArithmeticError("no\nconvergence")
    values = plane(x) if x[0] > 0.2 else (np.nan,) * 3
    return {
        "job": cs.current_id(),
        **dict(zip(NAMES, values)),
        "sum": x[0] + x[1],
        "hot": x[2] > 0.5,
        "by": "=me",
    }


def rich_columns(X):
    return {**dict(zip(NAMES, plane(X.T))), "job": cs.current_id()}


def test_the_history_has_all_that_is_known_of_each_evaluation(tmp_path):
    limits = {
        "constraints": lambda x: {"thin": x[1] - 0.8, "wide": -x[3]},
        "equalities": lambda x: x[3] - x[4],
    }
    result = small(rich, on_error="fail", **limits)
    frame = result.history.to_frame()
    ours = [
        "violation",
        "id",
        "status",
        "error",
        "seconds",
        "constraint_columns",
        "h1",
        "thin",
        "wide",
        "job",
        "sum",
        "hot",
        "by",
    ]
    assert list(frame) == [*result.variable_names, *NAMES, *ours] and frame.id.tolist() == list(range(400))
    raised, ran = frame[frame.x1 < 0.1], frame[frame.x1 >= 0.1]
    assert set(raised.error) == {"ArithmeticError: no\nconvergence"} and raised["sum"].isna().all()
    assert (frame.status == np.where(frame.x1 > 0.2, "ok", "failed")).all() and (frame.seconds >= 0).all()
    assert (ran.error == np.where(ran.x1 > 0.2, "", "it gave NaN or infinity")).all()
    assert (
        (ran.job == ran.id).all()
        and (ran["sum"] == ran.x1 + ran.x2).all()
        and (ran.hot == (ran.x3 > 0.5)).all()
    )
    assert (ran.thin == ran.x2 - 0.8).all() and np.allclose(ran.h1, ran.x4 - ran.x5, rtol=0, atol=1e-15)
    result.save(tmp_path / "r")
    result.history.to_csv(tmp_path / "h.csv")
    assert cs.Result.load(tmp_path / "r").history.to_frame().equals(frame) and cs.current_id() is None
    assert {row["by"] for row in read_csv(tmp_path / "h.csv")} == {"'=me", ""}
    again = small(rich, on_error="fail", **limits, known=tmp_path / "h.csv", max_evals=20).history.to_frame()[
        :400
    ]
    assert list(again) == list(frame) and again.iloc[:, :10].equals(frame.iloc[:, :10])
    assert again[frame.x1 > 0.2].to_dict() == frame[frame.x1 > 0.2].to_dict()


def test_seconds_are_each_evaluations_own(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "time", lambda: clock[0])

    def slow(x):
        clock[0] += x[0] / 1000
        return plane(x)

    frame = small(slow).history.to_frame()
    assert np.allclose(frame.seconds, frame.x1 / 1000, rtol=0, atol=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("variant", ["cec2017", "plus"])
@pytest.mark.parametrize("history", [True, False])
def test_a_design_has_its_id_and_outputs_with_or_without_a_history(variant, history, tmp_path):
    options = {"variant": variant, "history": history, "max_evals": 6000, "low": 0.3, "pop_size": None}
    with pytest.raises(cs.Interrupted):
        small(Counted(rich, 4000), **options, checkpoint=tmp_path / "c")
    result = small(rich, **options, checkpoint=tmp_path / "c")
    result.save(tmp_path / "r")
    for one in (result, cs.Result.load(tmp_path / "r"), cs.Result.load(tmp_path / "c")):
        for design in map(one.design, range(len(one.X))):
            assert design.outputs == {**rich(design.x), "job": design.id} and same(one, result)
    row, x, f, variables, objectives = design = pickle.loads(pickle.dumps(result.compromise()))
    assert design.outputs["job"] == design.id and type(design.outputs["hot"]) is bool
    assert history or len(np.load(tmp_path / "c")["record_ids"]) < 4000, (
        "rows that no result needs are dropped"
    )


@pytest.mark.processes
@pytest.mark.parametrize("engine", ["workers", "executor", "map", "pool"])
def test_an_evaluator_knows_its_id_on_every_engine(engine):
    with ThreadPoolExecutor(2) as threads, multiprocessing.get_context("fork").Pool(1) as pool:
        choices = {"workers": {"workers": 1}, "executor": {"executor": threads}, "map": {"map": threads.map}}
        options = choices.get(engine, {"map": pool.map}) | {"max_evals": 100, "low": 0.3}
        for result in (small(rich, **options), small(rich_columns, vectorized=True, **options)):
            assert result.history.to_frame().job.tolist() == list(range(100))
        toolbox, kept = hand_toolbox(low=0.3), []
        toolbox.register("evaluate", rich)
        toolbox.register("map", threads.map)
        population, _ = cs.eaMaOEACS(toolbox.population(n=20), toolbox, 100, callback=kept.append)
    assert kept[-1].history.to_frame().job.tolist() == list(range(100))
    assert all(list(vars(individual)) == ["fitness"] for individual in population)


def test_a_run_inside_an_evaluator_has_ids_of_its_own():
    def outer(x):
        small(max_evals=20)
        return rich(x)

    assert small(outer, max_evals=20, low=0.3).history.to_frame().job.tolist() == list(range(20))


class Grade(str, enum.Enum):
    A = "a"


@pytest.mark.parametrize("vectorized", [False, True])
def test_outputs_that_are_no_number_text_or_array_are_left_out(vectorized, tmp_path):
    odd = {
        "ragged": [1, [2]],
        "words": ["a", "b"],
        "none": None,
        "code": len,
        "nested": {"a": 1},
        "huge": 10**5000,
    }
    odd |= {"bytes": b"a", "date": np.datetime64("2020"), "masked": np.ma.masked, "na": pd.NA}
    plain = {"small": np.float32(0.5), 7: np.int8(3), "one": np.array([2.0]), "exact": decimal.Decimal(4)}
    plain |= {"grade": Grade.A, "yes": np.True_, "lone": "\ud800"}

    def evaluate(x):
        return [evaluate(row) for row in x] if x.ndim == 2 else {**odd, **dict(zip(NAMES, plane(x))), **plain}

    small(evaluate, vectorized=vectorized, max_evals=40, checkpoint=tmp_path / "c")
    outputs = list(cs.Result.load(tmp_path / "c").compromise().outputs.items())[3:]
    wanted = {"small": 0.5, "7": 3, "one": 2.0, "exact": 4.0, "grade": "a", "yes": True, "lone": "\ud800"}
    assert repr(dict(outputs)) == repr(wanted)


def test_our_columns_make_way_for_the_users_names_and_are_read_back(tmp_path):
    names = {
        "variable_names": ["id", "b", "c", "d", "e"],
        "objective_names": ["error", "f2", "f3"],
        "max_evals": 20,
    }

    def evaluate(x):
        return dict(
            zip(names["objective_names"], plane(x)),
            status="Total",
            seconds=1,
            _seconds=2,
            b=3,
            g1=4,
            violation=5,
        )

    history = small(evaluate, constraints=lambda x: -1, **names).history
    ours = ["violation", "_id", "_status", "_error", "__seconds", "g1 (constraint)"]
    assert list(history.to_frame())[8:] == [
        *ours,
        "status",
        "seconds",
        "_seconds",
        "b (output)",
        "g1",
        "violation (output)",
    ]
    history.to_csv(tmp_path / "h.csv")
    again = small(lambda x: (evaluate(x), -1), constraints=True, known=tmp_path / "h.csv", **names).history
    assert again.to_frame()[:20].equals(history.to_frame())


def test_a_checkpoint_loads_as_a_result_while_its_run_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("maoeacs_deap.evaluation.autosave.PAUSE", 0)
    seen, options = [], {"variant": "plus", "objective_names": list("abc"), "checkpoint": tmp_path / "c"}

    def evaluate(x):
        if cs.current_id() == 0:
            with pytest.raises(cs.EvaluationError, match="no evaluation has finished"):
                cs.Result.load(tmp_path / "c")
        elif cs.current_id() in (25, 50):
            seen.append(cs.Result.load(tmp_path / "c"))
        return plane(x)

    result = small(evaluate, **options, max_evals=60)
    assert same(result, small(variant="plus", max_evals=60)) and len(seen) == 2
    for live in seen:
        assert live.stopped_by is None and live.objective_names == ("a", "b", "c")
        assert np.array_equal(live.history.X, result.history.X[: live.evaluations])
    with pytest.raises(cs.FileFormatError, match="objective_names is"):
        small(**options | {"objective_names": list("bac")})
    assert small(**options | {"objective_names": list("xyc")}).objective_names == ("x", "y", "c")


def test_options_and_settings_cannot_be_changed():
    for frozen in (Options(), cs.AskTell(**BOX)._search.settings):
        with pytest.raises(dataclasses.FrozenInstanceError):
            frozen.max_evals = 1
