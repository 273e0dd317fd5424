"""Measure the time that `Program` adds to an evaluation, beside starting the same command directly."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import maoeacs_deap as cs

COUNT, NAMES = 500, [f"x{j}" for j in range(10)]

with tempfile.TemporaryDirectory() as folder:
    deck = Path(folder, "deck")
    deck.write_text("".join(f"{name} = {{{{{name}}}}}\n" for name in NAMES) + "* a comment\n" * 200)
    program = cs.Program(["cat", "deck"], templates=[deck], folder=Path(folder, "runs"))
    problem = {"variables": dict.fromkeys(NAMES, cs.Real(0, 1)), "objectives": {"x0": "min", "x1": "max"}}
    ours = np.median(cs.optimize(program, **problem, max_evals=COUNT, seed=1).history.evaluations.seconds)
    seconds = []
    for _ in range(COUNT):
        started = time.perf_counter()
        subprocess.run(["cat", deck], stdout=subprocess.DEVNULL)
        seconds.append(time.perf_counter() - started)
plain = np.median(seconds)
print(f"{1e3 * ours:.2f} ms an evaluation, of which the command takes {1e3 * plain:.2f} (medians)")
print(f"Program adds {1e3 * (ours - plain):.2f} ms")
