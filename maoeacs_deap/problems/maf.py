"""The base of the MaF suite, and its members that derive from DTLZ (1 to 7) and PF7 (13).

Cheng et al., "A benchmark test suite for evolutionary many-objective optimization", Complex &
Intelligent Systems 3(1), 2017, as defined for the CEC 2017 competition.
"""

import numpy as np

from .. import _checks as check
from .._typing import Array, Bound
from ..domain.problem import Problem
from .geometry import grid, linear, shape, simplex, sphere, unit_simplex

MAX_OBJECTIVES = 50
_FRONTS: dict[tuple[type, int], Array] = {}  # a cache of reference fronts, by class and number of objectives


class MaF(Problem):
    """The base class of MaF1 to MaF15, in which every objective is minimised.

    In most of them the first m - 1 variables give a design's position along the front, and the others its
    distance from the front. A subclass implements `objectives` and `build_front`.

    Parameters
    ----------
    n_obj
        The number of objectives m, from `least_objectives` to 50.

    Attributes
    ----------
    least_objectives : int
        The smallest m for which the problem is defined.
    distance_variables : int
        The number of distance variables, unless the subclass has its own `bounds`.

    Examples
    --------
    >>> problem = MaF1(n_obj=3)
    >>> problem.evaluate([0.5] * problem.n_var).tolist()
    [[0.75, 0.75, 0.5]]
    >>> problem.front().shape
    (9870, 3)
    """

    least_objectives = 2
    distance_variables = 10

    def __init__(self, n_obj: int) -> None:
        name = type(self).__name__
        self.n_obj = check.integer(f"n_obj of {name}", n_obj, self.least_objectives, MAX_OBJECTIVES)
        super().__init__(name, *self.bounds(), weights=(-1.0,) * self.n_obj)

    def bounds(self) -> tuple[Bound, Bound]:
        """Return `low` and `up` for this number of objectives, each as one number or one per variable."""
        return 0.0, np.ones(self.n_obj - 1 + self.distance_variables)

    def split(self, X: Array) -> tuple[Array, Array]:
        """Return views of the position variables, the first m - 1 columns, and of the distance variables."""
        return X[:, : self.n_obj - 1], X[:, self.n_obj - 1 :]

    def build_front(self) -> Array:
        """Compute the reference front, of nominally 10,000 rows. Callers use `front`, which caches it."""
        raise NotImplementedError

    def front(self) -> Array:
        key = type(self), self.n_obj
        if key not in _FRONTS:
            _FRONTS[key] = self.build_front()
        return _FRONTS[key].copy()


def _g_sphere(distance: Array) -> Array:
    """Return DTLZ2's distance function g, the sum of (x - 0.5)² over each row, as a column."""
    return np.square(distance - 0.5).sum(axis=1, keepdims=True)


def _g_rastrigin(distance: Array) -> Array:
    """Return DTLZ3's multimodal distance function g, a form of Rastrigin's function, as a column."""
    offset = distance - 0.5
    waves = (offset**2 - np.cos(20 * np.pi * offset)).sum(axis=1, keepdims=True)
    return 100 * (distance.shape[1] + waves)


def _powers_of_two(m: int) -> Array:
    """Return 2, 4, ..., 2^m, the factors by which MaF4 and MaF5 scale their objectives."""
    return 2.0 ** np.arange(1, m + 1)


class MaF1(MaF):
    """An inverted linear front, from DTLZ1.

    It has m + 9 variables in [0, 1]. On the front the objectives sum to m - 1.
    """

    def objectives(self, X: Array) -> Array:
        position, distance = self.split(X)
        return (1 + _g_sphere(distance)) * (1 - linear(position))

    def build_front(self) -> Array:
        return 1 - simplex(self.n_obj)


class MaF2(MaF):
    """A patch of the unit sphere, from DTLZ2.

    It has m + 9 variables in [0, 1]. The ten distance variables are shared out among the objectives.
    """

    def objectives(self, X: Array) -> Array:
        m = self.n_obj
        position, distance = self.split(X / 2 + 0.25)
        size = self.distance_variables // m
        squares = np.square(distance - 0.5)
        g = np.empty((len(X), m))
        g[:, :-1] = squares[:, : size * (m - 1)].reshape(len(X), m - 1, size).sum(axis=2)
        g[:, -1] = squares[:, size * (m - 1) :].sum(axis=1)
        return (1 + g) * sphere(position)

    def build_front(self) -> Array:
        lengths = np.sqrt(np.cumsum(simplex(self.n_obj) ** 2, axis=1))
        cosines = (lengths[:, :-1] / lengths[:, 1:])[:, ::-1]
        least = np.cos(3 * np.pi / 8)
        most = np.cos(np.pi / 8)
        if self.n_obj <= 5:
            cosines = cosines[((cosines >= least) & (cosines <= most)).all(axis=1)]
        else:
            cosines = least + cosines * (most - least)
        return shape(cosines, np.sqrt(1 - cosines**2))


