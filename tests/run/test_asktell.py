"""`AskTell`, beyond what tests/strategies/test_contract.py asks of it."""

from inspect import signature

import pytest
from helpers import BOX, plane, same

import maoeacs_deap as cs


@pytest.mark.parametrize("history", [True, False])
@pytest.mark.parametrize(("up", "size"), [([2], 3), ([3], 4), ([2, 9], 3), ([3, 9], 4), ([4, 99, 99], 5)])
def test_equal_results_of_two_generations_are_accepted(up, size, history):
    options = {"integer": range(len(up)), "pop_size": size, "max_evals": 300, "history": history}
    search = cs.AskTell(0, up, (-1, -1), seed=1, **options)
    while not search.done:
        search.tell([(x[0], -x[0]) for x in search.ask()])
    assert search.evaluations == 300


@pytest.mark.parametrize("history", [True, False])
def test_the_last_results_are_refused_for_other_designs_of_a_smooth_problem(history):
    search = cs.AskTell([0, 0], 1, (-1, -1), pop_size=10, history=history, seed=1)
    search.tell(stale := [(a, 1 - a + b) for a, b in search.ask()])
    assert len(search.ask()) == 10
    with pytest.raises(ValueError, match="were told last"):
        search.tell(list(stale))
    assert search.evaluations == 10


@pytest.mark.long
def test_patience_ends_it_where_it_ends_optimize():
    options = {**BOX, "max_evals": 20_000, "patience": 300, "seed": 1}
    search = cs.AskTell(**options)
    while not search.done:
        search.tell([plane(x) for x in search.ask()])
    assert search.result().stopped_by == "converged"
    assert same(search.result(), cs.optimize(plane, **options))
    with pytest.raises(RuntimeError, match="the patience is spent"):
        search.ask()


def test_a_problem_and_an_estimate_must_be_given_again_on_loading(tmp_path):
    problem = cs.problems.get("MaF9", 3)  # which has a repair
    options = {"max_evals": 12, "seed": 1, "estimate": problem, "estimate_evals": 100}
    search = cs.AskTell(problem=problem, **options)
    while not search.done:
        search.tell(problem.evaluate(search.ask()))
        search.save(tmp_path / "c")
        search = cs.AskTell.load(tmp_path / "c", problem=problem, estimate=problem)
    assert same(search.result(), cs.optimize(problem, **options))
    with pytest.raises(cs.FileFormatError, match="a function as estimate"):
        cs.AskTell.load(tmp_path / "c", problem=problem)
    with pytest.raises(cs.FileFormatError, match="a function as repair"):
        cs.AskTell.load(tmp_path / "c", estimate=problem)


def test_it_takes_every_argument_of_optimize_that_is_not_about_calling_the_evaluator():
    about_calls = {
        "evaluate",
        "vectorized",
        "map",
        "workers",
        "executor",
        "asynchronous",
        "timeout",
        "on_error",
    }
    about_the_loop = {"checkpoint", "callback", "time_limit", "progress", "verbose"}
    lacking = signature(cs.optimize).parameters.keys() - signature(cs.AskTell).parameters.keys()
    assert lacking == about_calls | about_the_loop
