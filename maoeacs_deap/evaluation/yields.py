"""`monte_carlo`: check a design's yield by real evaluations of copies whose parts scatter."""

import copy
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _checks as check
from .._typing import Array, FilePath
from ..domain.adapters import designs_of
from ..domain.limits import Limit
from ..domain.options import Options, documented
from ..domain.problem import Model, Problem, domain_of, is_constrained
from ..domain.production import Production
from ..domain.pymoo_model import converted
from ..domain.scatter import Scatter, as_errors, check_scatter, check_scattering
from ..domain.stated import as_problem
from ..results.result import Design, Result
from ..search.assess import Designs
from ..search.shortfalls import SpecScale
from .copies import evaluate_copies

CONFIDENCE = 0.95


@dataclass(frozen=True)
class YieldCheck:
    """What `monte_carlo` found. Printing it gives a summary.

    Attributes
    ----------
    runs, passed
        How many copies were evaluated, and how many met the spec and the constraints under all conditions.
    rate, interval
        The share that passed, and its 95% confidence interval, by Clopper and Pearson.
    misses
        For each limit of the spec, and for "constraints", how many copies missed it. The commonest is first.
    worst_limit
        The name of that commonest one; None if none was missed.
    failures
        How many copies had an evaluation that failed. They count as misses.
    evaluations
        The number of calls: `runs` times the number of conditions.
    genes, spec, production
        What was checked: the design as numbers, the limits, and the scatter and conditions.
    """

    runs: int
    passed: int
    interval: tuple[float, float]
    misses: Mapping[str, int] = field(default_factory=dict)
    failures: int = 0
    evaluations: int = 0
    genes: tuple[float, ...] = field(default=(), repr=False)
    spec: Mapping[str, Limit] = field(default_factory=dict, repr=False)
    production: Production = field(default=Production(), repr=False, compare=False)

    @property
    def rate(self) -> float:
        return self.passed / self.runs

    @property
    def worst_limit(self) -> str | None:
        return next((name for name, count in self.misses.items() if count), None)

    def __str__(self) -> str:
        lines = [
            f"{self.passed} of {self.runs} copies passed, in {self.evaluations} evaluations: a yield of "
            f"{self.rate:.1%}, and with 95% confidence {self.interval[0]:.1%} to {self.interval[1]:.1%}."
        ]
        lines += [f"  {count} missed {name}." for name, count in self.misses.items() if count]
        return "\n".join(
            lines + ([f"  {self.failures} had an evaluation that failed."] if self.failures else [])
        )


@documented
def monte_carlo(
    evaluate: Callable[..., Any],
    result: Result,
    design: Design | Mapping[str, Any] | int | None = None,
    runs: int = 200,
    *,
    scatter: Mapping[str, Any] | None = None,
    formulas: Mapping[str, Callable[..., Any]] | None = None,
    constraints: Callable[..., Any] | bool | None = Options.constraints,
    vectorized: bool = Options.vectorized,
    seed: int | None = None,
    workers: int | None = Options.workers,
    executor: Executor | None = Options.executor,
    timeout: float | None = Options.timeout,
    checkpoint: FilePath | None = Options.checkpoint,
    progress: bool | None = Options.progress,
) -> YieldCheck:
    """Measure a design's yield: evaluate copies whose parts scatter, each under all operating conditions.

    A copy's values may lie beyond the variables' bounds, as a real part's may.

    Parameters
    ----------
    evaluate
        The evaluator of the run, or its `Problem`.
    result
        The run's result, which supplies the spec, the conditions and the scatter.
    design
        A `Design`, the id of an evaluated design, or a dict of any values, even beyond the variables' ranges,
        steps and series. Default: the result's compromise.
    runs
        The number of copies.
    scatter
        Another scatter than the run's, in the same form.
    formulas
        Those of the run, if the result was loaded from a file, which holds no code.
    seed
        Fixes the copies. Default: the run's seed.
    {options}

    Returns
    -------
    YieldCheck

    Examples
    --------
    >>> from maoeacs_deap import AtLeast, optimize
    >>> result = optimize(lambda x: x, [0], [1], (-1,), spec={"f1": AtLeast(0.5)}, max_evals=500, seed=1)
    >>> low, high = monte_carlo(lambda x: x, result, scatter={"x1": 0.1}).interval
    >>> low < 0.5 < high  # the best design lies on the limit
    True
    """
    if not isinstance(result, Result):
        raise TypeError(f"result must be the Result of a run, not {result!r:.200}")
    if result.species.genomes:
        raise ValueError("scatter moves real variables, and these genomes have none")
    scatter = result.production.scatter if scatter is None else check_scatter("scatter", scatter)
    if not scatter:
        raise ValueError(
            "the run had no scatter: pass scatter=, to say how the parts differ from their design"
        )
    check_scattering(scatter, result.variable_names, result.species.integer, result.species.variables)
    production = Production(result.production.conditions, scatter)
    count = check.integer("runs", runs, 2) * production.n_conditions
    check.integer("runs times the number of conditions", count, most=check.MAX_POPULATION)
    problem = _problem(converted(evaluate), result, constraints, vectorized)
    problem = _with_outputs_of(result, problem, formulas)
    if result.species.constrained and not is_constrained(problem):
        raise ValueError("the run had constraints, which a result does not hold: pass them as constraints=")
    if not (result.spec or is_constrained(problem)):
        raise ValueError("the run had no spec and no constraints, so there is nothing for a copy to meet")

    seed = result.seed if seed is None else check.integer("seed", seed)
    x = _genes(result, result.compromise() if design is None else design, problem)
    X = _calls(
        x, Scatter(scatter, result.variable_names, result.species.variables), production, int(runs), seed
    )
    options = Options(
        workers=workers, executor=executor, timeout=timeout, checkpoint=checkpoint, progress=progress
    )
    domain = domain_of(problem, result.spec)
    calls = evaluate_copies(X, problem, domain, options)
    counted = _counted(Designs.as_they_are(calls, SpecScale.of(domain.outputs)), production.n_conditions)
    return replace(counted, genes=tuple(x[0].tolist()), spec=result.spec, production=production)


