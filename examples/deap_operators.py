"""DEAP's own bounded SBX, and then its selNSGA3 too, inside eaMaOEACS."""

import random

import numpy as np
from deap import tools

import maoeacs_deap as cs

problem = cs.problems.get("MaF1", n_obj=4)
toolbox = cs.make_toolbox(problem)


def run(title):
    random.seed(1)
    np.random.seed(1)  # selNSGA3 draws from NumPy
    population, _ = cs.eaMaOEACS(toolbox.population(n=56), toolbox, max_evals=6_000, learning_period=10)
    F = [individual.fitness.values for individual in population]
    print(f"{title}: IGD", cs.indicators.igd(F, problem.front()))


# DEAP's bounded operators reject arrays as bounds.
toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=20, low=list(problem.low), up=list(problem.up))
run("bounded SBX")

toolbox.register("select", tools.selNSGA3, ref_points=tools.uniform_reference_points(4, p=5))
run("bounded SBX and selNSGA3")
