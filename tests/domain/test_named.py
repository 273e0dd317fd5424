"""Designs by name."""

import collections

import numpy as np
import pandas as pd
import pytest
from helpers import Counted, read_csv, same

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.core import variation
from maoeacs_deap.core.rules import COMPETITION

STEELS = ["S235", "=S355, <b>", None, 7]
VARIABLES = {
    "wire": cs.Real(1, 6),
    "rate": cs.Real(1e-5, 1e-1, log=True),
    "coils": cs.Integer(3, 20),
    "steel": cs.Choice(STEELS),
}
NAMED = {"variables": VARIABLES, "objectives": {"mass": "min", "travel": "max", "coils": "min"}}
SIZES = {"pop_size": 20, "max_evals": 300, "seed": 1}
START = {"steel": None, "coils": 5, "rate": 0.001, "wire": 2.5}


def spring(d):
    strength = [1, 3, 2, 0.5][STEELS.index(d["steel"])]
    travel = d["coils"] * strength / d["wire"] - np.log10(d["rate"] / 1e-4) ** 2
    return {"travel": travel, "coils": d["coils"], "mass": d["wire"] * strength, "note": "ignored"}


def run(evaluate=spring, **options):
    return cs.optimize(evaluate, **{**NAMED, **SIZES, **options})


@pytest.fixture(scope="module")
def result():
    return run()


@pytest.mark.parametrize("options", [{}, {"surrogate": True, "max_evals": 60}], ids=str)
def test_the_evaluator_gets_true_values_and_each_design_once(options):
    seen = []
    result = run(lambda d: seen.append(d) or spring(d), **options)
    assert all(
        list(d) == list(VARIABLES) and type(d["coils"]) is int and type(d["wire"]) is float for d in seen
    )
    assert {d["steel"] for d in seen} == set(STEELS) and len({tuple(d.values()) for d in seen}) == len(seen)
    assert sum(d["rate"] < 1e-3 for d in seen[:20]) >= 3 and all(1e-5 <= d["rate"] <= 0.1 for d in seen)
    assert result.history.X.tolist() == [list(d.values()) for d in seen]
    best = result.compromise()
    assert best.objectives.items() < spring(best.variables).items()


def test_the_form_has_its_own_defaults_but_takes_others(result):
    assert result.variant == "plus" and run(variant="cec2017").variant == "cec2017"
    assert same(result, run(variant="plus", repeats=False)) and not same(result, run(repeats=True))


@pytest.mark.processes
def test_every_form_of_the_evaluator_gives_the_same_run(result):
    def columns(d):
        return pd.DataFrame([spring(dict(zip(d, row))) for row in zip(*d.values())])

    assert same(result, run(lambda d: pd.Series(spring(d)))) and same(result, run(columns, vectorized=True))
    assert same(result, run(lambda d: [spring(d)[name] for name in NAMED["objectives"]], workers=2))
    assert same(result, cs.optimize(cs.Model(spring, **NAMED), **SIZES))


def test_a_choice_has_no_order():
    space = cs.make_toolbox(
        cs.Model(abs, variables={"c": cs.Choice(["a", "b", "c", "d", "e"])}, weights=(1, 1))
    ).domain.space
    rng = np.random.default_rng(1)
    for mutate in (
        lambda X: variation.polynomial(X, 20, 1.0, space, rng),
        lambda X: variation.exploitative(X, 1.0, 0.9, space, COMPETITION, rng),
    ):
        mutate(X := np.zeros((4000, 1)))
        counts = collections.Counter(X[:, 0].tolist())
        assert sorted(counts) == [1, 2, 3, 4] and min(counts.values()) > 900
    variation.sbx(first := np.zeros((500, 1)), second := np.full((500, 1), 4.0), 0.1, space, rng)
    assert set(first[:, 0]) == {0, 4} and (first + second == 4).all()
    inputs = space.to_unit(np.arange(5.0)[:, None])
    assert np.allclose(np.linalg.norm(inputs[:, None] - inputs, axis=2), 1 - np.eye(5))


def test_tables_show_the_values_as_written(result, tmp_path):
    frame, designs = result.history.to_frame(), result.history.X.tolist()
    assert list(frame)[:8] == [*VARIABLES, "mass", "travel", "coils (objective)", "violation"]
    assert frame["coils"].dtype == np.int64 and frame["steel"].tolist() == [row[3] for row in designs]
    assert result.to_frame().iloc[:, :4].values.tolist() == result.X.tolist()
    result.history.to_csv(tmp_path / "h.csv")
    assert {row["steel"] for row in read_csv(tmp_path / "h.csv")} == {"S235", "'=S355, <b>", "None", "7"}
    page = result.history._repr_html_()
    assert "=S355, &lt;b&gt;" in page and "<b>" not in page + result._repr_html_()
    result.save(tmp_path / "r")
    assert cs.Result.load(tmp_path / "r").history.to_frame().equals(frame)


def test_a_warm_start_in_every_form(result, tmp_path):
    wanted = [START[name] for name in VARIABLES]
    frame = pd.DataFrame([START])
    frame.to_csv(tmp_path / "start.csv")
    for initial in ([START], START, frame, pd.Series(START), [wanted], wanted, tmp_path / "start.csv"):
        assert run(initial=initial, max_evals=20).history.X[0].tolist() == wanted
    result.to_csv(tmp_path / "front.csv")
    for initial in (result, result.X, result.to_frame(), tmp_path / "front.csv"):
        assert run(initial=initial, max_evals=20).history.X[: len(result.X)].tolist() == result.X.tolist()


