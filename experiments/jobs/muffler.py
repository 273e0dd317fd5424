"""Acoustics: an exhaust muffler of three chambers, by plane waves. Each has notches where it resonates."""

import numpy as np

import maoeacs_deap as cs

SOUND, PIPE, DAMPING = 480.0, 0.05, 0.012  # m/s in hot gas; the pipe's diameter in m; loss a radian
CHAMBER = {"length": cs.Real(0.1, 0.7), "diameter": cs.Real(0.08, 0.22), "inlet": cs.Real(0, 0.8)}
# An inlet is the share of its chamber into which the pipe reaches. The links lie between the chambers.
variables = {f"{name}{i}": kind for i in range(3) for name, kind in CHAMBER.items()}
variables |= {f"link{i}": cs.Real(0.05, 0.5) for i in range(2)}
objectives = {"low": "max", "middle": "max", "high": "max", "volume": "min", "length": "min"}
BANDS = {"low": (110, 170), "middle": (330, 450), "high": (700, 900)}  # Hz
vectorized = True


def losses(d: dict[str, np.ndarray], frequencies: np.ndarray, chambers: range) -> np.ndarray:
    """Return the transmission loss in dB of these chambers and the links between them, at each frequency."""
    k = 2 * np.pi * frequencies / SOUND * (1 - 1j * DAMPING)
    pressure = flow = np.ones((len(d["link0"]), len(k)), complex)  # at an outlet that reflects nothing

    def upstream(length: np.ndarray, area: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        cos, sin = np.cos(k * length), 1j * np.sin(k * length)
        return cos * pressure + sin * flow / area, area * sin * pressure + cos * flow

    for i in reversed(chambers):
        length, diameter, inlet = (d[f"{name}{i}"][:, None] for name in CHAMBER)
        area = (diameter / PIPE) ** 2
        pressure, flow = upstream(length * (1 - inlet), area)
        flow = flow + 1j * (area - 1) * np.tan(k * length * inlet) * pressure  # the ring around the pipe
        if i > chambers[0]:
            pressure, flow = upstream(length * inlet + d[f"link{i - 1}"][:, None], 1.0)
    return 20 * np.log10(np.abs(pressure + flow) / 2)


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the transmission loss at 13 frequencies of each band."""
    frequencies = np.concatenate([np.linspace(*ends, 13) for ends in BANDS.values()])
    return {"losses": losses(d, frequencies, range(3))}


formulas = {
    "low": lambda d: d["losses"][:, :13].min(axis=1),
    "middle": lambda d: d["losses"][:, 13:26].min(axis=1),
    "high": lambda d: d["losses"][:, 26:].min(axis=1),
    "volume": lambda d: sum(
        250 * np.pi * d[f"diameter{i}"] ** 2 * d[f"length{i}"] for i in range(3)
    ),  # litres
    "length": lambda d: sum(d[f"length{i}"] for i in range(3)) + d["link0"] + d["link1"],
}


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Add up the losses that the chambers would have alone, at three frequencies of each band."""
    return {
        name: sum(losses(d, np.linspace(*ends, 3), range(i, i + 1)) for i in range(3)).min(axis=1)
        for name, ends in BANDS.items()
    }
