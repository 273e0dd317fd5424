"""Print the mean share of NSGA-II and NSGA-III on the 12 engineering problems, by population and budget."""

import numpy as np

from maoeacs_deap.benchmarks.contestants import peers
from maoeacs_deap.benchmarks.running.evaluations import RecordingProblem
from maoeacs_deap.benchmarks.running.plan import ENGINEERING, find_problem
from maoeacs_deap.benchmarks.running.share import references

SIZES, BUDGETS, SEEDS = (10, 15, 20, 30, 45, 70), (100, 300, 1000, 2000), (0, 1)

print("algorithm, population:", *BUDGETS)
for peer in ("nsga2", "nsga3"):
    for size in SIZES:
        shares = []
        for name in ENGINEERING:
            for seed in SEEDS:  # neither algorithm looks at the budget, so one run serves for all four
                problem = RecordingProblem(find_problem(name, None))
                peers.evolutionary(peer, problem, size, max(BUDGETS), seed)
                F = problem.true_evaluations().F
                shares.append([references()[name].share(F[:count], samples=50_000) for count in BUDGETS])
        print(f"{peer}, {size}:", *(f"{mean:.3f}" for mean in np.mean(shares, axis=0)), flush=True)
