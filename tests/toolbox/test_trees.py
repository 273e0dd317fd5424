"""Every tree that DEAP can make is stored, and comes back the same.

`python test_trees.py FOLDER` writes the checkpoints of tests/data/trees-0.1, with that version.
"""

import contextlib
import enum
import itertools
import json
import math
import operator
import random
import shutil
import sys
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from deap import base, gp
from helpers import individual_class

import maoeacs_deap as cs
from maoeacs_deap.files import plain
from maoeacs_deap.search.genomes import Genomes

WEIGHTS = (-1.0, -1.0, 1.0)
Tree = individual_class(WEIGHTS, gp.PrimitiveTree)
CONSTANTS = [
    *(True, 1, 1.0, 0.0, -0.0, 10**30, 0.1 + 0.2, math.nan, math.inf, -math.inf, 2j, None),
    *("1", "x", "ARG0", "x/0", "add", "", "a, (b)", "__import__('os')", b"x", (1, 2), [1, 2]),
    *(np.True_, np.int8(1), np.uint64(2**63), np.float32(1), np.float64(1), np.complex64(2j), np.str_("x")),
]


class Angle(float):
    pass


class Level(enum.IntEnum):
    LOW = 1


def untyped_set(name="f", with_terminal=True):
    pset = gp.PrimitiveSet(name, 2)
    pset.renameArguments(ARG0="x")
    for function in operator.add, operator.sub, operator.mul:
        pset.addPrimitive(function, 2)
    pset.addPrimitive(math.tanh, 1, "lf")
    pset.addEphemeralConstant("digit", partial(random.randint, 0, 2))
    if with_terminal:
        pset.addTerminal(1)
    return pset


def typed_set():
    pset = gp.PrimitiveSetTyped("f", [float, str], float)
    for kind in float, str:
        pset.addPrimitive(operator.add, [kind, kind], kind)
    pset.addPrimitive(len, [str], float)
    pset.addEphemeralConstant("weight", random.random, float)
    pset.addTerminal("a", str)
    return pset


def subclassed_set():
    pset = typed_set()
    pset.addPrimitive(operator.add, [Angle, Angle], Angle)
    pset.addPrimitive(max, [float] * 2, float)
    pset.addPrimitive(max, [float] * 3, float)
    pset.addTerminal(0.5, float)
    pset.addTerminal(0.5, Angle)
    pset.addTerminal(Fraction(1, 3), float)
    pset.addTerminal(math.pi, Angle, "pi")
    pset.addTerminal("ARG1", str)
    return pset


UNTYPED, TYPED, SUBCLASSED, MAIN = untyped_set(), typed_set(), subclassed_set(), untyped_set("main")
WITHOUT_TERMINAL = untyped_set(with_terminal=False)
MAIN.addADF(UNTYPED)
Main = type("Main", (gp.PrimitiveTree,), {"pset": MAIN})
Function = type("Function", (gp.PrimitiveTree,), {"pset": UNTYPED})
Weights = type("Weights", (list,), {})