def _problem(evaluate: Any, result: Result, constraints: Any, vectorized: bool) -> Problem:
    """Return the problem whose rows are calls of the evaluator."""
    if isinstance(evaluate, Problem):
        conditions = result.production.conditions
        names = (*result.variable_names, *(conditions.names if conditions else ()))
        is_same = Production(evaluate._conditions).describe() == Production(conditions).describe()
        if not is_same or (evaluate.variable_names, evaluate.objective_names) != (
            names,
            result.objective_names,
        ):
            raise ValueError(f"{evaluate.name} has other variables, conditions or objectives than the result")
        return (
            evaluate
            if constraints is None
            else as_problem(evaluate, constraints=constraints, vectorized=vectorized)
        )
    stated: dict[str, Any] = {
        "variables": result.species.variables,
        "conditions": result.production.conditions,
    }
    if not result.species.variables:
        space = result.space
        stated = {
            "low": space.low,
            "up": space.up,
            "integer": result.species.integer,
            "variable_names": result.variable_names,
        }
    return Model(
        evaluate,
        weights=result.weights,
        objective_names=result.objective_names,
        constraints=constraints,
        vectorized=vectorized,
        **stated,
    )


def _with_outputs_of(result: Result, problem: Problem, formulas: Any) -> Problem:
    """Return the problem with the result's measured curves, and with its formulas."""
    problem = copy.copy(problem)
    problem._targets = {**problem._targets, **result.outputs.curves}
    if formulas is not None:
        problem._describe_outputs(formulas, None, isinstance(problem, Model) and problem.vectorized)
    problem._formulas = problem._formulas or result.formulas
    lacking = {*result.outputs.formulas} - {*(problem._formulas.functions if problem._formulas else ())}
    if lacking:
        raise ValueError(
            f"the run had the formula {min(lacking)}, which a file does not hold: pass formulas="
        )
    return problem


def _genes(result: Result, design: Any, problem: Problem) -> Array:
    """Return the design as a matrix of one row."""
    if isinstance(design, int | np.integer):
        rows = result.designs.rows
        if design not in rows.ids:
            raise ValueError(f"the result has no evaluated design with the id {design}")
        return rows.X[rows.ids == design]
    conditions = result.production.conditions
    variables = problem.variables
    variables = conditions.apart(variables) if conditions and variables else variables
    variables = variables and variables.with_any_number(variables.names)
    x = designs_of("design", design, result.variable_names, variables, one_row=True)
    if len(x) != 1:
        raise ValueError(f"design must be one design, not {len(x)}")
    return x


def _calls(x: Array, scatter: Scatter, production: Production, runs: int, seed: int) -> Array:
    """Return a row for each copy of the design x under each condition."""
    draws = np.random.default_rng([seed, 1]).standard_normal((runs, x.shape[1]))
    copies = scatter.copies(x, as_errors(draws[:, scatter.genes], scatter.is_even))
    conditions = production.conditions
    if not conditions:
        return copies
    return np.hstack([np.repeat(copies, len(conditions), axis=0), np.tile(conditions.genes, (runs, 1))])


def _counted(calls: Designs, n_conditions: int) -> YieldCheck:
    """Count the copies that pass, and those that miss each limit. A copy's calls stand together."""
    from scipy.stats import binomtest  # it takes a while to load

    def copies_with(marked: Array) -> int:
        return int(marked.reshape(-1, n_conditions).any(axis=1).sum())

    runs = len(calls) // n_conditions
    passed = runs - copies_with(~calls.meets_all)
    missed = {"constraints": calls.rows.violation > 0}
    missed |= dict(zip(calls.outputs.spec, (calls.shortfalls > 0).T))
    low, high = binomtest(passed, runs).proportion_ci(CONFIDENCE)
    counts = {name: copies_with(marked & calls.is_known) for name, marked in missed.items()}
    commonest_first = sorted(counts, key=lambda name: -counts[name])
    misses = {name: counts[name] for name in commonest_first if counts[name] or name != "constraints"}
    return YieldCheck(
        runs, passed, (float(low), float(high)), misses, copies_with(~calls.is_known), len(calls)
    )
