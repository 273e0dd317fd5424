"""What the models of one batch leave to those of the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..._typing import Array, Columns
from ...search.strategy import part_with, with_prefix


@dataclass
class Fits:
    """The models' hyperparameters, and where the last search on them ended. A batch changes a `copy`."""

    hyperparameters: Columns = field(default_factory=dict)  # by the name of each model
    fitted_at: tuple[float, float] = (0, np.inf)  # the number of evaluations, and the region's size
    trust: float | None = None  # in the model of the distance from the ideal point
    predicted_front: Array | None = None

    def copy(self) -> "Fits":
        return replace(self, hyperparameters=dict(self.hyperparameters))

    def save(self) -> Columns:
        others = {"fitted_at": self.fitted_at, "trust": self.trust, "predicted_front": self.predicted_front}
        return with_prefix("hyperparameters_", self.hyperparameters) | with_prefix("fits_", others)

    @classmethod
    def restored(cls, state: Mapping[str, Array]) -> "Fits":
        saved = part_with("fits_", state)
        count, size = saved.get("fitted_at", cls.fitted_at)
        trust = float(saved["trust"]) if "trust" in saved else None
        return cls(part_with("hyperparameters_", state), (count, size), trust, saved.get("predicted_front"))
