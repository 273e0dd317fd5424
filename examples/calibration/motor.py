"""Fit a motor's thermal model to the temperatures of its winding and its housing, as it runs and cools.

maoeacs solve examples/calibration/motor.py

heat_run.csv stands in for a measurement. It is this model's output for 40, 0.0039, 300, 1500, 0.6, 0.9 and
0.4, in the order of `variables`, with a noise of 0.3 K. Temperatures alone cannot tell a greater loss from a
heavier and better cooled motor, as the summary shows. To settle that, fix the loss at its measured value.
"""

from pathlib import Path

import numpy as np
from scipy.integrate import odeint

import maoeacs_deap as cs

MINUTES, WINDING, HOUSING = np.loadtxt(Path(__file__).with_name("heat_run.csv"), delimiter=",", skiprows=1).T
ROOM = 20  # °C
RUNS_FOR = 45 * 60  # s


def evaluate(d: dict[str, float]) -> dict[str, np.ndarray]:
    def warming(temperatures: np.ndarray, seconds: float) -> list[float]:
        winding, housing = temperatures
        is_running = seconds < RUNS_FOR
        loss = d["loss"] * (1 + d["copper"] * (winding - ROOM)) if is_running else 0
        inner = (winding - housing) / d["insulation"]
        outer = (housing - ROOM) / (d["cooling"] + (0 if is_running else d["fan_off"]))
        return [(loss - inner) / d["winding_mass"], (inner - outer) / d["housing_mass"]]

    winding, housing = odeint(warming, [ROOM, ROOM], 60 * MINUTES).T
    return {"winding": winding, "housing": housing}


variables = {
    "loss": cs.Real(30, 50),  # W
    "copper": cs.Real(0.003, 0.005),  # the loss's rise for each K
    "winding_mass": cs.Real(100, 1000, log=True),  # J/K
    "housing_mass": cs.Real(500, 5000, log=True),
    "insulation": cs.Real(0.2, 2, log=True),  # K/W
    "cooling": cs.Real(0.2, 2, log=True),
    "fan_off": cs.Real(0, 1.5),
}
objectives = {"winding": cs.Target(WINDING), "housing": cs.Target(HOUSING)}
axes = dict.fromkeys(objectives, ("time (min)", MINUTES))
surrogate = True
max_evals = 60
