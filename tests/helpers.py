import array
import csv
import json
import time
from pathlib import Path

import numpy as np
from deap import base, creator, tools

import maoeacs_deap as cs

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
VARIANTS = ["cec2017", "paper", "plus"]
CONTAINERS = [list, array.array, np.ndarray]
BOX = {"low": [0.0] * 5, "up": [1.0] * 5, "weights": (-1, -1, -1)}


def cases(name):
    return json.loads((DATA / f"{name}.json").read_text())


def read_csv(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def plane(x):
    """Three objectives whose front is the plane on which they sum to 2."""
    return x[0], x[1], 2 - x[0] - x[1] + sum((gene - 0.5) * (gene - 0.5) for gene in x[2:])


ROUGH = {"constraints": lambda x: [0.2 - x[0], x[2] - 2], "weights": (-1, 1, -1), "integer": [4]}


def rough(x):
    return (np.nan, 0, 0) if x[1] < 0.1 else np.multiply(plane(x), [1, -1, 1])


def small(evaluate=plane, **options):
    return cs.optimize(evaluate, **{**BOX, "pop_size": 20, "max_evals": 400, "seed": 1, **options})


def same(first, second):
    return (
        np.array_equal(first.X, second.X)
        and np.array_equal(first.F, second.F)
        and repr(list(first.logbook)) == repr(list(second.logbook))
    )


def individual_class(weights, container=list, typecode="d"):
    fitness = type("Fitness", (base.Fitness,), {"weights": tuple(weights)})
    extra = {"typecode": typecode} if container is array.array else {}
    return creator.MetaCreator(
        "Individual", creator.class_replacers.get(container, container), {"fitness": fitness, **extra}
    )


def evaluated(F, weights=None, container=list):
    """One individual a row, whose only gene is the row's index."""
    cls = individual_class(weights or (-1.0,) * len(F[0]), container)
    individuals = [cls([float(i)]) for i in range(len(F))]
    for individual, values in zip(individuals, F):
        individual.fitness.values = tuple(values)
    return individuals


def indices(individuals):
    return [int(individual[0]) for individual in individuals]


def hand_toolbox(container=list, weights=(-1, -1, -1), typecode="d", low=0.0, up=1.0):
    toolbox, box = base.Toolbox(), {"low": low, "up": up}
    toolbox.register(
        "individual", cs.initUniform, individual_class(weights, container, typecode), n_var=5, **box
    )
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("evaluate", plane)
    toolbox.register("mate", cs.cxSBX, eta=20, **box)
    toolbox.register("mutate", cs.mutPolynomial, eta=20, indpb=0.2, **box)
    toolbox.register("exploit", cs.mutExploitative, indpb=0.2, **box)
    toolbox.register("select", cs.selDSA)
    return toolbox


class Counted:
    """Records its calls, and raises `error` instead of call number `fail_at`."""

    def __init__(self, function=plane, fail_at=None, error=KeyboardInterrupt):
        self.function, self.fail_at, self.error, self.seen = function, fail_at, error, []

    def __call__(self, x):
        if len(self.seen) == self.fail_at:
            raise self.error
        self.seen.append(list(x))
        return self.function(x)


def wait_for(condition, seconds=120):
    """Look often, but leave the processor to the process that is waited for."""
    deadline, before = time.monotonic() + seconds, time.thread_time()
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(max(0.005, min(0.2, 10 * (time.thread_time() - before))))
        before = time.thread_time()


# Small runs of each way of searching, as arguments of `optimize`.
STRATEGIES = {
    "cec2017": {"variant": "cec2017", "pop_size": 12, "max_evals": 120},
    "paper": {"variant": "paper", "pop_size": 12, "max_evals": 120},
    "plus": {"max_evals": 200},
    "surrogate": {"surrogate": True, "max_evals": 20},
    "conditions": {"surrogate": True, "max_evals": 20, "conditions": {"room": [20, 30]}},
}
