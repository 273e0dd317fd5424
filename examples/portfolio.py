"""Choose a set of projects for five kinds of benefit and a low risk, within a budget.

python examples/portfolio.py, or python -m scoop examples/portfolio.py
"""

import random

import numpy as np
from deap import base, creator, tools

import maoeacs_deap as cs

PROJECTS, BUDGET = 50, 600
AIMS = "jobs", "housing", "health", "climate", "transport", "risk"
rng = np.random.default_rng(1)
EFFECTS, COSTS = rng.integers(0, 100, (PROJECTS, len(AIMS))), rng.integers(10, 80, PROJECTS)


def evaluate(chosen):
    return tuple(EFFECTS[sorted(chosen)].sum(axis=0).tolist())


def overspending(chosen):
    return [COSTS[sorted(chosen)].sum() - BUDGET]


def mate(first, second):
    """Each project that only one parent has goes to either child."""
    swapped = {project for project in sorted(first ^ second) if random.random() < 0.5}
    first ^= swapped
    second ^= swapped
    return first, second


def mutate(chosen):
    if chosen and random.random() < 0.5:
        chosen.remove(random.choice(sorted(chosen)))
    else:
        chosen.add(random.randrange(PROJECTS))
    return (chosen,)


creator.create("Fitness", base.Fitness, weights=(1, 1, 1, 1, 1, -1))
creator.create("Individual", set, fitness=creator.Fitness)

toolbox = base.Toolbox()
toolbox.register("project", random.randrange, PROJECTS)
toolbox.register("individual", tools.initRepeat, creator.Individual, toolbox.project, 10)
toolbox.register("evaluate", evaluate)
toolbox.register("constraints", overspending)
toolbox.register("map", cs.scoop_map)  # serial without SCOOP's launcher
toolbox.register("mate", mate)
toolbox.register("mutate", mutate)

if __name__ == "__main__":
    random.seed(1)
    population, _ = cs.eaMaOEACS([toolbox.individual() for _ in range(100)], toolbox, 10_000, variant="plus")
    for j, aim in enumerate(AIMS[:5]):
        best = max(population, key=lambda chosen: chosen.fitness.values[j])
        value, cost = best.fitness.values[j], COSTS[sorted(best)].sum()
        print(f"Most for {aim}: {value:.0f}, at a cost of {cost}: {sorted(best)}")
