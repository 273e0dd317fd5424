"""Calibration: the rates of A ⇌ B → C and B → D, from three concentrations at two temperatures."""

import numpy as np
from scipy.linalg import expm

import maoeacs_deap as cs

STEPS = ("forth", "back", "on", "aside")
# Each step's rate in 1/min at 320 K, and its energy of activation over the gas constant, in K.
variables = {f"rate_{step}": cs.Real(0.01, 1, log=True) for step in STEPS}
variables |= {f"energy_{step}": cs.Real(3000, 12_000) for step in STEPS}
TRUE = dict(zip(variables, (0.45, 0.12, 0.2, 0.04, 5200.0, 8000.0, 6500.0, 10_500.0)))
TIMES = np.linspace(1, 20, 20)  # min
axes = {"concentrations": ("time (min)", TIMES)}


def evaluate(d: dict[str, float]) -> dict[str, np.ndarray]:
    """Return the shares of A, B and C over time, at 305 K and then at 335 K."""
    curves = []
    for kelvin in (305, 335):
        factors = {step: np.exp(d[f"energy_{step}"] * (1 / 320 - 1 / kelvin)) for step in STEPS}
        forth, back, on, aside = (d[f"rate_{step}"] * factors[step] for step in STEPS)
        minute = expm(np.array([[-forth, back, 0], [forth, -back - on - aside, 0], [0, on, 0]]))
        curves.append(np.column_stack([np.linalg.matrix_power(minute, int(t))[:, 0] for t in TIMES]))
    return {"concentrations": np.vstack(curves)}


MEASURED = evaluate(TRUE)["concentrations"] + np.random.default_rng(0).normal(0, 0.01, (6, len(TIMES)))
objectives = {"concentrations": cs.Target(MEASURED)}
