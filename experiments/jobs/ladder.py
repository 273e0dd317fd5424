"""Filters: a band-pass ladder of four lossy resonators, which must all be tuned to one another."""

import numpy as np

import maoeacs_deap as cs

# Each resonator's frequency over the band's centre, and its reactance there over the terminations'.
variables = {f"tuning{i}": cs.Real(0.8, 1.35) for i in range(4)}
variables |= {f"slope{i}": cs.Real(1.5, 14) for i in range(4)}
objectives = {"loss": "min", "mismatch": "min", "below": "max", "above": "max", "coils": "min"}
QUALITY, STRAY = 90.0, 0.012  # of the coils; and the capacitance across one, over its resonator's
vectorized = True


def response(
    d: dict[str, np.ndarray], frequencies: np.ndarray, is_ideal: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the insertion loss in dB, and the input's reflection, at each frequency."""
    voltage = current = np.ones((len(d["tuning0"]), len(frequencies)), complex)
    for i in reversed(range(4)):  # series and shunt resonators in turn
        ratio, slope = frequencies / d[f"tuning{i}"][:, None], d[f"slope{i}"][:, None]
        if is_ideal:
            immittance = 2j * slope * (ratio - 1)
        else:
            immittance = slope * (1j * ratio / (1 - STRAY * slope * ratio**2 / 4) - 1j / ratio + 1 / QUALITY)
        if i % 2:
            current = current + immittance * voltage
        else:
            voltage = voltage + immittance * current
    return 20 * np.log10(np.abs(voltage + current) / 2), np.abs((voltage - current) / (voltage + current))


def sweep(d: dict[str, np.ndarray], points: int, is_ideal: bool) -> dict[str, np.ndarray]:
    """Return the responses at so many points of the pass band, and then at one of each stop band."""
    losses, reflections = response(d, np.append(np.linspace(0.94, 1.06, points), [0.75, 1.35]), is_ideal)
    return {"losses": losses, "reflections": reflections}


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return sweep(d, 21, is_ideal=False)


formulas = {
    "loss": lambda d: np.log10(0.1 + np.maximum(d["losses"][:, :-2].max(axis=1), 0)),
    "mismatch": lambda d: d["reflections"][:, :-2].mean(axis=1),
    "below": lambda d: d["losses"][:, -2],
    "above": lambda d: d["losses"][:, -1],
    "coils": lambda d: d["slope0"] + d["slope2"] + 20 / d["slope1"] + 20 / d["slope3"],
}


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Take the resonators as lossless and narrow, and look at three points of the pass band."""
    return sweep(d, 3, is_ideal=True)
