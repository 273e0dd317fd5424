"""Evaluations from elsewhere are matched by name and by design, and judged by today's problem."""

import csv
import io

import numpy as np
import optuna
import pandas as pd
import pytest
from helpers import Counted, hand_toolbox, small

import maoeacs_deap as cs

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
BEAM = {"variables": {"x": cs.Real(0, 1), "y": cs.Real(0, 1)}, "objectives": {"cost": "min", "sag": "min"}}


def beam(d):
    return {"cost": d["x"], "sag": 1 - d["x"] + d["y"], "mass": d["x"] + d["y"]}


def run(evaluate=beam, **options):
    return cs.optimize(evaluate, **{**BEAM, "pop_size": 10, "max_evals": 60, "seed": 1, **options})


def sheet(designs):
    return pd.DataFrame([{**design, **beam(design)} for design in designs])


def consistent(history):
    frame = history.to_frame()
    return np.allclose(frame.cost, frame.x) and np.allclose(frame.sag, 1 - frame.x + frame.y)


def rounded(frame, digits=15):
    return frame.map(lambda value: float(f"{value:.{digits}g}") if isinstance(value, float) else value)


@pytest.fixture
def forms(tmp_path):
    """A table in each form that carries its labels."""

    def forms(frame):
        frame.to_csv(tmp_path / "a.csv", index=False)
        frame.to_csv(tmp_path / "b.csv", sep=";", decimal=",")
        frame.to_excel(tmp_path / "c.xlsx")
        files = [tmp_path / name for name in ("a.csv", "b.csv", "c.xlsx")]
        return [frame, frame.to_dict("records"), frame.to_dict("list"), *files]

    return forms


@pytest.mark.long
@pytest.mark.parametrize("before", [None, lambda d: d["x"] - 0.9, lambda d: {"short": d["x"] - 0.1}])
@pytest.mark.parametrize("now", [None, lambda d: d["x"] - 0.4])
def test_known_designs_are_judged_by_todays_constraints(before, now, forms, tmp_path):
    first = run(constraints=before, checkpoint=tmp_path / "first.npz")
    history, limit = first.history, 0.4 if now else 1.0
    for known in (first, history, tmp_path / "first.npz", (history.X, history.F), *forms(history.to_frame())):
        second = run(counted := Counted(beam), constraints=now, known=known, max_evals=10)
        assert np.allclose(second.history.violation, np.maximum(second.history.X[:, 0] - limit, 0))
        assert second.X[:, 0].max() <= limit and len(counted.seen) == 10 and len(second.history) == 70


def test_equalities_are_judged_anew_beside_constraints_that_need_the_simulation():
    def evaluate(d):
        return beam(d), {"low": 0.2 - d["x"]}

    first = run(evaluate, constraints=True, equalities=lambda d: d["y"] - 0.5, tolerance=0.3)
    x, y = first.history.X.T
    second = run(evaluate, constraints=True, equalities=lambda d: d["y"] - 0.4, tolerance=0.1, known=first)
    assert np.allclose(
        second.history.violation[:60], np.maximum(0.2 - x, 0) + np.maximum(abs(y - 0.4) - 0.1, 0)
    )
    told = cs.AskTell(**BEAM, equalities=True, tolerance=0.45, known=first, history=True).result().history
    assert np.allclose(told.violation, np.maximum(abs(y - 0.5) - 0.45, 0)) and "low" in told.to_frame()


def test_a_toolboxs_constraints_judge_known_designs_and_their_errors_cost_nothing():
    toolbox, first = hand_toolbox(), small()
    population, _ = cs.eaMaOEACS(
        toolbox.population(n=20), toolbox, 20, known=first, constraints=lambda one: one[0] - 0.3
    )
    assert max(one[0] for one in population) <= 0.3
    with pytest.raises(cs.EvaluationError, match="ZeroDivisionError"):
        small(Counted(fail_at=0), known=first, constraints=lambda x: 1 / 0)


