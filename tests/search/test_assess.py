"""One judgement of calls: replicates, failures, worst cases, limits in the way, and arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import maoeacs_deap as cs
from maoeacs_deap.domain.limits import Limit

XY = {
    "variables": {"x": cs.Real(0, 1), "y": cs.Real(0, 1)},
    "objectives": {"a": "min", "b": "min"},
    "seed": 1,
}
MIDDLE = {"x": 0.5, "y": 0.5}


def line(d):
    return {"a": d["x"], "b": 1 - d["x"] + d["y"]}


def sheet_of(result, number, tmp_path):
    result.design_sheet(tmp_path / "sheet.html", number)
    return (tmp_path / "sheet.html").read_text("utf-8")


@pytest.mark.parametrize("option", [{"noisy": True}, {"scatter": {"x": 0.01}}])
def test_a_history_with_named_constraints_counts_as_its_result_does(option, tmp_path):
    run = cs.optimize(
        lambda d: (line(d), {"gap": d["y"] - 0.8}), **XY, constraints=True, surrogate=True, max_evals=12
    )
    run.history.to_csv(tmp_path / "history.csv")
    frames = [
        cs.Optimizer(**XY, constraints=True, **option, known=known).result().to_frame()
        for known in (run, tmp_path / "history.csv", run.history.to_frame())
    ]
    pd.testing.assert_frame_equal(frames[0], frames[1])
    pd.testing.assert_frame_equal(frames[0], frames[2])


def test_a_table_with_only_a_total_violation_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="only a total violation"):
        cs.Optimizer(**XY, constraints=True, noisy=True, known=([[0.5, 0.5]], [[1, 1]], [0]))


def test_the_checkpoint_of_a_noisy_run_with_equalities_loads(tmp_path):
    cs.optimize(
        line, **XY, equalities=lambda d: d["x"] - d["y"], noisy=True, max_evals=8, checkpoint=tmp_path / "c"
    )
    assert cs.Result.load(tmp_path / "c").evaluations == 8


def test_a_bad_reading_can_be_withdrawn(tmp_path):
    search = cs.Optimizer(**XY)
    for trial, values in zip(search.ask(3), [(1, 3), (0, 0), (3, 1)]):
        search.tell(trial.id, values)
    (tmp_path / "sheet.csv").write_text("id,a,b\n1,lost,0\n")
    search.tell_sheet(tmp_path / "sheet.csv", replace=True)
    result = search.result()
    assert result.F.tolist() == [[1, 3], [3, 1]]
    assert result.history.status.tolist() == ["ok", "lost", "ok"]
    assert np.array_equal(result.history.F[1], [np.nan, 0], equal_nan=True)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_failure_does_not_outweigh_later_successes(noisy):
    search = cs.Optimizer(**XY, noisy=noisy)
    for outputs in "failed", (1, 1), (1, 1):
        search.add(MIDDLE, outputs)
    assert search.result().X.tolist() == [[0.5, 0.5]]


def test_replicates_are_shown_with_their_count_their_spread_and_their_misses(tmp_path):
    search = cs.Optimizer(**XY, spec={"heat": cs.AtMost(20)})
    for heat in 17, 19, 21:
        search.add(MIDDLE, {"a": 1, "b": 2, "heat": heat})
    result = search.result()
    assert result.compromise().outputs["heat"] == 19
    for text in result.summary(), sheet_of(result, 2, tmp_path):  # which is not the design's first call
        assert "means of 3 readings, whose standard deviations are: a 0, b 0, heat 2." in text
        assert "1 of the 3 missed heat at most 20." in text


def test_the_sheet_of_a_design_that_misses_does_not_say_that_the_spec_is_met(tmp_path):
    search = cs.Optimizer(**XY, spec={"a": cs.AtMost(2)})
    for x, outputs in [(0.1, (1, 1)), (0.2, (3, 0)), (0.3, "failed")]:
        search.add({"x": x, "y": 0}, outputs)
    assert ["The spec is met" in sheet_of(search.result(), number, tmp_path) for number in range(3)] == [
        True,
        False,
        False,
    ]


def test_an_objective_and_its_limit_each_have_their_own_worst_condition(tmp_path):
    search = cs.Optimizer(**XY, conditions={"T": [0, 100]}, spec={"a": cs.Between(1, 10)}, surrogate=False)
    search.add(MIDDLE | {"T": 0}, (1.5, 0))
    search.add(MIDDLE | {"T": 100}, (4.0, 0))
    search.result().save(tmp_path / "result")
    for result in search.result(), cs.Result.load(tmp_path / "result"):
        assert "a is worst at T = 100; for its limit at T = 0, where it is 1.5." in result.summary()
        assert "with a margin of 0.5." in result.summary()
        assert "a (for its limit)" in sheet_of(result, None, tmp_path)


def test_a_constraint_that_is_never_met_is_named():
    result = cs.optimize(
        line, **XY, constraints=lambda d: {"north": d["x"] + 1, "south": d["y"] - 2}, max_evals=600
    )
    assert "None was found with north at most 0, even alone." in result.summary()
    assert "south" not in result.summary()


def test_better_results_off_the_steps_are_told_with_the_reason():
    search = cs.Optimizer(variables={"heat": cs.Real(20, 50, step=1)}, objectives={"output": "max"})
    with pytest.warns(UserWarning, match="outside the variables"):
        search.add({"heat": 38.2}, [16.8])
    search.add({"heat": 42}, [2.2])
    assert (
        "16.8 was measured for id 0, which is not recommended: heat = 38.2 is off"
        in search.result().summary()
    )


def test_the_summary_of_thirty_limits_in_conflict_fits_a_screen():
    W = np.random.default_rng(0).normal(size=(30, 2))
    result = cs.optimize(
        lambda d: line(d) | {f"o{i}": value for i, value in enumerate(W @ [d["x"] - 0.5, d["y"] - 0.5])},
        **XY,
        spec={f"o{i}": cs.AtMost(-0.05) for i in range(30)},
        max_evals=200,
    )
    assert len(result.summary().splitlines()) < 50


# Arrays


def with_arrays(d):
    return line(d) | {
        "curve": np.arange(5.0) * d["x"],
        "gain": np.eye(2) * 1j,
        "steps": [1] * (2 + int(3 * d["y"])),
    }


@pytest.mark.parametrize("options", [{}, {"history": False}, {"conditions": {"T": [0, 1]}}], ids=str)
def test_arrays_are_kept_saved_and_loaded(options, tmp_path):
    run = cs.optimize(
        with_arrays, **XY, **options, pop_size=8, max_evals=80, checkpoint=tmp_path / "checkpoint"
    )
    run.save(tmp_path / "result")
    run.explore(tmp_path / "page.html", importance=False)
    results = [run, cs.Result.load(tmp_path / "result"), cs.Result.load(tmp_path / "checkpoint")]
    if not options:
        results.append(cs.Optimizer(**XY, known=run).result())
    for result in results:
        design = result.compromise()
        for name, wanted in with_arrays(design.variables).items():
            assert np.array_equal(design.outputs[name], wanted)


def test_the_arrays_of_replicates_are_averaged():
    search = cs.Optimizer(**XY)
    for curve in [0, 2], [2, 6]:
        search.add(MIDDLE, {"a": 1, "b": 1, "curve": curve})
    assert search.result().compromise().outputs["curve"].tolist() == [1, 4]


@dataclass(frozen=True)
class Ripple(Limit):
    """A kind of limit that no file of the package knows."""

    up: float
    low = -np.inf

    def judged(self, Y):
        return np.ptp(Y, axis=1)


@pytest.mark.parametrize("options", [{"max_evals": 300}, {"surrogate": True, "max_evals": 16}], ids=str)
def test_a_new_kind_of_limit_on_an_array_needs_only_its_class(options, tmp_path):
    cs.optimize(with_arrays, **XY, spec={"curve": Ripple(1.0)}, **options).save(tmp_path / "result")
    result = cs.Result.load(tmp_path / "result")
    assert result.feasible
    assert 0.2 < result.X[:, 0].max() <= 0.25
    assert result.spec == {"curve": Ripple(1.0)}