def described(value):
    """All that makes up a genome, told without the package's help."""
    if isinstance(value, gp.Primitive):
        return value.name, value.args, value.ret
    if isinstance(value, gp.Terminal):
        return type(value), value.name, value.ret, value.conv_fct, type(value.value), repr(value.value)
    if isinstance(value, dict):
        return type(value), {name: described(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return type(value), [described(part) for part in value]
    return type(value), repr(value)


def through_a_file(genome, pset):
    text = json.dumps(plain.encode(cs.encodeTree(genome), "it"))
    return cs.decodeTree(plain.decode(json.loads(text)), pset)


def grown(pset):
    return gp.genHalfAndHalf(pset, 0, 2)


def leaves():
    """Trees of one node, which all differ."""
    ephemeral = UNTYPED.mapping["digit"]
    nodes = [UNTYPED.mapping["x"], UNTYPED.mapping["ARG1"]]
    for value in CONSTANTS:
        drawn = ephemeral()
        drawn.value = value
        nodes += [drawn, gp.Terminal(value, False, object), gp.Terminal(value, False, type(value))]
    return [gp.PrimitiveTree([node]) for node in nodes]


def test_constants_of_every_class_come_back():
    for tree in leaves():
        assert described(through_a_file(tree, UNTYPED)) == described(tree)


@pytest.mark.parametrize("pset", [UNTYPED, TYPED, SUBCLASSED, MAIN])
def test_random_trees_come_back_and_draw_no_random_number(pset):
    random.seed(1)
    trees = [gp.PrimitiveTree(grown(pset)) for _ in range(200)]
    state = random.getstate()
    assert [described(through_a_file(tree, pset)) for tree in trees] == list(map(described, trees))
    assert random.getstate() == state


@pytest.mark.parametrize("encode", [None, cs.encodeTree])
@pytest.mark.parametrize("wrap", [lambda tree: tree, lambda tree: [tree, [0.5]]], ids=["alone", "in a list"])
def test_only_equal_trees_share_a_key(wrap, encode):
    random.seed(1)
    trees = leaves() + [gp.PrimitiveTree(grown(SUBCLASSED)) for _ in range(300)]
    keys = Genomes(wrap(trees[0]), encode).keys([wrap(tree) for tree in trees])[:, 0]
    forms = [repr(described(tree)) for tree in trees]
    assert len(set(keys)) == len(set(forms)) == len(set(zip(keys, forms))) < len(trees)


# Whole runs


def trees_in(individual):
    if isinstance(individual, gp.PrimitiveTree):
        return [individual]
    parts = individual.values() if isinstance(individual, dict) else individual
    return [part for part in parts if isinstance(part, gp.PrimitiveTree)]


def evaluate(individual):
    text = " ".join(map(str, trees_in(individual)))
    return sum(text.encode()) % 101, len(text), text.count("add")


def mate(first, second):
    for pair in zip(trees_in(first), trees_in(second)):
        gp.cxOnePoint(*pair)
    return first, second


def mutate(individual, pset):
    tree = random.choice(trees_in(individual))
    gp.mutEphemeral(tree, "one")
    gp.mutUniform(tree, partial(gp.genGrow, min_=0, max_=1), getattr(tree, "pset", pset))
    return (individual,)


def add_a_tree(individual):
    individual.append(Function(grown(UNTYPED)))
    return (individual,)


def toolbox_for(make, pset, **functions):
    toolbox = base.Toolbox()
    functions = {
        "individual": make,
        "evaluate": evaluate,
        "mate": mate,
        "mutate": partial(mutate, pset=pset),
        "encode": cs.encodeTree,
        "decode": partial(cs.decodeTree, pset=pset),
    } | functions
    for alias, function in functions.items():
        toolbox.register(alias, function)
    return toolbox


def of_one_tree(pset, **functions):
    return toolbox_for(lambda: Tree(grown(pset)), pset, **functions)


def of_parts(make, pset, container=list, **functions):
    kind = individual_class(WEIGHTS, container)
    return toolbox_for(lambda: kind(make()), pset, **functions)


def two_trees():
    return [Main(grown(MAIN)), Function(grown(UNTYPED))]


def with_text(pset):
    return of_one_tree(
        pset,
        encode=str,
        decode=partial(gp.PrimitiveTree.from_string, pset=pset),
        mutate=partial(gp.mutUniform, expr=partial(gp.genGrow, min_=0, max_=1), pset=pset),
    )


SEMANTIC = partial(gp.mutSemantic, pset=WITHOUT_TERMINAL, min=0, max=1)
TOOLBOXES = {
    "untyped": lambda: of_one_tree(UNTYPED),
    "subclasses": lambda: of_one_tree(SUBCLASSED),
    "semantic": lambda: of_one_tree(WITHOUT_TERMINAL, mutate=SEMANTIC),
    "ADF": lambda: of_parts(two_trees, [MAIN, UNTYPED]),
    "named trees": lambda: of_parts(lambda: zip("ab", two_trees()), {"b": UNTYPED, "a": MAIN}, dict),
    "beside lists": lambda: of_parts(
        lambda: [Weights([random.random()]), gp.PrimitiveTree(grown(TYPED)), (np.float32(2), "a")], TYPED
    ),
    "growing list": lambda: of_parts(lambda: [Function(grown(UNTYPED))], UNTYPED, mutate=add_a_tree),
}
RELEASED = {
    "untyped": lambda: of_one_tree(WITHOUT_TERMINAL),
    "typed": lambda: of_one_tree(TYPED),
    "semantic": TOOLBOXES["semantic"],
    "text": lambda: with_text(UNTYPED),
}


def evolve(toolbox, path, stop=None, **options):
    """Return the texts of the evaluated trees, and the last population. `stop` evaluations are allowed."""
    paid, stops = [], [stop]  # as a constant of the evaluator, it would make that another model

    def counted(individual):
        if len(paid) in stops:
            raise KeyboardInterrupt
        paid.append(list(map(str, trees_in(individual))))
        return evaluate(individual)

    toolbox.register("evaluate", counted)
    random.seed(1)
    population = [toolbox.individual() for _ in range(12)]
    with contextlib.suppress(cs.Interrupted):
        cs.eaMaOEACS(population, toolbox, 120, checkpoint=path, **{"variant": "cec2017"} | options)
    return paid, population


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"variant": "plus", "repeats": True}], ids=["new", "repeats"])
@pytest.mark.parametrize("kind", TOOLBOXES)
def test_a_resumed_run_has_the_trees_of_an_unbroken_one(kind, options, tmp_path):
    toolbox = TOOLBOXES[kind]()
    before, _ = evolve(toolbox, tmp_path / "c", stop=53, **options)
    after, resumed = evolve(toolbox, tmp_path / "c", **options)
    paid, unbroken = evolve(toolbox, None, **options)
    assert len(before) == 53
    assert before + after == paid
    assert described(resumed) == described(unbroken)


def test_trees_that_are_stored_as_text_are_not_evaluated_twice(tmp_path):
    before, _ = evolve(with_text(UNTYPED), tmp_path / "c", stop=53)
    after, _ = evolve(with_text(UNTYPED), tmp_path / "c")
    assert before + after == evolve(with_text(UNTYPED), None)[0]


