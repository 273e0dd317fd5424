"""Algorithm 2 written by hand from the public operators, with a fixed switch between the phases."""

import random

from deap import algorithms

import maoeacs_deap as cs

SIZE, GENERATIONS = 60, 100
problem = cs.problems.get("MaF1", n_obj=4)
toolbox = cs.make_toolbox(problem)


def evaluated(individuals):
    for individual, values in zip(individuals, toolbox.map(toolbox.evaluate, individuals)):
        individual.fitness.values = values
    return individuals


random.seed(1)
population = evaluated(toolbox.population(n=SIZE))
for generation in range(GENERATIONS):
    progress = generation / GENERATIONS
    if random.random() < (0.9 if progress < 0.3 else 0.1):
        corners = cs.selCorners(population)
        parents = corners * (SIZE // len(corners))
        offspring = [toolbox.exploit(toolbox.clone(parent), progress=progress)[0] for parent in parents]
    else:
        offspring = algorithms.varAnd(random.sample(population, SIZE), toolbox, cxpb=1.0, mutpb=1.0)
    population = cs.selDSA(population + evaluated(offspring), SIZE)

print("IGD", cs.indicators.igd([individual.fitness.values for individual in population], problem.front()))
