"""A user's pymoo problem, wherever one of ours is accepted."""

import numpy as np
import pytest
from helpers import read_csv
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.problems import get_problem

import maoeacs_deap as cs
from maoeacs_deap.cli import main

FILE = """
    import numpy as np
    from pymoo.core.problem import ElementwiseProblem

    class Line(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"], out["H"] = [x[0], x[1]], [0.2 - x[0]], [x[0] + x[1] - 1]

        def _calc_pareto_front(self):
            return np.linspace([0.2, 0.8], [1, 0], 30)

    problem = Line(n_var=2, n_obj=2, n_ieq_constr=1, n_eq_constr=1, xl=0, xu=1)
    make = lambda m: problem
"""


class Plane(Problem):
    """Minimise x, with x1 >= 0.2 and sum(x) = 1 where these are switched on."""

    def __init__(self, G=1, H=1, **options):
        super().__init__(n_var=3, n_obj=3, n_ieq_constr=G, n_eq_constr=H, xl=0, xu=1, **options)
        self.designs = 0

    def _evaluate(self, x, out):
        self.designs += len(np.atleast_2d(x))
        out["F"] = x if self.n_eq_constr else np.stack([x[..., 0], x[..., 1], 2 - x.sum(axis=-1)], axis=-1)
        if self.n_ieq_constr:
            out["G"] = 0.2 - x[..., 0]
        if self.n_eq_constr:
            out["H"] = x.sum(axis=-1) - 1


def violation(original, X):
    out = original.evaluate(np.array(X), return_values_of=["G", "H"], return_as_dictionary=True)
    return np.maximum(out["G"], 0).sum(axis=1) + np.maximum(np.abs(out["H"]) - 1e-4, 0).sum(axis=1)


forms = pytest.mark.parametrize(
    "form",
    [{"G": G, "H": H, "elementwise": e} for G in (0, 1) for H in (0, 1) for e in (False, True)],
    ids=str,
)


@pytest.mark.long
@forms
def test_optimize_meets_the_constraints_with_one_evaluation_a_design(form):
    original = Plane(**form)
    result = cs.optimize(original, pop_size=20, max_evals=1000, seed=1)
    assert original.designs == result.evaluations == 1000
    assert len(result.X) >= 10
    assert not violation(original, result.X).any()
    assert np.array_equal(result.F, original.evaluate(result.X, return_values_of=["F"]))


def test_the_surrogate_search_spends_no_evaluation_on_the_equalities():
    original = Plane()
    result = cs.optimize(original, surrogate=True, max_evals=40, seed=1)
    assert original.designs == 40
    assert not violation(original, result.X).any()


def test_a_run_is_that_of_the_same_benchmark_by_name():
    sizes = {"variant": "cec2017", "pop_size": 20, "max_evals": 1000, "seed": 1}
    theirs = cs.optimize(get_problem("c2dtlz2", n_var=12, n_obj=3), **sizes)
    assert np.array_equal(theirs.X, cs.optimize(cs.problems.get("C2-DTLZ2", 3), **sizes).X)


@pytest.mark.processes
def test_a_run_resumes_and_takes_workers_and_a_tolerance(tmp_path):
    options = {"pop_size": 20, "max_evals": 400, "seed": 1, "tolerance": 0.1}
    whole = cs.optimize(Plane(), **options)
    assert 0.01 < np.abs(whole.X.sum(axis=1) - 1).max() <= 0.1
    options["checkpoint"] = tmp_path / "run.npz"
    cs.optimize(Plane(), **options, callback=lambda result: result.evaluations >= 200)
    assert np.array_equal(cs.optimize(Plane(), **options, workers=2).X, whole.X)


@pytest.mark.long
@forms
@pytest.mark.parametrize("is_decorated", [False, True])
def test_a_toolbox_keeps_the_constraints(form, is_decorated):
    original = Plane(**form)
    toolbox = cs.make_toolbox(original)
    if is_decorated:
        toolbox.decorate("evaluate", lambda evaluate: lambda individual: evaluate(individual))
    population = toolbox.population(n=20)
    cs.eaMaOEACS(population, toolbox, 600)
    assert original.designs == 600
    violations = violation(original, population)
    assert [getattr(one, "violation", 0) for one in population] == pytest.approx(violations)
    assert violations.min() < 0.01