@pytest.mark.long
@pytest.mark.parametrize(
    "options", [{}, {"variant": "cec2017"}, {"surrogate": True, "max_evals": 20}], ids=str
)
def test_known_designs_outside_todays_variables_stay_but_are_never_returned(options, forms, tmp_path):
    def evaluate(d):
        return {"cost": d["x"] + d["y"], "sag": 1 - d["x"] + (d["grade"] != "gold") + d["n"]}

    wide = {**BEAM["variables"], "n": cs.Real(0, 3), "grade": cs.Choice(["gold", "tin", 47])}
    narrow = {
        "x": cs.Real(0.3, 0.6),
        "y": cs.Real(1e-3, 1, log=True),
        "n": cs.Integer(0, 3),
        "grade": cs.Choice(["tin"]),
    }
    first = run(evaluate, variables=wide, initial=[[0.4, 0, 1, "tin"], [0.4, 0.1, 1, "tin"]])
    for known in (first, *forms(first.history.to_frame())[::3]):
        (tmp_path / "c").unlink(missing_ok=True)
        with pytest.warns(UserWarning, match="of the 60 known designs, such as .* are never returned"):
            second = run(evaluate, variables=narrow, known=known, checkpoint=tmp_path / "c", **options)
        assert all(0.3 <= x <= 0.6 and y >= 1e-3 and grade == "tin" for x, y, _, grade in second.X)
        second.save(tmp_path / "r")
        for one in (second, cs.Result.load(tmp_path / "c"), cs.Result.load(tmp_path / "r")):
            assert one.history.X[:60, :3].tolist() == first.history.X[:, :3].tolist()
            assert list(map(str, one.history.X[:60, 3])) == list(map(str, first.history.X[:, 3]))


@pytest.mark.filterwarnings("ignore:.*never returned")
def test_designs_outside_the_bounds_teach_the_models():
    def bowl(x):
        return x[0] + np.square(x[1:] - 0.5).sum(), 1 - x[0] + np.square(x[1:] - 0.5).sum()

    X = np.random.default_rng(1).uniform(0.05, 0.95, (80, 5))
    X[:, 0] = np.where(X[:, 0] < 0.5, X[:, 0] - 0.3, X[:, 0] + 0.3)
    box = {"low": [0.25, 0, 0, 0, 0], "up": [0.75, 1, 1, 1, 1], "weights": (-1, -1)}
    runs = [
        cs.optimize(bowl, **box, surrogate=True, max_evals=8, batch_size=2, known=known, seed=1)
        for known in ((X, [bowl(x) for x in X]), None)
    ]
    taught, untaught = (np.median(one.history.F[-6:].sum(axis=1)) - 1 for one in runs)
    assert taught < untaught / 3


def test_an_optuna_study_is_matched_by_name(forms):
    study = optuna.create_study(directions=["minimize"] * 2, sampler=optuna.samplers.RandomSampler(1))

    def objective(trial):
        outputs = beam({name: trial.suggest_float(name, 0, 1) for name in "yx"})
        return (outputs["cost"], outputs["sag"]) if trial.number else (np.nan, np.nan)

    study.optimize(objective, 12)
    for known in forms(study.trials_dataframe()):
        with pytest.warns(
            UserWarning, match="params_x as x, params_y as y, values_0 as cost, values_1 as sag"
        ):
            history = run(known=known, max_evals=10).history
        frame = history.to_frame()[1:]
        assert len(history) == 22 and history.failed.tolist() == [True] + [False] * 21
        assert np.allclose(frame.sag, 1 - frame.x + frame.y) and np.allclose(frame.cost, frame.x)


@pytest.mark.parametrize(
    ("header", "outcome"),
    [
        ("x[mm] y(mm) Cost SAG", r"x\[mm\] as x"),
        ("a b c d", "!lacks x, y, cost, sag: its labels are a, b, c, d"),
        ("x_mm y_mm cost_usd sag_mm", "!lacks x, y, cost, sag: its labels are x_mm"),
        ("x1 x2 f1 f2", "!lacks x, y, cost, sag"),
        ("values_0 values_1 params_a params_b", "!lacks x, y: its labels are values_0"),
        ("cost b c d", "!lacks x, y, sag"),
    ],
)
def test_a_header_must_have_the_names(header, outcome, forms):
    frame = (
        sheet([{"x": 0.25, "y": 0.5}, {"x": 0.5, "y": 0.125}]).iloc[:, :4].set_axis(header.split(), axis=1)
    )
    for known in (frame, *forms(frame)[3:]):
        if outcome[0] == "!":
            with pytest.raises(ValueError, match=outcome[1:]):
                run(Counted(fail_at=0), known=known)
        else:
            with pytest.warns(UserWarning, match=outcome):
                assert consistent(run(known=known, max_evals=10).history)


