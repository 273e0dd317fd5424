"""Every accepted form of result gives the same record, through every entry point."""

import collections
import decimal

import gest_api.vocs
import numpy as np
import pandas as pd
import pytest
from helpers import hand_toolbox

import maoeacs_deap as cs
from maoeacs_deap.cli import main
from maoeacs_deap.integrations.gest import MaOEACSGenerator

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
BOX = {"low": [0, 0], "up": [1, 1], "weights": (-1, 1)}
X = np.array([[0.125, 0.5], [0.25, 0.75], [0.5, 0.25], [0.75, 1.0], [0.875, 0.125]])
FAILS = 2  # the row of the design that fails
Backwards = collections.namedtuple("Backwards", "f2 f1")

# Each makes a result of the objectives a and b, and of the other output c if the form has room for one.
LABELLED = {
    "dict": lambda a, b, c: {"mass": c, "f2": b, "f1": a},
    "other case": lambda a, b, c: {"F2": b, "mass": c, "F1": a},
    "Series": lambda a, b, c: pd.Series({"f2": b, "f1": a, "mass": c}),
    "one-row DataFrame": lambda a, b, c: pd.DataFrame([{"f2": b, "f1": a, "mass": c}]),
    "record": lambda a, b, c: np.array([(b, c, a)], [("f2", float), ("mass", float), ("f1", float)])[0],
    "NumPy scalars": lambda a, b, c: {"f1": np.float32(a), "f2": np.array([b]), "mass": np.float32(c)},
}
FORMS = LABELLED | {
    "tuple": lambda a, b, c: (a, b),
    "list": lambda a, b, c: [a, b],
    "array": lambda a, b, c: np.array([a, b]),
    "row": lambda a, b, c: np.array([[a, b]]),
    "column": lambda a, b, c: np.array([[a], [b]]),
    "masked array": lambda a, b, c: np.ma.array([a, b]),
    "named tuple": lambda a, b, c: Backwards(b, a),
    "unlabelled Series": lambda a, b, c: pd.Series([a, b]),
    "texts and decimals": lambda a, b, c: [str(a), decimal.Decimal(b)],
}
FAILURES = {
    "NaN": np.nan,
    "infinity": np.inf,
    "one NaN": (np.nan, 1.0),
    "one None": {"f1": None, "f2": 1.0},
    "pandas' NA": (pd.NA, 1.0),
    "masked": np.ma.masked,
    "the word": "Failed",
    "the word in a cell": {"f1": "failed", "f2": ""},
    "exception": OSError("no licence"),
}


def truth(x):
    return float(x[0] + x[1]), float(x[0] * x[1]), float(4 * x[0])


def limit(x):
    return [float(x[1] - 0.5)]


def by_optimize(evaluate, **options):
    return cs.optimize(evaluate, **BOX, initial=X, pop_size=5, max_evals=5, **options)


def vectorized(evaluate, **options):
    def evaluate_all(X):
        results = list(map(evaluate, X))
        return tuple(map(list, zip(*results))) if options.get("constraints") else results

    return by_optimize(evaluate_all, vectorized=True, **options)


def by_a_map(evaluate, **options):
    return by_optimize(evaluate, map=lambda function, items: list(map(function, items)), **options)


def by_a_toolbox(evaluate, **options):
    toolbox, seen = hand_toolbox(weights=BOX["weights"]), []
    toolbox.register("evaluate", evaluate)
    population = list(map(type(toolbox.individual()), X.tolist()))
    cs.eaMaOEACS(population, toolbox, 5, callback=seen.append, **options)
    return seen[-1]


def by_asktell(evaluate, **options):
    search = cs.AskTell(**BOX, initial=X, pop_size=5, max_evals=5, **options)
    search.tell(list(map(evaluate, search.ask())))
    return search.result()


def by_asktell_in_parts(evaluate, **options):
    search = cs.AskTell(**BOX, initial=X, pop_size=5, max_evals=5, **options)
    for x in search.ask()[::-1]:
        result = evaluate(x)
        search.tell(*([part] for part in (result if options.get("constraints") else [result])), X=x)
    return search.result()


def by_tell(evaluate, **options):
    search = cs.Optimizer(**BOX, initial=X, **options)
    for trial in search.ask(5)[::-1]:
        search.tell(trial.id, evaluate(trial.x))
    return search.result()


def by_add(evaluate, **options):
    search = cs.Optimizer(**BOX, **options)
    for x in X:
        search.add(x, evaluate(x))
    return search.result()


def as_known(evaluate):
    return cs.Optimizer(**BOX, known=(X, list(map(evaluate, X)))).result()


ENTRIES = [by_optimize, vectorized, by_a_map, by_a_toolbox, by_asktell, by_asktell_in_parts, by_tell, by_add]


def assert_is_the_record(result, has_mass, is_constrained=False):
    frame, (a, b, c) = result.history.to_frame(), np.transpose(list(map(truth, X)))
    ok = np.arange(5) != FAILS
    assert frame.id.tolist() == list(range(5)) and np.array_equal(frame[["x1", "x2"]], X)
    assert frame.status.tolist() == np.where(ok, "ok", "failed").tolist()
    for name, values in [("f1", a), ("f2", b), ("mass", c)][: 2 + has_mass]:
        assert np.array_equal(frame[name], np.where(ok, values, np.nan), equal_nan=True), name
    violation = np.maximum(X[:, 1] - 0.5, 0) * is_constrained
    assert frame.violation.tolist() == np.where(ok, violation, np.inf).tolist()
    assert list(frame)[9:] == ["g1"] * is_constrained + ["mass"] * has_mass


