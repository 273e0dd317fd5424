"""An Optuna study of a cantilever, in which only the sampler is ours. It needs the extra `optuna`."""

import optuna

from maoeacs_deap.integrations.optuna import MaOEACSSampler

MATERIALS = {"steel": (7850, 210e9, 1.0), "aluminium": (2700, 70e9, 3.0)}  # density, modulus, price


def cantilever(trial):
    width = trial.suggest_float("width", 0.01, 0.1, step=0.001)
    height = trial.suggest_float("height", 0.01, 0.2, log=True)
    density, modulus, price = MATERIALS[trial.suggest_categorical("material", list(MATERIALS))]
    trial.set_constraint("stress", 6000 / (width * height**2) / 150e6 - 1)
    mass, stiffness = density * width * height, modulus * width * height**3 / 4
    return mass, mass * price, height, stiffness


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(directions=["minimize"] * 3 + ["maximize"], sampler=MaOEACSSampler(seed=1))
study.optimize(cantilever, n_trials=40)
lightest = min(study.best_trials, key=lambda trial: trial.values[0])
print(
    f"{len(study.best_trials)} best trials; the lightest has {lightest.values[0]:.2f} kg: {lightest.params}"
)
