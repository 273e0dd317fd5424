"""A campaign's variables change in place."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import maoeacs_deap as cs

DATA = Path(__file__).parents[1] / "data"
OLD = {"x": cs.Real(0, 1), "n": cs.Integer(0, 8, step=2), "c": cs.Choice(["a", None, 3])}
GOALS = {"cost": "min", "life": "max"}
pytestmark = pytest.mark.filterwarnings("ignore:.*outside the")


def measure(d):
    return d["x"] + d["n"], d["x"] ** 0.5 + len(str(d["c"]))


def begun(path, **options):
    search = cs.Optimizer(variables=OLD, objectives=GOALS, checkpoint=path, seed=1, **options)
    for trial in search.ask(18)[:12]:
        search.tell(trial.id, measure(trial.variables))
    return search


def table(search):
    return search.result().history.to_frame()[["id", "status", *OLD, *GOALS]].astype(str).to_dict("list")


CHANGES = {
    "wider": OLD | {"x": cs.Real(0, 2), "n": cs.Integer(0, 9)},
    "narrower": OLD | {"x": cs.Real(0.2, 0.9, log=True)},
    "options": OLD | {"c": cs.Choice(["new", 3, "a"])},
    "kinds": OLD | {"n": cs.Choice([8, 4, 2, 1])},
    "reordered and added": {"z": cs.Choice(["p", "q"]), "c": OLD["c"], "n": OLD["n"], "x": OLD["x"]},
}


@pytest.mark.long
@pytest.mark.parametrize("surrogate", [False, True])
@pytest.mark.parametrize("variables", CHANGES.values(), ids=CHANGES)
def test_results_and_pending_trials_stay(variables, surrogate, tmp_path):
    old = begun(path := tmp_path / "c", surrogate=surrogate)
    before, pending, earlier = table(old), old.pending, {"z": "q"} if "z" in variables else {}
    search = cs.Optimizer(variables=variables, checkpoint=path, earlier=earlier)
    assert table(search) == table(cs.Optimizer(checkpoint=path)) == before
    shown = [(t.id, {name: str(v) for name, v in (t.variables | earlier).items()}) for t in pending]
    assert [(t.id, {name: str(v) for name, v in t.variables.items()}) for t in search.pending] == shown
    with pytest.raises(cs.FileFormatError, match="were changed after it was opened"):
        old.tell(pending[0].id, (1, 1))
    assert [trial.id for trial in search.ask(2)] == [18, 19]
    (tmp_path / "s.csv").write_text(search.sheet(pending).replace(",,", ",1,2"))
    assert search.tell_sheet(tmp_path / "s.csv") == "Results: 6 new."
    assert table(cs.Optimizer(variables=variables, checkpoint=path))["c"][:18] == before["c"]


def test_a_removed_option_is_never_returned_until_it_comes_back(tmp_path):
    old = begun(path := tmp_path / "c", surrogate=False, constraints=lambda d: [-len(str(d["c"]))])
    front, options = old.result().F, {"checkpoint": path, "constraints": lambda d: [-len(str(d["c"]))]}
    count, pending = table(old)["c"].count("a"), old.pending
    with pytest.warns(UserWarning, match=f"{18 - count} of its 18 designs lie outside"):
        search = cs.Optimizer(variables=OLD | {"c": cs.Choice(["a"])}, **options)
    assert set(search.result().X[:, 2]) == {trial.variables["c"] for trial in search.ask(5)} == {"a"}
    assert np.array_equal(cs.Optimizer(variables=OLD, **options).result().F, front)
    search = cs.Optimizer(variables=OLD | {"c": cs.Choice(["a"])}, **options)
    for trial in pending:
        search.tell(trial.id, (1, 1), variables=trial.variables)
    assert len(search.pending) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": OLD | {"z": cs.Real(0, 1)}}, "lacks z.*earlier="),
        ({"variables": {"x": OLD["x"], "c": OLD["c"]}}, "it has n, and a variable cannot be removed"),
        ({"variables": OLD | {"c": cs.Real(0, 5)}}, "c is now a number"),
        ({"variables": OLD | {"c": cs.Choice([object(), "a"])}}, "no name to go by"),
        ({"variables": CHANGES["wider"], "objectives": {"cost": "min", "life": "min"}}, "another problem"),
        ({"variables": OLD, "conditions": {"t": [1, 2]}, "earlier": {"t": 1}}, "another problem"),
        ({"earlier": {"q": 1}}, "earlier names 'q'"),
        ({"earlier": {"c": "b"}}, "its choices are a, None, 3"),
    ],
)
def test_a_refused_change_leaves_the_file(options, message, tmp_path):
    begun(path := tmp_path / "c", surrogate=False)
    before = path.read_bytes()
    with pytest.raises((ValueError, cs.FileFormatError), match=message):
        cs.Optimizer(checkpoint=path, **options)
    assert path.read_bytes() == before


def test_known_and_initial_may_be_given_again(tmp_path):
    known = [{"x": 0.5, "n": 2, "c": "a", "cost": 1, "life": 2}]
    options = {"known": known, "initial": [{"x": 0.25, "n": 4, "c": 3}], "checkpoint": tmp_path / "c"}
    cs.Optimizer(variables=OLD, objectives=GOALS, **options)
    for _ in range(2):
        search = cs.Optimizer(variables=CHANGES["options"], **options)
    assert search.ask() == [(1, options["initial"][0])]
    with pytest.raises(cs.FileFormatError, match="began with other designs"):
        cs.Optimizer(variables=OLD, **options | {"known": [known[0] | {"cost": 5}]})


def test_a_mixture_is_kept_or_gains_a_part(tmp_path):
    parts, options = dict.fromkeys("ab", cs.Integer(0, 100)), {"checkpoint": tmp_path / "c", "seed": 1}
    cs.Optimizer(variables=parts, objectives=GOALS, mixtures=[cs.Mixture(["a", "b"], 100)], **options).ask(3)
    cs.Optimizer(variables=dict(reversed(parts.items())), **options).ask(3)
    more = {"variables": parts | {"c": cs.Integer(0, 50)}, "mixtures": [cs.Mixture(["a", "b", "c"], 100)]}
    (search := cs.Optimizer(**more, earlier={"c": 0}, **options)).ask(3)
    assert [sum(trial.variables.values()) for trial in search.pending] == [100] * 9
    assert any(trial.variables["c"] for trial in search.pending)


def test_conditions_stay_last(tmp_path):
    options = {"checkpoint": tmp_path / "c", "conditions": {"t": [20, 80]}, "objectives": GOALS, "seed": 1}
    pending = cs.Optimizer(variables=OLD, **options).ask(4)
    search = cs.Optimizer(variables=OLD | {"z": cs.Real(0, 1)}, earlier={"z": 0.5}, **options)
    assert search.pending == [(number, design | {"z": 0.5}) for number, design in pending]


def test_bounds_alone_may_widen(tmp_path):
    pending = cs.Optimizer([0, 0], [1, 1], (-1, -1), checkpoint=tmp_path / "c", seed=1).ask(3)
    search = cs.Optimizer([0, 0], [9, 1], (-1, -1), checkpoint=tmp_path / "c")
    assert search.pending == pending and max(trial.x[0] for trial in search.ask(4)) > 1


def test_a_released_campaign_changes(tmp_path):
    before = cs.Result.load(path := shutil.copy(DATA / "formats-v3/campaign.npz", tmp_path)).history
    variables = {"z": cs.Integer(0, 3), "y": cs.Real(0, 2), "x": cs.Real(0, 1, step=0.005)}
    search = cs.Optimizer(variables=variables, checkpoint=path, earlier={"z": 2})
    after = search.result().history
    assert np.array_equal(after.X, np.column_stack([np.full(28, 2), before.X[:, ::-1]]))
    assert np.array_equal(after.F, before.F, equal_nan=True)
    assert [trial.id for trial in search.pending] == [27] and search.ask()[0].id == 28


@pytest.mark.parametrize("folder", ["formats-v3/dd155d1", "formats-v4"])
def test_a_stored_campaign_with_told_constraints_changes(folder, tmp_path):
    old = cs.Optimizer(checkpoint=(path := shutil.copy(DATA / folder / "campaign-told.npz", tmp_path)))
    before, pending = old.result().history.to_frame(), old.pending
    variables = {"lining": cs.Choice([None, "glass", "resin", "steel"]), "rings": cs.Integer(1, 12)}
    variables |= {"radius": cs.Real(1, 4), "leak": cs.Real(1e-4, 0.1, log=True)}
    told = {"constraints": True, "equalities": True, "tolerance": 0.6}
    search = cs.Optimizer(variables=variables, checkpoint=path, **told)
    assert search.result().history.to_frame()[list(before)].equals(before) and search.pending == pending
    assert search.ask()[0].id == 20


def test_a_mixture_can_be_lifted(tmp_path):
    options = {"variables": dict.fromkeys("ab", cs.Real(0, 1)), "checkpoint": tmp_path / "c", "seed": 1}
    cs.Optimizer(objectives=GOALS, mixtures=[cs.Mixture(["a", "b"], 1)], **options).ask(2)
    assert max(abs(trial.x.sum() - 1) for trial in cs.Optimizer(mixtures=[], **options).ask(4)) > 0.1


def test_changed_variables_keep_the_files_conditions(tmp_path):
    options = {"checkpoint": tmp_path / "c", "seed": 1}
    old = cs.Optimizer(variables={"x": cs.Real(0, 1)}, objectives=GOALS, conditions={"T": [0, 9]}, **options)
    trials = old.ask(2)
    assert cs.Optimizer(variables={"x": cs.Real(0, 2)}, **options).pending == trials