def evaluator(form, failure=np.nan):
    return lambda x: failure if list(x) == X[FAILS].tolist() else FORMS[form](*truth(x))


@pytest.mark.long
@pytest.mark.parametrize("entry", [*ENTRIES, as_known])
@pytest.mark.parametrize(
    ("form", "failure"), [(form, "NaN") for form in FORMS] + [("dict", failure) for failure in FAILURES]
)
def test_every_form_gives_the_same_record_through_every_entry_point(entry, form, failure):
    result = entry(evaluator(form, FAILURES[failure]))
    assert_is_the_record(result, form in LABELLED)
    if failure == "exception":
        assert result.history.to_frame().error[FAILS] == "OSError: no licence"


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("form", ["tuple", "dict", "Series"])
def test_so_do_constraints_that_come_with_the_results(entry, form):
    result = entry(lambda x: (evaluator(form)(x), limit(x)), constraints=True)
    assert_is_the_record(result, form in LABELLED, is_constrained=True)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("missing", [np.nan, None, "failed", np.inf])
def test_so_does_an_output_of_the_spec_as_text(entry, missing):
    def evaluate(x):
        a, b, c = truth(x)
        return {"f1": a, "f2": b, "mass": missing if list(x) == X[FAILS].tolist() else str(c)}

    result = entry(evaluate, spec={"mass": cs.AtMost(1)})
    assert result.history.failed.tolist() == [False, False, True, False, False]
    assert result.feasible and result.to_frame().mass.tolist() == [0.5, 1.0]


@pytest.mark.parametrize("form", FORMS)
def test_a_model_reads_them_too(form):
    F, _ = cs.Model(evaluator(form, "failed"), **BOX).assess(X)
    assert np.isnan(F[FAILS]).all() and np.delete(F, FAILS, 0).tolist() == [
        list(truth(x)[:2]) for x in np.delete(X, FAILS, 0)
    ]


def table():
    frame = pd.DataFrame([dict(zip(["f1", "f2", "mass"], truth(x))) for x in X]).astype(object)
    frame.loc[FAILS] = ["failed", None, None]
    return frame.iloc[:, ::-1]


@pytest.mark.parametrize(
    "form",
    [lambda frame: frame, lambda frame: frame.to_dict("list"), lambda frame: frame.to_records(index=False)],
    ids=["DataFrame", "columns", "record array"],
)
def test_so_do_whole_tables(form):
    search = cs.AskTell(**BOX, initial=X, pop_size=5, max_evals=5)
    search.tell(form(table()))
    known = cs.Optimizer(**BOX, known=form(table().assign(x1=X[:, 0], x2=X[:, 1])))
    for result in (by_optimize(lambda X: form(table()), vectorized=True), search.result(), known.result()):
        assert_is_the_record(result, has_mass=True)


def test_so_do_the_command_line_and_the_gest_generator(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cs.Result, "plot", lambda *arguments: None)
    monkeypatch.setattr(cs.Result, "explore", lambda *arguments, **options: None)
    write("model.py", "low, up, weights = [0, 0], [1, 1], (-1, 1)")
    cs.Optimizer(**BOX, initial=X, checkpoint="model-results/checkpoint.npz").ask(5)
    table().assign(id=range(5)).to_csv("sheet.csv", index=False)
    assert main(["tell", "model.py", "sheet.csv"]) == 0
    assert_is_the_record(cs.Result.load("model-results/checkpoint.npz"), has_mass=True)

    variables, objectives = {"x1": [0, 1], "x2": [0, 1]}, {"f1": "MINIMIZE", "f2": "MAXIMIZE"}
    generator = MaOEACSGenerator(
        gest_api.vocs.VOCS(variables=variables, objectives=objectives, observables={"mass"})
    )
    generator.ingest(table().assign(x1=X[:, 0], x2=X[:, 1]).to_dict("records"))
    assert_is_the_record(generator.optimizer.result(), has_mass=True)


def test_an_equality_is_recorded_exactly_and_apart_from_the_constraints():
    frame = by_optimize(
        evaluator("tuple"), constraints=limit, equalities=lambda x: 1e-30 * x[0]
    ).history.to_frame()
    assert list(frame)[9:] == ["h1", "g1"] and frame.h1.tolist() == (1e-30 * X[:, 0]).tolist()


def test_a_constraint_of_minus_infinity_is_met():
    result = by_optimize(lambda x: x, constraints=lambda x: [-np.inf if x[0] < 0.6 else np.inf])
    assert result.history.violation.tolist() == [0, 0, 0, np.inf, np.inf]


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("is_vectorized", [False, True])
def test_a_toolbox_gives_a_deap_loop_its_equalities_as_constraints(paired, is_vectorized):
    def g(x):
        return x[..., 1] - 0.5

    toolbox = cs.make_toolbox(
        lambda x: (x, g(x)) if paired else x,
        **BOX,
        constraints=paired or g,
        equalities=lambda x: x[..., 0] - 0.25,
        tolerance=0.125,
        vectorized=is_vectorized,
    )
    individual = toolbox.individual()
    individual.fitness.values = toolbox.evaluate([0.5, 0.75])
    assert individual.fitness.violation == 0.125 + 0.25
    assert paired or np.ravel(toolbox.constraints([0.5, 0.75])).tolist() == [0.125, -0.375, 0.25]
