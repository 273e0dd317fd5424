"""A toolbox assembled by hand, with DEAP's statistics."""

import random

import numpy as np
from deap import base, creator, tools

import maoeacs_deap as cs

problem = cs.problems.get("MaF1", n_obj=5)
box = {"low": problem.low, "up": problem.up}

creator.create("Fitness", base.Fitness, weights=problem.weights)
creator.create("Individual", list, fitness=creator.Fitness)

toolbox = base.Toolbox()
toolbox.register("individual", cs.initUniform, creator.Individual, **box)
toolbox.register("population", tools.initRepeat, list, toolbox.individual)
toolbox.register("evaluate", problem)
toolbox.register("mate", cs.cxSBX, eta=20, **box)
toolbox.register("mutate", cs.mutPolynomial, eta=20, indpb=1 / problem.n_var, **box)
toolbox.register("exploit", cs.mutExploitative, indpb=1 / problem.n_var, **box)
toolbox.register("select", cs.selDSA)

stats = tools.Statistics(lambda individual: sum(individual.fitness.values))
stats.register("mean_sum", np.mean)

random.seed(1)
population, logbook = cs.eaMaOEACS(toolbox.population(n=125), toolbox, max_evals=30_000, stats=stats)
print("mean sum of objectives:", logbook[0]["mean_sum"], "->", logbook[-1]["mean_sum"])
print("IGD", cs.indicators.igd([individual.fitness.values for individual in population], problem.front()))
