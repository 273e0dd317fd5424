"""Earthquakes: the building of `problems.get("DampedBuilding")`, with each storey's response."""

import numpy as np

import maoeacs_deap as cs
from maoeacs_deap.problems import building

_PROBLEM = building.DampedBuilding()
variables = {name: cs.Real(*ends) for name, *ends in zip(_PROBLEM.variable_names, _PROBLEM.low, _PROBLEM.up)}
objectives = dict.fromkeys(_PROBLEM.objective_names, "min")
vectorized = True


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return each storey's drift, acceleration and damper force, and the shear at the base."""
    rows = [building.solve(*np.split(x, 2)) for x in np.column_stack([*d.values()])]
    drifts, accelerations, shears, forces = np.transpose(rows, (1, 0, 2))
    return {"drifts": drifts, "accelerations": accelerations, "base shear": shears[:, 0], "forces": forces}


formulas = {
    "drift": lambda d: d["drifts"].max(axis=1),
    "acceleration": lambda d: d["accelerations"].max(axis=1),
    "damper force": lambda d: d["forces"].sum(axis=1),
    "frame": lambda d: sum(d[f"stiffness{i + 1}"] for i in range(building.STOREYS)),
}