@pytest.mark.parametrize("kind", RELEASED)
def test_a_checkpoint_of_the_first_release_resumes(kind, tmp_path):
    shutil.copy(Path(__file__).parents[1] / "data" / "trees-0.1" / f"{kind}.npz", tmp_path / "c")
    after, resumed = evolve(RELEASED[kind](), tmp_path / "c")
    paid, unbroken = evolve(RELEASED[kind](), None)
    assert after == paid[53:]
    assert list(map(str, resumed)) == list(map(str, unbroken))
    assert kind == "text" or described(resumed) == described(unbroken)


@pytest.mark.parametrize("codec", [{}, {"encode": str, "decode": gp.PrimitiveTree.from_string}])
def test_a_lone_argument_of_type_str_stays_an_argument(codec, tmp_path):
    pset = gp.PrimitiveSetTyped("f", [str], str)
    pset.addPrimitive(str.upper, [str], str)
    toolbox = of_one_tree(pset, **codec)
    toolbox.register("decode", toolbox.decode, pset=pset)
    for first in 0, 4:
        trees = [Tree.from_string("upper(" * k + "ARG0" + ")" * k, pset) for k in range(first, first + 4)]
        cs.eaMaOEACS(trees, toolbox, max_evals=4, checkpoint=tmp_path / "c")
    assert gp.compile(min(trees, key=len), pset)("hello") == "hello"


# What cannot be stored


@pytest.mark.parametrize(
    "node",
    [
        gp.Terminal(Fraction(1, 7), False, object),
        gp.Terminal(Level.LOW, False, object),
        gp.Terminal(np.longdouble(1) / 3, False, object),
        gp.Terminal(1.0, False, Angle),
        gp.Terminal("exit()", True, object),
    ],
    ids=lambda node: node.name,
)
def test_a_tree_that_cannot_be_stored_is_refused_before_it_is_evaluated(node, tmp_path):
    calls, paid = itertools.count(), []
    toolbox = of_one_tree(UNTYPED, evaluate=lambda tree: paid.append(tree) or evaluate(tree))
    toolbox.register("mutate", lambda tree: (Tree([node] if next(calls) % 50 == 49 else grown(UNTYPED)),))
    random.seed(1)
    with pytest.raises(ValueError, match="which pset lacks"):
        cs.eaMaOEACS([toolbox.individual() for _ in range(12)], toolbox, 500, checkpoint=tmp_path / "c")
    assert not any(tree[0] is node for tree in paid)
    assert cs.Result.load(tmp_path / "c").evaluations == len(paid) > 12
    assert [node.format()] in evolve(toolbox, None)[0]  # without a checkpoint it is no obstacle


def marked_tree():
    tree = Function(grown(UNTYPED))
    tree.scale = random.random()
    return [tree]


def with_ephemeral(value):
    pset = untyped_set()
    pset.addEphemeralConstant("odd", partial(random.choice, [value]))
    return toolbox_for(lambda: Tree([pset.mapping["odd"]()]), pset)


def with_types_of_one_name():
    first, second = (type("Unit", (), {}) for _ in range(2))
    pset = gp.PrimitiveSetTyped("f", [first], first)
    for kind in first, second:
        pset.addPrimitive(abs, [kind], kind)
    return toolbox_for(lambda: Tree(gp.genFull(pset, 1, 1)), pset)


@pytest.mark.parametrize(
    ("toolbox", "reason"),
    [
        (of_parts(two_trees, [MAIN]), r"one for each of the parts \[0, 1\]"),
        (of_parts(two_trees, [MAIN, None]), "needs one primitive set"),
        (of_parts(two_trees, UNTYPED), "the node f/2, which pset lacks"),
        (of_parts(marked_tree, UNTYPED), "would lose its class or its attributes"),
        (of_parts(lambda: [*two_trees(), Fraction(1, 2)], MAIN), "holds a Fraction"),
        (of_parts(lambda: [Function(grown(UNTYPED)), Level.LOW], UNTYPED), "does not undo"),
        (with_ephemeral(Level.LOW), "the node odd = <Level.LOW: 1>"),
        (with_types_of_one_name(), "pset has several"),
    ],
)
def test_a_population_that_cannot_be_stored_is_refused_at_once(toolbox, reason, tmp_path):
    toolbox.register("evaluate", pytest.fail)
    random.seed(1)
    with pytest.raises((TypeError, ValueError), match=reason):
        cs.eaMaOEACS([toolbox.individual() for _ in range(12)], toolbox, 100, checkpoint=tmp_path / "c")
    assert not (tmp_path / "c").exists()


def test_no_stored_text_becomes_code():
    for entry in "1 + 1", "exit()", "exit()/0":
        with pytest.raises(ValueError, match="which pset lacks"):
            cs.decodeTree([entry], UNTYPED)
    tree = cs.decodeTree([["constant", "object", "int", "1 + 1"]], UNTYPED)
    assert gp.compile(tree, UNTYPED)(0, 0) == "1 + 1"


if __name__ == "__main__":
    for name, make in RELEASED.items():
        evolve(make(), Path(sys.argv[1]) / f"{name}.npz", stop=53)
