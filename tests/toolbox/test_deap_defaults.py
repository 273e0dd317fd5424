"""What a DEAP user gets without naming a variant."""

import array
import functools
import operator
import pickle
import random
import runpy

import numpy as np
import pytest
from deap import algorithms, base, benchmarks, tools
from helpers import BOX, ROOT, evaluated, individual_class, plane, small
from scipy import stats

import maoeacs_deap as cs

maoea_cs = runpy.run_path(str(ROOT / "examples" / "own_loop.py"))["maoea_cs"]
SPAN = np.array([-0.05, 50, 300, 1e6])  # an accuracy, a count, milliseconds and dollars
BEST = np.array([0.99, 1, 5, 2e5])


def own_loop(toolbox):
    return cs.eaMaOEACS(toolbox.population(n=24), toolbox, 1500, learning_period=5)[0]


def mu_plus_lambda(toolbox):
    return algorithms.eaMuPlusLambda(toolbox.population(n=24), toolbox, 24, 24, 0.6, 0.3, 25, verbose=False)[
        0
    ]


def mu_comma_lambda(toolbox):
    return algorithms.eaMuCommaLambda(toolbox.population(n=24), toolbox, 24, 72, 0.6, 0.4, 10, verbose=False)[
        0
    ]


def by_hand(toolbox):
    return maoea_cs(toolbox, 24, 700)


LOOPS = [own_loop, mu_plus_lambda, mu_comma_lambda, by_hand]


def dtlz2(x):
    return benchmarks.dtlz2(x, 4)


def through_pickle(function, items):
    """A map that keeps nothing but the returned values, as one on other processes does."""
    return [pickle.loads(pickle.dumps(function(pickle.loads(pickle.dumps(item))))) for item in items]


def ported(evaluate, n_var, n_obj, container=list):
    toolbox = base.Toolbox()
    kind = individual_class((-1.0,) * n_obj, container)
    toolbox.register("individual", tools.initRepeat, kind, random.random, n_var)
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("evaluate", evaluate)
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=20, low=0, up=1)
    toolbox.register("mutate", tools.mutPolynomialBounded, eta=20, low=0, up=1, indpb=1 / n_var)
    return toolbox


# Units


def random_factors(seed):
    rng = np.random.default_rng(seed)
    return 2.0 ** rng.integers(-30, 30, 4) * rng.choice([-1, 1], 4)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("loop", LOOPS)
def test_a_power_of_two_or_another_sense_leaves_a_deap_run_the_same(loop, seed):
    def run(factors):
        random.seed(seed)
        return loop(cs.make_toolbox(lambda x: dtlz2(x) * factors, [0] * 8, 1, -np.sign(factors)))

    assert run(random_factors(seed)) == run(np.ones(4))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_power_of_two_or_another_sense_leaves_optimize_and_asktell_the_same(seed):
    def run(factors):
        problem = {"low": [0] * 8, "up": 1, "weights": -np.sign(factors), "max_evals": 1200, "seed": seed}
        search = cs.AskTell(**problem)
        while not search.done:
            search.tell([dtlz2(x) * factors for x in search.ask()])
        return cs.optimize(lambda x: dtlz2(x) * factors, **problem).X.tolist(), search.result().X.tolist()

    assert run(random_factors(seed)) == run(np.ones(4))


@pytest.mark.parametrize("loop", LOOPS)
def test_everyday_units_leave_every_objective_its_range(loop):
    random.seed(1)
    toolbox = cs.make_toolbox(lambda x: dtlz2(x) * SPAN + BEST, [0] * 8, 1, (1, -1, -1, -1))
    ranges = np.ptp([one.fitness.values for one in loop(toolbox)], axis=0) / abs(SPAN)
    assert ranges.min() > 0.7


def test_the_defaults_by_entry_point():
    toolbox = cs.make_toolbox(plane, **BOX)
    variants = []
    cs.eaMaOEACS(
        toolbox.population(n=20), toolbox, 40, callback=lambda result: variants.append(result.variant)
    )
    assert set(variants) == {"scaled"}
    assert small().variant == "plus"
    assert cs.optimize(cs.problems.get("MaF1", 4), max_evals=200).variant == "plus"


@pytest.mark.parametrize("variant", ["cec2017", "paper", "scaled", "plus"])
def test_a_checkpoint_resumes_under_the_variant_that_it_holds(variant, tmp_path):
    small(variant=variant, checkpoint=tmp_path / "optimize.npz")
    assert small(max_evals=600, checkpoint=tmp_path / "optimize.npz").variant == variant

    toolbox, path = cs.make_toolbox(plane, **BOX), tmp_path / "deap.npz"
    cs.eaMaOEACS(toolbox.population(n=20), toolbox, 200, variant=variant, checkpoint=path)
    cs.eaMaOEACS(toolbox.population(n=20), toolbox, 400, checkpoint=path)
    result = cs.Result.load(path)
    assert (result.variant, result.evaluations) == (variant, 400)


# The scale that selDSA remembers


def sphere_points(count, seed, factors=1.0):
    points = abs(np.random.default_rng(seed).normal(size=(count, 4)))
    return points / np.linalg.norm(points, axis=1, keepdims=True) * factors


