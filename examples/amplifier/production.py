"""Size the amplifier to meet its spec when hot or cold, at a low or high supply, and with real parts.

maoeacs solve examples/amplifier/production.py --workers 2
maoeacs monte-carlo examples/amplifier/production.py --workers 2
"""

from pathlib import Path

import maoeacs_deap as cs

deck = Path(__file__).with_name("production.cir")
evaluate = cs.Program(["ngspice", "-n", "-b", deck.name], templates=[deck], folder="production-results/runs")

variables = {
    **{name: cs.Integer(2, 400, log=True) for name in ("input", "mirror", "driver", "sink")},  # µm
    "bias": cs.Real(2e-6, 1e-4, log=True),
    "capacitor": cs.Real(0.3e-12, 8e-12, log=True),
    "resistor": cs.Real(100, 20e3, log=True),
}
objectives = {"gain": "max", "bandwidth": "max", "power": "min", "area": "min"}
spec = {
    "gain": cs.AtLeast(85),  # dB
    "bandwidth": cs.AtLeast(20e6),
    "power": cs.AtMost(0.6e-3),
    "margin": cs.Between(55, 80),  # of the phase, in degrees
}
conditions = {"temperature": [-40, 27, 125], "supply": [3.0, 3.3, 3.6]}
scatter = {"bias": "3%", "capacitor": "3%", "resistor": "5%"}
min_yield = 0.95
max_evals = 500
on_error = "fail"  # a circuit that never amplifies has no bandwidth to measure
