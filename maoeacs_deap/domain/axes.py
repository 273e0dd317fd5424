"""`axes=`: what the points of an array stand for, in plots and messages."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array


class Axis(NamedTuple):
    """The last axis of an array."""

    label: str
    points: list[Any] | str  # a number or a text for each; or the name of the output that has them

    def at(self, outputs: Mapping[str, Any], length: int) -> Array | None:
        """Return the points for one call's outputs, or None if there are not so many."""
        points = outputs.get(self.points) if isinstance(self.points, str) else self.points
        return np.asarray(points) if np.shape(points) == (length,) else None  # type: ignore[arg-type]


def check_axes(name: str, axes: Any) -> dict[str, Axis] | None:
    """Return the axes as plain data, or None if there are none."""
    example = '{"gain": ("frequency (Hz)", frequencies)}'
    if not isinstance(axes, Mapping):
        raise TypeError(f"{name} must be a dict such as {example}, not {axes!r:.200}")
    checked = {}
    for output, axis in axes.items():
        is_pair = isinstance(axis, tuple | list) and len(axis) == 2 and isinstance(axis[0], str)
        points = np.asarray(axis[1] if is_pair else None)
        is_listed = points.ndim == 1 and (
            points.dtype.kind == "U" or points.dtype.kind in "iuf" and np.isfinite(points).all()
        )
        if not (is_pair and (is_listed or isinstance(axis[1], str))):
            raise TypeError(
                f"{name}[{output!r}] must be a label and the points, as in {example}, not {axis!r:.200}"
            )
        checked[output] = Axis(axis[0], points.tolist())
    return checked or None


def place_of(index: tuple[int, ...], axis: Axis | None, outputs: Mapping[str, Any], length: int) -> str:
    """Name a point of an array, as in "frequency (Hz) = 1200". `length` is that of its last axis."""
    points = axis and axis.at(outputs, length)
    if axis is None or points is None:
        return f"index {', '.join(map(str, index))}"
    point = points[index[-1]].item()
    row = f" of row {', '.join(map(str, index[:-1]))}" if len(index) > 1 else ""
    return f"{axis.label} = {point if isinstance(point, str) else format(point, '.6g')}{row}"
