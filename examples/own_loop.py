"""Algorithm 2 of the paper, written by hand from a toolbox's registrations.

Under `python -m scoop --hosts 127.0.0.1 own_loop.py`, `toolbox.map` is SCOOP's.
"""

import random

from deap import algorithms

import maoeacs_deap as cs


def evaluated(individuals, toolbox):
    for individual, values in zip(individuals, toolbox.map(toolbox.evaluate, individuals)):
        individual.fitness.values = values
    return individuals


def maoea_cs(toolbox, N, max_fe):
    P = evaluated(toolbox.population(n=N), toolbox)  # Algorithm 3
    fe = N
    switch = toolbox.switch()
    while fe < max_fe:
        switch.update(P, progress=fe / max_fe)  # Eq. 11
        if random.random() < switch.delta:  # Algorithm 4: exploitative search
            Pc = toolbox.corners(P)  # Algorithm 1
            parents = Pc * max(N // len(Pc), 1)
            Q = [toolbox.exploit(toolbox.clone(x), progress=fe / max_fe)[0] for x in parents]  # Eq. 10
        else:  # explorative search
            Q = algorithms.varAnd(random.sample(P, N), toolbox, cxpb=1.0, mutpb=1.0)
        Q = evaluated(Q[: max_fe - fe], toolbox)
        fe += len(Q)
        P = toolbox.select(P + Q, N)  # Algorithm 5
    return P


if __name__ == "__main__":
    random.seed(1)
    problem = cs.problems.get("MaF1", n_obj=5)
    population = maoea_cs(cs.make_toolbox(problem), N=125, max_fe=20_000)
    print("IGD", cs.indicators.igd([one.fitness.values for one in population], problem.front()))
