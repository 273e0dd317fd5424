"""Problems on trees, sets, permutations and lists of any length, each as a DEAP toolbox.

Every objective is minimised. A toolbox has `individual`, `evaluate`, `mate` and `mutate`, and nothing else.
"""

import operator
import random
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from deap import base, creator, gp, tools


def toolbox_of(name: str, container: type, n_obj: int, make: Callable[[], Any], **operators: Any) -> Any:
    if not hasattr(creator, name):
        creator.create(f"{name}Fitness", base.Fitness, weights=(-1.0,) * n_obj)
        creator.create(name, container, fitness=getattr(creator, f"{name}Fitness"))
    toolbox = base.Toolbox()
    toolbox.register("individual", tools.initIterate, getattr(creator, name), make)
    for alias, function in operators.items():
        toolbox.register(alias, function)
    return toolbox


# Trees


def value_of(tree: gp.PrimitiveTree, context: dict[str, Any]) -> Any:
    """Evaluate a tree on whole arrays. `context` has its functions and its arguments."""
    stack: list[Any] = []
    for node in reversed(tree):
        if node.arity:
            stack.append(context[node.name](*[stack.pop() for _ in range(node.arity)]))
        else:
            stack.append(context[node.value] if isinstance(node.value, str) else node.value)
    return stack[0]


def tree_toolbox(name: str, pset: gp.PrimitiveSet, n_obj: int, evaluate: Callable[..., Any]) -> Any:
    limited = gp.staticLimit(len, 60)
    mutate = partial(gp.mutUniform, expr=partial(gp.genFull, min_=0, max_=2), pset=pset)
    make = partial(gp.genHalfAndHalf, pset, 1, 3)
    operators = {"evaluate": evaluate, "mate": limited(gp.cxOnePoint), "mutate": limited(mutate)}
    return toolbox_of(name, gp.PrimitiveTree, n_obj, make, **operators)


def arithmetic(n_arguments: int) -> gp.PrimitiveSet:
    pset = gp.PrimitiveSet("f", n_arguments)
    for function, arity in ((np.add, 2), (np.subtract, 2), (np.multiply, 2), (np.sin, 1)):
        pset.addPrimitive(function, arity)
    pset.addEphemeralConstant("constant", partial(random.uniform, -1, 1))
    return pset


def errors(pset: gp.PrimitiveSet, X: np.ndarray, Y: np.ndarray) -> Callable[..., Any]:
    """Return an evaluator: the squashed RMS error on each row of Y, and the tree's size."""
    context = pset.context | {f"ARG{i}": x for i, x in enumerate(X)}

    def evaluate(tree: gp.PrimitiveTree) -> tuple[float, ...]:
        error = np.sqrt(np.mean(np.square(value_of(tree, context) - Y), axis=1))
        return *(error / (1 + error)).tolist(), len(tree)

    return evaluate


def four_data_sets() -> Any:
    """One formula for four related laws of two variables."""
    pset, (x, y) = arithmetic(2), np.random.default_rng(1).uniform(-1.5, 1.5, (2, 4, 30))
    Y = x * y + np.array([x[0] ** 2, np.sin(2 * y[1]), 0.5 - y[2] ** 2, -x[3]])
    return tree_toolbox("FourDataSets", pset, 5, errors(pset, np.array([x, y]), Y))


def seven_ranges() -> Any:
    """One formula for a damped wave, judged on each of seven ranges."""
    pset, x = arithmetic(1), np.linspace(-3.5, 3.5, 70).reshape(7, 10)
    return tree_toolbox(
        "SevenRanges", pset, 8, errors(pset, x[None], np.cos(2 * x) / (1 + 0.2 * x * x) + x / 3)
    )


def logic() -> Any:
    """One circuit of six inputs that should agree with four truth tables."""
    pset, bits = gp.PrimitiveSet("f", 6), (np.arange(64) >> np.arange(6)[:, None] & 1).astype(bool)
    for function, arity in ((operator.and_, 2), (operator.or_, 2), (operator.xor, 2), (operator.invert, 1)):
        pset.addPrimitive(function, arity)
    address, number = bits[0] + 2 * bits[1], bits.T @ [1, 2, 4, -1, -2, -4]
    tables = np.array(
        [bits[2 + address, np.arange(64)], bits.sum(axis=0) > 3, number > 0, bits[:4].sum(axis=0) == 2]
    )
    context = pset.context | {f"ARG{i}": row for i, row in enumerate(bits)}
    return tree_toolbox(
        "Logic", pset, 5, lambda tree: (*(value_of(tree, context) != tables).sum(axis=1), len(tree))
    )


# Sets


def mate_sets(first: set[int], second: set[int]) -> tuple[set[int], set[int]]:
    """Hand each item that only one parent has to the other with the probability 1/2."""
    swapped = {item for item in sorted(first ^ second) if random.random() < 0.5}
    first ^= swapped
    second ^= swapped
    return first, second


def mutate_set(items: set[int], count: int) -> tuple[set[int]]:
    if items and random.random() < 0.5:
        items.remove(random.choice(sorted(items)))
    else:
        items.add(random.randrange(count))
    return (items,)


def set_toolbox(name: str, n_obj: int, count: int, size: int, evaluate: Callable[..., Any]) -> Any:
    operators = {"evaluate": evaluate, "mate": mate_sets, "mutate": partial(mutate_set, count=count)}
    return toolbox_of(
        name, set, n_obj, lambda: random.sample(range(count), random.randint(1, size)), **operators
    )


