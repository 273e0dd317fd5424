"""A spec sheet: the search goes for it first, and shows why if it cannot be met."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, Counted, hand_toolbox, read_csv, same

import maoeacs_deap as cs
from maoeacs_deap.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
BEAM = {"variables": dict.fromkeys("xyz", cs.Real(0, 1)), "objectives": {"cost": "min", "life": "max"}}
SPEC = {"cost": cs.AtMost(0.42), "life": cs.AtLeast(0.38), "tone": cs.Between(0.6e9, 0.65e9)}
IMPOSSIBLE = {"cost": cs.AtMost(0.2), "life": cs.AtLeast(0.8), "tone": cs.AtLeast(0.3e9)}
MODES = {
    "plus": {"max_evals": 1500},
    "cec2017": {"variant": "cec2017", "pop_size": 20, "max_evals": 2000},
    "paper": {"variant": "paper", "pop_size": 20, "max_evals": 2000},
    "no history": {"max_evals": 2500, "history": False},
    "surrogate": {"surrogate": True, "max_evals": 60},
}
EVERY_MODE = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)


def beam(d):
    return {"cost": d["x"] + (d["y"] - 0.3) ** 2, "life": d["x"], "tone": 1e9 * d["z"], "grade": "A"}


def run(evaluate=beam, **options):
    return cs.optimize(evaluate, **{**BEAM, "spec": SPEC, "max_evals": 300, "seed": 1, **options})


def designs(result):
    return list(map(result.design, range(len(result.X))))


def meets(outputs, spec=SPEC):
    return all(line.low <= outputs[name] <= line.up for name, line in spec.items())


@pytest.mark.long
@EVERY_MODE
def test_the_spec_is_met_and_the_rest_goes_into_the_front_inside_it(mode):
    result = run(**mode)
    assert result.feasible and result.spec == SPEC and "The spec is met." in result.summary()
    assert all(meets(beam(design.variables)) and design.misses == {} for design in designs(result))
    assert (
        len(result.X) > 7
        and np.ptp(result.F[:, 1]) > 0.025
        and np.median(result.F[:, 0] - result.F[:, 1]) < 2e-3
    )


@pytest.mark.parametrize("mode", [MODES["plus"], MODES["surrogate"]], ids=str)
def test_a_callback_can_stop_at_the_first_design_that_meets_it(mode):
    result = run(**mode, callback=lambda result: result.feasible)
    first = next(i for i, row in result.history.to_frame().iterrows() if meets(row))
    assert result.stopped_by == "callback" and result.logbook[-2]["evals"] <= first < result.evaluations


@pytest.mark.long
@EVERY_MODE
def test_an_impossible_spec_gives_the_trade_off_of_its_conflicting_lines(mode, tmp_path):
    result = run(**mode, spec=IMPOSSIBLE)
    result.save(tmp_path / "r")
    for one in (result, cs.Result.load(tmp_path / "r")):
        assert not one.feasible and one.violation == 0 and len(one.X) >= 8 and np.ptp(one.F[:, 1]) > 0.4
        for design in designs(one):
            cost, life = design.f
            gaps = {"cost": cost - 0.2, "life": 0.8 - life}
            assert (
                design.misses == {name: gap for name, gap in gaps.items() if gap > 0}
                and design.outputs["tone"] >= 3e8
            )
        where = "" if one.history else " in the last population"
        assert f"None was found{where} with cost at most 0.2 and life at least 0.8 together." in one.summary()
        assert 0.35 < one.compromise().objectives["life"] < 0.65 and "alone" not in one.summary()


def test_a_line_out_of_reach_is_named_and_the_others_are_met():
    result = run(spec={**SPEC, "tone": cs.AtLeast(2e9)}, max_evals=1500)
    assert (
        "None was found with tone at least 2e+09, even alone." in result.summary()
        and "together" not in result.summary()
    )
    assert all(
        list(design.misses) == ["tone"] and design.misses["tone"] < 1.01e9 for design in designs(result)
    )


@pytest.mark.parametrize("mode", [{}, {"surrogate": True, "max_evals": 30}], ids=str)
def test_units_that_are_powers_of_two_change_nothing_and_a_goal_may_be_zero(mode):
    def scaled(d):
        return {"cost": beam(d)["cost"] / 2**40, "life": d["x"], "tone": (d["z"] - 0.5) * 2**40}

    def usual(d):
        return {**beam(d), "tone": d["z"] - 0.5}

    first = run(usual, **mode, spec={"cost": cs.AtMost(0.1), "tone": cs.AtLeast(0)})
    second = run(scaled, **mode, spec={"cost": cs.AtMost(0.1 / 2**40), "tone": cs.AtLeast(0)})
    assert first.feasible and np.array_equal(first.history.X, second.history.X)


def test_a_line_on_an_objective_costs_no_second_model(tmp_path):
    run(surrogate=True, max_evals=50, checkpoint=tmp_path / "c")
    models = {name for name in np.load(tmp_path / "c") if "objective" in name or "output" in name}
    assert len(models) == 3


@pytest.mark.long
@pytest.mark.parametrize("mode", [MODES["plus"], MODES["surrogate"]], ids=str)
def test_beside_constraints_and_equalities(mode):
    result = run(
        **mode,
        constraints=lambda d: d["y"] - 0.25,
        equalities=lambda d: d["z"] - d["x"] - 0.23,
        tolerance=0.01,
    )
    assert result.feasible and all(y <= 0.25 and abs(z - x - 0.23) <= 0.01 for x, y, z in result.X)
    result = run(**mode, constraints=lambda d: d["x"] - 0.3)
    assert (
        not result.feasible
        and result.X[:, 0].max() <= 0.3
        and "life at least 0.38 and g1 at most 0 together" in result.summary()
    )


@pytest.mark.long
def test_the_vector_form_vectorized_ask_and_tell_and_a_toolbox(tmp_path):
    box = {"low": 0, "up": 1, "n_var": 3, "weights": (-1, 1), "pop_size": 20, "max_evals": 400, "seed": 1}
    spec = {"f1": SPEC["cost"], "f2": SPEC["life"]}
    result = cs.optimize(lambda x: (x[0] + (x[1] - 0.3) ** 2, x[0]), **box, spec=spec)
    assert result.feasible and all(meets(design.outputs, spec) for design in designs(result))
    assert same(run(beam, vectorized=True), run())
    search = cs.AskTell(**BEAM, spec=SPEC, max_evals=300, seed=1)
    while not search.done:
        search.tell(
            pd.DataFrame([{**d, **beam(d)} for d in search.ask()[::-1][:7]]).head(7), X=search.ask()[::-1][:7]
        )
        search.save(tmp_path / "state")
        search = cs.AskTell.load(tmp_path / "state")
    assert same(search.result(), run()) and search.result().spec == SPEC
    assert not cs.AskTell.load(tmp_path / "state", spec=IMPOSSIBLE).result().feasible
    toolbox = hand_toolbox()
    population, _ = cs.eaMaOEACS(toolbox.population(n=20), toolbox, 1000, spec={"f1": cs.Between(0.4, 0.5)})
    assert all(0.4 <= individual[0] <= 0.5 for individual in population)


@pytest.mark.long
@pytest.mark.parametrize("before", [None, IMPOSSIBLE, {"tone": cs.AtMost(0.9e9)}])
def test_a_changed_spec_judges_stored_outputs_without_simulating(before, tmp_path):
    first = run(spec=before, checkpoint=tmp_path / "c")
    table, new = first.history.to_frame(), {"tone": cs.AtLeast(0.5e9), "cost": cs.AtMost(0.6)}
    wanted = table[(table.tone >= 0.5e9) & (table.cost <= 0.6)].life.max()
    assert run(Counted(beam, fail_at=0), spec=new, checkpoint=tmp_path / "c").F[:, 1].max() == wanted
    first.history.to_csv(tmp_path / "h.csv")
    for known in (
        first,
        table,
        tmp_path / "h.csv",
        table[[*"xyz", "cost", "life", "tone"]].rename(columns={"tone": "Tone (Hz)"}),
    ):
        result = cs.AskTell(**BEAM, spec=new, known=known, max_evals=300).result()
        assert result.feasible and result.F[:, 1].max() == wanted and result.evaluations == 0
        assert list(result.history.to_frame())[-1] == "misses" and "_misses" not in result.history.to_frame()
    longer = run(counted := Counted(beam), spec=SPEC, checkpoint=tmp_path / "c", max_evals=1200)
    assert len(counted.seen) == 900 and longer.feasible and cs.Result.load(tmp_path / "c").spec == SPEC
    assert (
        run(Counted(beam, fail_at=0), spec=None, checkpoint=tmp_path / "c", max_evals=1200).F[:, 1].max()
        > 0.7
    )


@pytest.mark.parametrize("before", [None, {"cost": cs.AtMost(0.9)}])
def test_a_spec_may_change_within_a_generation_of_a_run_without_a_history(before, tmp_path):
    def objectives(d):
        return beam(d)["cost"], d["x"]

    options = {"history": False, "checkpoint": tmp_path / "c", "max_evals": 1000}
    with pytest.raises(cs.Interrupted):
        run(Counted(objectives, 503), spec=before, **options)
    result = run(counted := Counted(objectives), spec={"life": cs.Between(0.4, 0.5)}, **options)
    assert (
        len(counted.seen) == 497
        and result.feasible
        and 0.4 <= result.F[:, 1].min() <= result.F[:, 1].max() <= 0.5
    )


@pytest.mark.parametrize("mode", [{}, {"surrogate": True, "max_evals": 30}], ids=str)
def test_known_designs_without_the_specs_output_are_never_returned(mode):
    known = pd.DataFrame({"x": 0.4, "y": np.linspace(0, 1, 12), "z": 0.6, "cost": 0.0, "life": 0.9})
    with pytest.warns(UserWarning, match="12 of the 12 known designs lack tone"):
        result = run(**mode, known=known)
    assert result.F[:, 0].min() > 0 and not result.history.failed.any()


@pytest.mark.long
@EVERY_MODE
def test_one_objective_is_enough(mode):
    spec = {"life": cs.AtLeast(0.38), "tone": SPEC["tone"]}
    result = run(**mode, objectives={"cost": "min"}, spec=spec)
    assert result.feasible and result.F.shape[1] == 1 and 0.38 <= result.F.max() == result.F.min() < 0.385
    assert result.representatives(3)[0].f == result.compromise().f


def test_one_objective_in_the_other_forms(tmp_path):
    def bowl(x):
        return np.square(x - 0.3).sum(axis=-1)

    box = {"low": 0, "up": 1, "n_var": 2, "weights": (-1,), "max_evals": 500, "seed": 1}
    result, search = cs.optimize(bowl, **box), cs.AskTell(**box)
    while not search.done:
        search.tell(bowl(search.ask()))
    assert (
        result.F.max() < 1e-4
        and same(result, search.result())
        and same(result, cs.optimize(bowl, **box, vectorized=True))
    )
    result.explore(tmp_path / "page.html")
    assert result.plot().axes and result.plot("convergence").axes


@pytest.mark.parametrize("options", [{}, {"on_error": "fail"}, {"surrogate": True}], ids=str)
def test_a_line_on_an_output_that_is_not_returned_costs_one_evaluation(options):
    for evaluate, spec, message in [
        (
            beam,
            {"gain": cs.AtLeast(1)},
            "limit on gain, but the evaluator returned only cost, life, tone, grade",
        ),
        (lambda d: (1, 2), SPEC, "limit on tone, but the evaluator returned only cost, life"),
        (beam, {"grade": cs.AtLeast(1)}, "limit on grade, which must be a number, not 'A'"),
        (lambda d: {**beam(d), "tone": [1, 2j]}, SPEC, "is complex"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(counted := Counted(evaluate), spec=spec, **options)
        assert len(counted.seen) == 1
    search = cs.AskTell(**BEAM, spec=SPEC)
    with pytest.raises(ValueError, match="limit on tone"):
        search.tell([(1, 2)] * len(search.ask()))


@pytest.mark.parametrize("missing", [np.nan, None, np.inf])
def test_nan_in_an_output_of_the_spec_is_a_failure(missing):
    history = run(
        lambda d: np.nan if d["y"] > 0.9 else {**beam(d), "tone": missing} if d["y"] > 0.7 else beam(d)
    ).history
    assert np.array_equal(history.failed, history.X[:, 1] > 0.7) and history.failed.any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cs.Between(2, 1), "is empty"),
        (lambda: cs.AtLeast(np.nan), "AtLeast must be finite"),
        (lambda: cs.AtMost("2 mW"), "AtMost must be a number"),
        (lambda: run(spec={"cost": 3}), r"spec\['cost'\] must be an AtLeast"),
        (lambda: run(spec=[cs.AtMost(1)]), "spec must be a dict"),
    ],
)
def test_mistakes_are_refused_at_once(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_tables_and_plots_show_the_lines_and_the_misses():
    result = run(spec=IMPOSSIBLE)
    front, history = result.to_frame(), result.history.to_frame()
    assert (
        list(front)[5:] == ["tone", "misses", "id"] and front.misses.str.contains("(?:cost|life) by ").all()
    )
    assert (
        history.misses.str.contains("tone by") == (history.tone < 3e8)
    ).all() and "cost at most 0.2" in result._repr_html_()
    for kind in ("parallel", "scatter"):
        labels = result.plot(kind).axes[0].get_legend_handles_labels()[1]
        assert labels == ["designs that miss the spec", "spec"]
    assert any(list(line.get_ydata()) == [0.2, 0.2] for line in result.plot("convergence").axes[0].lines)


@pytest.mark.processes
def test_a_model_file(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = """
        import maoeacs_deap as cs
        variables, objectives, max_evals = {"x": cs.Real(0, 1)}, {"mass": "min"}, 300
        spec = {"load": cs.AtLeast(%s)}
        evaluate = lambda d: {"mass": d["x"], "load": 10 * d["x"]}
    """
    assert main(["solve", str(write("rod.py", model % 4)), "--seed", "1"]) == 0
    assert 4 <= float(read_csv("rod-results/front.csv")[0]["load"]) < 4.1
    assert main(["solve", str(write("stiff.py", model % 11)), "--out", "rod-results"]) == 1
    assert "None was found with load at least 11, even alone." in capsys.readouterr().out


@pytest.mark.benchmark
def test_a_line_that_weighs_little_beside_its_rival_still_shows_its_trade_off():
    def evaluate(d):  # tone's wide spread makes its shortfall weigh little
        return {"cost": d["x"], "life": d["x"], "tone": 50 * d["y"] - d["x"]}

    spec = {"cost": cs.AtMost(0.1), "tone": cs.AtMost(-0.9), "life": cs.AtMost(2)}
    result = run(evaluate, spec=spec, surrogate=True, max_evals=80)
    assert "None was found with cost at most 0.1 and tone at most -0.9 together." in result.summary()


@pytest.mark.parametrize("surrogate", [False, True])
def test_outputs_that_differ_only_in_case_stay_apart(surrogate):
    result = cs.optimize(
        lambda d: {"t": d["x"], "cost": 1 - d["x"], "T": 100 + d["x"]},
        variables={"x": cs.Real(0, 1)},
        objectives={"t": "min", "cost": "min"},
        spec={"T": cs.AtMost(50)},
        surrogate=surrogate,
        max_evals=40,
        seed=1,
    )
    assert not result.feasible and result.compromise().misses["T"] >= 50


@pytest.mark.parametrize("objectives", [("t", "cost"), ("cost", "x")])
def test_a_limit_is_never_applied_to_an_output_of_another_letter_case(objectives):
    with pytest.raises(ValueError, match="spec has a limit on T, but the evaluator returned only"):
        cs.optimize(
            lambda d: {"t": d["w"], "cost": 1 - d["w"], "x": d["w"]},
            variables={"w": cs.Real(0, 1)},
            objectives=dict.fromkeys(objectives, "min"),
            spec={"T": cs.AtMost(50)},
        )


def test_a_stored_limit_of_another_letter_case_stays_on_its_objective(tmp_path):
    arrays = dict(np.load(DATA / "formats-v4/spec.npz"))
    header = arrays["header"].tobytes().replace(b'["price", "AtMost"', b'["Price", "AtMost"')
    assert b"Price" in header
    np.savez(tmp_path / "old.npz", **arrays | {"header": np.frombuffer(header, np.uint8)})
    assert cs.Result.load(tmp_path / "old.npz").spec["price"] == cs.AtMost(60)


@pytest.mark.long
@pytest.mark.parametrize("surrogate", [False, True])
@pytest.mark.parametrize("limit", [cs.AtLeast(6), cs.AtMost(-6)], ids=str)
def test_infinity_on_a_limits_open_side_meets_it(limit, surrogate, tmp_path):
    infinity = np.inf if isinstance(limit, cs.AtLeast) else -np.inf
    result = cs.optimize(
        lambda d: {"a": d["x"], "b": 1 - d["x"], "margin": infinity if d["x"] > 0.5 else d["x"]},
        variables={"x": cs.Real(0, 1)},
        objectives={"a": "min", "b": "min"},
        spec={"margin": limit},
        surrogate=surrogate,
        max_evals=40,
        seed=1,
    )
    assert result.feasible and not result.failures and result.X.min() > 0.5
    result.save(tmp_path / "result")
    assert cs.Result.load(tmp_path / "result").compromise().outputs["margin"] == infinity
    result.plot(path=tmp_path / "front.png")
    result.explore(tmp_path / "front.html")
