"""Antennas: a Yagi of seven wires, by their mutual impedances. They resonate, and their fields interfere."""

from collections.abc import Callable

import numpy as np
from scipy.special import sici

import maoeacs_deap as cs

WIRES = 7
# In wavelengths: the reflector, the driven wire and five directors, and the gaps between them.
variables = {"reflector": cs.Real(0.44, 0.56), "driven": cs.Real(0.42, 0.52)}
variables |= {f"director{i}": cs.Real(0.37, 0.49) for i in range(1, WIRES - 1)}
variables |= {f"gap{i}": cs.Real(0.08, 0.42) for i in range(1, WIRES)}
objectives = {"gain": "max", "front_to_rear": "max", "mismatch": "min", "boom": "min"}
SLOPE, RESONANT = 1100.0, 0.472  # a wire's reactance in Ω a wavelength, and the length at which it is 0
vectorized = True


def half_waves(gaps: np.ndarray) -> np.ndarray:
    """Return the mutual impedance of two half-wave dipoles side by side, by the induced EMF."""
    root = np.hypot(gaps, 0.5)
    sines, cosines = sici(2 * np.pi * np.array([gaps, root + 0.5, root - 0.5]))
    return 30 * np.tensordot([2, -1, -1], cosines - 1j * sines, 1)


def points(gaps: np.ndarray) -> np.ndarray:
    """Return that impedance as far fields alone would give it."""
    return 73 * 1j * np.exp(-2j * np.pi * gaps) / np.maximum(2 * np.pi * gaps / 1.5, 1)


def solve(
    d: dict[str, np.ndarray], frequency: float, mutual: Callable, rear: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gain in dBi ahead and at the `rear` angles, and the feed's impedance."""
    values = frequency * np.column_stack([*d.values()])
    lengths, places = values[:, :WIRES], np.pad(np.cumsum(values[:, WIRES:], axis=1), ((0, 0), (1, 0)))
    sizes = (lengths / 0.5) ** 1.5
    Z = (
        mutual(np.abs(places[:, None] - places[..., None]) + np.eye(WIRES))
        * sizes[:, None]
        * sizes[..., None]
    )
    Z[:, range(WIRES), range(WIRES)] = 73.1 * sizes**2 + 1 + 1j * SLOPE * (lengths - RESONANT)
    currents = np.linalg.inv(Z)[:, 1]
    phases = np.exp(2j * np.pi * places[..., None] * np.cos(np.append(0, rear)))
    power = np.abs(((currents * sizes)[..., None] * phases).sum(axis=1)) ** 2
    gain, feed = 120 * power[:, 0] / np.abs(currents[:, 1].real), 1 / currents[:, 1]
    gains = 10 * np.log10(gain[:, None] * power / power[:, :1])
    return gains, feed


def sweep(
    d: dict[str, np.ndarray], frequencies: list[float], mutual: Callable, rear: list[float]
) -> dict[str, np.ndarray]:
    gains, feeds = zip(*(solve(d, frequency, mutual, np.radians(rear)) for frequency in frequencies))
    return {"gains": np.stack(gains, axis=1), "impedance": np.stack(feeds, axis=1)}


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the gains ahead and to the rear, and the feed's impedance, over a band of 3%."""
    return sweep(d, [0.985, 1, 1.015], half_waves, [120, 135, 150, 165, 180])


formulas = {
    "gain": lambda d: d["gains"][..., 0].min(axis=1),
    "front_to_rear": lambda d: (d["gains"][..., 0] - d["gains"][..., 1:].max(axis=2)).min(axis=1),
    "mismatch": lambda d: np.abs((d["impedance"] - 50) / (d["impedance"] + 50)).max(axis=1),
    "boom": lambda d: sum(d[f"gap{i}"] for i in range(1, WIRES)),
}


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Couple the wires as point dipoles, at the centre frequency, and look straight back alone."""
    return sweep(d, [1.0], points, [180])
