"""Cooling: the plate of `problems.get("ColdPlate")`, with each chip's temperature and each section's loss."""

import numpy as np

import maoeacs_deap as cs
from maoeacs_deap.problems import cold_plate

_PROBLEM = cold_plate.ColdPlate()
variables = {
    name: cs.Integer(int(low), int(up)) if j in _PROBLEM.integer else cs.Real(low, up)
    for j, (name, low, up) in enumerate(zip(_PROBLEM.variable_names, _PROBLEM.low, _PROBLEM.up))
}
objectives = {"hottest": "min", "narrowest": "max", "pumping": "min", "mass": "min"}
vectorized = True


def of_sections(d: dict[str, np.ndarray], part: str) -> np.ndarray:
    return np.column_stack([d[f"{part}{i + 1}"] for i in range(cold_plate.CHIPS)])


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return each junction's temperature in °C and each section's loss of pressure in Pa; NaN if it boils."""
    sections = (of_sections(d, part) for part in ("channels", "depth", "fins"))
    junctions, pressures = zip(*map(cold_plate.solve, *sections, d["base"], d["flow"]))
    return {"junctions": np.array(junctions), "pressures": np.array(pressures)}


def mass(d: dict[str, np.ndarray]) -> np.ndarray:
    heights = d["base"][:, None] + of_sections(d, "fins") * of_sections(d, "depth")
    return cold_plate.COPPER_DENSITY * cold_plate.WIDTH * cold_plate.LENGTH * heights.sum(axis=1)


formulas = {
    "hottest": lambda d: d["junctions"].max(axis=1),
    "narrowest": lambda d: (
        1e3 * cold_plate.WIDTH * (1 - of_sections(d, "fins")) / of_sections(d, "channels")
    ).min(axis=1),
    "pumping": lambda d: d["pressures"].sum(axis=1) * d["flow"] / 60e3,
    "mass": mass,
}
