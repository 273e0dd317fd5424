"""A Gaussian process for one response of a simulator, on inputs in about the unit cube around 0.

The kernel is Matérn 5/2 plus a linear trend and noise, on inputs that are each bent and scaled. With the
logarithm that the response may get, a power law comes out nearly linear. The mean and the signal's variance
have closed forms; `Kernel` names the `settings` that are fitted.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack

from .._jit import compiled
from .._typing import Array

# The normal priors of the settings, as mean and deviation. The median length grows with √D.
LENGTH_PRIOR, BEND_PRIOR = (np.log(0.7), 1.0), (0.0, 0.5)
TREND_PRIOR, NOISE_PRIOR = (0.0, 1.5), (np.log(1e-5), 4.0)
NOISE_BOUNDS = np.log(1e-9), np.log(3.0)
ITERATIONS = 25
FADE = 0.5  # the distance from the cube over which the trend fades
TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))


class Warp(NamedTuple):
    """z = side · log(side · (y − origin)), which tames a long tail on that side; or z = y if `side` is 0."""

    side: float = 0.0
    origin: float = 0.0

    def __call__(self, y: Array) -> Array:
        return self.side * np.log(self.side * (y - self.origin)) if self.side else y

    def inverse(self, z: Array) -> Array:
        return self.origin + self.side * np.exp(np.minimum(self.side * z, 50.0)) if self.side else z

    def log_slope(self, y: Array) -> float:
        """Σ log dz/dy, which makes the likelihoods of different warps comparable."""
        return -float(np.log(self.side * (y - self.origin)).sum()) if self.side else 0.0


class Places(NamedTuple):
    """Inputs as the two parts of the kernel see them."""

    points: Array
    slopes: Array


class Kernel:
    """`settings` are each input's log length, each one's bend, and the log shares of trend and noise."""

    def __init__(self, settings: Array) -> None:
        lengths, bends = settings[:-2].reshape(2, -1)
        self.lengths, self.bends = np.exp(lengths), np.where(np.abs(bends) < 1e-5, 1e-5, bends)
        self.trend, self.noise = np.exp(settings[-2:])

    def points(self, U: Array) -> Array:
        """(1 − exp(−2·bend·u)) / (2·bend·length), which goes on straight outside the cube."""
        inside = np.clip(U, -0.5, 0.5)
        change = np.expm1(-2 * self.bends * inside)
        return ((change + 1) * (U - inside) - change / (2 * self.bends)) / self.lengths

    def by_bend(self, U: Array) -> Array:
        """The derivative of `points`."""
        inside = np.clip(U, -0.5, 0.5)
        change = np.expm1(-2 * self.bends * inside)
        within = (inside * (change + 1) + change / (2 * self.bends)) / self.bends
        return (within - 2 * inside * (change + 1) * (U - inside)) / self.lengths

    def place(self, U: Array) -> Places:
        """The trend fades outside the cube, where it would promise ever better values."""
        points, beyond = self.points(U), np.square(np.maximum(np.abs(U) - 0.5, 0)).sum(axis=1, keepdims=True)
        return Places(points, np.sqrt(self.trend) * np.exp(-np.minimum(beyond / FADE**2, 50)) * points)


def covariances(A: Places, B: Places) -> Array:
    return _matern(_squares(A.points, B.points), 1 / 3) + A.slopes @ B.slopes.T


class GaussianProcess:
    """The posterior for the values y at the rows of U, under the likeliest warp."""

    def __init__(self, U: Array, y: Array, settings: Array) -> None:
        self.kernel = kernel = Kernel(settings)
        self.places = kernel.place(U)
        self.factor = _cholesky(covariances(self.places, self.places), kernel.noise)
        self.warp = _likeliest_warp(self.factor, y) if np.ptp(y) else Warp()
        self.z = self.warp(y)
        self.mean, self.weights, self.variance = _solve(self.factor, self.z)
        self.smoothed = self.warp.inverse(self.z - kernel.noise * self.weights)  # y without its noise

    def predict(self, U: Array) -> Array:
        """The posterior's median at each row."""
        return self.warp.inverse(self.mean + covariances(self.kernel.place(U), self.places) @ self.weights)

    def quantiles(self, U: Array, deviates: Array, measured: bool = False) -> Array:
        """For each row, the values so many standard deviations above the median; `measured` adds noise."""
        centre, deviation = self._posterior(U)
        deviation = np.sqrt(deviation**2 + self.variance * self.kernel.noise) if measured else deviation
        return self.warp.inverse(centre[:, None] + deviation[:, None] * deviates)

    def chance_within(self, U: Array, low: float, up: float) -> Array:
        """The probability that the value at each row lies in this range."""
        centre, deviation = self._posterior(U)

        def deviate(limit: float) -> Array:
            if np.isinf(limit) or (self.warp.side and self.warp.side * (limit - self.warp.origin) <= 0):
                return (limit - self.warp.inverse(centre)) / (np.std(self.smoothed) or 1.0)  # beyond the warp
            return (self.warp(np.array(limit)) - centre) / deviation

        below, above = deviate(low), deviate(up)
        flip = np.where(below > 0, -1.0, 1.0)  # the lower tail keeps its digits
        return np.maximum(flip * (special.ndtr(flip * above) - special.ndtr(flip * below)), 0.0)

    def joint_draws(self, U: Array, count: int, rng: np.random.Generator) -> Array:
        """`count` draws of the values at all rows together, one in each column."""
        places, centre, explained = self._conditioned(U)
        posterior = covariances(places, places) - explained.T @ explained
        deviates = rng.standard_normal((len(U), count // 2))
        errors = np.sqrt(self.variance) * _cholesky(posterior, 1e-12) @ deviates
        return self.warp.inverse(centre[:, None] + np.hstack([errors, -errors]))

    def left_out(self) -> Array:
        """What the model would predict for each of its points without knowing that one."""
        return self.warp.inverse(self.z - self.weights / lapack.dpotri(self.factor, lower=1)[0].diagonal())

    def surprises(self) -> Array:
        """The errors of those predictions, in their own standard deviations."""
        return self.weights / np.sqrt(self.variance * lapack.dpotri(self.factor, lower=1)[0].diagonal())

    def _posterior(self, U: Array) -> tuple[Array, Array]:
        places, centre, explained = self._conditioned(U)
        left = 1 + np.square(places.slopes).sum(axis=1) - np.square(explained).sum(axis=0)
        return centre, np.sqrt(self.variance * np.maximum(left, 1e-14))

    def _conditioned(self, U: Array) -> tuple[Places, Array, Array]:
        """The rows' places, their means, and L⁻¹k, whose square is the variance that the data explain."""
        places = self.kernel.place(U)
        k = covariances(places, self.places)
        return places, self.mean + k @ self.weights, lapack.dtrtrs(self.factor, k.T, lower=1)[0]


def prior(n_inputs: int) -> tuple[Array, Array]:
    """The mean and the deviation of each setting."""
    length = LENGTH_PRIOR[0] + np.log(n_inputs) / 2, LENGTH_PRIOR[1]
    mean, deviation = np.transpose([length] * n_inputs + [BEND_PRIOR] * n_inputs + [TREND_PRIOR, NOISE_PRIOR])
    return mean, deviation


def fit_settings(U: Array, y: Array, start: Array) -> Array:
    """The most probable settings, sought from `start`. The warp and the settings are improved in turn."""
    mean, deviation = prior(U.shape[1])
    bounds = [(-5.0, 5.0)] * (len(mean) - 1) + [tuple((NOISE_BOUNDS - mean[-1]) / deviation[-1])]

    def cost(surprise: Array, z: Array) -> tuple[float, Array]:
        value, gradient = _cost(mean + deviation * surprise, U, z)
        return value + surprise @ surprise / 2, deviation * gradient + surprise

    settings, warp = start, None
    for _ in range(2):
        likeliest = GaussianProcess(U, y, settings).warp
        if likeliest != warp:
            warp = likeliest
            effort = {"maxfun": ITERATIONS, "ftol": 1e-4}
            begin = (settings - mean) / deviation
            found = optimize.minimize(
                cost, begin, (warp(y),), "L-BFGS-B", True, bounds=bounds, options=effort
            )
            settings = mean + deviation * found.x
    return settings


def _cost(settings: Array, U: Array, z: Array) -> tuple[float, Array]:
    """The negative log likelihood n/2 · log σ² + ½ log|K|, and its gradient.

    With W = K⁻¹ − ααᵀ/σ², a setting's derivative is ½ Σ W ∘ ∂K. Two matrix products give that for a move of
    every point in every input, and the lengths and the bends only move the points.
    """
    kernel = Kernel(settings)
    points = kernel.points(U)
    squares = _squares(points, points)
    slope = _matern(squares.copy(), 0.0)
    factor = _cholesky(_matern(squares, 1 / 3) + (kernel.trend * points) @ points.T, kernel.noise)
    _, weights, variance = _solve(factor, z)
    inverse = lapack.dpotri(factor, lower=1)[0]
    W = inverse + inverse.T - np.outer(weights, weights / variance)
    W.flat[:: len(W) + 1] -= inverse.diagonal()
    by_noise, along_trend = kernel.noise * np.trace(W) / 2, kernel.trend * (W @ points)
    W *= slope
    by_point = along_trend + 5 / 3 * (W @ points - W.sum(axis=1)[:, None] * points)
    by_length, by_bend = -(by_point * points).sum(axis=0), (by_point * kernel.by_bend(U)).sum(axis=0)
    cost = len(z) / 2 * np.log(variance) + np.log(factor.diagonal()).sum()
    return float(cost), np.concatenate([by_length, by_bend, [(along_trend * points).sum() / 2, by_noise]])


def _likeliest_warp(factor: Array, y: Array) -> Warp:
    warps = [Warp()]
    for side, end in ((1.0, y.min()), (-1.0, y.max())):
        offsets = np.abs(y - end)
        typical = float(np.median(offsets[offsets > 0]))
        warps += [Warp(side, end - side * share * typical) for share in (3.0, 1.0, 0.3, 0.1)]
    warps = [warp for warp in warps if not warp.side or (warp.side * (y - warp.origin)).min() > 0]
    Z = np.column_stack([warp(y) for warp in warps])
    whitened = lapack.dtrtrs(factor, np.column_stack([np.ones(len(y)), Z - Z.mean(axis=0)]), lower=1)[0]
    ones, whitened = whitened[:, :1] / np.linalg.norm(whitened[:, 0]), whitened[:, 1:]
    squares = np.square(whitened - ones * (ones.T @ whitened)).sum(axis=0) + 1e-300  # n·σ² of each
    return warps[int(np.argmin(len(y) / 2 * np.log(squares) - [warp.log_slope(y) for warp in warps]))]


def _solve(factor: Array, z: Array) -> tuple[float, Array, float]:
    """The likeliest constant mean, α = K⁻¹(z − mean), and the likeliest variance σ²."""
    centre = z.mean()
    of_z, of_ones = lapack.dpotrs(factor, np.column_stack([z - centre, np.ones(len(z))]), lower=1)[0].T
    shift = of_z.sum() / of_ones.sum()
    weights = of_z - shift * of_ones
    return centre + shift, weights, max(float((z - centre - shift) @ weights) / len(z), 1e-200)


def _cholesky(K: Array, noise: float) -> Array:
    """The lower factor of K + noise · I, with more noise if rounding calls for it. K is changed."""
    diagonal = K.diagonal().copy()
    while True:
        K.flat[:: len(K) + 1] = diagonal + noise
        factor, failed = lapack.dpotrf(K.T, lower=1)
        if not failed:
            return factor
        noise *= 10


def _squares(A: Array, B: Array) -> Array:
    """r² = 5·‖a − b‖² for each pair. The trick: ‖a‖² + ‖b‖² − 2a·b is one matrix product."""
    left, right = np.ones((len(A), A.shape[1] + 2)), np.full((len(B), B.shape[1] + 2), 5.0)
    left[:, :-2], left[:, -2] = A, np.einsum("ij,ij->i", A, A)
    right[:, :-2], right[:, -1] = -10 * B, 5 * np.einsum("ij,ij->i", B, B)
    return left @ right.T


@compiled
def _matern(squares: Array, curve: float) -> Array:
    """(1 + r + curve·r²) · exp(−r), written over r². The kernel has a `curve` of 1/3.

    The trick: exp(−r) = exp(−r/64)^64, where 12 terms of Taylor's series are off by under 1e-15 and,
    unlike a call of `exp`, vectorise.
    """
    flat = squares.reshape(-1)
    for i in range(len(flat)):
        r = np.sqrt(min(abs(flat[i]), 1600.0))
        decay = 0.0
        for coefficient in TAYLOR:
            decay = decay * (r * (-1 / 64)) + coefficient
        for _ in range(6):
            decay *= decay
        flat[i] = (1 + r * (1 + r * curve)) * decay
    return squares
