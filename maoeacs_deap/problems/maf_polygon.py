"""MaF8 and MaF9: distances in the plane to a regular polygon's vertices and sides."""

from functools import cached_property
from math import ceil

import numpy as np

from .._jit import compiled
from .._typing import Array, Bound
from .maf import MaF


class _Polygon(MaF):
    """The base of MaF8 and MaF9, whose designs are points in the plane of a regular m-sided polygon."""

    least_objectives = 3

    def bounds(self) -> tuple[Bound, Bound]:
        return [-10_000.0] * 2, [10_000.0] * 2

    @cached_property
    def vertices(self) -> Array:
        """Return the polygon's m vertices, clockwise on the unit circle, as rows of (x, y)."""
        angles = np.pi / 2 - 2 * np.pi * np.arange(1, self.n_obj + 1) / self.n_obj
        return np.column_stack([np.cos(angles), np.sin(angles)])

    @cached_property
    def sides(self) -> Array:
        """Return the unit vector from each vertex to the next, clockwise."""
        steps = np.roll(self.vertices, -1, axis=0) - self.vertices
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    def depths(self, X: Array) -> Array:
        """Return the signed distance from each point to the line through each side, positive inwards."""
        return (X[:, :1] - self.vertices[:, 0]) * self.sides[:, 1] - (
            X[:, 1:] - self.vertices[:, 1]
        ) * self.sides[:, 0]

    def contains(self, X: Array) -> Array:
        """Mark the points that lie in the polygon or on its sides, and so are Pareto-optimal."""
        return self.depths(X).min(axis=1) >= 0

    def build_front(self) -> Array:
        levels = np.linspace(-1, 1, 100)
        X = np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2)
        return self.objectives(X[self.contains(X)])


class MaF8(_Polygon):
    """The distances from a point in the plane to the m vertices of a regular polygon.

    Its two variables lie in [-10000, 10000]. The Pareto-optimal designs are the points of the polygon.
    It needs at least three objectives.
    """

    def objectives(self, X: Array) -> Array:
        return np.sqrt((X[:, :1] - self.vertices[:, 0]) ** 2 + (X[:, 1:] - self.vertices[:, 1]) ** 2)


class MaF9(_Polygon):
    """The distances from a point in the plane to the m lines that carry a regular polygon's sides.

    Its two variables lie in [-10000, 10000]. The Pareto-optimal designs are the points of the polygon. Some
    regions outside it mirror those points and are forbidden: `repair_rows` redraws a design that lies in one.
    In a toolbox of your own, register `problem.repair` as `repair`.
    It needs at least three objectives.
    """

    def objectives(self, X: Array) -> Array:
        return np.abs(self.depths(X))

    def invalid(self, X: Array) -> Array:
        """Mark the rows that lie in a forbidden region, and that `repair_rows` would redraw."""
        X = np.asarray(X, dtype=float)
        outside = np.flatnonzero(~self.contains(X))
        marks = np.zeros(len(X), dtype=bool)
        marks[outside] = _in_any(X[outside], *self._forbidden)
        return marks

    def repair_rows(self, X: Array, rng: np.random.Generator) -> None:
        rows = np.flatnonzero(self.invalid(X))
        while rows.size:
            X[rows] = rng.uniform(self.low, self.up, (len(rows), 2))
            rows = rows[self.invalid(X[rows])]

    @cached_property
    def _forbidden(self) -> tuple[Array, Array, Array]:
        """Return the forbidden polygons as three arrays.

        They hold the vertices of all polygons in one matrix; the row at which each polygon starts, and then
        the number of rows; and each polygon's bounding box, as (least x, least y, greatest x, greatest y).
        """
        m = self.n_obj
        polygons = []
        for start in range(m):
            for length in range(1, ceil(m / 2 - 2) + 1):
                chain = self.vertices[np.arange(start, start + length + 1) % m]
                before = self.sides[start - 1]
                after = self.sides[(start + length) % m]
                reach = np.linalg.solve(np.column_stack([before, -after]), chain[-1] - chain[0])[0]
                polygons.append(np.vstack([chain, 2 * (chain[0] + reach * before) - chain]))
        starts = np.cumsum([0, *map(len, polygons)])
        boxes = np.array([[*polygon.min(axis=0), *polygon.max(axis=0)] for polygon in polygons])
        return np.vstack([np.empty((0, 2)), *polygons]), starts, boxes.reshape(-1, 4)


@compiled
def _in_any(X: Array, vertices: Array, starts: Array, boxes: Array) -> Array:
    """Mark the points that lie inside any of the polygons.

    By the even-odd test, a point is inside if a ray from it to the right crosses an odd number of edges.
    Polygon p has the rows starts[p] to starts[p + 1] - 1 of `vertices`. Its edges are visited only if its
    bounding box, boxes[p], holds the point.
    """
    found = np.zeros(len(X), np.bool_)
    for i in range(len(X)):
        x = X[i, 0]
        y = X[i, 1]
        for p in range(len(boxes)):
            if found[i] or not (boxes[p, 0] <= x <= boxes[p, 2] and boxes[p, 1] <= y <= boxes[p, 3]):
                continue
            last = starts[p + 1] - 1
            for v in range(starts[p], starts[p + 1]):
                x0 = vertices[last, 0]
                y0 = vertices[last, 1]
                x1 = vertices[v, 0]
                y1 = vertices[v, 1]
                if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
                    found[i] = not found[i]
                last = v
    return found
