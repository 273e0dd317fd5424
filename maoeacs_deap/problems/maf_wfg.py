"""MaF10 to MaF12: WFG1, WFG2 and WFG9 with m - 1 position and 10 distance variables."""

from functools import cached_property

import moocore
import numpy as np

from .._typing import Array, Bound
from .geometry import concave, convex, grid, simplex, unit_simplex
from .maf import MaF


class _WFG(MaF):
    """The base of MaF10 to MaF12, with the WFG suite's ranges of variables and objectives."""

    def bounds(self) -> tuple[Bound, Bound]:
        return 0.0, self.widths

    @cached_property
    def widths(self) -> Array:
        """Return the upper bound of each variable: 2i for variable i = 1, 2, ..."""
        return 2.0 * np.arange(1, self.n_obj + self.distance_variables)

    def scaled(self, h: Array) -> Array:
        """Stretch points of a shape, from 0 to 1, to WFG's ranges: objective j = 1, ..., m by 2j."""
        return 2.0 * np.arange(1, self.n_obj + 1) * h


def _shifted(z: Array) -> Array:
    """Apply WFG's linear shift, s_linear, which moves the optimum to 0.35."""
    return np.abs(z - 0.35) / np.abs(np.floor(0.35 - z) + 0.35)


class MaF10(_WFG):
    """WFG1: a front with convex and concave parts, behind a flat region and a strong bias.

    It has m + 9 variables, and variable i = 1, 2, ... lies in [0, 2i].
    """

    def objectives(self, X: Array) -> Array:
        position, distance = self.split(X / self.widths)
        flat = np.interp(_shifted(distance), [0, 0.75, 0.85, 1], [0, 0.8, 0.8, 1]).round(6)
        weights = self.widths[self.n_obj - 1 :]
        t = (flat**0.02 * weights).sum(axis=1, keepdims=True) / weights.sum()
        return t + self._surface(position**0.02)

    def build_front(self) -> Array:
        m = self.n_obj
        W = simplex(self.n_obj)
        cosines = np.ones((len(W), m - 1))
        for j in range(1, m):
            t = W[:, j] / W[:, 0] * (1 - cosines[:, m - j :]).prod(axis=1)
            cosines[:, m - j - 1] = (t**2 - t + np.sqrt(2 * t)) / (t**2 + 1)
        return self._surface(2 / np.pi * np.arccos(np.clip(cosines, 0, 1)))

    def _surface(self, p: Array) -> Array:
        """Map positions in [0, 1] to WFG1's front: convex, with a mixed shape in the last objective."""
        h = convex(p)
        h[:, -1] = 1 - p[:, 0] - np.cos(10 * np.pi * p[:, 0] + np.pi / 2) / (10 * np.pi)
        return self.scaled(h)


class MaF11(_WFG):
    """WFG2: a disconnected front, with the distance variables linked in pairs.

    It has m + 9 variables, and variable i = 1, 2, ... lies in [0, 2i].
    """

    def objectives(self, X: Array) -> Array:
        position, distance = self.split(X / self.widths)
        shifted = _shifted(distance)
        a = shifted[:, ::2]
        b = shifted[:, 1::2]
        t = ((a + b + 2 * np.abs(a - b)) / 3).mean(axis=1, keepdims=True)
        return t + self._surface(position)

    def build_front(self) -> Array:
        position = grid(self.n_obj)
        position[:, 0] **= 0.5
        F = self._surface(position)
        return F[moocore.is_nondominated(F, keep_weakly=True)]

    def _surface(self, p: Array) -> Array:
        """Map positions in [0, 1] to WFG2's surface: convex, with a disconnected last objective."""
        h = convex(p)
        h[:, -1] = 1 - p[:, 0] * np.cos(5 * np.pi * p[:, 0]) ** 2
        return self.scaled(h)


class MaF12(_WFG):
    """WFG9: a concave front in a landscape that is deceptive, multimodal and not separable.

    It has m + 9 variables, and variable i = 1, 2, ... lies in [0, 2i].
    """

    def objectives(self, X: Array) -> Array:
        position, distance = self.split(self._biased(X / self.widths))
        return self._inseparable(self._multimodal(distance)) + self.scaled(concave(self._deceptive(position)))

    def build_front(self) -> Array:
        return self.scaled(unit_simplex(self.n_obj))

    @staticmethod
    def _biased(z: Array) -> Array:
        """Apply WFG's b_param in place: raise each variable to a power set by the mean of the later ones."""
        later = (np.cumsum(z[:, :0:-1], axis=1) / np.arange(1, z.shape[1]))[:, ::-1]  # the mean of the rest
        a = 0.98 / 49.98
        z[:, :-1] **= 0.02 + 49.98 * (a - (1 - 2 * later) * np.abs(np.floor(0.5 - later) + a))
        return z

    @staticmethod
    def _deceptive(y: Array) -> Array:
        """Apply WFG's deceptive shift, s_decept, which has a narrow global minimum at 0.35."""
        a = 0.35
        b = 0.001
        c = 0.05
        left = np.floor(y - a + b) * (1 - c + (a - b) / b) / (a - b)
        right = np.floor(a + b - y) * (1 - c + (1 - a - b) / b) / (1 - a - b)
        return 1 + (np.abs(y - a) - b) * (left + right + 1 / b)

    @staticmethod
    def _multimodal(y: Array) -> Array:
        """Apply WFG's multimodal shift, s_multi, which has its global minimum at 0.35."""
        v = np.abs(y - 0.35) / (2 * (np.floor(0.35 - y) + 0.35))
        return (1 + np.cos(122 * np.pi * (0.5 - v)) + 380 * v**2) / 97

    @staticmethod
    def _inseparable(d: Array) -> Array:
        """Reduce each row to one value by WFG's non-separable reduction, r_nonsep."""
        count = d.shape[1]
        half = -(-count // 2)
        # Once sorted, the sum of |d_i - d_j| over all pairs is a weighted sum.
        weights = 1 + 2 * (2 * np.arange(count) - count + 1)
        return (np.sort(d, axis=1) * weights).sum(axis=1, keepdims=True) / (half * (1 + 2 * count - 2 * half))
