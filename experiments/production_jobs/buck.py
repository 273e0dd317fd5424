"""A synchronous buck converter to 3.3 V, with its losses, ripple and response to a load step."""

from typing import Any

import numpy as np

BOUNDS = {
    "frequency_khz": (200, 1000),
    "inductance_uh": (1.5, 12),
    "capacitance_uf": (40, 300),
    "high_side_mm2": (0.6, 5),
    "low_side_mm2": (1, 9),
    "wire_mm2": (0.3, 2),
    "gate_v": (4, 9),
}
OBJECTIVES = {
    "efficiency": "max",
    "ripple_mv": "min",
    "droop_mv": "min",
    "junction_c": "min",
    "volume_cm3": "min",
}
CONDITIONS = {"input_v": (7.0, 12.0, 20.0), "load_a": (2.0, 6.0, 10.0)}
NOMINAL = {"input_v": 12.0, "load_a": 6.0}
GOAL = "efficiency"
LIMITS = {"ripple_mv": 4.5, "droop_mv": 75.0, "junction_c": 66.0, "volume_cm3": 2.1}


def simulate(d: dict[str, Any]) -> dict[str, Any]:
    f, inductance, capacitance = (
        d["frequency_khz"] * 1e3,
        d["inductance_uh"] * 1e-6,
        d["capacitance_uf"] * 1e-6,
    )
    supply, load, gate, high, low = (
        d[k] for k in ("input_v", "load_a", "gate_v", "high_side_mm2", "low_side_mm2")
    )
    duty = 3.3 / supply
    inductance = inductance / (1 + (load / 16) ** 2)  # the powder core saturates softly
    swing = 3.3 * (1 - duty) / (f * inductance)
    square = load**2 + swing**2 / 12
    specific = 0.012 + 0.07 / (gate - 2)  # ohm mm2
    edge = (2 + 2.2 * high) * 1e-9 * (0.5 + 2.5 / (gate - 2))
    switching = supply * load * edge * f + 0.5 * 250e-12 * (high + low) * supply**2 * f
    conduction, spreading = square * duty * specific / high, 22 + 30 / np.sqrt(high)
    rise = spreading * (conduction + switching) / (1 - 0.004 * 40 * np.tanh(spreading * conduction / 40))
    core = 0.08 * d["inductance_uh"] ** 0.75 * (1 + 1.2 * d["wire_mm2"])
    winding = 2.6e-3 * d["inductance_uh"] ** 0.6 / d["wire_mm2"] ** 0.85
    skin = np.sqrt(1 + d["wire_mm2"] * f / 2e4)
    flux = inductance * swing / (d["inductance_uh"] ** 0.5 * core ** (2 / 3) * 1e-6)
    loss = (
        conduction * (1 + 0.004 * rise)
        + switching
        + square * (1 - duty) * specific / low
        + winding * (load**2 + skin * swing**2 / 12)
        + 0.008 * core * (f / 5e5) ** 1.4 * flux**2.3
        + 0.7e-9 * (high + low) * gate**2 * f
        + 0.7 * load * 30e-9 * f
    )
    esr = 0.001 + 0.25 / d["capacitance_uf"]
    step = 1 + 0.3 * load
    slewing = inductance * step**2 / (2 * capacitance * (0.9 * supply - 3.3))
    return {
        "efficiency": 330 * load / (3.3 * load + loss),
        "ripple_mv": 1e3 * swing * np.hypot(esr, 1 / (8 * f * capacitance)),
        "droop_mv": 1e3 * (step * np.hypot(esr, 10 / (2 * np.pi * f * capacitance)) + slewing),
        "junction_c": 40 + rise + 4 * loss,
        "volume_cm3": core + 0.005 * d["capacitance_uf"] + 0.03 * (high + low) + 0.25 * loss,
    }
