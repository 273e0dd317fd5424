"""Reactors: three cooled stirred tanks for A → B → C, each of which either stays cold or ignites."""

import numpy as np

import maoeacs_deap as cs

# For each tank: its residence time in min, its jacket's temperature in K, and its cooling over the flow's.
TANK = {"time": cs.Real(1, 15), "jacket": cs.Real(290, 370), "cooling": cs.Real(0.5, 6)}
variables = {f"{name}{i}": kind for i in range(3) for name, kind in TANK.items()}
variables |= {"feed": cs.Real(290, 340), "strength": cs.Real(0.4, 1)}
objectives = {"product": "max", "waste": "min", "hottest": "min", "volume": "min", "exchangers": "min"}
RISES = 170.0, 220.0  # K, of each reaction without cooling, for an undiluted feed
vectorized = True


def react(a: np.ndarray, b: np.ndarray, time: np.ndarray, kelvin: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the shares of A and B that leave a tank at this temperature, and the heat that is set free."""
    first = time * 0.04 * np.exp(9000 * (1 / 340 - 1 / kelvin))
    second = time * 0.0012 * np.exp(12000 * (1 / 340 - 1 / kelvin))
    left = a / (1 + first)
    kept = (b + a - left) / (1 + second)
    return left, kept, RISES[0] * (a - left) + RISES[1] * second * kept


def tanks(d: dict[str, np.ndarray], rounds: int) -> dict[str, np.ndarray]:
    """Warm each tank up from cold for so many rounds of its heat balance. Return what leaves each."""
    a = d["strength"]
    b = 0 * a
    inlet = d["feed"]
    leaving = []
    for i in range(3):
        time, jacket, cooling = (d[f"{name}{i}"] for name in TANK)
        kelvin = cold = (inlet + cooling * jacket) / (1 + cooling)
        for _ in range(rounds):
            kelvin = cold + react(a, b, time, kelvin)[2] / (1 + cooling)
        a, b, _ = react(a, b, time, kelvin)
        inlet = kelvin
        leaving.append((b, kelvin))
    shares, temperatures = np.transpose(leaving, (1, 2, 0))
    return {"shares": shares, "temperatures": temperatures}


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the share of B, and the temperature, in each tank."""
    return tanks(d, 60)


formulas = {
    "product": lambda d: d["shares"][:, -1],
    "waste": lambda d: d["strength"] - d["product"],
    "hottest": lambda d: np.maximum(d["feed"], d["temperatures"].max(axis=1)),
    "volume": lambda d: d["time0"] + d["time1"] + d["time2"],
    "exchangers": lambda d: d["cooling0"] + d["cooling1"] + d["cooling2"],
}


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Count each tank's heat only once, at its cold temperature, and so miss the ignition."""
    return tanks(d, 1)
