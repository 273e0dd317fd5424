"""Calibration: a cell's equivalent circuit, from its voltage under a train of pulses at two temperatures."""

import numpy as np

import maoeacs_deap as cs

variables = {
    "ohmic": cs.Real(5, 60),  # mΩ, as are the next two
    "fast": cs.Real(2, 40),
    "slow": cs.Real(2, 60),
    "fast_time": cs.Real(1, 20, log=True),  # s
    "slow_time": cs.Real(30, 400, log=True),
    "full": cs.Real(4.0, 4.25),  # V
    "slope": cs.Real(0.2, 1.2),  # V over the whole charge
    "knee": cs.Real(0.02, 0.4),  # V
    "exchange": cs.Real(2, 30, log=True),  # A, beyond which the fast branch saturates
    "energy": cs.Real(500, 4000),  # K
}
TRUE = dict(zip(variables, (22.0, 15.0, 18.0, 6.0, 140.0, 4.17, 0.55, 0.25, 7.0, 2600.0)))
STEP = 8.0  # s
CURRENTS = np.repeat([0, 3, 0, 10, 0, 6, -3, 0, 12, 0], [2, 12, 8, 8, 12, 12, 6, 6, 8, 16])  # A
CAPACITY = 2800.0  # A s
axes = {"voltage": ("time (s)", STEP * np.arange(len(CURRENTS)))}


def evaluate(d: dict[str, float]) -> dict[str, np.ndarray]:
    """Return the voltage over time, at 298 K and then at 278 K."""
    cold = np.exp(d["energy"] * (1 / np.array([298, 278]) - 1 / 298))
    fast = slow = np.zeros(2)
    spent = 0.0
    voltages = []
    for current in CURRENTS:
        spent += current * STEP / CAPACITY
        pushed = d["fast"] * d["exchange"] * np.arcsinh(current * cold / d["exchange"])
        fast = pushed + (fast - pushed) * np.exp(-STEP / d["fast_time"])
        slow = slow + (d["slow"] * cold * current - slow) * -np.expm1(-STEP / d["slow_time"] / np.sqrt(cold))
        at_rest = d["full"] - d["slope"] * spent - d["knee"] * np.exp(6 * (spent - 0.8))
        voltages.append(at_rest - (d["ohmic"] * current + fast + slow) / 1e3)
    return {"voltage": np.transpose(voltages)}


MEASURED = evaluate(TRUE)["voltage"] + np.random.default_rng(0).normal(0, 0.004, (2, len(CURRENTS)))
objectives = {"voltage": cs.Target(MEASURED)}
