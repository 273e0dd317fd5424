"""An unbalanced machine on rubber mounts and an inertia block, with two tuned vibration absorbers."""

from typing import Any

import numpy as np

BOUNDS = {
    "mount_kn_m": (300, 1500),
    "mount_loss": (0.05, 0.3),
    "block_kg": (10, 150),
    "first_kg": (3, 25),
    "first_hz": (10, 19),
    "first_damping": (0.04, 0.3),
    "second_kg": (3, 25),
    "second_hz": (17, 30),
    "second_damping": (0.04, 0.3),
}
OBJECTIVES = {
    "floor_force_n": "min",
    "motion_mm_s": "min",
    "stroke_mm": "min",
    "sag_mm": "min",
    "added_kg": "min",
}
CONDITIONS = {"speed_rpm": (750.0, 1050.0, 1500.0), "machine_kg": (80.0, 100.0, 130.0)}
NOMINAL = {"speed_rpm": 1050.0, "machine_kg": 100.0}
GOAL = "floor_force_n"
LIMITS = {"motion_mm_s": 9.0, "stroke_mm": 0.22, "sag_mm": 3.0, "added_kg": 105.0}


def simulate(d: dict[str, Any]) -> dict[str, Any]:
    omega = d["speed_rpm"] * np.pi / 30
    mount = 1e3 * d["mount_kn_m"] * (1 + 1j * d["mount_loss"])
    stiffness = mount - (d["machine_kg"] + d["block_kg"]) * omega**2
    strokes = []
    for name in ("first", "second"):
        ratio = omega / (2 * np.pi * d[f"{name}_hz"])
        relative = ratio**2 / (1 - ratio**2 + 2j * d[f"{name}_damping"] * ratio)
        stiffness = stiffness - d[f"{name}_kg"] * omega**2 * (1 + relative)
        strokes.append(np.abs(relative))
    amplitude = 0.015 * omega**2 / np.abs(stiffness)
    added = d["block_kg"] + d["first_kg"] + d["second_kg"]
    creep = 1 + 1.5 * d["mount_loss"]
    return {
        "floor_force_n": np.abs(mount) * amplitude,
        "motion_mm_s": 1e3 * omega * amplitude / np.sqrt(2),
        "stroke_mm": 1e3 * amplitude * np.maximum(*strokes),
        "sag_mm": 9.81 * (d["machine_kg"] + added) * creep / d["mount_kn_m"],
        "added_kg": added,
    }