def test_known_in_every_form(result, tmp_path):
    history = result.history
    history.to_csv(tmp_path / "h.csv")
    history.to_frame().to_excel(tmp_path / "h.xlsx")
    forms = result, history.to_frame(), history.to_frame().to_dict("records"), (history.X, history.F)
    for known in (*forms, tmp_path / "h.csv"):
        frame, width = run(known=known, max_evals=20).history.to_frame(), 11 if type(known) is tuple else None
        assert frame.iloc[:300, :width].equals(history.to_frame().iloc[:, :width])
    assert (
        run(known=tmp_path / "h.xlsx", max_evals=20).history.X[:300, 2:].tolist() == history.X[:, 2:].tolist()
    )
    reordered = {**VARIABLES, "steel": cs.Choice(["new", *STEELS[::-1]])}
    later = run(lambda d: (1, 1, 1), known=result, variables=reordered, max_evals=20)
    assert later.history.X[:300].tolist() == history.X.tolist()


def test_checkpoints_and_ask_tell(result, tmp_path):
    path = tmp_path / "c"
    with pytest.raises(cs.EvaluationError, match="on the variables {'wire': .*'steel': ") as caught:
        run(Counted(spring, 130, OSError), checkpoint=path)
    assert list(caught.value.variables) == list(VARIABLES)
    with pytest.raises(cs.FileFormatError, match="variables is"):
        run(checkpoint=path, variables={**VARIABLES, "steel": cs.Choice(STEELS[::-1])})
    assert same(run(checkpoint=path), result)
    search = cs.AskTell(**NAMED, **SIZES)
    while not search.done:
        designs = search.ask()[::-1][:13]
        search.tell(list(map(spring, designs)), X=pd.DataFrame(designs).iloc[:, ::-1])
        search.save(path)
        search = cs.AskTell.load(path)
    assert same(search.result(), result)


def test_choices_may_be_any_objects(tmp_path):
    options = [max, lambda *values: 0, object(), (8, 4), True]
    variables = {"x": cs.Real(0, 1), "how": cs.Choice(options)}
    result = run(
        lambda d: (d["x"], options.index(d["how"]), -d["x"]), variables=variables, checkpoint=tmp_path / "c"
    )
    assert all(any(value is option for option in options) for value in result.history.X[:, 1])
    result.save(tmp_path / "r")
    assert set(cs.Result.load(tmp_path / "r").history.X[:, 1]) == {
        "max",
        "function 2",
        "object 3",
        (8, 4),
        True,
    }


def test_constraints_and_repair_get_names_too():
    def repair(d):
        d["coils"] += d["coils"] % 2

    X = run(constraints=lambda d: {"thin": 2 - d["wire"]}, repair=repair).to_frame()
    assert X["wire"].min() >= 2 and not (X["coils"] % 2).any()


@pytest.mark.processes
def test_a_model_file(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = """
        import maoeacs_deap as cs
        variables = {"a": cs.Real(0, 1), "b": cs.Real(0, 1), "kind": cs.Choice(["oak", "ash tree"])}
        objectives = {"cost": "min", "gain": "max"}
        pop_size, max_evals, tolerance = 20, 400, 1e-6
        evaluate = lambda d: {"gain": d["a"] + (d["kind"] == "ash tree"), "cost": d["a"]}
        equalities = lambda d: d["a"] + d["b"] - 1
    """
    solve = ["solve", str(write("wood.py", model)), "--seed", "1"]
    assert main(solve) == 0 and "kind = ash tree" in capsys.readouterr().out
    rows = read_csv("wood-results/front.csv")
    assert len(rows) > 10 and all(abs(float(row["a"]) + float(row["b"]) - 1) <= 1e-6 for row in rows)
    assert "ash tree" in (tmp_path / "wood-results/front.html").read_text("utf-8")
    again = ["--known", "wood-results/history.csv", "--initial", "wood-results/front.csv", "--out", "b"]
    assert main([*solve, *again]) == 0 and cs.Result.load("b/result.npz").variant == "plus"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cs.Real(0, 1, log=True), "positive low"),
        (lambda: cs.Real(2, 1), "low is above up"),
        (lambda: cs.Integer(0.5, 3), "whole number"),
        (lambda: cs.Choice("abc"), "a list of values"),
        (lambda: cs.Choice([1, "1"]), "read alike"),
        (lambda: run(variables={"x": (0, 1)}), r"variables\['x'\] must be a Real"),
        (lambda: run(objectives={"a": "low", "b": "max"}), 'must be "min" or "max"'),
        (lambda: run(low=0), "variables already says what low would"),
        (lambda: run(weights=(1, 1, 1)), "objectives already says what weights would"),
        (
            lambda: run(initial={**START, "steel": "oak"}),
            "steel is 'oak' in row 0 of initial, but its choices",
        ),
        (lambda: run(initial={"wire": 2}), "initial lacks rate, coils, steel"),
        (
            lambda: run(lambda d: {"mass": 1, "travle": 2, "coils": 3}),
            "lacks travel: its labels are mass, travle",
        ),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
