"""The share of a reference front's hypervolume that a set of points reaches."""

import json
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ... import indicators
from ..._typing import Array
from ...core.volume import MAX_POINTS, SAMPLES

REFERENCE_POINT = 1.1  # in each objective, scaled so that the ideal is 0 and the nadir 1
FILES = ("engineering_references.json", "simulator_references.json")


class Reference(NamedTuple):
    """The summary of a reference front from which shares are computed: its ideal, nadir and hypervolume.

    Maximised objectives are not negated in the ideal and the nadir. "The box" reaches from the ideal to the
    reference point, which lies a tenth of each objective's range beyond the nadir.
    """

    ideal: list[float]
    nadir: list[float]
    volume: float  # the part of the box that the front dominates

    @classmethod
    def of_front(cls, front: Array, weights: Any) -> "Reference":
        """Summarise a set of non-dominated points. An objective in which all agree gets a range of 1."""
        signs = -np.sign(weights)
        best = (front * signs).min(axis=0)
        worst = (front * signs).max(axis=0)
        box = cls((best * signs).tolist(), (np.where(worst > best, worst, best + 1) * signs).tolist(), 1.0)
        return box._replace(volume=box.share(front[:: -(-len(front) // MAX_POINTS)]))

    def share(self, F: Array, violation: Array | None = None, samples: int = SAMPLES) -> float:
        """Return the hypervolume of the feasible rows of F, divided by the front's. It can exceed 1.

        Failed evaluations are ignored. Where the hypervolume is sampled, the samples are always the same.

        >>> round(Reference([0, 0], [1, 1], 0.5).share(np.array([[0.0, 0.55], [np.nan, 0.0]])), 6)
        1.0
        """
        scaled = (F[usable(F, violation)] - self.ideal) / np.subtract(self.nadir, self.ideal)
        inside = np.maximum(scaled / REFERENCE_POINT, 0.0)
        inside = inside[(inside < 1).all(axis=1)]  # so that a volume of 0 gives no warning
        return indicators.hypervolume(inside, np.ones(len(self.ideal)), samples=samples) / self.volume


def usable(F: Array, violation: Array | None = None) -> Array:
    """Return a mask of the rows that are feasible and whose objectives are all finite."""
    finite = np.asarray(np.isfinite(F).all(axis=1))
    return finite if violation is None else finite & (violation == 0)


@cache
def references() -> dict[str, Reference]:
    """Return the references that ship with the package, by problem. data/README.md names their sources."""
    tables = (json.loads((files("maoeacs_deap.benchmarks") / "data" / name).read_bytes()) for name in FILES)
    return {name: Reference(**entry) for table in tables for name, entry in table.items()}
