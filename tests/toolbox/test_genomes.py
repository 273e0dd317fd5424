"""`eaMaOEACS` on trees, sets, dicts, lists of any length, matrices and the user's own classes."""

import collections
import copy
import dataclasses
import operator
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from deap import base, gp, tools
from helpers import VARIANTS, individual_class, read_csv

import maoeacs_deap as cs
from maoeacs_deap.search import genomes
from maoeacs_deap.search.genome_forms import text_of

WEIGHTS = (-1.0, 2.0, -1.0, -1.0)
PSET = gp.PrimitiveSet("f", 1)
PSET.renameArguments(ARG0="x")
PSET.addPrimitive(operator.add, 2)
PSET.addPrimitive(operator.mul, 2)
PSET.addEphemeralConstant("constant", partial(random.uniform, -1, 1))


class Route:
    """A class that says nothing of equality or of its text."""

    def __init__(self, stops):
        self.stops, self.fitness = list(stops), individual_class(WEIGHTS)().fitness


@dataclasses.dataclass(unsafe_hash=True)
class Word:
    letters: tuple
    fitness: object = dataclasses.field(compare=False, repr=False, default_factory=lambda: Route(()).fitness)
    edits: int = dataclasses.field(compare=False, repr=False, default=0)


def digits(count=None):
    return [random.randrange(30) for _ in range(count or random.randint(1, 5))]


def refill(one, numbers):
    if isinstance(one, Route):
        one.stops = numbers
    elif isinstance(one, Word):
        one.letters, one.edits = tuple(numbers), one.edits + 1
    elif isinstance(one, np.ndarray):
        one[:] = np.resize(numbers, one.shape)
    elif isinstance(one, list):
        one[:] = numbers
    else:
        one.clear()
        one.update(numbers if isinstance(one, set) else {f"k{i}": n for i, n in enumerate(numbers)})
    return one


def numbers_of(one):
    if isinstance(one, gp.PrimitiveTree):
        return [gp.compile(one, PSET)(x) for x in (-1, 0.5, 2)] + [len(one)]
    if isinstance(one, Route | Word):
        return list(one.stops if isinstance(one, Route) else one.letters)
    if isinstance(one, np.ndarray):
        return one.ravel().tolist()
    return sorted(one) if isinstance(one, set) else list(one.values() if isinstance(one, dict) else one)


def evaluate(one):
    numbers = numbers_of(one)
    return float(sum(numbers)), float(numbers[0]), float(abs(numbers[-1] - 20)), float(-max(numbers))


def mate(first, second):
    a, b = numbers_of(first), numbers_of(second)
    i, j = random.randint(1, len(a)), random.randint(1, len(b))
    return refill(first, (a[:i] + b[j:])[:6]), refill(second, (b[:j] + a[i:])[:6])


def mutate(one):
    numbers = numbers_of(one)
    place = random.randrange(len(numbers))
    numbers[place : place + random.randrange(2)] = digits(1)
    return (refill(one, numbers[:6]),)


def on_copies(function):
    return lambda *parents, **keywords: function(*map(copy.deepcopy, parents), **keywords)


GENOMES = {
    "tree": lambda: individual_class(WEIGHTS, gp.PrimitiveTree)(gp.genHalfAndHalf(PSET, 0, 2)),
    "set": lambda: individual_class(WEIGHTS, set)(digits()),
    "dict": lambda: refill(individual_class(WEIGHTS, dict)(), digits()),
    "list": lambda: individual_class(WEIGHTS)(digits()),
    "equally long lists": lambda: individual_class(WEIGHTS)(digits(3)),
    "matrix": lambda: individual_class(WEIGHTS, np.ndarray)(np.reshape(digits(4), (2, 2))),
    "class": lambda: Route(digits()),
    "hashable class": lambda: Word(tuple(digits())),
}
CODECS = {
    "tree": (cs.encodeTree, partial(cs.decodeTree, pset=PSET)),
    "class": (numbers_of, Route),
    "hashable class": (numbers_of, lambda numbers: Word(tuple(numbers))),
}


def toolbox_for(kind, in_place=True, saves=False):
    toolbox = base.Toolbox()
    toolbox.register("individual", GENOMES[kind])
    toolbox.register("evaluate", evaluate)
    toolbox.register("mate", gp.cxOnePoint if kind == "tree" else mate)
    grow = partial(gp.mutUniform, expr=partial(gp.genGrow, min_=0, max_=1), pset=PSET)
    toolbox.register("mutate", grow if kind == "tree" else mutate)
    for alias in ("mate", "mutate"):
        toolbox.decorate(alias, *[gp.staticLimit(len, 15)] * (kind == "tree"), *[on_copies] * (not in_place))
    if saves and kind in CODECS:
        toolbox.encode, toolbox.decode = CODECS[kind]
    return toolbox