def knapsack() -> Any:
    """Five profits against the weight of a choice among 80 items."""
    table = np.random.default_rng(2).integers(10, 100, (80, 6)) * [-1, -1, -1, -1, -1, 1]
    return set_toolbox("Knapsack", 6, 80, 60, lambda items: tuple(table[sorted(items)].sum(axis=0).tolist()))


def depots() -> Any:
    """The mean distance from each of nine towns' customers to a depot, and the depots' cost."""
    rng = np.random.default_rng(3)
    sites, customers = rng.random((70, 2)), rng.random((9, 1, 2)) + 0.12 * rng.normal(size=(9, 12, 2))
    distances, costs = np.linalg.norm(customers - sites[:, None, None], axis=-1), rng.uniform(1, 4, 70)

    def evaluate(chosen: set[int]) -> tuple[float, ...]:
        rows = sorted(chosen)
        return *distances[rows].min(axis=0, initial=1.0).mean(axis=1).tolist(), costs[rows].sum()

    return set_toolbox("Depots", 10, 70, 12, evaluate)


# Permutations


def permutation_toolbox(name: str, n_obj: int, count: int, evaluate: Callable[..., Any], mutate: Any) -> Any:
    operators = {"evaluate": evaluate, "mate": tools.cxOrdered, "mutate": mutate}
    return toolbox_of(name, list, n_obj, partial(random.sample, range(count), count), **operators)


def tour() -> Any:
    """A round trip through 25 cities, under five tables of distances."""
    places = np.random.default_rng(4).random((5, 25, 2))
    tables = np.linalg.norm(places[:, :, None] - places[:, None], axis=-1)

    def evaluate(order: list[int]) -> tuple[float, ...]:
        return tuple(tables[:, order, order[1:] + order[:1]].sum(axis=1).tolist())

    return permutation_toolbox("Tour", 5, 25, evaluate, tools.mutInversion)


def flow_shop() -> Any:
    """The order of 20 jobs on 5 machines: makespan, flow time, greatest tardiness and total earliness."""
    rng = np.random.default_rng(5)
    times, due = rng.integers(1, 100, (20, 5)).tolist(), rng.uniform(300, 1300, 20)

    def evaluate(order: list[int]) -> tuple[float, ...]:
        free, ends = [0] * 5, []
        for job in order:
            end = 0
            for machine, time in enumerate(times[job]):
                end = free[machine] = max(end, free[machine]) + time
            ends.append(end)
        late = np.array(ends) - due[order]
        return ends[-1], sum(ends), max(late.max(), 0), np.maximum(-late, 0).sum()

    return permutation_toolbox("FlowShop", 4, 20, evaluate, partial(tools.mutShuffleIndexes, indpb=0.05))


# Lists of any length


def mutate_list(genes: list[Any], draw: Callable[[], Any]) -> tuple[list[Any]]:
    """Insert, delete or replace one gene."""
    place, kind = random.randrange(len(genes) + 1), random.randrange(3)
    genes[place : place + (kind > 0)] = [draw()] * (kind < 2)
    return (genes,)


def list_toolbox(name: str, n_obj: int, draw: Callable[[], Any], evaluate: Callable[..., Any]) -> Any:
    limited = gp.staticLimit(len, 40)
    operators = {"mate": limited(tools.cxMessyOnePoint), "mutate": limited(partial(mutate_list, draw=draw))}
    return toolbox_of(
        name,
        list,
        n_obj,
        lambda: [draw() for _ in range(random.randint(1, 10))],
        evaluate=evaluate,
        **operators,
    )


def rover() -> Any:
    """A list of turns and distances: how near a rover stops to each of five sites, and its mileage."""
    sites = np.random.default_rng(6).uniform(-4, 4, (5, 2)) @ [1, 1j]

    def evaluate(moves: list[tuple[float, float]]) -> tuple[float, ...]:
        turns, lengths = np.reshape(moves, (-1, 2)).T
        stops = np.append(0, np.cumsum(lengths * np.exp(1j * np.cumsum(turns))))
        return *np.abs(stops - sites[:, None]).min(axis=1).tolist(), lengths.sum()

    return list_toolbox("Rover", 6, lambda: (random.uniform(-2, 2), random.uniform(0, 2)), evaluate)


def coating() -> Any:
    """Layers on glass that should reflect and transmit six bands in turn, against their total thickness."""
    waves, indices = np.linspace(400, 760, 18), {"silica": 1.46, "alumina": 1.77, "titania": 2.4}

    def evaluate(layers: list[tuple[str, float]]) -> tuple[float, ...]:
        admittance = np.full(len(waves), 1.52 + 0j)
        for material, thickness in layers:
            n = indices[material]
            slope = 1j * np.tan(2 * np.pi * n * thickness / waves)
            admittance = n * (admittance + n * slope) / (n + admittance * slope)
        reflected = (np.abs((1 - admittance) / (1 + admittance)) ** 2).reshape(6, 3).mean(axis=1)
        return *np.abs(reflected - [1, 0, 1, 0, 1, 0]).tolist(), sum(thickness for _, thickness in layers)

    return list_toolbox(
        "Coating", 7, lambda: (random.choice(list(indices)), random.uniform(10, 200)), evaluate
    )


PROBLEMS = {
    "tree": (four_data_sets, seven_ranges, logic),
    "set": (knapsack, depots),
    "permutation": (tour, flow_shop),
    "list": (rover, coating),
}
HELD_OUT = ("logic", "flow_shop", "coating")  # they played no part in the design
