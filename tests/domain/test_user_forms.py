"""Problems, outputs and individuals as users have them."""

import array
import collections
import copy
import itertools
import operator
import random
import re
import warnings

import moocore
import numpy as np
import pandas as pd
import pytest
from deap import algorithms, gp, tools
from helpers import (
    BOX,
    CONTAINERS,
    Counted,
    evaluated,
    hand_toolbox,
    indices,
    individual_class,
    plane,
    same,
    small,
)

import maoeacs_deap as cs

NAMES = ["a", "b", "c"]
Backwards = collections.namedtuple("Backwards", "c b a")


@pytest.mark.long
@pytest.mark.parametrize("variant", ["cec2017", "plus"])
def test_on_off_variables_keep_their_pareto_designs(variant):
    gains = np.array([0.12, 0.1, 0.08, 0.06, 0.04, 0.03, 0.02, 0.01, 0.005, 0.002])

    def evaluate(X):
        return np.column_stack([0.5 - X @ gains, X.sum(axis=1), X @ np.arange(10)])

    every = np.array(list(itertools.product([0.0, 1.0], repeat=10)))
    pareto = {*map(tuple, every[moocore.is_nondominated(evaluate(every))])}
    options = {"integer": range(10), "max_evals": 10_000, "vectorized": True, "variant": variant}
    for seed in range(3):
        found = {*map(tuple, cs.optimize(evaluate, [0] * 10, 1, (-1,) * 3, seed=seed, **options).X)}
        assert len(pareto) == 11 and len(found & pareto) >= 9


@pytest.mark.parametrize("variant", ["cec2017", "plus"])
def test_copies_do_not_crowd_out_a_non_dominated_point(variant):
    survivors = indices(cs.selDSA(evaluated([(0.469, 1, 0)] * 10 + [(0.071, 5, 2), (9, 9, 9)]), 10, variant))
    assert 10 in survivors and 11 not in survivors and len(set(survivors)) == 10


def test_labels_going_in_are_matched_by_name():
    names, row = list("vwxyz"), [0.1, 0.2, 0.3, 0.4, 0.5]
    frame = pd.DataFrame([row], columns=names).iloc[:, ::-1]
    forms = (
        frame,
        frame.iloc[0],
        frame.to_dict("list"),
        frame.to_dict("records"),
        frame.to_records(index=False),
    )
    for initial in (*forms, list(frame.itertuples()), pd.DataFrame([row])):
        assert small(initial=initial, variable_names=names, max_evals=20).history.X[0].tolist() == row
    bounded = small(
        up=frame.iloc[0],
        variable_names=names,
        weights=pd.Series([1, -1, -1], NAMES[::-1]),
        objective_names=NAMES,
    )
    assert (row >= bounded.history.X).all() and bounded.weights == (-1, -1, 1)
    assert bounded.compromise(pd.Series([1, 0, 0], NAMES[::-1])).row == bounded.compromise([0, 0, 1]).row
    with pytest.raises(ValueError, match="initial lacks z"):
        small(initial=frame.rename(columns={"z": "q"}), variable_names=names)


@pytest.mark.parametrize(
    "form",
    [
        lambda f: pd.Series(f[::-1], NAMES[::-1]),
        lambda f: dict(zip(NAMES[::-1], f[::-1])),
        lambda f: Backwards(*f[::-1]),
        lambda f: pd.DataFrame([f[::-1]], columns=NAMES[::-1]),
        lambda f: pd.Series(f),
        lambda f: [np.array([value]) for value in f],
        lambda f: (np.array([[f[0]]]), f[1], pd.Series([f[2]])),
        lambda f: np.array([f]),
        lambda f: np.array([f]).T,
        lambda f: (np.array(f[:2]), f[2]),
        lambda f: np.ma.array(f),
    ],
)
def test_any_form_of_the_objectives_gives_the_same_run(form):
    wanted, options = small(max_evals=60), {"objective_names": NAMES, "max_evals": 60}
    assert same(small(lambda x: form(plane(x)), **options), wanted)
    assert same(small(lambda X: [form(plane(x)) for x in X], vectorized=True, **options), wanted)
    assert cs.Model(lambda x: form(plane(x)), **BOX, objective_names=NAMES)([0.1] * 5) == plane([0.1] * 5)
    search = cs.AskTell(**BOX, pop_size=20, seed=1, **options)
    while not search.done:
        search.tell([form(plane(x)) for x in search.ask()])
    assert same(search.result(), wanted)


@pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
@pytest.mark.parametrize(
    "missing",
    [
        np.ma.array([-9.0, 0, 0], mask=[1, 0, 0]),
        (np.ma.masked, 0, 0),
        [np.ma.array([-9], mask=[1]), 0, 0],
        np.ma.masked,
        (pd.NA, 0, 0),
        (None, 0, 0),
        pd.Series([None, 0, 0], dtype="Float64"),
    ],
    ids=repr,
)
def test_a_value_that_is_marked_as_missing_is_a_failure(missing):
    wanted = small(lambda x: (np.nan,) * 3 if x[0] < 0.3 else plane(x), max_evals=60)
    assert same(small(lambda x: missing if x[0] < 0.3 else plane(x), max_evals=60), wanted)


@pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
def test_masks_count_in_matrices_constraints_and_tell():
    def masked(X):
        return np.ma.array(np.transpose(plane(X.T)), mask=np.tile(X[:, :1] < 0.3, 3))

    for result in (
        small(masked, vectorized=True),
        small(constraints=lambda x: np.ma.array([-1.0], mask=[x[0] < 0.3])),
    ):
        assert np.array_equal(result.history.failed, result.history.X[:, 0] < 0.3)
    search = cs.AskTell(**BOX, seed=1)
    search.tell(masked(X := search.ask()))
    assert search.result().failures == (X[:, 0] < 0.3).sum() > 0


@pytest.mark.parametrize(
    "form",
    [
        lambda x: [x[1] - 0.9, x[0] < 0.5],
        lambda x: (0.0, [True]),
        lambda x: {"g": 1.0, "ok": False},
        lambda x: pd.Series([0.5, True]),
    ],
)
def test_a_bool_among_the_constraints_is_refused(form):
    search = cs.AskTell(**BOX, constraints=True)
    for attempt in (
        lambda: small(constraints=form),
        lambda: small(lambda x: (plane(x), form(x)), constraints=True),
        lambda: cs.Model(plane, **BOX, constraints=form)([0.5] * 5),
        lambda: search.tell(list(map(plane, search.ask())), list(map(form, search.ask()))),
    ):
        with pytest.raises(ValueError, match="constraints must be numbers.* not True or False"):
            attempt()


