"""What every strategy must do. Add a new one to `STRATEGIES`, and it runs through every feature."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from helpers import Counted, same

import maoeacs_deap as cs
from maoeacs_deap.search.strategy import Strategy
from maoeacs_deap.strategies import choice

pytestmark = pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")

GENERATIONAL = {"pop_size": 8, "max_evals": 120}
MODELLED = {"surrogate": True, "max_evals": 20}
STRATEGIES = {
    "cec2017": {**GENERATIONAL, "variant": "cec2017"},
    "paper": {**GENERATIONAL, "variant": "paper"},
    "scaled": {**GENERATIONAL, "variant": "scaled"},
    "plus": {"max_evals": 120},
    "plus-conditions": {"max_evals": 120, "conditions": {"load": [1.0, 1.1]}},
    "surrogate": MODELLED,
    "surrogate-conditions": {**MODELLED, "conditions": {"load": [1.0, 1.1]}},
    "noisy": {**MODELLED, "noisy": True},
    "toy": {**GENERATIONAL, "variant": "paper"},
}
PROBLEM = {
    "variables": {"x": cs.Real(0, 1), "y": cs.Real(0, 1), "n": cs.Integer(1, 4)},
    "objectives": {"cost": "min", "life": "max"},
    "spec": {"heat": cs.AtMost(0.9)},
    "constraints": lambda design: {"room": 0.2 - design["x"]},
    "allowed": lambda design: design["n"] != 3,
    "seed": 1,
}


def simulate(design):
    """It fails in a tenth of the box."""
    if design["y"] < 0.1:
        return np.nan
    heat = design.get("load", 1.0) * design["y"]
    return {"cost": design["x"] + 0.1 * design["n"], "life": design["x"] * design["y"], "heat": heat}


class Shrinking(Strategy):
    """A toy with a state of its own: random steps from its best designs, which get shorter as it learns."""

    step = 1.0

    def propose(self, count, context, rng):
        designs = self.operators.random_designs(count, self.held(), rng)
        if self.population is not None:
            best = rng.choice(self.population.X, count)
            designs.X = self.domain.space.nearest(best + self.step * (designs.X - best))
        return designs

    def learn(self, offspring, context):
        super().learn(offspring, context)
        self.step = 0.9 * self.step

    def save(self):
        return {"step": np.array(self.step)}

    def restore(self, population, state):
        super().restore(population, state)
        self.step = float(state.get("step", 1.0))


@pytest.fixture(params=STRATEGIES)
def name(request, monkeypatch):
    if request.param == "toy":
        monkeypatch.setattr(choice, "strategy_type", lambda *_: Shrinking)
    return request.param


def run(name, evaluate=simulate, **options):
    return cs.optimize(evaluate, **PROBLEM | STRATEGIES[name] | options)


@cache
def unbroken(name):
    return run(name)


def is_the_unbroken_run(result, name):
    return same(result, unbroken(name)) and np.array_equal(result.history.X, unbroken(name).history.X)


def test_it_spends_its_budget_on_allowed_designs_and_counts_the_failures(name):
    result = unbroken(name)
    calls = result.history.to_frame()
    assert result.evaluations == len(calls) == STRATEGIES[name]["max_evals"]
    assert set(calls["n"]) <= {1, 2, 4}
    assert result.failures == (calls["y"] < 0.1).sum()


def test_its_front_meets_the_limits_and_is_a_front(name):
    result = unbroken(name)
    front = result.to_frame()
    assert result.feasible
    assert (front["x"] >= 0.2).all()
    assert front["y"].between(0.1, 0.9 / max(STRATEGIES[name].get("conditions", {"load": [1]})["load"])).all()
    F = result.F * [1, -1]
    assert not any((other <= f).all() and (other < f).any() for f in F for other in F)


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_it_resumes_to_the_unbroken_run_and_repeats_no_call(name, error, tmp_path):
    budget = STRATEGIES[name]["max_evals"]
    stop = 3 * budget // 4 if error is OSError else 5
    with pytest.raises((cs.Interrupted, cs.EvaluationError)):
        run(name, Counted(simulate, stop, error), checkpoint=tmp_path / "c")
    counted = Counted(simulate)
    assert is_the_unbroken_run(run(name, counted, checkpoint=tmp_path / "c"), name)
    assert len(counted.seen) == budget - stop
    assert same(cs.Result.load(tmp_path / "c"), unbroken(name))


def test_parallel_workers_give_the_same_run(name):
    with ThreadPoolExecutor(3) as threads:
        assert is_the_unbroken_run(run(name, executor=threads), name)


def test_asynchronous_workers_spend_the_same_budget(name):
    with ThreadPoolExecutor(3) as threads:
        result = run(name, executor=threads, asynchronous=True)
    assert result.evaluations == len(result.history) == STRATEGIES[name]["max_evals"]


def test_ask_and_tell_give_the_same_run_though_it_is_saved_and_loaded(name, tmp_path):
    search = cs.AskTell(**PROBLEM | STRATEGIES[name])
    while not search.done:
        search.tell([simulate(design) for design in search.ask()])
        search.save(tmp_path / "c")
        search = cs.AskTell.load(
            tmp_path / "c", constraints=PROBLEM["constraints"], allowed=PROBLEM["allowed"]
        )
    assert is_the_unbroken_run(search.result(), name)


def test_known_evaluations_cost_nothing_and_count_alike_from_a_result_and_its_table(name, tmp_path):
    earlier = unbroken(name)
    earlier.history.to_csv(tmp_path / "history.csv")
    options = {"max_evals": STRATEGIES[name]["max_evals"] // 5, "seed": 2}
    result = run(name, known=earlier, **options)
    assert result.evaluations == options["max_evals"]
    assert np.array_equal(result.history.X[: len(earlier.history)], earlier.history.X)
    assert same(run(name, known=tmp_path / "history.csv", **options), result)


def test_an_open_search_takes_results_in_any_order_and_goes_on_from_its_file(name, tmp_path):
    options = {"surrogate": False, "variant": "plus", **PROBLEM, **STRATEGIES[name], "max_evals": 20}
    in_memory = cs.Optimizer(**options)
    for _ in range(4):
        on_disk = cs.Optimizer(**options, checkpoint=tmp_path / "c")
        trials = in_memory.ask(5)
        assert on_disk.ask(5) == trials
        for trial in reversed(trials):
            in_memory.tell(trial.id, simulate(trial.variables))
            on_disk.tell(trial.id, simulate(trial.variables))
    assert in_memory.ask() == on_disk.ask() == []
    assert same(on_disk.result(), in_memory.result())
