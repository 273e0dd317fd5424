import moocore
import numpy as np
import pandas as pd
import pytest
from helpers import read_csv

from maoeacs_deap import ZeroVolumeWarning, indicators, problems


@pytest.mark.long
def test_archived_runs_score_their_published_igd(shared):
    rows = [
        r for r in read_csv(shared / "cec2017_igd.csv") if (r["algorithm"], r["run"]) == ("MaOEA-CS", "1")
    ]
    assert len(rows) == 45
    for row in rows:
        F = np.loadtxt(shared / "cec2017-runs" / f"{row['problem']}_m{row['m']}.csv", delimiter=",")
        front = problems.get(row["problem"], int(row["m"])).front()
        assert indicators.igd(F, front) == pytest.approx(float(row["igd"]), rel=1e-5), row


def test_values_worked_by_hand():
    F, front = np.array([[0.0, 4.0]]), np.array([[3.0, 0.0], [0.0, 4.0]])
    assert indicators.igd(F, front) == 2.5
    assert indicators.igd_plus(F, front) == 2.0
    assert indicators.igd_plus(F, front, weights=(1, 1)) == 1.5
    assert indicators.hypervolume([[1, 5], [2, 6], [9, 9]], [3, 4], weights=(-1, 7)) == 3.0
    assert indicators.hypervolume([], [1, 1]) == indicators.hypervolume([[2, 0]], 1) == 0
    assert F.tolist() == [[0, 4]]


def sample_of(name, m, count):
    front = problems.get(name, m).front()
    return front[np.random.default_rng(1).choice(len(front), count, replace=False)] / (
        1.1 * front.max(axis=0)
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "m", "count"), [("MaF1", 15, 18), ("MaF3", 15, 18), ("MaF5", 8, 70), ("MaF4", 8, 70)]
)
def test_estimates_agree_with_exact_values_on_thin_and_full_fronts(name, m, count):
    F = sample_of(name, m, count)
    exact, estimate = moocore.hypervolume(F, ref=1.0), indicators.hypervolume(F, 1.0)
    assert estimate != exact and estimate == pytest.approx(exact, rel=0.01)
    assert 1 - estimate == pytest.approx(1 - exact, rel=0.1, abs=1e-5)
    assert estimate == indicators.hypervolume(F[::-1], 1.0)
    assert indicators.hypervolume(F, 1.0, method="exact") == pytest.approx(exact)


def test_a_full_front_stays_in_its_box_and_a_thin_one_above_zero():
    assert 0.999 < indicators.hypervolume(sample_of("MaF3", 15, 375), 1.0) <= 1
    thin = sample_of("MaF1", 15, 375)
    assert 1e-12 < indicators.hypervolume(thin, 1.0) < 1e-10
    assert indicators.hypervolume(thin, 1.0, method="paper") == 0


def test_fifty_objectives():
    F = np.full((2, 50), 0.1) + 0.4 * np.eye(2, 50)
    assert indicators.hypervolume(F, 1.0) == pytest.approx(0.9**48 * (0.9 - 0.25), rel=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: indicators.igd([[1, 2]], [[1, 2, 3]]), "F must have 3 columns"),
        (lambda: indicators.igd([], [[1, 2]]), "F is empty"),
        (lambda: indicators.igd([[1, np.nan]], [[1, 2]]), "NaN or infinity in row 0"),
        (lambda: indicators.hypervolume([[1, 2]], [3, 3, 3]), "ref must be"),
        (lambda: indicators.hypervolume([[1, 2]], 3, weights=(1, 1, 1)), "weights has 3"),
        (lambda: indicators.normalized_hypervolume([[1, 2]], [[0, 2]]), "no extent in objective 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_labelled_arguments_are_matched_by_name():
    F, front = pd.DataFrame({"b": [3.0], "a": [0.0]}), pd.DataFrame({"a": [0.0, 4.0], "b": [7.0, 3.0]})
    assert indicators.igd(F, front) == 4
    assert indicators.igd_plus(F, front, weights={"b": -1, "a": 1}) == 2
    assert indicators.normalized_hypervolume(F, front) == pytest.approx(1 - 3 / 7.7)
    assert indicators.hypervolume(F, pd.Series({"a": 2.0, "b": 0.0}), {"a": -1, "b": 1}) == 6
    with pytest.raises(ValueError, match="lacks a"):
        indicators.igd(F.rename(columns={"a": "c"}), front)
    with pytest.raises(ValueError, match="lacks a, b: its labels are c, d"):
        indicators.igd(F.set_axis(["c", "d"], axis=1), front)
    with pytest.raises(ValueError, match="ref lacks b, a"):
        indicators.hypervolume(F, pd.Series({"c": 9.0, "d": 9.0}))


@pytest.mark.parametrize("score", [indicators.hypervolume, indicators.normalized_hypervolume])
def test_a_volume_of_zero_says_why_once(score):
    reference = [1, 1] if score is indicators.hypervolume else [[0, 1], [1, 0]]
    with pytest.warns(ZeroVolumeWarning, match="no point is better than the reference point") as caught:
        assert score([[2, 0], [0, 2]], reference) == 0
    assert len(caught) == 1 and caught[0].filename == __file__