class MaF3(MaF):
    """A convex front behind many local ones, from DTLZ3.

    It has m + 9 variables in [0, 1].
    """

    def objectives(self, X: Array) -> Array:
        position, distance = self.split(X)
        F = np.square((1 + _g_rastrigin(distance)) * sphere(position))
        F[:, :-1] **= 2
        return F

    def build_front(self) -> Array:
        W = simplex(self.n_obj)
        total = W[:, :-1].sum(axis=1, keepdims=True) + W[:, -1:] ** 2
        return np.hstack([(W[:, :-1] / total) ** 2, W[:, -1:] ** 2 / total])


class MaF4(MaF):
    """An inverted, badly scaled sphere behind many local fronts, from DTLZ3.

    It has m + 9 variables in [0, 1]. On the front, objective j = 1, ..., m ranges from 0 to 2^j.
    """

    def objectives(self, X: Array) -> Array:
        position, distance = self.split(X)
        return _powers_of_two(self.n_obj) * (1 + _g_rastrigin(distance)) * (1 - sphere(position))

    def build_front(self) -> Array:
        return _powers_of_two(self.n_obj) * (1 - unit_simplex(self.n_obj))


class MaF5(MaF):
    """A badly scaled sphere, from DTLZ4. Most designs map to a small part of it.

    It has m + 9 variables in [0, 1]. On the front, objective j = 1, ..., m ranges from 0 to 2^(m-j+1).
    """

    def objectives(self, X: Array) -> Array:
        position, distance = self.split(X)
        return _powers_of_two(self.n_obj)[::-1] * (1 + _g_sphere(distance)) * sphere(position**100)

    def build_front(self) -> Array:
        return _powers_of_two(self.n_obj)[::-1] * unit_simplex(self.n_obj)


class MaF6(MaF):
    """A degenerate front, from DTLZ5: one arc, whatever the number of objectives.

    It has m + 9 variables in [0, 1].
    """

    def objectives(self, X: Array) -> Array:
        position, distance = self.split(X)
        g = _g_sphere(distance)
        angles = (1 + 2 * g * position) / (2 + 2 * g)
        angles[:, 0] = position[:, 0]
        return (1 + 100 * g) * sphere(angles)

    def build_front(self) -> Array:
        m = self.n_obj
        arc = unit_simplex(2)
        halvings = m - np.maximum(np.arange(1, m), 2)
        return np.hstack([arc[:, :1] / np.sqrt(2) ** halvings, arc[:, 1:]])


class MaF7(MaF):
    """A disconnected front in 2^(m-1) pieces, from DTLZ7.

    It has m + 19 variables in [0, 1].
    """

    distance_variables = 20

    def objectives(self, X: Array) -> Array:
        position, distance = self.split(X)
        return self._with_last(position, 2 + 9 * distance.mean(axis=1))

    def build_front(self) -> Array:
        first_end = 0.251412
        second_start = 0.631627
        second_end = 0.859401
        along = grid(self.n_obj) * (first_end + second_end - second_start)
        return self._with_last(np.where(along <= first_end, along, along - first_end + second_start), 2.0)

    def _with_last(self, position: Array, g: Array | float) -> Array:
        """Return the objectives: the position variables, and a last one computed from them and from g."""
        last = g * self.n_obj - (position * (1 + np.sin(3 * np.pi * position))).sum(axis=1)
        return np.column_stack([position, last])


class MaF13(MaF):
    """A degenerate front: a three-objective sphere with linked variables.

    It has five variables, two in [0, 1] and three in [-2, 2]. The objectives after the third are all equal.
    It needs at least three objectives.
    """

    least_objectives = 3

    def bounds(self) -> tuple[Bound, Bound]:
        return [0, 0, -2, -2, -2], [1, 1, 2, 2, 2]

    def objectives(self, X: Array) -> Array:
        y = X[:, 2:] - 2 * X[:, 1:2] * np.sin(2 * np.pi * X[:, :1] + np.arange(3, 6) * np.pi / 5)
        squares = np.square(y)  # of y_3, y_4 and y_5
        first = sphere(X[:, :2])[:, ::-1] + 2 * squares[:, [1, 2, 0]]
        return self._extended(first, squares[:, 1] + squares[:, 2])

    def build_front(self) -> Array:
        return self._extended(unit_simplex(3), 0.0)

    def _extended(self, first: Array, g: Array | float) -> Array:
        """Return all m objectives from the `first` three. The others all equal f1² + f2¹⁰ + f3¹⁰ + g."""
        F = np.empty((len(first), self.n_obj))
        F[:, :3] = first
        F[:, 3:] = (F[:, 0] ** 2 + F[:, 1] ** 10 + F[:, 2] ** 10 + g)[:, None]
        return F