def test_initial_and_tell_follow_the_same_rules_for_names(forms):
    for initial in forms(pd.DataFrame({"params_y": [0.25], "params_x": [0.5]})):
        with pytest.warns(UserWarning, match="params_x as x"):
            assert run(initial=initial, max_evals=10).history.X[0].tolist() == [0.5, 0.25]
    for initial in forms(pd.DataFrame({"y_mm": [0.25], "x_mm": [0.5]}))[::3]:
        with pytest.raises(ValueError, match="lacks x, y: its labels are y_mm, x_mm"):
            run(initial=initial)
    search = cs.AskTell(**BEAM, seed=1)
    with pytest.raises(ValueError, match="lacks cost, sag: its labels are sag_mm"):
        search.tell(sheet(search.ask())[["sag", "cost"]].add_suffix("_mm"))


def test_an_earlier_output_may_be_todays_objective():
    first = run()
    frame = run(objectives={"mass": "max", "cost": "min"}, known=first).history.to_frame()
    assert np.allclose(frame.mass, frame.x + frame.y) and np.allclose(frame.sag, 1 - frame.x + frame.y)


def test_planned_rows_are_neither_refused_nor_failures(forms, tmp_path):
    frame = pd.DataFrame({"x": [0.7, 0.1, 0.5, 0.9], "y": [0.7, 0.2, 0.1, 0.3]})
    frame = frame.assign(cost=[None, 0.1, 0.5, None], sag=[None, 1.1, 0.6, None])
    (tmp_path / "typed.csv").write_text("x,y,cost,sag\n0.7,0.7\n0.1,0.2,0.1,1.1\n0.5,0.1,0.5,0.6\n0.9,0.3")
    rows = [[0.7, 0.7, None, None], [0.1, 0.2, 0.1, 1.1], [0.5, 0.1, 0.5, 0.6], [0.9, 0.3, "", ""]]
    pair = [row[:2] for row in rows], [None, (0.1, 1.1), (0.5, 0.6), None]
    for known in (
        *forms(frame),
        tmp_path / "typed.csv",
        rows,
        pair,
        [row.dropna().to_dict() for _, row in frame.iterrows()],
    ):
        with pytest.warns(UserWarning, match="2 of its rows, from (row 0|line 2) on, have no results"):
            history = run(known=known, max_evals=10).history
        assert len(history) == 12 and not history.failed.any() and consistent(history)
    for initial in (frame, tmp_path / "a.csv", tmp_path / "typed.csv"):
        assert run(initial=initial, max_evals=10).history.X[:4].tolist() == [row[:2] for row in rows]


def test_failures_are_told_from_planned_and_half_filled_rows(write):
    path = write(
        "lab.csv",
        "x,y,cost,sag,status\n0.1,0.1,FAILED,,\n0.2,0.2,nan,nan,\n0.3,0.3,,,failed\n0.4,0,0.4,0.6,\n",
    )
    assert run(known=path, max_evals=10).history.failed[:4].tolist() == [True, True, True, False]
    assert run(known=np.array([[0.1, 0.1, np.nan, np.nan]]), max_evals=10).history.failed[0]
    with pytest.warns(UserWarning, match="1 of its rows lack some results, as line 3 lacks sag"):
        result = run(known=write("half.csv", "x,y,cost,sag\n0.1,0.2,0.1,1.1\n0.5,0.1,0.5,\n"))
    assert result.history.status[:2].tolist() == ["ok", "lost"] and result.history.F[1, 0] == 0.5


@pytest.mark.parametrize(
    "options", [{}, {"variant": "cec2017"}, {"surrogate": True}, {"history": False}], ids=str
)
def test_the_mean_stands_for_replicates(options):
    sags, noise = [-1.0, -1.5, -5.0, -0.5], iter([-3.0, np.nan, -4.0, -8.0])
    known = pd.DataFrame({"x": 0.5, "y": 0.4, "cost": 0.5, "sag": sags, "mass": [1, 2, 3, 4]})
    centre = {"x": 0.75, "y": 0.5}

    def evaluate(d):
        return {**beam(d), "sag": next(noise)} if d == centre else beam(d)

    result = run(evaluate, known=known, initial=[centre] * 4, max_evals=30, **options)
    found = {tuple(design.f): design.outputs["mass"] for design in map(result.design, range(len(result.X)))}
    assert found[0.5, -2.0] == 2.5 and (0.75, -5.0) in found and result.failures == 1
    if result.history:
        assert np.array_equal(result.history.F[:8, 1], [*sags, -3, np.nan, -4, -8], equal_nan=True)


