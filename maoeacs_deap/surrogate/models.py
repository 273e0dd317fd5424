"""What the evaluations so far say of any design: its objectives, and its chance of being usable.

There is one Gaussian process for each objective, for each constraint that was ever violated, for failure,
and for the distance from the ideal point. All objectives are minimised and scaled to their range, so no
result depends on their units.
"""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist

from .._typing import Array
from ..core.dominance import nondominated
from ..core.variant import HUGE
from ..definition.space import Space
from ..plus.cone import cone_nondominated
from .gaussian_process import GaussianProcess, fit_settings, prior_settings

Rng = np.random.Generator
MOST_POINTS = 400  # in one model, whose cost is cubic in them
MOST_POINTS_TO_FIT = 140  # the same, while its lengths are sought
REFIT_GROWTH = 1.4  # the lengths are sought again when the data have grown by this factor
MOST_CONSTRAINTS = 10  # with a model each; any others share one
CAUTION = 3  # the power of the chance of success: unlike an infeasible design, a failed one teaches little
CONE = 0.1  # a design that survives this cone is a good trade-off


class Models:
    """Models of evaluations, at least two of which succeeded. `violation` is infinite for a failure.

    `learned` holds the kernels' settings from the last batch, and `self.learned` those for the next. Only the
    rows marked as `inside` the space make the front; the others merely teach.
    """

    def __init__(
        self,
        space: Space,
        X: Array,
        F: Array,
        violation: Array,
        G: Array,
        inside: Array,
        learned: Mapping[str, Array],
        rng: Rng,
    ) -> None:
        self.space, self.rng, self.learned = space, rng, dict(learned)
        succeeded = violation < np.inf
        F = _in_unit_range(np.clip(F, -HUGE, HUGE), succeeded)
        self.any_feasible = violation[inside].min() == 0
        best = np.flatnonzero(inside & (violation == violation[inside].min()))
        self._zoom_in(X, best[nondominated(F[best])], succeeded)

        self.objectives = [self._model(f"objective{j}", F[:, j], succeeded) for j in range(F.shape[1])]
        self.limits = {
            name: self._model(name, g, np.isfinite(g)) for name, g in _limits(violation, G).items()
        }
        values = np.column_stack(
            [self._denoised(one, F[:, j], best) for j, one in enumerate(self.objectives)]
        )
        leading = nondominated(values)
        self.front, self.front_designs = values[leading], X[best[leading]]
        self.ideal, self.span, self.good_span = _extents(self.front, F[succeeded & self._near])
        self._model_distance(F, succeeded)

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The likeliest objectives and total violation of each design."""
        U = self._inputs(X)
        F = np.column_stack([model.predict(U) for model in self.objectives])
        violation = sum(
            (np.maximum(model.predict(U), 0.0) for model in self.limits.values()), np.zeros(len(X))
        )
        return self._at_distance(F, self.distance.predict(U)) if self.trust else F, violation

    def sample(self, X: Array, deviates: Array) -> tuple[Array, Array]:
        """Each design's objectives under each row of `deviates`, and its chance of being usable."""
        U = self._inputs(X)
        F = np.stack([model.quantiles(U, z) for model, z in zip(self.objectives, deviates.T)], axis=2)
        chance = np.ones(len(X))
        for name, model in self.limits.items():
            chance *= model.chance_below(U, 0.0) ** (CAUTION if name == "failure" else 1)
        return self._at_distance(F, self.distance.quantiles(U, deviates[:, -1])) if self.trust else F, chance

    def _zoom_in(self, X: Array, front: Array, succeeded: Array) -> None:
        """Model only the surroundings of the front's designs, so that a tiny front is resolved too."""
        self._centre, self._size = 0.0, 1.0
        U = self._inputs(X)
        gaps = cdist(U, U[front[-MOST_POINTS:]]).min(axis=1)
        enough = np.sort(gaps[succeeded])[: 10 * U.shape[1] + 20][-1]
        self._near = gaps <= max(enough, np.linalg.norm(np.ptp(U[front], axis=0)))
        low, high = U[self._near].min(axis=0), U[self._near].max(axis=0)
        self._centre, self._size = (low + high) / 2, float((high - low).max()) or 1.0
        self._U = self._inputs(X)
        count, size = self.learned.get("fitted_at", (0, np.inf))
        self._refit = len(X) >= REFIT_GROWTH * count or not 0.5 < self._size / size < 2
        if self._refit:
            self.learned["fitted_at"] = np.array([len(X), self._size])
        # Where there are too many points, a model keeps the latest, and prefers those of the front.
        self._priority = self.rng.random(len(X))
        self._priority[front] *= 0.5
        self._priority[-MOST_POINTS // 4 :] = 0.0

    def _inputs(self, X: Array) -> Array:
        return (self.space.to_unit(X) - self._centre) / self._size

    def _rows(self, usable: Array) -> Array:
        rows = np.flatnonzero(usable & self._near if (usable & self._near).sum() > 1 else usable)
        return rows[np.argsort(self._priority[rows], kind="stable")[:MOST_POINTS]]

    def _model(self, name: str, y: Array, usable: Array) -> GaussianProcess:
        rows = self._rows(usable)
        if (self._refit or name not in self.learned) and np.ptp(y[rows]):
            few = self.rng.permutation(rows)[:MOST_POINTS_TO_FIT]
            few = few if np.ptp(y[few]) else rows
            start = self.learned.get(name, prior_settings(self._U.shape[1]))
            self.learned[name] = fit_settings(self._U[few], y[few], start)
        return GaussianProcess(
            self._U[rows], y[rows], self.learned.get(name, prior_settings(self._U.shape[1]))
        )

    def _denoised(self, model: GaussianProcess, y: Array, rows: Array) -> Array:
        """These evaluations without their noise, so that a lucky one does not pass for the front."""
        values, modelled = y.copy(), self._rows(np.isfinite(y))
        values[modelled] = model.smoothed
        others = np.setdiff1d(rows[self._near[rows]], modelled)
        if others.size:
            errors = model.predict(self._U[others]) - y[others]
            noise = np.mean(np.square(model.smoothed - y[modelled]))
            values[others] += errors * min(1.0, noise / max(np.mean(np.square(errors)), 1e-300))
        return values[rows]

    def _model_distance(self, F: Array, succeeded: Array) -> None:
        """Model the distance from the ideal point, and trust that as far as it beats the objectives' models.

        Some variables make all objectives worse together. Each objective shows only a part of that, mixed
        with the trade-offs, while the distance shows it whole.
        """
        rows = self._rows(succeeded)
        self._origin = F[rows].min(axis=0)
        distances = np.linalg.norm((F - self._origin) / self.good_span, axis=1)
        if self._refit or self.learned["trust"]:
            self.distance = self._model("distance", distances, succeeded)
        if self._refit:
            left_out = np.column_stack([model.left_out() for model in self.objectives])
            implied = np.linalg.norm(np.maximum(left_out - self._origin, 0) / self.good_span, axis=1)
            theirs, own = (
                np.median(np.abs(d - distances[rows])) for d in (implied, self.distance.left_out())
            )
            self.learned["trust"] = np.array(0.0 if own >= 1.5 * theirs else 1 / (1 + (own / theirs) ** 4))
        self.trust = float(self.learned["trust"])

    def _at_distance(self, F: Array, distance: Array) -> Array:
        """Move predictions along their rays from the ideal point, towards the predicted distance."""
        offset = (F - self._origin) / self.good_span
        length = np.linalg.norm(np.maximum(offset, 0.0), axis=-1, keepdims=True)
        wanted = length + self.trust * (np.maximum(distance[..., None], 0.0) - length)
        ray = np.where(length > 0, np.maximum(offset, 0.0) / np.maximum(length, 1e-300), F.shape[-1] ** -0.5)
        return self._origin + self.good_span * (np.minimum(offset, 0.0) + wanted * ray)


def _in_unit_range(F: Array, succeeded: Array) -> Array:
    low, width = F[succeeded].min(axis=0), np.ptp(F[succeeded], axis=0)
    return np.where(succeeded[:, None], F - low, np.nan) / np.where(width > 0, width, 1.0)


def _limits(violation: Array, G: Array) -> dict[str, Array]:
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
        limits["failure"] = np.where(
            failed, 2.0, -1.0
        )  # uneven, so that the edge is drawn nearer the successes
    return limits


def _signed(g: Array) -> Array:
    """g over its typical size. If it is cut off at 0, the zeros go below it, to leave no doubt about them."""
    g = g / np.median(np.abs(g[np.isfinite(g) & (g != 0)]))
    return g if (g < 0).any() else np.where(g == 0, -0.5, g)


def _extents(front: Array, F: Array) -> tuple[Array, Array, Array]:
    """The front's ideal point, its span, and the span of its good trade-offs alone."""
    ideal, span = front.min(axis=0), np.ptp(front, axis=0)
    typical = np.median(np.abs(F - ideal), axis=0)
    span = np.where((span > 0) & (len(front) > front.shape[1]), span, np.maximum(span, typical))
    good_span = span = np.where(span > 1e-12, span, 1.0)
    for _ in range(2):
        good = cone_nondominated((front - ideal) / good_span, CONE)
        good_span = np.maximum(front[good].max(axis=0) - ideal, good_span / 5)
    return ideal, span, good_span