def evolve(toolbox, max_evals=200, **options):
    """Return the last population, and the last result that the callback got."""
    random.seed(1)
    results, population = [], [toolbox.individual() for _ in range(12)]
    cs.eaMaOEACS(population, toolbox, max_evals, callback=results.append, **options)
    return population, results and results[-1]


def outcome(population):
    return [(text_of(numbers_of(one)), one.fitness.values) for one in population]


@pytest.mark.long
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("in_place", [True, False])
@pytest.mark.parametrize("kind", GENOMES)
def test_each_fitness_is_its_individuals_and_no_parent_changes(kind, in_place, variant):
    toolbox, paid, fame = (
        toolbox_for(kind, in_place),
        [],
        tools.ParetoFront(lambda a, b: outcome([a]) == outcome([b])),
    )
    toolbox.register("evaluate", lambda one: paid.append((one, text_of(one))) or evaluate(one))
    population, result = evolve(toolbox, variant=variant, halloffame=fame)
    assert all(one.fitness.values == evaluate(one) for one in [*population, *fame])
    assert all(text_of(one) == text for one, text in paid)
    assert len({text for _, text in paid}) == len(paid) == 200 and len({*map(id, population)}) == 12
    assert result.history.X[:, 0].tolist() == [text for _, text in paid]
    design = result.compromise()
    assert design.variables == {"genome": text_of(design.individual)} and evaluate(design.individual) == (
        *design.f,
    )
    assert outcome(evolve(toolbox_for(kind, in_place), variant=variant)[0]) == outcome(population)


@pytest.mark.long
@pytest.mark.parametrize("history", [True, False])
@pytest.mark.parametrize("kind", GENOMES)
def test_a_resumed_run_equals_an_unbroken_one(kind, history, tmp_path, monkeypatch):
    monkeypatch.setattr(genomes, "SPARE", 0)
    toolbox, calls = toolbox_for(kind, saves=True), iter(range(1000))
    options = {"variant": "plus", "history": history, "checkpoint": tmp_path / "c"}

    def marking(one):
        if next(calls) == 77:
            raise KeyboardInterrupt
        one.age = getattr(one, "age", 0) + 1
        return evaluate(one)

    toolbox.register("evaluate", marking)
    with pytest.raises(cs.Interrupted):
        evolve(toolbox, **options)
    resumed, result = evolve(toolbox, **options)
    assert next(calls) == 201
    unbroken = evolve(toolbox, **options | {"checkpoint": tmp_path / "other"})[0]
    assert outcome(resumed) == outcome(unbroken) and [one.age for one in resumed] == [
        one.age for one in unbroken
    ]
    result.save(tmp_path / "r")
    for loaded in (cs.Result.load(tmp_path / "c"), cs.Result.load(tmp_path / "r")):
        assert loaded.X.tolist() == result.X.tolist() and np.array_equal(loaded.F, result.F)
        assert str(loaded.compromise().individual) == result.compromise().variables["genome"]


@pytest.mark.parametrize("seed", range(3))
def test_deaps_own_text_form_serves_too(seed, tmp_path):
    toolbox = toolbox_for("tree")
    toolbox.register("encode", str)
    toolbox.register("decode", gp.PrimitiveTree.from_string, pset=PSET)
    toolbox.register("evaluate", lambda tree: (*evaluate(tree)[:3], len(tree)))  # which keeps lone constants
    stop = iter([False] * (2 + seed) + [True])
    random.seed(1)
    cs.eaMaOEACS(
        [toolbox.individual() for _ in range(12)],
        toolbox,
        200,
        checkpoint=tmp_path / "c",
        callback=lambda _: next(stop),
    )
    assert outcome(evolve(toolbox, checkpoint=tmp_path / "c")[0]) == outcome(evolve(toolbox)[0])


@pytest.mark.parametrize("kind", CODECS)
def test_a_checkpoint_that_could_not_hold_the_genome_is_refused_at_once(kind, tmp_path):
    toolbox = toolbox_for(kind)
    toolbox.register("evaluate", pytest.fail)
    with pytest.raises(TypeError, match=r'(?s)not plain data.*register\("encode".*register\("decode"'):
        evolve(toolbox, checkpoint=tmp_path / "c")
    toolbox.encode = CODECS[kind][0]
    with pytest.raises(ValueError, match="only one of encode and decode"):
        evolve(toolbox, checkpoint=tmp_path / "c")
    toolbox.decode = lambda data: GENOMES[kind]()
    with pytest.raises(ValueError, match="decode does not undo"):
        evolve(toolbox, checkpoint=tmp_path / "c")
    assert not (tmp_path / "c").exists()


