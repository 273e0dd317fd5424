"""What it costs a campaign if some of its results come two batches late, on three formulation problems.

Each cell of a result is late with a chance of 15%. The score is the hypervolume of 15 batches of 4, in a box
from the ideal point of all runs' pooled front to 1.1 times its range.

Usage: python experiments/late_results.py
"""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import maoeacs_deap as cs
from genomes import hypervolumes
from mixtures import PROBLEMS, SEEDS

BATCHES, BATCH_SIZE, LATE_SHARE, DELAY = 15, 4, 0.15, 2


def run(job: tuple) -> tuple[np.ndarray, np.ndarray]:
    """Return the front just after the last batch, and once the last cell has come."""
    formulate, late_share, seed = job
    (n_parts, n_obj), rng = PROBLEMS[formulate], np.random.default_rng(seed)
    variables = {f"part{j}": cs.Real(0, 1) for j in range(n_parts)}
    mixtures = [cs.Mixture(list(variables), 1)]
    search = cs.Optimizer(variables=variables, weights=(-1,) * n_obj, mixtures=mixtures, seed=seed)
    due: list[list[tuple]] = [[] for _ in range(BATCHES + DELAY)]
    for batch, parts in enumerate(due):
        for trial in search.ask(BATCH_SIZE if batch < BATCHES else 0):
            values, is_late = np.array(formulate(trial.x + 1e-12)), rng.random(n_obj) < late_share
            parts.append((trial.id, None, np.where(is_late, np.nan, values)))
            due[batch + DELAY].append((trial.id, None, np.where(is_late, values, np.nan)))
        search.tell_all([part for part in parts if not np.isnan(part[2]).all()], partial=True)
        if batch == BATCHES - 1:
            meanwhile = search.result().F
    return meanwhile, search.result().F


if __name__ == "__main__":
    print("| Problem | None late | Late, after the last batch | Late, once all have come | Ratio |")
    print("|---" * 5 + "|")
    with ProcessPoolExecutor(2) as pool:
        for problem in PROBLEMS:
            runs = pool.map(run, product([problem], (0, LATE_SHARE), SEEDS))
            fronts = [front for pair in runs for front in pair]
            (_, prompt), (meanwhile, late) = hypervolumes(fronts, np.vstack(fronts)).reshape(2, -1, 2).mean(1)
            cells = (f"{one:.3f}" for one in (prompt, meanwhile, late, late / prompt))
            print(f"| {problem.__name__} | {' | '.join(cells)} |", flush=True)
