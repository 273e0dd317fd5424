"""Size an amplifier in ngspice, which must be on the PATH, against a spec.

maoeacs solve examples/amplifier/amplifier.py --workers 2 --asynchronous
"""

import math
from pathlib import Path

import maoeacs_deap as cs

deck = Path(__file__).with_name("amp.cir")
evaluate = cs.Program(["ngspice", "-n", "-b", "amp.cir"], templates=[deck], folder="amplifier-results/runs")


def estimate(design):
    """A textbook's hand equations, with every transistor taken to be in saturation. They guide the search."""
    tail, sink = design["bias"], design["bias"] * design["sink"] / 10  # the two stages' currents
    first, second = math.sqrt(170e-6 * design["input"] * tail), math.sqrt(116e-6 * design["driver"] * sink)
    unity = first / design["capacitor"]
    zero, pole = first * (design["resistor"] - 1 / second), unity * 5e-12 / second
    return {
        "gain": 20 * math.log10(first / (0.06 * tail) * second / (0.12 * sink)),
        "bandwidth": unity / (2 * math.pi),
        "margin": 90 + math.degrees(math.atan(zero) - math.atan(pole)),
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