def test_replicates_are_feasible_by_the_mean_of_their_constraint():
    limits = iter([-0.1, 0.02, -0.1])
    result = run(
        lambda d: (beam(d), next(limits, 1.0)), constraints=True, noisy=False, initial=[[0.5, 0.5]] * 3
    )
    assert result.feasible and result.X.tolist() == [[0.5, 0.5]]


def test_designs_that_a_spreadsheet_rounded_are_recognised():
    variables = {"x": cs.Real(1 / 3, 2 / 3), "y": cs.Real(0, 1)}
    first = run(variables=variables, initial=[[1 / 3, 0], [2 / 3, 0]])
    exact, designs = first.history.to_frame(), {*map(tuple, first.history.X)}
    for known, initial in (
        (rounded(exact), None),
        (first, rounded(exact)[:10]),
        (pd.concat([exact, rounded(exact)]), None),
    ):
        history = run(variables=variables, known=known, initial=initial, max_evals=10).history
        old, new = history.X[:-10], history.X[-10:]
        assert len({*map(tuple, old)}) == 60 and {(1 / 3, 0), (2 / 3, 0)} <= {*map(tuple, old)}
        assert min(np.abs(new - design).max(axis=1).min() for design in designs) > 1e-14
    assert run(variables=variables, initial=rounded(exact)[:2], max_evals=10).evaluations == 10


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame.sort_values("sag"),
        lambda frame: rounded(frame[::-1]).to_dict("records"),
        lambda frame: frame.drop(columns="y").sort_values("sag"),
        lambda frame: list(csv.DictReader(io.StringIO(frame[::-1].to_csv(index=False)))),
        lambda frame: rounded(frame, 6),
    ],
)
def test_a_sheet_with_variables_is_told_by_design(form):
    search = cs.AskTell(**BEAM, pop_size=10, max_evals=20, seed=1)
    while not search.done:
        search.tell(form(sheet(search.ask())))
    frame = search.result().history.to_frame()
    assert consistent(search.result().history) and np.allclose(frame.mass.astype(float), frame.x + frame.y)


def test_a_sheet_may_be_told_in_parts_and_a_wrong_one_stores_nothing():
    search = cs.AskTell(**BEAM, pop_size=10, max_evals=50, seed=1, constraints=True)
    frame = sheet(search.ask())[::-1]
    limits = [{"a": x, "b": -1} if i % 2 else {"b": -1, "a": x} for i, x in enumerate(frame.x)]
    for wrong in (rounded(frame, 3), frame.assign(x=0.5), pd.concat([frame[:5], frame[:5]])):
        with pytest.raises(ValueError, match="of F is not a design that awaits"):
            search.tell(wrong, limits)
    half = frame.astype(object)
    half.iloc[:4, 2:] = ""
    search.tell(half, limits)
    assert search.evaluations == 6 and search.result().failures == 0
    with pytest.raises(ValueError, match="row 4 of F is not a design that awaits"):
        search.tell(frame, limits)
    search.tell(rounded(frame[:4])[["cost", "sag"]], limits[:4], X=rounded(frame[:4], 6)[["x", "y"]])
    told = search.result().history.to_frame()
    assert consistent(search.result().history) and (told.a == told.x).all() and len(told) == 10


@pytest.mark.parametrize("between", ["nothing", "done", "ask", "save"])
def test_results_that_are_told_twice_are_refused(between, tmp_path):
    search = cs.AskTell(**BEAM, surrogate=True, batch_size=6, seed=1)
    search.tell(told := [beam(design) for design in search.ask()])
    assert between == "nothing" or not search.done
    if between == "ask":
        search.ask()
    if between == "save":
        search.save(tmp_path / "state")
        search = cs.AskTell.load(tmp_path / "state")
    with pytest.raises((RuntimeError, ValueError), match=r"call ask\(\) first|were told last"):
        search.tell(told)
    assert search.evaluations == 6 and consistent(search.result().history)


def test_ids_go_on_through_a_chain_of_runs():
    first = run()
    kept = first.history.to_frame().query("id % 3 == 0").sort_values("sag")
    assert run(known=kept, max_evals=10).history.ids.tolist() == [*range(0, 60, 3), *range(58, 68)]


