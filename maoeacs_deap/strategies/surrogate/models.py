"""Models that predict a design's objectives and its chance of being feasible.

There is one Gaussian process for each objective, and one for the distance from the ideal point, beside those
of `FeasibilityModels`. All objectives are minimised.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from ...core.dominance import nondominated
from ...domain.space import Space
from ..plus.cone import cone_nondominated
from .blend import Blend
from .fits import Fits
from .responses import FeasibilityModels, Quantity, Rng, TrainingData

CONE = 0.1  # a good trade-off stays non-dominated when this share of its sum is added to each objective
MIDDLE = 80  # the percentile of the front, in each objective, at which its middle ends
NEAREST_TO_HELD = 5  # the models also cover so many designs that are nearest to a batch's fixed values
# For `extrapolated`.
BEST_FEW = (2, 5)
STRIDES = (0.5, 1.0, 2.0, 4.0)


class ObjectiveModels(FeasibilityModels):
    """Gaussian processes for the objectives and for feasibility, fitted around the best front so far.

    At least two of the evaluations must have succeeded. `front` holds the denoised objectives of the
    non-dominated designs among the least violating ones, and `front_designs` their variables. `ideal` and
    `span` are that front's minimum and range, and `good_span` is the range of its good trade-offs alone. Each
    objective is normalised so that its training values run from 0 to 1.
    """

    def __init__(
        self,
        space: Space,
        past: TrainingData,
        objectives: Sequence[Quantity],
        requirements: Sequence[Quantity],
        fits: Fits,
        rng: Rng,
    ) -> None:
        objectives = [one.normalised() for one in objectives]
        self._targets = np.array([one.target for one in objectives])
        Y = np.column_stack([one.values for one in objectives])
        F = self.minimised(Y)
        best = np.flatnonzero(past.rank == past.rank.min())
        succeeded: Array = np.asarray(np.isfinite(F).all(axis=1))
        focus = best[nondominated(F[best])]
        is_held = not space.may_propose(past.X[focus]).all()
        if is_held:
            gaps = np.linalg.norm(
                space.to_unit(space.nearest(past.X[best])) - space.to_unit(past.X[best]), axis=1
            )
            nearest = best[gaps <= np.sort(gaps)[:NEAREST_TO_HELD][-1]]
            focus = np.union1d(focus, nearest[nondominated(F[nearest])])
        super().__init__(space, past, requirements, focus, fits, rng)
        self.any_feasible = past.rank.min() == 0
        self.objectives = list(map(self.model, objectives))
        self.use_responses = any(model.trust for model in self.objectives)
        denoised = [self._denoised(model, y, best) for model, y in zip(self.objectives, Y.T)]
        values = self.minimised(np.column_stack(denoised))
        leading = nondominated(values)
        self.front = values[leading]
        self.front_designs = past.X[best[leading]]
        self.ideal, self.span, self.good_span = _extents(self.front, F[succeeded & self._near])
        self._model_distance(F, succeeded)
        self._X = past.X[succeeded & self._near]
        self._F = F[succeeded & self._near]
        if is_held:
            self._move_the_front(np.vstack([self.front_designs, past.X[self._rows(succeeded)]]))

    @property
    def middle_span(self) -> Array:
        """The range of the front's middle, where people choose."""
        if len(self.front) <= len(self.span):
            return self.span
        return np.maximum(np.percentile(self.front, MIDDLE, axis=0) - self.ideal, 0.1 * self.span)

    def _move_the_front(self, X: Array) -> None:
        """Make the front that of the designs X as they would be with the values that this batch holds fixed.

        A fixed value may shift the objectives. Then nothing in the batch can beat the front of all designs.
        """
        X = self.space.nearest(X)
        F, violation = self.predict(X)
        best = np.flatnonzero(violation == violation.min())
        best = best[nondominated(F[best])]
        self.any_feasible &= violation.min() == 0
        self.front = F[best]
        self.front_designs = X[best]
        self.ideal, self.span, self.good_span = _extents(self.front, F)

    def extrapolated(self) -> Array:
        """Return designs beyond the best few in each objective, on the line from the average design.

        An output that is the worst of many parts improves only if all of them do. A model sees each part's
        slope only while that is the worst, but the best designs differ from the average in all.
        """
        X = self._X
        if not len(X):
            return X
        best = np.array([X[np.argsort(f)[:count]].mean(axis=0) for f in self._F.T for count in BEST_FEW])
        beyond = best + np.array(STRIDES)[:, None, None] * (best - X.mean(axis=0))
        return self.space.nearest(np.vstack(beyond))

    def minimised(self, Y: Array) -> Array:
        """Return the modelled quantities, on the last axis, with the distance for each `Target`."""
        is_plain = np.isnan(self._targets)
        return Y if is_plain.all() else np.where(is_plain, Y, np.abs(Y - self._targets))

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Return each design's predicted objectives, and its predicted violation of constraints and spec."""
        U = self.inputs(X)
        F = self.minimised(np.column_stack([model.predict(U) for model in self.objectives]))
        F = self._at_distance(F, self.distance.predict(U)) if self.trust else F
        return F, self.violation(U, self.constraints + self.requirements)

    def sample(self, X: Array, deviates: Array) -> tuple[Array, Array]:
        """Return draws of each design's objectives, and its chance of meeting the constraints and the spec.

        Each row of `deviates` makes one draw. It has a standard normal deviate for each objective, and a last
        one for the distance from the ideal point. The draws have the axes (design, draw, objective).
        """
        U = self.inputs(X)
        F = np.stack([model.quantiles(U, z) for model, z in zip(self.objectives, deviates.T)], axis=2)
        F = self.minimised(F)
        F = self._at_distance(F, self.distance.quantiles(U, deviates[:, -1])) if self.trust else F
        return F, self.chance(U, self.constraints + self.requirements)

    def _denoised(self, model: Blend, y: Array, rows: Array) -> Array:
        """Return `y[rows]` with the noise removed, so that a lucky measurement does not pass for the front.

        The model's training points get its smoothed values. Other points in the modelled region move towards
        its predictions, as far as noise explains their errors.
        """
        values = y.copy()
        modelled = self._rows(np.isfinite(y))
        values[modelled] += (1 - model.trust) * (model.smoothed - y[modelled])
        others = np.setdiff1d(rows[self._near[rows]], modelled)
        if others.size:
            errors = model.direct.predict(self._U[others]) - y[others]
            noise = np.mean(np.square(model.smoothed - y[modelled]))
            values[others] += errors * min(1.0, noise / max(np.mean(np.square(errors)), 1e-300))
        return values[rows]

    def _model_distance(self, F: Array, succeeded: Array) -> None:
        """Fit a model of the distance from the ideal point, and set its weight `trust`, from 0 to 1.

        Some variables make all objectives worse together. Each objective shows only a part of that, mixed
        with the trade-offs, while the distance shows it whole. The weight grows as this model's leave-one-out
        error falls against that of the distances which the objectives' models imply. It is 0 beside models
        of responses, since it would move the formulas' exact values.
        """
        rows = self._rows(succeeded)
        self._origin = F[rows].min(axis=0)
        distances = np.linalg.norm((F - self._origin) / self.good_span, axis=1)
        is_due = self._refit or self.fits.trust is None
        own = [self._rows(np.isfinite(y)) for y in F.T]  # a half-measured design is in only some models
        share_a_design = np.all([np.isin(rows, one) for one in own], axis=0).any()
        if len(self.objectives) == 1 or self.use_responses or not share_a_design:
            self.trust = 0.0
            return
        if is_due or self.fits.trust:
            self.distance = self.model(Quantity("distance", distances))
        if is_due:
            left_out = np.full(F.shape, np.nan)
            for j, model in enumerate(self.objectives):
                left_out[own[j], j] = model.left_out()
            left_out = self.minimised(left_out[rows])
            implied = np.linalg.norm(np.maximum(left_out - self._origin, 0) / self.good_span, axis=1)
            implied_error, direct_error = (
                np.nanmedian(np.abs(d - distances[rows])) for d in (implied, self.distance.left_out())
            )
            is_useless = direct_error >= 1.5 * implied_error
            self.fits.trust = 0.0 if is_useless else float(1 / (1 + (direct_error / implied_error) ** 4))
        self.trust = self.fits.trust or 0.0

    def _at_distance(self, F: Array, distance: Array) -> Array:
        """Return the predictions F, moved along their rays from the ideal point towards this `distance`.

        They move the share `trust` of the way.
        """
        offset = (F - self._origin) / self.good_span
        length = np.linalg.norm(np.maximum(offset, 0.0), axis=-1, keepdims=True)
        wanted = length + self.trust * (np.maximum(distance[..., None], 0.0) - length)
        ray = np.where(length > 0, np.maximum(offset, 0.0) / np.maximum(length, 1e-300), F.shape[-1] ** -0.5)
        return self._origin + self.good_span * (np.minimum(offset, 0.0) + wanted * ray)


def _extents(front: Array, F: Array) -> tuple[Array, Array, Array]:
    """Return the front's ideal point, its range in each objective, and the range of its good trade-offs.

    Where the front is too small to have a range, the median distance of the rows of F from the ideal point is
    used if that is larger.
    """
    ideal = front.min(axis=0)
    span = np.ptp(front, axis=0)
    typical = np.median(np.abs(F - ideal), axis=0)
    span = np.where((span > 0) & (len(front) > front.shape[1]), span, np.maximum(span, typical))
    good_span = span = np.where(span > 1e-12, span, 1.0)
    for _ in range(2):
        good = cone_nondominated((front - ideal) / good_span, CONE)
        good_span = np.maximum(front[good].max(axis=0) - ideal, good_span / 5)
    return ideal, span, good_span
