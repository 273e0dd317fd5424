"""Time the page with its most designs: writing it, opening it, and showing a change of a limit.

A change counts from the key that confirms it until the browser has painted the table and all plots. It needs
Chromium or Chrome on the path.
"""

import argparse
import shutil
import statistics
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import maoeacs_deap as cs

DESIGNS, VARIABLES = 20_000, 12
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]
CHANGE = """async (text) => {
  const started = performance.now(), field = document.querySelector("[aria-label='f1 at most']");
  field.value = text;
  field.dispatchEvent(new Event("change"));
  while (isDrawDue) await new Promise((done) => setTimeout(done));
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return (performance.now() - started) / 1000;
}"""


def sphere(objectives: int) -> cs.Result:
    """Return a result whose designs all lie on the unit sphere, so that none dominates another."""
    X = np.random.default_rng(1).random((DESIGNS, max(VARIABLES, objectives)))

    def evaluate(X: np.ndarray) -> np.ndarray:
        return X[:, :objectives] / np.linalg.norm(X[:, :objectives], axis=1, keepdims=True)

    sizes = {"pop_size": DESIGNS, "max_evals": DESIGNS, "initial": X, "vectorized": True, "progress": False}
    return cs.optimize(evaluate, [0] * X.shape[1], 1, (-1,) * objectives, variant="cec2017", **sizes)


def main() -> None:
    warnings.simplefilter("ignore", cs.SmallBudgetWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objectives", nargs="+", type=int, default=[4, 8, 15])
    options = parser.parse_args()
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])))
    print(
        "| Objectives | Designs | MB | Written in | Opened in | A change: median | Longest |\n"
        + "|---" * 7
        + "|"
    )
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        tab = playwright.chromium.launch(executable_path=browser, args=FLAGS).new_page(offline=True)
        tab.set_viewport_size({"width": 1400, "height": 1000})
        for objectives in options.objectives:
            result, path = sphere(objectives), Path(folder, f"{objectives}.html")
            times = [time.perf_counter()]
            result.explore(path, importance=False)
            times.append(time.perf_counter())
            tab.goto(path.as_uri())
            tab.wait_for_selector("body.ready")
            times.append(time.perf_counter())
            changes = [tab.evaluate(CHANGE, f"{limit:.2f}") for limit in np.linspace(0.95, 0.05, 15)]
            seconds = [*np.diff(times), statistics.median(changes), max(changes)]
            cells = [
                objectives,
                len(result.X),
                round(path.stat().st_size / 1e6),
                *(f"{s:.2f} s" for s in seconds),
            ]
            print("| " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    main()
