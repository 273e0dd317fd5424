"""Labels are matched to names. Order counts only where one side has no names."""

import collections

import pandas as pd
import pytest

import maoeacs_deap as cs

BOX = {"low": [0, 0], "up": [1, 1], "weights": (-1, -1)}
NAMED = {"variables": {"x": cs.Real(0, 1), "y": cs.Real(0, 1)}, "objectives": {"mass": "min", "sag": "min"}}
Out = collections.namedtuple("Out", "deflection weight")
FOREIGN = [Out(1.0, 2.0), pd.Series(Out(1.0, 2.0)._asdict()), pd.DataFrame([Out(1.0, 2.0)])]
REFUSED = "lacks mass, sag: its labels are deflection, weight"


@pytest.mark.parametrize("output", FOREIGN, ids=["named tuple", "Series", "DataFrame"])
def test_results_whose_labels_match_no_objective_are_refused(output):
    with pytest.raises((ValueError, cs.EvaluationError), match=REFUSED):
        cs.optimize(lambda design: output, **NAMED, max_evals=500)
    search = cs.AskTell(**NAMED, pop_size=10)
    with pytest.raises(ValueError, match=REFUSED):
        search.tell([output] * len(search.ask()))
    optimizer = cs.Optimizer(**NAMED)
    with pytest.raises(ValueError, match=REFUSED):
        optimizer.tell(optimizer.ask(1)[0].id, output)
    with pytest.raises(ValueError, match=REFUSED):
        cs.Optimizer(**NAMED, known=([[0.5, 0.5]], [output]))


@pytest.mark.parametrize("value", FOREIGN, ids=["named tuple", "Series", "DataFrame"])
def test_designs_and_bounds_whose_labels_match_no_variable_are_refused(value):
    with pytest.raises(ValueError, match="initial lacks x, y"):
        cs.Optimizer(**NAMED, initial=value)
    with pytest.raises(ValueError, match="up lacks x, y"):
        cs.Model(tuple, **BOX | {"up": value}, variable_names=["x", "y"])


@pytest.mark.parametrize("output", FOREIGN, ids=["named tuple", "Series", "DataFrame"])
def test_order_counts_where_the_objectives_have_no_names(output):
    assert tuple(cs.Model(lambda x: output, **BOX)([0.5, 0.5])) == (1, 2)


def test_the_labels_that_pandas_gives_are_no_names():
    frame = pd.DataFrame([[1.0, 2.0]])
    for output in (frame, frame.iloc[0], next(frame.itertuples(index=False))):
        model = cs.Model(lambda x, output=output: output, **BOX, objective_names=["mass", "sag"])
        assert tuple(model([0.5, 0.5])) == (1, 2)


def test_labelled_bounds_are_matched_to_each_other():
    model = cs.Model(tuple, pd.Series({"a": 0, "b": 1}), pd.Series({"b": 2, "a": 5}), (-1, -1))
    assert list(model.up) == [5, 2]


@pytest.mark.parametrize(("name", "label"), [("mass (g)", "mass (kg)"), ("power (mW)", "power (MW)")])
def test_a_unit_is_never_taken_for_another(name, label, write):
    problem = NAMED | {"objectives": {name: "min", "sag": "min"}}
    frame = pd.DataFrame({"x": [0.5], "y": [0.5], label: [0.002], "sag": [1.0]})
    for known in (frame, write("old.csv", frame.to_csv(index=False))):
        with pytest.raises(ValueError, match=r"lacks \w+ \((g|mW)\)"):
            cs.Optimizer(**problem, known=known)
    search = cs.Optimizer(**problem)
    (trial,) = search.ask(1)
    with pytest.raises(ValueError, match="in that unit"):
        search.tell_sheet(write("back.csv", f"id,{label},sag\n{trial.id},0.002,1\n"))
    with pytest.raises(ValueError, match="lacks"):
        search.tell(trial.id, pd.Series({label: 0.002, "sag": 1.0}))
    assert len(search.pending) == 1
