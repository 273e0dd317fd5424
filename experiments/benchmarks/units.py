"""Test whether quality depends on the objectives' units, by giving each a random factor and offset."""

import numpy as np

from maoeacs_deap import indicators, problems
from maoeacs_deap._typing import Array
from maoeacs_deap.api import optimize
from maoeacs_deap.study.reporting.render import Cell, Table, as_markdown
from maoeacs_deap.study.reporting.statistics import p_value

INSTANCES = (("MaF1", 5), ("MaF3", 5), ("MaF4", 10), ("MaF7", 5), ("MaF8", 10), ("MaF13", 10))
SEEDS = range(1000, 1010)


def main() -> None:
    header = ["problem", "m", "plus", "p", "cec2017", "p"]
    note = f"Mean IGD in other units over that in the problem's own, {len(SEEDS)} runs each; rank-sum p."
    table = Table("units", "Factors from 1e-9 to 1e9, with offsets", header, note=note)
    for name, m in INSTANCES:
        row = [name, str(m)]
        for variant in ("plus", "cec2017"):
            own = [_igd(problems.get(name, m), variant, seed, False) for seed in SEEDS]
            other = [_igd(problems.get(name, m), variant, seed + len(SEEDS), True) for seed in SEEDS]
            row += [f"{np.mean(other) / np.mean(own):.3f}", f"{p_value(own, other):.2g}"]
        table.rows.append(list(map(Cell, row)))
    print(as_markdown(table))


def _igd(problem: problems.Problem, variant: str, seed: int, rescaled: bool) -> float:
    """Return a run's IGD in the problem's own units. If `rescaled`, the optimiser sees random other units."""
    rng = np.random.default_rng(seed)
    factors = 10.0 ** (rescaled * rng.uniform(-9, 9, problem.n_obj))
    offsets = rescaled * rng.uniform(-1000, 1000, problem.n_obj)

    def evaluate(X: Array) -> Array:
        return (problem.evaluate(X) + offsets) * factors

    box = problem.low, problem.up, problem.weights
    result = optimize(evaluate, *box, vectorized=True, seed=seed, variant=variant, progress=False)
    return indicators.igd(problem.evaluate(result.X), problem.front())
