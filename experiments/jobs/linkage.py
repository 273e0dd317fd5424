"""Mechanisms: a four-bar linkage whose foot should walk. One that cannot turn all the way round fails."""

import numpy as np

import maoeacs_deap as cs

# In lengths of the crank. The foot sits on the coupler, so far along it and so far aside.
variables = {name: cs.Real(1.6, 5) for name in ("ground", "coupler", "rocker")}
variables |= {"along": cs.Real(-4, 7), "aside": cs.Real(-5, 5), "start": cs.Real(0, 2 * np.pi)}
objectives = {"bumps": "min", "jerks": "min", "stride": "max", "lift": "max", "angle": "max", "size": "min"}
vectorized = True


def figures(d: dict[str, np.ndarray], steps: int) -> dict[str, np.ndarray]:
    """Return the objectives from so many positions of the crank. The foot is down for half a turn."""
    ground, coupler, rocker, along, aside, start = (column[:, None] for column in d.values())
    pin = np.exp(1j * (start + 2 * np.pi * np.arange(steps) / steps))
    reach = np.abs(ground - pin)
    with np.errstate(invalid="ignore"):
        turn = np.arccos((coupler**2 + reach**2 - rocker**2) / (2 * coupler * reach))
        transmission = np.arccos(np.abs(coupler**2 + rocker**2 - reach**2) / (2 * coupler * rocker))
        foot = pin + (along + 1j * aside) * (ground - pin) / reach * np.exp(1j * turn)
        chord = foot[:, [steps // 2]] - foot[:, :1]
        path = (foot - foot[:, :1]) / chord  # the stance runs from 0 to 1
    stance, swing = path[:, : steps // 2 + 1], path[:, steps // 2 :]
    return {
        "bumps": np.ptp(stance.imag, axis=1),
        "jerks": np.ptp(np.diff(stance.real), axis=1) * steps / 2,
        "stride": np.abs(chord[:, 0]),
        "lift": np.abs(swing.imag * np.abs(chord)).max(axis=1),
        "angle": np.degrees(transmission.min(axis=1)),
        "size": (ground + coupler + rocker + np.hypot(along, aside))[:, 0],
    }


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the objectives, with the logs of the stance's unevenness in height and in speed."""
    found = figures(d, 72)
    return found | {name: np.log(0.01 + found[name]) for name in ("bumps", "jerks")}


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Draw the linkage in only four positions, as on paper."""
    return figures(d, 4)
