"""Keep a filter's gain within a mask, in ngspice, and trade its ripple against its rejection and its cost.

maoeacs solve examples/filter/low_pass.py --workers 2
"""

from pathlib import Path

import numpy as np

import maoeacs_deap as cs

FREQUENCIES = np.geomspace(100, 10_000, 61)  # Hz, as in the deck
PASSES = FREQUENCIES < 1001
STOPS = FREQUENCIES > 3000


def curves(folder: Path) -> dict[str, np.ndarray]:
    _, gain, _, delay = np.loadtxt(folder / "curves.txt", unpack=True)
    return {"gain": gain, "delay": 1e6 * delay}  # dB and µs


deck = Path(__file__).with_name("low_pass.cir")
evaluate = cs.Program(
    ["ngspice", "-n", "-b", deck.name], templates=[deck], read=curves, folder="low_pass-results/runs"
)

variables = {
    **dict.fromkeys(("r1", "r2", "r3", "r4"), cs.Real(3, 30, log=True)),  # kΩ
    "c1": cs.Real(8, 100, log=True),  # nF
    "c2": cs.Real(1, 20, log=True),
    "c3": cs.Real(8, 100, log=True),
    "c4": cs.Real(1, 20, log=True),
}
formulas = {
    "ripple": lambda d: np.ptp(d["gain"][PASSES]),
    "rejection": lambda d: -d["gain"][STOPS].max(),
    "skew": lambda d: np.ptp(d["delay"][PASSES]),
    "capacitance": lambda d: d["c1"] + d["c2"] + d["c3"] + d["c4"],
}
objectives = {"ripple": "min", "rejection": "max", "skew": "min", "capacitance": "min"}
spec = {"gain": cs.Between(np.where(PASSES, -1, np.nan), np.where(STOPS, -30, 1))}
axes = dict.fromkeys(("gain", "delay"), ("frequency (Hz)", FREQUENCIES))
surrogate = True
max_evals = 100
