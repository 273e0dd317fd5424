"""Power grids: the dispatch of the IEEE 14-bus system, by PYPOWER's Newton power flow."""

from functools import cache

import numpy as np
from pypower.api import case14, ext2int, makePTDF, ppoption, runpf
from pypower.idx_brch import BR_R, PF, QF, TAP
from pypower.idx_bus import BS, BUS_TYPE, PD, PQ, VM
from pypower.idx_gen import PG, QG, VG

import maoeacs_deap as cs

variables = {f"power{i}": cs.Real(0, most) for i, most in enumerate((140, 100, 60, 60), 2)}  # MW
variables |= {f"voltage{i}": cs.Real(0.97, 1.09) for i in range(1, 6)}
variables |= {f"tap{i}": cs.Real(0.92, 1.08) for i in range(1, 4)}
variables["capacitors"] = cs.Integer(0, 8)  # banks of 5 MVAr
objectives = dict.fromkeys(("cost", "losses", "deviation", "reactive", "flow"), "min")
OPTIONS = ppoption(VERBOSE=0, OUT_ALL=0)


def evaluate(design: dict[str, float]) -> dict[str, float]:
    """Solve the power flow, and return the objectives. The cost is NaN if it does not converge.

    They are the cost in $/h, the losses in MW, the loads' mean voltage deviation in %, the generators'
    reactive power in MVAr, and the busiest branch's flow in MVA.
    """
    case, values = case14(), list(design.values())
    case["gen"][1:, PG], case["gen"][:, VG] = values[:4], values[4:9]
    case["branch"][case["branch"][:, TAP] > 0, TAP], case["bus"][8, BS] = values[9:12], 5 * values[12]
    solved, converged = runpf(case, OPTIONS)
    bus, power, branch = solved["bus"], solved["gen"][:, PG], solved["branch"]
    quadratic, linear = case["gencost"][:, 4:6].T
    return {
        "cost": (quadratic * power**2 + linear * np.maximum(power, 0)).sum() if converged else np.nan,
        "losses": power.sum() - bus[:, PD].sum(),
        "deviation": 100 * np.abs(bus[bus[:, BUS_TYPE] == PQ, VM] - 1).mean(),
        "reactive": np.abs(solved["gen"][:, QG]).sum(),
        "flow": np.hypot(branch[:, PF], branch[:, QF]).max(),
    }


@cache
def shift_factors() -> np.ndarray:
    """Return the share of each bus's injection that flows through each branch, in a DC power flow."""
    case = ext2int(case14())
    return makePTDF(case["baseMVA"], case["bus"], case["branch"])


def estimate(design: dict[str, float]) -> dict[str, float]:
    """Solve a DC power flow, which knows nothing of voltages and reactive power."""
    case, power = case14(), np.array(list(design.values())[:4])
    power = np.append(case["bus"][:, PD].sum() - power.sum(), power)
    flows = shift_factors() @ (np.bincount(case["gen"][:, 0].astype(int) - 1, power, 14) - case["bus"][:, PD])
    quadratic, linear = case["gencost"][:, 4:6].T
    return {
        "cost": (quadratic * power**2 + linear * np.maximum(power, 0)).sum(),
        "losses": case["branch"][:, BR_R] @ flows**2 / 100,
        "flow": np.abs(flows).max(),
    }
