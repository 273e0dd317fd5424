import array
import functools
import random

import numpy as np
import pytest
from deap import tools
from helpers import CONTAINERS, VARIANTS, Counted, hand_toolbox, plane

import maoeacs_deap as cs


def evolve(toolbox, max_evals=400, **options):
    random.seed(1)
    return cs.eaMaOEACS(toolbox.population(n=21), toolbox, max_evals, **{"delta": 0.5, **options})


def genes(population):
    return [list(individual) for individual in population]


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_valid_population(container):
    toolbox = hand_toolbox(container)
    random.seed(1)
    given = toolbox.population(n=21)
    cls = type(given[0])
    population, logbook = cs.eaMaOEACS(given, toolbox, 400, delta=0.5)
    assert population is given and len({id(individual) for individual in population}) == 21
    assert all(type(one) is cls and one.fitness.values == plane(one) for one in population)
    assert genes(population) == genes(evolve(hand_toolbox())[0])
    assert sum(logbook.select("nevals")) == logbook[-1]["evals"] == 400


def test_single_precision_genes_may_sit_on_a_bound():
    toolbox = hand_toolbox(array.array, typecode="f", up=0.1)
    toolbox.decorate("mate", lambda function: lambda *a, **k: function(*a, **k))
    population, _ = evolve(toolbox, 2000)
    assert max(map(max, population)) == np.float32(0.1)


@pytest.mark.long
@pytest.mark.parametrize("make", [hand_toolbox, lambda: cs.make_toolbox(cs.problems.get("MaF9", 5))])
@pytest.mark.parametrize("alias", ["mate", "mutate", "exploit", "select", "evaluate", "map", "clone"])
def test_a_decorated_registration_is_called(alias, make):
    calls, toolbox = [], make()

    def counting(function):
        @functools.wraps(function)
        def wrapper(*arguments, **keywords):
            calls.append(keywords)
            return function(*arguments, **keywords)

        return wrapper

    toolbox.decorate(alias, counting)
    population, logbook = evolve(toolbox)
    assert len(calls) >= len(logbook) - 1
    assert all(one.fitness.values == make().evaluate(one) for one in population)
    if alias == "evaluate":
        assert len(calls) == 400
    if alias == "exploit":
        assert 0 < calls[0]["progress"] < calls[-1]["progress"] < 1
    if alias in ("select", "evaluate", "map", "clone"):
        assert genes(population) == genes(evolve(make())[0])


@pytest.mark.parametrize("disguised", [False, True])
def test_any_deap_mutation_can_exploit(disguised):
    toolbox = hand_toolbox()
    toolbox.register("exploit", tools.mutPolynomialBounded, eta=5, low=0.0, up=1.0, indpb=1.0)
    if disguised:
        toolbox.decorate("exploit", lambda function: lambda *a, **k: function(*a, **k))
    assert genes(evolve(toolbox)[0]) != genes(evolve(hand_toolbox())[0])


def test_a_replaced_selection_decides_even_with_copies_and_repeats():
    toolbox = hand_toolbox()
    toolbox.register("select", lambda pool, k: [toolbox.clone(max(pool, key=sum))] * k)
    population, _ = evolve(toolbox)
    assert all(individual == population[0] for individual in population) and sum(population[0]) > 4


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("evaluate", [plane, cs.problems.get("MaF13", 3)])
def test_attributes_are_inherited_as_deep_copies(container, evaluate):
    toolbox = hand_toolbox(container)
    toolbox.register("evaluate", evaluate)
    toolbox.register("mate", lambda a, b: (a, b))
    toolbox.register("mutate", cs.mutPolynomial, eta=1e9, low=0, up=1, indpb=0.2)
    population = toolbox.population(n=20)
    for individual in population:
        individual.founder = [individual[0]]
    cs.eaMaOEACS(population, toolbox, 400, delta=0.0, variant="cec2017")
    assert all(one.founder[0] == pytest.approx(one[0], abs=1e-5) for one in population)
    assert len({id(one.founder) for one in population}) == 20


