"""A Gaussian process for one output of a simulator, on inputs that lie roughly in the cube [−0.5, 0.5]^D.

The kernel is Matérn 5/2, plus a finer copy of that for the ripples of a rugged output, plus a linear trend
and noise. Each input has a length scale and an exponential warp, its "bend". With the logarithmic warp that
the output may get, a power law comes out nearly linear. The constant mean and the signal variance have closed
forms. The other hyperparameters are fitted, and are passed around as one vector, `settings`, which `Kernel`
describes.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack

from .._jit import compiled
from .._typing import Array

# The hyperparameters' priors, as mean and standard deviation. The median length scale grows with √D.
LENGTH_PRIOR = (np.log(0.7), 0.55)
BEND_PRIOR = (0.0, 0.5)
RIPPLE_PRIOR = (-4.0, 2.5)
TREND_PRIOR = (1.0, 1.5)
NOISE_PRIOR = (np.log(1e-5), 4.0)
# The log lengths also share one deviation, so that a rugged output pays only once for making them all short.
SHARED_DEVIATION = 0.7
FREEDOM = 4.0  # their prior is Student's t with so many degrees of freedom, as some inputs hardly matter
GUIDE_VARIANCE = 10.0  # of the slope in an estimate, over the signal variance: the data soon decide
GUIDED_TREND = -1.5  # replaces the mean of `TREND_PRIOR` where an estimate supplies the trend
LONG_TAIL = 1.0  # the gain in log likelihood per value from which an estimate is warped
FINER = 7.0  # the ripples' lengths are so many times shorter
NOISE_BOUNDS = np.log(1e-9), np.log(3.0)  # of the log of the noise variance over the signal variance
ITERATIONS = 25  # L-BFGS-B's limit on evaluations of the likelihood
REACH = 0.5  # the distance from the cube over which the trend levels off
TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))  # of exp, the highest power first


class Warp(NamedTuple):
    """A transformation of the output, z = side · log(side · (y − origin)), that shortens a long tail.

    `side` is 1 for a tail of high values and −1 for one of low values. If it is 0, z = y.
    """

    side: float = 0.0
    origin: float = 0.0

    def __call__(self, y: Array) -> Array:
        return self.side * np.log(self.side * (y - self.origin)) if self.side else y

    def inverse(self, z: Array) -> Array:
        return self.origin + self.side * np.exp(np.minimum(self.side * z, 50.0)) if self.side else z

    def log_slope(self, y: Array) -> float:
        """Return Σ log dz/dy, the log Jacobian that makes the likelihoods of different warps comparable."""
        return -float(np.log(self.side * (y - self.origin)).sum()) if self.side else 0.0


class Features(NamedTuple):
    """Transformed inputs: `points` for the kernel's Matérn parts, and `slopes` for its linear trend."""

    points: Array
    slopes: Array


class Kernel:
    """The kernel's hyperparameters, and the transformation of the inputs that they define.

    `settings` holds each input's log length scale, then each input's bend, and then the logs of the ripples',
    the trend's and the noise's variance, all relative to the signal variance.

    The inputs are the first columns of U. If a `guide` is given, that column of U is one more, the last: an
    estimate of the output. It also gets a slope of its own.
    """

    def __init__(self, settings: Array, guide: int | None = None) -> None:
        lengths, bends = settings[:-3].reshape(2, -1)
        self.lengths = np.exp(lengths)
        self.bends = np.where(np.abs(bends) < 1e-5, 1e-5, bends)
        self.ripples, self.trend, self.noise = np.exp(settings[-3:])
        self.guide = guide
        count = len(self.lengths)
        self.columns = slice(count) if guide is None else np.append(np.arange(count - 1), guide)

    def points(self, U: Array) -> Array:
        """Return the inputs U, warped and divided by their length scales.

        Inside the cube, u becomes (1 − exp(−2·bend·u)) / (2·bend·length). Outside, that continues linearly.
        """
        return _warped(np.ascontiguousarray(U), self.bends, self.lengths)[0]

    def by_bend(self, U: Array) -> Array:
        """Return the derivative of `points(U)` with respect to each input's bend."""
        inside = np.clip(U, -0.5, 0.5)
        change = np.expm1(-2 * self.bends * inside)
        within = (inside * (change + 1) + change / (2 * self.bends)) / self.bends
        return (within - 2 * inside * (change + 1) * (U - inside)) / self.lengths

    def place(self, U: Array) -> Features:
        """Return the features of the inputs U for both parts of the kernel.

        The trend levels off outside the cube, where it would otherwise predict ever better values.
        """
        U = np.ascontiguousarray(U[:, self.columns])
        points, level = _warped(U, self.bends, self.lengths)
        slopes = math.sqrt(self.trend) * level
        if self.guide is not None:
            slopes = np.hstack([slopes, np.sqrt(GUIDE_VARIANCE) * U[:, -1:]])
        return Features(points, slopes)

    def covariances(self, A: Features, B: Features) -> Array:
        """Return the noise-free prior covariance of each row of A with each of B, in signal variances."""
        return _matern(_squares(A.points, B.points), 1 / 3, 1.0, self.ripples) + A.slopes @ B.slopes.T


