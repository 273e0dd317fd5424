"""Time the surrogate search, and compare its Gaussian process with SciPy's and scikit-learn's models."""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from threadpoolctl import threadpool_limits

from maoeacs_deap import problems
from maoeacs_deap._typing import Array
from maoeacs_deap.benchmarks.reporting.render import Cell, Table, as_markdown
from maoeacs_deap.domain.space import Space
from maoeacs_deap.models.gaussian_process import GaussianProcess, fit_settings, prior
from maoeacs_deap.problems.geometry import sphere
from maoeacs_deap.run.optimize import optimize

SIZES = ((300, 30), (2_000, 30), (300, 300))  # evaluations and variables
PROBLEMS = (("CSIP", None), ("DampedBuilding", None), ("ColdPlate", None), ("CraneJib", None), ("MaF1", 5))
TRAINING = 120
TESTING = 1_000
Fit = Callable[[Array, Array], Callable[[Array], Array]]


def main() -> None:
    sections = {"models": models, "time": own_time}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(sections), default=list(sections))
    with threadpool_limits(1):
        for name in parser.parse_args().only:
            print(as_markdown(sections[name]()), flush=True)


def own_time() -> Table:
    """Return the table of the surrogate search's seconds, on a problem that costs next to nothing."""
    note = "Ten objectives with a spherical front, so that nearly every design is non-dominated."
    table = Table("time", "Own time", ["evaluations", "variables", "seconds"], note=note)
    _seconds(60, 30)  # compiles
    table.rows = [[Cell(f"{n:,}"), Cell(str(n_var)), Cell(f"{_seconds(n, n_var):.1f}")] for n, n_var in SIZES]
    return table


def _seconds(evaluations: int, n_var: int) -> float:
    """Return the seconds of one surrogate run on a cheap problem with ten objectives."""

    def evaluate(X: Array) -> Array:
        return sphere(X[:, :9]) * (1 + np.square(X[:, 9:] - 0.5).sum(axis=1, keepdims=True))

    started = time.perf_counter()
    box = ([0.0] * n_var, 1.0, (-1,) * 10)
    optimize(evaluate, *box, max_evals=evaluations, seed=1, vectorized=True, surrogate=True, progress=False)
    return time.perf_counter() - started


def models() -> Table:
    """Return the table of each candidate model's prediction error by problem, and its time."""
    note = (
        f"Median error on {TESTING:,} designs after fitting to {TRAINING}, over the objective's median "
        "deviation; the mean of the objectives. The time is that of one fit and its predictions."
    )
    table = Table("models", "Models", ["model", *(name for name, _ in PROBLEMS), "ms"], note=note)
    samples = list(map(_sample, PROBLEMS))
    _errors(*samples[0], _candidates()["our Gaussian process"])  # compiles
    for label, fit in _candidates().items():
        started = time.perf_counter()
        errors = [_errors(*sample, fit) for sample in samples]
        cost = (time.perf_counter() - started) / sum(map(len, errors)) * 1e3
        table.rows.append([Cell(label), *(Cell(f"{np.mean(e):.2g}") for e in errors), Cell(f"{cost:.0f}")])
    return table


def _errors(U: Array, F: Array, fit: Fit) -> list[float]:
    """Fit a model to each objective on the first `TRAINING` rows, and return its errors on the rest.

    An error is the median absolute one, divided by the objective's median absolute deviation.
    """
    truth = F[TRAINING:]
    predicted = np.column_stack([fit(U[:TRAINING], y)(U[TRAINING:]) for y in F[:TRAINING].T])
    deviation = np.median(np.abs(truth - np.median(truth, axis=0)), axis=0)
    return list(np.median(np.abs(predicted - truth), axis=0) / deviation)


def _sample(instance: tuple[str, int | None]) -> tuple[Array, Array]:
    """Return random designs that did not fail, scaled to [-0.5, 0.5], and their objectives."""
    problem = problems.get(*instance)
    space = Space.of(problem.low, problem.up, integer=problem.integer)
    X = space.sample(2 * (TRAINING + TESTING), np.random.default_rng(1))
    F = problem.evaluate(X)
    rows = np.flatnonzero(np.isfinite(F).all(axis=1))[: TRAINING + TESTING]
    return space.to_unit(X[rows]) - 0.5, F[rows]


def _candidates() -> dict[str, Fit]:
    """Return the models to compare, by label. Each fits to (U, y) and returns a function that predicts."""
    try:
        from sklearn.ensemble import ExtraTreesRegressor
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels
    except ImportError:
        raise SystemExit("the comparison of models needs scikit-learn: pip install scikit-learn") from None

    def theirs(U: Array, y: Array) -> Callable[[Array], Array]:
        kernel = 1.0 * kernels.Matern(np.ones(U.shape[1]), (0.01, 1000), 2.5) + kernels.WhiteKernel(
            1e-4, (1e-9, 1)
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that a length has reached its bound
            return GaussianProcessRegressor(kernel, normalize_y=True).fit(U, y).predict

    return {
        "our Gaussian process": lambda U, y: (
            GaussianProcess(U, y, fit_settings(U, y, prior(U.shape[1])[0])).predict
        ),
        "scikit-learn's Gaussian process": theirs,
        "scikit-learn's extra trees": lambda U, y: ExtraTreesRegressor(random_state=1).fit(U, y).predict,
        "SciPy's cubic radial basis": lambda U, y: RBFInterpolator(U, y, kernel="cubic"),
    }
