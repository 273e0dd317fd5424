"""A brushless motor with surface magnets, which gives 400 W. It fails where its winding runs away."""

from typing import Any

import numpy as np

BOUNDS = {
    "rotor_radius_mm": (15, 32),
    "stack_mm": (25, 75),
    "magnet_mm": (1.5, 5),
    "air_gap_mm": (0.4, 1.2),
    "slot_depth_mm": (6, 18),
    "tooth_share": (0.35, 0.65),
    "yoke_mm": (3, 9),
    "turns": (35, 90),
}
OBJECTIVES = {
    "efficiency": "max",
    "cost": "min",
    "voltage_v": "min",
    "current_a": "min",
    "cogging_mnm": "min",
}
CONDITIONS = {"speed_rpm": (2000.0, 3500.0, 6000.0), "ambient_c": (-20.0, 25.0, 60.0)}
NOMINAL = {"speed_rpm": 3500.0, "ambient_c": 25.0}
GOAL = "cost"
LIMITS = {"efficiency": 95.0, "voltage_v": 22.0, "current_a": 7.0, "cogging_mnm": 16.0}


def simulate(d: dict[str, Any]) -> dict[str, Any]:
    radius, stack, magnet, gap, slot, yoke = (d[name] * 1e-3 for name in BOUNDS if name.endswith("_mm"))
    tooth, turns = d["tooth_share"], d["turns"]
    omega, hertz = d["speed_rpm"] * np.pi / 30, d["speed_rpm"] / 15  # eight poles
    bore = radius + gap
    outer = bore + slot + yoke
    opening = 1 + 0.12e-3 / gap
    field = 1.2 * (1 - 0.0012 * (d["ambient_c"] + 10)) * 0.85 * magnet / (magnet + 1.05 * opening * gap)
    crowding = np.pi * radius / (12 * yoke)
    field = field / (1 + (field / tooth / 1.8) ** 8 + (field * crowding / 1.7) ** 8) ** (1 / 8)  # saturation
    linkage = 0.93 * turns * field * radius * stack / 2
    teeth = 2 * np.pi * bore * tooth * slot
    copper = 0.42 * (np.pi * ((bore + slot) ** 2 - bore**2) - teeth)
    conductor = stack + 0.8 * (bore + slot / 2)
    back = np.pi * (outer**2 - (bore + slot) ** 2)
    iron = 7650 * stack * (teeth * (field / tooth) ** 2 + back * (field * crowding) ** 2)
    iron = iron * (0.018 * hertz + 4e-5 * hertz**2) + 2e-3 * omega
    current = (400 + iron) / omega / (3 * 4 * linkage / np.sqrt(2))
    cold = 1.72e-8 * 12 * turns**2 * conductor / copper
    cooling = 1 / (35 * 2 * np.pi * outer * (stack + 2 * outer))
    heating = 3 * current**2 * cold
    stability = 1 - 0.0039 * cooling * heating
    stability = np.where(stability > 0.45, stability, np.nan)
    winding = (d["ambient_c"] + cooling * (iron + 0.922 * heating)) / stability
    resistance = cold * (0.922 + 0.0039 * winding)
    inductance = (
        4e-7
        * np.pi
        * turns**2
        * stack
        * (0.12 * radius / (gap + magnet) + 0.25 * slot / (bore * (1 - tooth)))
    )
    magnets = 2 * np.pi * (radius - magnet / 2) * magnet * 0.85
    cost = stack * (7500 * 90 * magnets + 7650 * 3 * np.pi * outer**2) + 8900 * 14 * copper * conductor
    harmonic = np.hypot(np.sin(2 * np.pi * (tooth - 0.46)), 0.35) * np.exp(-gap / 1.2e-3)
    failed = 0 * stability
    return {
        "efficiency": 4e4 / (400 + iron + 3 * current**2 * resistance),
        "cost": cost + failed,
        "voltage_v": np.hypot(
            4 * omega * linkage / np.sqrt(2) + current * resistance, 4 * omega * inductance * current
        ),
        "current_a": current + failed,
        "cogging_mnm": 6e6 * field**2 * radius**2 * stack * harmonic + failed,
    }
