"""Size an amplifier in ngspice, which must be on the PATH, against a spec.

maoeacs solve examples/amplifier/amplifier.py --workers 2 --asynchronous
"""

import math
from pathlib import Path

import numpy as np

import maoeacs_deap as cs

deck = Path(__file__).with_name("amp.cir")
evaluate = cs.Program(["ngspice", "-n", "-b", "amp.cir"], templates=[deck], folder="amplifier-results/runs")


def estimate(design):
    """Hand equations, which guide the search: the square law, and a response of three poles and a zero."""
    tail, sink = design["bias"], design["bias"] * design["sink"] / 10  # the two stages' currents
    first, second = math.sqrt(170e-6 * design["input"] * tail), math.sqrt(116e-6 * design["driver"] * sink)
    capacitor, resistor, gate = design["capacitor"], design["resistor"], 3e-15 * design["driver"]
    s = 2j * np.pi * np.geomspace(1e4, 1e10, 200)
    zero = 1 + s * capacitor * (resistor - 1 / second)
    poles = 1 + s * 5e-12 / second * (1 + gate / capacitor + s * resistor * gate)
    response = first / (s * capacitor) * zero / poles
    crossing = np.argmax(abs(response) < 1)
    return {
        "gain": 20 * math.log10(first / (0.06 * tail) * second / (0.12 * sink)),
        "bandwidth": abs(s[crossing]) / (2 * np.pi),
        "margin": 90 + np.degrees(np.angle(zero) - np.angle(poles))[crossing],
        "power": 3.3 * (design["bias"] + tail + sink),
    }


variables = {
    **{name: cs.Integer(2, 400, log=True) for name in ("input", "mirror", "driver", "sink")},  # µm
    "bias": cs.Real(2e-6, 1e-4, log=True),
    "capacitor": cs.Real(0.3e-12, 8e-12, log=True),
    "resistor": cs.Real(100, 20e3, log=True),
}
objectives = {"gain": "max", "bandwidth": "max", "power": "min", "area": "min"}
spec = {
    "gain": cs.AtLeast(90),  # dB
    "bandwidth": cs.AtLeast(30e6),
    "power": cs.AtMost(0.5e-3),
    "margin": cs.Between(55, 80),  # of the phase, in degrees
}
surrogate, max_evals = True, 150
on_error = "fail"  # a circuit that never amplifies has no bandwidth to measure
