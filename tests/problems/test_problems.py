import sys

import moocore
import numpy as np
import pytest
from helpers import cases

import maoeacs_deap as cs
from maoeacs_deap import indicators, problems


def instance(case):
    return f"{case['problem']}-{case['m']}"


@pytest.mark.parametrize("case", cases("maf_values"), ids=instance)
def test_values_match_the_competition(case):
    problem, X = problems.get(case["problem"], case["m"]), np.array(case["X"])
    assert (problem.low.tolist(), problem.up.tolist()) == (case["low"], case["up"])
    F = problem.evaluate(X)
    np.testing.assert_allclose(F, case["F"], rtol=1e-7)
    assert X.tolist() == case["X"]
    assert [problem(x) for x in case["X"]] == list(map(tuple, F)), "a row must not depend on its batch"


@pytest.mark.parametrize("case", cases("maf_fronts"), ids=instance)
def test_fronts_match_the_competition(case):
    front = problems.get(case["problem"], case["m"]).front()
    assert len(front) == case["points"]
    for statistic in ("mean", "min", "max"):
        np.testing.assert_allclose(getattr(front, statistic)(axis=0), case[statistic], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("case", cases("maf9_invalid"), ids=lambda case: case["m"])
def test_maf9_redraws_exactly_the_invalid_points(case):
    problem, X = problems.get("MaF9", case["m"]), np.array(case["X"])
    assert problem.invalid(X).tolist() == case["invalid"]
    problem.repair_rows(X, np.random.default_rng(1))
    assert (np.array(case["X"]) != X).any(axis=1).tolist() == case["invalid"]
    assert not problem.invalid(X).any()
    assert not problem.invalid([problem.repair(list(x))[0] for x in case["X"]]).any()


def test_a_run_of_maf9_keeps_only_valid_points():
    problem = problems.get("MaF9", 10)
    result = cs.optimize(problem, max_evals=20_000, seed=1)
    assert not problem.invalid(result.population).any()
    assert np.array_equal(problem.evaluate(result.X), result.F)


@pytest.mark.parametrize("name", problems.MAF_NAMES)
@pytest.mark.parametrize("m", [2, 4, 20])
def test_other_objective_counts(name, m):
    if m == 2 and name in ("MaF8", "MaF9", "MaF13"):
        with pytest.raises(ValueError, match="at least 3"):
            problems.get(name, m)
        return
    problem = problems.get(name, m)
    F, front = problem.evaluate([problem.low, problem.up]), problem.front()
    assert F.shape == (2, m) and front.shape[1] == m and 0 < len(front) <= 20_000
    assert np.isfinite(F).all() and np.isfinite(front).all()


def test_a_front_cannot_be_spoilt_by_its_user():
    problems.get("MaF1", 3).front()[:] = 7
    assert problems.get("MaF1", 3).front().max() < 1


def test_car_problems_at_points_worked_by_hand():
    np.testing.assert_allclose(problems.get("cwdv")([1] * 5), [1661.7078225, 8.3046, 0.0708])
    by_hand = [29.05001, 0.695372, 0.1910864 / 0.32, 0.1852162 / 0.32, 0.268893 / 0.32]
    by_hand += [(27.19031 + 25.97218 + 32.0095) / 96, 4.03 / 4, 9.23325 / 9.9, 15.118 / 15.7]
    np.testing.assert_allclose(problems.get("CSIP")([1] * 7), by_hand)


@pytest.mark.benchmark
def test_cwdv_reaches_the_front_of_tanabe_and_ishibuchi(shared):
    front = np.loadtxt(shared / "cwdv_front.dat")
    results = [cs.optimize(problems.get("CWDV"), seed=seed) for seed in range(10)]
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    sets, front = [(result.F - low) / span for result in results], (front - low) / span
    assert results[0].evaluations == 24_000
    assert np.mean([indicators.igd(F, front) for F in sets]) < 0.05
    assert (
        1.02 < np.mean([indicators.hypervolume(F, 1.1) for F in sets]) < moocore.hypervolume(front, ref=1.1)
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("MaF16", 5), "unknown problem 'MaF16'.*MaF1, .*CSIP"),
        (("MaF1",), "needs n_obj"),
        (("MaF1", 1), "at least 2"),
        (("MaF1", 51), "limit of 50"),
        (("CWDV", 5), "has 3 objectives"),
        (("CWDV/5",), "has 3 objectives"),
        (("RE31", 5), "has 3 objectives"),
        (("MaF8/8", 5), "has 8 objectives"),
        (("DTLZ2",), "needs n_obj"),
        (("DTLZ2", 2), "at least 3"),
        ((None,), "unknown problem None"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(ValueError, match=message):
        problems.get(*arguments)


@pytest.mark.parametrize(
    ("arguments", "wanted"),
    [
        (("maf8/8",), "<MaF8: 2 variables, 8 objectives>"),
        (("MaF8/8", 8), "<MaF8: 2 variables, 8 objectives>"),
        (("dtlz2", 4), "<DTLZ2: 13 variables, 4 objectives>"),
        (("WFG4/4",), "<WFG4: 16 variables, 4 objectives>"),
        (("RE34",), "<RE34: 5 variables, 3 objectives>"),
    ],
)
def test_the_command_lines_names_are_known(arguments, wanted):
    assert repr(problems.get(*arguments)) == wanted


def test_names_need_no_other_library_and_the_others_name_their_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    monkeypatch.setitem(sys.modules, "jmetal", None)
    made = [problems.get(name, 5 if name in problems.MAF_NAMES else None) for name in problems.NAMES]
    assert tuple(problem.name for problem in made) == problems.NAMES
    with pytest.raises(ValueError, match=r"DTLZ2 needs pymoo.*\[rivals\]"):
        problems.get("DTLZ2/4")
    with pytest.raises(ValueError, match=r"RE31 needs jMetalPy.*\[few\]"):
        problems.get("RE31")


def test_wrong_number_of_variables():
    with pytest.raises(ValueError, match="14 variables"):
        problems.get("MaF1", 5).evaluate(np.zeros((3, 13)))
