"""`Target`: the search minimises a distance, and users see the quantity."""

import numpy as np
import pandas as pd
import pytest
from helpers import STRATEGIES

import maoeacs_deap as cs
from maoeacs_deap.results.page.data import page_data

SYRUP = {
    "variables": {"sugar": cs.Real(0, 1), "gum": cs.Real(0, 1)},
    "objectives": {"cost": "min", "viscosity": cs.Target(350)},
    "seed": 1,
}


def syrup(d):
    return {
        "cost": 2 - d["sugar"] + d["gum"] / 9,
        "viscosity": 200 + 500 * d["sugar"] + 50 * d["gum"] + d.get("room", 0),
    }


@pytest.mark.parametrize("strategy", STRATEGIES.values(), ids=STRATEGIES)
def test_the_front_is_that_of_the_distance_and_shows_the_quantity(strategy, tmp_path):
    result = cs.optimize(syrup, **SYRUP | strategy, checkpoint=tmp_path / "c")
    result.save(tmp_path / "r")
    rooms = strategy.get("conditions", {}).get("room", [0])
    for one in (result, cs.Result.load(tmp_path / "c"), cs.Result.load(tmp_path / "r")):
        frame, history = one.to_frame(), one.history.to_frame()
        cases = np.array([syrup(frame.assign(room=room))["viscosity"] for room in rooms])
        worst = cases[np.abs(cases - 350).argmax(axis=0), range(len(frame))]
        assert frame.viscosity.tolist() == one.F[:, 1].tolist() == worst.tolist()
        assert history.viscosity.equals(syrup(history)["viscosity"]) and "viscosity (output)" not in history
        assert (np.diff(np.abs(frame.sort_values("cost").viscosity - 350)) < 0).all()
        assert one.targets == {"viscosity": 350} and one.design(0).outputs["viscosity"] == worst[0]
    nearest = worst[np.abs(worst - 350).argmin()]
    assert abs(nearest - 350) < 60 and f"viscosity = {nearest:.6g}" in result.summary()


def test_the_models_learn_the_quantity_and_so_hit_the_target():
    result = cs.optimize(
        syrup, **SYRUP | {"objectives": {"viscosity": cs.Target(350)}}, surrogate=True, max_evals=16
    )
    assert result.F.item() == pytest.approx(350, abs=0.3)
    assert result.predict({"sugar": 0, "gum": 0.5})[0]["viscosity"][0] == pytest.approx(225, abs=10)


@pytest.mark.parametrize("options", [{"max_evals": 400}, {"surrogate": True}, {"noisy": True}], ids=str)
def test_a_limit_on_it_is_on_the_quantity(options):
    spec = {"viscosity": cs.Between(400, 450)}
    result = cs.optimize(syrup, **SYRUP, spec=spec, **{"max_evals": 24} | options)
    assert result.feasible and 400 <= result.F[:, 1].min() < 425 and result.F[:, 1].max() <= 450


def test_replicates_count_by_the_distance_of_their_mean():
    search = cs.Optimizer(**SYRUP)
    for viscosity in (300, 402):
        search.add({"sugar": 0, "gum": 0}, (1, viscosity))
    search.add({"sugar": 1, "gum": 0}, (1, 345))
    assert search.result().F.tolist() == [[1, 351]]


def test_tables_read_back_and_a_campaign_may_move_its_target(tmp_path):
    search = cs.Optimizer(**SYRUP, checkpoint=tmp_path / "c")
    (sheet := tmp_path / "todo.csv").write_text(search.sheet(search.ask(8)))
    frame = pd.read_csv(sheet)
    frame.assign(cost=1, viscosity=np.linspace(100, 800, 8) - 1).to_csv(sheet, index=False)
    assert "8 new" in search.tell_sheet(sheet) and "8 told before" in search.tell_sheet(sheet)
    assert cs.Optimizer(checkpoint=tmp_path / "c").result().F.tolist() == [[1, 399]]
    search.result().history.to_csv(tmp_path / "history.csv")
    moved = SYRUP | {"objectives": {"cost": "min", "viscosity": cs.Target(620)}}
    for given in (
        {"known": tmp_path / "history.csv"},
        {"known": search.result()},
        {"checkpoint": tmp_path / "c"},
    ):
        assert cs.Optimizer(**moved, **given).result().F.tolist() == [[1, 599]]
    with pytest.raises(cs.FileFormatError, match="targets is"):
        search.ask()
    with pytest.raises(cs.FileFormatError, match="targets is"):
        cs.Optimizer(checkpoint=tmp_path / "c", objectives={"cost": "min", "viscosity": "min"})


def test_plots_and_the_page_show_the_quantity():
    result = cs.optimize(syrup, **SYRUP, max_evals=300)
    axes = result.plot("scatter").axes[0]
    assert axes.get_ylabel() == "viscosity (target 350)" and axes.get_ylim()[0] > 300
    (column,) = (one for one in page_data(result, False)["columns"] if one["name"].startswith("viscosity"))
    assert column["values"][: len(result.F)] == result.F[:, 1].tolist() and min(column["values"]) >= 200


def test_a_deap_fitness_gets_the_distance_or_a_refusal():
    model = cs.Model(syrup, variables=SYRUP["variables"], objectives=SYRUP["objectives"])
    assert model([0, 0]) == (2, 150)
    with pytest.raises(ValueError, match="viscosity is a Target, but a DEAP fitness has only weights"):
        cs.make_toolbox(model)
    with pytest.raises(ValueError, match="the value of Target"):
        cs.Target(np.nan)
