"""`AskTell` tells results that are equal by chance from those that are told twice by mistake."""

import pytest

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
