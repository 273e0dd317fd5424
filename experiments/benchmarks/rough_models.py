"""Hand equations for the package's three simulators. The jobs have theirs in their own files."""

import numpy as np

from maoeacs_deap.problems import building, cold_plate, jib


def damped_building(x: np.ndarray) -> dict[str, float]:
    """Take a straight first mode alone, with dampers on rigid braces, under white noise."""
    stiffness = 1e6 * x[:5]
    dampers = 1e6 * x[5:]
    shape = np.arange(1.0, 6.0)
    mass = building.FLOOR_MASS * shape @ shape
    omega = np.sqrt(stiffness.sum() / mass)
    damping = 0.02 + dampers.sum() / (2 * mass * omega)
    acceleration = np.sqrt(omega / damping * (1 + 4 * damping**2))
    drifts = np.cumsum(shape[::-1])[::-1] * np.sqrt(omega / damping) / stiffness
    return {
        "drift": drifts.max(),
        "acceleration": acceleration,
        "base shear": acceleration,
        "damper force": omega * dampers @ drifts,
        "frame": stiffness.sum(),
    }


def cooled_plate(x: np.ndarray) -> dict[str, float]:
    """Take all flow as laminar and all fins as perfect, with no spreading of heat and no boiling."""
    channels = x[:6]
    depth = x[6:12] / 1e3
    fins = x[12:18]
    base = x[18] / 1e3
    flow = x[19] / 60e3
    gap = cold_plate.WIDTH * (1 - fins) / channels
    diameter = 2 * gap * depth / (gap + depth)
    conductance = 5 * cold_plate.CONDUCTIVITY / diameter * channels * cold_plate.LENGTH * (gap + 2 * depth)
    water = np.cumsum(cold_plate.POWERS) / (cold_plate.DENSITY * cold_plate.HEAT_CAPACITY * flow)
    return {
        "hottest": (water + cold_plate.POWERS * (cold_plate.CHIP_RESISTANCE + 1 / conductance)).max(),
        "narrowest": gap.min(),
        "pumping": flow**2 * (1 / (channels * gap * depth * diameter**2)).sum(),
        "mass": (base + fins * depth).sum(),
    }


def crane_jib(x: np.ndarray) -> dict[str, float]:
    """Let the chords alone bend, as the flanges of a beam."""
    areas = x[:25].reshape(5, 5) ** 2
    heights = np.append(x[25:], jib.TIP_DEPTH)
    depth = (heights[1:] + heights[:-1]) / 2
    arm = jib.BAY_LENGTH * (np.arange(5, 0, -1) - 0.5)
    masses = jib.BAY_LENGTH * areas[:2].sum(axis=0) + np.hypot(depth, jib.BAY_LENGTH) * areas[2:4].sum(axis=0)
    sag = ((arm / depth) ** 2 * (1 / areas[:2]).sum(axis=0)).sum()
    frequency = 1 / np.sqrt(sag * masses @ arm[::-1] ** 3)
    return {"mass": masses.sum(), "sag": sag, "frequency": frequency, "outline": depth.sum()}


BY_NAME = {"DampedBuilding": damped_building, "ColdPlate": cooled_plate, "CraneJib": crane_jib}
