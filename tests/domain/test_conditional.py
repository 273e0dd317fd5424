"""`when=`: a design has just its active variables, wherever it goes."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import STRATEGIES

import maoeacs_deap as cs

SPRING = {
    "variables": {
        "coating": cs.Choice(["zinc", "paint"], when={"leaves": range(3, 10)}),  # before its parent
        "kind": cs.Choice(["coil", "leaf", "torsion"]),
        "leaves": cs.Integer(1, 9, when={"kind": "leaf"}),
        "wire": cs.Real(0.5, 8, log=True, when={"kind": ["coil", "torsion"]}),
        "layer": cs.Real(0, 1, step=0.1, when={"coating": "paint"}),
        "length": cs.Real(1, 2),
    },
    "objectives": {"mass": "min", "travel": "max"},
    "seed": 1,
}


def spring(d):
    size = d["leaves"] + d.get("layer", 0) if d["kind"] == "leaf" else d["wire"]
    return {
        "mass": size * d["length"],
        "travel": size**0.5 + (d["kind"] == "leaf") - (d["length"] - 1.5) ** 2,
    }


def names_of(d):
    """The variables that a design must have, by the rules above."""
    names = {"kind", "length", "leaves" if d["kind"] == "leaf" else "wire"}
    names |= {"coating"} if "leaves" in names and d["leaves"] >= 3 else set()
    return names | ({"layer"} if "coating" in names and d["coating"] == "paint" else set())


def rows_as_dicts(frame):
    rows = frame[list(SPRING["variables"])].to_dict("records")
    return [{name: value for name, value in row.items() if not pd.isna(value)} for row in rows]


@pytest.mark.long
@pytest.mark.parametrize("strategy", STRATEGIES.values(), ids=STRATEGIES)
def test_every_strategy_gives_designs_just_their_active_variables(strategy, tmp_path):
    seen, asked = [], []
    options = SPRING | strategy | {"allowed": lambda d: not asked.append(d), "checkpoint": tmp_path / "c"}
    result = cs.optimize(lambda d: seen.append(d) or spring(d), **options)
    assert all(d.keys() - {"room"} == names_of(d) for d in seen + asked)
    assert len({(*d.items(),) for d in seen}) == strategy["max_evals"]
    assert {"layer", "wire"} <= {name for d in seen + asked for name in d}
    result.save(tmp_path / "r")
    for one in (result, cs.Result.load(tmp_path / "c"), cs.Result.load(tmp_path / "r")):
        designs = [one.design(row).variables for row in range(len(one.X))]
        assert designs == rows_as_dicts(one.to_frame()) and all(d.keys() == names_of(d) for d in designs)


@pytest.mark.parametrize("surrogate", [False, True])
def test_inactive_variables_make_no_difference_between_designs(surrogate):
    variables = {"kind": cs.Choice(["plain", "ribbed"]), "ribs": cs.Integer(1, 3, when={"kind": "ribbed"})}
    search = cs.Optimizer(variables=variables, weights=(-1, 1), surrogate=surrogate)
    assert sorted(trial.variables.get("ribs", 0) for trial in search.ask(10)) == [0, 1, 2, 3]
    search.add({"kind": "plain", "ribs": 1}, (1, 1))
    search.add({"kind": "plain"}, (3, 3))
    assert search.result().F.tolist() == [[2, 2]]  # they are replicates
    assert search.result().compromise().variables == {"kind": "plain"}


def test_the_search_improves_a_conditional_variable():
    variables = {"kind": cs.Choice(list("abc")), "x": cs.Real(0, 1, when={"kind": "b"})}
    for options in ({"surrogate": True, "max_evals": 24}, {"max_evals": 300}):
        result = cs.optimize(
            lambda d: (d.get("x", 2) - 0.9) ** 2, variables=variables, weights=(-1,), seed=1, **options
        )
        assert result.compromise().variables["x"] == pytest.approx(0.9, abs=0.02)


def test_tables_have_empty_cells_and_read_back(tmp_path):
    seen = []
    result = cs.optimize(lambda d: seen.append(d) or spring(d), **SPRING, **STRATEGIES["cec2017"])
    result.history.to_csv(csv := tmp_path / "history.csv")
    frame = pd.read_csv(csv, converters=dict.fromkeys(["wire", "length"], lambda cell: float(cell or "nan")))
    assert rows_as_dicts(frame) == seen and "nan" not in csv.read_text()
    frame.to_excel(book := tmp_path / "history.xlsx", index=False)
    coils = [d | spring(d) for d in seen if d["kind"] == "coil"]  # none of which has leaves
    for known in (result, csv, book, frame, [d | spring(d) for d in seen], coils):
        back = rows_as_dicts(cs.Optimizer(**SPRING, known=known).result().history.to_frame())
        expected = [d for d in seen if known is not coils or d["kind"] == "coil"]
        assert all(one == pytest.approx(other) for one, other in zip(back, expected, strict=True))
    result.to_csv(front := tmp_path / "front.csv")
    for initial in (result, front, result.to_frame(), result.X):
        trials = cs.Optimizer(**SPRING, initial=initial).ask(len(result.X))
        assert [trial.variables for trial in trials] == rows_as_dicts(result.to_frame())
    assert len(result.predict([{"kind": "coil", "wire": 2, "length": 1}], ["mass"])) == 1
    assert len(result.predict(frame[:3], ["mass"])) == 3


def test_a_lab_sheet_leaves_them_empty_and_needs_those_that_a_change_makes_active(tmp_path):
    search, path = cs.Optimizer(**SPRING), tmp_path / "todo.csv"
    path.write_text(search.sheet(trials := search.ask(8)))
    sheet = pd.read_csv(path).assign(mass=1.0, travel=2.0)
    assert [{*row} for row in rows_as_dicts(sheet)] == [{*trial.variables} for trial in trials]
    coil = sheet.index[sheet.kind == "coil"][0]
    sheet.loc[coil, "kind"] = "leaf"
    sheet.to_csv(path, index=False)
    with pytest.raises(ValueError, match=r"leaves is missing, though its when=\{'kind': 'leaf'\} holds"):
        search.tell_sheet(path)
    sheet.loc[coil, "leaves"] = 2
    sheet.to_csv(path, index=False)
    assert "kind = leaf, not coil, leaves = 2" in search.tell_sheet(path) and not search.pending


def test_shuffled_results_find_their_designs():
    search = cs.AskTell(**SPRING, pop_size=12, max_evals=120)
    frame = pd.DataFrame([d | spring(d) for d in search.ask()])
    search.tell(frame.iloc[::-1])
    assert search.result().history.F.tolist() == frame[["mass", "travel"]].to_numpy().tolist()


def test_a_vectorized_evaluator_gets_gaps_and_a_repair_a_dict():
    def simulate(d):
        assert (np.isnan(d["wire"]) == (d["kind"] == "leaf")).all()
        assert [cell is None for cell in d["coating"]] == (~(d["leaves"] >= 3)).tolist()
        return np.column_stack([d["length"], d["length"]])

    cs.optimize(simulate, **SPRING, vectorized=True, max_evals=200)
    result = cs.optimize(spring, **SPRING, max_evals=200, repair=lambda d: d | {"wire": 2})
    assert {d.get("wire") for d in rows_as_dicts(result.history.to_frame())} == {2, None}


@pytest.mark.processes
def test_a_program_gets_a_valid_value_for_an_inactive_variable(tmp_path):
    variables = {"kind": cs.Choice(["a", "b"]), "n": cs.Integer(1, 5, when={"kind": "b"})}
    program = cs.Program([sys.executable, "-S", "-c", "print('f1 =', {{n:d}}) # {{kind}}"], folder=tmp_path)
    assert cs.Model(program, variables=variables, weights=(-1,)).evaluate([[0, 1], [1, 1]]).tolist() == [
        [3],
        [1],
    ]


def test_a_campaign_gains_an_option_with_variables_of_its_own(tmp_path):
    options = {"objectives": {"mass": "min"}, "checkpoint": tmp_path / "c"}
    rod = {"kind": cs.Choice(["rod", "tube"]), "bore": cs.Real(0, 1, when={"kind": "tube"})}
    old = cs.Optimizer(variables=rod, **options).ask(6)
    more = {"kind": cs.Choice(["box", "tube", "rod"]), "bore": cs.Real(0, 4, when={"kind": "tube"})}
    more["wall"] = cs.Real(1, 2, when={"kind": "box"})
    search = cs.Optimizer(variables=more, **options)
    assert search.pending == old and {"kind": "rod"} not in [trial.variables for trial in search.ask(20)]
    with pytest.raises(cs.FileFormatError, match="of its designs have bore, which its new when= would take"):
        cs.Optimizer(variables=more | {"bore": cs.Real(0, 4, when={"kind": "rod"})}, **options)
    more["bore"] = cs.Real(0, 4)
    with pytest.raises(cs.FileFormatError, match="it lacks bore"):
        cs.Optimizer(variables=more, **options)
    pending = cs.Optimizer(variables=more, **options, earlier={"bore": 0}).pending
    assert [trial.variables for trial in pending[:6]] == [{"bore": 0} | trial.variables for trial in old]


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ({"knd": "leaf"}, "when of x names 'knd', but the variables are"),
        ({"kind": "lef"}, "kind is 'lef' in when of x, but its choices are coil, leaf"),
        ({"length": 1}, "length, which is a Real"),
        ({"leaves": 12}, "when of x can never hold"),
        ({"leaves": []}, "the number of values in when of x"),
        ({"x": 1}, "circle: x needs x"),
    ],
)
def test_a_bad_rule_is_refused(when, message):
    with pytest.raises(ValueError, match=message):
        cs.Optimizer(variables=SPRING["variables"] | {"x": cs.Integer(1, 2, when=when)}, weights=(1,))


def test_other_mistakes_are_refused():
    with pytest.raises(TypeError, match="when must be a dict"):
        cs.Real(0, 1, when="leaf")
    with pytest.raises(ValueError, match="layer has when=, but a Mixture's part"):
        cs.Optimizer(**SPRING, mixtures=[cs.Mixture(["layer", "length"], 2)])
    with pytest.raises(ValueError, match="wire is missing in row 0 of initial"):
        cs.Optimizer(**SPRING, initial=[{"kind": "coil", "length": 1}])
    with pytest.raises(ValueError, match="row 0: wire is missing"):
        cs.Optimizer(**SPRING, known=[{"kind": "coil", "length": 1, "mass": 1, "travel": 1}])
