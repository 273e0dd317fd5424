"""A plate-fin heat sink with a fan, on a 100 W chip. Teertstra's correlation gives the convection."""

from typing import Any

import numpy as np

BOUNDS = {
    "height_mm": (15, 60),
    "fin_mm": (0.4, 2),
    "gap_mm": (1, 5),
    "base_mm": (2, 12),
    "length_mm": (40, 130),
    "width_mm": (50, 110),
    "fan_rpm": (1500, 5000),
}
OBJECTIVES = {"chip_c": "min", "mass_g": "min", "noise_db": "min", "volume_cm3": "min", "exhaust_c": "min"}
CONDITIONS = {"altitude_m": (0.0, 1500.0, 3500.0), "fan_v": (10.5, 12.0, 13.5)}
NOMINAL = {"altitude_m": 0.0, "fan_v": 12.0}
GOAL = "mass_g"
LIMITS = {"chip_c": 61.0, "noise_db": 42.0, "volume_cm3": 420.0, "exhaust_c": 39.0}


def simulate(d: dict[str, Any]) -> dict[str, Any]:
    height, fin, gap, base, length, width = (d[name] * 1e-3 for name in list(BOUNDS)[:6])
    density = 1.16 * np.exp(-d["altitude_m"] / 8400)
    ambient = 30 - 0.002 * d["altitude_m"]
    speed = d["fan_rpm"] * d["fan_v"] / 12 / 3000
    channels, openness = width / (fin + gap), gap / (fin + gap)
    section = channels * gap * height
    # The flow is where the fan's curve meets the laminar friction and the losses at entry and exit.
    pressure, free = 45 * speed**2 * density / 1.16, 0.018 * speed
    linear = 12 * 1.85e-5 * length / (gap**2 * section)
    quadratic = density / 2 * (0.7 + 0.42 * (1 - openness**2) + (1 - openness**2) ** 2) / section**2
    quadratic = quadratic + pressure / free**2
    flow = 2 * pressure / (linear + np.sqrt(linear**2 + 4 * quadratic * pressure))
    reynolds = density * flow / section * gap**2 / (1.85e-5 * length)
    developing = 0.664 * np.sqrt(reynolds) * 0.71 ** (1 / 3) * np.sqrt(1 + 3.65 / np.sqrt(reynolds))
    film = ((0.355 * reynolds) ** -3 + developing**-3) ** (-1 / 3) * 0.0265 / gap
    reach = height * np.sqrt(2 * film / (200 * fin))
    convection = 1 / (film * channels * length * (2 * height * np.tanh(reach) / reach + gap))
    # Spreading in the base, after Lee, Song, Au and Moran.
    source, plate = 0.014, np.sqrt(length * width / np.pi)
    root = np.pi + plate / (np.sqrt(np.pi) * source)
    ratio, depth = root * convection * np.pi * plate * 200, np.tanh(root * base / plate)
    shape = (depth + ratio) / (1 + ratio * depth)
    spreading = (source * base / plate**2 + (1 - source / plate) * shape / np.sqrt(np.pi)) / (
        200 * source * np.pi
    )
    fan = 10**3.4 * speed**5 * (1 + 3 * (1 - flow / free) ** 2)
    return {
        "chip_c": ambient + 100 * (0.04 + spreading + convection),
        "mass_g": 2.7e6 * length * (width * base + channels * fin * height),
        "noise_db": 10 * np.log10(100 + (fan + 0.3 * (flow / section) ** 5) * (density / 1.16) ** 2),
        "volume_cm3": 1e6 * (length + 0.025) * width * (height + base),
        "exhaust_c": ambient + 100 / (1007 * density * flow),
    }
