"""The other optimisers, set up as their users would, each running a problem for a number of evaluations."""

import random
from typing import Any

from deap import algorithms, base, creator, tools

from maoeacs_deap._extras import require_pymoo
from maoeacs_deap._typing import Array
from maoeacs_deap.problems import Problem
from maoeacs_deap.problems.geometry import simplex


def list_individual(m: int) -> Any:
    """Return a DEAP individual class, based on list, with m minimised objectives."""
    if not hasattr(creator, f"Timed{m}"):
        creator.create(f"TimedFitness{m}", base.Fitness, weights=(-1.0,) * m)
        creator.create(f"Timed{m}", list, fitness=getattr(creator, f"TimedFitness{m}"))
    return getattr(creator, f"Timed{m}")


def deap_nsga3(problem: Problem, size: int, evaluations: int) -> None:
    """Run NSGA-III built from DEAP's `varAnd` and `selNSGA3`, with a population of `size`."""
    random.seed(1)
    box = {"low": problem.low.tolist(), "up": problem.up.tolist(), "eta": 20.0}
    toolbox = base.Toolbox()
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, **box)
    toolbox.register("mutate", tools.mutPolynomialBounded, indpb=1 / problem.n_var, **box)
    individual = list_individual(problem.n_obj)
    directions = simplex(problem.n_obj, size)
    offspring = [individual(map(random.uniform, problem.low, problem.up)) for _ in range(size)]
    population: list[Any] = []
    for _ in range(evaluations // size):
        if population:
            offspring = algorithms.varAnd(population, toolbox, 1.0, 1.0)
        for child, values in zip(offspring, problem.evaluate(offspring).tolist()):
            child.fitness.values = values
        population = tools.selNSGA3(population + offspring, size, directions)


def pymoo(name: str, problem: Problem, size: int, evaluations: int) -> None:
    """Run pymoo's NSGA-III or RVEA with its defaults."""
    require_pymoo(name)
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.algorithms.moo.rvea import RVEA
    from pymoo.core.problem import Problem as Base
    from pymoo.optimize import minimize

    class Wrapped(Base):
        def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            out["F"] = problem.evaluate(X)

    wrapped = Wrapped(n_var=problem.n_var, n_obj=problem.n_obj, xl=problem.low, xu=problem.up)
    algorithm = (NSGA3 if name == "nsga3" else RVEA)(simplex(problem.n_obj, size), pop_size=size)
    minimize(wrapped, algorithm, ("n_gen", evaluations // size), seed=1)


def pygmo_nsga2(problem: Problem, size: int, evaluations: int) -> None:
    """Run pygmo's NSGA-II with batch evaluation. The population's `size` must be a multiple of 4."""
    import pygmo

    class Wrapped:
        def fitness(self, x: Array) -> Array:
            return problem.evaluate(x)[0]

        def batch_fitness(self, flat: Array) -> Array:
            return problem.evaluate(flat.reshape(-1, problem.n_var)).ravel()

        def get_bounds(self) -> tuple[Array, Array]:
            return problem.low, problem.up

        def get_nobj(self) -> int:
            return problem.n_obj

    batches = pygmo.bfe(pygmo.member_bfe())
    nsga2 = pygmo.nsga2(gen=evaluations // size - 1, m=1 / problem.n_var, eta_c=20, eta_m=20, seed=1)
    nsga2.set_bfe(batches)
    pygmo.algorithm(nsga2).evolve(pygmo.population(Wrapped(), size, b=batches, seed=1))
