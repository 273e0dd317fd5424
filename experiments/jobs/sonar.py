"""Arrays: a sparse line of 14 hydrophones, whose lobes come and go as their signals interfere."""

import numpy as np

import maoeacs_deap as cs

# The line is symmetric. Its gaps, from the middle outwards, are in wavelengths.
variables = {f"gap{i}": cs.Real(0.3, 1.5) for i in range(7)} | {"taper": cs.Real(0, 0.8)}
objectives = {"lobes": "min", "steered": "min", "width": "min", "ship": "min", "length": "min"}
COUPLING = 0.06  # the share of its signal that a hydrophone passes on over one wavelength
vectorized = True


def figures(d: dict[str, np.ndarray], step: float, coupling: float) -> dict[str, np.ndarray]:
    gaps = np.column_stack([d[f"gap{i}"] for i in range(7)])
    places = np.cumsum(gaps, axis=1) - gaps[:, :1] / 2
    weights = 1 - d["taper"][:, None] * (places / places[:, -1:]) ** 2
    echoes = coupling * np.exp(-2j * np.pi * gaps) / gaps
    weights = weights * (1 + echoes + np.pad(echoes[:, 1:], ((0, 0), (0, 1))))
    sines = np.arange(0, 1.5, step)  # of the angle from the beam. Those beyond 1 show once it is steered
    pattern = np.abs(np.einsum("ni,nik->nk", weights, np.cos(2 * np.pi * places[..., None] * sines)))
    level = 20 * np.log10(pattern / pattern[:, :1] + 1e-3)
    is_lobe = sines > 0.75 / places[:, -1:]
    spread = np.sqrt((np.abs(weights) * places**2).sum(axis=1) / np.abs(weights).sum(axis=1))
    return {
        "lobes": np.where(is_lobe & (sines <= 1), level, -60).max(axis=1),
        "steered": level[:, sines > 1].max(axis=1),
        "width": np.degrees(0.26 / spread),
        "ship": level[:, (sines >= 0.39) & (sines <= 0.51)].max(axis=1),
        "length": 2 * places[:, -1],
    }


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the top lobe ahead, when steered and towards a ship, in dB; the beam's width; the length."""
    return figures(d, 0.005, COUPLING)


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Sample the pattern twenty times as coarsely, and leave the coupling out."""
    return figures(d, 0.1, 0.0)
