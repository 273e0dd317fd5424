"""Four simulators on which a yield is hard to tell: at a kink, beside failures, in wide scatter, and from a
catalogue.

Each takes numbers or arrays, and returns NaN where it fails. production_references.py writes hard.json.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import maoeacs_deap as cs

REFERENCES = Path(__file__).with_name("hard.json")
E12 = [1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]
E24 = sorted([*E12, 1.1, 1.3, 1.6, 2.0, 2.4, 3.0, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1])


@dataclass(frozen=True)
class HardJob:
    """A simulator whose output `goal` is minimised."""

    simulate: Callable[[dict[str, Any]], dict[str, Any]]
    variables: dict[str, Any]
    goal: str
    limits: dict[str, Any]
    scatter: dict[str, Any]

    def copies(self, design: dict[str, Any], count: int, seed: int = 0) -> dict[str, Any]:
        """Return the parts of built copies, drawn without the package."""
        rng = np.random.default_rng(seed)
        built = {name: np.full(count, float(value)) for name, value in design.items()}
        for name, size in self.scatter.items():
            amount = getattr(size, "tolerance", size)
            amount = float(amount[:-1]) / 100 * design[name] if isinstance(amount, str) else amount
            built[name] += amount * (
                rng.uniform(-1, 1, count) if isinstance(size, cs.Within) else rng.normal(size=count)
            )
        return built

    def true_yield(self, design: dict[str, Any], count: int) -> float:
        outputs = self.simulate(self.copies(design, count))
        is_met = [
            (limit.low <= outputs[name]) & (outputs[name] <= limit.up) for name, limit in self.limits.items()
        ]
        return float(np.all(is_met, axis=0).mean())


def cantilever(d: dict[str, Any]) -> dict[str, Any]:
    """A kink: a stepped arm of five lengths of 200 mm, with 4 kN at its tip. Only its worst stress is
    returned.
    """
    heights = np.array([d[f"height{k}"] for k in range(5)]).T
    arms = np.arange(5, 0, -1) * 200.0
    stress = 6 * 4000 * arms / heights**2
    sag = 4 * 4000 * (arms**3 - (arms - 200) ** 3) / (210e3 * heights**3)
    return {
        "mass": 7.85e-6 * 200 * d["width"] * heights.sum(axis=-1),
        "stress": stress.max(axis=-1) / d["width"],
        "sag": sag.sum(axis=-1) / d["width"],
    }


def strut(d: dict[str, Any]) -> dict[str, Any]:
    """A failing region: a braced tube of 3 m under 40 kN. Its solver diverges if it buckles or crumples."""
    area = np.pi * d["diameter"] * d["wall"]
    inertia = area * d["diameter"] ** 2 / 8
    span = 3000 * np.maximum(d["brace"], 0.7 * (1 - d["brace"]))
    euler = np.pi**2 * 70e3 * inertia / span**2 * d["stiffness"] / (d["stiffness"] + 0.3)
    crumpling = 0.12 * 70e3 * d["wall"] / d["diameter"] * area
    holds = np.where(np.minimum(euler, crumpling) > 40e3, 1.0, np.nan)
    return {"mass": holds * (8.1e-3 * area + 0.25 * d["stiffness"]), "stress": holds * 40e3 / area}


def wells(d: dict[str, Any]) -> dict[str, Any]:
    """Wide scatter: two wells in a soil whose conductivity and recharge are uncertain, and not chosen."""
    transmissivity = d["conductivity"] * 30
    reach = 600 / np.sqrt(d["recharge"])

    def drawdown(own: Any, other: Any, radius: float) -> Any:
        return (own * np.log(reach / radius) + other * np.log(reach / d["spacing"])) / (
            2 * np.pi * transmissivity
        )

    return {
        "cost": 0.9 * d["spacing"] - d["first"] - 1.2 * d["second"],
        "first_drawdown": drawdown(d["first"], d["second"], 0.15),
        "second_drawdown": drawdown(d["second"], d["first"], 0.3),
    }


def low_pass(d: dict[str, Any]) -> dict[str, Any]:
    """Catalogue parts, in kΩ and nF: a low-pass with multiple feedback, against a tone of 30 kHz."""

    def decibels(hertz: float) -> Any:
        s = 2j * np.pi * hertz * 1e-6
        damping = d["c2"] * (d["r2"] + d["r3"] + d["r2"] * d["r3"] / d["r1"])
        return 20 * np.log10(
            d["r2"] / d["r1"] / np.abs(1 + s * damping + s**2 * d["r2"] * d["r3"] * d["c1"] * d["c2"])
        )

    return {"tone": decibels(30e3), "gain": decibels(100), "edge": decibels(4e3), "peak": decibels(2.5e3)}


def _series(values: list[float], factor: float) -> cs.Choice:
    return cs.Choice([round(value * factor, 2) for value in values], ordered=True)


HARD_JOBS = {
    "cantilever": HardJob(
        cantilever,
        {f"height{k}": cs.Real(20, 100) for k in range(5)} | {"width": cs.Real(20, 40)},
        "mass",
        {"stress": cs.AtMost(200), "sag": cs.AtMost(16)},
        {f"height{k}": 0.8 for k in range(5)} | {"width": "1%"},
    ),
    "strut": HardJob(
        strut,
        {
            "diameter": cs.Real(30, 80),
            "wall": cs.Real(1, 4),
            "brace": cs.Real(0.2, 0.7),
            "stiffness": cs.Real(0.5, 4),
        },
        "mass",
        {"stress": cs.AtMost(220)},
        {"diameter": 0.4, "wall": "3%", "brace": 0.005, "stiffness": "5%"},
    ),
    "wells": HardJob(
        wells,
        {
            **dict.fromkeys(("first", "second"), cs.Real(100, 1500)),
            "spacing": cs.Real(30, 400),
            "conductivity": cs.Real(10, 10),
            "recharge": cs.Real(0.99, 1.01),
        },
        "cost",
        {"first_drawdown": cs.AtMost(6), "second_drawdown": cs.AtMost(5)},
        {"conductivity": "12%", "recharge": 0.15, "first": cs.Within("5%"), "second": cs.Within("5%")},
    ),
    "low_pass": HardJob(
        low_pass,
        {
            **dict.fromkeys(("r1", "r2", "r3"), _series(E24, 10)),
            "c1": _series(E12, 1),
            "c2": _series(E12, 0.1),
        },
        "tone",
        {"gain": cs.Between(-0.5, 0.5), "edge": cs.AtLeast(-2), "peak": cs.AtMost(1)},
        dict.fromkeys(("r1", "r2", "r3"), cs.Within("1%")) | dict.fromkeys(("c1", "c2"), cs.Within("10%")),
    ),
}
