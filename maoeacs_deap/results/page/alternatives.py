"""A design's nearest alternatives: for each quantity, the nearest design that is noticeably better in it."""

from typing import NamedTuple

import numpy as np

from .listing import Column

MOST_ALTERNATIVES = 4
NOTICEABLE = 0.02  # of a quantity's range: an alternative gains at least so much in one
ACCEPTABLE = ("front", "thinned", "dominated")


class Alternative(NamedTuple):
    row: int
    better: list[Column]
    worse: list[Column]
    unknown: list[Column]  # which one of the two designs lacks


class Alternatives:
    """They are from the front; or if that is one design, from all that are acceptable."""

    def __init__(self, columns: list[Column], kinds: list[str]) -> None:
        self._columns = columns
        self._rows = np.flatnonzero(np.isin(kinds, ACCEPTABLE[: 1 if kinds.count("front") > 1 else None]))
        self._costs = np.array([_costs(column) for column in columns]) / 2  # so that no difference overflows
        self._theirs = self._costs[:, self._rows]
        self._least = self._theirs.min(axis=1)
        self._most = self._theirs.max(axis=1)

    def of(self, row: int) -> list[Alternative]:
        own = self._costs[:, row]
        is_compared = np.isfinite([own, self._least, self._most]).all(axis=0)
        if not is_compared.any():
            return []
        ranges = np.maximum(self._most, own)[is_compared] - np.minimum(self._least, own)[is_compared]
        changes = self._theirs[is_compared] - own[is_compared, None]
        changes /= np.where(ranges > 0, ranges, 1.0)[:, None]
        distances = np.einsum("ij,ij->j", changes, changes)
        if_better = np.where(changes <= -NOTICEABLE, distances, np.inf)
        chosen = np.unique(if_better.argmin(axis=1)[if_better.min(axis=1) < np.inf])
        nearest = chosen[np.argsort(distances[chosen], kind="stable")][:MOST_ALTERNATIVES]
        return [self._beside(row, other) for other in self._rows[nearest].tolist()]

    def _beside(self, row: int, other: int) -> Alternative:
        found = Alternative(other, [], [], [])
        for column, own, theirs in zip(self._columns, *self._costs[:, [row, other]].T.tolist()):
            if theirs < own:
                found.better.append(column)
            elif theirs > own:
                found.worse.append(column)
            elif theirs != own:
                found.unknown.append(column)
        return found


def _costs(column: Column) -> np.ndarray:
    """Return numbers that are less where a design is better: in its objective, margin, yield or chance."""
    values = np.array(column.margins if column.margins and not column.sense else column.values, float)
    if column.target is not None:
        return np.abs(values - column.target)
    return values if column.sense == "min" else -values
