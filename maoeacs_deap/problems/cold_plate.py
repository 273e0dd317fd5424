"""A water-cooled copper plate under a row of six chips, as a thermal network."""

import math

import numpy as np

from .._typing import Array
from ..domain.problem import Problem

POWERS = np.array([120.0, 260.0, 90.0, 200.0, 300.0, 150.0])  # W, from the inlet to the outlet
CHIPS = len(POWERS)
# m, of the section under each chip.
WIDTH = 0.025
LENGTH = 0.030
CHIP_RESISTANCE = 0.06  # K/W, from a junction to the plate
# °C.
INLET = 35.0
BOILING = 110.0
# SI units, as are those of the water.
COPPER_CONDUCTIVITY = 390.0
COPPER_DENSITY = 8960.0
DENSITY = 992.0
HEAT_CAPACITY = 4180.0
CONDUCTIVITY = 0.63
VISCOSITY = 6.5e-4
PRANDTL = VISCOSITY * HEAT_CAPACITY / CONDUCTIVITY
TRANSITION = 2300.0  # the Reynolds number at which the flow turns turbulent
ENTRY_LOSS = 1.5  # dynamic pressures lost on entering and leaving a section


def simulate(channels: Array, depths: Array, fins: Array, base: float, flow: float) -> tuple[float, ...]:
    """Compute the plate's steady state. The water passes its six sections in turn.

    Parameters
    ----------
    channels
        The number of parallel channels in each section.
    depths
        Their depth in each section, in mm.
    fins
        The share of each section's width that the walls between the channels take up.
    base
        The thickness of the copper between the chips and the channels, in mm.
    flow
        The flow of water in litres a minute.

    Returns
    -------
    tuple of float
        The hottest junction's temperature in °C, the narrowest channel's width in mm, the pumping power in W
        and the mass in g. All are NaN if the water boils at a wall, where the model does not hold.
    """
    junctions, pressures = solve(channels, depths, fins, base, flow)
    if np.isnan(junctions).any():
        return (math.nan,) * 4
    gaps = WIDTH * (1 - np.asarray(fins)) / channels
    mass = COPPER_DENSITY * WIDTH * LENGTH * (base / 1e3 + fins * (np.asarray(depths) / 1e3)).sum()
    return junctions.max(), 1e3 * gaps.min(), pressures.sum() * (flow / 60e3), 1e3 * mass


def solve(channels: Array, depths: Array, fins: Array, base: float, flow: float) -> tuple[Array, Array]:
    """Return each junction's temperature in °C, or NaN if the water boils; and each section's loss in Pa.

    The arguments are those of `simulate`.
    """
    channels = np.asarray(channels)
    base = base / 1e3
    flow = flow / 60e3
    gaps = WIDTH * (1 - np.asarray(fins)) / channels
    conductance, pressures = _sections(channels, np.asarray(depths) / 1e3, gaps, flow)
    walls = _wall_temperatures(conductance, base, DENSITY * HEAT_CAPACITY * flow)
    junctions = walls + POWERS * (CHIP_RESISTANCE + base / (COPPER_CONDUCTIVITY * WIDTH * LENGTH))
    return np.where(walls.max() > BOILING, np.nan, junctions), pressures


def _sections(channels: Array, depth: Array, gap: Array, flow: float) -> tuple[Array, Array]:
    """Return each section's conductance from wall to water in W/K, and its loss of pressure in Pa."""
    wall = WIDTH / channels - gap
    diameter = 2 * gap * depth / (gap + depth)
    speed = flow / (channels * gap * depth)
    reynolds = DENSITY * speed * diameter / VISCOSITY
    turbulent = reynolds > TRANSITION
    # Laminar flow: a square duct (Nu 3.61, f Re 57) blends into parallel plates (8.24, 96) as it flattens.
    flatness = ((gap - depth) / (gap + depth)) ** 2
    nusselt = np.where(turbulent, 0.023 * reynolds**0.8 * PRANDTL**0.4, 3.61 + 4.63 * flatness)
    friction = np.where(turbulent, 0.316 / reynolds**0.25, (57 + 39 * flatness) / reynolds)
    film = nusselt * CONDUCTIVITY / diameter
    slenderness = depth * np.sqrt(2 * film / (COPPER_CONDUCTIVITY * wall))
    wetted = channels * LENGTH * (gap + 2 * depth * np.tanh(slenderness) / slenderness)  # by fin efficiency
    return film * wetted, (friction * LENGTH / diameter + ENTRY_LOSS) * DENSITY * speed**2 / 2


def _wall_temperatures(conductance: Array, base: float, capacity: float) -> Array:
    """Return each section's wall temperature in °C, from the balance of its heat.

    Heat comes from the section's chip, and flows along the base to its neighbours and into the water. `base`
    is the base's thickness in m, and `capacity` the water's heat capacity rate in W/K.
    """
    uptake = -capacity * np.expm1(-conductance / capacity)  # W for each K of wall above the entering water
    # The water enters a section warmed by all the heat that it took up before.
    upstream = np.tri(CHIPS, k=-1) / capacity
    into_water = np.linalg.solve(np.eye(CHIPS) + uptake[:, None] * upstream, np.diag(uptake))
    steps = np.diff(np.eye(CHIPS), axis=0)
    along_base = COPPER_CONDUCTIVITY * WIDTH * base / LENGTH * steps.T @ steps
    return INLET + np.linalg.solve(into_water + along_base, POWERS)


class ColdPlate(Problem):
    """A water-cooled plate for six chips, with whole-number variables, jumps and a region that fails.

    The 20 variables are each section's number of channels, their depth in mm and the walls' share of the
    width; the base's thickness in mm; and the flow in litres a minute. The four objectives are the
    hottest junction (°C), the narrowest channel (mm), which is maximised because narrow ones clog, the
    pumping power (W) and the mass (g).

    The objectives jump where a section's flow turns turbulent, and are NaN where the water boils.

    Examples
    --------
    >>> ColdPlate()
    <ColdPlate: 20 variables, 4 objectives>
    """

    def __init__(self) -> None:
        sections = [f"{part}{i + 1}" for part in ("channels", "depth", "fins") for i in range(CHIPS)]
        super().__init__(
            "ColdPlate",
            low=[*np.repeat([4, 1.0, 0.2], CHIPS), 1.0, 0.3],
            up=[*np.repeat([40, 6.0, 0.7], CHIPS), 6.0, 4.0],
            weights=(-1.0, 1.0, -1.0, -1.0),
            integer=range(CHIPS),
            variable_names=[*sections, "base", "flow"],
            objective_names=("hottest", "narrowest", "pumping", "mass"),
        )

    def objectives(self, X: Array) -> Array:
        rows = [simulate(x[:CHIPS], x[CHIPS : 2 * CHIPS], x[2 * CHIPS : -2], x[-2], x[-1]) for x in X]
        return np.reshape(rows, (len(X), self.n_obj))
