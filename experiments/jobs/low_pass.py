"""Filters: an active low-pass of fifth order, with slow amplifiers, whose gain must stay within a mask."""

import numpy as np

import maoeacs_deap as cs

# Two Sallen-Key stages and one passive pole, in kΩ and nF.
STAGE = {"r1": (3, 30), "r2": (3, 30), "feedback": (8, 80), "ground": (1, 20)}
variables = {f"{name}_{i}": cs.Real(*ends, log=True) for i in (1, 2) for name, ends in STAGE.items()}
variables |= {"r_3": cs.Real(3, 30, log=True), "ground_3": cs.Real(3, 40, log=True)}
FREQUENCIES = np.concatenate([np.linspace(50, 1000, 30), np.geomspace(1100, 10_000, 30)])  # Hz
PASSES = FREQUENCIES <= 1000
STOPS = FREQUENCIES >= 2500
BANDWIDTH = 50e3  # Hz, of each amplifier
objectives = {"ripple": "min", "rejection": "max", "skew": "min", "capacitance": "min", "noise": "min"}
spec = {"gain": cs.Between(np.where(PASSES, -3, np.nan), np.where(STOPS, -20, 3))}
axes = dict.fromkeys(("gain", "delay"), ("frequency (Hz)", FREQUENCIES))
vectorized = True


def transfer(d: dict[str, np.ndarray], frequencies: np.ndarray) -> np.ndarray:
    s = 2j * np.pi * frequencies * 1e-6
    follower = 1 / (1 + 1j * frequencies / BANDWIDTH)
    H = 1 / (1 + s * (d["r_3"] * d["ground_3"])[:, None])
    for i in (1, 2):
        r1, r2, feedback, ground = (d[f"{name}_{i}"][:, None] for name in STAGE)
        damping = (r1 + r2) * ground + r1 * feedback * (1 - follower)
        H = H * follower / (1 + s * damping + s**2 * r1 * r2 * feedback * ground)
    return H


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the gain in dB and the group delay in µs, at each frequency."""
    H = transfer(d, FREQUENCIES)
    delay = -np.angle(transfer(d, FREQUENCIES + 0.01) / H) / (2 * np.pi * 0.01)
    return {"gain": 20 * np.log10(np.abs(H)), "delay": 1e6 * delay}


formulas = {
    "ripple": lambda d: np.ptp(d["gain"][:, PASSES], axis=1),
    "rejection": lambda d: -d["gain"][:, STOPS].max(axis=1),
    "skew": lambda d: np.ptp(d["delay"][:, PASSES], axis=1),
    "capacitance": lambda d: sum(d[name] for name in variables if not name.startswith("r")),
    "noise": lambda d: np.sqrt(sum(d[name] for name in variables if name.startswith("r"))),
}