@pytest.mark.parametrize(("G", "H"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_an_optimizer_is_told_what_pymoo_returns(G, H):
    original = Plane(G, H)
    search = cs.Optimizer(problem=original, variant="plus", pop_size=10, seed=1)
    for _ in range(20):
        for trial in search.ask(10):
            out = original.evaluate(np.array([*trial.variables.values()]), return_as_dictionary=True)
            search.tell(trial.id, out["F"], constraints=out.get("G"), equalities=out.get("H"))
    assert original.designs == 200
    assert not violation(original, search.result().X).any()


def test_monte_carlo_counts_the_constraints():
    result = cs.optimize(Plane(H=0), pop_size=10, max_evals=500, seed=1)
    design = result.design(int(result.X[:, 0].argmin()))
    copies = cs.monte_carlo(Plane(H=0), result, design, scatter={"x1": 0.1}, runs=400)
    assert 0.4 < copies.rate < 0.7


def test_mixed_variables_arrive_as_pymoo_gives_them():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            assert (type(x["n"]), type(x["on"])) == (int, bool)
            out["F"] = [x["r"] + {"a": 1, "b": 0}[x["c"]] + x["on"], x["n"] - x["r"]]

    kinds = {"r": variable.Real(bounds=(0, 1)), "n": variable.Integer(bounds=(2, 5))}
    kinds |= {"on": variable.Binary(), "c": variable.Choice(options=["a", "b"])}
    best = cs.optimize(Mixed(vars=kinds, n_obj=2), max_evals=1000, seed=1).compromise().variables
    assert (best["n"], best["on"], best["c"]) == (2, False, "b")


@pytest.mark.parametrize("space", [{"vtype": int, "xl": 0, "xu": 1}, {"vtype": bool}])
def test_whole_numbers_arrive_in_their_type(space):
    class Counting(Problem):
        def _evaluate(self, X, out):
            assert X.dtype == space["vtype"]
            out["F"] = np.column_stack([X.sum(axis=1), -X.sum(axis=1)])

    result = cs.optimize(Counting(n_var=4, n_obj=2, **space), pop_size=10, max_evals=500, seed=1)
    assert {*result.F[:, 0]} == {0, 1, 2, 3, 4}


def test_only_a_users_own_front_counts_unasked():
    original = get_problem("zdt1")
    assert not cs.problems.from_pymoo(original).has_front
    given = cs.problems.from_pymoo(original, front=original.pareto_front())
    assert np.array_equal(given.front(), original.pareto_front())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (Plane, "Plane is a class of pymoo problems"),
        (Problem(n_var=2, n_obj=2), "needs the bounds xl and xu"),
    ],
)
def test_what_is_no_whole_problem_is_refused(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cs.optimize(given)


@pytest.mark.processes
@pytest.mark.usefixtures("no_pictures")
def test_the_command_line_takes_one(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write("line.py", FILE)
    assert main(["solve", "line.py", "--max-evals", "500", "--seed", "1"]) == 0
    X = np.array([[row["x1"], row["x2"]] for row in read_csv("line-results/front.csv")], float)
    assert X[:, 0].min() >= 0.2
    assert X.sum(axis=1) == pytest.approx(1, abs=1.01e-4)

    study = ["run", "--objectives", "2", "--max-evals", "2000", "--runs", "1", "--problems"]
    assert main([*study, "line.py:make"]) == 0
    (row,) = read_csv("results/runs.csv")
    assert row["problem"] == "Line"
    F = cs.read_table("results/runs/cec2017/Line_m2/run01.csv").values[:, 2:]
    assert float(row["igd"]) == pytest.approx(cs.indicators.igd(F, np.linspace([0.2, 0.8], [1, 0], 30)))
    assert main([*study, "pymoo.problems.many:DTLZ2"]) == 2
    assert "give an instance" in capsys.readouterr().err


def test_pymoo_is_not_imported_unless_it_is_used(python):
    code = "import sys, maoeacs_deap as cs; cs.make_toolbox(cs.problems.get('CWDV'))\n"
    code += "print('pymoo' in sys.modules)"
    assert python("-c", code).stdout.strip() == "False"
