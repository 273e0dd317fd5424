"""Structures: the crane's jib of `problems.get("CraneJib")`, with a limit for each of its 25 bars."""

import numpy as np

import maoeacs_deap as cs
from maoeacs_deap.problems import jib

_PROBLEM = jib.CraneJib()
variables = {name: cs.Real(*ends) for name, *ends in zip(_PROBLEM.variable_names, _PROBLEM.low, _PROBLEM.up)}
objectives = {"mass": "min", "sag": "min", "frequency": "max", "outline": "min"}
spec = {"stress": cs.Between(-1, 1), "buckling": cs.AtMost(1)}  # each over what is allowed
axes = dict.fromkeys(spec, ("bar", _PROBLEM.variable_names[: len(jib.BARS)]))
vectorized = True


def evaluate(d: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the hook's sag, the lowest frequency, and each bar's stress and compression."""
    X = np.column_stack([*d.values()])
    figures, stress, buckling = zip(*(jib.solve(x[: len(jib.BARS)], x[len(jib.BARS) :]) for x in X))
    _, sag, frequency, _ = np.transpose(figures)
    return {"sag": sag, "frequency": frequency, "stress": np.array(stress), "buckling": np.array(buckling)}


def heights(d: dict[str, np.ndarray]) -> np.ndarray:
    depths = [d[f"depth{i + 1}"] for i in range(jib.BAYS)]
    return np.column_stack([*depths, np.full(len(depths[0]), jib.TIP_DEPTH)])


def mass(d: dict[str, np.ndarray]) -> np.ndarray:
    inner = heights(d)[:, :-1]
    outer = heights(d)[:, 1:]
    rises = np.hstack([0 * inner, outer - inner, outer, inner])
    lengths = np.hstack([np.hypot(jib.BAY_LENGTH, rises), outer])
    diameters = np.column_stack([d[name] for name in _PROBLEM.variable_names[: len(jib.BARS)]]) / 1e3
    return jib.DENSITY * np.pi * jib.WALL * (diameters**2 * lengths).sum(axis=1)


formulas = {
    "mass": mass,
    "outline": lambda d: jib.BAY_LENGTH * (heights(d)[:, :-1] + heights(d)[:, 1:]).sum(axis=1) / 2,
}
