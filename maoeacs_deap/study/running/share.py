"""The share of a reference front's hypervolume that a set of points reaches."""

import json
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ... import indicators
from ..._typing import Array
from ...indicators.volume import MAX_POINTS, SAMPLES

REFERENCE_POINT = 1.1  # of the box, in each objective scaled from the ideal to the nadir
FILES = ("engineering_references.json", "simulator_references.json")


class Reference(NamedTuple):
    """What the share needs to know of a front. The ideal and the nadir are in the problem's own signs."""

    ideal: list[float]
    nadir: list[float]
    volume: float  # the part of the box that the front dominates

    @classmethod
    def of_front(cls, front: Array, weights: Any) -> "Reference":
        """The reference of non-dominated points. An objective in which all agree gets a range of 1."""
        signs = -np.sign(weights)
        best, worst = (front * signs).min(axis=0), (front * signs).max(axis=0)
        box = cls((best * signs).tolist(), (np.where(worst > best, worst, best + 1) * signs).tolist(), 1.0)
        return box._replace(volume=box.share(front[:: -(-len(front) // MAX_POINTS)]))

    def share(self, F: Array, violation: Array | None = None, samples: int = SAMPLES) -> float:
        """The part of the box that the feasible rows of F dominate, over the front's part. It can pass 1.

        Rows that failed count for nothing. Where the hypervolume is sampled, the samples are always the same.

        >>> round(Reference([0, 0], [1, 1], 0.5).share(np.array([[0.0, 0.55], [np.nan, 0.0]])), 6)
        1.0
        """
        scaled = (F[usable(F, violation)] - self.ideal) / np.subtract(self.nadir, self.ideal)
        inside = np.maximum(scaled / REFERENCE_POINT, 0.0)
        inside = inside[(inside < 1).all(axis=1)]  # an empty box is a score, and no cause for a warning
        return indicators.hypervolume(inside, np.ones(len(self.ideal)), samples=samples) / self.volume


def usable(F: Array, violation: Array | None = None) -> Array:
    """Whether each row is feasible and did not fail."""
    finite = np.asarray(np.isfinite(F).all(axis=1))
    return finite if violation is None else finite & (violation == 0)


@cache
def references() -> dict[str, Reference]:
    """The stored references, by problem. data/README.md names their sources."""
    tables = (json.loads((files("maoeacs_deap") / "data" / name).read_bytes()) for name in FILES)
    return {name: Reference(**entry) for table in tables for name, entry in table.items()}
