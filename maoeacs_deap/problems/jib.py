"""A crane's jib: a plane steel truss of five cross-braced bays, solved by finite elements."""

from typing import Any

import numpy as np

from .._typing import Array
from ..domain.problem import Problem

# Lengths in m.
BAYS = 5
BAY_LENGTH = 2.0
TIP_DEPTH = 0.4
# N at the tip, and m/s².
LOAD = 20e3
GRAVITY = 9.81
# Of the steel, in SI units.
MODULUS = 210e9
DENSITY = 7850.0
ALLOWED_STRESS = 160e6
WALL = 0.05  # a tube's wall over its mean diameter
BUCKLING_SAFETY = 2.0  # a bar may carry its Euler load divided by this

# Node 2i is the lower one at station i, and 2i + 1 the upper one. Station 0 is pinned to the mast.
# PARTS gives the two nodes of each kind of bar in the first bay, and BARS those of every bar.
PARTS = {"lower": (0, 2), "upper": (1, 3), "rising": (0, 3), "falling": (1, 2), "post": (2, 3)}
BARS = np.array([np.add(ends, 2 * bay) for ends in PARTS.values() for bay in range(BAYS)])
# The numbers of all nodes, and of those fixed to the mast.
NODES = 2 * BAYS + 2
PINNED = 2
# One row per bar, with -1 at its first node and +1 at its second.
INCIDENCE = np.eye(NODES)[BARS[:, 1]] - np.eye(NODES)[BARS[:, 0]]
HOOK = -3  # among the free nodes' (x, y) displacements: the y of the tip's lower node


def simulate(diameters: Array, depths: Array) -> tuple[tuple[float, ...], Array]:
    """Compute the jib's response to its load and its own weight, and its lowest mode when unloaded.

    Parameters
    ----------
    diameters
        The 25 tubes' mean diameters in mm: five each of the lower chord, the upper chord, the rising
        diagonals, the falling diagonals and the posts, from the mast outwards.
    depths
        The jib's depth in m at the mast and at the next four stations. The lower chord is level.

    Returns
    -------
    objectives : tuple of float
        The mass in kg, the hook's sag in mm, the lowest natural frequency in Hz and the outline's area in m².
    limits : numpy.ndarray
        The worst bar's stress and the worst bar's compression, each over what is allowed, minus 1.
    """
    objectives, stress, compression = solve(diameters, depths)
    return objectives, np.array([np.abs(stress).max(), compression.max()]) - 1


def solve(diameters: Array, depths: Array) -> tuple[tuple[float, ...], Array, Array]:
    """Return the objectives of `simulate`, and each bar's stress and compression over what is allowed."""
    diameters = diameters / 1e3
    heights = np.append(depths, TIP_DEPTH)
    nodes = np.zeros((NODES, 2))
    nodes[:, 0] = BAY_LENGTH * (np.arange(NODES) // 2)
    nodes[1::2, 1] = heights
    spans = INCIDENCE @ nodes
    lengths = np.hypot(*spans.T)
    areas = np.pi * WALL * diameters**2
    stretch = (INCIDENCE[:, PINNED:, None] * (spans / lengths[:, None])[:, None]).reshape(len(BARS), -1)
    springs = MODULUS * areas / lengths
    masses = DENSITY * areas * lengths
    stiffness = stretch.T @ (springs[:, None] * stretch)
    lumped = np.repeat(masses @ np.abs(INCIDENCE[:, PINNED:]) / 2, 2)

    loads = np.zeros(len(lumped))
    loads[1::2] = -GRAVITY * lumped[1::2]
    loads[HOOK] -= LOAD
    displacements = np.linalg.solve(stiffness, loads)
    tension = springs * (stretch @ displacements)
    euler_load = np.pi**2 * MODULUS * (areas * diameters**2 / 8) / lengths**2
    stress = tension / areas / ALLOWED_STRESS
    compression = BUCKLING_SAFETY * (-tension / euler_load)

    frequency = np.sqrt(np.linalg.eigvalsh(stiffness / np.sqrt(np.outer(lumped, lumped)))[0]) / (2 * np.pi)
    outline_area = BAY_LENGTH * (heights[:-1] + heights[1:]).sum() / 2
    return (masses.sum(), -1e3 * displacements[HOOK], frequency, outline_area), stress, compression


class CraneJib(Problem):
    """A 10 m truss that carries 20 kN at its tip, with limits on stress and buckling.

    The 30 variables are the diameters of 25 tubes in mm, and the depth at five stations in m. The four
    objectives are the mass (kg), the hook's sag (mm), the lowest natural frequency (Hz), which is
    maximised, and the area of the outline (m²).

    Examples
    --------
    >>> CraneJib()
    <CraneJib: 30 variables, 4 objectives>
    """

    def __init__(self) -> None:
        super().__init__(
            "CraneJib",
            low=[30.0] * len(BARS) + [0.5] * BAYS,
            up=[160.0] * len(BARS) + [2.5] * BAYS,
            weights=(-1.0, -1.0, 1.0, -1.0),
            variable_names=[f"{part}{i + 1}" for part in (*PARTS, "depth") for i in range(BAYS)],
            objective_names=("mass", "sag", "frequency", "outline"),
        )
        self.constraints = self.limits

    def objectives(self, X: Array) -> Array:
        return self._solve(X)[0]

    def limits(self, X: Array) -> Array:
        """Return each design's constraint values for stress and buckling. Both are <= 0 if it is safe."""
        return self._solve(X)[1]

    def _solve(self, X: Any) -> tuple[Array, Array]:
        """Simulate each design, and return the matrices of objectives and of constraint values."""
        rows = [np.concatenate(simulate(x[: len(BARS)], x[len(BARS) :])) for x in np.asarray(X, dtype=float)]
        values = np.reshape(rows, (len(X), self.n_obj + 2))
        return values[:, : self.n_obj], values[:, self.n_obj :]
