"""Arrays: a sparse line of 14 hydrophones, whose lobes come and go as their signals interfere."""

import numpy as np

import maoeacs_deap as cs

# The line is symmetric. Its gaps, from the middle outwards, are in wavelengths.
variables = {f"gap{i}": cs.Real(0.3, 1.5) for i in range(7)} | {"taper": cs.Real(0, 0.8)}
objectives = {"lobes": "min", "steered": "min", "width": "min", "ship": "min", "length": "min"}
COUPLING = 0.06  # the share of its signal that a hydrophone passes on over one wavelength
vectorized = True


def places_of(d: dict[str, np.ndarray]) -> np.ndarray:
    gaps = np.column_stack([d[f"gap{i}"] for i in range(7)])
    return np.cumsum(gaps, axis=1) - gaps[:, :1] / 2


def beam(d: dict[str, np.ndarray], step: float, coupling: float) -> dict[str, np.ndarray]:
    """Return the level in dB at the `sines`, and the beam's width in degrees."""
    gaps = np.column_stack([d[f"gap{i}"] for i in range(7)])
    places = places_of(d)
    weights = 1 - d["taper"][:, None] * (places / places[:, -1:]) ** 2
    echoes = coupling * np.exp(-2j * np.pi * gaps) / gaps
    weights = weights * (1 + echoes + np.pad(echoes[:, 1:], ((0, 0), (0, 1))))
    waves = np.cos(2 * np.pi * places[..., None] * np.arange(0, 1.5, step))
    pattern = np.abs(np.einsum("ni,nik->nk", weights, waves))
    spread = np.sqrt((np.abs(weights) * places**2).sum(axis=1) / np.abs(weights).sum(axis=1))
    return {"level": 20 * np.log10(pattern / pattern[:, :1] + 1e-3), "width": np.degrees(0.26 / spread)}


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return beam(d, 0.005, COUPLING)


def sines(d: dict[str, np.ndarray]) -> np.ndarray:
    """Return the sines of the angles from the beam. Those beyond 1 show once it is steered."""
    return np.arange(0, 1.5, 1.5 / d["level"].shape[1])


def top_lobe(d: dict[str, np.ndarray]) -> np.ndarray:
    is_lobe = (sines(d) > 0.75 / places_of(d)[:, -1:]) & (sines(d) <= 1)
    return np.where(is_lobe, d["level"], -60).max(axis=1)


formulas = {
    "lobes": top_lobe,
    "steered": lambda d: d["level"][:, sines(d) > 1].max(axis=1),
    "ship": lambda d: d["level"][:, (sines(d) >= 0.39) & (sines(d) <= 0.51)].max(axis=1),
    "length": lambda d: 2 * places_of(d)[:, -1],
}


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Sample the pattern twenty times as coarsely, and leave the coupling out."""
    return beam(d, 0.1, 0.0)
