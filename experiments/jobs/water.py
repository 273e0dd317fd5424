"""Water networks: the pipes and the tank's controls of EPANET's example Net1, by the solver in WNTR."""

import os
from functools import cache
from importlib.resources import files

import numpy as np
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

import maoeacs_deap as cs

PIPES = ("10", "11", "12", "21", "22", "31", "110", "111", "112", "113", "121", "122")
USUAL_FLOWS = (1870, 1230, 130, 190, 120, 40, 770, 480, 190, 30, 140, 60)  # gallons a minute
JUNCTIONS = ("11", "12", "13", "21", "22", "23", "31", "32")
variables = {f"pipe{name}": cs.Integer(6, 20) for name in PIPES}  # inches
variables |= {"start": cs.Real(102, 118), "stop": cs.Real(125, 148)}  # the tank's levels for the pump, in ft
objectives = {"cost": "min", "pressure": "max", "energy": "min", "velocity": "min", "travel": "min"}


@cache
def network() -> ENepanet:
    """Open Net1 in EPANET, once in each process, and return the solver."""
    solver = ENepanet()
    solver.ENopen(str(files("wntr") / "library" / "networks" / "Net1.inp"), os.devnull, "")
    return solver


def evaluate(d: dict[str, float]) -> dict[str, float]:
    """Simulate the network, and return its objectives.

    They are the pipes' cost in M$, the least pressure in psi, the pump's kWh a million gallons, the highest
    velocity in ft/s, and the sum of the pipes' travel times in hours.
    """
    net = network()
    pipes, nodes = [net.ENgetlinkindex(name) for name in PIPES], [net.ENgetnodeindex(j) for j in JUNCTIONS]
    pump, inches = net.ENgetlinkindex("9"), np.array([d[f"pipe{name}"] for name in PIPES], float)
    for pipe, diameter in zip(pipes, inches):
        net.ENsetlinkvalue(pipe, EN.DIAMETER, diameter)
    for number, kind, setting, level in ((1, EN.LOWLEVEL, 1, "start"), (2, EN.HILEVEL, 0, "stop")):
        net.ENsetcontrol(number, kind, pump, setting, net.ENgetnodeindex("2"), d[level])
    net.ENopenH()
    net.ENinitH(10)  # from fresh flows, so that no evaluation depends on the one before
    pressures, speeds, pumping, hours = [], [], [], [1.0]
    while hours[-1]:
        net.ENrunH()
        pressures.append([net.ENgetnodevalue(node, EN.PRESSURE) for node in nodes])
        speeds.append([net.ENgetlinkvalue(pipe, EN.VELOCITY) for pipe in pipes])
        pumping.append([net.ENgetlinkvalue(pump, what) for what in (EN.ENERGY, EN.FLOW)])
        hours.append(net.ENnextH() / 3600)
    net.ENcloseH()
    net.errcodelist.clear()
    feet = np.array([net.ENgetlinkvalue(pipe, EN.LENGTH) for pipe in pipes])
    energy, gallons = np.array(hours[1:]) @ pumping
    return {
        "cost": (1.1 * inches**1.5 * feet).sum() / 1e6,
        "pressure": np.min(pressures),
        "energy": energy / (60e-6 * gallons),
        "velocity": np.max(speeds),
        "travel": (feet / np.average(speeds, axis=0, weights=hours[1:])).sum() / 3600,
    }


def estimate(d: dict[str, float]) -> dict[str, float]:
    """Freeze each pipe's flow at that of a usual day, and add up the Hazen-Williams losses."""
    inches, flows = np.array([d[f"pipe{name}"] for name in PIPES], float), np.array(USUAL_FLOWS)
    feet = np.array([10530 if name == "10" else 200 if name == "110" else 5280 for name in PIPES])
    losses, speeds = 4.52 * feet * (flows / 100) ** 1.85 / inches**4.87, 0.408 * flows / inches**2
    to_the_far_end = [PIPES.index(name) for name in ("110", "112", "122")]
    return {
        "cost": inches**1.5 @ feet,
        "pressure": 0.433 * d["start"] - losses[to_the_far_end].sum(),
        "energy": 0.433 * (d["start"] + d["stop"]) / 2 + losses[:2].sum(),
        "velocity": speeds.max(),
        "travel": (feet / speeds).sum(),
    }
