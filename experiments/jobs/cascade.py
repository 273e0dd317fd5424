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


def figures(d: dict[str, np.ndarray], rounds: int) -> dict[str, np.ndarray]:
    """Warm each tank up from cold for so many rounds of its heat balance, and return the objectives."""
    a, b, inlet, hottest = d["strength"], 0 * d["strength"], d["feed"], d["feed"]
    for i in range(3):
        time, jacket, cooling = (d[f"{name}{i}"] for name in TANK)
        kelvin = cold = (inlet + cooling * jacket) / (1 + cooling)
        for _ in range(rounds):
            kelvin = cold + react(a, b, time, kelvin)[2] / (1 + cooling)
        (a, b, _), inlet, hottest = react(a, b, time, kelvin), kelvin, np.maximum(hottest, kelvin)
    sizes = (sum(d[f"{name}{i}"] for i in range(3)) for name in ("time", "cooling"))
    return dict(zip(objectives, (b, d["strength"] - b, hottest, *sizes)))


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the yield of B, all else that leaves, the top temperature, and the tanks' and coolers' sizes."""
    return figures(d, 60)


def estimate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Count each tank's heat only once, at its cold temperature, and so miss the ignition."""
    return figures(d, 1)
