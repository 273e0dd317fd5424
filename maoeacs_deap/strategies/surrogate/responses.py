"""Models of what makes a design feasible: its constraints, the spec's requirements, and whether it fails."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._typing import Array, Columns
from ...core.magnitudes import HUGE, bounded
from ...domain.space import Space
from ...models.extremes import capped_around
from ...models.output_model import OutputModel, suits
from .blend import Blend, Forecasting, Points, Reading
from .fits import Fits
from .rough_model import Guides, RoughModel

Rng = np.random.Generator
MOST_POINTS = 400  # the most training points of one model, whose cost is cubic in their number
MOST_POINTS_TO_FIT = 140  # the most points to which its hyperparameters are fitted
REFIT_GROWTH = 1.1  # the hyperparameters are fitted again when the data have grown by this factor
MOST_CONSTRAINTS = 10  # this many constraints get a model each; any others share one
# The chance of not failing is raised to this power: unlike an infeasible design, a failed one teaches little.
SUCCESS_EXPONENT = 3
# Designs are twins within this share of the modelled region, or at least within the second of the whole box.
TWINS = 1e-4
CLOSEST_TWINS = 1e-9


# Is given some rows of the training data, with their inputs. It returns a forecast, and its left-out numbers.
Forecaster = Callable[[Array, Array, Fits, Rng], tuple[Forecasting, Columns]]


class TrainingData(NamedTuple):
    """The evaluations that models are fitted to."""

    X: Array
    violation: Array  # of the constraints; infinite for a failure
    G: Array  # the constraints' values, positive where they are violated
    rank: Array  # the violation that ranks designs: it includes the spec's, and is infinite outside the space
    rough: RoughModel | None = None  # the user's estimate
    sources: Mapping[str, str] = {}  # for each model's name, that of its output among the estimate's
    numbers: Mapping[str, Array] = {}  # by which each evaluation is judged, by the outputs' names
    forecaster: Forecaster | None = None  # if they follow from responses


class Quantity(NamedTuple):
    """A quantity to model: its value in each evaluation, NaN if unknown, and the range that it should lie in.

    One model serves all outputs of one name, so they must have the same values.
    """

    name: str
    values: Array
    low: float = -np.inf
    up: float = np.inf
    unit: float = 1.0  # a shortfall from the range is divided by this
    target: float = np.nan  # if it is an objective whose distance from this value is minimised
    reading: Reading | None = None  # takes it out of the judged numbers, though in other units

    def normalised(self) -> "Quantity":
        """Return a copy scaled so that its values run from 0 to 1, which makes their unit irrelevant."""
        values = np.clip(self.values, -HUGE, HUGE)
        least = np.nanmin(values)
        width = (np.nanmax(values) - np.nanmin(values)) or self.unit
        low = (self.low - float(least)) / float(width)
        up = (self.up - float(least)) / float(width)
        target = (self.target - float(least)) / float(width)
        return Quantity(self.name, (values - least) / width, low, up, self.unit / width, target, self.reading)

    def shortfall(self, values: Array) -> Array:
        """Return how far each of `values` lies outside the range from `low` to `up`, divided by `unit`."""
        return np.maximum(np.maximum(self.low - values, values - self.up), 0.0) / self.unit


class FeasibilityModels:
    """Gaussian processes for the constraints, the spec's requirements and failures, each fitted on first use.

    They model the surroundings of the designs `focus`, which are row indices of `past`. `fits` holds the
    hyperparameters from the last batch, and is brought up to date in place.
    """

    def __init__(
        self,
        space: Space,
        past: TrainingData,
        requirements: Sequence[Quantity],
        focus: Array,
        fits: Fits,
        rng: Rng,
    ) -> None:
        self.space = space
        self.rng = rng
        self.fits = fits
        self.evaluated = past.X
        self._models: dict[str, Blend] = {}
        self._guides: Guides | None = None
        self._U: Array
        self._zoom_in(past.X, focus, past.violation < np.inf)
        self._n_inputs = self._U.shape[1]
        self._guide_of = dict[str, int]()
        if past.rough:
            guides = Guides(past.rough, past.X[self._near])
            if guides.names:
                columns = {name: self._n_inputs + k for k, name in enumerate(guides.names)}
                self._guide_of = {
                    model: columns[name] for model, name in past.sources.items() if name in columns
                }
                self._guides = guides
                self._U = self._inputs(past.X)
        self._numbers = past.numbers
        self.forecast: Forecasting | None = None
        self._left_out: Columns = {}
        if past.forecaster:
            rows = self._rows(past.violation < np.inf)
            self.forecast, left_out = past.forecaster(rows, self._U[rows, : self._n_inputs], fits, rng)
            for name, y in left_out.items():
                self._left_out[name] = np.full(len(past.X), np.nan)
                self._left_out[name][rows] = y
        self.requirements = [requirement.normalised() for requirement in requirements]
        self.constraints = _constraint_outputs(past.violation, past.G)

    def model(self, output: Quantity) -> Blend:
        """Return the model of this output, and build it if this is its first use.

        Its hyperparameters are the last batch's, unless there are none or a new fit is due.
        """
        name = output.name
        if name in self._models:
            return self._models[name]
        rows = self._rows(np.isfinite(output.values))
        y = output.values[rows]
        guide = self._guide_of.get(name)
        settings = self.fits.hyperparameters.get(name)
        few = None
        if (self._refit or not suits(settings, self._n_inputs + (guide is not None))) and np.ptp(y):
            few = self.rng.permutation(len(y))[:MOST_POINTS_TO_FIT]
            few = few if np.ptp(y[few]) else np.arange(len(y))
        model = OutputModel(
            self._U[rows], y, settings, few, guide=guide, n_variables=self._n_inputs, is_scaled=True
        )
        if model.was_fitted:
            self.fits.hyperparameters[name] = model.settings
        blend = self._models[name] = Blend(model)
        if output.reading and self._left_out:
            with contextlib.suppress(KeyError):  # it follows from no response
                blend.weigh(
                    output.reading,
                    y,
                    output.reading(self._numbers)[rows],
                    output.reading(self._left_out)[rows],
                )
        return blend

    def inputs(self, X: Array) -> Points:
        """Return the designs X in the form in which the models are asked about them."""
        return Points(X, self._inputs(X), self._n_inputs, self.forecast)

    def _inputs(self, X: Array) -> Array:
        """Return the designs X as the models' inputs, in which the modelled region lies within ±0.5.

        The estimate's outputs, if there are any, follow the variables.
        """
        U = (self.space.to_unit(X) - self._centre) / self._size
        return U if self._guides is None else np.hstack([U, self._guides(X)])

    def are_twins(self, X: Array, others: Array) -> Array:
        """Mark the designs X that differ from one of the `others`, but by too little to be worth a call."""
        gaps = cdist(self.space.to_unit(X), self.space.to_unit(others), "chebyshev")
        return ((gaps > 0) & (gaps < max(TWINS * self._size, CLOSEST_TWINS))).any(axis=1)

    def violation(self, U: Points, outputs: Sequence[Quantity]) -> Array:
        """Return, for each row of the inputs U, the sum of the shortfalls of these outputs' predictions."""
        return sum((one.shortfall(self.model(one).predict(U)) for one in outputs), np.zeros(len(U)))

    def chance(self, U: Points, outputs: Sequence[Quantity]) -> Array:
        """Return, for each row of the inputs U, the probability that all these outputs are in range.

        The outputs count as independent. The probability of not failing is raised to `SUCCESS_EXPONENT`.
        """
        chance = np.ones(len(U))
        for one in outputs:
            chance *= self.model(one).chance_within(U, one.low, one.up) ** (
                SUCCESS_EXPONENT if one.name == "failure" else 1
            )
        return chance

    def _zoom_in(self, X: Array, focus: Array, succeeded: Array) -> None:
        """Restrict the models to the surroundings of the designs `X[focus]`, to resolve even a tiny front.

        This also decides whether the hyperparameters are fitted again, which they are when the data have
        grown or the region's size has changed twofold, and which points a model keeps if there are too many.
        """
        self._centre = 0.0
        self._size = 1.0
        U = self._inputs(X)
        gaps = cdist(U, U[focus[-MOST_POINTS:]]).min(axis=1)
        enough = np.sort(gaps[succeeded])[: 10 * U.shape[1] + 20][-1]
        self._near = gaps <= max(enough, np.linalg.norm(np.ptp(U[focus], axis=0)))
        low = U[self._near].min(axis=0)
        high = U[self._near].max(axis=0)
        self._centre = (low + high) / 2
        self._size = float((high - low).max()) or 1.0
        self._U = self._inputs(X)
        count, size = self.fits.fitted_at
        self._refit = len(X) >= REFIT_GROWTH * count or not 0.5 < self._size / size < 2
        if self._refit:
            self.fits.fitted_at = len(X), self._size
        # Where there are too many points, a model keeps the latest, and prefers those of the focus.
        self._priority = self.rng.random(len(X))
        self._priority[focus] *= 0.5
        self._priority[-MOST_POINTS // 4 :] = 0.0

    def _rows(self, usable: Array) -> Array:
        """Return the rows to train a model on: up to `MOST_POINTS` of those that `usable` marks.

        They come from the modelled region, unless that has fewer than two.
        """
        rows = np.flatnonzero(usable & self._near if (usable & self._near).sum() > 1 else usable)
        return rows[np.argsort(self._priority[rows], kind="stable")[:MOST_POINTS]]


def _constraint_outputs(violation: Array, G: Array) -> list[Quantity]:
    """Return the constraints to model, as outputs that are positive where violated and NaN where unknown.

    Each constraint that was ever violated gets one, but those beyond the `MOST_CONSTRAINTS` most often
    violated share one. There is one more for the total violation if G does not explain it, and one for
    failure if an evaluation has failed.
    """
    failed = np.isinf(violation)
    constraints = dict[str, Array]()
    G = np.where(failed[:, None], np.nan, bounded(G))
    violated = (G > 0).sum(axis=0)
    for j in np.argsort(-violated, kind="stable")[: np.count_nonzero(violated)].tolist():
        if len(constraints) < MOST_CONSTRAINTS:
            constraints[f"constraint{j}"] = _signed(G[:, j])
        else:
            constraints["constraints"] = np.fmax(constraints.get("constraints", np.nan), _signed(G[:, j]))
    if (~failed & (violation > 0) & ~(G > 0).any(axis=1)).any():  # only the total is known
        constraints["violation"] = _signed(np.where(failed, np.nan, np.minimum(violation, HUGE)))
    if failed.any():
        constraints["failure"] = np.where(failed, 2.0, -1.0)  # uneven, to put 0 nearer to the successes
    return [Quantity(name, values, up=0.0) for name, values in constraints.items()]


def _signed(g: Array) -> Array:
    """Return a constraint's values g, with diverging ones capped, divided by their typical magnitude.

    If no value is negative, the constraint is taken to be cut off at 0. Its zeros then become −0.5, so that
    the model sees them as clearly feasible.
    """
    g = capped_around(g, -np.inf, 0.0)
    g = g / np.median(np.abs(g[np.isfinite(g) & (g != 0)]))
    return g if (g < 0).any() else np.where(g == 0, -0.5, g)
