"""A five-storey building with viscous dampers, shaken by an earthquake."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from .._typing import Array
from ..domain.problem import Problem

STOREYS = 5
FLOOR_MASS = 200e3  # kg
FRAME_DAMPING = 0.004  # s: the bare frame's damping over its stiffness
BRACE_STIFFNESS = 300e6  # N/m, in series with each damper
# rad/s, and a share of critical: firm ground.
SOIL_FREQUENCY = 15.6
SOIL_DAMPING = 0.6
GROUND_ACCELERATION = 1.0  # m/s², root mean square

# The state: each floor's displacement and velocity relative to the ground, each damper's force, and the soil.
POSITION, VELOCITY, FORCE = (slice(i * STOREYS, (i + 1) * STOREYS) for i in range(3))
SOIL = slice(3 * STOREYS, 3 * STOREYS + 2)
STATE = np.eye(3 * STOREYS + 2)  # a quantity is a row of coefficients of the state
DRIFT = np.eye(STOREYS) - np.eye(STOREYS, k=-1)  # from the floors' displacements to the storeys' drifts
FORCE_UNIT = 1e8  # N: keeps the state's parts of like size


def simulate(stiffness: Array, damping: Array) -> tuple[float, float, float, float]:
    """Compute the building's stationary response to random shaking, as root mean squares.

    The soil filters white noise (the Kanai-Tajimi model). The equations of motion are then linear,
    s' = A s + noise, and the covariance of the state s solves a Lyapunov equation.

    Parameters
    ----------
    stiffness
        Each storey's shear stiffness in MN/m, from the ground up.
    damping
        Each storey's damper coefficient in MN s/m.

    Returns
    -------
    tuple of float
        The largest storey drift in mm, the largest floor acceleration in m/s², the shear at the base in
        MN, and the sum of the dampers' forces in MN.
    """
    drifts, accelerations, shears, forces = solve(stiffness, damping)
    return drifts.max(), accelerations.max(), shears[0], forces.sum()


def solve(stiffness: Array, damping: Array) -> tuple[Array, Array, Array, Array]:
    """Return each storey's drift, acceleration, shear and damper force, in the units of `simulate`."""
    k = 1e6 * stiffness[:, None]
    c = 1e6 * damping[:, None]
    drift = DRIFT @ STATE[POSITION]
    drift_rate = DRIFT @ STATE[VELOCITY]
    force = FORCE_UNIT * STATE[FORCE]
    shear = k * (drift + FRAME_DAMPING * drift_rate) + force
    acceleration = -DRIFT.T @ shear / FLOOR_MASS
    ground = -np.array([SOIL_FREQUENCY**2, 2 * SOIL_DAMPING * SOIL_FREQUENCY]) @ STATE[SOIL]
    force_rate = BRACE_STIFFNESS * (drift_rate - force / c)
    A = np.vstack([STATE[VELOCITY], acceleration - ground, force_rate / FORCE_UNIT, STATE[-1], ground])
    covariance = solve_continuous_lyapunov(A, -np.outer(STATE[-1], STATE[-1]))
    covariance *= GROUND_ACCELERATION**2 / (ground @ covariance @ ground)

    def rms(quantities: Array) -> Array:
        return np.sqrt((quantities @ covariance * quantities).sum(axis=1))

    return 1e3 * rms(drift), rms(acceleration), rms(shear) / 1e6, rms(force) / 1e6


class DampedBuilding(Problem):
    """The frame and dampers of a five-storey building in an earthquake.

    The 10 variables are each storey's stiffness in MN/m and its damper's coefficient in MN s/m. The five
    objectives, all minimised, are the largest drift (mm), the largest floor acceleration (m/s²), the shear
    at the base (MN), the dampers' summed force (MN) and the frame's summed stiffness (MN/m). The last two
    stand for the cost of the dampers and of the frame.

    Examples
    --------
    >>> DampedBuilding()
    <DampedBuilding: 10 variables, 5 objectives>
    """

    def __init__(self) -> None:
        super().__init__(
            "DampedBuilding",
            low=np.repeat([40.0, 0.1], STOREYS),
            up=np.repeat([600.0, 20.0], STOREYS),
            weights=(-1.0,) * 5,
            variable_names=[f"{part}{i + 1}" for part in ("stiffness", "damper") for i in range(STOREYS)],
            objective_names=("drift", "acceleration", "base shear", "damper force", "frame"),
        )

    def objectives(self, X: Array) -> Array:
        rows = [(*simulate(x[:STOREYS], x[STOREYS:]), x[:STOREYS].sum()) for x in X]
        return np.reshape(rows, (len(X), self.n_obj))
