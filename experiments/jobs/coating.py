"""Optics: a dichroic mirror of eight layers on glass, by transfer matrices. Its reflections interfere."""

import numpy as np

import maoeacs_deap as cs

LAYERS, GLASS = 8, 1.52
INDICES = np.resize([2.3, 1.46], LAYERS)  # titania and silica in turn, from the air inwards
variables = {f"layer{i}": cs.Real(20, 130 if n > 2 else 200) for i, n in enumerate(INDICES, 1)}  # nm
objectives = {"blue": "min", "green": "max", "red": "min", "thickness": "min"}
BANDS = {"blue": (420, 460), "green": (520, 570), "red": (660, 720)}  # nm
vectorized = True


def reflectance(layers: np.ndarray, wavelengths: np.ndarray) -> np.ndarray:
    """Return the share of light that each stack reflects at each wavelength, with dispersion and loss."""
    electric = np.ones((len(layers), len(wavelengths)), complex)
    magnetic = GLASS * electric
    for depth, nominal in zip(layers.T[::-1], INDICES[::-1]):
        n = nominal + (nominal > 2) * (0.12 * ((550 / wavelengths) ** 2 - 1) - 0.004j)
        phase = 2 * np.pi * n * depth[:, None] / wavelengths
        cos, sin = np.cos(phase), 1j * np.sin(phase)
        electric, magnetic = cos * electric + sin * magnetic / n, n * sin * electric + cos * magnetic
    return np.abs((electric - magnetic) / (electric + magnetic)) ** 2


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the reflectance at seven wavelengths of each band."""
    wavelengths = np.concatenate([np.linspace(*ends, 7) for ends in BANDS.values()])
    return {"reflectance": reflectance(np.column_stack([*d.values()]), wavelengths)}


formulas = {
    "blue": lambda d: d["reflectance"][:, :7].mean(axis=1),
    "green": lambda d: d["reflectance"][:, 7:14].mean(axis=1),
    "red": lambda d: d["reflectance"][:, 14:].mean(axis=1),
    "thickness": lambda d: sum(d[name] for name in variables),
}


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Add up the interfaces' single reflections, at each band's centre alone and without dispersion."""
    layers, n = np.column_stack([*d.values()]), np.array([1.0, *INDICES, GLASS])
    paths = np.pad(np.cumsum(layers * INDICES, axis=1), ((0, 0), (1, 0)))
    steps = (n[:-1] - n[1:]) / (n[:-1] + n[1:])
    bands = {
        name: np.abs(np.exp(-4j * np.pi * paths / np.mean(ends)) @ steps) ** 2 for name, ends in BANDS.items()
    }
    return bands | {"thickness": layers.sum(axis=1)}