@pytest.mark.parametrize("as_file", [False, True])
def test_a_variable_may_be_an_objective_too(as_file, tmp_path):
    known = pd.DataFrame({"mass": [1.0, 2.0, 3.0], "y": [0.1, 0.2, 0.3], "sag": [9.0, 4.0, 5.0]})
    known.to_csv(tmp_path / "known.csv", index=False)
    search = cs.Optimizer(
        variables={"mass": cs.Real(0, 5), "y": cs.Real(0, 1)},
        objectives={"mass": "min", "sag": "min"},
        known=tmp_path / "known.csv" if as_file else known,
    )
    assert search.result().F.tolist() == [[1, 9], [2, 4]]


@pytest.mark.parametrize("spec", [None, {"mass": cs.AtMost(1.5)}])
def test_a_front_keeps_its_ids_as_known(spec, tmp_path):
    first = run(spec=spec)
    first.to_csv(tmp_path / "front.csv")
    for known in (tmp_path / "front.csv", first.to_frame()):
        frame = run(known=known, spec=spec, max_evals=10).history.to_frame()
        assert list(frame) == list(first.history.to_frame())
        assert frame.set_index("id").loc[first.to_frame().id, ["x", "y"]].values.tolist() == first.X.tolist()


def test_a_run_with_other_names_is_refused_in_every_form(tmp_path):
    first = small()
    first.to_csv(tmp_path / "front.csv")
    names = {"variable_names": list("abcde"), "objective_names": list("uvw")[: first.F.shape[1]]}
    for known in (first, tmp_path / "front.csv", first.to_frame()):
        with pytest.raises(ValueError, match="a, b, c, d, e"):
            small(known=known, **names)
    history = small(known=(first.X, first.F), max_evals=20, **names).history
    assert history.X[: len(first.X)].tolist() == first.X.tolist()


def test_the_ids_of_a_front_do_not_count_where_columns_go_by_position(tmp_path):
    first = small()
    first.to_csv(tmp_path / "front.csv")
    both = np.hstack([first.X, first.F])
    assert np.array_equal(cs.read_table(tmp_path / "front.csv", both.shape[1]).values, both)


def test_outputs_named_like_our_columns_read_back(tmp_path):
    def evaluate(d):
        return beam(d) | {"_id": 7, "violation": d["x"], "status": "fine"}

    first = run(evaluate, spec=(spec := {"violation": cs.AtMost(2)}))
    for table in (first, first.history):
        table.to_csv(tmp_path / "t.csv")
        again = cs.Optimizer(**BEAM, spec=spec, known=tmp_path / "t.csv").result().history
        assert again.ids.tolist() == sorted(table.to_frame().id) and not again.violation.any()
        assert again.evaluations.values["violation"].tolist() == again.X[:, 0].tolist()


def test_a_choice_that_may_be_misspelt_is_named_with_its_line(tmp_path):
    text = "batch,x,kind,cost,sag,taste\nA,0.1,ｓｔｅｅｌ,1,4,good\n"
    text += "#2,0.2,oak,2,3,poor\nC,0.7,steel.,3,1,average\n"
    (tmp_path / "old.csv").write_text(text, encoding="utf-8")
    problem = BEAM | {"variables": {"x": cs.Real(0, 1), "kind": cs.Choice(["steel", "oak"])}}
    with pytest.warns(UserWarning) as caught:
        history = cs.Optimizer(**problem, known=tmp_path / "old.csv").result().history
    assert history.X.tolist() == [[0.1, "steel"], [0.2, "oak"], [0.7, "steel."]]
    assert "line 4: kind is 'steel.', but its choices are steel, oak." in str(caught[0].message)


@pytest.mark.parametrize("source", ["old.npz", "history.csv"])
def test_the_ids_of_unfinished_trials_are_not_given_out_again(source, tmp_path):
    problem = {"variables": {"x": cs.Real(0, 1)}, "objectives": {"a": "min", "b": "max"}, "seed": 1}
    old = cs.Optimizer(**problem, checkpoint=tmp_path / "old.npz")
    for trial in old.ask(5)[:2]:
        old.tell(trial.id, (trial.id, trial.id))
    for abandoned, first_of_a_run in (([4], 4), ([2, 3], 2)):
        for number in abandoned:
            old.abandon(number)
        old.result().history.to_csv(tmp_path / "history.csv")
        assert cs.Optimizer(**problem, known=tmp_path / source).ask()[0].id == 5
        run = cs.optimize(lambda d: (d["x"], d["x"]), **problem, known=tmp_path / source, max_evals=100)
        assert run.history.evaluations.ids[:3].tolist() == [0, 1, first_of_a_run]