def test_lists_that_looked_like_vectors_may_change_their_length_late(tmp_path):
    toolbox, calls = toolbox_for("equally long lists"), iter(range(10**6))
    toolbox.register("mate", tools.cxOnePoint)
    toolbox.register(
        "mutate", lambda one: mutate(one) if next(calls) > 60 else tools.mutUniformInt(one, 0, 29, 1)
    )
    toolbox.register("exploit", toolbox.mutate)
    population, result = evolve(toolbox, checkpoint=tmp_path / "c")
    assert len({*map(len, population)}) > 1 and all(one.fitness.values == evaluate(one) for one in population)
    assert [evaluate(eval(text)) for text in result.history.X[:, 0]] == list(map(tuple, result.history.F))
    assert len(evolve(toolbox, 250, checkpoint=tmp_path / "c")[1].history) == 250


@pytest.mark.processes
@pytest.mark.filterwarnings("ignore::maoeacs_deap.FailedEvaluationWarning")
@pytest.mark.parametrize("engine", ["workers", "executor", "map"])
def test_every_engine_gives_the_serial_run_with_its_failures_and_constraints(engine):
    def run(**options):
        toolbox = toolbox_for("tree")
        toolbox.register("evaluate", lambda tree: evaluate(tree) if len(tree) != 5 else 1 / 0)
        toolbox.register("constraints", lambda tree: [len(tree) - 9])
        toolbox.register("map", options.pop("map", map))
        population, result = evolve(toolbox, 100, on_error="fail", spec={"f1": cs.AtMost(30)}, **options)
        assert result.failures and result.feasible and max(map(len, population)) <= 9
        return outcome(population)

    with ThreadPoolExecutor(2) as pool:
        assert run(**{engine: {"workers": 2, "executor": pool, "map": pool.map}[engine]}) == run()


def test_an_error_shows_the_genome():
    toolbox = toolbox_for("set")
    toolbox.register("evaluate", lambda one: 1 / 0)
    with pytest.raises(cs.EvaluationError, match=r"on the variables \{\d+(, \d+)*\}"):
        evolve(toolbox)


def test_a_new_spec_is_held_against_the_stored_genomes(tmp_path):
    toolbox = toolbox_for("tree", saves=True)
    evolve(toolbox, checkpoint=tmp_path / "c")
    population, result = evolve(toolbox, 224, checkpoint=tmp_path / "c", spec={"f2": cs.AtLeast(0)})
    assert result.F[:, 1].min() >= 0 and all(one.fitness.values == evaluate(one) for one in population)


def test_a_genome_that_cannot_be_compared_still_evolves():
    toolbox = toolbox_for("class")

    def individual():
        (one := Route(digits())).rule = lambda: None
        return one

    toolbox.register("individual", individual)
    population, result = evolve(toolbox, pop_size=16)
    assert len(population) == 16 and result.evaluations == 200
    assert all(one.fitness.values == evaluate(one) for one in population)


def test_a_containers_content_counts_though_no_attribute_holds_it():
    first, second = (type("Queue", (collections.deque,), {})(content) for content in ([1, 2], [1, 3]))
    first.age = second.age = 0
    a, b, again = genomes.Genomes(first).keys([first, second, first])[:, 0]
    assert again == a != b


def test_results_show_the_text_and_refuse_what_needs_a_vector(tmp_path):
    toolbox = toolbox_for("tree")
    result = evolve(toolbox)[1]
    result.to_csv(tmp_path / "front.csv")
    texts = [str(result.design(row).individual) for row in range(len(result.X))]
    assert [row["genome"].lstrip("'") for row in read_csv(tmp_path / "front.csv")] == texts
    assert (
        result.to_frame().genome.tolist() == texts
        and f"genome = {result.compromise().individual}" in result.summary()
    )
    result.explore(tmp_path / "page.html")
    assert texts[0] in (tmp_path / "page.html").read_text("utf-8") and result.plot().axes
    assert pickle.loads(pickle.dumps(result.history)).X.tolist() == result.history.X.tolist()
    for refused, reason in [
        (result.importance, "models to vectors"),
        (lambda: evolve(toolbox, surrogate=True), "surrogate=True fits its models to the genes"),
        (lambda: evolve(toolbox, known=result), "put evaluated individuals into the population"),
    ]:
        with pytest.raises(ValueError, match=reason):
            refused()


def test_without_exploit_the_corners_of_vectors_get_mutate():
    toolbox, mutated = cs.make_toolbox(cs.problems.get("MaF1", 4)), []
    toolbox.unregister("exploit")
    toolbox.decorate(
        "mutate",
        lambda function: lambda one, **keywords: mutated.append(list(one)) or function(one, **keywords),
    )
    population = toolbox.population(n=20)
    for one in population:
        one.fitness.values = toolbox.evaluate(one)
    corners = list(map(list, cs.selCorners(population)))
    cs.eaMaOEACS(population, toolbox, 20, delta=1)
    assert all(one in corners for one in mutated[: 20 // len(corners) * len(corners)])
