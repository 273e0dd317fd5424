"""Mechanisms: a four-bar linkage whose foot should walk. One that cannot turn all the way round fails."""

import numpy as np

import maoeacs_deap as cs

# In lengths of the crank. The foot sits on the coupler, so far along it and so far aside.
variables = {name: cs.Real(1.6, 5) for name in ("ground", "coupler", "rocker")}
variables |= {"along": cs.Real(-4, 7), "aside": cs.Real(-5, 5), "start": cs.Real(0, 2 * np.pi)}
objectives = {"bumps": "min", "jerks": "min", "stride": "max", "lift": "max", "angle": "max", "size": "min"}
vectorized = True


def walk(d: dict[str, np.ndarray], steps: int) -> dict[str, np.ndarray]:
    """Return the foot's place, as a complex number, and the transmission angle, at so many crank angles."""
    ground, coupler, rocker, along, aside, start = (column[:, None] for column in d.values())
    pin = np.exp(1j * (start + 2 * np.pi * np.arange(steps) / steps))
    reach = np.abs(ground - pin)
    with np.errstate(invalid="ignore"):
        turn = np.arccos((coupler**2 + reach**2 - rocker**2) / (2 * coupler * reach))
        transmission = np.arccos(np.abs(coupler**2 + rocker**2 - reach**2) / (2 * coupler * rocker))
        foot = pin + (along + 1j * aside) * (ground - pin) / reach * np.exp(1j * turn)
    return {"foot": foot, "transmission": np.degrees(transmission)}


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return walk(d, 72)


def half(d: dict[str, np.ndarray]) -> int:
    """Return the number of steps for which the foot is down."""
    return d["foot"].shape[1] // 2


formulas = {
    "chord": lambda d: d["foot"][:, half(d)] - d["foot"][:, 0],
    "path": lambda d: (d["foot"] - d["foot"][:, :1]) / d["chord"][:, None],  # the stance runs from 0 to 1
    "bumps": lambda d: np.log(0.01 + np.ptp(d["path"][:, : half(d) + 1].imag, axis=1)),
    "jerks": lambda d: np.log(0.01 + np.ptp(np.diff(d["path"][:, : half(d) + 1].real), axis=1) * half(d)),
    "stride": lambda d: np.abs(d["chord"]),
    "lift": lambda d: np.abs(d["path"][:, half(d) :].imag).max(axis=1) * d["stride"],
    "angle": lambda d: d["transmission"].min(axis=1),
    "size": lambda d: d["ground"] + d["coupler"] + d["rocker"] + np.hypot(d["along"], d["aside"]),
}


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Draw the linkage in only four positions, as on paper."""
    return walk(d, 4)
