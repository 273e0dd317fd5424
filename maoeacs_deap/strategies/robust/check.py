"""What a design's real copies say of its yield.

Models of the copies alone give the outputs of many more. Those models are tested on copies that they have not
seen, and their errors there are added to the draws. So a kink or a jump that they miss lowers the yield.
"""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ...domain.scatter import Scatter
from ...search.readings import Readings
from .inputs import Cloud
from .models import FEWEST_READINGS, CallModels
from .sides import Sides

DRAWS = 1024
FOLDS = 4  # the copies are left out in so many parts
MOST_CONDITIONS = 9  # under which the draws are made: those that come nearest to a limit


class Check:
    """The draws for a design whose `copies` are finished. `errors` has a draw of the parts in each column."""

    def __init__(self, readings: Readings, sides: Sides, design: int, copies: Array, errors: Array) -> None:
        self._scatter: Scatter = readings.domain.scatter
        self._sides = sides
        self._x = readings.X[[design]]
        self._errors = errors.T[:DRAWS]
        cloud = Cloud(readings.X[design], self._scatter)
        # Later calls do not count, so the finding stands.
        last = np.flatnonzero(np.isin(readings.design, copies))[-1]
        is_used = np.arange(len(readings.calls)) <= last
        read = copies[readings.complete[copies]]
        failed = copies[readings.failed[copies]]
        measured = sides.excess(readings.finite(readings.means)[np.append(design, read)])
        self._nominal = measured[0].max(axis=0)
        self._models = None
        self._unexplained = len(failed) / len(copies)
        if len(np.unique(read)) < FEWEST_READINGS:
            return

        nearness = (measured.max(axis=0) / (np.ptp(measured, axis=0).max(axis=0) + 1e-300)).max(axis=1)
        self._conditions = np.argsort(-nearness, kind="stable")[:MOST_CONDITIONS]
        self._models = models = CallModels(readings, cloud, {}, np.random.default_rng(0), is_used)
        surprises = measured[1:].max(axis=1)
        for fold in range(FOLDS):
            is_kept = is_used & ~np.isin(readings.design, read[fold::FOLDS])
            others = CallModels(readings, cloud, models.fits, np.random.default_rng(0), is_kept)
            surprises[fold::FOLDS] -= self._worst(others, readings.X[read[fold::FOLDS]])
        # A model's error grows with the distance from the design, and the copies lie far out.
        turns = np.arange(len(self._errors)) % len(read)
        radii = np.linalg.norm(cloud(readings.X[read]), axis=1) / cloud.deviation + 1e-300
        self._surprises = surprises[turns].T * np.minimum(
            np.linalg.norm(self._errors, axis=1) / radii[turns], 1
        )
        # A failure that lies in no failing region may strike any copy.
        self._unexplained = np.count_nonzero(models.failure_score(readings.X[failed]) <= 0) / len(copies)
        self._thresholds = np.random.default_rng(0).uniform(-1, 1, len(self._errors))

    @cached_property
    def draws(self) -> tuple[Array, Array]:
        """Each draw's excess over each side's bound, with the axes (side, draw); and whether it fails."""
        return self._drawn(self._errors)

    @cached_property
    def with_exact_part(self) -> list[tuple[Array, Array]]:
        """For each part, the `draws` as they would be if it did not scatter."""
        return [
            self._drawn(np.where(is_it, 0.0, self._errors))
            for is_it in np.eye(self._errors.shape[1], dtype=bool)
        ]

    def _drawn(self, errors: Array) -> tuple[Array, Array]:
        at_random = (np.arange(len(errors)) + 0.5) / len(errors) < self._unexplained
        if self._models is None:
            return np.repeat(self._nominal[:, None], len(errors), axis=1), at_random
        X = self._scatter.copies(self._x, errors)
        # The edge of a failing region may lie anywhere between the nearest success and the nearest failure.
        fails = at_random | (self._models.failure_score(X) > self._thresholds)
        return self._worst(self._models, X).T + self._surprises, fails

    def _worst(self, models: CallModels, X: Array) -> Array:
        """Return the predicted excess of these copies, at their worst condition for each side."""
        by_condition = [models.predict(X, np.full(len(X), condition)) for condition in self._conditions]
        return self._sides.excess(np.array(by_condition)).max(axis=0)
