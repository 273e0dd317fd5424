"""Build the filter of low_pass.py from catalogue parts, so that 95% of its copies keep to the mask, hot or
cold.

maoeacs solve examples/filter/parts.py --workers 2
maoeacs monte-carlo examples/filter/parts.py --workers 2
"""

from pathlib import Path

import numpy as np

import maoeacs_deap as cs

E12 = [1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]
E24 = sorted([*E12, 1.1, 1.3, 1.6, 2.0, 2.4, 3.0, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1])
FREQUENCIES = np.geomspace(100, 10_000, 61)  # Hz, as in the deck
PASSES = FREQUENCIES < 1001
STOPS = FREQUENCIES > 3000


def series(values: list[float], low: float, up: float) -> cs.Choice:
    decades = [round(value * factor, 1) for factor in (1, 10, 100) for value in values]
    return cs.Choice([value for value in decades if low <= value <= up], ordered=True)


deck = Path(__file__).with_name("parts.cir")
evaluate = cs.Program(
    ["ngspice", "-n", "-b", deck.name],
    templates=[deck],
    read=lambda folder: {"gain": np.loadtxt(folder / "gain.txt")[:, 1]},
    folder="parts-results/runs",
)

resistors = dict.fromkeys(("r1", "r2", "r3", "r4"), series(E24, 3, 30))  # kΩ
large = series(E12, 8, 100)  # nF
small = series(E12, 1, 20)
capacitors = {"c1": large, "c2": small, "c3": large, "c4": small}
variables = resistors | capacitors
scatter = dict.fromkeys(resistors, cs.Within("1%")) | dict.fromkeys(capacitors, cs.Within("5%"))
conditions = {"temperature": [-20, 27, 85]}

formulas = {
    "rejection": lambda d: -d["gain"][STOPS].max(),
    "capacitance": lambda d: sum(d[name] for name in capacitors),
}
objectives = {"rejection": "max", "capacitance": "min"}
spec = {"gain": cs.Between(np.where(PASSES, -1, np.nan), np.where(STOPS, -30, 1))}
axes = {"gain": ("frequency (Hz)", FREQUENCIES)}
max_evals = 500
