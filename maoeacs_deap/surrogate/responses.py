"""Models of what makes a design usable: its constraints, the lines of a spec, and whether it fails."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._typing import Array
from ..core.variant import HUGE
from ..domain.space import Space
from .gaussian_process import GaussianProcess, fit_settings, prior
from .outliers import capped_around

Rng = np.random.Generator
MOST_POINTS = 400  # in one model, whose cost is cubic in them
MOST_POINTS_TO_FIT = 140  # the same, while its lengths are sought
REFIT_GROWTH = 1.1  # the lengths are sought again when the data have grown by this factor
MOST_CONSTRAINTS = 10  # with a model each; any others share one
CAUTION = 3  # the power of the chance of success: unlike an infeasible design, a failed one teaches little


class TrainingData(NamedTuple):
    """The evaluations that models are fitted to."""

    X: Array
    violation: Array  # of the constraints; infinite for a failure
    G: Array
    rank: Array  # the violation that counts for the front: with the spec's, and infinite outside the space


class Output(NamedTuple):
    """An output's values, NaN where they are unknown, and the range that is asked of it.

    One model serves all outputs of one name, so they must have the same values.
    """

    name: str
    values: Array
    low: float = -np.inf
    up: float = np.inf
    unit: float = 1.0  # of its shortfall

    def normalised(self) -> "Output":
        """With values from 0 to 1, so that no result depends on their unit."""
        values = np.clip(self.values, -HUGE, HUGE)
        least, width = np.nanmin(values), (np.nanmax(values) - np.nanmin(values)) or self.unit
        low, up = (self.low - float(least)) / float(width), (self.up - float(least)) / float(width)
        return Output(self.name, (values - least) / width, low, up, self.unit / width)

    def shortfall(self, values: Array) -> Array:
        return np.maximum(np.maximum(self.low - values, values - self.up), 0.0) / self.unit


class Responses:
    """Gaussian processes for the surroundings of the `focus`, which are rows of the evaluations.

    `learned` holds the kernels' settings from the last batch, and `self.learned` those for the next.
    """

    def __init__(
        self,
        space: Space,
        past: TrainingData,
        lines: Sequence[Output],
        focus: Array,
        learned: Mapping[str, Array],
        rng: Rng,
    ) -> None:
        self.space, self.rng, self.learned = space, rng, dict(learned)
        self._models: dict[str, GaussianProcess] = {}
        self._zoom_in(past.X, focus, past.violation < np.inf)
        self.lines, self.limits = [line.normalised() for line in lines], _limits(past.violation, past.G)

    def model(self, output: Output) -> GaussianProcess:
        if output.name not in self._models:
            name, y, rows = output.name, output.values, self._rows(np.isfinite(output.values))
            settings = prior(self._U.shape[1])[0]
            if is_fitted := len(self.learned.get(name, ())) == len(settings):  # older files' are shorter
                settings = self.learned[name]
            if (self._refit or not is_fitted) and np.ptp(y[rows]):
                few = self.rng.permutation(rows)[:MOST_POINTS_TO_FIT]
                few = few if np.ptp(y[few]) else rows
                settings = self.learned[name] = fit_settings(self._U[few], y[few], settings)
            self._models[name] = GaussianProcess(self._U[rows], y[rows], settings)
        return self._models[output.name]

    def inputs(self, X: Array) -> Array:
        return (self.space.to_unit(X) - self._centre) / self._size

    def violation(self, U: Array, outputs: Sequence[Output]) -> Array:
        """The likeliest sum of these outputs' shortfalls."""
        return sum((one.shortfall(self.model(one).predict(U)) for one in outputs), np.zeros(len(U)))

    def chance(self, U: Array, outputs: Sequence[Output]) -> Array:
        """Of all these outputs' being in range."""
        chance = np.ones(len(U))
        for one in outputs:
            chance *= self.model(one).chance_within(U, one.low, one.up) ** (
                CAUTION if one.name == "failure" else 1
            )
        return chance

    def _zoom_in(self, X: Array, focus: Array, succeeded: Array) -> None:
        """Model only the surroundings of these designs, so that a tiny front is resolved too."""
        self._centre, self._size = 0.0, 1.0
        U = self.inputs(X)
        gaps = cdist(U, U[focus[-MOST_POINTS:]]).min(axis=1)
        enough = np.sort(gaps[succeeded])[: 10 * U.shape[1] + 20][-1]
        self._near = gaps <= max(enough, np.linalg.norm(np.ptp(U[focus], axis=0)))
        low, high = U[self._near].min(axis=0), U[self._near].max(axis=0)
        self._centre, self._size = (low + high) / 2, float((high - low).max()) or 1.0
        self._U = self.inputs(X)
        count, size = self.learned.get("fitted_at", (0, np.inf))
        self._refit = len(X) >= REFIT_GROWTH * count or not 0.5 < self._size / size < 2
        if self._refit:
            self.learned["fitted_at"] = np.array([len(X), self._size])
        # Where there are too many points, a model keeps the latest, and prefers those of the focus.
        self._priority = self.rng.random(len(X))
        self._priority[focus] *= 0.5
        self._priority[-MOST_POINTS // 4 :] = 0.0

    def _rows(self, usable: Array) -> Array:
        rows = np.flatnonzero(usable & self._near if (usable & self._near).sum() > 1 else usable)
        return rows[np.argsort(self._priority[rows], kind="stable")[:MOST_POINTS]]


def _limits(violation: Array, G: Array) -> list[Output]:
    """Responses that are positive where a design is of no use, and NaN where they are unknown."""
    failed, limits = np.isinf(violation), dict[str, Array]()
    G = np.where(failed[:, None], np.nan, np.clip(G, -HUGE, HUGE))
    violated = (G > 0).sum(axis=0)
    for j in np.argsort(-violated, kind="stable")[: np.count_nonzero(violated)].tolist():
        if len(limits) < MOST_CONSTRAINTS:
            limits[f"constraint{j}"] = _signed(G[:, j])
        else:
            limits["constraints"] = np.fmax(limits.get("constraints", np.nan), _signed(G[:, j]))
    if (~failed & (violation > 0) & ~(G > 0).any(axis=1)).any():  # only the total is known
        limits["violation"] = _signed(np.where(failed, np.nan, np.minimum(violation, HUGE)))
    if failed.any():
        limits["failure"] = np.where(failed, 2.0, -1.0)  # uneven: the edge is drawn nearer the successes
    return [Output(name, values, up=0.0) for name, values in limits.items()]


def _signed(g: Array) -> Array:
    """g over its typical size. If it is cut off at 0, the zeros go below it, to leave no doubt about them."""
    g = capped_around(g, -np.inf, 0.0)
    g = g / np.median(np.abs(g[np.isfinite(g) & (g != 0)]))
    return g if (g < 0).any() else np.where(g == 0, -0.5, g)
