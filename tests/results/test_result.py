import numpy as np
import pytest
from helpers import plane, read_csv, same, small

import maoeacs_deap as cs
from maoeacs_deap.results import decision, scales

NAMES = ["=cost", "$a_$ <b>", "Größe"]


@pytest.fixture(scope="module")
def result():
    def evaluate(x):
        return np.multiply(plane(x), [1, -1000, 1])

    options = {"integer": [4], "objective_names": NAMES, "learning_period": 5, "switch_threshold": 1}
    return small(evaluate, weights=(-1, 1, -1), max_evals=2000, pop_size=40, **options)


def test_save_and_load(result, tmp_path):
    result.save(tmp_path / "result")
    loaded = cs.Result.load(tmp_path / "result")
    assert same(loaded, result) and repr(loaded) == repr(result) and loaded.corners == result.corners
    assert loaded.compromise().objectives == result.compromise().objectives
    assert [one.fitness for one in loaded.population] == [one.fitness for one in result.population]


def test_csv_keeps_every_digit_and_names_stay_text(result, tmp_path):
    result.to_csv(tmp_path / "front.csv")
    first = read_csv(tmp_path / "front.csv")[0]
    assert list(first)[5:] == ["'=cost", *NAMES[1:], "id"] and first["x5"] in ("0", "1")
    assert np.array_equal(cs.read_table(tmp_path / "front.csv", NAMES).values, result.F)


def test_the_last_column_traces_each_design_to_its_evaluation(result, tmp_path):
    result.to_csv(tmp_path / "front.csv")
    frame, ids = result.to_frame(), [result.design(row).id for row in range(len(result.X))]
    assert list(frame)[-1] == "id" and frame.id.tolist() == ids
    assert np.array_equal(cs.read_table(tmp_path / "front.csv").values, frame.to_numpy(float))
    assert np.array_equal(result.history.F[np.searchsorted(result.history.ids, ids)], result.F)


def test_the_compromise_follows_the_weights_and_the_signs(result):
    assert result.compromise([1, 0, 0]).f[0] == result.F[:, 0].min()
    assert result.compromise([0, 1, 0]).f[1] == result.F[:, 1].max()
    assert result.compromise({"Größe": 20}).f[2] < result.compromise().f[2]
    for weights, message in [
        ([1, 1], "3 columns"),
        ([-1, 1, 1], "negative"),
        ({"cost": 1}, "objectives are"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.compromise(weights)


def test_representatives_are_the_centres_of_clusters(result):
    F = np.repeat(np.eye(3), 3, axis=0) + np.tile([-0.01, 0, 0.01], 3)[:, None]
    assert decision.representatives(F * [1, 1e6, 1e-6], 3).tolist() == [1, 4, 7]
    assert decision.representatives(np.ones((4, 2)), 3).tolist() == [0, 1, 2]
    assert len({design.row for design in result.representatives(5)}) == 5
    assert len(result.representatives(999)) == len(result.X)


def test_plots(result, tmp_path):
    lines = result.plot("parallel", tmp_path / "a.png").axes[0].collections
    assert [len(layer.get_segments()) for layer in lines[:2]] == [len(result.F), result.is_corner.sum()]
    assert result.plot("scatter", tmp_path / "b.png").axes[0].name == "3d"
    flat = result.plot("scatter", tmp_path / "c.png", objectives=["Größe", 0]).axes[0]
    assert np.array_equal(flat.lines[0].get_xydata(), result.F[:, [2, 0]])
    switch = result.plot("convergence", tmp_path / "d.png").axes[0].lines[-1].get_xdata()[0]
    assert switch == next(record["evals"] for record in result.logbook if record["phase"] == 2)
    with pytest.raises(ValueError, match="two or three"):
        result.plot("scatter", objectives=[0])


@pytest.mark.parametrize("kind", ["parallel", "scatter", "pairs", "convergence"])
def test_a_plot_offers_a_notebook_its_picture(kind):
    result = cs.optimize(lambda x: (x[0], 1 - x[0]), [0], [1], (-1, -1), max_evals=200, seed=1)
    assert result.plot(kind)._repr_png_().startswith(b"\x89PNG")


def test_a_picture_labels_truly_spreads_decades_and_has_better_up():
    def amplifier(x):
        return 63026 * 1e5 ** x[0], 1 + x[0] + x[1], x[1] + x[2], x[2], x[3]

    X = np.random.default_rng(0).random((200, 4))
    known = X, np.array([amplifier(x) for x in X])
    result = cs.Optimizer(0, 1, (1, -1, 1, -1, -1), n_var=4, known=known).result()
    axes, (wide, narrow) = result.plot("parallel").axes[0], result.F.T[:2]
    ends = [float(text.get_text()) for text in axes.texts[:4]]
    assert ends == pytest.approx([wide.min(), wide.max(), narrow.max(), narrow.min()], rel=1e-3)
    heights = np.array(axes.collections[0].get_segments())[:, 0, 1]
    assert heights == pytest.approx(np.log(wide / wide.min()) / np.log(wide.max() / wide.min()))
    panels = result.plot("pairs").axes
    labels = result.plot("convergence").axes[0].yaxis.get_major_formatter().format_ticks([0, 2.5e9, 5e9])
    assert labels == ["0.0e0", "2.5e9", "5.0e9"]
    assert len(panels) == 10 and [one.get_xscale() for one in panels] == ["log"] * 4 + ["linear"] * 6


@pytest.mark.parametrize("seed", range(40))
def test_a_columns_format_keeps_its_smallest_value_and_its_range(seed):
    rng = np.random.default_rng(seed)
    values = 10.0 ** rng.uniform(-12, 12) * (
        rng.choice([0, 1, 1e6]) + 10.0 ** -rng.uniform(0, rng.choice([1, 9]), 9)
    )
    texts = list(map(scales.format_for(values), values))
    shown = np.array(texts, float)
    assert shown == pytest.approx(values, rel=6e-3, abs=0) and np.ptp(shown) == pytest.approx(
        np.ptp(values), rel=0.1
    )
    assert len({("e" in text, len(text.partition(".")[2].partition("e")[0])) for text in texts}) == 1
