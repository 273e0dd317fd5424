"""A design's limits, one side at a time."""

import numpy as np

from ..._typing import Array
from ...domain.limits import AtLeast, AtMost, Limit
from ...domain.outputs import Output


class Sides:
    """A one-sided limit for each finite end: first the spec's, and then the constraints'.

    Each is met where sign · output <= bound. `columns` has the place of each one's output among the
    `outputs`.
    """

    def __init__(self, outputs: list[Output], spec_order: list[str]) -> None:
        names = [output.name for output in outputs]
        limited = [outputs[names.index(name)] for name in spec_order]
        limited += [output for output in outputs if output.is_constraint]
        self.limits = []
        for output in limited:
            ends: list[Limit] = [AtLeast(output.low)] if output.low > -np.inf else []
            ends += [AtMost(output.up)] if output.up < np.inf else []
            self.limits += [
                Output(output.name, limit=end, is_constraint=output.is_constraint) for end in ends
            ]
        self.columns = [names.index(side.name) for side in self.limits]
        self.signs = np.array([1.0 if side.up < np.inf else -1.0 for side in self.limits])
        self.bounds = np.array([min(side.up, -side.low) for side in self.limits])

    def __len__(self) -> int:
        return len(self.limits)

    def signed(self, values: Array) -> Array:
        """Turn the outputs, on the last axis, into a number for each side, where more is worse."""
        return values[..., self.columns] * self.signs

    def excess(self, values: Array) -> Array:
        """Return by how much these outputs pass each side's bound."""
        return self.signed(values) - self.bounds
