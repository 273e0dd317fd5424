"""Two stirred tanks in series, in which A becomes the product B, B decays to C, and A forms a dimer."""

from typing import Any

import numpy as np

BOUNDS = {
    "first_m3": (0.5, 5),
    "second_m3": (0.5, 5),
    "first_k": (325, 380),
    "second_k": (325, 380),
    "feed_kmol_m3": (1, 4),
    "catalyst": (0.4, 2),
    "first_feed_share": (0.4, 0.95),
}
OBJECTIVES = {
    "product_kmol_h": "max",
    "conversion": "max",
    "impurity": "min",
    "cooling_kw_m2": "min",
    "cost_per_h": "min",
}
CONDITIONS = {"flow_m3_h": (3.0, 4.0, 5.0), "activity": (0.7, 1.0, 1.25)}
NOMINAL = {"flow_m3_h": 4.0, "activity": 1.0}
GOAL = "product_kmol_h"
LIMITS = {"conversion": 0.83, "impurity": 0.18, "cooling_kw_m2": 12.0, "cost_per_h": 75.0}


def _tank(a: Any, b: Any, hours: Any, kelvin: Any, catalyst: Any) -> tuple[Any, Any]:
    """The steady concentrations of A and B, from those at the inlet."""
    warmth = 1 / 350 - 1 / kelvin
    main = 2.2 * catalyst / (0.5 + 0.5 * catalyst) * np.exp(6500 * warmth) * hours
    decay = 0.09 * catalyst * np.exp(10500 * warmth) * hours
    dimer = 0.12 * np.exp(4000 * warmth) * hours
    left = 2 * a / (1 + main + np.sqrt((1 + main) ** 2 + 4 * dimer * a))
    return left, (b + main * left) / (1 + decay)


def simulate(d: dict[str, Any]) -> dict[str, Any]:
    flow, feed, share = d["flow_m3_h"], d["feed_kmol_m3"], d["first_feed_share"]
    first, second, catalyst = d["first_m3"], d["second_m3"], d["catalyst"] * d["activity"]
    a, b = _tank(feed, 0, first / (share * flow), d["first_k"], catalyst)
    mixed = share * a + (1 - share) * feed
    left, product = _tank(mixed, share * b, second / flow, d["second_k"], catalyst)
    fluxes = share * (feed - a) / first ** (2 / 3), (mixed - left) / second ** (2 / 3)
    heating = flow * (share * (d["first_k"] - 300) + (1 - share) * (d["second_k"] - 300))
    return {
        "product_kmol_h": flow * product,
        "conversion": 1 - left / feed,
        "impurity": 1 - product / (feed - left),
        "cooling_kw_m2": 75e3 / 3600 * flow * np.maximum(*fluxes) / 4.8,
        "cost_per_h": 7 * (first**0.6 + second**0.6) + flow * (3 * d["catalyst"] + 2 * feed) + 0.06 * heating,
    }
