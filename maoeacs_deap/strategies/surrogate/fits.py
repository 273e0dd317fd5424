"""What the models of one batch leave to those of the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._typing import Array, Columns
from ...models.response_model import Layout
from ...search.strategy import part_with, with_prefix

LAYOUT_GROWTH = 1.2  # the responses' models are fitted again when the data have grown by this factor


@dataclass
class Fits:
    """The models' hyperparameters, and where the last search on them ended. A batch changes a `copy`."""

    hyperparameters: Columns = field(default_factory=dict)  # by the name of each model
    fitted_at: tuple[float, float] = (0, np.inf)  # the number of evaluations, and the region's size
    trust: float | None = None  # in the model of the distance from the ideal point
    predicted_front: Array | None = None
    layouts: Mapping[str, Layout] = field(default_factory=dict)  # of the responses' models, by name
    laid_out_at: int = 0  # the number of evaluations at their last fit

    def copy(self) -> "Fits":
        return replace(self, hyperparameters=dict(self.hyperparameters))

    def save(self) -> Columns:
        others: dict[str, Any] = {
            "fitted_at": self.fitted_at,
            "trust": self.trust,
            "predicted_front": self.predicted_front,
        }
        others["laid_out_at"] = self.laid_out_at
        state = with_prefix("hyperparameters_", self.hyperparameters) | with_prefix("fits_", others)
        return state | saved_layouts(self.layouts)

    @classmethod
    def restored(cls, state: Mapping[str, Array]) -> "Fits":
        saved = part_with("fits_", state)
        count, size = saved.get("fitted_at", cls.fitted_at)
        trust = float(saved["trust"]) if "trust" in saved else None
        return cls(
            part_with("hyperparameters_", state),
            (count, size),
            trust,
            saved.get("predicted_front"),
            layouts_in(state),
            int(saved.get("laid_out_at", 0)),
        )


def saved_layouts(layouts: Mapping[str, Layout], prefix: str = "layout_") -> Columns:
    """Return the layouts of responses' models as arrays. A response's name may be any text."""
    state = with_prefix(prefix, {"names": np.array([*layouts], str)})
    for k, layout in enumerate(layouts.values()):
        state |= with_prefix(f"{prefix}{k}_", layout._asdict())
    return state


def layouts_in(state: Mapping[str, Array], prefix: str = "layout_") -> dict[str, Layout]:
    """Undo `saved_layouts`."""
    layouts = {}
    for k, name in enumerate(state.get(f"{prefix}names", ())):
        saved = part_with(f"{prefix}{k}_", state)
        layouts[str(name)] = Layout(str(saved["scale"]), saved["groups"], saved["settings"])
    return layouts
