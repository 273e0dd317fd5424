"""`Mixture` beside normalising inside the evaluator, on three formulation problems, with the surrogate.

The score is the hypervolume of 60 evaluations, in a box from the ideal point of all runs' pooled front to 1.1
times its range. It also times `ask(8)` with two mixtures and 200 results.

Usage: python experiments/mixtures.py
"""

import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import maoeacs_deap as cs
from genomes import hypervolumes

BUDGET, SEEDS = 60, range(101, 111)


def concrete(shares: np.ndarray) -> tuple[float, ...]:
    """Cost, carbon, weakness by Abrams' law, and the distance from a good flow."""
    cement, slag, ash, water, sand = shares
    binder = cement + 0.7 * slag + 0.35 * ash + 1e-3
    strength = 100 * 0.25 ** (1.5 * water / binder) * np.tanh(12 * water) * (1 - (sand - 0.55) ** 2)
    flow = (water + 0.15 * ash) / (0.05 + 0.35 * (cement + slag) + 0.08 * sand)
    return shares @ [110, 70, 40, 1, 15], shares @ [900, 80, 20, 0, 5], -strength, abs(np.log(flow + 0.01))


def solvents(shares: np.ndarray) -> tuple[float, ...]:
    """The distance from a resin's Hansen parameters, the evaporation rate, the hazard and the price."""
    hansen = [
        [15.5, 10.4, 7],
        [15.8, 8.8, 19.4],
        [18, 1.4, 2],
        [15.8, 3.7, 6.3],
        [15.3, 0, 0],
        [20, 18, 4.1],
        [16, 7.6, 12.5],
    ]
    distance = np.linalg.norm((shares @ hansen - [17.5, 8, 7]) * [2, 1, 1])
    drying = np.exp(shares @ np.log([6, 1.7, 2, 1, 4, 0.005, 0.2]))
    return (
        distance,
        -drying,
        np.sqrt(shares**2 @ [4, 1, 64, 4, 25, 1, 1]),
        shares @ [1, 1.1, 0.9, 1.5, 1.2, 3, 4],
    )


def glass(shares: np.ndarray) -> tuple[float, ...]:
    """Melting point, expansion, refractive index, leaching and price, as mixing rules with interactions."""
    silica, boron, soda, lime, alumina, titania = shares
    melting = (
        shares @ [1710, 700, 850, 1500, 2050, 1600] - 2200 * silica * soda - 1500 * lime * (silica + alumina)
    )
    expansion = shares @ [0.5, 3, 39, 13, 1, 2] - 60 * boron * soda * silica
    leaching = np.exp(shares @ [-1, 3, 6, 1, -3, -1]) + 2 * np.exp(-8 * silica)
    return (
        melting,
        expansion,
        -(shares @ [1.46, 1.48, 1.58, 1.73, 1.55, 2.2]),
        leaching,
        shares @ [1, 12, 4, 1, 6, 30],
    )


PROBLEMS = {concrete: (5, 4), solvents: (7, 4), glass: (6, 5)}  # the numbers of parts and of objectives


def run(job: tuple) -> np.ndarray:
    formulate, is_mixture, seed = job
    (n_parts, n_obj), shares = PROBLEMS[formulate], lambda d: np.array([*d.values()]) + 1e-12
    variables = {f"part{j}": cs.Real(0, 1) for j in range(n_parts)}
    return cs.optimize(
        lambda d: formulate(shares(d) / shares(d).sum()),
        variables=variables,
        weights=(-1,) * n_obj,
        mixtures=[cs.Mixture(list(variables), 1)] * is_mixture,
        surrogate=True,
        max_evals=BUDGET,
        seed=seed,
    ).F


def seconds_to_ask(seed: int) -> float:
    first, second = ([f"{prefix}{j}" for j in range(5)] for prefix in "ab")
    variables = dict.fromkeys(first, cs.Real(0, 100, step=1)) | dict.fromkeys(second, cs.Real(0, 100))
    mixtures = [cs.Mixture(first, 100, at_most=3), cs.Mixture(second, 100)]
    search = cs.Optimizer(variables=variables, weights=(-1,) * 4, mixtures=mixtures, seed=seed)
    for count in (100, 92, 8):
        for trial in search.ask(count):
            search.tell(trial.id, concrete((trial.x[:5] + trial.x[5:]) / 200))
    started = time.perf_counter()
    search.ask(8)
    return time.perf_counter() - started


if __name__ == "__main__":
    print("| Problem | Normalised in the evaluator | `Mixture` |\n|---|---|---|")
    with ProcessPoolExecutor(2) as pool:
        for problem in PROBLEMS:
            fronts = list(pool.map(run, product([problem], (False, True), SEEDS)))
            inside, ours = hypervolumes(fronts, np.vstack(fronts)).reshape(2, -1).mean(axis=1)
            print(f"| {problem.__name__} | {inside:.3f} | {ours:.3f} |", flush=True)
    print(f"ask(8) takes {np.median(list(map(seconds_to_ask, SEEDS))):.2f} s")