class GaussianProcess:
    """The posterior given the values y at the rows of U, for fixed hyperparameters `settings`.

    It models y under the output warp with the highest likelihood. Predictions are in the units of y.
    """

    def __init__(self, U: Array, y: Array, settings: Array, guide: int | None = None) -> None:
        self.kernel = kernel = Kernel(settings, guide)
        self.places = kernel.place(U)
        self.factor = _cholesky(kernel.covariances(self.places, self.places), kernel.noise)
        self.warp = _likeliest_warp(self.factor, y) if np.ptp(y) else Warp()
        self.z = self.warp(y)
        (self.mean,), weights, (self.variance,) = solve_columns(self.factor, self.z[:, None])
        self.weights = weights[:, 0]
        self.smoothed = self.warp.inverse(self.z - kernel.noise * self.weights)  # y without its noise

    def predict(self, U: Array) -> Array:
        """Return the posterior median at each row of U."""
        k = self.kernel.covariances(self.kernel.place(U), self.places)
        return self.warp.inverse(self.mean + k @ self.weights)

    def quantiles(self, U: Array, deviates: Array, measured: bool = False) -> Array:
        """Return posterior quantiles, with a row for each row of U and a column for each of the `deviates`.

        A deviate is a number of standard deviations above the median, on the warped scale. With `measured`,
        the standard deviation includes the noise of a measurement.
        """
        centre, deviation = self._posterior(U)
        deviation = np.sqrt(deviation**2 + self.variance * self.kernel.noise) if measured else deviation
        return self.warp.inverse(centre[:, None] + deviation[:, None] * deviates)

    def chance_within(self, U: Array, low: float, up: float) -> Array:
        """Return, for each row of U, the probability that the output lies between `low` and `up`."""
        centre, deviation = self._posterior(U)

        def deviate(limit: float) -> Array:
            if np.isinf(limit) or (self.warp.side and self.warp.side * (limit - self.warp.origin) <= 0):
                return (limit - self.warp.inverse(centre)) / (np.std(self.smoothed) or 1.0)  # beyond the warp
            return (self.warp(np.array(limit)) - centre) / deviation

        below = deviate(low)
        above = deviate(up)
        flip = np.where(below > 0, -1.0, 1.0)  # the lower tail keeps its digits
        return np.maximum(flip * (special.ndtr(flip * above) - special.ndtr(flip * below)), 0.0)

    def joint_draws(self, U: Array, count: int, rng: np.random.Generator) -> Array:
        """Return `count` draws from the joint posterior at the rows of U, one in each column.

        The draws come in antithetic pairs, so `count` must be even.
        """
        places, centre, explained = self._conditioned(U)
        posterior = self.kernel.covariances(places, places) - explained.T @ explained
        deviates = rng.standard_normal((len(U), count // 2))
        errors = np.sqrt(self.variance) * _cholesky(posterior, 1e-12) @ deviates
        return self.warp.inverse(centre[:, None] + np.hstack([errors, -errors]))

    def left_out(self) -> Array:
        """Return the leave-one-out prediction for each training point."""
        return self.warp.inverse(self.z - self.weights / lapack.dpotri(self.factor, lower=1)[0].diagonal())

    def surprises(self) -> Array:
        """Return each training point's leave-one-out residual, in units of its standard deviation."""
        return self.weights / np.sqrt(self.variance * lapack.dpotri(self.factor, lower=1)[0].diagonal())

    def _posterior(self, U: Array) -> tuple[Array, Array]:
        """Return the posterior mean and standard deviation at each row of U, on the warped scale."""
        places, centre, explained = self._conditioned(U)
        left = (
            1 + self.kernel.ripples + np.square(places.slopes).sum(axis=1) - np.square(explained).sum(axis=0)
        )
        return centre, np.sqrt(self.variance * np.maximum(left, 1e-14))

    def _conditioned(self, U: Array) -> tuple[Features, Array, Array]:
        """Return the features of the rows of U, their posterior means on the warped scale, and L⁻¹k.

        L is the Cholesky factor of the training covariances, and k holds the covariances with the training
        points. The squares of a column of L⁻¹k add up to the variance that the data explain at that row.
        """
        places = self.kernel.place(U)
        k = self.kernel.covariances(places, self.places)
        return places, self.mean + k @ self.weights, lapack.dtrtrs(self.factor, k.T, lower=1)[0]


class SharedProcess:
    """The posteriors of the columns of Z, which share one kernel, and so one Cholesky factor."""

    def __init__(self, U: Array, Z: Array, settings: Array) -> None:
        self.kernel = kernel = Kernel(settings)
        self.places = kernel.place(U)
        self.factor = _cholesky(kernel.covariances(self.places, self.places), kernel.noise)
        self.means, self.weights, _ = solve_columns(self.factor, Z)
        self._precisions = lapack.dpotri(self.factor, lower=1)[0].diagonal()[:, None]
        self.left_out = Z - self.weights / self._precisions

    @cached_property
    def surprises(self) -> Array:
        """Each training row's leave-one-out residuals, over the `spread` that it then had."""
        return self.weights / np.sqrt(self._precisions)

    def predict(self, U: Array) -> Array:
        return self.means + self.kernel.covariances(self.kernel.place(U), self.places) @ self.weights

    def spread(self, U: Array) -> Array:
        """Return the posterior deviation at each row of U, as a factor on that of the `surprises`."""
        places = self.kernel.place(U)
        explained = lapack.dtrtrs(self.factor, self.kernel.covariances(places, self.places).T, lower=1)[0]
        prior_variance = 1 + self.kernel.ripples + np.square(places.slopes).sum(axis=1)
        return np.sqrt(np.maximum(prior_variance - np.square(explained).sum(axis=0), 1e-14))


def prior(n_inputs: int, noise: tuple[float, float] = NOISE_PRIOR) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of each hyperparameter's normal prior."""
    length = LENGTH_PRIOR[0] + np.log(n_inputs) / 2, LENGTH_PRIOR[1]
    mean, deviation = np.transpose(
        [length] * n_inputs + [BEND_PRIOR] * n_inputs + [RIPPLE_PRIOR, TREND_PRIOR, noise]
    )
    return mean, deviation


def fit_settings(
    U: Array, y: Array, start: Array, noise: tuple[float, float] = NOISE_PRIOR, guide: int | None = None
) -> Array:
    """Return the maximum a posteriori hyperparameters for the values y at the rows of U.

    The search begins at `start`. The output warp and the hyperparameters are improved in turn.
    """
    settings = start
    warp = None
    for _ in range(2):
        likeliest = GaussianProcess(U, y, settings, guide).warp
        if likeliest != warp:
            warp = likeliest
            settings = fit_to_columns(U, warp(y)[:, None], settings, noise, guide)
    return settings


def fit_to_columns(
    U: Array,
    Z: Array,
    start: Array,
    noise: tuple[float, float] = NOISE_PRIOR,
    guide: int | None = None,
    weight: float = 1.0,
) -> Array:
    """Return the maximum a posteriori hyperparameters of one kernel for all columns of Z.

    Together, the columns count as much against the prior as `weight` independent ones would.
    """
    inputs = U[:, Kernel(start, guide).columns]
    mean, deviation = prior(inputs.shape[1], noise)
    if guide is not None:
        mean[-2] = GUIDED_TREND
    is_length = np.arange(len(mean)) < inputs.shape[1]
    bounds = [(-5.0, 10.0 if one else 5.0) for one in is_length[:-1]]
    bounds.append(tuple((NOISE_BOUNDS - mean[-1]) / deviation[-1]))

    # The square root of the prior's covariance matrix.
    root = np.diag(deviation)
    n_inputs = inputs.shape[1]
    root[:n_inputs, :n_inputs] += (
        np.hypot(deviation[0], np.sqrt(n_inputs) * SHARED_DEVIATION) - deviation[0]
    ) / n_inputs

    def cost(standardised: Array) -> tuple[float, Array]:
        value, gradient = _cost(mean + root @ standardised, inputs, Z, guide is not None)
        squares = np.square(standardised)
        penalty = np.where(is_length, (FREEDOM + 1) * np.log1p(squares / FREEDOM), squares).sum() / 2
        pull = standardised * np.where(is_length, (FREEDOM + 1) / (FREEDOM + squares), 1.0)
        return weight * value + penalty, weight * root @ gradient + pull

    effort = {"maxfun": ITERATIONS, "ftol": 1e-4}
    begin = np.linalg.solve(root, start - mean)
    found = optimize.minimize(cost, begin, (), "L-BFGS-B", True, bounds=bounds, options=effort)
    return mean + root @ found.x


def _cost(settings: Array, U: Array, Z: Array, is_guided: bool = False) -> tuple[float, Array]:
    """Return the negative log likelihood n/2 · log σ² + ½ log|K|, and its gradient in `settings`.

    Both are means over the columns of Z.

    With W = K⁻¹ − ααᵀ/σ², a setting's derivative is ½ Σ W ∘ ∂K. Two matrix products give that for a move of
    every point in every input, and the lengths and the bends only move the points. If it `is_guided`, U's
    last column is an estimate.
    """
    kernel = Kernel(settings)
    points = kernel.points(U)
    squares = _squares(points, points)
    slope = _matern(squares.copy(), 0.0, 1.0, kernel.ripples * FINER**2)
    ripples = _matern(squares.copy(), 1 / 3, 0.0, kernel.ripples)
    K = _matern(squares, 1 / 3, 1.0, kernel.ripples) + (kernel.trend * points) @ points.T
    if is_guided:
        K += GUIDE_VARIANCE * np.outer(U[:, -1], U[:, -1])
    factor = _cholesky(K, kernel.noise)
    _, weights, variances = solve_columns(factor, Z)
    inverse = lapack.dpotri(factor, lower=1)[0]
    W = inverse + inverse.T - (weights / variances / len(variances)) @ weights.T
    W.flat[:: len(W) + 1] -= inverse.diagonal()
    by_noise = kernel.noise * np.trace(W) / 2
    along_trend = kernel.trend * (W @ points)
    by_ripples = np.vdot(W, ripples) / 2
    W *= slope
    by_point = along_trend + 5 / 3 * (W @ points - W.sum(axis=1)[:, None] * points)
    by_length = -(by_point * points).sum(axis=0)
    by_bend = (by_point * kernel.by_bend(U)).sum(axis=0)
    cost = len(Z) / 2 * np.log(variances).mean() + np.log(factor.diagonal()).sum()
    return float(cost), np.concatenate(
        [by_length, by_bend, [by_ripples, (along_trend * points).sum() / 2, by_noise]]
    )


def straightened(y: Array) -> Callable[[Array], Array]:
    """Return a rising function that takes the values y to ±0.5, without a very long tail if they have one.

    Otherwise it is linear, since an output tends to be proportional to its estimate. Beyond their range it
    goes on with the slope that it has there, and then ever more slowly.
    """
    least = y.min()
    width = np.ptp(y)
    warp = _likeliest_warp(np.eye(len(y)), (y - least) / width, LONG_TAIL) if len(y) > 2 else Warp()
    low, after_low, before_up, up = warp(np.array([0.0, 1e-6, 1 - 1e-6, 1.0]))

    def scale(values: Array) -> Array:
        values = np.clip((values - least) / width, -1e100, 1e100)
        inside = np.clip(values, 0.0, 1.0)
        beyond = (values - inside) * np.where(values < 0, after_low - low, up - before_up) * 1e6
        return (warp(inside) - low) / (up - low) - 0.5 + np.arcsinh(beyond / (up - low))

    return scale


def _likeliest_warp(factor: Array, y: Array, handicap: float = 0.0) -> Warp:
    """Return the warp under which y is likeliest: none, or one of a few shifted logarithms on either side.

    `factor` is the lower Cholesky factor of the covariance matrix. A logarithm must win by `handicap` in the
    log likelihood of each value.
    """
    warps = [Warp()]
    for side, end in ((1.0, y.min()), (-1.0, y.max())):
        offsets = np.abs(y - end)
        typical = float(np.median(offsets[offsets > 0]))
        warps += [Warp(side, end - side * share * typical) for share in (3.0, 1.0, 0.3, 0.1)]
    warps = [warp for warp in warps if not warp.side or (warp.side * (y - warp.origin)).min() > 0]
    Z = np.column_stack([warp(y) for warp in warps])
    whitened = lapack.dtrtrs(factor, np.column_stack([np.ones(len(y)), Z - Z.mean(axis=0)]), lower=1)[0]
    ones = whitened[:, :1] / np.linalg.norm(whitened[:, 0])
    whitened = whitened[:, 1:]
    squares = np.square(whitened - ones * (ones.T @ whitened)).sum(axis=0) + 1e-300  # n·σ² of each
    costs = len(y) / 2 * np.log(squares) - [warp.log_slope(y) for warp in warps]
    costs[1:] += handicap * len(y)
    return warps[int(costs.argmin())]


def solve_columns(factor: Array, Z: Array) -> tuple[Array, Array, Array]:
    """Return for each column z of Z its likeliest constant mean, α = K⁻¹(z − mean), and its likeliest σ².

    `factor` is the lower Cholesky factor of K.
    """
    centres = Z.mean(axis=0)
    solved = lapack.dpotrs(factor, np.column_stack([Z - centres, np.ones(len(Z))]), lower=1)[0]
    shifts = solved[:, :-1].sum(axis=0) / solved[:, -1].sum()
    weights = solved[:, :-1] - shifts * solved[:, -1:]
    variances = ((Z - centres - shifts) * weights).sum(axis=0) / len(Z)
    return centres + shifts, weights, np.maximum(variances, 1e-200)


def _cholesky(K: Array, noise: float) -> Array:
    """Return the lower Cholesky factor of K + noise · I. The diagonal of K is overwritten.

    If rounding makes the factorisation fail, the noise is raised tenfold until it succeeds.
    """
    diagonal = K.diagonal().copy()
    while True:
        K.flat[:: len(K) + 1] = diagonal + noise
        factor, failed = lapack.dpotrf(K.T, lower=1)
        if not failed:
            return factor
        noise *= 10


@compiled
def _warped(U: Array, bends: Array, lengths: Array) -> tuple[Array, Array]:
    """Return `Kernel.points`, and the same for inputs that level off outside the cube."""
    points = np.empty(U.shape)
    level = np.empty(U.shape)
    for i in range(len(U)):
        for j in range(U.shape[1]):
            inside = min(max(U[i, j], -0.5), 0.5)
            beyond = U[i, j] - inside
            change = math.expm1(-2 * bends[j] * inside)
            within = -change / (2 * bends[j] * lengths[j])
            slope = (change + 1) / lengths[j]
            points[i, j] = within + slope * beyond
            level[i, j] = within + slope * REACH * math.tanh(beyond / REACH) if beyond else within
    return points, level


def _squares(A: Array, B: Array) -> Array:
    """Return r² = 5·‖a − b‖² for each row a of A and each row b of B, as ‖a‖² + ‖b‖² − 2a·b."""
    return _from_products(A @ B.T, A, B)


@compiled
def _from_products(products: Array, A: Array, B: Array) -> Array:
    of_B = np.zeros(len(B))
    for k in range(len(B)):
        for j in range(B.shape[1]):
            of_B[k] += 5 * B[k, j] ** 2
    for i in range(len(A)):
        of_a = 0.0
        for j in range(A.shape[1]):
            of_a += 5 * A[i, j] ** 2
        for k in range(len(B)):
            products[i, k] = of_a + of_B[k] - 10 * products[i, k]
    return products


@compiled
def _matern(squares: Array, curve: float, coarse: float, fine: float) -> Array:
    """Overwrite each r² in `squares` with coarse · k(r) + fine · k(`FINER` · r), and return that array.

    k(r) is (1 + r + curve·r²) · exp(−r). A `curve` of 1/3 gives the Matérn 5/2 kernel, and one of 0 gives a
    factor of its derivative.

    The trick: exp(−r) = exp(−r/64)^64, where 12 terms of Taylor's series are off by under 1e-15 and,
    unlike a call of `exp`, vectorise. `FINER` is 7, so the second exponential is a power of the first.
    """
    flat = squares.reshape(-1)
    for i in range(len(flat)):
        r = np.sqrt(min(abs(flat[i]), 1600.0))
        decay = 0.0
        for coefficient in TAYLOR:
            decay = decay * (r * (-1 / 64)) + coefficient
        for _ in range(6):
            decay *= decay
        cube = decay * decay * decay
        s = FINER * r
        flat[i] = decay * (
            coarse * (1 + r * (1 + r * curve)) + fine * (1 + s * (1 + s * curve)) * cube * cube
        )
    return squares
