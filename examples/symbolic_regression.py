"""One formula for four data sets: its error on each, against its size.

python examples/symbolic_regression.py, or python -m scoop examples/symbolic_regression.py
"""

import random
from functools import partial

import numpy as np
from deap import base, creator, gp, tools

import maoeacs_deap as cs

# Four labs measured x·y + sin(x), each in a range of its own, and each with an error of its own.
rng, DATA = np.random.default_rng(1), []
for low, drift in ((-2, 0.0), (-1, 0.2), (0, -0.3), (1, 0.1)):
    x, y = rng.uniform(low, low + 1.5, (2, 30))
    DATA.append((x, y, x * y + np.sin(x) + drift * y + rng.normal(0, 0.02, 30)))

pset = gp.PrimitiveSet("formula", 2)
pset.renameArguments(ARG0="x", ARG1="y")
for function, arity in ((np.add, 2), (np.subtract, 2), (np.multiply, 2), (np.sin, 1)):
    pset.addPrimitive(function, arity)
pset.addEphemeralConstant("constant", partial(random.uniform, -1, 1))


def evaluate(tree):
    formula = gp.compile(tree, pset)
    return *(float(np.sqrt(np.mean((formula(x, y) - z) ** 2))) for x, y, z in DATA), len(tree)


creator.create("Fitness", base.Fitness, weights=(-1.0,) * 5)
creator.create("Individual", gp.PrimitiveTree, fitness=creator.Fitness)

toolbox = base.Toolbox()
toolbox.register("individual", tools.initIterate, creator.Individual, partial(gp.genHalfAndHalf, pset, 1, 3))
toolbox.register("evaluate", evaluate)
toolbox.register("map", cs.scoop_map)  # serial without SCOOP's launcher
toolbox.register("mate", gp.cxOnePoint)
toolbox.register("mutate", gp.mutUniform, expr=partial(gp.genFull, min_=0, max_=2), pset=pset)
toolbox.decorate("mate", gp.staticLimit(len, 40))
toolbox.decorate("mutate", gp.staticLimit(len, 40))

if __name__ == "__main__":
    random.seed(1)
    population, _ = cs.eaMaOEACS([toolbox.individual() for _ in range(100)], toolbox, 6000, variant="plus")
    print("size  worst error  formula")
    best = np.inf
    for tree in sorted(population, key=lambda tree: (len(tree), max(tree.fitness.values[:4]))):
        if (worst := max(tree.fitness.values[:4])) < best:  # each is better than all smaller ones
            print(f"{len(tree):4}  {(best := worst):11.3f}  {tree}")
