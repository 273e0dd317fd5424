"""Other libraries' methods for small budgets: Sobol sampling, Optuna's TPE and pymoo's algorithms."""

import math
from typing import Any

import numpy as np

from ..._typing import Array
from ...domain.problem import Problem, is_constrained
from . import pymoo_algorithms
from .anonymous import FailuresLast


def population_size(n_obj: int, max_evals: int) -> int:
    """Return the population size of pymoo's algorithms on a small budget.

    It is the square root of the budget, but at least `n_obj`. That suits NSGA-II and NSGA-III.
    """
    return min(max(round(math.sqrt(max_evals)), n_obj), max_evals)


def evolutionary(
    name: str, problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Any = None
) -> Array:
    """Run one of pymoo's algorithms with its default operators, and return its final variables."""
    return pymoo_algorithms.run(name, problem, pop_size, max_evals, seed, watch, own_operators=True)


def sobol(problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Any = None) -> Array:
    """Evaluate and return the first `max_evals` points of a scrambled Sobol sequence.

    Every value of a whole-number variable is equally likely.
    """
    from scipy.stats import qmc  # it takes a while to load

    rng = np.random.default_rng(seed)
    is_integer = np.isin(np.arange(problem.n_var), problem.integer)
    unit = qmc.Sobol(problem.n_var, seed=rng).random_base2(math.ceil(math.log2(max_evals)))[:max_evals]
    X = problem.low + unit * (problem.up - problem.low + is_integer)
    X = np.minimum(np.where(is_integer, np.floor(X), X), problem.up)
    problem.repair_rows(X, rng)
    problem.assess(X)
    return X


def tpe(problem: Problem, pop_size: int, max_evals: int, seed: int, watch: Any = None) -> Array:
    """Run Optuna's `TPESampler` with its defaults, one design at a time, and return every design."""
    import optuna

    return with_optuna(optuna.samplers.TPESampler(seed=seed), FailuresLast(problem), max_evals, seed)


def optuna_problem(problem: Problem) -> tuple[dict[str, Any], list[str]]:
    """Return the problem in Optuna's terms: each variable's distribution by name, and the directions."""
    from optuna.distributions import FloatDistribution, IntDistribution

    space = {
        name: IntDistribution(int(low), int(up)) if i in problem.integer else FloatDistribution(low, up)
        for i, (name, low, up) in enumerate(zip(problem.variable_names, problem.low, problem.up))
    }
    return space, ["maximize" if weight > 0 else "minimize" for weight in problem.weights]


def with_optuna(sampler: Any, problem: Problem, max_evals: int, seed: int) -> Array:
    """Run an Optuna sampler for `max_evals` trials, and return every design.

    A failed evaluation is told as a failed trial, and the total violation as one constraint.
    """
    import optuna

    rng = np.random.default_rng(seed)
    (space, directions) = optuna_problem(problem)
    X = np.empty((max_evals, problem.n_var))
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        study = optuna.create_study(directions=directions, sampler=sampler)
        for design in X[:, None]:
            trial = study.ask(space)
            design[0] = [trial.params[name] for name in space]
            problem.repair_rows(design, rng)
            F, violation = problem.assess(design)
            if not np.isfinite([*F[0], *violation]).all():
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                continue
            if is_constrained(problem):
                trial.set_constraint("violation", float(violation[0]))
            study.tell(trial, F[0].tolist())
    finally:
        optuna.logging.set_verbosity(verbosity)
    return X