def with_fitness(F):
    population = cs.make_toolbox(sum, [0], [1], (-1,) * 4).population(n=len(F))
    for individual, values in zip(population, F):
        individual.fitness.values = values
    return population


def scale_of(individual):
    return np.array(individual.fitness.dsa_scale[1][1])


def test_the_scale_survives_pickling_and_moves_slowly():
    survivors = pickle.loads(pickle.dumps(cs.selDSA(with_fitness(sphere_points(60, 1)), 30)))
    before = scale_of(survivors[0])
    after = scale_of(cs.selDSA(survivors + with_fitness(sphere_points(30, 2, [5, 1, 1, 1])), 30)[0])
    assert after[0] / after[1] < 1.03 * before[0] / before[1]


def test_islands_keep_their_own_scales_and_a_migrant_does_not_impose_its_own():
    home = cs.selDSA(evaluated(sphere_points(60, 1)), 30)
    abroad = cs.selDSA(evaluated(sphere_points(60, 2, [8, 1, 1, 1])), 30)
    assert scale_of(abroad[0])[0] > 6
    assert scale_of(cs.selDSA(abroad[:3] + home, 30)[0])[0] < 1.2


def test_new_values_do_not_inherit_the_scale_of_the_old():
    population = cs.selDSA(evaluated(sphere_points(60, 1)), 60)
    for individual in population:
        individual.fitness.values = np.multiply(individual.fitness.values, [1e6, 1, 1, 1])
    assert scale_of(cs.selDSA(population, 30)[0])[0] > 5e5


def test_asking_again_gives_the_same_survivors():
    candidates = cs.selDSA(evaluated(sphere_points(60, 1)), 30) + evaluated(sphere_points(60, 2, 0.9))
    first = cs.selDSA(candidates, 30)
    assert all(map(operator.is_, first, cs.selDSA(candidates, 30)))


# The loop by hand


@pytest.mark.benchmark
@pytest.mark.long
@pytest.mark.parametrize("name", ["MaF1", "MaF2", "MaF5"])
def test_the_hand_written_loop_cannot_be_told_from_the_packages(name):
    problem = cs.problems.get(name, 4)
    toolbox, front = cs.make_toolbox(problem), problem.front()[::10]

    def igd(population):
        return cs.indicators.igd([one.fitness.values for one in population], front)

    random.seed(1)
    by_hand = [igd(maoea_cs(toolbox, 30, 1800)) for _ in range(10)]
    packaged = [igd(cs.eaMaOEACS(toolbox.population(n=30), toolbox, 1800)[0]) for _ in range(30)]
    assert stats.ranksums(by_hand, packaged).pvalue > 0.01


@pytest.mark.parametrize("variant", ["cec2017", "scaled"])
def test_the_switch_comes_once_the_nadir_has_stood_still_for_the_learning_period(variant):
    switch = cs.DeltaSwitch(learning_period=3, variant=variant)
    phases = []
    for size in [9, 5, 2, 2, 2, 2, 7]:
        switch.update(evaluated([(size, 0), (0, size)]))
        phases.append(switch.phase)
    assert phases == [1, 1, 1, 1, 1, 2, 2]
    assert switch.delta == pytest.approx(0.1)


def test_the_nadir_is_in_the_users_units_and_signs():
    population = evaluated([(1, 10), (3, 40), (2, 30), (5, 0)], weights=(-2.0, 4.0))
    assert cs.nadirPoint(population) == (3, 10)


# Constraints


def with_constraints(form):
    if form == "function":
        return cs.make_toolbox(dtlz2, [0] * 8, 1, (-1,) * 4, constraints=lambda x: [x[0] - 0.3])
    if form == "pair":
        return cs.make_toolbox(lambda x: (dtlz2(x), [x[0] - 0.3]), [0] * 8, 1, (-1,) * 4, constraints=True)
    if form == "vectorized":
        problem = cs.problems.get("DTLZ2", 4)
        return cs.make_toolbox(problem, vectorized=True, constraints=lambda X: X[:, :1] - 0.3)
    toolbox = cs.make_toolbox(dtlz2, [0] * 8, 1, (-1,) * 4)
    toolbox.register("evaluate", lambda x: cs.withViolation(dtlz2(x), x[0] - 0.3))
    return toolbox


@pytest.mark.long
@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize("form", ["function", "pair", "vectorized", "own evaluator"])
def test_constraints_hold_in_any_loop_on_a_map_that_returns_only_values(form, loop):
    random.seed(1)
    toolbox = with_constraints(form)
    toolbox.register("map", through_pickle)
    assert max(one[0] for one in loop(toolbox)) <= 0.3


@pytest.mark.long
@pytest.mark.parametrize("form", ["function", "pair"])
def test_constraints_hold_with_a_decorated_evaluator_and_a_fitness_class_of_the_users(form):
    random.seed(1)
    toolbox = with_constraints(form)
    toolbox.decorate("evaluate", lambda f: lambda x: tuple(value + 1 for value in f(x)))
    kind = individual_class((-2.0,) * 4)
    toolbox.register("population", lambda n: [kind(toolbox.individual()) for _ in range(n)])
    for loop in (own_loop, mu_plus_lambda):
        assert max(one[0] for one in loop(toolbox)) <= 0.3


