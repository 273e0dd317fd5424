"""A design's limits, one side at a time. Each side is met where sign · output <= bound."""

import numpy as np

from ...domain.limits import AtLeast, AtMost
from ...domain.outputs import Output


def sides_of(outputs: list[Output], spec_order: list[str]) -> list[Output]:
    """Return a one-sided limit for each finite end: first the spec's, and then the constraints'."""
    by_name = {output.name: output for output in outputs}
    limited = [
        *(by_name[name] for name in spec_order),
        *(output for output in outputs if output.is_constraint),
    ]
    sides = []
    for output in limited:
        if output.low > -np.inf:
            sides.append(Output(output.name, limit=AtLeast(output.low), is_constraint=output.is_constraint))
        if output.up < np.inf:
            sides.append(Output(output.name, limit=AtMost(output.up), is_constraint=output.is_constraint))
    return sides
