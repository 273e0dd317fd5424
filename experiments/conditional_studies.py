"""`MaOEACSSampler` beside Optuna's TPE and random sampling, on three studies with conditional parameters.

The score is the hypervolume of 100 trials, in a box from the ideal point of all runs' pooled front to 1.1
times its range.

Usage: python experiments/conditional_studies.py
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from math import exp, log, pi, sqrt

import numpy as np
import optuna

from genomes import hypervolumes
from maoeacs_deap.integrations.optuna import MaOEACSSampler

TRIALS, SEEDS = 100, range(101, 111)
SAMPLERS = {
    "Random": lambda seed: optuna.samplers.RandomSampler(seed),
    "TPE": lambda seed: optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True),
    "This sampler": lambda seed: MaOEACSSampler(seed, warn_independent_sampling=False),
}


def beam(trial: optuna.Trial) -> list[float]:
    """A cantilever of one of four sections: the logarithms of its mass, sag, twist and cost."""
    modulus, density, price = {"steel": (210, 7.8, 1), "aluminium": (70, 2.7, 4), "carbon": (130, 1.6, 40)}[
        trial.suggest_categorical("material", ["steel", "aluminium", "carbon"])
    ]
    section = trial.suggest_categorical("section", ["bar", "tube", "box", "I"])
    if section == "bar":
        d = trial.suggest_float("diameter", 20, 90)
        area, bending, torsion, labour = pi * d**2 / 4, pi * d**4 / 64, pi * d**4 / 32, 1.0
    elif section == "tube":
        d, t = trial.suggest_float("outside", 30, 120), trial.suggest_float("wall", 1, 10, log=True)
        area, bending = pi * t * (d - t), pi * (d**4 - (d - 2 * t) ** 4) / 64
        torsion, labour = 2 * bending, 1.5 + d / t / 12
    else:
        h, b = trial.suggest_float("height", 40, 160), trial.suggest_float("width", 20, 100)
        flange = trial.suggest_float("flange", 1, 10, log=True)
        web = 2 * flange if section == "box" else trial.suggest_float("web", 1, 8, log=True)
        area, bending = 2 * b * flange + h * web, b * flange * h**2 / 2 + web * h**3 / 12
        torsion = 2 * flange * (b * h) ** 2 / (b + h) if section == "box" else area * flange**2 / 3
        labour = (2.0 if section == "box" else 1.1) + h / web / 25
    mass = area * density
    return [log(mass), -log(modulus * bending), -log(modulus * torsion), log(mass * (price + labour))]


def network(trial: optuna.Trial) -> list[float]:
    """A network of one to three layers, by scaling laws: its error, size, latency and training time."""
    widths = [
        trial.suggest_int(f"units{k}", 16, 1024, log=True) for k in range(trial.suggest_int("layers", 1, 3))
    ]
    size = sum(a * b for a, b in zip([64, *widths], [*widths, 10]))
    epochs = trial.suggest_int("epochs", 5, 100, log=True)
    if trial.suggest_categorical("optimiser", ["sgd", "adam"]) == "sgd":
        rate = trial.suggest_float("sgd_rate", 1e-4, 1, log=True)
        mistuning, work = log(rate / (1 - trial.suggest_float("momentum", 0, 0.98)) / 0.3) ** 2, 1.0
    else:
        mistuning, work = 0.5 + log(trial.suggest_float("adam_rate", 1e-5, 0.1, log=True) / 1e-3) ** 2, 1.3
    overfit = 0.004 * log(size) * log(epochs)
    if trial.suggest_categorical("dropout", [False, True]):
        share = trial.suggest_float("share", 0, 0.7)
        overfit = overfit * exp(-6 * share) + 0.3 * share**2
    error = 1.5 * size**-0.2 / len(widths) ** 0.4 + 0.3 * min(widths) ** -0.5 + overfit
    error += (0.3 + 0.08 * mistuning) / sqrt(epochs)
    return [log(error), log(size), log(sum(widths) + 150 * len(widths)), log(size * epochs * work)]


def cooler(trial: optuna.Trial) -> list[float]:
    """Cooling for 60 W by fins, a fan or a liquid: its temperature rise, noise, power, volume and cost."""
    side = trial.suggest_float("side", 0.04, 0.16)
    kind = trial.suggest_categorical("kind", ["passive", "fan", "liquid"])
    if kind == "liquid":
        flow, channel = trial.suggest_float("flow", 0.2, 4), trial.suggest_float("channel", 0.3, 3, log=True)
        resistance = 0.002 * channel**0.6 / (side * flow**0.5) + 0.12 / flow**0.3
        power = 1 + 0.6 * flow**2 / channel**1.5
        noise, volume, cost = 18 + 7 * log(1 + power), 1.5 + 20 * side**2, 45 + 900 * side**2 / channel
    else:
        height, pitch = trial.suggest_float("height", 0.01, 0.08), trial.suggest_float("pitch", 1.5, 12)
        speed = trial.suggest_float("speed", 0.5, 6) if kind == "fan" else 0.0
        transfer = (7 + 14 * speed**0.7) * (1 - exp(-((pitch * (1 + speed) ** 0.5 / 6) ** 2)))
        area = side**2 * (1 + 2000 * height / pitch / (1 + (height / 0.06) ** 2))
        resistance, power = 1 / (transfer * area), 40 * side * height * speed**3 / pitch
        noise, volume = (
            22 * log(1 + speed) + 3 * log(1 + power),
            1000 * side**2 * (height + 0.02 * bool(speed)),
        )
        cost = 2 + 60 * area + 6 * bool(speed)
    if trial.suggest_categorical("spreader", ["none", "copper"]) == "copper":
        thickness = trial.suggest_float("thickness", 1, 8)
        resistance, cost = resistance + 2 * side / thickness, cost + 250 * side**2 * thickness
    else:
        resistance += 4 * side
    return [log(60 * resistance), noise, log(1 + power), log(volume), log(cost)]


STUDIES = {beam: 4, network: 4, cooler: 5}  # the numbers of objectives


def run(job: tuple) -> np.ndarray:
    objective, sampler, seed = job
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    study = optuna.create_study(directions=["minimize"] * STUDIES[objective], sampler=SAMPLERS[sampler](seed))
    study.optimize(objective, TRIALS)
    return np.array([trial.values for trial in study.best_trials])


if __name__ == "__main__":
    print(f"| Study | {' | '.join(SAMPLERS)} |\n" + "|---" * (1 + len(SAMPLERS)) + "|")
    with ProcessPoolExecutor(2) as pool:
        for objective in STUDIES:
            fronts = list(pool.map(run, product([objective], SAMPLERS, SEEDS)))
            means = hypervolumes(fronts, np.vstack(fronts)).reshape(len(SAMPLERS), -1).mean(axis=1)
            print(f"| {objective.__name__} | {' | '.join(map('{:.3f}'.format, means))} |", flush=True)