def test_deaps_own_selection_and_hall_of_fame_obey_the_constraints():
    random.seed(1)
    toolbox, front = with_constraints("function"), tools.ParetoFront()
    toolbox.register("select", tools.selNSGA2)
    start = toolbox.population(n=20)
    population, _ = algorithms.eaMuPlusLambda(
        start, toolbox, 20, 20, 0.6, 0.4, 10, halloffame=front, verbose=False
    )
    assert max(one[0] for one in [*population, *front]) <= 0.3


@pytest.mark.parametrize("judges_constraints", [True, False])
def test_a_parents_violation_is_not_trusted(judges_constraints):
    random.seed(1)
    toolbox = with_constraints("function")
    children = [toolbox.clone(one) for one in own_loop(toolbox)]
    for child in children[:12]:
        child[0] = 0.9
        child.fitness.values = toolbox.evaluate(child) if judges_constraints else dtlz2(child)
    population, logbook = cs.eaMaOEACS(children, toolbox, 24)
    assert logbook[0]["nevals"] == (0 if judges_constraints else 12)
    assert all(one.violation == max(one[0] - 0.3, 0) for one in population)


def test_a_fitness_that_has_lost_its_violation_is_refused():
    toolbox = with_constraints("function")
    toolbox.register("evaluate", dtlz2)
    with pytest.raises(ValueError, match="has no violation.*withViolation"):
        mu_plus_lambda(toolbox)


# Ported toolboxes


@pytest.mark.benchmark
@pytest.mark.parametrize("variant", [None, "plus"])
def test_a_ported_toolbox_converges(variant):
    random.seed(1)
    toolbox = ported(benchmarks.zdt1, 30, 2)
    population, _ = cs.eaMaOEACS(toolbox.population(n=100), toolbox, 10_000, variant=variant)
    best = 1.1 * 1.1 - 1 / 3  # under the curve 1 − √f
    assert cs.indicators.hypervolume([one.fitness.values for one in population], [1.1, 1.1]) > 0.9 * best
    assert not hasattr(toolbox, "exploit")


def test_a_decorated_mutation_is_never_passed_by():
    def on_grid(mutate):
        @functools.wraps(mutate)
        def wrapper(individual, **keywords):
            individual[:] = [round(gene, 1) for gene in mutate(individual, **keywords)[0]]
            return (individual,)

        return wrapper

    seen = []
    toolbox = ported(lambda x: seen.extend(x) or plane(x), 5, 3)
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.decorate("mutate", on_grid)
    population = [toolbox.mutate(one)[0] for one in toolbox.population(n=20)]
    cs.eaMaOEACS(population, toolbox, 400)
    assert seen == [round(gene, 1) for gene in seen]


@pytest.mark.parametrize(
    "options", [{"pop_size": 20}, {"surrogate": True}, {"pop_size": 20, "variant": "cec2017"}]
)
@pytest.mark.parametrize("container", [list, array.array])
@pytest.mark.parametrize(
    "mutation", [tools.mutUniformInt, lambda one, **box: tools.mutUniformInt(one, **box)]
)
def test_whole_genes_stay_whole(mutation, container, options):
    seen = []
    toolbox, kind = base.Toolbox(), individual_class((-1.0, -1.0), container, "i")
    toolbox.register("evaluate", lambda x: seen.extend(x) or (x[0], sum(x[1:]) - x[0]))
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", mutation, low=0, up=9, indpb=0.3)
    cs.eaMaOEACS([kind(random.choices(range(10), k=5)) for _ in range(10)], toolbox, 24, **options)
    assert len(seen) == 24 * 5
    assert {type(gene) for gene in seen} == {int}


# Habits


def test_the_last_population_goes_into_a_tournament():
    assert len(tools.selTournamentDCD(own_loop(with_constraints("function")), 20)) == 20


def test_operators_may_work_in_place_and_return_nothing():
    def silent(function):
        return lambda *individuals, **keywords: function(*individuals, **keywords) and None

    def passed_on(function):
        return lambda *individuals, **keywords: function(*individuals, **keywords)

    def run(decorator):
        random.seed(1)
        toolbox = cs.make_toolbox(plane, **BOX)
        for alias in ("mate", "mutate", "exploit"):
            toolbox.decorate(alias, decorator)
        return own_loop(toolbox)

    assert run(silent) == run(passed_on)


def test_a_verbose_log_with_several_statistics_fits_a_terminal(capsys):
    statistics = tools.MultiStatistics(
        fitness=tools.Statistics(lambda one: one.fitness.values[0]), size=tools.Statistics(len)
    )
    statistics.register("min", min)
    statistics.register("max", max)
    toolbox = cs.make_toolbox(plane, **BOX)
    cs.eaMaOEACS(toolbox.population(n=20), toolbox, 100, stats=statistics, verbose=True)
    lines = capsys.readouterr().out.expandtabs().splitlines()
    assert "min" in lines[2]
    assert max(map(len, lines)) <= 100