def test_stats_hall_of_fame_and_verbose(capsys):
    toolbox, counted, best = hand_toolbox(weights=(1, -1, -1)), Counted(), tools.HallOfFame(1)
    toolbox.register("evaluate", counted)
    stats = tools.MultiStatistics(first=tools.Statistics(lambda individual: individual[0]))
    stats.register("max", max)
    population, logbook = evolve(toolbox, stats=stats, halloffame=best, verbose=True)
    assert best[0][0] == max(x[0] for x in counted.seen)
    assert logbook.chapters["first"][-1]["max"] == max(one[0] for one in population)
    assert logbook.select("gen") == list(range(len(logbook)))
    assert logbook[-1]["ideal"][0] > logbook[-1]["nadir"][0], "they are in the user's signs"
    assert "corners" in (output := capsys.readouterr().out) and "first" in output


def test_evaluated_individuals_cost_nothing():
    toolbox, counted = hand_toolbox(), Counted()
    population, _ = evolve(toolbox)
    toolbox.register("evaluate", counted)
    _, logbook = cs.eaMaOEACS(population, toolbox, 50)
    assert logbook[0]["nevals"] == 0 and len(counted.seen) == 50


@pytest.mark.parametrize("pop_size", [10, 35])
def test_the_population_may_be_larger_or_smaller_than_pop_size(pop_size):
    population, _ = evolve(hand_toolbox(np.ndarray), pop_size=pop_size)
    assert len(population) == pop_size and all(isinstance(one, np.ndarray) for one in population)


def test_the_phase_switches_once_after_the_learning_period():
    phases = evolve(hand_toolbox(), switch_threshold=1e9, learning_period=7)[1].select("phase")
    assert phases == [1] * 7 + [2] * (len(phases) - 7)
    logbook = evolve(hand_toolbox(), switch_threshold=0, learning_period=1, variant="cec2017")[1]
    assert set(logbook.select("phase")) == {1}


def test_probabilities_of_zero_leave_the_genes_alone():
    toolbox, counted = hand_toolbox(), Counted()
    toolbox.register("evaluate", counted)
    evolve(toolbox, delta=0, cxpb=0, mutpb=0, variant="cec2017")
    assert len(set(map(tuple, counted.seen))) == 21


@pytest.mark.parametrize("returns", [lambda one: None, lambda one: one, lambda one: (one,)])
def test_repair_runs_before_every_evaluation(returns):
    def repair(individual):
        individual[:] = np.clip(individual, 0.2, 0.8).tolist()
        return returns(individual)

    toolbox, counted = hand_toolbox(), Counted()
    toolbox.register("evaluate", counted)
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=1, indpb=0.5)
    with pytest.raises(ValueError, match="toolbox.mate, mutate.* outside its bounds"):
        evolve(toolbox)
    counted.seen.clear()
    toolbox.register("repair", repair)
    evolve(toolbox)
    assert (np.min(counted.seen), np.max(counted.seen)) == (0.2, 0.8)


@pytest.mark.parametrize("alias", ["evaluate", "mate", "mutate"])
def test_a_missing_registration_is_named(alias):
    toolbox = hand_toolbox()
    toolbox.unregister(alias)
    with pytest.raises(ValueError, match=f"no registration for '{alias}'"):
        evolve(toolbox)


def test_wrong_registrations_are_named():
    for alias, function, keywords, message in [
        ("mate", cs.cxSBX, {"low": 0, "up": 1}, "toolbox.mate .* 'eta'"),
        ("mutate", lambda individual: individual, {}, "toolbox.mutate must return a tuple"),
        ("select", lambda pool, k: pool[:3], {}, "returned 3 individuals when asked for 21"),
        ("map", lambda function, items: [], {}, "map returned 0 results"),
    ]:
        toolbox = hand_toolbox()
        toolbox.register(alias, function, **keywords)
        with pytest.raises((TypeError, ValueError), match=message):
            evolve(toolbox)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_variant_comes_from_the_selection_or_the_argument(variant):
    toolbox = hand_toolbox()
    toolbox.register("select", cs.selDSA, variant=variant)
    assert genes(evolve(toolbox)[0]) == genes(evolve(hand_toolbox(), variant=variant)[0])
    with pytest.raises(ValueError, match="registered with"):
        evolve(toolbox, variant="paper" if variant != "paper" else "plus")