@pytest.mark.long
@pytest.mark.parametrize(
    "penalty",
    [
        (1e10, 0, 0),
        (0, 0, 99_999),
        (0, 1.7e308, 0),
        (2**31, 0, 0),
        (1e10,) * 3,
        (999,) * 3,
        (-1,) * 3,
        (1, -999, 1),
    ],
)
@pytest.mark.parametrize("options", [{"variant": "plus"}, {}, {"surrogate": True, "max_evals": 40}], ids=str)
def test_a_stand_in_for_failure_is_reported_once_by_its_value(penalty, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        small(lambda x: penalty if x[2] > 0.8 else plane(x), **options)
    said = [str(w.message) for w in caught if w.category is cs.PenaltyWarning]
    assert len(said) == (min(penalty) < 999 or "surrogate" in options), "a dominated one misleads only models"
    assert all(f"{max(penalty, key=abs):g}" in text and "NaN" in text for text in said)


@pytest.mark.parametrize("stand_in", [(1e10, -1e10), (-1, -1)])
@pytest.mark.parametrize("way", ["known", "tell", "add"])
def test_stand_ins_among_known_and_told_results_are_reported_once(stand_in, way, tmp_path):
    X = np.random.default_rng(0).random((12, 2))
    F, box = np.where(np.arange(12)[:, None] % 6, X + 1, stand_in), ([0, 0], [1, 1], (-1, 1))
    with pytest.warns(cs.PenaltyWarning, match=re.escape(f"{stand_in[0]:g}")) as caught:
        if way == "known":
            cs.optimize(lambda x: x + 1, *box, known=(X, F), max_evals=8, surrogate=True)
        else:
            search = cs.Optimizer(*box, checkpoint=tmp_path / "run.npz")
            for trial, f in zip(search.ask(12), F):
                search.tell(trial.id, f) if way == "tell" else search.add(trial.x, f)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error::maoeacs_deap.PenaltyWarning")
@pytest.mark.parametrize(
    "real",
    [
        lambda x: (np.floor(8 * x[0]) - 1, 1 - x[0]),
        lambda x: (max(4 * x[0] - 2, -1), 1 - x[0]),
        lambda x: (max(x[0] - 0.3, 0),) * 2,
        lambda x: (min(x[0] + x[1], 1), min(2 - x[0] - x[2], 1)),
    ],
)
def test_counts_and_plateaus_are_no_stand_ins(real):
    X = np.random.default_rng(0).random((200, 3))
    for count in (8, 20, 200):
        cs.Optimizer(0, 1, (-1, -1), n_var=3, known=(X[:count], np.array([real(x) for x in X[:count]])))


@pytest.mark.benchmark
@pytest.mark.filterwarnings("error::maoeacs_deap.PenaltyWarning")
@pytest.mark.parametrize("name", ["MaF3", "MaF4", "MaF5", "MaF9", "MaF10", "MaF11", "MaF13"])
@pytest.mark.parametrize("variant", ["cec2017", "plus"])
def test_long_tails_and_clusters_are_no_penalties(name, variant):
    assert cs.optimize(cs.problems.get(name, 10), max_evals=30_000, seed=1, variant=variant).feasible


@pytest.mark.long
@pytest.mark.filterwarnings("error::maoeacs_deap.PenaltyWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_rare_large_values_of_a_biased_objective_are_no_penalties(seed):
    assert cs.optimize(cs.problems.get("MaF5", 15), max_evals=5000, seed=seed, variant="plus").feasible


def test_results_that_a_callback_keeps_stay_as_they_were():
    def look(result):
        log = result.logbook
        return copy.deepcopy(
            [result.F.tolist(), list(log), list(log.chapters["x"]), len(result.history), result.population]
        )

    def run(callback):
        random.seed(1)
        toolbox, stats = hand_toolbox(), tools.MultiStatistics(x=tools.Statistics(sum))
        stats.register("max", max)
        cs.eaMaOEACS(toolbox.population(n=20), toolbox, 200, stats, callback=callback)

    kept, then = [], []
    run(kept.append), run(lambda result: then.append(look(result)))
    assert list(map(look, kept)) == then and [len(one.logbook) for one in kept] == list(
        range(1, len(kept) + 1)
    )


def test_deaps_nsga2_loop_works_with_the_selection_swapped():
    toolbox = hand_toolbox()
    population = evaluated(np.random.default_rng(1).random((20, 3)))
    ours = [one.fitness.crowding_dist for one in cs.selDSA(population, 20) and population]
    tools.emo.assignCrowdingDist(population)
    assert ours == pytest.approx([one.fitness.crowding_dist for one in population])
    offspring, population = toolbox.population(n=20), []
    for _ in range(30):
        for one in offspring:
            one.fitness.values = plane(one)
        population = toolbox.select(population + offspring, 20)
        offspring = algorithms.varAnd(tools.selTournamentDCD(population, 20), toolbox, 0.9, 1.0)
    assert np.median([sum(one.fitness.values) for one in population]) < 2.05


@pytest.mark.parametrize("container", CONTAINERS)
def test_permutations_stay_ints_even_through_a_checkpoint(container, tmp_path):
    kind, costs = individual_class((-1, -1), container, "i"), np.random.default_rng(1).random((2, 8))
    toolbox = hand_toolbox()
    toolbox.register("mate", tools.cxPartialyMatched)
    toolbox.register("mutate", tools.mutShuffleIndexes, indpb=0.2)
    toolbox.register("exploit", tools.mutShuffleIndexes, indpb=0.1)
    toolbox.register(
        "evaluate", lambda tour: [sum(i * cost[city] for i, city in enumerate(tour)) for cost in costs]
    )
    for budget in (100, 300):
        population = [kind(random.sample(range(8), 8)) for _ in range(10)]
        cs.eaMaOEACS(population, toolbox, budget, delta=0.5, checkpoint=tmp_path / "c")
        assert all(sorted(map(operator.index, tour)) == list(range(8)) for tour in population)
    if container is array.array:
        toolbox.register("mutate", cs.mutPolynomial, eta=1, low=0, up=7, indpb=1)
        with pytest.raises(TypeError, match="array of integers"):
            cs.eaMaOEACS(population, toolbox, 100)


def test_trees_and_sets_are_refused_by_the_operators_for_vectors():
    primitives = gp.PrimitiveSet("main", 1)
    primitives.addPrimitive(operator.neg, 1)
    for container, genomes in [
        (gp.PrimitiveTree, [gp.genFull(primitives, depth, depth) for depth in (1, 2)]),
        (gp.PrimitiveTree, [gp.genFull(primitives, 1, 1)] * 2),
        (set, [{1, 2}, {3, 4}]),
        (list, [[1], [1, 2]]),
        (list, [["1", "2"]] * 2),
    ]:
        with pytest.raises(ValueError, match="cxSBX, which is toolbox.mate, changes numbers within bounds"):
            cs.eaMaOEACS(list(map(individual_class((1, 1), container), genomes)), hand_toolbox(), 100)


def test_ten_million_variables_are_refused():
    with pytest.raises(ValueError, match="number of variables is 10000000, above the limit of 1,000,000"):
        small(Counted(fail_at=0), low=0, up=1, n_var=10**7)


def test_a_problem_that_counts_its_calls_is_itself_called():
    class Counted(cs.Problem):
        calls = 0

        def objectives(self, X):
            self.calls += len(X)
            return np.column_stack([X[:, 0], 1 - X[:, 0]])

    problem = Counted("counted", [0], [1], (-1, -1))
    assert cs.optimize(problem, max_evals=100).evaluations == problem.calls == 100
