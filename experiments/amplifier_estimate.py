"""Count the ngspice runs that the amplifier example needs to meet its spec, with its estimate and without."""

import os
import runpy
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import maoeacs_deap as cs

MODEL = Path(__file__).resolve().parents[1] / "examples" / "amplifier" / "amplifier.py"
SEEDS = range(101, 121)


def runs_needed(model: dict[str, Any], estimate_evals: int | None, seed: int) -> float:
    """Return the number of the first evaluation that meets the spec, or infinity if none does."""
    options = {name: model[name] for name in ("variables", "objectives", "spec", "estimate", "max_evals")}
    result = cs.optimize(
        model["evaluate"],
        **options,
        estimate_evals=estimate_evals,
        on_error="fail",
        seed=seed,
        callback=lambda result: result.feasible,
        progress=False,
    )
    return min(result.design(row).id for row in range(len(result.X))) + 1 if result.feasible else np.inf


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        model = runpy.run_path(str(MODEL))
        print("| | Median | Fewest | Most |\n|---|---|---|---|")
        for title, calls in (("Without the estimate", 0), ("With it", None), ("With 500 calls of it", 500)):
            runs = [runs_needed(model, calls, seed) for seed in SEEDS]
            print(f"| {title} | {np.median(runs):g} | {min(runs):g} | {max(runs):g} |")
        os.chdir(MODEL.parent)
