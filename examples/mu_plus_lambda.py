"""selDSA as the survival step of DEAP's eaMuPlusLambda. (eaSimple has no survival step.)"""

import random

from deap import algorithms, base, benchmarks, creator, tools

import maoeacs_deap as cs

OBJECTIVES, VARIABLES = 4, 13
creator.create("Fitness", base.Fitness, weights=(-1.0,) * OBJECTIVES)
creator.create("Individual", list, fitness=creator.Fitness)

toolbox = base.Toolbox()
toolbox.register("individual", cs.initUniform, creator.Individual, 0.0, 1.0, VARIABLES)
toolbox.register("evaluate", benchmarks.dtlz2, obj=OBJECTIVES)
toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=20, low=0.0, up=1.0)
toolbox.register("mutate", cs.mutExploitative, low=0.0, up=1.0, indpb=1 / VARIABLES, progress=0.5)
toolbox.register("select", cs.selDSA)  # or cs.selDSAWithMemory(), for the plus variant

random.seed(1)
population = [toolbox.individual() for _ in range(80)]
algorithms.eaMuPlusLambda(
    population, toolbox, mu=80, lambda_=80, cxpb=0.6, mutpb=0.4, ngen=120, verbose=False
)

sphere = cs.problems.get("MaF12", OBJECTIVES).front() / [2, 4, 6, 8]  # DTLZ2's front
print("IGD", cs.indicators.igd([individual.fitness.values for individual in population], sphere))
