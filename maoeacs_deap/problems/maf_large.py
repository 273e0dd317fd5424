"""MaF14 and MaF15: large-scale problems with about 21 variables per objective."""

from functools import cached_property

import numpy as np

from .._jit import compiled
from .._typing import Array, Bound
from .geometry import linear, simplex, sphere, unit_simplex
from .maf import MaF

RASTRIGIN, ROSENBROCK, GRIEWANK, SPHERE = range(4)  # codes of the landscapes, for the compiled loop


class _LargeScale(MaF):
    """The base of MaF14 and MaF15, in which each objective has its own group of distance variables."""

    landscapes: tuple[int, int]  # of the odd and the even objectives

    @cached_property
    def part_sizes(self) -> Array:
        """Return, for each objective, the size of each of its two equal parts of the distance variables.

        The sizes are in proportion to successive values of a logistic map.
        """
        chaos = [3.8 * 0.1 * 0.9]
        while len(chaos) < self.n_obj:
            chaos.append(3.8 * chaos[-1] * (1 - chaos[-1]))
        return np.ceil(np.round(20 * self.n_obj * np.array(chaos) / sum(chaos)) / 2).astype(np.int64)

    def bounds(self) -> tuple[Bound, Bound]:
        return 0.0, [1.0] * (self.n_obj - 1) + [10.0] * int(2 * self.part_sizes.sum())

    @cached_property
    def shares(self) -> Array:
        """Return i/D for each variable i = 1, ..., D, from which the linkage factors are computed."""
        return np.arange(1, self.n_var + 1) / self.n_var

    def distances(self, X: Array, linkage: Array) -> Array:
        """Return each design's distance from the front, with one column per objective.

        The landscape functions are applied to the linked variables linkage_i·x_i - 10·x_1.
        """
        return _group_means(X, linkage, self.part_sizes, *self.landscapes)


class MaF14(_LargeScale):
    """A large-scale problem with a linear front.

    It has m - 1 position variables in [0, 1], and about 20m distance variables in [0, 10]. Their landscape
    is Rastrigin's function for the odd objectives and Rosenbrock's for the even ones.
    """

    landscapes = RASTRIGIN, ROSENBROCK

    def objectives(self, X: Array) -> Array:
        return (1 + self.distances(X, 1 + self.shares)) * linear(self.split(X)[0])

    def build_front(self) -> Array:
        return simplex(self.n_obj)


class MaF15(_LargeScale):
    """A large-scale problem whose front is an inverted sphere.

    It has m - 1 position variables in [0, 1], and about 20m distance variables in [0, 10]. Their landscapes
    are Griewank's function and the sphere function in turn, and neighbouring objectives share variables.
    """

    landscapes = GRIEWANK, SPHERE

    def objectives(self, X: Array) -> Array:
        g = self.distances(X, 1 + np.cos(np.pi / 2 * self.shares))
        g[:, :-1] += g[:, 1:]
        return (1 + g) * (1 - sphere(self.split(X)[0]))

    def build_front(self) -> Array:
        return 1 - unit_simplex(self.n_obj)


@compiled
def _cos_turns(t: float) -> float:
    """Return cos(2πt), to within 1e-15.

    It is rewritten as the sine of an angle within ±π/2, and summed as a Taylor series of fixed length. That
    needs no branch or call, so the compiler can vectorise the caller's loop, as it cannot with libm's cosine.
    """
    x = 2 * np.pi * (0.25 - abs(t - np.rint(t)))  # cos(2πt) = sin(x), with |x| <= π/2
    s = x * x
    series = 1.0
    for n in range(20, 0, -2):
        series = 1.0 - series * s * (1.0 / (n * (n + 1)))
    return x * series


@compiled
def _group_means(X: Array, linkage: Array, sizes: Array, odd: int, even: int) -> Array:
    """Return G_j = (L(first part of y) + L(second part of y)) / (2·sizes_j) for each row and objective j.

    Here y_i = linkage_i·x_i - 10·x_1 over the distance variables, of which objective j has two consecutive
    parts of sizes_j each. L is the landscape `odd` for j = 1, 3, ... and `even` for j = 2, 4, ...:

        Rastrigin    Σ (y_i² + 10·(1 - cos(2π·y_i)))
        Rosenbrock   Σ (100·(y_i² - y_(i+1))² + (y_i - 1)²)
        Griewank     Σ y_i² / 4000 + 1 - Π cos(y_i / √i), with i counted from 1 within the part
        sphere       Σ y_i²

    The cosines are the costly part, so one loop without branches computes all those of a row, and the
    compiler vectorises it. The sums use unsigned indices, which spare Numba's test for negative ones.
    """
    m = len(sizes)
    count = X.shape[1] - len(sizes) + 1
    turns = np.empty(count)  # a variable times this is the argument of its cosine, in whole turns
    start = 0
    for part in range(2 * m):
        for place in range(sizes[part // 2]):
            turns[start] = 1 / (2 * np.pi * np.sqrt(place + 1.0)) if odd == GRIEWANK else 1.0
            start += 1
    G = np.zeros((len(X), m))
    y = np.empty(count)
    cosine = np.empty(count)
    for row in range(len(X)):
        x = X[row, m - 1 :]
        weight = linkage[m - 1 :]
        shift = 10 * X[row, 0]
        for i in range(count):
            y[i] = weight[i] * x[i] - shift
            cosine[i] = _cos_turns(y[i] * turns[i])
        stop = np.uint64(0)
        for part in range(2 * m):
            j = part // 2
            landscape = even if j % 2 else odd
            first = stop
            stop = stop + np.uint64(sizes[j])
            total = 0.0
            product = 1.0
            if landscape == RASTRIGIN:
                for i in range(first, stop):
                    total += y[i] * y[i] + 10 * (1 - cosine[i])
            elif landscape == ROSENBROCK:
                for i in range(first + np.uint64(1), stop):
                    before = y[i - np.uint64(1)]
                    total += 100 * (before * before - y[i]) ** 2 + (before - 1) ** 2
            else:
                for i in range(first, stop):
                    total += y[i] * y[i]
                    product *= cosine[i]
            G[row, j] += total / 4000 + (1 - product) if landscape == GRIEWANK else total
        for j in range(m):
            G[row, j] /= 2 * sizes[j]
    return G
