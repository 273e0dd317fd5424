"""How the default variant does in DEAP: in other units, in DEAP's own loop, and on a ported toolbox."""

import argparse
import random
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from deap import algorithms, base, benchmarks, creator, tools
from scipy.stats import gmean

import maoeacs_deap as cs
from maoeacs_deap._typing import Array

from .jobs import problem_named, run_all

INSTANCES = [(f"MaF{number}", m) for m in (5, 10) for number in range(1, 14)]
SEEDS = range(1, 8)
# Of DEAP's own loop.
SIZE = 100
GENERATIONS = 150
PORTED = ("zdt1", "zdt2", "zdt3", "CWDV", "DampedBuilding")
PORTED_EVALUATIONS = 10_000


class Rescaled(cs.Problem):
    """A problem whose objectives each have a random factor from 1e-3 to 1e5, and an offset."""

    def __init__(self, problem: cs.Problem, seed: int) -> None:
        super().__init__("rescaled", problem.low, problem.up, problem.weights)
        rng = np.random.default_rng(seed)
        self.problem = problem
        self.factors = 10.0 ** rng.uniform(-3, 5, problem.n_obj)
        self.offsets = rng.uniform(-100, 100, problem.n_obj)
        if problem.needs_repair:
            vars(self)["repair_rows"] = problem.repair_rows

    def objectives(self, X: Array) -> Array:
        return (self.problem.evaluate(X) + self.offsets) * self.factors


def igd(problem: cs.Problem, population: list[Any]) -> float:
    return cs.indicators.igd(problem.evaluate(population), problem.front())


def whole_algorithm(name: str, m: int, variant: str | None, seed: int) -> float:
    """Return the IGD of `eaMaOEACS` at the paper's settings. Only `cec2017` gets the problem's units."""
    problem = cs.problems.get(name, m)
    toolbox = cs.make_toolbox(problem if variant == "cec2017" else Rescaled(problem, seed))
    random.seed(seed)
    return igd(problem, cs.eaMaOEACS(toolbox.population(n=25 * m), toolbox, variant=variant)[0])


def deaps_loop(name: str, m: int, selection: str, seed: int) -> float:
    """Return the IGD of a selection in `eaMuPlusLambda`, in random units."""
    problem = cs.problems.get(name, m)
    rescaled = Rescaled(problem, seed)
    toolbox = cs.make_toolbox(rescaled)
    if selection == "selNSGA2":
        toolbox.register("select", tools.selNSGA2)
    elif selection == "selNSGA3":
        toolbox.register(
            "select", tools.selNSGA3, ref_points=tools.uniform_reference_points(m, 4 if m == 5 else 2)
        )

    def evaluate_all(evaluate: Any, individuals: list[Any]) -> list[list[float]]:
        if rescaled.needs_repair:
            individuals = [rescaled.repair(individual)[0] for individual in individuals]
        return rescaled.evaluate(individuals).tolist()

    toolbox.register("map", evaluate_all)
    random.seed(seed)
    np.random.seed(seed)  # for selNSGA3
    population = toolbox.population(n=SIZE)
    algorithms.eaMuPlusLambda(population, toolbox, SIZE, SIZE, 0.7, 0.3, GENERATIONS, verbose=False)
    return igd(problem, population)


def ported(name: str, method: str | None, seed: int) -> list[list[float]]:
    """Return the last population's minimised objectives, for a toolbox of DEAP's own operators."""
    if name.startswith("zdt"):
        problem: cs.Problem = cs.Model(getattr(benchmarks, name), 0, 1, (-1, -1), n_var=30)
    else:
        problem = problem_named(name)
    box = {"eta": 20, "low": problem.low.tolist(), "up": problem.up.tolist()}
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: tuple(problem.evaluate(x)[0]))
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, **box)
    toolbox.register("mutate", tools.mutPolynomialBounded, indpb=1 / problem.n_var, **box)
    creator.create("Fitness", base.Fitness, weights=problem.weights)
    creator.create("Individual", list, fitness=creator.Fitness)
    random.seed(seed)
    population = [creator.Individual(map(random.uniform, box["low"], box["up"])) for _ in range(SIZE)]
    if method == "nsga2":
        population = nsga2(population, toolbox)
    else:
        cs.eaMaOEACS(population, toolbox, PORTED_EVALUATIONS, variant=method)
    return (problem.evaluate(population) * -np.sign(problem.weights)).tolist()


def nsga2(offspring: list[Any], toolbox: Any) -> list[Any]:
    """Run NSGA-II from these unevaluated individuals, and return its last population."""
    population: list[Any] = []
    for _ in range(PORTED_EVALUATIONS // SIZE):
        for child in offspring:
            child.fitness.values = toolbox.evaluate(child)
        population = tools.selNSGA2(population + offspring, SIZE)
        offspring = algorithms.varAnd(tools.selTournamentDCD(population, SIZE), toolbox, 0.9, 1.0)
    return population


def print_ratios(
    function: Callable[..., float], ours: Any, others: Sequence[str], log: Path, workers: int
) -> None:
    """Print our mean IGD over that of each other method: the instances' geometric mean, and the largest."""
    cases = [
        (*instance, method, seed) for seed, instance, method in product(SEEDS, INSTANCES, (ours, *others))
    ]
    found = run_all(function, cases, log, workers)

    def mean(instance: tuple[str, int], method: Any) -> float:
        return float(np.mean([found[(*instance, method, seed)] for seed in SEEDS]))

    for other in others:
        ratios = {instance: mean(instance, ours) / mean(instance, other) for instance in INSTANCES}
        print(f"IGD over {other}: {summary(ratios)}")


def print_ported(log: Path, workers: int) -> None:
    """Print the mean hypervolume over NSGA-II's, up to a point 10% beyond the range of NSGA-II's results."""
    methods = ("nsga2", None, "plus")
    found = run_all(ported, product(PORTED, methods, SEEDS), log, workers)
    for name in PORTED:
        rival = np.vstack([found[name, "nsga2", seed] for seed in SEEDS])
        reference = rival.max(axis=0) + 0.1 * np.ptp(rival, axis=0)
        rivals, default, plus = (
            np.mean([cs.indicators.hypervolume(found[name, method, seed], reference) for seed in SEEDS])
            for method in methods
        )
        print(f"{name}: hypervolume over NSGA-II's: default {default / rivals:.3f}, plus {plus / rivals:.3f}")


def summary(ratios: dict[tuple[str, int], float]) -> str:
    worst = max(ratios, key=ratios.__getitem__)
    return f"geometric mean {gmean([*ratios.values()]):.3f}, at most {ratios[worst]:.2f}, on {worst}"


def main() -> None:
    tables = ["algorithm", "selection", "ported"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--out", type=Path, default=Path("results/units"), help="a folder to resume from")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    folder = arguments.out
    workers = arguments.workers
    if "algorithm" in arguments.only:
        print_ratios(whole_algorithm, None, ["cec2017"], folder / "algorithm.jsonl", workers)
    if "selection" in arguments.only:
        print_ratios(deaps_loop, "selDSA", ["selNSGA2", "selNSGA3"], folder / "selection.jsonl", workers)
    if "ported" in arguments.only:
        print_ported(folder / "ported.jsonl", workers)
