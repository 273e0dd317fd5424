"""Vibration: three tuned absorbers on a tower of three lightly damped floors, whose modes resonate."""

import numpy as np

import maoeacs_deap as cs

STOREYS = 100.0 * np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1]])  # stiffness, for floors of unit mass
SQUARES, SHAPES = np.linalg.eigh(STOREYS)  # the modes lie at 4.5, 12.5 and 18 rad/s
DAMPING = 0.005  # the tower's own share of critical
ABSORBER = {"mass": cs.Real(0.005, 0.08), "tuning": cs.Real(3, 21), "damping": cs.Real(0.02, 0.3)}
variables = {f"{name}{floor}": kind for floor in range(3) for name, kind in ABSORBER.items()}
objectives = dict.fromkeys(("first", "second", "third", "stroke", "weight"), "min")
BANDS = {"first": (3.4, 5.5), "second": (10.5, 14.5), "third": (16, 20.5)}  # rad/s
OMEGA = np.concatenate([np.linspace(*ends, 60) for ends in BANDS.values()])
FORCE = np.array([1.0, 0, 0])  # a machine shakes the lowest floor
vectorized = True


def absorbers(d: dict[str, np.ndarray], omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each absorber's apparent mass, and its stroke over its floor's motion, by frequency."""
    mass, tuning, damping = (
        np.column_stack([d[f"{name}{i}"] for i in range(3)])[:, None] for name in ABSORBER
    )
    spring = tuning**2 + 2j * damping * tuning * omega[:, None]
    stroke = omega[:, None] ** 2 / (spring - omega[:, None] ** 2)
    return mass * (1 + stroke), stroke


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the top floor's complex acceleration, and each absorber's stroke, at each frequency."""
    friction = SHAPES * 2 * DAMPING * np.sqrt(SQUARES) @ SHAPES.T
    added, stroke = absorbers(d, OMEGA)
    w = OMEGA[:, None, None]
    motion = np.linalg.solve(STOREYS + 1j * w * friction - w**2 * np.eye(3) * (1 + added[..., None]), FORCE)
    return {"acceleration": OMEGA**2 * motion[..., 2], "strokes": np.abs(stroke * motion).swapaxes(1, 2)}


formulas = {
    "first": lambda d: 20 * np.log10(np.abs(d["acceleration"][:, :60]).max(axis=1)),
    "second": lambda d: 20 * np.log10(np.abs(d["acceleration"][:, 60:120]).max(axis=1)),
    "third": lambda d: 20 * np.log10(np.abs(d["acceleration"][:, 120:]).max(axis=1)),
    "stroke": lambda d: 20 * np.log10(d["strokes"].max(axis=(1, 2))),
    "weight": lambda d: d["mass0"] + d["mass1"] + d["mass2"],
}


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Give each mode, alone and at its own frequency, the damping that the absorbers add to it there."""
    added = (-absorbers(d, np.sqrt(SQUARES))[0].imag * SHAPES.T**2).sum(axis=2)
    peaks = np.abs(SHAPES[0] * SHAPES[2]) / (2 * DAMPING + added)
    return dict(zip(BANDS, peaks.T)) | {"weight": sum(d[f"mass{i}"] for i in range(3))}
