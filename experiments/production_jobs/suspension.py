"""A quarter car on a random road, by the closed-form variances of its two masses."""

from typing import Any

import numpy as np

BOUNDS = {
    "spring_kn_m": (18, 70),
    "damper_ns_m": (1000, 6000),
    "motion_ratio": (0.6, 1),
    "progression": (0, 1),
    "tyre_bar": (1.7, 3.2),
    "sidewall_mm": (70, 140),
}
OBJECTIVES = {
    "comfort_m_s2": "min",
    "wheel_load": "min",
    "travel_mm": "min",
    "roll_deg": "min",
    "drag_n": "min",
}
CONDITIONS = {"payload_kg": (0.0, 60.0, 160.0), "damper_c": (-10.0, 30.0, 90.0)}
NOMINAL = {"payload_kg": 60.0, "damper_c": 30.0}
GOAL = "comfort_m_s2"
LIMITS = {"wheel_load": 0.225, "travel_mm": 52.0, "roll_deg": 2.7, "drag_n": 50.0}


def simulate(d: dict[str, Any]) -> dict[str, Any]:
    body, lever = 300 + d["payload_kg"], d["motion_ratio"] ** 2
    wheel = 52 - 0.1 * d["sidewall_mm"] + 8 * lever
    empty = 1e3 * d["spring_kn_m"] * lever
    spring = empty * (body / 300) ** (2 * d["progression"])
    damper = d["damper_ns_m"] * lever * np.exp(-0.007 * (d["damper_c"] - 30)) + 120 * d["progression"]
    tyre = 68e3 * d["tyre_bar"] + 5e4 * (100 / d["sidewall_mm"]) ** 1.5
    total, road = body + wheel, 2 * np.pi**2 * 1.0e-6 * 25  # the road's roughness, at 25 m/s
    stroke = road * total / damper
    acceleration = road * (total * spring**2 / damper + tyre * damper) / body**2
    force = road * (
        (total**3 * spring**2 / body**2 - 2 * total * wheel * spring * tyre / body + wheel * tyre**2) / damper
        + total**2 * tyre * damper / body**2
    )
    sag = 9.81 * d["payload_kg"] / np.sqrt(empty * spring)
    roll = (1 / (spring + 12e3) + 1 / tyre) * 2 * body * 5 * 0.5 / 1.5**2 * 2
    rolling = (0.005 + 0.0155 / d["tyre_bar"]) * (d["sidewall_mm"] / 100) ** 0.25
    return {
        "comfort_m_s2": np.sqrt(acceleration),
        "wheel_load": np.sqrt(force) / (9.81 * total),
        "travel_mm": 1e3 * (3 * np.sqrt(stroke) + sag),
        "roll_deg": np.degrees(roll),
        "drag_n": 9.81 * total * rolling + road * tyre / 25,
    }
