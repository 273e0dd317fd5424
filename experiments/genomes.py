"""MaOEA-CS beside DEAP's NSGA-II and NSGA-III, on trees, sets, permutations and lists of any length.

All have the same operators, which they apply to every child, 100 individuals and 10,000 evaluations. A run's
score is the hypervolume of its last population. Its box reaches from the ideal point of all runs' pooled
front to 1.1 times that front's range.

Usage: python experiments/genomes.py [PROBLEM ...]. Runs are kept in results/genomes.
"""

import random
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from math import comb
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from deap import algorithms, tools

import maoeacs_deap as cs
from genome_problems import HELD_OUT, PROBLEMS

SIZE, BUDGET, SEEDS = 100, 10_000, range(10)
PEERS, OURS = ("selNSGA2", "selNSGA3"), ("cec2017", "plus")
FOLDER = Path("results/genomes")
BY_NAME = {make.__name__: (genome, make) for genome, makers in PROBLEMS.items() for make in makers}


def reference_points(n_obj: int) -> np.ndarray:
    """Return the largest lattice within the population size, with an inner one if it has only edges."""
    steps = max(p for p in range(1, 20) if comb(n_obj + p - 1, p) <= SIZE)
    outer = tools.uniform_reference_points(n_obj, steps)
    inner = [p for p in range(1, 20) if steps < n_obj and comb(n_obj + p - 1, p) <= SIZE - len(outer)]
    return np.vstack([outer, tools.uniform_reference_points(n_obj, max(inner), 0.5)]) if inner else outer


def run(toolbox: Any, algorithm: str, seed: int) -> np.ndarray:
    """Return the objectives of the last population."""
    random.seed(seed)
    np.random.seed(seed)
    population = [toolbox.individual() for _ in range(SIZE)]
    if algorithm in OURS:
        cs.eaMaOEACS(population, toolbox, BUDGET, variant=algorithm)
        return np.array([individual.fitness.values for individual in population])
    points, offspring, population = reference_points(len(population[0].fitness.weights)), population, []
    for _ in range(BUDGET // SIZE):
        for individual in offspring:
            individual.fitness.values = toolbox.evaluate(individual)
        if algorithm == "selNSGA2":
            population = tools.selNSGA2(population + offspring, SIZE, nd="log")
            parents = tools.selTournamentDCD(population, SIZE)
        else:
            population = tools.selNSGA3(population + offspring, SIZE, points)
            parents = random.sample(population, SIZE)
        offspring = algorithms.varAnd(parents, toolbox, 1.0, 1.0)
    return np.array([individual.fitness.values for individual in population])


def stored_run(job: tuple[str, str, int]) -> np.ndarray:
    if not (path := FOLDER / f"{'-'.join(map(str, job))}.npy").exists():
        np.save(path, run(BY_NAME[job[0]][1](), *job[1:]))
    return np.load(path)


def hypervolumes(runs: list[np.ndarray], pooled: np.ndarray) -> np.ndarray:
    front = moocore.filter_dominated(pooled)
    ideal, box = front.min(axis=0), 1.1 * np.ptp(front, axis=0)
    volume = moocore.hypervolume if len(box) <= 6 else moocore.hv_approx
    return np.array([volume((F - ideal) / box, ref=np.ones(len(box))) for F in runs])


def compare(names: list[str]) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    print(f"| Problem | Genome | m | {' | '.join(PEERS + OURS)} | plus over the better peer |\n{'|---' * 8}|")
    ratios = []
    with ProcessPoolExecutor(2) as pool:
        for name in names:
            runs = list(pool.map(stored_run, product([name], PEERS + OURS, SEEDS)))
            means = hypervolumes(runs, np.vstack(runs)).reshape(4, -1).mean(axis=1)
            ratios.append(means[3] / means[:2].max())
            cells = [name + " (held out)" * (name in HELD_OUT), BY_NAME[name][0], runs[0].shape[1]]
            print(
                "|",
                " | ".join([*map(str, cells), *map("{:.3f}".format, means), f"{ratios[-1]:.2f} |"]),
                flush=True,
            )
    print(f"The mean ratio is {np.mean(ratios):.2f}.")


if __name__ == "__main__":
    compare(sys.argv[1:] or list(BY_NAME))
