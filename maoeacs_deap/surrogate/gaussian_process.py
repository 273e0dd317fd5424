"""A Gaussian process for one response of a simulator, on inputs in about the unit cube.

The kernel is Matérn 5/2 with one length per input, plus noise. The mean and the signal's variance have
closed forms, so the `settings` to fit are the logarithms of the lengths and of the noise's share.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack

from .._jit import compiled
from .._typing import Array

LENGTH_SPREAD = 1.5  # of the log-normal prior on a length, whose median grows with √D
NOISE_PRIOR = np.log(1e-5), 4.0
NOISE_BOUNDS = np.log(1e-9), np.log(3.0)
ITERATIONS = 25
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


class GaussianProcess:
    """The posterior for the values y at the rows of U, under the likeliest warp."""

    def __init__(self, U: Array, y: Array, settings: Array) -> None:
        self.lengths, noise = np.exp(settings[:-1]), float(np.exp(settings[-1]))
        self.points = _as_columns(U / self.lengths)
        self.factor = _cholesky(self._covariances(U), noise)
        self.warp = _likeliest_warp(self.factor, y) if np.ptp(y) else Warp()
        self.z = self.warp(y)
        self.mean, self.weights, self.variance = _solve(self.factor, self.z)
        self.smoothed = self.warp.inverse(self.z - noise * self.weights)  # y without its noise

    def predict(self, U: Array) -> Array:
        """The posterior's median at each row."""
        return self.warp.inverse(self.mean + self._covariances(U) @ self.weights)

    def quantiles(self, U: Array, deviates: Array) -> Array:
        """For each row, the values that lie these many standard deviations above the median."""
        centre, deviation = self._posterior(U)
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
        covariances = self._covariances(U)
        explained = lapack.dtrtrs(self.factor, covariances.T, lower=1)[0]
        points = U / self.lengths
        posterior = _matern(_squares(points, _as_columns(points)), 1 / 3) - explained.T @ explained
        deviates = rng.standard_normal((len(U), count // 2))
        errors = np.sqrt(self.variance) * _root(posterior) @ deviates
        return self.warp.inverse(
            (self.mean + covariances @ self.weights)[:, None] + np.hstack([errors, -errors])
        )

    def left_out(self) -> Array:
        """What the model would predict for each of its points without knowing that one."""
        return self.warp.inverse(self.z - self.weights / lapack.dpotri(self.factor, lower=1)[0].diagonal())

    def _posterior(self, U: Array) -> tuple[Array, Array]:
        covariances = self._covariances(U)
        explained = np.square(lapack.dtrtrs(self.factor, covariances.T, lower=1)[0]).sum(axis=0)
        return self.mean + covariances @ self.weights, np.sqrt(
            self.variance * np.maximum(1 - explained, 1e-14)
        )

    def _covariances(self, U: Array) -> Array:
        return _matern(_squares(U / self.lengths, self.points), 1 / 3)


def prior_settings(n_inputs: int) -> Array:
    return np.append(np.full(n_inputs, np.log(0.7 * np.sqrt(n_inputs))), NOISE_PRIOR[0])


def fit_settings(U: Array, y: Array, start: Array) -> Array:
    """The most probable settings, sought from `start`. The warp and the settings are improved in turn."""
    prior = prior_settings(U.shape[1])
    bounds = [(centre - 4.5, centre + 5.0) for centre in prior[:-1]] + [NOISE_BOUNDS]
    settings, warp = start, None
    for _ in range(2):
        likeliest = GaussianProcess(U, y, settings).warp
        if likeliest != warp:
            warp = likeliest
            effort = {"maxfun": ITERATIONS, "ftol": 1e-4}
            arguments = U, warp(y), prior
            found = optimize.minimize(
                _cost, settings, arguments, "L-BFGS-B", True, bounds=bounds, options=effort
            )
            settings = found.x
    return settings


def _cost(settings: Array, U: Array, z: Array, prior: Array) -> tuple[float, Array]:
    """The negative log posterior n/2 · log σ² + ½ log|K| + the prior's term, and its gradient.

    With W = K⁻¹ − ααᵀ/σ², a setting's derivative is ½ Σ W ∘ ∂K. For a length, ∂K is a function of the
    distance times the squared difference in that input, so one matrix product gives them all.
    """
    points, noise = U / np.exp(settings[:-1]), np.exp(settings[-1])
    squares = _squares(points, _as_columns(points))
    slope = _matern(squares.copy(), 0.0)
    factor = _cholesky(_matern(squares, 1 / 3), noise)
    _, weights, variance = _solve(factor, z)
    inverse = lapack.dpotri(factor, lower=1)[0]
    W = inverse + inverse.T - np.outer(weights, weights / variance)
    W.flat[:: len(W) + 1] -= inverse.diagonal()
    by_noise = 0.5 * noise * np.trace(W)
    W *= slope
    by_length = 5 / 3 * (W.sum(axis=1) @ np.square(points) - np.einsum("ij,ij->j", W @ points, points))
    spread = np.append(np.full(U.shape[1], LENGTH_SPREAD), NOISE_PRIOR[1])
    surprise = (settings - prior) / spread
    cost = len(z) / 2 * np.log(variance) + np.log(factor.diagonal()).sum() + surprise @ surprise / 2
    return float(cost), np.append(by_length, by_noise) + surprise / spread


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
    while True:
        K.flat[:: len(K) + 1] = 1 + noise
        factor, failed = lapack.dpotrf(K.T, lower=1)
        if not failed:
            return factor
        noise *= 10


def _root(covariance: Array) -> Array:
    """A lower factor of a matrix that rounding may have left slightly indefinite."""
    jitter = 1e-12
    while True:
        factor, failed = lapack.dpotrf(covariance + jitter * np.eye(len(covariance)), lower=1)
        if not failed:
            return factor
        jitter *= 10


def _as_columns(B: Array) -> Array:
    """Points in the form that `_squares` multiplies by."""
    return np.vstack([-10 * B.T, np.full(len(B), 5.0), 5 * np.square(B).sum(axis=1)])


def _squares(A: Array, columns: Array) -> Array:
    """r² = 5·‖a − b‖² for each pair. The trick: ‖a‖² + ‖b‖² − 2a·b is one matrix product."""
    return np.column_stack([A, np.square(A).sum(axis=1), np.ones(len(A))]) @ columns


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
